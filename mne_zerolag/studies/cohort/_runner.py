"""Running an analysis on every subject, with resumption."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from joblib import effective_n_jobs

from mne_zerolag import __version__
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies._read import read_zerolag
from mne_zerolag.studies.cohort._executors import run_locally, run_on_dask
from mne_zerolag.studies.cohort._fingerprint import settings_digest
from mne_zerolag.studies.cohort._job import (
    RECORDS,
    Job,
    Outcome,
    read_record,
    write_record,
)
from mne_zerolag.studies.cohort._subjects import PathLike, Subject
from mne_zerolag.utils._arguments import Rng, resolve_seed
from mne_zerolag.utils._logging import logger, track, warn


@dataclass(frozen=True)
class CohortRun:
    """What became of each subject, in the order in which they were given.

    Attributes
    ----------
    subjects : all of them
    files : the result file of each subject that has an up-to-date one
    failures : why each of the others has none
    skipped : the subjects whose result is from an earlier run
    """

    subjects: list[Subject]
    files: dict[str, Path]
    failures: dict[str, str]
    skipped: list[str]

    def read(self, name: str) -> Any:
        """Return one subject's result."""
        return read_zerolag(self.files[name])


def cohort_seed(rng: Rng, out_dir: PathLike) -> int:
    """Return the seed of a run; without ``rng``, that of the folder's last run.

    A fresh seed would change the settings, and an interrupted run could not resume.
    """
    record = Path(out_dir).expanduser() / RECORDS / "seed.json"
    earlier = read_record(record).get("seed")
    seed = earlier if rng is None and isinstance(earlier, int) else resolve_seed(rng)
    write_record(record, {"seed": seed})
    return seed


def run_cohort(
    subjects: Sequence[Subject],
    analyse: Callable[[Subject], StoredResult],
    out_dir: PathLike,
    *,
    settings: Mapping[str, object],
    n_jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> CohortRun:
    """Save ``analyse(subject)`` for every subject as ``out_dir/NAME-zerolag.h5``.

    ``analyse`` must be picklable, and ``settings`` must hold all that its result
    depends on besides the subject; a ``Path`` in either counts by content. Results of
    an earlier run are kept if both are unchanged, and replaced otherwise. Other files
    are replaced only with ``overwrite``, which also redoes every subject.
    """
    n_processes = _count_processes(n_jobs, scheduler)
    _check_names(subjects)
    folder = Path(out_dir).expanduser().absolute()
    shared = settings_digest([__version__, dict(sorted(settings.items()))])
    digests = (settings_digest([shared, one.options, one.anatomy]) for one in subjects)
    jobs = [
        Job(subject, analyse, folder, digest, overwrite)
        for subject, digest in zip(subjects, digests, strict=True)
    ]
    foreign = [j.fname.name for j in jobs if j.fname.exists() and not j.record.exists()]
    if foreign and not overwrite:
        raise FileExistsError(
            f"{folder} already holds {list_names(foreign)}, which no cohort run wrote "
            "there. Choose another folder, or give overwrite=True (--overwrite)."
        )
    (folder / RECORDS).mkdir(parents=True, exist_ok=True)
    if scheduler is None:
        running = run_locally(jobs, min(n_processes, len(jobs)))
    else:
        logger.info(f"Sending {len(jobs)} recordings to the workers of {scheduler}")
        running = run_on_dask(jobs, scheduler)
    return _summarise(jobs, _collect(running, len(jobs)))


def _count_processes(n_jobs: int | None, scheduler: str | None) -> int:
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be a whole number, got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0. Give a count, or -1 for all cores.")
    if scheduler is not None and n_jobs != 1:
        raise ValueError(
            "Give n_jobs or scheduler, not both: a cluster's workers set how many "
            "subjects run at once."
        )
    return effective_n_jobs(int(n_jobs))


def _check_names(subjects: Sequence[Subject]) -> None:
    if not subjects:
        raise ValueError("The cohort has no recordings. Name files or a folder.")
    counts = Counter(subject.name.casefold() for subject in subjects)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"Subjects need distinct names, got {list_names(twice)}.")


def _collect(running: Iterator[Outcome], total: int) -> dict[str, Outcome]:
    outcomes = {}
    for outcome in track(running, "Recordings", total):
        outcomes[outcome.name] = outcome
        if outcome.failure:
            logger.warning(f"{outcome.name} failed: {outcome.failure}")
            logger.debug(outcome.details)
    return outcomes


def _summarise(jobs: list[Job], outcomes: dict[str, Outcome]) -> CohortRun:
    run = CohortRun([job.subject for job in jobs], {}, {}, [])
    warned: dict[str, list[str]] = {}
    for job in jobs:
        outcome = outcomes[job.subject.name]
        if outcome.failure:
            run.failures[outcome.name] = outcome.failure
        else:
            run.files[outcome.name] = job.fname
        if outcome.skipped:
            run.skipped.append(outcome.name)
        for message in outcome.warnings:
            warned.setdefault(message, []).append(outcome.name)
    if not run.files:
        name, failure = next(iter(run.failures.items()))
        raise ValueError(f"No recording could be analysed. {name}: {failure}")
    logger.info(
        f"{len(run.files) - len(run.skipped)} analysed, {len(run.skipped)} kept from "
        f"an earlier run, {len(run.failures)} failed"
    )
    for message, names in warned.items():
        warn(f"{list_names(names, 3)}: {message}")
    return run
