"""Montages from MNE's names, electrode tables and the files of digitisers."""

import re
from functools import cache
from pathlib import Path
from typing import TypeAlias

import defusedxml.ElementTree  # noqa: F401 (MNE's CapTrak reader forgets to)
import mne
import numpy as np
from mne.channels import DigMontage, make_dig_montage

from mne_zerolag.io._bids import coordinate_files
from mne_zerolag.io._electrodes import read_table_and_frame
from mne_zerolag.io._formats import (
    first_bytes,
    is_recording,
    open_recording,
    recording_files,
)
from mne_zerolag.io._tables import read_text
from mne_zerolag.sensors._channels import known_positions

Montage: TypeAlias = str | Path | DigMontage | None

DEFAULT_MONTAGE = "fsaverage_1005"
_TABLES = (".csv", ".tsv", ".ced")
_CUSTOM = (".loc", ".locs", ".eloc", ".sfp", ".csd", ".elc", ".txt", ".elp", ".bvef")
MONTAGE_SUFFIXES = (
    *(*_TABLES, *_CUSTOM, ".xyz", ".bvct", ".xml", ".hpts", ".dat", ".hsp", ".pos"),
    ".fif",
)


@cache
def standard_montage(name: str) -> DigMontage:
    """Return one of MNE's montages. It is shared: never change it."""
    return mne.channels.make_standard_montage(name)


def builtin_name(montage: Montage) -> str | None:
    """Return MNE's name of a montage, in any case and by its old name too."""
    builtin = {name.casefold(): name for name in mne.channels.get_builtin_montages()}
    return builtin.get(str(montage).casefold().replace("standard_", "colin27_"))


def position_files(source: object) -> list[Path]:
    """Return the files that ``montage`` or ``electrodes`` stands for."""
    if not isinstance(source, str | Path) or builtin_name(source):
        return []
    path = Path(source).expanduser()
    if not path.exists():
        return []
    if path.is_dir() or is_recording(path) or path.suffix.lower() in (".dap", ".rs3"):
        return recording_files(path)
    return [path, *coordinate_files(path)]


def from_table(path: Path, recording: Path | None = None) -> tuple[DigMontage, str]:
    """Return a table's montage, and where it comes from in words."""
    table, frame = read_table_and_frame(path, recording)
    source = f"the table {path.name}, {frame}"
    table = table.dropna(subset="x")
    places = dict(zip(table["name"], table[["x", "y", "z"]].to_numpy(), strict=True))
    landmarks = frame.landmarks
    if not landmarks and frame.origin in ("template", "commissure"):
        template = standard_montage(DEFAULT_MONTAGE).get_positions()
        landmarks = {key: template[key] for key in ("nasion", "lpa", "rpa")}
    if landmarks:
        return make_dig_montage(places, **landmarks), source
    if not frame.axes:
        source += ", with x taken to be to the right, y to the nose and z up"
    return make_dig_montage(places, coord_frame="head"), source


def read_montage(montage: Montage) -> tuple[DigMontage, str]:
    """Return the montage that an argument stands for, and its source in words."""
    if isinstance(montage, DigMontage):
        return montage, "the given montage"
    if not isinstance(montage, str | Path):
        raise TypeError(
            f"montage must be a name, a file or a DigMontage, got {montage!r}."
        )
    if name := builtin_name(montage):
        return standard_montage(name), f"MNE's montage {name}"
    path = Path(montage).expanduser()
    if not path.exists():
        raise ValueError(
            f"The montage {str(montage)!r} is neither a file nor one of MNE's: "
            f"{', '.join(mne.channels.get_builtin_montages())}."
        )
    if path.suffix.lower() in _TABLES or _is_table(path):
        return from_table(path)
    try:
        with mne.use_log_level("error"):
            found = _read_file(path)
        if found is None or not found.ch_names:
            raise ValueError("it holds no position of an electrode")
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # readers fail in every way on a foreign file
        raise ValueError(
            f"{path} cannot be read as a montage: {str(error).strip().rstrip('.')}. "
            f"Give a recording with positions, a file of the kind "
            f"{', '.join(MONTAGE_SUFFIXES)}, or a table of name, x, y and z."
        ) from error
    return found, f"the montage file {path.name}"


def _is_table(path: Path) -> bool:
    """Tell a text file of coordinates from one of angles."""
    if path.suffix.lower() != ".txt":
        return False
    text = read_text(path)
    return not re.search(r"theta|phi", text[:200], re.IGNORECASE) or "sph_theta" in text


def _read_file(path: Path) -> DigMontage | None:
    suffix, channels = path.suffix.lower(), mne.channels
    start = first_bytes(path, 2000)
    if suffix == ".bvct" or b"<BrainVisionCapTrakFile" in start:
        return channels.read_dig_captrak(path)
    if b"egi.com" in start and b"<" in start[:10]:
        return channels.read_dig_egi(path)
    if suffix in (".dap", ".rs3", ".dpa", ".dpo") or is_recording(path):
        return _stored_in(open_recording(path, []).info)
    if suffix == ".fif":
        return channels.read_dig_fif(path)
    if suffix == ".hpts":
        return channels.read_dig_hpts(path)
    if suffix == ".dat":
        return channels.read_dig_dat(path)
    if suffix == ".pos":
        return _read_pos(path)
    if suffix == ".hsp" or (suffix == ".elp" and b"%F" in start):
        return _read_isotrak(path)
    return channels.read_custom_montage(path)


def _stored_in(info: mne.Info) -> DigMontage:
    places = dict(zip(info.ch_names, known_positions(info), strict=True))
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    places = {
        name: place
        for name, place in places.items()
        if not np.isnan(place[0]) and kinds[name] not in ("mag", "grad", "ref_meg")
    }
    return make_dig_montage(places, coord_frame="head")


def _read_pos(path: Path) -> DigMontage:
    """Read Polhemus points as Brainstorm saves them: number, name, x, y, z in cm."""
    places: dict[str, list[np.ndarray]] = {}
    for cells in map(str.split, read_text(path).splitlines()):
        if len(cells) == 5 or (len(cells) == 4 and not cells[0].isdigit()):
            places.setdefault(cells[-4], []).append(np.array(cells[-3:], float) / 100)
    means = {name: np.mean(points, axis=0) for name, points in places.items()}
    keys = {"nasion": "nasion", "na": "nasion", "nas": "nasion"}
    keys |= {"lpa": "lpa", "left": "lpa", "rpa": "rpa", "right": "rpa"}
    landmarks = {
        keys[n.lower()]: means.pop(n) for n in list(means) if n.lower() in keys
    }
    return make_dig_montage(means, **landmarks)


def _read_isotrak(path: Path) -> DigMontage:
    """Read Polhemus Isotrak points; MNE's reader drops the names that they have."""
    points = mne.channels.read_dig_polhemus_isotrak(path).get_positions()
    places = points["hpi"] if path.suffix.lower() == ".elp" else points["hsp"]
    names = re.findall(r"^%N[ \t]+(.+?)\s*$", read_text(path), re.MULTILINE)
    if len(names) < len(places):
        names = [f"EEG{number:03d}" for number in range(1, len(places) + 1)]
    return make_dig_montage(
        dict(zip(names[-len(places) :], places, strict=True)),
        **{key: points[key] for key in ("nasion", "lpa", "rpa")},
    )
