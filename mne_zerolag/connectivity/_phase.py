"""Circular statistics, the classes of phase that every study uses, and two indices.

``classify_interval`` and ``classify_timing`` claim only what an interval shows. The
others are the papers' descriptions of a phase, whatever its uncertainty.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from mne_zerolag.utils._arguments import check_number
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import for_each
from mne_zerolag.utils._logging import warn

IN_PHASE = "in-phase"
ANTIPHASE = "antiphase"
LAGGED = "lagged"
UNDETERMINED = "undetermined"
ZERO_LAG = "zero lag"
#: What drawings call a phase that is not near 0 or pi, when no lag was shown.
NEITHER = "neither"

#: A phase counts as zero lag if it is shown to be this near 0 or pi, in radians.
TOLERANCE = float(np.radians(20))
_PEAK_HALF_WIDTH = np.radians(30)

#: What can be taken from a complex coherency, besides its phase.
PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "real": np.real,
    "imaginary": np.imag,
    "coherence": np.abs,
}
# In radians. A sample with no spread gets a kernel this narrow.
_NARROWEST = 1e-6
# The density's peak is sought at the phases themselves, or at this many of them.
_MOST_PLACES = 128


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


@fill_doc
def zero_lag_index(phases: np.ndarray, axis: int = -1) -> np.ndarray:
    """Tell whether phases gather at 0 (+1), at pi (-1) or at neither (0).

    NaN phases are left out, and fewer than two give NaN.

    Parameters
    ----------
    phases : ndarray
        In radians.
    axis : int
        The axis that holds each sample of phases.

    Returns
    -------
    index : ndarray
        From -1 to 1, without that axis.

    See Also
    --------
    EpochsZeroLag.zero_lag_index, ScalpCohort.zero_lag_index

    References
    ----------
    %(scalp_paper)s

    Examples
    --------
    >>> index = zl.zero_lag_index(np.array([3.1, -3.0, 2.9, 3.2]))
    """
    phases = np.moveaxis(np.asarray(phases, dtype=float), axis, -1)
    samples = phases.reshape(-1, phases.shape[-1])
    index = np.full(len(samples), np.nan)
    usable = np.flatnonzero((~np.isnan(samples)).sum(axis=1) >= 2)
    step = max(1, 2**19 // (samples.shape[1] * min(samples.shape[1], _MOST_PLACES)))

    def fill(start: int) -> None:
        rows = usable[start : start + step]
        index[rows] = _index_of_rows(samples[rows])

    for_each(fill, range(0, len(usable), step))
    return index.reshape(phases.shape[:-1])


def _index_of_rows(samples: np.ndarray) -> np.ndarray:
    samples = np.sort((samples + np.pi / 2) % (2 * np.pi) - np.pi / 2, axis=1)
    counts = (~np.isnan(samples)).sum(axis=1, keepdims=True)
    scott = np.nanstd(samples, axis=1, ddof=1, keepdims=True) * counts**-0.2
    width = np.sqrt(2) * np.maximum(scott, _NARROWEST)
    chosen = np.linspace(0, 1, min(samples.shape[1], _MOST_PLACES)) * (counts - 1)
    places = np.take_along_axis(samples, np.rint(chosen).astype(int), axis=1)
    places = np.column_stack([np.tile([0, np.pi], (len(samples), 1)), places])
    scaled = np.nan_to_num(samples / width, nan=1e9)
    gaps = (places / width)[..., np.newaxis] - scaled[:, np.newaxis]
    exponents = np.negative(np.square(gaps, out=gaps), out=gaps)
    density = np.exp(np.maximum(exponents, -700, out=gaps), out=gaps).sum(axis=-1)
    # The paper's sigmoid 2 / (1 + exp(-x)) - 1 is tanh(x / 2).
    side = np.tanh((np.log10(density[:, 0]) - np.log10(density[:, 1])) / 2)
    return side * density[:, :2].max(axis=1) / density.max(axis=1)


@fill_doc
def orientation_index(
    amplitudes: np.ndarray, orientations: np.ndarray, angles: np.ndarray
) -> np.ndarray:
    """Tell how far the pairs of high amplitude line up with each angle.

    Parameters
    ----------
    amplitudes : ndarray, shape (..., n_pairs)
        A value for each pair, such as 1 if it is in antiphase. NaN is left out.
    orientations : ndarray, shape (n_pairs,)
        Each pair's orientation in radians: 0 is left-right, π/2 front-back.
    angles : ndarray, shape (n_angles,)
        Where to evaluate the index, in radians.

    Returns
    -------
    index : ndarray, shape (..., n_angles)
        NaN, with a warning, where all amplitudes are equal.

    See Also
    --------
    make_pairs, ScalpCohort.orientation_index

    References
    ----------
    %(scalp_paper)s

    Examples
    --------
    >>> index = zl.orientation_index([1, 0], [0, np.pi / 2], np.radians([0, 45, 90]))
    """
    amplitudes = np.ma.masked_invalid(np.asarray(amplitudes, dtype=float))
    constant = np.ma.filled(np.ma.ptp(amplitudes, axis=-1) == 0, True)
    if np.any(constant):
        warn(
            "The orientation index is NaN where every pair has the same amplitude: "
            "there is no standard deviation to divide by."
        )
    centred = amplitudes - amplitudes.mean(axis=-1, keepdims=True)
    scores = (centred / amplitudes.std(axis=-1, keepdims=True)).filled(0.0)
    weights = np.cos(2 * np.subtract.outer(orientations, angles))
    counts = np.where(constant, np.nan, amplitudes.count(axis=-1))
    return scores @ weights / counts[..., np.newaxis]
