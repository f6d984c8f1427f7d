"""The named conditions under which the nulls are calibrated."""

import warnings
from dataclasses import dataclass
from pathlib import Path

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
from mne_zerolag.utils._arguments import check_option

CAPS = {19: "10-20", 32: "biosemi32", 64: "biosemi64", 128: "biosemi128"}

_PATCH_WIDTH = 0.01
_N_REMOVED = 3
_INTERPOLATED_SHARE = 0.05


@dataclass(frozen=True)
class Condition:
    """How a condition departs from even, independent sources in the template."""

    description: str
    power: str = "uneven"
    patches: float = 0.0
    head: str = "template"
    cleaning: str | None = None
    coupled: bool = False


CONDITIONS = {
    "even": Condition("independent sources of equal power", power="even"),
    "uneven": Condition("independent sources of uneven power"),
    "patches": Condition("uneven sources spread into patches", patches=_PATCH_WIDTH),
    "wrong_head": Condition("uneven sources in a wrong head", head="wrong"),
    "other_head": Condition("uneven sources in another person's skull", head="other"),
    "ica_removed": Condition(
        "a wrong head, and ICA components removed", head="wrong", cleaning="ica"
    ),
    "interpolated": Condition(
        "a wrong head, and channels interpolated",
        head="wrong",
        cleaning="interpolation",
    ),
    "ssp": Condition("a wrong head, and SSP applied", head="wrong", cleaning="ssp"),
    "coupled": Condition(
        "a mirrored pair in antiphase, in a wrong head", head="wrong", coupled=True
    ),
    "coupled_exact": Condition(
        "a mirrored pair in antiphase, in the template", coupled=True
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
) -> tuple[mne.io.RawArray, GroundTruth]:
    """Simulate one recording of a condition; each seed has its own head and sources."""
    check_option("condition", name, CONDITIONS)
    condition = CONDITIONS[name]
    for_head, for_data, for_cleaning = np.random.default_rng(seed).spawn(3)
    raw, truth = simulate_recording(
        info,
        duration=duration,
        sfreq=sfreq,
        power=condition.power,
        patches=condition.patches,
        couplings=[Coupling(band=band, strength=strength)] if condition.coupled else [],
        true_head=true_head(condition.head, info, bem, for_head),
        rng=for_data,
    )
    if condition.cleaning:
        with mne.use_log_level("error"):
            _CLEANINGS[condition.cleaning](raw, for_cleaning)
    return raw, truth


def true_head(
    kind: str, info: mne.Info | str, bem: str | Path | None, random: np.random.Generator
) -> HeadModel | None:
    """Return the head that makes the data; ``None`` is the template."""
    if kind == "template":
        return None
    if kind == "wrong":
        return make_wrong_head(info, rng=random)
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
