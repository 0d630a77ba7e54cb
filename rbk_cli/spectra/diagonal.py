"""Diagonal entries of f(A): from all eigenvectors, or one by one as forms eᵢᴴ·f(A)·eᵢ."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import norms
from rbk_cli.solver import costs
from rbk_cli.solver.outcome import BEST_POSSIBLE, VANISHED
from rbk_cli.solver.task import Task
from rbk_cli.spectra import exact
from rbk_cli.spectra.bounds import upper_bounds
from rbk_cli.spectra.deflation import FIRST_SPACE, WORTH_A_TRY, space_cost
from rbk_cli.spectra.forms import (
    PROMISE,
    Evaluator,
    in_range,
    solved,
    solver_width,
    tops,
    unit_rows,
)
from rbk_cli.spectra.quadrature import Forms, by_rule, joined

Report = Callable[[int, int], object]  # the entries done, and those that are left

_AIM = 10  # times tol. The errors here are bounds, so the promise needs no further margin
_USUAL_STEPS = 10  # for one entry
_HOUR = 3.6e12


class Entries(NamedTuple):
    """For each t and row, the entry is value·exp(exponent)."""

    rows: np.ndarray
    values: np.ndarray
    exponents: np.ndarray
    error: float
    """The worst, in the sense of the promise."""


def diagonal(task: Task, rows: np.ndarray, top: int | None, report: Report) -> Entries:
    """With ``top``, the largest of ``rows`` for the first t, in order."""
    dense, count, found = exact.eigen_cost(task, vectors=True), top or len(rows), None
    if dense > (count + FIRST_SPACE) * _USUAL_STEPS * costs.column_step(task.op):
        evaluator = Evaluator(task, count, min(costs.PATIENCE, dense / 4))
        found = _row_by_row(evaluator, rows, top, dense, report)
    if found:
        (rows, forms), task, exponents = found, evaluator.task, evaluator.exponents
    else:
        theta, V = exact.eigenpairs(task)
        task, exponents = in_range(task, tops(task, theta))
        forms = by_rule(task, theta[np.newaxis], V[rows])
        if top:  # rounding may hide the order of the entries that are near the last
            sizes = _sizes(forms)
            near = sizes + forms.errors[0] >= np.sort(sizes - forms.errors[0])[-top]
            rows, forms = rows[near], Forms(*(part[:, near] for part in forms))
        forms = _refined(task, rows, forms)
    kept = np.argsort(-_sizes(forms), kind="stable")[:top] if top else slice(None)
    errors = np.where(forms.errors == 0, 0, forms.errors / _yardsticks(task, forms))[:, kept]
    return Entries(rows[kept], forms.values[:, kept], exponents, errors.max(initial=0))


def _sizes(forms: Forms) -> np.ndarray:
    """By which rows are ranked."""
    first = forms.values[0]
    return np.abs(first) if first.imag.any() else first.real


def _yardsticks(task: Task, forms: Forms) -> np.ndarray:
    """The entry itself, if f(A) is definite or has no negative entry. Else its column's length."""
    relative = np.full(len(task.ask.targets), task.keeps_signs and task.f.is_phi)
    if task.A.hermitian:
        seen = np.array([target.near(task.A.ritz_values) for target in task.ask.targets])
        relative |= ~(seen.imag.any(axis=1) | ((seen.real > 0).any(1) & (seen.real < 0).any(1)))
    sizes = np.where(relative[:, np.newaxis], np.abs(forms.values), forms.lengths)
    least = VANISHED * sizes.max(axis=1, keepdims=True, initial=0)  # less is 0 once normalized
    return np.maximum(sizes, least * task.ask.normalize)


