"""xᴴ·f(A)·x for many vectors: by quadrature where that has bounds, and else by the solver."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import norms
from rbk_cli.kernels.operator import Operator, as_operator, matvecs
from rbk_cli.solver import costs
from rbk_cli.solver.accuracy.one_matrix import solve, solve_scaled
from rbk_cli.solver.outcome import ALLOWANCE, BEST_POSSIBLE, Outcome
from rbk_cli.solver.outline import MOST_STEPS, spectral_range, tridiagonals
from rbk_cli.solver.routes import direct
from rbk_cli.solver.routes.offer import Inapplicable
from rbk_cli.solver.task import Log, Task
from rbk_cli.spectra.quadrature import Forms, has_bounds, joined, radau_rules

Allowed = Callable[[Forms], np.ndarray]  # the errors that are small enough for these values

PROMISE = 100  # times tol: what the error of a converged solve is below
LARGEST_EXPONENT = 600  # exp overflows at 709, and sums need some room
_LONGEST_RULE = 3000  # steps, for which it takes a second
_WIDEST = 24  # columns of a dense product, beyond which each costs as much as the last
_CACHED_ENTRIES = 120_000  # of a block whose chains advance together
_SOLVED_ENTRIES = 2**22  # of a block for the solver, whose plan is made once for all its columns
_AMPLE = 30  # an error this far below what is allowed shows that a step was to spare
_SPREAD_MARGIN = 1.3  # the two rules agree on a spread if they differ by less


class Evaluator:
    """It learns how many steps or digits the forms need, and counts what they cost.

    Its values lack the factors exp(``exponents``), which keeps them in range.
    """

    def __init__(self, task: Task, vectors: int, patience: float) -> None:
        """About so many ``vectors`` will follow. Finding the range may cost ``patience``."""
        self.spent, self.advice, self._steps, self._tol = (
            0.0,
            "",
            2,
            min(task.ask.tol / PROMISE, 1e-6),
        )
        self.range, before = None, matvecs.get()
        step = costs.krylov_step(task.op, 1, 2)
        if has_bounds(task):
            most = min(MOST_STEPS, patience / step, _direct_cost(task, vectors) / vectors / step)
            self.range = spectral_range(task, task.A.tuned, most)
        self.spent += (matvecs.get() - before) * step
        self.task, self.exponents = in_range(task, self._tops(task))

    def _tops(self, task: Task) -> np.ndarray:
        """For exp: about the largest real part of an eigenvalue of t·A + shift·I, for each t."""
        if self.range or not task.f.is_exp:
            return tops(task, np.array(self.range or [0.0]))
        b = task.rng.standard_normal((task.op.n, 1))
        found, _ = solve_scaled(Task(task.A, replace(task.ask, b=b, tol=1e-4), Log()))
        return (found.exponent + np.log(norms(found.x, 2))).ravel()

    @property
    def width(self) -> int:
        """The vectors to take at once."""
        op = self.task.op
        if not self.range:
            return solver_width(self.task)
        return _WIDEST if op.streamed else max(1, _CACHED_ENTRIES // op.n)

    def batches(self, count: int) -> Iterator[slice]:
        return (slice(k, min(count, k + self.width)) for k in range(0, count, self.width))

    def forms(self, X: np.ndarray, allowed: Allowed, Q: np.ndarray | None = None) -> Forms:
        """For the unit rows of X. With ``Q`` they are probes of the space that it leaves."""
        each = self._by_quadrature if self.range else self._by_solver
        return joined([each(X[some], allowed, Q) for some in self.batches(len(X))])

    def _by_quadrature(self, X: np.ndarray, allowed: Allowed, Q: np.ndarray | None) -> Forms:
        assert self.range
        due = self._steps
        op, kept, radius = _nearby(self.task.A.tuned, X, due + 2 + due // 3)
        for q, chains in enumerate(tridiagonals(op, X[:, kept]), 1):
            self.spent += max(costs.product(op, len(X)), len(X) * costs.column_step(op))
            if q < due and any(pairs[-1][1] for pairs in chains):
                continue
            one, other = radau_rules(self.task, chains, self.range)
            self.spent += 2 * len(X) * (costs.CHECK / 10 + 50 * q**2)
            gaps, floors = (
                np.abs(one.values - other.values) / 2,
                np.maximum(one.errors, other.errors),
            )
            least, spreads = np.sort([one.spreads, other.spreads], axis=0)
            found = Forms((one.values + other.values) / 2, gaps + floors, spreads)
            done = (found.errors <= allowed(found)) | (gaps <= floors)
            if Q is not None:  # a spread below this adds less to the interval than such an error
                harmless = np.maximum(allowed(found), floors) * op.n**0.5 / 8
                done &= spreads <= np.maximum(_SPREAD_MARGIN * least, harmless)
            if done.all() or q >= _LONGEST_RULE:
                break
            self._steps = due = q + 1 + q // (8 if op.streamed else 4)
            if due > radius:
                return self._by_quadrature(X, allowed, Q)
        self._steps = q - bool(q > 2 and (_AMPLE * found.errors <= allowed(found)).all())
        return found

    def _by_solver(self, X: np.ndarray, allowed: Allowed, Q: np.ndarray | None) -> Forms:
        while True:
            Y, error = self.solve(self.task.but(b=X.T, tol=self._tol))
            values, errors = np.vecdot(X, Y), error * norms(Y, -1)
            Y = Y if Q is None else without(Q, Y)
            found = Forms(values, errors, norms(Y - values[..., np.newaxis] * X, -1) + errors)
            share = np.nan_to_num(allowed(found) / errors, nan=1).min()
            if share >= 1 or self._tol <= BEST_POSSIBLE or error > PROMISE * self._tol:
                return found
            self._tol = max(BEST_POSSIBLE, self._tol * share / 10)

    def solve(self, task: Task) -> tuple[np.ndarray, float]:
        before = matvecs.get()
        Y, error, outcome = solved(task)
        self.spent += _cost_of(task, outcome, matvecs.get() - before)
        self.advice = outcome.cause.value if outcome.cause else self.advice
        return Y, error


def solved(task: Task) -> tuple[np.ndarray, float, Outcome]:
    """F times each column of b, of shape (times, columns, n), and a bound on its relative error."""
    outcome = solve(Task(task.A, task.ask, Log()))
    error = PROMISE * max(task.ask.tol, outcome.error / ALLOWANCE if outcome.cause else 0)
    return outcome.x.swapaxes(1, 2), error if error < 1 else math.inf, outcome


def solver_width(task: Task) -> int:
    return max(1, _SOLVED_ENTRIES // task.op.n // len(task.ask.targets))


def tops(task: Task, eigenvalues: np.ndarray) -> np.ndarray:
    return np.array([(each.t * eigenvalues + each.shift).real.max() for each in task.ask.targets])


def in_range(task: Task, tops: np.ndarray) -> tuple[Task, np.ndarray]:
    """The task with shifts that keep exp from overflowing or vanishing, and what they take off."""
    exponents = (tops - tops.clip(0, LARGEST_EXPONENT)) * task.f.is_exp
    pairs = zip(task.ask.targets, exponents.tolist(), strict=True)
    targets = [Target(task.f, each.t, each.shift - exponent) for each, exponent in pairs]
    return task.but(targets=targets), exponents


def without(Q: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The rows of X less their parts along the orthonormal rows of Q, to rounding."""
    for _ in range(2 * bool(len(Q))):
        X = X - (X @ Q.conj().T) @ Q
    return X


