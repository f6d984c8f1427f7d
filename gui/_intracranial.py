"""The intracranial study in the viewer: contacts, mirrored pairs and their curves."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.studies.intracranial._analyze import (
    analyze_ieeg,
    as_analysed,
    as_recordings,
)
from mne_zerolag.studies.intracranial._details import PairDetail, describe_pairs
from mne_zerolag.studies.intracranial._geometry import sides
from mne_zerolag.studies.intracranial._read import read_ieeg
from mne_zerolag.studies.intracranial._recording import IntracranialRecording
from mne_zerolag.studies.intracranial._study import IntracranialStudy
from mne_zerolag.utils._logging import warning_listener
from mne_zerolag.viz._intracranial_pairs import draw_pair, pair_colour
from mne_zerolag.viz._style import ANTIPHASE, GREY, IN_PHASE

from ._brain import GlassBrain
from ._controls import Choice, Number, Switch, side_by_side
from ._dialogs import TABLES, FileChoice
from ._figure import FigureView
from ._messages import Summary
from ._page import Exportable, Page, split
from ._scene import VIEWS, arcs_between
from ._script import Code, call, literal, script
from ._session import Session, Setup
from ._table import TableView
from ._worker import Worker

#: Which pairs are listed and drawn, as queries of the study's table.
SELECTIONS = {
    "Target homologues": "homologous and range == 'target'",
    "All homologues": "homologous",
    "Connected, far pairs": "connected and range in ['target', 'far']",
    "Pairs in the target range": "range == 'target'",
    "All pairs": "distance_mm >= 0",
}
MOST_ARCS = 300
_LEFT, _RIGHT, _CHOSEN = "#1b9e77", "#7570b3", "#111111"
_COLUMNS = ["subject", "state", "ch1", "ch2", "distance_mm", "offset_pli_debiased"]
_COLUMNS += ["disowned", "pli_debiased", "connected", "dominant_phase"]
_COLUMNS += ["mirrored_distance_mm", "homologous", "region"]


@dataclass(eq=False)
class Analysis:
    """A study, the signals behind it if they are at hand, and how to repeat it."""

    study: IntracranialStudy
    code: list[str]
    recordings: list[IntracranialRecording] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.table = self.study.to_data_frame()
        self._analysed: dict[int, IntracranialRecording] = {}

    def pairs(self, query: str, subject: str | None) -> pd.DataFrame:
        """Return some rows of the study's table, the strongest first.

        Those that a check disowns come last.
        """
        pairs = self.table.query(query)
        if subject is not None:
            pairs = pairs[pairs["subject"] == subject]
        order = np.lexsort([-pairs["offset_pli_debiased"], pairs["disowned"] != ""])
        return pairs.iloc[order]

    def partner_row(self, subject: str, name: str, listed: pd.DataFrame) -> int | None:
        """Return a channel's best listed pair, or else its nearest mirror image."""
        pairs = self.table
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
        if (kept := self.study.detail(row)) is not None:
            return kept
        pair, settings = self.table.loc[row], self.study.settings
        for one in self.recordings:
            if (one.subject, one.state) == (pair["subject"], pair["state"]):
                if id(one) not in self._analysed:
                    with warning_listener(lambda _: None):  # the study has said it
                        self._analysed = {id(one): as_analysed(one, settings)}
                names = [(pair["ch1"], pair["ch2"])]
                ready = self._analysed[id(one)]
                return describe_pairs(ready, names, settings, long_epochs=False)[0]
        return None


def _read(
    session: Session, setup: Setup, electrodes: Path | None
) -> list[IntracranialRecording]:
    """Read a path, or join a recording with its marks to its positions."""
    document = session.document
    if isinstance(document.content, Path):
        return read_ieeg(document.content, electrodes=electrodes)
    return as_recordings(session.marked(setup), electrodes, document.name)


