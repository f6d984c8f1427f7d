"""The demo, and the named conditions under which the nulls are calibrated."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._template import CONDUCTIVITY
from mne_zerolag.simulation._background import ALPHA_BAND
from mne_zerolag.simulation._caps import DEFAULT_CAP
from mne_zerolag.simulation._coupling import Coupling
from mne_zerolag.simulation._recording import simulate_recording
from mne_zerolag.simulation._truth import GroundTruth
from mne_zerolag.simulation._wrong_head import make_wrong_head
from mne_zerolag.utils._arguments import Rng, check_option, resolve_seed

CAPS = {19: "10-20", 32: "biosemi32", 64: "biosemi64", 128: "biosemi128"}

# In S/m: scalp maps then are about as sharp as in the sharpest published heads.
SHARP_CONDUCTIVITY = (0.3, 0.1, 0.3)

_EVERYTHING: dict[str, Any] = {
    "patches": 0.01,
    "bursts": 0.5,
    "eyes": 0.5,
    "muscles": 0.1,
    "head": "sharp",
}
_N_REMOVED = 3
_INTERPOLATED_SHARE = 0.05


@dataclass(frozen=True)
class Condition:
    """How a condition departs from even, independent sources in the template."""

    description: str
    power: str = "uneven"
    patches: float = 0.0
    bursts: float = 0.0
    eyes: float = 0.0
    muscles: float = 0.0
    head: str = "template"
    cleaning: str | None = None
    coupled: bool = False


CONDITIONS = {
    "even": Condition("independent sources of equal power", power="even"),
    "uneven": Condition("independent sources of uneven power"),
    "patches": Condition("sources spread into patches of 10 mm", patches=0.01),
    "wrong_head": Condition("an inexact head model", head="wrong"),
    "wide_patches": Condition("patches of 20 mm", patches=0.02, head="wrong"),
    "bursts": Condition("rhythms that come and go", bursts=0.5, head="wrong"),
    "eyes": Condition("blinks and saccades", eyes=0.5, head="wrong"),
    "muscles": Condition("tense head muscles", muscles=0.1, head="wrong"),
    "sharp_skull": Condition("a skull that blurs far less", head="sharp"),
    "other_head": Condition("another person's skull", head="other"),
    "own_head": Condition("your own leadfield", head="own"),
    "everything": Condition(
        "patches, bursts, eyes, muscles and a sharp skull together", **_EVERYTHING
    ),
    "ica_removed": Condition("ICA components removed", head="wrong", cleaning="ica"),
    "interpolated": Condition(
        "channels interpolated", head="wrong", cleaning="interpolation"
    ),
    "ssp": Condition("SSP applied", head="wrong", cleaning="ssp"),
    "coupled": Condition("an inexact head model", head="wrong", coupled=True),
    "coupled_exact": Condition("an exact head model", coupled=True),
    "coupled_own_head": Condition("your own leadfield", head="own", coupled=True),
    "coupled_everything": Condition(
        "patches, bursts, eyes, muscles and a sharp skull together",
        coupled=True,
        **_EVERYTHING,
    ),
}


def simulate_condition(
    name: str,
    seed: int,
    info: mne.Info | str = DEFAULT_CAP,
    *,
    duration: float = 60.0,
    sfreq: float = 128.0,
    band: tuple[float, float] = ALPHA_BAND,
    strength: float = 0.1,
    bem: str | Path | None = None,
    own_head: HeadModel | None = None,
) -> tuple[mne.io.RawArray, GroundTruth]:
    """Simulate one recording of a condition; each seed has its own head and sources."""
    check_option("condition", name, CONDITIONS)
    condition = CONDITIONS[name]
    for_head, for_data, for_cleaning = np.random.default_rng(seed).spawn(3)
    raw, truth = simulate_recording(
        None if condition.head == "own" else info,
        duration=duration,
        sfreq=sfreq,
        power=condition.power,
        patches=condition.patches,
        bursts=condition.bursts,
        eyes=condition.eyes,
        muscles=condition.muscles,
        couplings=[Coupling(band=band, strength=strength)] if condition.coupled else [],
        true_head=make_true_head(condition.head, info, bem, for_head, own_head),
        rng=for_data,
    )
    if condition.cleaning:
        with mne.use_log_level("error"):
            _CLEANINGS[condition.cleaning](raw, for_cleaning)
    return raw, truth


def make_true_head(
    kind: str,
    info: mne.Info | str,
    bem: str | Path | None,
    random: np.random.Generator,
    own: HeadModel | None = None,
) -> HeadModel | None:
    """Return the head that makes the data; ``None`` is the template."""
    if kind == "template":
        return None
    if kind == "wrong":
        return make_wrong_head(info, rng=random)
    if kind == "sharp":
        return make_wrong_head(info, conductivity=SHARP_CONDUCTIVITY, rng=random)
    if kind == "own":
        if own is None:
            raise ValueError(
                "The conditions 'own_head' and 'coupled_own_head' need true_head "
                "(--true-head), a forward solution or a leadfield."
            )
        return own
    if bem is None:
        raise ValueError(
            "The condition 'other_head' needs bem, a file with three BEM surfaces."
        )
    return make_wrong_head(info, conductivity=CONDUCTIVITY, bem=bem, rng=random)


def _count_removed(raw: mne.io.RawArray) -> int:
    return min(_N_REMOVED, max(1, raw.info["nchan"] // 8))


def _remove_components(raw: mne.io.RawArray, random: np.random.Generator) -> None:
    """Remove independent components: an oblique projection that leaves no record."""
    from sklearn.exceptions import ConvergenceWarning

    n_components = min(15, raw.info["nchan"] - 1)
    seed = int(random.integers(2**31))
    ica = mne.preprocessing.ICA(n_components, max_iter=15, rng=seed)
    with warnings.catch_warnings():  # Gaussian data have no optimum to converge to
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(raw, decim=4)
    removed = random.choice(n_components, _count_removed(raw), replace=False)
    ica.apply(raw, exclude=removed.tolist())


def _interpolate(raw: mne.io.RawArray, random: np.random.Generator) -> None:
    count = max(1, round(_INTERPOLATED_SHARE * raw.info["nchan"]))
    raw.info["bads"] = random.choice(raw.ch_names, count, replace=False).tolist()
    raw.interpolate_bads()


def _project_out(raw: mne.io.RawArray, random: np.random.Generator) -> None:
    """Project out the strongest patterns of one second, as is done for an artefact."""
    start = random.uniform(0, max(raw.times[-1] - 1, 0))
    projectors = mne.compute_proj_raw(
        raw, start, start + 1, duration=None, n_eeg=_count_removed(raw)
    )
    raw.add_proj(projectors).apply_proj()


_CLEANINGS = {
    "ica": _remove_components,
    "interpolation": _interpolate,
    "ssp": _project_out,
}


# On the crowns of the precentral gyri, where both normals point at the scalp.
DEMO_COUPLINGS = (
    Coupling(
        sources=[(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)],
        band=(8.0, 13.0),
        correlation=-0.8,
        strength=0.3,
    ),
)
# From the left parietal to the right frontal cortex, some 16 ms late.
_LAGGED = Coupling(
    sources=[(-0.045, -0.068, 0.035), (0.040, 0.040, 0.025)],
    band=(8.0, 13.0),
    correlation=0.8,
    phase=np.pi / 3,
    strength=0.3,
)


def demo_recording(
    rng: Rng = 0, *, lagged: bool = False
) -> tuple[mne.io.RawArray, GroundTruth]:
    """Simulate two minutes with the two hand areas in antiphase at 8-13 Hz.

    Parameters
    ----------
    rng : int | numpy.random.Generator | None
        The seed.
    lagged : bool
        Whether to add a second pair, of which one end lags by 60 degrees.

    Returns
    -------
    raw : mne.io.Raw
        64 channels.
    truth : GroundTruth
        What was planted.

    See Also
    --------
    simulate_recording

    Examples
    --------
    >>> raw, truth = zl.demo_recording(lagged=True)
    >>> found = zl.find_couplings(raw)
    """
    random = np.random.default_rng(resolve_seed(rng))
    # The template's conductivities spare the first run a second conductor to solve.
    head = make_wrong_head(conductivity=CONDUCTIVITY, rng=random)
    return simulate_recording(
        duration=120.0,
        power="uneven",
        couplings=(*DEMO_COUPLINGS, _LAGGED) if lagged else DEMO_COUPLINGS,
        true_head=head,
        rng=random,
    )
