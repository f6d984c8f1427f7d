"""A cache of arrays on disk that rebuilds whatever it cannot read."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from mne_zerolag.utils._logging import logger, warn

Arrays = dict[str, np.ndarray]

_FOLDER_VARIABLE = "MNE_ZEROLAG_CACHE"
_NAME_FIELD = "cache_entry"


def cache_folder() -> Path:
    """Return the folder of the cache, which need not exist yet."""
    folder = os.environ.get(_FOLDER_VARIABLE)
    return Path(folder).expanduser() if folder else user_cache_path("mne-zerolag")


def fingerprint(*parts: object) -> str:
    """Return a short key that changes with any of the arrays or plain values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()[:16]


def cached_arrays(name: str, build: Callable[[], Arrays]) -> Arrays:
    """Return the read-only arrays stored under ``name``, building them if need be."""
    path = cache_folder() / f"{name}.npz"
    arrays = _read(path, name)
    if arrays is None:
        arrays = build()
        try:
            _write(path, name, arrays)
        except OSError as error:
            warn(
                f"Cannot write to the cache in {path.parent} ({error}), so the head "
                f"model will be built again next time. Set {_FOLDER_VARIABLE} to a "
                "writable folder."
            )
    for array in arrays.values():
        array.setflags(write=False)
    return arrays


def _read(path: Path, name: str) -> Arrays | None:
    # Reading a member of the archive verifies its checksum, and the listing of
    # members is checked against the one stored inside.
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            stored_name, *fields = archive[_NAME_FIELD].tolist()
            if stored_name == name:
                return {field: archive[field] for field in fields}
    except (FileNotFoundError, NotADirectoryError):
        return None
    except MemoryError:
        raise
    except Exception as error:  # damage can surface as nearly any exception
        logger.debug(f"Cannot read {path}: {error!r}")
    logger.info(f"The cache file {path} is damaged. Building it again.")
    return None


def _write(path: Path, name: str, arrays: Arrays) -> None:
    # Each writer fills a file of its own, so readers only ever see whole ones.
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix="partial-") as folder:
        partial = Path(folder) / path.name
        contents = {_NAME_FIELD: np.array([name, *arrays]), **arrays}
        np.savez(partial, allow_pickle=False, **contents)
        partial.replace(path)
