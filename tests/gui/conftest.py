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
def gui(request, tmp_path):
    """pytest-qt's qtbot, with the layout kept apart from the user's; or a skip."""
    if reason := _why_not():
        pytest.skip(reason)
    from qtpy.QtCore import QSettings

    qtbot = request.getfixturevalue("qtbot")
    QSettings.setPath(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / "config")
    )
    return qtbot


@pytest.fixture
def window(gui):
    """An empty main window. A test that expects an error dismisses its message."""
    from mne_zerolag.gui._launch import open_window

    window = open_window()
    window.resize(1366, 768)
    gui.waitExposed(window).__enter__()
    window.wait()
    yield window
    error = window.messages.error
    window.discard_and_close()
    if error is not None:
        raise error
