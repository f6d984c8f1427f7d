"""The scalp study of many recordings."""

from functools import partial
from pathlib import Path
from typing import Any

from mne_zerolag.head._model import make_head_model
from mne_zerolag.io._positions import Montage
from mne_zerolag.io._recordings import load_recording
from mne_zerolag.preparation._cleaning import require_cleaning
from mne_zerolag.studies.cohort._contrast import split_subjects
from mne_zerolag.studies.cohort._options import as_paths, with_defaults
from mne_zerolag.studies.cohort._runner import cohort_seed, run_cohort
from mne_zerolag.studies.cohort._subjects import (
    PathLike,
    Subject,
    find_recordings,
    subject_seed,
)
from mne_zerolag.studies.scalp._analyze import analyze_scalp
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.studies.scalp._gather import gather
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.utils._arguments import Rng, check_positive
from mne_zerolag.utils._logging import Verbose, verbose


@verbose
def analyze_scalp_cohort(
    paths: PathLike | list[PathLike],
    out_dir: PathLike,
    *,
    montage: Montage = None,
    electrodes: PathLike | None = None,
    forward: PathLike | None = None,
    anatomy: str | None = None,
    subjects_dir: PathLike | None = None,
    trans: PathLike | None = None,
    participants: PathLike | None = None,
    compare: str | None = None,
    threshold: float = 0.05,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    rng: Rng = None,
    verbose: Verbose = None,
    **options: Any,
) -> ScalpCohort:
    """Run the scalp study on each recording, and the paper's analyses on the group.

    Each study is saved as it finishes, so an interrupted run resumes. A recording that
    fails is listed, and the others go on. Recordings may lack channels.

    Parameters
    ----------
    paths : path-like | list of path-like
        Recordings, folders of them, or a BIDS dataset.
    out_dir : path-like
        Where each ``*-zerolag.h5`` goes.
    montage, electrodes
        As in :func:`read_recording`.
    forward, subjects_dir, trans
        As in :func:`make_head_model`, for all recordings alike.
    anatomy : str | None
        The FreeSurfer subject, which :func:`make_head_model` calls ``subject``.
    participants : path-like | None
        A table of labels. Its first column names recordings or BIDS participants.
    compare : str | None
        A label with two values, whose recordings are compared. They are paired if the
        label ``participant`` is the same on both sides.
    threshold : float
        How far from 0 or π a phase still counts as zero lag, in radians.
    n_jobs : int | None
        Recordings analysed at once.
    scheduler : str | None
        The address of a Dask scheduler, to use many machines.
    overwrite : bool
        Analyse recordings again even if their result is up to date.
    rng : int | numpy.random.Generator | None
        The seed. ``None`` reuses that of an earlier run into ``out_dir``.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        For :func:`analyze_scalp`, such as ``bands``, ``method`` or ``clean``.

    Returns
    -------
    cohort : ScalpCohort
        Give it to :func:`write_report`.
    """
    options = with_defaults(analyze_scalp, options)
    if options.pop("head") is not None:
        raise TypeError("A cohort takes forward or anatomy in place of head.")
    if check_positive("threshold", threshold) > 1.5:
        raise ValueError(f"threshold is in radians, up to 1.5, got {threshold}.")
    if options["clean"]:
        require_cleaning()
    subjects = find_recordings(paths, participants=participants)
    if compare is not None and options["method"] != "fitted":
        raise ValueError("A comparison needs the fitted null. Leave method out.")
    contrast = None if compare is None else split_subjects(subjects, compare)
    seed = cohort_seed(rng, out_dir)
    reading = as_paths(
        {
            "montage": montage,
            "electrodes": electrodes,
            "forward": forward,
            "trans": trans,
        }
    )
    folder = None if subjects_dir is None else str(Path(subjects_dir).absolute())
    reading |= {"anatomy": anatomy, "subjects_dir": folder}
    run = run_cohort(
        subjects,
        partial(_analyze_member, reading=reading, options=options, seed=seed),
        out_dir,
        settings={"study": "scalp", "seed": seed, **reading, **options},
        n_jobs=n_jobs,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    return gather(run, contrast, threshold, seed)


def _analyze_member(
    subject: Subject, reading: dict[str, Any], options: dict[str, Any], seed: int
) -> ScalpStudy:
    seeds = {"head_rng": seed, "rng": subject_seed(seed, subject.name)}
    return analyze_file(subject, reading, options | seeds)


def analyze_file(
    subject: Subject, reading: dict[str, Any], options: dict[str, Any]
) -> ScalpStudy:
    """Read one recording, make its head model and analyse it."""
    get = reading.get
    inst, notes = load_recording(subject.path, get("montage"), get("electrodes"))
    own = {key: get(key) for key in ("forward", "subjects_dir", "trans")}
    head = None
    if get("anatomy") or any(value is not None for value in own.values()):
        head = make_head_model(inst.info, subject=get("anatomy"), **own)
    study = analyze_scalp(inst, head, subject=subject.name, **options)
    study.notes[:0] = notes
    return study
