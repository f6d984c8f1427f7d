"""The source study of one recording."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._source_model import (
    SourceModel,
    make_source_model,
    map_coordinates,
)
from mne_zerolag.head._source_regions import Regions, region_filters
from mne_zerolag.preparation import _prepared
from mne_zerolag.preparation._cleaning import choose_recipe, frequency_range
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.preparation._subspace import ica_patterns
from mne_zerolag.preparation.checks._line_noise import Lines
from mne_zerolag.sensors._channels import pick_info, rows_by_name
from mne_zerolag.sensors._references import channel_operator, interpolation_matrix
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
from mne_zerolag.studies.sources._networks import ALPHA, DISTANT, covariation_map
from mne_zerolag.studies.sources._nodes import (
    Pair,
    choose_nodes,
    network_nodes,
    node_notes,
    pair_indices,
)
from mne_zerolag.studies.sources._signals import (
    HALVES,
    CleanSignals,
    extract_signals,
)
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.studies.sources._wording import SHORT_SECONDS
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_number,
    check_option,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import check_n_surrogates, require_memory
from mne_zerolag.utils._logging import Verbose, track, verbose, warn, warning_listener

METHODS = ("fitted", "shift")
_FEWEST_SURROGATES = 19


@fill_doc
@verbose
def analyze_sources(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    *,
    model: SourceModel | Mapping[str, Any] | None = None,
    regions: Any = None,
    seeds: Any = None,
    pairs: Sequence[Pair] | None = None,
    find_nodes: bool = False,
    half: str | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    events: str | int | Sequence[str | int] | None = None,
    window: tuple[float, float] = (0.0, 1.0),
    remove_evoked: bool = False,
    mend: bool = True,
    keep_lines: Lines = None,
    prepare: bool = False,
    clean: bool = False,
    ica: mne.preprocessing.ICA | None = None,
    method: str = "fitted",
    n_surrogates: int = 199,
    n_leakage: int = 20,
    fmin: float | None = None,
    fmax: float | None = None,
    bands: Bands | None = None,
    min_cosine: float | None = None,
    min_duration: float = MIN_DURATION,
    head_error: str | float = "auto",
    subject: str = "recording",
    head_rng: Rng = None,
    rng: Rng = None,
    verbose: Verbose = None,
    threshold: float = THRESHOLD,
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
        ``{"conductor": "lsmac"}``. With cleaning, options are better: the kernel
        can then allow for what was removed.
    regions : None | str | path-like | dict | mne.Label | Regions | list
        The nodes, as for :func:`make_regions`. ``None`` is the built-in seven.
    seeds : None | str | dict | mne.Label | list
        Names among ``regions``, or further regions. ``None`` is PCC and SMA if they
        are there, and else the first region.
    pairs : list of (str, str) | None
        The pairs to test. ``None`` is all pairs; with the built-in regions, the
        paper's seven and those of any further seed.
    find_nodes : bool
        Test the nodes that the watershed finds in the seeds' maps, in place of
        ``pairs``. They are found in the first half of the data; all else is of the
        second.
    half : "first" | "second" | None
        Analyse only this half of the clean data.
    %(tmin_tmax)s
    events, window, remove_evoked
        Analyse epochs around events, as in :func:`analyze_scalp`.
    %(mend)s
    %(keep_lines)s
    prepare, clean : bool
        Clean by the recipe of this paper, or by that of :func:`clean_recording`. See
        :doc:`/cleaning`.
    %(ica)s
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
    min_cosine : float | None
        An episode is a run in which the cosine of the phase difference exceeds this.
        ``None`` is 0.5.
    min_duration : float
        Shorter runs are no episodes. In seconds.
    %(head_error)s
    subject : str
        The recording's name in tables and reports.
    head_rng : int | numpy.random.Generator | None
        A seed for the surrogates' head errors alone.
    %(rng)s
    %(verbose)s
    threshold : float
        The former name of ``min_cosine``.

    Returns
    -------
    study : SourceStudy
        Networks, measures and tests.

    See Also
    --------
    analyze_sources_cohort : The same for a group.
    region_coupling : Whether regions are coupled, whatever is coupled elsewhere.

    References
    ----------
    %(source_paper)s

    Examples
    --------
    >>> study = zl.analyze_sources(raw, prepare=True, seeds="PCC", find_nodes=True)
    >>> study.describe()
    """
    seed, recipe = resolve_seed(rng), choose_recipe(clean, prepare)
    if min_cosine is not None and threshold not in (THRESHOLD, min_cosine):
        raise ValueError("threshold is the former name of min_cosine. Give only one.")
    threshold = threshold if min_cosine is None else min_cosine
    settings = check_settings(method, n_surrogates, n_leakage, threshold, min_duration)
    _check_kinds(model, head)
    _check_halves(find_nodes, half, pairs)
    original = _prepared.header_of(inst)
    check_recording_type(original)
    eeg_info(original.info)
    if isinstance(model, SourceModel):
        _check_projectors(model, original.info)
    with warning_listener(lambda _: None):  # the final range gives any warning
        asked = frequency_range(original.info, fmin, fmax)
    prepared = _prepared.prepare(
        inst,
        head,
        bands=None if fmin is fmax is None else {"analysed": asked},
        picks="eeg",
        tmin=tmin,
        tmax=tmax,
        events=events,
        window=window,
        remove_evoked=remove_evoked,
        mend=mend,
        keep_lines=keep_lines,
        recipe=recipe,
        passband=(fmin, fmax),
        ica=ica,
        rng=seed,
    )
    fmin, fmax = frequency_range(prepared.segments.info, fmin, fmax, prepared.held)
    source_model, head = _resolve_models(_cleaned_info(prepared), model, head)

    def extract(part: str | None) -> CleanSignals:
        stream, samples = prepared.segments.stream, prepared.segments.window
        if prepared.segments.starts is not None:  # load no more than is analysed
            stream = stream.cropped(samples)
            samples = slice(0, stream.header.n_times)
        own = extract_signals(stream.inst, source_model.info, fmin, fmax, samples, part)
        return own.on_axis_of(original)

    nodes, seed_names, pairs = choose_nodes(source_model, regions, seeds, pairs)
    if find_nodes:
        nodes, pairs = _found_nodes(source_model, nodes, seed_names, extract("first"))
        half = "second"
    signals = extract(half)
    _check_memory(len(nodes), len(pairs), signals, n_surrogates)
    freqs = wavelet_frequencies(fmin, fmax, signals.lengths, signals.sfreq)
    settings |= {
        **prepared.settings,
        "prepare": prepared.settings["recipe"] == "prepare",
        "clean": prepared.settings["recipe"] == "clean",
        "ica": prepared.ica is not None,
        "find_nodes": bool(find_nodes),
        "half": half,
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
    covariance, couplings, findings = None, None, list(prepared.findings)
    p_maps = np.full((len(seed_rows), len(source_model.kernel)), np.nan)
    if NULLS[method].is_calibrated:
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
        # The search only says where a rejection comes from, so it adds no false ones.
        if any((p <= ALPHA).any() for p in (test.columns()["p_corrected"], p_maps)):
            couplings = fitted.find_couplings(prepared, n_surrogates, seed)
        covariance = fitted.covariance
        findings += fitted.findings()
        settings["head_error"] = fitted.null.head_error
    study = SourceStudy(
        model=source_model,
        regions=nodes,
        pairs=pairs,
        freqs=freqs,
        lags=np.arange(-measure.n_lags, measure.n_lags + 1) / signals.sfreq,
        measures=measures,
        networks={},
        notes=_length_notes(signals) + node_notes(nodes, pairs, agreement),
        settings=settings,
        subject=str(subject),
        findings=findings,
        cleaning=prepared.log,
        couplings=couplings,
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
    if not -1 < check_number("min_cosine", threshold) < 1:
        raise ValueError(
            f"min_cosine (threshold) is a cosine, between -1 and 1, got {threshold}."
        )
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
        "min_cosine": float(threshold),
        "threshold": float(threshold),
        "min_duration": float(shortest),
    }


def _check_kinds(model: object, head: object) -> None:
    if not isinstance(head, HeadModel | None):
        raise TypeError(
            f"head must come from make_head_model, got {type(head).__name__}. A "
            "source model goes in as model=."
        )
    if not isinstance(model, SourceModel | Mapping | None):
        raise TypeError(
            "model must come from make_source_model or be a dict of its options, got "
            f"{type(model).__name__}."
        )


def _check_halves(find_nodes: bool, half: str | None, pairs: object) -> None:
    if half is not None:
        check_option("half", half, HALVES)
    if find_nodes and (half is not None or pairs is not None):
        raise ValueError(
            "find_nodes chooses the pairs in one half and tests them in the other. "
            "Leave pairs and half out."
        )


def _check_projectors(model: SourceModel, info: mne.Info) -> None:
    rows_by_name(model.ch_names, info.ch_names, "the recording's good EEG channels")
    projector = channel_operator(pick_info(info, model.ch_names), "average")
    if not np.allclose(projector, channel_operator(model.info, "average"), atol=1e-6):
        raise ValueError(
            "The source model was made for other projectors than the recording's. "
            "Make it from this recording's info."
        )


def _cleaned_info(prepared: Prepared) -> mne.Info:
    """Return the channels, with the user's excluded components as projectors."""
    info = prepared.segments.info
    if prepared.ica is None:
        return info
    patterns = ica_patterns(prepared.ica, info.ch_names)
    if prepared.log is not None and prepared.log.interpolated:
        patterns = interpolation_matrix(info, [*prepared.log.interpolated]) @ patterns
    seen = patterns.T[patterns.any(axis=0)]
    return prepared.segments.without(seen, "ICA").info if len(seen) else info


def _resolve_models(
    info: mne.Info,
    model: SourceModel | Mapping[str, Any] | None,
    head: HeadModel | None,
) -> tuple[SourceModel, HeadModel | None]:
    if isinstance(model, SourceModel):
        rows_by_name(model.ch_names, info.ch_names, "the recording's good EEG channels")
        # Cleaning may have added projectors, which leakage must pass through too.
        info = pick_info(info, model.ch_names)
        kernel = model.kernel @ channel_operator(info, "average")
        return replace(model, info=info, kernel=kernel), head
    options = dict(model or {})
    if head is None and options.get("forward") is not None:
        head = make_head_model(info, options["forward"])
    return make_source_model(info, **options), head


def _found_nodes(
    model: SourceModel, regions: Regions, seeds: list[str], signals: CleanSignals
) -> tuple[Regions, list[Pair]]:
    if not seeds:
        raise ValueError("find_nodes needs at least one seed. Name it in seeds.")
    own = regions.pick(seeds)
    filters, _ = region_filters(model.kernel, own.members, signals.covariance())
    maps = {
        name: covariation_map(signals.data, signals.lengths, one, model.kernel)
        for name, one in zip(own.names, filters, strict=True)
    }
    return network_nodes(model, own, maps)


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
    has_other_test = NULLS[settings["method"]].is_calibrated
    count = settings["n_leakage" if has_other_test else "n_surrogates"]
    values = [real_coherency(raw, rows, measure.freqs, settings["bands"])]

    def draws() -> Iterator[Measures]:
        surrogates = shifted_regions(signals, model, filters, count, settings["seed"])
        for draw in map(measure, track(surrogates, "Time-shift leakage", count)):
            values.append(real_coherency(draw, rows, measure.freqs, settings["bands"]))
            yield draw

    leakage = mean_measures(draws())
    return leakage, PairTest(values[0], fisher(np.array(values)))


def _length_notes(signals: CleanSignals) -> list[str]:
    if signals.seconds >= SHORT_SECONDS:
        return []
    return [
        f"Only {signals.seconds:.0f} s of clean data: phase locking is biased upwards, "
        "most at low frequencies, and the tests have little power."
    ]
