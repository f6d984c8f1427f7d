"""Every measure of synchrony between region signals."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from mne_zerolag.spectral._cross_spectra import sum_of_products, to_coherency
from mne_zerolag.studies.sources._signals import analytic_signal, equal_spans

# The envelope's full width at half maximum, in periods: 3 s at 1 Hz.
WIDTH_IN_PERIODS = 3.0
N_CYCLES = 2 * np.pi * WIDTH_IN_PERIODS / np.sqrt(8 * np.log(2))
_REACH_IN_SIGMAS = 4.5
THRESHOLD = 0.5
MIN_DURATION = 0.024
Measures = dict[str, np.ndarray]
MAX_LAG = 0.2
N_PHASE_BINS = 24
ZERO_BIN = N_PHASE_BINS // 2
# Bin centres, from -pi; one is centred on zero and one on antiphase.
PHASES = 2 * np.pi * (np.arange(N_PHASE_BINS) - ZERO_BIN) / N_PHASE_BINS
MEASURES = ("correlogram", "plv", "coherency", "phase_density", "duration")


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


def find_episodes(
    cosine: np.ndarray,
    lengths: np.ndarray,
    sfreq: float,
    threshold: float = THRESHOLD,
    min_duration: float = MIN_DURATION,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample and the number of samples of each episode."""
    above = cosine > threshold
    continues = above[1:] & above[:-1]
    continues[np.cumsum(lengths)[:-1] - 1] = False
    starts = np.flatnonzero(above & ~np.append(False, continues))
    sizes = np.flatnonzero(above & ~np.append(continues, False)) + 1 - starts
    stable = sizes >= min_duration * sfreq * (1 - 1e-9)
    return starts[stable], sizes[stable]


@dataclass(frozen=True)
class Measurer:
    """The measures of signals that share spans and a sampling rate."""

    lengths: np.ndarray
    sfreq: float
    freqs: np.ndarray
    threshold: float
    min_duration: float

    @property
    def n_lags(self) -> int:
        """Lags on each side of zero."""
        return int(min(round(MAX_LAG * self.sfreq), self.lengths.max() // 2))

    def __call__(self, signals: np.ndarray) -> Measures:
        """Return each measure as an array of shape (n, n, ...)."""
        signals = signals / signals.std(axis=1, keepdims=True)
        plv, coherency = wavelet_synchrony(
            signals, self.lengths, self.sfreq, self.freqs
        )
        density, duration = self._phase_measures(signals)
        return {
            "correlogram": cross_correlogram(signals, self.lengths, self.n_lags),
            "plv": np.moveaxis(plv, 0, -1),
            "coherency": np.moveaxis(coherency, 0, -1),
            "phase_density": density,
            "duration": duration,
        }

    def _phase_measures(self, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = len(signals)
        phases = instantaneous_phases(signals, self.lengths)
        density = np.empty((n, n, N_PHASE_BINS))
        duration = np.empty((n, n))
        for i, j in zip(*np.triu_indices(n), strict=True):
            difference = phases[i] - phases[j]
            density[i, j] = phase_density(difference)
            density[j, i] = np.roll(density[i, j, ::-1], 1)
            _, sizes = find_episodes(
                np.cos(difference),
                self.lengths,
                self.sfreq,
                self.threshold,
                self.min_duration,
            )
            mean = sizes.mean() / self.sfreq if len(sizes) else np.nan
            duration[i, j] = duration[j, i] = mean
        return density, duration


def instantaneous_phases(signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the Hilbert phase of every sample."""
    return np.angle(analytic_signal(signals, lengths)).astype(np.float32)


def phase_density(differences: np.ndarray) -> np.ndarray:
    """Return the density per radian of differences from -2 pi to 2 pi."""
    width = 2 * np.pi / N_PHASE_BINS
    bins = (differences / width + (N_PHASE_BINS + ZERO_BIN + 0.5)).astype(np.intp)
    counts = np.bincount(bins, minlength=3 * N_PHASE_BINS)
    return counts.reshape(3, -1).sum(axis=0) / (len(differences) * width)


def cross_correlogram(
    signals: np.ndarray, lengths: np.ndarray, n_lags: int
) -> np.ndarray:
    """Return (n, n, 2 n_lags + 1) correlations; at a positive lag i leads j."""
    # Zeros between the spans keep one span from meeting the next.
    spaced = np.zeros((len(signals), lengths.sum() + n_lags * len(lengths)))
    gaps = n_lags * np.repeat(np.arange(len(lengths)), lengths)
    centred = signals - signals.mean(axis=1, keepdims=True)
    spaced[:, np.arange(lengths.sum()) + gaps] = centred / centred.std(
        axis=1, keepdims=True
    )
    correlogram = np.empty((len(signals), len(signals), 2 * n_lags + 1))
    for lag in range(n_lags + 1):
        products = spaced[:, : spaced.shape[1] - lag] @ spaced[:, lag:].T
        products /= np.maximum(lengths - lag, 0).sum()
        correlogram[..., n_lags + lag] = products
        correlogram[..., n_lags - lag] = products.T
    return correlogram


def peak_lag(correlogram: np.ndarray, lags: np.ndarray) -> float:
    """Return the lag of the largest absolute value, refined by a parabola."""
    peak = int(np.abs(correlogram).argmax())
    if peak in (0, len(lags) - 1):
        return float(lags[peak])
    before, top, after = correlogram[peak - 1 : peak + 2]
    offset = (before - after) / (2 * (before - 2 * top + after))
    return float(lags[peak] + offset * (lags[1] - lags[0]))


def mean_measures(draws: Iterable[Measures]) -> Measures:
    """Average surrogates; one without an episode has no say in the duration."""
    totals: dict[str, Any] = dict.fromkeys(MEASURES, 0)
    counts: dict[str, Any] = dict.fromkeys(MEASURES, 0)
    for draw in draws:
        for name, values in draw.items():
            totals[name] = totals[name] + np.nan_to_num(values)
            counts[name] = counts[name] + np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return {name: totals[name] / counts[name] for name in MEASURES}
