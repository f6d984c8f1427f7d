"""Coupling between channels: as a matrix, from a probe, and against a null."""

from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.viz._style import (
    ANTIPHASE,
    GREY,
    IN_PHASE,
    AxesLike,
    FigureLike,
    clearest_bands,
    finish,
    legend,
    new_axes,
    new_figure,
    plain,
)
from mne_zerolag.viz._topomaps import (
    Cap,
    colour_scale,
    drawn_with,
    label_row,
    phase_scale,
)

STATISTIC_NAMES = {
    "real": "Real coherency",
    "imaginary": "Imaginary coherency",
    "coherence": "Coherence",
}
_MOST_LINES = 60
_MOST_TICKS = 32
_LARGEST_LOG_P = 6.0
_INDEX_ROWS = {
    "recorded": "Recorded",
    "surrogate": "Shuffles",
    "difference": "Difference",
    "log_p_by_synchrony": "Significance",
}


def _probe_rows(probes: str | Sequence[str], info: mne.Info) -> dict[str, int]:
    names = [probes] if isinstance(probes, str) else list(probes)
    if not names:
        raise ValueError("There is no probe to map. Name at least one channel.")
    rows = rows_by_name(names, info.ch_names, "this result")
    return dict(zip(names, rows.tolist(), strict=True))


def _scale_of(measure: str) -> ScalarMappable:
    if measure == "phase":
        return phase_scale()
    return colour_scale(1, "viridis", 0) if measure == "coherence" else colour_scale(1)


