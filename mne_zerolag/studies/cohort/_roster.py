"""Who is who in a cohort, and what is to be compared, settled before any analysis."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.stats._design import read_design
from mne_zerolag.stats._group import check_design
from mne_zerolag.studies.cohort._file_names import folded, guess_pattern
from mne_zerolag.studies.cohort._people import NO_ROW, check_distinct, label_recordings
from mne_zerolag.studies.cohort._subjects import (
    CUT_FROM,
    PathLike,
    Subject,
    find_recordings,
    participant_of,
    split_recordings,
)
from mne_zerolag.utils._logging import warn, warning_listener

Labels = Mapping[str, Mapping[str, str]]
People = dict[str, list[str]]
Levels = Sequence[str] | Mapping[str, str] | None

# A leading zero marks a code, such as that of a session.
_NUMBER = re.compile(r"[-+−]?((0|[1-9]\d*)([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
# So few whole numbers are more often codes of groups than amounts.
_MOST_CODES = 5
# If fewer of the people have two levels, an id has more likely been used twice.
_LEAST_SHARE_WITHIN = 0.25
_PERMUTATIONS = 4999


def by_participant(labels: Labels) -> People:
    """Return each participant's recordings."""
    people: People = {}
    for name, own in labels.items():
        people.setdefault(participant_of(name, own), []).append(name)
    return people


@dataclass(frozen=True)
class Question:
    """The comparison that was asked for.

    Attributes
    ----------
    compare : the column whose effect is tested
    levels : its values, of which an effect is the earlier minus the later; none for a
        number
    covariates : the columns that are held constant
    table : these and ``participant``, for each recording that takes part
    within : whether people are compared with themselves
    sentences : the design, in words
    """

    compare: str
    levels: list[str]
    covariates: list[str]
    table: pd.DataFrame
    within: bool
    sentences: list[str]


@dataclass(frozen=True)
class Roster:
    """The labelled recordings of a cohort, and the question, if one was asked."""

    subjects: list[Subject]
    question: Question | None = None
    remarks: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        """Return lines to print: the count, each person's recordings, the design."""
        people = by_participant({one.name: one.labels for one in self.subjects})
        width = max(map(len, people))
        lines = [f"{len(self.subjects)} recordings of {len(people)} people:"]
        lines += [
            f"  {who:{width}}  {', '.join(map(self._with_values, own))}"
            for who, own in people.items()
        ]
        design = ["Nothing is compared: the test is of what the group shares."]
        if self.question is not None:
            design = self.question.sentences
        return [*lines, *design, *self.remarks]

    def _with_values(self, name: str) -> str:
        if self.question is None:
            return name
        if name not in (table := self.question.table).index:
            return f"{name} (not compared)"
        cells = table.loc[name].drop("participant").items()
        shown = (v if isinstance(v, str) else f"{column} {v:g}" for column, v in cells)
        return f"{name} ({', '.join(shown)})"


def read_roster(
    paths: PathLike | Iterable[PathLike],
    *,
    participants: PathLike | None = None,
    name_pattern: str | None = None,
    compare: str | None = None,
    levels: Levels = None,
    covariates: str | Sequence[str] = (),
    conditions: Sequence[str] | None = None,
    window: Any = None,
    strict: bool = True,
) -> Roster:
    """Find and label the recordings, and refuse what is ambiguous. None is opened."""
    subjects = label_recordings(find_recordings(paths), participants, name_pattern)
    check_distinct(subjects, strict)
    remarks = _remarks(subjects)
    if conditions is not None:
        if compare is not None:
            raise ValueError("conditions takes the place of compare. Give one of them.")
        subjects, compare = split_recordings(subjects, conditions, window), "condition"
    covariates = [covariates] if isinstance(covariates, str) else list(covariates or ())
    if compare is None and (covariates or levels):
        raise ValueError(
            "Covariates and levels belong to a comparison. Name its column with "
            "--compare."
        )
    columns = [_column(subjects, name) for name in (compare, *covariates) if name]
    _check_undisputed(subjects, columns)
    if compare is None:
        return Roster(subjects, None, remarks)
    if len({*columns, "participant"}) <= len(columns):
        raise ValueError(
            f"Got {list_names(columns)} to compare and as covariates. Name each column "
            "once, and leave out 'participant', which is always allowed for."
        )
    for column in columns:
        subjects = _spelt_alike(subjects, column)
    chosen = None
    if levels:
        subjects, chosen = _with_levels(subjects, columns[0], levels)
    return Roster(subjects, _question(subjects, columns, chosen), remarks)


def _pattern_hint(subjects: Sequence[Subject]) -> str:
    if any("participant" in one.labels for one in subjects):
        return ""
    pattern = guess_pattern([one.path for one in subjects])
    if pattern is None:
        return ""
    return f" If the names say who is who, give --name-pattern '{pattern}'."


