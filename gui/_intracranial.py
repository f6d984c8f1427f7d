"""The intracranial study in the viewer: contacts, mirrored pairs and their curves."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton, QTabWidget

from mne_zerolag.head._template import template_anatomy
from mne_zerolag.studies.intracranial._analyze import analyze_ieeg, as_recordings
from mne_zerolag.studies.intracranial._details import PairDetail, describe_pairs
from mne_zerolag.studies.intracranial._geometry import sides
from mne_zerolag.studies.intracranial._read import read_ieeg
from mne_zerolag.studies.intracranial._recording import IntracranialRecording
from mne_zerolag.studies.intracranial._study import IntracranialStudy
from mne_zerolag.viz._intracranial_pairs import draw_pair, pair_colour
from mne_zerolag.viz._style import ANTIPHASE, GREY, IN_PHASE

from ._controls import Choice, ControlPanel, Number, plain_label, side_by_side
from ._dialogs import ask_to_open
from ._document import Document
from ._figure import FigureView
from ._messages import NotesView, alert, warnings_of
from ._page import Exportable, Page, split
from ._scene import VIEWS, Scene, arcs_between
from ._script import Code, call, script
from ._table import TableView
from ._worker import Worker


@dataclass(eq=False)
class Analysis:
    """A study, the signals behind it if they are at hand, and how to repeat it."""

    study: IntracranialStudy
    code: list[str]
    recordings: list[IntracranialRecording] = field(default_factory=list)

    def pairs(self, query: str, subject: str | None) -> pd.DataFrame:
        """Return some rows of the study's table, the strongest first."""
        pairs = self.study._pairs.query(query)
        if subject is not None:
            pairs = pairs[pairs["subject"] == subject]
        return pairs.sort_values("offset_pli_debiased", ascending=False, kind="stable")

    def partner_row(self, subject: str, name: str, listed: pd.DataFrame) -> int | None:
        """Return a channel's best listed pair, or else its nearest mirror image."""
        pairs = self.study._pairs
        involved = (pairs["ch1"] == name) | (pairs["ch2"] == name)
        own = pairs[involved & (pairs["subject"] == subject)]
        if len(shown := listed.index[listed.index.isin(own.index)]):
            return int(shown[0])
        channels = self.study.channels[self.study.channels["subject"] == subject]
        side = dict(zip(channels["name"], sides(channels), strict=True))
        across = own[own["ch1"].map(side) != own["ch2"].map(side)]
        if len(across):
            return int(across["mirrored_distance_mm"].idxmin())
        return int(own["offset_pli_debiased"].idxmax()) if len(own) else None

    def detail(self, row: int) -> PairDetail | None:
        """Return a pair's curves: the study's, or new ones if signals are at hand."""
        if row in self.study._details:
            return self.study._details[row]
        pair, settings = self.study._pairs.loc[row], self.study.settings
        for one in self.recordings:
            if (one.subject, one.state) == (pair["subject"], pair["state"]):
                names = [(pair["ch1"], pair["ch2"])]
                return describe_pairs(one, names, settings, long_epochs=False)[0]
        return None


@dataclass(eq=False)
class Source:
    """The recordings of a document, under an electrode table if one was chosen."""

    document: Document
    electrodes: Path | None
    recordings: list[IntracranialRecording]

    @classmethod
    def read(cls, document: Document, electrodes: Path | None) -> "Source":
        """Read a path, or join a recording to its positions."""
        if isinstance(document.content, Path):
            recordings = read_ieeg(document.content, electrodes=electrodes)
        else:
            recordings = as_recordings(
                document.content, electrodes, document.name, False
            )
        return cls(document, electrodes, recordings)

    def channels(self) -> pd.DataFrame:
        """Return the channels of all recordings."""
        return pd.concat(
            [r.channels.assign(subject=r.subject) for r in self.recordings]
        )

    def analyse(self, state: str | None, options: dict[str, Any]) -> Analysis:
        """Run the study on one state, or on all."""
        chosen = [one for one in self.recordings if state in (None, one.state)]
        chosen = as_recordings(chosen, None, None, options["bipolar"])
        study = analyze_ieeg(chosen, **options | {"bipolar": False})
        study = replace(
            study, settings=study.settings | {"bipolar": options["bipolar"]}
        )
        code = self._code(state, options | {"rng": study.settings["seed"]})
        return Analysis(study, code, chosen)

    def _code(self, state: str | None, options: dict[str, Any]) -> list[str]:
        table = {} if self.electrodes is None else {"electrodes": self.electrodes}
        if not isinstance(self.document.content, Path):
            options = table | {"subject": self.document.name} | options
            analysis = call("study = zl.analyze_ieeg", Code("inst"), **options)
            return [self.document.load_code("inst"), analysis]
        lines = [call("recordings = zl.read_ieeg", self.document.content, **table)]
        if state is not None:
            lines.append(
                f"recordings = [r for r in recordings if r.state == {state!r}]"
            )
        return [*lines, call("study = zl.analyze_ieeg", Code("recordings"), **options)]


def place_of(row: int, listed: pd.DataFrame) -> int | None:
    """Return where a row of the study is among the listed ones."""
    places = np.flatnonzero(listed.index == row)
    return int(places[0]) if len(places) else None


MOST_ARCS = 300
_LEFT, _RIGHT, _CHOSEN = "#1b9e77", "#7570b3", "#111111"


