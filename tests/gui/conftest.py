import os
import sys
from importlib.util import find_spec

import pytest


def _why_not():
    for module in ("qtpy", "pyvistaqt", "pytestqt"):
        if find_spec(module) is None:
            return f"{module} is not installed"
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return "there is no display; use xvfb-run"
    return None


@pytest.fixture
def gui(request, tmp_path, monkeypatch):
    """pytest-qt's qtbot, with the layout kept apart from the user's; or a skip."""
    if reason := _why_not():
        pytest.skip(reason)
    from qtpy.QtCore import QSettings

    # MNE's browser writes its size into MNE's configuration.
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    qtbot = request.getfixturevalue("qtbot")
    QSettings.setPath(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / "config")
    )
    return qtbot


@pytest.fixture
def drawn_in_3d():
    """Without this, 3D views hold their scenes and skip the slow rendering."""


@pytest.fixture
def window(gui, request, monkeypatch):
    """An empty main window. A test that expects an error dismisses its message."""
    from mne_zerolag.gui._launch import open_window

    if "drawn_in_3d" not in request.fixturenames:
        monkeypatch.setattr("pyvistaqt.QtInteractor.paintGL", lambda self: None)
    window = open_window()
    window.resize(1280, 720)
    with gui.waitExposed(window):
        pass
    window.wait()
    yield window
    error = window.messages.error
    window.discard_and_close()
    if error is not None:
        raise error


class User:
    """Works a window with real mouse and key events."""

    def __init__(self, qtbot, window):
        from qtpy.QtCore import Qt

        self.qtbot, self.window, self.Qt = qtbot, window, Qt

    def click(self, widget, point=None):
        point = widget.rect().center() if point is None else point
        self.qtbot.mouseClick(widget, self.Qt.MouseButton.LeftButton, pos=point)

    def choose(self, combo, text):
        self.click(combo)
        view = combo.view()
        index = view.model().index(combo.findText(text), 0)
        assert index.isValid(), text
        view.setCurrentIndex(index)
        self.qtbot.keyClick(view, self.Qt.Key.Key_Return)

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClicks(box, str(text))
        self.qtbot.keyClick(box, self.Qt.Key.Key_Return)

    def menu(self, *texts):
        """Click through the menus, as in menu("File", "Open")."""
        menu = self.window.menuBar()
        for text in texts:
            (action,) = (
                action
                for action in menu.actions()
                if action.text().replace("&", "").rstrip("…") == text
            )
            assert action.isEnabled(), text
            self.click(menu, menu.actionGeometry(action).center())
            menu = action.menu()
            if menu is not None:
                self.qtbot.waitUntil(menu.isVisible)

    def tab(self, text):
        """Click a page's tab, and wait for the page."""
        tabs = self.window.tabs
        place = [tabs.tabText(row) for row in range(tabs.count())].index(text)
        self.click(tabs, tabs.tabRect(place).center())
        self.window.wait()
        return self.window.page

    def tick(self, box):
        self.click(box, type(box.pos())(8, box.height() // 2))

    def row(self, table, row):
        view = table.view
        self.click(
            view.viewport(), view.visualRect(view.model().index(row, 0)).center()
        )

    def will_answer(self, *answers):
        """Call each answer with the next dialog that opens."""
        from qtpy.QtCore import QTimer
        from qtpy.QtWidgets import QApplication

        waiting, seen = list(answers), []

        def look():
            dialog = QApplication.activeModalWidget()
            if dialog is None or dialog in seen:
                return
            seen.append(dialog)
            answer = waiting.pop(0)
            if not waiting:
                timer.stop()
            try:
                answer(dialog)
            except BaseException:
                dialog.reject()
                raise

        timer = QTimer(self.window, interval=20, timeout=look)
        timer.start()

    def naming(self, path):
        """An answer to a file dialog."""
        from qtpy.QtWidgets import QLineEdit

        def answer(dialog):
            box = dialog.findChild(QLineEdit, "fileNameEdit")
            box.setText(str(path))
            self.qtbot.keyClick(box, self.Qt.Key.Key_Return)

        return answer

    def pressing(self, name):
        """An answer to a message box."""
        from qtpy.QtWidgets import QMessageBox

        button = getattr(QMessageBox.StandardButton, name)
        return lambda box: self.click(box.button(button))


@pytest.fixture
def user(gui, window):
    return User(gui, window)


@pytest.fixture
def display():
    """For tests that start the viewer in another process."""
    if reason := _why_not():
        pytest.skip(reason)
