"""A recording that an analysis reads a piece at a time, mended on the way if need be.

Users never get one of these. What they get is a plain MNE object, from ``inst``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar

import mne
import numpy as np

from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import track

_T = TypeVar("_T")


class Mender(Protocol):
    """What changes the samples of a recording that stays on disk."""

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Return all channels of a Raw, between samples counted as its events are."""

    def blocks(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Split such a range into pieces that are cheap to ask for."""

    def epochs(self, item: slice | np.ndarray) -> np.ndarray:
        """Return (n_epochs, n_channels, n_times) of Epochs."""


@dataclass(frozen=True, eq=False)
class Stream:
    """Samples on demand.

    Attributes
    ----------
    header : has the channels, times, events and annotations. Never read samples from
        it: with a mender, they are those of the file, not yet mended
    """

    header: mne.io.BaseRaw | mne.BaseEpochs
    mender: Mender | None = None

    @cached_property
    def inst(self) -> mne.io.BaseRaw | mne.BaseEpochs:
        """The whole recording, which is loaded if it has to be mended."""
        if (mender := self.mender) is None:
            return self.header
        whole = loaded(self.header)
        if isinstance(whole, mne.BaseEpochs):
            return refill(whole, lambda row: mender.epochs(slice(row, row + 1))[0])
        first = whole.first_samp
        for start, stop in track(mender.blocks(first, whole.last_samp + 1), "Mending"):
            whole[:, start - first : stop - first] = mender.samples(start, stop)
        return whole

    @property
    def is_pending(self) -> bool:
        """Whether reading mends. Once ``inst`` is out, its file may be written over."""
        return self.mender is not None and "inst" not in vars(self)

    def samples(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Return (n_rows, n_times) of a Raw."""
        if self.mender is None or not self.is_pending:
            return self.inst.get_data(rows, start=start, stop=stop, verbose="error")
        first = self.header.first_samp
        blocks = self.mender.blocks(first + start, first + stop)
        return np.hstack([self.mender.samples(*block)[rows] for block in blocks])

    def epochs(self, item: slice | np.ndarray) -> np.ndarray:
        """Return (n_epochs, n_channels, n_times) of Epochs; never write to them."""
        if self.mender is None or not self.is_pending:
            return self.inst.get_data(item=item, copy=False, verbose="error")
        return self.mender.epochs(item)

    def cropped(self, window: slice) -> Self:
        """Return some samples of a Raw."""
        if (window.start, window.stop) == (0, self.header.n_times):
            return self
        own = self if self.is_pending else replace(self, header=self.inst, mender=None)
        times = np.array([window.start, window.stop - 1]) / self.header.info["sfreq"]
        return replace(own, header=own.header.copy().crop(*times, verbose="error"))


def as_stream(inst: mne.io.BaseRaw | mne.BaseEpochs | Stream) -> Stream:
    """Take a plain recording for a stream that changes nothing."""
    return inst if isinstance(inst, Stream) else Stream(inst)


def n_values(inst: mne.io.BaseRaw | mne.BaseEpochs) -> int:
    """Count the samples of all channels."""
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_times = inst.n_times if is_raw else len(inst.events) * len(inst.times)
    return inst.info["nchan"] * int(n_times)


def loaded(inst: mne.io.BaseRaw | mne.BaseEpochs) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Return a copy in memory, or refuse if there is no room for one."""
    require_memory(
        8.0 * n_values(inst),
        "loading this recording",
        "Crop it. Without cleaning, prepare and the scalp analyses need only a piece "
        "at a time",
    )
    with mne.use_log_level("error"):
        return inst.copy().load_data()


def refill(epochs: mne.BaseEpochs, make: Callable[[int], np.ndarray]) -> mne.BaseEpochs:
    """Replace each of some loaded epochs by what is made from its number."""

    def fill(data: np.ndarray) -> np.ndarray:
        for row in range(len(data)):
            data[row] = make(row)
        return data

    return epochs.apply_function(fill, "all", channel_wise=False, verbose="error")


def loads_on_demand(cls: type[_T]) -> type[_T]:
    """Let a dataclass's field ``inst`` be given a stream, and give its ``inst``."""

    def store(holder: object, value: object) -> None:
        vars(holder)["inst"] = value

    field = property(lambda holder: as_stream(vars(holder)["inst"]).inst, store)
    field.__doc__ = "The recording."
    cls.inst = field  # type: ignore[attr-defined]
    return cls
