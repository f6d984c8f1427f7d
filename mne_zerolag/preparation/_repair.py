"""Delays, filters and interpolation, applied a piece at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import scipy.signal

from mne_zerolag.sensors._channels import ELECTRODE_TYPES
from mne_zerolag.spectral._segments import Recording, good_spans
from mne_zerolag.utils._logging import track

_BLOCK_VALUES = 2**17
_HAMMING_LENGTH = 3.3  # a filter's length in seconds, times its transition in Hz
_NOTCH = 1.0  # Hz on either side of a line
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
            slow = self._low_pass(_NOTCH, _NOTCH)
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


def _without(kernel: np.ndarray) -> np.ndarray:
    return scipy.signal.unit_impulse(len(kernel), "mid") - kernel


def _waves(times: np.ndarray, lines: list[float]) -> np.ndarray:
    phases = 2 * np.pi * np.outer(lines, times)
    return np.vstack([np.ones(len(times)), times, np.cos(phases), np.sin(phases)])


def repaired(inst: Recording, repair: Repair, edges: list[int]) -> Recording:
    """Return a repaired copy, which stays on disk if the recording is there.

    No filter reaches across one of the ``edges``, samples of a Raw.
    """
    if not repair.filters and repair.weights is None:
        return inst.copy()
    if isinstance(inst, mne.BaseEpochs):
        if not inst.preload:
            return MendedEpochs(inst.copy(), repair)
        return inst.copy().apply_function(
            repair.of_epochs, picks="all", channel_wise=False, verbose="error"
        )
    if not inst.preload:
        return MendedRaw(_Reader(inst.copy(), repair, edges))
    mended, reader = inst.copy(), _Reader(inst, repair, edges)
    for start, stop in track(list(reader.blocks(0, inst.n_times)), "Mending"):
        mended[:, start:stop] = reader.read(start, stop)
    return mended


def remove_lines(inst: Recording, freqs: list[float]) -> Recording:
    """Return a copy without these frequencies in its electrodes, span by span."""
    rows = np.flatnonzero(np.isin(inst.get_channel_types(), ELECTRODE_TYPES))
    spans = [] if isinstance(inst, mne.BaseEpochs) else good_spans(inst)
    repair = Repair(inst.info["sfreq"], rows, lines=list(freqs))
    return repaired(inst, repair, [edge for span in spans for edge in span])


class _Reader:
    """Gives any samples of a repaired Raw, the same however they are asked for."""

    def __init__(self, raw: mne.io.BaseRaw, repair: Repair, edges: list[int]) -> None:
        self.raw, self.repair, self.kernels = raw, repair, repair.kernels()
        self.edges = np.unique([0, *edges, raw.n_times])
        reach = self.kernels.shape[1] // 2 + round(_EDGE_FIT * repair.sfreq)
        self.reach = reach * repair.filters

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Split some samples into blocks that are small and cross no edge."""
        size = max(_BLOCK_VALUES // len(self.raw.ch_names), 4 * self.reach)
        inner = self.edges[(self.edges > start) & (self.edges < stop)].tolist()
        for low, high in zip([start, *inner], [*inner, stop], strict=True):
            for first in range(low, high, size):
                yield first, min(first + size, high)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return all channels of one block."""
        after = np.searchsorted(self.edges, start, side="right")
        low = int(max(self.edges[after - 1], start - self.reach))
        high = int(min(self.edges[after], stop + self.reach))
        data = self.raw.get_data(start=low, stop=high, verbose="error")
        return self.repair.of_span(data, self.kernels)[:, start - low : stop - low]


class MendedRaw(mne.io.BaseRaw):
    """A Raw on disk that is mended as it is read, by MNE's interface for readers."""

    def __init__(self, reader: _Reader) -> None:
        raw = reader.raw
        cals = np.array([ch["range"] * ch["cal"] for ch in raw.info["chs"]])
        super().__init__(
            raw.info.copy(),
            first_samps=[raw.first_samp],
            last_samps=[raw.last_samp],
            filenames=raw.filenames[:1],
            raw_extras=[{"reader": reader, "cals": cals}],
            verbose="error",
        )
        old = raw.annotations
        self.annotations.append(
            old.onset, old.duration, old.description, old.ch_names, extras=old.extras
        )

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: Any,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray | None,
        mult: np.ndarray | None,
    ) -> None:
        reader, own = (self._raw_extras[fi][key] for key in ("reader", "cals"))
        start, stop = start - reader.raw.first_samp, stop - reader.raw.first_samp
        for low, high in reader.blocks(start, stop):
            block = reader.read(low, high)[idx]
            # The samples are calibrated already, and MNE's matrix would do it again.
            block = block if mult is None else mult @ (block / own[idx, np.newaxis])
            data[:, low - start : high - start] = block


class MendedEpochs(mne.BaseEpochs):
    """Epochs on disk that are mended as they are read."""

    def __init__(self, epochs: mne.BaseEpochs, repair: Repair) -> None:
        self._source, self._repair = epochs, repair
        super().__init__(
            epochs.info.copy(),
            None,
            epochs.events.copy(),
            dict(epochs.event_id),
            epochs.tmin,
            epochs.tmax,
            baseline=None,
            picks="all",
            proj=False,
            on_missing="ignore",
            selection=epochs.selection.copy(),
            drop_log=epochs.drop_log,
            metadata=epochs.metadata,
            raw_sfreq=getattr(epochs, "_raw_sfreq", None),  # the events' own rate
            annotations=epochs.annotations,
            verbose="error",
        )
        self.drop_bad(verbose="error")

    def _get_epoch_from_raw(self, idx: int, verbose: Any = None) -> np.ndarray:
        (item,) = np.flatnonzero(self._source.selection == self.selection[idx])[:1]
        data = self._source.get_data(item=int(item), verbose="error")
        return self._repair.of_epochs(data)[0]
