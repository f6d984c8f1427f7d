"""Spreading many small array operations over the cores."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_T = TypeVar("_T")
_MOST_THREADS = 8


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keep threads between calls; a forked process has none of its parent's."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, thread_name_prefix="mne-zerolag")


def allowed_threads() -> int:
    """Return how many threads NumPy may use, which a user or a job may have limited."""
    allowed = min((pool["num_threads"] for pool in _blas().info()), default=1)
    return min(allowed, _MOST_THREADS)


def for_each(work: Callable[[_T], object], items: Sequence[_T]) -> None:
    """Call ``work`` on every item, in any order and as many threads as are allowed.

    Products this small gain nothing from the threads of BLAS, so it gets one each.
    """
    n_threads = min(allowed_threads(), len(items))
    waiting = deque(items)

    def work_through() -> None:
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                work(item)
        finally:
            waiting.clear()  # an error or Ctrl-C stops the other threads too

    if n_threads <= 1:
        work_through()
        return
    with _blas().limit(limits=1):
        helpers = [
            _pool(os.getpid()).submit(work_through) for _ in range(n_threads - 1)
        ]
        try:
            work_through()
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
    for helper in started:
        helper.result()
