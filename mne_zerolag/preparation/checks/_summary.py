"""One pass over a recording that gathers all that the checks need."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal
from scipy.ndimage import uniform_filter1d

from mne_zerolag.spectral._segments import Segments

_MOST_EPOCHS = 240
# Above the eyes and below most muscle: where scalp EEG is smoothest.
_BRAIN_RANGE = (6.0, 20.0)
#: High enough for a millisecond to show in the phase, and below the mains.
FAST_RANGE = (20.0, 45.0)
_BLINK_SMOOTHING = 0.08  # s


@dataclass(frozen=True)
class Summary:
    """Second moments of up to a few hundred epochs, spread over the recording.

    Attributes
    ----------
    covariance : (n, n), plain, over all frequencies
    typical : (n, n), over the brain's range, with loud epochs turned down
    fast : (n, n) complex, the cross-spectrum over FAST_RANGE
    freqs, power : (n_freqs,) and (n, n_freqs), with the channels' mean removed
    slow_moments : (2, n), second and third moment of the smoothed signals
    n_epochs : how many went in
    """

    covariance: np.ndarray
    typical: np.ndarray
    fast: np.ndarray
    freqs: np.ndarray
    power: np.ndarray
    slow_moments: np.ndarray
    n_epochs: int


def summarise(segments: Segments) -> Summary:
    """Read the recording once, a chunk at a time."""
    n_channels, n_times = len(segments.ch_names), segments.n_times
    freqs = scipy.fft.rfftfreq(n_times, 1 / segments.sfreq)
    brain = (freqs >= _BRAIN_RANGE[0]) & (freqs <= _BRAIN_RANGE[1])
    brain = brain if brain.any() else freqs > 0
    window = scipy.signal.get_window("hann", n_times)
    covariance, typical = np.zeros((2, n_channels, n_channels))
    power = np.zeros((n_channels, len(freqs)))
    moments = np.zeros((2, n_channels))
    fast = np.zeros((n_channels, n_channels), dtype=complex)
    is_fast = (freqs >= FAST_RANGE[0]) & (freqs <= FAST_RANGE[1])
    sizes: list[float] = []
    stride, seen, used = -(-len(segments) // _MOST_EPOCHS), 0, 0
    for chunk in segments.chunks():
        data = chunk[-seen % stride :: stride]
        seen, used = seen + len(chunk), used + len(data)
        if not len(data):
            continue
        data = data - data.mean(axis=2, keepdims=True)
        covariance += np.tensordot(data, data, axes=([0, 2], [0, 2]))
        moments += _slow_moments(data, segments.sfreq)
        spectra = scipy.fft.rfft(data * window)
        own = spectra - spectra.mean(axis=1, keepdims=True) * (n_channels > 1)
        own = own.real**2 + own.imag**2
        power += own.sum(axis=0)
        sizes += np.median(own[..., brain].sum(axis=2), axis=1).tolist()
        # Loud epochs are turned down; quiet ones, such as padding, are not turned up.
        scales = np.maximum(sizes[-len(data) :], np.median(sizes) or np.inf)
        spectra /= np.sqrt(scales)[:, np.newaxis, np.newaxis]
        typical += _products(spectra[..., brain]).real
        fast += _products(spectra[..., is_fast] * freqs[is_fast])  # levels 1/f
    n_samples = used * n_times
    return Summary(
        covariance / n_samples,
        typical / used,
        fast,
        freqs,
        power,
        moments / n_samples,
        used,
    )


def _products(spectra: np.ndarray) -> np.ndarray:
    return np.tensordot(spectra, spectra.conj(), axes=([0, 2], [0, 2]))


def _slow_moments(data: np.ndarray, sfreq: float) -> np.ndarray:
    slow = data - data.mean(axis=1, keepdims=True)
    slow = uniform_filter1d(slow, max(1, round(_BLINK_SMOOTHING * sfreq)))
    squares = slow * slow
    return np.array([squares.sum(axis=(0, 2)), (squares * slow).sum(axis=(0, 2))])


def electrical_distances(covariance: np.ndarray) -> np.ndarray:
    """Return the variance of each pair's difference, which no reference affects."""
    variances = np.diag(covariance)
    return np.maximum(variances[:, np.newaxis] + variances - 2 * covariance, 0)
