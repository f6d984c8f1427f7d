"""Interpolation over the scalp as one matrix, for maps that change often."""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist, pdist, squareform

_RESOLUTION = 72
_MARGIN = 1.1
# The map ends this many electrode spacings from the nearest electrode.
_REACH = 2.0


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
