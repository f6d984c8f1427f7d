"""How soon the viewer answers a click or a change of frequency. Needs a display."""

import time
from collections.abc import Callable
from itertools import cycle
from statistics import median

from harness import Measurement, Row, workload
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from mne_zerolag.gui._launch import open_window

TARGETS_MS = {64: 100, 256: 250}
N_EPOCHS = 60
N_CHANGES = 15


def run(clock: Callable[[], float] = time.perf_counter) -> list[Row]:
    """Time the slowest ordinary case: a finished test, a pair, and all pairs listed.

    On a busy machine, ``time.process_time`` is the better clock.
    """
    scalp = [row for n_channels in TARGETS_MS for row in _rows(n_channels, clock)]
    return [*scalp, _connectome_row(clock)]


def _connectome_row(clock: Callable[[], float]) -> Row:
    """Time a click on a region, whose cost does not depend on the channels."""
    window = open_window(remember=False)
    try:
        window.resize(1280, 720)
        window.open_object(workload(64, N_EPOCHS))
        window.wait()
        times = []
        for region in range(N_CHANGES):
            start = clock()
            window.page.choose((region,))
            window.wait()
            times.append(clock() - start)
        name = "Viewer, connectome after a click on a region"
        return Row(name, Measurement(median(times)))
    finally:
        window.discard_and_close()


def _rows(n_channels: int, clock: Callable[[], float]) -> list[Row]:
    window = open_window(remember=False)
    try:
        window.resize(1280, 720)
        window.open_object(workload(n_channels, N_EPOCHS), {"page": "scalp"})
        window.wait()
        page, model = window.page, window.page.model
        page.null.method.set_value("shuffle")
        page.null.n_surrogates.setValue(19)
        window.run()
        model.set(pair_set="all")
        page.tabs.setCurrentWidget(page.distance)
        window.wait()
        if window.messages.error is not None:
            raise window.messages.error
        names = model.state.analysis.ch_names
        probes = cycle(name for name in names if name != model.state.partner)
        bands = cycle([(20, 20), *model.state.analysis.bands.values()])
        changes = {
            "probe": lambda: model.set(probe=next(probes)),
            "frequency": lambda: model.set(band=next(bands)),
        }
        rows = []
        for name, change in changes.items():
            flat, solid = _time(page, change, clock)
            case = f"after a change of {name}, {n_channels} channels"
            target = f"{TARGETS_MS[n_channels]} ms"
            rows.append(Row(f"Viewer, 2D views {case}", flat, target=target))
            rows.append(Row(f"Viewer, 3D redraw {case}", solid))
        return rows
    finally:
        window.discard_and_close()


def _time(
    page, change: Callable[[], None], clock: Callable[[], float]
) -> tuple[Measurement, Measurement]:
    """Return median times from the change until the pixels are painted."""
    flat, solid = [], []
    for _ in range(N_CHANGES):
        page.settle()
        page.window().wait()
        start = clock()
        change()
        QApplication.sendPostedEvents(None, QEvent.Type.UpdateRequest)
        middle = clock()
        page.settle()
        page.head.plotter.grabFramebuffer()
        flat.append(middle - start)
        solid.append(clock() - middle)
    return Measurement(median(flat)), Measurement(median(solid))
