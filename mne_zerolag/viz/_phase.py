"""Phase against frequency, and interhemispheric against anteroposterior pairs."""

from collections.abc import Iterable, Mapping, Sequence

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    UNDETERMINED,
    classify_dominant,
)
from mne_zerolag.sensors._pairs import Pairs, pair_rows
from mne_zerolag.viz._style import (
    LABEL_COLOURS,
    PARTNER,
    SEED,
    AxesLike,
    FigureLike,
    class_key,
    finish,
    legend,
    new_axes,
    new_figure,
    plain,
)
from mne_zerolag.viz._topomaps import Cap, label_row, phase_scale

DIRECTION_NAMES = {"IH": "Interhemispheric (IH)", "AP": "Anteroposterior (AP)"}
_CLASSES = (IN_PHASE, ANTIPHASE, UNDETERMINED)


def _shifted(phase: np.ndarray) -> np.ndarray:
    """Bring phases into [-pi/2, 3pi/2), where neither 0 nor pi is at an edge."""
    return (phase + np.pi / 2) % (2 * np.pi) - np.pi / 2


def _phase_axis(ax: Axes) -> None:
    ax.set_yticks(np.pi * np.arange(-0.5, 2, 0.5), ["−π/2", "0", "π/2", "π", "3π/2"])
    ax.set(
        ylim=(-np.pi / 2, 1.5 * np.pi), xlabel="Frequency (Hz)", ylabel="Phase (rad)"
    )


def _draw_phases(ax: Axes, freqs: np.ndarray, phases: np.ndarray) -> list[str]:
    """Draw (n, n_freqs) phases coloured by their dominant class; return the colours."""
    colours = [LABEL_COLOURS[label] for label in classify_dominant(phases)]
    values = _shifted(phases)
    wraps = np.abs(np.diff(values, prepend=values[:, :1])) > np.pi
    lines = [np.column_stack([freqs, row]) for row in np.where(wraps, np.nan, values)]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=1, alpha=0.75))
    ax.set_xlim(freqs[0] - 0.5, freqs[-1] + 0.5)
    _phase_axis(ax)
    if not lines:
        ax.text(0.5, 0.5, "no pair", ha="center", transform=ax.transAxes)
    return colours


def plot_phase(
    info: mne.Info,
    freqs: np.ndarray,
    pairs: Pairs,
    phases: np.ndarray,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw (n_pairs, n_freqs) phases beside the pairs on the head."""
    fig, (left, right) = new_axes((9, 3.6), axes, 1, 2, width_ratios=[2, 1])
    Cap(info).pairs(right, pairs, _draw_phases(left, freqs, phases))
    legend(fig, class_key(_CLASSES), None if axes is None else left)
    return finish(fig, show)


def plot_directions(
    info: mne.Info,
    freqs: np.ndarray,
    pairs: pd.DataFrame,
    phases: np.ndarray,
    mended: Iterable[str],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a row for the IH pairs and one for the AP pairs."""
    fig, panels = new_axes((9, 6.2), axes, 2, 2, width_ratios=[2, 1])
    cap = Cap(info, mended)
    for (left, right), (direction, name) in zip(
        panels.reshape(2, 2), DIRECTION_NAMES.items(), strict=True
    ):
        own = (pairs["direction"] == direction).to_numpy()
        cap.pairs(right, pairs[own], _draw_phases(left, freqs, phases[own]))
        left.set_title(f"{name}: {own.sum()} pairs")
    legend(fig, class_key(_CLASSES) + cap.key(), None if axes is None else left)
    return finish(fig, show)


def plot_pair(
    freqs: np.ndarray,
    decibels: Mapping[str, np.ndarray],
    unit: str,
    coherency: np.ndarray,
    bounds: Mapping[str, np.ndarray],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a pair's spectra, coherence and phase, with any (2, n_freqs) bounds."""
    fig, (power, coherence, phase) = new_axes((10, 3), axes, 1, 3)
    for (name, values), colour in zip(decibels.items(), (SEED, PARTNER), strict=False):
        power.plot(freqs, values, color=colour, label=plain(name))
    power.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 {unit})")
    power.legend(frameon=False)
    if bounds:
        coherence.fill_between(freqs, *bounds["coherence"], color="0.8")
        middle = bounds["phase"].mean(axis=0)
        ends = bounds["phase"] + _shifted(middle) - middle
        # What leaves the axis at one edge comes back at the other.
        for turn in (-2 * np.pi, 0, 2 * np.pi):
            phase.vlines(freqs, *(ends + turn), color="0.8", linewidth=3)
    coherence.plot(freqs, np.abs(coherency), color="black")
    coherence.set(xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, 1))
    phase.plot(freqs, _shifted(np.angle(coherency)), ".", color="black", markersize=3)
    _phase_axis(phase)
    return finish(fig, show)


def _draw_shares(ax: Axes, shares: pd.DataFrame, unit: str) -> None:
    """Draw each unit's IH and AP share as a line, for each class."""
    for place, label in enumerate(_CLASSES):
        wide = shares.pivot(index="direction", columns=unit, values=label)
        wide, ends = wide.loc[list(DIRECTION_NAMES)], [3 * place, 3 * place + 1.4]
        style = {
            "color": LABEL_COLOURS[label],
            "alpha": 0.4 if wide.shape[1] < 30 else 0.15,
        }
        lines = [np.column_stack([ends, one]) for one in wide.to_numpy().T]
        ax.add_collection(LineCollection(lines, linewidths=0.7, **style))  # type: ignore[arg-type]
        ax.plot(*np.concatenate(lines).T, ".", **style)  # type: ignore[arg-type]
        ax.plot(ends, wide.mean(axis=1), "_", color="black", markersize=18, mew=2)
    ax.set_xticks([3 * p + e for p in range(3) for e in (0, 1.4)], ["IH", "AP"] * 3)
    ax.set(xlim=(-0.9, 8.3), ylim=(-0.03, 1.03))


