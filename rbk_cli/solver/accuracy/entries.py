"""What ``accuracy="auto"`` asks of each entry, where f(A)b is a sum of nonnegative terms.

An entry must be right relative to itself, or to the largest entry of x at t = 0 if that is larger.
So growth in one place does not drown another, while decay asks for nothing new.

Arrays have the shape (times, rows of b, n). The whole truncation error may lie in one entry.
Rounding errors are local, so they count against the largest entry and not against the norm.
"""

import numpy as np

from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import EPS
from rbk_cli.solver.outcome import ALLOWANCE, Outcome, allowed_error, keeps_promise
from rbk_cli.solver.task import Task


def size_at_start(target: Target) -> float:
    """|f(shift)|, which is infinite for an inverse without a shift."""
    return float(np.abs(target.near(np.zeros(1)))[0])


def at_start(task: Task) -> np.ndarray:
    """The largest entry of x at t = 0, for each row."""
    return size_at_start(task.ask.longest) * task.sides.peaks


def entry_errors(task: Task, outcome: Outcome) -> np.ndarray:
    """A bound on the worst relative error of an entry. It is 0 where x is no nonnegative sum."""
    length = task.A.lengths(outcome.x)
    rough = outcome.error * length / at_start(task)
    # That is enough for a diffusion. But only its signs show whether an inverse is such a sum.
    if task.f.is_phi and keeps_promise(rough.max(), task.ask.tol):
        return rough * abs(task.sides.signs)
    least, largest = _extremes(task.A.in_users_units(outcome.x), task.sides.signs)
    level = outcome.truncation * length + (outcome.error - outcome.truncation) * largest
    errors = _over_least_entry(level, least, at_start(task))
    return np.where(_has_one_sign(least, outcome.error * length), errors, 0)


def stack_errors(
    X: np.ndarray, signs: np.ndarray, rounding: np.ndarray, at_start: np.ndarray
) -> np.ndarray:
    """The same for results that are known to be such sums. A wrong sign is an infinite error."""
    least, largest = _extremes(X, signs)
    errors = np.where(least < 0, np.inf, _over_least_entry(rounding * largest, least, at_start))
    return np.where(signs != 0, errors, 0)


def _over_least_entry(level: np.ndarray, least: np.ndarray, at_start: np.ndarray) -> np.ndarray:
    return np.maximum(level / np.maximum(least, at_start), EPS)


def truncation_limit(task: Task, X: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """The relative truncation error that leaves each entry right, beside this rounding floor.

    It is infinite if no entry is at stake, or if the floor alone would spoil one.
    """
    length = task.A.lengths(X)
    least, largest = _extremes(task.A.in_users_units(X), task.sides.signs)
    room = allowed_error(task.ask.tol) * np.maximum(least, at_start(task)) - floor * largest
    at_stake = _has_one_sign(least, (task.ask.tol + floor) * length) & (room > 0)
    return np.where(at_stake, room / 2 / length, np.inf)


def _extremes(X: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least entry and the largest, with b made positive."""
    low, high = X.min(axis=-1), X.max(axis=-1)
    return np.where(signs > 0, low, np.where(signs < 0, -high, -np.inf)), np.maximum(high, -low)


def _has_one_sign(least: np.ndarray, error: np.ndarray) -> np.ndarray:
    """An entry that is surely negative shows that x is no sum of nonnegative terms."""
    return least >= -ALLOWANCE * error
