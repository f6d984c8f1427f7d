"""A person's cortical surfaces: reading them, and placing sources on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.transform import Rotation

from mne_zerolag.head._cache import Arrays
from mne_zerolag.head._mesh import Mesh, unit
from mne_zerolag.head._template import template_anatomy

CortexFiles = Sequence[str | Path]

# As many as an oct-6 source space has.
_SOURCES_PER_HEMISPHERE = 4098
_N_RELAXATIONS = 4
_N_DIRECTIONS = 300
# In metres.
_HEMISPHERE_LENGTHS = (0.07, 0.23)
_NEAREST_HEMISPHERES = 0.02
_LARGEST_MISFIT = 0.006


class CorticalSources(NamedTuple):
    """Sources spread evenly over both hemispheres, left first.

    ``vertices`` are their numbers on their own surface, and ``triangles`` join them
    into a coarse cortex.
    """

    positions: np.ndarray
    normals: np.ndarray
    vertices: np.ndarray
    is_left: np.ndarray
    triangles: np.ndarray

    def drawing(self, positions: np.ndarray, kept: np.ndarray) -> Arrays:
        """Return the coarse cortex at other positions, for the sources kept."""
        nearest = KDTree(positions[kept]).query(positions)[1]
        return {
            "cortex_vertices": positions,
            "cortex_triangles": self.triangles.astype(np.int32),
            "cortex_sources": nearest.astype(np.int32),
        }


def read_cortex(fnames: CortexFiles) -> list[Mesh]:
    """Read the left and the right surface, in metres and facing outward."""
    if isinstance(fnames, str | Path) or len(fnames) != 2:
        raise ValueError(
            f"cortex must be two files, the left hemisphere first, got {fnames!r}."
        )
    left, right = (_read_surface(Path(fname).expanduser()) for fname in fnames)
    apart = right.vertices[:, 0].mean() - left.vertices[:, 0].mean()
    if apart < _NEAREST_HEMISPHERES:
        raise ValueError(
            f"{fnames[0]} does not lie to the left of {fnames[1]}. Give the left "
            "hemisphere first, with x pointing right, and neither of them inflated."
        )
    return [left, right]


def _read_surface(path: Path) -> Mesh:
    if not path.is_file():
        raise FileNotFoundError(f"There is no cortical surface at {path}.")
    reader = {".gii": _read_gifti, ".obj": _read_mni_obj}.get(
        path.suffix.lower(), _read_freesurfer
    )
    try:
        vertices, triangles = reader(path)
        vertices = np.array(vertices, dtype=float).reshape(-1, 3)
        triangles = np.array(triangles, dtype=int).reshape(-1, 3)
        if not np.isfinite(vertices[triangles]).all() or triangles.min() < 0:
            raise ValueError("some vertices are missing")
    except MemoryError:
        raise
    except Exception as error:  # the readers raise many kinds on a foreign file
        raise ValueError(
            f"{path} is not a readable surface ({error}). Give a FreeSurfer surface, "
            "a GIFTI surface or an MNI .obj file in text form."
        ) from error
    if (length := np.ptp(vertices[:, 1])) > 1:
        vertices, length = vertices / 1000, length / 1000
    if not _HEMISPHERE_LENGTHS[0] <= length <= _HEMISPHERE_LENGTHS[1]:
        raise ValueError(
            f"{path} is {1000 * length:.0f} mm long, which no hemisphere is. Give the "
            "white or the middle surface, in millimetres, with y pointing forward."
        )
    volume = np.linalg.det((vertices - vertices.mean(axis=0))[triangles]).sum()
    return Mesh(vertices, triangles if volume > 0 else triangles[:, ::-1])


def _read_freesurfer(path: Path) -> tuple[np.ndarray, np.ndarray]:
    return mne.read_surface(path, verbose="error")


def _read_gifti(path: Path) -> tuple[np.ndarray, np.ndarray]:
    from nibabel.gifti import GiftiImage

    vertices, triangles = GiftiImage.from_filename(path).agg_data(
        ("pointset", "triangle")
    )
    if not (len(vertices) and len(triangles)):
        raise ValueError("it holds values, and no mesh")
    return vertices, triangles


def _read_mni_obj(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Read polygons as CIVET writes them: points, normals, colours, then corners."""
    kind, *words = path.read_bytes().split()
    if kind != b"P":
        raise ValueError("it does not start with P, as MNI polygons in text form do")
    numbers = np.array(words, dtype=float)
    n_points = int(numbers[5])
    points, _, rest = np.split(numbers[6:], [3 * n_points, 6 * n_points])
    n_polygons, colouring = int(rest[0]), int(rest[1])
    n_colours = (1, n_polygons, n_points)[colouring]
    ends, corners = np.split(rest[2 + 4 * n_colours :], [n_polygons])
    if (np.diff(ends, prepend=0) != 3).any() or len(corners) != 3 * n_polygons:
        raise ValueError("it is cut short, or not made of triangles")
    return points, corners


