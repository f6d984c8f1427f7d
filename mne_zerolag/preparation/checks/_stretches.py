"""Stretches of a recording that hold no signal, or a jump: one pass, piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
import scipy.linalg
import scipy.signal

from mne_zerolag.spectral._segments import Segments, annotation_kind, good_spans
from mne_zerolag.utils._logging import track

#: In place of a channel's row, for a fault of the whole recording.
ALL = -1

_PIECE_VALUES = 2**18
_FEWEST_WINDOWS = 16  # in a piece, whose own statistics are the yardstick
_MARGIN = 0.25  # s, read beyond a piece
_FEWEST_SAMPLES = 8
_MANY_CHANNELS = 0.25

_SHORTEST_FLAT = 0.1  # s
_LEVEL_LAG = 0.025  # s; differences over it are free of drift and weigh no noise up
# Shares of the usual amplitude. Intracranial channels differ too much to compare.
_FAINT, _FAINT_FOR_ITSELF, _ALWAYS_FAINT, _ALL_FAINT = 0.12, 0.25, 0.06, 0.03
_HISS, _NOT_VOLTS = 6e-6, 0.1

_SHARP_RISE, _FILTERED_RISE, _PLATEAU = 0.008, 0.04, 0.1  # s
_STEP_OVER_PLATEAU, _STEP_OVER_USUAL = 6.0, 10.0
_SMALLEST_STEP = 8.0  # standard deviations of such changes, in the worst channel
_FILTERED_STEP = 5.0  # in the median channel
_GLITCH = 10.0  # in the median channel


class Stretch(NamedTuple):
    """Faulty samples of one channel or of all. Epochs count as lying end to end."""

    reason: str
    row: int
    start: int
    stop: int
    slight: bool = False


@dataclass(frozen=True)
class Scan:
    """What one pass over all samples found.

    Attributes
    ----------
    stretches : the faults
    starts, size : the first sample of each window, and their length. The windows are
        the seconds of a Raw, or the epochs
    spans : for each window, the number of the unbroken span that it lies in
    means, slopes, variances : (n_windows, n), of each window; slopes are per second
    """

    stretches: list[Stretch]
    starts: np.ndarray
    size: int
    spans: np.ndarray
    means: np.ndarray
    slopes: np.ndarray
    variances: np.ndarray


def scan(segments: Segments, *, is_scalp: bool) -> Scan:
    """Look at every sample that is not marked bad."""
    sfreq, n_channels = segments.sfreq, len(segments.ch_names)
    is_raw = segments.starts is not None
    size = max(round(sfreq), _FEWEST_SAMPLES) if is_raw else segments.n_times
    stretches = [] if is_raw else _marked_epochs(segments)
    starts, measures = [], []
    pieces = _pieces(segments, size) if is_raw else _epochs(segments)
    for data, first, core in pieces:
        finite = np.isfinite(data)
        found = []
        if not finite.all():
            found += _runs("missing", ~finite, 1)
            data = np.where(finite, data, np.nan)
        found += _flat(data, sfreq) + _clipped(data, sfreq)
        found += _steps(data, sfreq, is_scalp)
        stretches += [
            one._replace(start=first + one.start, stop=first + one.stop)
            for one in _merged(found, round(_MARGIN * sfreq) * is_raw)
        ]
        if is_raw:
            count = (core.stop - core.start) // size
            data = data[0, :, core.start : core.start + count * size]
            data = data.reshape(n_channels, count, size).swapaxes(0, 1)
        starts.append(first + core.start + size * np.arange(len(data)))
        measures.append(_measures(data, sfreq))
    means, slopes, levels, variances = np.concatenate(measures, axis=1)
    window_starts = np.concatenate(starts)
    # A channel fades within a window, so the seconds on either side go with it.
    reach = size * is_raw
    for window, row in np.argwhere(_faint(levels, is_scalp)):
        start = int(window_starts[window])
        stretches.append(Stretch("flat", int(row), start - reach, start + size + reach))
    ends = [stop for _, stop in good_spans(segments.header)] if is_raw else []
    spans = np.searchsorted(ends, window_starts, side="right")
    stretches = _merged(stretches, 0)
    return Scan(stretches, window_starts, size, spans, means, slopes, variances)


def touched(stretches: list[Stretch], starts: np.ndarray, size: int) -> np.ndarray:
    """Mark the windows, given by rising starts, that overlap any of the stretches."""
    marked = np.zeros(len(starts), dtype=bool)
    for one in stretches:
        first, stop = np.searchsorted(starts, [one.start - size + 1, one.stop])
        marked[first:stop] = True
    return marked


def united(spans: list[tuple[int, int]], gap: int = 0) -> list[tuple[int, int]]:
    """Join spans that overlap or lie within ``gap`` samples of each other."""
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + gap:
            joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
        else:
            joined.append((start, stop))
    return joined


def _merged(stretches: list[Stretch], gap: int) -> list[Stretch]:
    groups: dict[tuple[str, int, bool], list[tuple[int, int]]] = {}
    for one in stretches:
        key = (one.reason, one.row, one.slight)
        groups.setdefault(key, []).append((one.start, one.stop))
    return [
        Stretch(reason, row, *span, slight)
        for (reason, row, slight), spans in groups.items()
        for span in united(spans, gap)
    ]


def _pieces(segments: Segments, size: int) -> Iterator[tuple[np.ndarray, int, slice]]:
    """Yield (1, n, n_times) data, their first sample, and the part that is new."""
    names, margin = segments.ch_names, round(_MARGIN * segments.sfreq)
    length = size * max(_FEWEST_WINDOWS, _PIECE_VALUES // (len(names) * size))
    pieces = []
    for low, high in good_spans(segments.header):
        low, high = max(low, segments.window.start), min(high, segments.window.stop)
        if high - low >= min(_FEWEST_SAMPLES, segments.n_times):
            # The last piece takes the remainder, which alone would be too short.
            edges = [*range(low, max(high - length // 2, low + 1), length), high]
            pieces += [
                (max(start - margin, low), start, stop, min(stop + margin, high))
                for start, stop in zip(edges, edges[1:], strict=False)
            ]
    for first, start, stop, last in track(pieces, "Checking"):
        data = segments.samples(first, last)
        yield data[np.newaxis], first, slice(start - first, stop - first)


def _epochs(segments: Segments) -> Iterator[tuple[np.ndarray, int, slice]]:
    values = len(segments.ch_names) * segments.n_times
    seconds = segments.n_times / segments.sfreq
    count = max(int(np.ceil(_FEWEST_WINDOWS / seconds)), _PIECE_VALUES // values)
    pieces = np.array_split(np.arange(len(segments)), max(1, len(segments) // count))
    for epochs in track(pieces, "Checking"):
        (data,) = segments.keep(epochs).unchecked_chunks(len(epochs))
        yield data, int(epochs[0]) * segments.n_times, slice(0, None)


def _marked_epochs(segments: Segments) -> list[Stretch]:
    """Find the marks that MNE does not reject epochs for: prefixed ones, and breaks."""
    epochs: mne.BaseEpochs = segments.header
    if not epochs.annotations:
        return []
    labels = epochs.annotations.description
    if all(one.lower().startswith("bad") or not annotation_kind(one) for one in labels):
        return []
    times, size = epochs.times[segments.window], segments.n_times
    found = []
    for index, marks in enumerate(epochs.get_annotations_per_epoch()):
        for onset, duration, label, *_ in marks:
            kind = annotation_kind(label, duration)
            end = onset + duration * (kind == "bad")
            inside = end > times[0] + 0.5 / segments.sfreq and onset <= times[-1]
            if kind and inside and not label.lower().startswith("bad"):
                found.append(Stretch("marked", ALL, index * size, (index + 1) * size))
    return found


def _measures(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (4, n_windows, n): mean, slope, amplitude and variance."""
    size = windows.shape[2]
    times = (np.arange(size) - (size - 1) / 2) / sfreq
    lag = int(np.clip(round(_LEVEL_LAG * sfreq), 1, size // 2))
    levels = (windows[..., lag:] - windows[..., :-lag]).std(axis=2)
    slopes = windows @ times / (times @ times)
    return np.array([windows.mean(axis=2), slopes, levels, windows.var(axis=2)], "f")


def _runs(
    reason: str,
    marks: np.ndarray,
    shortest: int,
    extra: int = 0,
    row: int | None = None,
) -> list[Stretch]:
    """Return runs in (n_epochs, n, n_times) marks, each ``extra`` samples longer."""
    epochs, rows = np.nonzero(marks.sum(axis=2) >= shortest)
    edges = np.diff(marks[epochs, rows], axis=1, prepend=False, append=False)
    which, at = np.nonzero(edges)
    which, starts, stops = which[::2], at[::2], at[1::2]
    long = stops - starts >= shortest
    offsets = epochs[which] * (marks.shape[2] + extra)
    found = np.column_stack([rows[which], offsets + starts, offsets + stops + extra])
    return [
        Stretch(reason, own if row is None else row, start, stop)
        for own, start, stop in found[long].tolist()
    ]


def _flat(data: np.ndarray, sfreq: float) -> list[Stretch]:
    """Find constant or straight stretches: padding, dead channels, filled-in gaps."""
    bends = np.abs(np.diff(data, 2, axis=2))
    straight = bends <= 1e-13 * np.abs(data[..., 1:-1])
    found = _runs("flat", straight, max(round(_SHORTEST_FLAT * sfreq), 16), 2)
    if data.shape[1] >= 4:
        # Far shorter runs count if all channels have them, as when packets are lost.
        held = (np.diff(data, axis=2) == 0).all(axis=1, keepdims=True)
        brief = _runs("flat", held, 3, 1, ALL)
        if len(brief) < 2 * held.size / sfreq:  # more is resampling by repetition
            found += brief
    return found


def _clipped(data: np.ndarray, sfreq: float) -> list[Stretch]:
    """Find samples at a rail: an extreme value far more common than those near it."""
    found = []
    for extreme in (np.fmax, np.fmin):
        rails = extreme.reduce(data, axis=(0, 2))
        at_rail = data == rails[:, np.newaxis]
        for row in np.flatnonzero(at_rail.sum(axis=(0, 2)) >= 5):
            gaps = np.abs(data[:, row] - rails[row])
            others = np.unique(gaps[gaps > 0])
            if len(others) < _FEWEST_SAMPLES:
                continue
            near = (gaps > 0) & (gaps <= max(others[2], 0.01 * others[-1]))
            marks = at_rail[:, [row]]
            if (
                marks.sum() > 2 * near.sum()
                and (marks[..., 1:] & marks[..., :-1]).any()
            ):
                runs = _runs("clipped", marks, 1, row=int(row))
                # Padding with zeros is the extreme of a channel with an offset.
                found += runs if rails[row] else []
    return found


def _faint(levels: np.ndarray, is_scalp: bool) -> np.ndarray:
    """Mark (n_windows, n) amplitudes at which only the amplifier's noise is left."""
    levels = np.where(levels > 0, levels, np.nan)
    faint = np.zeros(levels.shape, dtype=bool)
    alive = np.flatnonzero(np.isfinite(levels).any(axis=0))
    if not len(alive):
        return faint
    own = levels[:, alive]
    # Beside a seizure or strong line noise a sound signal is faint too, but no hiss.
    hiss = own < _HISS if np.nanmedian(own) < _NOT_VOLTS else True
    if not is_scalp:
        faint[:, alive] = hiss & (own < _ALL_FAINT * np.nanquantile(own, 0.75, axis=0))
        return faint
    live = np.isfinite(own).any(axis=1)
    peers = np.full((len(own), 1), np.nan)
    peers[live, 0] = np.nanmedian(own[live], axis=1)
    usual = np.nanmedian(peers)
    shares = own / np.minimum(peers, usual)
    best = np.nanquantile(own / peers, 0.95, axis=0)
    limits = np.clip(_FAINT_FOR_ITSELF * best, _ALWAYS_FAINT, _FAINT)
    # Exact zeros are found to the sample elsewhere.
    faint[:, alive] = hiss & ((shares < limits) | (own < _ALL_FAINT * usual))
    return faint


def _steps(data: np.ndarray, sfreq: float, is_scalp: bool) -> list[Stretch]:
    """Find jumps to a new level, and glitches of most channels at once.

    Saccades are steps too, but slower than the first kind and smaller than the second.
    """
    found = []
    width = max(round(_PLATEAU * sfreq), _FEWEST_SAMPLES)
    sharp = max(round(_SHARP_RISE * sfreq), 2)
    slow = max(round(_FILTERED_RISE * sfreq), sharp + 1)
    count = data.shape[2] // width
    blocks = data[..., : count * width].reshape(*data.shape[:2], count, width)
    wander = np.nan_to_num(np.hstack(list(np.diff(blocks.mean(axis=3), axis=2))))
    for lag in (sharp, slow)[: 1 + is_scalp]:
        if count < 2:
            continue
        for epoch, at, sizes, weights in _jumps(data, lag, width):
            low, high = max(at - width, 0), min(at + lag + width + 1, data.shape[2])
            around = np.nan_to_num(data[epoch, :, low:high])
            middle, second = np.median(sizes), np.sort(sizes)[-2:][0]
            if lag == sharp:
                is_fault = is_scalp and middle > _GLITCH and _alone(around, lag)
            elif middle > _FILTERED_STEP or sizes.max() > 5 * max(second, 2):
                is_fault = False
            else:
                continue
            usual = 1.48 * np.median(np.abs(weights @ wander))
            if is_fault or _is_step(weights @ around, at - low, lag, usual):
                rows = np.flatnonzero(sizes > 0.3 * sizes.max()).tolist()
                many = len(rows) > max(1, _MANY_CHANNELS * len(sizes))
                offset = epoch * data.shape[2]
                start, stop = max(at - lag, 0), min(at + 2 * lag, data.shape[2])
                slight = bool(sizes.max() < 2 * _SMALLEST_STEP)
                found += [
                    Stretch("step", row, offset + start, offset + stop, slight)
                    for row in ([ALL] if many else rows)
                ]
    return found


def _jumps(
    data: np.ndarray, lag: int, width: int
) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """Yield unusual changes: epoch, sample, size per channel, and a spatial filter.

    Changes are held against their covariance, where a small jump with a pattern
    that the brain does not make stands out from large waves.
    """
    stride = max(1, lag // 2)
    changes = data[..., lag::stride] - data[..., :-lag:stride]
    n_epochs, n_channels, n_times = changes.shape
    changes = np.nan_to_num(changes.swapaxes(0, 1).reshape(n_channels, -1), copy=False)
    scales = 1.48 * np.median(np.abs(changes[:, ::5]), axis=1)
    scales = np.maximum(scales, 0.1 * np.median(scales))
    if not scales.all():
        return
    changes /= scales[:, np.newaxis]
    covariance = changes @ changes.T / changes.shape[1]
    ridge = 1e-3 + 0.1 * n_channels / changes.shape[1] + 1e-10 * covariance.trace()
    precision = scipy.linalg.inv(covariance + ridge * np.eye(n_channels))
    filters = precision @ changes
    oddness = np.einsum("ct,ct->t", filters, changes)
    # A large jump caps its own oddness, by entering the covariance.
    height = min(4 * np.median(oddness) + 30, 0.1 * len(oddness))
    padded = np.pad(oddness.reshape(n_epochs, -1), [(0, 0), (1, 1)]).ravel()
    peaks = scipy.signal.find_peaks(padded, height, distance=max(1, width // stride))[0]
    for epoch, at in zip(*np.divmod(peaks - 1, n_times + 2), strict=True):
        column = epoch * n_times + at
        sizes = np.abs(changes[:, column])
        if sizes.max() > _SMALLEST_STEP:
            yield int(epoch), int(at) * stride, sizes, filters[:, column] / scales


def _is_step(trace: np.ndarray, at: int, lag: int, usual: float) -> bool:
    """Tell whether a trace jumps between quiet levels, by far more than is usual."""
    jump = trace[at + lag] - trace[at]
    before, after = trace[: at + 1], trace[at + lag :]
    level = np.median(after) - np.median(before)
    if not max(0.6 * jump, _STEP_OVER_USUAL * usual) < level < jump / 0.6:
        return False
    # The samples next to the jump may still be on its flank.
    sides = [side for side in (before[:-1], after[1:]) if len(side) >= 4]
    spread = max((side.std() for side in sides), default=np.inf)
    return bool(level > _STEP_OVER_PLATEAU * spread)


def _alone(around: np.ndarray, lag: int) -> bool:
    """Tell whether the largest change of most channels has none like it nearby."""
    changes = np.median(np.abs(around[:, lag:] - around[:, :-lag]), axis=0)
    return len(around) >= 4 and changes.max() > _GLITCH * np.median(changes)
