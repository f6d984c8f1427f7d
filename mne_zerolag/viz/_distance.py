"""Zero lag against distance, frequency and threshold, over subjects."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.viz._style import (
    GREY,
    AxesLike,
    FigureLike,
    finish,
    legend,
    new_axes,
    new_figure,
)
from mne_zerolag.viz._topomaps import Cap, colour_scale, drawn_with, label_row

_MOST_LINES = 200
_SIZE_COLOURS = "RdBu"
_DOTS: dict[str, Any] = {"ls": "", "marker": ".", "ms": 3}
_RINGS: dict[str, Any] = {
    "ls": "",
    "marker": "o",
    "ms": 4,
    "mfc": "none",
    "mec": "black",
}


def _draw_by_orientation(ax: Axes, cap: Cap, pairs: pd.DataFrame) -> ScalarMappable:
    """Draw a sample of pairs, coloured from IH to AP."""
    scale = colour_scale(90, "plasma_r", 0)
    shown = pairs.sample(min(len(pairs), _MOST_LINES), random_state=0)
    cap.pairs(
        ax, shown, scale.to_rgba(90 - np.abs(shown["orientation_deg"].to_numpy() - 90))
    )
    return scale


def _orientation_bar(fig: Figure, scale: ScalarMappable, axes: np.ndarray) -> None:
    bar = fig.colorbar(scale, ax=axes, label="Orientation", shrink=0.5, aspect=25)
    bar.set_ticks([0, 45, 90], labels=["IH", "45°", "AP"])


def _draw_phase_image(
    ax: Axes, freqs: np.ndarray, phases: np.ndarray
) -> ScalarMappable:
    scale, sizes = colour_scale(np.pi, _SIZE_COLOURS, 0), np.abs(phases)
    extent = (freqs[0] - 0.5, freqs[-1] + 0.5, len(phases), 0)
    ax.imshow(sizes, aspect="auto", extent=extent, **drawn_with(scale))
    ax.set_xlabel("Frequency (Hz)")
    return scale


def _phase_bar(fig: Figure, scale: ScalarMappable, ax: Axes) -> None:
    bar = fig.colorbar(
        scale, ax=ax, label="Size of the mean phase (rad)", location="top", shrink=0.8
    )
    bar.set_ticks([0, np.pi / 2, np.pi], labels=["0", "π/2", "π"])


def plot_phase_by_distance(
    pairs: pd.DataFrame,
    freqs: np.ndarray,
    phases: np.ndarray,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw (n_pairs, n_freqs) phases from near to far, and the count of pairs."""
    pairs = pairs.sort_values("distance_mm")
    fig, (left, right) = new_axes((9, 5.5), axes, 1, 2, width_ratios=[1.6, 1])
    _phase_bar(fig, _draw_phase_image(left, freqs, phases[pairs.index]), left)
    ticks = np.linspace(0, len(pairs) - 1, 9).astype(int)
    left.set_yticks(
        ticks, [f"{value:.0f}" for value in pairs["distance_mm"].iloc[ticks]]
    )
    left.set_ylabel("Pairs in order of distance (mm)")
    right.hist(pairs["distance_mm"], 25, color=GREY)
    right.set(xlabel="Distance (mm)", ylabel="Pairs")
    return finish(fig, show)


def plot_clusters(
    info: mne.Info,
    clusters: pd.DataFrame,
    freqs: np.ndarray,
    phases: np.ndarray,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw the phases by cluster, with each cluster's pairs and channels."""
    table = clusters.sort_values(["cluster", "distance_mm"])
    groups, cap = list(table.groupby("cluster")), Cap(info)
    fig = new_figure((9.5, max(5, 1.55 * len(groups))), fig)
    left, right = fig.subfigures(1, 2, squeeze=False)[0]
    image, heads = left.subplots(), right.subplots(len(groups), 2, squeeze=False)
    _phase_bar(left, _draw_phase_image(image, freqs, phases[table.index]), image)
    sizes, use = (
        np.array([len(own) for _, own in groups]),
        colour_scale(1, "viridis", 0),
    )
    image.hlines(np.cumsum(sizes)[:-1], *image.get_xlim(), color="black")
    image.set_yticks(
        np.cumsum(sizes) - sizes / 2, [str(number) for number, _ in groups]
    )
    image.set_ylabel("Cluster")
    for (lines, channels), (number, own) in zip(heads, groups, strict=True):
        scale = _draw_by_orientation(lines, cap, own)
        counts = np.bincount(
            np.concatenate(pair_rows(own, cap.ch_names)), minlength=len(cap.ch_names)
        )
        cap.map(channels, counts / counts.max(), use)
        label_row(lines, f"{number}: {len(own)} pairs")
    _orientation_bar(right, scale, heads[:, 0])
    right.colorbar(
        use,
        ax=heads[:, 1],
        label="A channel's pairs, over the most",
        shrink=0.5,
        aspect=25,
    )
    return finish(fig, show)


def plot_selected(
    info: mne.Info, table: pd.DataFrame, title: str, fig: FigureLike, show: bool
) -> Figure:
    """Draw shares against distance with both thresholds, and the pairs above them."""
    fig, cap = new_figure((9.5, 7), fig), Cap(info)
    axes = fig.subplots(3, 2, width_ratios=[2.2, 1])
    for (left, right), (label, own) in zip(
        axes, table.groupby("synchrony", sort=False), strict=True
    ):
        own, found = own.sort_values("distance_mm"), own[own["selected"]]
        for pairs, column, label_of_marks, style in [
            (own, "null_99", "shuffles, 99th percentile", {"c": "0.75", **_DOTS}),
            (own, "share", "recorded", {"c": "#009e73", **_DOTS}),
            (found, "share", "selected", _RINGS),
            (own, "distance_threshold", "threshold", {"c": "#d55e00", "ls": "--"}),
        ]:
            left.plot(
                pairs["distance_mm"], pairs[column], label=label_of_marks, **style
            )
        left.set(ylim=(-0.04, 1.04), ylabel=f"Share, {label}")
        scale = _draw_by_orientation(right, cap, found)
        right.set_title(f"{len(found)} selected", fontsize="medium")
    axes[0, 0].set_title(title)
    left.set_xlabel("Distance (mm)")
    _orientation_bar(fig, scale, axes[:, 1])
    legend(fig, left.get_legend_handles_labels()[0])
    return finish(fig, show)


def plot_sweep(table: pd.DataFrame, axes: AxesLike, show: bool) -> Figure:
    """Draw the share of pairs above the shuffles against the threshold."""
    fig, panels = new_axes((9, 3.6), axes, 1, 2, sharey=True)
    thresholds = sorted(table["threshold_rad"].unique())
    for ax, label in zip(panels, (IN_PHASE, ANTIPHASE), strict=True):
        for frequency, own in table[table["synchrony"] == label].groupby("freq_hz"):
            ax.semilogx(
                own["threshold_rad"],
                100 * own["above_null"],
                ".-",
                label=f"{frequency:g} Hz",
            )
        ax.axhline(1, color="black", linestyle=":", label="1%")
        ax.set_xticks(thresholds, [f"{one:g}" for one in thresholds])
        ax.minorticks_off()
        ax.set(title=label.capitalize(), xlabel="Threshold (rad)")
    panels[0].set_ylabel("Pairs above the shuffles'\n99th percentile (%)")
    legend(fig, ax.get_legend_handles_labels()[0], None if axes is None else ax)
    return finish(fig, show)