def place_sources(hemispheres: list[Mesh]) -> CorticalSources:
    """Spread sources over surfaces, each along the mean normal of its patch."""
    left, right = (_place_on(mesh) for mesh in hemispheres)
    n_left = len(left.positions)
    right = right._replace(is_left=~right.is_left, triangles=right.triangles + n_left)
    return CorticalSources(*map(np.concatenate, zip(left, right, strict=True)))


def _place_on(mesh: Mesh) -> CorticalSources:
    points, triangles = mesh
    corners = points[triangles]
    faces = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.bincount(
        triangles.ravel(), np.repeat(np.linalg.norm(faces, axis=1), 3), len(points)
    )
    start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    lengths = np.linalg.norm(points[start] - points[end], axis=1) + 1e-9
    edges = sparse.csr_matrix((lengths, (start, end)), (len(points),) * 2)
    count = min(_SOURCES_PER_HEMISPHERE, int(np.count_nonzero(areas)))
    chosen = np.random.default_rng(0).choice(
        len(points), count, replace=False, p=areas / areas.sum()
    )
    patches = _patches(edges, points, chosen)
    for _ in range(_N_RELAXATIONS):  # each source moves to the middle of its patch
        middles = _sum_by(patches, areas[:, np.newaxis] * points)
        middles /= np.bincount(patches, areas)[:, np.newaxis]
        gaps = np.linalg.norm(points - middles[patches], axis=1)
        order = np.lexsort((gaps, areas == 0, patches))
        chosen = np.sort(order[np.searchsorted(patches[order], np.arange(count))])
        patches = _patches(edges, points, chosen)
    joined = patches[triangles]
    normals = _sum_by(joined.ravel(), np.repeat(faces, 3, axis=0))
    spans_three = (joined != np.roll(joined, 1, axis=1)).all(axis=1)
    return CorticalSources(
        points[chosen], unit(normals), chosen, np.ones(count, bool), joined[spans_three]
    )


def _patches(
    edges: sparse.csr_matrix, points: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """Return each vertex's nearest source, measured along the surface."""
    *_, nearest = dijkstra(
        edges, directed=False, indices=chosen, min_only=True, return_predecessors=True
    )
    patches = np.zeros(len(points), dtype=int)
    patches[chosen] = np.arange(len(chosen))
    is_apart = nearest < 0
    patches[~is_apart] = patches[nearest[~is_apart]]
    patches[is_apart] = KDTree(points[chosen]).query(points[is_apart])[1]
    return patches


def _sum_by(labels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(labels, column) for column in vectors.T])


def cortex_to_mni(hemispheres: list[Mesh]) -> np.ndarray:
    """Return the (4, 4) map that gives a cortex the outline of the template's."""
    anatomy = template_anatomy()
    is_left = anatomy["is_left"][anatomy["cortex_sources"]]
    targets = [anatomy["cortex_vertices"][side] for side in (is_left, ~is_left)]
    return match_outlines([mesh.vertices for mesh in hemispheres], targets, "cortex")


def match_outlines(
    parts: list[np.ndarray], targets: list[np.ndarray], what: str
) -> np.ndarray:
    """Turn, move and stretch parts as one, until each reaches as far as its target.

    Folds differ from one brain to the next, so only the outlines can be matched.
    """
    parts, targets = (
        [x[ConvexHull(x).vertices] for x in xs] for xs in (parts, targets)
    )
    directions = unit(np.random.default_rng(0).standard_normal((_N_DIRECTIONS, 3))).T
    wanted = np.array([(target @ directions).max(axis=0) for target in targets])
    middle, target_middle = (
        (x.max(axis=0) + x.min(axis=0)) / 2 for x in map(np.vstack, (parts, targets))
    )

    def matrix(change: np.ndarray) -> np.ndarray:
        turn = Rotation.from_rotvec(change[3:6]).as_matrix()
        affine = np.eye(4)
        affine[:3, :3] = np.exp(change[:3, np.newaxis]) * turn
        affine[:3, 3] = target_middle + change[6:] / 10 - affine[:3, :3] @ middle
        return affine

    def misfit(change: np.ndarray, reach: np.ndarray) -> np.ndarray:
        moved = (mne.transforms.apply_trans(matrix(change), part) for part in parts)
        return ([(part @ directions).max(axis=0) for part in moved] - reach).ravel()

    upright, backwards = (
        least_squares(
            misfit, turn * np.eye(9)[5], loss="soft_l1", f_scale=0.003, args=(reach,)
        )
        for turn, reach in ((0.0, wanted), (np.pi, wanted[::-1]))
    )
    if backwards.cost < upright.cost or np.abs(upright.fun).mean() > _LARGEST_MISFIT:
        raise ValueError(
            f"The {what} does not have the shape of one. Give the whole of it, with x "
            "pointing right, y forward and z up."
        )
    # Rounded, so that the cache finds the same head whatever the arithmetic's order.
    return matrix(np.round(upright.x, 3))
