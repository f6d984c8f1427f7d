"""The compiled sum of the signs of imaginary cross-spectra. Import it late."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_LANES = 8


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options = {"nogil": True, "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(**options)(function)


def add_lag_signs(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Add, over epochs, the sign of Im(first_i conj(second_j)) to ``total[i, j]``.

    Both hold one frequency, (n_channels, n_epochs, n_tapers). If they are one object,
    the upper triangle is computed and ``total`` gets it with the lower one.
    """
    # A tuple's length is known when compiling, so the loop over tapers unrolls and
    # the loop over epochs around it becomes vector instructions.
    tapers = (0,) * first.shape[2]
    planes = _planes(first)
    same = first is second
    _add(total, planes, planes if same else _planes(second), same, tapers)


@_compiled
def _planes(coefficients: np.ndarray) -> np.ndarray:
    """Return (channel, taper and part, epoch), padded with zeros, whose sign is 0."""
    n_channels, n_epochs, n_tapers = coefficients.shape
    width = -(-n_epochs // _LANES) * _LANES
    planes = np.zeros((n_channels + n_channels % 2, 2 * n_tapers, width))
    for channel in range(n_channels):
        for taper in range(n_tapers):
            for epoch in range(n_epochs):
                value = coefficients[channel, epoch, taper]
                planes[channel, 2 * taper, epoch] = value.real
                planes[channel, 2 * taper + 1, epoch] = value.imag
    return planes


@_compiled
def _add(
    total: np.ndarray, x: np.ndarray, y: np.ndarray, same: bool, tapers: tuple[int, ...]
) -> None:
    """Work on two channels against two, which halves the reads from memory."""
    n_channels = len(total)
    for i in range(0, n_channels, 2):
        for j in range(i if same else 0, n_channels, 2):
            s00 = s01 = s10 = s11 = np.int64(0)
            for e in range(x.shape[2]):
                # The two products are summed apart and compared, so that a channel
                # and its copy give exactly 0.
                p00 = p01 = p10 = p11 = q00 = q01 = q10 = q11 = 0.0
                for taper in range(len(tapers)):
                    re, im = 2 * taper, 2 * taper + 1
                    p00 += x[i, im, e] * y[j, re, e]
                    q00 += x[i, re, e] * y[j, im, e]
                    p01 += x[i, im, e] * y[j + 1, re, e]
                    q01 += x[i, re, e] * y[j + 1, im, e]
                    p10 += x[i + 1, im, e] * y[j, re, e]
                    q10 += x[i + 1, re, e] * y[j, im, e]
                    p11 += x[i + 1, im, e] * y[j + 1, re, e]
                    q11 += x[i + 1, re, e] * y[j + 1, im, e]
                s00 += np.int64(p00 > q00) - np.int64(p00 < q00)
                s01 += np.int64(p01 > q01) - np.int64(p01 < q01)
                s10 += np.int64(p10 > q10) - np.int64(p10 < q10)
                s11 += np.int64(p11 > q11) - np.int64(p11 < q11)
            for row, column, signs in (
                (i, j, s00),
                (i, j + 1, s01),
                (i + 1, j, s10),
                (i + 1, j + 1, s11),
            ):
                if row < n_channels and column < n_channels:
                    total[row, column] += signs
                    if same and i != j:
                        total[column, row] -= signs