def _analyse(session: Session, setup: Setup, options: dict[str, Any]) -> Analysis:
    """Run the study on one state, or on all."""
    document, state, electrodes = session.document, options["state"], options["table"]
    keywords = {key: options[key] for key in ("bipolar", "threshold_pli", "rng")}
    keywords |= {"offset_s": options["offset"] / 1000, "mend": setup.mend}
    keywords |= {"target": (options["low"] / 1000, options["high"] / 1000)}
    chosen = [r for r in _read(session, setup, electrodes) if state in (None, r.state)]
    table = {} if electrodes is None else {"electrodes": electrodes}
    if isinstance(document.content, Path):
        code = [call("inst = zl.read_ieeg", document.content, **table)]
        if state is not None:
            code.append(
                f"inst = [one for one in inst if one.state == {literal(state)}]"
            )
        named = {}
    else:
        code, named = session.marking_code(setup), table | {"subject": document.name}
    code.append(call("study = zl.analyze_ieeg", Code("inst"), **named, **keywords))
    return Analysis(analyze_ieeg(chosen, **keywords), code, chosen)


class ContactsView(GlassBrain):
    """Clickable contacts, and arcs coloured by their dominant phase."""

    def __init__(self) -> None:
        super().__init__(margins=[1.5, 1.05, 1.05])
        #: One row for each ball of the layer "contacts".
        self.contacts = pd.DataFrame()
        self._places = pd.DataFrame()
        self._lift = 0.2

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
                "Not connected, or disowned": GREY,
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


