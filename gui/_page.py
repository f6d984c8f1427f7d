"""What the main window asks of a page, and the frame that pages are built in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSplitter, QWidget

from mne_zerolag.io._result_file import StoredResult

from ._document import Document
from ._scene import Scene
from ._worker import Worker


class Exportable(Protocol):
    """A view that can be written to a picture: a ``FigureView`` or a ``Scene``."""

    #: The file types that it can write, the preferred one first.
    suffixes: ClassVar[tuple[str, ...]]

    def export(self, path: Path) -> None:
        """Write the view as it is on screen."""


class Page(QWidget):
    """One study's controls and views.

    The window gives a page its menus, progress bar, Cancel, messages, saving and
    exports, and remembers each splitter that has an object name. A subclass builds
    its widgets in ``__init__``, starts any long work through ``self.worker.run``, and
    overrides the methods below for whatever it has. An exception in a slot becomes a
    message in the window.
    """

    #: The name on its tab.
    title: ClassVar[str]
    #: A line for the status bar.
    status = Signal(str)
    #: The user has started something new, so that old messages can go.
    started = Signal()
    #: A page that builds its splitters late has now built them.
    laid_out = Signal()
    #: The user asks for the source analysis of this page's recording.
    sources_wanted = Signal()

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document = document
        self.worker = worker
        #: Set it after computing something worth keeping; saving clears it.
        self.unsaved = False

    def warn(self, text: str) -> None:
        """Add a line to the bar of messages, also while the page is being built."""
        self.worker.warned.emit(text)

    def edited_document(self) -> Document:
        """Return the document with the user's changes, for another page."""
        return self.document

    def result(self) -> StoredResult | None:
        """Return what Save writes."""
        return None

    def report_job(self) -> Callable[[], Any] | None:
        """Return work for the thread that gives the result to write a report of."""
        result = self.result()
        return None if result is None else lambda: result

    def figures(self) -> dict[str, Exportable]:
        """Return the views that can be exported, by name."""
        return {}

    def table(self) -> pd.DataFrame | None:
        """Return the table as it is on screen."""
        return None

    def script(self) -> str | None:
        """Return Python that gives the numbers on screen; see ``_script``."""
        return None

    def run(self) -> None:
        """Start the page's analysis: the menu's Run, and the demo's screenshot."""

    def settle(self) -> None:
        """Draw now whatever the page has put off."""

    def release(self) -> None:
        """Let go of the 3D views. The worker has stopped calling back by now."""
        for scene in self.findChildren(Scene):
            scene.release()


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
