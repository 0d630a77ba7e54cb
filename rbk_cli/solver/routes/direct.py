"""The inverse by a factorization, with iterative refinement.

A correction M⁻¹(b − M·x) is the error of x, but for the rounding in the residual. So the residual
is taken three times, with x scaled to round differently, and the largest correction counts. Where
that rounding is too coarse, a residual with more digits takes over.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.functions.refined import shifted_residual
from rbk_cli.kernels.norms import EPS, UNDERFLOW
from rbk_cli.kernels.operator import count_matvecs
from rbk_cli.solver import costs
from rbk_cli.solver.connections import norms_by_component
from rbk_cli.solver.estimates.estimate import constant
from rbk_cli.solver.outcome import (
    CAUTION,
    ROUNDING_SCALES,
    Outcome,
    keeps_promise,
    settled_outcome,
    worst_ratio,
)
from rbk_cli.solver.routes.factors import Solve, factorization_cost, factorize
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.task import Task

_MORE_DIGITS = 1e-5  # the rounding in a split residual, over that in a plain one
_SINGULAR = 1e-3  # if rounding moves x by this much, M is singular to working precision


def offer(task: Task) -> Offer:
    if not task.f.inverse_power:
        raise Inapplicable("a direct solve is for the inverse and its powers.")
    factorizing = factorization_cost(task)
    inverse = replace(task.op, entries=int(task.A.fill.entries))
    solves = 3 * task.f.inverse_power * costs.substitution(inverse, 3 * len(task.sides.rows))
    cost = len(task.ask.targets) * (factorizing + solves)
    route = (
        "dense" if task.op.kind == "dense" and task.ask.route != "shift-invert" else "shift-invert"
    )
    return Offer(route, "a direct solve", cost, partial(solve, task))


def dense_offer(task: Task) -> Offer:
    if task.op.kind != "dense":
        raise Inapplicable("the factors of a sparse matrix belong to the shift-invert route.")
    return offer(task)


def solve(task: Task) -> Outcome:
    each = [_inverse_power(task, target) for target in task.ask.targets]
    error = max(_relative(task, errors, x) for x, errors in each)
    task.log.step(0.0, error)
    outcome = settled_outcome(np.array([x for x, _ in each]), error, task.ask.tol)
    return outcome._replace(by_component=all(_holds_apart(task, *pair) for pair in each))


def _holds_apart(task: Task, x: np.ndarray, errors: np.ndarray) -> bool:
    """Whether x is right on each connected component."""
    if task.op.kind != "sparse" or task.A.is_plainly_connected:
        return False
    both = task.A.in_users_units(np.concatenate([x[np.newaxis], errors]))
    size, *samples = norms_by_component(both.swapaxes(1, 2), task.A.components)
    error = worst_ratio(CAUTION * np.max(samples, axis=0) + UNDERFLOW, size)
    return keeps_promise(error, task.ask.tol)


def _inverse_power(task: Task, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """x, and samples of its error."""
    if not target.t:
        x = constant(target) * task.sides.rows
        return x, np.zeros((1, *x.shape))
    try:
        solve = factorize(task, target.t, target.shift).solve
    except np.linalg.LinAlgError:  # a Hermitian matrix may still have b in its range
        raise UndefinedError(task.f, final=not task.A.hermitian) from None
    rows, lengths = task.sides.unrounded_rows()
    x, errors = _refined(task, target, solve, rows)
    for _ in range(task.f.inverse_power - 1):
        x, own = _refined(task, target, solve, x)
        errors = own + _each(solve, errors)
    if not np.isfinite(x).all():
        raise UndefinedError(task.f)
    return x / lengths, errors / lengths


def _refined(
    task: Task, target: Target, solve: Solve, B: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """x, and samples of its error."""

    def plain(x: np.ndarray) -> np.ndarray:
        X = ROUNDING_SCALES * x
        AX = task.op.apply(X.reshape(-1, task.op.n)).reshape(X.shape)
        return B - (target.t * AX + target.shift * X) / ROUNDING_SCALES

    def split(x: np.ndarray) -> np.ndarray:
        A, pairs = task.op.matrix, zip(B, x, strict=True)
        return np.array([[shifted_residual(b, A, target.t, target.shift, y) for b, y in pairs]])

    x, coarse = _iterated(task, solve, plain, solve(B))
    if keeps_promise(error := _relative(task, coarse, x), task.ask.tol) or not error < _SINGULAR:
        return x, coarse
    x, fine = _iterated(task, solve, split, x)
    return x, fine + _MORE_DIGITS * coarse


def _iterated(
    task: Task, solve: Solve, residuals: Callable[[np.ndarray], np.ndarray], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Correct x for as long as that halves its error. Also returns the last corrections."""
    before = np.inf
    while True:
        corrections = _each(solve, residuals(x))
        x, error = x + corrections[0], _relative(task, corrections, x)
        if not task.ask.tol < error < before / 2:
            return x, corrections
        before = error


def _each(solve: Solve, X: np.ndarray) -> np.ndarray:
    count_matvecs(X.size // X.shape[-1])
    return solve(X.reshape(-1, X.shape[-1])).reshape(X.shape)


def _relative(task: Task, errors: np.ndarray, x: np.ndarray) -> float:
    # The inverse of a nonzero vector is never 0, so a zero x has underflowed.
    error = worst_ratio(CAUTION * task.A.lengths(errors).max(axis=0) + UNDERFLOW, task.A.lengths(x))
    if task.ask.accuracy == "entry":
        sizes = np.maximum(np.abs(x), UNDERFLOW)
        error = max(error, worst_ratio(CAUTION * np.abs(errors).max(axis=0), sizes))
    return error + EPS
