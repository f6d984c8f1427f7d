"""Recordings that are little more than numbers: NumPy, MATLAB and XDF."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.io._electrodes import to_ras
from mne_zerolag.io._tables import read_rows
from mne_zerolag.sensors._channels import ELECTRODE_TYPES, list_names
from mne_zerolag.sensors._names import other_types
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.utils._arguments import check_positive

VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
VOLTS |= {"volts": 1.0, "millivolts": 1e-3, "microvolts": 1e-6, "nanovolts": 1e-9}
VOLTS |= {name[:-1]: size for name, size in VOLTS.items() if name.endswith("volts")}
VOLTS |= {"muv": 1e-6, "microv": 1e-6, "uvolt": 1e-6, "uvolts": 1e-6}
_RATE_KEYS = ("sfreq", "fs", "srate", "fsample", "sr", "samplingrate", "samplerate")
_NAME_KEYS = ("chnames", "channelnames", "channames", "channels", "labels", "label")
_TITLES = ("name", "names", "label", "labels", "channel", "channels")
#: Time stamps that jitter mark a gap only if it is this long, in seconds.
SHORTEST_GAP = 0.2
#: Markers that come half this often, in Hz, and mostly repeat, are a trigger line.
_SLOWEST_LINE = 50.0


class MissingHeaderError(ValueError):
    """A file does not say its sampling rate, its channels' names or what to read."""


@dataclass(frozen=True)
class Header:
    """What the user says of a file that does not say it itself."""

    sfreq: float | None = None
    ch_names: Sequence[str] | str | Path | None = None
    unit: str | None = None
    stream: str | None = None

    def names(self) -> list[str] | None:
        """Return the names, from their file if one is given."""
        if isinstance(self.ch_names, str | Path):
            rows = read_rows(Path(self.ch_names).expanduser())
            rows = [(n, row) for n, row in rows if not row[0].startswith("#")] or rows
            cells = rows[0][1] if len(rows) == 1 else [_name_in(row) for _, row in rows]
            header = [k for k, cell in enumerate(cells) if cell.casefold() in _TITLES]
            return list(filter(None, cells[max(header, default=-1) + 1 :]))
        return None if self.ch_names is None else [str(n) for n in self.ch_names]


def _name_in(cells: list[str]) -> str:
    words = [cell for cell in cells if not cell.isdecimal()] or cells
    return " ".join(cells[:2]) if cells[0] in ("EEG", "POL") else words[0]


@dataclass
class Signals:
    """What a file holds."""

    #: (n_channels, n_times), or (n_epochs, n_channels, n_times).
    data: np.ndarray
    sfreq: float | None = None
    names: list[str] | None = None
    unit: str | None = None
    types: dict[str, str] = field(default_factory=dict)
    #: The sample and the text of each event.
    events: list[tuple[float, str]] = field(default_factory=list)
    tmin: float = 0.0


def build(found: Signals, given: Header, path: Path, notes: list[str]) -> Recording:
    """Make a recording of what a file holds and what the user says of it."""
    names = given.names() or found.names
    sfreq = found.sfreq if given.sfreq is None else check_positive("sfreq", given.sfreq)
    n_channels = found.data.shape[-2]
    if sfreq is None or names is None:
        lacking = ["its sampling rate (sfreq=, or --sfreq)"] * (sfreq is None) + [
            f"the names of its {n_channels} channels (ch_names=, or --ch-names)"
        ] * (names is None)
        raise MissingHeaderError(
            f"{path} is a bare array. Give {' and '.join(lacking)}."
        )
    if found.sfreq is not None and abs(sfreq / found.sfreq - 1) > 0.02:
        notes.append(
            f"The file suggests {found.sfreq:g} Hz; the given {sfreq:g} Hz is used."
        )
    if len(names) != n_channels:
        raise MissingHeaderError(
            f"{path} holds {n_channels} channels, and there are {len(names)} names. "
            "Give one for each, in the file's order (ch_names=, or --ch-names)."
        )
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise MissingHeaderError(
            f"Several channels of {path} are named {list_names(map(repr, twice))}. "
            "Give each its own name (ch_names=, or --ch-names)."
        )
    if np.iscomplexobj(found.data):
        raise ValueError("its numbers are complex, as of spectra")
    guessed = other_types(names)
    types = [found.types.get(name, "eeg") for name in names]
    data = np.array(found.data, dtype=float)
    in_volts = [
        kind not in ("stim", "misc") and guessed.get(name) != "stim"
        for name, kind in zip(names, types, strict=True)
    ]
    brain = [
        k in ELECTRODE_TYPES and n not in guessed
        for n, k in zip(names, types, strict=True)
    ]
    unit = given.unit or found.unit
    if unit is None:
        unit = likely_unit(data[..., brain if any(brain) else slice(None), :10_000])
        notes.append(f"By their size, the values are taken to be in {unit}.")
    data *= np.where(in_volts, volts_in(unit), 1.0)[:, np.newaxis]
    info = mne.create_info(names, sfreq, types)
    if data.ndim == 3:
        return mne.EpochsArray(data, info, tmin=found.tmin, verbose="error")
    raw = mne.io.RawArray(data, info, verbose="error")
    if found.events:
        samples, texts = zip(*found.events, strict=True)
        annotations = mne.Annotations(np.array(samples) / sfreq, 0.0, texts)
        raw.set_annotations(annotations, emit_warning=False)
    return raw


