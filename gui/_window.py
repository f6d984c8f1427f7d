"""The main window: it opens things, and holds their pages."""

import gc
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne
from qtpy.QtCore import QEvent, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QLabel,
    QMainWindow,
    QProgressBar,
    QPushButton,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from mne_zerolag.io._arrays import MissingHeaderError
from mne_zerolag.io._formats import RECORDING_SUFFIXES
from mne_zerolag.io._recordings import MissingPositionsError

from ._controls import plain_label
from ._dialogs import (
    Button,
    HeaderDialog,
    PositionsDialog,
    accepted,
    ask_about_unsaved,
    ask_to_open,
)
from ._document import (
    Document,
    demo_document,
    intracranial_document,
    pages_for,
    read_document,
)
from ._exports import Exports
from ._memory import Memory
from ._messages import MessageBar
from ._page import Page
from ._pages import PAGES, page_class
from ._recording_bar import RecordingBar
from ._session import Session
from ._worker import Worker, run_events_while

_SUFFIXES = (*RECORDING_SUFFIXES, ".csv", ".tsv", ".txt", ".npy", ".npz", ".h5")
_KINDS = f"Recordings and results (*{' *'.join(_SUFFIXES)});;All files (*)"
_PASSING_MS = 8000
# An open window must outlive the variable that held it.
_OPEN_WINDOWS: list["MainWindow"] = []


