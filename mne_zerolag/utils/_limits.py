"""Memory and cores: refusing impossible work, and spreading the rest."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import psutil
from threadpoolctl import ThreadpoolController

from mne_zerolag.utils._arguments import check_count

MAX_CHANNELS = 4096
MAX_SURROGATES = 100_000
MAX_BANDS = 1000
MAX_REGION_PAIRS = 10_000
_MEMORY_VARIABLE = "MNE_ZEROLAG_MAX_MEMORY_GB"
_SHARE_OF_MEMORY = 0.8


def memory_limit() -> float:
    """Return the bytes that one step may use."""
    setting = os.environ.get(_MEMORY_VARIABLE)
    if not setting:
        return _SHARE_OF_MEMORY * psutil.virtual_memory().total
    try:
        return float(setting) * 1e9
    except ValueError:
        raise ValueError(
            f"{_MEMORY_VARIABLE} must be a number of gigabytes, got {setting!r}."
        ) from None


def _address_space_left() -> float:
    """Return the bytes that ``ulimit -v``, as on many clusters, leaves this process."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    if limit == psutil.RLIM_INFINITY:
        return math.inf
    return float(max(limit - process.memory_info().vms, 0))


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work whose estimate is above the memory limit."""
    for limit, source in [
        (memory_limit(), f"The environment variable {_MEMORY_VARIABLE} sets the limit"),
        (_address_space_left(), "That is what ulimit -v leaves to this process"),
    ]:
        if n_bytes > limit:
            raise MemoryError(
                f"{what[0].upper()}{what[1:]} would need about {n_bytes / 1e9:.3g} GB, "
                f"above the limit of {limit / 1e9:.3g} GB. {remedy.rstrip('.')}. "
                f"{source}."
            )


def check_n_channels(n_channels: int) -> None:
    """Refuse more channels than the package supports."""
    if n_channels > MAX_CHANNELS:
        raise ValueError(
            f"{n_channels} channels are above the limit of {MAX_CHANNELS}: each "
            f"frequency would need {16 * n_channels**2 / 1e9:.2g} GB. "
            "Choose fewer with picks."
        )


def check_n_surrogates(n_surrogates: object) -> int:
    """Return a number of surrogates within the limit."""
    count = check_count("n_surrogates", n_surrogates)
    if count > MAX_SURROGATES:
        raise ValueError(
            f"{count} surrogates are above the limit of {MAX_SURROGATES}, and would "
            f"take {count / 199:.0f} times as long as the default. Ask for fewer."
        )
    return count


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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, which is fastest for many small products."""
    with _blas().limit(limits=1):
        yield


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
    with one_blas_thread():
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
