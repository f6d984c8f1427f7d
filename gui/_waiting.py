"""Running the interface from ordinary, blocking code."""

import signal
from collections.abc import Callable

from qtpy.QtCore import QEventLoop, QTimer

_POLL_MS = 10


def run_events_while(condition: Callable[[], bool]) -> None:
    """Run the interface for as long as a condition holds, or until Ctrl-C."""
    loop = QEventLoop()
    interrupts: list[bool] = []

    def goes_on() -> bool:
        return condition() and not interrupts

    timer = QTimer(interval=_POLL_MS)
    timer.timeout.connect(lambda: goes_on() or loop.quit())
    timer.start()
    # A KeyboardInterrupt raised inside a slot would never reach the caller.
    handler = signal.signal(signal.SIGINT, lambda *_: interrupts.append(True))
    try:
        if goes_on():
            loop.exec()
    finally:
        timer.stop()
        signal.signal(signal.SIGINT, handler or signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt
