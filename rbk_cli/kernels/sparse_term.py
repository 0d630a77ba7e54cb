"""The term of ``terms`` for a CSR matrix, in one threaded pass over A and the vectors."""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from rbk_cli.kernels.jit import Kernel, compile_kernel, source, target
from rbk_cli.kernels.sparse import csr_arrays
from rbk_cli.kernels.stencil_term import diagonals_of, stencil_kernel
from rbk_cli.kernels.terms import Term
from rbk_cli.kernels.threads import run_parts
from rbk_cli.kernels.tiles import add_multiple, registers, times
from rbk_cli.kernels.uncompiled import PART, balanced_edges

_AHEAD = 4  # entries of A between asking for their part of F and using it


def fused_term(A: Any, F: np.ndarray, W: np.ndarray) -> Term:
    """For arrays like F and W, which are in Fortran order."""
    (indptr, indices, data), columns = csr_arrays(A), len(F)
    data = _narrowed(data)
    # The kernel for rows takes a real entry times a complex value in one instruction.
    by_rows = columns > 1 or (F.dtype.kind == "c" and data.dtype.kind != "c")
    arrays: tuple[np.ndarray, ...] | None = None if by_rows else diagonals_of(A, data)
    if arrays:
        kernel = stencil_kernel(data.dtype, F.dtype, W.dtype)
    else:
        arrays = indptr, indices, data
        kernel = _kernel(data.dtype, indices.dtype, F.dtype, W.dtype, columns)
    parts = min(16, 1 + A.nnz * columns // PART)
    edges = balanced_edges(A, parts)
    squares, weights = np.zeros(parts), np.zeros(4, complex)
    shares = [(squares[k:], int(edges[k]), int(edges[k + 1])) for k in range(parts)]

    def term(
        G: np.ndarray, F: np.ndarray, W: np.ndarray,
        alpha: float, beta: complex, gamma: float, a: complex,
    ) -> float:  # fmt: skip
        weights[:] = alpha, beta, gamma, a
        given = *arrays, weights, F.ravel("F"), G.ravel("F"), W.ravel("F")
        run_parts(lambda k: kernel(*given, *shares[k]), parts)
        square = sum(squares.tolist())
        return square if square >= 0 else math.inf

    return term


def _narrowed(data: np.ndarray) -> np.ndarray:
    """In single precision if that is exact, as for most graphs and stencils: it is less to read."""
    if data.dtype != float:
        return data
    for part in (data[:: 1 + len(data) // 1000], data):
        if not np.array_equal(single := part.astype(np.float32), part):
            return data
    return single


@cache
def _kernel(entry: np.dtype, index: np.dtype, vector: np.dtype, total: np.dtype, k: int) -> Kernel:
    real_vector, real_sum = vector.kind == "f", total.kind == "f"
    real_entry = entry.kind != "c"

    def term(
        indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, weights: np.ndarray,
        F: np.ndarray, G: np.ndarray, W: np.ndarray, squares: np.ndarray, first: int, last: int,
    ) -> None:  # fmt: skip
        alpha, gamma = weights[0].real, weights[2].real
        square = numba.carray(registers(squares, k), k)
        beta = weights[1].real if real_vector else weights[1]
        a = weights[3].real if real_sum else weights[3]
        end = np.uintp(len(indices) - 1)
        # Unsigned positions spare Numba's test for negative indices.
        for i in range(np.uintp(first), np.uintp(last)):
            sums = registers(G, k)
            AF = numba.carray(sums, k)
            for p in range(np.uintp(indptr[i]), np.uintp(indptr[i + np.uintp(1)])):
                row = np.uintp(indices[p]) * np.uintp(k)
                if real_entry:
                    later = np.uintp(indices[min(p + np.uintp(_AHEAD), end)]) * np.uintp(k)
                    add_multiple(sums, data[p].real, F, row, later, k)
                else:
                    for c in range(k):
                        AF[c] += data[p] * F[row + np.uintp(c)]
            for c in range(k):
                j = i * np.uintp(k) + np.uintp(c)
                G[j] = new = times(alpha, AF[c]) + beta * F[j] + times(gamma, G[j])
                W[j] += times(new, a)
                square[c] += new.real * new.real + new.imag * new.imag
        squares[0] = square.sum()

    matrix = source(index, 1), source(index, 1), source(entry, 1), source(complex, 1)
    vectors = source(vector, 1), target(vector, 1), target(total, 1), target(float, 1)
    variant = entry, index, vector, total, k
    return compile_kernel(term, variant, *matrix, *vectors)
