"""What MNE leaves out of BCI2000's files: the channels' names, gains and offsets."""

import re
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np

from mne_zerolag.io._arrays import VOLTS, Header, Signals, build
from mne_zerolag.spectral._segments import Recording

_AMOUNT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)([a-z]*)", re.IGNORECASE)


def from_bci2000(
    raw: mne.io.BaseRaw, path: Path, given: Header, notes: list[str]
) -> Recording:
    """Name and calibrate the converter's counts that MNE has read."""
    with path.open("rb") as file:
        first = file.readline().decode("latin-1")
        size = int(re.findall(r"HeaderLen\s*=\s*(\d+)", first)[0])
        text = file.read(size - len(first)).decode("latin-1")
    is_eeg = np.array(raw.get_channel_types()) == "eeg"
    n, data = int(is_eeg.sum()), raw.get_data()
    names = given.names() or _parameter(text, "ChannelNames")[:n]
    if not given.names():
        names += raw.ch_names[len(names) : n]
    found = Signals(data[:n], raw.info["sfreq"], names)
    gains, offsets = (_amounts(text, f"SourceCh{key}", n) for key in ("Gain", "Offset"))
    if gains is not None:
        found.data = (found.data - (0 if offsets is None else offsets)) * gains
        found.unit = "uV"
    for codes in data[n:]:
        onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        found.events += [(int(onset), f"{codes[onset]:.0f}") for onset in onsets]
    return build(found, given, path, notes)


def _parameter(header: str, name: str) -> list[str]:
    """Return the values of a list, which follow their count or their labels."""
    match = re.search(rf"\s{name}=[ \t]*(?:(\d+)|[{{\[](.*?)[}}\]])(.*)", header)
    if match is None:
        return []
    count = int(match[1]) if match[1] else len(match[2].split())
    return [unquote(cell) for cell in match[3].split("//")[0].split()[:count]]


def _amounts(header: str, name: str, n: int) -> np.ndarray | None:
    """Return a column of numbers. Those with a unit, as in 0.1muV, become µV."""
    parts = [_AMOUNT.fullmatch(cell) for cell in _parameter(header, name)[:n]]
    values = [
        float(part[1]) * 1e6 * VOLTS[unit]
        for part in parts
        if part and (unit := part[2].casefold() or "uv") in VOLTS
    ]
    return np.array(values)[:, np.newaxis] if len(values) == n else None
