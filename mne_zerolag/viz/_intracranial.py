"""The intracranial study's pairs against distance, region and electrode type."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_zerolag.viz._offsets import LEAST_TOP, OFFSET_COLOUR, PLI_COLOUR, pli_axis, say
from mne_zerolag.viz._style import (
    GREY,
    AxesLike,
    FigureLike,
    finish,
    new_axes,
    new_figure,
    plain,
)

_TARGET_COLOUR = "#fbe3ea"
_CURVES = {
    "offset_pli": ("offset-PLI", OFFSET_COLOUR),
    "pli": ("PLI", PLI_COLOUR),
    "across_patients": ("across patients", "#1b9e77"),
}
_MOST_STRIPS = 30
_POINTS = {
    "pli_debiased": ("PLI", PLI_COLOUR),
    "offset_pli_debiased": ("offset-PLI", OFFSET_COLOUR),
}


def plot_pairs(
    pairs: pd.DataFrame, settings: dict, axes: AxesLike, show: bool
) -> Figure:
    """Plot each pair's offset-PLI against its distance."""
    fig, (ax,) = new_axes((6.4, 3.4), axes)
    ends = 1e3 * np.array(settings["target"])
    ax.axvspan(*ends, color=_TARGET_COLOUR, label="target range", zorder=0, linewidth=0)
    counts = pairs["disowned"] == ""
    for rows, label, looks in (
        (counts & ~pairs["homologous"], "other", {"color": "0.55", "s": 9, "lw": 0}),
        (counts & pairs["homologous"], "homologous", {"color": OFFSET_COLOUR, "s": 14}),
        (~counts, "not counted", {"color": "0.1", "marker": "x", "s": 28, "lw": 1}),
    ):
        if rows.any():
            x, y = pairs["distance_mm"][rows], pairs["offset_pli_debiased"][rows]
            ax.scatter(x, y, label=f"{label} ({rows.sum():,})", **looks)
    ax.axhline(settings["threshold"], color="0.2", linestyle="--", label="threshold")
    ax.set_xlabel("Distance (mm)")
    pli_axis(ax, "Debiased offset-PLI")
    ax.legend(
        frameon=False,
        fontsize="small",
        ncols=3,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    return finish(fig, show)


def plot_distance(
    pairs: pd.DataFrame,
    curves: pd.DataFrame,
    settings: dict,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Plot all distances, the target range, and the mirrored distances within it."""
    fig = new_figure((10.5, 6.4), fig)
    axes = fig.subplot_mosaic("aa;bc")
    low, high = 1e3 * np.array(settings["target"])
    near, margin = 1e3 * settings["volume_conduction"], 1e3 * settings["margin"]
    _draw_curves(axes["a"], curves, pairs)
    for ends, colour, label in (
        ((0, near), "0.78", "volume conduction"),
        ((near, margin), "0.91", "margin"),
        ((low, high), _TARGET_COLOUR, "target range"),
    ):
        axes["a"].axvspan(*ends, color=colour, label=label, zorder=0, linewidth=0)
    axes["a"].set_xlim(0, max(high, pairs["distance_mm"].max()) + 5)
    axes["a"].legend(
        ncols=7,
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        columnspacing=1.2,
    )
    pairs = pairs[pairs["disowned"] == ""]
    chosen, where = pairs[pairs["range"] == "target"], "Target range"
    if chosen.empty:
        chosen, where = pairs[pairs["range"] == "far"], "Beyond the margin"
        low, high = margin, np.inf
    if chosen.empty:
        for key in "bc":
            axes[key].set_axis_off()
        axes["b"].text(1, 0.5, "No pair lies beyond the margin.", ha="center")
        return finish(fig, show)
    inside = curves["distance_mm"].between(
        low - 2.4, min(high, chosen["distance_mm"].max()) + 2.4
    )
    _draw_curves(axes["b"], curves[inside], chosen)
    axes["b"].set_title(where)
    _draw_mirrored(axes["c"], chosen, settings["threshold"])
    axes["c"].set_title(f"{where}, {len(chosen):,} pairs")
    return finish(fig, show)


def _draw_curves(ax: Axes, curves: pd.DataFrame, pairs: pd.DataFrame) -> None:
    for measure, (label, colour) in _CURVES.items():
        if len(rows := curves[curves["measure"] == measure]):
            x = rows["distance_mm"]
            ax.plot(x, rows["mean"], ".-", color=colour, label=label, markersize=4)
            ax.fill_between(
                x, rows["low"], rows["high"], color=colour, alpha=0.25, lw=0
            )
    ax.axhline(pairs["bias"].mean(), color="0.2", linestyle=":", label="bias")
    ax.set(xlabel="Distance (mm)", ylabel="Mean PLI, with its bias")


def _draw_mirrored(ax: Axes, pairs: pd.DataFrame, threshold: float) -> None:
    for column, (label, colour) in _POINTS.items():
        x, y = pairs["mirrored_distance_mm"], pairs[column]
        ax.scatter(x, y, s=9, color=colour, alpha=0.6, linewidths=0, label=label)
    rings = pairs[pairs["homologous"]]
    x, y = rings["mirrored_distance_mm"], rings["offset_pli_debiased"]
    if len(rings):
        ax.scatter(x, y, s=18, fc="none", ec="0.1", linewidths=0.5, label="homologous")
    ax.axhline(threshold, color=GREY, linestyle="--", label="threshold")
    ax.set_xlabel("Mirrored distance (mm)")
    pli_axis(ax)
    ax.legend(frameon=False, fontsize="small", ncols=2)


def plot_groups(
    pairs: pd.DataFrame, threshold: float, fig: FigureLike, show: bool
) -> Figure:
    """Plot each homologous pair in the target range by region and electrode type."""
    if pairs.empty:
        text = "No homologous pair lies in the target range."
        return finish(say(new_figure((6, 2), fig), text), show)
    counts = [min(pairs[k].nunique(), _MOST_STRIPS) for k in ("region", "electrode")]
    fig = new_figure((9.5, 1.3 + 0.42 * sum(counts)), fig)
    axes = fig.subplots(2, 1, sharex=True, height_ratios=counts)
    for ax, key in zip(axes, ("region", "electrode"), strict=True):
        _draw_strips(ax, pairs, key)
        ax.axvline(threshold, color=GREY, linestyle="--")
    axes[1].set_xlabel(
        "Debiased PLI (bars are medians; the dashed line is the threshold)"
    )
    axes[1].set_xlim(right=max(axes[1].get_xlim()[1], LEAST_TOP))
    handles, labels = axes[0].get_legend_handles_labels()
    fig.legend(
        handles[:2], labels[:2], loc="outside upper right", ncols=2, frameon=False
    )
    return finish(fig, show)


def _draw_strips(ax: Axes, pairs: pd.DataFrame, key: str) -> None:
    labels, sizes = [], pairs[key].value_counts()
    kept = pairs[pairs[key].isin(sizes.index[:_MOST_STRIPS])]
    for row, (name, group) in enumerate(kept.groupby(key)):
        labels.append(f"{plain(name or 'unlabelled')} ({len(group)})")
        jitter = np.linspace(-0.1, 0.1, len(group) + 2)[1:-1]
        for shift, (column, (label, colour)) in zip(
            (0.2, -0.2), _POINTS.items(), strict=True
        ):
            y = row + shift
            ax.scatter(group[column], y + jitter, s=12, color=colour, lw=0, label=label)
            ax.vlines(group[column].median(), y - 0.18, y + 0.18, color="0.1")
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    choice = f": the {len(labels)} with most pairs" * (len(labels) < len(sizes))
    ax.set_title(f"By {key}{choice}", loc="left", fontsize="medium")
