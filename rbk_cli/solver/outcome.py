"""What a solve and a route return, and the one rule by which they may say ``converged``."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from rbk_cli.paper.methods import Method

Status = Literal["converged", "stagnated", "max_steps"]
# The promise is 100 × tol. Truncation is driven below tol. The floor, a pessimistic bound that
# more steps cannot lower, may take up this much of the rest.
ALLOWANCE = 20
CAUTION = 4  # one sample of a rounding error may be this much smaller than the error itself
# Copies of a vector at these scales have rounding errors of their own, which show the size of them.
ROUNDING_SCALES = np.array([1, np.pi / 4, np.e / 2])[:, np.newaxis, np.newaxis]
BEST_POSSIBLE = 1e-13  # an estimate below this is down to double precision, whatever the problem
VANISHED = 1e-290  # an x this small has entries that underflow
_NO_DIGITS = 0.5  # an estimate this large is unreliable itself, however loose tol is


class ConvergenceWarning(UserWarning):
    """The result may be less accurate than was asked. The message says why, and what to try."""


@dataclass(frozen=True)
class Step:
    """The state after step ``q``. A number that was not computed at this step is NaN."""

    q: int
    rdbi: float
    error_estimate: float
    elapsed_s: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """An approximation of f(t·A + shift·I)b, and how far it can be trusted."""

    x: np.ndarray = field(repr=False)
    """Shaped like b. A sequence of t adds a leading axis. x is real if both b and the matrix
    f(t·A + shift·I) are."""
    status: Status
    """``converged``; ``stagnated``, if rounding errors stop further progress; or ``max_steps``."""
    steps: int
    """The steps of all routes that were tried. On the polynomial route each is one pass over A."""
    matvecs: int
    """Products or solves with one vector. A block counts once for each column."""
    rdbi: float
    """The relative difference between the last two iterations. Only ``stop="rdbi"`` stops on it."""
    error_estimate: float
    """The estimated relative error in the 2-norm. It is the worst of all columns of b and all t."""
    method: str
    """The Krylov method. If none ran, the one that would suit A."""
    ell: int
    """The block size."""
    hermitian: bool
    """Whether A was treated as Hermitian."""
    time_s: float
    """The seconds that the solve took."""
    history: tuple[Step, ...] = field(repr=False)
    """An entry for each step, with the fields ``q``, ``rdbi``, ``error_estimate`` and
    ``elapsed_s``. A number that its step did not compute is NaN."""
    route: str = "polynomial"
    """The route that gave x."""
    advice: str = ""
    """Why the solve did not converge, and what to try. Empty if it did."""

    @property
    def converged(self) -> bool:
        """Whether ``status`` is ``converged``."""
        return self.status == "converged"


class Cause(Enum):
    """Why a solve has not converged. The value is the advice for the user."""

    STEP_LIMIT = "Raise max_steps, or make the problem easier with a smaller |t| or a shift."
    SLOW_RESTARTS = "Raise max_steps, or max_basis: short restarts converge slowly."
    NOT_FINITE = "f is not finite on the projected matrix. Raise max_steps, or try a larger ell."
    SHORT_OF_T = (
        "The sweep did not reach t. Raise max_steps, or use a smaller |t| or another route."
    )
    LONG_SUM = "The sum needs too many terms, or its entries span more than doubles can hold."
    RDBI_STEP_LIMIT = "RDBI is still above tol. Raise max_steps."
    RDBI_FLOOR = "Rounding errors keep RDBI above tol. Raise tol."
    ILL_CONDITIONED = (
        "Rounding errors limit the accuracy: the problem is too ill-conditioned for this tol. "
        "Raise tol, or improve the conditioning with a shift."
    )
    PRECISION = "That is as accurate as double precision allows. Raise tol."
    UNDERFLOWS = "The result underflows or vanishes. For exp, a positive shift scales it up."
    ON_JUMP = "An eigenvalue lies where f jumps, so rounding picks the result. Give a shift."
    BAD_RESTARTS = "The restarts diverge or stall, or rounding errors limit them. Raise max_basis."
    HUGE_ROWS = (
        "Some rows of A are so much larger than others that rounding hides its small "
        "eigenvalues. If they are penalties, remove their unknowns."
    )
    NOISY_PRODUCTS = (
        "The products with A have noise: A is not linear to double precision. An inner solve, a "
        "difference quotient or parts that cancel can cause that. Make the products more "
        "accurate, or raise tol."
    )
    UNKNOWN_GROWTH = (
        "b may hold a faint part that f(A) amplifies, and a solve for a random vector could not "
        "rule that out. Use a smaller |t|, a shift or another route."
    )
    CONSTANT_F = (
        "f has one value wherever it was sampled, so its features are too narrow for a Krylov "
        "space to find. Use the dense route."
    )
    CONTRADICTION = "The results of two routes contradict each other."
    DROWNED = (
        "Entries or components of x far below its largest may be wrong. If only the norm of the "
        'error matters, pass accuracy="norm" (--accuracy norm).'
    )


_CUT_SHORT = {
    Cause.STEP_LIMIT,
    Cause.SLOW_RESTARTS,
    Cause.NOT_FINITE,
    Cause.SHORT_OF_T,
    Cause.LONG_SUM,
    Cause.RDBI_STEP_LIMIT,
}


class Outcome(NamedTuple):
    x: np.ndarray
    """Of shape (times, columns, n)."""
    error: float = 0.0
    cause: Cause | None = None
    rdbi: float = 0.0
    method: Method | None = None
    """With ``ell``, the recurrence that ran, if one did."""
    ell: int | None = None
    route: str = "polynomial"
    truncation: np.ndarray | float = 0.0
    """The part of ``error`` that is not rounding, for each time and column."""
    by_component: bool = False
    """Each connected component is known to keep the promise by itself."""
    by_entry: bool = False
    """``error`` holds for each entry of x too."""

    @property
    def status(self) -> Status:
        if self.cause is None:
            return "converged"
        return "max_steps" if self.cause in _CUT_SHORT else "stagnated"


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
        cause = None
    elif ambiguous:
        cause = Cause.ON_JUMP
    elif error < BEST_POSSIBLE:
        cause = Cause.PRECISION
    elif np.abs(x).max(axis=2).min() < VANISHED:
        cause = Cause.UNDERFLOWS
    else:
        cause = Cause.ILL_CONDITIONED
    return Outcome(x, error, cause, rdbi)
