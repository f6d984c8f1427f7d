"""Digests that change whenever a subject's result would."""

import glob
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import lru_cache
from pathlib import Path

import joblib
import numpy as np

from mne_zerolag.io._formats import FOLDER_SUFFIXES, recording_files
from mne_zerolag.io._montages import position_files

# What a head model may read of a FreeSurfer subject.
_ANATOMY = ("bem/*", "surf/*", "label/*.annot", "mri/transforms/*", "mri/[oT]*.mgz")
_LARGE_BYTES = 2**20


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def input_digest(path: Path) -> str:
    """Digest a recording and its sidecars. Moving or touching them changes nothing."""
    return _joined([f"{one.name}:{file_digest(one)}" for one in recording_files(path)])


def settings_digest(settings: object) -> str:
    """Digest values. A ``Path`` stands for a file's content, or a folder's anatomy."""
    return _joined(list(_describe(settings)))


def _describe(value: object) -> Iterator[str]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Path):
        yield from _describe_path(value)
    elif isinstance(value, Mapping):
        yield f"{len(value)} entries"
        for key, item in value.items():
            yield from _describe(key)
            yield from _describe(item)
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _describe(item)
    elif is_dataclass(value):
        yield type(value).__name__
        yield from _describe(
            {one.name: getattr(value, one.name) for one in fields(value) if one.init}
        )
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif value is None or isinstance(value, str | int | float):
        yield repr(value)
    else:
        yield str(joblib.hash(value))


def _describe_path(path: Path) -> Iterator[str]:
    if path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES:
        files = [one for part in _ANATOMY for one in sorted(path.glob(part))]
    else:
        files = [path, *_companions(path)]
    for file in filter(Path.is_file, files):
        status = file.stat()
        # Large files are shared by all recordings, and are read once.
        is_large = status.st_size > _LARGE_BYTES
        state = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        digest = _known_digest(file, state) if is_large else file_digest(file)
        yield digest if file == path else f"{file.name}:{digest}"


def _companions(path: Path) -> list[Path]:
    """Return the files that are read along with one that an option names."""
    if not path.exists():
        return []
    other_side = {"lh.": "rh.", "rh.": "lh."}.get(path.name[:3], path.name[:3])
    stem = glob.escape(path.name.removesuffix(".gz").removesuffix(".nii"))
    found = {
        *recording_files(path),
        *position_files(path),
        *path.parent.glob(f"{stem}.*tsv"),  # the names of an atlas's parcels
        path.with_name(other_side + path.name[3:]),
    }
    return sorted(found - {path})


@lru_cache(maxsize=1024)
def _known_digest(path: Path, _state: tuple[int, ...]) -> str:
    return file_digest(path)


def _joined(parts: list[str]) -> str:
    text = "\0".join(parts).encode(errors="backslashreplace")
    return hashlib.sha256(text).hexdigest()
