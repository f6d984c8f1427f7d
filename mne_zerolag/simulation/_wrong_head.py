"""Heads that differ from the template, with the forward model really recomputed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from mne_zerolag.head._from_template import along, head_from_template
from mne_zerolag.head._mesh import Mesh, RayCaster, unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._potentials import read_off, scalp_potentials, template_potentials
from mne_zerolag.head._template import (
    template_anatomy,
    template_layers,
    template_scalp,
    to_head,
)
from mne_zerolag.simulation._caps import DEFAULT_CAP, cap_info
from mne_zerolag.utils._arguments import (
    Rng,
    check_between,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._logging import Verbose, verbose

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


@verbose
def make_wrong_head(
    info: mne.Info | str = DEFAULT_CAP,
    *,
    conductivity: Sequence[float] = (0.3, 0.015, 0.3),
    cap_shift: float = 0.005,
    electrode_jitter: float = 0.003,
    orientation_error: float = 0.35,
    bem: str | Path | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> HeadModel:
    """Make a head that differs from the template, as a real one would.

    Use it as the ``true_head`` of :func:`simulate_recording`, and analyse with the
    template. Source ``k`` here is the template's source ``k``. Each new
    ``conductivity`` or ``bem`` is solved once and cached; the rest is quick.

    Parameters
    ----------
    info : mne.Info | str
        The cap, as for :func:`simulate_recording`.
    conductivity : tuple of float
        Brain, skull and scalp in S/m. The default skull conducts 2.5 times as well
        as the template's.
    cap_shift : float
        How far the cap slides over the top of the head, in metres, in a random
        direction.
    electrode_jitter : float
        Standard deviation of each electrode's own error along each axis, in metres.
    orientation_error : float
        Root mean square angle by which the sources are tilted, each on its own, in
        radians.
    bem : path-like | None
        A file with the three BEM surfaces of another head. The template's cortex
        is stretched to fit inside.
    rng : int | numpy.random.Generator | None
        The seed or generator.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    head : HeadModel
        The true head. Its ``info`` keeps the nominal positions, and
        ``electrode_positions`` has the real ones.

    See Also
    --------
    make_head_model, simulate_recording

    Examples
    --------
    >>> head = zl.make_wrong_head("10-20", rng=0)
    >>> raw, truth = zl.simulate_recording(true_head=head, rng=0)
    """
    sigmas = _check_conductivity(conductivity)
    settings = {
        "origin": "wrong head",
        "conductivity": sigmas,
        "cap_shift": check_between("cap_shift", cap_shift, 0, 0.05, "m"),
        "electrode_jitter": check_between(
            "electrode_jitter", electrode_jitter, 0, 0.05, "m"
        ),
        "orientation_error": check_between(
            "orientation_error", orientation_error, 0, np.pi / 2, "rad"
        ),
        "bem": None if bem is None else Path(bem).name,
        "seed": (seed := resolve_seed(rng)),
    }
    random = np.random.default_rng(seed)
    head = head_from_template(cap_info(info))
    electrodes = _slide(head.electrode_positions, cap_shift, random)
    electrodes += electrode_jitter * random.standard_normal(electrodes.shape)
    normals = _tilt(head.source_normals, orientation_error, random)

    if bem is None:
        scalp, potentials = template_scalp(), template_potentials(sigmas)
    else:
        other = load_other_skull(bem, sigmas)
        scalp, potentials = other.scalp, other.potentials
        electrodes, normals = other.carry(electrodes), other.carry_normals(normals)
        anatomy = head.anatomy | {
            "skin_vertices": scalp.mesh.vertices.copy(),
            "skin_triangles": scalp.mesh.triangles.copy(),
            "cortex_vertices": other.carry(head.anatomy["cortex_vertices"]),
            "fiducials": scalp.project(other.carry(head.anatomy["fiducials"])),
        }
        head = replace(head, source_positions=other.sources.copy(), anatomy=anatomy)
    weights = scalp.weights(electrodes)
    free = read_off(potentials, weights)
    return replace(
        head,
        kind="individual",
        leadfield=along(free, normals),
        free_leadfield=free,
        source_normals=normals,
        electrode_positions=weights @ scalp.mesh.vertices,
        settings=settings,
    )


def _check_conductivity(conductivity: Sequence[float]) -> tuple[float, ...]:
    if np.shape(conductivity) != (3,):
        raise ValueError(
            "conductivity must be three values in S/m, for brain, skull and scalp, "
            f"got {conductivity!r}."
        )
    return tuple(check_positive("conductivity", sigma) for sigma in conductivity)


def _slide(
    electrodes: np.ndarray, distance: float, random: np.random.Generator
) -> np.ndarray:
    """Turn the cap about a level axis, so that its top moves by ``distance``."""
    scalp = template_scalp()
    height = scalp.radii(scalp.centre + np.array([[0.0, 0.0, 1.0]]))[0]
    heading = random.uniform(0, 2 * np.pi)
    axis = np.array([np.cos(heading), np.sin(heading), 0.0])
    turn = Rotation.from_rotvec(axis * distance / height)
    return scalp.centre + turn.apply(electrodes - scalp.centre)


def _tilt(normals: np.ndarray, angle: float, random: np.random.Generator) -> np.ndarray:
    step = random.standard_normal(normals.shape)
    step -= normals * np.sum(step * normals, axis=1, keepdims=True)
    angles = angle / np.sqrt(2) * np.linalg.norm(step, axis=1, keepdims=True)
    return np.cos(angles) * normals + np.sin(angles) * unit(step)
