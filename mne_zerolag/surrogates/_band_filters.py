"""Band cross-spectra of many signals of one length, in few operations."""

import numpy as np
from scipy import fft

from mne_zerolag.spectral._tapers import Tapering

_NEGLIGIBLE_FILTER = 1e-9
# The share of a band's power that may be lost by leaving out distant frequencies.
_NEGLIGIBLE_POWER = 1e-3


class BandFilters:
    """For each band, the fewest filters that give its tapered cross-spectrum.

    The tapered waves of neighbouring frequencies overlap, so a few of their principal
    components stand for them all.
    """

    def __init__(self, tapering: Tapering, masks: np.ndarray) -> None:
        self._n_times = tapering.n_times
        self._filters = [_principal_filters(tapering, mask) for mask in masks]

    def cross_spectra(self, signals: np.ndarray) -> np.ndarray:
        """Return the (n_bands, n, n) mean over epochs that lie end to end."""
        epochs = signals.reshape(-1, self._n_times)
        spectra = []
        for filters in self._filters:
            values = (epochs @ filters.view(np.float32)).view(np.complex64)
            values = values.reshape(len(signals), -1)
            spectra.append(values @ values.conj().T)
        total = np.array(spectra, dtype=complex)
        return (total + total.conj().swapaxes(1, 2)) * len(signals) / (2 * len(epochs))

    def bins_that_matter(self, power: np.ndarray, n_times: int) -> np.ndarray:
        """Return the bins of a long signal's spectrum that reach any band."""
        kept = np.zeros(len(power), dtype=bool)
        bins = np.arange(len(power))
        for filters in self._filters:
            response = sum(np.abs(fft.fft(one, n_times)) ** 2 for one in filters.T)
            share = power * (np.take(response, bins) + np.take(response, -bins))
            # Trimming the two ends keeps the bins together.
            below = np.cumsum(share) / share.sum()
            first, last = np.searchsorted(
                below, [_NEGLIGIBLE_POWER / 2, 1 - _NEGLIGIBLE_POWER / 2]
            )
            kept[first : last + 1] = True
        return bins[kept]


def _principal_filters(tapering: Tapering, mask: np.ndarray) -> np.ndarray:
    """Return (n_times, n_filters), with the weights of ``Tapering.transform``."""
    n_times = tapering.n_times
    bins = np.arange(tapering.bins.start, tapering.bins.stop)[mask]
    waves = np.exp(-2j * np.pi * np.outer(bins, np.arange(n_times)) / n_times)
    waves[2 * bins % n_times == 0] /= np.sqrt(2)
    filters = (waves[:, np.newaxis] * tapering.windows).reshape(-1, n_times)
    filters -= filters.mean(axis=1, keepdims=True)
    _, sizes, components = np.linalg.svd(filters, full_matrices=False)
    kept = sizes**2 > _NEGLIGIBLE_FILTER * sizes[0] ** 2
    principal = components[kept].T * sizes[kept] / np.sqrt(len(bins))
    return np.ascontiguousarray(principal, dtype=np.complex64)
