"""Drawings by which to judge a head model."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.viz._style import (
    AxesLike,
    FigureLike,
    finish,
    legend,
    new_axes,
    new_figure,
    plain,
)
from mne_zerolag.viz._topomaps import Cap, colour_scale

_VIEWS = {"From above": (0, 1), "From behind": (0, 2), "From the right": (1, 2)}
_AXES = ("Right (mm)", "Forward (mm)", "Up (mm)")
_POINTS = {
    "scalp": {"color": "0.75", "markersize": 1.5},
    "sources": {"color": "#e0a800", "markersize": 1.5},
    "electrodes": {"color": "#d62728", "markersize": 6},
    "fiducials": {"color": "#009e73", "markersize": 12},
}
_SIGNALS = {"Recorded": "black", "Simulated": "#e69f00", "Surrogate": "#56b4e9"}
_KINDS = {
    "cortex": "#009e73",
    "eyes": "#56b4e9",
    "muscles": "#e69f00",
    "sensors": "0.7",
}


def draw_shares(ax: Axes, table: pd.DataFrame) -> None:
    """Draw where the power of each band comes from."""
    rows = np.arange(len(table))
    start = np.zeros(len(table))
    for kind, colour in _KINDS.items():
        shares = 100 * table[kind].to_numpy()
        bars = ax.barh(rows, shares, left=start, color=colour, label=kind)
        labels = [f"{share:.0f}" if share >= 4 else "" for share in shares]
        ax.bar_label(bars, labels, label_type="center", fontsize="small")
        start = start + shares
    ax.set_yticks(rows, [plain(band) for band in table["band"]])
    ax.set(xlabel="Share of the band's power (%)", xlim=(0, 100))
    ax.set_ylim(len(table) - 0.5, -0.5)


def plot_power_shares(table: pd.DataFrame, axes: AxesLike, show: bool) -> Figure:
    """Draw each band's shares of power beside its ``weakest_detectable``."""
    size, rows = (9, 1.3 + 0.4 * len(table)), np.arange(len(table))
    fig, (left, right) = new_axes(size, axes, 1, 2, width_ratios=[1.6, 1])
    draw_shares(left, table)
    weakest = 100 * table["weakest_detectable"].to_numpy()
    seen = np.where(weakest <= 100, weakest, 0)
    labels = [
        "unknown"
        if np.isnan(one)
        else f"{one:.2g}"
        if one < 99.5
        else "none detectable"
        for one in weakest
    ]
    right.bar_label(right.barh(rows, seen, color="0.35"), labels, padding=3)
    right.set(
        xlabel="Weakest detectable coupling\n(% of the cortex's power)", yticks=[]
    )
    right.set_xlim(0, max(1.25 * seen.max(), 20))
    right.set_ylim(len(table) - 0.5, -0.5)
    legend(fig, left.get_legend_handles_labels()[0], None if axes is None else left)
    return finish(fig, show)


def plot_leadfield(
    info: mne.Info,
    correlation: np.ndarray,
    probes: Sequence[str],
    pairs: pd.DataFrame,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw leadfield correlations from each probe, and for IH and AP pairs."""
    n_rows = -(-(len(probes) + 2) // 6)
    fig, cap, scale = new_figure((11, 2 * n_rows), fig), Cap(info), colour_scale(1)
    axes = fig.subplots(n_rows, 6).ravel()
    rows = rows_by_name(probes, info.ch_names, "this result")
    for ax, probe, row in zip(axes, probes, rows, strict=False):
        cap.map(ax, correlation[row], scale, probe)
        ax.set_title(plain(probe))
    for ax in axes[len(probes) :]:
        ax.set_axis_off()
    for ax, direction in zip(axes[-2:], ("IH", "AP"), strict=True):
        own = pairs[pairs["direction"] == direction]
        cap.pairs(ax, own, scale.to_rgba(correlation[pair_rows(own, info.ch_names)]))
        ax.set_title(f"{direction} pairs")
    fig.colorbar(scale, ax=axes, label="Leadfield correlation", shrink=0.8)
    return finish(fig, show)


def plot_coregistration(points: dict[str, Any], axes: AxesLike, show: bool) -> Figure:
    """Draw scalp, sources, electrodes and fiducials from three sides."""
    fig, panels = new_axes((10, 4), axes, 1, 3)
    for ax, (view, (across, up)) in zip(panels, _VIEWS.items(), strict=True):
        for name, style in _POINTS.items():
            if points[name] is not None:
                ax.plot(
                    *(1e3 * points[name][:, [across, up]].T), ".", label=name, **style
                )
        ax.set(title=view, xlabel=_AXES[across], ylabel=_AXES[up], aspect="equal")
    legend(fig, ax.get_legend_handles_labels()[0], None if axes is None else ax)
    return finish(fig, show)


def plot_signals(
    info: mne.Info,
    signals: np.ndarray,
    names: Sequence[str],
    fit: float,
    gain: float,
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw a (3, n_channels, n_times) epoch as images, and a few channels' traces."""
    signals = 1e6 * signals * np.reshape([1, 1, gain], (3, 1, 1))
    times = np.arange(signals.shape[-1]) / info["sfreq"]
    scale = colour_scale(float(np.quantile(np.abs(signals[0]), 0.99)))
    titles = ["Recorded", f"Simulated (r = {fit:.2f})", f"Surrogate, × {gain:.1f}"]
    fig = new_figure((10, 5.2), fig)
    above, below = fig.subplots(2, 3, sharex=True)
    for ax, title, image in zip(above, titles, signals, strict=True):
        extent = (0, times[-1], len(image), 0)
        ax.imshow(
            image,
            scale.cmap,
            scale.norm,
            aspect="auto",
            extent=extent,
            interpolation="none",
        )
        ax.set_title(title)
    above[0].set_ylabel("Channel")
    fig.colorbar(scale, ax=above, label="Potential (µV)")
    for ax, row in zip(
        below, rows_by_name(names, info.ch_names, "this result"), strict=False
    ):
        for (label, colour), signal in zip(_SIGNALS.items(), signals, strict=True):
            ax.plot(times, signal[row], color=colour, linewidth=0.9, label=label)
        ax.set(title=plain(info.ch_names[row]), xlabel="Time (s)")
    below[0].set_ylabel("Potential (µV)")
    legend(fig, below[0].get_legend_handles_labels()[0])
    return finish(fig, show)
