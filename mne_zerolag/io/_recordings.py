"""Reading a recording so that it is ready for analysis."""

from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from mne_zerolag.io._formats import open_recording
from mne_zerolag.io._positions import (
    MissingPositionsError,
    Montage,
    set_positions,
    unplaced_eeg,
)
from mne_zerolag.sensors._channels import DATA_TYPES, channel_types, list_names
from mne_zerolag.sensors._names import other_types, split_names
from mne_zerolag.spectral._segments import Recording, good_spans
from mne_zerolag.utils._logging import Verbose, logger, verbose, warn

__all__ = ["MissingPositionsError", "load_recording", "read_recording"]

_SCAN_SAMPLES = 10_000


@verbose
def read_recording(
    path: str | Path,
    montage: Montage = None,
    electrodes: str | Path | None = None,
    *,
    verbose: Verbose = None,
) -> Recording:
    """Read a recording, match its channel names and set its positions.

    Channels whose names mark them as eye, heart, muscle or mastoid get their true
    type. Flat channels, and scalp channels with no position, are marked bad. All
    that was assumed is logged.

    Parameters
    ----------
    path : path-like
        A continuous or epoched file in any format that MNE reads.
    montage : str | path-like | mne.channels.DigMontage | None
        A montage of MNE's by name, or a file. ``None`` takes the file's own positions,
        or else those of the standard cap that its channel names belong to.
    electrodes : path-like | None
        In place of a montage, a table with the columns name, x, y and z.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        Not loaded into memory, where the format allows it.
    """
    return load_recording(path, montage, electrodes)[0]


def load_recording(
    path: str | Path, montage: Montage = None, electrodes: str | Path | None = None
) -> tuple[Recording, list[str]]:
    """Return what ``read_recording`` does, and what was assumed, in sentences."""
    if not isinstance(path, str | Path):
        raise TypeError(f"path must name a file, got {type(path).__name__}.")
    notes: list[str] = []
    inst = open_recording(Path(path).expanduser(), notes)
    _correct_types(inst, notes)
    _check_one_reference(inst, notes)
    set_positions(inst, montage, electrodes, notes)
    _mark_bad(inst, unplaced_eeg(inst.info), "have no position", notes)
    _mark_bad(inst, dead_channels(inst), "are flat or empty, like a reference", notes)
    if isinstance(inst, mne.io.BaseRaw):
        spans = good_spans(inst)
        if spans != [(0, inst.n_times)]:
            seconds = sum(stop - start for start, stop in spans) / inst.info["sfreq"]
            notes.append(
                f"Bad spans and boundaries leave {seconds:.1f} s in {len(spans)} "
                "stretches. No epoch crosses one."
            )
    for note in notes:
        logger.info(note)
    return inst, notes


def _eeg_names(inst: Recording) -> list[str]:
    return [name for name, kind in channel_types(inst.info).items() if kind == "eeg"]


def _correct_types(inst: Recording, notes: list[str]) -> None:
    types = other_types(_eeg_names(inst))
    if not types:
        return
    projected = {n for proj in inst.info["projs"] for n in proj["data"]["col_names"]}
    if projected & set(types):  # MNE keeps the type of a channel in a projector
        _mark_bad(inst, list(types), "are by their names no scalp EEG", notes)
        return
    inst.set_channel_types(types, on_unit_change="ignore", verbose="error")
    notes.append(
        f"By their names these channels are no scalp EEG, and are left out: "
        f"{list_names(types)}."
    )


def _check_one_reference(inst: Recording, notes: list[str]) -> None:
    references = {ref for _, ref in split_names(_eeg_names(inst)).values() if ref}
    if len(references) > 1:
        notes.append(
            "The channel names show different references "
            f"({list_names(sorted(references))}). No re-referencing removes their "
            "difference, which looks like zero-lag coupling. Export the recording "
            "against one common reference."
        )
        warn(notes[-1])


def _mark_bad(inst: Recording, names: list[str], reason: str, notes: list[str]) -> None:
    if names := [name for name in names if name not in inst.info["bads"]]:
        inst.info["bads"] = [*inst.info["bads"], *names]
        notes.append(
            f"These channels {reason}, and are left out: {list_names(names, 40)}."
        )


def dead_channels(inst: Recording) -> list[str]:
    """Return the data channels that never take a second value."""
    types = np.array(inst.get_channel_types())
    suspects = np.isin(types, DATA_TYPES)
    low, high = np.full(len(types), np.inf), np.full(len(types), -np.inf)
    for data in _stretches(inst):
        low = np.fmin(low, np.fmin.reduce(data, axis=1))
        high = np.fmax(high, np.fmax.reduce(data, axis=1))
        suspects &= ~(high > low)
        if not suspects.any():
            break
    return [inst.ch_names[row] for row in np.flatnonzero(suspects)]


def _stretches(inst: Recording) -> Iterator[np.ndarray]:
    if isinstance(inst, mne.BaseEpochs):
        for index in range(len(inst.events)):
            yield from inst.get_data(item=index, verbose="error")
    else:
        for start in range(0, inst.n_times, _SCAN_SAMPLES):
            yield inst.get_data(
                start=start, stop=start + _SCAN_SAMPLES, verbose="error"
            )
