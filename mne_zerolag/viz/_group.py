"""Group tests on the head, and what cleaning removed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mne_zerolag.utils._arguments import check_fraction
from mne_zerolag.viz._style import ANTIPHASE, GREY, IN_PHASE, finish, new_figure, plain
from mne_zerolag.viz._topomaps import Cap

if TYPE_CHECKING:
    from mne_zerolag.surrogates._group_result import GroupTest

_MOST_LINES = 60
_MOST_COLUMNS = 4
# Red and blue are kept for in-phase and antiphase.
_FATE_COLOURS = ("#009E73", "#555555", "#E69F00", "#CC79A7")


def plot_group_test(group: "GroupTest", alpha: float | None, show: bool) -> Figure:
    """Draw the significant pairs of each band, above all pairs by distance."""
    alpha = group.settings["alpha"] if alpha is None else check_fraction("alpha", alpha)
    table = group.to_data_frame().dropna(subset="effect")
    table["significant"] = table["p_corrected"] <= alpha
    cap = Cap(group.info)
    n_columns = min(len(group.bands), _MOST_COLUMNS)
    n_rows = -(-len(group.bands) // n_columns)
    fig = new_figure((max(6.0, 2.8 * n_columns), 5.2 * n_rows + 0.7))
    grid = fig.add_gridspec(2 * n_rows, n_columns, height_ratios=[1.3, 1] * n_rows)
    limit = 1.1 * table["effect"].abs().max() or 1.0
    for number, (band, (low, high)) in enumerate(group.bands.items()):
        row, column = divmod(number, n_columns)
        own = table[table["band"] == band]
        above = fig.add_subplot(grid[2 * row, column])
        _draw_pairs(above, own[own["significant"]], cap)
        p_value = group.band_p_values[band]
        above.set_title(f"{plain(band)}, {low:g}-{high:g} Hz\np = {p_value:.2g}")
        below = fig.add_subplot(grid[2 * row + 1, column])
        _draw_by_distance(below, own)
        below.set(ylim=(-limit, limit), xlabel="Distance (mm)")
        below.tick_params(labelleft=column == 0)
        if column == 0:
            what = "Mean excess" if len(group.subjects) == 1 else "Difference in excess"
            below.set_ylabel(f"{what} (Fisher z)")
    _explain(fig, group, alpha)
    return finish(fig, show)


def _colours(pairs: pd.DataFrame) -> list[str]:
    return [IN_PHASE if effect > 0 else ANTIPHASE for effect in pairs["effect"]]


def _draw_pairs(ax: Axes, pairs: pd.DataFrame, cap: Cap) -> None:
    shown = pairs.iloc[np.argsort(pairs["effect"].abs().to_numpy())[-_MOST_LINES:]]
    cap.pairs(ax, shown, _colours(shown))
    if len(pairs):
        count = f"{len(pairs)} significant"
        if len(shown) < len(pairs):
            count = f"largest {len(shown)} of {count}"
        ax.text(0.5, 0, count, ha="center", va="top", transform=ax.transAxes)


def _draw_by_distance(ax: Axes, pairs: pd.DataFrame) -> None:
    rest, found = pairs[~pairs["significant"]], pairs[pairs["significant"]]
    ax.axhline(0, color="black", linewidth=0.6)
    ax.scatter(rest["distance_mm"], rest["effect"], s=4, color=GREY, linewidths=0)
    ax.scatter(
        found["distance_mm"], found["effect"], s=8, color=_colours(found), linewidths=0
    )


def _explain(fig: Figure, group: "GroupTest", alpha: float) -> None:
    sides = [f"{plain(name)} (n = {len(own)})" for name, own in group.subjects.items()]
    title = " minus ".join(sides)
    if len(sides) == 1:
        title = (
            f"Excess over the fitted null in {len(group.subjects['all'])} recordings"
        )
    if (smallest := group.settings["smallest_p"]) > alpha:
        title += f": too few subjects or surrogates for a p below {smallest:.3g}"
    fig.suptitle(title)
    is_real = group.settings["statistic"] == "real"
    labels = ("towards in-phase", "towards antiphase") if is_real else ("more", "less")
    handles = [
        Line2D([], [], color=colour, marker="o", linestyle="", label=label)
        for colour, label in zip(
            (IN_PHASE, ANTIPHASE, GREY),
            (*labels, f"corrected p > {alpha:g}"),
            strict=True,
        )
    ]
    fig.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)


def plot_epoch_counts(counts: Mapping[str, Mapping[str, int]], show: bool) -> Figure:
    """Draw a bar for each subject: epochs kept, and dropped for each reason."""
    table = pd.DataFrame(counts).T
    fig = new_figure((8.0, 1.3 + 0.22 * len(table)))
    ax, start = fig.add_subplot(), np.zeros(len(table))
    for fate, colour in zip(table.columns, _FATE_COLOURS, strict=True):
        label = fate if fate == "kept" else f"dropped: {fate}"
        ax.barh(range(len(table)), table[fate], left=start, color=colour, label=label)
        start = start + table[fate].to_numpy()
    ax.set_yticks(range(len(table)), [plain(name) for name in table.index])
    ax.set(xlabel="Epochs", ylim=(len(table) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    fig.legend(loc="outside upper center", ncols=len(table.columns), frameon=False)
    return finish(fig, show)
