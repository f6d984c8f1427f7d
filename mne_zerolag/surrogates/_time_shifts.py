"""Unmixing a recording, shifting each component in time, and mixing again.

The shift and ICA nulls and the source study's leakage are all made so. A circular
shift is a phase ramp on the Fourier coefficients, so no component's time series is
ever formed.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy import fft

from mne_zerolag.model._null import Draws, Null
from mne_zerolag.preparation._stretches import close_joins
from mne_zerolag.spectral._segments import good_spans
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.utils._limits import require_memory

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


_N_GROUPS = 128
_BINS_PER_CHUNK = 32
_BATCH_BYTES = 2**27
_LARGEST_BATCH = 50


@dataclass(frozen=True)
class Shifts:
    """The lags of a batch of surrogates, in samples.

    A component's lag is its own plus its group's, and only the groups' lags change
    within a batch. The costly sum over thousands of components then serves the whole
    batch, while in each surrogate all lags are still independent and uniform.

    Attributes
    ----------
    order : (n_components,), consecutive runs of which form the groups
    own : (n_groups, group_size), in that order and padded at the end
    shared : (n_surrogates, n_groups)
    """

    order: np.ndarray
    own: np.ndarray
    shared: np.ndarray

    @classmethod
    def draw(
        cls, n_components: int, n_times: int, count: int, rng: np.random.Generator
    ) -> "Shifts":
        """Draw the lags of ``count`` surrogates."""
        size = -(-n_components // _N_GROUPS)
        n_groups = -(-n_components // size)
        return cls(
            rng.permutation(n_components),
            rng.integers(n_times, size=(n_groups, size)),
            rng.integers(n_times, size=(count, n_groups)),
        )

    @classmethod
    def draw_distinct(
        cls, n_components: int, n_times: int, count: int, rng: np.random.Generator
    ) -> "Shifts":
        """Draw lags of which the first surrogate's repeat as seldom as can be."""
        lags = rng.choice(n_times, min(n_components, n_times), replace=False) + 1
        lags = rng.permutation(np.resize(lags, n_components))
        shifts = cls.draw(n_components, n_times, count, rng)
        shifts.own.flat[:n_components] = lags[shifts.order]
        shifts.shared[0] = 0
        return shifts

    def grouped(self, rows: np.ndarray) -> np.ndarray:
        """Arrange one row per component as (n_groups, group_size, ...)."""
        padded = np.zeros((self.own.size, rows.shape[1]), rows.dtype)
        padded[: len(rows)] = rows[self.order]
        return padded.reshape(*self.own.shape, -1)


def shift_and_mix(
    coefficients: np.ndarray,
    bins: np.ndarray,
    n_times: int,
    unmixing: np.ndarray,
    mixing: np.ndarray,
    shifts: Shifts,
) -> np.ndarray:
    """Return (n_bins, n_surrogates, n) coefficients from (n, n_bins) at those bins."""
    kind, real = coefficients.dtype, coefficients.real.dtype
    scale = np.abs(mixing).max()  # keeps both factors inside single precision
    unmix = shifts.grouped((unmixing * scale).astype(real)).reshape(shifts.own.size, -1)
    mix = shifts.grouped((mixing.T / scale).astype(real)).swapaxes(1, 2).copy()
    turns = np.exp(-2j * np.pi * np.arange(n_times) / n_times).astype(kind)
    own, steps = shifts.own.reshape(-1, 1), np.arange(_BINS_PER_CHUNK)
    own_ramps = turns[own * steps % n_times]
    shared_ramps = turns[np.multiply.outer(steps, shifts.shared) % n_times]
    mixed = np.empty((len(bins), len(shifts.shared), len(mixing)), kind)
    for chunk in _consecutive_chunks(bins):
        first, count = bins[chunk.start], chunk.stop - chunk.start
        components = (unmix @ coefficients[:, chunk].copy().view(real)).view(kind)
        components *= own_ramps[:, :count]
        components *= turns[own * first % n_times]
        groups = (mix @ components.view(real).reshape(*shifts.own.shape, -1)).view(kind)
        ramps = shared_ramps[:count] * turns[shifts.shared * first % n_times]
        np.matmul(ramps, groups.transpose(2, 0, 1).copy(), out=mixed[chunk])
    return mixed


def _consecutive_chunks(bins: np.ndarray) -> list[slice]:
    edges = [0, *(np.flatnonzero(np.diff(bins) > 1) + 1), len(bins)]
    return [
        slice(start, min(start + _BINS_PER_CHUNK, stop))
        for first, stop in zip(edges[:-1], edges[1:], strict=True)
        for start in range(first, stop, _BINS_PER_CHUNK)
    ]


