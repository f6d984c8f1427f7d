"""Zero lag against the orientation of pairs, over subjects."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE
from mne_zerolag.viz._style import (
    LABEL_COLOURS,
    FigureLike,
    class_key,
    finish,
    legend,
    new_figure,
    plain,
)
from mne_zerolag.viz._topomaps import Cap, colour_scale, label_row, phase_scale

_SHARE_COLOURS = {IN_PHASE: "Reds", ANTIPHASE: "Blues"}
_EMPTY = "0.78"
_PAIRS_IN_A_CELL = 4
_LEVELS: dict[str, dict[str, Any]] = {
    "not significant": {"color": "0.75", "markersize": 2},
    "p < 0.01": {"color": "#2b8cbe", "markersize": 3.5},
    "p < 0.01, Bonferroni": {"mfc": "#ffd21f", "mec": "k", "mew": 0.5, "ms": 4.5},
}


class _Fan:
    """A half disc of orientation and distance, in cells that suit the number of pairs.

    Half is all there is, since a pair has no direction.
    """

    def __init__(self, pairs: pd.DataFrame) -> None:
        count, distances = len(pairs), pairs["distance_mm"]
        self._n_sectors = 18 if count >= 300 else 6 if count >= 60 else 2
        n_rings = np.clip(round(count / self._n_sectors / _PAIRS_IN_A_CELL), 2, 7)
        near, far = (distances.min(), distances.max() + 1) if count else (0, 200)
        self._rings = np.linspace(near, far, int(n_rings) + 1)

    def cells(
        self, ax: Axes, pairs: pd.DataFrame, column: str, scale: ScalarMappable
    ) -> None:
        """Colour each cell by the mean of its pairs."""
        count, step = self._n_sectors, np.pi / self._n_sectors
        ring = np.searchsorted(self._rings, pairs["distance_mm"], "right") - 1
        sector = np.floor(np.radians(pairs["orientation_deg"]) / step + 0.5) % count
        means = pairs[column].groupby([ring, sector.astype(int)]).mean()
        wedges, colours = [], []
        # The IH sector is cut in two by the base.
        for row, place in np.ndindex(len(self._rings) - 1, count + 1):
            angles = np.clip(step * (place + np.linspace(-0.5, 0.5, 9)), 0, np.pi)
            arc = np.column_stack([np.cos(angles), np.sin(angles)])
            wedges.append(
                np.r_[self._rings[row] * arc, self._rings[row + 1] * arc[::-1]]
            )
            mean = means.get((row, place % count), np.nan)
            colours.append(_EMPTY if np.isnan(mean) else scale.to_rgba(mean))
        ax.add_collection(
            PolyCollection(wedges, facecolors=colours, edgecolors="0.6", linewidths=0.2)
        )
        self._frame(ax)

    def dots(self, ax: Axes, pairs: pd.DataFrame) -> None:
        """Draw each pair by its level of significance."""
        for level, (label, style) in enumerate(_LEVELS.items()):
            own = pairs[pairs["level"] == level]
            place = own["distance_mm"] * np.exp(1j * np.radians(own["orientation_deg"]))
            x, y = np.real(place), np.imag(place)
            ax.plot(x, y, "o", label=label, **style)
        self._frame(ax)

    def _frame(self, ax: Axes) -> None:
        radius = self._rings[-1]
        rim = radius * np.exp(1j * np.linspace(0, np.pi, 60))
        ax.plot(rim.real, rim.imag, color="0.3", linewidth=0.6)
        ax.text(0, 1.02 * radius, "AP", ha="center", va="bottom", fontsize="small")
        ax.text(1.03 * radius, 0, "IH", va="bottom", fontsize="small")
        step = 100 if radius > 130 else 50
        ticks = range(0, int(radius) + 1, step)[:2]
        ax.set_xticks(ticks, ["0", f"{step} mm"][: len(ticks)], size="x-small")
        ax.set(
            xlim=(-1.02 * radius, 1.2 * radius), ylim=(-0.04 * radius, 1.18 * radius)
        )
        ax.set_aspect("equal")
        ax.yaxis.set_visible(False)
        ax.spines[["left", "right", "top"]].set_visible(False)
        ax.spines["bottom"].set_bounds(-radius, radius)


def _share_scale(synchrony: str, *shares: pd.Series) -> ScalarMappable:
    """Return a scale that ends near the high shares, most of which are far below 1."""
    high = np.nan_to_num(max(own.quantile(0.95) for own in shares))
    top = max(np.ceil(10 * high - 1e-9) / 10, 0.1)
    return colour_scale(top, _SHARE_COLOURS.get(synchrony, "Greens"), 0)


def _share_bar(fig: Figure, scale: ScalarMappable, axes: Any, label: str) -> None:
    extend = "max" if scale.norm.vmax < 1 else "neither"  # type: ignore[operator]
    fig.colorbar(scale, ax=axes, label=label, shrink=0.85, pad=0.02, extend=extend)


def plot_polar(
    tables: Mapping[str, pd.DataFrame], synchrony: str, fig: FigureLike, show: bool
) -> Figure:
    """Draw a column for each table: its ``share``, ``null_99`` and ``level``."""
    fig = new_figure((1.6 + 2.6 * max(len(tables), 2.5), 5.4), fig)
    axes = fig.subplots(3, len(tables), squeeze=False)
    fan = _Fan(next(iter(tables.values())))
    scale = _share_scale(
        synchrony,
        *(own[key] for own in tables.values() for key in ("share", "null_99")),
    )
    for column, (title, own) in zip(axes.T, tables.items(), strict=True):
        fan.cells(column[0], own, "share", scale)
        fan.cells(column[1], own, "null_99", scale)
        fan.dots(column[2], own)
        column[0].set_title(title)
    names = ("Recorded", "Shuffles, 99th\npercentile", "Each pair")
    for ax, name in zip(axes[:, 0], names, strict=True):
        label_row(ax, name)
    _share_bar(fig, scale, axes[:2], f"Share of participants, {synchrony}")
    empty = Patch(color=_EMPTY, label="no pair")
    legend(fig, [*axes[2, 0].get_legend_handles_labels()[0], empty])
    return finish(fig, show)


def _draw_medians(ax: Axes, medians: pd.DataFrame) -> None:
    """Draw each class's ``median`` between ``low`` and ``high``."""
    ax.axhline(0, color="black", linewidth=0.6)
    for label, own in medians.groupby("synchrony", sort=False):
        colour, angles = LABEL_COLOURS[str(label)], own["angle_deg"]
        ax.fill_between(angles, own["low"], own["high"], color=colour, alpha=0.25, lw=0)
        ax.plot(angles, own["median"], color=colour)
    _angle_axis(ax, medians["median"])


