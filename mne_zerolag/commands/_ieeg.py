"""``mne-zerolag ieeg``: offset-PLI between intracranial channels."""

import argparse
import sys
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options

HELP = "look for zero-lag coupling between homologous intracranial channels"

_MOST_LOGS = 3
#: Flags in millimetres or milliseconds, which are a thousandth of the library's unit.
_IN_THOUSANDTHS = {
    "volume_conduction": ("MM", 20, "where volume conduction ends"),
    "margin": ("MM", 35, "where the safety margin after it ends"),
    "mirror_tolerance": (
        "MM",
        20,
        "largest mirrored distance of unlabelled homologues",
    ),
    "offset": ("MS", 5, "the shift of one channel of each pair"),
}
_AS_GIVEN = {
    "fmin": ("HZ", 5, "lowest frequency"),
    "fmax": ("HZ", None, "highest frequency (default: 100, or what the data hold)"),
    "duration": ("S", 1, "length of the epochs"),
    "threshold": ("T", 0.1, "debiased offset-PLI above which a pair is connected"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument(
        "path",
        type=Path,
        metavar="PATH",
        help="the MNI Open iEEG Atlas, an iEEG-BIDS folder, or one recording",
    )
    _options.add_output(parser)
    parser.add_argument(
        "--state",
        action="append",
        help="wake, N2, N3 or REM of the atlas, or a BIDS task; repeat for more "
        "(default: all)",
    )
    parser.add_argument(
        "--electrodes",
        type=Path,
        metavar="TABLE",
        help="a table with name, x, y, z and optionally region and hemisphere",
    )
    parser.add_argument(
        "--bipolar", action="store_true", help="subtract neighbouring contacts first"
    )
    parser.add_argument(
        "--target",
        nargs=2,
        type=float,
        default=(105, 135),
        metavar=("LOW", "HIGH"),
        help="the distances that the tests concern, in mm (default: 105 135)",
    )
    for name, (metavar, default, text) in (_IN_THOUSANDTHS | _AS_GIVEN).items():
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            default=default,
            metavar=metavar,
            help=text + " (default: %(default)s)" * (default is not None),
        )
    parser.add_argument(
        "--bias",
        choices=("auto", "exact", "patients"),
        default="auto",
        help="PLI's bias: the exact value, or that of pairs across patients (default: "
        "the second from 10 patients on)",
    )
    _options.add_seed(parser)
    _options.add_channels(parser)
    _options.add_span(parser)
    _options.add_mending(parser)
    _options.add_bare_array(parser)


def run(args: argparse.Namespace) -> int:
    """Analyse, and write the report."""
    from mne_zerolag.io._formats import find_path
    from mne_zerolag.io._result_file import check_writable
    from mne_zerolag.report._write import write_report
    from mne_zerolag.studies.intracranial._analyze import analyze_ieeg
    from mne_zerolag.studies.intracranial._read import read_ieeg

    path = find_path(args.path)
    name = path.resolve().name.lstrip(".").split(".")[0]
    fname = args.out_dir / f"{name}-zerolag.h5"
    for output in (args.out_dir / "report.html", args.out_dir / "pairs.csv", fname):
        check_writable(output, args.overwrite)
    recordings = read_ieeg(path, **_options.given(args, "state", *_options.READING))
    study = analyze_ieeg(recordings, **_study_options(args))
    study.save(fname, overwrite=args.overwrite)
    report = write_report(study, args.out_dir, overwrite=args.overwrite)
    for finding in study.findings:
        if finding.severity == "warning":
            print(f"mne-zerolag: warning: {finding.message}", file=sys.stderr)
    for who, log in list(study.logs.items())[:_MOST_LOGS]:
        print(f"Patient {who}: {log.headline()}")
    if len(study.logs) > _MOST_LOGS:
        print(f"Mending changed {len(study.logs)} recordings: see the report.")
    print(*study.summary(), f"Report: {report}", sep="\n")
    return 0


def _study_options(args: argparse.Namespace) -> dict[str, Any]:
    return {
        **{name: getattr(args, name) / 1000 for name in _IN_THOUSANDTHS},
        **{name: getattr(args, name) for name in (*_AS_GIVEN, "bipolar", "bias")},
        "target": tuple(end / 1000 for end in args.target),
        **_options.given(args, "tmin", "tmax", "mend"),
        "rng": args.seed,
    }
