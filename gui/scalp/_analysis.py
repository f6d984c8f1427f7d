"""The slow part of the scalp page: coherency, a head, the test, and a pair's epochs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.connectivity._compute import zerolag_of_segments
from mne_zerolag.connectivity._epochs import EpochsZeroLag
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.fitting._fitted_model import FittedModel, null_of
from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._references import Reference, channel_operator
from mne_zerolag.spectral._bands import DEFAULT_BANDS, DEFAULT_FMAX, band_masks
from mne_zerolag.spectral._traces import Traces
from mne_zerolag.studies.scalp._analyze import add_couplings, describe_scalp
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.surrogates._null_ranges import NullRanges, null_ranges
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._logging import warning_listener
from mne_zerolag.viz._topomaps import Cap

from .._document import Document, is_recording
from .._session import (
    Ready,
    Session,
    Setup,
    data_types,
    make_head,
    mended_in,
    new_model,
)

Band = tuple[float, float]

FMIN = 4.0
N_RESAMPLES = 400
BOOTSTRAP_SEED = 0
# Single epochs beyond this size are computed pair by pair, when a pair is chosen.
_MOST_BYTES_OF_EPOCHS = 400e6
_N_TAPERS = 7


@dataclass(frozen=True)
class Spectra:
    """The scalp page's own choices. Without ``fmax`` the recording decides."""

    reference: Reference
    fmax: float | None = None

    def differences(self, other: "Spectra") -> list[str]:
        """Name the choices in which another differs."""
        differs = {
            "reference": self.reference != other.reference,
            "highest frequency": self.fmax != other.fmax,
        }
        return [name for name in differs if differs[name]]


@dataclass(eq=False)
class Analysis:
    """What the views draw from; parts that a saved result lacks are ``None``.

    All arrays and the head are in the order of ``info``.
    """

    setup: Setup
    spectra: Spectra
    info: mne.Info
    n_epochs: int
    bands: dict[str, Band]
    connectivity: ZeroLagConnectivity | None = None
    epochs: EpochsZeroLag | None = None
    ready: Ready | None = None
    traces: Traces | None = None
    head: HeadModel | None = None
    leadfield: np.ndarray | None = None
    leadfield_correlation: np.ndarray | None = None
    findings: list[Finding] | None = None
    log: CleaningLog | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cap: Cap = field(init=False)

    def __post_init__(self) -> None:
        self.cap = Cap(self.info, mended_in(self.log))

    @property
    def ch_names(self) -> list[str]:
        """The channels."""
        return self.info.ch_names

    def spectral_options(self) -> dict[str, Any]:
        """Return the options of ``compute_zerolag`` for the mended recording."""
        assert self.ready is not None
        cutting = {"picks": data_types(self.info)[0], "duration": self.setup.duration}
        return _spectral_options(self.ready, self.spectra) | cutting


def spectra_in(content: Any) -> ZeroLagConnectivity | EpochsZeroLag | None:
    """Return the spectra that a saved result holds."""
    if isinstance(content, ZeroLagConnectivity | EpochsZeroLag):
        return content
    return getattr(content, "connectivity", None)


def saved_test_in(content: Any) -> SurrogateTest | None:
    """Return the test that a saved result holds."""
    return (
        content
        if isinstance(content, SurrogateTest)
        else getattr(content, "test", None)
    )


def first_spectra(content: Any) -> Spectra:
    """Return the choices that a page starts with."""
    if is_recording(content):
        return Spectra("average" if data_types(content.info) == ["eeg"] else None)
    held = spectra_in(content)
    return Spectra((content if held is None else held).reference)


