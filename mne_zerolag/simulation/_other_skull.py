"""The template's cortex inside another person's skull and scalp."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from mne_zerolag.head._mesh import Mesh, RayCaster, unit
from mne_zerolag.head._potentials import scalp_potentials
from mne_zerolag.head._template import template_anatomy, template_layers, to_head

_LAYER_ORDER = (
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
)
# In metres; the template's own sources keep about this distance.
_SKULL_MARGIN = 0.005
_LARGEST_MISFIT = 0.008


@dataclass(frozen=True)
class OtherSkull:
    """Another head, turned and shifted into the template's head frame."""

    scalp: RayCaster
    stretch: np.ndarray
    sources: np.ndarray
    potentials: np.ndarray

    def carry(self, points: np.ndarray) -> np.ndarray:
        """Take points on the template to the matching ones in this head."""
        return self.scalp.centre + (points - self.scalp.centre) @ self.stretch

    def carry_normals(self, normals: np.ndarray) -> np.ndarray:
        """Do the same for the normals of a surface."""
        return unit(normals @ np.linalg.inv(self.stretch).T)


def load_other_skull(fname: str | Path, conductivity: tuple[float, ...]) -> OtherSkull:
    """Fit the template's cortex into the surfaces of a BEM file, and solve them."""
    path = Path(fname).expanduser().resolve()
    if not path.is_file():
        raise FileNotFoundError(f"There are no BEM surfaces at {path}.")
    return _load(path, path.stat().st_mtime_ns, conductivity)


@lru_cache(maxsize=1)
def _load(path: Path, modified: int, conductivity: tuple[float, ...]) -> OtherSkull:
    layers = _read_layers(path)
    scales, rotation, middle = _fit_inner_skull(layers[-1])
    anatomy = template_anatomy()
    centre = anatomy["centre"]
    layers = [
        Mesh(to_head(rotation.inv().apply(m.vertices - middle) + centre), m.triangles)
        for m in layers
    ]
    sources = to_head(centre + (anatomy["positions"] - centre) * scales)
    centre = to_head(centre)
    excess = RayCaster(layers[-1], centre).heights(sources) + _SKULL_MARGIN
    sources -= np.maximum(excess, 0)[:, np.newaxis] * unit(sources - centre)
    mri_axes = to_head(np.eye(3), move=False)
    return OtherSkull(
        scalp=RayCaster(layers[0], centre),
        stretch=mri_axes.T @ np.diag(scales) @ mri_axes,
        sources=sources,
        potentials=scalp_potentials(layers, sources, conductivity),
    )


def _read_layers(path: Path) -> list[Mesh]:
    try:
        surfaces = {s["id"]: s for s in mne.read_bem_surfaces(path, verbose="error")}
    except Exception as error:  # MNE raises many kinds on a foreign file
        raise ValueError(
            f"{path} holds no readable BEM surfaces ({error}). Give a file written by "
            "mne.write_bem_surfaces."
        ) from error
    if set(surfaces) != set(_LAYER_ORDER):
        raise ValueError(
            f"{path} holds {len(surfaces)} surface(s). EEG needs three: scalp, outer "
            "skull and inner skull."
        )
    return [
        Mesh(surfaces[layer]["rr"].astype(float), surfaces[layer]["tris"])
        for layer in _LAYER_ORDER
    ]


def _fit_inner_skull(target: Mesh) -> tuple[np.ndarray, Rotation, np.ndarray]:
    """Return the scales, rotation and centre that put the template's in its place."""
    points = template_layers()[-1].vertices[:162] - template_anatomy()["centre"]
    caster = RayCaster(target, target.vertices.mean(axis=0))

    def unpack(change: np.ndarray) -> tuple[np.ndarray, Rotation, np.ndarray]:
        rotation = Rotation.from_rotvec(change[3:6])
        return np.exp(change[:3]), rotation, caster.centre + change[6:] / 10

    def misfit(change: np.ndarray) -> np.ndarray:
        scales, rotation, middle = unpack(change)
        return caster.heights(rotation.apply(points * scales) + middle)

    fit = least_squares(misfit, np.zeros(9), loss="soft_l1", f_scale=0.003)
    if np.median(np.abs(fit.fun)) > _LARGEST_MISFIT:
        raise ValueError(
            "The inner skull does not have the shape of one. Give surfaces in "
            "FreeSurfer's MRI frame."
        )
    # Rounded, so that the cache finds the same head whatever the arithmetic's order.
    return unpack(np.round(fit.x, 3))
