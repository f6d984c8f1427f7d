"""The surrogates of Shahbazi et al. (2010), from independent components."""

from functools import cached_property

import numpy as np
from scipy import fft

from mne_zerolag.model._error_rates import ERROR_RATES
from mne_zerolag.surrogates._time_shifts import TimeShiftNull

# Slower drift would take up components of its own.
_LOWEST_FREQUENCY = 1.0
_MOST_SAMPLES = 50_000
_MOST_STEPS = 100
_TOLERANCE = 1e-4


class IcaNull(TimeShiftNull):
    """Independent components, each shifted by its own lag and mixed again."""

    needs_head = False
    meaning = (
        "A significant pair differs from what the recording's independent components "
        "give when each is shifted in time on its own."
    )
    caveat = (
        "The ICA surrogate is a published one, and it is not calibrated, since there "
        "are more sources than components. " + ERROR_RATES["ica"]
    )

    @cached_property
    def decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        """As many components as the recording has dimensions."""
        rank = self.recording.subspace.rank
        basis = np.linalg.eigh(self.recording.covariance)[1][:, -rank:]
        signals = self._without_drift(basis.T @ self.joined_signals())
        signals = signals[:, :: -(-signals.shape[1] // _MOST_SAMPLES)]
        whitener = _whitener(signals)
        unmixing = _rotation(whitener @ signals) @ whitener
        return unmixing @ basis.T, basis @ np.linalg.inv(unmixing)

    def _without_drift(self, signals: np.ndarray) -> np.ndarray:
        coefficients = fft.rfft(signals)
        freqs = fft.rfftfreq(signals.shape[1], 1 / self.recording.segments.sfreq)
        coefficients[:, freqs < _LOWEST_FREQUENCY] = 0
        return fft.irfft(coefficients, signals.shape[1])


def _whitener(signals: np.ndarray) -> np.ndarray:
    power, axes = np.linalg.eigh(signals @ signals.T / signals.shape[1])
    whitener = (axes / np.sqrt(np.maximum(power, 1e-14 * power[-1]))).T
    # Signs taken from the data make the start independent of the channels' order.
    skew = np.sum((whitener @ signals) ** 3, axis=1, keepdims=True)
    return np.where(skew < 0, -whitener, whitener)


def _rotation(white: np.ndarray) -> np.ndarray:
    """Run symmetric FastICA with the log cosh contrast (Hyvarinen 1999).

    The samples are in single precision for speed. Unlike in scikit-learn the rotation
    is not: with nearly Gaussian components it would cease to be orthogonal.
    """
    white = white.astype(np.float32)
    rotation = np.eye(len(white))
    for _ in range(_MOST_STEPS):
        slopes = np.tanh(rotation.astype(np.float32) @ white)
        bends = 1 - np.mean(slopes**2, axis=1, keepdims=True)
        left, _, right = np.linalg.svd(
            slopes @ white.T / white.shape[1] - bends * rotation
        )
        previous, rotation = rotation, left @ right
        if np.abs(np.sum(rotation * previous, axis=1)).min() > 1 - _TOLERANCE:
            break
    # Nearly Gaussian components never settle, and any rotation of them serves.
    return rotation
