"""The scalp study of many recordings."""

from typing import Any

from mne_zerolag.io._positions import Montage
from mne_zerolag.studies.cohort._driver import analyze_files
from mne_zerolag.studies.cohort._subjects import PathLike
from mne_zerolag.studies.scalp._analyze import analyze_scalp
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.studies.scalp._gather import gather
from mne_zerolag.utils._arguments import Rng, check_positive
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, verbose


@fill_doc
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
    threshold_rad: float | None = None,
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
    fails is listed, and the others go on. Recordings may lack channels. In the name of
    any further file, ``{name}`` and ``{participant}`` stand for each recording's own.

    Parameters
    ----------
    paths : path-like | list of path-like
        Recordings, folders of them, or a BIDS dataset.
    out_dir : path-like
        Where each ``*-zerolag.h5`` goes.
    montage, electrodes
        As in :func:`read_recording`.
    forward, subjects_dir, trans
        As in :func:`make_head_model`.
    anatomy : str | None
        The FreeSurfer subject, which :func:`make_head_model` calls ``subject``.
    participants : path-like | None
        A table of labels. Its first column names recordings or BIDS participants.
        Recordings with the same ``participant`` count once in every group statistic.
    compare : str | None
        A label with two values, whose recordings are compared. They are paired if the
        label ``participant`` is the same on both sides.
    threshold_rad, threshold : float
        How far from 0 or π a phase still counts as zero lag in the paper's analyses,
        in radians. The second is the older name.
    n_jobs : int | None
        Recordings analysed at once.
    scheduler : str | None
        The address of a Dask scheduler, to use many machines.
    overwrite : bool
        Analyse recordings again even if their result is up to date.
    rng : int | numpy.random.Generator | None
        The seed. ``None`` reuses that of an earlier run into ``out_dir``.
    %(verbose)s
    **options
        For :func:`analyze_scalp`, such as ``bands`` or ``clean``, where ``ica`` is a
        file; and for :func:`read_recording`, such as ``bads``. With ``conditions``, two
        names as in :func:`compare_conditions`, each recording is analysed once for
        each, and the two are compared over participants.

    Returns
    -------
    cohort : ScalpCohort
        Give it to :func:`write_report`.

    See Also
    --------
    analyze_scalp, analyze_sources_cohort, group_test

    Examples
    --------
    >>> cohort = zl.analyze_scalp_cohort("my_bids_dataset", "results", compare="task")
    >>> cohort.describe()
    """
    threshold = threshold if threshold_rad is None else threshold_rad
    if check_positive("threshold_rad", threshold) > 1.5:
        raise ValueError(f"threshold_rad is in radians, up to 1.5, got {threshold}.")
    options |= {"montage": montage, "electrodes": electrodes, "forward": forward}
    options |= {"anatomy": anatomy, "subjects_dir": subjects_dir, "trans": trans}
    members = analyze_files(
        analyze_scalp,
        paths,
        out_dir,
        options,
        participants=participants,
        compare=compare,
        n_jobs=n_jobs,
        scheduler=scheduler,
        overwrite=overwrite,
        rng=rng,
    )
    return gather(members, threshold)
