"""Curves of node pairs against their leakage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mne_zerolag.viz._style import IN_PHASE, finish, new_figure, plain

if TYPE_CHECKING:
    from mne_zerolag.studies.sources._pair_result import PairResult
    from mne_zerolag.studies.sources._study import SourceStudy

MOST_PAIRS = 12
NULL_NAMES = {"fitted": "fitted null", "shift": "time shift"}
_WINDOW_SECONDS = 2.0
_DATA: dict[str, Any] = {"color": "#222222", "linewidth": 1.4}
_IMAGINARY: dict[str, Any] = {"color": "#9467bd", "linewidth": 1.0}
_LEAKAGE: dict[str, dict[str, Any]] = {
    "fitted": {"color": "#e08214", "linewidth": 1.4},
    "shift": {"color": "#1b9e9e", "linewidth": 1.2, "linestyle": "--"},
}
_TITLES = ("Cross-correlation", "Phase-locking value", "Coherency", "Phase difference")
_X_LABELS = ("Lag (ms)", "Frequency (Hz)", "Frequency (Hz)", "Phase (degrees)")


def plot_pairs(
    result: "PairResult", pairs: Sequence[tuple[str, str]], corrected: bool, show: bool
) -> Figure:
    """Draw one row of four panels for each pair."""
    result._values("duration", pairs, "raw", None)  # refuses unknown pairs
    if len(pairs) > MOST_PAIRS:
        raise ValueError(
            f"{len(pairs)} pairs do not fit one figure. Choose up to {MOST_PAIRS} with "
            "pairs, or use plot_circle."
        )
    fig = new_figure((10.5, 0.9 + 1.8 * len(pairs)))
    grid = fig.add_gridspec(len(pairs), 4)
    for row, pair in enumerate(pairs):
        axes = _panels(fig, [grid[row, column] for column in range(4)], corrected)
        _draw_pair(axes, result, pair, corrected)
        label = plain(f"{_short(pair[0])}\nwith {_short(pair[1])}")
        axes[0].set_ylabel(label, fontsize=10 if max(map(len, pair)) < 14 else 7)
        _label(axes, titles=row == 0, bottom=row == len(pairs) - 1)
    _legend(fig, result.methods, corrected, 4)
    return finish(fig, show)


def draw_one_pair(
    fig: Figure, result: "PairResult", pair: tuple[str, str], corrected: bool
) -> None:
    """Fill a figure with the four panels of one pair, two by two."""
    grid = fig.add_gridspec(2, 2)
    axes = _panels(fig, [grid[cell] for cell in range(4)], corrected)
    _draw_pair(axes, result, pair, corrected)
    _label(axes, titles=True, bottom=True)
    fig.suptitle(plain(f"{pair[0]} with {pair[1]}"))
    _legend(fig, result.methods, corrected, 2)


def _short(name: str) -> str:
    return name if len(name) <= 22 else f"…{name[-21:]}"


def _panels(fig: Figure, cells: list[Any], corrected: bool) -> list[Axes]:
    # A difference of densities can be negative, which a polar plot cannot show.
    polar = [False, False, False, not corrected]
    return [fig.add_subplot(c, polar=p) for c, p in zip(cells, polar, strict=True)]


def _draw_pair(
    axes: list[Axes], result: "PairResult", pair: tuple[str, str], corrected: bool
) -> None:
    closed = np.append(result.phases, np.pi)
    places = {
        "correlogram": 1000 * result.lags,
        "plv": result.freqs,
        "coherency": result.freqs,
        "phase_density": np.degrees(closed) if corrected else closed,
    }
    for ax, (measure, x) in zip(axes, places.items(), strict=True):
        values = result._values(
            measure, [pair], "corrected" if corrected else "raw", None
        )
        if measure == "coherency":
            _curve(ax, x, values.imag, _IMAGINARY)
        for method in [] if corrected else result.methods:
            leakage = result._values(measure, [pair], "leakage", method)
            _curve(ax, x, leakage.real, _LEAKAGE[method])
        _curve(ax, x, values.real, _DATA)
        ax.tick_params(labelsize=8)
        if ax.name == "polar":
            ax.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "", "180°", ""])
            top = ax.get_ylim()[1]
            ax.set(ylim=(0, top), yticks=MaxNLocator(3).tick_values(0, top)[1:-1])
            ax.tick_params(axis="y", labelsize=6, labelcolor="0.4")
        else:
            ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
            ax.margins(x=0)
    axes[0].axvline(0, color="0.8", linewidth=0.8, zorder=0)
    if corrected:
        axes[3].set_xticks([-180, -90, 0, 90, 180])


def _curve(ax: Axes, x: np.ndarray, values: np.ndarray, style: dict[str, Any]) -> None:
    """Draw the mean over subjects, with its standard error if there are several."""
    values = values.reshape(-1, values.shape[-1])
    values = values[:, np.arange(len(x)) % values.shape[1]]  # closes the circle
    mean = values.mean(axis=0)
    ax.plot(x, mean, **style)
    if len(values) > 1:
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        ax.fill_between(
            x, mean - error, mean + error, color=style["color"], alpha=0.18, linewidth=0
        )


def _label(axes: list[Axes], *, titles: bool, bottom: bool) -> None:
    for ax, title, label in zip(axes, _TITLES, _X_LABELS, strict=True):
        if titles:
            ax.set_title(title, fontsize=10)
        if bottom and ax.name != "polar":
            ax.set_xlabel(label, fontsize=9)


def _legend(fig: Figure, methods: list[str], corrected: bool, columns: int) -> None:
    data = f"Data less leakage ({NULL_NAMES[methods[0]]})" if corrected else "Data"
    styles = {data: _DATA, "Its imaginary coherency": _IMAGINARY}
    if not corrected:
        styles |= {f"Leakage: {NULL_NAMES[m]}": _LEAKAGE[m] for m in methods}
    lines = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    fig.legend(
        handles=lines,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )


def plot_episodes(
    study: "SourceStudy",
    pair: tuple[str, str],
    signal: np.ndarray,
    envelope: np.ndarray,
    level: float,
    tmin: float | None,
    show: bool,
) -> Figure:
    """Draw a seed's envelope above the synchrony of a pair."""
    times = study.times
    tmin = times[len(times) // 2] if tmin is None else tmin
    shown = np.flatnonzero((times >= tmin) & (times <= tmin + _WINDOW_SECONDS))
    if len(shown) < 2:
        raise ValueError(
            f"No analysed sample follows tmin={tmin:g} s within {_WINDOW_SECONDS:g} s. "
            "Choose one of the study's times."
        )
    gaps = np.flatnonzero(np.diff(times[shown]) > 1.5 * np.diff(times).min()) + 1

    def window(values: np.ndarray) -> np.ndarray:
        return np.insert(values[shown].astype(float), gaps, np.nan)

    fig = new_figure((10.5, 4.6))
    top, bottom = fig.subplots(2, sharex=True)
    t, unit = window(times), signal.std()
    top.plot(t, window(signal) / unit, color="0.55", linewidth=0.9, label="Signal")
    top.plot(t, window(envelope) / unit, label="Envelope", **_DATA)
    top.axhline(level / unit, color=IN_PHASE, linewidth=1, label="Mean + SD")
    top.set_ylabel(plain(f"{_short(pair[0])} (SD)"))
    surrogate = window(study.get_synchrony(pair, "leakage"))
    bottom.plot(t, surrogate, label="Time shift", alpha=0.5, **_LEAKAGE["shift"])
    bottom.plot(t, window(study.get_synchrony(pair)), label="Data", **_DATA)
    episodes = study.get_episodes(pair).to_numpy()
    near = episodes[np.abs(episodes[:, 0] - tmin) <= 2 * _WINDOW_SECONDS]
    bottom.broken_barh(near, (-1.1, 2.2), color=IN_PHASE, alpha=0.15, label="Episodes")
    bottom.axhline(study.settings["threshold"], color="0.6", linewidth=0.8)
    bottom.set(xlim=(t[0], t[-1]), ylim=(-1.1, 1.1), xlabel="Time (s)")
    bottom.set_ylabel(plain(f"cos Δφ with\n{_short(pair[1])}"))
    for ax in (top, bottom):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return finish(fig, show)
