"""Tests and curves of node pairs against their leakage."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mne_zerolag.viz._style import (
    ANTIPHASE,
    IN_PHASE,
    AxesLike,
    FigureLike,
    finish,
    new_axes,
    new_figure,
    plain,
    shorten,
)

MOST_PAIRS = 12
NULL_NAMES = {"fitted": "fitted null", "shift": "time shift"}
_DATA: dict[str, Any] = {"color": "#222222", "linewidth": 1.4}
_IMAGINARY: dict[str, Any] = {"color": "#9467bd", "linewidth": 1.0}
_LEAKAGE: dict[str, dict[str, Any]] = {
    "fitted": {"color": "#e08214", "linewidth": 1.4},
    "shift": {"color": "#1b9e9e", "linewidth": 1.2, "linestyle": "--"},
}
_TITLES = ("Cross-correlation", "Phase-locking value", "Coherency", "Phase difference")
_X_LABELS = ("Lag (ms)", "Frequency (Hz)", "Frequency (Hz)", "Phase (degrees)")


class Curve(NamedTuple):
    """One line: ``kind`` is "data", "imaginary" or the name of a null."""

    kind: str
    x: np.ndarray
    mean: np.ndarray
    error: np.ndarray | None


def plot_tests(tests: pd.DataFrame, axes: AxesLike, show: bool) -> Figure:
    """Draw each pair's ``excess`` beside the null's range, one panel to a band."""
    pairs = list(dict.fromkeys(zip(tests["region1"], tests["region2"], strict=True)))
    bands = tests.groupby("band", sort=False)
    size = (2.4 + 1.15 * len(bands), 1.0 + 0.4 * len(pairs))
    fig, panels = new_axes(size, axes, 1, len(bands))
    limit = 1.2 * np.abs(tests[["excess", "low", "high"]].to_numpy()).max()
    tick = float(f"{0.55 * limit:.1g}")
    for ax, (band, rows) in zip(panels, bands, strict=True):
        y, found = np.arange(len(pairs)), rows["significant"].to_numpy()
        colours = np.where(rows["excess"] > 0, IN_PHASE, ANTIPHASE)
        ax.axvline(0, color="0.85", linewidth=0.8, zorder=0)
        ax.hlines(y, rows["low"], rows["high"], color="0.78", linewidth=7, zorder=1)
        ax.scatter(
            rows["excess"], y, np.where(found, 48, 12), np.where(found, colours, "k")
        )
        ax.set(xlim=(-limit, limit), ylim=(len(pairs) - 0.5, -0.5), yticks=[])
        ax.set_title(plain(band), fontsize=10)
        ax.set_xticks([-tick, 0, tick], [f"−{tick:g}", "", f"{tick:g}"])
        ax.tick_params(axis="x", labelsize=7)
        ax.spines[["top", "right", "left"]].set_visible(False)
    labels = [
        plain(f"{shorten(one, 40)}\nwith {shorten(other, 40)}") for one, other in pairs
    ]
    panels[0].set_yticks(range(len(pairs)), labels, fontsize=9)
    panels[0].tick_params(left=False)
    if axes is None:
        fig.supxlabel("Zero-lag coherency beyond leakage", fontsize=10)
    return finish(fig, show)


def plot_pairs(
    curves: Mapping[tuple[str, str], list[list[Curve]]],
    methods: list[str],
    corrected: bool,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw four panels for each pair: in a row, or two by two for a single pair."""
    single = len(curves) == 1
    fig = new_figure((7.0, 5.4) if single else (10.5, 0.9 + 1.8 * len(curves)), fig)
    grid = fig.add_gridspec(*((2, 2) if single else (len(curves), 4)))
    for row, (pair, panels) in enumerate(curves.items()):
        axes = _panels(fig, [grid[4 * row + k] for k in range(4)], corrected)
        _draw_pair(axes, panels)
        _label(axes, titles=row == 0, bottom=row == len(curves) - 1)
        if single:
            fig.suptitle(plain(" with ".join(pair)))
        else:
            label = plain(f"{shorten(pair[0])}\nwith {shorten(pair[1])}")
            axes[0].set_ylabel(label, fontsize=10 if max(map(len, pair)) < 14 else 7)
    _legend(fig, methods, corrected, 2 if single else 4)
    return finish(fig, show)


