"""The dense route's ways: the usual one, and three that are more careful."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from rbk_cli.functions.callables import require_matrix_function
from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import EPS, HAS_LONG_DOUBLE, UNDERFLOW, norm
from rbk_cli.kernels.threads import threaded_blas
from rbk_cli.memory import fits, format_bytes
from rbk_cli.solver import costs
from rbk_cli.solver.estimates.estimate import constant
from rbk_cli.solver.outcome import CAUTION, Outcome, keeps_promise, settled_outcome, worst_ratio
from rbk_cli.solver.routes import dense_evaluate as evaluate
from rbk_cli.solver.routes import read_off
from rbk_cli.solver.routes.dense_evaluate import Evaluation
from rbk_cli.solver.routes.offer import Inapplicable, Offer, no_better
from rbk_cli.solver.task import Task

Judged = Iterator[tuple[Evaluation, float]]  # each with its relative error
Evaluate = Callable[[Task, list[Target], np.ndarray, np.ndarray], Judged]

_LARGEST_N = 10_000  # eigenvectors then take minutes
_COPIES = 16  # of A that the evaluation of f holds at once
_THREADED_FROM = 300  # n from which LAPACK gains from threads
_EIGENVECTORS_FROM = 40  # n from which they cost less than an exponential
_JACOBI = 70  # three runs of it, over the cost of the usual eigenvectors
# Of tol. One trial may show next to nothing by chance, so it must be far below; two need less room.
_ENOUGH = (0.01, 1, np.inf)


def offer(task: Task) -> Offer:
    _require_room(task)
    if task.A.hermitian or _is_skew(task):
        parts = 1 if task.A.hermitian and task.op.dtype.kind == "f" else 2
        cost = parts * costs.eigenvectors(task.op.n) + costs.CHECK / 2 * len(task.ask.targets)
    else:
        cost = _evaluations_cost(task)
    offer = _offer(task, "f of the whole matrix", cost, _usual)
    return offer._replace(outlook=no_better) if task.A.hermitian else offer


def _is_skew(task: Task) -> bool:
    """As far as the enclosure shows. exp then goes by the eigenvectors of i·A."""
    if not (task.f.phi_terms and task.op.n >= _EIGENVECTORS_FROM and task.enclosure):
        return False
    box = task.enclosure.box
    return box.left == box.right == 0 and box.top > box.bottom


def entrywise_offer(task: Task) -> Offer:
    """Eigenvectors are accurate only in norm, so a badly scaled A may do better without."""
    entries = task.ask.accuracy == "entry"
    if task.f.inverse_power and task.A.has_entries:
        raise Inapplicable("a direct solve does the same, and better.")
    if not (task.f.phi_terms or task.f.inverse_power) or not (entries or task.A.hermitian):
        raise Inapplicable("this is for exp, its relatives and the inverse of a Hermitian matrix.")
    _require_room(task)
    way = "f of the whole matrix, without eigenvectors"
    return _offer(task, way, _evaluations_cost(task), _perturbed)


def jacobi_offer(task: Task) -> Offer:
    real = task.is_real
    if not (task.f.branch_cut and task.A.hermitian and real):
        raise Inapplicable(
            "this is for roots, powers and the logarithm of a real symmetric matrix."
        )
    _require_room(task)
    cost = _JACOBI * len(task.ask.targets) * costs.eigenvectors(task.op.n)
    offer = _offer(task, "Jacobi's method for eigenvalues", cost, _jacobi)
    return offer._replace(outlook=lambda _: _jacobi_floor(task))


def _jacobi_floor(task: Task) -> float:
    """Its eigenvectors are accurate only in norm. The diagonal shows how large f(A) and x are."""
    if not task.A.has_entries:
        return EPS
    values = np.abs(task.ask.longest.at(task.A.diagonal))
    return worst_ratio(EPS * values.max(keepdims=True), task.A.lengths(values * task.sides.rows))


def extended_offer(task: Task) -> Offer:
    """Squaring loses ε‖t·A‖, which matters for a Markov chain over a long time."""
    if not (task.f.phi_terms and HAS_LONG_DOUBLE):
        raise Inapplicable("long double is for exp and its relatives.")
    _require_room(task)
    cost = _evaluations_cost(task, costs.WITHOUT_BLAS)
    offer = _offer(task, "scaling and squaring in long double", cost, _extended)
    gain = float(np.finfo(np.longdouble).eps / EPS)
    return offer._replace(outlook=lambda best: gain * best if best < 1 else np.inf)


def _require_room(task: Task) -> None:
    if task.op.n > _LARGEST_N:
        raise Inapplicable(f"the dense route is for n up to {_LARGEST_N}, not {task.op.n}.")
    if not fits(need := _COPIES * task.op.dtype.itemsize * task.op.n**2):
        raise Inapplicable(f"the dense route would need {format_bytes(need)} of memory.")


def _evaluations_cost(task: Task, slowdown: float = 1) -> float:
    """Two of them. A solve takes under one matrix product."""
    n, products = task.op.n, 1.0 if task.f.inverse_power else costs.EXP_PRODUCTS
    if task.f.phi_terms and n >= _EIGENVECTORS_FROM and task.enclosure:
        products *= costs.with_squarings(abs(task.ask.longest.t) * task.enclosure.box.radius)
    arithmetic = costs.matrix_products(n, products) + 5 * products * n**2
    return 2 * (len(task.ask.targets) * costs.CHECK + slowdown * task.effort * arithmetic)


def _offer(task: Task, way: str, cost: float, how: Evaluate) -> Offer:
    if task.op.kind == "implicit":
        cost = read_off.cost(task) + 2 * cost
    return Offer("dense", way, cost, partial(_solve, task, how))


def _solve(task: Task, how: Evaluate) -> Outcome:
    op = task.op
    if op.kind == "implicit":  # now its entries show, and with them better units
        return read_off.by_entries(task, partial(_solve, how=how))
    A, C = in_double(op.matrix.toarray() if op.kind == "sparse" else op.matrix), task.sides.rows.T
    if op.kind != "dense" or task.ask.hermitian is False:  # else the symmetry test sees to it
        require_finite(A, "A")
    real = task.ask.is_real and (task.A.hermitian or np.isrealobj(A))
    require_matrix_function(task.f, task.A.hermitian, real)
    with threaded_blas() if len(A) >= _THREADED_FROM else nullcontext():
        moving = how(task, [target for target in task.ask.targets if target.t], A, C)
        judged = [next(moving) if each.t else _unmoved(task, each, C) for each in task.ask.targets]
    found, errors = zip(*judged, strict=True)
    if not all(np.isfinite(each.y).all() for each in found):
        # Rounding may have moved an eigenvalue to 0, or to where exp overflows.
        blurred = (
            task.A.hermitian if task.f.singular else EPS * abs(task.ask.longest.t) * norm(A) > 1
        )
        raise UndefinedError(task.f, final=not blurred)
    task.log.step(0.0, error := max(errors))
    x = np.array([each.y.T for each in found])
    return settled_outcome(x, error, task.ask.tol, ambiguous=any(each.ambiguous for each in found))


def _unmoved(task: Task, target: Target, C: np.ndarray) -> tuple[Evaluation, float]:
    y = constant(target) * C
    return next(_judged(task, [Evaluation(y, EPS * np.abs(y))]))


def _judged(task: Task, evaluations: Iterable[Evaluation]) -> Judged:
    for found in evaluations:
        error = task.A.lengths(found.error.T) + UNDERFLOW * task.f.underflows
        worst = max(worst_ratio(error, task.A.lengths(found.y.T)), float(found.ambiguous))
        if task.ask.accuracy == "entry":
            worst = max(worst, worst_ratio(found.error, np.maximum(np.abs(found.y), UNDERFLOW)))
        yield found, worst


def _usual(task: Task, targets: list[Target], A: np.ndarray, C: np.ndarray) -> Judged:
    if task.f.phi_terms and (len(A) < _EIGENVECTORS_FROM or not task.A.hermitian):
        quick = list(_judged(task, evaluate.by_small_norm(targets, A, C)))
        if len(quick) == len(targets) and all(error <= task.ask.tol for _, error in quick):
            return iter(quick)
    if task.A.hermitian:
        return _judged(task, evaluate.by_eigenvectors(targets, A, C))
    if task.f.triangular:
        return _judged(task, evaluate.by_schur_form(targets, A, C, task.rng))
    if _is_skew(task):
        turned = [replace(target, t=-1j * target.t) for target in targets]
        real = task.ask.is_real and np.isrealobj(A) and np.isrealobj(C)
        found = evaluate.by_eigenvectors(turned, 1j * A, C)
        return _judged(task, (each._replace(y=each.y.real) if real else each for each in found))
    return _perturbed(task, targets, A, C)


def _perturbed(task: Task, targets: list[Target], A: np.ndarray, C: np.ndarray) -> Judged:
    for target in targets:
        trials = _judged(task, evaluate.by_perturbation(target, A, C, task.rng))
        for share, (found, error) in zip(_ENOUGH, trials, strict=False):
            # Further trials can only raise the estimate.
            if error <= share * task.ask.tol or not keeps_promise(error / CAUTION, task.ask.tol):
                yield found, error
                break


def _jacobi(task: Task, targets: list[Target], A: np.ndarray, C: np.ndarray) -> Judged:
    return _judged(task, (evaluate.by_jacobi(target, A, C, task.rng) for target in targets))


def _extended(task: Task, targets: list[Target], A: np.ndarray, C: np.ndarray) -> Judged:
    A = A.astype(np.result_type(A, np.longdouble))
    return _perturbed(task, targets, A, task.sides.long_rows().T)
