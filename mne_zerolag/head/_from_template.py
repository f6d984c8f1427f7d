"""Any cap on the built-in template: where it sits, and the model that results."""

from functools import cache, lru_cache

import mne
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from mne_zerolag.head._cache import Arrays
from mne_zerolag.head._gyri import coarse_regions
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._potentials import read_off, template_potentials
from mne_zerolag.head._template import (
    CONDUCTIVITY,
    template_anatomy,
    template_scalp,
    to_head,
)
from mne_zerolag.sensors._channels import (
    channel_types,
    fit_sphere,
    list_names,
    pick_info,
    pick_names,
    positions,
)
from mne_zerolag.utils._logging import warn

_FEWEST_TO_FIT = 5
# Distances in metres.
_ON_THE_SCALP = 0.012
_TYPICAL_MISFIT = 0.008
_LARGEST_MISFIT = 0.045
_NAME_MISFIT = 0.02
_LARGEST_SHIFT = 0.03
# As shares of the cap's size.
_LARGEST_STRETCH = 0.25
_SAME_PLACE = 1e-4
_LARGEST_TURN = np.radians(40)
_REMEDY = "Check the montage or the electrode table, or mark these channels as bad."
# The electrodes of the net that stand for the 10-20 positions.
_HYDROCEL_256 = {
    **{"E37": "fp1", "E18": "fp2", "E116": "o1", "E150": "o2"},
    **{"E47": "f7", "E36": "f3", "E21": "fz", "E224": "f4", "E2": "f8"},
    **{"E69": "t7", "E59": "c3", "E183": "c4", "E202": "t8"},
    **{"E96": "p7", "E87": "p3", "E101": "pz", "E153": "p4", "E170": "p8"},
}


def place_cap(names: list[str], positions: np.ndarray) -> np.ndarray:
    """Return where electrodes sit on the template's scalp, in the head frame.

    The cap is moved and stretched as a whole, by its 10-05 names if it has them and
    by its shape otherwise. Each electrode then drops onto the scalp.
    """
    _refuse_shared_places(names, positions)
    fitted = _fit_by_names(names, positions)
    if fitted is None:
        fitted = _fit_hydrocel(names, positions)
    if fitted is None:
        fitted = _fit_by_shape(positions)
    misfit = np.abs(template_scalp().heights(fitted))
    if np.median(misfit) > _TYPICAL_MISFIT:
        raise ValueError(
            "The electrode positions do not have the shape of a head: after fitting, "
            f"half are over {1000 * np.median(misfit):.0f} mm from the scalp. Give "
            "three-dimensional positions of scalp electrodes, or a montage."
        )
    if far := [names[row] for row in np.flatnonzero(misfit > _LARGEST_MISFIT)]:
        raise ValueError(
            f"These electrodes are over {1000 * _LARGEST_MISFIT:.0f} mm from the "
            f"scalp that fits the others: {list_names(far)}. {_REMEDY}"
        )
    return template_scalp().project(fitted)


def _refuse_shared_places(names: list[str], positions: np.ndarray) -> None:
    size = np.ptp(positions, axis=0).max()
    pairs = sorted(KDTree(positions).query_pairs(_SAME_PLACE * size))
    if shared := [f"{names[i]} and {names[j]}" for i, j in pairs]:
        raise ValueError(
            f"These electrodes share one position: {list_names(shared)}. {_REMEDY}"
        )


@cache
def _standard_places() -> dict[str, np.ndarray]:
    montage = mne.channels.make_standard_montage("fsaverage_1005")
    places = montage.get_positions()["ch_pos"]
    return {name.lower(): to_head(place) for name, place in places.items()}


def _fit_by_names(names: list[str], positions: np.ndarray) -> np.ndarray | None:
    """Map the cap onto the template's own 10-05 positions, if it follows them."""
    standard = _standard_places()
    named = [row for row, name in enumerate(names) if name.lower() in standard]
    # Caps numbered A1, B1, C1... share a few names with the 10-05 system by accident.
    if len(named) < max(3, len(names) / 2):
        return None
    target = np.array([standard[names[row].lower()] for row in named])
    if _is_flat(positions[named]) and not _is_flat(target, 0.25):
        return None
    fitted = _fit_to_targets(positions, named, target, _NAME_MISFIT)
    if fitted is None:
        warn(
            "The electrode positions disagree with their 10-05 names: the cap may be "
            "mirrored, turned or mislabelled. The head model follows the positions. "
            "Check that x points right, y to the nose and z up."
        )
    return fitted


def _fit_hydrocel(names: list[str], positions: np.ndarray) -> np.ndarray | None:
    """Fit EGI's net of 256, whose fiducials tip it forward by some 20 degrees."""
    rows = [row for row, name in enumerate(names) if name in _HYDROCEL_256]
    # Other nets have the same names at other places, and fail the fit.
    if len(rows) < _FEWEST_TO_FIT or max(int(names[row][1:]) for row in rows) <= 129:
        return None
    target = np.array([_standard_places()[_HYDROCEL_256[names[row]]] for row in rows])
    return _fit_to_targets(positions, rows, target, _ON_THE_SCALP)


