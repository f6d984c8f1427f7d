"""``mne-zerolag calibrate``."""

import argparse
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options

HELP = "Measure each null's false-positive rate and power on your cap, by simulation."

_FILES = ("report.html", "rates.csv", "calibration-zerolag.h5")
_PASSED_ON = (
    *(
        "recording_duration",
        "bands",
        "methods",
        "conditions",
        "n_recordings",
        "n_surrogates",
    ),
    *("strength", "reference", "head_error", "bem", "n_jobs"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a recording, for its cap and length (default: --montage, or biosemi64)",
    )
    _options.add_output(parser)
    _options.add_recording(parser)
    add(
        "--recording-duration",
        type=float,
        metavar="SECONDS",
        help="length of each simulated recording (default: that of FILE, or 60)",
    )
    _options.add_bands(parser)
    add("--methods", nargs="+", choices=_options.METHODS, help="default: all")
    add(
        "--conditions",
        nargs="+",
        metavar="NAME",
        help="default: uneven patches wrong_head coupled; also even, other_head, "
        "ica_removed, interpolated, ssp and coupled_exact",
    )
    add("--n-recordings", type=int, metavar="N", help="in each condition (default: 20)")
    add(
        "--strength",
        type=float,
        metavar="SHARE",
        help="each coupled source's share of the background's power (default: 0.1)",
    )
    add("--reference", choices=("average", "scd"), help="default: average")
    add("--bem", type=Path, metavar="FIF", help="BEM surfaces for other_head")
    _options.add_head_error(parser)
    _options.add_surrogates(parser, default=99)
    add("--n-jobs", type=int, metavar="N", help="recordings to test at once")


def run(args: argparse.Namespace) -> int:
    """Calibrate, write the results and print the tables."""
    from mne_zerolag.io._result_file import check_writable
    from mne_zerolag.report._write import write_report
    from mne_zerolag.studies._calibration import calibrate

    report, _, result = (
        check_writable(args.out_dir / name, args.overwrite) for name in _FILES
    )
    cap = _cap(args)
    report.parent.mkdir(parents=True, exist_ok=True)  # fail now, not after the work
    given = {name: getattr(args, name) for name in _PASSED_ON}
    options = {name: value for name, value in given.items() if value is not None}
    calibration = calibrate(cap, rng=args.seed, **options)
    calibration.save(result, overwrite=args.overwrite)
    write_report(calibration, args.out_dir, overwrite=args.overwrite)
    print(f"{calibration}\n\nReport: {report}")
    return 0


def _cap(args: argparse.Namespace) -> Any:
    from mne_zerolag.io._recordings import read_recording

    if args.file is not None:
        return read_recording(
            args.file, montage=args.montage, electrodes=args.electrodes
        )
    if args.electrodes is not None or Path(args.montage or "").is_file():
        raise ValueError(
            "A file of positions needs the recording that it belongs to. Give FILE, "
            "or name a built-in montage."
        )
    return args.montage
