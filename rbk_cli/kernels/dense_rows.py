"""X·Aᵀ for a real matrix stored by rows, in one pass over A and with no copy of it."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rbk_cli.kernels.jit import LANES, REGISTERS, Kernel, compile_kernel, source, target
from rbk_cli.kernels.threads import run_parts
from rbk_cli.kernels.tiles import AHEAD, row_tile

Panel = Callable[[np.ndarray, int, int], None]

_PANEL = 240  # rows in one thread's task; every tile height divides it
_CACHED = 8192 * LANES  # entries of X that stay in the level 2 cache while a panel passes
_PIECE = 128  # entries of each row of A that stay in the level 1 cache while the groups take turns
# (vectors, columns of X in each). Few, because each is compiled when first used.
_SHAPES = ((1, 1), (2, 1), (2, 2), (3, 2), (2, 4), (3, 4), (4, 4), (5, 4), (3, 8))


class Tile(NamedTuple):
    """The register tile of ``row_tile``; ``groups`` of them side by side cover the block."""

    rows: int
    vectors: int
    depth: int
    groups: int

    @property
    def columns(self) -> int:
        return self.vectors * LANES // self.depth


@cache
def choose_tile(ell: int) -> Tile:
    """The tile that fits the registers and computes the fewest columns of padding."""
    tiles = [
        Tile(rows, vectors, LANES // across, -(-ell // (vectors * across)))
        for vectors, across in _SHAPES
        if across <= LANES and (rows := min(8, (REGISTERS - 1) // vectors - 1)) >= 4
    ]
    # A further group reads the rows of A again from the cache, at about the price of one column.
    return min(tiles, key=lambda tile: (tile.groups * (tile.columns + 1), tile.groups))


def row_product(A: np.ndarray, X: np.ndarray) -> np.ndarray:
    """``X @ A.T``, for A of shape (m, n) with contiguous rows and float64 X of shape (ℓ, n)."""
    m, panel = len(A), row_panels(A, X)
    Y = np.zeros((len(X), m))
    run_parts(lambda k: panel(Y, k * _PANEL, min(m, (k + 1) * _PANEL)), -(-m // _PANEL))
    return Y


def row_panels(A: np.ndarray, X: np.ndarray) -> Panel:
    """The function ``(Y, first, last)`` that adds ``X @ A[first:last].T`` to those columns of Y."""
    tile, n = choose_tile(len(X)), A.shape[1]
    return partial(_kernel(A.dtype, *tile), A, X, _pack(X[:, : n - n % 8], tile))


def aligned_zeros(rows: int, length: int) -> np.ndarray:
    """A zero matrix that starts on a cache line, so that no vector load straddles two."""
    store = np.zeros(rows * length + 8)
    skip = -store.ctypes.data % 64 // 8
    return store[skip : skip + rows * length].reshape(rows, length)


def _pack(X: np.ndarray, tile: Tile) -> np.ndarray:
    """X in the order that ``row_tile`` reads, padded with zero columns."""
    n = X.shape[1]
    P = aligned_zeros(tile.groups, n * tile.columns)
    slots = P.reshape(tile.groups, n // tile.depth, tile.columns, tile.depth)
    for g in range(tile.groups):
        part = X[g * tile.columns : (g + 1) * tile.columns]
        slots[g, :, : len(part)] = part.reshape(len(part), n // tile.depth, tile.depth).swapaxes(
            0, 1
        )
    return P


@cache
def _kernel(dtype: np.dtype, rows: int, vectors: int, depth: int, groups: int) -> Kernel:
    columns = vectors * LANES // depth
    span = max(1, _CACHED // (columns * groups * _PIECE)) * _PIECE
    piece = _PIECE if groups > 1 else span

    def by_rows(
        A: np.ndarray, X: np.ndarray, P: np.ndarray, Y: np.ndarray, first: int, last: int
    ) -> None:
        ell, n = X.shape
        body = n - n % 8
        sums = np.empty((groups, rows, columns, depth))
        down, right = A.strides
        for start in range(0, body, span):
            stop = min(start + span, body)
            for i in range(first, last, rows):
                sums[:] = 0.0
                for j in range(start, stop, piece):
                    end = min(j + piece, stop)
                    if groups == 1:
                        ahead = AHEAD
                    elif end < stop:  # the next piece lies to the right
                        ahead = piece * right
                    else:  # it starts the span in the rows below
                        ahead = rows * down - (j - start) * right
                    for g in range(groups):
                        row_tile(A, i, j, end, P, g, sums, ahead, rows, vectors, depth, groups)
                for c in range(ell):
                    for r in range(min(rows, last - i)):
                        for d in range(depth):
                            Y[c, i + r] += sums[c // columns, r, c % columns, d]
        for i in range(first, last):
            for j in range(body, n):
                for c in range(ell):
                    Y[c, i] += A[i, j] * X[c, j]

    arrays = source(dtype, 2), source(float, 2), source(float, 2), target(float, 2)
    return compile_kernel(by_rows, (dtype, rows, vectors, depth, groups), *arrays)
