"""The intracranial study in the viewer: contacts, mirrored pairs and their curves."""

from pathlib import Path

import pandas as pd
from qtpy.QtWidgets import QHBoxLayout, QTabWidget

from mne_zerolag.studies.intracranial._details import PairDetail
from mne_zerolag.studies.intracranial._study import IntracranialStudy
from mne_zerolag.viz._intracranial_pairs import draw_pair

from .._controls import plain_label
from .._dialogs import ask_to_open
from .._document import Document
from .._figure import FigureView
from .._notes import NotesView, alert, warnings_of
from .._page import Exportable, Page, split
from .._script import script
from .._table import TableView
from .._worker import Worker
from ._brain import MOST_ARCS, ContactsView
from ._model import Analysis, Source, place_of
from ._panel import SELECTIONS, IntracranialPanel

_COLUMNS = ["subject", "state", "ch1", "ch2", "distance_mm", "offset_pli_debiased"]
_COLUMNS += ["pli_debiased", "connected", "dominant_phase", "mirrored_distance_mm"]
_COLUMNS += ["homologous", "region"]
_TABLE_KINDS = "Tables (*.tsv *.csv *.txt);;All files (*)"


class IntracranialPage(Page):
    """A brain to pick channels on, a pair's curves, and the table of pairs."""

    title = "Intracranial"

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.source: Source | None = None
        self.analysis: Analysis | None = None
        #: The study's rows that are listed, and the one whose curves are shown.
        self.listed = pd.DataFrame()
        self.row: int | None = None
        saved = isinstance(document.content, IntracranialStudy)
        self.panel = IntracranialPanel(can_run=not saved)
        self.verdict = self.panel.add(None, plain_label())
        self.brain, self.curves = ContactsView(), FigureView()
        self.pairs, self.notes, self.tabs = TableView(), NotesView(), QTabWidget()
        self.tabs.addTab(self.pairs, "Pairs")
        self.notes.add_to(self.tabs)
        right = split("ieeg-right", (self.curves, 3), (self.tabs, 2), vertical=True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.panel)
        layout.addWidget(split("ieeg", (self.brain, 2), (right, 3)))
        self._connect()
        if saved:
            self.panel.show_settings(document.content.settings)
            self._show_analysis(
                Analysis(document.content, [document.load_code("study")])
            )
        else:
            self.curves.show_message("A pair's curves appear here after Run.")
            self._read(None)

    def _connect(self) -> None:
        panel = self.panel
        panel.run.clicked.connect(lambda: self.run())
        panel.electrodes.clicked.connect(lambda: self._ask_for_electrodes())
        for signal in (panel.patient.activated, panel.selection.activated):
            signal.connect(lambda: self._list_pairs())
        panel.folded.toggled.connect(lambda: self._draw_brain())
        panel.camera.activated.connect(
            lambda: self.brain.look_from(panel.camera.value())
        )
        self.brain.picked.connect(lambda _, row: self._pick_contact(row))
        self.pairs.row_chosen.connect(lambda row: self._choose(self.listed.index[row]))

    def _ask_for_electrodes(self) -> None:
        folder = self.document.path.parent if self.document.path else Path.cwd()
        if path := ask_to_open(self, "Open an electrode table", folder, _TABLE_KINDS):
            self.started.emit()
            self._read(path)

    def _read(self, electrodes: Path | None) -> None:
        document = self.document
        self.worker.run(
            "Reading", lambda: Source.read(document, electrodes), self._show_source
        )

    def _show_source(self, source: Source) -> None:
        self.source = source
        states = {one.state or "As recorded": one.state for one in source.recordings}
        self.panel.state.set_options(
            states | ({"All": None} if len(states) > 1 else {})
        )
        if self.analysis is not None:
            self.status.emit("Press Run to analyse with this table.")
            return
        self._offer_patients(source.channels())
        notes = dict.fromkeys(note for one in source.recordings for note in one.notes)
        self.notes.set_notes(None, [*self.document.notes, *notes])
        self._draw_brain()

    def _offer_patients(self, channels: pd.DataFrame) -> None:
        names = {str(name): name for name in dict.fromkeys(channels["subject"])}
        self.panel.patient.set_options({"All patients": None} | names)

    def run(self) -> None:
        """Analyse the chosen state."""
        if (source := self.source) is None:
            if self.analysis is None:
                self.warn("The channels have no positions. Open an electrode table.")
            return
        state, options = self.panel.state.value(), self.panel.options()

        def finished(analysis: Analysis) -> None:
            self.unsaved = True
            self._show_analysis(analysis)

        self.started.emit()
        self.worker.run(
            "Intracranial study", lambda: source.analyse(state, options), finished
        )

    def _show_analysis(self, analysis: Analysis) -> None:
        self.analysis, study = analysis, analysis.study
        self._offer_patients(study.channels)
        self.notes.set_notes(study.findings, self.document.notes + study.notes)
        lines = study.summary()[1:]
        if warnings := warnings_of(study.findings):
            checks = ", ".join(dict.fromkeys(one.check for one in warnings))
            lines.insert(0, f"⚠ Read Notes first. These checks warn: {checks}.")
            self.warn(alert(warnings))
        self.verdict.setText("\n" + "\n\n".join(lines))
        filled = (
            query for query in SELECTIONS.values() if len(analysis.pairs(query, None))
        )
        self.panel.selection.set_value(next(filled))
        self._list_pairs()

    def _list_pairs(self) -> None:
        self.row = None
        if self.analysis is None:
            self._draw_brain()
            return
        panel = self.panel
        self.listed = self.analysis.pairs(
            panel.selection.value(), panel.patient.value()
        )
        self.pairs.set_frame(self.listed[_COLUMNS].reset_index(drop=True))
        self._draw_brain()
        if len(self.listed):
            self._choose(self.listed.index[0])
        else:
            self.curves.show_message(
                "There is no such pair. Click a contact, or list others."
            )

    def _draw_brain(self) -> None:
        if self.analysis is not None:
            channels = self.analysis.study.channels
        elif self.source is not None:
            channels = self.source.channels()
        else:
            return
        if (patient := self.panel.patient.value()) is not None:
            channels = channels[channels["subject"] == patient]
        self.brain.show_contacts(channels, self.panel.folded.isChecked())
        if self.analysis is None:
            self.brain.set_caption("Press Run to analyse these channels.")
            return
        self.brain.show_pairs(self.listed)
        count = len(self.listed)
        part = f"The top {MOST_ARCS} of " if count > MOST_ARCS else ""
        self.brain.set_caption(
            f"{part}{count:,} pair{'s' * (count != 1)}. Click a contact to see one."
        )
        self.brain.show_chosen(self.pair)

    @property
    def pair(self) -> pd.Series | None:
        """The study's row of the chosen pair."""
        if self.analysis is None or self.row is None:
            return None
        return self.analysis.study._pairs.loc[self.row]

    def _pick_contact(self, ball: int) -> None:
        contact = self.brain.contacts.iloc[ball]
        self.status.emit(f"{contact['name']}, patient {contact['subject']}")
        if self.analysis is not None:
            row = self.analysis.partner_row(
                contact["subject"], contact["name"], self.listed
            )
            if row is not None:
                self._choose(row)

    def _choose(self, row: int) -> None:
        analysis, self.row = self.analysis, int(row)
        assert analysis is not None
        self.pairs.select(place_of(row, self.listed))
        self.brain.show_chosen(self.pair)

        def finished(detail: PairDetail | None) -> None:
            if analysis is self.analysis and row == self.row:
                self._draw_curves(detail)

        if row in analysis.study._details or not analysis.recordings:
            finished(analysis.detail(row))
        else:
            # Another pair's curves must not stand beside this one meanwhile.
            self.curves.show_message("Computing this pair's curves.")
            self.worker.run("Pair", lambda: analysis.detail(row), finished)

    def _draw_curves(self, detail: PairDetail | None) -> None:
        if detail is None:
            self.curves.show_message(
                "A saved study keeps the curves of its strongest pairs only.\n"
                "Open the recordings to see this one."
            )
            return
        self.curves.clear()
        draw_pair(self.curves.figure, self.pair, detail)

    def result(self) -> IntracranialStudy | None:
        """Return the study."""
        return None if self.analysis is None else self.analysis.study

    def figures(self) -> dict[str, Exportable]:
        """Return the brain and the curves."""
        return {"Brain": self.brain, "Pair": self.curves}

    def table(self) -> pd.DataFrame | None:
        """Return the pairs as they are listed."""
        return None if self.analysis is None else self.pairs.shown()

    def script(self) -> str | None:
        """Return Python that repeats the study and the list of pairs."""
        if self.analysis is None:
            return None
        query, patient = self.panel.selection.value(), self.panel.patient.value()
        lines = [*self.analysis.code, f"table = study.to_data_frame().query({query!r})"]
        if patient is not None:
            lines.append(f"table = table[table['subject'] == {patient!r}]")
        return script([*lines, "study.plot_distance()"])
