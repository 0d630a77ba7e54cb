"""Choosing the units of the unknowns.

D⁻¹·A·D, for a diagonal D of powers of two, is the same problem exactly, and may have a far smaller
norm. D comes from Osborne's iteration (J. ACM 7, 1960), which evens out the norms of each row and
its column. Errors still count in the user's units, so D stays as near to I as a small norm allows.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import norms
from rbk_cli.memory import fits
from rbk_cli.solver.matrix import Matrix
from rbk_cli.solver.task import SHORT_TIME, Task, require_claimed_symmetry

_UNEVEN = 64  # entries, or a row and its column, that differ by less leave nothing to gain
_GAIN = 4  # by which the norm must fall, to be worth an error that is harder to judge
_HARMLESS = 2.0**-10  # a row or column this far below the largest is not worth shrinking
_SWEEPS = 100  # each takes off a factor of up to 32
_WIDEST = 1e140  # between the squares of the units and 1, so that nothing overflows


def in_good_units(task: Task) -> Task:
    """The task itself, unless other units make A much smaller."""
    if task.ask.stop == "rdbi" or not task.A.has_entries:
        return task
    if not task.A.is_prepared:
        better = _balanced(task)
    else:
        better = (
            None if task.A.hermitian else task.A.kept(task.ask.longest, lambda: _balanced(task))
        )
    if better is None:
        return task
    require_claimed_symmetry(task)
    return task.but(better)


def _balanced(task: Task) -> Matrix | None:
    if not _may_be_badly_scaled(task):
        return None
    A, (t, shift) = in_double(task.op.matrix), (task.ask.longest.t, task.ask.longest.shift)
    # exp does not notice entries below 1/t, and other functions none below the shift.
    units = _balanced_units(A, (1 if task.f.phi_terms else abs(shift)) / abs(t))
    if units is None:
        return None
    if sp.issparse(A):
        ratios = units[A.indices] / np.repeat(units, np.diff(A.indptr))
        A = sp.csr_array((A.data * ratios, A.indices, A.indptr), A.shape)
    else:
        A = A * (units / units[:, np.newaxis])
    return Matrix(A, task.ask.seed, hermitian=False, units=units)


def _may_be_badly_scaled(task: Task) -> bool:
    """A test that costs far less than a solve."""
    A, t = task.op.matrix, abs(task.ask.longest.t)
    if task.op.streamed:  # a pass over all entries could cost as much as the solve
        some = np.linspace(0, len(A) - 1, 5).astype(int)
        rows, columns = norms(in_double(A[some]), 1), norms(in_double(A[:, some]), 0)
        uneven = np.maximum(rows, columns) > _UNEVEN * np.minimum(rows, columns)
        return bool(t and uneven.any()) and fits(3 * task.op.dtype.itemsize * A.size)
    if not t or task.A.hermitian:
        return False
    sizes = np.abs(in_double(A).data if sp.issparse(A) else in_double(A))
    largest = sizes.max(initial=0)
    if not np.isfinite(largest) or (task.f.phi_terms and t * largest <= SHORT_TIME):
        return False
    return bool(((sizes > 0) & (sizes < largest / _UNEVEN)).any())


def _balanced_units(A: Any, negligible: float) -> np.ndarray | None:
    """The diagonal of D, with the largest entry 1; or None if it gains too little.

    All unknowns move at once, each by half of Osborne's step, since both ends of an entry move.
    """
    sizes = np.abs(A.data if sp.issparse(A) else A)
    S, least = (sizes / sizes.max()) ** 2, (negligible / sizes.max()) ** 2
    S = sp.csr_array((S, A.indices, A.indptr), A.shape) if sp.issparse(A) else S
    transposed = S.T
    squares, first = np.ones(A.shape[0]), 0.0
    for _ in range(_SWEEPS):
        rows, columns = S @ squares / squares, transposed @ (1 / squares) * squares
        worst = max(rows.max(), columns.max(), least)
        first, floor = first or worst, max(_HARMLESS**2 * worst, least)
        change = ((rows + floor) / (columns + floor)) ** 0.25
        if not max(change.max(), 1 / change.min()) > 1.2:
            break
        squares = np.clip(squares * change, 1 / _WIDEST, _WIDEST)
    if not first > _GAIN**2 * worst:
        return None
    exponents = np.round(np.log2(squares) / 2)
    return np.exp2(exponents - exponents.max())
