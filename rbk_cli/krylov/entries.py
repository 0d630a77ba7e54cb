"""What ``accuracy="auto"`` asks of each entry, where f(A)b is a sum of nonnegative terms.

An entry must be right relative to itself, or to the largest entry of x at t = 0 if that is larger.
So growth in one place does not drown another, while decay asks for nothing new.

Arrays have the shape (times, rows of b, n). The whole truncation error may lie in one entry.
Rounding errors are local, so they count against the largest entry and not against the norm.
"""

import numpy as np

from rbk_cli.krylov.decomposition.blocks import norms
from rbk_cli.krylov.functions.projected import Target
from rbk_cli.krylov.outcome import ALLOWANCE
from rbk_cli.krylov.task import Task


def signs_of(B: np.ndarray) -> np.ndarray:
    """For each row: 1 or −1 if no entry has the other sign, and else 0."""
    return (B.min(axis=-1) >= 0).astype(int) - (B.max(axis=-1) <= 0)


def may_be_nonnegative(task: Task) -> bool:
    """As far as one can tell without a pass over A."""
    if not (task.accuracy == "auto" and task.is_real_sum and np.isrealobj(task.b)):
        return False
    return bool(signs_of(task.sides.rows).any())


def size_at_start(target: Target) -> float:
    """|f(shift)|, which is infinite for an inverse without a shift."""
    return float(np.abs(target.near(np.zeros(1)))[0])


def entry_errors(
    task: Task, X: np.ndarray, truncation: np.ndarray | float, error: np.ndarray | float
) -> np.ndarray:
    """The worst relative error of an entry, from relative errors in norm. 0 where none is asked."""
    least, largest, length = _sizes(task, X)
    level = truncation * length + (error - truncation) * largest
    return np.where(_has_one_sign(least, error * length), level / _yardstick(task, least), 0)


def truncation_limit(task: Task, X: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """The relative truncation error that leaves each entry right, beside this rounding floor.

    It is infinite if no entry is at stake, or if the floor alone would spoil one.
    """
    least, largest, length = _sizes(task, X)
    room = ALLOWANCE * task.tol * _yardstick(task, least) - floor * largest
    at_stake = _has_one_sign(least, (task.tol + floor) * length) & (room > 0)
    return np.where(at_stake, room / 2 / length, np.inf)


def _sizes(task: Task, X: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least entry, the largest and the norm, in the user's units and with b made positive."""
    X = X if task.units is None else X * task.units
    signs, low, high = signs_of(task.sides.rows), X.min(axis=-1), X.max(axis=-1)
    least = np.where(signs > 0, low, np.where(signs < 0, -high, -np.inf))
    return least, np.maximum(high, -low), norms(X, -1)


def _has_one_sign(least: np.ndarray, error: np.ndarray) -> np.ndarray:
    """An entry that is surely negative shows that x is no sum of nonnegative terms."""
    return least >= -ALLOWANCE * error


def _yardstick(task: Task, least: np.ndarray) -> np.ndarray:
    B = task.sides.rows if task.units is None else task.sides.rows * task.units
    at_start = np.outer([size_at_start(each) for each in task.targets], np.abs(B).max(axis=-1))
    return np.maximum(least, at_start)
