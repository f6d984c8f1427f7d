"""The flag ``--atlas``, and regions named on the command line."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def add_atlas(group: Any) -> None:
    """Add the flag."""
    group.add_argument(
        "--atlas",
        action="append",
        metavar="A",
        help="desikan (68 gyri), desikan20 (20 unions of them), a NIfTI atlas in MNI "
        "space, or one or both files of a FreeSurfer annotation",
    )


def with_flag_repeated(words: Sequence[str]) -> list[str]:
    """Read ``--atlas lh.annot rh.annot`` as the flag given twice.

    A flag of any number of values would swallow the recordings that follow it.
    """
    repeated: list[str] = []
    for word in words:
        follows_atlas = repeated[-2:-1] == ["--atlas"]
        repeated += ["--atlas"] * (follows_atlas and word.endswith(".annot")) + [word]
    return repeated


def chosen_atlas(args: argparse.Namespace) -> str | Path | list[Path] | None:
    """Return the name of a built-in atlas, or its files, which must exist."""
    from mne_zerolag.head._atlases import check_atlas
    from mne_zerolag.head._gyri import is_built_in_atlas

    if args.atlas is None:
        return None
    if len(args.atlas) == 1 and is_built_in_atlas(args.atlas[0]):
        return str(args.atlas[0])
    files = [Path(text).expanduser() for text in args.atlas]
    for file in files:
        check_atlas(file)
    return files[0] if len(files) == 1 else files


def region(text: str) -> str | dict[str, tuple[float, ...]]:
    """Return a name as it is, and ``NAME=X,Y,Z`` as a sphere."""
    if text.count(",") < 2 and "=" not in text:
        return text
    name, _, numbers = text.rpartition("=")
    try:
        x, y, z = (float(number) / 1000 for number in numbers.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"a sphere is NAME=X,Y,Z in millimetres, as in V1=0,-85,5, got {text!r}"
        ) from None
    return {name or numbers: (x, y, z)}


def chosen_regions(args: argparse.Namespace, also: Sequence[Any] = ()) -> Any:
    """Return the atlas, or ``--regions`` with any parcels that ``also`` names."""
    from mne_zerolag.head._source_regions import BUILT_IN, Parcels

    atlas = chosen_atlas(args)
    if atlas is None or args.regions is None:
        return args.regions or atlas
    named = [*args.regions, *also]
    parcels = [name for name in named if isinstance(name, str) and name not in BUILT_IN]
    others = [one for one in args.regions if one not in parcels]
    return [Parcels(atlas, list(dict.fromkeys(parcels))), *others]
