"""What mending and cleaning did, along the recording."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mne_zerolag.viz._style import GREY, LAGGED, AxesLike, finish, new_axes, plain

_KEPT = "#4c9a6a"


def plot_log(
    throughout: Sequence[str], fates: np.ndarray, axes: AxesLike, show: bool
) -> Figure:
    """Draw a row for each thing done to all epochs, and for each fate of some."""
    count = max(len(fates), 1)
    rows = [(label, np.ones(count, dtype=bool), GREY) for label in throughout]
    for fate in sorted(set(fates), key=lambda fate: (fate == "kept", fate)):
        own = fates == fate
        label = f"{own.sum()} {'kept' if fate == 'kept' else f'dropped: {fate}'}"
        rows.append((label, own, _KEPT if fate == "kept" else LAGGED))
    fig, (ax,) = new_axes((8.0, 1.0 + 0.3 * len(rows)), axes)
    for place, (_, marked, colour) in enumerate(rows):
        edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
        runs = [(start, stop - start) for start, stop in edges.reshape(-1, 2)]
        ax.broken_barh(runs, (place - 0.35, 0.7), color=colour, linewidth=0.5)
    ax.set_yticks(range(len(rows)), [plain(label) for label, *_ in rows])
    ax.set(xlabel="Epoch", xlim=(0, count), ylim=(len(rows) - 0.4, -0.6))
    return finish(fig, show)
