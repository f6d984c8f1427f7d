"""Colours and figure handling that all drawings share."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from mne_zerolag.connectivity import _phase

IN_PHASE = "#d62728"
ANTIPHASE = "#1f5fbf"
LAGGED = "#e69f00"
GREY = "#9a9a9a"
SIGNED = "RdBu_r"
#: What the user picked, a seed or a probe, and the partner picked after it.
SEED, PARTNER = "#00a651", "#9b30c8"
MENDED = "#e557b0"
LABEL_COLOURS = {
    _phase.IN_PHASE: IN_PHASE,
    _phase.ANTIPHASE: ANTIPHASE,
    _phase.ZERO_LAG: IN_PHASE,
    _phase.LAGGED: LAGGED,
    _phase.UNDETERMINED: GREY,
    _phase.NEITHER: GREY,
}

# In inches. Plots choose what fits a page; this holds where the user names the panels.
_LARGEST = 18.0
_MOST_BANDS = 6

#: One axes, or as many as the plot has panels.
AxesLike: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
#: An empty figure, or an empty part of one from ``fig.subfigures``.
FigureLike: TypeAlias = Figure | SubFigure | None


def new_figure(size: tuple[float, float], fig: FigureLike = None) -> Figure:
    """Return the user's empty figure, or a new one of a size in inches.

    A new one is unknown to pyplot until it is shown.
    """
    if fig is None:
        return Figure(figsize=tuple(np.minimum(size, _LARGEST)), layout="constrained")
    if not isinstance(fig, Figure | SubFigure):
        raise TypeError(
            f"fig must be a Matplotlib Figure or SubFigure, got {type(fig).__name__}. "
            "This plot makes its own axes."
        )
    if fig.axes or fig.subfigs:
        raise ValueError(
            "fig already has axes, and this plot makes its own. Give an empty figure, "
            "or a part of yours from fig.subfigures()."
        )
    whole = _whole(fig)
    if whole.get_layout_engine() is None and not whole.axes:
        whole.set_layout_engine("constrained")
    return cast(Figure, fig)


def new_axes(
    size: tuple[float, float],
    axes: AxesLike = None,
    n_rows: int = 1,
    n_columns: int = 1,
    **options: Any,
) -> tuple[Figure, np.ndarray]:
    """Return a figure and a flat array of axes: the user's, or from ``subplots``."""
    if axes is None:
        fig = new_figure(size)
        return fig, fig.subplots(n_rows, n_columns, squeeze=False, **options).ravel()
    given, count = np.ravel(np.array(axes, dtype=object)), n_rows * n_columns
    if not all(isinstance(ax, Axes) for ax in given):
        raise TypeError(f"axes must be Matplotlib Axes, got {axes!r}.")
    if len(given) != count:
        raise ValueError(
            f"This plot needs {count} axes, got {len(given)}. Make them with "
            f"plt.subplots({n_rows}, {n_columns})."
        )
    projection = options.get("subplot_kw", {}).get("projection", "rectilinear")
    if any(ax.name != projection for ax in given):
        raise ValueError(f"This plot needs axes made with projection={projection!r}.")
    return given[0].figure, given


def clearest_bands(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Keep the bands that fit side by side, by their least p; say if some did not."""
    least = table.groupby("band", sort=False)["p_corrected"].min().fillna(1.0)
    if len(least) <= _MOST_BANDS:
        return table, ""
    kept = table["band"].isin(least.nsmallest(_MOST_BANDS).index)
    return table[kept], f"The {_MOST_BANDS} clearest of {len(least)} bands"


def finish(fig: Figure, show: bool) -> Figure:
    """Return the whole figure, shown if asked. Otherwise pyplot is not involved."""
    fig = _whole(fig)
    if show:
        import matplotlib.pyplot as plt

        if fig.canvas.manager is None:
            plt.figure(fig)
        if plt.get_backend().lower() != "agg":
            plt.show()
    return fig


def legend(fig: Figure, handles: Sequence[Artist], within: Axes | None = None) -> None:
    """Put a key under a figure of ours, or within one of the user's axes."""
    if within is not None:
        within.legend(handles=handles, fontsize="small")
    elif handles:
        columns = min(len(handles), 5)
        fig.legend(
            handles=handles, loc="outside lower center", ncols=columns, frameon=False
        )


def class_key(labels: Iterable[str]) -> list[Artist]:
    """Return a line in the colour of each class of phase, for a legend."""
    return [Line2D([], [], color=LABEL_COLOURS[one], label=one) for one in labels]


def _whole(fig: Figure | SubFigure) -> Figure:
    return fig.get_figure(root=True)


def plain(text: object) -> str:
    """Keep a user's text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def shorten(name: str, most: int = 28) -> str:
    """Cut the middle out: sides are at the start of names, and numbers at the end."""
    return name if len(name) <= most else f"{name[: most - 11]}…{name[-10:]}"