def likely_unit(data: np.ndarray) -> str:
    """Tell the unit of some EEG by its size."""
    spreads = np.ma.masked_invalid(data).std(axis=-1).compressed()
    spread = np.median(spreads[spreads > 0]) if spreads.any() else 0.0
    return "V" if spread < 1e-3 else "mV" if spread < 0.5 else "µV"


def volts_in(unit: str) -> float:
    """Return the size of a unit that a user names."""
    if unit.casefold() not in VOLTS:
        raise MissingHeaderError(f"unit must be V, mV, uV or nV, got {unit!r}.")
    return VOLTS[unit.casefold()]


def known_unit(units: Sequence[str]) -> str | None:
    """Return the commonest unit of voltage among some, if there is one."""
    known = [unit for unit in units if unit.casefold() in VOLTS]
    return max(known, key=known.count, default=None)


def open_numpy(path: Path, given: Header, notes: list[str]) -> Recording:
    """Read one array, or the largest of an archive. Nothing is unpickled."""
    content = np.load(path, allow_pickle=False)
    if isinstance(content, np.ndarray):
        return _from_variables({"data": content}, path, given, notes)
    with content:
        return _from_variables(dict(content), path, given, notes)


def open_matlab(path: Path, given: Header, notes: list[str]) -> Recording:
    """Read a structure of FieldTrip's or EEGLAB's, or a bare array."""
    import pymatreader

    variables = pymatreader.read_mat(path)
    structures = {
        name: value
        for name, value in ({"": variables} | variables).items()
        if isinstance(value, dict) and {"trial", "label"} <= value.keys()
    }
    if structures:
        name = _choose(list(structures), path, given)
        if "grad" in structures[name]:
            return mne.io.read_raw_fieldtrip(path, None, name)
        return _from_fieldtrip(structures[name], path, given, notes)
    inner = variables.get("EEG", variables)
    if isinstance(inner, dict) and {"nbchan", "chanlocs", "trials"} <= inner.keys():
        read = mne.read_epochs_eeglab if inner["trials"] > 1 else mne.io.read_raw_eeglab
        return read(path, verbose="warning")
    if any(
        isinstance(v, dict) and {"avg", "label"} <= v.keys() for v in variables.values()
    ):
        raise ValueError("it holds an average, and coupling is measured on trials")
    return _from_variables(dict(_flattened(variables)), path, given, notes)


def _choose(names: list[str], path: Path, given: Header) -> str:
    if given.stream in names or (given.stream is None and len(names) == 1):
        return given.stream or names[0]
    raise MissingHeaderError(
        f"{path} holds {list_names(map(repr, names))}. Name the one to read (stream=, "
        "or --stream)."
    )


