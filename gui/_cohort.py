"""A group's tests: the primary question first, and each person's value."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QListWidget, QSizePolicy, QStackedWidget

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding, caveat, is_fault
from mne_zerolag.studies.cohort._group_connectome import ConnectomeGroupTest
from mne_zerolag.studies.cohort._group_words import clearest_first, effect_label
from mne_zerolag.studies.cohort._result import QUESTIONS, TEST_NAMES, Cohort
from mne_zerolag.viz._connectome import plot_links, shared_limit

from ._controls import Choice, plain_label
from ._document import ResultFolder
from ._figure import Drawing, FigureHolder, FigureView
from ._messages import Summary
from ._page import Exportable, Page, split
from ._region_views import MatrixView
from ._script import call, literal, script
from ._session import Session
from ._table import TableView, first_columns
from ._worker import Worker

_FIRST_COLUMNS = ["effect", "p_corrected", "effect_low", "effect_high", "resolved"]
_OF_CONNECTOMES = (*QUESTIONS["connectome"][1:], *QUESTIONS["homotopy"][1:])
_MOST_TESTS_SEEN = 6


class CohortPage(Page):
    """A cohort or one group test. A click on a recording opens it in further tabs."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        content = self.document.content
        self.cohort = content if isinstance(content, Cohort | ResultFolder) else None
        self._tests = (
            {"test": content} if self.cohort is None else content.group_tests()
        )
        #: The chosen test's rows in the chosen band, and the one that is picked out.
        self.listed, self.row = pd.DataFrame(), 0
        self.summary, self.matrix = Summary(), MatrixView()
        self.picture, self.links, self.people = (
            FigureHolder(),
            FigureView(),
            FigureView(),
        )
        self.links.setMinimumHeight(120)
        self.recordings, self.pairs, self.values = TableView(), TableView(), TableView()
        self._effects = QStackedWidget()
        for view in (self.matrix, self.picture):
            self._effects.addWidget(view)
        self.tabs.addTab(self._effects, "Effects")
        self.tabs.addTab(self.pairs, "Pairs")
        self.tabs.addTab(self.values, "People")
        self.tabs.addTab(self.recordings, "Recordings")
        self.notes.add_to(self.tabs)
        self._add_controls()
        right = split("group right", (self.links, 2), (self.people, 3), vertical=True)
        self.set_views(split("group", (self.tabs, 4), (right, 3)), self.summary)
        self.test.currentRowChanged.connect(lambda: self._show_test())
        self.band.activated.connect(lambda: self._show_band())
        self.pair.activated.connect(lambda: self.choose(self.pair.value()))
        self.recordings.row_opened.connect(self._open_recording)
        self.pairs.row_chosen.connect(self.choose)
        self.matrix.clicked.connect(self._choose_regions)
        self._show_cohort()
        if self._tests:
            self._show_test()
        else:
            right.hide()
            for place in range(self.tabs.indexOf(self.recordings)):
                self.tabs.setTabVisible(place, False)

    @property
    def chosen(self) -> Any:
        """The key of the test on show, if there is any."""
        return list(self._tests)[self.test.currentRow()] if self._tests else None

    def choose(self, row: int) -> None:
        """Pick out one of the listed rows, and show each person's value in it."""
        test, self.row = self._tests[self.chosen], row
        self.pairs.select(row)
        self.pair.set_value(row)
        if isinstance(test, ConnectomeGroupTest):
            self.matrix.select(*map(test.names.index, self._ends(row)))
        self.people.clear()
        try:
            axes = self.people.figure.add_subplot()
            test.plot_values(**self._selection(), axes=axes, show=False)
            self.values.set_frame(test.participant_values(**self._selection()))
        except ValueError as error:  # an older file lacks them
            self._show_nobody(str(error))

    def run(self) -> None:
        """Refuse: a result holds no recording."""
        raise ValueError("Run needs the recordings. Open their folder.")

    def result(self) -> Any:
        """Return the cohort, or the test."""
        return None if isinstance(self.cohort, ResultFolder) else self.document.content

    def figures(self) -> dict[str, Exportable]:
        """Return the test's own figure, and its parts as they are on screen."""
        if not self._tests:
            return {}
        test, parts = self._tests[self.chosen], {"People": self.people}
        if not isinstance(test, ConnectomeGroupTest):
            return {"Figure": Drawing(test.plot), **parts}
        whole = Drawing(partial(test.plot, band=self.band.value()))
        return {"Figure": whole, "Matrix": self.matrix, "Brain": self.links, **parts}

    def table(self) -> pd.DataFrame | None:
        """Return the table in front, or else the first that there is."""
        return super().table() if self._tests else self.recordings.exported()

    def script(self) -> str | None:
        """Return Python that gives the table and the people's values on show."""
        if not self._tests:
            return None
        lines = [self.document.load_code("test" if self.cohort is None else "cohort")]
        if self.cohort is not None:
            lines.append("recordings = cohort.recordings()")
            lines.append(f"test = cohort.group_tests()[{literal(self.chosen)}]")
        lines.append("table = test.to_data_frame()")
        lines.append(f'table = table[table["band"] == {literal(self.band.value())}]')
        if self.people.figure.axes:
            lines.append(call("people = test.participant_values", **self._selection()))
        return script(lines)

    def _add_controls(self) -> None:
        panel, primary = self.panel, getattr(self.cohort, "primary", None)
        panel.add_heading("Question")
        self.test = panel.add(
            None,
            QListWidget(),
            "The tests over participants, each with its smallest p. Only the first, in "
            "bold, answers the question that was asked; the others explore.",
        )
        for key, test in self._tests.items():
            smallest = test.to_data_frame()["p_corrected"].min()
            answer = "nothing to test" if pd.isna(smallest) else f"p = {smallest:.2g}"
            what, _, kind = TEST_NAMES.get(key, "The test: saved").partition(": ")
            self.test.addItem(f"{what}\n    {kind}, {answer}")
            font = self.font()
            font.setBold(key == primary)
            self.test.item(self.test.count() - 1).setFont(font)
        self.test.setCurrentRow(0)
        self.test.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        rows = range(min(self.test.count(), _MOST_TESTS_SEEN))
        self.test.setFixedHeight(sum(map(self.test.sizeHintForRow, rows)) + 6)
        self.band = panel.add("Band", Choice())
        self.pair = panel.add("Pair", Choice(), "Or click a cell, or a row of Pairs.")
        self.meaning = panel.add(None, plain_label())

    def _show_cohort(self) -> None:
        if (cohort := self.cohort) is None:
            self.tabs.setTabVisible(self.tabs.indexOf(self.recordings), False)
            self.notices.hide()
            return
        table = cohort.recordings()
        if not isinstance(cohort, ResultFolder):
            left = {name: caveat(own) for name, own in cohort.findings.items()}
            if any(left.values()):
                faults = table["subject"].map(left).str.partition(": ")[2]
                table.insert(1, "faults", faults)
            self.warnings = [
                f"Not analysed: {name}: {why}" for name, why in cohort.failures.items()
            ]
        self._files = list(table["file"])
        self.recordings.set_frame(table)
        self.recordings.setToolTip("Click a recording to open its own result.")
        self.summary.set_sentences(cohort.describe())
        self._show_notes()

    def _show_notes(self, *about: str) -> None:
        if isinstance(cohort := self.cohort, Cohort):
            findings, about = _merged(cohort.findings), (*cohort.describe(), *about)
            if self.chosen in _OF_CONNECTOMES:  # the search's power does not limit them
                findings = [one for one in findings if is_fault(one)]
            self.show_checks(findings, cohort.cleaning, cohort.notes, about)
        else:
            self.show_checks(None, about=about)

    def _show_test(self) -> None:
        test, key = self._tests[self.chosen], self.chosen
        self._table = clearest_first(test.to_data_frame())
        p_values = {b: p for b, p in test.band_p_values.items() if not np.isnan(p)}
        self.band.set_options({f"{b} (p = {p:.2g})": b for b, p in p_values.items()})
        if len(self._table):
            self.band.set_value(self._table["band"].iloc[0])
        self.meaning.setText(test.meaning)
        self._show_notes(test.methods)
        told = test.describe()
        if isinstance(cohort := self.cohort, Cohort):
            if key == cohort.primary:
                told = cohort.describe()
            elif cohort.primary in self._tests:
                told = [f"Secondary test: {told[0]}", *told[1:]]
            else:  # the first sentence says why it could not be run
                told = [cohort.describe()[0], f"Secondary test: {told[0]}", *told[1:]]
        self.summary.set_sentences(told, self.caveat)
        is_matrix = isinstance(test, ConnectomeGroupTest)
        self.links.setVisible(is_matrix)
        self._effects.setCurrentWidget(self.matrix if is_matrix else self.picture)
        if not is_matrix:
            self.picture.set_figure(test.plot(show=False))
        self._show_band()

    def _show_band(self) -> None:
        test, band = self._tests[self.chosen], self.band.value()
        table = self._table[self._table["band"] == band].reset_index(drop=True)
        ends = ["measure"] if "measure" in table else list(table.columns[:2])
        self.listed = first_columns(table, [*ends, *table.filter(_FIRST_COLUMNS)])
        self.pairs.set_frame(self.listed)
        names = (" with ".join(row) for row in table[ends].to_numpy(str))
        self.pair.set_options({name: row for row, name in enumerate(names)})
        if isinstance(test, ConnectomeGroupTest):
            self._draw_effects(test, list(test.bands).index(band))
        if table.empty:
            self._show_nobody("This test has no pair.")
        else:
            self.choose(0)

    def _show_nobody(self, why: str) -> None:
        self.people.show_message(why)
        self.values.set_frame(pd.DataFrame())

    def _draw_effects(self, test: ConnectomeGroupTest, band: int) -> None:
        drawn = test.matrix()[band], test.names, test.centres
        marks: dict[str, Any] = {
            "resolved": test.matrix("resolved")[band],
            "significant": test.matrix("p_corrected")[band] <= test.settings["alpha"],
        }
        marks["limit"] = shared_limit(drawn[0], resolved=marks["resolved"])
        mirrored, label = (
            test.matrix("mirrored")[band],
            effect_label(test, "Connectome"),
        )
        self.matrix.show_matrix(*drawn, mirrored=mirrored, label=label, **marks)
        self.links.clear()
        axes = self.links.figure.add_subplot()
        plot_links(*drawn, label=None, axes=axes, show=False, **marks)

    def _ends(self, row: int) -> tuple[str, ...]:
        return tuple(self.listed.loc[row, self._table.columns[:2]])

    def _selection(self) -> dict[str, Any]:
        return {"band": self.band.value(), "pair": self._ends(self.row)}

    def _choose_regions(self, regions: tuple[int, ...]) -> None:
        """Take a pair, or the clearest pair of one region."""
        names = [self.matrix.names[region] for region in regions]
        matches = self.listed.iloc[:, :2].isin(names).sum(axis=1) == len(names)
        if matches.any():
            self.choose(int(matches.argmax()))

    def _open_recording(self, row: int) -> None:
        path, name = self.document.path, self._files[row]
        folder = path if path is None or path.is_dir() else path.parent
        if folder is None or not (folder / name).is_file():
            raise FileNotFoundError(
                f"{name} is not beside this cohort. Open the folder that the cohort "
                "was written to."
            )
        self.result_wanted.emit(folder / name)


def _merged(findings: dict[str, list[Finding]]) -> list[Finding]:
    """Return each message once, after the recordings that it is about."""
    alike: dict[str, tuple[Finding, list[str]]] = {}
    for name, own in findings.items():
        for one in own:
            alike.setdefault(one.message, (one, []))[1].append(name)
    return [
        replace(one, message=f"{list_names(names, 4)}: {one.message}")
        for one, names in alike.values()
    ]
