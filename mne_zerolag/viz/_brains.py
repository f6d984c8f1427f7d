"""The template's cortex as flat pictures: seen through, and from four sides."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import binary_closing, binary_fill_holes, gaussian_filter
from scipy.spatial import KDTree

from mne_zerolag.head._template import template_anatomy

#: The axes of each view of the glass brain, and the words at its left and right edge.
GLASS_VIEWS = {"xz": ("L", "R"), "yz": ("back", "front"), "xy": ("L", "R")}
#: What a view shows of each axis, in millimetres.
GLASS_LIMITS = {"x": (-78, 78), "y": (-112, 78), "z": (-58, 86)}
_EDGES = np.arange(-120.0, 100.0, 2.0)

_WIDTH, _HEIGHT = 440, 310  # pixels to a view of the surface
# Enough to open the sulci and the insula, while the lobes keep their shape.
_INFLATION = 0.6
_VOTERS = (-4, -2, 0, 2, 4)  # pixels away; vertices lie about 7 apart
# Cortex further than this from every source is left unpainted, in metres.
_REACH = 0.012


@cache
def _shadow(view: str) -> tuple[np.ndarray, np.ndarray]:
    """Return how much cortex lies along each line of sight, and where any does."""
    points = 1000 * template_anatomy()["cortex_vertices"]
    across, up = (points[:, "xyz".index(axis)] for axis in view)
    counts = np.histogram2d(up, across, [_EDGES, _EDGES])[0]
    inside = binary_fill_holes(binary_closing(counts > 0, iterations=2))
    return gaussian_filter(counts, 1.0), gaussian_filter(inside.astype(float), 1.2)


def draw_glass(ax: Axes, view: str, origin: tuple[float, float] = (0.0, 0.0)) -> None:
    """Draw a glass brain in MNI millimetres, with their zero at ``origin``."""
    depth, inside = _shadow(view)
    x, y = (_EDGES + shift for shift in origin)
    ax.imshow(
        np.ma.masked_where(inside < 0.3, depth),
        cmap="Greys",
        vmin=0,
        vmax=4 * depth.max(),
        origin="lower",
        extent=(x[0], x[-1], y[0], y[-1]),
        interpolation="bilinear",
    )
    ax.contour(x[:-1] + 1, y[:-1] + 1, inside, [0.5], colors="0.35", linewidths=0.9)
    across, up = (
        np.add(GLASS_LIMITS[axis], shift)
        for axis, shift in zip(view, origin, strict=True)
    )
    for place, side, word in zip(
        across + [10, -10], ("left", "right"), GLASS_VIEWS[view], strict=True
    ):
        ax.text(place, up[1] - 16, word, ha=side, color="0.4", size=9)
    ax.set(xlim=across, ylim=up)
    ax.set_axis_off()


class Surface(NamedTuple):
    """Both hemispheres from outside, above both from the midline, as one image."""

    #: The vertex that each pixel shows; -1 beside the brain.
    vertices: np.ndarray
    #: How brightly each pixel is lit, up to 1.
    light: np.ndarray
    #: The MNI position of each vertex in metres, and whether it is on the left.
    positions: np.ndarray
    is_left: np.ndarray

    def nearest(self, sources: np.ndarray) -> np.ndarray:
        """Return for each vertex the nearest source on its side, or -1."""
        found = np.full(len(self.positions), -1)
        for left in (True, False):
            own = np.flatnonzero((sources[:, 0] < 0) == left)
            here = np.flatnonzero(self.is_left == left)
            rows = KDTree(sources[own]).query(
                self.positions[here], distance_upper_bound=_REACH
            )[1]
            found[here] = np.append(own, -1)[rows]
        return found


@cache
def inflated_halves() -> tuple[np.ndarray, np.ndarray]:
    """Return each hemisphere's vertices in metres about its middle, and triangles."""
    from nilearn.datasets import load_fsaverage

    meshes, points, triangles = load_fsaverage("fsaverage5"), [], []
    for side in ("left", "right"):
        pial, inflated = (meshes[name].parts[side] for name in ("pial", "inflated"))
        own = (1 - _INFLATION) * pial.coordinates + _INFLATION * inflated.coordinates
        points.append((own - (own.min(axis=0) + own.max(axis=0)) / 2) / 1000)
        triangles.append(pial.faces)
    return np.array(points, dtype=float), np.array(triangles)


