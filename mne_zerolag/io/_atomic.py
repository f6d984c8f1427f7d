"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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
