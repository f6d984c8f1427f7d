"""False-positive rates and power of the nulls."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mne_zerolag.viz._style import finish, new_figure

# Red and blue are kept for in-phase and antiphase.
_COLOURS = ("#009E73", "#E69F00", "#CC79A7", "#555555")
_MARKERS = "osD^"


def plot_rates(
    rates: pd.DataFrame, titles: Mapping[str, str], alpha: float, show: bool
) -> Figure:
    """Plot a panel for each measure: false positives in one row, power in the next."""
    methods = list(rates["method"].unique())
    parts = [part for _, part in rates.groupby("coupled")]
    heights = [0.6 + 0.6 * part["condition"].nunique() for part in parts]
    fig = new_figure((10.5, 0.7 + sum(heights)))
    n_columns = rates["measure"].nunique()
    grid = fig.add_gridspec(
        len(parts), n_columns, height_ratios=np.subtract(heights, 0.5)
    )
    for row, part in enumerate(parts):
        coupled = part["coupled"].iloc[0]
        for column, (measure, cells) in enumerate(part.groupby("measure", sort=False)):
            ax = fig.add_subplot(grid[row, column])
            _plot_panel(ax, cells, methods)
            ax.set_title(titles[str(measure)], fontsize="medium")
            ax.tick_params(labelleft=column == 0)
            if column == 0:
                ax.set_ylabel("Power" if coupled else "False positives", weight="bold")
            if not coupled:
                label = f"level of the test, {100 * alpha:g}%"
                ax.axvline(alpha, color="black", linestyle=":", label=label)
    fig.legend(
        *fig.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(methods) + 1,
        frameon=False,
    )
    return finish(fig, show)


def _plot_panel(ax: Axes, cells: pd.DataFrame, methods: list[str]) -> None:
    conditions = list(cells["condition"].unique())
    for number, method in enumerate(methods):
        own = cells[cells["method"] == method]
        offset = 0.7 * ((number + 0.5) / len(methods) - 0.5)
        rows = np.array([conditions.index(name) for name in own["condition"]]) + offset
        colour, marker = _COLOURS[number % 4], _MARKERS[number % 4]
        ax.hlines(rows, own["low"], own["high"], color=colour)
        ax.plot(own["rate"], rows, marker, color=colour, markersize=5, label=method)
    for border in range(1, len(conditions)):
        ax.axhline(border - 0.5, color="0.88", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(conditions)), [c.replace("_", " ") for c in conditions])
    ax.set(xlim=(-0.04, 1.04), ylim=(len(conditions) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
