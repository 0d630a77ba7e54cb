"""What a route returns, and the one rule by which it may say ``converged``."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from rbk_cli.paper.methods import Method
from rbk_cli.solver.result import Status

# The promise is 100 × tol. Truncation is driven below tol. The floor, a pessimistic bound that
# more steps cannot lower, may take up this much of the rest.
ALLOWANCE = 20
CAUTION = 4  # one sample of a rounding error may be this much smaller than the error itself
# Copies of a vector at these scales have rounding errors of their own, which show the size of them.
ROUNDING_SCALES = np.array([1, np.pi / 4, np.e / 2])[:, np.newaxis, np.newaxis]
BEST_POSSIBLE = 1e-13  # an estimate below this is down to double precision, whatever the problem
VANISHED = 1e-290  # an x this small has entries that underflow
_UNDERFLOWS = "The result underflows or vanishes. For exp, a positive shift scales it up."
ONLY_IN_NORM = 'If only the norm of the error matters, pass accuracy="norm".'
_NO_DIGITS = 0.5  # an estimate this large is unreliable itself, however loose tol is


class Outcome(NamedTuple):
    x: np.ndarray
    """Of shape (times, columns, n)."""
    status: Status = "converged"
    rdbi: float = 0.0
    error: float = 0.0
    advice: str = ""
    method: Method | None = None
    """With ``ell``, the recurrence that ran, if one did."""
    ell: int | None = None
    route: str = "polynomial"
    truncation: np.ndarray | float = 0.0
    """The part of ``error`` that is not rounding, for each time and column."""
    by_entry: bool = False
    """``error`` holds for each entry of x too."""

    @property
    def has_vanished(self) -> bool:
        return self.status == "stagnated" and self.advice == _UNDERFLOWS


class Progress(NamedTuple):
    """In the units of ``costs``. ``left`` is a forecast, and infinite if there is none yet."""

    spent: float
    left: float


# A solve under way. It reports its progress, and if it is sent True it ends with what it has.
Run = Generator[Progress, bool | None, Outcome]


def allowed_error(tol: float) -> float:
    return min(ALLOWANCE * tol, _NO_DIGITS)


def keeps_promise(error: float, tol: float) -> bool:
    return error <= allowed_error(tol)


def worst_ratio(error: np.ndarray, size: np.ndarray) -> float:
    if size.size == error.size == 1 and error.item() > 0 and 0 < size.item() < math.inf:
        return float(error.item() / size.item())  # the usual case, in a tenth of the time
    worst = float(np.where(error == 0, 0, error / size).max())
    return math.inf if math.isnan(worst) else worst


def settled_outcome(
    x: np.ndarray, error: float, tol: float, rdbi: float = 0.0, ambiguous: bool = False
) -> Outcome:
    """The outcome of a solve that more work would not improve."""
    if keeps_promise(error, tol):
        return Outcome(x, "converged", rdbi, error)
    if ambiguous:
        advice = "An eigenvalue lies where f jumps, so rounding picks the result. Give a shift."
    elif error < BEST_POSSIBLE:
        advice = "That is as accurate as double precision allows. Raise tol."
    elif np.abs(x).max(axis=2).min() < VANISHED:
        advice = _UNDERFLOWS
    else:
        advice = (
            "Rounding errors limit the accuracy: the problem is too ill-conditioned for this tol. "
            "Raise tol, or improve the conditioning with a shift."
        )
    return Outcome(x, "stagnated", rdbi, error, advice)
