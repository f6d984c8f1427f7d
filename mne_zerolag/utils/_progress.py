"""Progress of long work: a bar in the terminal, or calls to a listener."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

from mne_zerolag.utils._logging import logger

Listener = Callable[[str, int, int | None], None]

_T = TypeVar("_T")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Cancelled(Exception):
    """Raised by a listener to stop the work that it follows."""


@contextmanager
def progress_listener(callback: Listener) -> Iterator[None]:
    """Send this thread's progress to ``callback(description, done, total)``."""
    token = _listener.set(callback)
    try:
        yield
    finally:
        _listener.reset(token)


def track(
    iterable: Iterable[_T], description: str, total: int | None = None
) -> Iterator[_T]:
    """Yield the items, reporting progress after each."""
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    listener = _listener.get()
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
