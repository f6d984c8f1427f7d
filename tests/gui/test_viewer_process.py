"""What can only be seen from outside the viewer's process."""

import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

WITHOUT_THE_EXTRA = """
import sys
for name in ("qtpy", "PyQt5", "pyvista", "pyvistaqt", "vtkmodules"):
    sys.modules[name] = None
import mne, numpy as np, mne_zerolag as zl
import mne_zerolag.gui.scalp._model
from mne_zerolag.commands._main import main
noise = np.random.default_rng(0).standard_normal((3, 1000))
print(zl.compute_zerolag(mne.io.RawArray(noise, mne.create_info(3, 100.0, "eeg"))))
sys.exit(main(["view"]))
"""
WITHOUT_A_DISPLAY = """
from mne_zerolag.gui import view
try:
    view()
except RuntimeError as error:
    print(error)
"""
# The balls are found by their colour in the picture, not by the scene's projection.
SCALED_CLICKS = """
import numpy as np
from mne_zerolag.gui._launch import start_qt
start_qt()
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from mne_zerolag.gui._figure import FigureView
from mne_zerolag.gui._scene import Scene

def click_on_red(widget):
    QTest.qWait(100)
    image = widget.grab().toImage()
    rows = image.constBits().asstring(image.sizeInBytes())
    pixels = np.frombuffer(rows, np.uint8).reshape(image.height(), -1, 4).astype(int)
    y, x = np.nonzero(pixels[..., 2] - pixels[..., 0] > 60)
    scale = image.width() / widget.width()
    place = QPoint(round(x.mean() / scale), round(y.mean() / scale))
    QTest.mouseClick(widget, Qt.LeftButton, pos=place)
    return scale

scene, picked = Scene(), []
scene.picked.connect(lambda layer, row: picked.append(row))
scene.resize(420, 300)
scene.show()
QTest.qWaitForWindowExposed(scene)
points = np.array([[x, y, x * y / 9] for x in range(5) for y in range(5)])
for row in (0, 7, 24):
    colours = ["red" if other == row else "grey" for other in range(25)]
    scene.set_points("balls", points, colours, names=colours)
    scene.look_from("Oblique")
    scale = click_on_red(scene.plotter)
scene.release()

view, clicked = FigureView(), []
axes = view.figure.add_subplot(xlim=(0, 10), ylim=(0, 10))
axes.plot(8, 2, "ro")
view.mpl_connect("button_press_event", lambda e: clicked.extend([e.xdata, e.ydata]))
view.resize(420, 300)
view.show()
QTest.qWaitForWindowExposed(view)
click_on_red(view)
print(round(scale, 1), picked, [round(value) for value in clicked])
"""
TWO_WINDOWS = """
import mne, mne_zerolag as zl
from mne_zerolag.gui import view
raw = zl.simulate_recording("biosemi16", duration=20, rng=0)[0]
first, second = view(raw, block=False), view(raw, block=False)
from qtpy.QtCore import QTimer
from qtpy.QtTest import QTest
for window in (first, second):
    window.show_page("scalp")
first.wait(), second.wait()
first.page.null.n_surrogates.setValue(9999)
first.run()
while "Surrogates" not in first.activity.text() and first.worker.busy:
    QTest.qWait(10)
print("busy", first.worker.busy)
first.close()
second.page.model.click("Fz")
second.page.settle()
second.wait()
QTimer.singleShot(0, second.close)
second.wait_until_closed()
print("errors", first.messages.error, second.messages.error)
"""


@pytest.fixture
def python(tmp_path):
    def run(code, *args, **variables):
        env = os.environ | {"XDG_CONFIG_HOME": str(tmp_path)} | variables
        return subprocess.run(
            [sys.executable, "-c", code, *map(str, args)],
            env={name: value for name, value in env.items() if value is not None},
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


def test_without_the_extra_the_library_works_and_view_says_what_to_install(python):
    done = python(WITHOUT_THE_EXTRA)
    assert "ZeroLagConnectivity" in done.stdout
    assert done.returncode == 1
    assert "mne-zerolag[gui]" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only X can be missing")
@pytest.mark.parametrize("platform", [None, "offscreen"])
def test_no_display_is_a_python_error(python, display, platform):
    done = python(
        WITHOUT_A_DISPLAY, DISPLAY=None, WAYLAND_DISPLAY=None, QT_QPA_PLATFORM=platform
    )
    assert done.returncode == 0, done.stderr
    assert "xvfb-run" in done.stdout


@pytest.mark.parametrize("scale", ["1.5", "2.0"])
def test_a_click_on_a_scaled_screen(python, display, scale):
    done = python(SCALED_CLICKS, QT_SCALE_FACTOR=scale)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == f"{scale} [0, 7, 24] [8, 2]"


def test_two_windows_close_while_one_computes(python, display):
    done = python(TWO_WINDOWS)
    assert done.returncode == 0, done.stderr
    assert "busy True" in done.stdout and "errors None None" in done.stdout


def test_the_screenshot_command(python, display, tmp_path):
    code = "import sys; from mne_zerolag.commands._main import main; sys.exit(main())"
    path = tmp_path / "demo.png"
    done = python(code, "view", "--demo", "--page", "scalp", "--screenshot", path)
    assert done.returncode == 0, done.stderr
    picture = imread(path)
    assert picture.shape[:2] == (768, 1366)
    head = picture[60:360, 300:650, :3]
    assert (np.ptp(head, axis=-1) > 0.3).mean() > 0.01  # the 3D view is not blank
    assert "--overwrite" in python(code, "view", "--screenshot", path).stderr
