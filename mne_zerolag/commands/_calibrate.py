"""``mne-zerolag calibrate``."""

import argparse
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options

HELP = "Measure false positives and power on your cap, and in your own recording."

_FILES = ("report.html", "rates.csv", "calibration-zerolag.h5")
_PASSED_ON = (
    *("recording_duration", "bands", "methods", "conditions", "n_recordings"),
    *("n_planted", "n_surrogates", "strength", "reference", "head_error", "bem"),
    *("true_head", "n_jobs"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a recording, to simulate its cap and to plant pairs in (default: only "
        "the cap of --montage or --true-head, or biosemi64)",
    )
    _options.add_output(parser)
    _options.add_recording(parser)
    _options.add_channels(parser)
    _options.add_span(parser)
    _options.add_mending(parser)
    _options.add_kept_lines(parser)
    _options.add_events(parser)
    _options.add_bare_array(parser)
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
        help="default: uneven patches wrong_head coupled; all; or among even, "
        "wide_patches, bursts, eyes, muscles, sharp_skull, other_head, own_head, "
        "everything, ica_removed, interpolated, ssp, coupled_exact, coupled_own_head "
        "and coupled_everything",
    )
    add("--n-recordings", type=int, metavar="N", help="in each condition (default: 20)")
    add(
        "--n-planted",
        type=int,
        metavar="N",
        help="pairs to plant in FILE, one at a time (default: --n-recordings)",
    )
    add(
        "--strength",
        type=float,
        metavar="SHARE",
        help="each coupled source's share of the background's power (default: 0.1)",
    )
    add("--reference", choices=("average", "scd"), help="default: average")
    add("--bem", type=Path, metavar="FIF", help="BEM surfaces for other_head")
    add(
        "--true-head",
        type=Path,
        metavar="FILE",
        help="your own leadfield to simulate with: a forward solution, a saved head "
        "model, or a .npz file with ch_names and leadfield",
    )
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
    calibration = calibrate(cap, rng=args.seed, **_options.given(args, *_PASSED_ON))
    calibration.save(result, overwrite=args.overwrite)
    write_report(calibration, args.out_dir, overwrite=args.overwrite)
    print(f"{calibration}\n\nReport: {report}")
    return 0


def _cap(args: argparse.Namespace) -> Any:
    from mne_zerolag.io._recordings import load_recording
    from mne_zerolag.preparation._prepared import prepare
    from mne_zerolag.simulation._background import ALPHA_BAND

    reading = _options.given(args, *_options.READING)
    preparing = _options.given(args, *_options.PREPARING)
    if args.file is not None:
        first, *others = _options.expand_wildcards(args.file)
        if others:
            raise ValueError(f"{args.file} matches several files. Give one recording.")
        bands = args.bands or {"alpha": ALPHA_BAND}
        inst, _ = load_recording(first, **reading)
        return prepare(inst, bands=bands, **preparing)
    if idle := {*reading, *preparing} - {"montage", "electrodes", "mend"}:
        raise ValueError(
            f"These options are for a recording: {', '.join(sorted(idle))}. Give FILE, "
            "or leave them out."
        )
    if args.electrodes is not None or Path(args.montage or "").is_file():
        raise ValueError(
            "A file of positions needs the recording that it belongs to. Give FILE, "
            "or name a built-in montage."
        )
    return args.montage