def analyse(session: Session, setup: Setup, spectra: Spectra) -> Analysis:
    """Compute all that the views need, short of a test."""
    content, warnings = session.document.content, list[str]()
    with warning_listener(warnings.append):
        if is_recording(content):
            analysis = _analyse_recording(session.ready(setup), spectra)
        else:
            analysis = _analyse_result(content, setup, spectra)
    analysis.warnings, head = warnings, analysis.head
    # "As recorded" does not say which reference the leadfield should get.
    if head is not None and spectra.reference is not None:
        operator = channel_operator(head.info, spectra.reference)
        analysis.leadfield = operator @ head.leadfield
        analysis.leadfield_correlation = head.leadfield_correlation(spectra.reference)
    return analysis


def _spectral_options(ready: Ready, spectra: Spectra) -> dict[str, Any]:
    edges = np.ravel(list((ready.setup.bands or {}).values())).tolist()
    usual = float(min(DEFAULT_FMAX, ready.prepared.held[1]))
    fmin, fmax = min([FMIN, *edges]), spectra.fmax or max([usual, *edges])
    return {"fmin": fmin, "fmax": fmax, "reference": spectra.reference}


def _analyse_recording(ready: Ready, spectra: Spectra) -> Analysis:
    prepared, segments = ready.prepared, ready.prepared.segments
    options = _spectral_options(ready, spectra)
    n_freqs = (
        options["fmax"] - options["fmin"]
    ) * segments.n_times / segments.sfreq + 1
    n_values = n_freqs * len(segments.ch_names) * len(segments) * _N_TAPERS
    epochs = None
    if 16 * n_values <= _MOST_BYTES_OF_EPOCHS:
        epochs = zerolag_of_segments(segments, average=False, **options)
    con = epochs.average() if epochs else zerolag_of_segments(segments, **options)
    traces = Traces(
        segments.stream, con.ch_names, spectra.reference, ready.setup.duration
    )
    return Analysis(
        ready.setup,
        spectra,
        con.info,
        con.nave,
        bands=_covered(con.freqs, prepared.bands),
        connectivity=con,
        epochs=epochs,
        ready=ready,
        traces=traces,
        head=None if ready.head is None else ready.head.pick(con.ch_names),
        findings=prepared.findings,
        log=prepared.log,
        notes=prepared.notes,
    )


def _analyse_result(content: Any, setup: Setup, spectra: Spectra) -> Analysis:
    held, test = spectra_in(content), saved_test_in(content)
    if setup.condition is not None and isinstance(held, EpochsZeroLag):
        held = held[setup.condition]
    if held is not None and spectra.reference != held.reference:
        held = held.with_reference(spectra.reference)
    epochs = held if isinstance(held, EpochsZeroLag) else None
    con: Any = held if epochs is None else epochs.average()
    sized = content if con is None else con
    bands = _covered(con.freqs, DEFAULT_BANDS) if test is None else dict(test.bands)
    return Analysis(
        *(setup, spectra, sized.info, sized.nave, bands, con, epochs),
        head=make_head(sized.info, setup.head_path),
        findings=getattr(content, "findings", None),
        log=getattr(content, "cleaning", None),
        notes=getattr(content, "notes", []),
    )


def band_mask(freqs: np.ndarray, band: Band) -> np.ndarray | None:
    """Return which frequencies are in a band, or ``None`` if they do not cover it."""
    try:
        return band_masks(freqs, {"band": band})[0]
    except ValueError:
        return None


def _covered(freqs: np.ndarray, bands: dict[str, Band]) -> dict[str, Band]:
    return {k: band for k, band in bands.items() if band_mask(freqs, band) is not None}


