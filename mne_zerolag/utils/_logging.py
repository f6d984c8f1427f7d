"""Messages, warnings and progress, governed by MNE's log level."""

import functools
import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import ParamSpec, TypeVar

import mne
from tqdm import tqdm

Verbose = bool | str | int | None
logger = mne.utils.logger

_P = ParamSpec("_P")
_R = TypeVar("_R")
_warning_listener: ContextVar[Callable[[str], None] | None] = ContextVar(
    "warning_listener", default=None
)


def verbose(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run a function at the log level of its ``verbose`` keyword."""

    @functools.wraps(function)
    def at_level(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        level = kwargs.get("verbose")
        if level is None:
            return function(*args, **kwargs)
        with mne.use_log_level(level):
            return function(*args, **kwargs)

    return at_level


@contextmanager
def warning_listener(callback: Callable[[str], None]) -> Iterator[None]:
    """Send this thread's warnings to ``callback(message)`` instead of raising them."""
    token = _warning_listener.set(callback)
    try:
        yield
    finally:
        _warning_listener.reset(token)


def warn(message: str) -> None:
    """Raise a RuntimeWarning that points at the caller's own line."""
    if (listener := _warning_listener.get()) is not None:
        listener(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("mne_zerolag"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


Listener = Callable[[str, int, int | None], None]

_T = TypeVar("_T")
_progress_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Cancelled(Exception):
    """Raised by a listener to stop the work that it follows."""


@contextmanager
def progress_listener(callback: Listener) -> Iterator[None]:
    """Send this thread's progress to ``callback(description, done, total)``."""
    token = _progress_listener.set(callback)
    try:
        yield
    finally:
        _progress_listener.reset(token)


def track(
    iterable: Iterable[_T], description: str, total: int | None = None
) -> Iterator[_T]:
    """Yield the items, reporting progress after each."""
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    listener = _progress_listener.get()
    if listener is None:
        yield from tqdm(
            iterable,
            desc=description,
            total=total,
            delay=0.5,
            mininterval=0.5,
            disable=not logger.isEnabledFor(logging.INFO),
        )
        return
    listener(description, 0, total)
    for done, item in enumerate(iterable, start=1):
        yield item
        listener(description, done, total)
