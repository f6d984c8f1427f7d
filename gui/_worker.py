"""Long work off the interface thread, and waiting for it."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QEventLoop, QObject, Qt, QTimer, Signal

from mne_zerolag.utils._logging import Cancelled, progress_listener, warning_listener

_SECONDS_BETWEEN_REPORTS = 0.05


@dataclass(eq=False)
class _Job:
    description: str
    work: Callable[[], Any]
    on_done: Callable[[Any], object]
    on_stop: Callable[[], object] | None
    on_error: Callable[[Exception], object] | None
    cancelled: threading.Event = field(default_factory=threading.Event)
    superseded: bool = False
    reported: float = 0.0
    result: Any = None
    error: Exception | None = None


class Worker(QObject):
    """Runs jobs one after another on a thread, and hands their results back."""

    #: Description, steps done, and steps in all (0 if unknown).
    progressed = Signal(str, int, int)
    busy_changed = Signal(bool)
    failed = Signal(object)
    warned = Signal(str)
    _ended = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._jobs: deque[_Job] = deque()
        self._thread: threading.Thread | None = None
        self._n_calling_back = 0
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        """Whether a job is running, waiting, or still handing over its result."""
        return bool(self._jobs or self._n_calling_back)

    def run(
        self,
        description: str,
        work: Callable[[], Any],
        on_done: Callable[[Any], object],
        *,
        on_stop: Callable[[], object] | None = None,
        on_error: Callable[[Exception], object] | None = None,
    ) -> None:
        """Call ``work()`` on the thread, then ``on_done(result)`` on this one.

        ``work`` must touch no widget. The library's ``track`` reports its progress
        and is where it can be cancelled. A job replaces earlier ones of the same
        description, which end silently. ``on_stop`` is called in place of ``on_done``
        after Cancel or an error; ``on_error`` takes the error in place of the window.
        """
        for job in self._jobs:
            if job.description == description:
                job.superseded = True
                job.cancelled.set()
        self._jobs.append(_Job(description, work, on_done, on_stop, on_error))
        self._start_next()

    def cancel(self) -> None:
        """Stop the running job at its next step, and those that wait."""
        for job in self._jobs:
            job.cancelled.set()

    def discard(self) -> None:
        """Cancel all jobs, and call none of them back."""
        for job in self._jobs:
            job.superseded = True
        self.cancel()

    def shut_down(self) -> None:
        """Discard all jobs and wait for the thread."""
        self.discard()
        if self._thread is not None:
            self._thread.join()
        self._jobs.clear()
        self._thread = None

    def _start_next(self) -> None:
        if self._thread is not None:
            return
        self.busy_changed.emit(bool(self._jobs))
        if self._jobs:
            job = self._jobs[0]
            self.progressed.emit(job.description, 0, 0)
            self._thread = threading.Thread(target=self._execute, args=(job,))
            self._thread.start()

    def _execute(self, job: _Job) -> None:
        def report(step: str, done: int, total: int | None) -> None:
            if job.cancelled.is_set():
                raise Cancelled
            if time.monotonic() - job.reported > _SECONDS_BETWEEN_REPORTS:
                job.reported = time.monotonic()
                self.progressed.emit(f"{job.description}: {step}", done, total or 0)

        try:
            if not job.cancelled.is_set():
                with progress_listener(report), warning_listener(self.warned.emit):
                    job.result = job.work()
        except Cancelled:
            job.cancelled.set()
        except Exception as error:
            job.error = error
        self._ended.emit()

    def _deliver(self) -> None:
        if self._thread is None:  # shut down meanwhile
            return
        self._thread.join()
        self._thread = None
        job = self._jobs.popleft()
        self._n_calling_back += 1
        try:
            if not job.superseded:
                self._call_back(job)
        except Exception as error:
            self.failed.emit(error)
        self._n_calling_back -= 1
        self._start_next()

    def _call_back(self, job: _Job) -> None:
        cancelled = job.cancelled.is_set()
        if job.error is None and not cancelled:
            job.on_done(job.result)
            return
        if job.on_stop is not None:
            job.on_stop()
        if job.error is not None and not cancelled:
            (job.on_error or self.failed.emit)(job.error)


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
