"""The files and the closing words of the commands that analyse one recording."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from mne_zerolag.io._result_file import check_writable
from mne_zerolag.report._write import write_report

_COHORT_TABLES = ("group.csv", "comparison.csv", "wilcoxon.csv")


def check_outputs(args: argparse.Namespace, subject: str | None = None) -> Path:
    """Refuse, before any work, to replace files unasked; return the result's path."""
    fname = args.out_dir / f"{subject}-zerolag.h5"
    for name in (
        "report.html",
        "pairs.csv",
        *(_COHORT_TABLES if subject is None else ()),
    ):
        check_writable(args.out_dir / name, args.overwrite)
    if args.out_dir.exists() and not args.out_dir.is_dir():
        raise NotADirectoryError(f"{args.out_dir} is a file. Give a folder with -o.")
    return fname if subject is None else check_writable(fname, args.overwrite)


def write_scalp_study(study: Any, fname: Path, args: argparse.Namespace) -> None:
    """Save a study and its report, and print its warnings and summary."""
    from mne_zerolag.report._scalp import summary

    study.save(fname, overwrite=args.overwrite)
    report = write_report(study, args.out_dir, overwrite=args.overwrite)
    warnings = [
        f"Warning: {f.message}" for f in study.findings if f.severity == "warning"
    ]
    for paragraph in [*warnings, *summary(study)[:-1]]:
        print(f"\n{textwrap.fill(paragraph, 88)}")
    print(f"\nReport: {report}")
