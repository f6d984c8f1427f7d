"""Finding the recordings of a cohort, and giving each a name and a seed."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mne_zerolag.io._bids import is_bids_root
from mne_zerolag.io._formats import is_recording, recording_files
from mne_zerolag.studies.cohort._file_names import bids_labels, folded, stem

PathLike = str | os.PathLike[str]

# The result of all recordings lies beside theirs, under this name.
COHORT_NAME = "cohort"
# No column of a table has a space in its name.
CUT_FROM = "cut from"
_FORBIDDEN_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]')


@dataclass(frozen=True)
class Subject:
    """One recording of a cohort.

    Attributes
    ----------
    name : distinct within the cohort, and usable as a file name
    path : the recording
    labels : what its name says, and its row of the participants table
    options : how it is read and analysed
    anatomy : the FreeSurfer subjects' folders that those options lead to
    row : where that row stands, or in which table it is missing
    disputed : the cells of that row which its name contradicts
    """

    name: str
    path: Path
    labels: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    anatomy: list[Path] = field(default_factory=list)
    row: str = ""
    disputed: dict[str, str] = field(default_factory=dict)

    @property
    def with_row(self) -> str:
        """Its name for a message, with where its labels come from."""
        return f"{self.name} ({self.row})" if self.row else self.name


def participant_of(name: str, labels: Mapping[str, str]) -> str:
    """Return whose a recording is. Each file of unknown origin is its own person."""
    return labels.get("participant", labels.get(CUT_FROM, name))


def split_recordings(
    subjects: list[Subject], conditions: Sequence[str], window: Any
) -> list[Subject]:
    """Make a recording of each condition in each file, labelled ``condition``."""
    names = [conditions] if isinstance(conditions, str) else list(map(str, conditions))
    sides: dict[str, dict[str, Any]] = {name: {"condition": name} for name in names}
    if np.ndim(window) == 1:
        sides = {name: {"events": name} for name in names}
    elif window is not None:
        if len(window) != len(names) or np.ptp(np.diff(window)) > 1e-9:
            raise ValueError(
                f"window must be one window, or two of the same length, got {window!r}."
            )
        sides = {
            f"{name} {start:g} to {stop:g} s": {"events": name, "window": (start, stop)}
            for name, (start, stop) in zip(names, window, strict=True)
        }
    if len(sides) != 2:
        raise ValueError(
            "conditions must be two names, or one event twice with two windows, got "
            f"{conditions!r}."
        )
    return [
        replace(
            one,
            name=_FORBIDDEN_IN_NAMES.sub("_", f"{one.name}_{label}"),
            labels=one.labels | {"condition": label, CUT_FROM: one.name},
            options=one.options | options,
        )
        for one in subjects
        for label, options in sides.items()
    ]


def subject_seed(seed: int, name: str) -> int:
    """Return a seed that depends on neither the other subjects nor their order."""
    text = f"{seed}/{name}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.sha256(text).digest()[:7], "little")


def find_recordings(paths: PathLike | Iterable[PathLike]) -> list[Subject]:
    """Return the recordings among files, folders and BIDS datasets, each once.

    A file that is missing is kept, so that it is reported with the other failures.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise ValueError("No recordings were given. Name files or a folder.")
    distinct: dict[Path, Path] = {}
    for one in given:
        # Links are not followed: annexed datasets link to files without usable names.
        start = Path(os.path.abspath(Path(one).expanduser()))  # noqa: PTH100
        for path in _expand(start):
            distinct.setdefault(path.resolve(), path)
    files = _without_parts(list(distinct.values()))
    return [
        Subject(name, path, bids_labels(path))
        for name, path in zip(_distinct_names(files), files, strict=True)
    ]


def _expand(path: Path) -> list[Path]:
    if not path.is_dir() or is_recording(path):
        return [path]
    folders = [path]
    if is_bids_root(path):
        folders = sorted([*path.glob("sub-*/eeg"), *path.glob("sub-*/ses-*/eeg")])
    found = [one for folder in folders for one in _walk(folder)]
    if not found:
        raise FileNotFoundError(
            f"{path} holds no EEG recording with a header of its own. Name the files "
            "instead, as in 'folder/*.csv'."
        )
    return found


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if is_recording(path):
            yield path
        elif path.is_dir() and not (
            name.startswith(".")
            or name in ("derivatives", "sourcedata")
            or folder.resolve().is_relative_to(path.resolve())  # a link back up
        ):
            yield from _walk(path)


def _without_parts(files: list[Path]) -> list[Path]:
    """Leave out later parts of split files, and companions that a pattern took in."""
    whole = [path for path in files if path.exists() and is_recording(path)]
    if len(whole) == len(files):
        whole = [path for path in whole if ".fif" in path.name.lower()]
    parts = {part for path in whole for part in recording_files(path) if part != path}
    return [path for path in files if path not in parts]


def _stem(path: Path) -> str:
    return stem(path).removesuffix("_eeg") if bids_labels(path) else stem(path)


def _distinct_names(files: list[Path]) -> list[str]:
    """Name each by its stem; tell equal stems apart by where their paths differ."""
    names = [_stem(path) for path in files]
    alike: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        alike.setdefault(folded(name), []).append(row)
    for rows in alike.values():
        if len(rows) == 1:
            continue
        folders = [files[row].parent.parts for row in rows]
        shared = set.intersection(*map(set, folders))
        for row, parts in zip(rows, folders, strict=True):
            own = [part for part in parts if part not in shared]
            suffix = [files[row].suffix[1:]] * (folders.count(parts) > 1)
            names[row] = "_".join([*own, names[row], *suffix])
    names = [_FORBIDDEN_IN_NAMES.sub("_", name) for name in names]
    taken = Counter([COHORT_NAME] * (len(files) > 1))
    for row, name in enumerate(list(names)):
        while taken[folded(names[row])]:
            taken[folded(name)] += 1
            names[row] = f"{name}_{taken[folded(name)]}"
        taken[folded(names[row])] += 1
    return names
