"""Tapered Fourier transforms of epochs."""

import mne
import numpy as np
import scipy.fft

from mne_zerolag.utils._arguments import check_number, check_option, check_positive
from mne_zerolag.utils._limits import for_each

MODES = ("multitaper", "fourier")
_DEFAULT_HALF_BANDWIDTH = 4.0
_CACHED_VALUES = 2**18
_MOST_TAPERS = 48


def in_range(freqs: np.ndarray, fmin: float, fmax: float) -> np.ndarray:
    """Mark frequencies from fmin to fmax, both included in spite of rounding."""
    return (freqs >= fmin * (1 - 1e-9)) & (freqs <= fmax * (1 + 1e-9))


class Tapering:
    """Windows and frequencies, the same as mne-connectivity's in both modes.

    The windows are scaled so that the sum over them of ``x_i conj(x_j)`` is a
    one-sided spectral density.
    """

    def __init__(
        self,
        n_times: int,
        sfreq: float,
        fmin: float,
        fmax: float,
        mode: str = "multitaper",
        bandwidth: float | None = None,
    ) -> None:
        check_option("mode", mode, MODES)
        self.n_times, self.sfreq, self.mode = n_times, sfreq, mode
        self.bins = _frequency_bins(n_times, sfreq, fmin, fmax)
        self.freqs = scipy.fft.rfftfreq(n_times, 1 / sfreq)[self.bins]
        if mode == "multitaper":
            windows = _slepian_windows(n_times, sfreq, bandwidth)
        elif bandwidth is None:
            windows = np.hanning(n_times)[np.newaxis]
        else:
            raise ValueError("bandwidth is for mode='multitaper'. Leave it out.")
        self.windows = windows * np.sqrt(2 / sfreq / (windows**2).sum())
        self.n_tapers = len(windows)

    def transform(self, data: np.ndarray) -> np.ndarray:
        """Return (n_freqs, n_channels, n_epochs, n_tapers) Fourier coefficients."""
        n_epochs, n_channels, _ = data.shape
        shape = (len(self.freqs), n_channels, n_epochs, self.n_tapers)
        coefficients = np.empty(shape, dtype=complex)

        def transform_some(channels: slice) -> None:
            spectra = self._spectra(data[:, channels])
            coefficients[:, channels] = spectra.transpose(3, 2, 0, 1)

        for_each(transform_some, self._groups(n_channels, n_epochs))
        return coefficients

    def write_parts(
        self, data: np.ndarray, operator: np.ndarray | None, out: np.ndarray
    ) -> None:
        """Write real and imaginary parts as (n_freqs, 2, n_epochs, n_tapers, n)."""

        def transform_some(epochs: slice) -> None:
            mixed = data[epochs] if operator is None else operator @ data[epochs]
            parts = self._spectra(mixed)[..., np.newaxis].view(float)
            out[:, :, epochs] = parts.transpose(3, 4, 0, 1, 2)

        for_each(transform_some, self._groups(*data.shape[:2]))

    def _groups(self, n_rows: int, signals_each: int) -> list[slice]:
        """Split rows so that a group's tapered copy stays in the processor's cache."""
        step = max(1, _CACHED_VALUES // (signals_each * self.windows.size))
        return [slice(first, first + step) for first in range(0, n_rows, step)]

    def _spectra(self, data: np.ndarray) -> np.ndarray:
        """Return (n_epochs, n_tapers, n_channels, n_freqs) coefficients."""
        centred = data - data.mean(axis=-1, keepdims=True)
        tapered = np.einsum("ect,kt->ekct", centred, self.windows, order="C")
        spectra = scipy.fft.rfft(tapered)
        # 0 Hz and the Nyquist frequency have no negative twin.
        if self.bins.start == 0:
            spectra[..., 0] /= np.sqrt(2)
        if 2 * (self.bins.stop - 1) == self.n_times:
            spectra[..., -1] /= np.sqrt(2)
        return spectra[..., self.bins]

    def degrees_of_freedom(self, mask: np.ndarray) -> float:
        """Count one epoch's independent real samples in a band of white noise."""
        bins = np.arange(self.bins.start, self.bins.stop)[mask]
        # The overlap of two tapered waves depends only on their distance in bins.
        products = self.windows[:, np.newaxis] * self.windows
        overlap = (np.abs(scipy.fft.fft(products)) ** 2).sum(axis=(0, 1))
        apart = np.subtract.outer(bins, bins) % self.n_times
        mirrored = np.add.outer(bins, bins) % self.n_times
        total = len(bins) * (self.windows**2).sum()
        return float(2 * total**2 / (overlap[apart] + overlap[mirrored]).sum())


def check_enough_estimates(n_epochs: int, n_tapers: int) -> None:
    """Refuse a single estimate, whose coherence is 1 whatever the data."""
    if n_epochs * n_tapers < 2:
        raise ValueError(
            "One epoch with one taper always gives a coherence of 1. Use more "
            "epochs, or mode='multitaper' with a wider bandwidth."
        )


def _frequency_bins(n_times: int, sfreq: float, fmin: float, fmax: float) -> slice:
    fmin, fmax = check_number("fmin", fmin), check_number("fmax", fmax)
    if not 0 <= fmin <= fmax:
        raise ValueError(
            f"fmin must lie between 0 and fmax, got {fmin:g} and {fmax:g} Hz."
        )
    if fmax > sfreq / 2:
        raise ValueError(
            f"{fmax:g} Hz is above the Nyquist frequency of this recording. Stay at "
            f"or below {sfreq / 2:g} Hz."
        )
    bins = np.flatnonzero(in_range(scipy.fft.rfftfreq(n_times, 1 / sfreq), fmin, fmax))
    if len(bins) == 0:
        raise ValueError(
            f"No frequency lies from {fmin:g} to {fmax:g} Hz: these epochs resolve "
            f"steps of {sfreq / n_times:g} Hz. Widen the range or use longer epochs."
        )
    return slice(int(bins[0]), int(bins[-1]) + 1)


def _slepian_windows(n_times: int, sfreq: float, bandwidth: float | None) -> np.ndarray:
    half = _DEFAULT_HALF_BANDWIDTH
    if bandwidth is not None:
        half = check_positive("bandwidth", bandwidth) * n_times / (2 * sfreq)
    if not 0.5 - 1e-9 <= half < n_times / 2:
        narrowest = np.ceil(1e3 * sfreq / n_times) / 1e3
        raise ValueError(
            f"A bandwidth of {2 * half * sfreq / n_times:g} Hz does not fit epochs of "
            f"{n_times} samples. Choose one from {narrowest:g} Hz to below "
            f"{sfreq:g} Hz, or use longer epochs."
        )
    windows, concentrations = mne.time_frequency.dpss_windows(
        n_times, half, max(int(2 * half), 1), sym=False, low_bias=True
    )
    return windows * np.sqrt(concentrations)[:, np.newaxis]


class BandTapers:
    """Slepian tapers that fill one band and reach no further.

    The tapers of a whole spectrum smooth it by 4 Hz either way in epochs of 1 s, which
    puts a strong alpha rhythm into theta and beta. These are tuned to the band's centre
    and width instead. They also ignore an offset and a steady drift.
    """

    def __init__(self, n_times: int, sfreq: float, band: tuple[float, float]) -> None:
        width, centre = band[1] - band[0], (band[0] + band[1]) / 2
        # Long epochs are taken in pieces, which keeps the tapers few.
        self._n_pieces = max(1, int(np.ceil(width * n_times / sfreq / _MOST_TAPERS)))
        self._length = length = n_times // self._n_pieces
        half = min(max(1.0, width * length / sfreq / 2), length / 2 - 0.5)
        windows, _ = mne.time_frequency.dpss_windows(
            length, half, max(1, int(2 * half + 1e-9) - 1), low_bias=False
        )
        waves = windows * np.exp(-2j * np.pi * centre * np.arange(length) / sfreq)
        trends = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0]
        waves -= waves @ trends @ trends.T
        waves *= np.sqrt(2 / sfreq / self._n_pieces) / np.linalg.norm(waves)
        self._filters = np.ascontiguousarray(waves.T).view(float)
        self.n_estimates = self._n_pieces * len(waves)

    def transform(self, data: np.ndarray) -> np.ndarray:
        """Return (n_epochs, n, n_estimates) coefficients of (n_epochs, n, n_times).

        The sum of their products over the estimates is a one-sided spectral density.
        """
        pieces = data[..., : self._n_pieces * self._length].reshape(-1, self._length)
        return (pieces @ self._filters).view(complex).reshape(*data.shape[:2], -1)
