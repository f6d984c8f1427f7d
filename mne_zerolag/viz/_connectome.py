"""A value for every pair of regions: as a matrix, a circle, links, or one row.

All take ``values`` of shape (n_regions, n_regions), ``centres`` in MNI metres, and
masks shaped like the values. They share one colour scale, from minus ``limit`` to
``limit``; a ``label`` of None leaves its bar out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from scipy.ndimage import binary_dilation

from mne_zerolag.viz._brains import draw_glass, label_image, surface
from mne_zerolag.viz._region_order import (
    LEFT,
    MIDLINE,
    RIGHT,
    RegionOrder,
    order_regions,
)
from mne_zerolag.viz._style import (
    PARTNER,
    SEED,
    AxesLike,
    finish,
    new_axes,
    plain,
    shorten,
)
from mne_zerolag.viz._topomaps import colour_scale, drawn_with

LABEL = "zero-lag coupling"
_SIDE_NAMES = {LEFT: "Left", MIDLINE: "", RIGHT: "Right"}
_NO_VALUE = 0.8  # a grey
_SMALLEST_TYPE = 4.5  # points
_HATCHED: dict[str, Any] = {"facecolor": "none", "hatchcolor": "0.45", "linewidth": 0}
# Where each view of the glass brain has its zero, in millimetres.
_ORIGINS = {"xz": (0.0, 0.0), "yz": (192.0, 0.0), "xy": (350.0, 30.0)}


def shared_limit(*values: np.ndarray, resolved: np.ndarray | None = None) -> float:
    """Return a round end for the scale of matrices, or stacks of them.

    Diagonals do not count, nor do unresolved pairs unless there are no others.
    """
    counted = ~np.eye(values[0].shape[-1], dtype=bool)
    if resolved is not None and (resolved & counted).any():
        counted = resolved & counted
    return _round_limit(np.concatenate([(one * counted).ravel() for one in values]))


def plot_matrix(
    values: np.ndarray,
    names: Sequence[str],
    centres: np.ndarray,
    *,
    resolved: np.ndarray | None = None,
    significant: np.ndarray | None = None,
    mirrored: np.ndarray | None = None,
    limit: float | None = None,
    label: str | None = LABEL,
    title: str | None = None,
    key: bool = True,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw all pairs, with each hemisphere in a block and mirrored pairs framed."""
    n, order = len(names), order_regions(names, centres, mirrored)
    side = float(np.clip(3.6 + 0.14 * n, 4.4, 10.0))
    fig, (ax,) = new_axes((side + 0.7, side + 0.1), axes)
    scale = colour_scale(limit or shared_limit(values, resolved=resolved))
    pairs = ~np.eye(n, dtype=bool)
    shown = np.where(pairs, order.arranged(values), np.nan)
    ax.set_facecolor(str(_NO_VALUE))
    ax.imshow(shown, interpolation="none", **drawn_with(scale))
    cell = (0.78 if n > 40 else 0.62) * _points_across(ax) / n

    keys: list[Artist] = []
    if order.mirrored.any():
        frame: dict[str, Any] = {"facecolor": "none", "edgecolor": "black"}
        width = np.clip(cell / 10, 0.5, 1.2)
        ax.add_artist(_cells(order.mirrored, linewidth=width, zorder=3, **frame))
        keys.append(Patch(label="mirrored", **frame))
    if resolved is not None and (unresolved := ~order.arranged(resolved) & pairs).any():
        ax.add_artist(_cells(unresolved, facecolor="white", alpha=0.6, lw=0))
        hatched: dict[str, Any] = _HATCHED | {"hatch": "//////", "hatch_linewidth": 0.4}
        ax.add_artist(_cells(unresolved, **hatched))
        keys.append(Patch(label="not resolved", **hatched))
    if significant is not None:
        y, x = np.nonzero(order.arranged(significant) & pairs)
        dot: dict[str, Any] = {"ls": "", "marker": "o", "c": "k", "mec": "w"}
        ax.plot(x, y, ms=np.clip(0.42 * cell, 2, 7), mew=min(cell / 20, 0.7), **dot)
        word = "significant" if len(x) else "significant (none)"
        keys.append(Line2D([], [], ms=5, label=word, **dot))
    if np.isnan(shown).all():
        _say(ax, "No pair has a value")

    _name_rows(ax, order, cell)
    _dress(ax, scale, label, None, shown)
    if title:
        ax.set_title(plain(title), fontsize=10, pad=17)
    if key and keys:
        style: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 1.0}
        if axes is None:
            fig.legend(handles=keys, loc="outside lower center", ncols=3, **style)
        else:
            corner = {"loc": "upper right", "bbox_to_anchor": (0, 0), "borderpad": 0.2}
            ax.legend(handles=keys, **corner, **style | {"fontsize": 7})
    return finish(fig, show)


