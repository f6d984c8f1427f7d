"""Circular statistics, and the classes of phase that every study uses.

``classify_interval`` and ``classify_timing`` claim only what an interval shows. The
others are the papers' descriptions of a phase, whatever its uncertainty.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from mne_zerolag.utils._arguments import check_number

IN_PHASE = "in-phase"
ANTIPHASE = "antiphase"
LAGGED = "lagged"
UNDETERMINED = "undetermined"
ZERO_LAG = "zero lag"

#: A phase counts as zero lag if it is shown to be this near 0 or pi, in radians.
TOLERANCE = float(np.radians(20))
_PEAK_HALF_WIDTH = np.radians(30)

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


def phase_interval(
    coherency: np.ndarray, n_estimates: float, level: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """Return bounds of the phase of coherency from independent Gaussian estimates.

    They span the whole circle where the coherence is too low to have a phase.
    """
    degrees = 2 * n_estimates - 2
    squared = np.minimum(np.abs(coherency) ** 2, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt((1 - squared) / (degrees * squared))
        sine = stdtrit(degrees, (1 + level) / 2) * error
        half = np.where(sine < 1, np.arcsin(sine), np.pi)
    return np.angle(coherency) - half, np.angle(coherency) + half


def classify_interval(
    low: np.ndarray | float, high: np.ndarray | float, tolerance: float = TOLERANCE
) -> np.ndarray:
    """Label intervals of phase, with ``low <= high``, by what they show.

    In-phase and antiphase lie wholly within the tolerance of 0 or of pi, lagged
    wholly outside both. The rest, and NaN, is undetermined.
    """
    _check_radians("tolerance_rad", tolerance)
    half, middle = np.subtract(high, low) / 2, np.abs(wrap(np.add(low, high) / 2))
    nearest, farthest = middle - half, middle + half
    return np.select(
        [
            farthest <= tolerance,
            nearest >= np.pi - tolerance,
            (nearest > tolerance) & (farthest < np.pi - tolerance),
        ],
        [IN_PHASE, ANTIPHASE, LAGGED],
        UNDETERMINED,
    )


def classify_timing(
    low: np.ndarray | float, high: np.ndarray | float, tolerance: float = TOLERANCE
) -> np.ndarray:
    """Do as ``classify_interval``, with in-phase and antiphase both as zero lag."""
    labels = classify_interval(low, high, tolerance)
    return np.where(np.isin(labels, [IN_PHASE, ANTIPHASE]), ZERO_LAG, labels)


def classify_sign(values: np.ndarray | float) -> np.ndarray:
    """Label values above 0, such as a correlation, in-phase; those below, antiphase."""
    return np.select(
        [np.greater(values, 0), np.less(values, 0)], [IN_PHASE, ANTIPHASE], UNDETERMINED
    )


def classify_strict(
    phase: np.ndarray, threshold: float = 0.05, other: str = LAGGED
) -> np.ndarray:
    """Label each phase by whether it is within a threshold of 0 or of pi.

    Released tables call the rest lagged, though no lag was shown for it.
    """
    _check_radians("threshold", threshold)
    distance = np.abs(wrap(phase))
    return np.select(
        [distance < threshold, np.pi - distance < threshold],
        [IN_PHASE, ANTIPHASE],
        other,
    )


def classify_dominant(phase: np.ndarray, axis: int = -1) -> np.ndarray:
    """Label phases that stay in one half-plane all along an axis."""
    cosine = np.cos(phase)
    return np.select(
        [(cosine > 0).all(axis), (cosine < 0).all(axis)],
        [IN_PHASE, ANTIPHASE],
        UNDETERMINED,
    )


def peak_discriminator(phases: np.ndarray) -> np.ndarray:
    """Return log10 of the count of phases near pi over that near 0, on the last axis.

    Half a count is added to each, so that an empty peak gives a finite value.
    """
    cosine, least = np.cos(phases), np.cos(_PEAK_HALF_WIDTH)
    return np.log10(
        ((cosine < -least).sum(-1) + 0.5) / ((cosine > least).sum(-1) + 0.5)
    )


def classify_peak(discriminator: np.ndarray) -> np.ndarray:
    """Name the higher of the two peaks that ``peak_discriminator`` compares."""
    return classify_sign(-discriminator)


def _check_radians(name: str, value: float) -> None:
    if not 0 <= check_number(name, value) <= np.pi / 2:
        raise ValueError(
            f"{name} is in radians and must lie from 0 to pi/2, got {value}."
        )
