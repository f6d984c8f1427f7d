"""Every measure of synchrony between region signals."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_zerolag.studies.sources._episodes import find_episodes
from mne_zerolag.studies.sources._spans import analytic_signal
from mne_zerolag.studies.sources._wavelets import wavelet_synchrony

Measures = dict[str, np.ndarray]

MAX_LAG = 0.2
N_PHASE_BINS = 24
ZERO_BIN = N_PHASE_BINS // 2
# Bin centres, from -pi; one is centred on zero and one on antiphase.
PHASES = 2 * np.pi * (np.arange(N_PHASE_BINS) - ZERO_BIN) / N_PHASE_BINS
MEASURES = ("correlogram", "plv", "coherency", "phase_density", "duration")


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
