"""Group tests of channel pairs and of region pairs, and what cleaning removed."""

from collections.abc import Mapping
from itertools import cycle

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mne_zerolag.viz._probes import draw_largest, excess_key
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
    plain,
)
from mne_zerolag.viz._topomaps import Cap

_MOST_COLUMNS = 4
# Of region pairs: more than the first are drawn only if they are significant.
_REGION_ROWS = (12, 24)
# Red and blue are kept for in-phase and antiphase.
_FATE_COLOURS = ("#009E73", "#555555", "#E69F00", "#CC79A7", "#F0E442", "#999999")


def plot_channel_effects(
    info: mne.Info,
    table: pd.DataFrame,
    bands: Mapping[str, tuple[float, float]],
    *,
    label: str,
    alpha: float,
    title: str,
    statistic: str = "real",
    fig: FigureLike = None,
    show: bool = True,
) -> Figure:
    """Draw the significant pairs of each band, above every ``effect`` by distance."""
    table, cap = table.dropna(subset="effect"), Cap(info)
    n_columns = min(len(bands), _MOST_COLUMNS)
    n_rows = -(-len(bands) // n_columns)
    fig = new_figure((max(6.4, 2.8 * n_columns), 5.2 * n_rows + 0.7), fig)
    grid = fig.add_gridspec(2 * n_rows, n_columns, height_ratios=[1.3, 1] * n_rows)
    limit = 1.1 * table["effect"].abs().max() or 1.0
    for number, (band, (low, high)) in enumerate(bands.items()):
        row, column = divmod(number, n_columns)
        own = table[table["band"] == band]
        significant = own["p_corrected"] <= alpha
        above = fig.add_subplot(grid[2 * row, column])
        draw_largest(above, cap, own[significant], "effect")
        p_value = own["p_corrected"].min()
        above.set_title(f"{plain(band)}, {low:g}-{high:g} Hz\np = {p_value:.2g}")
        below = fig.add_subplot(grid[2 * row + 1, column])
        _draw_by_distance(below, own[~significant], own[significant])
        below.set(ylim=(-limit, limit), xlabel="Distance (mm)")
        below.tick_params(labelleft=column == 0)
        if column == 0:
            below.set_ylabel(label)
    fig.suptitle(plain(title), wrap=True)
    legend(fig, excess_key(statistic, alpha))
    return finish(fig, show)


def _draw_by_distance(ax: Axes, rest: pd.DataFrame, found: pd.DataFrame) -> None:
    colours = np.where(found["effect"] > 0, IN_PHASE, ANTIPHASE).tolist()
    ax.axhline(0, color="black", linewidth=0.6)
    ax.scatter(rest["distance_mm"], rest["effect"], s=4, color=GREY, linewidths=0)
    ax.scatter(found["distance_mm"], found["effect"], s=8, color=colours, linewidths=0)


def plot_region_effects(
    table: pd.DataFrame,
    *,
    value: str,
    label: str,
    alpha: float,
    title: str,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw a row for each of the clearest region pairs, with any ``error`` as a bar."""
    known = table.dropna(subset=value)
    ranked = known.assign(smallness=-known[value].abs())
    keys = [key for key in ("p_corrected", "p_value") if key in table] + ["smallness"]
    shown = ranked.sort_values(keys).head(
        np.clip((known["p_corrected"] <= alpha).sum(), *_REGION_ROWS)
    )
    fig, (ax,) = new_axes((8, 1.9 + 0.24 * max(len(shown), 3)), axes)
    rows, found = np.arange(len(shown)), (shown["p_corrected"] <= alpha).to_numpy()
    values = shown[value].to_numpy(float)
    ax.axvline(0, color="black", linewidth=0.6)
    handles = []
    if "error" in shown:
        reach = 1.96 * shown["error"].to_numpy(float)
        ax.hlines(rows, values - reach, values + reach, color="0.45")
        handles.append(Line2D([], [], color="0.45", label="± 1.96 standard errors"))
    for mask, face, name in [(found, "black", "≤"), (~found, "white", ">")]:
        name = f"corrected p {name} {alpha:g}"
        handles += ax.plot(values[mask], rows[mask], "o", mfc=face, mec="k", label=name)
    names = shown["region1"] + " – " + shown["region2"]
    if "band" in shown:
        names += " (" + shown["band"].astype(str) + ")"
    ax.set_yticks(rows, [plain(name) for name in names], fontsize="small")
    ax.set(xlabel=label, ylim=(max(len(shown), 1) - 0.4, -0.6))
    if len(shown) < len(known):
        title += f"\nThe clearest {len(shown)} of {len(known)}"
    elif known.empty:
        ax.text(0.5, 0.5, "no pair", ha="center", transform=ax.transAxes)
    if axes is None:
        fig.suptitle(plain(title), fontsize="medium", wrap=True)
    else:
        ax.set_title(plain(title), fontsize="medium")
    legend(fig, handles, None if axes is None else ax)
    return finish(fig, show)


def plot_epoch_counts(counts: Mapping[str, Mapping[str, int]]) -> Figure:
    """Draw a bar for each subject: epochs kept, and dropped for each reason."""
    table = pd.DataFrame(counts).T.fillna(0)
    table = table.loc[:, table.any()]
    fig, (ax,) = new_axes((8.0, 1.3 + 0.22 * len(table)))
    start = np.zeros(len(table))
    for fate, colour in zip(table.columns, cycle(_FATE_COLOURS)):
        label = fate if fate == "kept" else f"dropped: {fate}"
        ax.barh(range(len(table)), table[fate], left=start, color=colour, label=label)
        start = start + table[fate].to_numpy()
    ax.set_yticks(range(len(table)), [plain(name) for name in table.index])
    ax.set(xlabel="Epochs", ylim=(len(table) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(fig, ax.get_legend_handles_labels()[0])
    return fig
