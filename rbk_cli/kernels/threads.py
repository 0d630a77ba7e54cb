"""The threads behind our kernels, and the BLAS threads that would spin against them.

The kernels release the GIL and run on an ordinary thread pool. Numba's own pools are not used:
of those that need no further package, one is unsafe after a fork and the other between threads.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the libraries are listed)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_requested: ContextVar[int | None] = ContextVar("threads", default=None)


def default_threads() -> int:
    """The cores that this process may use, or ``OMP_NUM_THREADS`` if that is fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, int(limit)) if limit.isdecimal() and int(limit) > 0 else cores or 1


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Run our kernels and BLAS on ``count`` threads inside the block; None changes nothing."""
    if count is None:
        yield
        return
    token = _requested.set(count)
    try:
        with _blas().limit(limits=count):
            yield
    finally:
        _requested.reset(token)


def run_parts(task: Callable[[int], None], parts: int) -> None:
    """Call ``task(0)`` to ``task(parts - 1)``, shared between the caller and the pool."""
    pending = iter(range(parts))

    def drain() -> None:
        for part in pending:
            task(part)

    threads = min(parts, _requested.get() or default_threads()) if parts > 1 else 1
    helpers = [_pool().submit(drain) for _ in range(threads - 1)]
    try:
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


class _SerialBlas:
    """Holds BLAS to one thread while any solve in the process asks for that."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.restore: Callable[[], None] = lambda: None

    @contextmanager
    def change(self, holders: int) -> Iterator[None]:
        self._add(holders)
        try:
            yield
        finally:
            self._add(-holders)

    def _add(self, holders: int) -> None:
        with self.lock:
            was_held = self.holders > 0
            self.holders += holders
            if self.holders > 0 and not was_held:
                self.restore = _blas().limit(limits=1).restore_original_limits
            elif was_held and self.holders <= 0:
                self.restore()


_serial = _SerialBlas()


@contextmanager
def serial_blas() -> Iterator[None]:
    """One BLAS thread inside the block: idle ones spin, and take cores from the kernels."""
    with _serial.change(+1):
        yield


@contextmanager
def threaded_blas() -> Iterator[None]:
    """Lift the caller's ``serial_blas`` for a product that BLAS itself computes."""
    with _serial.change(-1):
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="rbk")


def _forget_parent_threads() -> None:
    global _serial
    if _serial.holders > 0:
        _serial.restore()
    _serial = _SerialBlas()
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent_threads)
