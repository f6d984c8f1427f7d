"""Opening a recording in any format that MNE reads."""

import contextlib
import io
import warnings
from pathlib import Path

import mne

from mne_zerolag.spectral._segments import Recording

_HEADERS = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr"}
# MNE's remarks on matters that cannot affect an analysis.
_HARMLESS = (
    "naming conventions",
    "coordinate information",
    "participants.tsv",
    "Not setting position",
    "annotation(s)",
    "without locations",
    "measurement date",
    "events",
)


def open_recording(path: Path, notes: list[str]) -> Recording:
    """Open a file without loading it, noting what MNE warns of."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    if path.name.endswith("zerolag.h5"):
        raise ValueError(
            f"{path} is a saved result, not a recording. Open it with read_zerolag or "
            "mne-zerolag view."
        )
    header = path.with_suffix(_HEADERS.get(path.suffix.lower(), path.suffix))
    path = header if header.exists() else path
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            inst = _open(path, notes)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # readers fail in every way on a damaged file
        raise ValueError(
            f"{path} cannot be read as a recording: {str(error).strip() or repr(error)}"
            "\nCheck that it is complete, that its companion files lie beside it, and "
            "that MNE supports its format."
        ) from error
    for message in dict.fromkeys(str(one.message) for one in caught):
        if not any(words in message for words in _HARMLESS):
            notes.append(f"MNE remarked on reading: {' '.join(message.split())}")
    return inst


def _open(path: Path, notes: list[str]) -> Recording:
    name = path.name.lower()
    if name.startswith("sub-") and any(path.parent.glob("*_channels.tsv")):
        return _open_bids(path, notes)
    if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path, preload=False, proj=False, verbose="warning")
    if name.endswith(".mff"):  # its library prints remarks of its own
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            return mne.io.read_raw(path, verbose="warning")
    try:
        return mne.io.read_raw(path, verbose="warning")
    except TypeError:
        if not name.endswith(".set"):
            raise
        return mne.read_epochs_eeglab(path, verbose="warning")


def _open_bids(path: Path, notes: list[str]) -> Recording:
    import mne_bids

    bids_path = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
    if bids_path.root is None or bids_path.fpath != path.absolute():
        notes.append(
            "The file lies outside a BIDS folder, so its tables were not read."
        )
        return mne.io.read_raw(path, verbose="warning")
    notes.append("Channel types and bad channels come from the BIDS tables.")
    return mne_bids.read_raw_bids(bids_path, verbose="warning")