def plot_circle(
    values: np.ndarray,
    names: Sequence[str],
    centres: np.ndarray,
    *,
    resolved: np.ndarray | None = None,
    significant: np.ndarray | None = None,
    n_lines: int = 20,
    limit: float | None = None,
    label: str | None = LABEL,
    title: str | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the strongest pairs in a circle, where mirrored regions face each other."""
    from mne_connectivity.viz import plot_connectivity_circle

    n, order = len(names), order_regions(names, centres)
    side = float(np.clip(5 + 0.05 * n, 5.5, 10))
    fig, (ax,) = new_axes((side + 0.9, side), axes, subplot_kw={"projection": "polar"})
    scale = colour_scale(limit or shared_limit(values, resolved=resolved))
    first, second, note = _strongest(values, resolved, significant, n_lines)
    # The midline joins the left half, below it.
    on_right = order.sides == RIGHT
    step = 170 / max(on_right.sum(), (~on_right).sum())
    turn = 5 + step * (np.where(on_right, on_right.cumsum(), np.arange(n) + 1) - 0.5)
    place = np.argsort(order.rows)
    plot_connectivity_circle(
        values[first, second],
        order.labels,
        indices=(place[first], place[second]),
        node_angles=np.where(on_right, 90 - turn, 90 + turn) % 360,
        node_width=min(step, 20),
        node_colors=["0.45" if side == MIDLINE else "0.75" for side in order.sides],
        node_edgecolor="white",
        node_linewidth=1.0,
        facecolor="white",
        textcolor="black",
        colormap=scale.cmap,
        vmin=scale.norm.vmin,
        vmax=scale.norm.vmax,
        linewidth=1.4 if len(first) > 30 else 2.4,
        fontsize_names=float(np.clip(step * _points_across(ax) / 220, 3, 9)),
        colorbar=False,
        padding=0.5 + 0.45 * max(map(len, order.labels)) * min(1, 6.5 / side),
        ax=ax,
        interactive=False,
        show=False,
    )
    for x, side_name in ((0.0, LEFT), (1.0, RIGHT)):
        align = "left" if side_name == LEFT else "right"
        words = _SIDE_NAMES[side_name]
        ax.text(x, 0.97, words, transform=ax.transAxes, ha=align, c="0.3", size=9)
    _note(ax, note, empty=not len(first))
    _dress(ax, scale, label, title, values[first, second], height=0.45)
    return finish(fig, show)


def plot_links(
    values: np.ndarray,
    names: Sequence[str],
    centres: np.ndarray,
    *,
    resolved: np.ndarray | None = None,
    significant: np.ndarray | None = None,
    n_lines: int = 20,
    limit: float | None = None,
    label: str | None = LABEL,
    title: str | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the strongest pairs on a glass brain: from behind, the right and above."""
    fig, (ax,) = new_axes((7.6, 2.9 + 0.25 * bool(title)), axes)
    limit = limit or shared_limit(values, resolved=resolved)
    scale = colour_scale(limit)
    first, second, note = _strongest(values, resolved, significant, n_lines)
    drawn = values[first, second]
    widths = 0.8 + (2.4 if len(drawn) <= 30 else 1.2) * np.abs(drawn / limit).clip(0, 1)
    linked = np.isin(np.arange(len(names)), [first, second])
    for view, origin in _ORIGINS.items():
        draw_glass(ax, view, origin)
        points = 1000 * centres[:, ["xyz".index(axis) for axis in view]] + origin
        ends = list(np.stack([points[first], points[second]], axis=1))
        # The dark rim keeps a pale link visible.
        ax.add_collection(LineCollection(ends, colors="0.35", lw=widths + 0.5))
        ax.add_collection(LineCollection(ends, colors=scale.to_rgba(drawn), lw=widths))
        sizes, colours = np.where(linked, 14, 4), np.where(linked, "0.15", "0.55")
        ax.scatter(*points.T, sizes, colours, linewidths=0, zorder=3)
    ax.set(xlim=(-78, 428), ylim=(-82, 108))
    _note(ax, note, empty=not len(drawn))
    _dress(ax, scale, label, title, drawn, height=0.75)
    return finish(fig, show)


def plot_row(
    values: np.ndarray,
    names: Sequence[str],
    positions: np.ndarray,
    regions: Sequence[str] | np.ndarray,
    *,
    seed: str | Sequence[str] | None = None,
    resolved: np.ndarray | None = None,
    limit: float | None = None,
    label: str | None = LABEL,
    title: str | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Paint a value for each region on the cortex, and mark a seed or two.

    Sources at ``positions`` each belong to one of ``regions``; the cortex takes the
    value of the nearest. Unresolved regions are hatched.
    """
    fig, (ax,) = new_axes((6.4, 4.2 + 0.25 * bool(title)), axes)
    seeds = [seed] if isinstance(seed, str) else list(() if seed is None else seed)
    is_seed = np.isin(np.array(names, dtype=object), seeds)
    values = np.where(is_seed, np.nan, values)
    scale = colour_scale(limit or _round_limit(values))
    colours = scale.to_rgba(np.append(values, np.nan))
    colours[np.isnan(np.append(values, np.nan))] = (*[_NO_VALUE] * 3, 1.0)
    picked = dict(zip(seeds, (SEED, PARTNER), strict=False))
    for name, colour in picked.items():
        colours[list(names).index(name)] = to_rgba(colour)

    cortex, painted = surface(), painted_regions(names, positions, regions)
    image = colours.astype(np.float32)[painted]
    keys = [Patch(color=c, label=plain(shorten(n, 40))) for n, c in picked.items()]
    if resolved is not None and (unresolved := ~resolved & ~is_seed).any():
        faint = np.append(unresolved, False)[painted]
        image[faint] = 0.6 + 0.4 * image[faint]
        image[faint & (np.indices(painted.shape).sum(axis=0) % 10 < 2), :3] = 0.55
        keys.append(Patch(label="not resolved", hatch="//////", **_HATCHED))
    image[..., :3] *= cortex.light[..., np.newaxis]
    outlined = np.where(cortex.vertices < 0, -2, painted)
    edges = np.zeros(painted.shape, dtype=bool)
    edges[1:] = outlined[1:] != outlined[:-1]
    edges[:, 1:] |= outlined[:, 1:] != outlined[:, :-1]
    image[edges, :3] *= 0.55
    image[~binary_dilation(cortex.vertices >= 0)] = (1, 1, 1, 0)
    ax.imshow(image, interpolation="antialiased")
    ax.set_axis_off()
    for x, align, side in ((0.0, "left", LEFT), (1.0, "right", RIGHT)):
        words = _SIDE_NAMES[side]
        ax.text(x, 0.96, words, transform=ax.transAxes, ha=align, c="0.3", size=9)
    if not np.isfinite(values[np.unique(painted[painted >= 0])]).any():
        _say(ax, "No region on the cortex has a value")
    if keys:
        under: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.02)}
        ax.legend(handles=keys, ncols=3, frameon=False, fontsize=8, **under)
    _dress(ax, scale, label, title, values, height=0.6)
    return finish(fig, show)


def painted_regions(
    names: Sequence[str], positions: np.ndarray, regions: Sequence[str] | np.ndarray
) -> np.ndarray:
    """Return the region that each pixel of ``plot_row`` shows, or -1."""
    rows = {name: row for row, name in enumerate(names)}
    of_source = np.array([*(rows.get(name, -1) for name in regions), -1])
    return label_image(of_source[surface().nearest(positions)])


def _round_limit(values: np.ndarray) -> float:
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    steps = 10 ** np.floor(np.log10(largest)) * np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10])
    return float(f"{steps[np.searchsorted(steps, largest * (1 - 1e-9))]:.2g}")


def _strongest(
    values: np.ndarray,
    resolved: np.ndarray | None,
    significant: np.ndarray | None,
    n_lines: int,
) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the ends of the pairs to draw, weakest first, and words on the choice."""
    eligible, kind = np.triu(np.isfinite(values) & (values != 0), 1), ""
    if significant is not None:
        eligible, kind = eligible & significant, "significant "
    elif resolved is not None:
        eligible, kind = eligible & resolved, "resolved "
    first, second = np.nonzero(eligible)
    count = len(first)
    kept = np.argsort(-np.abs(values[first, second]), kind="stable")[:n_lines][::-1]
    note = f"{count:,} {kind}pair{'s' * (count != 1)}"
    if not count:
        note = f"No {kind}pair" if kind else "No pair has a value"
    elif len(kept) < count:
        note = f"The {len(kept)} strongest of {note}"
    return first[kept], second[kept], note


def _cells(marked: np.ndarray, **style: Any) -> PathPatch:
    """Return the cells as one patch: hatching thousands one by one takes seconds."""
    middles = np.argwhere(marked)[:, np.newaxis, ::-1]
    corners = 0.5 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    path = Path.make_compound_path_from_polys(middles + corners)
    return PathPatch(path, in_layout=False, **style)


def _points_across(ax: Axes) -> float:
    """Return the shorter side of an axes' cell, before any layout has moved it."""
    return 72 * min(ax.bbox.size) / ax.figure.dpi / 0.775


def _name_rows(ax: Axes, order: RegionOrder, cell: float) -> None:
    """Label as many rows as can be read, and name the block of each hemisphere."""
    every = int(np.ceil(_SMALLEST_TYPE / cell))
    size = float(np.clip(0.85 * cell * every, _SMALLEST_TYPE, 9))
    ticks, labels = range(0, len(order.rows), every), order.labels[::every]
    ax.set_yticks(ticks, labels, fontsize=size)
    ax.set_xticks(ticks, labels, fontsize=size, rotation=90)
    ax.tick_params(length=0, pad=2)
    for side in np.unique(order.sides):
        own = np.flatnonzero(order.sides == side)
        if own[0]:
            for line in (ax.axhline, ax.axvline):
                line(own[0] - 0.5, color="black", linewidth=0.9)
        words: dict[str, Any] = {"textcoords": "offset points", "size": 9, "c": "0.3"}
        name, middle = _SIDE_NAMES[side], own.mean()
        above, beside = ("data", "axes fraction"), ("axes fraction", "data")
        ax.annotate(name, (middle, 1), (0, 4), above, ha="center", **words)
        ax.annotate(
            name, (1, middle), (3, 0), beside, va="center", rotation=270, **words
        )


def _say(ax: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "0.6", "boxstyle": "round"}
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", bbox=box)


def _note(ax: Axes, text: str, *, empty: bool) -> None:
    if empty:
        _say(ax, text)
    else:
        ax.text(0.5, 0, text, transform=ax.transAxes, ha="center", c="0.3", size=8)


def _dress(
    ax: Axes,
    scale: ScalarMappable,
    label: str | None,
    title: str | None,
    drawn: np.ndarray,
    height: float = 0.6,
) -> None:
    """Add the title and the colour bar, whose points show that values run off it."""
    if title:
        ax.set_title(plain(title), fontsize=10)
    if label is None:
        return
    low, high = (drawn < scale.norm.vmin).any(), (drawn > scale.norm.vmax).any()
    ends = [["neither", "max"], ["min", "both"]][int(low)][int(high)]
    ticks = np.linspace(*scale.get_clim(), 5)
    shape: dict[str, Any] = {"shrink": height, "pad": 0.02, "fraction": 0.04}
    shape["aspect"] = 22
    bar = ax.figure.colorbar(scale, ax=ax, extend=ends, ticks=ticks, **shape).ax
    if label.isascii() and label.split(" ")[0].islower():  # but not θ, or eLORETA
        label = label[0].upper() + label[1:]
    bar.set_ylabel(plain(label), fontsize=9)
    bar.tick_params(labelsize=8)
