"""BIDS by its specification: names, inheritance, channels, events and epochs."""

import json
import os
import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.io._tables import (
    blank_missing,
    is_missing,
    read_rows,
    read_text,
    table_from_rows,
)
from mne_zerolag.sensors._channels import DATA_TYPES, channel_types, list_names
from mne_zerolag.spectral._segments import (
    Recording,
    annotation_kind,
    good_spans,
    is_label,
)
from mne_zerolag.utils._logging import warn

_ENTITY = re.compile(r"([a-z]+)-([A-Za-z0-9+]+)")
_DATATYPES = ("eeg", "ieeg", "meg")
_TYPES = {
    **{kind: kind for kind in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")},
    **{"heog": "eog", "veog": "eog", "ekg": "ecg", "trig": "stim", "resp": "resp"},
    **{"gsr": "gsr", "temp": "temperature"},
}
_MISC = {
    *("misc", "other", "ref", "audio", "eyegaze", "pupil", "ppg", "sysclock", "adc"),
    *("dac", "pd", "accel", "gyro", "magn", "pos", "ornt", "vel", "latency"),
}
_EVENT_NAMES = ("trial_type", "stim_type", "event_type", "type", "value")


def entities(path: Path) -> dict[str, str]:
    """Return the key-value parts of a file's name."""
    parts = (_ENTITY.fullmatch(part) for part in path.name.split(".")[0].split("_"))
    return {part[1]: part[2] for part in parts if part}


def _suffix(path: Path) -> str:
    return path.name.split(".")[0].rpartition("_")[2]


def is_bids_root(folder: Path) -> bool:
    """Tell whether a folder is the top of a BIDS dataset."""
    marks = ("dataset_description.json", "participants.tsv")
    return any((folder / mark).is_file() for mark in marks) and any(
        one.is_dir() for one in folder.glob("sub-*")
    )


def bids_root(path: Path) -> Path | None:
    """Return the top of the dataset that a recording lies in, if there is one."""
    if "sub" not in entities(path):
        return None
    return next((one for one in _parents(path) if is_bids_root(one)), None)


def _parents(path: Path) -> list[Path]:
    # Links stay: a dataset under git-annex keeps its content elsewhere.
    return list(Path(os.path.normpath(path.absolute())).parents)[:4]


def _levels(path: Path) -> list[Path]:
    """Return the folders that a file inherits from, its own first."""
    levels: list[Path] = []
    for folder in _parents(path):
        inside = folder.name in _DATATYPES or folder.name.startswith(("sub-", "ses-"))
        if inside or not levels or is_bids_root(folder):
            levels.append(folder)
        if not inside:
            break
    return levels


def inherited(path: Path, ending: str, free: tuple[str, ...] = ()) -> list[Path]:
    """Return the files such as ``channels.tsv`` that apply to one, the nearest first.

    They have no entity that it lacks or has otherwise, but for the ``free`` ones.
    """
    own = _numbered_alike(entities(path))

    def applies(other: Path) -> bool:
        return not other.name.startswith(".") and all(
            own.get(key, value if key in free else None) == value
            for key, value in _numbered_alike(entities(other)).items()
        )

    def distance(other: Path) -> tuple[int, str]:
        return -len(entities(other).keys() & own.keys()), other.name

    return [
        one
        for folder in _levels(path)
        for one in sorted(
            [*folder.glob(f"*_{ending}"), *folder.glob(ending)], key=distance
        )
        if applies(one)
    ]


def _numbered_alike(named: dict[str, str]) -> dict[str, str]:
    return {k: v.lstrip("0") if k in ("run", "split") else v for k, v in named.items()}


def electrode_tables(path: Path) -> list[Path]:
    """Return a recording's nearest table of electrodes in each space."""
    if "sub" not in entities(path):
        return []
    nearest: dict[str, Path] = {}
    for table in inherited(path, "electrodes.tsv", free=("space", "acq", "proc")):
        nearest.setdefault(entities(table).get("space", ""), table)
    return list(nearest.values())


def coordinate_files(table: Path, recording: Path | None = None) -> list[Path]:
    """Return the files that describe a table's coordinates, the nearest first."""
    if not table.name.endswith("electrodes.tsv"):
        return []
    beside = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    found = [beside] * beside.is_file() + inherited(table, "coordsystem.json")
    if recording is not None:
        found += inherited(recording, "coordsystem.json", free=("space",))
    # One space's description says nothing of another's.
    for space in (entities(table).get("space"), None):
        if alike := [one for one in found if entities(one).get("space") == space]:
            return list(dict.fromkeys(alike))
    return []


def bids_sidecars(path: Path) -> list[Path]:
    """Return the tables and JSON files that apply to a recording, inherited or not."""
    tables = electrode_tables(path)
    found = tables + [one for table in tables for one in coordinate_files(table, path)]
    if _has_sidecars(path):
        found += inherited(path, f"{_suffix(path)}.json")
        found += inherited(path, "channels.tsv")[:1] + inherited(path, "events.tsv")[:1]
    return found


def _has_sidecars(path: Path) -> bool:
    return "sub" in entities(path) and _suffix(path) in _DATATYPES


def read_fields(files: list[Path]) -> dict[str, Any]:
    """Merge JSON files, given nearest first; the nearest has the last word."""
    fields: dict[str, Any] = {}
    for file in reversed(files):
        try:
            fields |= json.loads(read_text(file).strip() or "{}")
        except (json.JSONDecodeError, TypeError) as error:
            raise ValueError(
                f"{file} is not a JSON object ({error}). Correct it."
            ) from None
    return {k: v.strip() if isinstance(v, str) else v for k, v in fields.items()}


def apply_sidecars(inst: Recording, path: Path, notes: list[str]) -> Recording:
    """Give a recording what its BIDS files say of its channels, events and epochs."""
    if not _has_sidecars(path):
        return inst
    fields = read_fields(inherited(path, f"{_suffix(path)}.json"))
    if (mains := _number(fields.get("PowerLineFrequency"))) > 0:
        inst.info["line_freq"] = mains
    for table in inherited(path, "channels.tsv")[:1]:
        _set_channels(inst, table, notes)
    for table in inherited(path, "events.tsv")[:1]:
        if isinstance(inst, mne.BaseEpochs):
            _drop_marked(inst, table, notes)
        else:
            _add_events(inst, table)
    if isinstance(inst, mne.BaseEpochs):
        return inst
    kind = str(fields.get("RecordingType")).casefold()
    if kind == "epoched" and (length := _number(fields.get("EpochLength"))) > 0:
        return _cut_epochs(inst, length, notes)
    if kind in ("epoched", "discontinuous") and len(good_spans(inst)) < 2:
        notes.append(
            f"BIDS calls {path.name} {kind}, and nothing says where its pieces join. A "
            "jump at a join is common to all channels. Give EpochLength in its JSON "
            "file, or mark the joins as boundary in its events.tsv."
        )
        warn(notes[-1])
    return inst


def _number(value: object) -> float:
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else np.nan


def _read_tsv(path: Path, key: str) -> pd.DataFrame:
    """Read a table whose missing values are ''; an empty file has no rows."""
    if not read_text(path).strip():
        return pd.DataFrame(columns=[key])
    rows = read_rows(path)
    for first, (_, cells) in enumerate(rows):
        if key in map(str.casefold, cells):
            table = table_from_rows(cells, rows[first + 1 :], path)
            table = table.rename(
                columns=lambda name: re.sub("[ -]", "_", name.casefold())
            )
            return blank_missing(table, is_bids=True)
    raise ValueError(f"{path} has no column {key!r}, which BIDS requires. Add it.")


def _set_channels(inst: Recording, path: Path, notes: list[str]) -> None:
    table = _read_tsv(path, "name")
    table = table.reindex(columns=["name", "type", "status"], fill_value="")
    table = table.fillna("").astype(str)
    folded = {name.strip(" .").casefold(): name for name in inst.ch_names}
    spelt = [
        name if name in inst.ch_names else folded.get(name.strip(" .").casefold())
        for name in table["name"]
    ]
    is_bad = (table["status"].str.casefold() == "bad").to_numpy(bool)
    is_absent = np.array([name is None for name in spelt], dtype=bool)
    if is_absent.any():
        absent = list_names(table["name"][is_absent], 6)
        unlisted = [name for name in inst.ch_names if name not in spelt]
        if unlisted and (is_absent.mean() > 0.5 or (is_absent & is_bad).any()):
            raise ValueError(
                f"{path} lists {absent}, where the recording has "
                f"{list_names(unlisted, 6)}, so its bad channels are unknown. Give the "
                "table the recording's names."
            )
        notes.append(f"{path.name} lists channels that were not read: {absent}.")
    types, changes, bads = channel_types(inst.info), {}, set(inst.info["bads"])
    for name, kind, status in zip(spelt, table["type"], table["status"], strict=True):
        if name is None:
            continue
        if kind:
            is_misc = kind.casefold() in _MISC and types[name] in DATA_TYPES
            changes[name] = (
                "misc" if is_misc else _TYPES.get(kind.casefold(), types[name])
            )
        if status.casefold() in ("good", "bad"):
            bads = bads | {name} if status.casefold() == "bad" else bads - {name}
    inst.info["bads"] = [name for name in inst.ch_names if name in bads]
    retype(inst, {n: kind for n, kind in changes.items() if kind != types[n]})
    notes.append(
        f"Channel types and bad channels come from the BIDS table {path.name}."
    )


def channel_column(inst: Recording, path: Path, column: str) -> dict[str, str]:
    """Return what a recording's table of channels says of each, if anything."""
    tables = inherited(path, "channels.tsv") if _has_sidecars(path) else []
    if not tables or column not in (table := _read_tsv(tables[0], "name")):
        return {}
    cells = dict(
        zip(table["name"].str.strip(" .").str.casefold(), table[column], strict=True)
    )
    return {name: cells.get(name.strip(" .").casefold(), "") for name in inst.ch_names}


def retype(inst: Recording, types: dict[str, str]) -> None:
    """Set channel types. MNE keeps that of a channel in a projector: mark it bad."""
    fixed = {n for proj in inst.info["projs"] for n in proj["data"]["col_names"]}
    fixed = {n for n in types if n in fixed}
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *sorted(fixed)]))
    free = {name: kind for name, kind in types.items() if name not in fixed}
    inst.set_channel_types(free, on_unit_change="ignore", verbose="error")


