"""The shift-and-invert route's cost, and what its error estimate must know of A.

The method is that of Moret and Novati (BIT 44, 2004), and of van den Eshof and Hochbruck (SIAM J.
Sci. Comput. 27, 2006).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import cast

import numpy as np

from rbk_cli.kernels.norms import EPS
from rbk_cli.solver import costs
from rbk_cli.solver.enclosure import Box, Enclosure, imaginary_reach, support
from rbk_cli.solver.outcome import CAUTION, Run
from rbk_cli.solver.routes import pole
from rbk_cli.solver.routes.factors import factorization_cost
from rbk_cli.solver.routes.offer import Offer, require_invertible_times
from rbk_cli.solver.routes.pole import Inverse, InvertedProjection
from rbk_cli.solver.routes.polynomial import first_block, require_usable_function, run_recurrence
from rbk_cli.solver.routes.stepping_series import extents
from rbk_cli.solver.task import Task

_MOST_STEPS = 500  # a pole that has not done it by then is the wrong tool
_DECAY_STEPS, _ROOT_STEPS = 22, 100  # typical: for exp, and for most roots of a sparse matrix
_CHECKS = 6  # typical, with those of a probe
_MANY_STEPS = 300  # for any other root, or an f that may oscillate
_NEGLIGIBLE = 25  # exp is negligible this far behind its leading eigenvalue
_SPREAD = 30  # between the times that share a pole
_TALL = 1e4  # a box for t·A that is flatter costs fewer steps than testing for real eigenvalues
_SLOPES = 2.0 ** np.arange(-14, 4, 1.5)  # of the polygon's sides: a parabola needs them all


def offer(task: Task) -> Offer:
    groups = _times_that_share_a_pole(task)
    if len(groups) == 1:
        return _offer_with_one_pole(task)
    parts = [task.but(targets=[task.ask.targets[k] for k in group]) for group in groups]
    offers = [_offer_with_one_pole(part) for part in parts]
    cost, hope = sum(each.cost for each in offers), sum(each.hope for each in offers)
    return offers[0]._replace(cost=cost, hope=hope, start=partial(_solve_each, offers, groups))


def _times_that_share_a_pole(task: Task) -> list[list[int]]:
    """Their places in the list. Lanczos can afford the steps that one pole takes for all."""
    times = np.abs([target.t for target in task.ask.targets])
    if task.A.hermitian or not task.f.is_phi or not times.any():
        return [list(range(len(times)))]
    ranks = np.log(times.max() / np.where(times, times, times.max())) // math.log(_SPREAD)
    return [np.flatnonzero(ranks == rank).tolist() for rank in np.unique(ranks)]


def _solve_each(offers: list[Offer], groups: list[list[int]]) -> Run:
    outcomes = []
    for each in offers:
        outcomes.append((yield from cast(Run, each.start())))
    order = np.argsort(np.concatenate(groups))
    x = np.concatenate([outcome.x for outcome in outcomes])[order]
    truncation = np.concatenate([np.broadcast_to(o.truncation, o.x.shape[:2]) for o in outcomes])
    worst = max(outcomes, key=lambda o: (o.status != "converged", o.error))
    return worst._replace(x=x, truncation=truncation[order])


def _offer_with_one_pole(task: Task) -> Offer:
    factorizing = factorization_cost(task)
    require_invertible_times(task, "shift-invert")
    require_usable_function(task)
    enclosure = cache(partial(_enclosure, task))  # a pass over A, which a root does not need yet
    steps, factorizations = _expected_steps(task, enclosure)
    inverse, k = replace(task.op, entries=int(task.A.fill.entries)), len(task.sides.rows)
    width, height = extents(enclosure().box, task.ask.longest.t) if task.f.is_phi else (0, 0)
    reach = min(width + height, steps**2)  # of the Ritz values of t·A, after so many steps
    effort = task.effort * (1 if task.A.hermitian else costs.with_squarings(reach))

    def cost(steps: float) -> float:
        step = costs.krylov_step(inverse, k, k * steps / 2) + costs.substitution(inverse, k)
        checks = _CHECKS * k * costs.check(steps, task.A.hermitian, effort)
        return factorizations * factorizing + steps * step + checks

    expected = cost(steps) if steps <= _MOST_STEPS else math.inf
    way, run = "a Krylov space of (A − σ·I)⁻¹", partial(_solve, task, enclosure)
    # The box of a stiff matrix is often far taller than its slow eigenvalues are.
    stiff = width > height
    return Offer("shift-invert", way, expected, run, cost(_DECAY_STEPS) if stiff else math.inf)


def _enclosure(task: Task) -> Enclosure:
    enclosure = task.enclosure
    assert enclosure
    box = enclosure.box
    if (
        box.top * abs(task.ask.longest.t) > _TALL
        and (reach := imaginary_reach(task.op.matrix)) < box.top
    ):
        return replace(enclosure, box=Box(box.left, box.right, -reach, reach))
    return enclosure


def _solve(task: Task, enclose: Callable[[], Enclosure]) -> Run:
    enclosure = enclose()
    inverse = pole.inverse_at_best_pole(task, enclosure)
    scale = enclosure.box.radius
    if pole.leading_direction(task, enclosure):  # only the eigenvalues near the pole matter
        scale = min(scale, inverse.felt_error / EPS)
    growth = max(
        0, inverse.backward_error / EPS - CAUTION * (enclosure.box.radius + abs(inverse.pole))
    )
    project = partial(
        InvertedProjection,
        pole=inverse.pole,
        rounding_scale=scale + abs(inverse.pole) + growth,
        region=_outline(task, enclosure, inverse),
    )
    start, strategy = first_block(task, inverse.op, task.ask.options.ell or 1)
    steps = max(50, _MOST_STEPS // start.width)
    # The leading eigenvalues settle within a few steps, and would soon be found again and again.
    return run_recurrence(task, inverse.op, start, strategy, project, steps, reorth="full")


def _expected_steps(task: Task, enclosure: Callable[[], Enclosure]) -> tuple[float, int]:
    """And the number of factorizations."""
    if not task.f.phi_terms:
        if not task.f.known and pole.leading_direction(task, enclosure()):
            return _DECAY_STEPS, 1
        easy = task.op.kind == "sparse" and task.f.known and _lies_to_one_side(task)
        return _ROOT_STEPS if easy else _MANY_STEPS, 2
    # Oscillations that are not damped set the number of steps.
    t = task.ask.longest.t * task.f.phi_terms[0][1]
    width, height = extents(enclosure().box, t)
    undamped = height * min(1, math.sqrt(2 * _NEGLIGIBLE / width) if width else 1)
    undamped *= 1 + 2 * min(1, height / width) if width else 1  # a disc is far from normal too
    spread = abs(t) / pole.typical_time(task)
    return _DECAY_STEPS * math.sqrt(1 + undamped / 15) * spread**0.25, 1


def _lies_to_one_side(task: Task) -> bool:
    """The spectrum does, of f's singularity, as far as the diagonal of A shows."""
    target = task.ask.longest
    return task.A.hermitian or (target.t * task.A.diagonal + target.shift).real.min() > 0


