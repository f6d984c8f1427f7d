"""Phase locking and coherency from Morlet wavelets."""

import numpy as np
import scipy.fft

from mne_zerolag.spectral._cross_spectra import sum_of_products, to_coherency
from mne_zerolag.studies.sources._spans import equal_spans

# The envelope's full width at half maximum, in periods: 3 s at 1 Hz.
WIDTH_IN_PERIODS = 3.0
N_CYCLES = 2 * np.pi * WIDTH_IN_PERIODS / np.sqrt(8 * np.log(2))
_REACH_IN_SIGMAS = 4.5


def wavelet_frequencies(
    fmin: float, fmax: float, lengths: np.ndarray, sfreq: float
) -> np.ndarray:
    """Return steps of 1 Hz, without wavelets that are wider than every span."""
    freqs = np.arange(fmin, fmax + 1e-6)
    return freqs[WIDTH_IN_PERIODS * sfreq / freqs <= lengths.max()]


def wavelet_synchrony(
    signals: np.ndarray, lengths: np.ndarray, sfreq: float, freqs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n_freqs, n, n) phase-locking value and coherency."""
    shape = (len(freqs), len(signals), len(signals))
    cross, locking = np.zeros(shape, complex), np.zeros(shape, complex)
    counts = np.zeros(len(freqs))
    for samples in equal_spans(lengths):
        length = samples.shape[1]
        fitting = np.flatnonzero(WIDTH_IN_PERIODS * sfreq / freqs <= length)
        if len(fitting) == 0:
            continue
        margin = _REACH_IN_SIGMAS * N_CYCLES / (2 * np.pi * freqs[fitting[0]]) * sfreq
        n_fft = scipy.fft.next_fast_len(length + int(margin), real=True)
        spectra = scipy.fft.rfft(signals[:, samples].astype(float), n_fft)
        for index in fitting:
            values = _coefficients(spectra, n_fft, length, freqs[index] / sfreq)
            weight = samples.size / values.shape[1]
            cross[index] += weight * sum_of_products(values)
            values *= 1 / np.maximum(np.abs(values), np.finfo(float).tiny)
            locking[index] += weight * sum_of_products(values)
            counts[index] += samples.size
    return np.abs(locking) / counts[:, np.newaxis, np.newaxis], to_coherency(cross)


def _coefficients(
    spectra: np.ndarray, n_fft: int, length: int, frequency: float
) -> np.ndarray:
    """Return (n_signals, n_values) coefficients, as few as the wavelet's band needs.

    The inverse transform of the band alone samples the coefficients more sparsely, and
    turns those of all signals by one angle, which no phase difference sees.
    """
    centre = frequency * n_fft
    sigma = centre / N_CYCLES
    first = int(centre - _REACH_IN_SIGMAS * sigma)
    stop = min(int(centre + _REACH_IN_SIGMAS * sigma) + 2, spectra.shape[-1])
    window = np.exp(-0.5 * ((np.arange(first, stop) - centre) / sigma) ** 2)
    size = scipy.fft.next_fast_len(stop - first)
    values = scipy.fft.ifft(spectra[..., first:stop] * window, size, norm="forward")
    inside = -(-length * size // n_fft)
    return values[..., :inside].reshape(len(spectra), -1) / n_fft
