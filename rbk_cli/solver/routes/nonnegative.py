"""exp, the phi functions and the inverse as sums of nonnegative terms. It counts as stepping."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import EPS, UNDERFLOW
from rbk_cli.kernels.operator import Operator, as_operator, count_matvecs
from rbk_cli.kernels.terms import is_worth_fusing, terms_for
from rbk_cli.memory import fits
from rbk_cli.solver import costs
from rbk_cli.solver.estimates.estimate import constant
from rbk_cli.solver.outcome import (
    BEST_POSSIBLE,
    Cause,
    Outcome,
    Progress,
    Run,
    keeps_promise,
    settled_outcome,
    worst_ratio,
)
from rbk_cli.solver.routes import nonnegative_sums as sums
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.routes.stepping import MOST_TERMS
from rbk_cli.solver.task import Task

T = TypeVar("T")
# The rows of a result, and a bound on the error of each entry.
Bounded = Generator[Progress, bool | None, tuple[np.ndarray, np.ndarray]]

_TAIL = 150  # terms beyond ‖N‖ that it typically takes to reach the smallest entries
_LOG_2 = math.log(2)


class Diverges(InputError):
    """The inverse exists, but is not the sum of Neumann's series."""


def offers_for_entries(task: Task, ways: list[Callable[[Task], Offer]]) -> list[Offer]:
    """Those of the ways that apply, or an error that says why none does."""
    problem, offers = _obstacle(task), []
    for way in ways if not problem else []:
        try:
            offers.append(way(task))
        except Inapplicable as refusal:
            problem = problem or str(refusal)
    if offers := [
        o for o in offers if task.ask.route in ("auto", o.route) and o.cost < task.ask.patience
    ]:
        return offers
    problem = problem or f"the {task.ask.route} route cannot give that here. Do not name a route."
    raise InputError(f"each entry cannot have its own accuracy: {problem}")


def _obstacle(task: Task) -> str | None:
    B = task.sides.rows
    if not (task.f.is_phi or task.f.inverse_power == 1):
        return f"that is possible for exp, the phi functions and inv, not {task.f.name}."
    if not task.A.is_readable:
        return "the signs of the entries of A must be known, so it cannot be an operator or MᵀM."
    if not task.ask.is_real or task.op.dtype.kind == "c" or np.iscomplexobj(B):
        return "A, b, t and the shift must be real."
    if not task.keeps_signs:
        sign = "negative" if task.f.is_phi else "positive"
        return f"t·A has a {sign} entry off its diagonal, so the terms of the sum would cancel."
    if not task.sides.signs.all():
        return "b has entries of both signs. Solve for its positive and negative parts apart."
    return None


def offer(task: Task) -> Offer:
    if _obstacle(task) or not (
        task.ask.accuracy == "entry" or (task.f.is_phi and task.A.has_entries)
    ):
        raise Inapplicable("a sum of nonnegative terms needs a nonnegative problem.")
    if task.op.kind != "sparse" and not fits(3 * task.op.dtype.itemsize * task.op.entries):
        raise Inapplicable("the sum needs copies of A, which do not fit in memory.")
    terms = _expected_terms(task)
    if not terms <= MOST_TERMS:
        raise Inapplicable(
            f"the sum would need about {terms:.0e} terms, and its limit is {MOST_TERMS:.0e}. "
            "Use a smaller |t|."
        )
    columns = len(task.sides.rows)
    each = costs.term(task.op, columns, is_worth_fusing(task.op, terms * columns))
    cost = 5 * costs.CHECK + terms * each
    solve = partial(_solve, task, _Work(task, terms, each))
    return Offer(
        "stepping", "a sum of nonnegative terms", cost, solve, floor=EPS * terms, proves=True
    )


def grows_apart(task: Task) -> bool:
    """Whether exp(t·A)b is likely to outgrow what a result in norm can show of its small entries.

    A Rayleigh quotient at the positive row sums of t·A tells how fast it grows, on a network.
    """
    if not (task.op.kind == "sparse" and task.f.is_phi and task.may_be_nonnegative):
        return False
    assert task.enclosure
    t, spare = task.ask.longest.t, math.log(task.ask.tol / BEST_POSSIBLE)
    if min(task.enclosure.growth_rates(t)) <= spare:
        return False
    u = np.maximum(t * task.op.apply(np.ones((1, task.op.n))), 0)
    return bool(t * np.vdot(u, task.op.apply(u)) > spare * np.vdot(u, u))


