"""Measuring the nulls on simulated recordings like the user's."""

import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.head._model import make_head_model
from mne_zerolag.sensors._references import (
    Reference,
    reference_from_state,
    reference_to_state,
)
from mne_zerolag.simulation._background import ALPHA_BAND
from mne_zerolag.simulation._caps import DEFAULT_CAP, cap_info
from mne_zerolag.simulation._conditions import CONDITIONS, simulate_condition, true_head
from mne_zerolag.spectral._bands import Bands, resolve_bands
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.studies._calibration_result import Calibration, score
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._test import surrogate_test
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_fraction,
    check_option,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._limits import check_n_surrogates
from mne_zerolag.utils._logging import (
    Verbose,
    logger,
    progress_listener,
    track,
    verbose,
)

DEFAULT_CONDITIONS = ("uneven", "patches", "wrong_head", "coupled")

_DEFAULT_DURATION = 60.0
_LOWEST_SFREQ = 128.0


@verbose
def calibrate(
    inst: Recording | mne.Info | str | None = None,
    *,
    recording_duration: float | None = None,
    duration: float | None = None,
    bands: Bands | None = None,
    methods: Sequence[str] | None = None,
    conditions: Sequence[str] = DEFAULT_CONDITIONS,
    n_recordings: int = 20,
    n_surrogates: int = 99,
    strength: float = 0.1,
    alpha: float = 0.05,
    reference: Reference = "average",
    head_error: str | float = "auto",
    bem: str | Path | None = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Calibration:
    """Measure each null's false-positive rate and power on a cap.

    Recordings are simulated with and without coupling, and each goes through
    :func:`surrogate_test` with the template head.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Info | str | None
        A recording, of which only the good EEG channels and the length are used, or
        a cap as for :func:`simulate_recording`. ``None`` is ``"biosemi64"``.
    recording_duration : float | None
        The length of each simulated recording, in seconds. ``None`` is the usable
        length of ``inst``, or 60 for a cap.
    duration : float | None
        The length of the epochs, in seconds. ``None`` is that of Epochs, or 1.
    bands : dict | None
        Names and edges in Hz. ``None`` is alpha alone. Coupling is planted in each
        band in turn, and sought there.
    methods : list of str | None
        The nulls. ``None`` is all of them.
    conditions : list of str
        Without coupling: ``"even"``, ``"uneven"``, ``"patches"``, ``"wrong_head"``,
        ``"other_head"``, ``"ica_removed"``, ``"interpolated"`` and ``"ssp"``. With
        it: ``"coupled"`` and ``"coupled_exact"``. See :doc:`/simulation`.
    n_recordings : int
        Recordings in each condition. The default shows gross faults; telling 5%
        from 10% takes about 200.
    n_surrogates : int
        Surrogates in each test.
    strength : float
        The power of each coupled source, as in :class:`Coupling`.
    alpha : float
        The level of the tests.
    reference, head_error
        As in :func:`surrogate_test`.
    bem : path-like | None
        The BEM surfaces for ``"other_head"``, as in :func:`make_wrong_head`.
    n_jobs : int | None
        The number of processes; -1 is one for each core. The result is the same.
    rng : int | numpy.random.Generator | None
        The seed or generator.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    calibration : Calibration
        The rates with their intervals, and each recording's scores.
    """
    info, recording_duration, duration = _describe(inst, recording_duration, duration)
    bands = resolve_bands({"alpha": ALPHA_BAND} if bands is None else bands, info)
    # Samples beyond what the bands need would only cost time.
    enough = max(_LOWEST_SFREQ, np.ceil(3 * max(high for _, high in bands.values())))
    settings = {
        "duration": recording_duration,
        "epoch_duration": duration,
        "sfreq": float(min(info["sfreq"], enough)),
        "bands": bands,
        "methods": _choose(
            "methods", list(NULLS) if methods is None else methods, NULLS
        ),
        "conditions": _choose("conditions", conditions, CONDITIONS),
        "n_recordings": check_count("n_recordings", n_recordings, minimum=2),
        "n_surrogates": _check_enough_surrogates(n_surrogates, alpha),
        "strength": check_positive("strength", strength),
        "alpha": alpha,
        "reference": reference_to_state(reference),
        "head_error": head_error,
        "bem": None if bem is None else str(bem),
        "seed": resolve_seed(rng),
    }
    return Calibration(_run(info, settings, n_jobs), info, settings)


def run_recording(
    info: mne.Info, condition: str, number: int, settings: dict[str, Any]
) -> list[dict[str, Any]]:
    """Simulate recording ``number`` of a condition, and score each null on it."""
    key = [settings["seed"], zlib.crc32(condition.encode()), number]
    data_seed, test_seed = map(int, np.random.SeedSequence(key).generate_state(2))
    band = list(settings["bands"])[number % len(settings["bands"])]
    low, high = settings["bands"][band]
    coupled = CONDITIONS[condition].coupled
    about = {"condition": condition, "coupled": coupled, "number": number}
    about |= {"data_seed": data_seed, "test_seed": test_seed}
    with mne.use_log_level("warning"), progress_listener(lambda *_: None):
        head = make_head_model(info)
        raw, truth = simulate_condition(
            condition,
            data_seed,
            info,
            band=(low, high) if low < high else (max(low - 0.5, 0), high + 0.5),
            **{
                name: settings[name]
                for name in ("duration", "sfreq", "strength", "bem")
            },
        )
        tests = {
            method: surrogate_test(
                raw,
                head if NULLS[method].needs_head else None,
                method=method,
                duration=settings["epoch_duration"],
                reference=reference_from_state(settings["reference"]),
                rng=test_seed,
                **{n: settings[n] for n in ("bands", "n_surrogates", "head_error")},
            )
            for method in settings["methods"]
        }
    return [
        about | {"method": method} | score(test, truth, head, band, settings["alpha"])
        for method, test in tests.items()
    ]


def _run(info: mne.Info, settings: dict[str, Any], n_jobs: int | None) -> pd.DataFrame:
    # Fill the cache first, so that the workers do not all solve the same heads.
    make_head_model(info)
    for kind in {CONDITIONS[name].head for name in settings["conditions"]}:
        true_head(kind, info, settings["bem"], np.random.default_rng(0))
    cases = [
        (condition, number)
        for condition in settings["conditions"]
        for number in range(settings["n_recordings"])
    ]
    logger.info(
        f"Testing {len(cases)} simulated recordings of {info['nchan']} channels and "
        f"{settings['duration']:g} s against: {', '.join(settings['methods'])}"
    )
    results = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(run_recording)(info, *case, settings) for case in cases
    )
    return pd.DataFrame(
        [row for rows in track(results, "Recordings", len(cases)) for row in rows]
    )


