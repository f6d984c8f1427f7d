"""The zero-lag index and the orientation index of O'Reilly et al. (2021)."""

import numpy as np

from mne_zerolag.utils._limits import for_each
from mne_zerolag.utils._logging import warn

# In radians. A sample with no spread gets a kernel this narrow.
_NARROWEST = 1e-6
# The density's peak is sought at the phases themselves, or at this many of them.
_MOST_PLACES = 128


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