def _flattened(variables: dict, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _from_variables(
    variables: dict[str, Any], path: Path, given: Header, notes: list[str]
) -> Recording:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiuc"
        if np.squeeze(value).ndim in (2, 3)
    }
    if not arrays:
        raise ValueError("it holds no array of two or three dimensions")
    largest = max(array.size for array in arrays.values())
    rivals = [
        n for n, a in arrays.items() if a.size > largest / 10 or given.stream == n
    ]
    data = np.squeeze(arrays[_choose(rivals, path, given)])
    plain = {re.sub(r".*\.|_", "", k.casefold()): v for k, v in variables.items()}
    rates = [np.ravel(plain[key]) for key in _RATE_KEYS if key in plain]
    lists = [np.ravel(plain[key]) for key in _NAME_KEYS if key in plain]
    sfreq = next(
        (float(r[0]) for r in rates if r.size == 1 and r.dtype.kind in "fiu"), None
    )
    own = [
        [name.strip() for name in one.astype(str)]
        for one in lists
        if one.dtype.kind in "US"
        and len(set(one)) == len(one)
        and len(one) in data.shape
    ]
    names = given.names() or next(iter(own), None)
    data = _time_last(data, len(names or ()), path.suffix.lower() == ".mat")
    epochs = f"{len(data)} epochs of " if data.ndim == 3 else ""
    notes.append(
        f"The array is read as {epochs}{data.shape[-2]} channels by {data.shape[-1]} "
        "samples."
    )
    return build(Signals(data, sfreq, names), given, path, notes)


def _time_last(data: np.ndarray, n_channels: int, from_matlab: bool) -> np.ndarray:
    """Order the axes as MNE does, by the number of names and by smoothness."""
    if data.ndim == 2:
        return data if len(data) <= data.shape[1] else data.T
    usual = (0, 1, 2) if from_matlab else (1, 2, 0)
    channel = next((a for a in usual if data.shape[a] == n_channels), usual[0])
    time, epoch = ((1, 2), (2, 0), (1, 0))[channel]
    corner = np.nan_to_num(data[:200, :200, :200].astype(float))
    roughness = [np.mean(np.diff(corner, axis=axis) ** 2) for axis in (time, epoch)]
    if roughness[1] < 0.5 * roughness[0]:
        time, epoch = epoch, time
    return data.transpose(epoch, channel, time)


def _from_fieldtrip(
    structure: dict[str, Any], path: Path, given: Header, notes: list[str]
) -> Recording:
    names = [str(name) for name in np.ravel(structure["label"])]
    trials, times = structure["trial"], structure["time"]
    if isinstance(trials, np.ndarray) and trials.ndim < 3:
        trials = [trials]
    first = np.ravel(times[0] if np.ndim(times[0]) else times)
    sfreq = float(structure.get("fsample") or 1 / np.mean(np.diff(first)))
    found = Signals(np.empty(0), sfreq, names, tmin=float(first[0]))
    lengths = [trial.shape[-1] for trial in trials]
    if len(trials) > 1 and len(set(lengths)) == 1:
        found.data = np.stack(trials)
    else:
        found.data = np.concatenate(trials, axis=-1)
        found.events = [(join, "boundary") for join in np.cumsum(lengths)[:-1]]
    header = structure["hdr"] if isinstance(structure.get("hdr"), dict) else {}
    found.types = _known_types(header.get("label", []), header.get("chantype", []))
    inst = build(found, given, path, notes)
    cap = structure.get("elec")
    if isinstance(cap, dict) and "label" in cap and {"elecpos", "chanpos"} & cap.keys():
        xyz = np.array(cap.get("chanpos", cap.get("elecpos")), dtype=float)
        xyz *= {"cm": 0.01, "mm": 0.001, "dm": 0.1}.get(str(cap.get("unit")), 1.0)
        if str(cap.get("coordsys")).casefold() in ("ctf", "4d", "bti", "eeglab", "als"):
            xyz = to_ras(xyz, "ALS")
        places = dict(zip(map(str, cap["label"]), xyz, strict=True))
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
        inst.set_montage(montage, on_missing="ignore", verbose="error")
    return inst


