"""The band-passed clean spans of a recording, end to end; nothing crosses a join."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np
import scipy.fft
import scipy.signal

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import list_names, rows_by_name
from mne_zerolag.sensors._references import channel_operator
from mne_zerolag.spectral._segments import Recording, good_spans
from mne_zerolag.utils._limits import require_memory

HALVES = ("first", "second")
SHORTEST_SPAN = 1.0
_SHORTEST_EPOCH = 0.4
_FEWEST_SECONDS = 4.0
_SAMPLES_IN_CHUNK = 8192
_FLAT = 1e-8


def equal_spans(lengths: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the (n_spans, length) sample indices of the spans of each length."""
    starts = np.cumsum(lengths) - lengths
    for length in np.unique(lengths):
        yield starts[lengths == length, np.newaxis] + np.arange(length)


def analytic_signal(signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the Hilbert analytic signal, span by span."""
    analytic = np.empty(signals.shape, dtype=np.result_type(signals, np.complex64))
    for samples in equal_spans(lengths):
        length = samples.shape[1]
        analytic[..., samples] = scipy.signal.hilbert(
            signals[..., samples], scipy.fft.next_fast_len(length)
        )[..., :length]
    return analytic


def remove_means(signals: np.ndarray, lengths: np.ndarray) -> None:
    """Centre each span, in place."""
    for span in np.split(signals, np.cumsum(lengths)[:-1], axis=-1):
        span -= span.mean(axis=-1, keepdims=True)


@dataclass(eq=False, repr=False)
class CleanSignals(StoredResult):
    """Average-referenced spans, end to end.

    ``starts`` is each span's first sample in a Raw, and None for Epochs.
    """

    info: mne.Info
    data: np.ndarray
    lengths: np.ndarray
    starts: np.ndarray | None
    first_time: float
    fmin: float
    fmax: float

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        return float(self.info["sfreq"])

    @property
    def seconds(self) -> float:
        """The length of all spans together."""
        return self.data.shape[1] / self.sfreq

    @property
    def times(self) -> np.ndarray:
        """Each sample's time from the start of the Raw, or of the first epoch."""
        samples = np.arange(self.data.shape[1])
        if self.starts is not None:
            skipped = self.starts - (np.cumsum(self.lengths) - self.lengths)
            samples += np.repeat(skipped, self.lengths)
        return samples / self.sfreq

    def on_axis_of(self, inst: Recording) -> "CleanSignals":
        """Count time from the start of the Raw that these were cropped from."""
        if self.starts is None or not isinstance(inst, mne.io.BaseRaw):
            return self
        skipped = round((self.first_time - inst.first_time) * self.sfreq)
        return replace(self, starts=self.starts + skipped, first_time=inst.first_time)

    def band_pass(self, signals: np.ndarray) -> np.ndarray:
        """Give other signals with these spans the study's filter."""
        return band_pass(signals, self.lengths, self.sfreq, self.fmin, self.fmax)

    def covariance(self) -> np.ndarray:
        """Return the covariance of the channels."""
        n_chunks = -(-self.data.shape[1] // _SAMPLES_IN_CHUNK)
        chunks = (c.astype(float) for c in np.array_split(self.data, n_chunks, axis=1))
        return sum(chunk @ chunk.T for chunk in chunks) / self.data.shape[1]

    def to_epochs(self, duration: float) -> mne.EpochsArray:
        """Cut the spans into pieces of at most ``duration`` seconds."""
        size = min(round(duration * self.sfreq), int(self.lengths.max()))
        stops = np.cumsum(self.lengths)
        pieces = [
            self.data[:, first : first + size]
            for start, stop in zip(stops - self.lengths, stops, strict=True)
            for first in range(start, stop - size + 1, size)
        ]
        return mne.EpochsArray(pieces, self.info, proj=False, verbose="error")


def band_pass(
    signals: np.ndarray,
    lengths: np.ndarray,
    sfreq: float,
    fmin: float | None,
    fmax: float | None,
) -> np.ndarray:
    """Filter each span by itself, so that nothing leaks out of a rejected one."""
    filtered = np.empty_like(signals)
    for samples in equal_spans(lengths):
        spans = signals[:, samples].astype(float, order="C")
        spans -= spans.mean(axis=-1, keepdims=True)
        if fmin or fmax:
            spans = mne.filter.filter_data(
                spans, sfreq, fmin, fmax, copy=False, verbose="error"
            )
        filtered[:, samples] = spans
    remove_means(filtered, lengths)
    return filtered


def extract_signals(
    inst: Recording,
    info: mne.Info,
    fmin: float,
    fmax: float,
    window: slice | None = None,
    half: str | None = None,
) -> CleanSignals:
    """Read, check, reference and filter the clean spans of the channels of ``info``.

    ``window`` holds the samples to use, of the Raw or of each epoch.
    """
    ch_names = info.ch_names
    window = slice(0, len(inst.times)) if window is None else window
    data, lengths, starts = _read_spans(inst, ch_names, window, half)
    refuse_unusable(data, ch_names)
    data = band_pass(
        data,
        lengths,
        info["sfreq"],
        fmin if (info["highpass"] or 0) < fmin else None,
        fmax if (info["lowpass"] or np.inf) > fmax else None,
    )
    data = (channel_operator(info, "average") @ data).astype(np.float32)
    first_time = 0.0 if starts is None else float(inst.first_time)
    return CleanSignals(info, data, lengths, starts, first_time, fmin, fmax)


def _clean_spans(raw: mne.io.BaseRaw, window: slice, half: str | None) -> np.ndarray:
    """Return the (n, 2) spans that are long enough to filter, or refuse too few."""
    spans = np.clip(good_spans(raw), window.start, window.stop).reshape(-1, 2)
    if half is not None:
        passed = np.cumsum(np.diff(spans))
        row = np.searchsorted(passed, passed[-1] // 2)
        middle = spans[row, 1] - (passed[row] - passed[-1] // 2)
        spans = (np.minimum if half == "first" else np.maximum)(spans, middle)
    spans = spans[np.diff(spans).ravel() >= round(SHORTEST_SPAN * raw.info["sfreq"])]
    _check_total(np.diff(spans).sum() / raw.info["sfreq"])
    return spans


def refuse_unusable(data: np.ndarray, ch_names: list[str]) -> None:
    """Name the channels that are not finite, or flat."""
    if np.iscomplexobj(data):
        raise TypeError("The data are complex. Pass them from before apply_hilbert.")
    faulty, fault = ~np.isfinite(data).all(axis=1), "hold NaN or infinity"
    if not faulty.any():
        spread = np.ptp(data, axis=1)
        faulty, fault = spread <= _FLAT * np.median(spread), "are flat"
    if faulty.any():
        names = list_names(ch_names[row] for row in np.flatnonzero(faulty))
        raise ValueError(
            f"These channels {fault}: {names}. Add them to info['bads'], annotate "
            "the spans as bad, or let the study mend the recording."
        )


def _read_spans(
    inst: Recording, ch_names: list[str], window: slice, half: str | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    rows = rows_by_name(ch_names, inst.ch_names, "the recording")
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_times = inst.n_times if is_raw else len(inst.times) * len(inst.events)
    require_memory(
        40.0 * len(rows) * n_times,
        "the source study of this recording",
        "Crop or resample it",
    )
    if is_raw:
        spans = _clean_spans(inst, window, half)
        parts = [inst.get_data(rows, *span, verbose="error") for span in spans.tolist()]
        starts, stops = spans.T
        return np.hstack(parts), stops - starts, starts
    size = window.stop - window.start
    if size < _SHORTEST_EPOCH * inst.info["sfreq"]:
        raise ValueError(
            f"Epochs shorter than {_SHORTEST_EPOCH:g} s have no room for lags and "
            "episodes. Give longer ones, or the continuous recording."
        )
    # Reading Epochs that are not loaded applies their rejection, and so alters them.
    epochs = (inst if inst.preload else inst.copy()).get_data(rows, verbose="error")
    if half is not None:
        epochs = np.array_split(epochs, 2)[HALVES.index(half)]
    _check_total(len(epochs) * size / inst.info["sfreq"])
    return np.hstack(list(epochs[..., window])), np.full(len(epochs), size), None


def _check_total(seconds: float) -> None:
    if seconds < _FEWEST_SECONDS:
        raise ValueError(
            f"Only {seconds:.3g} s of clean data are left, and the source study needs "
            f"{_FEWEST_SECONDS:g} s at the very least. Use a longer recording."
        )
