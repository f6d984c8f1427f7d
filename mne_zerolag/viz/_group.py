"""Tests over participants, and what cleaning removed."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mne_zerolag.viz._connectome import plot_links, plot_matrix, shared_limit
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
            below.set_ylabel(plain(fill(label, 26)))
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
    """Draw a row for each of the clearest region pairs, with its interval."""
    known = table.dropna(subset=value)
    ranked = known.assign(smallness=-known[value].abs())
    keys = [key for key in ("p_corrected", "p_value") if key in table] + ["smallness"]
    shown = ranked.sort_values(keys).head(
        np.clip((known["p_corrected"] <= alpha).sum(), *_REGION_ROWS)
    )
    if "name" in table:  # a few numbers that are read by name
        shown = known
    fig, (ax,) = new_axes((8, 1.9 + 0.24 * max(len(shown), 3)), axes)
    rows, found = np.arange(len(shown)), (shown["p_corrected"] <= alpha).to_numpy()
    values = shown[value].to_numpy(float)
    ax.axvline(0, color="black", linewidth=0.6)
    handles = []
    if "effect_low" in shown and value == "effect":
        ax.hlines(rows, shown["effect_low"], shown["effect_high"], color="0.45")
        handles.append(Line2D([], [], color="0.45", label="interval, not corrected"))
    elif "error" in shown:
        reach = 1.96 * shown["error"].to_numpy(float)
        ax.hlines(rows, values - reach, values + reach, color="0.45")
        handles.append(Line2D([], [], color="0.45", label="± 1.96 standard errors"))
    for mask, face, name in [(found, "black", "≤"), (~found, "white", ">")]:
        name = f"corrected p {name} {alpha:g}"
        handles += ax.plot(values[mask], rows[mask], "o", mfc=face, mec="k", label=name)
    if "power_explains" in shown and (own := shown["power_explains"].to_numpy()).any():
        handles += ax.plot(values[own], rows[own], "kx", label="power could explain it")
    names = (
        shown["name"]
        if "name" in shown
        else shown["region1"] + " – " + shown["region2"]
    )
    if "band" in shown:
        names = names + " (" + shown["band"].astype(str) + ")"
    if "contrast" in shown and table["contrast"].nunique() > 1:
        names = names + ": " + shown["contrast"]
    ax.set_yticks(rows, [plain(name) for name in names], fontsize="small")
    ax.set(xlabel=plain(label), ylim=(max(len(shown), 1) - 0.4, -0.6))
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


def plot_connectome_effects(
    effects: np.ndarray,
    names: Sequence[str],
    centres: np.ndarray,
    *,
    resolved: np.ndarray,
    mirrored: np.ndarray,
    significant: np.ndarray,
    label: str,
    band: str,
    title: str,
    draw_values: Callable[[Axes], object],
    fig: FigureLike = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw a matrix of effects, beside its significant links and people's values."""
    drawn = effects, names, centres
    limit = shared_limit(effects, resolved=resolved)
    marks: dict[str, Any] = {"resolved": resolved, "significant": significant}
    marks |= {"limit": limit, "show": False}
    of_matrix: dict[str, Any] = marks | {"mirrored": mirrored, "label": label}
    if axes is not None:
        return finish(plot_matrix(*drawn, title=title, axes=axes, **of_matrix), show)
    side = float(np.clip(3 + 0.12 * len(names), 5.4, 10))
    fig = new_figure((side + 5.4, side), fig)
    left, right = fig.subfigures(1, 2, False, width_ratios=[side + 1.1, 4.3])[0]
    plot_matrix(*drawn, title=band, axes=left.subplots(), **of_matrix)
    above, below = right.subfigures(2, 1, height_ratios=[1, 1.4])
    if not significant.any():
        marks |= {"significant": None, "n_lines": 10}
        marks["title"] = "Largest effects, none significant"
    plot_links(*drawn, label=None, axes=above.subplots(), **marks)
    draw_values(below.subplots())
    for letter, panel in zip("abc", (left, above, below), strict=True):
        panel.text(0.01, 0.99, letter, weight="bold", size=13, va="top")
    fig.suptitle(plain(title), wrap=True)
    return finish(fig, show)


def plot_participants(
    places: np.ndarray,
    values: np.ndarray,
    people: np.ndarray,
    *,
    levels: Sequence[str] | None,
    xlabel: str | None,
    ylabel: str,
    title: str,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw each person's mean value at each of the ``levels``, or at a number."""
    fig, (ax,) = new_axes((4.8, 3.8), axes)
    x = places if levels is None else pd.Index(levels).get_indexer(places)
    table = pd.DataFrame({"person": people, "x": x, "y": values}).dropna()
    table = table.groupby(["person", "x"], as_index=False).mean()
    if levels is not None:
        means = table.groupby("x")["y"].mean()
        ax.hlines(means, means.index - 0.25, means.index + 0.25, color="k", zorder=3)
        table["x"] += 0.3 * ((table["person"] * 0.618) % 1 - 0.5)  # evenly scattered
        ax.set_xticks(range(len(levels)), [plain(fill(one, 16)) for one in levels])
        ax.set_xlim(-0.6, len(levels) - 0.4)
    elif table["x"].nunique() > 1:
        line = np.polynomial.Polynomial.fit(table["x"], table["y"], 1)
        ax.plot(*line.linspace(2), color="k", zorder=3)
    for _, own in table[table.duplicated("person", keep=False)].groupby("person"):
        ax.plot(own["x"], own["y"], color="0.75", linewidth=0.7, zorder=1)
    ax.scatter(table["x"], table["y"], s=16, color="0.35", linewidths=0, zorder=2)
    ax.set(xlabel=plain(xlabel), ylabel=ylabel[:1].upper() + ylabel[1:])
    ax.set_title(plain(title), fontsize="small", wrap=True)
    ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, show)


def plot_epoch_counts(counts: Mapping[str, Mapping[str, int]]) -> Figure:
    """Draw a bar for each subject: epochs kept, and dropped for each reason."""
    table = pd.DataFrame(counts).T.fillna(0)
    table = table.loc[:, table.any()]
    fig, (ax,) = new_axes((8.0, 1.3 + 0.22 * len(table)))
    start = np.zeros(len(table))
    for fate, colour in zip(table.columns, cycle(_FATE_COLOURS)):
        label = fate if fate == "kept" else plain(f"dropped: {fate}")
        ax.barh(range(len(table)), table[fate], left=start, color=colour, label=label)
        start = start + table[fate].to_numpy()
    ax.set_yticks(range(len(table)), [plain(name) for name in table.index])
    ax.set(xlabel="Epochs", ylim=(len(table) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(fig, ax.get_legend_handles_labels()[0])
    return fig
