"""Running a study on the files of a command, and writing and printing its results."""

import argparse
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options
from mne_zerolag.io._result_file import check_writable
from mne_zerolag.report._cohort_files import TABLE_FILES, save_cohort
from mne_zerolag.report._write import write_report
from mne_zerolag.studies.cohort._driver import (
    Study,
    analyze_file,
    with_options,
    with_own_alpha,
)
from mne_zerolag.studies.cohort._job import RECORDS, result_name
from mne_zerolag.studies.cohort._people import label_recordings
from mne_zerolag.studies.cohort._result import COHORT_FILE
from mne_zerolag.studies.cohort._roster import read_roster
from mne_zerolag.studies.cohort._subjects import find_recordings

_REPORT_FILES = (
    "report.html",
    "paper.html",
    "pairs.csv",
    "couplings.csv",
    "connectome.csv",
)
_CLEANING = ("clean", "prepare", "ica")
_LABELLING = ("participants", "name_pattern")
_QUESTION = ("compare", "levels", "covariates")
_OF_STUDY = ("primary", "individual_alpha", "threshold_rad")
_FOR_COHORT = (*_LABELLING, *_QUESTION, *_OF_STUDY, "n_jobs", "scheduler")


def run_study(
    args: argparse.Namespace,
    study: Study,
    cohort_study: Callable[..., Any],
    options: dict[str, Any],
    of_conditions: Study | None = None,
) -> int:
    """Analyse one recording or a cohort, and return the exit status."""
    shared = (*_options.READING, *_options.PREPARING, *_CLEANING, "conditions")
    options = options | _options.given(args, *shared)
    if args.window and not (args.events or args.conditions):
        raise ValueError(
            "--window is counted from events. Name them with --events, or cut the "
            "recording with --tmin and --tmax."
        )
    files = [path for one in args.files for path in _options.expand_wildcards(one)]
    design = _options.given(args, *_LABELLING, *_QUESTION, "conditions", "window")
    if args.dry_run:
        print("\n".join(read_roster(files, **design).describe()))
        return 0
    if len(found := find_recordings(files)) == 1:
        if flags := list(_options.given(args, *_QUESTION, "primary", "scheduler")):
            raise ValueError(f"--{flags[0]} needs more than one recording.")
        (first,) = label_recordings(found, **_options.given(args, *_LABELLING))
        if args.conditions:
            if of_conditions is None:
                raise ValueError(
                    "This study compares conditions over several participants. For one "
                    "recording use analyze --conditions."
                )
            study = of_conditions
        fname = check_outputs(args, first.name)
        first = with_options(first, options)
        if _options.given(args, "individual_alpha"):
            (first,) = with_own_alpha([first])
        result = analyze_file(study, first, rng=args.seed)
        write_study(result, fname, args)
        return 0
    if not (args.out_dir / RECORDS).is_dir():  # a cohort's own folder resumes
        _check(args, COHORT_FILE, *TABLE_FILES)
    read_roster(files, **design)  # the command stops at copies without labels too
    options |= _options.given(args, *_FOR_COHORT, "overwrite")
    cohort = cohort_study(files, args.out_dir, rng=args.seed, **options)
    save_cohort(cohort, args.out_dir)
    _close(cohort.describe(), write_report(cohort, args.out_dir, overwrite=True))
    return int(bool(cohort.failures))


def check_outputs(args: argparse.Namespace, subject: str) -> Path:
    """Refuse, before any work, to replace files unasked; return the result's path."""
    _check(args, result_name(subject))
    return args.out_dir / result_name(subject)


def write_study(study: Any, fname: Path, args: argparse.Namespace) -> None:
    """Save a study and its report, and print what it found and what to beware of."""
    study.save(fname, overwrite=args.overwrite)
    report = write_report(study, args.out_dir, overwrite=args.overwrite)
    faults = [
        f"Warning: {f.message}" for f in study.findings if f.severity == "warning"
    ]
    _close([*faults, *study.describe()], report)


def _check(args: argparse.Namespace, *names: str) -> None:
    if args.out_dir.exists() and not args.out_dir.is_dir():
        raise NotADirectoryError(f"{args.out_dir} is a file. Give a folder with -o.")
    for name in (*_REPORT_FILES, *names):
        check_writable(args.out_dir / name, args.overwrite)


def _close(paragraphs: list[str], report: Path) -> None:
    for paragraph in paragraphs:
        print(f"\n{textwrap.fill(paragraph, 88, break_on_hyphens=False)}")
    print(f"\nReport: {report}")
