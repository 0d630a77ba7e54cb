"""tr F for F = f(t·A + shift·I): exact where that is cheapest, and else by deflating and probing.

With orthonormal rows Q, tr F is the sum of their forms plus the trace on the space that they leave.
Random unit vectors of that space estimate it. Q is taken from the dominant part of F, so that they
have little variance. See Chen and Hallman (arXiv:2205.01736), and Ubaru, Chen and Saad (2017).
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import norms
from rbk_cli.solver import costs, nystrom
from rbk_cli.solver.task import Task
from rbk_cli.spectra import exact
from rbk_cli.spectra.deflation import FIRST_SPACE, WORTH_A_TRY, dominant_space, space_cost
from rbk_cli.spectra.forms import Evaluator, in_range, tops, unit_rows, without
from rbk_cli.spectra.quadrature import Forms, by_rule, joined

# The chance of a miss on either side at one look. The promise allows ten times that, since the
# probes stop at the first look that is narrow enough, and the spectrum's range is random too.
_RISK = 3e-5
_FIRST_PROBES = 4
_BIAS_SHARE = 0.2  # of the allowed error, for the quadrature of Q and again for that of the probes
_SHORT = 400  # products with one vector, which a short estimate takes
_BRIEF = 1e8  # a tenth of a second
_USUAL_STEPS = 20  # of a probe
_LATE = "More probes would take too long. Raise tol or atol, or average over several seeds."


class Estimate(NamedTuple):
    """For each t, the trace is (value ± error)·exp(exponent)."""

    value: np.ndarray
    error: np.ndarray
    exponents: np.ndarray
    advice: str = ""

    def allowed(self, tol: float, atol: float) -> np.ndarray:
        return np.fmax(tol * np.abs(self.value), atol * np.exp(-self.exponents))


def trace(task: Task, atol: float, report: Callable[[Estimate], object]) -> Estimate:
    """``report`` gets each estimate on the way."""
    ways = _ExactWays(task)
    short = _SHORT * costs.column_step(task.op)
    if found := ways.within(short):
        return found
    if probing := _preconditioned(task, atol, ways):
        return probing.run(ways, report)
    if task.f.is_log and task.op.kind == "dense" and (found := ways.within(10 * short)):
        return found
    evaluator = Evaluator(task, _SHORT // 4, min(costs.PATIENCE, ways.cost(short)) / 2)
    if not evaluator.range and (found := ways.within(10 * max(short, evaluator.spent))):
        return found
    return _Probing(evaluator, atol).run(ways, report)


def _preconditioned(task: Task, atol: float, ways: "_ExactWays") -> "_Probing | None":
    """log det M = log det(W·M·W/σ) plus a known part, and the first has far less variance."""
    if not (task.f.is_log and nystrom.cost(task) < math.inf):
        return None
    exactly, n = ways.cost(math.inf), task.op.n
    if exactly < 2 * nystrom.cost(task) or not (block := nystrom.random_block(task)):
        return None
    if not block.reaches_floor:  # then the variance of a probe is about n, and 4 deviations count
        goal = max(atol, task.ask.tol * n * abs(np.log(block.values).mean()))
        if 16 * n / goal**2 * _USUAL_STEPS * costs.column_step(task.op) > exactly:
            return None
    white = nystrom.whitened(task, block)
    inner = task.but(task.A.like(white.op), targets=[Target(task.f, 1.0, 0.0)])
    evaluator = Evaluator(inner, _SHORT, min(costs.PATIENCE, exactly) / 2)
    return _Probing(evaluator, atol, white.log_det) if evaluator.range else None


class _ExactWays:
    def __init__(self, task: Task) -> None:
        self.task, self.is_definite = task, True

    def cost(self, limit: float) -> float:
        """The least. Even a forecast of the factors is too dear for a low ``limit``."""
        least = costs.least_factorization(self.task.op)
        worth_asking = self.is_definite and least < max(limit / 4, _BRIEF)
        return min(exact.eigen_cost(self.task, False), self._factors if worth_asking else math.inf)

    @cached_property
    def _factors(self) -> float:
        return exact.factors_cost(self.task)

    def within(self, limit: float) -> Estimate | None:
        task, n = self.task, self.task.op.n
        if not self.cost(limit) <= limit < math.inf:
            return None
        if self.is_definite and self._factors <= limit:
            found = [exact.log_det(task, target) for target in task.ask.targets]
            self.is_definite = None not in found
            if self.is_definite:
                values, errors = np.array(found).T
                return Estimate(values, errors, np.zeros(len(found)))
            return self.within(limit)
        theta = exact.eigenvalues(task)
        task, exponents = in_range(task, tops(task, theta))
        forms = by_rule(task, theta[np.newaxis], np.full((1, n), n**-0.5))
        return Estimate(n * forms.values[:, 0], n * forms.errors[:, 0], exponents)


class _Probing:
    """``known`` is a part of the trace that lies outside F."""

    def __init__(self, evaluator: Evaluator, atol: float, known: float = 0.0) -> None:
        self.evaluator, self.task, self.atol, self.known = evaluator, evaluator.task, atol, known
        self.n, self.space = self.task.op.n, 0
        self.Q, self.deflated, self.probes = np.empty((0, self.n)), list[Forms](), list[Forms]()
        self.goal: np.ndarray | None = None  # the allowed error, once there is an estimate

    def run(self, ways: _ExactWays, report: Callable[[Estimate], object]) -> Estimate:
        wanted = _FIRST_PROBES
        while True:
            each = self._probe(wanted)
            found, bias = self._estimate()
            report(found)
            aimed, self.goal = self.goal, found.allowed(self.task.ask.tol, self.atol)
            if (found.error <= self.goal).all():
                return found
            biased = ~(bias <= self.goal / 2)
            # The steps of the quadrature may have been chosen for a much larger trace.
            stale = np.isfinite(bias).all() and (
                aimed is None or (self.goal < aimed / 2)[biased].any()
            )
            if biased.any() and not stale:
                return ways.within(costs.PATIENCE) or found
            count = sum(part.values.shape[1] for part in self.probes)
            excess = (found.error - bias) / np.fmax(self.goal - bias, self.goal / 2)
            more = count * (np.nanmax(excess) ** 2 - 1)
            patience = costs.PATIENCE - self.evaluator.spent
            cheapest = min(each * more, each * self.n, 2 * patience)
            cheapest = min(cheapest, ways.cost(cheapest))
            size = max(FIRST_SPACE, 2 * self.space)
            if space_cost(self.task, size) + each * size / 2 < WORTH_A_TRY * cheapest:
                self._deflate(found, size)
                wanted = _FIRST_PROBES
            elif exactly := ways.within(cheapest):
                return exactly
            elif each * self.n <= cheapest:
                return self._by_unit_vectors(found, report)
            elif patience < each:
                return ways.within(costs.PATIENCE) or found._replace(advice=found.advice or _LATE)
            elif biased.any():
                self._restart()
            else:
                wanted = math.ceil(min(more, 3 * count, patience / each))

    def _allowed(self, count: float) -> Callable[[Forms], np.ndarray]:
        """For each of ``count`` forms that add up. At first, they give their own estimate."""

        def allowed(forms: Forms) -> np.ndarray:
            value = self.known + count * forms.values.mean(axis=1)
            rough = Estimate(value, value, self.evaluator.exponents)
            goal = rough.allowed(self.task.ask.tol, self.atol) if self.goal is None else self.goal
            return _BIAS_SHARE * goal[:, np.newaxis] / count

        return allowed

    def _probe(self, count: int) -> float:
        """Returns the cost of one."""
        before = self.evaluator.spent
        for some in self.evaluator.batches(count):
            Z = self.task.rng.standard_normal((some.stop - some.start, self.n))
            if np.iscomplexobj(self.Q):  # so that they are uniform in the space that Q leaves
                Z = Z + 1j * self.task.rng.standard_normal(Z.shape)
            Z = without(self.Q, Z)
            Z /= norms(Z, 1)[:, np.newaxis]
            self.probes.append(self.evaluator.forms(Z, self._allowed(self.n - len(self.Q)), self.Q))
        return (self.evaluator.spent - before) / count

    def _estimate(self) -> tuple[Estimate, np.ndarray]:
        """With the part of its error that more probes would not lower."""
        probes, rest = joined(self.probes), self.n - len(self.Q)
        mean = probes.values.mean(axis=1)
        value, bias = self.known + rest * mean, rest * probes.errors.mean(axis=1)
        for forms in self.deflated:
            value, bias = value + forms.values.sum(axis=1), bias + forms.errors.sum(axis=1)
        count = probes.values.shape[1]
        deviations = np.hypot(probes.spreads, np.abs(probes.values - mean[:, np.newaxis]))
        frobenius = norms(deviations, 1) * (rest / count) ** 0.5  # of F − mean·I on that space
        reach = np.maximum(self._reach(mean), frobenius / self.n**0.5)  # no rank exceeds n
        width = _half_width(frobenius, reach, count)
        return Estimate(value, bias + width, self.evaluator.exponents, self.evaluator.advice), bias

    def _reach(self, mean: np.ndarray) -> np.ndarray | float:
        """A bound on the 2-norm of F − mean·I."""
        if not self.evaluator.range:
            return math.inf
        ends = np.array([each.at(np.array(self.evaluator.range)) for each in self.task.ask.targets])
        return np.abs(ends - mean[:, np.newaxis]).max(axis=1)

    def _deflate(self, found: Estimate, size: int) -> None:
        task, evaluator = self.task, self.evaluator
        self.space = size
        worst = np.nanargmax(found.error / found.allowed(task.ask.tol, self.atol))
        target, centre = task.ask.targets[worst], np.median(joined(self.probes).values[worst].real)
        evaluator.spent += space_cost(task, size)
        if evaluator.range:
            edges = evaluator.range
            self.Q = dominant_space(
                task, size, lambda theta: np.abs(target.at(theta.clip(*edges)) - centre)
            ).vectors
        else:  # Z and F·Z span the range of F − c·I for every c, as one step of block Arnoldi does
            Z = task.rng.standard_normal((self.n, size // 8))
            (Y,), _ = evaluator.solve(task.but(targets=[target], b=Z, tol=task.ask.tol / 1000))
            self.Q = np.linalg.qr(np.hstack([Y.T, Z]))[0].T
        self._restart()

    def _restart(self) -> None:
        """Probes that helped to choose Q would be biased."""
        self.probes = []
        self.deflated = (
            [self.evaluator.forms(self.Q, self._allowed(len(self.Q)))] if len(self.Q) else []
        )

    def _by_unit_vectors(self, rough: Estimate, report: Callable[[Estimate], object]) -> Estimate:
        value, error = self.known + 0 * rough.value, np.zeros(len(rough.value))
        least = rough._replace(value=np.maximum(np.abs(rough.value) - rough.error, 0))
        self.goal = least.allowed(self.task.ask.tol, self.atol)
        for some in self.evaluator.batches(self.n):
            X = unit_rows(np.arange(self.n)[some], self.n)
            forms = self.evaluator.forms(X, self._allowed(self.n))
            value, error = value + forms.values.sum(axis=1), error + forms.errors.sum(axis=1)
            report(rough)
        return Estimate(value, error, self.evaluator.exponents, self.evaluator.advice)


def _half_width(frobenius: np.ndarray, reach: np.ndarray, count: int) -> np.ndarray:
    """Of the interval for tr G from ``count`` probes, which also gave this estimate of ‖G‖_F.

    The variance of one is 2‖G‖_F². The worst case is a G of the least rank that ‖G‖₂ allows. Then
    the same unlucky probes make both the trace and ‖G‖_F too small, by one χ² factor.
    """
    freedom = count * np.fmax(1, (frobenius / reach) ** 2)
    unlucky = 2 * gammaincinv(freedom / 2, _RISK) / freedom
    return frobenius * (1 - unlucky) * np.sqrt(freedom / count / unlucky)
