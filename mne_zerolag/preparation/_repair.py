"""Delays, filters and interpolation, applied a piece at a time."""

from dataclasses import dataclass, field

import mne
import numpy as np
import scipy.signal

from mne_zerolag.sensors._channels import ELECTRODE_TYPES
from mne_zerolag.spectral._segments import Recording, good_spans
from mne_zerolag.spectral._stream import Stream

_BLOCK_VALUES = 2**17
_HAMMING_LENGTH = 3.3  # a filter's length in seconds, times its transition in Hz
_DELAY_TAPS = 16  # on either side; exact to within 0.1% up to 0.85 of Nyquist
_EDGE_FIT = 1.0  # s


@dataclass(frozen=True, eq=False)
class Repair:
    """What to do to a recording's samples.

    Attributes
    ----------
    rows : the channels to delay and filter
    delays : seconds for each of these
    cutoff : the lowest frequency that removing drift must leave alone
    lines : frequencies to remove
    targets, sources, weights : ``data[targets] = weights @ data[sources]``, at the end
    """

    sfreq: float
    rows: np.ndarray
    delays: np.ndarray | None = None
    cutoff: float | None = None
    lines: list[float] = field(default_factory=list)
    targets: np.ndarray | None = None
    sources: np.ndarray | None = None
    weights: np.ndarray | None = None

    @property
    def filters(self) -> bool:
        """Whether a sample depends on those around it."""
        return self.delays is not None or self.cutoff is not None or bool(self.lines)

    def kernels(self, *, delays_only: bool = False) -> np.ndarray:
        """Return (1 or n_rows, odd) weights. Only the delays differ between rows."""
        kernel = np.ones(1)
        if self.cutoff is not None and not delays_only:
            kernel = _without(self._low_pass(0.7 * self.cutoff, 0.6 * self.cutoff))
        for line in [] if delays_only else self.lines:
            slow = self._low_pass(notch_width(line), notch_width(line))
            times = (np.arange(len(slow)) - len(slow) // 2) / self.sfreq
            notch = _without(2 * slow * np.cos(2 * np.pi * line * times))
            kernel = scipy.signal.fftconvolve(kernel, notch)
        if self.delays is None:
            return kernel[np.newaxis]
        shifts = self.delays[:, np.newaxis] * self.sfreq
        half = _DELAY_TAPS + int(np.ceil(np.abs(shifts).max()))
        places = np.arange(-half, half + 1) - shifts
        inside = np.maximum(1 - (places / _DELAY_TAPS) ** 2, 0)
        sincs = np.sinc(places) * np.i0(7 * np.sqrt(inside)) * (inside > 0)
        sincs /= sincs.sum(axis=1, keepdims=True)
        return scipy.signal.fftconvolve(sincs, kernel[np.newaxis], axes=1)

    def _low_pass(self, cutoff: float, transition: float) -> np.ndarray:
        length = round(_HAMMING_LENGTH / transition * self.sfreq) | 1
        return scipy.signal.firwin(length, cutoff, fs=self.sfreq)

    def of_span(self, data: np.ndarray, kernels: np.ndarray) -> np.ndarray:
        """Repair (n, n_times) in place, as if nothing came before or after."""
        if self.filters:
            own = data[self.rows]
            missing = ~np.isfinite(own)
            own[missing] = 0
            own = self._convolved(own, kernels, self.lines)
            own[missing] = np.nan
            data[self.rows] = own
        return self._interpolated(data)

    def of_epochs(self, data: np.ndarray) -> np.ndarray:
        """Repair (n_epochs, n, n_times) in place.

        They are too short for narrow filters, so trend and lines are fitted instead.
        """
        kernels = self.kernels(delays_only=True)
        times = (np.arange(data.shape[2]) - (data.shape[2] - 1) / 2) / self.sfreq
        waves = _waves(times, self.lines)
        # The products with time let a line wander a little.
        design = np.vstack([waves, waves[2:] * times])
        first = 1 if self.cutoff is not None else 2
        solver = np.linalg.pinv(design)[:, first:]
        for epoch in data:
            if self.filters:
                own = epoch[self.rows]
                own -= own @ solver @ design[first:]
                if self.delays is not None:
                    own = self._convolved(own, kernels, [])
                epoch[self.rows] = own
            self._interpolated(epoch)
        return data

    def _interpolated(self, data: np.ndarray) -> np.ndarray:
        if self.weights is not None:
            data[self.targets] = self.weights @ data[self.sources]
        return data

    def _convolved(
        self, data: np.ndarray, kernels: np.ndarray, lines: list[float]
    ) -> np.ndarray:
        half = kernels.shape[1] // 2
        before = self._lead_in(data, half, lines)
        after = self._lead_in(data[:, ::-1], half, lines)[:, ::-1]
        padded = np.hstack([before, data, after])
        return scipy.signal.fftconvolve(padded, kernels, "valid", axes=1)

    def _lead_in(self, data: np.ndarray, size: int, lines: list[float]) -> np.ndarray:
        """Continue trend and lines backwards and mirror the rest, so nothing rings."""
        n_fitted = min(round(_EDGE_FIT * self.sfreq), data.shape[1])
        n_used = min(max(n_fitted, size + 1), data.shape[1])
        waves = _waves(np.arange(-size, n_used) / self.sfreq, lines)
        solver = np.linalg.pinv(waves[:, size : size + n_fitted], rcond=1e-4)
        fit = data[:, :n_fitted] @ solver @ waves
        rest = np.pad(data[:, :n_used] - fit[:, size:], [(0, 0), (size, 0)], "reflect")
        return (fit + rest)[:, :size]


def notch_width(line: float) -> float:
    """Return the Hz that go on either side of a line. Slow ones wander less."""
    return 1.0 if line > 45 else 0.5


def _without(kernel: np.ndarray) -> np.ndarray:
    return scipy.signal.unit_impulse(len(kernel), "mid") - kernel


def _waves(times: np.ndarray, lines: list[float]) -> np.ndarray:
    phases = 2 * np.pi * np.outer(lines, times)
    return np.vstack([np.ones(len(times)), times, np.cos(phases), np.sin(phases)])


def repaired(inst: Recording, repair: Repair, edges: list[int]) -> Stream:
    """Return a repaired copy, which stays on disk if the recording is there.

    No filter reaches across one of the ``edges``, samples of a Raw.
    """
    if not repair.filters and repair.weights is None:
        return Stream(inst.copy())
    if inst.preload and isinstance(inst, mne.BaseEpochs):
        whole = inst.copy()
        whole.apply_function(
            repair.of_epochs, "all", channel_wise=False, verbose="error"
        )
        return Stream(whole)
    if inst.preload:
        return Stream(Stream(inst, _Mender(inst, repair, edges)).inst)
    return Stream(inst.copy(), _Mender(inst.copy(), repair, edges))


def remove_lines(inst: Recording, freqs: list[float]) -> Recording:
    """Return a copy without these frequencies in its electrodes, span by span."""
    rows = np.flatnonzero(np.isin(inst.get_channel_types(), ELECTRODE_TYPES))
    spans = [] if isinstance(inst, mne.BaseEpochs) else good_spans(inst)
    repair = Repair(inst.info["sfreq"], rows, lines=list(freqs))
    return repaired(inst, repair, [edge for span in spans for edge in span]).inst


class _Mender:
    """Gives any repaired samples, the same however they are asked for."""

    def __init__(self, inst: Recording, repair: Repair, edges: list[int]) -> None:
        self.inst, self.repair = inst, repair
        if isinstance(inst, mne.io.BaseRaw):
            self.kernels = repair.kernels()
            self.edges = inst.first_samp + np.unique([0, *edges, inst.n_times])
            reach = self.kernels.shape[1] // 2 + round(_EDGE_FIT * repair.sfreq)
            self.reach = reach * repair.filters

    def blocks(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Split some samples into blocks that are small and cross no edge."""
        size = max(_BLOCK_VALUES // len(self.inst.ch_names), 4 * self.reach)
        inner = self.edges[(self.edges > start) & (self.edges < stop)].tolist()
        return [
            (first, min(first + size, high))
            for low, high in zip([start, *inner], [*inner, stop], strict=True)
            for first in range(low, high, size)
        ]

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Return all channels of one block."""
        after, first = np.searchsorted(self.edges, start, "right"), self.inst.first_samp
        low = int(max(self.edges[after - 1], start - self.reach))
        high = int(min(self.edges[after], stop + self.reach))
        data = self.inst.get_data(start=low - first, stop=high - first, verbose="error")
        return self.repair.of_span(data, self.kernels)[:, start - low : stop - low]

    def epochs(self, item: slice | np.ndarray) -> np.ndarray:
        """Return all channels of some epochs."""
        return self.repair.of_epochs(self.inst.get_data(item=item, verbose="error"))
