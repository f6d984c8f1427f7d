"""``mne-zerolag analyze``: the scalp study of one recording or of a cohort."""

import argparse
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options

HELP = "Test scalp EEG for zero-lag coupling beyond volume conduction."

_PASSED_ON = (
    *("method", "bands", "n_surrogates", "correction", "alpha", "head_error", "clean"),
    *("duration", "bandwidth", "fmin", "fmax", "frequencies", "n_shuffles"),
)
_FOR_COHORT = ("participants", "compare", "threshold", "n_jobs", "scheduler")
_READING = ("montage", "electrodes", "forward", "subjects_dir", "anatomy", "trans")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="recordings, folders of them, or a BIDS dataset",
    )
    _options.add_output(parser)
    _options.add_recording(parser)
    _add_spectra(parser)
    _add_head(parser)
    add = parser.add_argument
    add("--method", choices=_options.METHODS, help="the null (default: fitted)")
    add("--correction", choices=("max", "fdr", "bonferroni"), help="default: max")
    add("--alpha", type=float, help="the level of the test (default: 0.05)")
    _options.add_surrogates(parser)
    add(
        "--n-shuffles",
        type=int,
        metavar="N",
        help="source shuffles for the paper's analyses (default: 100)",
    )
    _add_cohort(parser)


def _add_spectra(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("signals").add_argument
    add("--clean", action="store_true", help="PREP, blink projection and autoreject")
    add(
        "--reference",
        choices=("average", "scd"),
        default="average",
        help="default: average",
    )
    add("--stiffness", type=float, metavar="M", help="of the Laplacian (default: 4)")
    add("--smoothing", type=float, metavar="L", help="of the Laplacian (default: 1e-5)")
    add("--duration", type=float, metavar="SECONDS", help="of an epoch (default: 1)")
    add(
        "--bandwidth",
        type=float,
        metavar="HZ",
        help="of the tapers (default: 8 / duration)",
    )
    add("--fmin", type=float, metavar="HZ", help="lowest phase shown (default: 5)")
    add(
        "--fmax",
        type=float,
        metavar="HZ",
        help="highest phase shown (default: up to 100)",
    )
    _options.add_bands(parser)


def _add_head(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("head model (default: the template)").add_argument
    add("--forward", type=Path, metavar="F", help="your own forward solution")
    add("--anatomy", metavar="SUBJECT", help="a FreeSurfer subject with BEM surfaces")
    add("--subjects-dir", type=Path, metavar="DIR", help="FreeSurfer's subjects")
    add("--trans", type=Path, metavar="FIF", help="the coregistration with --anatomy")
    _options.add_head_error(parser)


def _add_cohort(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cohorts").add_argument
    add(
        "--participants", type=Path, metavar="TABLE", help="labels, one row a recording"
    )
    add("--compare", metavar="LABEL", help="compare the two values of a label")
    add(
        "--frequencies",
        nargs="+",
        type=float,
        metavar="HZ",
        help="of the analyses over orientation and distance (default: 10 20 40 70)",
    )
    add(
        "--threshold",
        type=float,
        metavar="RAD",
        help="of zero lag in them (default: 0.05)",
    )
    _options.add_cohort(parser)


def run(args: argparse.Namespace) -> int:
    """Analyse, and write the report."""
    from mne_zerolag.commands._outputs import check_outputs, write_scalp_study
    from mne_zerolag.sensors._references import Laplacian
    from mne_zerolag.studies.cohort._subjects import find_recordings
    from mne_zerolag.studies.scalp._cohort import analyze_file

    laplacian = Laplacian(**_given(args, "stiffness", "smoothing"))
    options = _given(args, *_PASSED_ON) | {
        "laplacian": laplacian,
        "reference": laplacian if args.reference == "scd" else "average",
    }
    subjects = find_recordings(args.files, participants=args.participants)
    if len(subjects) > 1:
        return _run_cohort(args, options)
    if args.compare or args.scheduler:
        raise ValueError("--compare and --scheduler need more than one recording.")
    fname = check_outputs(args, subjects[0].name)
    study = analyze_file(
        subjects[0], _given(args, *_READING), options | {"rng": args.seed}
    )
    write_scalp_study(study, fname, args)
    return 0


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {
        name: getattr(args, name) for name in names if getattr(args, name) is not None
    }


def _run_cohort(args: argparse.Namespace, options: dict[str, Any]) -> int:
    from mne_zerolag.commands._outputs import check_outputs
    from mne_zerolag.io._tables import write_table
    from mne_zerolag.report._scalp_cohort import summary
    from mne_zerolag.report._write import write_report
    from mne_zerolag.studies.cohort._job import RECORDS
    from mne_zerolag.studies.scalp._cohort import analyze_scalp_cohort

    if not (args.out_dir / RECORDS).is_dir():  # a cohort's own folder resumes
        check_outputs(args)
    cohort = analyze_scalp_cohort(
        args.files,
        args.out_dir,
        overwrite=args.overwrite,
        rng=args.seed,
        **_given(args, *_READING, *_FOR_COHORT),
        **options,
    )
    for name, test in [("group", cohort.group), ("comparison", cohort.comparison)]:
        path = args.out_dir / f"{name}.csv"
        if test is None:  # one from an earlier run would pass for this run's
            path.unlink(missing_ok=True)
        else:
            write_table(test.to_data_frame(), path, overwrite=True)
    report = write_report(cohort, args.out_dir, overwrite=True)
    print("", *summary(cohort), f"Report: {report}", sep="\n")
    return int(bool(cohort.failures))
