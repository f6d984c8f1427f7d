"""The source study of many recordings."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from mne_zerolag.io._recordings import load_recording
from mne_zerolag.studies.cohort._options import as_paths, with_defaults
from mne_zerolag.studies.cohort._runner import cohort_seed, run_cohort
from mne_zerolag.studies.cohort._subjects import (
    PathLike,
    Subject,
    find_recordings,
    subject_seed,
)
from mne_zerolag.studies.sources._analyze import analyze_sources
from mne_zerolag.studies.sources._cohort_result import SourceCohort, gather
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.utils._arguments import Rng
from mne_zerolag.utils._logging import Verbose, verbose


@verbose
def analyze_sources_cohort(
    paths: PathLike | Iterable[PathLike],
    out_dir: PathLike,
    *,
    montage: Any = None,
    electrodes: PathLike | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    rng: Rng = None,
    verbose: Verbose = None,
    **options: Any,
) -> SourceCohort:
    """Run the source study on each recording, and test the group.

    Each study is saved as it finishes, so an interrupted run resumes. A recording that
    fails is listed, and the others go on.

    Parameters
    ----------
    paths : path-like | list of path-like
        Recordings, folders of them, or a BIDS dataset. One recording per person.
    out_dir : path-like
        Where each ``*-zerolag.h5`` goes.
    montage, electrodes
        As in :func:`read_recording`.
    n_jobs : int | None
        Recordings analysed at once.
    scheduler : str | None
        The address of a Dask scheduler, to use many machines.
    overwrite : bool
        Analyse recordings again even if their result is up to date.
    rng : int | numpy.random.Generator | None
        The seed. ``None`` reuses that of an earlier run into ``out_dir``.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        For :func:`analyze_sources`, such as ``regions``, ``prepare`` or ``method``.

    Returns
    -------
    cohort : SourceCohort
        Group curves, networks and tests.
    """
    subjects = find_recordings(paths)
    seed = cohort_seed(rng, out_dir)
    reading = as_paths({"montage": montage, "electrodes": electrodes})
    options = with_defaults(analyze_sources, options)
    run = run_cohort(
        subjects,
        partial(analyze_subject, reading=reading, options=options, seed=seed),
        out_dir,
        settings={"study": "sources", "seed": seed, **reading, **as_paths(options)},
        n_jobs=n_jobs,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    cohort = gather((run.read(name) for name in run.files), dict(run.failures), seed)
    cohort.notes += run.repeat_notes("signed-rank tests")
    return cohort


def analyze_subject(
    subject: Subject, reading: dict[str, Any], options: dict[str, Any], seed: int
) -> SourceStudy:
    """Read and analyse one recording, with the wrong heads that all share."""
    inst, notes = load_recording(subject.path, **reading)
    study = analyze_sources(
        inst,
        subject=subject.name,
        head_rng=seed,
        rng=subject_seed(seed, subject.name),
        **options,
    )
    study.notes[:0] = notes
    return study
