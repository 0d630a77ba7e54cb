"""The entries of an operator, from n products. With them come better units, and factorizations."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from rbk_cli.kernels.checks import require_finite
from rbk_cli.krylov import costs
from rbk_cli.krylov.outcome import Outcome
from rbk_cli.krylov.routes.offer import Inapplicable, Offer
from rbk_cli.krylov.task import Task
from rbk_cli.krylov.units import in_good_units
from rbk_cli.memory import fits

_PANEL = 64  # columns at a time
_DENSE = 0.1  # the share of nonzeros from which an array is the better form


def offer(task: Task) -> Offer:
    op = task.op
    if op.kind != "implicit" or not fits(4 * op.dtype.itemsize * op.n**2):
        raise Inapplicable("this is for an operator whose entries would fit in memory.")
    cost = op.n * costs.product(op, 1)
    way = "reading off the entries of A"
    return Offer("auto", way, cost, partial(with_entries, task), is_last=True)


def as_rows(inner: Task, outcome: Outcome) -> Outcome:
    """From the outcome of ``with_entries(task)`` to that of the task."""
    return replace(outcome, x=inner.sides.restore(outcome.x).swapaxes(1, 2))


def with_entries(task: Task) -> Task:
    """The task for the rows of b, on a stored A in good units."""
    n, columns = task.op.n, []
    for first in range(0, n, _PANEL):
        columns.append(sp.csr_array(task.op.apply(np.eye(min(_PANEL, n - first), n, first))))
    task.log.matvecs += n
    require_finite(A := sp.vstack(columns).T.tocsr(), "A")
    stored = task.on(A.toarray() if A.nnz > _DENSE * n**2 else A, task.sides.rows.T)
    return in_good_units(replace(stored, source=task.op))