def _panels(fig: Figure, cells: list[Any], corrected: bool) -> list[Axes]:
    # A difference of densities can be negative, which a polar plot cannot show.
    polar = [False, False, False, not corrected]
    return [fig.add_subplot(c, polar=p) for c, p in zip(cells, polar, strict=True)]


def _draw_pair(axes: list[Axes], panels: list[list[Curve]]) -> None:
    styles = _LEAKAGE | {"data": _DATA, "imaginary": _IMAGINARY}
    for ax, curves in zip(axes, panels, strict=True):
        for kind, x, mean, error in curves:
            ax.plot(x, mean, **styles[kind])
            if error is not None:
                shade = {"color": styles[kind]["color"], "alpha": 0.18, "linewidth": 0}
                ax.fill_between(x, mean - error, mean + error, **shade)
        ax.tick_params(labelsize=8)
        if ax.name == "polar":
            ax.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "", "180°", ""])
            top = ax.get_ylim()[1]
            ax.set(ylim=(0, top), yticks=MaxNLocator(3).tick_values(0, top)[1:-1])
            ax.tick_params(axis="y", labelsize=6, labelcolor="0.4")
        else:
            ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
            ax.margins(x=0)
    axes[0].axvline(0, color="0.8", linewidth=0.8, zorder=0)
    if axes[3].name != "polar":
        axes[3].set_xticks([-180, -90, 0, 90, 180])


def _label(axes: list[Axes], *, titles: bool, bottom: bool) -> None:
    for ax, title, label in zip(axes, _TITLES, _X_LABELS, strict=True):
        if titles:
            ax.set_title(title, fontsize=10)
        if bottom and ax.name != "polar":
            ax.set_xlabel(label, fontsize=9)


def _legend(fig: Figure, methods: list[str], corrected: bool, columns: int) -> None:
    data = f"Data less leakage ({NULL_NAMES[methods[0]]})" if corrected else "Data"
    styles = {data: _DATA, "Its imaginary coherency": _IMAGINARY}
    if not corrected:
        styles |= {f"Leakage: {NULL_NAMES[m]}": _LEAKAGE[m] for m in methods}
    lines = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    fig.legend(
        handles=lines,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )


def plot_episodes(
    traces: pd.DataFrame,
    episodes: np.ndarray,
    pair: tuple[str, str],
    levels: tuple[float, float],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a seed's envelope above the synchrony of a pair, each with its level."""
    fig, (top, bottom) = new_axes((10.5, 4.6), axes, 2, sharex=True)
    t = traces.index.to_numpy()
    top.plot(t, traces["signal"], color="0.55", linewidth=0.9, label="Signal")
    top.plot(t, traces["envelope"], label="Envelope", **_DATA)
    top.axhline(levels[0], color=IN_PHASE, linewidth=1, label="Mean + SD")
    top.set(xlim=(t[0], t[-1]), ylabel=plain(f"{shorten(pair[0])} (SD)"))
    shifted = _LEAKAGE["shift"] | {"alpha": 0.5}
    bottom.plot(t, traces["leakage"], label="Time shift", **shifted)
    bottom.plot(t, traces["synchrony"], label="Data", **_DATA)
    bottom.broken_barh(
        episodes, (-1.1, 2.2), color=IN_PHASE, alpha=0.15, label="Episodes"
    )
    bottom.axhline(levels[1], color="0.6", linewidth=0.8)
    bottom.set(xlim=(t[0], t[-1]), ylim=(-1.1, 1.1), xlabel="Time (s)")
    bottom.set_ylabel(plain(f"cos Δφ with\n{shorten(pair[1])}"))
    for ax in (top, bottom):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return finish(fig, show)
