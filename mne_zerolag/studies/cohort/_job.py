"""One subject's work, which can be repeated or killed at any moment."""

import json
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import mne
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before threads are limited)
from threadpoolctl import threadpool_limits

from mne_zerolag.io._result_file import StoredResult, atomic_write
from mne_zerolag.studies.cohort._fingerprint import file_digest, input_digest
from mne_zerolag.studies.cohort._subjects import Subject
from mne_zerolag.utils._logging import Cancelled

RECORDS = ".cohort"

_EXPLAINED = (ValueError, TypeError, OSError, MemoryError, ImportError)


def result_name(name: str) -> str:
    """Return the name of a recording's result file."""
    return f"{name}-zerolag.h5"


@dataclass(frozen=True)
class Outcome:
    """How a job ended. The result itself stays on disk."""

    name: str
    skipped: bool = False
    failure: str | None = None
    details: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """Analyse one subject and save the result, unless that is done already.

    A record beside the result holds the digests of input, settings and result. It is
    written empty before the result and filled in after it, so a result without a
    record is somebody else's, and one with an unfilled record is redone.
    """

    subject: Subject
    analyse: Callable[[Subject], StoredResult]
    out_dir: Path
    settings_digest: str
    redo: bool

    @property
    def fname(self) -> Path:
        """The result file."""
        return self.out_dir / result_name(self.subject.name)

    @property
    def record(self) -> Path:
        """The file that says what the result was made from."""
        return self.out_dir / RECORDS / f"{self.subject.name}-record.json"

    def run(self) -> Outcome:
        """Do the work, turning any error into a failure of this subject alone."""
        try:
            return self._run()
        except Cancelled:
            raise
        except Exception as error:
            message = describe_error(error)
            return Outcome(self.subject.name, False, message, traceback.format_exc())

    def _run(self) -> Outcome:
        made_from = {
            "input": input_digest(self.subject.path),
            "settings": self.settings_digest,
        }
        earlier = read_record(self.record)
        if not self.redo and self._is_finished(earlier, made_from):
            return Outcome(self.subject.name, True, warnings=earlier["warnings"])
        # One thread: sums then round alike, however many cores a machine has.
        with (
            threadpool_limits(1),
            mne.use_log_level("warning"),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", RuntimeWarning)
            result = self.analyse(self.subject)
        messages = list(dict.fromkeys(str(one.message) for one in caught))
        write_record(self.record, {})
        result.save(self.fname, overwrite=True, verbose="warning")
        done = {"result": file_digest(self.fname), "warnings": messages}
        write_record(self.record, made_from | done)
        return Outcome(self.subject.name, warnings=messages)

    def _is_finished(self, record: dict, made_from: dict[str, str]) -> bool:
        return (
            all(record.get(key) == value for key, value in made_from.items())
            and self.fname.is_file()
            and record.get("result") == file_digest(self.fname)
        )


def describe_error(error: BaseException) -> str:
    """Return an error's message, with its type if it was not written for users."""
    if isinstance(error, _EXPLAINED) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


def read_record(path: Path) -> dict:
    """Return a record's content; a missing or damaged one is empty."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_record(path: Path, content: dict) -> None:
    """Replace a record in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path, True) as temporary:
        temporary.write_text(json.dumps(content, indent=1), encoding="utf-8")
