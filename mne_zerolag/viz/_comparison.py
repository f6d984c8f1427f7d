"""Two conditions of one recording."""

from collections.abc import Iterable, Sequence

import mne
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mne_zerolag.viz._probes import draw_largest
from mne_zerolag.viz._style import (
    ANTIPHASE,
    GREY,
    IN_PHASE,
    FigureLike,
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
    bands, cap = list(table.groupby("band", sort=False)), Cap(info, mended)
    first, second = map(plain, names)
    figure = new_figure((max(2.6 * len(bands), 7.0), 5.8), fig)
    axes = figure.subplots(2, len(bands), squeeze=False)
    limit = 1.1 * table[["excess1", "excess2"]].abs().to_numpy().max()
    span = (-limit, limit)
    for (above, below), (band, own) in zip(axes.T, bands, strict=True):
        found = own[own["p_corrected"] <= alpha]
        draw_largest(above, cap, found, "difference")
        above.set_title(plain(band))
        below.plot(span, span, color="black", linewidth=0.6)
        for pairs, colour, size in [
            (own, GREY, 2),
            (found[found["difference"] > 0], IN_PHASE, 4),
            (found[found["difference"] <= 0], ANTIPHASE, 4),
        ]:
            below.plot(pairs["excess2"], pairs["excess1"], ".", c=colour, ms=size)
        below.set(xlim=span, ylim=span, xlabel=f"Excess in\n{second}", aspect="equal")
    axes[1, 0].set_ylabel(f"Excess in\n{first}")
    keys = [
        Line2D([], [], color=colour, label=f"nearer {phase} in {first}")
        for colour, phase in ((IN_PHASE, "in-phase"), (ANTIPHASE, "antiphase"))
    ]
    legend(figure, [*keys, *cap.key()])
    return finish(figure, show)
