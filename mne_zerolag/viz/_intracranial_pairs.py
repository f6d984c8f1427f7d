"""Traces, phases and spectra of the intracranial study's strongest pairs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import ANTIPHASE
from mne_zerolag.viz import _offsets
from mne_zerolag.viz._style import GREY, LABEL_COLOURS, finish, new_figure, plain

if TYPE_CHECKING:
    from mne_zerolag.studies.intracranial._details import OffsetSweep, PairDetail
    from mne_zerolag.studies.intracranial._study import IntracranialStudy

_BAND_HZ = 2.0
_N_TRACES = 3
_COLUMNS = 4


def pair_colour(pair: pd.Series) -> str:
    """Return the colour of the dominant phase, or grey if the pair is not connected."""
    return LABEL_COLOURS[pair["dominant_phase"]] if pair["connected"] else GREY


def pair_title(pair: pd.Series) -> str:
    """Say whose pair it is, how long and how strong."""
    who = ", ".join(filter(None, [f"Patient {pair['subject']}", pair["state"]]))
    verdict = pair["dominant_phase"] if pair["connected"] else "not connected"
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


def plot_traces(study: IntracranialStudy, show: bool) -> Figure:
    """Overlay the signals of the strongest pairs."""
    pairs, what = study._featured(_N_TRACES)
    fig = new_figure((10.5, 0.6 + 1.9 * len(pairs)))
    axes = fig.subplots(len(pairs), squeeze=False)[:, 0]
    for ax, (row, pair) in zip(axes, pairs.iterrows(), strict=True):
        _draw_traces(ax, pair, study._details[row])
        ax.set_title(pair_title(pair), loc="left", fontsize="medium")
    fig.suptitle(what)
    return finish(fig, show)


def _panels(count: int, height: float, what: str) -> tuple[Figure, np.ndarray]:
    columns = min(count, _COLUMNS)
    rows = -(-count // columns)
    fig = new_figure((max(6.5, 10.5 * min(1, columns / 2)), 0.7 + height * rows))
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


def _state_title(state: str, count: int) -> str:
    return plain(f"{state}{', ' * bool(state)}{count} pair{'s' * (count > 1)}")


def plot_phases(study: IntracranialStudy, show: bool) -> Figure:
    """Overlay the pairs' histograms of phase, state by state."""
    pairs, what = study._featured()
    states = pairs.groupby("state")
    fig, axes = _panels(len(states), 2.8, what)
    for ax, (state, rows) in zip(axes, states, strict=True):
        for row, pair in rows.iterrows():
            alpha = max(0.2, 0.8 / len(rows))
            _offsets.draw_phases(
                ax, study._details[row].phases, pair_colour(pair), alpha
            )
        ax.set_title(_state_title(state, len(rows)), fontsize="medium")
    _same_heights(axes)
    return finish(fig, show)


def plot_frequency(study: IntracranialStudy, average: bool, show: bool) -> Figure:
    """Plot spectra in bands of 2 Hz, for each state or for each pair."""
    pairs, what = study._featured()
    if average:
        panels = [
            (_state_title(s, len(rows)), rows) for s, rows in pairs.groupby("state")
        ]
    else:
        panels = [
            (plain(f"{pair['state']} {pair['ch1']}, {pair['ch2']}"), pairs.loc[[row]])
            for row, pair in pairs.iterrows()
        ]
    fig, axes = _panels(len(panels), 2.8 if average else 1.7, what)
    for ax, (title, rows) in zip(axes, panels, strict=True):
        _draw_spectra(ax, study._mean_sweeps(rows)[0])
        ax.set_title(title, fontsize="medium" if average else "small")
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


def _draw_spectra(ax: Axes, sweep: OffsetSweep) -> None:
    table = pd.DataFrame(
        {"freq": sweep.freqs, "PLI": sweep.plain, "offset": sweep.shifted}
    )
    bands = table.groupby((sweep.freqs - sweep.freqs[0] + 1e-9) // _BAND_HZ).mean()
    ax.plot(
        bands["freq"], bands["offset"], color=_offsets.OFFSET_COLOUR, label="offset-PLI"
    )
    ax.plot(bands["freq"], bands["PLI"], color=_offsets.PLI_COLOUR, label="PLI")
    _offsets.pli_axis(ax)