def _describe(
    inst: Recording | mne.Info | str | None,
    duration: float | None,
    epoch_duration: float | None,
) -> tuple[mne.Info, float, float]:
    """Return the cap, and the lengths of the recording and of its epochs."""
    if epoch_duration is None:
        epoch_duration = 1.0
        if not isinstance(inst, str | None) and isinstance(inst, mne.BaseEpochs):
            epoch_duration = len(inst.times) / inst.info["sfreq"]
    epoch_duration = check_positive("duration", epoch_duration)
    if isinstance(inst, mne.Info | str | None):
        info = eeg_info(cap_info(DEFAULT_CAP if inst is None else inst))
        own_duration = _DEFAULT_DURATION
    else:
        segments = Segments(inst, duration=epoch_duration)
        info = eeg_info(segments.info)
        own_duration = len(segments) * segments.n_times / segments.sfreq
    duration = own_duration if duration is None else duration
    return info, check_positive("recording_duration", duration), epoch_duration


def _choose(name: str, chosen: Sequence[str], allowed: Collection[str]) -> list[str]:
    names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    if not names:
        raise ValueError(f"{name} is empty. Choose among {', '.join(allowed)}.")
    for one in names:
        check_option(f"Each of {name}", one, allowed)
    return names


def _check_enough_surrogates(n_surrogates: int, alpha: float) -> int:
    count = check_n_surrogates(n_surrogates)
    if 1 / (1 + count) > check_fraction("alpha", alpha):
        raise ValueError(
            f"With {count} surrogates no p-value can reach {alpha:g}, so every rate "
            f"would be 0. Ask for at least {int(np.ceil(1 / alpha - 1))}."
        )
    return count
