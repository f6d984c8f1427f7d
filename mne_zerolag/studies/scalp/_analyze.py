"""From one scalp recording to its study."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import mne
import numpy as np
from scipy.linalg import null_space

from mne_zerolag.connectivity._compute import zerolag_of_segments
from mne_zerolag.couplings._setup import FEWEST_DIMENSIONS
from mne_zerolag.fitting._fitted_model import (
    FittedModel,
    ModelOptions,
    covariance_model,
    make_sampling,
)
from mne_zerolag.head._gyri import COARSE_ATLAS
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.preparation._cleaning import choose_recipe
from mne_zerolag.preparation._prepared import Prepared, header_of
from mne_zerolag.preparation._prepared import prepare as prepare_recording
from mne_zerolag.preparation.checks._line_noise import Lines
from mne_zerolag.sensors._channels import list_names, pick_names
from mne_zerolag.sensors._references import (
    Laplacian,
    Reference,
    check_reference,
    reference_to_state,
)
from mne_zerolag.spectral._bands import Bands, warn_if_filtered
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.studies.scalp._measures import example_pair, head_check, paper_measures
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._wording import is_decidable
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.surrogates._shuffle import ShuffleNull
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_option,
    check_positive,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, verbose, warning_listener

FREQUENCIES = (10.0, 20.0, 40.0, 70.0)
_PAPER_FMAX = 100.0
_FEWEST_EPOCHS = 4
_FEWEST_CHANNELS = 6
_FEWEST_SECONDS = 4.0


@fill_doc
@verbose
def analyze_scalp(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    *,
    subject: str = "recording",
    atlas: Any = None,
    pairs: Any = None,
    paper: bool = True,
    method: str = "fitted",
    bands: Bands | None = None,
    n_surrogates: int = 199,
    correction: str = "max",
    alpha: float = 0.05,
    reference: Reference = "average",
    head_error: str | float = "auto",
    mend: bool = True,
    keep_lines: Lines = None,
    clean: bool = False,
    prepare: bool = False,
    ica: mne.preprocessing.ICA | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    events: str | int | Sequence[str | int] | None = None,
    window: tuple[float, float] = (0.0, 1.0),
    remove_evoked: bool = False,
    duration: float = 1.0,
    bandwidth: float | None = None,
    fmin: float = 5.0,
    fmax: float | None = None,
    laplacian: Laplacian | None = None,
    frequencies: Sequence[float] = FREQUENCIES,
    n_shuffles: int = 100,
    head_rng: Rng = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> ScalpStudy:
    """Mend a scalp recording, and give its connectome and its single couplings.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, with positions. Its good EEG channels are used.
    %(head)s
    subject : str
        Its name in tables and reports.
    atlas : None | str | path-like | list of mne.Label | dict | Regions
        The regions of the connectome and of ``pairs``, as for :func:`make_regions`.
        ``None`` is the default of :func:`compute_connectome`.
    pairs : "homotopic" | list of tuple | None
        Pairs of regions to test, as in :func:`region_coupling`.
    paper : bool
        Whether to add the scalp paper's descriptive analyses and their figures.
    method, bands, n_surrogates, correction, alpha, reference, head_error
        As in :func:`surrogate_test`.
    %(mend)s
    %(keep_lines)s
    clean, prepare : bool
        Clean it next, by one of the two recipes in :doc:`/cleaning`. ``clean`` is
        :func:`clean_recording`, and needs the extra of that name.
    %(ica)s
    %(tmin_tmax)s
    events, window, remove_evoked
        As in :func:`make_event_epochs`. ``None`` cuts a Raw into equal epochs.
    duration, bandwidth
        As in :func:`compute_zerolag`.
    fmin, fmax : float | None
        The range in Hz over which phases are shown and classified; the test has its
        ``bands``. ``None`` is 100 Hz, or as high as the recording supports.
    laplacian : Laplacian | None
        The reference of the paper's second analysis, over orientations and distances.
        ``None`` is ``reference`` if that is a Laplacian, or else the default one.
    frequencies : list of float
        Where that analysis looks, in Hz. Those outside the range are left out.
    n_shuffles : int
        Source shuffles for the paper's analyses, whatever ``method`` is.
    head_rng : int | numpy.random.Generator | None
        One seed for the inexact head models of all subjects. With it the test keeps its
        surrogates, for :func:`group_test`, and homotopic regions are tested.
    %(rng)s
    %(verbose)s

    Returns
    -------
    study : ScalpStudy
        Give it to :func:`write_report`.

    See Also
    --------
    surrogate_test, find_couplings, analyze_scalp_cohort

    References
    ----------
    %(scalp_paper)s

    Examples
    --------
    >>> study = zl.analyze_scalp(zl.read_recording("rest.edf"), rng=0)  # doctest: +SKIP
    >>> study.summary()  # doctest: +SKIP
    """
    _check_channels(header_of(inst))
    check_option("method", method, NULLS)
    sampling = make_sampling(n_surrogates, rng, head_rng)
    if check_reference(reference) is None:
        raise ValueError("The scalp study needs reference='average' or a Laplacian.")
    if isinstance(inst, Prepared) and inst.settings.get("mend") and not mend:
        raise ValueError(
            "This recording is mended already. Give mend=False to prepare."
        )
    prepared = prepare_recording(
        inst,
        head,
        bands=bands,
        picks="eeg",
        tmin=tmin,
        tmax=tmax,
        duration=duration,
        mend=mend,
        keep_lines=keep_lines,
        recipe=choose_recipe(clean, prepare),
        passband=(None, None) if prepare else (fmin, fmax or _PAPER_FMAX),
        events=events,
        window=window,
        remove_evoked=remove_evoked,
        ica=ica,
        rng=sampling.seed,
    )
    _check_length(prepared.segments)
    head = make_head_model(prepared.segments.info) if head is None else head
    options = ModelOptions(head_error, bandwidth=bandwidth)
    model = FittedModel(prepared, head, sampling, options)
    is_calibrated = NULLS[method].is_calibrated
    # First, so that a slip in a name does not have to wait for the surrogates.
    regions = None
    if pairs is not None:
        named_in = _default_atlas(head, pairs) if atlas is None else atlas
        regions = model.test_regions(pairs, atlas=named_in, alpha=alpha)
    connectome, notes = None, []
    try:
        connectome = model.connectome(atlas)
    except ValueError as error:
        if atlas is not None:
            raise
        # Too few signals, or a head without MNI places, still allow the other tests.
        notes.append(f"There is no connectome. {error}")
    test = model.test_channels(
        method=method,
        correction=correction,
        alpha=alpha,
        reference=reference,
        keep_surrogates=head_rng is not None and is_calibrated,
    )
    study = describe_scalp(
        prepared,
        head,
        test,
        paper=paper,
        fmin=fmin,
        fmax=fmax,
        laplacian=laplacian,
        frequencies=frequencies,
        n_shuffles=n_shuffles,
    )
    study.subject, study.regions, study.connectome = str(subject), regions, connectome
    study.notes += notes
    if is_calibrated:
        add_couplings(study, model, homotopic=head_rng is not None, atlas=atlas)
    return study


def add_couplings(
    study: ScalpStudy, model: FittedModel, *, homotopic: bool, atlas: Any = None
) -> None:
    """Look for coupled sources at the level of the study's test."""
    alpha = study.test.settings["alpha"]
    rank = covariance_model(model).basis.shape[1]
    if not is_decidable(study.test) or rank < FEWEST_DIMENSIONS:
        study.notes.append(
            f"Coupled sources were not looked for. That takes {FEWEST_DIMENSIONS} "
            f"independent signals, and enough surrogates for p to reach {alpha:g}."
        )
        return
    study.couplings = model.find_couplings(alpha=alpha, atlas=atlas)
    if homotopic:
        study.homotopic = model.test_regions("homotopic", alpha=alpha)