@dataclass(eq=False)
class Tested:
    """A test, what it is a test of, and the study to save and report it in."""

    test: SurrogateTest
    analysis: Analysis
    study: ScalpStudy | None = None
    ranges: NullRanges | None = None
    #: The page's options that it was run with; none if it was read from a file.
    options: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The model that was asked, until the study and the ranges are taken from it.
    model: FittedModel | None = None

    def applies_to(self, analysis: Analysis) -> bool:
        """Tell whether the test is of the data of an analysis."""
        own = self.analysis
        same_data = own.ready is None or own.setup == analysis.setup
        return same_data and own.spectra.reference == analysis.spectra.reference

    def place_of(self, band: Band) -> int | None:
        """Return the index of a band among the tested ones."""
        edges = [tuple(edges) for edges in self.test.bands.values()]
        return edges.index(band) if band in edges else None

    def matrix(self, name: str, place: int) -> np.ndarray:
        """Return one band of an array of the test; NaN for channels that it lacks."""
        values = getattr(self.test, name)[..., place]
        rows = {name: row for row, name in enumerate(self.test.ch_names)}
        order = [rows.get(name, -1) for name in self.analysis.ch_names]
        return np.pad(values, (0, 1), constant_values=np.nan)[np.ix_(order, order)]


def run_test(
    session: Session, analysis: Analysis, bands: dict[str, Band], **options: Any
) -> Tested:
    """Test the recording of an analysis with ``method``, ``n_surrogates``, ``rng``."""
    ready, warnings = analysis.ready, list[str]()
    assert ready is not None
    if bands == ready.prepared.bands:
        model = session.model(ready, options)
    else:  # frequencies of this page's own take a fit of their own
        model = new_model(replace(ready.prepared, bands=bands), ready.head, options)
    with warning_listener(warnings.append):
        test = model.test_channels(
            method=options["method"], reference=analysis.spectra.reference
        )
    return Tested(test, analysis, options=options, warnings=warnings, model=model)


def add_study(tested: Tested, document: Document, atlas: Any = None) -> Tested:
    """Put the rest of a study round a test. The test stands if that fails."""
    analysis, setup = tested.analysis, tested.analysis.setup
    assert analysis.ready is not None and tested.model is not None
    try:
        if analysis.head is None or analysis.spectra.reference is None:
            raise ValueError("It needs potentials, and the average or the Laplacian.")
        with warning_listener(tested.warnings.append):
            study = describe_scalp(
                analysis.ready.prepared,
                analysis.head,
                tested.test,
                fmin=analysis.spectral_options()["fmin"],
                fmax=analysis.spectral_options()["fmax"],
            )
            if tested.test.band_fit is not None:
                add_couplings(study, tested.model, homotopic=False, atlas=atlas)
            if study.couplings is not None:
                study.connectome = tested.model.connectome(atlas)
    except (ValueError, MemoryError) as error:
        tested.warnings.append(f"This test can be saved, but has no report. {error}")
        return tested
    study.subject = Path(document.name).stem
    study.notes[:0] = [*document.notes, *setup.notes()]
    return replace(tested, study=study)


def draw_ranges(tested: Tested) -> NullRanges:
    """Draw the null's ranges of coherence and phase, which the test does not keep."""
    model, tested.model, test = tested.model, None, tested.test
    assert model is not None
    null = null_of(model, test.method, tested.analysis.spectra.reference)
    return null_ranges(null, test.settings["seed"])


@dataclass(eq=False)
class PairDetail:
    """Each epoch's cross-spectrum, and (2, n_freqs) 95% intervals by measure."""

    analysis: Analysis
    pair: tuple[str, str]
    csd: np.ndarray
    intervals: dict[str, np.ndarray]


def pair_detail(analysis: Analysis, pair: tuple[str, str]) -> PairDetail:
    """Resample a pair. This reads the recording if the analysis holds no epochs."""
    epochs = analysis.epochs
    if epochs is None:
        assert analysis.ready is not None
        options = _spectral_options(analysis.ready, analysis.spectra)
        segments = analysis.ready.prepared.segments
        epochs = zerolag_of_segments(
            segments, names=list(pair), average=False, **options
        )
    intervals = {}
    if len(epochs) > 1:
        bootstrap = epochs.bootstrap(N_RESAMPLES, rng=BOOTSTRAP_SEED)
        for measure in ("coherence", "phase"):
            intervals[measure] = bootstrap.interval(measure, [pair])[:, 0]
    return PairDetail(analysis, pair, epochs.get_csd([pair])[:, 0], intervals)