def unit_rows(rows: np.ndarray, n: int) -> np.ndarray:
    X = np.zeros((len(rows), n))
    X[np.arange(len(rows)), rows] = 1
    return X


def _nearby(op: Operator, X: np.ndarray, radius: int) -> tuple[Operator, Any, float]:
    """So many steps from a few nodes of a sparse A stay near them, and need only that part of A."""
    if op.kind == "sparse" and np.count_nonzero(X[0]) == 1:
        near = np.asarray(X.any(axis=0))
        A, edge = op.matrix, np.flatnonzero(near)
        for _ in range(radius):
            counts = A.indptr[edge + 1] - A.indptr[edge]
            places = np.repeat(A.indptr[edge + 1] - counts.cumsum(), counts) + np.arange(
                counts.sum()
            )
            reached = A.indices[places]
            near[edge := np.unique(reached[~near[reached]])] = True
            if np.count_nonzero(near) > op.n * 0.7:
                break
        else:
            return as_operator(A[near][:, near], hermitian=True, reused=False), near, radius
    return op, slice(None), math.inf


def _direct_cost(task: Task, vectors: int) -> float:
    """An inverse can be had from factors, however ill-conditioned it is."""
    if task.f.inverse_power and task.op.kind == "sparse" and task.op.entries < _SOLVED_ENTRIES:
        with suppress(Inapplicable):
            one, two = (direct.offer(task.but(b=np.ones((task.op.n, k)))).cost for k in (1, 2))
            return one + vectors * (two - one)
    return math.inf


def _cost_of(task: Task, outcome: Outcome, products: int) -> float:
    op, columns = task.op, task.ask.b.shape[1]
    if outcome.route == "dense":
        return costs.whole_function(op.n, task.A.hermitian)
    if outcome.route == "shift-invert":
        op = replace(op, entries=int(task.A.fill.entries))
    checks = costs.check(products / columns, task.A.hermitian, task.effort) if outcome.method else 0
    return products * costs.column_step(op) + columns * checks
