"""The recordings of a cohort that have a result, and the tests over their people."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.cohort._group import group_test, regress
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
        if (asked := self.question) is not None:
            settings |= {"compare": asked.compare, "compared": tuple(asked.levels)}
            settings["covariates"] = asked.covariates
            if settings.get("events") in [[name] for name in asked.levels]:
                settings["events"] = list(asked.levels)
        return settings | {"seed": self.seed}

    def notes(self) -> list[str]:
        """Say how recordings became participants."""
        notes = []
        if unknown := [n for n, own in self.labels.items() if "participant" not in own]:
            notes.append(unknown_note(unknown, len(self.labels)))
        cells = [(who,) for who, own in self.people.items() for _ in own]
        if (asked := self.question) is not None:
            cells = list(asked.table[asked.table.index.isin(self.labels)].to_numpy())
            if apart := [n for n in self.labels if n not in asked.table.index]:
                notes.append(f"Not part of the comparison: {list_names(apart)}.")
        repeated = {
            cell[0]: n for cell, n in Counter(map(tuple, cells)).items() if n > 1
        }
        if repeated:
            notes.append(
                "Repeated recordings were combined first, so that each participant "
                f"counts once: {list_names(repeated)}."
            )
        return notes

    def test(self, what: str, notes: list[str], **options: Any) -> tuple[Any, Any]:
        """Return the group test and the comparison; note why either is missing."""
        options["rng"] = self.seed
        remarks: list[str] = []

        def attempt(
            name: str, test: Callable[..., Any], *args: Any, **more: Any
        ) -> Any:
            try:
                with warning_listener(remarks.append):
                    return test(*args, **more, **options)
            except ValueError as error:  # too few are left; the rest is still of use
                remarks.append(f"{missing_note(name, what)} {error}")
                return None

        comparison = None
        if (asked := self.question) is not None:
            table = asked.table[asked.table.index.isin(self.labels)]
            comparison = attempt(
                "comparison",
                regress,
                _OnDemand({name: [name] for name in table.index}, self.read),
                table,
                effect=asked.compare,
                covariates=asked.covariates,
            )
        group = attempt("group test", group_test, _OnDemand(self.people, self.read))
        for remark in remarks:
            if remark not in notes:
                notes.append(remark)
                warn(remark)
        return group, comparison


def unknown_note(unknown: list[str], n_recordings: int) -> str:
    """Say that some files were taken for different people."""
    which = "" if len(unknown) == n_recordings else f" of {list_names(unknown)}"
    return (
        f"The participants{which} are not known, so each file was taken for a "
        "different person."
    )


def missing_note(test: str, what: str) -> str:
    """Start the note on a test that could not be run."""
    return f"There is no {test} of {what}:"


@dataclass(frozen=True)
class _OnDemand(Mapping[str, list]):
    """The results under each key, read when asked for."""

    names: People
    read: Callable[[str], Any]

    def __getitem__(self, key: str) -> list:
        return list(map(self.read, self.names[key]))

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)
