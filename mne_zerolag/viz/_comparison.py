"""Two conditions of one recording."""

from collections.abc import Iterable, Sequence

import mne
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mne_zerolag.viz._probes import draw_largest
from mne_zerolag.viz._style import (
    ANTIPHASE,
    GREY,
    IN_PHASE,
    FigureLike,
    clearest_bands,
    finish,
    legend,
    new_figure,
    plain,
)
from mne_zerolag.viz._topomaps import Cap


def plot_comparison(
    info: mne.Info,
    table: pd.DataFrame,
    names: Sequence[str],
    alpha: float,
    mended: Iterable[str],
    fig: FigureLike,
    show: bool,
) -> Figure:
    """Draw each band's pairs that differ, above one excess against the other."""
    table, choice = clearest_bands(table)
    bands, cap = list(table.groupby("band", sort=False)), Cap(info, mended)
    first = plain(names[0])
    figure = new_figure((max(2.6 * len(bands), 7.0), 5.8), fig)
    if choice:
        figure.suptitle(choice)
    axes = figure.subplots(2, len(bands), squeeze=False)
    limit = 1.1 * table[["excess1", "excess2"]].abs().to_numpy().max()
    for (above, below), (band, own) in zip(axes.T, bands, strict=True):
        draw_largest(above, cap, own[own["p_corrected"] <= alpha], "difference")
        above.set_title(plain(band))
        draw_excesses(below, own, names, alpha, limit)
    for ax in axes[1, 1:]:
        ax.set_ylabel("")
    keys = [
        Line2D([], [], color=colour, label=f"nearer {phase} in {first}")
        for colour, phase in ((IN_PHASE, "in-phase"), (ANTIPHASE, "antiphase"))
    ]
    legend(figure, [*keys, *cap.key()])
    return finish(figure, show)


def draw_excesses(
    ax: Axes, pairs: pd.DataFrame, names: Sequence[str], alpha: float, limit: float
) -> None:
    """Set each pair's excess in one condition against that in the other."""
    found, span = pairs[pairs["p_corrected"] <= alpha], (-limit, limit)
    ax.plot(span, span, color="black", linewidth=0.6)
    for own, colour, size in [
        (pairs, GREY, 2),
        (found[found["difference"] > 0], IN_PHASE, 4),
        (found[found["difference"] <= 0], ANTIPHASE, 4),
    ]:
        ax.plot(own["excess2"], own["excess1"], ".", c=colour, ms=size)
    first, second = (f"Excess in\n{plain(name)}" for name in names)
    ax.set(xlim=span, ylim=span, xlabel=second, ylabel=first, aspect="equal")