def _known_types(names: Sequence[str], kinds: Sequence[str]) -> dict[str, str]:
    """Keep the types that are plain; names decide on the rest."""
    known = {kind: kind for kind in (*ELECTRODE_TYPES, "eog", "ecg", "emg", "misc")}
    known |= {"trigger": "stim", "trig": "stim", "stim": "stim", "aux": "misc"}
    pairs = zip(names, (str(kind).casefold() for kind in kinds), strict=False)
    return {name: known[kind] for name, kind in pairs if kind in known}


def open_xdf(path: Path, given: Header, notes: list[str]) -> Recording:
    """Read the EEG stream of Lab Streaming Layer's format, with markers and gaps."""
    import pyxdf

    streams = pyxdf.load_xdf(
        path,
        jitter_break_threshold_seconds=SHORTEST_GAP,
        jitter_break_threshold_samples=10,
    )[0]
    streams = [one for one in streams if len(one["time_stamps"])]
    markers = [
        one
        for one in streams
        if _field(one["info"], "channel_format") == "string"
        or _field(one["info"], "type").casefold().startswith("marker")
    ]
    signals = [one for one in streams if not any(one is other for other in markers)]
    if not signals:
        raise ValueError("none of its streams holds signals")
    if given.stream is None:
        typed = [s for s in signals if "eeg" in _field(s["info"], "type").casefold()]
        signals = typed or signals
    titles = [_field(one["info"], "name") for one in signals]
    titles = [
        t if titles.count(t) == 1 else f"{t} {k + 1}" for k, t in enumerate(titles)
    ]
    title = _choose(titles, path, given)
    stream = signals[titles.index(title)]
    info, stamps = stream["info"], stream["time_stamps"]
    channels = _child(_child(info, "desc"), "channels").get("channel") or []
    names, kinds, units = (
        [_field(one, key) for one in channels] for key in ("label", "type", "unit")
    )
    steps, samples = np.diff(stamps), np.arange(len(stamps), dtype=float)
    nominal = float(_field(info, "nominal_srate") or 0)
    gaps = np.abs(steps) > max(SHORTEST_GAP, 10 / (nominal or np.inf))
    measured = 1 / steps[~gaps].mean()
    found = Signals(stream["time_series"].T, nominal or measured)
    if len(names) == len(found.data) and all(names):
        found.names, found.types = names, _known_types(names, kinds)
    found.unit = known_unit(units)
    found.events = [(int(k) + 1, "boundary") for k in np.flatnonzero(gaps)]
    found.events += [
        (round(np.interp(stamp, stamps, samples)), text)
        for one in markers
        for stamp, text in _markers(one)
        if stamps[0] <= stamp <= stamps[-1]
    ]
    notes.append(f"The stream {title!r} was read.")
    if nominal and abs(measured / nominal - 1) > 0.02:
        notes.append(
            f"It claims {nominal:g} Hz, and its time stamps give {measured:.4g} Hz: "
            "samples may be missing. Give sfreq= (--sfreq) if the second is right."
        )
    return build(found, given, path, notes)


def _markers(stream: dict[str, Any]) -> list[tuple[float, str]]:
    """Return a stream's events: its samples, or its changes if it is a trigger line."""
    stamps, rows = stream["time_stamps"], np.asarray(stream["time_series"])
    rate = float(_field(stream["info"], "nominal_srate") or 0)
    repeats = rows[1:] == rows[:-1]
    # Some programs state a rate and send only events, and others the reverse.
    is_line = (
        len(stamps) > 2
        and np.median(np.diff(stamps)) < 2 / (rate or _SLOWEST_LINE)
        and repeats.mean() > 0.5
    )
    if not is_line:
        return [(stamp, str(row[0])) for stamp, row in zip(stamps, rows, strict=True)]
    events = []
    for row, line in np.argwhere(np.vstack([[True] * rows.shape[1], ~repeats])):
        code = rows[row, line]
        text = str(code).strip() if rows.dtype.kind == "U" else f"{code:.10g}"
        if text not in ("", "0", "nan"):
            prefix = f"{line + 1}:" if rows.shape[1] > 1 else ""
            events.append((stamps[row], prefix + text))
    return events


def _child(node: Any, key: str) -> Any:
    return ((node or {}).get(key) or [None])[0] or {}


def _field(node: Any, key: str) -> str:
    return str(_child(node, key) or "").strip()
