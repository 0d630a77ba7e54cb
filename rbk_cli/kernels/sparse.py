"""The CSR product and symmetry check, threaded over parts with equal numbers of nonzeros."""

from functools import cache
from typing import Any

import numba
import numpy as np

from rbk_cli.kernels.jit import Kernel, compile_kernel, source, target
from rbk_cli.kernels.threads import run_parts
from rbk_cli.kernels.tiles import registers

_WIDEST = 8  # columns in one pass over A: a cache line of doubles
_PART = 200_000  # least work, in nonzeros times columns, that is worth a task


def csr_product(A: Any, X: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = X @ A.T``."""
    for first in range(0, len(X), _WIDEST):
        _one_pass(A, X[first : first + _WIDEST], out[first : first + _WIDEST])


def _one_pass(A: Any, X: np.ndarray, Y: np.ndarray) -> None:
    ell, n = X.shape
    kernel = _kernel(A.dtype, A.indices.dtype, Y.dtype, ell)
    parts = min(16, 1 + A.nnz * ell // _PART)
    # Interleaved, the entries of X that one nonzero needs share a cache line.
    if ell == 1:
        interleaved = np.ascontiguousarray(X[0], Y.dtype)
    else:
        interleaved = np.empty(n * ell, Y.dtype)
        weave, cuts = _weaver(Y.dtype, ell), [n * k // parts for k in range(parts + 1)]
        X = X.astype(Y.dtype, copy=False)
        run_parts(lambda k: weave(X, interleaved, cuts[k], cuts[k + 1]), parts)
    arrays, edges = _arrays(A), _balanced_edges(A, parts)
    run_parts(lambda k: kernel(*arrays, interleaved, Y, edges[k], edges[k + 1]), parts)


def _arrays(A: Any) -> list[np.ndarray]:
    indptr = np.ascontiguousarray(A.indptr, A.indices.dtype)
    return [indptr, np.ascontiguousarray(A.indices), np.ascontiguousarray(A.data)]


def _balanced_edges(A: Any, parts: int) -> list[int]:
    shares = np.array([A.nnz * k // parts for k in range(parts)], A.indptr.dtype)
    return [*A.indptr.searchsorted(shares).tolist(), A.shape[0]]


@cache
def _weaver(dtype: np.dtype, ell: int) -> Kernel:
    def weave(X: np.ndarray, interleaved: np.ndarray, first: int, last: int) -> None:
        for j in range(first, last):
            for c in range(ell):
                interleaved[j * ell + c] = X[c, j]

    return compile_kernel(weave, (dtype, ell), source(dtype, 2), target(dtype, 1))


@cache
def _kernel(entry: np.dtype, index: np.dtype, result: np.dtype, ell: int) -> Kernel:
    def csr(
        indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, X: np.ndarray, Y: np.ndarray,
        first: int, last: int,
    ) -> None:  # fmt: skip
        # Unsigned positions spare Numba's test for negative indices.
        for i in range(np.uintp(first), np.uintp(last)):
            total = numba.carray(registers(Y, ell), ell)
            for p in range(np.uintp(indptr[i]), np.uintp(indptr[i + np.uintp(1)])):
                row = np.uintp(indices[p]) * np.uintp(ell)
                for c in range(ell):
                    total[c] += data[p] * X[row + np.uintp(c)]
            for c in range(ell):
                Y[c, i] = total[c]

    arrays = source(index, 1), source(index, 1), source(entry, 1), source(result, 1)
    return compile_kernel(csr, (entry, index, result, ell), *arrays, target(result, 2))


def csr_asymmetry(A: Any) -> tuple[float, float] | None:
    """The largest |aᵢⱼ − conj(aⱼᵢ)| and |aᵢⱼ| that decide whether canonical CSR A is Hermitian.

    Only entries on or below the diagonal are looked up in their mirror rows, so the answer is None
    if those all agree but some entry above it went unmatched. A NaN makes the first number NaN.
    """
    kernel, parts = _mirror_kernel(A.dtype, A.indices.dtype), 16
    arrays, edges = _arrays(A), _balanced_edges(A, parts)
    found = np.zeros((parts, 3))
    run_parts(lambda k: kernel(*arrays, found[k], edges[k], edges[k + 1]), parts)
    gap, size = found[:, :2].max(axis=0)
    return None if gap < 1e-8 * size and found[:, 2].sum() != 0 else (gap, size)


@cache
def _mirror_kernel(entry: np.dtype, index: np.dtype) -> Kernel:
    def mirror(
        indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, found: np.ndarray,
        first: int, last: int,
    ) -> None:  # fmt: skip
        gap, size, poison, unmatched = 0.0, 0.0, 0.0, 0
        for i in range(first, last):
            for p in range(indptr[i], indptr[i + 1]):
                j, value = indices[p], data[p] * 1.0
                size, poison = max(size, abs(value)), poison + 0 * abs(value)
                if j > i:
                    unmatched += 1
                    continue
                low, high = indptr[j], indptr[j + 1]
                while high - low > 1:
                    middle = (low + high) >> 1
                    low, high = (middle, high) if indices[middle] <= i else (low, middle)
                if low < high and indices[low] == i:
                    value -= np.conj(data[low] * 1.0)
                    unmatched -= j < i
                gap = max(gap, abs(value))
        found[0], found[1], found[2] = gap + poison, size, unmatched

    arrays = source(index, 1), source(index, 1), source(entry, 1), target(float, 1)
    return compile_kernel(mirror, (entry, index), *arrays)
