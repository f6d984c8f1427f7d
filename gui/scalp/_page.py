"""The page for scalp recordings and their results."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QTabWidget, QVBoxLayout, QWidget

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._references import describe_reference
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.surrogates._registry import NULLS

from .._controls import ControlPanel, plain_label
from .._document import Document, is_recording
from .._messages import NotesView, alert, warnings_of
from .._page import Exportable, Page, split
from .._table import TableView
from .._worker import Worker
from ._analysis import (
    Analysis,
    Setup,
    Tested,
    add_study,
    analyse,
    check,
    draw_ranges,
    pair_detail,
    prepare,
    run_test,
    saved_test_in,
)
from ._controls import DataControls, NullControls, ViewControls
from ._head_view import HeadView
from ._maps import DistancePlot, MapsView
from ._model import LIST_FIELDS, ScalpModel
from ._pair_panel import PairPanel
from ._reproduce import preparation, scalp_script

_SOURCE_COLUMNS = ["rank", "sign", "p_corrected", "region1", "region2", "distance_mm"]
# Long enough for the flat views to be painted first, and for a sweep to skip frames.
_3D_DELAY_MS = 30


class ScalpPage(Page):
    """Pairs, phases and leadfields, with one selection shared by all views."""

    title = "Scalp"

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.model: Any = None
        self.findings: list[Finding] | None = getattr(
            document.content, "findings", None
        )
        self._run_when_ready = False
        self._stale_in_3d: set[str] = set()
        self._3d_timer = QTimer(self, singleShot=True, interval=_3D_DELAY_MS)
        self._3d_timer.timeout.connect(self.settle)
        self.panel = ControlPanel()
        self.data = DataControls(self.panel, document.content)
        self.data.wanted.connect(self._analyse)
        self._waiting = plain_label("Computing…")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._make_column())
        layout.addWidget(self._waiting, stretch=1)
        self._analyse(self.data.setup)

    def run(self) -> None:
        """Test the recording with the choices on screen."""
        if not is_recording(self.document.content):
            raise ValueError(
                "A test needs the recording. Open it in place of the result."
            )
        if self.model is None or self.data.setup != self.model.state.analysis.setup:
            self._run_when_ready = self.worker.busy
            return
        self.started.emit()
        controls, document, findings = self.null, self.document, self.findings
        test = partial(
            run_test,
            self.model.state.analysis,
            controls.method.value(),
            self.model.bands_to_test,
            int(controls.n_surrogates.value()),
            int(controls.seed.value()),
        )
        self.worker.run(
            "Testing", lambda: add_study(test(), document, findings), self._take_test
        )

    def settle(self) -> None:
        """Bring the 3D view up to date."""
        changed, self._stale_in_3d = self._stale_in_3d, set()
        if changed:
            self.head.follow(changed)

    def edited_document(self) -> Document:
        """Return the recording with the chosen condition and bad channels."""
        setup = self.data.setup
        return replace(
            self.document,
            content=prepare(self.document.content, setup),
            edits=preparation(self.document.content, setup),
        )

    def result(self) -> StoredResult | None:
        """Return the last test with its coherency, or else the coherency."""
        if self.model is None:
            return None
        if (tested := self.model.state.tested) is None:
            return self.model.state.analysis.connectivity
        return tested.test if tested.study is None else tested.study

    def report_job(self) -> Callable[[], Any] | None:
        """Return the study of the test on show."""
        tested = self.model and self.model.tested
        if tested is None or tested.study is None:
            raise ValueError(
                "A report is of a test. Open the recording, choose the average "
                "reference or the Laplacian, and run the test."
            )
        return lambda: tested.study

    def figures(self) -> dict[str, Exportable]:
        """Return the four views."""
        if self.model is None:
            return {}
        views = (self.head, self.maps, self.pair_panel, self.distance)
        return dict(zip(("Head", "Maps", "Pair", "Distance"), views, strict=True))

    def table(self) -> pd.DataFrame | None:
        """Return the pairs or the source pairs, as filtered and sorted."""
        if self.model is None:
            return None
        if self.tabs.currentWidget() is self.sources:
            return self.sources.shown()
        low, high = self.model.state.band
        return self.pairs.shown().assign(fmin_hz=low, fmax_hz=high)

    def script(self) -> str | None:
        """Return Python that gives the numbers on screen."""
        return self.model and scalp_script(self.document, self.model)

    def release(self) -> None:
        """Stop following the model, then let go of the 3D view."""
        self._3d_timer.stop()
        if self.model is not None:
            self.model.listeners.clear()
        super().release()

    def _make_column(self) -> QWidget:
        column, self._footer = QWidget(), QVBoxLayout()
        column.setFixedWidth(self.panel.width())
        self._footer.setContentsMargins(8, 4, 8, 2)
        layout = QVBoxLayout(column)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.panel, stretch=1)
        layout.addLayout(self._footer)
        return column

    def _analyse(self, setup: Setup) -> None:
        if self.model is not None:
            self.started.emit()
        work = partial(analyse, self.document.content, setup)
        self.worker.run("Computing", work, self._take_analysis, on_stop=self._fall_back)

    def _fall_back(self) -> None:
        """Make the controls say what the views still show."""
        self._run_when_ready = False
        if self.model is None:
            self._waiting.setText("Nothing is computed. Change a setting to try again.")
        else:
            self.data.show_setup(self.model.state.analysis.setup)

    def _take_analysis(self, analysis: Analysis) -> None:
        before = None if self.model is None else self.model.state.analysis.setup
        if self.model is None:
            self._build_views(analysis)
        else:
            self.model.set_analysis(analysis)
        self.settle()
        if analysis.inst is None:
            self._take_findings(self.findings)
        elif (
            self.findings is None
            or before is None
            or _checked(before) != _checked(analysis.setup)
        ):
            self._check(analysis)
        if self._run_when_ready:
            self._run_when_ready = False
            self.run()

    def _build_views(self, analysis: Analysis) -> None:
        self.model = model = ScalpModel(analysis)
        if (test := saved_test_in(self.document.content)) is not None:
            content = self.document.content
            study = content if isinstance(content, ScalpStudy) else None
            model.set(tested=Tested(test, analysis, study))
        self.head, self.maps = HeadView(model), MapsView(model)
        self.pair_panel, self.distance = PairPanel(model), DistancePlot(model)
        self.pairs, self.sources, self.notes = TableView(), TableView(), NotesView()
        self.pairs.row_chosen.connect(model.select_listed)
        self.sources.row_chosen.connect(self.head.show_source_pair)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(self.pairs, "Pairs")
        self.tabs.addTab(self.distance, "Distance")
        self.tabs.addTab(self.sources, "Source pairs")
        self.notes.add_to(self.tabs)
        self.view = ViewControls(self.panel, model, self.head)
        self.null = NullControls(self.panel, self._footer, model)
        self.null.run.clicked.connect(self.run)
        if analysis.inst is not None:
            button = QPushButton("Source analysis…", clicked=self.sources_wanted)
            button.setToolTip("Zero-lag networks between brain regions (Ctrl+B)")
            self._footer.addWidget(button)
        left = split("scalp left", (self.head, 3), (self.tabs, 2), vertical=True)
        right = split(
            "scalp right", (self.maps, 3), (self.pair_panel, 5), vertical=True
        )
        self._waiting.hide()
        self.layout().addWidget(split("scalp", (left, 2), (right, 3)), stretch=1)
        self.laid_out.emit()
        views = (self.maps, self.pair_panel, self.distance, self.view, self.null)
        model.listeners += [self._find_detail, *(v.follow for v in views), self._follow]
        model.announce()

    def _find_detail(self, changed: set[str]) -> None:
        model, analysis = self.model, self.model.state.analysis
        if not changed & {"analysis", "probe", "partner"}:
            return
        if (
            model.pair is not None
            and analysis.epochs is None
            and analysis.inst is not None
        ):
            work = partial(pair_detail, analysis, model.pair)
            self.worker.run("Reading the pair", work, lambda d: model.set(detail=d))

    def _follow(self, changed: set[str]) -> None:
        model = self.model
        if changed & LIST_FIELDS:
            self.pairs.set_frame(model.listed.table)
        self.pairs.select(model.listed_row())
        if changed & {"analysis", "tested", "band"}:
            sources = model.source_pairs()
            columns = pd.DataFrame(columns=_SOURCE_COLUMNS)
            if sources is not None:
                rest = [name for name in sources if name not in _SOURCE_COLUMNS]
                columns = sources[_SOURCE_COLUMNS + rest]
            self.sources.set_frame(columns)
        if changed & {"analysis", "tested"}:
            self._show_notes()
            self._show_summary()
        self._stale_in_3d |= changed
        self._3d_timer.start()

    def _check(self, analysis: Analysis) -> None:
        self._take_findings(None)
        self.worker.run("Checking", partial(check, analysis), self._take_findings)

    def _take_findings(self, findings: list[Finding] | None) -> None:
        self.findings = findings
        warnings = warnings_of(findings)
        self.head.flag({name for finding in warnings for name in finding.channels})
        self._show_notes()
        if warnings:
            self.warn(alert(warnings))

    def _take_test(self, tested: Tested) -> None:
        self.unsaved = True
        self.model.set(tested=tested)

        def take_ranges(ranges: Any) -> None:
            tested.ranges = ranges
            self.model.announce({"detail"})

        self.worker.run("Null bands", partial(draw_ranges, tested), take_ranges)

    def _show_notes(self) -> None:
        content, tested = self.document.content, self.model.tested
        notes = [*self.document.notes, *getattr(content, "notes", ())]
        about = []
        if tested is not None:
            null, settings = NULLS[tested.test.method], tested.test.settings
            about = [null.meaning, null.caveat]
            head = self.model.state.analysis.head
            if head is not None and settings["head"] not in (None, head.kind):
                about.append(
                    f"The test used the {settings['head']} head, but the leadfields on "
                    f"show are those of the {head.kind} one. Choose it under Head."
                )
        self.notes.set_notes(self.findings, notes, about)

    def _show_summary(self) -> None:
        analysis = self.model.state.analysis
        result = analysis.connectivity or self.model.tested.test
        self.status.emit(
            f"{len(analysis.ch_names)} channels, {result.nave} epochs, reference: "
            f"{describe_reference(analysis.setup.reference)}"
        )


def _checked(setup: Setup) -> tuple:
    """Return the choices that the checks depend on."""
    return setup.condition, setup.duration, setup.bads, setup.head_path
