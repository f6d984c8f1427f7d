"""How the intracranial study's PLI depends on the offset and the length of epochs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_zerolag.viz._offsets import OFFSET_COLOUR, draw_offset_map, pli_axis
from mne_zerolag.viz._style import finish, new_figure, plain

if TYPE_CHECKING:
    from mne_zerolag.studies.intracranial._details import OffsetSweep
    from mne_zerolag.studies.intracranial._study import IntracranialStudy

_LENGTH_COLOURS = (OFFSET_COLOUR, "#1b9e77")
_STATE_COLOURS = ("0.15", "#a6761d", "#e7298a", "#66a61e", "#7570b3", "0.6")


def plot_offsets(study: IntracranialStudy, show: bool) -> Figure:
    """Plot curves, maps and spectra for each length of epochs, and the model."""
    pairs, what = study._featured(any_region=True)
    sweeps = study._mean_sweeps(pairs)
    fig = new_figure((10.5, 8.6))
    top, middle, bottom = fig.subfigures(3, 1, squeeze=False)[:, 0]
    *curves, model = top.subplots(1, len(sweeps) + 1)
    _draw_states(curves, study, pairs)
    _draw_model(model, study._epoch_model())
    maps = middle.subplots(1, len(sweeps), squeeze=False)[0]
    highest = max(sweep.pli.max() for sweep in sweeps)
    for curve, ax, sweep in zip(curves, maps, sweeps, strict=True):
        mesh = draw_offset_map(ax, sweep.times, sweep.freqs, _folded(sweep), highest)
        for titled in (curve, ax):
            titled.set_title(_length(sweep.duration), fontsize="medium")
    middle.colorbar(mesh, ax=maps, label="Debiased PLI", pad=0.02)
    _draw_spectra(bottom.subplots(1, 4, sharey=True), sweeps)
    fig.suptitle(what)
    return finish(fig, show)


def _length(duration: float) -> str:
    return f"{duration:.3g} s epochs"


def _folded(sweep: OffsetSweep) -> np.ndarray:
    """Average both directions, since which channel of a pair comes first is chance."""
    return (sweep.pli + sweep.pli[::-1]) / 2


def _draw_states(
    axes: list[Axes], study: IntracranialStudy, pairs: pd.DataFrame
) -> None:
    for place, (state, rows) in enumerate(pairs.groupby("state")):
        colour = _STATE_COLOURS[place % len(_STATE_COLOURS)]
        for ax, sweep in zip(axes, study._mean_sweeps(rows), strict=False):
            curve = _folded(sweep).mean(axis=1)
            ax.plot(
                1e3 * sweep.times, curve, ".-", color=colour, ms=3, label=plain(state)
            )
    for ax in axes[1:]:
        ax.sharey(axes[0])
        ax.autoscale()
    for ax in axes:
        ax.set_xlabel("Offset (ms)")
        pli_axis(ax)
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(frameon=False, fontsize="small")


def _draw_model(ax: Axes, table: pd.DataFrame) -> None:
    if table.empty:
        ax.text(
            0.5,
            0.5,
            "No distant pair is connected,\nso no model is fitted.",
            ha="center",
        )
        ax.set_axis_off()
        return
    lengths = table.groupby("duration_s")
    for (duration, rows), colour in zip(lengths, _LENGTH_COLOURS, strict=False):
        x, label = rows["offset_ms"], _length(duration)
        ax.plot(x, rows["measured"], ".", color=colour, ms=4, label=label)
        ax.plot(x, rows["model"], color=colour, linewidth=1)
    ax.set(xlabel="Offset (ms)", ylabel="Share of the peak")
    scale = table["scale"].iloc[0]
    ax.set_title(f"Model (lines), fitted a = {scale:.1f}", fontsize="medium")
    ax.legend(frameon=False, fontsize="small", loc="lower right")


def _draw_spectra(axes: np.ndarray, sweeps: list[OffsetSweep]) -> None:
    """Draw three offsets, and a part of the last with its blind frequencies marked."""
    times = sweeps[0].times[sweeps[0].times > 0]
    chosen = times[[0, len(times) // 5, -1, -1]]
    for ax, time in zip(axes, chosen, strict=True):
        for sweep, colour in zip(sweeps, _LENGTH_COLOURS, strict=False):
            row = np.abs(sweep.times - time).argmin()
            ax.plot(sweep.freqs, _folded(sweep)[row], color=colour, linewidth=0.8)
        ax.set_xlabel("Frequency (Hz)")
        ax.set_title(f"Offset {1e3 * time:.3g} ms", fontsize="medium")
    pli_axis(axes[0])
    # At these frequencies the offset is a whole number of half cycles.
    spacing, freqs = 1 / (2 * chosen[-1]), sweeps[0].freqs
    blind = spacing * np.arange(1, freqs[-1] // spacing + 1)
    blind = blind[blind > freqs[0]][:5][-3:]
    for freq in blind:
        axes[-1].axvline(freq, color="0.3", linestyle="--", linewidth=0.8)
    if len(blind):
        axes[-1].set_xlim(blind[0] - 0.4 * spacing, blind[-1] + 0.4 * spacing)
        axes[-1].set_title("Its blind frequencies", fontsize="medium")