def plot_shares(shares: pd.DataFrame, axes: AxesLike, show: bool) -> Figure:
    """Draw the subjects' shares of IH and AP pairs, for each class and signal."""
    fig, panels = new_axes((10, 3.6), axes, 1, 3, sharey=True)
    for ax, (signal, own) in zip(
        panels, shares.groupby("signal", sort=False), strict=True
    ):
        _draw_shares(ax, own, "subject")
        ax.set_title(str(signal).capitalize())
    panels[0].set_ylabel("Share of pairs")
    legend(fig, class_key(_CLASSES), None if axes is None else ax)
    return finish(fig, show)


def _draw_classes(fig: Figure, cap: Cap, classes: Mapping[str, pd.DataFrame]) -> None:
    """Draw an IH and an AP head for each named table of pairs with their class."""
    heads = fig.subplots(2, len(classes), squeeze=False)
    for column, (name, pairs) in zip(heads.T, classes.items(), strict=True):
        for ax, direction in zip(column, DIRECTION_NAMES, strict=True):
            own = pairs[pairs["direction"] == direction]
            cap.pairs(ax, own, [LABEL_COLOURS[one] for one in own["dominant"]], 1.0)
        short = name if len(name) < 14 else f"…{name[-12:]}"
        column[0].set_title(plain(short), fontsize="small")
    for ax, direction in zip(heads[:, 0], DIRECTION_NAMES, strict=True):
        label_row(ax, direction)


def plot_shuffles(
    info: mne.Info,
    shares: pd.DataFrame,
    classes: Mapping[str, pd.DataFrame],
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw the shares of all shuffles beside the recording's, and a few on the head."""
    fig = new_figure((11, 5.8), fig)
    above, below = fig.subfigures(2, 1, height_ratios=[1.15, 1], squeeze=False)[:, 0]
    ax, shuffles = above.subplots(), shares[shares["signal"] == "surrogate"]
    _draw_shares(ax, shuffles, "draw")
    recorded = shares[shares["signal"] == "recorded"].set_index("direction")
    values = recorded.loc[list(DIRECTION_NAMES), list(_CLASSES)].to_numpy().T.ravel()
    marks = ax.plot(
        ax.get_xticks(), values, "D", mfc="white", mec="black", label="the recording"
    )
    ax.set(ylabel="Share of pairs", title=f"{shuffles['draw'].nunique()} shuffles")
    _draw_classes(below, Cap(info), classes)
    legend(fig, [*class_key(_CLASSES), *marks])
    return finish(fig, show)


def plot_subjects(
    info: mne.Info,
    freqs: np.ndarray,
    examples: Mapping[str, np.ndarray],
    classes: Mapping[str, pd.DataFrame],
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw any named (n_subjects, n_freqs) phases, above some subjects' classes."""
    part = fig = new_figure((11, 6.2 if examples else 3.1), fig)
    if examples:
        above, part = fig.subfigures(2, 1, height_ratios=[1.1, 1], squeeze=False)[:, 0]
        lines = above.subplots(1, len(examples), squeeze=False)[0]
        for ax, (title, phases) in zip(lines, examples.items(), strict=True):
            _draw_phases(ax, freqs, phases)
            ax.set_title(plain(title))
    _draw_classes(part, Cap(info), classes)
    legend(fig, class_key(_CLASSES))
    return finish(fig, show)


def plot_mean_phases(
    info: mne.Info, table: pd.DataFrame, fig: FigureLike, show: bool
) -> Figure:
    """Draw the mean phases on the head, and the lag bounds of those at zero lag."""
    fig, cap, scale = new_figure((9, 6), fig), Cap(info), phase_scale()
    axes = fig.subplots(2, 2, height_ratios=[1.5, 1])
    labels: Sequence[str] = _CLASSES[:2]
    colours = [LABEL_COLOURS[label] for label in labels]
    for (above, below), (direction, name) in zip(
        axes.T, DIRECTION_NAMES.items(), strict=True
    ):
        own = table[table["direction"] == direction].dropna(subset="phase_rad")
        cap.pairs(above, own, scale.to_rgba(own["phase_rad"].to_numpy()))
        above.set_title(name)
        found = [own[own["synchrony"] == label] for label in labels]
        for pairs, colour in zip(found, colours, strict=True):
            ends = np.concatenate(pair_rows(pairs, cap.ch_names))
            above.plot(*cap.flat[ends].T, "o", color=colour, markersize=6, zorder=4)
        bounds = [pairs["lag_bound_samples"] for pairs in found]
        below.hist(bounds, np.linspace(0, 1, 21), stacked=True, color=colours)
        below.yaxis.get_major_locator().set_params(integer=True)
        below.set_ylim(0, max(1, below.get_ylim()[1]))
        below.set(
            title=f"{sum(map(len, found))} of {len(own)} pairs are at zero lag",
            xlabel="Largest lag in the 95% interval (samples)",
            ylabel="Pairs",
        )
    fig.colorbar(scale, ax=axes[0], label="Mean phase (rad)", shrink=0.9)
    legend(fig, class_key(labels))
    return finish(fig, show)
