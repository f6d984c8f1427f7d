"""The good stretches of a loaded recording, as the cleaning steps look at them."""

from itertools import pairwise

import mne
import numpy as np

from mne_zerolag.sensors._channels import pick_info, positions
from mne_zerolag.spectral._segments import Recording, good_spans

# What PREP and ICLabel were made for, in Hz.
_HIGHPASS, _LOWPASS = 1.0, 100.0


def close_joins(signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Tilt each stretch of (n, n_times) in place, so that it starts and ends at 0.

    A step at a join would spread over all frequencies.
    """
    for stretch in np.split(signals, np.cumsum(lengths)[:-1], axis=1):
        stretch -= np.linspace(stretch[:, 0], stretch[:, -1], stretch.shape[1], axis=1)
    return signals


def joined(eeg: Recording) -> mne.io.RawArray:
    """Return the good channels' stretches end to end, filtered, and with no history.

    This is for deciding what to remove. It is never analysed.
    """
    names = [name for name in eeg.ch_names if name not in eeg.info["bads"]]
    if isinstance(eeg, mne.BaseEpochs):
        parts = list(eeg.get_data(names))
    else:
        parts = [eeg.get_data(names, *span) for span in good_spans(eeg)]
    data = close_joins(np.hstack(parts), np.array([part.shape[1] for part in parts]))
    sfreq = eeg.info["sfreq"]
    raw = mne.io.RawArray(
        data, mne.create_info(names, sfreq, eeg.get_channel_types(names))
    )
    if "eeg" in raw:
        places = dict(zip(names, positions(pick_info(eeg.info, names)), strict=True))
        raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return raw.filter(_HIGHPASS, _LOWPASS if sfreq > 2.5 * _LOWPASS else None, "all")


class Windows:
    """A recording in pieces that are kept or rejected, with the fate of each epoch.

    A Raw is cut on the grid of its later epochs. What is left at either end of a good
    span is judged by the whole window at that end, so that no sample is missed.
    """

    def __init__(self, eeg: Recording, duration: float) -> None:
        self.eeg = eeg
        if isinstance(eeg, mne.BaseEpochs):
            self.fates = np.full(len(eeg), "kept", dtype=object)
            return
        self.size = size = round(duration * eeg.info["sfreq"])
        pieces = [
            (min(first, stop - size), first, last)
            for start, stop in good_spans(eeg)
            if stop - start >= size
            for first, last in pairwise(
                [start, *range(start + size - start % size, stop, size), stop]
            )
        ]
        # Each row: where the window starts, and the samples that it speaks for.
        self._pieces = np.array(pieces, dtype=int).reshape(-1, 3)
        self.fates = np.full(eeg.n_times // size, "annotation", dtype=object)
        self._settle(self._pieces, "kept")

    @property
    def n_kept(self) -> int:
        """The whole epochs that are left."""
        return int((self.fates == "kept").sum())

    def get_data(self) -> np.ndarray:
        """Return (n_windows, n_channels, n_times) of the channels that are not bad."""
        names = [n for n in self.eeg.ch_names if n not in self.eeg.info["bads"]]
        data = self.eeg.get_data(names)
        if isinstance(self.eeg, mne.BaseEpochs):
            return data
        return data[:, self._pieces[:, :1] + np.arange(self.size)].swapaxes(0, 1)

    def reject(self, bad: np.ndarray, why: str) -> None:
        """Drop these windows from Epochs, or annotate them in a Raw."""
        if isinstance(self.eeg, mne.BaseEpochs):
            self.fates[np.flatnonzero(self.fates == "kept")[bad]] = why
            self.eeg.drop(bad, reason=why)
            return
        _, first, last = self._pieces[bad].T / self.eeg.info["sfreq"]
        self.eeg.annotations.append(
            first + self.eeg.first_time, last - first, [f"BAD_{why}"] * len(first)
        )
        self._settle(self._pieces[bad], why)
        self._pieces = self._pieces[~bad]

    def _settle(self, pieces: np.ndarray, fate: str) -> None:
        _, first, last = pieces.T
        self.fates[first[last - first == self.size] // self.size] = fate
