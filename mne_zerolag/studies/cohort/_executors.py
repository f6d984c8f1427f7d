"""Where jobs run: here, in joblib's processes, or on a Dask cluster."""

import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from joblib import Parallel, delayed

from mne_zerolag.studies.cohort._job import (
    Job,
    Outcome,
    describe_error,
    read_record,
    write_record,
)

_DIED = (
    "The process that analysed it died, also when tried again. The usual cause is "
    "too little memory: give each job more, or crop the recording."
)
_CONNECTION_TIMEOUT = 30
_MOST_STARTS = 2
# Warning filters, MNE's log level and BLAS threads belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def run_locally(jobs: Sequence[Job], n_jobs: int) -> Iterator[Outcome]:
    """Yield outcomes as they come, surviving the death of a process."""
    if n_jobs == 1:
        yield from (job.run() for job in jobs)
        return
    pending = {job.subject.name: job for job in jobs}
    while pending:
        try:
            for outcome in _in_processes(list(pending.values()), n_jobs):
                del pending[outcome.name]
                yield outcome
        except BrokenExecutor:
            # One death ends the whole pool. Running the jobs that were under way one
            # by one shows whether any of them is to blame.
            for name in list(pending)[:n_jobs]:
                yield _alone(pending.pop(name), n_jobs)


def _in_processes(jobs: list[Job], n_jobs: int) -> Iterator[Outcome]:
    parallel = Parallel(
        n_jobs, backend="loky", return_as="generator_unordered", batch_size=1
    )
    return parallel(delayed(job.run)() for job in jobs)


def _alone(job: Job, n_jobs: int) -> Outcome:
    try:
        (outcome,) = _in_processes([job], n_jobs)
    except BrokenExecutor:
        return Outcome(job.subject.name, failure=_DIED)
    return outcome


def run_on_dask(jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    """Yield outcomes from a cluster that shares this machine's files."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ImportError(
            "Running on a cluster needs Dask: pip install 'mne-zerolag[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with "
            "'dask scheduler', and give the address that it prints."
        ) from None
    with client:
        token = uuid.uuid4().hex
        sent: dict[Any, tuple[Job, int]] = {}
        running = as_completed([], loop=client.loop)

        def send(job: Job, attempt: int) -> None:
            future = client.submit(_run_exclusively, job, token, pure=False)
            sent[future] = job, attempt
            running.add(future)

        for job in jobs:
            send(job, 1)
        for future in running:
            job, attempt = sent.pop(future)
            try:
                outcome = future.result()
            except KilledWorker:
                # Dask also blames the jobs that only waited on a worker when it died.
                if attempt <= _MOST_STARTS * len(jobs):
                    send(job, attempt + 1)
                    continue
                outcome = Outcome(job.subject.name, failure=_DIED)
            except Exception as error:
                cause = f"The cluster could not run it ({describe_error(error)})."
                remedy = "Check that every worker has this version of mne-zerolag."
                outcome = Outcome(job.subject.name, failure=f"{cause} {remedy}")
            finally:
                # Or Dask would redo a finished job when the worker that ran it is lost.
                future.release()
            yield outcome


def _run_exclusively(job: Job, token: str) -> Outcome:
    """Run a job, unless it has taken its worker with it too often in this run."""
    tally = job.record.with_suffix(".starts")
    with _ONE_AT_A_TIME:
        starts = read_record(tally).get(token, 0)
        outcome = Outcome(job.subject.name, failure=_DIED)
        if starts < _MOST_STARTS:
            write_record(tally, {token: starts + 1})
            outcome = job.run()
            tally.unlink(missing_ok=True)
        return outcome
