"""Finding each recording's row in a table of participants."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mne_zerolag.io._tables import read_participants
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.cohort._file_names import exact_id, folded, loose_id, spellings
from mne_zerolag.studies.cohort._subjects import Subject

# The usual headings, in order of preference.
PERSON_COLUMNS = ("participant", "participant_id", "subject", "subject_id")
_FILE_COLUMNS = ("file", "filename", "file_name", "path", "recording")
_ID_COLUMNS = ("id", "sub", "subj", "person", "patient", "patient_id", "code", "name")
_ROW_NUMBERS = re.compile(r"(no|nr|n|num|number|row|index|x|#|unnamed:_0|\.+1)\.?")

#: The lines that fit each recording, by its name.
Lines = dict[str, list[int]]


@dataclass(frozen=True)
class Row:
    """A row's filled cells, where it stands, and whether it names a file."""

    cells: dict[str, str]
    place: str
    names_file: bool


def find_rows(
    recordings: Sequence[Subject], path: Path, *, strict: bool
) -> dict[str, Row]:
    """Return the row of each recording that has one.

    The columns are known by their heading and by what they match, never by place.
    If ``strict``, a table in which no row fits is refused.
    """
    table = read_participants(path)
    found = _by_column(recordings, table, _lines_by_file)
    names_file = bool(found)
    by_person = _by_column(recordings, table, _lines_by_person)
    if not found.keys() & set(_FILE_COLUMNS) and _most(by_person) > _most(found):
        found, names_file = by_person, False
    if not found:
        if not strict:
            return {}
        first = table.iloc[0]
        raise ValueError(
            f"No row of {path.name} names any of the recordings. Its line {first.name} "
            f"is {', '.join(first)!r}, and the files are "
            f"{list_names((one.path.name for one in recordings), 3)}. Put their names "
            "in a column 'file', or say with --name-pattern where a name holds the "
            "participant."
        )
    key = _choose(found, path)
    rows = {}
    for one in recordings:
        if lines := found[key].get(one.name):
            line = _single(one, table.loc[lines], path)
            cells = {name: cell for name, cell in table.loc[line].items() if cell}
            named = cells.pop(key)
            if not names_file or ("participant" in key and _is_id(named, one, cells)):
                cells["participant"] = named
            rows[one.name] = Row(cells, f"line {line} of {path.name}", names_file)
    if names_file:
        _check_one_file_each(recordings, rows)
    return rows


def _is_id(cell: str, one: Subject, others: dict[str, str]) -> bool:
    """Tell whether a cell that names a file also says whose that is."""
    is_said = "participant" in one.labels or others.keys() & set(PERSON_COLUMNS)
    return not is_said and folded(cell) != folded(one.path.name)


def _most(found: dict[str, Lines]) -> int:
    return max(map(len, found.values()), default=0)


def _by_column(
    recordings: Sequence[Subject], table: pd.DataFrame, match: Callable[..., Lines]
) -> dict[str, Lines]:
    """Return the lines that fit, for each column that may name recordings and does."""
    known = [c for c in (*_FILE_COLUMNS, *PERSON_COLUMNS, *_ID_COLUMNS) if c in table]
    # Numbers under any other heading, such as ages, can equal ids by chance.
    others = [
        name
        for place, name in enumerate(table.columns)
        if name not in known
        and not _ROW_NUMBERS.fullmatch(name)
        and (
            not table[name].str.fullmatch(r"[\d.,]*").all()
            or (place == 0 and not set(known) & set(PERSON_COLUMNS))
        )
    ]
    for columns in (known, others):
        found = {name: match(recordings, table[name]) for name in columns}
        if found := {name: lines for name, lines in found.items() if lines}:
            return found
    return {}


def _lines_by_file(recordings: Sequence[Subject], cells: pd.Series) -> Lines:
    """Match names and paths; a path may have been written on another machine."""
    by_name: dict[str, list[tuple[int, list[str]]]] = {}
    for line, cell in cells[cells != ""].items():
        *folders, name = re.split(r"[/\\]", folded(cell))
        by_name.setdefault(name, []).append(
            (line, [f for f in folders if f.strip(".")])
        )
    found = {}
    for one in recordings:
        own = [folded(part) for part in one.path.parent.parts]
        names = dict.fromkeys(map(folded, [one.name, *spellings(one.path)[::-1]]))
        fits = [
            ((_shared_end(own, folders), -rank), line)
            for rank, name in enumerate(names)
            for line, folders in by_name.get(name, ())
            # Another folder's file of that name is not this one.
            if not folders or _shared_end(own, folders) or _is_unique(one, recordings)
        ]
        if fits:
            best = max(fits)[0]
            found[one.name] = [line for fit, line in fits if fit == best]
    return found


