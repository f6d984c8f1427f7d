"""The second moments that the checks need, from a sample of a recording's epochs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft
import scipy.signal
from scipy.ndimage import uniform_filter1d

from mne_zerolag.spectral._segments import Segments

_MOST_SECONDS, _FEWEST_EPOCHS = 240, 8
_CHUNK_VALUES = 2**17
_AVERAGED = 0.003  # the common mode's share of the power
# Above the eyes and below most muscle: where scalp EEG is smoothest.
_BRAIN_RANGE = (6.0, 20.0)
_HIGHEST = 45.0  # Hz, below the mains
_BLINK_SMOOTHING = 0.08  # s


@dataclass(frozen=True)
class Summary:
    """Up to a few minutes of epochs, spread over the recording.

    Attributes
    ----------
    covariance : (n, n), plain, over all frequencies
    freqs, power : (n_freqs,) and (n, n_freqs), the density of each channel
    own_power : the same with the channels' mean removed, if they are scalp EEG
    spectra : (n, n_epochs, n_kept) from 6 to 45 Hz, with loud epochs turned down
    kept_freqs : (n_kept,), their frequencies
    slow_moments : (2, n), second and third moment of the smoothed signals
    """

    covariance: np.ndarray
    freqs: np.ndarray
    power: np.ndarray
    own_power: np.ndarray
    spectra: np.ndarray
    kept_freqs: np.ndarray
    slow_moments: np.ndarray

    @property
    def n_epochs(self) -> int:
        """How many went in."""
        return self.spectra.shape[1]

    @property
    def is_averaged(self) -> bool:
        """Whether the channels sum to zero, as under an average reference."""
        common = self.covariance.sum() / len(self.covariance)
        return bool(common < _AVERAGED * self.covariance.trace())

    def typical(self, n_blocks: int = 1) -> np.ndarray:
        """Return (n_blocks, n, n) covariances over the brain's range, in time order."""
        brain = self.spectra[..., _in_brain_range(self.kept_freqs)]
        blocks = np.array_split(brain, n_blocks, axis=1)
        return np.array([products(block).real / block.shape[1] for block in blocks])

    def without(self, lines: list[float]) -> Self:
        """Return the summary without the spectra at some lines, if enough are left."""
        apart = np.abs(np.subtract.outer(self.kept_freqs, lines))
        kept = (apart > 2 * self.freqs[1]).all(axis=1)
        if kept.all() or (self.kept_freqs[kept] <= _BRAIN_RANGE[1]).sum() < 3:
            return self
        spectra, freqs = self.spectra[..., kept], self.kept_freqs[kept]
        return replace(self, spectra=spectra, kept_freqs=freqs)

    def mixed(self, matrix: np.ndarray | None) -> Self:
        """Return the summary with its spectra mixed by any real (n, n) matrix."""
        if matrix is None:
            return self
        return replace(self, spectra=np.tensordot(matrix.astype("f"), self.spectra, 1))

    def delayed(self, delays: np.ndarray) -> Self:
        """Return the summary with each channel's spectra delayed by some seconds."""
        turns = np.exp(-2j * np.pi * np.outer(delays, self.kept_freqs))
        turns = turns[:, np.newaxis].astype(np.complex64)
        return replace(self, spectra=self.spectra * turns)


def summarise(segments: Segments) -> Summary:
    """Read the sample of epochs, a chunk at a time."""
    n_channels, n_times = len(segments.ch_names), segments.n_times
    most = max(_FEWEST_EPOCHS, round(_MOST_SECONDS * segments.sfreq / n_times))
    sample = segments.keep(np.arange(0, len(segments), -(-len(segments) // most)))
    freqs = scipy.fft.rfftfreq(n_times, 1 / segments.sfreq)
    kept = (freqs >= _BRAIN_RANGE[0]) & (freqs <= _HIGHEST)
    kept = kept if kept.any() else freqs > 0
    brain = np.flatnonzero(kept)[_in_brain_range(freqs[kept])]
    window = scipy.signal.get_window("hann", n_times)
    window *= np.sqrt(2 / segments.sfreq / (window @ window))
    ramp = np.arange(n_times) - (n_times - 1) / 2
    is_scalp = n_channels >= 4 and segments.info.get_channel_types()[0] == "eeg"
    covariance, moments = np.zeros((n_channels, n_channels)), np.zeros((2, n_channels))
    power, own_power = np.zeros((2, n_channels, len(freqs)))
    spectra = np.empty((n_channels, len(sample), kept.sum()), dtype=np.complex64)
    sizes: list[float] = []
    for data in sample.chunks(max(1, _CHUNK_VALUES // (n_channels * n_times))):
        data = data - data.mean(axis=2, keepdims=True)
        covariance += np.tensordot(data, data, axes=([0, 2], [0, 2]))
        moments += _slow_moments(data, segments.sfreq)
        data -= (data @ ramp / (ramp @ ramp))[..., np.newaxis] * ramp
        whole = scipy.fft.rfft(data * window)
        power += (whole.real**2 + whole.imag**2).sum(axis=0)
        own = whole - whole.mean(axis=1, keepdims=True) * is_scalp
        own = own.real**2 + own.imag**2
        own_power += own.sum(axis=0)
        done = len(sizes)
        sizes += np.median(own[..., brain].sum(axis=2), axis=1).tolist()
        spectra[:, done : len(sizes)] = whole[..., kept].swapaxes(0, 1)
    # Loud epochs are turned down; quiet ones are not turned up.
    spectra /= np.sqrt(np.maximum(sizes, np.median(sizes) or np.inf))[:, np.newaxis]
    n_samples = len(sample) * n_times
    return Summary(
        covariance / n_samples,
        freqs,
        power / len(sample),
        own_power / len(sample),
        spectra,
        freqs[kept],
        moments / n_samples,
    )


def _in_brain_range(freqs: np.ndarray) -> np.ndarray:
    return freqs <= max(_BRAIN_RANGE[1], freqs[0])


def products(spectra: np.ndarray) -> np.ndarray:
    """Return the (n, n) sum of ``x_i conj(x_j)`` over all axes after the first."""
    values = spectra.reshape(len(spectra), -1).astype(complex)
    return values @ values.conj().T


def _slow_moments(data: np.ndarray, sfreq: float) -> np.ndarray:
    slow = data - data.mean(axis=1, keepdims=True)
    slow = uniform_filter1d(slow, max(1, round(_BLINK_SMOOTHING * sfreq)))
    squares = slow * slow
    return np.array([squares.sum(axis=(0, 2)), (squares * slow).sum(axis=(0, 2))])


def electrical_distances(covariance: np.ndarray) -> np.ndarray:
    """Return the variance of each pair's difference, which no reference affects."""
    variances = np.diag(covariance)
    return np.maximum(variances[:, np.newaxis] + variances - 2 * covariance, 0)
