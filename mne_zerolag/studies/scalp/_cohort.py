"""The scalp study of many recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import mode
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectome._wording import ASSUMPTION
from mne_zerolag.connectome._wording import doubts as connectome_doubts
from mne_zerolag.io._positions import Montage
from mne_zerolag.sensors._channels import list_names, positions
from mne_zerolag.sensors._findings import Doubt
from mne_zerolag.stats._p_values import CORRECTIONS, adjusted_p
from mne_zerolag.studies.cohort._driver import analyze_files
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.cohort._result import QUESTIONS, with_labels
from mne_zerolag.studies.cohort._subjects import PathLike
from mne_zerolag.studies.scalp._analyze import analyze_scalp
from mne_zerolag.studies.scalp._cohort_phases import pool_phases, shared_frequencies
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.surrogates._registry import DEFAULT_NULL, NULLS
from mne_zerolag.utils._arguments import Rng, check_option, check_positive
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, logger, track, verbose

_FEW_RECORDINGS = 0.2
# The attribute of a study that a question is asked of, and the cohort's table of it.
_VALUES = {
    "connectome": "connectome_values",
    "regions": "regions_values",
    "couplings": "couplings",
    "homotopic": "homotopic_values",
}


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
    name_pattern: str | None = None,
    compare: str | None = None,
    levels: Sequence[str] | Mapping[str, str] | None = None,
    covariates: Sequence[str] = (),
    primary: str | None = None,
    correction: str = "max",
    individual_alpha: bool = False,
    threshold_rad: float | None = None,
    threshold: float = 0.05,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    rng: Rng = None,
    verbose: Verbose = None,
    **options: Any,
) -> ScalpCohort:
    """Run the scalp study on each recording, and answer one question on the group.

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
        A table with a row for each ``participant``, or for each ``file``. Recordings
        with the same ``participant`` count once in every group statistic.
    name_pattern : str | None
        Where the files' names hold further columns, as in ``"{participant}_{state}"``.
    compare : str | None
        The column whose effect is tested, by :func:`regress`: a number, or a label with
        any number of levels, between or within people.
    levels : list of str | dict | None
        The levels to compare, or a dict of them and their names in the report. An
        effect is the earlier minus the later. ``None`` is all, alphabetically.
    covariates : list of str
        Columns to hold constant in the comparison.
    primary : str | None
        What the primary question is asked of: ``"connectome"``, ``"homotopy"``,
        ``"regions"``, ``"couplings"``, ``"homotopic"`` or ``"channels"``; see
        :doc:`/cohorts`. ``None`` is the connectome, or the regions if you give
        ``pairs``.
    correction : "max" | "fdr" | "bonferroni" | "nbs"
        As in :func:`regress`. With ``"nbs"``, all but the connectome get ``"max"``,
        as each recording's stored test always does.
    individual_alpha : bool
        Put the band ``alpha`` 2 Hz either side of each person's peak. A person with no
        peak keeps the usual band, with a warning.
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
        For :func:`analyze_scalp`, such as ``bands``, ``atlas``, ``pairs`` or
        ``paper``, where ``ica`` is a file; and for :func:`read_recording`, such as
        ``bads``. With ``conditions``, two names as in :func:`compare_conditions`, each
        recording is analysed once for each, and the two are compared over participants.

    Returns
    -------
    cohort : ScalpCohort
        Give it to :func:`write_report`.

    See Also
    --------
    analyze_scalp, analyze_sources_cohort, regress

    Examples
    --------
    >>> cohort = zl.analyze_scalp_cohort("my_bids_dataset", "results", compare="task")
    >>> cohort.describe()
    """
    threshold = threshold if threshold_rad is None else threshold_rad
    if check_positive("threshold_rad", threshold) > 1.5:
        raise ValueError(f"threshold_rad is in radians, up to 1.5, got {threshold}.")
    primary = choose_primary(primary, options.get("pairs"), correction)
    options |= {"name_pattern": name_pattern, "levels": levels}
    options["covariates"] = covariates
    # The correction belongs to the group's tests, and must not renew the recordings'.
    if options.get("method", DEFAULT_NULL) != DEFAULT_NULL:
        options["correction"] = _of_pairs(correction)
    options |= {"montage": montage, "electrodes": electrodes, "forward": forward}
    options |= {"anatomy": anatomy, "subjects_dir": subjects_dir, "trans": trans}
    members = analyze_files(
        analyze_scalp,
        paths,
        out_dir,
        options,
        participants=participants,
        compare=compare,
        individual_alpha=individual_alpha,
        n_jobs=n_jobs,
        scheduler=scheduler,
        overwrite=overwrite,
        rng=rng,
    )
    cohort = gather(members, threshold, primary, correction)
    cohort.settings["individual_alpha"] = bool(individual_alpha)
    return cohort


def choose_primary(primary: str | None, pairs: Any, correction: str) -> str:
    """Return what the primary question is asked of, before there is any result."""
    check_option("correction", correction, (*CORRECTIONS, "nbs"))
    if primary is None:
        primary = "connectome" if pairs is None else "regions"
    check_option("primary", primary, QUESTIONS)
    if primary == "regions" and pairs is None:
        raise ValueError("The question on regions needs pairs (--pair). Name some.")
    if correction == "nbs" and primary != "connectome":
        raise ValueError(
            "The network-based statistic is for the connectome, and the primary "
            f"question is on {QUESTIONS[primary][0]}. Choose another correction."
        )
    return primary


def _of_pairs(correction: str) -> str:
    return "max" if correction == "nbs" else correction


def gather(
    members: Members, threshold: float, primary: str, correction: str
) -> ScalpCohort:
    """Return the cohort of all recordings that have a result."""
    places: dict[str, np.ndarray] = {}
    rows, tables, shares, spans, rates, findings, logs = [], [], [], [], [], {}, {}
    results: dict[str, dict[str, Any]] = {kind: {} for kind in _VALUES}
    for name in track(members.labels, "Reading results"):
        study: ScalpStudy = members.read(name)
        test = study.test
        places = dict(zip(test.ch_names, positions(test.info), strict=True)) | places
        rates.append(test.info["sfreq"])
        rows.append(_subject_row(study))
        tables.append(table := study.to_data_frame())
        if _of_pairs(correction) != test.settings["correction"]:
            table["p_corrected"] = adjusted_p(table["p_value"].to_numpy(), correction)
        findings[name] = study.findings
        for kind, own in results.items():
            if (result := getattr(study, kind)) is not None:
                own[name] = result
        if study.cleaning is not None:
            logs[name] = study.cleaning
        if study.settings["paper"]:
            shares.append(study.phase_shares().query("draw == 0").assign(subject=name))
            spans.append((study.connectivity.freqs, study.settings["frequencies"]))
    example: ScalpStudy = members.read(next(iter(members.labels)))
    test = replace(example.test, observed_excess=None, surrogate_excess=None)
    example = replace(example, test=test)
    names = list(dict.fromkeys([*test.ch_names, *sorted(places)]))
    info = mne.create_info(names, max(rates), "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error"
    )
    settings = members.settings(example.settings)
    settings |= {"primary": primary, "correction": correction, "threshold": threshold}
    notes, tests = members.notes(), {}
    if NULLS[settings["method"]].is_calibrated:
        tests = _group_tests(members, results, notes, settings)
    paper: dict[str, Any] = {
        "freqs": np.empty(0),
        "_shares": pd.DataFrame(),
        "_phases": {},
    }
    if spans:
        freqs, settings["frequencies"] = shared_frequencies(spans)
        settings |= {"fmin": float(freqs[0]), "fmax": float(freqs[-1])}
        paper = {
            "freqs": freqs,
            "_shares": pd.concat(shares, ignore_index=True).drop(columns="draw"),
            "_phases": pool_phases(members, info, freqs, settings),
        }
    return ScalpCohort(
        subjects=pd.DataFrame(rows),
        info=info,
        **tests,
        **paper,
        example=example,
        findings=findings,
        cleaning=logs,
        failures=members.failures,
        notes=notes,
        settings=settings,
        _labels=members.labels,
        _cautions=_cautions(results["connectome"]),
        _table=pd.concat(tables, ignore_index=True),
    )


def _group_tests(
    members: Members,
    results: dict[str, dict[str, Any]],
    notes: list[str],
    settings: dict[str, Any],
) -> dict[str, Any]:
    """Return the cohort's tests, and the tables of the values behind them."""
    fields: dict[str, Any] = {}

    def test(kind: str, holders: Members) -> None:
        what, shared, compared = QUESTIONS[kind]
        correction = settings["correction"]
        fields[shared], fields[compared] = holders.test(
            what,
            notes,
            correction=correction if kind == "connectome" else _of_pairs(correction),
            alpha=settings["alpha"],
        )

    def joined(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(tables, names=["subject"]).reset_index(0)
        return with_labels(table.reset_index(drop=True), members.labels, place=1)

    for kind, own in results.items():
        lacking = [name for name in members.labels if name not in own]
        if lacking and (own or kind != "regions"):
            notes.append(f"Not tested for {QUESTIONS[kind][0]}: {list_names(lacking)}.")
        if own:
            logger.info(f"Testing {QUESTIONS[kind][0]} over participants")
            test(kind, members.holding(own))
            fields[_VALUES[kind]] = joined(
                {n: r.to_data_frame() for n, r in own.items()}
            )
    if connectomes := results["connectome"]:
        fields["homotopy_values"] = joined(
            {n: c.homotopy for n, c in connectomes.items()}
        )
    for name in ("homotopic", "homotopic_comparison"):
        if fields.get(name) is not None:
            fields[name].settings["pairs"] = "homotopic"
    test("channels", members)
    return fields


def _cautions(connectomes: dict[str, Any]) -> list[tuple[str, str, bool]]:
    """Return each kind of doubt that many connectomes raise, as most word it."""
    kinds: dict[str, list[Doubt]] = {}
    for connectome in connectomes.values():
        for doubt in connectome_doubts(connectome):
            # A test over participants states the assumption itself.
            if doubt.reason != ASSUMPTION:
                kinds.setdefault(doubt.step, []).append(doubt)
    cautions = []
    for own in kinds.values():
        usual = mode(own)
        if usual.grave or len(own) > _FEW_RECORDINGS * len(connectomes):
            share = f" ({len(own)} of {len(connectomes)} recordings)"
            reason = usual.reason[:-1] + share * (len(own) < len(connectomes)) + "."
            cautions.append((reason, usual.step * usual.grave, usual.grave))
    return cautions


def _subject_row(study: ScalpStudy) -> dict[str, Any]:
    test = study.test
    row = {
        "subject": study.subject,
        "n_channels": len(test.ch_names),
        "n_epochs": test.nave,
    }
    row |= {f"p_{band}": p_value for band, p_value in test.band_p_values.items()}
    return row | {"notes": " ".join(study.notes)}
