"""Put the parts' results together, and say how far the whole can be trusted."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.solver.accuracy.components import (
    Part,
    solve_each,
    solve_parts,
)
from rbk_cli.solver.accuracy.entries import size_at_start
from rbk_cli.solver.accuracy.one_matrix import Scaled
from rbk_cli.solver.connections import norms_by_component
from rbk_cli.solver.outcome import (
    CAUTION,
    VANISHED,
    Cause,
    Outcome,
    allowed_error,
    keeps_promise,
    worst_ratio,
)
from rbk_cli.solver.right_hand_sides import OutOfRange
from rbk_cli.solver.task import Task

_LARGEST_EXPONENT = math.log(np.finfo(float).max)


@dataclass(frozen=True)
class Assembled:
    outcome: Outcome
    """x has shape (times, n, columns). The route and method are the largest component's."""
    level: np.ndarray
    """For each entry of x, the estimated norm of the error on its component."""
    whole_error: float
    """Relative to all of x, where that of ``outcome`` is the worst component's."""
    errors: np.ndarray
    """The relative error of each component on which x is not zero."""
    components: int = 1
    shift: complex | None = None
    """One that would bring x into range, if it underflows. ``remedy`` says so in words."""
    remedy: str = ""


def solve_in_parts(task: Task) -> Assembled:
    """For ``accuracy="component"``, for ``normalize``, and for the notes of ``rbk apply``."""
    task = task.but(b=task.ask.b.reshape(task.op.n, -1))
    component = _parts(task)
    whole = _assembled(task, list(solve_parts(task, component)), component.max() + 1)
    can_nudge = (
        task.ask.normalize and task.f.is_exp and task.A.has_entries and task.ask.accuracy != "entry"
    )
    if can_nudge and whole.outcome.status == "stagnated":
        return _judged_by_direction(whole, task, component)
    return whole


def _parts(task: Task) -> np.ndarray:
    """The number of the part in which each node is solved."""
    ask = task.ask
    # Whoever says how to solve gets that solve on all of A first.
    apart = ask.accuracy == "auto" and (ask.is_free or ask.normalize)
    if task.A.has_entries and (apart or ask.accuracy == "component"):
        return task.A.components
    if task.A.has_entries and ask.normalize:  # what b does not reach must not set the scale
        each = task.A.components
        return (np.bincount(each, ask.b.any(axis=1)) == 0)[each].astype(int)
    return np.zeros(task.op.n, int)


def with_right_components(task: Task, outcome: Outcome) -> Assembled | None:
    """After a solve of all of A: solve again those components that the others have drowned.

    That is seldom needed, and far cheaper than taking A apart at the start. None if it is not.
    """
    if outcome.status == "max_steps" or outcome.by_entry or outcome.by_component:
        return None
    if task.A.is_plainly_connected or _stays_at_source(task, outcome):  # which spare passes over x
        return None
    x = outcome.x.reshape(len(outcome.x), task.op.n, -1)
    length, allowed = norms(x, 1)[:, np.newaxis], allowed_error(task.ask.tol)
    if (allowed * np.abs(x) >= outcome.error * length).all():
        return None
    if not (component := task.A.components).any():
        return None
    task = task.but(b=task.ask.b.reshape(task.op.n, -1))
    reached = norms_by_component(task.ask.b[np.newaxis], component) > 0
    x = x if reached.all() else x * reached[:, component]
    # As in ``entries``, rounding errors are local and a truncation error need not be.
    truncation, largest = np.max(outcome.truncation), np.abs(x).max(axis=1, keepdims=True)
    spread = np.minimum(length, largest * np.sqrt(np.bincount(component))[:, np.newaxis])
    errors = truncation * length + (outcome.error - truncation) * spread
    errors = np.where(reached, errors / norms_by_component(x, component), 0)
    drowned = ~(errors.max(axis=(0, 2)) <= allowed) & (np.count_nonzero(reached.any(axis=2)) > 1)
    kept = np.flatnonzero(~drowned[component])
    error = np.maximum(errors[:, ~drowned].max(axis=1, keepdims=True, initial=0), outcome.error)
    if drowned.any():
        outcome, error = outcome._replace(cause=None), np.minimum(error, allowed)
    rest = Scaled(x[:, np.newaxis, kept], np.zeros(error.shape), error)
    del x, errors, spread
    parts = [
        Part(kept[np.newaxis], rest, [outcome]),
        *solve_each(task, component, drowned[component]),
    ]
    return _assembled(task, parts, len(drowned))


