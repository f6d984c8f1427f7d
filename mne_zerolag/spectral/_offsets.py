"""Epochs of a recording beside copies of them that start a few samples later."""

from copy import copy

import numpy as np

from mne_zerolag.spectral._segments import Segments, good_spans
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.utils._limits import for_each
from mne_zerolag.utils._logging import track

EDGES = ("drop", "slide")
_CHUNK_BYTES = 40e6
_MOST_EPOCHS = 56
_VECTOR = 8


class Shifts:
    """Segments and their copies advanced by whole, non-negative numbers of samples.

    A Raw is shifted before it is cut. An epoch whose copy would leave its clean span
    is dropped, or slides back with its copy until both fit. Epochs all lose as many
    samples as the largest step.
    """

    def __init__(
        self,
        segments: Segments,
        steps: list[int],
        edge: str = "drop",
        tmin: float | None = None,
        tmax: float | None = None,
    ) -> None:
        self.segments, self.steps = segments, steps
        starts, sfreq = segments.starts, segments.sfreq
        #: Each epoch's clean samples before and after it that a shift may use.
        self.before = np.zeros(len(segments), dtype=int)
        if starts is None:
            self.n_times = segments.n_times - max(steps)
            self.after = np.full(len(segments), max(steps))
            return
        self.n_times = segments.n_times
        spans = np.array(good_spans(segments.header))
        first, stop = spans[np.searchsorted(spans[:, 1], starts, side="right")].T
        if tmax is not None:
            stop = np.minimum(stop, round(tmax * sfreq) + 1)
        self.after = stop - starts - self.n_times
        if edge == "slide":
            self.before = starts - np.maximum(first, round((tmin or 0) * sfreq))

    def n_epochs(self, step: int) -> int:
        """Count the epochs that have a copy at this step."""
        return int((self.before + self.after >= step).sum())

    def read(self, epochs: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
        """Read some epochs of a Raw, each moved by a number of samples."""
        assert self.segments.starts is not None
        moved = copy(self.segments)
        starts = self.segments.starts[epochs] + steps
        # Segments reads neighbours in one piece, and epochs that slid may overlap.
        runs = np.split(starts, np.flatnonzero(np.diff(starts) < self.n_times) + 1)
        parts = []
        for run in runs:
            moved.starts, moved.events = run, self.segments.events[: len(run)]
            parts.append(next(moved.chunks(len(run))))
        return np.concatenate(parts)


def sum_lag_signs(
    totals: list[np.ndarray],
    shifts: Shifts,
    tapering: Tapering,
    operator: np.ndarray | None,
) -> None:
    """Add the signs of the imaginary cross-spectra to one (n_freqs, n, n) per step."""

    def transform(data: np.ndarray) -> np.ndarray:
        return tapering.transform(data if operator is None else operator @ data)

    segments, size = shifts.segments, _chunk_size(totals[0], tapering)
    chunks = track(segments.chunks(size), "Offset-PLI", -(-len(segments) // size))
    for index, data in enumerate(chunks):
        epochs = index * size + np.arange(len(data))
        fixed = transform(data[..., : shifts.n_times])
        for step, total in zip(shifts.steps, totals, strict=True):
            if step == 0:
                _add(total, fixed, fixed)
            elif segments.starts is None:
                _add(total, transform(data[..., step : step + shifts.n_times]), fixed)
            else:
                lacking = step - shifts.after[epochs]
                if (fits := lacking <= 0).any():
                    _add(total, transform(shifts.read(epochs[fits], step)), fixed, fits)
                if (slides := ~fits & (lacking <= shifts.before[epochs])).any():
                    rows, back = epochs[slides], lacking[slides]
                    later, earlier = (shifts.read(rows, s - back) for s in (step, 0))
                    _add(total, transform(later), transform(earlier))


def _add(
    total: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    epochs: np.ndarray | None = None,
) -> None:
    """Add all frequencies; ``epochs`` marks those of ``second`` that ``first`` has."""
    from mne_zerolag.spectral._lag_signs import add_lag_signs

    some = epochs if epochs is not None and not epochs.all() else None

    def add_frequency(freq: int) -> None:
        other = second[freq] if some is None else second[freq].compress(some, axis=1)
        add_lag_signs(total[freq], other if first is second else first[freq], other)

    for_each(add_frequency, range(len(total)))


def _chunk_size(total: np.ndarray, tapering: Tapering) -> int:
    """Choose epochs per chunk: enough to fill vectors, few enough to bound memory."""
    n_freqs, n_channels, _ = total.shape
    per_epoch = 16 * n_freqs * n_channels * tapering.n_tapers
    size = min(int(max(_CHUNK_BYTES, total.nbytes / 4) // per_epoch), _MOST_EPOCHS)
    return max(1, size if size < _VECTOR else size - size % _VECTOR)
