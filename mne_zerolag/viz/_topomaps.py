"""Heads seen from above: maps over the scalp, and pairs as lines."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist, pdist, squareform

from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.sensors._pairs import Pairs, flat_positions, pair_rows
from mne_zerolag.viz._style import MENDED, SEED, SIGNED

# Red at 0 and blue at ±π, like the classes; a lead is pale and a lag dark.
PHASE_COLOURS = ["#1f5fbf", "#2b2b2b", "#d62728", "#f0f0f0", "#1f5fbf"]
_RESOLUTION = 72
_MARGIN = 1.1
# The map ends this many electrode spacings from the nearest electrode.
_REACH = 2.0


_MENDED: dict[str, Any] = {
    "linestyle": "",
    "marker": "X",
    "markersize": 5.5,
    "mfc": MENDED,
    "mec": "black",
    "mew": 0.4,
}


def colour_scale(
    limit: float, cmap: Any = SIGNED, low: float | None = None
) -> ScalarMappable:
    """Return a scale from ``low`` (or minus the limit) up to the limit."""
    return ScalarMappable(Normalize(-limit if low is None else low, limit), cmap)


def phase_scale() -> ScalarMappable:
    """Return the cyclic scale of phases."""
    return colour_scale(
        np.pi, LinearSegmentedColormap.from_list("phase", PHASE_COLOURS)
    )


def drawn_with(scale: ScalarMappable) -> dict[str, Any]:
    """Return the keywords that give an image a scale's colours."""
    return {"cmap": scale.cmap, "norm": scale.norm}


class Cap:
    """Draws on any number of axes for one set of channels, crossing the mended ones."""

    def __init__(self, info: mne.Info, mended: Iterable[str] = ()) -> None:
        self.ch_names = list(info.ch_names)
        self.flat = flat_positions(info)
        self.grid = _shared_grid(self.flat.tobytes())
        self.mended = np.isin(self.ch_names, list(mended))

    def key(self) -> list[Artist]:
        """Return the mark of mended channels for a legend, if there are any."""
        handle = Line2D([], [], label="mended channel", **_MENDED)
        return [handle] if self.mended.any() else []

    def outline(self, ax: Axes) -> list[Artist]:
        """Draw the head with its nose up and the electrodes, and return what shows."""
        radius = self.grid.radius
        nose = radius * np.array([[-0.12, 0, 0.12], [0.993, 1.12, 0.993]])
        size = 2.0 if len(self.flat) < 100 else 1.0
        artists = [
            ax.add_artist(Circle((0, 0), radius, fill=False, linewidth=0.8)),
            *ax.plot(*nose, color="black", linewidth=0.8),
            *ax.plot(*self.flat.T, ".", color="0.2", markersize=size, zorder=3),
            *ax.plot(*self.flat[self.mended].T, zorder=4.5, **_MENDED),
        ]
        ax.set(
            xlim=(-1.05 * radius, 1.05 * radius), ylim=(-1.05 * radius, 1.15 * radius)
        )
        ax.set_aspect("equal")
        ax.set_axis_off()
        # The layout would otherwise measure the hidden ticks of every head.
        ax.xaxis.set_visible(False)
        ax.yaxis.set_visible(False)
        return artists

    def map(
        self,
        ax: Axes,
        values: np.ndarray,
        scale: ScalarMappable,
        probe: str | None = None,
        marked: np.ndarray | None = None,
    ) -> None:
        """Colour the scalp; complex values show their phase, and NaN is filled in."""
        if not np.isnan(values).all():
            image = self.grid.image(self._filled(values))
            radius = self.grid.radius
            ax.imshow(
                np.angle(image) if np.iscomplexobj(image) else image,
                **drawn_with(scale),
                origin="lower",
                extent=(-radius, radius, -radius, radius),
                interpolation="nearest" if np.iscomplexobj(image) else "bilinear",
            ).set_clip_path(Circle((0, 0), radius, transform=ax.transData))
        self.outline(ax)
        if marked is not None:
            ax.plot(
                *self.flat[marked].T,
                "o",
                markersize=4,
                mfc="white",
                mec="black",
                zorder=4,
            )
        if probe is not None:
            (row,) = rows_by_name([probe], self.ch_names, "this result")
            ax.plot(
                *self.flat[row],
                "*",
                markersize=11,
                mfc=SEED,
                mec="black",
                zorder=5,
            )

    def pairs(
        self,
        ax: Axes,
        pairs: Pairs,
        colours: Sequence[Any] | np.ndarray,
        width: float | None = None,
    ) -> None:
        """Draw pairs as arcs, so that those along one line stay apart."""
        self.outline(ax)
        first, second = (self.flat[rows] for rows in pair_rows(pairs, self.ch_names))
        if len(first) == 0:
            box = {"facecolor": "white", "edgecolor": "none"}
            ax.text(0, 0, "no pair", ha="center", va="center", bbox=box, zorder=6)
            return
        along = np.linspace(0, 1, 12)[:, np.newaxis, np.newaxis]
        across = (second - first)[:, ::-1] * [-1, 1]
        arcs = first + along * (second - first) + 0.3 * along * (1 - along) * across
        width = width or (1.4 if len(first) <= 60 else 0.6)
        ax.add_collection(
            LineCollection(
                list(arcs.swapaxes(0, 1)), colors=colours, linewidths=width, alpha=0.85
            ),
            autolim=False,
        )

    def _filled(self, values: np.ndarray) -> np.ndarray:
        known = ~np.isnan(values)
        gaps = np.linalg.norm(self.flat[:, np.newaxis] - self.flat[known], axis=-1)
        weights = 1 / (gaps**4 + 1e-12)
        return np.where(known, values, weights @ values[known] / weights.sum(axis=1))


def label_row(ax: Axes, text: str) -> None:
    """Name a row of heads at its left."""
    ax.text(
        -0.04, 0.5, text, transform=ax.transAxes, rotation=90, ha="right", va="center"
    )


class ScalpGrid:
    """Takes a value at each of (n, 2) flat positions to a square image."""

    def __init__(self, flat: np.ndarray) -> None:
        #: Half the side of the image, in the unit of the positions.
        self.radius = _MARGIN * max(np.linalg.norm(flat, axis=1).max(), np.pi / 2)
        ticks = self.radius * ((2 * np.arange(_RESOLUTION) + 1) / _RESOLUTION - 1)
        pixels = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
        # A plane through the positions needs three that are not on one line.
        planar = np.linalg.matrix_rank(flat - flat.mean(axis=0), tol=1e-3) == 2
        kernel = "thin_plate_spline" if planar else "linear"
        spline = RBFInterpolator(flat, np.eye(len(flat)), kernel=kernel, smoothing=1e-6)
        self._weights = spline(pixels).astype(np.float32)
        spacing = np.median(np.sort(squareform(pdist(flat)), axis=1)[:, 1])
        self._weights[cdist(pixels, flat).min(axis=1) > _REACH * spacing] = np.nan

    def image(self, values: np.ndarray) -> np.ndarray:
        """Return rows from back to front; NaN where no electrode is near."""
        if np.iscomplexobj(values):
            return self.image(values.real) + 1j * self.image(values.imag)
        image = self._weights @ values.astype(np.float32)
        return image.reshape(_RESOLUTION, _RESOLUTION)


@lru_cache(maxsize=2)
def _shared_grid(flat: bytes) -> ScalpGrid:
    """Solve the interpolation once for all figures of a report."""
    return ScalpGrid(np.frombuffer(flat).reshape(-1, 2))
