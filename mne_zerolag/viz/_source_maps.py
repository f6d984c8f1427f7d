"""Seed networks and nodes on a glass brain, and region matrices as a circle."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.head._source_regions import Regions
from mne_zerolag.viz._source_pairs import NULL_NAMES
from mne_zerolag.viz._style import SIGNED, finish, new_figure, plain

if TYPE_CHECKING:
    from mne_zerolag.studies.sources._networks import SeedNetwork

SEED_COLOUR = "#00a651"
_VOXEL_MM = 3.0
_REACH_MM = 5.5
_MOST_LINES = 100


def plot_network(network: "SeedNetwork", model: SourceModel, show: bool) -> Figure:
    """Draw the nodes of the data's map, of each leakage and of the difference."""
    maps = {"raw": ("Data", network.maps["raw"])}
    for method, name in NULL_NAMES.items():
        if method in network.maps:
            maps[method] = (f"Leakage:\n{name}", network.maps[method])
    less = f"Data less\n{NULL_NAMES[network.method]}"
    maps["corrected"] = (less, network.get_data("corrected"))
    fig = new_figure((9.0, 0.4 + 2.2 * len(maps)))
    fig.set_layout_engine("none")  # nilearn places its own axes
    height = 0.95 / len(maps)
    places = 1000 * map_coordinates(model)
    common = max(
        values.max() for key, (_, values) in maps.items() if key != "corrected"
    )
    for row, (key, (title, values)) in enumerate(maps.items()):
        low = 0.95 - (row + 1) * height
        limit = np.abs(values).max() if key == "corrected" else common
        image = _image(places, np.where(network.nodes[key] >= 0, values, 0))
        ax = fig.add_axes((0.12, low, 0.77, height))
        display = _glass_brain(ax, image, limit)
        peaks = network.peaks[network.peaks["map"] == key]
        tops = peaks[["x_mm", "y_mm", "z_mm"]].to_numpy()
        significant = (peaks["p_corrected"] <= 0.05).to_numpy()
        for points, colour, size, marker in (
            (tops[~significant], "black", 14, "."),
            (tops[significant], "gold", 90, "*"),
            ([1000 * network.centre], SEED_COLOUR, 45, "o"),
        ):
            if len(points):
                display.add_markers(
                    points, colour, size, marker=marker, edgecolors="k", linewidths=0.5
                )
        fig.text(0.01, low + height / 2, title, va="center")
        bar = fig.add_axes((0.905, low + 0.15 * height, 0.012, 0.7 * height))
        scale = ScalarMappable(Normalize(-limit, limit), SIGNED)
        fig.colorbar(scale, cax=bar).set_label("Slope on the seed", fontsize=8)
        bar.tick_params(labelsize=8)
    fig.suptitle(plain(f"Network of {network.name}"), y=0.99)
    return finish(fig, show)


def plot_nodes(
    regions: Regions, pairs: Sequence[tuple[str, str]], show: bool
) -> Figure:
    """Draw where the regions of some pairs are."""
    from matplotlib import colormaps

    used = regions.pick([name for pair in pairs for name in pair])
    edges = np.zeros((len(used), len(used)))
    for pair in pairs:
        edges[used.names.index(pair[0]), used.names.index(pair[1])] = 1
    fig = new_figure((9.0, 2.6))
    fig.set_layout_engine("none")
    display = _glass_brain(fig.add_axes((0.0, 0.0, 0.74, 1.0)), None, 1.0)
    colours = colormaps["tab10" if len(used) <= 10 else "tab20"](range(len(used)))
    display.add_graph(
        edges + edges.T,
        1000 * used.centres,
        node_color=colours,
        node_size=90,
        edge_kwargs={"color": "0.25", "linewidth": 1.2},
    )
    fig.legend(
        [fig.axes[0].scatter([], [], color=colour) for colour in colours],
        [plain(name) for name in used.names],
        loc="center right",
        frameon=False,
        fontsize=8,
    )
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


def _glass_brain(ax: Axes, image: Any, limit: float) -> Any:
    from nilearn.plotting import plot_glass_brain

    return plot_glass_brain(
        image,
        figure=ax.figure,
        axes=ax,
        threshold=1e-6 * limit,
        cmap=SIGNED,
        vmin=-limit,
        vmax=limit,
        plot_abs=False,
        colorbar=False,
        alpha=0.4,
        resampling_interpolation="nearest",
    )


def plot_circle(matrix: np.ndarray, regions: Regions, title: str, show: bool) -> Figure:
    """Draw a symmetric matrix with left on the left and the front at the top."""
    from mne_connectivity.viz import plot_connectivity_circle

    x, y, _ = (regions.centres - regions.centres.mean(axis=0)).T
    order = np.argsort(np.arctan2(-x, y) % (2 * np.pi))
    angles = 90 + 360 * (np.argsort(order) + 0.5) / len(order)
    first, second = np.tril_indices(len(regions), -1)
    values = np.nan_to_num(matrix[first, second])
    limit = np.abs(values).max() or 1.0
    many = len(regions) > 30
    fig = new_figure((10, 9) if many else (6.5, 5.2))
    plot_connectivity_circle(
        values,
        [plain(name) for name in regions.names],
        indices=(first, second),
        n_lines=_MOST_LINES,
        node_angles=angles,
        node_colors=["0.75"],
        facecolor="white",
        textcolor="black",
        node_edgecolor="white",
        colormap=SIGNED,
        vmin=-limit,
        vmax=limit,
        linewidth=1.2 if many else 2.5,
        fontsize_names=6 if many else 10,
        colorbar_size=0.5,
        colorbar_pos=(0.0, 0.5),
        padding=3.0,
        ax=fig.add_subplot(polar=True),
        interactive=False,
        show=False,
    )
    fig.suptitle(title.replace("_", " ").capitalize())
    return finish(fig, show)