class ContactsView(Scene):
    """Clickable contacts, and arcs coloured by their dominant phase."""

    def __init__(self) -> None:
        super().__init__()
        #: One row for each ball of the layer "contacts".
        self.contacts = pd.DataFrame()
        self._places = pd.DataFrame()
        self._lift = 0.2
        anatomy = template_anatomy()
        cortex = anatomy["cortex_vertices"]
        self.set_surface("cortex", cortex, anatomy["cortex_triangles"], opacity=0.1)
        self.look_from(frame=cortex * [1.6, 1.05, 1.05])

    def show_contacts(self, channels: pd.DataFrame, folded: bool) -> None:
        """Show each patient's channels once, the left ones mirrored if folded."""
        self.contacts = channels.drop_duplicates(["subject", "name"], ignore_index=True)
        places = self.contacts.set_index(["subject", "name"])[["x", "y", "z"]]
        colours = np.where(places["x"] < 0, _LEFT, _RIGHT).tolist()
        self._places = places.assign(x=places["x"].abs()) if folded else places
        self._lift = 0.0 if folded else 0.2
        tips = [
            ", ".join(filter(None, [row.name, f"patient {row.subject}", row.region]))
            for row in self.contacts.itertuples()
        ]
        size = 6 if len(tips) > 300 else 10
        self.set_points(
            "contacts", self._places.to_numpy(), colours, size=size, names=tips
        )
        self.set_key({"Left": _LEFT, "Right": _RIGHT})
        self.show_chosen(None)
        self.remove("pairs")

    def show_pairs(self, pairs: pd.DataFrame) -> None:
        """Join the first of these pairs."""
        pairs = pairs.head(MOST_ARCS)
        colours = [pair_colour(pair) for _, pair in pairs.iterrows()]
        self.set_lines(
            "pairs", arcs_between(*self._ends(pairs), self._lift), colours, width=1.5
        )
        self.set_key(
            {
                "Left": _LEFT,
                "Right": _RIGHT,
                "In-phase": IN_PHASE,
                "Antiphase": ANTIPHASE,
                "Not connected": GREY,
            }
        )

    def show_chosen(self, pair: pd.Series | None) -> None:
        """Pick out one pair, or none."""
        if pair is None:
            self.remove("chosen")
            self.set_labels([], np.empty((0, 3)))
            return
        first, second = self._ends(pair.to_frame().T)
        colour = pair_colour(pair) if pair["connected"] else _CHOSEN
        self.set_lines(
            "chosen", arcs_between(first, second, self._lift), colour, width=5
        )
        self.set_labels([pair["ch1"], pair["ch2"]], np.concatenate([first, second]))

    def _ends(self, pairs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        first, second = (
            self._places.loc[list(zip(pairs["subject"], pairs[end], strict=True))]
            for end in ("ch1", "ch2")
        )
        return first.to_numpy(), second.to_numpy()


#: Which pairs are listed and drawn, as queries of the study's table.
SELECTIONS = {
    "Target homologs": "homologous and range == 'target'",
    "All homologs": "homologous",
    "Connected, far": "connected and range in ['target', 'far']",
    "Target range": "range == 'target'",
    "All": "distance_mm >= 0",
}


class IntracranialPanel(ControlPanel):
    """Options of the analysis, for recordings, and of what is shown."""

    def __init__(self, can_run: bool) -> None:
        super().__init__()
        self.add_heading("Analysis")
        self.electrodes = self.add(
            None,
            QPushButton("Electrode table…"),
            "A table with name, x, y, z and optionally region and hemisphere.",
        )
        self.state = self.add("State", Choice(), "The vigilance state, or the task.")
        self.bipolar = self.add(
            None,
            QCheckBox("Bipolar montage"),
            "Subtract neighbouring contacts, which removes a common reference.",
        )
        self.offset = self.add("Offset", Number(5, 0.1, 250, 0.5, "ms"))
        self.low, self.high = Number(105, 35, 500), Number(135, 36, 500)
        self.add(
            "Target mm",
            side_by_side(self.low, self.high),
            "The distances that the tests concern.",
        )
        self.threshold = self.add(
            "Threshold",
            Number(0.1, 0.01, 0.99, 0.01),
            "The debiased offset-PLI above which a pair counts as connected.",
        )
        self.run = self.add(None, QPushButton("Run"))
        options = self.electrodes, self.state, self.bipolar, self.offset, self.threshold
        for widget in (*options, self.low, self.high, self.run):
            widget.setEnabled(can_run)
        self.add_heading("View")
        self.patient = self.add("Patient", Choice())
        self.selection = self.add("Pairs", Choice(SELECTIONS))
        self.folded = self.add(
            None,
            QCheckBox("Fold left onto right"),
            "Mirror the left hemisphere, so that homologous channels lie together.",
        )
        self.camera = self.add("From", Choice(list(VIEWS)))

    def options(self) -> dict[str, Any]:
        """Return the keywords of ``analyze_ieeg``."""
        return {
            "bipolar": self.bipolar.isChecked(),
            "offset": self.offset.value() / 1000,
            "target": (self.low.value() / 1000, self.high.value() / 1000),
            "threshold": self.threshold.value(),
        }

    def show_settings(self, settings: dict[str, Any]) -> None:
        """Show the options of a saved study."""
        self.bipolar.setChecked(settings["bipolar"])
        self.offset.set_value(1000 * settings["offset"])
        self.threshold.set_value(settings["threshold"])
        for box, end in zip((self.low, self.high), settings["target"], strict=True):
            box.setMinimum(0)
            box.set_value(1000 * end)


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