def _expected_terms(task: Task) -> float:
    """About the spectral radius of N, which √‖N²‖ bounds well even for a graph with hubs."""
    if not task.f.is_phi:
        return _TAIL * len(task.ask.targets)
    A = in_double(task.op.matrix)
    sizes, c = abs(A.copy() if sp.issparse(A) else A), np.abs(A.diagonal()).max()
    require_finite(sizes, "A")
    others = sizes @ np.ones(task.op.n) - sizes.diagonal()
    radius = max(c, math.sqrt((sizes @ others - sizes.diagonal() * others).max().clip(0)))
    times = [abs(target.t) for target in task.ask.targets]
    time = sum(times) if task.f.phi_order else max(times)
    return 1.2 * time * radius + _TAIL * len(times)


@dataclass
class _Work:
    """Turns counts of terms into progress."""

    task: Task
    expected: float
    cost_of_term: float
    terms: int = 0

    def follow(self, summing: Generator[int, bool | None, T], rows: int) -> Generator[Any, Any, T]:
        before, stop = self.terms, None
        try:
            while True:
                self._count(before + summing.send(stop), rows)
                left = max(self.expected - self.terms, self.terms) * self.cost_of_term
                stop = yield Progress(self.terms * self.cost_of_term, left)
                stop = stop or self.terms > MOST_TERMS
        except StopIteration as end:
            if end.value:
                self._count(before + end.value.terms, rows)
                self.task.log.step(end.value.error, end.value.error)
            return end.value

    def _count(self, terms: int, rows: int) -> None:
        count_matvecs((terms - self.terms) * rows)
        self.terms = terms


def _solve(task: Task, work: _Work) -> Run:
    B = task.sides.rows
    signs = np.sign(B.sum(axis=1, keepdims=True))
    start = signs * B
    X, E = np.empty((2, len(task.ask.targets), *start.shape))
    for places in _groups(task):
        targets = [task.ask.targets[place] for place in places]
        if not targets[0].t:
            X[places] = constant(targets[0]) * start
            E[places] = EPS * np.abs(X[places])
            continue
        M = targets[-1].t * in_double(task.op.matrix)
        way = _exponentials if task.f.is_exp else _phi if task.f.is_phi else _inverse
        X[places], E[places] = yield from way(work, M, targets, start)
    x, errors = signs * X, E
    if not np.isfinite(X).all():
        raise UndefinedError(task.f, final=True)
    error = worst_ratio(task.A.lengths(errors) + UNDERFLOW * task.f.underflows, task.A.lengths(x))
    of_entries = max(error, worst_ratio(errors, np.maximum(np.abs(x), UNDERFLOW)))
    if by_entry := task.ask.accuracy == "entry" or keeps_promise(of_entries, task.ask.tol):
        error = of_entries
    if not task.log.history:
        task.log.step(0.0, error)
    if np.isposinf(errors).all(axis=2).any():
        return Outcome(x, math.inf, Cause.LONG_SUM)
    return settled_outcome(x, error, task.ask.tol)._replace(by_entry=by_entry)


def _groups(task: Task) -> list[list[int]]:
    """The targets that share a sum, by rising |t|: for exp, all on one side of 0."""
    places = sorted(range(len(task.ask.targets)), key=lambda k: abs(task.ask.targets[k].t))
    if not task.f.is_exp:
        return [[place] for place in places]
    sides = ([k for k in places if np.sign(task.ask.targets[k].t.real) == s] for s in (-1, 0, 1))
    return [side for side in sides if side]


def _plus_diagonal(M: Any, diagonal: np.ndarray) -> Operator:
    N = M + sp.diags_array(diagonal)
    return as_operator(sp.csr_array(N) if sp.issparse(M) else np.asarray(N), reused=False)


