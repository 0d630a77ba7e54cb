"""SciPy's own compiled sparse loops, called directly, for matrices too small to wait for Numba.

``A @ x`` checks its arguments and allocates its result, which at n = 1000 takes as long as the
loop. The loops are private to SciPy, so they are first tried on a small case, and if that fails
the public interface does the work.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.kernels.threads import run_parts
from rbk_cli.kernels.uncompiled import PART, balanced_edges, scipy_product

Loop = Callable[[np.ndarray, np.ndarray], None]  # adds A·x to y

# Storing A by diagonals costs about 30 products and then halves each. This many show that it pays.
_DIAGONALS_AFTER = 60
_PADDING = 1.5  # the most places on the diagonals, for each nonzero
# SciPy's loop for a block is the faster one only for more vectors than this, and longer rows.
_FEW_VECTORS, _SHORT_ROW = 4, 8


@cache
def _loops() -> Any:
    """SciPy's module of loops, or None if it does not do what we expect."""
    try:
        from scipy.sparse import _sparsetools as loops

        # [[0, 2], [0, 3]], whose product with x is added to y four times
        indptr, indices, data = np.arange(3), np.array([1, 1]), np.array([2.0, 3.0])
        x, y = np.array([5.0, 7.0]), np.zeros(2)
        loops.csr_matvec(2, 2, indptr, indices, data, x, y)
        loops.csc_matvec(2, 2, np.array([0, 0, 2]), np.arange(2), data, x, y)
        loops.coo_matvec(2, np.arange(2), indices, data, x, y)
        loops.dia_matvec(2, 2, 2, 2, np.arange(2), np.array([[0, 3.0], [0, 2.0]]), x, y)
        transposed = [np.empty_like(array) for array in (indptr, indices, data)]
        loops.csr_tocsc(2, 2, indptr, indices, data, *transposed)
    except Exception:
        return None
    found = [array.tolist() for array in (y, *transposed)]
    return loops if found == [[56, 84], [0, 0, 2], [0, 1], [2, 3]] else None


