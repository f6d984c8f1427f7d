"""What the main window asks of a page, and the frame that pages are built in.

To add a page, subclass ``Page`` and list it in ``_pages.py``. Add its options with
``panel.add_option``, put its question to ``session.model`` within ``compute``, and draw
through ``viz``. The window supplies menus, progress, saving and exports.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QHBoxLayout,
    QPushButton,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.utils._logging import warning_listener

from ._controls import ControlPanel, plain_tip
from ._dialogs import AtlasChoice
from ._messages import NotesView, Notices, Summary
from ._scene import Scene
from ._session import Session, Setup
from ._table import TableView
from ._worker import Worker


class Exportable(Protocol):
    """A view that can be written to a picture: a ``FigureView`` or a ``Scene``."""

    #: The file types that it can write, the preferred one first.
    suffixes: ClassVar[tuple[str, ...]]

    def export(self, path: Path) -> None:
        """Write the view as it is on screen."""


class Page(QWidget):
    """One study's controls and views.

    A page has a ``panel`` of controls over a ``footer``, a line of ``notices`` over
    its views, and ``tabs`` for its tables and ``notes``. A subclass adds to these in
    ``__init__``, hands its views to ``set_views``, starts its analysis through
    ``compute``, and overrides the methods from ``result`` on for whatever it has.

    The window gives it menus, progress, Cancel, saving and exports, and remembers each
    splitter. An exception in a slot becomes a message in the window.
    """

    #: The shared controls that do not concern it: ``"part"`` or ``"duration"``.
    unused: ClassVar[tuple[str, ...]] = ()
    #: A passing line for the status bar.
    status = Signal(str)
    #: The user has started something new, so that old messages can go.
    started = Signal()
    #: The page has built its splitters.
    laid_out = Signal()
    #: The user asks for this saved result, to be shown beside the page.
    result_wanted = Signal(object)

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__()
        self.session, self.document, self.worker = session, session.document, worker
        #: Set it after computing something worth keeping; saving clears it.
        self.unsaved = False
        #: The faults that are left, in a few words to put beside a p-value.
        self.caveat = ""
        #: The shared choices and the page's options that gave what is on show.
        self.computed_with: tuple[Setup, dict[str, Any]] | None = None
        #: What the library warned of while it computed that.
        self.warnings: list[str] = []
        self.panel, self.footer = ControlPanel(), QVBoxLayout()
        self.notices, self.notes = Notices(), NotesView()
        self.tabs = QTabWidget(documentMode=True)
        self.panel.changed.connect(self._share_options)
        self.panel.changed.connect(self.mark)
        self.notices.details_wanted.connect(self.show_notes)
        self._lay_out()

    def set_views(self, views: QWidget, answer: Summary | None = None) -> None:
        """Put a widget in place of the views, under the page's answer if it has one."""
        while (old := self._views.takeAt(1)) is not None:
            old.widget().hide()
        if answer is not None:
            answer.fit_to_text()
            self._views.addWidget(answer)
        self._views.addWidget(views, stretch=1)
        self.laid_out.emit()

    def add_run_button(self, text: str, tip: str) -> QPushButton:
        """Add a button that calls ``run``, where it never scrolls out of sight."""
        button = QPushButton(text, toolTip=plain_tip(f"{tip} (Ctrl+R)"))
        button.clicked.connect(lambda: self.run())
        self.footer.addWidget(button)
        return button

    def add_atlas(self, key: str = "atlas", default: str = "Default") -> AtlasChoice:
        """Add the choice of regions."""
        tip = "Desikan-Killiany's gyri, or a NIfTI or FreeSurfer atlas of your own."
        return self.panel.add_option(key, "Regions", AtlasChoice(default), tip)

    def take_options(self) -> None:
        """Show the options that the user has set on another page."""
        if not isinstance(self.document.content, StoredResult):
            self.panel.show_options(self.session.options)

    def wanted_setup(self) -> Setup:
        """Return those of the shared choices that this page depends on."""
        return self.session.setup

    def compute(
        self,
        description: str,
        work: Callable[[Setup, dict[str, Any]], Any],
        on_done: Callable[[Any], object],
        **otherwise: Any,
    ) -> None:
        """Call ``work(setup, options)`` on the thread, and note what it was given."""
        given, warnings = (self.wanted_setup(), self.panel.options()), list[str]()

        def listened() -> Any:
            with warning_listener(warnings.append):
                return work(*given)

        def done(result: Any) -> None:
            self.computed_with, self.warnings, self.unsaved = given, warnings, True
            on_done(result)
            self.mark()

        self.started.emit()
        self.worker.run(description, listened, done, **otherwise)

    def outdated(self) -> list[str]:
        """Name the choices that have changed since what is on show was computed."""
        if self.computed_with is None:
            return []
        setup, options = self.computed_with
        return setup.differences(self.wanted_setup()) + self.panel.differences(options)

    def mark(self) -> None:
        """Say whether what is on show is out of date."""
        self.notices.set_outdated(self.outdated(), "Run again.")

    def show_checks(
        self,
        findings: Sequence[Finding] | None,
        log: CleaningLog | Mapping[str, CleaningLog] | None = None,
        notes: Sequence[str] = (),
        about: Sequence[str] = (),
    ) -> None:
        """Put faults and mending beside the result. ``None`` is "not checked"."""
        warnings = list(dict.fromkeys([*self.document.warnings, *self.warnings]))
        self.caveat = caveat(findings or [])
        if findings is not None and not self.outdated():
            self.session.note_checks(
                findings, None if isinstance(log, Mapping) else log
            )
        headline, mended = _describe_mending(log)
        self.notices.set_checks(findings, headline, warnings)
        notes = list(dict.fromkeys([*self.document.notes, *notes]))
        self.notes.set_notes(findings, mended, warnings, notes, about)
        for table in self.tabs.findChildren(TableView):
            table.set_caveat(self.caveat)

    def show_notes(self) -> None:
        """Bring the notes to the front."""
        self.tabs.setCurrentWidget(self.notes)

    def result(self) -> StoredResult | None:
        """Return what Save writes."""
        return None

    def reported(self) -> StoredResult | None:
        """Return the result to write a report of."""
        return self.result()

    def figures(self) -> dict[str, Exportable]:
        """Return the views that can be exported, by name."""
        return {}

    def table(self) -> pd.DataFrame | None:
        """Return the table in front, or else the first, as it is on screen."""
        views = map(self.tabs.widget, range(self.tabs.count()))
        for view in (self.tabs.currentWidget(), *views):
            if isinstance(view, TableView):
                return view.exported()
        return None

    def script(self) -> str | None:
        """Return Python that gives the numbers on screen; see ``_script``."""
        return None

    def run(self) -> None:
        """Start the page's analysis."""

    def enter(self) -> None:
        """Catch up: the page has come to the front, or a shared choice has changed."""

    def leave(self) -> None:
        """Hand the session whatever the user has chosen here and not yet confirmed."""

    def settle(self) -> None:
        """Draw now whatever the page has put off."""

    def release(self) -> None:
        """Let go of the 3D views. The worker has stopped calling back by now."""
        for scene in self.findChildren(Scene):
            scene.release()

    def _share_options(self) -> None:
        shared, own = self.session.options, self.panel.options()
        shared.update({key: own[key] for key in shared if key in own})

    def _lay_out(self) -> None:
        column, self._views = QWidget(), QVBoxLayout()
        column.setFixedWidth(self.panel.width())
        left, layout = QVBoxLayout(column), QHBoxLayout(self)
        for one in (left, layout, self._views):
            one.setContentsMargins(0, 0, 0, 0)
            one.setSpacing(0)
        self.footer.setContentsMargins(8, 4, 8, 4)
        self.footer.setSpacing(4)
        left.addWidget(self.panel, stretch=1)
        left.addLayout(self.footer)
        self._views.addWidget(self.notices)
        layout.addWidget(column)
        layout.addLayout(self._views, stretch=1)


def _describe_mending(
    log: CleaningLog | Mapping[str, CleaningLog] | None,
) -> tuple[str, list[str]]:
    """Return one line and a list on the mending of one recording, or of several."""
    if isinstance(log, Mapping):
        lines = [
            f"{name}: {one.headline()}" for name, one in log.items() if one.changed
        ]
        return f"Recordings mended: {len(lines)}." * bool(lines), lines
    return (
        (f"Mended: {log.headline()}", log.describe())
        if log and log.changed
        else ("", [])
    )


def split(name: str, *parts: tuple[QWidget, int], vertical: bool = False) -> QSplitter:
    """Return widgets side by side in these shares, remembered under a unique name."""
    axis = Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal
    splitter = QSplitter(axis, objectName=name, childrenCollapsible=False)
    for widget, _ in parts:
        splitter.addWidget(widget)
    total = sum(share for _, share in parts)
    sizes = [10_000 * share // total for _, share in parts]
    splitter.setSizes(sizes)
    splitter.setProperty("shares", sizes)
    return splitter