def _row_by_row(
    evaluator: Evaluator, rows: np.ndarray, top: int | None, dense: float, report: Report
) -> tuple[np.ndarray, Forms] | None:
    """The rows that were needed, and their forms. None once all eigenvectors would be cheaper."""
    task, n, tol = evaluator.task, evaluator.task.op.n, evaluator.task.ask.tol
    edges = evaluator.range
    bounded = bool(top and edges and np.isrealobj(task.ask.targets[0].at(np.array(edges))))
    upper, space, left, each = np.full(n, np.inf), 0, np.inf, 0.0
    done, parts, sizes = list[np.ndarray](), list[Forms](), np.empty(0)
    while len(rows):
        size = max(FIRST_SPACE, 2 * space)
        if edges and bounded and space_cost(task, size) + each * size / 2 < WORTH_A_TRY * left:
            upper, space = np.fmin(upper, upper_bounds(task, edges, size)), size
            rows = rows[np.argsort(-upper[rows], kind="stable")]
        elif done and left > dense:
            return None
        elif done and left > _HOUR:
            raise InputError(
                f"{len(rows)} entries{' that no bound excludes' if top else ''} would take about "
                f"{left / _HOUR:.0f} hours, and the limit is one. Ask for fewer rows."
            )
        else:
            width = evaluator.width if done or edges else min(evaluator.width, FIRST_SPACE)
            some, rows, before = rows[:width], rows[width:], evaluator.spent
            forms = evaluator.forms(unit_rows(some, n), lambda f: _AIM * tol * _yardsticks(task, f))
            done.append(some)
            parts.append(_refined(task, some, forms))
            each, sizes = (
                (evaluator.spent - before) / len(some),
                np.append(sizes, _sizes(parts[-1])),
            )
        if top and len(sizes) >= top:
            last = np.partition(sizes, -top)[-top]
            rows = rows[upper[rows] > last + _AIM * tol * abs(last)]
        left = each * (top - len(sizes) if bounded and top and len(sizes) < top else len(rows))
        report(len(sizes), len(rows))
    return np.concatenate(done), joined(parts)


def _refined(task: Task, rows: np.ndarray, forms: Forms) -> Forms:
    """Entries far below the largest drown in rounding errors. Solve for those again."""
    ways = [_as_sums] if task.keeps_signs else []
    ways += [_as_squares] if task.f.is_exp and task.A.hermitian and task.ask.is_real else []
    ways += [_from_factors] if task.f.inverse_power and task.A.has_entries else []
    for way in ways:
        allowed = PROMISE * task.ask.tol * _yardsticks(task, forms)
        doubtful = np.flatnonzero(~(forms.errors <= allowed).all(axis=0))
        for first in range(0, len(doubtful), width := solver_width(task)):
            some = doubtful[first : first + width]
            with suppress(InputError):
                values, errors = way(task.but(b=unit_rows(rows[some], task.op.n).T), rows[some])
                better = errors < forms.errors[:, some]
                forms.values[:, some] = np.where(better, values, forms.values[:, some])
                forms.errors[:, some] = np.where(better, errors, forms.errors[:, some])
    return forms


def _as_sums(task: Task, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of nonnegative terms."""
    Y, error, _ = solved(
        task.but(accuracy="entry", tol=task.ask.tol / _AIM, patience=costs.PATIENCE)
    )
    values = Y[:, np.arange(len(rows)), rows]
    return values, error * np.abs(values) + VANISHED / PROMISE


def _as_squares(task: Task, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """eᵢᴴ·exp(M)·eᵢ = ‖exp(M/2)·eᵢ‖²."""
    halves = [Target(task.f, each.t / 2, each.shift / 2) for each in task.ask.targets]
    Y, error, _ = solved(task.but(targets=halves, tol=task.ask.tol / _AIM))
    return norms(Y, -1) ** 2, 3 * error * norms(Y, -1) ** 2


def _from_factors(task: Task, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    Y, error, _ = solved(task.but(route="shift-invert", tol=BEST_POSSIBLE))
    return Y[:, np.arange(len(rows)), rows], error * norms(Y, -1)
