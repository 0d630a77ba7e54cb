"""For a prepared Hermitian A: approximations of f on its whole spectrum, which serve every b.

One is a Chebyshev series between Gershgorin's bounds. The other is f on all eigenvalues, once the
calls promise to pay for those. Either has an error that is known relative to ‖b‖. Where x
is too small for that, the usual plan takes over.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.fft import dct

from rbk_cli.functions.named import find_function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import EPS, UNDERFLOW, norms
from rbk_cli.kernels.operator import count_matvecs
from rbk_cli.kernels.terms import terms_for
from rbk_cli.memory import fits
from rbk_cli.paper.blocks import combine
from rbk_cli.solver import costs
from rbk_cli.solver.enclosure import Box
from rbk_cli.solver.estimates.spectral import BESIDE
from rbk_cli.solver.outcome import CAUTION, Outcome, keeps_promise
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.task import Task

_NODES = 1024  # f is sampled at so many, and the series may take half as many terms
_SHARE = 0.25  # of the eigenvectors' cost, which the calls must have wasted. More calls are likely
_LARGEST_N = 3000  # beyond it, reading the eigenvectors costs as much as a sparse solve


@dataclass(frozen=True)
class _Series:
    a: list[complex]
    tails: list[float]
    """Σ |aⱼ| from each j on."""
    floor: float

    def degree(self, error: float) -> int:
        return next((k for k, tail in enumerate(self.tails[1:]) if tail <= error), len(self.a) - 1)


def offer(task: Task) -> Offer:
    A, targets = task.A, task.ask.targets
    if not (task.f.known and A.has_entries and A.hermitian and len(targets) == 1):
        raise Inapplicable("this is for one t and a named f of a stored Hermitian matrix.")
    series = None
    if task.f.phi_terms and task.op.kind == "sparse":
        series = _series(task.f.name, targets[0].t, targets[0].shift, A.discs.box)
    rows, n = len(task.sides.rows), task.op.n
    by_series = len(series.a) / 2 * costs.term(task.op, rows, False) if series else math.inf
    by_vectors = costs.vector_updates(n, n * (1 + rows / 8))
    usual = min(by_series, 5 * costs.CHECK + 20 * costs.product(task.op, rows))
    A.spent += max(0, usual - by_vectors)
    affordable = A.spent > _SHARE * costs.eigenvectors(n) and n <= _LARGEST_N and by_vectors < usual
    if affordable and ("eigenpairs" in vars(A) or fits(5 * task.op.dtype.itemsize * n**2)):
        return Offer("dense", "the kept eigenvectors", by_vectors, partial(_by_vectors, task))
    if series:
        return Offer("stepping", "a kept series", by_series, partial(_by_series, task, series))
    raise Inapplicable("nothing is kept yet.")


@lru_cache(64)
def _series(name: str, t: complex, shift: complex, box: Box) -> _Series | None:
    target, radius = Target(find_function(name), t, shift), box.half_sides[0]
    values = target.at(box.centre + radius * np.cos(np.pi * np.arange(_NODES + 1) / _NODES))
    largest = np.abs(values).max()
    if not (UNDERFLOW < EPS * largest < math.inf and abs(t) * radius > 0):
        return None
    a = dct(values, type=1) / _NODES
    a[0] /= 2
    noise = CAUTION * EPS * largest
    degree = 2 + np.flatnonzero(np.abs(a) > noise).max(initial=0)
    if degree > _NODES / 2:
        return None
    a = a[: degree + 1]
    # A rounding error in each entry of A moves every eigenvalue by up to ε‖A‖.
    floor = noise * (degree + abs(t) * box.radius + abs(shift))
    return _Series(a.tolist(), np.cumsum(np.abs(a[::-1]))[::-1].tolist(), floor)


def _by_series(task: Task, series: _Series) -> Outcome:
    box, B, tol = task.A.discs.box, task.sides.rows, task.ask.tol
    terms = terms_for(task.A.tuned, len(series.a) * len(B))
    F = np.array(B, np.result_type(B, task.op.dtype), order=terms.order)
    before, W = np.zeros_like(F), series.a[0] * F
    term, alpha = terms.make(F, W), 1 / box.half_sides[0]
    k, size = 0, series.tails[0]
    while k < (degree := series.degree(tol * size / 2)):
        for k in range(k + 1, degree + 1):  # noqa: B020
            factor = 1 if k == 1 else 2
            term(before, F, W, factor * alpha, -factor * alpha * box.centre, -1.0, series.a[k])
            before, F = F, before
        size = 2 * float(norms(W, 1).min())
    count_matvecs(k * len(B))
    left_out = series.tails[k + 1] if k + 1 < len(series.a) else 0.0
    return _judged(task, W, left_out, series.floor)


def _by_vectors(task: Task) -> Outcome:
    (values, V), (target,) = task.A.eigenpairs, task.ask.targets
    step = BESIDE * EPS * max(-values[0], values[-1])
    f, beside = target.at(values), target.at(values + step * np.array([[-1], [1]]))
    floor = np.abs(beside - f).max() + CAUTION * EPS * task.op.n**0.5 * np.abs(f).max()
    X = combine((combine(task.sides.rows.conj().T, V).conj() * f).T, V.T)
    return _judged(task, X, 0.0, floor)


def _judged(task: Task, X: np.ndarray, left_out: float, floor: float) -> Outcome:
    size = float(norms(X, 1).min())
    if not (
        UNDERFLOW < EPS * size < math.inf
        and keeps_promise(error := (left_out + floor) / size, task.ask.tol)
    ):
        raise Inapplicable("x is too small beside the largest value of f.")
    task.log.step(0.0, error)
    return Outcome(X[np.newaxis], error, truncation=left_out / size)
