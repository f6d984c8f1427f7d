"""The slow part of the scalp page: coherency, a head, the test, and a pair's epochs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.connectivity._compute import compute_zerolag
from mne_zerolag.connectivity._epochs import EpochsZeroLag
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.head._model import HeadModel, make_head_model
from mne_zerolag.preparation._check import check_recording
from mne_zerolag.sensors._channels import channel_types, pick_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._pairs import flat_positions
from mne_zerolag.sensors._references import Reference, channel_operator
from mne_zerolag.spectral._bands import (
    DEFAULT_BANDS,
    DEFAULT_FMAX,
    band_masks,
    highest_frequency,
    resolve_bands,
)
from mne_zerolag.spectral._conditions import list_conditions, select_condition
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.spectral._traces import Traces
from mne_zerolag.studies._read import read_zerolag
from mne_zerolag.studies.scalp._analyze import describe_scalp
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.surrogates._null_ranges import NullRanges, null_ranges
from mne_zerolag.surrogates._registry import fit_null
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.surrogates._test import surrogate_test
from mne_zerolag.utils._logging import warn
from mne_zerolag.viz._topomaps import ScalpGrid

from .._document import Document, is_recording

Band = tuple[float, float]

FMIN = 4.0
# Single epochs beyond this size are computed pair by pair, when a pair is chosen.
_MOST_BYTES_OF_EPOCHS = 400e6
_N_TAPERS = 7


@dataclass(frozen=True)
class Setup:
    """The choices that the coherency and a test depend on."""

    reference: Reference
    condition: str | None = None
    duration: float = 1.0
    fmax: float = DEFAULT_FMAX
    bads: tuple[str, ...] = ()
    head_path: Path | None = None


@dataclass(eq=False)
class Analysis:
    """What the views draw from; parts that a saved result lacks are ``None``.

    All arrays and the head are in the order of ``info``.
    """

    setup: Setup
    info: mne.Info
    bands: dict[str, Band]
    connectivity: ZeroLagConnectivity | None = None
    epochs: EpochsZeroLag | None = None
    inst: Recording | None = None
    traces: Traces | None = None
    head: HeadModel | None = None
    leadfield: np.ndarray | None = None
    leadfield_correlation: np.ndarray | None = None
    flat: np.ndarray = field(init=False)
    grid: ScalpGrid = field(init=False)

    def __post_init__(self) -> None:
        self.flat = flat_positions(self.info)
        self.grid = ScalpGrid(self.flat)

    @property
    def ch_names(self) -> list[str]:
        """The channels."""
        return self.info.ch_names

    def spectral_options(self) -> dict[str, Any]:
        """Return the options of ``compute_zerolag`` for the recording."""
        setup = self.setup
        return _spectral_options(setup) | {"picks": scalp_type(self.info)}


def scalp_type(info: mne.Info) -> str:
    """Return the type of the channels to show."""
    for kind in ("eeg", "csd"):
        if kind in info.get_channel_types():
            return kind
    raise ValueError(
        "The scalp view needs EEG channels, and there are only "
        f"{', '.join(info.get_channel_types(unique=True))}. Set the types with "
        "set_channel_types, or analyse MEG in Python."
    )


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


def conditions_of(content: Any) -> list[str]:
    """Return the conditions to choose from."""
    if is_recording(content):
        return list_conditions(content)
    return list(content.event_id) if isinstance(content, EpochsZeroLag) else []


def scalp_names(inst: Recording) -> list[str]:
    """Return the scalp channels, good and bad."""
    wanted = scalp_type(inst.info)
    return [name for name, kind in channel_types(inst.info).items() if kind == wanted]


def first_setup(content: Any) -> Setup:
    """Return the choices that a page starts with."""
    if not is_recording(content):
        spectra = spectra_in(content)
        return Setup((content if spectra is None else spectra).reference)
    return Setup(
        "average" if scalp_type(content.info) == "eeg" else None,
        fmax=min(DEFAULT_FMAX, highest_frequency(content.info)),
        bads=tuple(content.info["bads"]),
    )


def prepare(inst: Recording, setup: Setup) -> Recording:
    """Return the recording with the chosen condition and bad channels."""
    prepared = inst
    if setup.condition is not None:
        prepared = select_condition(inst, setup.condition)
    if set(setup.bads) != set(inst.info["bads"]):
        prepared = inst.copy() if prepared is inst else prepared
        prepared.info["bads"] = list(setup.bads)
    return prepared


def analyse(content: Any, setup: Setup) -> Analysis:
    """Compute all that the views need, short of a test."""
    if is_recording(content):
        analysis = _analyse_recording(prepare(content, setup), setup)
    else:
        analysis = _analyse_result(content, setup)
    if set(analysis.info.get_channel_types()) == {"eeg"}:
        analysis.head = head = _make_head(analysis.info, setup.head_path)
        # "As recorded" does not say which reference the leadfield should get.
        if setup.reference is not None:
            operator = channel_operator(head.info, setup.reference)
            analysis.leadfield = operator @ head.leadfield
            analysis.leadfield_correlation = head.leadfield_correlation(setup.reference)
    return analysis


def is_saved_head(path: Path) -> bool:
    """Tell a saved head model from one of MNE's forward solutions."""
    return path.name.endswith(".h5") and not path.name.endswith("fwd.h5")


