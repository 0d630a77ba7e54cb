"""One solver's try at one job: against the clock, and judged by its true error."""

import _thread
import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from rbk_cli.bench.jobs.job import BenchJob
from rbk_cli.bench.rows import Ending
from rbk_cli.gallery.build import Problem


@dataclass(frozen=True)
class Trial:
    solve: Callable[[], np.ndarray]
    outcome: Ending
    seconds: float
    error: float = math.nan
    setting: str = "none"
    passes: float = math.nan
    spread: tuple[float, float] = (math.nan, math.nan)  # the least and upper quartile of its times

    @property
    def right(self) -> bool:
        return self.outcome == "right"


def attempt(job: BenchJob, solve: Callable[[], np.ndarray], limit_s: float) -> Trial:
    began = time.perf_counter()
    try:
        with _time_limit(limit_s), warnings.catch_warnings(action="ignore"):
            x = solve()
            seconds = time.perf_counter() - began
    except _OutOfTime:
        return Trial(solve, "stopped", limit_s)
    except (ArithmeticError, ValueError, RuntimeError, MemoryError):  # a refusal, or NaN in H
        return Trial(solve, "failed", time.perf_counter() - began)
    with np.errstate(all="ignore"):
        error = worst_error(job, x)
    return Trial(solve, "right" if error <= job.within * job.tol else "wrong", seconds, error)


def quickest(trials: Iterable[Trial]) -> Trial:
    """Of those that are right, if any is."""
    return min(trials, key=lambda trial: (not trial.right, trial.seconds))


def worst_error(job: BenchJob, x: np.ndarray) -> float:
    """Over the times or the columns of b, since rbk's promise holds for each. NaN is the worst."""
    errors = [
        Problem(job.A, job.b, exact, "the job's own").relative_error(found)
        for found, exact in zip(job.vectors(x), job.vectors(job.reference), strict=True)
    ]
    if job.by_entry:
        errors.append(np.max(np.abs(x - job.reference) / job.entry_sizes(job.reference)))
    return float(np.max(errors))


class _OutOfTime(BaseException):
    """Not an ``Exception``, so that no solver catches it."""


@contextmanager
def _time_limit(limit_s: float) -> Iterator[None]:
    """Interrupt the block at its first Python statement past the limit.

    A timer imitates Ctrl-C, which unlike an alarm signal exists on every system.
    """
    late = threading.Event()

    def ring() -> None:
        late.set()
        _thread.interrupt_main()

    def stop(*_: object) -> None:
        raise _OutOfTime if late.is_set() else KeyboardInterrupt

    timer, previous = threading.Timer(limit_s, ring), signal.signal(signal.SIGINT, stop)
    try:
        try:
            timer.start()
            yield
        finally:
            timer.cancel()
            timer.join()
    finally:
        signal.signal(signal.SIGINT, previous)