def _angle_axis(ax: Axes, values: pd.Series) -> None:
    ax.set_xticks([-45, 0, 45, 90, 135], ["−45°", "IH", "45°", "AP", "135°"])
    ax.set_xlim(-45, 135)
    if values.isna().all():
        ax.text(0.5, 0.7, "no pair", ha="center", transform=ax.transAxes)


def plot_orientation_index(
    table: pd.DataFrame,
    medians: Mapping[float, pd.DataFrame],
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw the median index at each frequency, above each class's single subjects."""
    labels = list(table["synchrony"].unique())
    fig = new_figure((1.2 + 2.4 * max(len(medians), 2), 7), fig)
    axes = fig.subplots(4, len(medians), squeeze=False, sharex=True, sharey=True)
    for column, (frequency, median) in zip(axes.T, medians.items(), strict=True):
        _draw_medians(column[0], median)
        column[0].set_title(f"{frequency:g} Hz")
        for ax, label in zip(column[1:], labels, strict=True):
            own = table[(table["freq_hz"] == frequency) & (table["synchrony"] == label)]
            wide = own.pivot(
                index="angle_deg", columns="subject", values="orientation_index"
            )
            ax.plot(wide, color=LABEL_COLOURS[label], linewidth=0.7, alpha=0.6)
            _angle_axis(ax, own["orientation_index"])
    for ax, name in zip(axes[:, 0], ("median", *labels), strict=True):
        ax.set_ylabel(name.capitalize())
    fig.supylabel("Orientation index", fontsize="medium")
    legend(fig, class_key(labels))
    return finish(fig, show)


def plot_scales(
    info: mne.Info,
    maps: Mapping[str, Mapping[str, np.ndarray]],
    shares: Mapping[str, pd.DataFrame],
    medians: Mapping[str, pd.DataFrame],
    title: str,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw for each scale two probes' complex maps, polar maps and the index."""
    fig, cap, phases = new_figure((12, 9), fig), Cap(info), phase_scale()
    axes = fig.subplots(5, len(maps), height_ratios=[1, 1, 0.75, 0.75, 0.9])
    fan, labels = _Fan(next(iter(shares.values()))), (ANTIPHASE, IN_PHASE)
    scales = [_share_scale(one, *(t[one] for t in shares.values())) for one in labels]
    for column, (scale, probes) in zip(axes.T, maps.items(), strict=True):
        for ax, (probe, values) in zip(column[:2], probes.items(), strict=False):
            cap.map(ax, values, phases, probe)
        for ax, label, colours in zip(column[2:4], labels, scales, strict=True):
            fan.cells(ax, shares[scale], label, colours)
        if column[4] is not axes[4, 0]:
            column[4].sharey(axes[4, 0])
        _draw_medians(column[4], medians[scale])
        column[4].tick_params(labelleft=column[4] is axes[4, 0], labelsize="small")
        column[0].set_title(scale.replace(", ", ",\n", 1), fontsize="medium")
    names = [*(f"From {plain(probe)}" for probe in probes), "Antiphase", "In-phase"]
    for ax, name in zip(axes[:4, 0], names, strict=False):
        label_row(ax, name)
    axes[4, 0].set_ylabel("Orientation index")
    fig.colorbar(phases, ax=axes[:2], label="Mean phase (rad)", shrink=0.8, pad=0.02)
    for row, colours in zip(axes[2:4], scales, strict=True):
        _share_bar(fig, colours, row, "Share")
    fig.suptitle(title)
    legend(fig, [*class_key(labels[::-1]), Patch(color=_EMPTY, label="no pair")])
    return finish(fig, show)
