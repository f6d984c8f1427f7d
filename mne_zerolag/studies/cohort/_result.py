"""What the scalp study and the source study of a cohort have in common."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding, is_fault
from mne_zerolag.studies.cohort._job import result_name
from mne_zerolag.studies.cohort._roster import People, by_participant
from mne_zerolag.studies.cohort._subjects import COHORT_NAME
from mne_zerolag.utils._html import html_table

COHORT_FILE = result_name(COHORT_NAME)
GROUP_TESTS = (
    *("shared_couplings", "couplings_comparison"),
    *("homotopic", "homotopic_comparison"),
    *("group", "comparison"),
)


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

    def group_tests(self) -> dict[str, Any]:
        """Return all tests over participants, the most telling first.

        Returns
        -------
        tests : dict of GroupTest | RegionGroupTest
            Those that could be run, by the name of their table on the command line.
        """
        tests = {name: getattr(self, name, None) for name in GROUP_TESTS}
        return {name: test for name, test in tests.items() if test is not None}

    def describe(self) -> list[str]:
        """Return what the group shows, then what is missing or was assumed.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        tests, method = self.group_tests().values(), self.settings["method"]
        sentences = [sentence for test in tests for sentence in test.describe()]
        if method != "fitted":
            sentences = [
                f"There is no verdict on the group: the {method} null is not "
                "calibrated, and its bias adds up over participants. Use 'fitted'."
            ]
        sentences = sentences or ["There is no verdict on the group."]
        sentences.append(
            f"{len(self.findings)} recordings of {len(self._people)} participants were "
            "analysed."
        )
        warned = {
            name: warnings
            for name, own in self.findings.items()
            if (warnings := [one for one in own if one.severity == "warning"])
        }
        if faulty := [name for name in warned if any(map(is_fault, warned[name]))]:
            sentences.append(f"The checks warn of faults left in {list_names(faulty)}.")
        if weak := [name for name in warned if name not in faulty]:
            sentences.append(f"The test has little power in {list_names(weak)}.")
        sentences += [f"Not analysed: {n}: {why}" for n, why in self.failures.items()]
        return sentences + self._remarks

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
