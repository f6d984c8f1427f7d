"""The template's brain: see-through, with a map on its cortex, and in MRI slices."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from qtpy.QtCore import Signal
from scipy.spatial import KDTree

from mne_zerolag.head._template import template_anatomy
from mne_zerolag.head._volume import place_names
from mne_zerolag.viz._brains import inflated_halves
from mne_zerolag.viz._style import SEED, SIGNED

from ._figure import FigureView
from ._scene import Scene, arcs_between

#: The ways to show the cortex, and from where each is seen best.
LAYOUTS = {"Four sides": "Top", "Whole brain": "Oblique", "See-through": "Oblique"}
# Of the left and the right hemisphere, each from outside and then from inside: which
# side faces the viewer, and the place on screen in metres.
_SIDES = (
    (0, -1, (-0.104, 0.074)),
    (0, 1, (-0.104, -0.074)),
    (1, 1, (0.104, 0.074)),
    (1, -1, (0.104, -0.074)),
)
# In metres. Sources lie 6 mm apart, and not all along the white surface.
_BLUR, _SLICE_REACH, _CORTEX_REACH = 0.003, 0.006, 0.014
_SIGNPOSTS = {"L": (-0.078, -0.02, 0), "R": (0.078, -0.02, 0), "Front": (0, 0.08, 0.01)}
_N_NEAREST = 4
_PAIR_COLOUR = "#222222"
# For each slice: the axis that is held, and those across and up.
_PLANES = ((0, 1, 2), (1, 0, 2), (2, 0, 1))
_SLICE_BOX_MM = ((-76, 76), (-110, 78), (-62, 86))


def describe_places(mni: np.ndarray) -> list[str]:
    """Return the region and the coordinates in millimetres of (n, 3) points."""
    return [
        f"{region} ({x:.0f}, {y:.0f}, {z:.0f})"
        for region, (x, y, z) in zip(place_names(mni), 1000 * mni, strict=True)
    ]


@dataclass(eq=False)
class SourceMap:
    """A value at each source's MNI place, shown from ``floor`` up to ``limit``."""

    places: np.ndarray
    values: np.ndarray
    limit: float
    floor: float

    def at(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return a mean of the nearest sources, the nearer the more; NaN if none is."""
        away, nearest = self._tree.query(points, _N_NEAREST, distance_upper_bound=reach)
        weights = np.exp(-0.5 * (away / _BLUR) ** 2)
        with np.errstate(invalid="ignore"):
            return (weights * np.append(self.values, 0)[nearest]).sum(-1) / weights.sum(
                -1
            )

    def colours(self, values: np.ndarray) -> np.ndarray:
        """Return RGBA, clear below the floor."""
        rgba = colormaps[SIGNED](0.5 + 0.5 * np.nan_to_num(values) / self.limit)
        rgba[..., 3] = np.abs(values) >= self.floor
        return rgba

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places)


class GlassBrain(Scene):
    """A see-through cortex in MNI space, to draw into."""

    def __init__(self, margins: Any = 1.08) -> None:
        super().__init__()
        self._margins = margins
        self.show_glass()

    def show_glass(self) -> None:
        """Draw the cortex, and frame it."""
        anatomy = template_anatomy()
        cortex = anatomy["cortex_vertices"]
        self.set_surface("cortex", cortex, anatomy["cortex_triangles"], opacity=0.1)
        self.signposts = {name: np.array(at) for name, at in _SIGNPOSTS.items()}
        self.set_labels([], np.empty((0, 3)))
        middle = cortex.mean(axis=0)
        self.look_from(frame=middle + (cortex - middle) * self._margins)


class CortexView(GlassBrain):
    """A map on the cortex, or its peaks in a see-through one. The seed is in front."""

    #: A click on the cortex or on a peak, at these MNI coordinates in metres.
    place_picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._layout = "See-through"
        #: The map's value at each vertex of the template.
        self.values = np.empty(0)
        self._vertices = np.arange(0)
        self._peaks = np.empty((0, 3))
        self.picked.connect(self._announce)

    def show_map(
        self,
        found: SourceMap,
        layout: str,
        seed: tuple[str, np.ndarray],
        peaks: tuple[np.ndarray, np.ndarray],
        pair: dict[str, np.ndarray],
    ) -> None:
        """Draw a map, its seed's name and place, its peaks' places and values."""
        if layout != self._layout:
            self._set_layout(layout)
        self.values = found.at(template_anatomy()["cortex_vertices"], _CORTEX_REACH)
        self._peaks, heights = peaks
        labels = {f"{seed[0]} (seed)": seed[1]}
        key = {"Seed": SEED}
        for layer in ("peaks", "pair"):
            self.remove(layer)
        if layout == "See-through":
            names, colours = describe_places(self._peaks), found.colours(heights)[:, :3]
            self.set_points("peaks", self._peaks, colours, size=18, names=names)
            if len(pair) == 2:
                start, end = (place[np.newaxis] for place in pair.values())
                arc = arcs_between(start, end, 0.5)
                self.set_lines("pair", arc, _PAIR_COLOUR, width=3)
                labels |= {name: at for name, at in pair.items() if name != seed[0]}
                key["Node pair"] = _PAIR_COLOUR
        else:
            rgba, grey = found.colours(self.values), _greys()[:, np.newaxis]
            rgb = np.where(rgba[:, 3:], rgba[:, :3], grey)
            self.set_colours("cortex", rgb[self._vertices])
        marks = (
            self._on_sides(seed[1]) if layout == "Four sides" else seed[1][np.newaxis]
        )
        self.set_points("seed", marks, SEED, size=15, in_front=True)
        labels = {} if layout == "Four sides" else labels
        self.set_labels(list(labels), np.reshape(list(labels.values()), (-1, 3)))
        self.set_key(key)

    def _set_layout(self, layout: str) -> None:
        self._layout = layout
        if layout == "See-through":
            self.show_glass()
            return
        anatomy = template_anatomy()
        points, triangles = anatomy["cortex_vertices"], anatomy["cortex_triangles"]
        self._vertices = np.arange(len(points))
        if layout == "Four sides":
            points, triangles, self._vertices = _four_sides()
            self.signposts = {"L": np.array([-0.17, 0, 0]), "R": np.array([0.17, 0, 0])}
        else:
            self.signposts = {name: np.array(at) for name, at in _SIGNPOSTS.items()}
        self.set_surface("cortex", points, triangles)
        self.set_targets("cortex", _vertex_names()[self._vertices].tolist(), size=8)
        self.look_from(LAYOUTS[layout], frame=points)

    def _on_sides(self, place: np.ndarray) -> np.ndarray:
        """Return where the cortex nearest a place is seen, on either hemisphere."""
        cortex, points = template_anatomy()["cortex_vertices"], _four_sides()[0]
        away = np.linalg.norm(cortex - place, axis=1)[self._vertices].reshape(2, 2, -1)
        marks = []
        for gaps, sides in zip(away[:, 0], points.reshape(2, 2, -1, 3), strict=True):
            if gaps.min() <= _CORTEX_REACH:
                both = sides[:, gaps.argmin()]
                marks.append(both[both[:, 2].argmax()])
        return np.reshape(marks, (-1, 3))

    def _announce(self, layer: str, row: int) -> None:
        cortex = template_anatomy()["cortex_vertices"]
        place = self._peaks[row] if layer == "peaks" else cortex[self._vertices[row]]
        self.place_picked.emit(place)


class SlicesView(FigureView):
    """A map on three slices of the template's MRI, through one point."""

    #: A click at these MNI coordinates in metres, and whether it was a double one.
    place_clicked = Signal(object, bool)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(130)
        self.axes: list[Any] = []
        self._at = np.zeros(3)
        self.mpl_connect("button_press_event", self._click)

    def show_map(self, found: SourceMap, at: np.ndarray, seed: np.ndarray) -> None:
        """Draw the slices through a point, with the seed projected on each."""
        self.clear()
        self._at, box = np.array(at, float), np.array(_SLICE_BOX_MM)
        self.figure.set_layout_engine("constrained", w_pad=0.01, h_pad=0.01, wspace=0)
        widths = [np.ptp(box[across]) / np.ptp(box[up]) for _, across, up in _PLANES]
        self.axes = list(self.figure.subplots(1, 3, width_ratios=widths))
        for axes, (held, across, up) in zip(self.axes, _PLANES, strict=True):
            ticks = [np.arange(low, high + 1.0) for low, high in box]
            ticks[held] = 1000 * self._at[[held]]
            grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
            grid = grid.squeeze(held).swapaxes(0, 1)
            look = {"origin": "lower", "extent": (*box[across], *box[up])}
            axes.imshow(_mri_at(grid), cmap="gray", vmin=0.2, vmax=1.0, **look)
            rgba = found.colours(found.at(grid[::2, ::2] / 1000, _SLICE_REACH))
            axes.imshow(rgba * [1, 1, 1, 0.85], interpolation="bilinear", **look)
            axes.axvline(1000 * at[across], color="#ffe14d", linewidth=0.6)
            axes.axhline(1000 * at[up], color="#ffe14d", linewidth=0.6)
            near = abs(seed[held] - at[held]) < _SLICE_REACH
            fill = SEED if near else "none"
            axes.plot(*1000 * seed[[across, up]], "o", mfc=fill, mec=SEED, mew=1.5)
            texts = {(0.03, 0.03, "left"): f"{'xyz'[held]} = {1000 * at[held]:.0f}"}
            if across == 0:
                texts |= {(0.03, 0.9, "left"): "L", (0.97, 0.9, "right"): "R"}
            for (x, y, side), text in texts.items():
                axes.text(
                    x, y, text, ha=side, color="w", size=9, transform=axes.transAxes
                )
            axes.set_axis_off()

    def _click(self, event: Any) -> None:
        if event.button == 1 and event.inaxes in self.axes:
            _, across, up = _PLANES[self.axes.index(event.inaxes)]
            place = self._at.copy()
            place[[across, up]] = event.xdata / 1000, event.ydata / 1000
            self.place_clicked.emit(place.round(3), bool(event.dblclick))


@cache
def _greys() -> np.ndarray:
    """Return a grey for each vertex, darker in the sulci."""
    from nilearn.datasets import load_fsaverage_data

    depths = load_fsaverage_data(data_type="sulcal").data.parts
    return np.where(np.r_[depths["left"], depths["right"]] > 0, 0.58, 0.76)


@cache
def _four_sides() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return one mesh to be seen from the top, and the template's vertex of each."""
    halves, faces = inflated_halves()
    count = halves.shape[1]
    points, triangles, vertices = [], [], []
    for number, (half, facing, (across, up)) in enumerate(_SIDES):
        x, y, z = halves[half].T
        points.append(np.column_stack([across + facing * y, up + z, facing * x]))
        triangles.append(faces[half] + number * count)
        vertices.append(half * count + np.arange(count))
    return np.vstack(points), np.vstack(triangles), np.concatenate(vertices)


@cache
def _vertex_names() -> np.ndarray:
    return np.array(describe_places(template_anatomy()["cortex_vertices"]))


@cache
def _mri() -> tuple[np.ndarray, np.ndarray]:
    from nilearn.datasets import load_mni152_template

    image = load_mni152_template(resolution=1)
    return image.get_fdata(dtype=np.float32), np.linalg.inv(image.affine)


def _mri_at(millimetres: np.ndarray) -> np.ndarray:
    volume, inverse = _mri()
    voxels = np.rint(millimetres @ inverse[:3, :3].T + inverse[:3, 3]).astype(int)
    return volume[tuple(np.moveaxis(voxels.clip(0, np.array(volume.shape) - 1), -1, 0))]
