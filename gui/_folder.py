"""A folder of recordings: who is who, what to compare, and the run of them all."""

from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtWidgets import QPushButton

from mne_zerolag.report._cohort_files import save_cohort
from mne_zerolag.report._write import write_report
from mne_zerolag.studies.cohort._file_names import guess_pattern
from mne_zerolag.studies.cohort._job import RECORDS
from mne_zerolag.studies.cohort._result import COHORT_FILE
from mne_zerolag.studies.cohort._roster import Roster, read_roster
from mne_zerolag.studies.scalp._cohort import analyze_scalp_cohort

from ._controls import Choice, Switch, Text, side_by_side
from ._dialogs import TABLES, FileChoice, ask_to_open
from ._messages import Summary
from ._page import Page
from ._script import Code, call, script
from ._session import Session, Setup, band_options
from ._table import TableView
from ._worker import Worker

_PASSED_ON = ("primary", "atlas", "paper", "n_surrogates", "rng")
_NEXT = "If the table below has the right people and labels, press Analyse."


class FolderPage(Page):
    """Does what ``mne-zerolag analyze`` does, and opens the cohort beside itself."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        self.folder = self.document.content
        #: The values that each label takes.
        self._labels: dict[str, list[str]] = {}
        self._code: list[str] = []
        self.summary, self.recordings = Summary(), TableView()
        self.tabs.addTab(self.recordings, "Recordings")
        self.notices.details.hide()
        self.set_views(self.tabs, self.summary)
        self._add_controls()
        self.pattern.set_value(guess_pattern(self.folder.files))
        self.out.set_value(str(Path.cwd() / f"{self.document.name}-zerolag"))
        for signal in (self.pattern.editingFinished, self.participants.activated):
            signal.connect(lambda *_: self._read_labels())
        self.compare.activated.connect(lambda: self._offer_levels())
        for signal in (self.first.activated, self.second.activated):
            signal.connect(lambda: self._read_design())
        for box in (self.covariates, *self.titles):
            box.editingFinished.connect(self._read_design)
        self._read_labels()

    def run(self) -> None:
        """Analyse every recording that has no result yet, and test the group."""
        if (text := self.out.value()) is None:
            raise ValueError("Name a folder for the results.")
        folder, out, design = self.folder, Path(text), self._design()
        out = out.expanduser().absolute()
        if out.exists() and not (out / RECORDS).is_dir() and any(out.iterdir()):
            raise FileExistsError(
                f"{out} holds other files, which the results could replace. Name a new "
                "folder, or that of an earlier run."
            )

        def work(setup: Setup, options: dict[str, Any]) -> list[str]:
            asked = design | folder.reading | band_options(setup)
            asked |= {key: options[key] for key in _PASSED_ON}
            asked |= {"mend": setup.mend, "duration": setup.duration}
            cohort = analyze_scalp_cohort(folder.path, out, **asked)
            save_cohort(cohort, out)
            write_report(cohort, out, overwrite=True)
            return [
                call("cohort = zl.analyze_scalp_cohort", folder.path, out, **asked),
                call("zl.write_report", Code("cohort"), out, overwrite=True),
                'print(*cohort.describe(), sep="\\n")',
            ]

        def finished(code: list[str]) -> None:
            self._code, self.unsaved = code, False
            self.status.emit(f"Wrote {out / 'report.html'}")
            self.result_wanted.emit(out / COHORT_FILE)

        self.compute("Analysing", work, finished)

    def script(self) -> str | None:
        """Return Python that repeats the last run."""
        return script(self._code) if self._code else None

    def _add_controls(self) -> None:
        panel, add = self.panel, self.panel.add_option
        panel.add_heading("Who is who")
        self.pattern = panel.watch("pattern", "Names", Text(placeholderText="Pattern"))
        panel.add(
            None,
            self.pattern,
            "How the files are named, as in {participant}_{state}. Each word in braces "
            "becomes a label, and * stands for any text.",
        )
        self.participants = add(
            "participants",
            "Table",
            FileChoice({"None": None}, "Table of participants", TABLES),
            "Further labels, such as group or age, in a row for each person or file.",
        )
        panel.add_heading("Question")
        self.compare = add("compare", "Compare", Choice(), "The label to test.")
        tip = "The effect is the first less the second."
        tip += " Beside it, a name to use in sentences and figures."
        self.first, self.second = (panel.watch(k, "Levels", Choice()) for k in "12")
        self.titles = [
            panel.watch(k, "Levels", Text(placeholderText="name")) for k in "ab"
        ]
        self._levels = [
            panel.add(label, side_by_side(level, title), tip)
            for label, level, title in zip(
                ("First", "Second"), (self.first, self.second), self.titles, strict=True
            )
        ]
        self.covariates = add(
            "covariates",
            "Allow for",
            Text(),
            "Labels to hold constant, as in: age, sex",
        )
        self.primary = add(
            "primary",
            "In",
            Choice({"Each pair": "connectome", "Mirrored pairs": "homotopy"}),
            "The primary question, to be fixed before you see a result: each pair of "
            "regions, or mirrored pairs as a whole.",
        )
        panel.add_heading("Analysis")
        self.atlas = self.add_atlas()
        self.n_surrogates, self.rng = panel.add_surrogates()
        self.paper = add(
            "paper",
            "The scalp paper's figures",
            Switch(checked=True),
            "They get a page of their own in the report, and take longer.",
        )
        panel.add_heading("Results go to")
        self.out = panel.add(None, Text(), "Results that are there already are reused.")
        panel.add(None, QPushButton("Choose a folder…", clicked=self._ask_for_folder))
        self.run_button = self.add_run_button(
            "Analyse", "Analyse each recording, then test the group"
        )

    def _ask_for_folder(self) -> None:
        if path := ask_to_open(self, "Folder for the results", Path.cwd(), None):
            self.out.set_value(str(path))

    def _labelling(self) -> dict[str, Any]:
        given = {"name_pattern": self.pattern.value()}
        given["participants"] = self.participants.value()
        return {key: value for key, value in given.items() if value}

    def _design(self) -> dict[str, Any]:
        design = self._labelling()
        if (compare := self.compare.value()) is not None:
            design["compare"] = compare
            if self.first.value() is not None:
                if self.first.value() == self.second.value():
                    raise ValueError(
                        "First and Second are the same. Choose two levels."
                    )
                levels = [self.first.value(), self.second.value()]
                design["levels"] = {
                    level: title.value() or level
                    for level, title in zip(levels, self.titles, strict=True)
                }
            if text := self.covariates.value():
                design["covariates"] = text.replace(",", " ").split()
        return design

    def _read(self, design: dict[str, Any], on_done: Any) -> None:
        self.started.emit()
        self.summary.clear()
        path = self.folder.path
        self.worker.run("Reading names", lambda: read_roster(path, **design), on_done)

    def _read_labels(self) -> None:
        self._read(self._labelling(), self._offer_labels)

    def _offer_labels(self, roster: Roster) -> None:
        table = _labels_of(roster)
        self.recordings.set_frame(table)
        labels = table.drop(columns=["recording", "participant"], errors="ignore")
        found = {name: sorted(set(labels[name]) - {""}) for name in labels}
        found = {name: own for name, own in found.items() if len(own) > 1}
        if found != self._labels or not self.compare.count():
            self._labels = found
            self.compare.set_options({n: n for n in found} | {"Nothing": None})
            # With several labels, only the user knows the question.
            self.compare.set_value(next(iter(found)) if len(found) == 1 else None)
            self._offer_levels()
        else:
            self._read_design()

    def _offer_levels(self) -> None:
        levels = self._labels.get(self.compare.value(), [])
        every = {"All values": None} if len(levels) != 2 else {}
        self.first.set_options(every | {level: level for level in levels})
        self.second.set_options(levels)
        for title in self.titles:
            title.clear()
        self.second.setCurrentIndex(len(levels) - 1)
        self._read_design()

    def _read_design(self) -> None:
        for box in (self._levels[0], self.covariates):
            self.panel.set_shown(box, self.compare.value() is not None)
        self.panel.set_shown(self._levels[1], self.first.value() is not None)
        self.summary.clear()
        self._read(self._design(), self._show_design)

    def _show_design(self, roster: Roster) -> None:
        count, *rest = roster.describe()
        design, *remarks = (line for line in rest if not line.startswith(" "))
        self.summary.set_sentences([f"{count[:-1]}. {design}", *remarks, _NEXT])
        self.mark()


def _labels_of(roster: Roster) -> pd.DataFrame:
    rows = [{"recording": one.name} | one.labels for one in roster.subjects]
    return pd.DataFrame(rows).fillna("")
