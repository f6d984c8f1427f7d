"""Couplings on a glass brain with their intervals, and the values of region pairs."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from mne_zerolag.connectivity._phase import LAGGED, UNDETERMINED, ZERO_LAG
from mne_zerolag.viz._brains import GLASS_VIEWS, draw_glass
from mne_zerolag.viz._style import (
    ANTIPHASE,
    IN_PHASE,
    LABEL_COLOURS,
    FigureLike,
    clearest_bands,
    finish,
    legend,
    new_figure,
    plain,
    shorten,
)
from mne_zerolag.viz._topomaps import Cap, colour_scale, drawn_with

MOST_DRAWN = 12
_MOST_PAIRS = 50
_TOLERATED = "#fbe3e3"

Row = dict[Any, Any]


def plot_couplings(
    table: pd.DataFrame, tolerance: float, fig: FigureLike, show: bool
) -> Figure:
    """Draw three views of the brain above each coupling's coherence and lag."""
    rows = _strongest(table)
    below = 0.9 + 0.36 * len(rows) if rows else 0.3
    fig = new_figure((8.6, 2.9 + below), fig)
    top, bottom = np.ravel(fig.subfigures(2, height_ratios=[2.9, below], squeeze=False))
    views = top.subplots(1, 3, width_ratios=[156, 190, 118])
    for ax, view in zip(views, GLASS_VIEWS, strict=True):
        draw_glass(ax, view)
        for number, row in rows.items():
            _draw_link(ax, view, row, number)
    if not rows:
        bottom.text(0.5, 0.5, "No coupling was found", ha="center", va="center")
        return finish(fig, show)
    if len(rows) < len(table):
        top.suptitle(f"The {len(rows)} strongest of {len(table)}", fontsize=10)
    strength, lag = bottom.subplots(1, 2, sharey=True)
    draw_intervals(strength, lag, rows, tolerance)
    keys: list[Any] = [
        Line2D([], [], color=LABEL_COLOURS[timing], linewidth=2.5, label=timing)
        for timing in (ZERO_LAG, LAGGED, UNDETERMINED)
    ]
    keys.append(Patch(color=_TOLERATED, label=f"within {np.degrees(tolerance):.0f}°"))
    keys.append(
        Line2D([], [], c="0.85", marker="o", ms=11, ls="", label="where an end may be")
    )
    bottom.legend(
        handles=keys, loc="outside lower center", ncols=5, frameon=False, fontsize=9
    )
    return finish(fig, show)


def _strongest(table: pd.DataFrame) -> dict[int, Row]:
    """Return the rows that fit a figure, by their number in the table."""
    rows = table.to_dict("records")
    kept = np.argsort(-table["coherence_low"].to_numpy(), kind="stable")[:MOST_DRAWN]
    return {int(index) + 1: rows[index] for index in np.sort(kept)}


def _draw_link(ax: Axes, view: str, row: Row, number: int) -> None:
    ends = np.array([[row[f"mni_{axis}{end}_mm"] for axis in view] for end in "12"])
    colour = LABEL_COLOURS[row["timing"]]
    for end, point in zip("12", ends, strict=True):
        radius = row[f"uncertainty{end}_mm"]
        ax.add_artist(Circle(point, radius, color=colour, alpha=0.13, linewidth=0))
    ax.plot(*ends.T, "o-", color=colour, linewidth=0.8 + 2.5 * row["coherence"], ms=5)
    box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": colour}
    x, y = ends.mean(axis=0)
    ax.text(x, y, str(number), fontsize=8, ha="center", va="center", bbox=box)


def draw_intervals(
    strength: Axes, lag: Axes, rows: dict[int, Row], tolerance: float
) -> None:
    """Draw the coherence and the lag of some numbered rows, on axes that share y."""
    widest = 0.0
    for y, row in enumerate(rows.values()):
        colour = LABEL_COLOURS[row["timing"]]
        tolerated = 1000 * tolerance / (2 * np.pi * row["frequency_hz"])
        lag.barh(y, 2 * tolerated, 0.8, -tolerated, color=_TOLERATED)
        for ax, name in ((strength, "coherence{}"), (lag, "lag{}_ms")):
            low, high = (row[name.format(end)] for end in ("_low", "_high"))
            ax.plot([low, high], [y, y], color=colour, linewidth=2)
            ax.plot(row[name.format("")], y, "o", color=colour)
        widest = max(widest, tolerated, -row["lag_low_ms"], row["lag_high_ms"])
    labels = [
        plain(f"{number}. {row['band']}: {shorten(row['region1'])}")
        + plain(f"\nwith {shorten(row['region2'])}")
        for number, row in rows.items()
    ]
    strength.set_yticks(range(len(rows)), labels, fontsize=8.5)
    strength.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="Coherence")
    lag.axvline(0, color="0.6", linewidth=0.8, zorder=1)
    lag.set(xlim=(-1.1 * widest, 1.1 * widest), xlabel="Lead of the first end (ms)")
    for ax in (strength, lag):
        ax.spines[["top", "right"]].set_visible(False)
    lag.tick_params(left=False)