def _outline(task: Task, enclosure: Enclosure, inverse: Inverse) -> np.ndarray:
    box, sigma = enclosure.box, inverse.pole
    if not task.A.hermitian:
        return _front(task, enclosure, sigma)
    low, high = box.left, box.right
    if low < sigma.real < high and inverse.factors.is_definite():
        above = enclosure.diagonal[0].real > sigma.real
        low, high = (sigma.real, high) if above else (low, sigma.real)
    return np.array([low, high])


def _front(task: Task, enclosure: Enclosure, sigma: complex) -> np.ndarray:
    """The side of the numerical range that faces the pole, and a line from there to its far end."""
    box = enclosure.box
    d = pole.leading_direction(task, enclosure) or math.copysign(1, (sigma - box.centre).real)
    # In the plane of d·λ = x + i·y, the range lies behind each line x + slope·y = bound.
    tilts = (1 - 1j * _SLOPES) / np.abs(1 - 1j * _SLOPES)
    upper = support(task.op.matrix, d * tilts) / tilts.real
    lower = (
        upper
        if task.op.dtype.kind == "f"
        else support(task.op.matrix, d * tilts.conj()) / tilts.real
    )
    lead, back = min(enclosure.growth_rates(d)), -box.reach(-d)
    least = max(min(1 / pole.typical_time(task), abs(sigma) or math.inf) / 4, EPS * box.radius)
    rungs = least * 2 ** np.arange(0, math.log2(2 + 2 * box.radius / least), 0.5)
    points = [np.maximum(lead - rungs[::2], back)]
    for sign, bounds in ((1, upper), (-1, lower)):
        y = sign * np.unique(np.minimum(rungs, box.reach(-1j * sign * d)))
        x = (bounds - np.outer(sign * y, _SLOPES)).min(axis=1)
        points.append(np.clip(x, back, lead) + 1j * y)
    return np.concatenate(points) / d
