"""The CSR product and symmetry check, threaded over parts with equal numbers of nonzeros."""

from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from rbk_cli.kernels.jit import Kernel, compile_kernel, source, target
from rbk_cli.kernels.threads import run_parts
from rbk_cli.kernels.tiles import registers
from rbk_cli.kernels.uncompiled import PART, balanced_edges, is_banded

# Columns in one pass over A. Interleaved, 8 fill a cache line. Apart, each is read in several
# places at once, and more than 6 are too many for the processor to fetch ahead.
_WIDEST = {True: 8, False: 6}


def csr_product(A: Any, X: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = X @ A.T``."""
    # Interleaved, the entries of X that one nonzero needs share a cache line. That repays the copy
    # unless the nonzeros lie near the diagonal, where each row of X is read in order anyway.
    woven = len(X) > 1 and not is_banded(A)
    for first in range(0, len(X), _WIDEST[woven]):
        some = slice(first, first + _WIDEST[woven])
        _one_pass(A, X[some], out[some], woven and len(X[some]) > 1)


def _one_pass(A: Any, X: np.ndarray, Y: np.ndarray, woven: bool) -> None:
    ell, n = X.shape
    X, parts = X.astype(Y.dtype, copy=False), min(16, 1 + A.nnz * ell // PART)
    flat = np.empty(n * ell, Y.dtype) if woven else np.ascontiguousarray(X).ravel()
    if woven:
        weave = _weaver(Y.dtype, ell)
        run_parts(lambda k: weave(X, flat, n * k // parts, n * (k + 1) // parts), parts)
    kernel = _kernel(A.dtype, A.indices.dtype, Y.dtype, ell, woven)
    arrays, edges = csr_arrays(A), balanced_edges(A, parts)
    run_parts(lambda k: kernel(*arrays, flat, Y, edges[k], edges[k + 1]), parts)


def csr_arrays(A: Any) -> list[np.ndarray]:
    indptr = np.ascontiguousarray(A.indptr, A.indices.dtype)
    return [indptr, np.ascontiguousarray(A.indices), np.ascontiguousarray(A.data)]


@cache
def _weaver(dtype: np.dtype, ell: int) -> Kernel:
    def weave(X: np.ndarray, interleaved: np.ndarray, first: int, last: int) -> None:
        for j in range(first, last):
            for c in range(ell):
                interleaved[j * ell + c] = X[c, j]

    return compile_kernel(weave, (dtype, ell), source(dtype, 2), target(dtype, 1))


@cache
def _kernel(entry: np.dtype, index: np.dtype, result: np.dtype, ell: int, woven: bool) -> Kernel:
    def csr(
        indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, X: np.ndarray, Y: np.ndarray,
        first: int, last: int,
    ) -> None:  # fmt: skip
        # Unsigned positions spare Numba's test for negative indices.
        down, across = np.uintp(ell if woven else 1), np.uintp(1 if woven else Y.shape[1])
        for i in range(np.uintp(first), np.uintp(last)):
            total = numba.carray(registers(Y, ell), ell)
            for p in range(np.uintp(indptr[i]), np.uintp(indptr[i + np.uintp(1)])):
                row = np.uintp(indices[p]) * down
                for c in range(ell):
                    total[c] += data[p] * X[row + np.uintp(c) * across]
            for c in range(ell):
                Y[c, i] = total[c]

    arrays = source(index, 1), source(index, 1), source(entry, 1), source(result, 1)
    return compile_kernel(csr, (entry, index, result, ell, woven), *arrays, target(result, 2))


def csr_mirrors_exactly(A: Any) -> bool:
    """Whether every stored entry is finite and has its exact conjugate in the mirror place.

    Looking each one up would cost ten products. Instead the entries below the diagonal and those
    above it are hashed with their places, in one sequential pass. If any one differs, the two sums
    agree with probability 2⁻⁶⁴.
    """
    kernel, parts = _mirror_kernel(A.dtype, A.indices.dtype), 16
    arrays, edges = csr_arrays(A), balanced_edges(A, parts)
    sums = np.zeros((parts, 1), np.uint64)
    run_parts(lambda k: kernel(*arrays, sums[k], edges[k], edges[k + 1]), parts)
    return bool(sums.sum() == 0)


@register_jitable
def _mix(word: np.uint64) -> np.uint64:
    """The finalizer of SplitMix64: a bijection in which every bit affects every other."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@cache
def _mirror_kernel(entry: np.dtype, index: np.dtype) -> Kernel:
    is_complex = entry.kind == "c"

    def mirror(
        indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, sums: np.ndarray,
        first: int, last: int,
    ) -> None:  # fmt: skip
        total, n = np.uint64(0), len(indptr)
        for i in range(first, last):
            for p in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                j, value = int(indices[p]), data[p] * 1.0
                side = np.sign(i - j)
                word = _mix(np.uint64(min(i, j) * n + max(i, j)))
                word = _mix(word ^ np.float64(value.real).view(np.uint64))
                if is_complex:
                    word = _mix(word ^ np.float64(side * value.imag + 0.0).view(np.uint64))
                # An entry that can have no match adds its hash, and nothing takes that away.
                alone = (not np.isfinite(value)) | ((side == 0) & (value.imag != 0))
                total += word * np.uint64(1 if alone else side)
        sums[0] = total

    arrays = source(index, 1), source(index, 1), source(entry, 1), target(np.uint64, 1)
    return compile_kernel(mirror, (entry, index), *arrays)
