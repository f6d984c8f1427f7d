"""The flag ``--atlas``."""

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
