"""Where jobs run: here, in joblib's processes, or on a Dask cluster."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor

from joblib import Parallel, delayed

from mne_zerolag.studies.cohort._job import Job, Outcome, describe_error

_DIED = (
    "The process that analysed it died, also when tried again. The usual cause is "
    "too little memory: give each job more, or crop the recording."
)
_CONNECTION_TIMEOUT = 30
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
        names = {
            client.submit(_run_exclusively, job, pure=False): job.subject.name
            for job in jobs
        }
        for future in as_completed(names, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(names[future], failure=_DIED)
            except Exception as error:
                cause = f"The cluster could not run it ({describe_error(error)})."
                remedy = "Check that every worker has this version of mne-zerolag."
                outcome = Outcome(names[future], failure=f"{cause} {remedy}")
            # Or Dask would redo a finished job when the worker that ran it is lost.
            future.release()
            yield outcome


def _run_exclusively(job: Job) -> Outcome:
    with _ONE_AT_A_TIME:
        return job.run()
