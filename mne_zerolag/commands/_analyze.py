"""``mne-zerolag analyze``: the scalp study of one recording or of a cohort."""

import argparse
import inspect
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options
from mne_zerolag.commands._atlas import add_atlas, chosen_regions, region

HELP = "Map the zero-lag coupling of scalp EEG, in one recording or in a cohort."

_PASSED_ON = (
    *("method", "bands", "n_surrogates", "correction", "alpha", "head_error"),
    *("duration", "bandwidth", "fmin", "fmax", "frequencies", "n_shuffles"),
    *("forward", "subjects_dir", "anatomy", "trans", "cortex"),
    *("pairs", "paper"),
)
_PRIMARY = ("connectome", "homotopy", "regions", "couplings", "homotopic", "channels")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    _options.add_files(parser)
    _options.add_output(parser)
    _options.add_preparation(parser)
    _add_regions(parser)
    _add_spectra(parser)
    _add_head(parser)
    add = parser.add_argument
    add("--method", choices=_options.METHODS, help="the null (default: fitted)")
    add(
        "--correction",
        choices=("max", "fdr", "bonferroni", "nbs"),
        help="default: max; nbs, the network-based statistic, is for a cohort",
    )
    add("--alpha", type=float, help="the level of the test (default: 0.05)")
    _options.add_surrogates(parser)
    add(
        "--n-shuffles",
        type=int,
        metavar="N",
        help="source shuffles for the paper's analyses (default: 100)",
    )
    add(
        "--no-paper",
        dest="paper",
        action="store_false",
        default=None,
        help="skip the scalp paper's analyses and their page of figures",
    )
    _add_cohort(parser)


def _add_regions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("regions (default: desikan20)")
    add_atlas(group)
    group.add_argument(
        "--regions",
        nargs="+",
        type=region,
        metavar="REGION",
        help="the regions of the connectome: parcels of --atlas, built-in names such "
        "as 'left IPL', or NAME=X,Y,Z in MNI millimetres",
    )
    group.add_argument(
        "--pair",
        dest="pairs",
        nargs=2,
        type=region,
        action="append",
        metavar="REGION",
        help="two regions to test, named beforehand; repeat for more",
    )


def _add_spectra(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("signals").add_argument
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
    add(
        "--individual-alpha",
        action="store_true",
        default=None,
        help="put the alpha band 2 Hz either side of each person's peak",
    )


def _add_head(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("head model (default: the template)").add_argument
    add("--forward", type=Path, metavar="F", help="your own forward solution")
    add("--anatomy", metavar="SUBJECT", help="a FreeSurfer subject with BEM surfaces")
    add("--subjects-dir", type=Path, metavar="DIR", help="FreeSurfer's subjects")
    add(
        "--trans",
        type=Path,
        metavar="FIF",
        help="the coregistration with --anatomy (default: fitted to the scalp)",
    )
    add(
        "--cortex",
        nargs=2,
        type=Path,
        metavar=("LEFT", "RIGHT"),
        help="cortical surfaces: FreeSurfer, GIFTI or MNI .obj",
    )
    _options.add_head_error(parser)


def _add_cohort(parser: argparse.ArgumentParser) -> None:
    add = _options.add_cohort(parser).add_argument
    add(
        "--primary",
        choices=_PRIMARY,
        help="what the headline's question is asked of (default: connectome, or "
        "regions if --pair is given)",
    )
    add(
        "--frequencies",
        nargs="+",
        type=float,
        metavar="HZ",
        help="of the analyses over orientation and distance (default: 10 20 40 70)",
    )
    add(
        "--threshold-rad",
        type=float,
        metavar="RAD",
        help="of zero lag in them (default: 0.05)",
    )
    add("--threshold", dest="threshold_rad", type=float, help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    """Analyse, and write the report."""
    from mne_zerolag.commands._outputs import run_study
    from mne_zerolag.sensors._references import Laplacian
    from mne_zerolag.studies.scalp._analyze import analyze_scalp
    from mne_zerolag.studies.scalp._cohort import analyze_scalp_cohort

    laplacian = Laplacian(**_options.given(args, "stiffness", "smoothing"))
    options = _options.given(args, *_PASSED_ON) | {
        "laplacian": laplacian,
        "reference": laplacian if args.reference == "scd" else "average",
    }
    if (atlas := chosen_regions(args)) is not None:
        options["atlas"] = atlas
    return run_study(
        args, analyze_scalp, analyze_scalp_cohort, options, _compare_conditions
    )


def _compare_conditions(inst: Any, subject: str, laplacian: Any, **options: Any) -> Any:
    from mne_zerolag.studies._comparison import compare_conditions

    taken = inspect.signature(compare_conditions).parameters
    if options.get("method") == "fitted":
        del options["method"]
    if others := [k for k, v in options.items() if k not in taken and v is not False]:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in others)
        raise ValueError(f"--conditions of one recording does not go with {flags}.")
    return compare_conditions(inst, **{k: options[k] for k in taken if k in options})