def describe_scalp(
    prepared: Prepared,
    head: HeadModel,
    test: SurrogateTest,
    *,
    paper: bool = True,
    fmin: float = 5.0,
    fmax: float | None = None,
    laplacian: Laplacian | None = None,
    frequencies: Sequence[float] = FREQUENCIES,
    n_shuffles: int = 100,
) -> ScalpStudy:
    """Put the paper's measures beside a finished test, in its reference and epochs."""
    reference, seed, names = test.reference, test.settings["seed"], test.ch_names
    if laplacian is None:
        laplacian = reference if isinstance(reference, Laplacian) else Laplacian()
    require_memory(
        4.0
        * check_count("n_shuffles", n_shuffles)
        * len(names) ** 2
        * (len(frequencies) + 2),
        f"{n_shuffles} shuffles of {len(names)} channels",
        "Ask for fewer shuffles",
    )
    segments, bandwidth = prepared.segments, test.settings["bandwidth"]
    fmax = min(_PAPER_FMAX, prepared.held[1]) if fmax is None else fmax
    warn_if_filtered(segments.info, np.inf, fmax, "fmax", prepared.held)
    # Only this null's mixing is used, so it gets the cheapest spectrum there is.
    first = next(iter(test.bands.values()))[0]
    recording = BandSpectra(
        segments,
        bands={"first": (first, first)},
        mode="fourier" if len(segments) > 1 else "multitaper",
        ica=prepared.ica,
        interpolation=prepared.mixing,
    )
    if prepared.ica is not None:
        segments = segments.without(null_space(recording.projector).T, "ICA")
    with warning_listener(lambda _: None):  # it would go by the header's filters
        average = zerolag_of_segments(
            segments, fmin=fmin, fmax=fmax, reference="average", bandwidth=bandwidth
        )
    frequencies, notes = _within(frequencies, average.freqs)
    con = average if reference == "average" else average.with_reference(reference)
    measures: dict[str, Any] = {}
    checks, example = {}, None
    if paper:
        null, rng = ShuffleNull(recording, head), np.random.default_rng([seed, 3])
        measures = paper_measures(
            average, null, reference, laplacian, frequencies, n_shuffles, rng
        )
        with warning_listener(lambda _: None):
            example = example_pair(segments, con, measures["pairs"], seed)
        checks = head_check(head, null, reference, rng)
    recipe = prepared.settings["recipe"]
    settings = test.settings | prepared.settings
    settings |= {
        "clean": recipe == "clean",
        "prepare": recipe == "prepare",
        "bands": test.bands,
        "fmin": float(con.freqs[0]),
        "fmax": float(con.freqs[-1]),
        "laplacian": reference_to_state(laplacian),
        "frequencies": frequencies,
        "n_shuffles": n_shuffles,
        "paper": bool(paper),
    }
    return ScalpStudy(
        subject="recording",
        connectivity=con,
        test=test,
        findings=list(test.findings),
        notes=prepared.notes + notes * bool(paper),
        cleaning=prepared.log,
        settings=settings,
        _measures=measures,
        _head=checks,
        _example=example,
    )