def _remarks(subjects: Sequence[Subject]) -> list[str]:
    unknown = [one.name for one in subjects if "participant" not in one.labels]
    if not unknown:
        return []
    which = "" if len(unknown) == len(subjects) else f" of {list_names(unknown)}"
    return [
        f"The participants{which} are not known, so each file counts as a person."
        + _pattern_hint(subjects)
    ]


def _column(subjects: Sequence[Subject], asked: str) -> str:
    known = dict.fromkeys(name for one in subjects for name in one.labels)
    if (column := re.sub(r"\s+", "_", asked.strip().casefold())) in known:
        return column
    if all(one.row.startswith(NO_ROW) for one in subjects):
        raise ValueError(
            f"{asked!r} cannot be read: there is {subjects[0].row} for "
            f"{list_names(one.name for one in subjects)}. Spell the ids there as in "
            "the files' names."
        )
    raise ValueError(
        f"The recordings have no label {asked!r}. They have: "
        f"{list_names(known) or 'none'}. Give a table (--participants) with that "
        f"column filled in.{_pattern_hint(subjects)}"
    )


def _check_undisputed(subjects: Sequence[Subject], used: Sequence[str]) -> None:
    """Refuse a cell that contradicts a file's name, or warn if nothing rests on it."""
    for column in dict.fromkeys(name for one in subjects for name in one.disputed):
        first, *others = (one for one in subjects if column in one.disputed)
        message = (
            f"The name of {first.path.name} gives {column} "
            f"{first.labels[column]!r}, and {first.row} gives "
            f"{first.disputed[column]!r}."
        )
        if others:
            message += f" Likewise {list_names((o.with_row for o in others), 4)}."
        if column in used:
            raise ValueError(f"{message} Correct the table, or rename its column.")
        warn(f"{message} The names were followed.")


def _relabelled(
    subjects: Sequence[Subject], column: str, names: Mapping[str, str]
) -> list[Subject]:
    return [
        replace(one, labels=one.labels | {column: names[one.labels[column]]})
        if one.labels.get(column) in names
        else one
        for one in subjects
    ]


def _level_key(value: str) -> str | float:
    if _NUMBER.fullmatch(value):
        return _number(value)
    text = unicodedata.normalize("NFKC", folded(value))
    return re.sub(r"[\s_]+", " ", text).rstrip(".")


def _spelt_alike(subjects: Sequence[Subject], column: str) -> list[Subject]:
    """Take Patient and patient, or 1 and 1.0, for one level, as most spell it."""
    counts = Counter(one.labels[column] for one in subjects if column in one.labels)
    usual: dict[str | float, str] = {}
    names = {v: usual.setdefault(_level_key(v), v) for v, _ in counts.most_common()}
    return _relabelled(subjects, column, names)


def _with_levels(
    subjects: Sequence[Subject], column: str, levels: Sequence[str] | Mapping[str, str]
) -> tuple[list[Subject], list[str]]:
    """Return the recordings with their levels renamed, and those that were chosen."""
    if not isinstance(levels, Mapping):
        levels = {one: one for one in ([levels] if isinstance(levels, str) else levels)}
    have = {
        _level_key(s.labels[column]): s.labels[column]
        for s in subjects
        if column in s.labels
    }
    names = {}
    for value, name in levels.items():
        if (key := _level_key(str(value))) not in have:
            raise ValueError(
                f"No recording has {column} {value!r}. The levels are "
                f"{list_names(sorted(have.values()))}."
            )
        names[have[key]] = str(name)
    if clash := (set(have.values()) - names.keys()) & set(names.values()):
        raise ValueError(f"{list_names(clash)} is another level's name. Choose anew.")
    return _relabelled(subjects, column, names), list(dict.fromkeys(names.values()))


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _as_numbers(cells: pd.Series) -> pd.Series:
    """Return a column of text as numbers if all its filled cells are, or else as is."""
    filled = cells.dropna()
    if not all(map(_NUMBER.fullmatch, filled)) or any(
        map(_THOUSANDS.fullmatch, filled)
    ):
        return cells
    numbers = cells.map(_number, na_action="ignore").astype(float)
    return numbers.astype(int if (numbers % 1 == 0).all() else float)