def _add_events(raw: mne.io.BaseRaw, path: Path) -> None:
    """Take the table's events, and keep what only the file itself has marked."""
    table = _read_tsv(path, "onset")
    sfreq, own = raw.info["sfreq"], raw.annotations
    for column in {"onset", "duration"} & set(table):
        cells = table[column]
        faulty = cells[~cells.map(is_missing).astype(bool) & cells.map(_number).isna()]
        if len(faulty):
            raise ValueError(
                f"Line {faulty.index[0]} of {path} has {faulty.iloc[0]!r} for the "
                f"{column}. Write seconds as a plain number, or n/a."
            )
    numbers = table.reindex(columns=["onset", "duration", "sample"]).map(_number)
    onsets = numbers["onset"].fillna(numbers["sample"] / sfreq).astype(float)
    texts = _descriptions(table)
    for line, onset, text in zip(table.index, onsets, texts, strict=True):
        if np.isnan(onset) and annotation_kind(text):
            raise ValueError(
                f"Line {line} of {path} marks {text!r} at no time. Give its onset."
            )
    rows = [
        (onset, 0.0 if np.isnan(length) else max(length, 0.0), text, ())
        for onset, length, text in zip(onsets, numbers["duration"], texts, strict=True)
        if text and np.isfinite(onset)
    ]
    listed = {(round(row[0] * sfreq), round(row[1] * sfreq), row[2]) for row in rows}
    samples, names = {key[0] for key in listed}, set(texts)
    for onset, length, text, channels in zip(
        own.onset - raw.first_time,
        own.duration,
        own.description,
        own.ch_names,
        strict=True,
    ):
        key = (round(onset * sfreq), round(length * sfreq), text)
        is_new = text not in names and key[0] not in samples
        if key not in listed and (is_new or annotation_kind(text)):
            rows.append((onset, length, text, channels))
    starts, lengths, labels, where = zip(*rows, strict=True) if rows else ([],) * 4
    annotations = mne.Annotations(starts, lengths, labels, ch_names=where or None)
    raw.set_annotations(annotations, emit_warning=False)


