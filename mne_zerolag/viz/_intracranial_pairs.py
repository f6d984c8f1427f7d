"""Traces, phases, spectra and offsets of the strongest intracranial pairs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import ANTIPHASE
from mne_zerolag.viz import _offsets
from mne_zerolag.viz._style import (
    GREY,
    LABEL_COLOURS,
    FigureLike,
    finish,
    new_figure,
    plain,
)

if TYPE_CHECKING:
    from mne_zerolag.studies.intracranial._details import OffsetSweep, PairDetail

_COLUMNS = 4
_LENGTH_COLOURS = (_offsets.OFFSET_COLOUR, "#1b9e77")
_STATE_COLOURS = ("0.15", "#a6761d", "#e7298a", "#66a61e", "#7570b3", "0.6")


def pair_colour(pair: pd.Series) -> str:
    """Return the colour of the dominant phase, or grey if the pair does not count."""
    counts = pair["connected"] and not pair.get("disowned")
    return LABEL_COLOURS[pair["dominant_phase"]] if counts else GREY


def pair_title(pair: pd.Series) -> str:
    """Say whose pair it is, how long and how strong."""
    who = ", ".join(filter(None, [f"Patient {pair['subject']}", pair["state"]]))
    verdict = pair["dominant_phase"] if pair["connected"] else "not connected"
    verdict = f"not counted ({pair['disowned']})" if pair.get("disowned") else verdict
    return plain(
        f"{who}: {pair['distance_mm']:.0f} mm, offset-PLI "
        f"{pair['offset_pli_debiased']:.2f}, PLI {pair['pli_debiased']:.2f}, {verdict}"
    )


def draw_pair(fig: Figure, pair: pd.Series, detail: PairDetail) -> None:
    """Draw one pair's offset curve, map, phases and traces."""
    axes, sweep = fig.subplot_mosaic("abc;ddd", height_ratios=(5, 3)), detail.sweeps[0]
    _offsets.draw_offset_curve(axes["a"], sweep.times, sweep.pli)
    mesh = _offsets.draw_offset_map(axes["b"], sweep.times, sweep.freqs, sweep.pli)
    fig.colorbar(mesh, location="top", label="Debiased PLI")
    _offsets.draw_phases(axes["c"], detail.phases, pair_colour(pair))
    _draw_traces(axes["d"], pair, detail)
    fig.suptitle(pair_title(pair), fontsize="medium")


def _draw_traces(ax: Axes, pair: pd.Series, detail: PairDetail) -> None:
    invert = bool(pair["connected"] and pair["dominant_phase"] == ANTIPHASE)
    names = pair["ch1"], pair["ch2"]
    _offsets.draw_traces(ax, detail.traces, detail.sweeps[0].sfreq, names, invert)


