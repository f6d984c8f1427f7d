"""Seed networks and nodes on a glass brain, and region matrices as a circle."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from mne_zerolag.head._source_regions import Regions
from mne_zerolag.viz._style import (
    SEED,
    SIGNED,
    FigureLike,
    finish,
    new_figure,
    plain,
)

_VOXEL_MM = 3.0
_REACH_MM = 5.5


class Map(NamedTuple):
    """One row of a network: a value for each source, and peaks in millimetres."""

    title: str
    values: np.ndarray
    limit: float
    peaks: np.ndarray
    significant: np.ndarray


def plot_network(
    maps: list[Map],
    places: np.ndarray,
    seed: str,
    centre: np.ndarray,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw maps of the sources at these millimetres, one below the other."""
    fig = new_figure((9.0, 0.4 + 2.2 * len(maps)), fig)
    height = 0.95 / len(maps)
    for row, (title, values, limit, tops, significant) in enumerate(maps):
        low = 0.95 - (row + 1) * height
        image = _image(places, values)
        display = _glass_brain(fig, (0.12, low, 0.77, height), image, limit)
        for points, colour, size, marker in (
            (tops[~significant], "black", 14, "."),
            (tops[significant], "gold", 90, "*"),
            ([centre], SEED, 45, "o"),
        ):
            if len(points):
                display.add_markers(
                    points, colour, size, marker=marker, edgecolors="k", linewidths=0.5
                )
        fig.text(0.01, low + height / 2, title, va="center")
        bar = fig.add_axes((0.905, low + 0.15 * height, 0.012, 0.7 * height))
        scale = ScalarMappable(Normalize(-limit, limit), SIGNED)
        fig.colorbar(scale, cax=bar).set_label("Signal per unit of seed", fontsize=8)
        bar.tick_params(labelsize=8)
    fig.suptitle(plain(f"Network of {seed}"), y=0.99)
    return finish(fig, show)


def plot_nodes(
    regions: Regions,
    pairs: Sequence[tuple[str, str]],
    fig: FigureLike = None,
    show: bool = False,
) -> Figure:
    """Draw where the regions of some pairs are; without pairs, all of them."""
    from matplotlib import colormaps

    used = regions.pick([name for pair in pairs for name in pair] or regions.names)
    edges = np.zeros((len(used), len(used)))
    for pair in pairs:
        edges[used.names.index(pair[0]), used.names.index(pair[1])] = 1
    fig = new_figure((9.0, 2.6), fig)
    display = _glass_brain(fig, (0.0, 0.0, 0.74, 1.0), None, 1.0)
    palette = colormaps["tab10" if len(used) <= 10 else "tab20"]
    colours = palette(np.arange(len(used)) % palette.N)
    display.add_graph(
        edges + edges.T,
        1000 * used.centres,
        node_color=colours,
        node_size=90,
        edge_kwargs={"color": "0.25", "linewidth": 1.2},
    )
    if len(used) <= palette.N:
        keys = [
            Line2D([], [], color=colour, marker="o", linestyle="", label=plain(name))
            for name, colour in zip(used.names, colours, strict=True)
        ]
        fig.legend(handles=keys, loc="center right", frameon=False, fontsize=8)
    return finish(fig, show)


def _image(places: np.ndarray, values: np.ndarray) -> Any:
    """Paint each voxel with the nearest source, which suits any source space."""
    from nibabel import Nifti1Image
    from nibabel.affines import from_matvec
    from scipy.spatial import KDTree

    corner = places.min(axis=0) - 2 * _REACH_MM
    shape = ((np.ptp(places, axis=0) + 4 * _REACH_MM) / _VOXEL_MM).astype(int)
    voxels = corner + _VOXEL_MM * np.indices(shape).reshape(3, -1).T
    nearest = KDTree(places).query(voxels, distance_upper_bound=_REACH_MM)[1]
    volume = np.append(values, 0)[nearest].reshape(shape).astype(np.float32)
    affine = from_matvec(_VOXEL_MM * np.eye(3), corner)
    return Nifti1Image(volume, affine) if volume.any() else None


def _glass_brain(
    fig: Figure, bounds: tuple[float, ...], image: Any, limit: float
) -> Any:
    from nilearn.plotting import plot_glass_brain

    # nilearn places its own axes, and takes no part of a figure.
    whole = finish(fig, False)
    if whole is fig:
        whole.set_layout_engine("none")
    box = Bbox.from_bounds(*bounds).transformed(fig.transSubfigure - whole.transFigure)
    return plot_glass_brain(
        image,
        figure=whole,
        axes=whole.add_axes(box.bounds),
        threshold=1e-6 * limit,
        cmap=SIGNED,
        vmin=-limit,
        vmax=limit,
        plot_abs=False,
        colorbar=False,
        alpha=0.4,
        resampling_interpolation="nearest",
    )