def _rounding(N: Operator, terms: int) -> float:
    return EPS * (2 + terms) * math.log2(2 + N.entries / N.n) / 2


def _exponentials(work: _Work, M: Any, targets: list[Target], start: np.ndarray) -> Bounded:
    """exp(M) = e⁻ᶜ·exp(M + c·I), in one step from each t to the next. M has the last t."""
    c = -float(M.diagonal().min())
    N = _plus_diagonal(M, np.full(M.shape[0], c))
    size, by_columns = (float(N.matrix.sum(axis=axis).max()) for axis in (1, 0))
    terms, tol = terms_for(N, work.expected * len(start)), work.task.ask.tol / len(targets)
    V, exponent, time, error, growth = start, np.zeros(1), 0.0, 0.0, 0.0
    X, E = np.empty((2, len(targets), *start.shape))
    for k, target in enumerate(targets):
        if tau := abs(target.t / targets[-1].t) - time:
            step = yield from work.follow(sums.taylor(N, terms, size, tau, V, tol), len(V))
            V, exponent, time = step.V, exponent + step.exponent, time + tau
            error += step.error + _rounding(N, step.terms) + EPS * abs(tau * c)
            growth += tau * min(size, by_columns, step.growth)
        if (flattest := start.min(axis=1, keepdims=True)).all():  # nothing outgrows a positive b
            gain = np.log(V.max(axis=1, keepdims=True)) - np.log(flattest) + exponent * _LOG_2
            growth = min(growth, float(gain.max()))
        log_factor = target.shift.real - time * c
        X[k] = _scaled(V, exponent, log_factor)
        # What lay below the range of the sum may have grown since.
        lost = np.exp(growth + log_factor - sums.RANGE * _LOG_2) * (work.terms + 1) * N.n
        E[k] = (error + EPS * abs(log_factor)) * X[k] + lost if error < math.inf else math.inf
    return X, E


def _scaled(V: np.ndarray, exponent: np.ndarray, log_factor: float) -> np.ndarray:
    """V·2^exponent·exp(log_factor), whose factors may each be out of range."""
    whole, fraction = divmod(log_factor / _LOG_2, 1)
    return np.ldexp(V * 2**fraction, np.clip(exponent + whole, -9999, 9999).astype(int))


def _phi(work: _Work, M: Any, targets: list[Target], start: np.ndarray) -> Bounded:
    """φₚ(M)·b is the top of the last column of exp([[M, b, 0], [0, 0, I], [0, 0, 0]])."""
    (target,), (k, n), p = targets, start.shape, targets[0].f.phi_order
    M = sp.csr_array(M) + target.shift * sp.eye_array(n)
    driving = sp.hstack([sp.csr_array(start.T), sp.csr_array((n, k * (p - 1)))])
    larger = sp.block_array([[M, driving], [None, sp.eye_array(k * p, k=k)]], format="csr")
    last = np.eye(k, n + k * p, n + k * (p - 1))
    X, E = yield from _exponentials(work, larger, [Target(target.f, 1.0, 0.0)], last)
    return X[..., :n], E[..., :n]


def _inverse(work: _Work, M: Any, targets: list[Target], start: np.ndarray) -> Bounded:
    """With D the diagonal of M, M⁻¹ = Σ (I − D⁻¹M)ᵏ·D⁻¹."""
    diagonal, total = M.diagonal() + targets[0].shift, None
    if diagonal.min() > 0:
        others = _plus_diagonal(-M, M.diagonal()).matrix
        N = as_operator(sp.diags_array(1 / diagonal) @ others, reused=False)
        terms = terms_for(N, work.expected * len(start))
        summing = sums.neumann(N, terms, start / diagonal, work.task.ask.tol)
        total = yield from work.follow(summing, len(start))
    if total is None:
        raise Diverges(
            "each entry cannot have its own accuracy: the sum over walks for the inverse diverges. "
            "For Katz centrality, |t| must be below shift/λmax."
        )
    X = _scaled(total.V, total.exponent, 0.0)[np.newaxis]
    error = total.error + _rounding(N, total.terms)
    return X, error * X if error < math.inf else np.full(X.shape, math.inf)
