"""Circular statistics and the two classifications of phase."""

from collections.abc import Callable

import numpy as np

from mne_zerolag.utils._arguments import check_number

IN_PHASE = "in-phase"
ANTIPHASE = "antiphase"
LAGGED = "lagged"
UNDETERMINED = "undetermined"

#: What can be taken from a complex coherency, besides its phase.
PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "real": np.real,
    "imaginary": np.imag,
    "coherence": np.abs,
}


def wrap(phase: np.ndarray) -> np.ndarray:
    """Bring phases into [-pi, pi)."""
    return (phase + np.pi) % (2 * np.pi) - np.pi


def circular_mean(phase: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the direction of the mean unit vector."""
    return np.arctan2(np.sin(phase).mean(axis), np.cos(phase).mean(axis))


def classify_strict(phase: np.ndarray, threshold: float = 0.05) -> np.ndarray:
    """Label each phase by whether it is within a threshold of 0 or of pi."""
    if not 0 <= check_number("threshold", threshold) <= np.pi / 2:
        raise ValueError(
            f"threshold is in radians and must lie from 0 to pi/2, got {threshold}."
        )
    distance = np.abs(wrap(phase))
    return np.select(
        [distance < threshold, np.pi - distance < threshold],
        [IN_PHASE, ANTIPHASE],
        LAGGED,
    )


def classify_dominant(phase: np.ndarray, axis: int = -1) -> np.ndarray:
    """Label phases that stay in one half-plane all along an axis."""
    cosine = np.cos(phase)
    return np.select(
        [(cosine > 0).all(axis), (cosine < 0).all(axis)],
        [IN_PHASE, ANTIPHASE],
        UNDETERMINED,
    )
