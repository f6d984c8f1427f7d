"""The page for scalp recordings and their results."""

from functools import partial
from typing import Any

import pandas as pd
from qtpy.QtCore import Qt, QTimer

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._references import describe_reference
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.surrogates._registry import NULLS

from .._controls import plain_label
from .._document import is_recording
from .._page import Exportable, Page, split
from .._session import Session, Setup
from .._table import TableView
from .._worker import Worker
from ._analysis import (
    Analysis,
    Spectra,
    Tested,
    add_study,
    analyse,
    draw_ranges,
    pair_detail,
    run_test,
    saved_test_in,
)
from ._controls import NullControls, SpectraControls, ViewControls
from ._head_view import HeadView
from ._maps import DistancePlot, MapsView
from ._model import LIST_FIELDS, ScalpModel
from ._pair_panel import PairPanel
from ._reproduce import scalp_script

_SOURCE_COLUMNS = ["rank", "sign", "p_corrected", "region1", "region2", "distance_mm"]
# Long enough for the flat views to be painted first, and for a sweep to skip frames.
_3D_DELAY_MS = 30


class ScalpPage(Page):
    """Pairs, phases and leadfields, with one selection shared by all views.

    The spectra follow every choice by themselves. A test takes Run.
    """

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        self.model: Any = None
        self._asked: tuple[Setup, Spectra] | None = None
        self._run_when_ready = False
        self._stale_in_3d: set[str] = set()
        self._3d_timer = QTimer(self, singleShot=True, interval=_3D_DELAY_MS)
        self._3d_timer.timeout.connect(self.settle)
        self.data = SpectraControls(self.panel, self.document.content)
        self.data.changed.connect(self.started)
        self.data.changed.connect(self.enter)
        self._waiting = plain_label()
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.set_views(self._waiting)

    def enter(self) -> None:
        """Compute the spectra of the choices on screen, unless that is under way."""
        wanted = (self.session.setup, self.data.spectra)
        if wanted != self._asked:
            self._asked = wanted
            self._waiting.setText("Checking the recording and computing its spectra…")
            work = partial(analyse, self.session, *wanted)
            self.worker.run("Computing", work, self._take_analysis, on_stop=self._stop)
        self.mark()

    def outdated(self) -> list[str]:
        """Name what the spectra, or the test on show, were not computed with."""
        if self.model is None:
            return []
        analysis, tested = self.model.state.analysis, self.model.tested
        return [
            *analysis.setup.differences(self.session.setup),
            *analysis.spectra.differences(self.data.spectra),
            *self.panel.differences({} if tested is None else tested.options),
        ]

    def mark(self) -> None:
        """Say what is out of date, and whether that will mend itself."""
        updating = self._asked is not None and self._is_behind()
        next_step = "Updating…" if updating else "Run again."
        self.notices.set_outdated(self.outdated(), next_step)

    def run(self) -> None:
        """Test the recording with the choices on screen."""
        self.started.emit()
        self.enter()
        behind = self._is_behind()
        if not is_recording(self.document.content) and not behind:
            raise ValueError(
                "A test needs the recording. Open it in place of the result."
            )
        self._run_when_ready = behind and is_recording(self.document.content)
        if behind:
            return
        test = partial(
            run_test,
            self.session,
            self.model.state.analysis,
            self.model.bands_to_test,
            **self.panel.options(),
        )
        rest = self.document, self.session.options["atlas"]
        self.worker.run("Testing", lambda: add_study(test(), *rest), self._take_test)

    def settle(self) -> None:
        """Bring the 3D view up to date."""
        changed, self._stale_in_3d = self._stale_in_3d, set()
        if changed:
            self.head.follow(changed)

    def result(self) -> StoredResult | None:
        """Return the last test with its coherency, or else the coherency."""
        if self.model is None:
            return None
        if (tested := self.model.state.tested) is None:
            return self.model.state.analysis.connectivity
        return tested.test if tested.study is None else tested.study

    def reported(self) -> StoredResult | None:
        """Return the study of the test on show."""
        tested = self.model and self.model.tested
        if tested is None or tested.study is None:
            raise ValueError(
                "A report is of a test. Open the recording, choose the average "
                "reference or the Laplacian, and run the test."
            )
        return tested.study

    def figures(self) -> dict[str, Exportable]:
        """Return the four views."""
        if self.model is None:
            return {}
        views = (self.head, self.maps, self.pair_panel, self.distance)
        return dict(zip(("Head", "Maps", "Pair", "Distance"), views, strict=True))

    def table(self) -> pd.DataFrame | None:
        """Return the pairs or the source pairs, as filtered and sorted."""
        if (table := super().table()) is None:
            return None
        low, high = self.model.state.band
        return table.assign(fmin_hz=low, fmax_hz=high)

    def script(self) -> str | None:
        """Return Python that gives the numbers on screen."""
        return self.model and scalp_script(self.session, self.model)

    def release(self) -> None:
        """Stop following the model, then let go of the 3D view."""
        self._3d_timer.stop()
        if self.model is not None:
            self.model.listeners.clear()
        super().release()

    def _is_behind(self) -> bool:
        analysis = self.model and self.model.state.analysis
        return not analysis or (analysis.setup, analysis.spectra) != self._asked

    def _stop(self) -> None:
        self._asked, self._run_when_ready = None, False
        self._waiting.setText("Nothing is computed. Change a setting to try again.")
        self.mark()

    def _take_analysis(self, analysis: Analysis) -> None:
        self.data.show_highest(analysis)
        if self.model is None:
            self._build_views(analysis)
        else:
            self.model.set_analysis(analysis)
        self.settle()
        if self._run_when_ready:
            self._run_when_ready = False
            self.run()

    def _build_views(self, analysis: Analysis) -> None:
        self.model = model = ScalpModel(analysis)
        if (test := saved_test_in(content := self.document.content)) is not None:
            study = content if isinstance(content, ScalpStudy) else None
            model.set(tested=Tested(test, analysis, study))
        self.head, self.maps = HeadView(model), MapsView(model)
        self.pair_panel, self.distance = PairPanel(model), DistancePlot(model)
        self.pairs, self.sources = TableView(), TableView()
        self.pairs.row_chosen.connect(model.select_listed)
        self.sources.row_chosen.connect(self.head.show_source_pair)
        self.tabs.addTab(self.pairs, "Pairs")
        self.tabs.addTab(self.distance, "Distance")
        self.tabs.addTab(self.sources, "Source pairs")
        self.notes.add_to(self.tabs)
        self.view = ViewControls(self.panel, model, self.head)
        self.null = NullControls(self, model)
        self.take_options()
        left = split("scalp left", (self.head, 3), (self.tabs, 2), vertical=True)
        right = split(
            "scalp right", (self.maps, 3), (self.pair_panel, 5), vertical=True
        )
        self.set_views(split("scalp", (left, 2), (right, 3)))
        views = (self.maps, self.pair_panel, self.distance, self.view, self.null)
        model.listeners += [self._find_detail, *(v.follow for v in views), self._follow]
        model.announce()

    def _find_detail(self, changed: set[str]) -> None:
        model, analysis = self.model, self.model.state.analysis
        if not changed & {"analysis", "probe", "partner"}:
            return
        if model.pair is not None and analysis.epochs is None and analysis.ready:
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
            self.mark()
        self._stale_in_3d |= changed
        self._3d_timer.start()

    def _take_test(self, tested: Tested) -> None:
        self.unsaved = True
        self.model.set(tested=tested)

        def take_ranges(ranges: Any) -> None:
            tested.ranges = ranges
            self.model.announce({"detail"})

        self.worker.run("Null bands", partial(draw_ranges, tested), take_ranges)

    def _show_notes(self) -> None:
        analysis, tested = self.model.state.analysis, self.model.tested
        size = (
            f"{len(analysis.ch_names)} channels, {analysis.n_epochs} epochs, "
            f"reference: {describe_reference(analysis.spectra.reference)}."
        )
        self.status.emit(size)
        self.warnings, about = list(analysis.warnings), []
        if tested is not None:
            self.warnings += tested.warnings
            null, used = NULLS[tested.test.method], tested.test.settings["head"]
            about = [*tested.test.describe(), null.meaning, null.caveat]
            if analysis.head is not None and used not in (None, analysis.head.kind):
                about.append(
                    f"The test used the {used} head, but the leadfields on show are of "
                    f"the {analysis.head.kind} one. Choose it under Head."
                )
        self.show_checks(
            self.model.findings, analysis.log, [size, *analysis.notes], about
        )