def _default_atlas(head: HeadModel, pairs: Any) -> str | None:
    """Take names as the connectome's, or else as those of single couplings' places."""
    for atlas in (COARSE_ATLAS, None):
        with suppress(ValueError):
            NamedRegions(head, atlas).resolve(pairs)
            return atlas
    return None if head.source_mni is None else COARSE_ATLAS


def _check_channels(inst: Recording) -> None:
    check_recording_type(inst)
    types = inst.get_channel_types(unique=True)
    if "eeg" not in types:
        raise ValueError(
            f"The scalp study needs EEG potentials, and the channels are of type "
            f"{list_names(types)}. For intracranial data use mne-zerolag ieeg, and for "
            "MEG surrogate_test with your forward model."
        )
    if len(names := pick_names(inst.info, "eeg")) < _FEWEST_CHANNELS:
        raise ValueError(
            f"The scalp study needs at least {_FEWEST_CHANNELS} good EEG channels, got "
            f"{len(names)}. Use compute_zerolag to look at so few."
        )


def _check_length(segments: Segments) -> None:
    seconds = len(segments) * segments.n_times / segments.sfreq
    if len(segments) < _FEWEST_EPOCHS or seconds < _FEWEST_SECONDS:
        raise ValueError(
            f"The recording is too short: it has {seconds:.3g} s of usable data, in "
            f"{len(segments)} epoch(s). The study needs at least {_FEWEST_EPOCHS} "
            f"epochs and {_FEWEST_SECONDS:g} s, and works best with a minute or more."
        )


def _within(
    frequencies: Sequence[float], freqs: np.ndarray
) -> tuple[list[float], list[str]]:
    """Keep the frequencies that the spectrum covers, or else its middle one."""
    asked = sorted({check_positive("A frequency", one) for one in frequencies})
    kept = [one for one in asked if freqs[0] - 0.5 <= one <= freqs[-1] + 0.5]
    if kept and kept == asked:
        return kept, []
    kept = kept or [float(freqs[len(freqs) // 2])]
    return kept, [
        f"Phases run from {freqs[0]:g} to {freqs[-1]:g} Hz, so the analyses at single "
        f"frequencies use {', '.join(f'{one:g}' for one in kept)} Hz."
    ]