class MainWindow(QMainWindow):
    """Messages and progress around the pages of one document."""

    #: Another page is on show, or work has started or ended.
    state_changed = Signal()

    def __init__(self, *, remember: bool = True) -> None:
        super().__init__(windowTitle="mne-zerolag", acceptDrops=True)
        self.document: Document | None = None
        #: Whether to ask for missing positions, or to report them as an error.
        self.asks = True
        #: The session of each tab, and the pages that have been built, by key.
        self.sessions: dict[str, Session] = {}
        self.pages: dict[str, Page] = {}
        #: The page on show.
        self.page: Page | None = None
        self.memory = Memory(remember)
        self.exports = Exports(self, self.memory)
        self.worker = Worker(self)
        self._build_centre()
        self._build_status_bar()
        self.worker.failed.connect(self.messages.show_error)
        self.worker.warned.connect(self.messages.show_warning)
        self.worker.progressed.connect(self._show_progress)
        self.worker.busy_changed.connect(self._show_busy)
        self._show_busy(False)
        self.resize(self.screen().availableSize() * 0.9)
        self.memory.restore_window(self)
        self.messages.catch_errors()
        _OPEN_WINDOWS.append(self)

    def open_path(
        self,
        path: str | os.PathLike,
        choices: dict[str, Any] | None = None,
        **reading: Any,
    ) -> None:
        """Read a recording, a result or a folder, and show it with these choices."""
        path = Path(path)

        def failed(error: Exception) -> None:
            if isinstance(error, MissingPositionsError) and self.asks:
                self._ask_for_positions(path, str(error), choices, reading)
            elif isinstance(error, MissingHeaderError) and self.asks:
                dialog = HeaderDialog(self, str(error), reading)
                if accepted(dialog):
                    self.open_path(path, choices, **reading | dialog.header())
            else:
                self.messages.show_error(error)

        self._open(lambda: read_document(path, **reading), choices, failed)

    def open_demo(self, choices: dict[str, Any] | None = None) -> None:
        """Show the simulated demo."""
        self._open(demo_document, choices, self.messages.show_error)

    def open_object(self, content: Any, choices: dict[str, Any] | None = None) -> None:
        """Show a recording or a result."""
        if isinstance(content, mne.io.BaseRaw | mne.BaseEpochs):
            # Even reading an Info unlocks it, so two windows' threads cannot share one.
            content = content.copy()
        self.show_document(Document(content, type(content).__name__), choices)

    def show_document(
        self, document: Document, choices: dict[str, Any] | None = None
    ) -> None:
        """Put a document in place of the open one, unless the user objects.

        The choices are those of ``Setup``, an ``atlas``, and the ``page`` to start on.
        """
        keys, choices = pages_for(document.content), dict(choices or {})
        if (first := choices.pop("page", None)) is not None:
            _check_page(first, keys)
        session = Session(document, **choices)
        if session.setup.events and not ("signals" in keys and "scalp" in keys):
            raise ValueError("--events needs a scalp recording. Leave it out.")
        if not self._may_discard():
            return
        self._close_pages()
        self.document = document
        self.setWindowTitle(f"{document.name} – mne-zerolag")
        self._add_tabs(session, keys, first=first)
        if document.path is not None:
            self.memory.add_recent(document.path)

    def show_page(self, key: str) -> None:
        """Bring a page to the front, building it if it is new."""
        _check_page(key, list(self.sessions))
        self._take_marks()
        try:
            self.page = self.pages.get(key) or self._build_page(key)
        finally:  # if a page cannot be built, the tab of the last one stays in front
            with QSignalBlocker(self.tabs):
                pages = [self.pages.get(one) for one in self.sessions]
                self.tabs.setCurrentIndex(pages.index(self.page))
        self._stack.setCurrentWidget(self.page)
        self.state_changed.emit()
        self._follow_session()

    def clear_messages(self) -> None:
        """Take away what was said of earlier actions."""
        self.messages.dismiss()
        self.statusBar().clearMessage()

    def ask_for_file(self) -> None:
        """Open a file that the user chooses."""
        if path := ask_to_open(self, "Open", self.memory.folder(), _KINDS):
            self.open_path(path)

    def ask_for_folder(self) -> None:
        """Open a folder that the user chooses."""
        if path := ask_to_open(self, "Open a folder", self.memory.folder(), None):
            self.open_path(path)

    def run(self) -> None:
        """Start the page's test or analysis, once it has loaded."""
        self.wait()
        if self.page is not None:
            self.page.run()

    def wait(self) -> None:
        """Return when the work in progress is done and drawn."""
        run_events_while(lambda: self.worker.busy)
        for _ in range(3):  # a layout, the redraw that it asks for, and the paint
            QApplication.processEvents()

    def wait_until_closed(self) -> None:
        """Run the interface until this window is closed, or Ctrl-C."""
        try:
            run_events_while(lambda: self in _OPEN_WINDOWS)
        finally:
            self.discard_and_close()

    def screenshot(self, fname: str | os.PathLike) -> None:
        """Write a picture of the window, once its work is done."""
        self.wait()
        if self.page is not None:
            self.page.settle()
        if not self.grab().save(os.fspath(fname)):
            raise OSError(f"Cannot write {fname}. Give a .png in a folder that exists.")

    def discard_and_close(self) -> None:
        """Close without asking about unsaved results."""
        for page in self.pages.values():
            page.unsaved = False
        self.close()

    def closeEvent(self, event: Any) -> None:
        """Ask about unsaved results, stop the thread, then release the views."""
        if self not in _OPEN_WINDOWS:
            return
        if not self._may_discard():
            event.ignore()
            return
        self.memory.keep_window(self)
        self._close_pages()
        self.hide()
        self.worker.shut_down()
        self.messages.stop_catching()
        _OPEN_WINDOWS.remove(self)

    def dragEnterEvent(self, event: Any) -> None:
        """Take one file or folder."""
        urls = event.mimeData().urls()
        if len(urls) == 1 and urls[0].isLocalFile():
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        """Open what was dropped."""
        self.open_path(event.mimeData().urls()[0].toLocalFile())

    def _build_centre(self) -> None:
        self.messages = MessageBar()
        self.welcome = Welcome()
        self.welcome.open_button.clicked.connect(self.ask_for_file)
        self.welcome.folder_button.clicked.connect(self.ask_for_folder)
        self.welcome.demo_button.clicked.connect(lambda: self.open_demo())
        self.tabs = QTabBar(documentMode=True, drawBase=False, expanding=False)
        self.tabs.currentChanged.connect(
            lambda place: self.show_page(list(self.sessions)[place])
        )
        self.bar = RecordingBar()
        self.bar.about_to_change.connect(self._take_marks)
        self.bar.changed.connect(self._follow_session)
        top = QHBoxLayout()
        top.addWidget(self.tabs, stretch=1)
        top.addWidget(self.bar)
        self._stack = QStackedWidget()
        self._stack.addWidget(self.welcome)
        self.setCentralWidget(QWidget())
        layout = QVBoxLayout(self.centralWidget())
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.messages)
        layout.addLayout(top)
        layout.addWidget(self._stack, stretch=1)

    def _build_status_bar(self) -> None:
        self.activity = plain_label(wrap=False)
        self.progress = QProgressBar(maximumWidth=180, textVisible=False)
        self.cancel_button = QPushButton("Cancel", clicked=self.worker.cancel)
        self.cancel_button.setToolTip("Stop the work in progress (Esc)")
        for widget in (self.activity, self.progress, self.cancel_button):
            self.statusBar().addPermanentWidget(widget)
        # A bar that grew with its button would make every view draw itself anew.
        self.statusBar().setFixedHeight(self.cancel_button.sizeHint().height() + 4)

    def _open(
        self,
        read: Callable[[], Document],
        choices: dict[str, Any] | None,
        failed: Callable[[Exception], object],
    ) -> None:
        self.clear_messages()
        show = partial(self.show_document, choices=choices)
        self.worker.run("Opening", read, show, on_error=failed)

    def _ask_for_positions(
        self,
        path: Path,
        reason: str,
        choices: dict[str, Any] | None,
        reading: dict[str, Any],
    ) -> None:
        dialog = PositionsDialog(self, reason, path.parent)
        if not accepted(dialog):
            return
        if dialog.answer.get("intracranial"):
            self.show_document(intracranial_document(path), choices)
        else:
            unplaced = reading | {"montage": None, "electrodes": None}
            self.open_path(path, choices, **unplaced | dialog.answer)

    def _add_tabs(
        self,
        session: Session,
        keys: list[str],
        prefix: str = "",
        first: str | None = None,
    ) -> None:
        session.listeners.append(self._follow_session)
        with QSignalBlocker(self.tabs):
            for key in keys:
                self.sessions[key] = session
                self.tabs.addTab(f"{prefix}{PAGES[key][0]}".replace("&", "&&"))
        self.show_page(first or next(key for key in keys if key != "signals"))

    def _build_page(self, key: str) -> Page:
        page = self.pages[key] = page_class(key)(self.sessions[key], self.worker)
        page.status.connect(
            lambda text: self.statusBar().showMessage(text, _PASSING_MS)
        )
        page.started.connect(self.clear_messages)
        page.result_wanted.connect(partial(self._open_beside, key))
        page.laid_out.connect(lambda: self.memory.restore_page(page))
        page.take_options()
        self.memory.restore_page(page)
        self._stack.addWidget(page)
        return page

    def _open_beside(self, asking: str, path: Path) -> None:
        """Show a result in tabs after those of a page, in place of the last one."""

        def show(document: Document) -> None:
            held = list(self.sessions)
            self._close_tabs(held[held.index(asking) + 1 :])
            keys = [k for k in pages_for(document.content) if k not in self.sessions]
            name = path.name.removesuffix("-zerolag.h5")
            prefix = "" if keys == ["cohort"] else f"{name}: "
            self._add_tabs(Session(document), keys or ["result"], prefix)

        self.worker.run("Opening", lambda: read_document(path), show)

    def _follow_session(self) -> None:
        self.clear_messages()
        if self.page is not None:
            self.page.take_options()
            self.bar.show_session(self.page.session, self.page.unused)
            self.page.enter()
        for page in self.pages.values():
            page.mark()

    def _take_marks(self) -> None:
        # Meanwhile no page is in front, to start again on what this changes.
        page, self.page = self.page, None
        try:
            if page is not None:
                page.leave()
        finally:
            self.page = page

    def _may_discard(self) -> bool:
        for key, page in self.pages.items():
            if page.unsaved:
                self.show_page(key)
                answer = ask_about_unsaved(self, page.document.name)
                if answer != Button.Discard and not (
                    answer == Button.Save and self._save(page)
                ):
                    return False
        return True

    def _save(self, page: Page) -> bool:
        try:
            return self.exports.result(page)
        except Exception as error:  # the result must outlive a failed save
            self.messages.show_error(error)
            return False

    def _close_pages(self) -> None:
        self._close_tabs(list(self.sessions))
        self.document = None
        self.setWindowTitle("mne-zerolag")
        self.bar.show_session(None)
        self.state_changed.emit()
        self._stack.setCurrentWidget(self.welcome)

    def _close_tabs(self, keys: list[str]) -> None:
        self.worker.discard()
        self.page = None
        for key in keys:
            with QSignalBlocker(self.tabs):
                self.tabs.removeTab(list(self.sessions).index(key))
            self.sessions.pop(key).listeners.clear()
        pages = [self.pages.pop(key) for key in keys if key in self.pages]
        for page in pages:
            self.memory.keep_page(page)
            page.release()
        # Qt must be done with a 3D view before Python's collector takes it apart.
        for page in pages:
            self._stack.removeWidget(page)
            page.deleteLater()
            QApplication.sendPostedEvents(page, QEvent.Type.DeferredDelete)
        if pages:
            del pages, page
            # Left to chance, the worker's thread could be the one to free Qt's objects.
            gc.collect()

    def _show_progress(self, description: str, done: int, total: int) -> None:
        self.activity.setText(description)
        self.progress.setRange(0, total)
        self.progress.setValue(done)

    def _show_busy(self, busy: bool) -> None:
        for widget in (self.activity, self.progress, self.cancel_button):
            widget.setVisible(busy)
        self.state_changed.emit()


def _check_page(key: str, keys: list[str]) -> None:
    if key not in keys:
        raise ValueError(
            f"What is open has no {key} page. Its pages are: "
            f"{', '.join(keys) or 'none'}."
        )


class Welcome(QWidget):
    """Offers Open and the demo."""

    def __init__(self) -> None:
        super().__init__()
        self.open_button = QPushButton("Open a recording or a result…")
        self.folder_button = QPushButton("Open a folder…")
        self.folder_button.setToolTip(
            "A cohort's recordings or results, EGI's MFF, or intracranial data"
        )
        self.demo_button = QPushButton("Try the simulated demo")
        buttons = (self.open_button, self.folder_button, self.demo_button)
        for button in buttons:
            button.setMinimumSize(300, 38)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addStretch(2)
        for widget in (
            QLabel("<h1>mne-zerolag</h1>"),
            QLabel("How much zero-lag synchrony is more than volume conduction?<br>"),
            *buttons,
            QLabel("You can also drop a file or a folder on this window."),
        ):
            layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addStretch(3)
