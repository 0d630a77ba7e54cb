"""Put the parts' results together, and say how far the whole can be trusted."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.krylov.decomposition.blocks import EPS, norms
from rbk_cli.krylov.outcome import CAUTION, VANISHED, Outcome, keeps_promise, worst_ratio
from rbk_cli.krylov.parts.components import Part, find_components, solve_parts
from rbk_cli.krylov.right_hand_sides import OutOfRange
from rbk_cli.krylov.task import Task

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
    """One that would bring x into range, if it underflows."""


def solve_in_parts(task: Task) -> Assembled:
    """For ``accuracy="component"``, and for ``normalize``."""
    task.b = task.b.reshape(task.op.n, -1)
    component = np.zeros(task.op.n, int)
    if task.accuracy == "component":
        component = find_components(task)
    elif task.normalize and task.has_entries:  # what b does not reach must not set the scale
        each = find_components(task)
        component = (np.bincount(each, task.b.any(axis=1)) == 0)[each].astype(int)
    whole = _assembled(task, component)
    can_nudge = task.normalize and task.f.is_exp and task.has_entries and task.accuracy != "entry"
    if can_nudge and whole.outcome.status == "stagnated":
        return _judged_by_direction(whole, task, component)
    return whole


def _judged_by_direction(whole: Assembled, task: Task, component: np.ndarray) -> Assembled:
    """Rounding moves exp(tA)b by ε‖tA‖, but with heavy weights that is nearly all in its length.

    What is left for x/‖x‖ shows in a second solve, with the diagonal of A nudged at random.
    """
    A, x = task.op.matrix, whole.outcome.x
    nudge = CAUTION**2 * EPS * abs(A).sum(axis=1).max() * task.rng.standard_normal(task.op.n)
    other = _assembled(task.on(A + sparse.diags_array(nudge), task.b), component).outcome
    order = np.argsort(component, kind="stable")
    starts = np.flatnonzero(np.diff(component[order], prepend=-1))
    gaps, sizes = (
        np.hypot.reduceat(np.abs(each[:, order]), starts, axis=1)
        for each in (CAUTION**2 * (other.x - x), x)
    )
    errors = np.where(sizes > VANISHED, np.maximum(gaps / sizes, EPS), 0).max(axis=(0, 2))
    whole_error = max(float(norms(gaps, 1).max()), EPS)
    if other.status == "max_steps" or not keeps_promise(whole_error, task.tol):
        return whole
    outcome = whole.outcome._replace(error=float(errors.max()))
    if keeps_promise(outcome.error, task.tol):
        outcome = outcome._replace(status="converged", advice="")
    level = np.minimum(whole.level, np.maximum(gaps, EPS * sizes)[:, component])
    return replace(whole, outcome=outcome, level=level, whole_error=whole_error, errors=errors)


def _assembled(task: Task, component: np.ndarray) -> Assembled:
    parts = list(solve_parts(task, component))
    log_sizes = np.hstack([p.result.exponent + np.log(norms(p.result.x, 2)) for p in parts])
    top = log_sizes.max(axis=1)  # (times, columns); −inf where x is 0
    if not task.normalize and top.max() >= _LARGEST_EXPONENT:
        shift, remedy = _remedy(task, top)
        size = f"its norm is about 1e{top.max() / math.log(10):.0f}"
        raise OutOfRange(f"exp(t·A + shift·I)b overflows double precision: {size}. {remedy}", shift)
    if task.normalize and np.isinf(top).any():
        where = f" in column {np.isinf(top).any(axis=0).argmax() + 1}" * (top.shape[1] > 1)
        raise InputError(f"x is zero{where}, so it cannot be normalized to length 1.")
    divisor = top if task.normalize else np.zeros_like(top)
    x, level = _joined(parts, task.op.n, divisor)
    if task.normalize:
        length = norms(x, 1)[:, np.newaxis]
        x, level = x / length, level / length
    errors = np.hstack([part.result.error for part in parts])
    shares = np.nan_to_num(np.exp(log_sizes - top[:, np.newaxis]))
    whole_error = worst_ratio(norms(np.where(errors, errors * shares, 0), 1), norms(shares, 1))
    solves = [solve for part in parts for solve in part.solves]
    worst = min(solves, key=lambda each: ("max_steps", "stagnated", "converged").index(each.status))
    outcome = solves[0]._replace(
        x=x, error=float(errors.max()), status=worst.status, advice=worst.advice
    )
    whole = Assembled(outcome, level, whole_error, errors.max(axis=(0, 2)), component.max() + 1)
    if task.f.is_exp and ((norms(x, 1) < VANISHED) & np.isfinite(top)).any():
        shift, remedy = _remedy(task, top)
        advice = f"The result underflows double precision. {remedy}"
        outcome = outcome._replace(status="stagnated", error=1.0, advice=advice)
        return replace(whole, outcome=outcome, whole_error=1.0, shift=shift)
    return whole


def _joined(parts: list[Part], n: int, divisor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x/exp(divisor), and the level of the error in each entry."""
    times, columns = divisor.shape
    x = np.zeros((times, n, columns), np.result_type(*{part.result.x.dtype for part in parts}))
    level = np.zeros(x.shape)
    for nodes, (values, exponent, error), _ in parts:
        size = norms(values, 2)
        # In two halves, since the factor itself may overflow.
        half = np.where(size > 0, np.exp((exponent - divisor[:, np.newaxis]) / 2), 0)
        x[:, nodes] = values * half[:, :, np.newaxis] * half[:, :, np.newaxis]
        own = np.maximum(np.maximum(error, EPS) * size * half * half, np.finfo(float).tiny)
        level[:, nodes] = np.where(size > 0, own, 0)[:, :, np.newaxis]
    return x, level


def _remedy(task: Task, top: np.ndarray) -> tuple[complex | None, str]:
    """The shift that brings every column into range, if there is one, and advice."""
    top = top[np.isfinite(top)]
    if np.ptp(top) / 2 > -math.log(VANISHED):
        return None, "Normalize it, since no one shift suits every column."
    change = -round((top.max() + top.min()) / 2)
    shift = task.longest.shift + change
    return shift, f"Normalize it, or take the shift {shift:.15g} for x·exp({change})."
