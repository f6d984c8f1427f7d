"""One chunked view of Raw and Epochs, so that memory does not grow with them."""

import re
from collections.abc import Iterator
from copy import copy
from typing import Self, TypeAlias

import mne
import numpy as np

from mne_zerolag.sensors._channels import (
    Picks,
    list_names,
    pick_info,
    pick_names,
    rows_by_name,
)
from mne_zerolag.sensors._references import make_projectors
from mne_zerolag.spectral._stream import Stream, as_stream
from mne_zerolag.utils._arguments import check_number, check_positive
from mne_zerolag.utils._limits import check_n_channels

Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

_CHUNK_VALUES = 2**20
_FEWEST_SAMPLES = 4
# After a format's prefix "bad" must be a word: "Stimulus/badger" is none.
_BAD = re.compile(r"^bad|[/:]\s*bad(?![a-z])")
_BREAK = re.compile(
    r"^(edge|boundary|new segment)"
    r"|(^|[/:])\s*(boundary|edge boundary|new segment|dc correction|discontinuity"
    r"|rec (start|stop)|(data |recording )gap"
    r"|(recording|acquisition)[ _](paused?|resumed?|restart(ed)?|stopped|interrupted)"
    r"|(pause|resume|restart)[ _](recording|acquisition))\s*($|/)"
)
# A recorder's mark, or the name of a part of the experiment.
_BREAK_OR_LABEL = re.compile(r"(^|[/:])\s*(paused?|resumed?)\s*($|/)")
_INSTANT = 0.1  # s; some formats give every mark the length of a sample
# Rounding leaves this little of a constant, relative to its size or to its peers.
_FLAT = 1e-10