class IntracranialPage(Page):
    """A brain to pick channels on, a pair's curves, and the table of pairs."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        self.analysis: Analysis | None = None
        #: The study's rows that are listed, and the one whose curves are shown.
        self.listed = pd.DataFrame()
        self.row: int | None = None
        self._channels: pd.DataFrame | None = None
        content = self.document.content
        self._is_saved = isinstance(content, IntracranialStudy)
        self._add_analysis_controls()
        self._add_view_controls()
        self.brain, self.curves = ContactsView(), FigureView()
        self.summary, self.pairs = Summary("Press Run to analyse."), TableView()
        self.tabs.addTab(self.pairs, "Pairs")
        self.notes.add_to(self.tabs)
        left = split("ieeg left", (self.summary, 1), (self.brain, 2), vertical=True)
        right = split("ieeg-right", (self.curves, 3), (self.tabs, 2), vertical=True)
        self.set_views(split("ieeg", (left, 2), (right, 3)))
        self._connect()
        if self._is_saved:
            self._show_settings(content.settings)
            self._show_analysis(Analysis(content, [self.document.load_code("study")]))
        else:
            self.curves.show_message("A pair's curves appear here after Run.")
            self._read_channels()

    def run(self) -> None:
        """Analyse the chosen state."""
        if self._is_saved:
            raise ValueError("Run needs the recording. Open it in place of the result.")
        work = partial(_analyse, self.session)
        self.compute("Intracranial study", work, self._show_analysis)

    def _add_analysis_controls(self) -> None:
        panel, add = self.panel, self.panel.add_option
        panel.add_heading("Analysis")
        self.electrodes = add(
            "table",
            "Positions",
            FileChoice({"The data's own": None}, "Electrode table", TABLES),
            "Those in the data, or those of a table with name, x, y, z and optionally "
            "region and hemisphere.",
        )
        self.state = add(
            "state", "State", Choice(), "The vigilance state, or the task."
        )
        self.bipolar = add(
            "bipolar",
            "Bipolar montage",
            Switch(),
            "Subtract neighbouring contacts, which removes a common reference.",
        )
        self.offset = add("offset", "Offset", Number(5, 0.1, 250, 0.5, "ms"))
        self.low = panel.watch("low", "Target", Number(105, 35, 500))
        self.high = panel.watch("high", "Target", Number(135, 36, 500))
        panel.add(
            "Target mm",
            side_by_side(self.low, self.high),
            "The distances that the tests concern.",
        )
        self.threshold = add(
            "threshold_pli",
            "Threshold",
            Number(0.1, 0.01, 0.99, 0.01),
            "The debiased offset-PLI above which a pair counts as connected.",
        )
        self.rng = panel.add_seed()
        self.run_button = self.add_run_button("Run", "Analyse the chosen state")
        self.run_button.setVisible(not self._is_saved)
        panel.set_options_enabled(not self._is_saved)

    def _add_view_controls(self) -> None:
        panel = self.panel
        panel.add_heading("View")
        self.patient = panel.add("Patient", Choice())
        self.selection = panel.add(None, Choice(SELECTIONS), "Which pairs are listed.")
        self.folded = panel.add(
            None,
            Switch("Fold left onto right"),
            "Mirror the left hemisphere, so that homologous channels lie together.",
        )
        self.camera = panel.add("From", Choice(list(VIEWS)))

    def _show_settings(self, settings: dict[str, Any]) -> None:
        low, high = 1000 * np.array(settings["target"])
        for box in (self.low, self.high):
            box.setMinimum(0)
        shown = {"low": low, "high": high, "offset": 1000 * settings["offset"]}
        shown |= {"threshold_pli": settings["threshold"], "rng": settings["seed"]}
        self.panel.show_options(settings | shown)
        for widget in (self.electrodes, self.state):
            self.panel.set_shown(widget, False)

    def _connect(self) -> None:
        self.electrodes.activated.connect(lambda: self._read_channels())
        for signal in (self.patient.activated, self.selection.activated):
            signal.connect(lambda: self._list_pairs())
        self.folded.toggled.connect(lambda: self._draw_brain())
        self.camera.activated.connect(lambda: self.brain.look_from(self.camera.value()))
        self.brain.picked.connect(lambda _, row: self._pick_contact(row))
        self.pairs.row_chosen.connect(lambda row: self._choose(self.listed.index[row]))

    def _read_channels(self) -> None:
        self.started.emit()
        self.mark()
        work = partial(_read, self.session, self.session.setup, self.electrodes.value())
        self.worker.run("Reading", work, self._show_channels)

    def _show_channels(self, recordings: list[IntracranialRecording]) -> None:
        self._channels = pd.concat(
            [r.channels.assign(subject=r.subject) for r in recordings]
        )
        if not self.state.count():
            states = {one.state or "As recorded": one.state for one in recordings}
            self.state.set_options(states | ({"All": None} if len(states) > 1 else {}))
        if self.analysis is None:
            self._offer_patients(self._channels)
            self.show_checks(None, notes=[n for one in recordings for n in one.notes])
            self._draw_brain()

    def _offer_patients(self, channels: pd.DataFrame) -> None:
        names = {str(name): name for name in dict.fromkeys(channels["subject"])}
        self.patient.set_options({"All patients": None} | names)

    def _show_analysis(self, analysis: Analysis) -> None:
        self.analysis, study = analysis, analysis.study
        self._offer_patients(study.channels)
        self.show_checks(study.findings, study.logs, study.notes)
        self.summary.set_sentences(study.describe(), self.caveat)
        filled = (q for q in SELECTIONS.values() if len(analysis.pairs(q, None)))
        self.selection.set_value(next(filled))
        self._list_pairs()

    def _list_pairs(self) -> None:
        self.row = None
        if self.analysis is None:
            self._draw_brain()
            return
        self.listed = self.analysis.pairs(self.selection.value(), self.patient.value())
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
        elif self._channels is not None:
            channels = self._channels
        else:
            return
        if (patient := self.patient.value()) is not None:
            channels = channels[channels["subject"] == patient]
        self.brain.show_contacts(channels, self.folded.isChecked())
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
        return self.analysis.table.loc[self.row]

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
        places = np.flatnonzero(self.listed.index == row)
        self.pairs.select(int(places[0]) if len(places) else None)
        self.brain.show_chosen(self.pair)

        def finished(detail: PairDetail | None) -> None:
            if analysis is self.analysis and row == self.row:
                self._draw_curves(detail)

        if analysis.study.detail(row) is not None or not analysis.recordings:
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

    def script(self) -> str | None:
        """Return Python that repeats the study and the list of pairs."""
        if self.analysis is None:
            return None
        query, patient = self.selection.value(), self.patient.value()
        lines = [*self.analysis.code, f"table = study.to_data_frame().query({query!r})"]
        if patient is not None:
            lines.append(f"table = table[table['subject'] == {patient!r}]")
        return script([*lines, "study.plot_distance()"])