def _drop_marked(epochs: mne.BaseEpochs, path: Path, notes: list[str]) -> None:
    """Drop the epochs that a table marks, whose onsets count them end to end."""
    size, count = len(epochs.times), len(epochs.events)
    info = mne.create_info(1, epochs.info["sfreq"])
    timeline = mne.io.RawArray(np.zeros((1, size * count)), info, verbose="error")
    _add_events(timeline, path)
    if (marked := ~_are_whole(timeline, size)).any():
        epochs.drop(marked, reason="BAD_events", verbose="error")
        notes.append(f"{path.name} marks {marked.sum()} epochs, which are left out.")


def _are_whole(raw: mne.io.BaseRaw, size: int) -> np.ndarray:
    """Mark the pieces, laid end to end, that hold no bad span or boundary."""
    starts = np.arange(0, raw.n_times - size + 1, size)
    good = np.zeros(len(starts), dtype=bool)
    for start, stop in good_spans(raw):
        good |= (starts >= start) & (starts + size <= stop)
    return good


def _descriptions(table: pd.DataFrame) -> list[str]:
    """Name events as MNE-BIDS does, and add a mark that another column holds."""
    cells = table[[name for name in _EVENT_NAMES if name in table]].to_numpy().tolist()
    kinds = [next(filter(None, row), "") for row in cells]
    values = table["value"].tolist() if "value" in table else kinds
    variety = pd.Series(values, dtype=object).groupby(kinds).nunique() if kinds else {}
    texts = []
    for row, kind, value in zip(cells, kinds, values, strict=True):
        text = kind if variety[kind] < 2 or value == kind else f"{kind}/{value or 'na'}"
        mark = next((cell for cell in row if annotation_kind(cell)), None)
        texts.append(f"{text}/{mark}" if mark and not annotation_kind(text) else text)
    return texts


