"""Measuring the nulls on recordings like the user's, and on that recording itself."""

import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from mne_zerolag.fitting._one_call import surrogate_test
from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.sensors._channels import pick_info
from mne_zerolag.sensors._references import (
    Reference,
    reference_from_state,
    reference_to_state,
)
from mne_zerolag.simulation._background import ALPHA_BAND
from mne_zerolag.simulation._caps import DEFAULT_CAP, cap_info
from mne_zerolag.simulation._conditions import (
    CONDITIONS,
    make_true_head,
    simulate_condition,
)
from mne_zerolag.simulation._leadfield import TrueHead, load_true_head
from mne_zerolag.spectral._bands import Bands, resolve_bands
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.studies._calibration_result import Calibration, score
from mne_zerolag.studies._planting import plant_and_seek, planted_band, silenced
from mne_zerolag.surrogates._registry import DEFAULT_NULL, NULLS
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_fraction,
    check_option,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import check_n_surrogates
from mne_zerolag.utils._logging import (
    Verbose,
    logger,
    track,
    verbose,
)

DEFAULT_CONDITIONS = ("uneven", "patches", "wrong_head", "coupled")

_DEFAULT_DURATION = 60.0
_LOWEST_SFREQ = 128.0


@fill_doc
@verbose
def calibrate(
    inst: Recording | Prepared | mne.Info | str | None = None,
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
    true_head: TrueHead | None = None,
    n_planted: int | None = None,
    mend: bool = True,
    ica: mne.preprocessing.ICA | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    n_jobs: int | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Calibration:
    """Measure each null's false-positive rate and power on a cap.

    Recordings are simulated with and without coupling, and each goes through
    :func:`surrogate_test` with the template head. If you give a recording, pairs are
    also planted in it, and sought with :func:`find_couplings`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Info | str | None
        A recording, whose good EEG channels and length the simulations take, or a
        cap as for :func:`simulate_recording`. ``None`` is the cap of ``true_head``,
        or else ``"biosemi64"``.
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
    conditions : list of str | "all"
        Without coupling: ``"even"``, ``"uneven"``, ``"patches"``, ``"wrong_head"``,
        ``"wide_patches"``, ``"bursts"``, ``"eyes"``, ``"muscles"``, ``"sharp_skull"``,
        ``"other_head"``, ``"own_head"``, ``"everything"``, ``"ica_removed"``,
        ``"interpolated"`` and ``"ssp"``. With it: ``"coupled"``, ``"coupled_exact"``,
        ``"coupled_own_head"`` and ``"coupled_everything"``. See :doc:`/simulation`.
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
    true_head : HeadModel | mne.Forward | path-like | None
        Your own leadfield, as in :func:`simulate_recording`. It makes the data of
        ``"own_head"`` and ``"coupled_own_head"``, which are added if you name neither.
    n_planted : int | None
        How many pairs to plant in the recording, one at a time. ``None`` is
        ``n_recordings``, or 0 without a recording or without the fitted null.
    %(mend)s
    %(ica)s
    %(tmin_tmax)s
    %(n_jobs)s
    %(rng)s
    %(verbose)s

    Returns
    -------
    calibration : Calibration
        The rates with their intervals, and each recording's scores.

    See Also
    --------
    simulate_recording, surrogate_test, find_couplings

    Examples
    --------
    >>> calibration = zl.calibrate(raw, methods=["fitted"], conditions="all", n_jobs=4)
    >>> print(calibration)
    """
    methods = _choose("methods", list(NULLS) if methods is None else methods, NULLS)
    conditions = _choose_conditions(conditions, bem is not None, true_head is not None)
    n_recordings = check_count("n_recordings", n_recordings, minimum=2)
    n_surrogates = _check_enough_surrogates(n_surrogates, alpha)
    is_cap = isinstance(inst, mne.Info | str | None)
    if n_planted is None:
        n_planted = 0 if is_cap or DEFAULT_NULL not in methods else n_recordings
    if check_count("n_planted", n_planted, minimum=0) and is_cap:
        raise ValueError("Pairs can be planted only in a recording. Give one as inst.")
    duration = check_positive("duration", 1.0 if duration is None else duration)
    bands = {"alpha": ALPHA_BAND} if bands is None else bands
    prepared, own_length = None, _DEFAULT_DURATION
    if isinstance(inst, mne.Info | str | None):
        if inst is None and true_head is not None:
            true_head = load_true_head(true_head, None)
            inst = true_head.info
        info = eeg_info(cap_info(DEFAULT_CAP if inst is None else inst))
        bands = resolve_bands(bands, info)
    else:
        span: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
        prepared = prepare(inst, bands=bands, mend=mend, ica=ica, **span)
        segments, bands = prepared.segments, prepared.bands
        info = eeg_info(segments.info)
        duration = segments.n_times / segments.sfreq
        own_length = len(segments) * segments.n_times / segments.sfreq
    own_head = None if true_head is None else load_true_head(true_head, info)
    length = own_length if recording_duration is None else recording_duration
    # Samples beyond what the bands need would only cost time.
    enough = max(_LOWEST_SFREQ, np.ceil(3 * max(high for _, high in bands.values())))
    settings = {
        "duration": check_positive("recording_duration", length),
        "epoch_duration": duration,
        "sfreq": float(min(info["sfreq"], enough)),
        "bands": bands,
        "methods": methods,
        "conditions": conditions,
        "n_recordings": n_recordings,
        "n_planted": n_planted,
        "n_surrogates": n_surrogates,
        "strength": check_positive("strength", strength),
        "alpha": alpha,
        "reference": reference_to_state(reference),
        "head_error": head_error,
        "bem": None if bem is None else str(bem),
        "true_head": own_head and own_head.summary()[0],
        "seed": resolve_seed(rng),
    }
    result = Calibration(_run(info, own_head, settings, n_jobs), info, settings)
    if prepared is not None and n_planted:
        result.cleaning, result.findings = prepared.log, prepared.findings
        result.planted = plant_and_seek(prepared, settings, n_jobs)
    return result


def run_recording(
    info: mne.Info,
    condition: str,
    number: int,
    settings: dict[str, Any],
    own_head: HeadModel | None = None,
) -> list[dict[str, Any]]:
    """Simulate recording ``number`` of a condition, and score each null on it."""
    key = [settings["seed"], zlib.crc32(condition.encode()), number]
    data_seed, test_seed = map(int, np.random.SeedSequence(key).generate_state(2))
    band, edges = planted_band(settings, number)
    coupled = CONDITIONS[condition].coupled
    about = {"condition": condition, "coupled": coupled, "number": number}
    about |= {"data_seed": data_seed, "test_seed": test_seed}
    with silenced():
        raw, truth = simulate_condition(
            condition,
            data_seed,
            info,
            band=edges,
            own_head=own_head,
            **{
                name: settings[name]
                for name in ("duration", "sfreq", "strength", "bem")
            },
        )
        head = make_head_model(pick_info(info, raw.ch_names))
        # A simulation has none of the faults that checking and mending are for.
        segments = Segments(raw, duration=settings["epoch_duration"])
        prepared = Prepared(raw, segments, settings["bands"], [])
        tests = {
            method: surrogate_test(
                prepared,
                head if NULLS[method].needs_head else None,
                method=method,
                reference=reference_from_state(settings["reference"]),
                rng=test_seed,
                **{n: settings[n] for n in ("n_surrogates", "head_error")},
            )
            for method in settings["methods"]
        }
    return [
        about | {"method": method} | score(test, truth, band, settings["alpha"])
        for method, test in tests.items()
    ]


def _run(
    info: mne.Info,
    own_head: HeadModel | None,
    settings: dict[str, Any],
    n_jobs: int | None,
) -> pd.DataFrame:
    # Fill the cache first, so that the workers do not all solve the same heads.
    make_head_model(info)
    for kind in {CONDITIONS[name].head for name in settings["conditions"]}:
        make_true_head(kind, info, settings["bem"], np.random.default_rng(0), own_head)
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
        delayed(run_recording)(info, *case, settings, own_head) for case in cases
    )
    return pd.DataFrame(
        [row for rows in track(results, "Recordings", len(cases)) for row in rows]
    )


def _choose_conditions(
    chosen: Sequence[str], has_bem: bool, has_own: bool
) -> list[str]:
    names = _choose("conditions", chosen, [*CONDITIONS, "all"])
    if "all" in names:
        at_hand = {"other": has_bem, "own": has_own}
        return [name for name, one in CONDITIONS.items() if at_hand.get(one.head, True)]
    own = [name for name, one in CONDITIONS.items() if one.head == "own"]
    return names + own if has_own and not set(own) & set(names) else names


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
