"""Opening a window, after checking that one can be opened."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._window import MainWindow

_TRY_QT = "from qtpy.QtWidgets import QApplication; QApplication([])"
_NO_OPENGL = ("offscreen", "minimal")
_SYSTEM_PACKAGES = (
    "libgl1 libgl1-mesa-dri libglx-mesa0 libxkbcommon-x11-0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 "
    "libxcb-xinerama0 libxcb-shape0 libdbus-1-3"
)
# Qt ends when Python drops the last reference to its application.
_application: Any = None


def view(obj: Any = None, *, block: bool | None = None) -> "MainWindow":
    """Open the desktop viewer.

    Parameters
    ----------
    obj : mne.io.Raw | mne.Epochs | result | path-like | None
        A recording, a result, or the path of either, or of a folder of recordings,
        of results or of intracranial data. ``None`` offers to open a file or the demo.
        The viewer never changes it; do not change it while the window is open.
    block : bool | None
        Whether to return only when the window is closed. ``None`` blocks in a
        script, and not at a prompt that keeps windows alive, such as IPython's
        after ``%gui qt``.

    Returns
    -------
    window : QMainWindow
        The window. Beside Qt's methods it has ``wait()``, which returns when the
        work in progress is done, ``show_page(name)``, as in ``"couplings"``,
        ``run()``, which starts the test or analysis of the page on show,
        ``screenshot(fname)`` and ``discard_and_close()``, which asks no question.

    Raises
    ------
    ImportError
        Without the ``gui`` extra.
    RuntimeError
        Without a display.
    """
    from ._document import pages_for

    is_path = isinstance(obj, str | os.PathLike)
    if is_path and not Path(obj).expanduser().exists():
        raise FileNotFoundError(f"There is no file or folder {obj}. Check the path.")
    if obj is not None and not is_path:
        pages_for(obj)
    window = open_window()
    if is_path:
        window.open_path(Path(obj).expanduser())
    elif obj is not None:
        window.open_object(obj)
    if not _prompt_runs_qt() if block is None else block:
        window.wait_until_closed()
    return window


def open_window(*, remember: bool = True) -> "MainWindow":
    """Show an empty window, which may use and keep the user's layout."""
    start_qt()
    from ._menus import Menus
    from ._window import MainWindow

    window = MainWindow(remember=remember)
    window.menus = Menus(window)
    window.show()
    return window


def start_qt() -> None:
    """Make sure of a Qt application, or raise a Python error that says why not."""
    global _application
    try:
        widgets = import_module("qtpy.QtWidgets")
        import_module("pyvistaqt")
    except ImportError as error:
        raise ImportError(
            f"The viewer needs the gui extra ({error}). Install it with: "
            "pip install 'mne-zerolag[gui]'. On Debian and Ubuntu Qt also needs: "
            f"{_SYSTEM_PACKAGES}"
        ) from error
    application = widgets.QApplication.instance()
    if application is None:
        _check_display()
        _scale_with_the_screen()
        application = _application = widgets.QApplication(["mne-zerolag"])
    if application.platformName() in _NO_OPENGL:
        raise RuntimeError(
            f"Qt's platform {application.platformName()!r} cannot show the 3D view. "
            "Unset QT_QPA_PLATFORM; on a machine without a screen, use xvfb-run."
        )


def _check_display() -> None:
    """Try Qt in another process, since it aborts the one in which it fails."""
    if sys.platform in ("win32", "darwin"):
        return
    trial = subprocess.run(
        [sys.executable, "-c", _TRY_QT], capture_output=True, text=True, check=False
    )
    if trial.returncode:
        reason = trial.stderr.strip().partition("\n")[0].rstrip(". ")
        raise RuntimeError(
            f"The viewer cannot open a display ({reason}). Use a desktop, ssh -X or "
            f"xvfb-run. On Debian and Ubuntu Qt also needs: {_SYSTEM_PACKAGES}"
        )


def _scale_with_the_screen() -> None:
    from qtpy import QT5
    from qtpy.QtCore import QCoreApplication, Qt

    if QT5:  # Qt 6 always does
        QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)


def _prompt_runs_qt() -> bool:
    if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
        return str(getattr(shell, "active_eventloop", "")).startswith("qt")
    return hasattr(sys, "ps1")
