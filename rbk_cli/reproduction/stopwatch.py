"""Time calls so that they can be compared: block products above all."""

import statistics
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from rbk_cli.kernels.operator import Operator

Key = TypeVar("Key", bound=Hashable)
Call = Callable[[], object]

_BURST_S = 0.04  # a shorter call is repeated for this long, to rise above the clock's noise
_SLOW_S = 2.5  # a call this long is steady enough to be timed once
_NAP_S, _MOST_NAPS = 0.01, 30  # idle BLAS threads keep spinning for about 0.15 s
_IDLE_SHARE = 0.2  # of a nap: a process that used less CPU than this has no spinning thread


def time_products(
    operators: Mapping[str, Operator],
    ells: Sequence[int],
    rounds: int,
    others: Mapping[tuple[str, int], Call] | None = None,
    compiled: bool = True,
) -> dict[tuple[str, int], list[float]]:
    """The seconds of one product in each round, by the operator's name and ℓ.

    ``others`` are calls to set beside them, which are timed in the same rounds.
    """
    calls: dict[tuple[str, int], Call] = {}
    for name, operator in operators.items():
        for ell in ells:
            X = np.random.default_rng(ell).random((ell, operator.n)).astype(operator.dtype)
            calls[name, ell] = partial(operator.apply, X, np.empty_like(X))  # as in a solve
            if compiled:
                calls[name, ell]()  # each width has a kernel of its own
    calls |= others or {}
    return take_turns(dict(sorted(calls.items(), key=lambda call: call[0][1])), rounds)


def take_turns(calls: Mapping[Key, Call], rounds: int) -> dict[Key, list[float]]:
    """The seconds of each call in each round. They take turns, so that drift favours none."""
    times: dict[Key, list[float]] = {key: [] for key in calls}
    for _ in range(rounds):
        for key, call in calls.items():
            if times[key] and times[key][0] > _SLOW_S:
                continue
            _wait_for_idle_threads()
            burst = [seconds(call)]
            while sum(burst) < _BURST_S:
                burst.append(seconds(call))
            times[key].append(statistics.median(burst))
    return times


def seconds(call: Call) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _wait_for_idle_threads() -> None:
    for _ in range(_MOST_NAPS):
        used = time.process_time()
        time.sleep(_NAP_S)
        if time.process_time() - used < _IDLE_SHARE * _NAP_S:
            return