def check_recording_type(inst: object) -> None:
    """Refuse anything but Raw and Epochs."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"inst must be MNE's Raw or Epochs, got {type(inst).__name__}. Read a "
            "file with read_recording, or wrap arrays in mne.EpochsArray."
        )


def annotation_kind(description: str, duration: float = 0.0) -> str | None:
    """Return "bad" for a span to leave out, "break" for a gap in time, or None.

    Formats put a type before the label, as in ``Comment/BAD_muscle``. A pause that
    lasts is a condition.
    """
    label = description.strip().lower()
    if _BAD.search(label):
        return "bad"
    is_pause = duration <= _INSTANT and _BREAK_OR_LABEL.search(label)
    return "break" if is_pause or _BREAK.search(label) else None


def is_label(description: str) -> bool:
    """Tell whether an annotation can name an event or a condition."""
    return annotation_kind(description, np.inf) is None


def plain_annotations(raw: mne.io.BaseRaw) -> mne.Annotations:
    """Return the annotations for ``set_annotations``, as MNE's functions know them.

    Bad spans and breaks start with BAD or EDGE and hold for all channels, so that they
    outlast picking and filtering. A break lasts no time.
    """
    old = raw.annotations
    labels, durations = list(old.description), old.duration.copy()
    channels, pauses = list(old.ch_names), []
    for row, label in enumerate(labels):
        if (kind := annotation_kind(label, durations[row])) is None:
            continue
        if is_label(label):  # it stays an event, and gets an edge beside it
            pauses.append(row)
            continue
        prefix = "BAD" if kind == "bad" else "EDGE"
        if not label.upper().startswith(prefix):
            labels[row] = f"{prefix} {label}"
        channels[row] = ()
        durations[row] *= kind == "bad"
    onsets = old.onset - (raw.first_time if old.orig_time is None else 0.0)
    plain = mne.Annotations(
        onsets, durations, labels, old.orig_time, channels, extras=list(old.extras)
    )
    for onset in set(onsets[pauses]) - set(onsets[old.description == "EDGE pause"]):
        plain.append(onset, 0.0, "EDGE pause")
    return plain


def good_spans(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    """Return (start, stop) samples of the spans between bad spans and breaks.

    A span that is bad for some channels is bad for all: references mix them.
    """
    breaks = []
    annotations = raw.annotations
    for onset, duration, description in zip(
        annotations.onset, annotations.duration, annotations.description, strict=True
    ):
        if kind := annotation_kind(description, duration):
            # EEGLAB's boundary lasts as long as the data that were cut out.
            lost = duration if kind == "bad" and duration > 0 else 0.0
            seconds = np.array([onset, onset + lost]) - raw.first_time
            start, stop = np.round(seconds * raw.info["sfreq"]).astype(int)
            breaks.append((int(start), int(stop)))
    spans, position = [], 0
    for start, stop in [*sorted(breaks), (raw.n_times, raw.n_times)]:
        if min(start, raw.n_times) > position:
            spans.append((position, int(min(start, raw.n_times))))
        position = max(position, stop)
    return spans


class Segments:
    """Equal pieces of a recording, read on demand and checked as they are read.

    A Raw is cut on a regular grid of ``duration`` seconds between ``tmin`` and
    ``tmax``; of Epochs, ``tmin`` and ``tmax`` choose the samples, both ends included.
    ``window`` holds these samples, of the Raw or of each epoch. Ask ``header`` for
    channels, times and annotations: ``inst`` may have to load the whole recording.
    """

    def __init__(
        self,
        inst: Recording | Stream,
        picks: Picks = None,
        tmin: float | None = None,
        tmax: float | None = None,
        duration: float = 1.0,
    ) -> None:
        self.stream = as_stream(inst)
        check_recording_type(inst := self.header)
        self.ch_names = pick_names(inst.info, picks)
        check_n_channels(len(self.ch_names))
        self.info = pick_info(inst.info, self.ch_names)
        self.sfreq = float(inst.info["sfreq"])
        self.starts: np.ndarray | None = None
        self._rows = rows_by_name(self.ch_names, inst.ch_names, "the recording")
        if isinstance(inst, mne.BaseEpochs):
            self._take_epochs(tmin, tmax)
        else:
            self._cut_raw(tmin, tmax, check_positive("duration", duration))

    def __len__(self) -> int:
        return len(self.events)

    @property
    def header(self) -> Recording:
        """The recording, for all but its samples."""
        return self.stream.header

    @property
    def inst(self) -> Recording:
        """The whole recording, with the samples that are analysed."""
        return self.stream.inst

    def pick(self, names: list[str]) -> Self:
        """Return the same epochs with some of the channels."""
        picked = copy(self)
        picked._rows = self._rows[rows_by_name(names, self.ch_names, "the recording")]
        picked.ch_names, picked.info = list(names), pick_info(self.info, names)
        return picked

    def keep(self, epochs: np.ndarray) -> Self:
        """Return some of the epochs, given by a mask or by rising indices."""
        kept = copy(self)
        kept.events = self.events[epochs]
        if self.starts is None:
            kept._items = self._items[epochs]
        else:
            kept.starts = self.starts[epochs]
        if self.metadata is not None:
            kept.metadata = self.metadata.iloc[epochs]
        return kept

    def without(self, patterns: np.ndarray, what: str) -> Self:
        """Return the same epochs with projectors pending for some (k, n) patterns."""
        holder = mne.io.RawArray(patterns.T, self.info.copy(), verbose="error")
        holder.add_proj(make_projectors(self.ch_names, patterns, what), verbose="error")
        projected = copy(self)
        projected.info = holder.info
        return projected

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Return (n_channels, n_times) of a Raw, on the grid of epochs or not."""
        return _real(self.stream.samples(self._rows, start, stop))

    def unchecked_chunks(self, size: int | None = None) -> Iterator[np.ndarray]:
        """Yield what ``chunks`` does, though it be flat or not finite."""
        size = size or self.chunk_size
        for first in range(0, len(self), size):
            yield self._read(first, min(first + size, len(self)))

    def chunks(self, size: int | None = None) -> Iterator[np.ndarray]:
        """Yield (n_epochs, n_channels, n_times) arrays; never write to them."""
        spread = np.zeros(len(self.ch_names))
        level = np.zeros(len(self.ch_names))
        for data in self.unchecked_chunks(size):
            high, low = data.max(axis=2), data.min(axis=2)
            self._refuse(
                ~(np.isfinite(high) & np.isfinite(low)).all(axis=0),
                "hold NaN or infinity",
            )
            spread = np.maximum(spread, (high - low).max(axis=0))
            level = np.maximum(level, np.abs(high).max(axis=0))
            yield data
        types = np.array(self.info.get_channel_types())
        for kind in set(types):
            peers = types == kind
            level[peers] = np.maximum(level[peers], np.median(spread[peers]))
        self._refuse(spread <= _FLAT * level, "are flat")

    @property
    def chunk_size(self) -> int:
        """Epochs in a chunk."""
        return max(1, _CHUNK_VALUES // (len(self.ch_names) * self.n_times))

    @property
    def n_chunks(self) -> int:
        """Chunks of the default size."""
        return -(-len(self) // self.chunk_size)

    def _refuse(self, faulty: np.ndarray, fault: str) -> None:
        if faulty.any():
            names = list_names(self.ch_names[row] for row in np.flatnonzero(faulty))
            raise ValueError(
                f"These channels {fault}: {names}. Add them to info['bads'] (--bad), "
                "annotate the spans as bad, or use mend_recording."
            )

    def _take_epochs(self, tmin: float | None, tmax: float | None) -> None:
        if self.stream.mender is None and not self.header.preload:
            # Rejection happens on reading, and must not alter the caller's object.
            self.stream = Stream(self.header.copy().drop_bad(verbose="error"))
        if len(self.header.events) == 0:
            raise ValueError(
                "There are no epochs. See epochs.drop_log for why they were dropped."
            )
        first, stop = _sample_range(self.header.times, self.sfreq, tmin, tmax)
        self.window = slice(first, stop)
        self._items = np.arange(len(self.header.events))
        self.n_times = stop - first
        self._check_length("Widen tmin and tmax")
        self.events = self.header.events.copy()
        self.event_id = dict(self.header.event_id)
        metadata = self.header.metadata
        self.metadata = None if metadata is None else metadata.copy()

    def _cut_raw(self, tmin: float | None, tmax: float | None, duration: float) -> None:
        raw = self.header
        ends = np.array([0, raw.n_times - 1]) / self.sfreq
        first, stop = _sample_range(ends, self.sfreq, tmin, tmax)
        self.window = slice(first, stop)
        self.n_times = round(duration * self.sfreq)
        self._check_length("Raise duration")
        grid = np.arange(first, stop - self.n_times + 1, self.n_times)
        good = np.zeros(len(grid), dtype=bool)
        for start, end in good_spans(raw):
            good |= (grid >= start) & (grid + self.n_times <= end)
        if not good.any():
            raise ValueError(
                f"There are no epochs: no clean stretch of {duration:g} s lies in "
                f"these {(stop - first) / self.sfreq:.3g} s. Use a longer recording, "
                "a shorter duration or fewer bad annotations."
            )
        self.starts = grid[good]
        self.events = np.zeros((good.sum(), 3), dtype=np.int64)
        self.events[:, 0], self.events[:, 2] = self.starts + raw.first_samp, 1
        self.event_id = {"1": 1}
        self.metadata = None

    def _check_length(self, remedy: str) -> None:
        if self.n_times < _FEWEST_SAMPLES:
            raise ValueError(
                f"Epochs of {max(self.n_times, 0)} samples are too short. {remedy}."
            )

    def _read(self, first: int, stop: int) -> np.ndarray:
        if self.starts is None:
            items = self._items[first:stop]
            in_a_row = items[-1] - items[0] == len(items) - 1
            item = slice(items[0], items[-1] + 1) if in_a_row else items
            data = self.stream.epochs(item)
            if not np.array_equal(self._rows, np.arange(data.shape[1])):
                data = data[:, self._rows]
            data = data[..., self.window]
        else:
            starts = self.starts[first:stop]
            runs = np.split(starts, np.flatnonzero(np.diff(starts) > self.n_times) + 1)
            data = np.concatenate([self._read_run(run) for run in runs])
        return _real(data)

    def _read_run(self, starts: np.ndarray) -> np.ndarray:
        data = self.samples(int(starts[0]), int(starts[-1]) + self.n_times)
        return data.reshape(len(self._rows), len(starts), -1).swapaxes(0, 1)


def _real(data: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(data):
        raise TypeError(
            "The data are complex. Pass the recording from before apply_hilbert."
        )
    return data


def _sample_range(
    times: np.ndarray, sfreq: float, tmin: float | None, tmax: float | None
) -> tuple[int, int]:
    """Return the first sample and the one after the last, rounding as crop does."""
    start = times[0] if tmin is None else check_number("tmin", tmin)
    end = times[-1] if tmax is None else check_number("tmax", tmax)
    first, last, final = (
        round((t - times[0]) * sfreq) for t in (start, end, times[-1])
    )
    # One sample over is the usual way to say "to the end".
    if not 0 <= first < last <= final + 1:
        raise ValueError(
            f"tmin and tmax ({start:g} to {end:g} s) must be in order and within the "
            f"data, which run from {times[0]:g} to {times[-1]:g} s."
        )
    return first, min(last, final) + 1
