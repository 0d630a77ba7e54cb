"""X·A for a real matrix stored by rows: the product for Fortran order, and for one triangle.

Every row of A adds to the whole result, so each part of the rows gets a result of its own. The
parts do not depend on the number of threads, and so neither does the rounding.
"""

from functools import cache

import numpy as np

from rbk_cli.kernels.dense_rows import aligned_zeros
from rbk_cli.kernels.jit import LANES, REGISTERS, Kernel, compile_kernel, source, target
from rbk_cli.kernels.threads import run_parts
from rbk_cli.kernels.tiles import column_tile

_PARTS = 8
_PANEL = 240  # rows that pass while a span of X and Y stays in the level 2 cache
_CACHED = 4096 * LANES  # entries in such a span


def choose_tile(ell: int, triangle: bool) -> tuple[int, int]:
    """Rows of A and columns of X in a tile. Rows divide 24."""
    widest = REGISTERS // 5 if triangle else REGISTERS // 8
    columns = -(-ell // -(-ell // widest))  # equal groups
    return next((r for r in (8, 6) if r * (columns + 1) + 2 <= REGISTERS), 4), columns


def column_product(A: np.ndarray, X: np.ndarray, *, triangle: bool = False) -> np.ndarray:
    """``X @ A``, for A of shape (m, n) with contiguous rows and float64 X of shape (ℓ, m).

    With ``triangle``, A is taken to be symmetric and only its lower triangle is read.
    """
    (m, n), ell = A.shape, len(X)
    rows, columns = choose_tile(ell, triangle)
    kernel = _kernel(A.dtype, rows, columns, triangle)
    padded = -(-ell // columns) * columns
    shares = np.linspace(0, 1, _PARTS + 1) ** (0.5 if triangle else 1)  # equal areas
    edges = [int(m * share) // 24 * 24 for share in shares[:-1]] + [m]
    Xp = _staggered_zeros(padded, m)
    Xp[:ell] = X
    results: list[np.ndarray] = [np.empty(0)] * _PARTS

    def part(k: int) -> None:
        results[k] = _staggered_zeros(padded, edges[k + 1] if triangle else n)
        kernel(A, Xp, results[k], edges[k], edges[k + 1])

    run_parts(part, _PARTS)
    Y = results.pop()[:ell]
    for result in results:
        Y[:, : result.shape[1]] += result[:ell]
    return Y


def _staggered_zeros(rows: int, length: int) -> np.ndarray:
    """Aligned rows, an odd number of cache lines apart so that they fall in different sets."""
    return aligned_zeros(rows, (length // 8 + 9 | 1) * 8)[:, :length]


@cache
def _kernel(dtype: np.dtype, rows: int, columns: int, triangle: bool) -> Kernel:
    def by_columns(A: np.ndarray, X: np.ndarray, Y: np.ndarray, first: int, last: int) -> None:
        ell, n = Y.shape
        span = max(8, _CACHED // (2 * ell) // 8 * 8)
        sums = np.empty((rows, columns, LANES))
        tiled = last - (last - first) % rows
        for top in range(first, tiled, _PANEL):
            for j in range(0, n, span):
                for i in range(top, min(top + _PANEL, tiled), rows):
                    stop = min(j + span, (i if triangle else n) // LANES * LANES)
                    for c0 in range(0, ell if j < stop else 0, columns):
                        column_tile(A, i, j, stop, X, Y, c0, sums, rows, columns, triangle)
                        for r in range(rows if triangle else 0):
                            for c in range(columns):
                                total = 0.0
                                for lane in range(LANES):
                                    total += sums[r, c, lane]
                                Y[c0 + c, i + r] += total
        # What the tiles left: the ends of their rows, and the rows after the last tile.
        for i in range(first, last):
            done = (i - (i - first) % rows if triangle else n) // LANES * LANES if i < tiled else 0
            for c in range(ell):
                for j in range(done, i + 1 if triangle else n):
                    Y[c, j] += A[i, j] * X[c, i]
                    if triangle and j < i:
                        Y[c, i] += A[i, j] * X[c, j]

    arrays = source(dtype, 2), source(float, 2), target(float, 2)
    return compile_kernel(by_columns, (dtype, rows, columns, triangle), *arrays)