def _fit_to_targets(
    positions: np.ndarray, rows: list[int], target: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """Move the whole cap so that some electrodes meet their targets, if they can."""
    source, trust = positions[rows], np.ones(len(rows))
    for _ in range(8):  # a few misplaced electrodes must not pull the rest
        matrix, offset, turn = _weighted_map(source, target, trust)
        misfit = np.linalg.norm(source @ matrix + offset - target, axis=1)
        trust = 1 / (1 + (misfit / _NAME_MISFIT) ** 4)
    if turn > _LARGEST_TURN or np.median(misfit) > tolerance:
        return None
    return positions @ matrix + offset


def _is_flat(points: np.ndarray, ratio: float = 1e-3) -> bool:
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(sizes[-1] < ratio * sizes[0])


def _weighted_map(
    source: np.ndarray, target: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return matrix, offset and angle of a rotation and scaling, gently stretched."""
    source_mean = np.average(source, axis=0, weights=trust)
    target_mean = np.average(target, axis=0, weights=trust)
    root = np.sqrt(trust)[:, np.newaxis]
    source, target = root * (source - source_mean), root * (target - target_mean)
    scale = np.linalg.norm(target) / np.linalg.norm(source)
    left, _, right = np.linalg.svd(source.T @ target)
    rotation = left * [1, 1, np.linalg.det(left @ right)] @ right
    turned = scale * source @ rotation
    # The ridge keeps a direction that the cap hardly spans from being stretched.
    ridge = 0.01 * np.sum(turned**2) * np.eye(3)
    stretch = np.linalg.solve(turned.T @ turned + ridge, turned.T @ target + ridge)
    matrix = scale * rotation @ stretch
    turn = float(Rotation.from_matrix(rotation).magnitude())
    if np.linalg.det(stretch) <= 0:
        turn = np.pi
    return matrix, target_mean - source_mean @ matrix, turn


def _fit_by_shape(positions: np.ndarray) -> np.ndarray:
    """Shift and scale along the head's axes until the cap hugs the scalp."""
    scalp = template_scalp()
    if len(positions) < _FEWEST_TO_FIT or _is_flat(positions):
        return positions
    in_place = np.median(np.abs(scalp.heights(positions))) < _ON_THE_SCALP
    start = (positions if in_place else _match_spheres(positions)) - scalp.centre

    def move(change: np.ndarray) -> np.ndarray:
        return scalp.centre + start * np.exp(change[:3]) + change[3:]

    def misfit(change: np.ndarray) -> np.ndarray:
        # The second part holds still whatever the cap's shape leaves open.
        restraint = change * np.repeat([0.03, 0.3], 3)
        return np.concatenate([scalp.heights(move(change)), restraint])

    # Without limits, any cloud of points would shrink to a spot on the scalp.
    limit = np.repeat([_LARGEST_STRETCH, _LARGEST_SHIFT], 3)
    fit = least_squares(
        misfit, np.zeros(6), bounds=(-limit, limit), loss="soft_l1", f_scale=0.005
    )
    return move(fit.x)


def _match_spheres(positions: np.ndarray) -> np.ndarray:
    spread = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    centre, radius = fit_sphere(positions[spread < 3 * np.median(spread)])
    standard = np.array(list(_standard_places().values()))
    head_centre, head_radius = fit_sphere(standard)
    return head_centre + (positions - centre) * head_radius / radius


def head_from_template(info: mne.Info) -> HeadModel:
    """Return the template's model for the good EEG channels."""
    info = eeg_info(info)
    electrodes = template_electrodes(info)
    free = read_off(template_potentials(), template_scalp().weights(electrodes))
    anatomy = template_anatomy()
    normals = to_head(anatomy["normals"], move=False)
    return HeadModel(
        info=info,
        kind="template",
        leadfield=along(free, normals),
        free_leadfield=free,
        source_positions=to_head(anatomy["positions"]),
        source_normals=normals,
        source_mni=anatomy["positions"],
        source_regions=list(template_regions()),
        electrode_positions=electrodes,
        anatomy=dict(template_drawing()),
        settings={"origin": "template", "conductivity": CONDUCTIVITY},
    )


def eeg_info(info: mne.Info) -> mne.Info:
    """Return the good scalp channels, which are all that a template can model."""
    types = channel_types(info)
    names = [name for name in pick_names(info) if types[name] == "eeg"]
    if not names:
        raise ValueError(
            "The template models scalp potentials, but the good channels are of type "
            f"{list_names(dict.fromkeys(types.values()))}. For MEG give your own "
            "forward solution. For a Laplacian give the potentials and use "
            "reference='scd'."
        )
    return pick_info(info, names)


def template_electrodes(info: mne.Info) -> np.ndarray:
    """Return the places of all channels on the template's scalp."""
    return _placed(tuple(info.ch_names), positions(info).tobytes()).copy()


def along(free_leadfield: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the leadfield of sources with these orientations."""
    return np.einsum("csk,sk->cs", free_leadfield, normals)


@cache
def template_regions() -> tuple[str, ...]:
    """Name the place of each source of the template."""
    anatomy = template_anatomy()
    return tuple(coarse_regions(anatomy["positions"], anatomy["is_left"]))


@cache
def template_drawing() -> Arrays:
    """Return the template's surfaces, in the head frame."""
    anatomy = template_anatomy()
    points = ("skin_vertices", "cortex_vertices", "fiducials")
    indices = ("skin_triangles", "cortex_triangles", "cortex_sources")
    drawing = {name: to_head(anatomy[name]) for name in points}
    for array in drawing.values():
        array.setflags(write=False)
    return drawing | {name: anatomy[name] for name in indices}


@lru_cache(maxsize=8)
def _placed(names: tuple[str, ...], position_bytes: bytes) -> np.ndarray:
    return place_cap(list(names), np.frombuffer(position_bytes).reshape(-1, 3).copy())