def _stays_at_source(task: Task, outcome: Outcome) -> bool:
    """A series, or a Krylov space of one vector, never leaves the component of a single source."""
    apart = outcome.route == "stepping" or (outcome.route != "dense" and outcome.ell == 1)
    return apart and np.count_nonzero(task.ask.b) == len(task.sides.rows)


def _judged_by_direction(whole: Assembled, task: Task, component: np.ndarray) -> Assembled:
    """Rounding moves exp(tA)b by ε‖tA‖, but with heavy weights that is nearly all in its length.

    What is left for x/‖x‖ shows in a second solve, with the diagonal of A nudged at random.
    """
    A, x = task.op.matrix, whole.outcome.x
    nudge = CAUTION**2 * EPS * abs(A).sum(axis=1).max() * task.rng.standard_normal(task.op.n)
    nudged = task.but(task.A.like(A + sparse.diags_array(nudge)), b=task.ask.b)
    other = _assembled(nudged, list(solve_parts(nudged, component)), whole.components).outcome
    moves = CAUTION**2 * np.abs(other.x - x)
    gaps, sizes = (norms_by_component(each, component) for each in (moves, x))
    errors = np.where(sizes > VANISHED, np.maximum(gaps / sizes, EPS), 0).max(axis=(0, 2))
    whole_error = max(float(norms(gaps, 1).max()), EPS)
    if other.status == "max_steps" or not keeps_promise(whole_error, task.ask.tol):
        return whole
    outcome = whole.outcome._replace(error=float(errors.max()))
    if keeps_promise(outcome.error, task.ask.tol):
        outcome = outcome._replace(cause=None)
    if task.may_be_nonnegative and task.keeps_signs:  # x has grown far beyond its size at t = 0
        error = max(outcome.error, worst_ratio(moves, np.maximum(np.abs(x), VANISHED)))
        if not keeps_promise(error, task.ask.tol):
            outcome = outcome._replace(error=error, cause=Cause.DROWNED)
    level = np.minimum(whole.level, np.maximum(gaps, EPS * sizes)[:, component])
    return replace(whole, outcome=outcome, level=level, whole_error=whole_error, errors=errors)


