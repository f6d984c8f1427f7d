"""Colours and figure handling that all drawings share."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from mne_zerolag.connectivity import _phase

IN_PHASE = "#d62728"
ANTIPHASE = "#1f5fbf"
GREY = "#9a9a9a"
SIGNED = "RdBu_r"
LABEL_COLOURS = {
    _phase.IN_PHASE: IN_PHASE,
    _phase.ANTIPHASE: ANTIPHASE,
    _phase.LAGGED: GREY,
    _phase.UNDETERMINED: GREY,
}


def new_figure(size: tuple[float, float]) -> Figure:
    """Return a figure of a size in inches, unknown to pyplot until it is finished."""
    return Figure(figsize=size, layout="constrained")


def finish(fig: Figure, show: bool) -> Figure:
    """Show a figure if asked. Otherwise it stays out of pyplot, and off the screen."""
    if show:
        plt.figure(fig)
        if plt.get_backend().lower() != "agg":
            plt.show()
    return fig


def plain(text: object) -> str:
    """Keep a user's text from being read as mathematics."""
    return str(text).replace("$", r"\$")
