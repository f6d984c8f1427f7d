"""Whose each recording is, and the two sides of a comparison."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.cohort._group import compare_groups, group_test
from mne_zerolag.studies.cohort._roster import People, Question, by_participant
from mne_zerolag.utils._logging import warn, warning_listener

_OF_ONE_RECORDING = ("rank", "head_fit", "mended", "signal_id")


@dataclass(frozen=True)
class Members:
    """The recordings of a cohort that have a result, which ``read`` gives by name."""

    labels: dict[str, dict[str, str]]
    read: Callable[[str], Any]
    seed: int
    question: Question | None = None
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def people(self) -> People:
        """Each participant's recordings."""
        return by_participant(self.labels)

    def holding(self, results: dict[str, Any]) -> "Members":
        """Return those that have one of these results, which they then read."""
        labels = {name: self.labels[name] for name in results}
        return replace(self, labels=labels, read=results.__getitem__)

    def settings(self, first: dict[str, Any]) -> dict[str, Any]:
        """Return the first recording's settings, less what holds for it alone."""
        settings = {key: first[key] for key in first if key not in _OF_ONE_RECORDING}
        if self.question is not None:
            settings["compared"] = tuple(self.question.levels)
            if settings.get("events") in [[name] for name in self.question.levels]:
                settings["events"] = list(self.question.levels)
        return settings | {"seed": self.seed}

    def notes(self) -> list[str]:
        """Say how recordings became participants."""
        notes = []
        if unknown := [n for n, own in self.labels.items() if "participant" not in own]:
            which = (
                "" if len(unknown) == len(self.labels) else f" of {list_names(unknown)}"
            )
            notes.append(
                f"The participants{which} are not known, so each file was taken for a "
                "different person. If some are of one person, say so in the column "
                "'participant' of a participants table (--participants)."
            )
        if repeated := [name for name, own in self.people.items() if len(own) > 1]:
            notes.append(
                f"The recordings of each participant were combined first, so that each "
                f"counts once: {list_names(repeated)}."
            )
        return notes

    def test(self, what: str, notes: list[str], **options: Any) -> tuple[Any, Any]:
        """Return the group test and the comparison; note why either is missing."""
        group = comparison = None
        remarks: list[str] = []
        try:
            with warning_listener(remarks.append):
                group = group_test(self._on_demand(self.people), **options)
                if (asked := self.question) is not None:
                    sides = (
                        by_participant(
                            {n: self.labels[n] for n in rows.index if n in self.labels}
                        )
                        for _, rows in asked.table.groupby(asked.compare)
                    )
                    comparison = compare_groups(
                        *map(self._on_demand, sides),
                        paired=asked.within,
                        names=sorted(asked.levels),
                        rng=self.seed,
                        **options,
                    )
        except ValueError as error:  # too few are left; the rest is still of use
            missing = "comparison" if group else "group test"
            remarks.append(f"There is no {missing} of {what}: {error}")
        for remark in remarks:
            if remark not in notes:
                notes.append(remark)
                warn(remark)
        return group, comparison

    def _on_demand(self, people: People) -> Mapping:
        left = {
            who: [n for n in own if n in self.labels] for who, own in people.items()
        }
        return _OnDemand({who: own for who, own in left.items() if own}, self.read)


@dataclass(frozen=True)
class _OnDemand(Mapping[str, list]):
    """Each participant's results, read when asked for."""

    people: People
    read: Callable[[str], Any]

    def __getitem__(self, key: str) -> list:
        return list(map(self.read, self.people[key]))

    def __iter__(self) -> Iterator[str]:
        return iter(self.people)

    def __len__(self) -> int:
        return len(self.people)
