"""The MNI Open iEEG Atlas: one file for each region, regrouped by patient."""

from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_zerolag.io._formats import open_recording
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._names import split_contact
from mne_zerolag.studies.intracranial._geometry import LABELS, XYZ
from mne_zerolag.studies.intracranial._recording import IntracranialRecording, place
from mne_zerolag.utils._logging import track

#: Each state's folder, and the letter that ends the names of its channels.
STATES = {
    "wake": ("Wakefulness_AllRegions", "W"),
    "N2": ("N2_AllRegions", "N"),
    "N3": ("N3_AllRegions", "D"),
    "REM": ("REM_AllRegions", "R"),
}
_ELECTRODES = {"D": "DIXI", "M": "MNI", "A": "Ad-Tech depth", "G": "Ad-Tech subdural"}
_SHORTEST_PADDING = 0.5
_NOTES = [
    "The data are the MNI Open iEEG Atlas (Frauscher et al. 2018). Only channels of "
    "one patient are simultaneous, and only those are paired. Padding is left out.",
    "The atlas is bipolar and does not list contacts. Channels with consecutive "
    "numbers on one electrode are taken to share a contact.",
]


def find_table(folder: Path, name: str = "ChannelInformation.csv") -> Path | None:
    """Return a table of the atlas, if the folder holds one."""
    places = (folder / "Information" / name, folder / name)
    return next((path for path in places if path.is_file()), None)


def read_atlas(folder: Path, states: list[str] | None) -> list[IntracranialRecording]:
    """Read some states, or all that are there."""
    present = [state for state in STATES if any(_files(folder, state))]
    spellings = {state.casefold(): state for state in STATES}
    spellings |= {"w": "wake", "wakefulness": "wake"}
    wanted = [spellings.get(s.casefold(), s) for s in states] if states else present
    if not wanted or not set(wanted) <= set(present):
        raise FileNotFoundError(
            f"{folder} has no EDF files for the state {', '.join(states or STATES)}. "
            f"It has: {', '.join(present) or 'none'}. A state's files belong in a "
            "folder such as N2_AllRegions."
        )
    table = read_channels(folder)
    return [
        recording
        for state in dict.fromkeys(wanted)
        for recording in by_patient(*read_signals(folder, state), table, state)
    ]


def _files(folder: Path, state: str) -> list[Path]:
    return sorted((folder / STATES[state][0]).glob("[!.]*.edf"))


def read_channels(folder: Path) -> pd.DataFrame:
    """Return the table of all channels, indexed by name, with ``subject``."""
    columns = ["Channel name", "Electrode type", "Patient", "Hemisphere", "Region"]
    table = _read_table(folder, "ChannelInformation.csv", columns + XYZ)
    regions = _read_table(
        folder, "RegionInformation.csv", ["Region #", "Region name", "Lobe"]
    ).set_index("Region #")
    channels = pd.DataFrame(
        {
            "name": table["Channel name"],
            "subject": table["Patient"].astype(str),
            "hemisphere": table["Hemisphere"].fillna(""),
            "region": table["Region"].map(regions["Region name"]).fillna(""),
            "lobe": table["Region"].map(regions["Lobe"]).fillna(""),
            "electrode": table["Electrode type"].replace(_ELECTRODES).fillna(""),
        }
    ).join(table[XYZ].astype(float) / 1000)
    if len(twice := channels["name"][channels["name"].duplicated()]):
        raise ValueError(f"The atlas lists {list_names(twice)} twice. Copy it again.")
    numbered = [split_contact(name) or (name, 0) for name in channels["name"]]
    for column, step in (("contact1", 0), ("contact2", 1)):
        channels[column] = [f"{stem}{number + step}" for stem, number in numbered]
    return channels.set_index("name", drop=False)


def _read_table(folder: Path, name: str, columns: list[str]) -> pd.DataFrame:
    path = find_table(folder, name)
    if path is None:
        raise FileNotFoundError(f"{folder} lacks Information/{name}. Copy it there.")
    table = pd.read_csv(path, quotechar="'")
    if missing := [column for column in columns if column not in table]:
        raise ValueError(
            f"{path} lacks the columns {list_names(missing)}. Use the atlas's table."
        )
    return table


def read_signals(folder: Path, state: str) -> tuple[dict[str, np.ndarray], float]:
    """Return each signal under its name without the state's letter, and their rate."""
    signals: dict[str, np.ndarray] = {}
    shapes = set()
    for path in track(_files(folder, state), f"Reading {state}"):
        raw = open_recording(path, [])
        shapes.add((raw.info["sfreq"], raw.n_times))
        if len(shapes) > 1:
            raise ValueError(
                f"{path} differs from the other files in length or sampling rate. "
                "Copy it again."
            )
        for full_name, signal in zip(raw.ch_names, raw.get_data(), strict=True):
            name = full_name.removesuffix(STATES[state][1])
            if name in signals:
                raise ValueError(
                    f"The channel {full_name} of {path} is in another file too. Keep "
                    "one file for each region."
                )
            signals[name] = signal
    return signals, shapes.pop()[0]


def by_patient(
    signals: Mapping[str, np.ndarray], sfreq: float, table: pd.DataFrame, state: str
) -> list[IntracranialRecording]:
    """Group named signals by the patient that the table gives for each name."""
    if unknown := [name for name in signals if name not in table.index]:
        raise ValueError(
            f"The atlas's table lacks the {state} channels {list_names(unknown)}. Use "
            "the table and the signals of one release."
        )
    present = table[table["name"].isin(list(signals))]
    usable = present.dropna(subset=XYZ)
    usable = usable[[np.ptp(signals[name]) > 0 for name in usable["name"]]]
    notes = list(_NOTES)
    if len(dropped := present.index.difference(usable.index)):
        notes.append(f"Flat or unplaced, and left out: {list_names(dropped, 40)}.")
    recordings = []
    for subject, rows in usable.groupby("subject", sort=False):
        channels = rows[["name", *XYZ, *LABELS]].reset_index(drop=True)
        types = np.where(rows["electrode"] == _ELECTRODES["G"], "ecog", "seeg")
        info = mne.create_info(rows["name"].tolist(), sfreq, types.tolist())
        place(info, channels)
        data = np.array([signals[name] for name in info.ch_names])
        raw = mne.io.RawArray(data, info, verbose="error")
        findings = _mark_padding(raw, data, f"patient {subject} ({state})")
        recordings.append(
            IntracranialRecording(raw, channels, subject, state, notes[:], findings)
        )
    return recordings


def _mark_padding(raw: mne.io.BaseRaw, data: np.ndarray, who: str) -> list[Finding]:
    """Annotate the stretches in which any channel is constant; it need not be 0."""
    sfreq = raw.info["sfreq"]
    size = round(_SHORTEST_PADDING * sfreq)
    blocks = data[:, : data.shape[1] // size * size].reshape(len(data), -1, size)
    padded = np.ptp(blocks, axis=2) == 0
    edges = np.flatnonzero(np.diff(padded.any(axis=0), prepend=False, append=False))
    starts, stops = edges.reshape(-1, 2).T * size / sfreq
    raw.set_annotations(mne.Annotations(starts, stops - starts, "BAD_padding"))
    usual = padded.mean(axis=0) > 0.5
    odd = [raw.ch_names[row] for row in np.flatnonzero((padded != usual).any(axis=1))]
    message = (
        f"In {who}, {list_names(odd)} are padded at other times than the rest, so they "
        "were not recorded together with them. Check that names and signals match."
    )
    return [Finding("padding", "warning", odd, message)] if odd else []
