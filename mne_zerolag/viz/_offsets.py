"""PLI against offset and frequency, and the phases and traces of one pair."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from mne_zerolag.viz._style import GREY, AxesLike, finish, new_axes, plain

# Red and blue stand for in-phase and antiphase, so the measures have other colours.
OFFSET_COLOUR, PLI_COLOUR = "#6a3d9a", "#e08214"
#: No axis of PLI ends lower, so that noise looks as small as it is.
LEAST_TOP = 0.2
_PHASE_EDGES = np.arange(-97.5, 263, 15)


def plot_offset_pli(
    times: np.ndarray,
    freqs: np.ndarray,
    values: np.ndarray | None,
    title: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Plot (n_offsets, n_freqs) against offset, and against offset and frequency."""
    fig, (curve, image) = new_axes((9.5, 3.6), axes, 1, 2)
    if values is None:
        for ax in (curve, image):
            ax.set_axis_off()
        return finish(say(fig, "There is no pair to show."), show)
    draw_offset_curve(curve, times, values)
    mesh = draw_offset_map(image, times, freqs, values)
    fig.colorbar(mesh, ax=image, label="Debiased PLI")
    image.set_title(plain(title))
    return finish(fig, show)


def say(fig: Figure, text: str) -> Figure:
    """Explain an empty figure."""
    fig.text(0.5, 0.5, plain(text), ha="center", va="center", color="0.35")
    return fig


def pli_axis(ax: Axes, label: str = "Debiased PLI") -> None:
    """Finish a vertical axis of debiased PLI, once all is drawn."""
    low, high = ax.get_ylim()
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set(ylabel=label, ylim=(min(low, -0.03), max(high, LEAST_TOP)))


def draw_offset_curve(ax: Axes, times: np.ndarray, values: np.ndarray) -> None:
    """Draw the mean over frequencies of (n_offsets, n_freqs), marking offset 0."""
    curve, zero = values.mean(axis=1), times == 0
    ax.plot(1e3 * times, curve, ".-", color=OFFSET_COLOUR, label="offset-PLI")
    ax.plot(times[zero], curve[zero], "o", color=PLI_COLOUR, label="PLI")
    ax.set_xlabel("Offset (ms)")
    pli_axis(ax)
    ax.legend(
        frameon=False,
        fontsize="small",
        ncols=2,
        columnspacing=0.8,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )


def draw_offset_map(
    ax: Axes,
    times: np.ndarray,
    freqs: np.ndarray,
    values: np.ndarray,
    top: float | None = None,
) -> QuadMesh:
    """Draw (n_offsets, n_freqs) as colours."""
    top = max(values.max() if top is None else top, 2 * LEAST_TOP)
    ax.set(xlabel="Offset (ms)", ylabel="Frequency (Hz)")
    edges = _edges(1e3 * times), _edges(freqs)
    return ax.pcolormesh(
        *edges, values.T, cmap="magma", vmin=0, vmax=top, rasterized=True
    )


def _edges(centres: np.ndarray) -> np.ndarray:
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    inner = (centres[1:] + centres[:-1]) / 2
    return np.r_[centres[0] - steps[0] / 2, inner, centres[-1] + steps[-1] / 2]


def draw_phases(ax: Axes, phases: np.ndarray, colour: str, alpha: float = 0.8) -> None:
    """Draw a histogram on an axis that holds both 0° and 180° whole."""
    degrees = (np.degrees(phases) - _PHASE_EDGES[0]) % 360 + _PHASE_EDGES[0]
    shares = np.histogram(degrees, _PHASE_EDGES)[0] / max(len(phases), 1)
    ax.stairs(shares, _PHASE_EDGES, fill=True, color=colour, alpha=alpha)
    ax.set(xlabel="Phase difference (°)", ylabel="Share of frequencies")
    ax.set(xticks=[-90, 0, 90, 180], xlim=_PHASE_EDGES[[0, -1]])
    ax.set_ylim(0, max(0.25, 1.05 * shares.max(), ax.dataLim.y1 * 1.05))


def draw_traces(
    ax: Axes, traces: np.ndarray, sfreq: float, names: tuple[str, str], invert: bool
) -> None:
    """Overlay two signals, each over its standard deviation."""
    centred = traces - traces.mean(axis=1, keepdims=True)
    first, second = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
    times = np.arange(len(first)) / sfreq
    lines = ax.plot(times, first, color="0.15", linewidth=0.8)
    lines += ax.plot(
        times, -second if invert else second, color="#1b9e77", linewidth=0.8
    )
    labels = [plain(names[0]), plain(names[1]) + ", inverted" * invert]
    ax.legend(
        lines, labels, ncols=2, frameon=False, fontsize="small", loc="upper right"
    )
    reach = np.abs([first, second]).max() or 1.0
    ax.set(xlabel="Time (s)", ylabel="Amplitude (SD)", xlim=times[[0, -1]])
    ax.set_ylim(-1.05 * reach, 1.55 * reach)
