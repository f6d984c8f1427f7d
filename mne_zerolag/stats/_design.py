"""A table of recordings, read as a linear model of people."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.utils._logging import warn

FEWEST_PARTICIPANTS = 2
_MOST_NAMED = 8


@dataclass(frozen=True)
class Contrast:
    """One effect to estimate.

    Attributes
    ----------
    name : "b - a" for two levels, the column's name for a number, or "mean"
    weights : of the design's columns
    sides : (2, n_cells), the cells of ``b`` and of ``a``, or the number's two halves
    """

    name: str
    weights: np.ndarray
    sides: np.ndarray


@dataclass(frozen=True)
class Design:
    """Who is who. A cell is those of a person's recordings that have the same labels.

    Attributes
    ----------
    matrix : (n_cells, n_columns)
    person : each cell's place in ``people``
    cell : each table row's cell; -1 if it is left out
    kind : "mean", "label" or "number"
    levels : each level's cells
    paired : whether each person has an intercept, so that only changes within count
    """

    matrix: np.ndarray
    person: np.ndarray
    people: list[str]
    cell: np.ndarray
    contrasts: list[Contrast]
    kind: str
    effect: str | None
    levels: dict[str, np.ndarray]
    covariates: list[str]
    paired: bool

    @property
    def can_exchange(self) -> bool:
        """Whether people can swap their labels."""
        return self.kind != "mean" and len(self.person) == len(self.people)

    @property
    def subjects(self) -> dict[str, list[str]]:
        """The people of each level, or all of them."""
        return {
            name: [self.people[one] for one in np.unique(self.person[cells])]
            for name, cells in self.levels.items()
        } or {"all": self.people}

    def smallest_p(self, n_permutations: int) -> float:
        """Return the lowest p-value that rearranging these people can give."""
        shares = []
        for contrast in self.contrasts:
            first, second = (set(self.person[side]) for side in contrast.sides)
            both = self.paired and self.kind == "label"
            count = len(first & second if both else first | second)
            share = 0.5 ** (count - 1)  # flipping all changes nothing
            if self.can_exchange and len(self.levels) == 2 and not self.covariates:
                mirrored = len(first) == len(second)
                share = max(share, (1 + mirrored) / comb(count, len(first)))
            shares.append(share)
        return min(1.0, max(min(shares), 1 / (n_permutations + 1)))

    def describe(self) -> str:
        """Return the design in a sentence."""
        what = "The mean" if self.effect is None else f"The effect of {self.effect}"
        if self.levels:
            sizes = (f"{name}: {len(own)}" for name, own in self.subjects.items())
            what += f" ({', '.join(sizes)})"
        elif self.effect is not None:
            what += " (a number)"
        how = "over" if self.effect is None else "within" if self.paired else "between"
        adjusted = f", adjusted for {', '.join(self.covariates)}" * any(self.covariates)
        return (
            f"{what} is tested {how} {len(self.people)} participants "
            f"({(self.cell >= 0).sum()} recordings){adjusted}."
        )


def read_design(
    table: pd.DataFrame,
    effect: str | None,
    covariates: Sequence[str] | str | None = (),
    participant: str | None = "participant",
    paired: bool | None = None,
) -> Design:
    """Return the design of a table with a row for each recording."""
    covariates = [covariates] if isinstance(covariates, str) else covariates
    covariates = [] if covariates is None else list(covariates)
    used = [effect, *covariates] if effect is not None else covariates
    participant = _check_columns(table, used, participant)
    whose = table.index if participant is None else table[participant]
    names = np.array([str(one) for one in whose])
    person = pd.factorize(np.arange(len(table)) if participant is None else names)[0]
    kept = _complete(table, used)
    is_number = effect is not None and _is_number(table[effect])

    def coded(name: str) -> tuple[list[str], np.ndarray]:
        return _code(table[name][kept], name)

    if effect is None and paired:
        raise ValueError("paired=True needs an effect that changes within people.")
    if effect is not None and paired is not False and kept.any():
        change = within_people(coded(effect)[1], person[kept])
        whole = within_people(coded(effect)[1], 0 * person[kept])
        paired = paired or bool((change**2).sum() > 0.5 * (whole**2).sum())
        if paired:
            changing = person[kept][np.abs(change).max(axis=1) > 1e-9 * whole.std()]
            if len(alone := names[kept & ~np.isin(person, changing)]):
                warn(f"Left out, as {effect!r} is not repeated in: {_some(alone)}.")
            kept = kept & np.isin(person, changing)
    names, person = names[kept], pd.factorize(person[kept])[0]
    people = names[np.unique(person, return_index=True)[1]].tolist()
    if len(people) < FEWEST_PARTICIPANTS:
        raise ValueError(
            f"A {'paired comparison' if paired else 'group test'} needs at least "
            f"{FEWEST_PARTICIPANTS} subjects, got {len(people)}. For one, read that "
            "person's own results."
        )
    levels, own = ([], np.ones((len(names), 1))) if effect is None else coded(effect)
    if effect is not None and not np.ptp(own, axis=0).any():
        raise ValueError(f"{effect!r} is the same in all recordings: it has no effect.")
    others = {name: coded(name)[1] for name in covariates}
    rows = np.column_stack([person, own, *others.values()])
    cells = pd.factorize(np.unique(rows, axis=0, return_inverse=True)[1].ravel())[0]
    first, cell = np.unique(cells, return_index=True)[1], np.full(len(table), -1)
    cell[kept], person, own = cells, person[first], own[first]
    shares = 1 / np.bincount(person)[person]

    def centred(columns: np.ndarray) -> np.ndarray:
        return columns - np.average(columns, axis=0, weights=shares)

    parts = [centred(own), np.ones_like(own)] if is_number else [own]
    for name, columns in others.items():
        columns = centred(columns[first])
        columns /= np.maximum(columns.std(axis=0), 1e-300)
        if paired and np.abs(within_people(columns, person)).max() < 1e-9:
            covariates.remove(name)  # each person's intercept holds it
        else:
            parts.append(columns)
    matrix = np.column_stack(parts)
    by_level = dict(zip(levels, own.T > 0, strict=False))
    kind = "mean" if effect is None else "number" if is_number else "label"
    design = Design(
        matrix,
        person,
        people,
        cell,
        _contrasts(matrix, effect, by_level),
        kind,
        effect,
        by_level,
        covariates,
        bool(paired),
    )
    for level, members in design.subjects.items():
        if len(members) < FEWEST_PARTICIPANTS:
            raise ValueError(
                f"Each group needs at least {FEWEST_PARTICIPANTS} subjects, but "
                f"{effect!r} is {level!r} in {_some(members)} alone. Leave that level "
                "out, or if the column holds numbers, make it numeric."
            )
    return design


def plain_design(sides: dict[str, list[str]], paired: bool = False) -> Design:
    """Return the design of one list of people, or of the first less the second.

    Its rows are the lists in turn. Paired lists hold the same people in one order.
    """
    sizes = [len(own) for own in sides.values()]
    person = np.tile(np.arange(sizes[0]), 2) if paired else np.arange(sum(sizes))
    is_first = np.arange(sum(sizes)) < sizes[0]
    table = pd.DataFrame({"participant": person, "side": is_first})
    design = read_design(table, "side" if len(sides) == 2 else None, paired=paired)
    people = [name for own in sides.values() for name in own][: len(design.people)]
    if len(sides) == 1:
        return replace(design, people=people)
    (contrast,) = design.contrasts
    return replace(
        design,
        people=people,
        levels=dict(zip(sides, contrast.sides, strict=True)),
        contrasts=[replace(contrast, name=" - ".join(sides))],
    )


def _check_columns(
    table: pd.DataFrame, used: list[str], participant: str | None
) -> str | None:
    """Return the column that says whose each row is, if there is one."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame, got {type(table).__name__}.")
    if participant == "participant" and participant not in table:
        alike = ("participant", "participant_id", "subject", "subject_id", "person")
        found = (c for c in table.columns if str(c).casefold() in alike)
        participant = next((c for c in found if c not in used), None)
    named = used if participant is None else [*used, participant]
    for name in named:
        if (count := list(table.columns).count(name)) != 1:
            raise ValueError(
                f"The table has {count or 'no'} column{'s' * (count > 1)} {name!r}. "
                f"It has: {_some(table.columns)}."
            )
        if named.count(name) > 1:
            raise ValueError(
                f"{name!r} is given twice among effect, covariates and participant."
            )
    if participant is not None:
        if (blank := _is_blank(table[participant])).any():
            raise ValueError(
                f"Say whose these rows are, in {participant!r}: "
                f"{_some(table.index[blank])}."
            )
        _check_spelling(table[participant], participant)
    return participant


