"""Zero lag against distance, frequency and threshold, over subjects."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
)
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.viz._style import GREY, finish, new_figure
from mne_zerolag.viz._topomaps import Cap, colour_scale, drawn_with, label_row

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._cohort_result import ScalpCohort

_MOST_LINES = 200
_SIZE_COLOURS = "RdBu"


def at_frequency(table: pd.DataFrame, frequency: float) -> pd.DataFrame:
    """Return a table's rows at one of its frequencies."""
    check_option(
        "frequency", float(frequency), [float(f) for f in table["freq_hz"].unique()]
    )
    return table[table["freq_hz"] == frequency]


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
    ax: Axes, cohort: "ScalpCohort", rows: pd.Index
) -> ScalarMappable:
    scale, freqs = colour_scale(np.pi, _SIZE_COLOURS, 0), cohort.freqs
    sizes = np.abs(cohort._phases["mean_density"].T[rows])
    extent = (freqs[0] - 0.5, freqs[-1] + 0.5, len(rows), 0)
    ax.imshow(sizes, aspect="auto", extent=extent, **drawn_with(scale))
    ax.set_xlabel("Frequency (Hz)")
    return scale


def _phase_bar(fig: Figure, scale: ScalarMappable, ax: Axes) -> None:
    bar = fig.colorbar(
        scale, ax=ax, label="Size of the mean phase (rad)", location="top", shrink=0.8
    )
    bar.set_ticks([0, np.pi / 2, np.pi], labels=["0", "π/2", "π"])


def plot_phase_by_distance(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw all pairs' phases from near to far, and how many there are at each."""
    pairs, fig = cohort._pairs.sort_values("distance_mm"), new_figure((9, 5.5))
    left, right = fig.subplots(1, 2, width_ratios=[1.6, 1])
    _phase_bar(fig, _draw_phase_image(left, cohort, pairs.index), left)
    ticks = np.linspace(0, len(pairs) - 1, 9).astype(int)
    left.set_yticks(
        ticks, [f"{value:.0f}" for value in pairs["distance_mm"].iloc[ticks]]
    )
    left.set_ylabel("Pairs in order of distance (mm)")
    right.hist(pairs["distance_mm"], 25, color=GREY)
    right.set(xlabel="Distance (mm)", ylabel="Pairs")
    return finish(fig, show)


def plot_clusters(cohort: "ScalpCohort", n_clusters: int, show: bool) -> Figure:
    """Draw the phases by cluster, with each cluster's pairs and channels."""
    table = cohort.clusters(n_clusters).sort_values(["cluster", "distance_mm"])
    groups, cap = list(table.groupby("cluster")), Cap(cohort.info)
    fig = new_figure((9.5, max(5, 1.55 * len(groups))))
    left, right = fig.subfigures(1, 2, squeeze=False)[0]
    image, heads = left.subplots(), right.subplots(len(groups), 2, squeeze=False)
    _phase_bar(left, _draw_phase_image(image, cohort, table.index), image)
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


def plot_selected(cohort: "ScalpCohort", frequency: float, show: bool) -> Figure:
    """Draw shares against distance with both thresholds, and the pairs above them."""
    table, cap = at_frequency(cohort.synchrony(), frequency), Cap(cohort.info)
    fig = new_figure((9.5, 7))
    axes = fig.subplots(3, 2, width_ratios=[2.2, 1])
    for (left, right), (label, own) in zip(
        axes, table.groupby("synchrony", sort=False), strict=True
    ):
        own, found = own.sort_values("distance_mm"), own[own["selected"]]
        left.plot(
            own["distance_mm"],
            own["null_99"],
            ".",
            color="0.75",
            markersize=3,
            label="shuffles, 99th percentile",
        )
        left.plot(
            own["distance_mm"],
            own["share"],
            ".",
            color="#009e73",
            markersize=3,
            label="recorded",
        )
        left.plot(
            found["distance_mm"],
            found["share"],
            "o",
            mfc="none",
            mec="black",
            markersize=4,
            label="selected",
        )
        left.plot(
            own["distance_mm"],
            own["distance_threshold"],
            "--",
            color="#d55e00",
            label="threshold",
        )
        left.set(ylim=(-0.04, 1.04), ylabel=f"Share {label}")
        scale = _draw_by_orientation(right, cap, found)
        right.set_title(f"{len(found)} selected", fontsize="medium")
    axes[0, 0].set_title(f"{frequency:g} Hz")
    left.set_xlabel("Distance (mm)")
    _orientation_bar(fig, scale, axes[:, 1])
    fig.legend(
        *left.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        markerscale=2,
    )
    return finish(fig, show)


def plot_sweep(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw the share of pairs above the shuffles against the threshold."""
    table, fig = cohort.threshold_sweep(), new_figure((9, 3.4))
    thresholds = sorted(table["threshold_rad"].unique())
    axes = fig.subplots(1, 2, sharey=True)
    for ax, label in zip(axes, (IN_PHASE, ANTIPHASE), strict=True):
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
    axes[0].set_ylabel("Pairs above the shuffles'\n99th percentile (%)")
    fig.legend(
        *ax.get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    return finish(fig, show)
