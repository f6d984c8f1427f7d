"""The window's menus and shortcuts."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QAction, QMenu, QMessageBox

import mne_zerolag

from ._page import Page
from ._scene import VIEWS, Scene
from ._window import MainWindow

_HELP = """
<h3>mne-zerolag {version}</h3>
<p><b>Pages.</b> Connectome has a value for every pair of regions. Couplings searches
for single strong pairs, Scalp tests pairs of channels, and Sources maps networks.
Signals shows the recording and takes your marks. The choices beside the tabs hold for
all of them.</p>
<p><b>Choose a pair.</b> Click a cell of a matrix or a row of a table. On the Scalp
page, click one electrode and then another.</p>
<p><b>Turn the head.</b> Drag to rotate, scroll to zoom, Shift-drag to move.
Ctrl+1 to Ctrl+6 give fixed views.</p>
<p><b>Test.</b> Volume conduction alone puts most pairs in phase or in antiphase.
Run (Ctrl+R) tests what is more than that; Esc cancels.</p>
<p>Rest the pointer on any control to see what it does.</p>
"""


class Menus(QObject):
    """Builds the menu bar, and enables what applies to the page on show."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        #: Each action, by its text without marks.
        self.actions: dict[str, QAction] = {}
        self._need_page: list[QAction] = []
        self._add_file_menu(window.menuBar().addMenu("&File"))
        self._add_analysis_menu(window.menuBar().addMenu("&Analysis"))
        self._add_view_menu(window.menuBar().addMenu("&View"))
        self._add(window.menuBar().addMenu("&Help"), "&How to use", self._help, "F1")
        window.state_changed.connect(self.update)
        self.update()

    def update(self) -> None:
        """Follow the page on show and the worker."""
        window = self._window
        for action in self._need_page:
            action.setEnabled(window.page is not None)
        self.actions["Cancel"].setEnabled(not window.cancel_button.isHidden())
        for key, action in self._pages.items():
            action.setEnabled(key in window.sessions)

    def _add_file_menu(self, menu: QMenu) -> None:
        window, exports = self._window, self._window.exports
        self._add(menu, "&Open…", window.ask_for_file, "Ctrl+O")
        self._add(menu, "Open &folder…", window.ask_for_folder, "Ctrl+Shift+O")
        self.recent = menu.addMenu("Open &recent")
        self._add(menu, "Open the &demo", window.open_demo, "Ctrl+D")
        menu.addSeparator()
        self._add_for_page(menu, "&Save result…", exports.result, "Ctrl+S")
        self.figures = menu.addMenu("Export f&igure")
        self._add_for_page(menu, "Export &table…", exports.table, "Ctrl+T")
        self._add_for_page(menu, "Export r&eport…", exports.report, "Ctrl+E")
        self._add_for_page(menu, "Export &Python script…", exports.script, "Ctrl+P")
        menu.addSeparator()
        self._add(menu, "&Close", window.close, "Ctrl+W")
        menu.aboutToShow.connect(self._fill_submenus)

    def _add_analysis_menu(self, menu: QMenu) -> None:
        window = self._window
        self._add_for_page(menu, "&Run", lambda page: page.run(), "Ctrl+R")
        self._add(menu, "&Cancel", window.worker.cancel, "Esc")
        menu.addSeparator()
        self._pages = {
            key: self._add(menu, text, partial(window.show_page, key), keys)
            for key, text, keys in (
                ("signals", "Si&gnals", "Ctrl+G"),
                ("connectome", "Co&nnectome", "Ctrl+N"),
                ("couplings", "Co&uplings", "Ctrl+U"),
                ("sources", "&Source analysis", "Ctrl+B"),
            )
        }

    def _add_view_menu(self, menu: QMenu) -> None:
        for number, view in enumerate(VIEWS, start=1):
            self._add_for_page(menu, view, partial(_turn, view), f"Ctrl+{number}")
        menu.addSeparator()
        self._add_for_page(menu, "&Reset layout", self._window.memory.reset_page)

    def _add(
        self, menu: QMenu, text: str, slot: Callable[[], object], keys: str = ""
    ) -> QAction:
        action = menu.addAction(text)
        action.setShortcut(keys)
        action.triggered.connect(lambda: slot())
        self.actions[text.replace("&", "").rstrip("…")] = action
        return action

    def _add_for_page(
        self, menu: QMenu, text: str, slot: Callable[[Page], object], keys: str = ""
    ) -> None:
        def on_page() -> None:
            if self._window.page is not None:
                self._window.clear_messages()
                slot(self._window.page)

        self._need_page.append(self._add(menu, text, on_page, keys))

    def _fill_submenus(self) -> None:
        window, page = self._window, self._window.page
        self.recent.clear()
        for path in window.memory.recent():
            action = self.recent.addAction(str(path).replace("&", "&&"))
            action.triggered.connect(lambda *_, path=path: window.open_path(path))
        self.figures.clear()
        if page is not None:
            for name in page.figures():
                export = partial(window.exports.figure, page, name)
                action = self.figures.addAction(f"{name}…")
                action.triggered.connect(lambda *_, export=export: export())
        for menu in (self.recent, self.figures):
            menu.setEnabled(not menu.isEmpty())

    def _help(self) -> None:
        text = _HELP.format(version=mne_zerolag.__version__)
        QMessageBox.about(self._window, "How to use", text)


def _turn(view: str, page: Page) -> None:
    for scene in page.findChildren(Scene):
        scene.look_from(view)
