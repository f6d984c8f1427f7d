"""Curves between pairs of points, for the 3D view."""

import numpy as np

_STEPS = np.linspace(0, 1, 25)[:, np.newaxis, np.newaxis]


def arcs_over(starts: np.ndarray, ends: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return (n, k, 3) curves that go round a centre, higher the longer they are."""
    first, last = starts - centre, ends - centre
    radii = [np.linalg.norm(end, axis=-1, keepdims=True) for end in (first, last)]
    length = np.linalg.norm(last - first, axis=-1, keepdims=True)
    bulge = 4 * _STEPS * (1 - _STEPS)
    chords = (1 - _STEPS) * first + _STEPS * last
    # Opposite points have no shortest way round: send them over the top.
    chords[..., 2:] += bulge * length * 0.5 * (length / (radii[0] + radii[1])) ** 8
    radius = (1 - _STEPS) * radii[0] + _STEPS * radii[1] + 0.06 * bulge * length
    directions = chords / np.linalg.norm(chords, axis=-1, keepdims=True)
    return (centre + radius * directions).swapaxes(0, 1)


def arcs_between(starts: np.ndarray, ends: np.ndarray, lift: float = 0.2) -> np.ndarray:
    """Return (n, k, 3) curves that rise above the chord by a share of its length."""
    curves = (1 - _STEPS) * starts + _STEPS * ends
    length = np.linalg.norm(ends - starts, axis=-1, keepdims=True)
    curves[..., 2:] += 4 * _STEPS * (1 - _STEPS) * lift * length
    return curves.swapaxes(0, 1)
