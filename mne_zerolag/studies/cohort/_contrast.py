"""Splitting a cohort in two by one of its labels."""

from collections.abc import Sequence
from dataclasses import dataclass

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.cohort._subjects import Subject
from mne_zerolag.utils._logging import warn


@dataclass(frozen=True)
class Contrast:
    """Two sets of recordings to compare.

    Attributes
    ----------
    names : the label's two values, in alphabetical order
    first, second : for each participant, the name of the recording
    paired : whether the same participants are on both sides
    """

    names: tuple[str, str]
    first: dict[str, str]
    second: dict[str, str]
    paired: bool


def split_subjects(subjects: Sequence[Subject], column: str) -> Contrast:
    """Split by a label with two values; the label ``participant`` decides on pairs."""
    known = {name.casefold(): name for one in subjects for name in one.labels}
    if column.casefold() not in known:
        raise ValueError(
            f"The recordings have no label {column!r} to compare by. They have: "
            f"{list_names(known.values()) or 'none'}. Give a participants table with "
            "that column."
        )
    column = known[column.casefold()]
    values = sorted({one.labels[column] for one in subjects if column in one.labels})
    if len(values) != 2:
        raise ValueError(
            f"A comparison needs two values of {column!r}, got {list_names(values)}. "
            "Give only the recordings of two."
        )
    if unlabelled := [one.name for one in subjects if column not in one.labels]:
        warn(f"Not compared, for lack of a {column!r}: {list_names(unlabelled)}.")
    first, second = (_by_participant(subjects, column, value) for value in values)
    paired = bool(first.keys() & second.keys())
    return Contrast((values[0], values[1]), first, second, paired)


def _by_participant(
    subjects: Sequence[Subject], column: str, value: str
) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for one in subjects:
        if one.labels.get(column) != value:
            continue
        participant = one.labels.get("participant", one.name)
        if participant in chosen:
            raise ValueError(
                f"{chosen[participant]} and {one.name} are both of participant "
                f"{participant} with {column} {value!r}, and would count as two "
                "people. Give one of them, or join them into one recording."
            )
        chosen[participant] = one.name
    return chosen
