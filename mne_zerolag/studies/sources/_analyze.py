"""The source study of one recording."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.head._model import HeadModel, make_head_model
from mne_zerolag.head._source_model import (
    SourceModel,
    make_source_model,
    map_coordinates,
)
from mne_zerolag.head._source_regions import region_filters
from mne_zerolag.preparation._check import check_recording
from mne_zerolag.preparation._cleaning import frequency_range
from mne_zerolag.sensors._channels import pick_info, rows_by_name
from mne_zerolag.sensors._references import channel_operator
from mne_zerolag.spectral._bands import Bands, check_bands
from mne_zerolag.spectral._segments import Recording, check_recording_type
from mne_zerolag.spectral._tapers import in_range
from mne_zerolag.stats._p_values import fisher
from mne_zerolag.studies.sources._leakage import (
    BROADBAND,
    FittedLeakage,
    PairRows,
    PairTest,
    fitted_tests,
    real_coherency,
    shifted_regions,
    tiling_bands,
)
from mne_zerolag.studies.sources._measures import (
    MIN_DURATION,
    THRESHOLD,
    Measurer,
    Measures,
    mean_measures,
    wavelet_frequencies,
)
from mne_zerolag.studies.sources._networks import DISTANT
from mne_zerolag.studies.sources._nodes import choose_nodes, node_notes
from mne_zerolag.studies.sources._pair_result import Pair, pair_indices
from mne_zerolag.studies.sources._prepare import prepare_recording
from mne_zerolag.studies.sources._signals import (
    CleanSignals,
    extract_signals,
)
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_number,
    check_option,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._limits import check_n_surrogates, require_memory
from mne_zerolag.utils._logging import Verbose, track, verbose, warn

METHODS = ("fitted", "shift")
_FEWEST_SURROGATES = 19
_SHORT_SECONDS = 50


@verbose
def analyze_sources(
    inst: Recording,
    head: HeadModel | None = None,
    *,
    model: SourceModel | Mapping[str, Any] | None = None,
    regions: Any = None,
    seeds: Any = None,
    pairs: Sequence[Pair] | None = None,
    prepare: bool = False,
    method: str = "fitted",
    n_surrogates: int = 199,
    n_leakage: int = 20,
    fmin: float | None = None,
    fmax: float | None = None,
    bands: Bands | None = None,
    threshold: float = THRESHOLD,
    min_duration: float = MIN_DURATION,
    head_error: str | float = "auto",
    subject: str = "recording",
    head_rng: Rng = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> SourceStudy:
    """Map seed networks, and measure synchrony between regions against leakage.

    This is the analysis of Seeber and Michel (2021), with the fitted null beside
    their time shift. See :doc:`/sources`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        Scalp EEG with positions. Spans annotated as bad are left out.
    head : HeadModel | None
        The head of the fitted null. ``None`` is the template, or the ``forward`` among
        the options in ``model``.
    model : SourceModel | dict | None
        The source model, or options for :func:`make_source_model`, such as
        ``{"conductor": "lsmac"}``. With ``prepare``, give options.
    regions : None | str | path-like | dict | mne.Label | Regions | list
        The nodes, as for :func:`make_regions`. ``None`` is the built-in seven.
    seeds : None | str | dict | mne.Label | list
        Names among ``regions``, or further regions. ``None`` is PCC and SMA if they
        are there, and else the first region.
    pairs : list of (str, str) | None
        The pairs to test. ``None`` is all pairs; with the built-in regions, the
        paper's seven and those of any further seed.
    prepare : bool
        Prepare a Raw as the paper does: leave out an EGI 256 net's cheek and neck
        electrodes, filter, reject spans, remove eye and heart components, interpolate
        bad channels and resample to 125 Hz.
    method : "fitted" | "shift"
        The null of the p-values. The time shift's leakage is computed either way; as
        a test it rejects too often.
    n_surrogates : int
        Surrogates for the p-values.
    n_leakage : int
        Surrogates averaged for each leakage curve. With ``method="shift"`` all
        ``n_surrogates`` are.
    fmin, fmax : float | None
        The band that the data are filtered to, in Hz. ``None`` is 1 and 40, as far as
        the recording supports them.
    bands : dict | None
        The bands to test beside the whole range. ``None`` cuts it at 4, 8, 12 and
        30 Hz.
    threshold : float
        An episode is a run in which the cosine of the phase difference exceeds this.
    min_duration : float
        Shorter runs are no episodes. In seconds.
    head_error : "auto" | "template" | "individual" | float
        As in :func:`surrogate_test`.
    subject : str
        The recording's name in tables and reports.
    head_rng : int | numpy.random.Generator | None
        A seed for the fitted null's wrong heads alone.
    rng : int | numpy.random.Generator | None
        The seed. The result's ``settings["seed"]`` repeats the run.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    study : SourceStudy
        Networks, measures and tests.
    """
    check_recording_type(inst)
    seed = resolve_seed(rng)
    settings = check_settings(method, n_surrogates, n_leakage, threshold, min_duration)
    fmin, fmax = frequency_range(inst.info, fmin, fmax)
    notes: list[str] = []
    if prepare:
        inst, notes = prepare_recording(inst, fmin, fmax, seed)
    source_model, head = _resolve_models(inst, model, head)
    nodes, seed_names, pairs = choose_nodes(source_model, regions, seeds, pairs)
    signals = extract_signals(inst, source_model.ch_names, fmin, fmax)
    _check_memory(len(nodes), len(pairs), signals, n_surrogates)
    freqs = wavelet_frequencies(fmin, fmax, signals.lengths, signals.sfreq)
    settings |= {
        "prepare": bool(prepare),
        "fmin": fmin,
        "fmax": fmax,
        "bands": _resolve_bands(bands, signals, freqs),
        "head_error": head_error,
        "seed": seed,
        "head_seed": seed if head_rng is None else resolve_seed(head_rng),
    }
    filters, agreement = region_filters(
        source_model.kernel, nodes.members, signals.covariance()
    )
    measure = Measurer(signals.lengths, signals.sfreq, freqs, threshold, min_duration)
    rows = pair_indices(pairs, nodes.names)
    seed_rows = rows_by_name(seed_names, nodes.names, "the regions")
    measures = {"raw": measure(filters @ signals.data)}
    measures["shift"], test = _against_shifts(
        signals, source_model, filters, measure, measures["raw"], rows, settings
    )
    covariance, p_maps = (
        None,
        np.full((len(seed_rows), len(source_model.kernel)), np.nan),
    )
    if method == "fitted":
        fitted = FittedLeakage(signals, head, settings["bands"], head_error)
        offsets = map_coordinates(source_model) - nodes.centres[seed_rows, np.newaxis]
        test, p_maps = fitted_tests(
            fitted.spectra(n_surrogates, seed, settings["head_seed"]),
            filters,
            rows,
            source_model.kernel,
            seed_rows,
            np.linalg.norm(offsets, axis=-1) >= DISTANT,
        )
        surrogates = fitted.region_signals(filters, n_leakage, seed)
        measures["fitted"] = mean_measures(
            map(measure, track(surrogates, "Fitted leakage", n_leakage))
        )
        covariance = fitted.covariance
        settings["head_error"] = fitted.null.head_error
    study = SourceStudy(
        model=source_model,
        regions=nodes,
        pairs=pairs,
        freqs=freqs,
        lags=np.arange(-measure.n_lags, measure.n_lags + 1) / signals.sfreq,
        measures=measures,
        networks={},
        notes=notes + _length_notes(signals) + node_notes(nodes, pairs, agreement),
        settings=settings,
        subject=str(subject),
        findings=check_recording(inst, head, picks=source_model.ch_names),
        filters=filters,
        _signals=signals,
        _test=test,
        _fitted_covariance=covariance,
    )
    for name, row, p_map in zip(seed_names, seed_rows, p_maps, strict=True):
        study.networks[name] = study._map(name, nodes.centres[row], filters[row], p_map)
    return study


def check_settings(
    method: str, n_surrogates: int, n_leakage: int, threshold: float, shortest: float
) -> dict[str, Any]:
    """Return the options that need no recording, checked."""
    check_option("method", method, METHODS)
    if not -1 < check_number("threshold", threshold) < 1:
        raise ValueError(f"threshold is a cosine, between -1 and 1, got {threshold}.")
    if check_positive("min_duration", shortest) > 1:
        raise ValueError(f"min_duration is in seconds and at most 1, got {shortest}.")
    if check_n_surrogates(n_surrogates) < _FEWEST_SURROGATES:
        warn(
            f"With {n_surrogates} surrogates no p-value can reach 0.05. That needs at "
            f"least {_FEWEST_SURROGATES}."
        )
    return {
        "method": method,
        "n_surrogates": int(n_surrogates),
        "n_leakage": check_count("n_leakage", n_leakage),
        "threshold": float(threshold),
        "min_duration": float(shortest),
    }


def _resolve_models(
    inst: Recording, model: object, head: HeadModel | None
) -> tuple[SourceModel, HeadModel | None]:
    if not isinstance(head, HeadModel | None):
        raise TypeError(
            f"head must come from make_head_model, got {type(head).__name__}. A "
            "source model goes in as model=."
        )
    info = eeg_info(inst.info)
    if isinstance(model, Mapping | None):
        options = dict(model or {})
        model = make_source_model(info, **options)
        if head is None and options.get("forward") is not None:
            head = make_head_model(info, options["forward"])
    if not isinstance(model, SourceModel):
        raise TypeError(
            "model must come from make_source_model or be a dict of its options, got "
            f"{type(model).__name__}."
        )
    rows_by_name(model.ch_names, info.ch_names, "the recording's good EEG channels")
    projector = channel_operator(pick_info(info, model.ch_names), "average")
    if not np.allclose(projector, channel_operator(model.info, "average"), atol=1e-6):
        raise ValueError(
            "The source model was made for other projectors than the recording's. "
            "Make it from this recording's info."
        )
    return model, head


def _resolve_bands(
    bands: Bands | None, signals: CleanSignals, freqs: np.ndarray
) -> dict[str, tuple[float, float]]:
    if len(freqs) == 0:
        raise ValueError(
            f"No wavelet up to {signals.fmax:g} Hz fits into these spans. Use longer "
            "epochs or a higher fmax."
        )
    if bands is None:
        tiles = tiling_bands(signals.fmin, signals.fmax).items()
        return {name: band for name, band in tiles if in_range(freqs, *band).any()}
    checked = check_bands(bands)
    for name, (low, high) in checked.items():
        if name == BROADBAND:
            raise ValueError(f"{name!r} is the whole range. Name your band otherwise.")
        inside = signals.fmin <= low and high <= signals.fmax
        if not (inside and in_range(freqs, low, high).any()):
            raise ValueError(
                f"Band {name!r} must lie within {signals.fmin:g} to {signals.fmax:g} "
                f"Hz and hold one of the wavelets, which start at {freqs[0]:g} Hz and "
                "are 1 Hz apart. Change it, or fmin and fmax."
            )
    return checked


def _check_memory(
    n_regions: int, n_pairs: int, signals: CleanSignals, n_surrogates: int
) -> None:
    per_pair = 8 * (signals.sfreq + 4 * signals.fmax)
    require_memory(
        6 * per_pair * n_regions**2
        + 100.0 * n_regions * signals.data.shape[1]
        + 200.0 * n_pairs * n_surrogates,
        f"{n_regions} regions with {n_surrogates} surrogates",
        "Use fewer regions or surrogates, or resample the recording",
    )


def _against_shifts(
    signals: CleanSignals,
    model: SourceModel,
    filters: np.ndarray,
    measure: Measurer,
    raw: Measures,
    rows: PairRows,
    settings: dict[str, Any],
) -> tuple[Measures, PairTest]:
    """Return the time shift's leakage, and the test against its surrogates."""
    count = settings["n_surrogates" if settings["method"] == "shift" else "n_leakage"]
    values = [real_coherency(raw, rows, measure.freqs, settings["bands"])]

    def draws() -> Iterator[Measures]:
        surrogates = shifted_regions(signals, model, filters, count, settings["seed"])
        for draw in map(measure, track(surrogates, "Time-shift leakage", count)):
            values.append(real_coherency(draw, rows, measure.freqs, settings["bands"]))
            yield draw

    leakage = mean_measures(draws())
    return leakage, PairTest(values[0], fisher(np.array(values)))


def _length_notes(signals: CleanSignals) -> list[str]:
    if signals.seconds >= _SHORT_SECONDS:
        return []
    return [
        f"Only {signals.seconds:.0f} s of clean data: phase locking is biased upwards, "
        "most at low frequencies, and the tests have little power."
    ]