def _typed(cells: pd.Series, where: Mapping[str, str], remedy: str) -> pd.Series:
    """Return a column as numbers or as labels, and refuse one that is some of each."""
    if cells.nunique() <= 2:
        return cells
    if (numbers := _as_numbers(cells)) is not cells:
        if numbers.nunique() <= _MOST_CODES and set(numbers) <= set(
            range(_MOST_CODES + 1)
        ):
            warn(
                f"{cells.name!r} is taken for an amount. If "
                f"{list_names(sorted(set(cells)))} are codes of groups, {remedy}."
            )
        return numbers
    is_plain = cells.map(
        lambda c: bool(_NUMBER.fullmatch(c)) and not _THOUSANDS.fullmatch(c)
    )
    has_number = cells.str.match(r"[-+−<>~]?\s*[1-9]|0[.,]")
    if is_plain.mean() > 0.5 or (has_number.all() and cells.nunique() > _MOST_CODES):
        odd = (f"{cell!r} for {where[name]}" for name, cell in cells[~is_plain].items())
        raise ValueError(
            f"{cells.name!r} seems to be a number, but is {list_names(odd, 4)}. Write "
            "plain numbers, with a decimal point and no unit, and leave unknown ones "
            f"empty. If they are names of groups, {remedy}."
        )
    return cells


def _question(
    subjects: Sequence[Subject], columns: list[str], levels: list[str] | None
) -> Question:
    compare, *covariates = columns
    where = {one.name: one.with_row for one in subjects}
    cells = {
        one.name: one.labels | {"participant": participant_of(one.name, one.labels)}
        for one in subjects
    }
    table = pd.DataFrame.from_dict(cells, "index")[["participant", *columns]]
    if levels:
        table = table[table[compare].isin(levels) | table[compare].isna()]
    for column in columns:
        if len(lacking := table.index[table[column].isna()]):
            names = list_names(where[name] for name in lacking)
            warn(f"Not compared, for lack of a {column!r}: {names}.")
            table = table.drop(lacking)
    for column in covariates:
        table[column] = _typed(table[column], where, "write them as words")
    if not levels:
        table[compare] = _typed(table[compare], where, "list them after --levels")
        is_number = pd.api.types.is_numeric_dtype(table[compare])
        levels = [] if is_number else sorted(set(table[compare]))
    if table[compare].nunique() < 2:
        raise ValueError(
            f"A comparison needs two values of {compare!r} or more, got "
            f"{list_names(map(str, set(table[compare]))) or 'none'}."
        )
    if levels:
        _check_ids_used_once(table, compare, where)
    sizes = table.groupby(compare)["participant"].transform("nunique")
    if len(levels) > 2 and len(lone := table.loc[sizes == 1, compare]):
        rows = (f"{level!r} for {where[name]}" for name, level in lone.items())
        raise ValueError(
            f"Each {compare} needs two people; only one has {list_names(rows, 4)}. "
            "Correct the spelling, or choose the others with --levels."
        )
    if levels:  # a model takes its first category for the one to subtract
        table[compare] = pd.Categorical(table[compare], levels[::-1])
    return _read(Question(compare, levels, covariates, table, False, []))


def _read(asked: Question) -> Question:
    """Add how the model will read a table, so that a slip costs no analysis."""
    said: list[str] = []
    try:
        with warning_listener(said.append):
            design = read_design(asked.table, asked.compare, asked.covariates)
            check_design(design)
    except ValueError as error:
        if asked.covariates or len(asked.levels) != 2:
            raise
        # Too few people. Their own results are still of use.
        return replace(asked, sentences=[f"There will be no comparison. {error}"])
    if len(asked.levels) == 2:
        said.insert(0, f"An effect is {' minus '.join(asked.levels)}.")
    if (smallest := design.smallest_p(_PERMUTATIONS)) > 0.05:
        said.append(f"With so few, no p-value can be smaller than {smallest:.3g}.")
    return replace(asked, within=design.paired, sentences=[design.describe(), *said])


def label_table(labels: Labels) -> pd.DataFrame:
    """Return whose each recording is and its labels, with numbers as numbers."""
    table = pd.DataFrame(list(labels.values()), list(labels), dtype=object)
    table = table.drop(columns=["participant", CUT_FROM], errors="ignore")
    whose = [participant_of(name, own) for name, own in labels.items()]
    columns = {name: _as_numbers(cells) for name, cells in table.items()}
    return pd.DataFrame({"participant": whose} | columns, table.index)


def _check_ids_used_once(
    table: pd.DataFrame, compare: str, where: Mapping[str, str]
) -> None:
    """Refuse a comparison of groups in which a few people stand on two sides."""
    counts = table.groupby("participant")[compare].nunique()
    both = counts.index[counts > 1]
    if 0 < len(both) < min(len(counts), max(2, _LEAST_SHARE_WITHIN * len(counts))):
        own = table.loc[table["participant"].isin(both), compare]
        rows = (f"{where[name]} is {level!r}" for name, level in own.items())
        raise ValueError(
            f"Of {len(counts)} people only {list_names(both)} would have more than one "
            f"{compare}: {list_names(rows, 6)}. Correct the ids or the labels. To "
            "compare people with themselves, give only those who were recorded twice."
        )
