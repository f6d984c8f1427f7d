"""The main window: it opens things, holds their pages, and remembers its layout."""

import gc
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QSettings, Qt
from qtpy.QtWidgets import (
    QApplication,
    QLabel,
    QMainWindow,
    QProgressBar,
    QPushButton,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from mne_zerolag.io._recordings import MissingPositionsError

from ._controls import plain_label
from ._dialogs import Button, PositionsDialog, accepted, ask_about_unsaved, ask_to_open
from ._document import (
    Document,
    demo_document,
    intracranial_document,
    is_recording,
    page_class,
    page_for,
    read_document,
)
from ._menus import Exports, Menus
from ._messages import MessageBar
from ._page import Page
from ._worker import Worker, run_events_while

_KINDS = (
    "Recordings and results (*.fif *.fif.gz *.edf *.bdf *.gdf *.vhdr *.set *.cnt *.h5)"
    ";;All files (*)"
)
# An open window must outlive the variable that held it.
_OPEN_WINDOWS: list["MainWindow"] = []


class MainWindow(QMainWindow):
    """Menus, messages and progress around the pages of one document."""

    def __init__(self, *, remember: bool = True) -> None:
        super().__init__(windowTitle="mne-zerolag", acceptDrops=True)
        self.document: Document | None = None
        #: Whether to ask for missing positions, or to report them as an error.
        self.asks = True
        self.pages: dict[str, Page] = {}
        self.memory = Memory(remember)
        self.exports = Exports(self, self.memory)
        self.worker = Worker(self)
        self._build_centre()
        self._build_status_bar()
        self.menus = Menus(self)
        self.worker.failed.connect(self.messages.show_error)
        self.worker.warned.connect(self.messages.show_warning)
        self.worker.progressed.connect(self._show_progress)
        self.worker.busy_changed.connect(self._show_busy)
        self._show_busy(False)
        self.resize(self.screen().availableSize() * 0.9)
        self.memory.restore_window(self)
        self.messages.catch_errors()
        _OPEN_WINDOWS.append(self)

    @property
    def page(self) -> Page | None:
        """The page on show."""
        return self.tabs.currentWidget()

    @property
    def has_scalp_recording(self) -> bool:
        """Whether the source analysis has something to work on."""
        content = None if self.document is None else self.document.content
        return is_recording(content) and "scalp" in self.pages

    def open_path(self, path: str | os.PathLike, **positions: Any) -> None:
        """Read a recording, a result or a folder, and show it."""
        path = Path(path)

        def failed(error: Exception) -> None:
            if isinstance(error, MissingPositionsError) and self.asks:
                self._ask_for_positions(path, str(error))
            else:
                self.messages.show_error(error)

        self._open(lambda: read_document(path, **positions), failed)

    def open_demo(self) -> None:
        """Show the simulated demo."""
        self._open(demo_document, self.messages.show_error)

    def open_object(self, content: Any) -> None:
        """Show a recording or a result."""
        self.show_document(Document(content, type(content).__name__))

    def show_document(self, document: Document) -> None:
        """Put a document in place of the open one, unless the user objects."""
        key = page_for(document.content)
        if not self._may_discard():
            return
        self._close_pages()
        self._show_page(key, document)
        self.document = document
        self.menus.update()
        self.setWindowTitle(f"{document.name} – mne-zerolag")
        if document.path is not None:
            self.memory.add_recent(document.path)

    def open_sources(self) -> None:
        """Show the source analysis of the open recording beside its scalp page."""
        if self.document is None or not self.has_scalp_recording:
            raise ValueError("The source analysis needs a scalp recording. Open one.")
        self._show_page("sources", self.pages["scalp"].edited_document())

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
        self.welcome.demo_button.clicked.connect(self.open_demo)
        self.tabs = QTabWidget(documentMode=True, tabBarAutoHide=True)
        self._stack = QStackedWidget()
        self._stack.addWidget(self.welcome)
        self._stack.addWidget(self.tabs)
        self.setCentralWidget(QWidget())
        layout = QVBoxLayout(self.centralWidget())
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.messages)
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
        self, read: Callable[[], Document], failed: Callable[[Exception], object]
    ) -> None:
        self.messages.dismiss()
        self.worker.run("Opening", read, self.show_document, on_error=failed)

    def _ask_for_positions(self, path: Path, reason: str) -> None:
        dialog = PositionsDialog(self, reason, path.parent)
        if not accepted(dialog):
            return
        if dialog.answer.get("intracranial"):
            self.show_document(intracranial_document(path))
        else:
            self.open_path(path, **dialog.answer)

    def _show_page(self, key: str, document: Document) -> None:
        if key not in self.pages:
            page = self.pages[key] = page_class(key)(document, self.worker)
            page.status.connect(self.statusBar().showMessage)
            page.started.connect(self.messages.dismiss)
            page.sources_wanted.connect(self.open_sources)
            page.laid_out.connect(lambda: self.memory.restore_page(page))
            self.memory.restore_page(page)
            self.tabs.addTab(page, page.title)
        self.tabs.setCurrentWidget(self.pages[key])
        self._stack.setCurrentWidget(self.tabs)

    def _may_discard(self) -> bool:
        for page in self.pages.values():
            if page.unsaved:
                self.tabs.setCurrentWidget(page)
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
        self.worker.discard()
        for page in self.pages.values():
            self.memory.keep_page(page)
            page.release()
        self.tabs.clear()
        # Qt must be done with a 3D view before Python's collector takes it apart.
        for page in self.pages.values():
            page.deleteLater()
            QApplication.sendPostedEvents(page, QEvent.Type.DeferredDelete)
        self.pages.clear()
        self.document = None
        self.setWindowTitle("mne-zerolag")
        self.menus.update()
        self._stack.setCurrentWidget(self.welcome)
        self.statusBar().clearMessage()
        # Left to chance, the worker's thread could be the one to free Qt's objects.
        gc.collect()

    def _show_progress(self, description: str, done: int, total: int) -> None:
        self.activity.setText(description)
        self.progress.setRange(0, total)
        self.progress.setValue(done)

    def _show_busy(self, busy: bool) -> None:
        for widget in (self.activity, self.progress, self.cancel_button):
            widget.setVisible(busy)
        self.menus.update()


