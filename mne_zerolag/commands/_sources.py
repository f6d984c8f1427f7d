"""``mne-zerolag sources``: the source study of one recording or of a cohort."""

import argparse
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options
from mne_zerolag.commands._atlas import add_atlas, chosen_regions, region

HELP = "Map source networks, and test their synchrony against leakage."

_PASSED_ON = (
    "method",
    "n_surrogates",
    "fmin",
    "fmax",
    "bands",
    "head_error",
    "find_nodes",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    _options.add_files(parser)
    _options.add_output(parser)
    _options.add_preparation(parser)
    for edge, default in (("fmin", 1), ("fmax", 40)):
        parser.add_argument(
            f"--{edge}",
            type=float,
            metavar="HZ",
            help=f"filter edge (default: {default})",
        )
    _add_regions(parser.add_argument_group("regions"))
    _add_model(parser.add_argument_group("source model"))
    parser.add_argument(
        "--method",
        choices=("fitted", "shift"),
        default="fitted",
        help="the null of the p-values (default: %(default)s)",
    )
    _options.add_surrogates(parser)
    _options.add_bands(parser)
    _options.add_head_error(parser)
    _options.add_cohort(parser)


def _add_regions(group: Any) -> None:
    group.add_argument(
        "--seeds",
        nargs="+",
        type=region,
        metavar="REGION",
        help="regions whose networks are mapped (default: PCC and SMA). A region is "
        "PCC, SMA, thalamus, 'left IPL', 'right IPL', 'left PFC', 'right PFC', a "
        "parcel of the atlas, or NAME=X,Y,Z in MNI millimetres",
    )
    group.add_argument(
        "--regions",
        nargs="+",
        type=region,
        metavar="REGION",
        help="the nodes whose pairs are tested (default: the built-in ones, or the "
        "whole atlas)",
    )
    add_atlas(group)
    group.add_argument(
        "--find-nodes",
        action="store_true",
        help="test the nodes of the seeds' maps: found in the first half of the data, "
        "tested in the second",
    )


def _add_model(group: Any) -> None:
    choices = {
        "inverse": ("LAURA", "eLORETA", "sLORETA", "dSPM", "MNE"),
        "conductor": ("bem", "lsmac"),
        "space": ("volume", "cortex"),
    }
    for name, values in choices.items():
        group.add_argument(
            f"--{name}", choices=values, default=values[0], help="default: %(default)s"
        )
    group.add_argument(
        "--forward", type=Path, metavar="F", help="your own forward solution"
    )
    group.add_argument(
        "--subjects-dir",
        type=Path,
        metavar="DIR",
        help="FreeSurfer's subjects, which give the forward solution MNI coordinates",
    )


def run(args: argparse.Namespace) -> int:
    """Analyse, and write the report."""
    from mne_zerolag.commands._outputs import run_study
    from mne_zerolag.studies.sources._analyze import analyze_sources
    from mne_zerolag.studies.sources._cohort import analyze_sources_cohort

    return run_study(
        args, analyze_sources, analyze_sources_cohort, _study_options(args)
    )


def _study_options(args: argparse.Namespace) -> dict[str, Any]:
    model = ("forward", "space", "conductor", "inverse", "subjects_dir")
    return {
        "model": {name: getattr(args, name) for name in model},
        "regions": chosen_regions(args, args.seeds or []),
        "seeds": args.seeds,
        **{name: getattr(args, name) for name in _PASSED_ON},
    }
