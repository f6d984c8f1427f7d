"""Labelling recordings, and refusing whatever could mix people up."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mne_zerolag.io._bids import bids_root
from mne_zerolag.io._formats import recording_files
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.cohort._file_names import (
    exact_id,
    folded,
    loose_id,
    pattern_labels,
    stem,
)
from mne_zerolag.studies.cohort._fingerprint import file_digest
from mne_zerolag.studies.cohort._subjects import PathLike, Subject
from mne_zerolag.studies.cohort._table_rows import (
    PERSON_COLUMNS,
    Row,
    find_rows,
    same_label,
)
from mne_zerolag.utils._logging import warn

NO_ROW = "no row in "
_SAMPLE_BYTES = 4096
_SAY_WHOSE = (
    "Say whose each is in a table (--participants) with the columns 'file' and "
    "'participant'."
)


def label_recordings(
    subjects: Sequence[Subject],
    participants: PathLike | None = None,
    name_pattern: str | None = None,
) -> list[Subject]:
    """Add the labels of a name pattern and of a table, or a BIDS dataset's own."""
    if name_pattern is not None:
        read = pattern_labels([one.path for one in subjects], name_pattern)
        subjects = [
            replace(one, labels=one.labels | own)
            for one, own in zip(subjects, read, strict=True)
        ]
    table = None if participants is None else Path(participants).expanduser()
    rows: dict[str, Row] = {}
    for path, own in _grouped(subjects, lambda one: table or _own_table(one)).items():
        found = find_rows(own, path, strict=bool(table))
        rows |= {one.name: Row({}, NO_ROW + path.name, False) for one in own} | found
        if unlisted := [one.name for one in own if one.name not in found]:
            warn(f"{path.name} has no row for {list_names(unlisted)}.")
    said = {n for n, row in rows.items() if row.names_file and _person_in(row.cells)}
    if "/" not in (name_pattern or ""):
        _check_one_dataset([one for one in subjects if one.name not in said])
    labelled = [_with_row(one, rows.get(one.name), subjects) for one in subjects]
    _check_not_split(subjects, labelled)
    return _spelt_alike(labelled)


def _grouped(
    subjects: Iterable[Subject], key: Callable[[Subject], Any]
) -> dict[Any, list[Subject]]:
    """Group by a key; those whose key is None are left out."""
    groups: dict[Any, list[Subject]] = {}
    for one in subjects:
        if (own := key(one)) is not None:
            groups.setdefault(own, []).append(one)
    return groups


def _own_table(subject: Subject) -> Path | None:
    root = bids_root(subject.path)
    return table if root and (table := root / "participants.tsv").is_file() else None


def _person_in(labels: dict[str, str]) -> str | None:
    return next((labels[name] for name in PERSON_COLUMNS if name in labels), None)


def _loose_person(subject: Subject) -> str | None:
    return loose_id(who) if (who := _person_in(subject.labels)) else None


def _with_row(one: Subject, row: Row | None, everybody: Sequence[Subject]) -> Subject:
    """Join a row to the labels of the name, which it may add to but not change."""
    if row is None:
        return one
    cells, named, told = dict(row.cells), _person_in(one.labels), _person_in(row.cells)
    cells.pop("participant", None)
    disputed = {
        label: cell
        for label, cell in cells.items()
        if label in one.labels and not same_label(cell, one.labels[label])
    }
    labels = one.labels | cells | one.labels
    if told and (not named or loose_id(told) != loose_id(named)):
        # A new id tells datasets apart. Another file's is the mark of shifted rows.
        if named and any(loose_id(told) == _loose_person(o) for o in everybody):
            raise ValueError(
                f"By its name {one.path.name} is of participant {named}, but "
                f"{row.place} gives it to {told}. Correct the row. If the two are one "
                "person, give both an id that no file has."
            )
        labels["participant"] = told
    elif told and row.names_file and _is_spelt_twice(one, everybody):
        labels["participant"] = told
    return replace(one, labels=labels, row=row.place, disputed=disputed)


def _is_spelt_twice(one: Subject, everybody: Sequence[Subject]) -> bool:
    alike = (o for o in everybody if _loose_person(o) == _loose_person(one))
    return len({exact_id(_person_in(o.labels) or "") for o in alike}) > 1


def _dataset(subject: Subject) -> Path | None:
    """Return the folder that holds the participants' folders, if there are such."""
    folders = [one for one in subject.path.parents[:3] if one.name.startswith("sub-")]
    return bids_root(subject.path) or (folders[0].parent if folders else None)