class Welcome(QWidget):
    """Offers Open and the demo."""

    def __init__(self) -> None:
        super().__init__()
        self.open_button = QPushButton("Open a recording or a result…")
        self.folder_button = QPushButton("Open a folder…")
        self.folder_button.setToolTip("EGI's MFF, iEEG-BIDS or the MNI Open iEEG Atlas")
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


_N_RECENT = 8


class Memory:
    """The layout and recent files, in the user's settings unless switched off."""

    def __init__(self, enabled: bool) -> None:
        self._store = (
            QSettings(
                QSettings.Format.IniFormat,
                QSettings.Scope.UserScope,
                "mne-zerolag",
                "viewer",
            )
            if enabled
            else None
        )
        self._defaults: dict[str, list[int]] = {}

    def restore_window(self, window: QWidget) -> None:
        """Give a window its last place and size."""
        if geometry := self._get("geometry"):
            window.restoreGeometry(geometry)

    def keep_window(self, window: QWidget) -> None:
        """Remember a window's place and size."""
        self._set("geometry", window.saveGeometry())

    def restore_page(self, page: QWidget) -> None:
        """Give a new page's splitters their last shares."""
        for name, splitter in _splitters(page).items():
            self._defaults[name] = splitter.property("shares") or splitter.sizes()
            if state := self._get(f"splitters/{name}"):
                splitter.restoreState(state)

    def keep_page(self, page: QWidget) -> None:
        """Remember the shares of a page's splitters."""
        for name, splitter in _splitters(page).items():
            self._set(f"splitters/{name}", splitter.saveState())

    def reset_page(self, page: QWidget) -> None:
        """Give a page's splitters the shares that it was built with."""
        for name, splitter in _splitters(page).items():
            if name in self._defaults:
                splitter.setSizes(self._defaults[name])

    def recent(self) -> list[Path]:
        """Return the recent files that still exist, the latest first."""
        paths = (self._get(f"recent/{place}") for place in range(_N_RECENT))
        return [Path(path) for path in paths if path and Path(path).exists()]

    def add_recent(self, path: Path) -> None:
        """Put a file at the top of the recent ones."""
        paths = list(dict.fromkeys([path.absolute(), *self.recent()]))
        for place in range(_N_RECENT):
            self._set(
                f"recent/{place}", str(paths[place]) if place < len(paths) else ""
            )

    def folder(self) -> Path:
        """Return where file dialogs start."""
        recent = self.recent()
        return recent[0].parent if recent else Path.cwd()

    def _get(self, key: str) -> Any:
        return None if self._store is None else self._store.value(key)

    def _set(self, key: str, value: object) -> None:
        if self._store is not None:
            self._store.setValue(key, value)
            self._store.sync()


def _splitters(page: QWidget) -> dict[str, QSplitter]:
    return {s.objectName(): s for s in page.findChildren(QSplitter) if s.objectName()}