def _cut_epochs(raw: mne.io.BaseRaw, length: float, notes: list[str]) -> Recording:
    """Cut a file that holds its epochs end to end; each is named by its first event."""
    sfreq = raw.info["sfreq"]
    size = max(round(length * sfreq), 1)
    # Some tools give the time from the first sample to the last.
    if raw.n_times % size and not raw.n_times % (size + 1):
        size += 1
    good = _are_whole(raw, size)
    if not good.any():
        raise ValueError(
            f"No whole epoch of {length:g} s lies between the bad spans and boundaries "
            "of this recording. Check EpochLength, in seconds, in its JSON file."
        )
    names: dict[int, str] = {}
    for one in raw.annotations:
        if is_label(one["description"]):
            sample = round((one["onset"] - raw.first_time) * sfreq)
            names.setdefault(sample // size, one["description"])
    labels = [names.get(int(place), "epoch") for place in np.flatnonzero(good)]
    event_id = {name: code for code, name in enumerate(sorted(set(labels)), start=1)}
    events = np.zeros((len(labels), 3), dtype=int)
    events[:, 0], events[:, 2] = (
        size * np.flatnonzero(good) + raw.first_samp,
        [event_id[n] for n in labels],
    )
    notes.append(
        f"BIDS says that the file holds epochs of {size / sfreq:g} s. "
        f"{good.sum()} of {len(good)} are free of bad spans and boundaries."
    )
    return mne.Epochs(
        raw, events, event_id, 0, (size - 1) / sfreq, baseline=None, proj=False,
        reject_by_annotation=False, verbose="error",
    ).drop_bad(verbose="error")  # fmt: skip