def plot_patterns(
    table: pd.DataFrame,
    patterns: np.ndarray,
    info: mne.Info,
    mended: list[str],
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw the scalp maps of both ends of each coupling, three couplings to a row."""
    rows = _strongest(table)
    n_across = min(len(rows), 3)
    n_down = -(-len(rows) // 3)
    fig = new_figure((max(3.4 * n_across, 3.4), max(2.2 * n_down, 0.6)), fig)
    if not rows:
        fig.text(0.5, 0.5, "No coupling was found", ha="center", va="center")
        return finish(fig, show)
    cap = Cap(info, mended)
    legend(fig, cap.key())
    parts = fig.subfigures(n_down, n_across, squeeze=False).ravel()
    for part, (number, row) in zip(parts, rows.items(), strict=False):
        part.suptitle(plain(f"{number}. {row['band']}, {row['timing']}"), fontsize=10)
        maps = patterns[number - 1]
        for end, ax, values in zip("12", part.subplots(1, 2), maps, strict=True):
            cap.map(ax, values, colour_scale(np.abs(values).max()))
            ax.set_title(plain(shorten(row[f"region{end}"])), fontsize=8.5)
    return finish(fig, show)


def plot_region_values(
    table: pd.DataFrame, alpha: float, fig: FigureLike, show: bool
) -> Figure:
    """Draw pairs by bands: the zero-lag part of the coherency, then the lagged part."""
    table, choice = clearest_bands(table)
    bands = list(dict.fromkeys(table["band"]))
    n_pairs = len(table) // len(bands)
    table = table[np.tile(_clearest(table, len(bands)), len(bands))]
    pairs = table.iloc[: len(table) // len(bands)]
    shape = (len(bands), len(pairs))
    step = 0.3 if len(pairs) <= 25 else 0.17
    fig = new_figure((6.0 + 0.9 * len(bands), 1.6 + step * len(pairs)), fig)
    if len(pairs) < n_pairs:
        choice = f"The {len(pairs)} clearest of {n_pairs:,} pairs\n{choice}".strip()
    if choice:
        fig.suptitle(choice, fontsize=10)
    axes = fig.subplots(1, 2, sharey=True)
    scale = colour_scale(1.0)
    coupled = np.nonzero((table["p_corrected"] <= alpha).to_numpy().reshape(shape))
    titles = {"value": "At zero lag", "lagged_value": "At a quarter cycle"}
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        values = table[column].to_numpy().reshape(shape).T
        ax.imshow(values, aspect="auto", interpolation="none", **drawn_with(scale))
        ax.plot(*coupled, "*", color="gold", markeredgecolor="k", ms=34 * step + 2)
        ax.set_xticks(range(len(bands)), map(plain, bands), fontsize=9)
        ax.set_title(title, fontsize=10)
        ax.set_facecolor("0.85")
        for y in np.flatnonzero(np.isnan(values).all(axis=1)):
            note = pairs["note"].iloc[y]
            ax.text((len(bands) - 1) / 2, y, note, ha="center", va="center", size=7.5)
    labels = [
        plain(f"{shorten(row['region1'])} with {shorten(row['region2'])}")
        for row in pairs.to_dict("records")
    ]
    axes[0].set_yticks(range(len(pairs)), labels, fontsize=8.5 if step > 0.2 else 7)
    axes[1].tick_params(left=False)
    label = f"Part of the coherency; a star is a corrected p ≤ {alpha:g}"
    fig.colorbar(
        scale,
        ax=axes,
        location="bottom",
        aspect=40,
        fraction=0.3,
        pad=0.1 / (1.6 + step * len(pairs)),
        label=label,
    )
    return finish(fig, show)


def _clearest(table: pd.DataFrame, n_bands: int) -> np.ndarray:
    """Mark the pairs that fit a figure: by their least p, then their largest value."""
    p = table["p_corrected"].fillna(2.0).to_numpy().reshape(n_bands, -1).min(axis=0)
    size = table["value"].abs().fillna(0.0).to_numpy().reshape(n_bands, -1).max(axis=0)
    return np.isin(np.arange(len(p)), np.lexsort((-size, p))[:_MOST_PAIRS])


def draw_band_values(
    ax: Axes,
    bands: list[str],
    values: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    lagged: np.ndarray,
) -> None:
    """Draw one pair in each band: the zero-lag part in its interval, and the lagged."""
    rows, colours = np.arange(len(bands)), np.where(values > 0, IN_PHASE, ANTIPHASE)
    ax.axvline(0, color="0.6", linewidth=0.8)
    ax.hlines(rows, low, high, colours.tolist(), linewidth=2)
    ax.scatter(values, rows, 30, colours, zorder=3)
    ax.plot(lagged, rows + 0.25, "D", c=LABEL_COLOURS[LAGGED], ms=4)
    ax.set_yticks(rows, [plain(shorten(band, 16)) for band in bands])
    ax.set(xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1], ylim=(len(bands) - 0.4, -0.6))
    ax.set_xlabel("● zero lag, with its interval   ◆ lagged", fontsize=9)
    ax.tick_params(labelsize=9)
    ax.spines[["top", "right"]].set_visible(False)
