"""Writing a file whole or not at all, and the HDF5 format of every result."""

import dataclasses
import io
import json
import os
import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from mne_zerolag import __version__
from mne_zerolag.io._encoding import Encoder, decode
from mne_zerolag.utils._logging import Verbose, logger, verbose


def check_writable(path: str | Path, overwrite: bool) -> Path:
    """Return the path, unless writing there would replace something unasked."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command line)."
        )
    return path


@contextmanager
def atomic_write(path: str | Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` once it is complete."""
    path = check_writable(path, overwrite).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # The suffix stays, since writers choose their format by it.
    temporary = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise OSError(
                f"Could not write {path}: {cause}. Any earlier file is unchanged. Free "
                "some space, or choose another folder."
            ) from error
        check_writable(path, overwrite)  # it may have appeared meanwhile
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


FORMAT_NAME = "mne-zerolag"
FORMAT_VERSION = 1

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LIBRARIES = ("mne", "numpy", "scipy", "pandas", "numba", "nilearn", "h5py")
_CLASSES: dict[str, type["StoredResult"]] = {}


def package_versions() -> dict[str, str]:
    """Return the versions of what the numbers depend on."""
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    versions = {"mne-zerolag": __version__, "python": platform.python_version()}
    return versions | {name: metadata.version(name) for name in _LIBRARIES}


class _PatientFile(io.FileIO):
    """A file that raises a failed write on closing: HDF5 crashes if it sees one."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and self._failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failure is not None:
            raise self._failure


class StoredResult:
    """A dataclass whose fields are saved and read back whole."""

    def __init_subclass__(cls) -> None:
        _CLASSES[cls.__name__] = cls

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        return [repr(self)]

    def summary(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        return self.describe()

    @verbose
    def save(
        self, fname: str | Path, *, overwrite: bool = False, verbose: Verbose = None
    ) -> None:
        """Save to a file that :func:`read_zerolag` opens.

        The file appears only once it is complete.

        Parameters
        ----------
        fname : path-like
            By convention it ends in ``-zerolag.h5``.
        overwrite : bool
            Whether to replace a file of that name.
        verbose : bool | str | int | None
            MNE's log level for this call.
        """
        encoder = Encoder(_describe)
        state = json.dumps(encoder.encode(self._to_state()))
        with (
            atomic_write(fname, overwrite) as temporary,
            _PatientFile(temporary, "w+") as stream,
            h5py.File(stream, "w") as file,
        ):
            file.attrs["format"] = FORMAT_NAME
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs["class"] = type(self).__name__
            file.attrs["versions"] = json.dumps(package_versions())
            text = np.frombuffer(state.encode("ascii"), dtype=np.uint8)
            file.create_dataset("state", data=text, compression="gzip", fletcher32=True)
            arrays = file.create_group("arrays")
            for key, array in encoder.arrays.items():
                arrays.create_dataset(key, data=array, fletcher32=array.size > 256)
        logger.info(f"Saved {fname}")

    def _to_state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {one.name: getattr(self, one.name) for one in fields if one.init}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)


def _describe(value: object) -> tuple[str, dict[str, Any]] | None:
    if isinstance(value, StoredResult):
        return type(value).__name__, value._to_state()
    return None


def is_hdf5(path: Path) -> bool:
    """Tell whether a file starts as HDF5 files do."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


def read_result(fname: str | Path) -> Any:
    """Read a result whose classes have been imported."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    foreign = ValueError(
        f"{path} is not a result file of mne-zerolag. Those are written by save and "
        "by the commands; a recording is opened by read_recording."
    )
    if not is_hdf5(path):
        raise foreign
    try:
        with h5py.File(path, "r") as file:
            name, version = (
                file.attrs.get(key) for key in ("format", "format_version")
            )
            ours = isinstance(name, str) and name == FORMAT_NAME
            if ours and version <= FORMAT_VERSION:
                state = json.loads(file["state"][()].tobytes())
                root = {"result": [file.attrs["class"], state]}
                return decode(root, lambda key: np.asarray(file["arrays"][key]), _build)
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged or incomplete ({error}). Copy it again from its "
            "source, or repeat the analysis."
        ) from error
    if not ours:
        raise foreign
    raise ValueError(
        f"{path} has format version {version}, and this release reads up to "
        f"{FORMAT_VERSION}. Upgrade mne-zerolag."
    )


def _build(name: str, state: dict[str, Any]) -> StoredResult:
    if name not in _CLASSES:
        raise ImportError(
            f"The file holds a {name}, which this release does not know. Upgrade "
            "mne-zerolag."
        )
    return _CLASSES[name]._from_state(state)
