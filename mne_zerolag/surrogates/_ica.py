"""The surrogates of Shahbazi et al. (2010), from independent components."""

import warnings
from functools import cached_property

import numpy as np
from scipy import fft

from mne_zerolag.surrogates._time_shifts import TimeShiftNull
from mne_zerolag.utils._logging import logger

# Slower drift would take up components of its own.
_LOWEST_FREQUENCY = 1.0
_MOST_SAMPLES = 50_000
_MOST_STEPS = 100


class IcaNull(TimeShiftNull):
    """Independent components, each shifted by its own lag and mixed again."""

    needs_head = False
    meaning = (
        "A significant pair differs from what the recording's independent components "
        "give when each is shifted in time on its own."
    )
    caveat = (
        "The ICA surrogate is a published one, and it is not calibrated: there are "
        "more sources than components, and two sources coupled at zero lag can pass "
        "for one component."
    )

    @cached_property
    def decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        """As many components as the recording has dimensions."""
        basis = self.recording.subspace.basis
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
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    ica = FastICA(whiten=False, max_iter=_MOST_STEPS, w_init=np.eye(len(white)))
    # Nearly Gaussian components never settle, and any rotation of them serves.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(white.T)
    logger.info(f"Found {len(white)} independent components in {ica.n_iter_} steps")
    return ica.components_
