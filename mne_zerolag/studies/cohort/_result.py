"""What the scalp study and the source study of a cohort have in common."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding, is_fault
from mne_zerolag.studies.cohort._job import result_name
from mne_zerolag.studies.cohort._participants import missing_note
from mne_zerolag.studies.cohort._roster import (
    Labels,
    People,
    by_participant,
    label_table,
)
from mne_zerolag.studies.cohort._subjects import COHORT_NAME
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.utils._html import html_table

COHORT_FILE = result_name(COHORT_NAME)
#: What a question can be asked of: its name in a sentence, and its two tests' keys.
QUESTIONS = {
    "connectome": ("the connectome", "connectome_group", "connectome_comparison"),
    "homotopy": ("mirrored pairs as a whole", "homotopy_group", "homotopy_comparison"),
    "regions": ("the named pairs", "regions_group", "regions_comparison"),
    "couplings": ("single couplings", "shared_couplings", "couplings_comparison"),
    "homotopic": ("each mirrored pair", "homotopic", "homotopic_comparison"),
    "channels": ("the excess in pairs", "group", "comparison"),
}
TEST_NAMES = {
    key: f"{what.removeprefix('the ').capitalize()}: {kind}"
    for what, *keys in QUESTIONS.values()
    for key, kind in zip(keys[::-1], ("comparison", "shared"), strict=True)
}


@dataclass(eq=False, repr=False, kw_only=True)
class Cohort(StoredResult):
    """Recordings, whose they are, and the tests over participants."""

    findings: dict[str, list[Finding]]
    failures: dict[str, str]
    notes: list[str]
    settings: dict[str, Any]
    cleaning: dict[str, CleaningLog] = field(default_factory=dict)
    group: Any = None
    comparison: Any = None
    _labels: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def participants(self) -> dict[str, str]:
        """Whose each analysed recording is. One of unknown origin is its own person."""
        whose = {name: who for who, own in self._people.items() for name in own}
        return {name: whose[name] for name in self.findings}

    @property
    def participant_names(self) -> list[str]:
        """Each person once, in the order of all arrays that are by participant."""
        return list(self._people)

    @property
    def unknown_participants(self) -> list[str]:
        """The recordings of unknown origin, each file of which counts as a person."""
        return [
            n for n in self.findings if "participant" not in self._labels.get(n, {})
        ]

    @property
    def _people(self) -> People:
        return by_participant({n: self._labels.get(n, {}) for n in self.findings})

    def recordings(self) -> pd.DataFrame:
        """Return one row for each analysed recording.

        Returns
        -------
        table : pandas.DataFrame
            Its name as ``subject``, its ``participant``, its other labels, and the
            ``file`` of its result in the cohort's folder.
        """
        rows = []
        for name, who in self.participants.items():
            first = {"subject": name, "participant": who}
            labels = self._labels.get(name, {})
            rows.append(first | labels | first | {"file": result_name(name)})
        return pd.DataFrame(rows)

    @property
    def primary(self) -> str:
        """The key in :meth:`group_tests` of the question that the options fixed."""
        # Earlier releases fixed none, and had these.
        usual = "couplings" if getattr(self, "shared_couplings", None) else "channels"
        _, shared, compared = QUESTIONS[self.settings.get("primary", usual)]
        is_asked = "compared" in self.settings or self.comparison is not None
        return compared if is_asked else shared

    def group_tests(self) -> dict[str, Any]:
        """Return all tests over participants, the primary one first.

        Returns
        -------
        tests : dict of ConnectomeGroupTest | RegionGroupTest | GroupTest
            Those that could be run, by the name of their table on the command line.
        """
        tests = {key: getattr(self, key, None) for key in (self.primary, *TEST_NAMES)}
        return {key: test for key, test in tests.items() if test is not None}

    def describe(self) -> list[str]:
        """Return the answer to the primary question, then what is missing or assumed.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        sentences, others = answer(self), secondary_tests(self)
        if others:
            found = [
                TEST_NAMES[k] for k, test in others.items() if len(test.significant)
            ]
            sentences.append(
                f"Of {len(others)} secondary tests, which are not corrected for their "
                f"number, {len(found) or 'none'} passed"
                + (f" ({'; '.join(found).lower()})." if found else ".")
            )
        sentences.append(
            f"{len(self.findings)} recordings of {len(self._people)} participants were "
            "analysed."
        )
        warned = {
            name: warnings
            for name, own in findings_that_bear(self).items()
            if (warnings := [one for one in own if one.severity == "warning"])
        }
        if faulty := [name for name in warned if any(map(is_fault, warned[name]))]:
            sentences.append(f"The checks warn of faults left in {list_names(faulty)}.")
        if weak := [name for name in warned if name not in faulty]:
            sentences.append(f"The test has little power in {list_names(weak)}.")
        sentences += [f"Not analysed: {n}: {why}" for n, why in self.failures.items()]
        return list(dict.fromkeys(sentences + self._remarks))

    @property
    def _remarks(self) -> list[str]:
        return self.notes

    def _rows(self) -> dict[str, Any]:
        return {
            "recordings": len(self.findings),
            "participants": len(self._people),
            "failed": len(self.failures),
            "null": self.settings["method"],
        }

    def __repr__(self) -> str:
        parts = (f"{value} {name}" for name, value in self._rows().items())
        return f"<{type(self).__name__} | {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        rows = {name.capitalize(): value for name, value in self._rows().items()}
        return html_table(rows, type(self).__name__)


def answer(cohort: Cohort) -> list[str]:
    """Return the answer to the primary question, or why there is none."""
    if not NULLS[method := cohort.settings["method"]].is_calibrated:
        return [
            f"There is no verdict on the group: the bias of the {method} null adds up "
            "over participants. Use 'fitted'."
        ]
    if (test := cohort.group_tests().get(cohort.primary)) is not None:
        return test.describe()
    what, shared, _ = next(one for one in QUESTIONS.values() if cohort.primary in one)
    start = missing_note(
        "group test" if cohort.primary == shared else "comparison", what
    )
    why = [note for note in cohort.notes if note.startswith(start)]
    return why or [
        f"{start} no recording has values for it. Ask of something else (--primary)."
    ]


def findings_that_bear(cohort: Cohort) -> dict[str, list[Finding]]:
    """Return the checks' findings, less any on tests that the answer does not use."""
    if not cohort.primary.startswith(("connectome", "homotopy")):
        return cohort.findings
    return {
        name: [one for one in own if is_fault(one) or one.severity != "warning"]
        for name, own in cohort.findings.items()
    }


def secondary_tests(cohort: Cohort) -> dict[str, Any]:
    """Return the tests that answer another question than the primary one."""
    return {k: test for k, test in cohort.group_tests().items() if k != cohort.primary}


def with_labels(
    table: pd.DataFrame, labels: Labels, place: int | None = None
) -> pd.DataFrame:
    """Add the labels of each row's ``subject``, with ``participant`` at some place."""
    own = label_table(labels)
    own = own.rename(columns={name: f"{name}_label" for name in table})
    table = table.join(own, on="subject")
    if place is not None:
        table.insert(place, "participant", table.pop("participant"))
    return table