def _shared_end(first: list[str], second: list[str]) -> int:
    same = [a == b for a, b in zip(first[::-1], second[::-1], strict=False)]
    return [*same, False].index(False)


def _is_unique(one: Subject, recordings: Sequence[Subject]) -> bool:
    return sum(other.path.name == one.path.name for other in recordings) == 1


def _lines_by_person(recordings: Sequence[Subject], cells: pd.Series) -> Lines:
    """Match the participant that a name gives, or an id that stands in it as a word."""
    by_id: dict[str, list[int]] = {}
    for line, cell in cells[cells != ""].items():
        by_id.setdefault(loose_id(cell), []).append(line)
    found = {}
    for one in recordings:
        if who := one.labels.get("participant"):
            lines = by_id.get(loose_id(who), [])
            lines = [k for k in lines if exact_id(cells[k]) == exact_id(who)] or lines
        elif cells.name in (*PERSON_COLUMNS, *_ID_COLUMNS):
            ids = dict.fromkeys(map(loose_id, _words(one.path)))
            lines = [line for word in ids for line in by_id.get(word, [])]
        else:
            lines = []
        if lines:
            found[one.name] = lines
    return found


def _words(path: Path) -> list[str]:
    """Return the parts of a name that may be an id. A bare number may be a run's."""
    name = spellings(path)[0]
    words = re.split(r"[_ ]", name)
    starts = [name[: gap.start()] for gap in re.finditer(r"[_ -]", name)]
    inner = [word for word in [*words[1:], path.parent.name] if not word.isdigit()]
    return [name, *starts, *inner]


def _choose(found: dict[str, Lines], path: Path) -> str:
    """Return the column that names the recordings, unless two contradict each other."""
    for usual in (_FILE_COLUMNS, PERSON_COLUMNS):
        if named := {name: found[name] for name in usual if name in found}:
            found = named
            break
    key = max(found, key=lambda name: len(found[name]))
    for other, lines in found.items():
        for name in lines.keys() & found[key].keys():
            if not set(lines[name]) & set(found[key][name]):
                raise ValueError(
                    f"In {path.name}, the column {key!r} gives {name} line "
                    f"{found[key][name][0]}, and the column {other!r} gives it line "
                    f"{lines[name][0]}. Rename or delete the one that does not name "
                    "the participant."
                )
    return key


def _single(one: Subject, rows: pd.DataFrame, path: Path) -> int:
    """Choose among a person's rows by session, task and whatever else the name has."""
    fitting = rows
    for label, value in one.labels.items():
        if len(fitting) > 1 and label in rows and label != "participant":
            fitting = fitting[[same_label(cell, value) for cell in fitting[label]]]
    if len(fitting.drop_duplicates()) != 1:
        lines = list_names(map(str, (fitting if len(fitting) else rows).index))
        raise ValueError(
            f"Lines {lines} of {path.name} could each be that of {one.path.name}. Keep "
            "one row for each participant, or name each row's recording in a column "
            "'file'."
        )
    return fitting.index[0]


def same_label(cell: str, value: str) -> bool:
    """Tell whether a cell says what a name does, as ses-1 and 01 do."""
    bare = re.sub(r"^(ses|task|acq|run)-", "", folded(cell))
    return loose_id(value) in (loose_id(cell), loose_id(bare))


def _check_one_file_each(recordings: Sequence[Subject], rows: dict[str, Row]) -> None:
    takers: dict[str, Path] = {}
    for one in recordings:
        if (row := rows.get(one.name)) is None:
            continue
        if (other := takers.setdefault(row.place, one.path)) != one.path:
            raise ValueError(
                f"Both {other} and {one.path} fit {row.place}. Give each its own row, "
                "with its folder and extension in the column 'file'."
            )