@cache
def surface() -> Surface:
    """Render the cortex once, so that painting it is a look-up."""
    columns = []
    for points, triangles, outward in zip(*inflated_halves(), (-1, 1), strict=True):
        first = len(points) * (outward > 0)
        views = [_render(points, triangles, x, first) for x in (outward, -outward)]
        columns.append([np.vstack(images) for images in zip(*views, strict=True)])
    vertices, light = (np.hstack(images) for images in zip(*columns, strict=True))
    positions = template_anatomy()["cortex_vertices"]
    return Surface(vertices, light, positions, np.arange(len(positions)) < first)


def label_image(labels: np.ndarray) -> np.ndarray:
    """Return the label of each pixel of the surface, or -1, from those of vertices."""
    return _smooth_labels(labels.astype(np.int32).tobytes())


@lru_cache(maxsize=2)
def _smooth_labels(labels: bytes) -> np.ndarray:
    """Let the pixels around a border vote, or it would show the mesh's triangles."""
    vertices = surface().vertices
    image = np.append(np.frombuffer(labels, np.int32), -1)[vertices]
    steps = [(y, x) for y in _VOTERS for x in _VOTERS]
    around = np.array([np.roll(image, step, (0, 1)) for step in steps], dtype=np.int16)
    disputed = (around != image).any(axis=0) & (vertices >= 0)
    votes = around[:, disputed]
    present = np.array([np.roll(vertices >= 0, s, (0, 1))[disputed] for s in steps])
    counts = np.array([((votes == one) & present).sum(axis=0) for one in votes])
    image[disputed] = np.take_along_axis(votes, counts.argmax(0)[np.newaxis], 0)[0]
    return image


def _render(
    points: np.ndarray, triangles: np.ndarray, eye: int, first: int
) -> tuple[np.ndarray, np.ndarray]:
    """Look along x from the side ``eye``, keeping the nearest point of each pixel."""
    corners = points[triangles]
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.zeros_like(points)
    np.add.at(normals, triangles, facing[:, np.newaxis])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    light = 0.62 + 0.38 * np.clip(normals @ [0.9 * eye, 0, 0.44], 0, 1)

    scale = 0.95 * _WIDTH / np.ptp(points[:, 1])
    depth, across, down = (scale * points * [eye, eye, -1]).T
    front = triangles[eye * facing[:, 0] > 0]
    steps = 12  # samples along an edge: more than it has pixels
    i, j = np.triu_indices(steps + 1)
    weights = np.array([i, j - i, steps - j], dtype=np.float32) / steps

    def sampled(values: np.ndarray) -> np.ndarray:
        return (values[front].astype(np.float32) @ weights).ravel()

    row = sampled(down + _HEIGHT / 2).astype(int).clip(0, _HEIGHT - 1)
    pixel = row * _WIDTH + sampled(across + _WIDTH / 2).astype(int)
    nearest = np.full(_HEIGHT * _WIDTH, -np.inf, dtype=np.float32)
    np.maximum.at(nearest, pixel, sampled(depth))
    seen = sampled(depth) == nearest[pixel]
    vertices, lit = np.full(len(nearest), -1), np.ones(len(nearest), dtype=np.float32)
    vertices[pixel[seen]] = first + front[:, weights.argmax(axis=0)].ravel()[seen]
    lit[pixel[seen]] = sampled(light)[seen]
    return vertices.reshape(_HEIGHT, _WIDTH), lit.reshape(_HEIGHT, _WIDTH)
