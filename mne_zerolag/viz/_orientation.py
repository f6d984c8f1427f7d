"""Zero lag against the orientation of pairs, over subjects."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    LAGGED,
)
from mne_zerolag.sensors._pairs import make_pairs, pair_rows
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.viz._phase import class_legend
from mne_zerolag.viz._style import LABEL_COLOURS, finish, new_figure, plain
from mne_zerolag.viz._topomaps import (
    Cap,
    colour_scale,
    drawn_with,
    label_row,
    phase_scale,
)

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._cohort_result import ScalpCohort

_LEVELS = ("not significant", "p < 0.01", "Bonferroni")
_LEVEL_COLOURS = ListedColormap(["#30336b", "#6ec6ff", "#ffd21f"])


def _rotated(table: pd.DataFrame, rotated: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the rotated pairs, whichever way round they are named."""
    wanted = {*zip(rotated["ch1"], rotated["ch2"], strict=True)}
    wanted |= {pair[::-1] for pair in wanted}
    return table[
        [pair in wanted for pair in zip(table["ch1"], table["ch2"], strict=True)]
    ]


def _draw_polar(
    ax: Axes,
    pairs: pd.DataFrame,
    values: pd.Series,
    scale: ScalarMappable,
    how: str = "mean",
) -> None:
    """Fill cells of 10° by 20 mm, twice over since a pair has no direction."""
    rings = np.arange(0, 241, 20)
    cells = np.full((len(rings) - 1, 18), np.nan)
    ring = np.minimum(pairs["distance_mm"] // 20, len(cells) - 1).astype(int)
    sector = ((pairs["orientation_deg"] + 5) // 10 % 18).astype(int)
    for cell, value in values.groupby([ring, sector]).agg(how).items():
        cells[cell] = value
    edges = np.radians(np.arange(-5, 356, 10))
    ax.grid(False)
    ax.pcolormesh(edges, rings, np.tile(cells, 2), **drawn_with(scale))
    ax.set_xticks([0, np.pi / 2], ["IH", "AP"], fontsize="small")
    ax.tick_params(pad=-2)
    ax.set_ylim(0, 20 * (ring.max() + 1) if len(ring) else 200)
    ax.set_yticks(
        [100],
        ["100 mm"],
        fontsize="x-small",
        bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.5},
    )


def plot_polar(cohort: "ScalpCohort", synchrony: str, show: bool) -> Figure:
    """Draw recorded shares, the shuffles' 99th percentile and significance."""
    check_option("synchrony", synchrony, (IN_PHASE, ANTIPHASE, LAGGED))
    rotated, table = make_pairs(cohort.info, "rotated"), cohort.synchrony()
    table = _rotated(table[table["synchrony"] == synchrony], rotated).dropna(
        subset="share"
    )
    frequencies = cohort.settings["frequencies"]
    fig = new_figure((2.8 + 2.3 * len(frequencies), 7))
    axes = fig.subplots(3, len(frequencies), squeeze=False, subplot_kw={"polar": True})
    shares, levels = (
        colour_scale(1, "viridis", 0),
        colour_scale(2.5, _LEVEL_COLOURS, -0.5),
    )
    for column, frequency in zip(axes.T, frequencies, strict=True):
        own = table[table["freq_hz"] == frequency]
        level = (own["p_value"] < 0.01).astype(int) + (
            own["p_value"] * len(rotated) < 0.01
        )
        _draw_polar(column[0], own, own["share"], shares)
        _draw_polar(column[1], own, own["null_99"], shares)
        _draw_polar(column[2], own, level, levels, "max")
        column[0].set_title(f"{frequency:g} Hz")
    for ax, name in zip(
        axes[:, 0], ("Recorded", "Shuffles, 99%", "Best pair"), strict=True
    ):
        label_row(ax, name)
    fig.colorbar(
        shares,
        ax=axes[:2],
        label=f"Share of recordings, {synchrony}",
        shrink=0.8,
        aspect=25,
    )
    fig.colorbar(levels, ax=axes[2], shrink=0.7, aspect=10).set_ticks(
        [0, 1, 2], labels=_LEVELS
    )
    return finish(fig, show)


def _draw_index(ax: Axes, table: pd.DataFrame) -> None:
    """Draw each class's median over subjects, with a bootstrap interval."""
    ax.axhline(0, color="black", linewidth=0.6)
    for label, own in table.groupby("synchrony", sort=False):
        wide = own.pivot(
            index="subject", columns="angle_deg", values="orientation_index"
        ).dropna()
        if len(wide):
            resamples = np.random.default_rng(0).choice(
                wide.to_numpy(), (500, len(wide))
            )
            bounds = np.quantile(np.median(resamples, axis=1), [0.025, 0.975], axis=0)
            colour = LABEL_COLOURS[str(label)]
            ax.fill_between(
                wide.columns, *bounds, color=colour, alpha=0.25, linewidth=0
            )
            ax.plot(wide.columns, wide.median(), color=colour)
    _angle_axis(ax, table)


def _angle_axis(ax: Axes, table: pd.DataFrame) -> None:
    ax.set_xticks([-45, 0, 45, 90, 135], ["−45°", "IH", "45°", "AP", "135°"])
    ax.set_xlim(-45, 135)
    if table["orientation_index"].isna().all():
        ax.text(0.5, 0.7, "no pair", ha="center", transform=ax.transAxes)


def plot_orientation_index(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw the median index at each frequency, above each class's single subjects."""
    table, frequencies = cohort.orientation_index(), cohort.settings["frequencies"]
    fig = new_figure((1.2 + 2.4 * len(frequencies), 7))
    axes = fig.subplots(4, len(frequencies), squeeze=False, sharex=True, sharey=True)
    for column, frequency in zip(axes.T, frequencies, strict=True):
        own = table[table["freq_hz"] == frequency]
        _draw_index(column[0], own)
        column[0].set_title(f"{frequency:g} Hz")
        for ax, (label, some) in zip(
            column[1:], own.groupby("synchrony", sort=False), strict=True
        ):
            wide = some.pivot(
                index="angle_deg", columns="subject", values="orientation_index"
            )
            ax.plot(wide, color=LABEL_COLOURS[str(label)], linewidth=0.7, alpha=0.6)
            _angle_axis(ax, some)
    for ax, name in zip(
        axes[:, 0], ("Median", IN_PHASE, ANTIPHASE, LAGGED), strict=True
    ):
        ax.set_ylabel(name.capitalize())
    fig.supylabel("Orientation index", fontsize="medium")
    class_legend(fig, (IN_PHASE, ANTIPHASE, LAGGED))
    return finish(fig, show)


def plot_scales(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw probe maps, polar maps and the orientation index under each reference."""
    table, cap = cohort.spatial_scales(), Cap(cohort.info)
    rotated, known = make_pairs(cohort.info, "rotated"), cohort._phases["probes"]
    probes = ["C6" if "C6" in cap.ch_names else known[-1], known[0]]
    scales, shares, phases = (
        table["scale"].unique(),
        colour_scale(1, "viridis", 0),
        phase_scale(),
    )
    fig = new_figure((11.5, 10))
    grid, axes = fig.add_gridspec(5, len(scales)), np.empty((5, len(scales)), object)
    for column, scale in enumerate(scales):
        for row in range(5):
            shared = axes[4, 0] if row == 4 and column else None
            axes[row, column] = fig.add_subplot(
                grid[row, column], polar=row in (2, 3), sharey=shared
            )
        own, matrix = (
            table[table["scale"] == scale],
            np.eye(len(cap.ch_names), dtype=complex),
        )
        first, second = pair_rows(own, cap.ch_names)
        matrix[first, second] = np.exp(1j * own["phase_rad"])
        matrix[second, first] = matrix[first, second].conj()
        for ax, probe in zip(axes[:2, column], probes, strict=True):
            cap.map(ax, matrix[cap.ch_names.index(probe)], phases, probe)
        own = _rotated(own, rotated)
        for ax, label in zip(axes[2:4, column], (ANTIPHASE, IN_PHASE), strict=True):
            _draw_polar(ax, own, own[label], shares)
        _draw_index(axes[4, column], cohort._scale_orientations(scale))
        axes[4, column].tick_params(labelleft=column == 0, labelsize="small")
        axes[0, column].set_title(scale.replace(", ", ",\n"), fontsize="medium")
    for ax, probe in zip(axes[:2, 0], probes, strict=True):
        label_row(ax, f"From {plain(probe)}")
    label_row(axes[2, 0], "Antiphase")
    label_row(axes[3, 0], "In-phase")
    axes[4, 0].set_ylabel("Orientation index")
    fig.colorbar(phases, ax=axes[:2], label="Mean phase (rad)", shrink=0.8)
    fig.colorbar(shares, ax=axes[2:4], label="Share of recordings", shrink=0.8)
    fig.suptitle(f"{cohort.settings['frequencies'][-1]:g} Hz")
    class_legend(fig, (IN_PHASE, ANTIPHASE))
    return finish(fig, show)
