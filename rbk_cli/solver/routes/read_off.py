"""The entries of an operator, from n products. With them come better units, and factorizations.

Unlike those of a stored matrix, these entries are not exact. So the task is solved a second time,
with entries that are as good, and the difference counts as an error.
"""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.errors import InputError
from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.norms import EPS
from rbk_cli.memory import fits
from rbk_cli.solver import costs
from rbk_cli.solver.matrix import PANEL
from rbk_cli.solver.outcome import CAUTION, ROUNDING_SCALES, Outcome, settled_outcome, worst_ratio
from rbk_cli.solver.routes.offer import Inapplicable, Offer, no_better
from rbk_cli.solver.task import Log, Task
from rbk_cli.solver.units import in_good_units

_log = logging.getLogger("rbk_cli")
_DENSE = 0.1  # the share of nonzeros from which an array is the better form
_WORTH_CHECKING = 0.01  # a result with a larger error has failed, however good the entries are
_HARMLESS = 1e-3  # of tol: an error this small leaves room for entries that are far worse
_COPIES = 12  # of A: two readings and their difference, each with its indices


def offer(task: Task) -> Offer:
    op = task.op
    if op.kind != "implicit" or not fits(_COPIES * op.dtype.itemsize * op.n**2):
        raise Inapplicable("this is for an operator whose entries would fit in memory.")
    # Two solves follow. They take the whole matrix, unless it is sparse.
    solves = 2 * costs.whole_function(op.n, task.A.hermitian)
    if np.count_nonzero(op.apply(np.eye(1, op.n, op.n // 2))) <= _DENSE * op.n:
        solves = min(solves, 2 * cost(task))
    way = "reading off the entries of A"
    offer = Offer("auto", way, cost(task) + solves, lambda: task, is_last=True)
    return offer._replace(outlook=no_better) if task.A.hermitian else offer


def cost(task: Task) -> float:
    return 2 * task.op.n * costs.product(task.op, 1)


def by_entries(task: Task, solve: Callable[[Task], Outcome]) -> Outcome:
    """``solve`` gets the task for the rows of b, on a stored A in good units."""
    A, (rows, lengths) = _entries(task, 1.0), task.sides.unrounded_rows()
    inner = in_good_units(task.but(task.A.like(_stored(A)), b=rows.T))
    outcome = solve(inner)
    # The error of a direct solve does not show how much A's last digits matter. Any other does.
    plain = not (task.cancelled or task.f.inverse_power) and inner.A.units is None
    safe = plain and outcome.error < _HARMLESS * task.ask.tol
    if not safe and (outcome.status == "converged" or outcome.error < _WORTH_CHECKING):
        _log.info("Solving again, to see how much the rounding in those entries matters.")
        other = inner.A.like(_stored(_as_good(task, inner)), inner.A.units)
        try:
            moved = solve(Task(other, inner.ask, Log())).x - outcome.x
            error = outcome.error + worst_ratio(inner.A.lengths(moved), inner.A.lengths(outcome.x))
        except InputError:
            error = math.inf
        if outcome.status == "converged":
            outcome = outcome._replace(cause=settled_outcome(outcome.x, error, task.ask.tol).cause)
        outcome = outcome._replace(error=error)
    return outcome._replace(x=inner.sides.restore(outcome.x).swapaxes(1, 2) / lengths)


def _entries(task: Task, length: float) -> Any:
    """From products with the coordinate vectors, stretched to this length."""
    n, columns = task.op.n, []
    for first in range(0, n, PANEL):
        vectors = length * np.eye(min(PANEL, n - first), n, first)
        columns.append(sp.csr_array(task.op.apply(vectors) / length))
    require_finite(A := sp.vstack(columns).T.tocsr(), "A")
    return A


def _stored(A: Any) -> Any:
    return A.toarray() if A.nnz > _DENSE * A.shape[0] ** 2 else A


def _as_good(task: Task, inner: Task) -> Any:
    """Other entries that the operator could stand for, in the units of ``inner``.

    A second reading rounds differently. But an error can also be the same in every product, as that
    of an FFT's kernel or of an inner solve is. So each nonzero also moves by a rounding error of
    its row or column, and by the operator's noise. That may move all eigenvalues one way.
    """
    A, again = sp.csr_array(inner.op.matrix), _entries(task, ROUNDING_SCALES[1].item())
    if inner.A.units is not None:
        again = sp.diags_array(1 / inner.A.units) @ again @ sp.diags_array(inner.A.units)
    fixed = abs(A).tocoo()
    rows, columns = (fixed.max(axis=axis).toarray().ravel() for axis in (1, 0))
    fixed.data = EPS * np.minimum(rows[fixed.row], columns[fixed.col]) + task.noise * fixed.data
    fixed.data *= task.rng.standard_normal(fixed.nnz)
    other = A + CAUTION * (again - A + fixed)
    if task.noise:
        other = other + EPS * task.cancelled * sp.eye_array(task.op.n)
    return sp.csr_array((other + other.conj().T) / 2 if inner.A.hermitian else other)