def _assembled(task: Task, parts: list[Part], components: int) -> Assembled:
    log_sizes = np.hstack([p.result.exponent + np.log(norms(p.result.x, 2)) for p in parts])
    top = log_sizes.max(axis=1)  # (times, columns); −inf where x is 0
    if not task.ask.normalize and top.max() >= _LARGEST_EXPONENT:
        shift, remedy = _remedy(task, top)
        size = f"its norm is about 1e{top.max() / math.log(10):.0f}"
        raise OutOfRange(f"exp(t·A + shift·I)b overflows double precision: {size}. {remedy}", shift)
    if task.ask.normalize and np.isinf(top).any():
        where = f" in column {np.isinf(top).any(axis=0).argmax() + 1}" if top.shape[1] > 1 else ""
        raise InputError(f"x is zero{where}, so it cannot be normalized to length 1.")
    divisor = top if task.ask.normalize else np.zeros_like(top)
    x, level = _joined(parts, task.op.n, divisor)
    if task.ask.normalize:
        length = norms(x, 1)[:, np.newaxis]
        x, level = x / length, level / length
    errors = np.hstack([part.result.error for part in parts])
    shares = np.nan_to_num(np.exp(log_sizes - top[:, np.newaxis]))
    whole_error = worst_ratio(norms(np.where(errors, errors * shares, 0), 1), norms(shares, 1))
    solves = [solve for part in parts for solve in part.solves]
    worst = min(solves, key=lambda each: ("max_steps", "stagnated", "converged").index(each.status))
    outcome = solves[0]._replace(x=x, error=float(errors.max()), cause=worst.cause)
    outcome = outcome._replace(by_entry=outcome.by_entry and len(parts) == 1)
    if task.ask.accuracy == "auto" and worst.status != "max_steps" and components > 1:
        outcome = _judged_leniently(task, outcome, parts, errors, log_sizes, whole_error)
    whole = Assembled(outcome, level, whole_error, errors.max(axis=(0, 2)), components)
    if task.f.is_exp and ((norms(x, 1) < VANISHED) & np.isfinite(top)).any():
        shift, remedy = _remedy(task, top)
        outcome = outcome._replace(error=1.0, cause=Cause.UNDERFLOWS)
        return replace(whole, outcome=outcome, whole_error=1.0, shift=shift, remedy=remedy)
    return whole


def _judged_leniently(
    task: Task,
    outcome: Outcome,
    parts: list[Part],
    errors: np.ndarray,
    log_sizes: np.ndarray,
    whole_error: float,
) -> Outcome:
    """A component on which x has decayed or cancels is judged against its size at t = 0.

    Where f(shift) is 0 or undefined, its part of b stands for that, scaled down if all of x is.
    """
    if outcome.status == "converged" or not keeps_promise(whole_error, task.ask.tol):
        return outcome
    of_b = np.vstack([np.abs(task.ask.b[part.nodes]).max(axis=1, initial=0) for part in parts])
    gains = np.log([[size_at_start(target)] for target in task.ask.targets])
    overall = np.minimum(0, log_sizes.max(axis=1) - np.log(of_b.max(axis=0)))
    at_start = np.log(of_b) + np.where(np.isfinite(gains), gains, overall)[:, np.newaxis]
    shares = np.nan_to_num(np.exp(np.minimum(0, log_sizes - at_start)))
    error = max(whole_error, float(np.where(shares, errors * shares, 0).max()))
    cause = None if keeps_promise(error, task.ask.tol) else Cause.DROWNED
    return outcome._replace(error=error, cause=cause)


def _joined(parts: list[Part], n: int, divisor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x/exp(divisor), and the level of the error in each entry."""
    times, columns = divisor.shape
    x = np.zeros((times, n, columns), np.result_type(*{part.result.x.dtype for part in parts}))
    level = np.zeros(x.shape)
    for nodes, (values, exponent, error), solves in parts:
        size = norms(values, 2)
        # In two halves, since the factor itself may overflow.
        half = np.where(size > 0, np.exp((exponent - divisor[:, np.newaxis]) / 2), 0)
        x[:, nodes] = values * half[:, :, np.newaxis] * half[:, :, np.newaxis]
        own = np.maximum(np.maximum(error, EPS) * size * half * half, np.finfo(float).tiny)
        level[:, nodes] = np.where(size > 0, own, 0)[:, :, np.newaxis]
        if len(nodes) == 1 and solves and all(each.by_entry for each in solves):
            level[:, nodes] = error[:, :, np.newaxis] * np.abs(x[:, nodes])
    return x, level


def _remedy(task: Task, top: np.ndarray) -> tuple[complex | None, str]:
    """The shift that brings every column into range, if there is one, and advice."""
    top = top[np.isfinite(top)]
    if np.ptp(top) / 2 > -math.log(VANISHED):
        return None, "Normalize it, since no one shift suits every column."
    change = -round((top.max() + top.min()) / 2)
    shift = task.ask.longest.shift + change
    return shift, f"Normalize it, or take the shift {shift:.15g} for x·exp({change})."