def transposed_entries(A: Any, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The CSR arrays indptr, indices and data of Aᵀ, for the CSR pattern of A with this data."""
    indices = A.indices[: len(data)]
    if _loops() is None or A.indptr.dtype != indices.dtype:
        by_columns = sp.csr_array((data, indices, A.indptr), A.shape).tocsc()
        return by_columns.indptr, by_columns.indices, by_columns.data
    arrays = np.empty_like(A.indptr), np.empty_like(indices), np.empty_like(data)
    _loops().csr_tocsc(*A.shape, A.indptr, indices, data, *arrays)
    return arrays


def absolute_sums(A: Any, axis: int) -> np.ndarray:
    """``abs(A).sum(axis)`` for a CSR matrix of doubles."""
    n, sizes = A.shape[0], np.abs(A.data)
    if _loops() is None:
        return sp.csr_array((sizes, A.indices, A.indptr), A.shape).sum(axis)
    sums, loop = np.zeros(n), _loops().csr_matvec if axis else _loops().csc_matvec
    loop(n, n, A.indptr, A.indices, sizes, np.ones(n), sums)
    return sums


class CsrProduct:
    """The product of a CSR matrix, as ``Operator`` wants it. It prepares itself as it is used."""

    def __init__(self, A: Any, hermitian: bool) -> None:
        self._A, self._hermitian, self._n = A, hermitian, A.shape[0]
        self._loop_for: dict[np.dtype, Loop] = {}
        self._vectors = 0

    def __call__(self, X: np.ndarray, out: np.ndarray) -> None:
        A, ell = self._A, len(X)
        fits = X.shape == out.shape == (ell, self._n) and out.flags.c_contiguous
        if not (fits and _loops() and (ell <= _FEW_VECTORS or A.nnz < _SHORT_ROW * self._n)):
            scipy_product(A, X, out)
            return
        before, self._vectors = self._vectors, self._vectors + ell
        if before < _DIAGONALS_AFTER <= self._vectors:
            self._loop_for = {}
        if (loop := self._loop_for.get(out.dtype)) is None:
            loop = self._loop_for[out.dtype] = self._prepare(out.dtype)
        X = np.ascontiguousarray(X, out.dtype)
        out.fill(0)
        for k in range(ell):
            loop(X[k], out[k])

    def _prepare(self, dtype: np.dtype) -> Loop:
        """Each of these adds up a row from left to right, so a change does not alter rounding."""
        A = self._A
        if self._hermitian and _is_small_and_ragged(A):
            # Read as columns of Aᴴ, the entries make one loop, with no branch and no long sum.
            data = A.data.astype(dtype, copy=False).conj()
            return partial(_loops().coo_matvec, A.nnz, A.indices, _rows_of_entries(A), data)
        many = self._vectors >= _DIAGONALS_AFTER
        return (_by_diagonals(A, dtype) if many else None) or _by_rows(A, dtype)


def _by_rows(A: Any, dtype: np.dtype) -> Loop:
    n, data = A.shape[0], A.data.astype(dtype, copy=False)

    def part(first: int, last: int) -> Loop:
        indptr = A.indptr[first : last + 1]
        return partial(_loops().csr_matvec, last - first, n, indptr, A.indices, data)

    return _in_parts(part, A)


def _by_diagonals(A: Any, dtype: np.dtype) -> Loop | None:
    """The loop for a stencil or a band, which needs no indices. None if A is neither."""
    n, columns = A.shape[0], A.indices[: A.nnz]
    if np.diff(A.indptr).max() * n > _PADDING * A.nnz:  # one row alone needs too many diagonals
        return None
    diagonal = columns - _rows_of_entries(A)
    present = np.zeros(2 * n, bool)
    present[diagonal] = True  # those below the main one count from the end
    offsets = np.flatnonzero(np.roll(present, n)) - n
    if not 0 < len(offsets) * n <= _PADDING * A.nnz or not A.has_canonical_format:
        return None
    # To a real A, a complex vector is a real one of twice the length.
    width = 2 if dtype.kind == "c" and A.dtype.kind != "c" else 1
    entry = np.dtype(float) if width == 2 else dtype
    bands = np.zeros((len(offsets), n, width), entry)
    bands[offsets.searchsorted(diagonal), columns] = A.data[: A.nnz, np.newaxis]

    def part(first: int, last: int) -> Loop:
        sizes = width * (last - first), width * n, len(offsets), width * n
        loop = partial(_loops().dia_matvec, *sizes, width * (offsets + first), bands)
        return loop if width == 1 else lambda x, y: loop(x.view(float), y.view(float))

    return _in_parts(part, A)


def _in_parts(part: Callable[[int, int], Loop], A: Any) -> Loop:
    """Share the rows of A between threads, if they are many. SciPy's loops release the GIL."""
    if A.nnz < 2 * PART:
        return part(0, A.shape[0])
    spans = list(pairwise(balanced_edges(A, min(16, A.nnz // PART))))
    loops = [part(*span) for span in spans]
    return lambda x, y: run_parts(lambda k: loops[k](x, y[slice(*spans[k])]), len(spans))


def _rows_of_entries(A: Any) -> np.ndarray:
    return np.bincount(A.indptr[1:], minlength=A.nnz + 1)[: A.nnz].cumsum(dtype=A.indices.dtype)


def _is_small_and_ragged(A: Any) -> bool:
    """Short rows of ever-changing length cost CSR a mispredicted branch each."""
    if not 10_000 < A.nnz < min(300_000, _SHORT_ROW * A.shape[0]):
        return False
    lengths = A.indptr[1:] - A.indptr[:-1]
    return np.count_nonzero(lengths[1:] != lengths[:-1]) > A.shape[0] // 3
