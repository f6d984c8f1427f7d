"""What the names and places of BIDS files say."""

import re
from pathlib import Path

_LABELS = {
    "sub": "participant",
    "ses": "session",
    "task": "task",
    "acq": "acquisition",
    "run": "run",
}
_ENTITY = re.compile(r"([a-z]+)-([A-Za-z0-9+]+)")


def entities(path: Path) -> dict[str, str]:
    """Return the key-value parts of a file's name."""
    parts = (_ENTITY.fullmatch(part) for part in path.name.split(".")[0].split("_"))
    return {part[1]: part[2] for part in parts if part}


def bids_labels(path: Path) -> dict[str, str]:
    """Return participant, session, task and so on, if the name has a participant."""
    named = entities(path)
    if "sub" not in named:
        return {}
    return {label: named[key] for key, label in _LABELS.items() if key in named}


def is_bids_root(folder: Path) -> bool:
    """Tell whether a folder is the top of a BIDS dataset."""
    marks = ("dataset_description.json", "participants.tsv")
    return any((folder / mark).is_file() for mark in marks) and any(
        one.is_dir() for one in folder.glob("sub-*")
    )


def bids_root(path: Path) -> Path | None:
    """Return the top of the dataset that a recording lies in, if there is one."""
    if "sub" not in entities(path):
        return None
    return next((one for one in list(path.parents)[:4] if is_bids_root(one)), None)


def bids_sidecars(path: Path) -> list[Path]:
    """Return the tables and JSON files that apply to a recording, inherited or not."""
    own = entities(path)
    if "sub" not in own:
        return []
    top = bids_root(path) or path.parent
    return [
        one
        for folder in path.parents
        if folder.is_relative_to(top)
        for one in folder.iterdir()
        if one.suffix in (".tsv", ".json")
        and one.stem not in ("participants", "dataset_description")
        and all(own.get(key, value) == value for key, value in entities(one).items())
    ]
