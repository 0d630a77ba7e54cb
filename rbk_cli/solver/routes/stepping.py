"""The stepping route's sweeps, their cost, and their sum."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rbk_cli.functions.projected import UndefinedError
from rbk_cli.kernels.norms import EPS, UNDERFLOW, norm, norms
from rbk_cli.kernels.operator import count_matvecs
from rbk_cli.kernels.terms import better_order, is_worth_fusing, separate_terms, terms_for
from rbk_cli.solver import costs
from rbk_cli.solver.accuracy.entries import entry_errors, truncation_limit
from rbk_cli.solver.enclosure import Box
from rbk_cli.solver.estimates.amplification import probe_tolerance
from rbk_cli.solver.estimates.estimate import constant
from rbk_cli.solver.outcome import (
    ALLOWANCE,
    CAUTION,
    ROUNDING_SCALES,
    Cause,
    Outcome,
    Progress,
    Run,
    keeps_promise,
    settled_outcome,
    worst_ratio,
)
from rbk_cli.solver.routes import stepping_growth as growth
from rbk_cli.solver.routes.offer import Inapplicable, Offer, require_invertible_times
from rbk_cli.solver.routes.stepping_flow import Flow, Stop, flows
from rbk_cli.solver.routes.stepping_march import March, Point, Setting
from rbk_cli.solver.routes.stepping_series import expected_terms, extents
from rbk_cli.solver.task import SHORT_TIME, KrylovOptions, Log, Task

Lengths = Callable[[np.ndarray], np.ndarray]
Sweep = Generator[Progress, bool | None, dict[float, Point]]
# The points at the stops, and the relative errors of their rows from truncation and from rounding.
Judged = tuple[dict[float, Point], dict[float, np.ndarray]]

MOST_TERMS = 2_000_000  # even the smallest products then take many seconds
_WORTH_PROBING = 60  # terms that a tighter box must be able to save, to repay the Ritz values
_STEPS = 6  # typical, for b and for the probe together
_MARGIN = 0.03  # of the Ritz values' spread: how far the eigenvalues may lie beyond them
_SKEW = 1e-13  # real parts this small beside the imaginary ones are rounding
_PROBE_TIMES = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1)  # so that a passing hump shows too


@dataclass
class _Meter:
    """The cost of all sweeps so far, those of the probes included."""

    spent: float = 0.0


@dataclass(frozen=True)
class _Leg:
    """One flow, and what its sweep is expected to take."""

    flow: Flow
    setting: Setting
    terms: float
    term_cost: float
    meter: _Meter = field(default_factory=_Meter)

    @property
    def floor(self) -> float:
        return EPS * self.flow.duration * self.setting.box.radius


def offer(task: Task) -> Offer:
    legs = _legs(task)
    cost = costs.CHECK + sum(_cost(leg, len(task.sides.rows)) for leg in legs)
    floor = max((leg.floor for leg in legs), default=0.0)
    return Offer(
        "stepping", "a series in each time step", cost, partial(_solve, task, legs), floor=floor
    )


def _cost(leg: _Leg, rows: int) -> float:
    """Without a bound on growth there are several steps, and a random vector must take them too."""
    sweep = leg.terms * leg.term_cost
    return sweep if leg.setting.bounded else sweep * (1.5 + 1 / rows) + _STEPS * costs.CHECK


def _is_mirrored(task: Task) -> bool:
    """For cos and sin of a real problem, the sweeps toward i·t and −i·t are conjugates."""
    real = task.is_real and task.sides.rows.dtype.kind == "f"
    return real and not task.f.is_phi


def _legs(task: Task) -> list[_Leg]:
    if not task.f.phi_terms:
        raise Inapplicable(
            f"the stepping route is for exp, cos, sin and the phi functions, not {task.f.name}."
        )
    require_invertible_times(task, "stepping")
    mirrored = _is_mirrored(task)
    legs = [
        _leg(task, f) for f in flows(task.ask.targets) if not (mirrored and f.direction.imag < 0)
    ]
    if not (terms := sum(leg.terms for leg in legs)) <= MOST_TERMS:
        raise Inapplicable(
            f"the stepping route would need about {terms:.0e} products, and its limit is "
            f"{MOST_TERMS:.0e}. Use a smaller |t|, or another route."
        )
    return [replace(leg, meter=legs[0].meter) for leg in legs]


def _leg(task: Task, flow: Flow) -> _Leg:
    setting, t = _setting(task, flow), flow.direction * flow.duration
    # A disc is crossed in many steps, each with its own tail of terms. So is each time of a phi.
    steps = len(flow.stops) if flow.order else 1
    terms = steps * expected_terms(setting.box, t / steps) + min(extents(setting.box, t)) / 2
    rows = len(task.sides.rows) * (1 + np.iscomplexobj(task.sides.rows))
    fused = not flow.order and is_worth_fusing(task.op, terms * rows)
    term_cost = costs.term(task.op, rows, fused) * (3 if flow.order else 1)  # see Flow.product
    return _Leg(flow, setting, terms, term_cost)


def _setting(task: Task, flow: Flow) -> Setting:
    d, t, enclosure = flow.direction, flow.direction * flow.duration, task.enclosure
    if enclosure is None:
        unitary = _is_unitary(task, t)
        box = flow.shifted(_probed_box(task, 0 if unitary else d))
        return Setting(box, unitary, task.A.hermitian)
    two, other = enclosure.growth_rates(d)
    safe = enclosure.box
    if not d.imag and other < two:  # no eigenvalue lies beyond the discs
        safe = safe.with_leading_side(d.real, other * d.real)
    bounded, box = (min(two, other) + (d * flow.offset).real) * flow.duration <= SHORT_TIME, safe
    if not bounded:
        box = _probed_box(task, d).within(safe)
    elif expected_terms(safe, t) - expected_terms(enclosure.typical, t) > _WORTH_PROBING:
        box = _probed_box(task, 0).within(safe)
        if d.real:  # the bound holds only for the side that it came from
            box = box.with_leading_side(d.real, safe.right if d.real > 0 else safe.left)
    return Setting(flow.shifted(box), bounded, task.A.hermitian)


def _is_unitary(task: Task, t: complex) -> bool:
    """Only for a skew-Hermitian t·A is zᴴ·t·A·y the negative conjugate of yᴴ·t·A·z."""
    Z, AZ = task.A.sample
    G = t * Z.conj() @ AZ.T
    return bool(np.abs(G + G.conj().T).max() <= _SKEW * abs(t) * norm(AZ) / task.op.n**0.5)


def _probed_box(task: Task, leading: complex) -> Box:
    """Around the Ritz values. A margin on the ``leading`` side would only cause cancellation."""
    x, y = task.A.ritz_values.real, task.A.ritz_values.imag
    dx, dy = _MARGIN * np.ptp(x), _MARGIN * np.ptp(y)
    left, right = x.min() - dx * (leading.real >= 0), x.max() + dx * (leading.real <= 0)
    return Box(float(left), float(right), float(y.min() - dy), float(y.max() + dy))


def _solve(task: Task, legs: list[_Leg]) -> Run:
    order = better_order(task.op, sum(leg.terms for leg in legs))
    if order is None:
        return (yield from _with_right_entries(task, legs))
    units = None if task.A.units is None else task.A.units[order]
    ordered = task.but(task.A.like(task.op.matrix[order][:, order], units), b=task.ask.b[order])
    outcome = yield from _with_right_entries(ordered, legs)
    return outcome._replace(x=outcome.x[..., np.argsort(order)])


def _with_right_entries(task: Task, legs: list[_Leg]) -> Run:
    """Small entries may ask for more terms. b shows how many, unless x grows unevenly."""
    if not task.may_be_nonnegative:
        return (yield from _sum_of_legs(task, legs, task.ask.tol))
    truncation = task.ask.tol * min(1, ALLOWANCE / 2 * task.sides.peaks.min())
    outcome = yield from _sum_of_legs(task, legs, truncation)
    if outcome.status != "converged" or keeps_promise(
        entry_errors(task, outcome).max(), task.ask.tol
    ):
        return outcome
    limit = truncation_limit(task, outcome.x, outcome.error - outcome.truncation)
    if (excess := np.max(outcome.truncation / limit)) > 1 and task.keeps_signs:
        return (yield from _sum_of_legs(task, legs, truncation / excess / CAUTION))
    return outcome


def _sum_of_legs(task: Task, legs: list[_Leg], truncation: float) -> Run:
    B, mirrored, last_term, finished = task.sides.rows, _is_mirrored(task), 0.0, True
    parts: list[list[tuple[np.ndarray, np.ndarray]]] = [
        [] if target.t else [(constant(target), B)] for target in task.ask.targets
    ]
    errors = np.zeros((2, len(parts), len(B)))  # from truncation and from rounding
    for leg in legs:
        points, relative = yield from _judged_sweep(task, leg, truncation)
        finished = finished and leg.flow.duration in points
        for stop in leg.flow.stops:
            point = points.get(stop.time) or points[max(points)]
            exponent = point.exponent + stop.exponent
            factor = (1 + mirrored) * stop.weight * np.exp(exponent)
            parts[stop.target].append((factor, point.V))
            size = np.abs(factor) * point.size
            errors[:, stop.target] += relative.get(stop.time, 0) * size
            errors[1, stop.target] += EPS * np.abs(exponent) * size
            last_term = max(last_term, point.left_out / point.size.min())
    x = _added(parts, real=mirrored)
    if not finished:
        return Outcome(np.nan_to_num(x), math.inf, Cause.SHORT_OF_T, last_term)
    sizes = task.A.lengths(x)
    error = worst_ratio(errors.sum(axis=0) + UNDERFLOW * task.f.underflows, sizes)
    if not math.isfinite(sizes.max()):
        raise UndefinedError(task.f, final=_worst(relative) < 1)
    if not legs:
        task.log.step(0.0, error)
    outcome = settled_outcome(x, error, task.ask.tol, last_term)
    return outcome._replace(truncation=errors[0] / sizes)


def _added(parts: list[list[tuple[np.ndarray, np.ndarray]]], real: bool) -> np.ndarray:
    """For each target, the sum of its vectors times their factors."""
    dtype = np.result_type(*{array.dtype for each in parts for pair in each for array in pair})
    k, n = parts[0][0][1].shape
    x = np.empty((len(parts), n, k), dtype).swapaxes(1, 2)  # as the user will get it
    for total, ((factor, V), *others) in zip(x, parts, strict=True):
        np.multiply(factor[:, np.newaxis], V, out=total)
        for factor, V in others:
            total += factor[:, np.newaxis] * V
    return x.real.copy() if real else x


def _judged_sweep(
    task: Task, leg: _Leg, truncation: float
) -> Generator[Progress, bool | None, Judged]:
    """The points at the stops and their relative errors, by the first stage that suffices."""
    flow, B = leg.flow, task.sides.rows
    points = yield from _sweep(task, leg, B, truncation)
    if flow.duration not in points:
        return points, {}

    def errors(amplification: growth.Growth, rounding: bool = True) -> dict[float, np.ndarray]:
        size, found = max(leg.setting.box.radius, task.cancelled), {}
        for time, point in points.items():
            left_out, rounded = growth.relative_errors(point, amplification)
            rounded = rounded * _coarseness(task, leg) if rounding else np.zeros_like(rounded)
            # A rounding error in each entry of A moves every eigenvalue by up to ε‖A‖.
            found[time] = np.array([left_out, rounded + EPS * time * size])
        return found

    # 1. A bound on the amplification.
    amplification = growth.bounded_growth(task.enclosure, flow, leg.setting.bounded)
    if keeps_promise(_worst(found := errors(amplification)), task.ask.tol):
        return points, found
    # 2. The amplification of a random vector.
    if probe := (yield from _probe(task, leg)):
        amplification = growth.least(amplification, growth.measured_growth(probe, flow))
    found = errors(amplification)
    if (
        keeps_promise(_worst(found), task.ask.tol)
        or not keeps_promise(leg.floor, task.ask.tol)
        or task.noise
    ):
        return points, found
    # 3. Rounding errors are often far smaller where growth starts than elsewhere. So leave out as
    # little as the amplification asks for, and measure them on copies of b that round differently.
    truncation *= min(1, task.ask.tol / _worst(errors(amplification, rounding=False))) / 100
    first, copies = points, (ROUNDING_SCALES * B).reshape(-1, task.op.n)
    points = (yield from _sweep(task, leg, copies, truncation)) if truncation else {}
    if flow.duration not in points:
        return first, found
    found = errors(amplification, rounding=False)
    for time, point in points.items():
        points[time], spread = growth.first_of_copies(point, task.A.lengths)
        found[time] = found[time][:, : len(B)]
        found[time][1] += spread
    return points, found


def _coarseness(task: Task, leg: _Leg) -> float:
    """The error of a term, over plain rounding. Far from normal, A is much larger than its box."""
    if task.A.hermitian or leg.setting.bounded:
        return max(1, task.noise / EPS)
    size = norms(task.A.sample[1], 1).max()
    return max(1, task.noise / EPS, size / (leg.setting.box.radius + 1 / leg.flow.duration))


def _worst(errors: dict[float, np.ndarray]) -> float:
    return max(float(error.sum(axis=0).max()) for error in errors.values())


def _probe(task: Task, of: _Leg) -> Generator[Progress, bool | None, list[Point]]:
    """The points of a random unit vector, if its sweep ends."""
    flow = of.flow
    stops = [Stop(share * flow.duration, 0, 1, 0) for share in _PROBE_TIMES]
    leg = replace(_leg(task, Flow(flow.direction, stops, 0, 0.0)), meter=of.meter)
    z, tol = task.rng.standard_normal((1, task.op.n)), probe_tolerance(task.op.n)
    rough = Task(task.A, replace(task.ask, tol=tol, options=KrylovOptions()), Log())
    points = yield from _sweep(rough, leg, z / norm(z), tol, partial(norms, axis=-1))
    return list(points.values()) if flow.duration in points else []


def _sweep(
    task: Task, leg: _Leg, B: np.ndarray, truncation: float, lengths: Lengths | None = None
) -> Sweep:
    """The points at the flow's stops; or, if the sweep ends early, as far as it got."""
    flow, op, log = leg.flow, task.op, task.log
    terms, dtype = terms_for(op, leg.terms * len(B)), np.result_type(B, op.dtype)
    if flow.order:
        terms = separate_terms(flow.product(op, B), op.n)
        dtype = np.result_type(dtype, flow.direction, flow.offset)
    B = B.astype(dtype, copy=False)
    march = March(flow, terms, leg.setting, B, task.ask.tol, truncation, lengths or task.A.lengths)
    wanted, points, counted = {stop.time for stop in flow.stops}, dict[float, Point](), 0
    limit = len(log.history) + (task.ask.options.max_steps or math.inf)
    for new in march.points():
        leg.meter.spent += costs.CHECK + (march.count - counted) * leg.term_cost
        count_matvecs((march.count - counted) * len(B))
        counted = march.count
        points |= {point.time: point for point in new if point.time in wanted}
        if new:
            left_out = float(new[-1].left_out / new[-1].size.min())
            log.step(left_out, left_out + float(new[-1].rounding / new[-1].size.min()))
        if march.latest.time == flow.duration:
            return points
        if (
            len(log.history) >= limit
            or march.count > 2 * MOST_TERMS
            or (yield Progress(leg.meter.spent, march.terms_left() * leg.term_cost))
        ):
            break
    if not march.latest.time:
        log.step(math.nan, math.inf)
    return points | {march.latest.time: march.latest}