def shifted_signals(
    signals: np.ndarray, unmixing: np.ndarray, mixing: np.ndarray, shifts: Shifts
) -> Iterator[np.ndarray]:
    """Yield each surrogate of (n, n_times) signals, in their precision."""
    scale, n_times = float(signals.std()), signals.shape[1]
    coefficients = fft.rfft(signals / scale)
    bins = np.arange(coefficients.shape[1])
    mixed = shift_and_mix(coefficients, bins, n_times, unmixing, mixing, shifts)
    for surrogate in mixed.transpose(1, 2, 0):
        yield scale * fft.irfft(surrogate, n_times).astype(float)


class TimeShiftNull(Null):
    """The part that the nulls of shifted sources and shifted components share."""

    @property
    @abstractmethod
    def decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        """The (n_components, n) unmixing and the (n, n_components) mixing matrix."""

    @property
    def n_times(self) -> int:
        """The samples of all analysed epochs together."""
        return len(self.recording.segments) * self.recording.segments.n_times

    @property
    def batch_size(self) -> int:
        """Surrogates in a batch."""
        each = self._spectrum[1].nbytes + self.recording.csd.nbytes
        return int(np.clip(_BATCH_BYTES // each, 1, _LARGEST_BATCH))

    def joined_signals(self) -> np.ndarray:
        """Return the analysed epochs end to end, cleaned: (n, n_times)."""
        segments = self.recording.segments
        require_memory(
            32.0 * len(self.ch_names) * self.n_times,
            "shifting this recording in time",
            "Crop or resample it, or use method='fitted'",
        )
        signals = np.hstack(
            [
                self.recording.projector @ np.hstack(list(data))
                for data in segments.chunks()
            ]
        )
        starts = np.arange(len(segments))  # of Epochs, each is a stretch
        if segments.starts is not None:
            assert isinstance(segments.inst, mne.io.BaseRaw)
            span_starts = [start for start, _ in good_spans(segments.inst)]
            spans = np.searchsorted(span_starts, segments.starts, side="right")
            starts = np.flatnonzero(np.diff(spans, prepend=-1))
        return close_joins(
            signals, np.diff(starts, append=len(segments)) * segments.n_times
        )

    def shifted_spectra(self, shifts: Shifts) -> np.ndarray:
        """Return the (n_surrogates, n_bands, n, n) cross-spectra for these lags."""
        bins, coefficients, scale = self._spectrum
        mixed = shift_and_mix(
            coefficients, bins, self.n_times, *self.decomposition, shifts
        )
        whole = np.zeros((len(self.ch_names), self.n_times // 2 + 1), mixed.dtype)
        spectra = []
        for surrogate in mixed.transpose(1, 2, 0):
            whole[:, bins] = surrogate
            spectra.append(self._filters.cross_spectra(fft.irfft(whole, self.n_times)))
        return np.array(spectra) * scale**2

    def draw_signals(self, rng: np.random.Generator) -> np.ndarray:
        """Return one surrogate. Spans annotated as bad stay as they are."""
        signals, inst = self.recording.signals(), self.recording.segments.inst
        if isinstance(inst, mne.BaseEpochs):
            lengths = np.full(len(signals), signals.shape[-1])
            shifted = self._shift_once(np.hstack(list(signals)), lengths, rng)
            return np.array(np.split(shifted, len(signals), axis=1))
        spans = good_spans(inst)
        good = np.concatenate([np.arange(*span) for span in spans])
        lengths = np.diff(spans).ravel()
        signals[:, good] = self._shift_once(signals[:, good], lengths, rng)
        return signals

    def _shift_once(
        self, signals: np.ndarray, lengths: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        shifts = Shifts.draw(len(self.decomposition[0]), signals.shape[1], 1, rng)
        signals = close_joins(signals, lengths)
        return next(shifted_signals(signals, *self.decomposition, shifts))

    def _draw(self, indices: range, rng: np.random.Generator, head_seed: int) -> Draws:
        n_components = len(self.decomposition[0])
        shifts = Shifts.draw(n_components, self.n_times, len(indices), rng)
        return Draws(self.shifted_spectra(shifts))

    @cached_property
    def _filters(self) -> BandFilters:
        return BandFilters(self.recording.tapering, self.recording.masks)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The bins that matter, their single-precision coefficients, and the unit."""
        signals = self.joined_signals()
        scale = float(signals.std())
        coefficients = fft.rfft((signals / scale).astype(np.float32))
        power = np.sum(np.abs(coefficients) ** 2, axis=0, dtype=float)
        bins = self._filters.bins_that_matter(power, self.n_times)
        return bins, coefficients[:, bins], scale
