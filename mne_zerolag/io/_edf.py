"""What MNE leaves out of EDF and BDF: rates, filters, units and pauses."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.io._arrays import VOLTS, likely_unit, volts_in
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._names import electrode_like, other_types
from mne_zerolag.utils._limits import require_memory

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXT = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)\x00")
#: All spellings that MNE knows, as Latin-1.
_UNITS_OF_MNE = {"uV": 1e-6, "µV": 1e-6, "\x83ÊV": 1e-6, "mV": 1e-3}
_NEW_EPOCH_BIT = 1 << 16
_SCAN_SAMPLES = 2**20


@dataclass
class _Header:
    labels: list[str]
    units: list[str]
    filters: list[str]
    #: Samples of each signal in a record.
    counts: list[int]
    record_seconds: float
    sample_bytes: int
    is_discontinuous: bool


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        start = file.read(256).decode("latin-1")
        n = int(start[252:256].strip("\0"))
        rest = file.read(256 * n).decode("latin-1")

    def field(offset: int, width: int) -> list[str]:
        places = range(offset * n, (offset + width) * n, width)
        return [rest[at : at + width].split("\0")[0].strip() for at in places]

    return _Header(
        field(0, 16),
        [rest[at : at + 8].strip(" ") for at in range(96 * n, 104 * n, 8)],
        field(136, 80),
        [int(count) for count in field(216, 8)],
        float(start[244:252].strip("\0").replace(",", ".")) or 1.0,
        3 if start[0] == "\xff" else 2,
        start[192:197] in ("EDF+D", "BDF+D"),
    )


def open_edf(path: Path, notes: list[str], unit: str | None = None) -> mne.io.BaseRaw:
    """Open a file at the rate of its electrodes, with their filters and its pauses."""
    header = _read_header(path)
    counts = dict(zip(header.labels, header.counts, strict=True))
    counts = {name: n for name, n in counts.items() if name not in _ANNOTATIONS}
    if not counts:
        raise ValueError("it holds annotations and no signal")
    others = other_types(list(counts))
    rest = [name for name in counts if name not in others] or list(counts)
    electrodes = electrode_like(rest) or rest
    rates = Counter(counts[name] for name in electrodes)
    # MNE would bring the electrodes up to the fastest channel piece by piece, and the
    # edges of the pieces would be common to them all.
    faster = [
        name
        for name, count in counts.items()
        if count > max(rates) and name.casefold() not in ("status", "trigger")
    ]
    raw = _in_volts(path, header, faster, electrodes, unit, notes)
    if faster:
        notes.append(
            f"Sampled faster than the EEG, and not read: {list_names(faster)}."
        )
    limits = {key: raw.info[key] for key in ("highpass", "lowpass")}
    if len(set(header.filters) - {""}) > 1 and len(electrodes) < len(counts):
        alone = _read(path, header, include=electrodes).info
        limits = {key: alone[key] for key in limits}
    if len(rates) > 1:
        slowest = min(rates) / header.record_seconds
        require_memory(
            16.0 * raw.n_times * len(raw.ch_names),
            "channels of different rates",
            "Export the recording at one rate",
        )
        raw.load_data(verbose="error")
        limits["lowpass"] = min(limits["lowpass"], slowest / 2)
        slow = [name for name in electrodes if counts[name] < max(rates)]
        notes.append(
            f"{list_names(slow)} were sampled at as little as {slowest:g} Hz, and are "
            f"resampled to {raw.info['sfreq']:g} Hz."
        )
    if any(raw.info[key] != limit for key, limit in limits.items()):
        raw.info = mne.Info({**raw.info, **limits})
    if header.is_discontinuous:
        _close_gaps(raw, path, header)
    if header.sample_bytes == 3 and "Status" in raw.ch_names:
        _mark_new_epochs(raw)
    return raw


def _in_volts(
    path: Path,
    header: _Header,
    exclude: list[str],
    electrodes: list[str],
    unit: str | None,
    notes: list[str],
) -> mne.io.BaseRaw:
    """Read the electrodes in volts, where MNE takes an unknown unit for one."""
    raw = _read(path, header, exclude=exclude)
    signals = zip(header.labels, header.units, strict=True)
    kept = [one for one in signals if one[0] not in (*exclude, *_ANNOTATIONS)]
    stated = {
        name: text
        for name, (label, text) in zip(raw.ch_names, kept, strict=True)
        if label in electrodes
    }
    sizes = {name: VOLTS.get(_plain_unit(text)) for name, text in stated.items()}
    if unknown := [name for name in sizes if unit or sizes[name] is None]:
        if unit is None:
            unit = likely_unit(raw.get_data(unknown, stop=10_000, verbose="error"))
            notes.append(
                f"The file gives no unit of voltage for {list_names(unknown, 4)}. By "
                f"their size, the values are taken to be in {unit}."
            )
        sizes |= dict.fromkeys(unknown, volts_in(unit))
    factors = {
        name: size / read
        for name, size in sizes.items()
        if size and size != (read := _UNITS_OF_MNE.get(stated[name], 1.0))
    }
    if not any(stated[name] for name in factors) and set(factors.values()) <= {1e-6}:
        units = dict.fromkeys(factors, "uV")  # MNE fills in blanks without loading
        return _read(path, header, exclude=exclude, units=units) if units else raw
    require_memory(
        8.0 * raw.n_times * len(raw.ch_names),
        "correcting this file's units",
        "Export the recording with the unit uV",
    )
    raw.load_data(verbose="error")
    for name, factor in factors.items():
        row = raw.ch_names.index(name)
        raw[row] = factor * raw.get_data([row], verbose="error")
    return raw


def _plain_unit(text: str) -> str:
    """Spell a unit without padding or case, and with u for micro in any encoding."""
    return re.sub("Âµ|Î¼|\x83Ê|µ", "u", text.split("\0")[0]).strip().casefold()


def _read(path: Path, header: _Header, **options: Any) -> mne.io.BaseRaw:
    is_bdf = header.sample_bytes == 3
    read = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf

    def with_encoding(encoding: str) -> mne.io.BaseRaw:
        if path.suffix.lower() == (".bdf" if is_bdf else ".edf"):
            return read(path, encoding=encoding, verbose="warning", **options)
        with path.open("rb") as file:  # MNE goes by the suffix of a name
            return read(
                file, encoding=encoding, preload=True, verbose="warning", **options
            )

    try:
        return with_encoding("utf8")
    except Exception as error:  # MNE raises a bare Exception
        if "invalid byte" not in str(error):
            raise
        return with_encoding("latin1")


def _close_gaps(raw: mne.io.BaseRaw, path: Path, header: _Header) -> None:
    """Mark the pauses between records, and move annotations from clock to samples."""
    edges = header.sample_bytes * np.cumsum([0, *header.counts])
    rows = [row for row, name in enumerate(header.labels) if name in _ANNOTATIONS]
    length, sfreq = header.record_seconds, raw.info["sfreq"]
    starts, listed = [], []
    with path.open("rb") as file:
        for record in range(round(raw.n_times / sfreq / length)):
            found = []
            for row in rows:
                file.seek(
                    256 * (len(header.labels) + 1) + record * edges[-1] + edges[row]
                )
                found += _TIMED_TEXT.findall(file.read(edges[row + 1] - edges[row]))
            if not found:
                raise ValueError(f"it has pauses, and record {record} has no time")
            starts.append(float(found[0][0]))
            listed += [
                (float(onset), float(duration or 0), text.decode(errors="replace"))
                for onset, duration, texts in found
                for text in texts.split(b"\x14")
                if text
            ]
    joins = np.flatnonzero(np.abs(np.diff(starts) - length) > 0.5 / sfreq) + 1
    if not len(joins):
        return

    def in_data(clock: float) -> float:
        record = max(int(np.searchsorted(starts, clock, side="right")) - 1, 0)
        return record * length + float(np.clip(clock - starts[record], 0, length))

    annotations = mne.Annotations(joins * length, 0.0, "boundary")
    for onset, duration, text in listed:
        start, stop = in_data(onset), in_data(onset + duration)
        annotations.append(start, stop - start, text.partition("@@")[0])
    raw.set_annotations(annotations, emit_warning=False)


def _mark_new_epochs(raw: mne.io.BaseRaw) -> None:
    """Mark where BioSemi's status channel says that saving was resumed."""
    for first in range(0, raw.n_times, _SCAN_SAMPLES):
        status = raw.get_data(
            "Status", first, first + _SCAN_SAMPLES + 1, verbose="error"
        )
        rises = np.flatnonzero(np.diff(status[0].astype(int) & _NEW_EPOCH_BIT) > 0)
        for sample in first + rises + 1:
            raw.annotations.append(sample / raw.info["sfreq"], 0.0, "boundary")