def _check_spelling(column: pd.Series, name: str) -> None:
    seen: dict[str, str] = {}
    for text in map(str, column.unique()):
        if (other := seen.setdefault(text.strip().casefold(), text)) != text:
            raise ValueError(
                f"{name!r} has both {other!r} and {text!r}. Spell them alike if they "
                "are the same, and more differently if not."
            )


def _complete(table: pd.DataFrame, used: list[str]) -> np.ndarray:
    kept = np.ones(len(table), dtype=bool)
    for name in used:
        if (blank := _is_blank(table[name])).any():
            warn(f"Left out, for lack of {name!r}: {_some(table.index[blank])}.")
        kept &= ~blank
    return kept


def _is_blank(column: pd.Series) -> np.ndarray:
    if _is_number(column):
        return ~np.isfinite(column.to_numpy(float, na_value=np.nan))
    blank = [str(one).strip() in ("", "n/a") for one in column]  # as BIDS writes it
    return column.isna().to_numpy() | np.array(blank, dtype=bool)


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _code(column: pd.Series, name: str) -> tuple[list[str], np.ndarray]:
    """Return a label's levels with a column for each, or a number as one column."""
    if _is_number(column):
        return [], column.to_numpy(float)[:, np.newaxis]
    _check_spelling(column, name)
    texts = np.array([str(one) for one in column])
    is_ordered = isinstance(column.dtype, pd.CategoricalDtype)
    order = map(str, column.cat.categories) if is_ordered else sorted(set(texts))
    levels = [str(one) for one in order if one in texts]
    return levels, (texts[:, np.newaxis] == np.array(levels)).astype(float)


def _contrasts(
    matrix: np.ndarray, effect: str | None, levels: dict[str, np.ndarray]
) -> list[Contrast]:
    unit, first = np.eye(matrix.shape[1]), matrix[:, 0]
    if effect is None:
        return [Contrast("mean", unit[0], np.array([first > 0, first > 0]))]
    if not levels:
        return [Contrast(effect, unit[0], np.array([first > 0, first <= 0]))]
    return [
        Contrast(f"{b} - {a}", unit[j] - unit[i], np.array([levels[b], levels[a]]))
        for (i, a), (j, b) in combinations(enumerate(levels), 2)
    ]


def within_people(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Return (n_rows, n_columns) values less each person's mean."""
    same = person == person[:, np.newaxis]
    return values - (same / same.sum(axis=1, keepdims=True)) @ values


def _some(names: Any) -> str:
    names = list(dict.fromkeys(map(str, names)))
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more
