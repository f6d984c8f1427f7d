"""Single epochs of single channels, referenced and band-passed for the eye."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from mne_zerolag.sensors._channels import Picks, rows_by_name
from mne_zerolag.sensors._references import Reference, channel_operator
from mne_zerolag.spectral._segments import Recording, Segments, good_spans
from mne_zerolag.spectral._stream import Stream

# In Hz. A narrower filter would ring for longer than an epoch lasts.
_NARROWEST = 4.0
# In seconds: read on either side of an epoch, for the filter to settle in.
_CONTEXT = 1.0


class Traces:
    """The epochs that ``compute_zerolag`` uses, in its reference, one at a time."""

    def __init__(
        self,
        inst: Recording | Stream,
        picks: Picks,
        reference: Reference,
        duration: float,
    ) -> None:
        self._segments = segments = Segments(inst, picks, duration=duration)
        self._operator = channel_operator(segments.info, reference)
        self._rows = rows_by_name(
            segments.ch_names, segments.header.ch_names, "the recording"
        )
        start = segments.header.times[0]
        self.times = start + np.arange(segments.n_times) / segments.sfreq

    def __len__(self) -> int:
        return len(self._segments)

    def passband(self, band: Sequence[float]) -> tuple[float, float]:
        """Return the edges of the filter that is used for a band."""
        margin = max(_NARROWEST - (band[1] - band[0]), 0) / 2
        top = 0.499 * self._segments.sfreq
        return max(band[0] - margin, 0.1), min(band[1] + margin, top)

    def get(
        self, names: Sequence[str], epoch: int, band: Sequence[float]
    ) -> np.ndarray:
        """Return (n_names, n_times) signals, filtered without a shift of phase."""
        segments = self._segments
        data, offset = self._read(epoch)
        rows = rows_by_name(names, segments.ch_names, "the recording")
        sections = _butterworth(self.passband(band), segments.sfreq)
        filtered = signal.sosfiltfilt(
            sections,
            self._operator[rows] @ data,
            padtype="constant",
            padlen=segments.n_times - 1,
        )
        return filtered[:, offset : offset + segments.n_times]

    def _read(self, epoch: int) -> tuple[np.ndarray, int]:
        """Return an epoch with any clean context, and where it starts in that."""
        segments, stream = self._segments, self._segments.stream
        if segments.starts is None:
            return stream.epochs(slice(epoch, epoch + 1))[0, self._rows], 0
        start, margin = int(segments.starts[epoch]), round(_CONTEXT * segments.sfreq)
        first, stop = next(
            span for span in good_spans(stream.header) if start < span[1]
        )
        first = max(first, start - margin)
        stop = min(stop, start + segments.n_times + margin)
        return stream.samples(self._rows, first, stop), start - first


@lru_cache(maxsize=256)
def _butterworth(edges: tuple[float, float], sfreq: float) -> np.ndarray:
    return signal.butter(2, edges, "bandpass", fs=sfreq, output="sos")
