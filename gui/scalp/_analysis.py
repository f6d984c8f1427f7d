"""The slow part of the scalp page: from what is open to coherency and a head."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.connectivity._compute import compute_zerolag
from mne_zerolag.connectivity._epochs import EpochsZeroLag
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.head._model import HeadModel, make_head_model
from mne_zerolag.sensors._channels import channel_types, pick_names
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
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.viz._scalp_grid import ScalpGrid

from .._pages import is_recording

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