def _make_head(info: mne.Info, path: Path | None) -> HeadModel:
    if path is None or not is_saved_head(path):
        return make_head_model(info, path).pick(info.ch_names)
    head = read_zerolag(path)
    if not isinstance(head, HeadModel):
        raise TypeError(
            f"{path.name} holds a {type(head).__name__}. Choose a saved HeadModel or "
            "a forward solution."
        )
    return head.pick(info.ch_names)


def _spectral_options(setup: Setup) -> dict[str, Any]:
    return {
        "fmin": FMIN,
        "fmax": setup.fmax,
        "duration": setup.duration,
        "reference": setup.reference,
    }


def _analyse_recording(inst: Recording, setup: Setup) -> Analysis:
    kind = scalp_type(inst.info)
    traces = Traces(inst, kind, setup.reference, setup.duration)
    n_freqs = (setup.fmax - FMIN) * len(traces.times) / inst.info["sfreq"] + 1
    n_values = n_freqs * len(pick_names(inst.info, kind)) * len(traces) * _N_TAPERS
    options = _spectral_options(setup) | {"picks": kind}
    epochs = None
    if 16 * n_values <= _MOST_BYTES_OF_EPOCHS:
        epochs = compute_zerolag(inst, average=False, **options)
    con = compute_zerolag(inst, **options) if epochs is None else epochs.average()
    bands = _covered(con.freqs, resolve_bands(None, inst.info))
    return Analysis(setup, con.info, bands, con, epochs, inst, traces)


def _analyse_result(content: Any, setup: Setup) -> Analysis:
    spectra, test = spectra_in(content), saved_test_in(content)
    if spectra is None:
        return Analysis(setup, content.info, dict(content.bands))
    if setup.condition is not None and isinstance(spectra, EpochsZeroLag):
        spectra = spectra[setup.condition]
    if setup.reference != spectra.reference:
        spectra = spectra.with_reference(setup.reference)
    epochs = spectra if isinstance(spectra, EpochsZeroLag) else None
    con = spectra.average() if isinstance(spectra, EpochsZeroLag) else spectra
    bands = _covered(con.freqs, DEFAULT_BANDS) if test is None else dict(test.bands)
    return Analysis(setup, con.info, bands, con, epochs)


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

    def applies_to(self, setup: Setup) -> bool:
        """Tell whether the test is of the data that these choices give."""
        return replace(setup, fmax=self.analysis.setup.fmax) == self.analysis.setup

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


def null_options(analysis: Analysis, method: str, bands: dict) -> dict[str, Any]:
    """Return the options that fix the null model."""
    return {
        "method": method,
        "bands": bands,
        "reference": analysis.setup.reference,
        "duration": analysis.setup.duration,
        "picks": scalp_type(analysis.info),
    }


def run_test(
    analysis: Analysis, method: str, bands: dict, n_surrogates: int, seed: int
) -> Tested:
    """Test the recording of an analysis."""
    options = null_options(analysis, method, bands)
    test = surrogate_test(
        analysis.inst, analysis.head, n_surrogates=n_surrogates, rng=seed, **options
    )
    return Tested(test, analysis)


def check(analysis: Analysis) -> list[Finding]:
    """Check the recording of an analysis."""
    picks, duration = scalp_type(analysis.info), analysis.setup.duration
    return check_recording(analysis.inst, analysis.head, picks=picks, duration=duration)


def add_study(
    tested: Tested, document: Document, findings: list[Finding] | None
) -> Tested:
    """Put the paper's measures round a test. If they fail, the test still stands."""
    analysis, setup = tested.analysis, tested.analysis.setup
    try:
        if analysis.head is None or setup.reference is None:
            raise ValueError("It needs potentials, and the average or the Laplacian.")
        study = describe_scalp(
            analysis.inst, analysis.head, tested.test, fmin=FMIN, fmax=setup.fmax
        )
    except (ValueError, MemoryError) as error:
        warn(f"This test can be saved, but has no report. {error}")
        return tested
    study.subject = Path(document.name).stem
    study.findings = check(analysis) if findings is None else findings
    chosen = [f"Condition: {setup.condition}."] * (setup.condition is not None)
    chosen += [f"Left out as bad: {', '.join(setup.bads)}."] * bool(setup.bads)
    study.notes[:0] = [*document.notes, *chosen]
    return replace(tested, study=study)


def draw_ranges(tested: Tested) -> NullRanges:
    """Draw the null's ranges of coherence and phase, which the test does not keep."""
    analysis, test = tested.analysis, tested.test
    options = null_options(analysis, test.method, test.bands)
    null = fit_null(analysis.inst, analysis.head, **options)
    return null_ranges(null, test.settings["seed"])


N_RESAMPLES = 400
BOOTSTRAP_SEED = 0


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
        options = analysis.spectral_options() | {"picks": list(pair)}
        epochs = compute_zerolag(analysis.inst, average=False, **options)
    intervals = {}
    if len(epochs) > 1:
        bootstrap = epochs.bootstrap(N_RESAMPLES, rng=BOOTSTRAP_SEED)
        for measure in ("coherence", "phase"):
            intervals[measure] = bootstrap.interval(measure, [pair])[:, 0]
    return PairDetail(analysis, pair, epochs.get_csd([pair])[:, 0], intervals)
