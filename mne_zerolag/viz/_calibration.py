"""Simulations: what was planted, and the error rates and power of the nulls."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mne_zerolag.viz._style import (
    ANTIPHASE,
    GREY,
    IN_PHASE,
    AxesLike,
    FigureLike,
    finish,
    legend,
    new_axes,
    new_figure,
)

# Red and blue are kept for in-phase and antiphase.
_COLOURS = ("#009E73", "#E69F00", "#CC79A7", "#555555")
_MARKERS = "osD^"
_VIEWS = {"From above": (0, 1), "From behind": (0, 2), "From the right": (1, 2)}
_AXES = ("Right (mm)", "Forward (mm)", "Up (mm)")


def plot_planted(
    sources: np.ndarray, ends: np.ndarray, signs: np.ndarray, axes: AxesLike, show: bool
) -> Figure:
    """Draw (n_pairs, 2, 3) ends among all sources, in metres, from three sides."""
    fig, panels = new_axes((10, 3.8), axes, 1, 3)
    keys = {}
    for ax, (view, (across, up)) in zip(panels, _VIEWS.items(), strict=True):
        ax.plot(*(1e3 * sources[:, [across, up]].T), ".", color=GREY, markersize=1)
        for pair, sign in zip(ends, signs, strict=True):
            colour = ANTIPHASE if sign < 0 else IN_PHASE
            label = f"{'negative' if sign < 0 else 'positive'} correlation"
            points = 1e3 * pair[:, [across, up]].T
            (keys[label],) = ax.plot(*points, "o-", color=colour, label=label)
        ax.set(title=view, xlabel=_AXES[across], ylabel=_AXES[up], aspect="equal")
    if not len(ends):
        panels[1].set_title("Nothing is coupled")
    legend(fig, list(keys.values()), None if axes is None or not keys else ax)
    return finish(fig, show)


def plot_rates(
    rates: pd.DataFrame,
    titles: Mapping[str, str],
    alpha: float,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Plot a panel for each measure: false positives in one row, power in the next."""
    methods = list(rates["method"].unique())
    measures = [name for name in titles if name in set(rates["measure"])]
    parts = [part for _, part in rates.groupby("coupled")]
    row_height = 0.16 + 0.11 * len(methods)
    heights = [0.15 + row_height * part["condition"].nunique() for part in parts]
    size = (2.1 + 2.2 * len(measures), 0.5 + sum(heights) + 0.6 * len(parts))
    figure = new_figure(size, fig)
    grid = figure.add_gridspec(len(parts), len(measures), height_ratios=heights)
    keys: dict = {}
    for row, part in enumerate(parts):
        coupled, conditions = part["coupled"].iloc[0], list(part["condition"].unique())
        shown = [name for name in measures if name in set(part["measure"])]
        for column, measure in enumerate(shown):
            ax = figure.add_subplot(grid[row, column])
            _plot_panel(ax, part[part["measure"] == measure], conditions, methods)
            ax.set_title(titles[measure], fontsize="medium")
            ax.tick_params(labelleft=column == 0)
            if column == 0:
                ax.set_ylabel("Power" if coupled else "False\npositives", weight="bold")
            if not coupled:
                label = f"level of the test, {100 * alpha:g}%"
                ax.axvline(alpha, color="black", linestyle=":", label=label)
            keys |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    legend(figure, list(keys.values()))
    return finish(figure, show)


def _plot_panel(
    ax: Axes, cells: pd.DataFrame, conditions: list[str], methods: list[str]
) -> None:
    for number, method in enumerate(methods):
        own = cells[cells["method"] == method]
        offset = 0.7 * ((number + 0.5) / len(methods) - 0.5)
        rows = np.array([conditions.index(name) for name in own["condition"]]) + offset
        colour, marker = _COLOURS[number % 4], _MARKERS[number % 4]
        ax.hlines(rows, own["low"], own["high"], color=colour)
        ax.plot(own["rate"], rows, marker, color=colour, markersize=5, label=method)
    for border in range(1, len(conditions)):
        ax.axhline(border - 0.5, color="0.88", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(conditions)), [_plain_name(c) for c in conditions])
    ax.set(xlim=(-0.04, 1.04), ylim=(len(conditions) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def _plain_name(condition: str) -> str:
    return condition.replace("wrong", "inexact").replace("_", " ")
