"""One matrix through the solver, with a shift if exp would leave the range of double precision."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.kernels.norms import norm, norms
from rbk_cli.solver import costs
from rbk_cli.solver.accuracy.entries import entry_errors
from rbk_cli.solver.outcome import VANISHED, Cause, Outcome, keeps_promise, worst_ratio
from rbk_cli.solver.right_hand_sides import OutOfRange
from rbk_cli.solver.routes import direct
from rbk_cli.solver.routes.nonnegative import Diverges
from rbk_cli.solver.run import run
from rbk_cli.solver.task import KrylovOptions, Task
from rbk_cli.solver.units import in_good_units

SAFE_EXPONENT = 300  # exp overflows at 709, and b needs some room
# A mode that is hidden below ε at one time is at most ε⁻⁷ = e²⁵² times the forecast at the next.
_STRIDE = 8
_ROUGH = 1e-4  # the tolerance for such a forecast


class Scaled(NamedTuple):
    """The result on m components of s nodes is x·exp(exponent), which need not be representable."""

    x: np.ndarray  # (times, m, s, columns)
    exponent: np.ndarray  # (times, m, columns)
    error: np.ndarray  # relative, shaped like exponent


def solve(task: Task) -> Outcome:
    """Choose the units, and run the plan. Here x has the user's shape: (times, *b.shape)."""
    inner = in_good_units(task)
    outcome = run(inner)
    if outcome.status == "converged" and not outcome.by_entry and inner.may_be_nonnegative:
        outcome = with_right_entries(inner, outcome)
    x = outcome.x.real.copy() if _is_real_but_for_error(inner, outcome) else outcome.x
    return outcome._replace(
        x=inner.sides.restore(x), by_entry=outcome.by_entry or task.ask.accuracy == "entry"
    )


def _is_real_but_for_error(task: Task, outcome: Outcome) -> bool:
    """Rounding can move an eigenvalue of a real A from 0 onto the cut of a root."""
    real = task.is_real and np.isrealobj(task.sides.rows)
    if not (real and task.f.branch_cut and np.iscomplexobj(outcome.x) and outcome.error < _ROUGH):
        return False
    imaginary = worst_ratio(task.A.lengths(outcome.x.imag), task.A.lengths(outcome.x))
    return imaginary <= outcome.error and not task.A.hermitian


def solve_scaled(task: Task) -> tuple[Scaled, list[Outcome]]:
    """For a b of shape (n, columns): the result, and the solves that it came from."""
    shape = len(task.ask.targets), 1, task.ask.b.shape[1]
    try:
        outcome = solve(task)
        vanished = (norms(outcome.x, 1) < VANISHED) & task.ask.b.any(axis=0)
        if not (task.f.is_exp and outcome.status != "converged" and vanished.any()):
            x = outcome.x[:, np.newaxis]
            return Scaled(x, np.zeros(shape), np.full(shape, outcome.error)), [outcome]
    except (UndefinedError, OutOfRange):
        if not task.f.is_exp:
            raise
    try:
        solves = [
            _shifted_exp(task, target, b) for target in task.ask.targets for b in task.ask.b.T
        ]
    except UndefinedError:
        raise InputError(
            "exp overflows during the solve, whatever the shift: the entries of t·A are too large. "
            "Use a smaller t, or a graph without weights."
        ) from None
    outcomes, exponents = zip(*solves, strict=True)
    x = np.reshape([each.x for each in outcomes], (*shape, task.op.n)).swapaxes(2, 3)
    errors = np.reshape([each.error for each in outcomes], shape)
    return Scaled(x, np.reshape(exponents, shape), errors), list(outcomes)


def _shifted_exp(task: Task, target: Target, b: np.ndarray) -> tuple[Outcome, float]:
    """An outcome and a number s with exp(tA + shift·I)b = x·exp(s).

    s follows log‖exp(τA)b‖ from a τ that cannot overflow up to t, along its tangents. Unlike
    λmax, that is also right where b does not reach the part of the graph that grows fastest.
    """
    t, growth, whole = target.t, 0.0, task.but(b=b)
    rough = whole.but(accuracy="norm", tol=max(task.ask.tol, _ROUGH))
    bound = abs(t) * norm(task.A.row_sizes()) * _STRIDE**2  # the sizes are only sampled
    too_large = math.isfinite(bound) and bound > SAFE_EXPONENT
    strides = math.ceil(math.log(bound / SAFE_EXPONENT, _STRIDE)) if too_large else 0
    for tau in (t * _STRIDE**-left for left in range(strides, 0, -1)):
        x = solve(rough.but(targets=[Target(task.f, tau, -growth)])).x
        if size := norm(x):
            slope = (tau * np.vdot(x / size, task.op.apply(x / size))).real
            growth += math.log(size) + (_STRIDE - 1) * slope
    shift = target.shift - target.shift.real - growth
    return solve(whole.but(targets=[Target(task.f, t, shift)])), growth + target.shift.real


def with_right_entries(task: Task, outcome: Outcome) -> Outcome:
    """Sum nonnegative terms where entries have drowned. No other entry keeps a wrong sign."""
    errors, sides = entry_errors(task, outcome), np.sign([each.t.real for each in task.ask.targets])
    for side in {-1, 1} & set(sides):
        times, x = np.flatnonzero(sides == side), outcome.x
        part = (
            task if len(times) == len(x) else task.but(targets=[task.ask.targets[k] for k in times])
        )
        if keeps_promise(worst := errors[times].max(), task.ask.tol):
            for k in times:
                _clip(part, x[k], errors[k])
            continue
        if not part.keeps_signs:
            continue
        rows = np.flatnonzero(errors[times].any(axis=0))
        B = task.A.in_users_units(task.sides.rows[rows])
        try:
            better = _summed(part.but(b=B.T))
        except Diverges:  # then x is no such sum
            continue
        if not better:
            return outcome._replace(error=worst, cause=Cause.DROWNED)
        x[np.ix_(times, rows)] = better.x
        whole = better.x.shape == x.shape
        error = better.error if whole else max(better.error, outcome.error)
        route = better.route if task.ask.is_free else outcome.route
        outcome = outcome._replace(route=route, error=error, by_entry=whole)
    return outcome


def _clip(task: Task, X: np.ndarray, errors: np.ndarray) -> None:
    """Put 0 for entries whose sign is wrong. ``errors`` is 0 for a row that may have both."""
    signs = task.sides.signs * (errors > 0)
    if (signs > 0).all():  # the usual case, in one pass
        if X.min() < 0 and task.keeps_signs:
            np.maximum(X, 0, out=X)
    elif (wrong := X * signs[:, np.newaxis] < 0).any() and task.keeps_signs:
        X[wrong] = 0


def _summed(task: Task) -> Outcome | None:
    """None if each entry cannot be had at a bearable cost."""
    task = task.but(
        accuracy="entry", route="auto", options=KrylovOptions(), patience=costs.PATIENCE
    )
    with suppress(InputError):  # near its limit Neumann's series is slow, and the factors are not
        offer = direct.offer(task)
        if offer.cost < costs.PATIENCE / 30 and not (outcome := direct.solve(task)).cause:
            return outcome._replace(route=offer.route)
    try:
        outcome = run(task)
    except Diverges:
        raise
    except InputError:
        return None
    return outcome if outcome.status == "converged" else None
