"""Phase against frequency."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    UNDETERMINED,
    classify_dominant,
)
from mne_zerolag.sensors._pairs import Pairs, pair_rows
from mne_zerolag.viz._style import LABEL_COLOURS, finish, new_figure, plain
from mne_zerolag.viz._topomaps import Cap

if TYPE_CHECKING:
    from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity

DIRECTION_NAMES = {"IH": "Interhemispheric (IH)", "AP": "Anteroposterior (AP)"}


def class_legend(
    fig: Figure, labels: Iterable[str] = (IN_PHASE, ANTIPHASE, UNDETERMINED)
) -> None:
    """Name the colours of the classes under a figure."""
    handles = [Line2D([], [], color=LABEL_COLOURS[one], label=one) for one in labels]
    fig.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)


def shifted(phase: np.ndarray) -> np.ndarray:
    """Bring phases into [-pi/2, 3pi/2), where neither 0 nor pi is at an edge."""
    return (phase + np.pi / 2) % (2 * np.pi) - np.pi / 2


def phase_axis(ax: Axes) -> None:
    """Label an axis of shifted phases against frequency."""
    ax.set_yticks(np.pi * np.arange(-0.5, 2, 0.5), ["−π/2", "0", "π/2", "π", "3π/2"])
    ax.set(
        ylim=(-np.pi / 2, 1.5 * np.pi), xlabel="Frequency (Hz)", ylabel="Phase (rad)"
    )


def draw_phases(ax: Axes, freqs: np.ndarray, phases: np.ndarray) -> list[str]:
    """Draw (n, n_freqs) phases coloured by their dominant class; return the colours."""
    colours = [LABEL_COLOURS[label] for label in classify_dominant(phases)]
    values = shifted(phases)
    wraps = np.abs(np.diff(values, prepend=values[:, :1])) > np.pi
    lines = [np.column_stack([freqs, row]) for row in np.where(wraps, np.nan, values)]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=1, alpha=0.75))
    ax.set_xlim(freqs[0] - 0.5, freqs[-1] + 0.5)
    phase_axis(ax)
    if not lines:
        ax.text(0.5, 0.5, "no pair", ha="center", transform=ax.transAxes)
    return colours


def plot_phase(con: "ZeroLagConnectivity", pairs: Pairs, show: bool) -> Figure:
    """Draw any pairs' phases beside the pairs on the head."""
    fig = new_figure((9, 3.6))
    left, right = fig.subplots(1, 2, width_ratios=[2, 1])
    phases = np.angle(con.coherency[pair_rows(pairs, con.ch_names)])
    Cap(con.info).pairs(right, pairs, draw_phases(left, con.freqs, phases))
    class_legend(fig)
    return finish(fig, show)


def plot_directions(
    info: mne.Info,
    freqs: np.ndarray,
    pairs: pd.DataFrame,
    phases: np.ndarray,
    show: bool,
) -> Figure:
    """Draw a row for the IH pairs and one for the AP pairs."""
    fig, cap = new_figure((9, 6.2)), Cap(info)
    axes = fig.subplots(2, 2, width_ratios=[2, 1])
    for (left, right), (direction, name) in zip(
        axes, DIRECTION_NAMES.items(), strict=True
    ):
        own = (pairs["direction"] == direction).to_numpy()
        cap.pairs(right, pairs[own], draw_phases(left, freqs, phases[own]))
        left.set_title(f"{name}: {own.sum()} pairs")
    class_legend(fig)
    return finish(fig, show)


def plot_example_pair(con: "ZeroLagConnectivity", example: dict[str, Any]) -> Figure:
    """Draw one pair's spectra, and its coherence and phase with bootstrap bounds."""
    (one,), (other,) = pair_rows([example["pair"]], con.ch_names)
    fig, value = new_figure((10, 3)), con.coherency[one, other]
    power, coherence, phase = fig.subplots(1, 3)
    for row in (one, other):
        power.plot(
            con.freqs,
            10 * np.log10(con.psd[row] * 1e12),
            label=plain(con.ch_names[row]),
        )
    unit = "µV²/Hz" if con.reference == "average" else "(µV/m²)²/Hz"
    power.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 {unit})")
    power.legend(frameon=False)
    coherence.fill_between(con.freqs, *example["coherence"], color="0.8")
    coherence.plot(con.freqs, np.abs(value), color="black")
    coherence.set(xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, 1))
    middle = example["phase"].mean(axis=0)
    phase.vlines(
        con.freqs,
        *(example["phase"] + shifted(middle) - middle),
        color="0.8",
        linewidth=3,
    )
    phase.plot(con.freqs, shifted(np.angle(value)), ".", color="black", markersize=3)
    phase_axis(phase)
    return fig
