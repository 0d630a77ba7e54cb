"""``funm_trace`` and ``funm_diagonal``."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbk_cli.errors import InputError
from rbk_cli.functions.named import FunctionLike
from rbk_cli.kernels.operator import matvecs
from rbk_cli.kernels.threads import serial_blas, use_threads
from rbk_cli.solver import arguments
from rbk_cli.solver.outcome import VANISHED, Cause, ConvergenceWarning, worst_ratio
from rbk_cli.solver.task import Task
from rbk_cli.spectra.diagonal import Report, diagonal
from rbk_cli.spectra.forms import PROMISE
from rbk_cli.spectra.trace import Estimate, trace

_ONE_THREAD_UP_TO = 1500  # rows. Threads gain little there, and LAPACK's would change the rounding
_WIDE = "Rounding errors allow no better. Raise tol. If the trace is near 0, give atol."


@dataclass(frozen=True, eq=False)
class Trace:
    """tr f(t·A + shift·I)."""

    value: Any
    """The trace. With a sequence of t, it and ``error`` are arrays."""
    error: Any
    """Absolute. With probability 99.9%, the true value lies within this of ``value``."""
    converged: bool
    """Whether ``error`` is at most tol·abs(value) or atol, for every t."""
    advice: str
    """Why it is not, and what to try."""
    matvecs: int
    """Products or solves with one vector."""


@dataclass(frozen=True, eq=False)
class Diagonal:
    """Diagonal entries of f(t·A + shift·I)."""

    x: np.ndarray
    """An entry for each of ``rows``. A sequence of t adds a leading axis."""
    rows: np.ndarray
    """Counted from 0. With ``top``, that of the largest entry comes first."""
    converged: bool
    """Whether every entry is as accurate as ``funm_diagonal`` promises."""
    advice: str
    """Why not, and what to try."""
    matvecs: int
    """Products or solves with one vector."""


def funm_trace(
    f: FunctionLike,
    A: Any,
    t: complex | Sequence[complex] | np.ndarray = 1.0,
    shift: complex = 0.0,
    tol: float = 1e-3,
    atol: float = 0.0,
    seed: int | np.random.Generator | None = 0,
) -> Trace:
    """Compute the trace of f(t·A + shift·I). With f = "log" that is the log-determinant.

    f, A, t, shift and seed are as for ``funm_multiply``. There is a ``ConvergenceWarning`` if,
    after about half a minute, the error is above both tol·abs(value) and atol. See docs/traces.md.

    Examples
    --------
    >>> result = funm_trace("log", [[2, 1], [1, 2]])
    >>> result.converged, round(float(np.exp(result.value)), 9)
    (True, 3.0)
    """
    task = arguments.checked_task(f, A, t=t, shift=shift, tol=tol, seed=seed, accuracy="norm")
    result = solve_trace(task, atol, np.ndim(t) > 0)
    if not result.converged:
        warnings.warn(f"tr {task.f.name}(A): {result.advice}", ConvergenceWarning, stacklevel=2)
    return result


def funm_diagonal(
    f: FunctionLike,
    A: Any,
    t: complex | Sequence[complex] | np.ndarray = 1.0,
    shift: complex = 0.0,
    rows: ArrayLike | None = None,
    top: int | None = None,
    tol: float = 1e-8,
    normalize: bool = False,
    *,
    seed: int | np.random.Generator | None = 0,
) -> Diagonal:
    """Compute diagonal entries of f(t·A + shift·I).

    f, A, t, shift and seed are as for ``funm_multiply``. If ``converged``, each entry is right to
    100 × ``tol``. That is relative to the entry itself where f(A) is definite, and for exp of a
    network or a Markov chain. Otherwise it is relative to the length of the entry's column.

    Parameters
    ----------
    rows
        The entries to compute, counted from 0. By default, all.
    top
        Return only this many, the largest first. Complex entries are ranked by modulus, and with
        several t the first decides.
    normalize
        Whether to divide by the trace. That works even where exp overflows.

    Examples
    --------
    >>> result = funm_diagonal("inv", np.diag([4.0, 2.0, 5.0]), top=2)
    >>> result.rows, result.x
    (array([1, 0]), array([0.5 , 0.25]))
    """
    task = arguments.checked_task(
        f, A, t=t, shift=shift, tol=tol, seed=seed, accuracy="norm", normalize=normalize
    )
    result = solve_diagonal(task, rows, top, np.ndim(t) > 0)
    if not result.converged:
        warnings.warn(f"diag {task.f.name}(A): {result.advice}", ConvergenceWarning, stacklevel=2)
    return result


def solve_trace(
    task: Task, atol: float, axis_for_t: bool, report: Callable[[float], object] = lambda _: None
) -> Trace:
    """``report`` gets the relative error from time to time."""
    atol = arguments.as_scalar(atol, "atol")  # type: ignore[assignment]
    if atol.imag or atol < 0:
        raise InputError(f"atol must be 0 or more, not {atol}.")
    with _solving(task) as count:
        found = trace(task, atol, lambda each: report(_relative_error(each)))
        value, error = (_unscaled(task, part, found.exponents) for part in found[:2])
        error = np.nan_to_num(error, nan=np.inf, posinf=np.inf) + VANISHED * task.f.is_exp
        allowed, advice = np.fmax(task.ask.tol * np.abs(value), atol), ""
        if not (error <= allowed).all():
            cause = (
                Cause.UNDERFLOWS.value if (error <= 2 * VANISHED).any() else found.advice or _WIDE
            )
            k = np.argmin(error <= allowed)
            advice = f"the trace {value[k]:.6g} is known only to within {error[k]:.2g}. {cause}"
    if not axis_for_t:
        value, error = value.item(), error.item()
    return Trace(value, error, not advice, advice, count())


def solve_diagonal(
    task: Task,
    rows: ArrayLike | None,
    top: int | None,
    axis_for_t: bool,
    report: Report = lambda *_: None,
) -> Diagonal:
    chosen = _checked_rows(rows, task.op.n)
    distinct, places = np.unique(chosen, return_inverse=True)
    if top is not None and (top := arguments.as_count(top, "top")) > len(distinct):
        raise InputError(f"top is {top}, but there are only {len(distinct)} rows.")
    with _solving(task) as count:
        found = diagonal(task, distinct, top, report)
        values, exponents, error = found.values, found.exponents, found.error
        advice = Cause.ILL_CONDITIONED.value
        if task.ask.normalize:
            if len(found.rows) == task.op.n:
                sizes = np.abs(values).sum(axis=1)
                total = Estimate(values.sum(axis=1), error * sizes, exponents)
            else:
                total = trace(task.but(tol=min(PROMISE * task.ask.tol / 2, 0.1)), 0, lambda _: None)
            if not total.value.all():
                raise InputError("the trace is 0, so the diagonal cannot be normalized.")
            values, exponents = values / total.value[:, np.newaxis], exponents - total.exponents
            if _relative_error(total) > PROMISE * task.ask.tol / 2:
                advice = "The trace is not known well enough. Raise tol, or do not normalize."
            error += _relative_error(total)
        x = _unscaled(task, values.T, exponents).T
        if task.f.is_exp and not task.ask.normalize and (np.abs(x) < VANISHED).any():
            error, advice = max(error, 1.0), Cause.UNDERFLOWS.value
    if not top:
        x = x[:, places]
    converged = bool(error <= PROMISE * task.ask.tol)
    advice = "" if converged else f"an entry's relative error may be {error:.1e}. {advice}"
    return Diagonal(
        x if axis_for_t else x[0], found.rows if top else chosen, converged, advice, count()
    )


@contextmanager
def _solving(task: Task) -> Iterator[Callable[[], int]]:
    """It gives a count of the products so far."""
    before, threads = matvecs.get(), 1 if task.op.n <= _ONE_THREAD_UP_TO else None
    with use_threads(threads), serial_blas(), np.errstate(all="ignore"):
        yield lambda: matvecs.get() - before


def _relative_error(found: Estimate) -> float:
    return worst_ratio(found.error, np.abs(found.value))


def _unscaled(task: Task, values: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """Times exp(exponents), in two halves, since that factor itself may overflow."""
    half = np.exp(exponents / 2)
    result = np.where(values == 0, 0, values * half * half)
    if (np.isinf(result) & np.isfinite(values)).any():
        size = np.nanmax(np.where(np.isfinite(values), np.log(np.abs(values)) + exponents, np.nan))
        raise InputError(
            f"exp(t·A + shift·I) overflows double precision: the result is about exp({size:.0f}). "
            f"Subtract {size:.0f} from the shift, which divides it by that. "
            "A diagonal can also be normalized."
        )
    return result


def _checked_rows(rows: ArrayLike | None, n: int) -> np.ndarray:
    if rows is None:
        return np.arange(n)
    chosen = np.atleast_1d(rows)
    if chosen.ndim != 1 or not len(chosen) or chosen.dtype.kind not in "iu":
        raise InputError("rows must be a flat, non-empty list of whole numbers.")
    if len(outside := chosen[(chosen < 0) | (chosen >= n)]):
        raise InputError(f"rows count from 0 to {n - 1}, so there is no row {outside[0]}.")
    return chosen.astype(int)