def plot_traces(
    pairs: pd.DataFrame,
    details: dict[int, PairDetail],
    what: str,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Overlay the signals of the strongest pairs."""
    fig = new_figure((10.5, 0.6 + 1.9 * len(pairs)), fig)
    axes = fig.subplots(len(pairs), squeeze=False)[:, 0]
    for ax, (row, pair) in zip(axes, pairs.iterrows(), strict=True):
        _draw_traces(ax, pair, details[row])
        ax.set_title(pair_title(pair), loc="left", fontsize="medium")
    fig.suptitle(what)
    return finish(fig, show)


def state_title(state: str, count: int) -> str:
    """Name a state and its number of pairs."""
    return f"{state}{', ' * bool(state)}{count} pair{'s' * (count > 1)}"


def _panels(
    count: int, height: float, what: str, fig: FigureLike
) -> tuple[Figure, np.ndarray]:
    columns = min(count, _COLUMNS)
    rows = -(-count // columns)
    fig = new_figure((max(6.5, 10.5 * min(1, columns / 2)), 0.7 + height * rows), fig)
    axes = fig.subplots(rows, columns, squeeze=False).ravel()
    for ax in axes[count:]:
        ax.remove()
    fig.suptitle(what)
    return fig, axes[:count]


def _same_heights(axes: np.ndarray) -> None:
    limits = np.array([ax.get_ylim() for ax in axes])
    for place, ax in enumerate(axes):
        ax.set_ylim(limits.min(), limits.max())
        if place % _COLUMNS:
            ax.set_ylabel("")


def plot_phases(
    pairs: pd.DataFrame,
    details: dict[int, PairDetail],
    what: str,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Overlay the pairs' histograms of phase, state by state."""
    states = pairs.groupby("state")
    fig, axes = _panels(len(states), 2.8, what, fig)
    for ax, (state, rows) in zip(axes, states, strict=True):
        for row, pair in rows.iterrows():
            alpha = max(0.2, 0.8 / len(rows))
            _offsets.draw_phases(ax, details[row].phases, pair_colour(pair), alpha)
        ax.set_title(plain(state_title(state, len(rows))), fontsize="medium")
    _same_heights(axes)
    return finish(fig, show)


def plot_frequency(
    panels: list[tuple[str, pd.DataFrame]], what: str, fig: FigureLike, show: bool
) -> Figure:
    """Plot titled tables of ``freq``, ``pli`` and ``offset_pli``."""
    few = len(panels) <= _COLUMNS
    fig, axes = _panels(len(panels), 2.8 if few else 1.7, what, fig)
    for ax, (title, table) in zip(axes, panels, strict=True):
        freqs = table["freq"]
        ax.plot(
            freqs, table["offset_pli"], color=_offsets.OFFSET_COLOUR, label="offset-PLI"
        )
        ax.plot(freqs, table["pli"], color=_offsets.PLI_COLOUR, label="PLI")
        _offsets.pli_axis(ax)
        ax.set_title(plain(title), fontsize="medium" if few else "small")
    for ax in axes[-_COLUMNS:]:
        ax.set_xlabel("Frequency (Hz)")
    fig.legend(
        *axes[0].get_legend_handles_labels(),
        frameon=False,
        ncols=2,
        loc="outside lower center",
    )
    _same_heights(axes)
    return finish(fig, show)


def plot_offsets(
    sweeps: list[OffsetSweep],
    by_state: dict[str, list[OffsetSweep]],
    model_table: pd.DataFrame,
    what: str,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Plot curves, maps and spectra for each length of epochs, and the model."""
    fig = new_figure((10.5, 8.6), fig)
    top, middle, bottom = fig.subfigures(3, 1, squeeze=False)[:, 0]
    *curves, model = top.subplots(1, len(sweeps) + 1)
    _draw_states(curves, by_state)
    _draw_model(model, model_table)
    maps = middle.subplots(1, len(sweeps), squeeze=False)[0]
    highest = max(sweep.pli.max() for sweep in sweeps)
    for curve, ax, sweep in zip(curves, maps, sweeps, strict=True):
        mesh = _offsets.draw_offset_map(
            ax, sweep.times, sweep.freqs, sweep.folded, highest
        )
        for titled in (curve, ax):
            titled.set_title(_length(sweep.duration), fontsize="medium")
    middle.colorbar(mesh, ax=maps, label="Debiased PLI", pad=0.02)
    _draw_spectra(bottom.subplots(1, 4, sharey=True), sweeps)
    fig.suptitle(what)
    return finish(fig, show)


def _length(duration: float) -> str:
    return f"{duration:.3g} s epochs"


def _draw_states(axes: list[Axes], by_state: dict[str, list[OffsetSweep]]) -> None:
    for place, (state, sweeps) in enumerate(by_state.items()):
        colour = _STATE_COLOURS[place % len(_STATE_COLOURS)]
        for ax, sweep in zip(axes, sweeps, strict=False):
            times = 1e3 * sweep.times
            ax.plot(times, sweep.curve, ".-", color=colour, ms=3, label=plain(state))
    for ax in axes[1:]:
        ax.sharey(axes[0])
        ax.autoscale()
    for ax in axes:
        ax.set_xlabel("Offset (ms)")
        _offsets.pli_axis(ax)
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
            ax.plot(sweep.freqs, sweep.folded[row], color=colour, linewidth=0.8)
        ax.set_xlabel("Frequency (Hz)")
        ax.set_title(f"Offset {1e3 * time:.3g} ms", fontsize="medium")
    _offsets.pli_axis(axes[0])
    # At these frequencies the offset is a whole number of half cycles.
    spacing, freqs = 1 / (2 * chosen[-1]), sweeps[0].freqs
    blind = spacing * np.arange(1, freqs[-1] // spacing + 1)
    blind = blind[blind > freqs[0]][:5][-3:]
    for freq in blind:
        axes[-1].axvline(freq, color="0.3", linestyle="--", linewidth=0.8)
    if len(blind):
        axes[-1].set_xlim(blind[0] - 0.4 * spacing, blind[-1] + 0.4 * spacing)
        axes[-1].set_title("Its blind frequencies", fontsize="medium")
