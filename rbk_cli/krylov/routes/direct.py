"""The inverse by a factorization, with iterative refinement.

A correction M⁻¹(b − M·x) is the error of x, but for the rounding in the residual. So the residual
is taken three times, with x scaled to round differently, and the largest correction counts.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rbk_cli.krylov import costs
from rbk_cli.krylov.decomposition.blocks import EPS, HAS_LONG_DOUBLE
from rbk_cli.krylov.functions.projected import Target, UndefinedError
from rbk_cli.krylov.outcome import (
    CAUTION,
    ROUNDING_SCALES,
    Outcome,
    keeps_promise,
    settled_outcome,
    worst_ratio,
)
from rbk_cli.krylov.routes.factors import Solve, factorization_cost, factorize
from rbk_cli.krylov.routes.offer import Inapplicable, Offer
from rbk_cli.krylov.stopping.estimate import constant
from rbk_cli.krylov.task import Task

_SINGULAR = 1e-3  # if rounding moves x by this much, M is singular to working precision


def offer(task: Task) -> Offer:
    if not task.f.inverse_power:
        raise Inapplicable("a direct solve is for the inverse and its powers.")
    inverse = replace(task.op, entries=int(task.fill.entries)) if task.has_entries else task.op
    solves = 3 * task.f.inverse_power * costs.substitution(inverse, 3 * len(task.sides.rows))
    cost = len(task.targets) * (factorization_cost(task) + solves)
    route = "dense" if task.op.kind == "dense" and task.route != "shift-invert" else "shift-invert"
    return Offer(route, "a direct solve", cost, partial(_solve, task))


def dense_offer(task: Task) -> Offer:
    if task.op.kind != "dense":
        raise Inapplicable("the factors of a sparse matrix belong to the shift-invert route.")
    return offer(task)


def _solve(task: Task) -> Outcome:
    xs, errors = zip(*(_inverse_power(task, target) for target in task.targets), strict=True)
    task.log.step(0.0, max(errors))
    return settled_outcome(np.array(xs), max(errors), task.tol)


def _inverse_power(task: Task, target: Target) -> tuple[np.ndarray, float]:
    if not target.t:
        return constant(target) * task.sides.rows, EPS
    try:
        solve = factorize(task, target.t, target.shift).solve
    except np.linalg.LinAlgError:  # a Hermitian matrix may still have b in its range
        raise UndefinedError(task.f, final=not task.hermitian) from None
    x, errors = _refined(task, target, solve, task.sides.rows, task.sides.long_rows())
    for _ in range(task.f.inverse_power - 1):
        x, own = _refined(task, target, solve, x, x)
        errors = own + _each(solve, errors)
    if not np.isfinite(x).all():
        raise UndefinedError(task.f)
    return x, _relative(task, errors, x)


def _refined(
    task: Task, target: Target, solve: Solve, rows: np.ndarray, long_rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """x, and samples of its error. Long double takes over where double's residual is too coarse."""
    x = solve(rows)
    for real, B in [(np.float64, rows), (np.longdouble, long_rows)][: 1 + HAS_LONG_DOUBLE]:
        before = np.inf
        while True:
            X = ROUNDING_SCALES.astype(real) * x
            residuals = B - (target.t * _products(task, X) + target.shift * X) / ROUNDING_SCALES
            corrections = _each(solve, residuals.astype(x.dtype))
            x, error = x + corrections[0], _relative(task, corrections, x)
            if not task.tol < error < before / 2:
                break
            before = error
        if keeps_promise(error, task.tol) or not error < _SINGULAR:
            break
    return x, corrections


def _products(task: Task, X: np.ndarray) -> np.ndarray:
    rows, A = X.reshape(-1, task.op.n), task.op.matrix
    task.log.matvecs += 2 * len(rows)  # a solve follows each
    if X.real.dtype == np.float64:
        return task.op.apply(rows).reshape(X.shape)
    # einsum widens A piece by piece.
    AX = (A @ rows.T).T if task.op.kind == "sparse" else np.einsum("ij,kj->ki", A, rows)
    return AX.reshape(X.shape)


def _each(solve: Solve, X: np.ndarray) -> np.ndarray:
    return solve(X.reshape(-1, X.shape[-1])).reshape(X.shape)


def _relative(task: Task, errors: np.ndarray, x: np.ndarray) -> float:
    return worst_ratio(CAUTION * task.lengths(errors).max(axis=0), task.lengths(x)) + EPS