def _check_one_dataset(subjects: Sequence[Subject]) -> None:
    """Refuse an id that two datasets use, or one file name in two plain folders."""
    for first, *others in _grouped(subjects, _loose_person).values():
        homes: dict[object, Subject] = {}
        for one in (first, *others):
            kind = "dataset" if _dataset(one) else folded(stem(one.path))
            other = homes.setdefault(kind, one)
            if (_dataset(one) or one.path.parent) != (
                _dataset(other) or other.path.parent
            ):
                raise ValueError(
                    f"{other.path} and {one.path} both name participant "
                    f"{_person_in(one.labels)}, who may be one person or two. "
                    f"{_SAY_WHOSE}"
                )


def _check_not_split(named: Sequence[Subject], labelled: Sequence[Subject]) -> None:
    """Refuse a table that makes two people of one participant of a dataset."""
    final = {one.name: one for one in labelled}

    def origin(one: Subject) -> tuple[Path, str] | None:
        who = _person_in(one.labels)
        return (_dataset(one) or one.path.parent, exact_id(who)) if who else None

    for (_, who), own in _grouped(named, origin).items():
        people = _grouped((final[one.name] for one in own), _loose_person)
        # A name pattern may hold an id that starts anew in each group.
        if len(people) > 1 and own[0].path.name.startswith("sub-"):
            first, second, *_ = (group[0] for group in people.values())
            raise ValueError(
                f"By their names {first.with_row} and {second.with_row} are both of "
                f"participant {who}, but by the table they are of "
                f"{_person_in(first.labels)} and {_person_in(second.labels)}. Correct "
                "the rows."
            )


def _spelt_alike(subjects: list[Subject]) -> list[Subject]:
    """Take P1 and p1, or 01 and sub-01, for one person. Ask about 1 and 01."""
    ids = {}
    for first, *others in _grouped(subjects, _loose_person).values():
        who = _person_in(first.labels) or ""
        for one in (first, *others):
            if exact_id(own := _person_in(one.labels) or "") != exact_id(who):
                raise ValueError(
                    f"{first.with_row} is of participant {who!r} and {one.with_row} of "
                    f"{own!r}, who may be one person or two. Spell them alike, or "
                    f"clearly apart. {_SAY_WHOSE if not one.row else ''}".strip()
                )
            ids[one.name] = {"participant": who}
    return [replace(s, labels=s.labels | ids.get(s.name, {})) for s in subjects]


def check_distinct(subjects: Sequence[Subject], strict: bool) -> None:
    """Refuse one recording under two names, and one id for two people.

    Unless ``strict``, copies without labels get a warning: programs may analyse those,
    and the tests over participants refuse them.
    """
    found = {one.name: _data_file(one.path) for one in subjects if one.path.exists()}
    data = {name: file for name, file in found.items() if file}
    samples = {name: _sample(file) or None for name, file in data.items()}
    for alike in _grouped(subjects, lambda one: samples.get(one.name)).values():
        if len(alike) == 1:
            continue
        for same in _grouped(alike, lambda one: file_digest(data[one.name])).values():
            if len(same) == 1:
                continue
            message = (
                f"{list_names(str(one.path) for one in same)} are copies of the same "
                "recording. Give only one."
            )
            if strict or any(one.labels for one in same):
                raise ValueError(message)
            warn(message)
    for same in _grouped(
        subjects, lambda one: (one.path.parent, stem(one.path), str(one.labels))
    ).values():
        if len(same) > 1:
            raise ValueError(
                f"{list_names(one.path.name for one in same)} in {same[0].path.parent} "
                "seem to be the same recording in several formats. Name the files of "
                f"one, as in 'folder/*{same[0].path.suffix}'."
            )
    for own in _grouped(subjects, _loose_person).values():
        sexes = _grouped(own, lambda one: folded(one.labels.get("sex", ""))[:1] or None)
        if len(sexes) > 1:
            raise ValueError(
                f"{' and '.join(group[0].with_row for group in sexes.values())} are of "
                f"participant {own[0].labels['participant']}, but differ in sex. Give "
                "two people two ids."
            )


def _data_file(path: Path) -> Path | None:
    """Return the largest of a recording's files: a copy's header has another name."""
    files = [
        one for one in recording_files(path) if one.suffix not in (".tsv", ".json")
    ]
    return max(files, key=lambda one: one.stat().st_size, default=None)


def _sample(path: Path) -> bytes:
    """Return bytes from a file's middle, which spare reading the whole of most."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size // 2 - _SAMPLE_BYTES))
        return stream.read(_SAMPLE_BYTES)
