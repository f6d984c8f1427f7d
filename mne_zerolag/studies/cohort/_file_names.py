"""What the name of a file says of its recording, and when two ids are one."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from mne_zerolag.io._bids import entities
from mne_zerolag.sensors._channels import list_names

_BIDS_LABELS = {
    "sub": "participant",
    "ses": "session",
    "task": "task",
    "acq": "acquisition",
    "run": "run",
}
_MNE_ENDING = re.compile(r"[_-](raw|epo|eeg)$")
_FIELD = re.compile(r"\{(\w+)\}|\*")


def folded(name: str) -> str:
    """Return a name as a file system that ignores case and accents' form sees it."""
    return unicodedata.normalize("NFC", name).casefold()


def exact_id(name: str) -> str:
    """Return what P1 and p1, or 01 and sub-01, have in common."""
    return folded(name.strip()).removeprefix("sub-")


def loose_id(name: str) -> str:
    """Return an id less what typing and spreadsheets change: zeros and separators."""
    text = re.sub(r"^(sub|subj|subject)(?=[\W_\d])|[.,]0$", "", exact_id(name))
    text = re.sub(r"\d+", lambda digits: f"<{int(digits[0])}>", text)
    return re.sub(r"[\s_.-]", "", text) or exact_id(name)


def stem(path: Path) -> str:
    """Return a file's name without its extension."""
    return Path(path.name.removesuffix(".gz")).stem


def spellings(path: Path) -> list[str]:
    """Return the ways to write a file's name, the barest first."""
    return list(dict.fromkeys([_MNE_ENDING.sub("", stem(path)), stem(path), path.name]))


def bids_labels(path: Path) -> dict[str, str]:
    """Return participant, session, task and so on, if the name has a participant."""
    named = entities(path)
    if "sub" not in named:
        return {}
    return {label: named[key] for key, label in _BIDS_LABELS.items() if key in named}


def pattern_labels(files: Sequence[Path], pattern: str) -> list[dict[str, str]]:
    """Read labels from each name by a pattern such as ``{participant}_{state}``."""
    fields = [name.casefold() for name in _FIELD.findall(pattern) if name]
    if not fields or len(set(fields)) < len(fields):
        raise ValueError(
            "A name pattern holds each label once, in braces, as in "
            f"'{{participant}}_{{state}}'. Got {pattern!r}."
        )
    readings = [_readings(path, pattern.replace("\\", "/")) for path in files]
    if unread := [p.name for p, own in zip(files, readings, strict=True) if not own]:
        raise ValueError(
            f"The name pattern {pattern!r} does not fit {list_names(unread)}. Change "
            "it (* stands for any text), or leave those files out."
        )
    for path, (first, *others) in zip(files, readings, strict=True):
        if others:
            raise ValueError(
                f"The name pattern {pattern!r} reads {path.name} in two ways: {first} "
                f"and {others[0]}. Write out more of the name, or give a table "
                "(--participants)."
            )
    return [dict(zip(fields, own[0], strict=True)) for own in readings]


def _readings(path: Path, pattern: str) -> list[tuple[str, ...]]:
    """Return the labels with each as short, and as long, as can be, if they differ."""
    pattern = unicodedata.normalize("NFC", pattern)
    separators = re.escape("".join(set(_FIELD.sub("", pattern)) & set("_- .")))
    folders = path.parts[-1 - pattern.count("/") : -1]
    # A label holds a separator of the pattern only if the name fits in no other way.
    for letter in (f"[^/{separators}]", "[^/]"):
        for name in spellings(path):
            text = unicodedata.normalize("NFC", "/".join([*folders, name]))
            found = [
                re.fullmatch(_expression(pattern, letter, lazy), text)
                for lazy in ("?", "")
            ]
            if readings := [match.groups() for match in found if match]:
                return list(dict.fromkeys(readings))
    return []


def _expression(pattern: str, letter: str, lazy: str) -> str:
    parts = _FIELD.split(pattern)
    wild = [f"({letter}+{lazy})" if name else f"[^/]*{lazy}" for name in parts[1::2]]
    fixed = map(re.escape, parts[::2])
    return "".join(a + b for a, b in zip(fixed, [*wild, ""], strict=True))


def guess_pattern(files: Sequence[Path]) -> str | None:
    """Return a pattern, if the names look like those of people in several conditions.

    It is only ever suggested: ``control_01`` and ``patient_01`` look the same.
    """
    names = [spellings(path)[0] for path in files]
    if len(set(names)) < len(names):
        if len({path.parent.name for path in files}) < len(set(names)):
            return "{condition}/{participant}"
        return "{participant}/{condition}"
    for boundary in (r"([_ -])", r"(?<=\d)([A-Za-z]+)(?=\d)"):
        rows = [re.split(boundary, name) for name in names]
        if len({len(row) for row in rows}) > 1:
            continue
        parts = [set(column) for column in zip(*rows, strict=True)]
        varying = [place for place, own in enumerate(parts) if len(own) > 1]
        if len(varying) < 2 or any(place % 2 for place in varying):
            continue
        person = max(varying, key=lambda place: len(parts[place]))
        if len(parts[person]) < len(names):
            varying.remove(person)
            fields = dict.fromkeys(varying, "*")
            fields |= {varying[-1]: "{condition}", person: "{participant}"}
            return "".join(fields.get(k, text) for k, text in enumerate(rows[0]))
    return None
