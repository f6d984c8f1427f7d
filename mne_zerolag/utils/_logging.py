"""Logging through MNE's logger, so that its log level governs ours."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import ParamSpec, TypeVar

import mne

Verbose = bool | str | int | None
logger = mne.utils.logger

_P = ParamSpec("_P")
_R = TypeVar("_R")
_listener: ContextVar[Callable[[str], None] | None] = ContextVar(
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
    token = _listener.set(callback)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(message: str) -> None:
    """Raise a RuntimeWarning that points at the caller's own line."""
    if (listener := _listener.get()) is not None:
        listener(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("mne_zerolag"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
