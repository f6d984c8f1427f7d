"""Spreading many small array operations over the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_T = TypeVar("_T")
_MOST_THREADS = 8


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def allowed_threads() -> int:
    """Return how many threads NumPy may use, which a user or a job may have limited."""
    allowed = min((pool["num_threads"] for pool in _blas().info()), default=1)
    return min(allowed, _MOST_THREADS)


def for_each(work: Callable[[_T], None], items: Sequence[_T]) -> None:
    """Call ``work`` on every item, in as many threads as NumPy may use.

    Products this small gain nothing from the threads of BLAS, so it gets one each.
    """
    n_threads = min(allowed_threads(), len(items))

    def share(first: int) -> None:
        size = -(-len(items) // n_threads)
        for item in items[first * size : (first + 1) * size]:
            work(item)

    if n_threads <= 1:
        for item in items:
            work(item)
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(share, range(n_threads)))
