"""The threads behind our kernels, and the BLAS threads that would spin against them.

The kernels release the GIL and run on an ordinary thread pool. Numba's own pools are not used:
of those that need no further package, one is unsafe after a fork and the other between threads.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from rbk_cli.cgroups import cpu_quota
from rbk_cli.kernels.blas_threads import current_wish, wish_for

T = TypeVar("T")

_requested: ContextVar[int | None] = ContextVar("threads", default=None)
_quota = cache(cpu_quota)


def default_threads() -> int:
    """The least of this process's cores, its container's CPU quota and ``OMP_NUM_THREADS``."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    variable = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # it may be a list
    limits = (cores or 1, math.ceil(_quota() or 0), int(variable) if variable.isdecimal() else 0)
    return min(limit for limit in limits if limit > 0)


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Run our kernels and BLAS on ``count`` threads inside the block; None changes nothing."""
    if count is None:
        yield
        return
    token = _requested.set(count)
    try:
        with _blas_on(count):
            yield
    finally:
        _requested.reset(token)


def serial_blas() -> AbstractContextManager[None]:
    """One BLAS thread inside the block: idle ones spin, and take cores from the kernels."""
    return _blas_on(1)


def threaded_blas() -> AbstractContextManager[None]:
    """Lift this thread's ``serial_blas`` for a product that BLAS itself computes."""
    return _blas_on(_requested.get())


@contextmanager
def _blas_on(count: int | None) -> Iterator[None]:
    before = current_wish()
    try:
        wish_for(count)
        yield
    finally:
        wish_for(before)


def run_parts(task: Callable[[int], None], parts: int) -> None:
    """Call ``task(0)`` to ``task(parts - 1)``, shared between the caller and the pool."""
    if parts == 1:
        return task(0)
    pending = iter(range(parts))

    def drain() -> None:
        for part in pending:
            task(part)

    threads = min(parts, _requested.get() or default_threads())
    helpers = []
    try:
        # Once Python has begun to exit, a pool takes no more work.
        for _ in range(threads - 1 if threading.main_thread().is_alive() else 0):
            helpers.append(_pool().submit(drain))
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def run_spans(task: Callable[[slice], T], length: int) -> list[T]:
    """``task`` on each span of ``range(length)``. The spans do not depend on the thread count."""
    parts = min(16, -(-length // 2**17))
    results: dict[int, T] = {}

    def part(k: int) -> None:
        results[k] = task(slice(length * k // parts, length * (k + 1) // parts))

    run_parts(part, parts)
    return [results[k] for k in range(parts)]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="rbk")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