def plot_matrix(
    values: np.ndarray, ch_names: Sequence[str], title: str, axes: AxesLike, show: bool
) -> Figure:
    """Draw (n, n) real coherency."""
    fig, (ax,) = new_axes((6.6, 5.6), axes)
    scale = colour_scale(1)
    ax.imshow(values, interpolation="nearest", **drawn_with(scale))
    ticks = range(0, len(ch_names), -(-len(ch_names) // _MOST_TICKS))
    names = [plain(ch_names[tick]) for tick in ticks]
    ax.set_xticks(ticks, names, rotation=90, fontsize="x-small")
    ax.set_yticks(ticks, names, fontsize="x-small")
    ax.set_title(title)
    fig.colorbar(scale, ax=ax, label="Real coherency (1 in-phase, −1 antiphase)")
    return finish(fig, show)


def plot_probes(
    info: mne.Info,
    values: np.ndarray,
    probes: str | Sequence[str],
    band: Sequence[float],
    measure: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Map each probe's row of an (n, n) measure, whose phase is given as complex."""
    rows, cap, scale = _probe_rows(probes, info), Cap(info), _scale_of(measure)
    fig, panels = new_axes((1.4 + 2.6 * len(rows), 3.1), axes, 1, len(rows))
    for ax, (probe, row) in zip(panels, rows.items(), strict=True):
        cap.map(ax, values[row], scale, probe)
        ax.set_title(f"{plain(probe)}, {band[0]:g}–{band[1]:g} Hz")
    label = STATISTIC_NAMES.get(measure, "The probe's lead (rad)")
    fig.colorbar(scale, ax=list(panels), label=label, shrink=0.8)
    return finish(fig, show)


def plot_excess_maps(
    info: mne.Info,
    observed: np.ndarray,
    expected: np.ndarray,
    significant: np.ndarray,
    probes: str | Sequence[str],
    *,
    statistic: str,
    title: str,
    mended: Iterable[str] = (),
    fig: FigureLike = None,
    show: bool = True,
) -> Figure:
    """Map (n, n) recorded and expected values and their difference, from each probe."""
    rows, cap, excess = (
        _probe_rows(probes, info),
        Cap(info, mended),
        observed - expected,
    )
    whole = colour_scale(1)
    fine = colour_scale(max(np.abs(excess[list(rows.values())]).max(), 0.1))
    fig = new_figure((2.2 + 1.75 * len(rows), 5.8), fig)
    axes = fig.subplots(3, len(rows), squeeze=False)
    for column, (probe, row) in zip(axes.T, rows.items(), strict=True):
        cap.map(column[0], observed[row], whole, probe)
        cap.map(column[1], expected[row], whole, probe)
        cap.map(column[2], excess[row], fine, probe, significant[row])
        column[0].set_title(plain(probe))
    for ax, name in zip(
        axes[:, 0], ("Recorded", "Expected", "Difference"), strict=True
    ):
        label_row(ax, name)
    fig.colorbar(
        whole, ax=axes[:2], label=STATISTIC_NAMES[statistic], shrink=0.8, aspect=25
    )
    fig.colorbar(fine, ax=axes[2], label="Excess", shrink=0.9, aspect=14)
    fig.suptitle(plain(title))
    legend(fig, cap.key())
    return finish(fig, show)


def excess_key(statistic: str, alpha: float) -> list[Line2D]:
    """Name the colours of pairs above, below and within what the null expects."""
    real = statistic == "real"
    labels = ("towards in-phase", "towards antiphase") if real else ("more", "less")
    return [
        Line2D([], [], color=colour, marker="o", linestyle="", label=label)
        for colour, label in zip(
            (IN_PHASE, ANTIPHASE, GREY),
            (*labels, f"corrected p > {alpha:g}"),
            strict=True,
        )
    ]


def draw_largest(ax: Any, cap: Cap, pairs: pd.DataFrame, column: str) -> None:
    """Draw significant pairs by the sign of a column; of many, only the largest."""
    shown = pairs.iloc[np.argsort(pairs[column].abs().to_numpy())[-_MOST_LINES:]]
    cap.pairs(ax, shown, np.where(shown[column] > 0, IN_PHASE, ANTIPHASE).tolist())
    if len(pairs):
        count = f"{len(pairs)} significant"
        if len(shown) < len(pairs):
            count = f"largest {len(shown)} of {count}"
        ax.text(0.5, 0, count, ha="center", va="top", transform=ax.transAxes)


def plot_excess_pairs(
    info: mne.Info,
    table: pd.DataFrame,
    *,
    statistic: str,
    alpha: float,
    mended: Iterable[str] = (),
    fig: FigureLike = None,
    show: bool = True,
) -> Figure:
    """Draw each band's significant pairs, above recorded against expected values."""
    table, choice = clearest_bands(table)
    bands, cap = list(table.groupby("band", sort=False)), Cap(info, mended)
    fig = new_figure((max(2.6 * len(bands), 6.4), 5.8), fig)
    if choice:
        fig.suptitle(choice)
    axes = fig.subplots(2, len(bands), squeeze=False)
    for (above, below), (band, own) in zip(axes.T, bands, strict=True):
        found = own[own["p_corrected"] <= alpha]
        draw_largest(above, cap, found, "excess")
        above.set_title(plain(band))
        below.plot([-1, 1], [-1, 1], color="black", linewidth=0.6)
        for pairs, colour, size in [
            (own, GREY, 2),
            (found[found["excess"] > 0], IN_PHASE, 3),
            (found[found["excess"] <= 0], ANTIPHASE, 3),
        ]:
            below.plot(pairs["expected"], pairs["observed"], ".", c=colour, ms=size)
        below.set(xlim=(-1, 1), ylim=(-1, 1), xlabel="Expected", aspect="equal")
        below.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes[1, 0].set_ylabel(f"Recorded {STATISTIC_NAMES[statistic].lower()}")
    legend(fig, [*excess_key(statistic, alpha), *cap.key()])
    return finish(fig, show)


def plot_index_maps(
    info: mne.Info, table: pd.DataFrame, title: str, fig: FigureLike, show: bool
) -> Figure:
    """Draw a column of four maps of the zero-lag index for each probe."""
    probes, cap = list(table.groupby("ch1", sort=False)), Cap(info)
    fig = new_figure((1.9 + 1.15 * len(probes), 5.4), fig)
    axes = fig.subplots(4, len(probes), squeeze=False)
    scales = [colour_scale(1)] * 3 + [colour_scale(_LARGEST_LOG_P)]
    for column, (probe, own) in zip(axes.T, probes, strict=True):
        for ax, name, scale in zip(column, _INDEX_ROWS, scales, strict=True):
            values = own[name].clip(-_LARGEST_LOG_P, _LARGEST_LOG_P).to_numpy()
            cap.map(ax, values, scale, str(probe))
        column[0].set_title(plain(probe))
    for ax, name in zip(axes[:, 0], _INDEX_ROWS.values(), strict=True):
        label_row(ax, name)
    fig.colorbar(
        scales[0], ax=axes[:3], label="Zero-lag index", shrink=0.8, aspect=25, pad=0.02
    )
    bar = fig.colorbar(scales[3], ax=axes[3], label="−log₁₀ p", aspect=9, pad=0.02)
    bar.set_ticks(
        [-_LARGEST_LOG_P, 0, _LARGEST_LOG_P],
        labels=[
            f"{_LARGEST_LOG_P:g} anti-\nphase",
            "0",
            f"{_LARGEST_LOG_P:g} in-\nphase",
        ],
    )
    fig.suptitle(title)
    return finish(fig, show)
