"""A dense system M x ≈ c whose matrix is produced a few rows at a time, never twice in memory."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

STRIP_ROWS = 16  # evaluated at once: the temporaries of a formula stay in cache
PANEL_ROWS = 2048  # of M, held while they are added into MᵀM
TILE_ROWS = 512  # of MᵀM, updated by one matrix product


def slices(stop: int, size: int, start: int = 0) -> list[slice]:
    """Consecutive slices of at most ``size`` that cover range(start, stop)."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def with_progress(parts: list[slice], label: str, show: bool) -> Iterator[slice]:
    """Go through slices of rows, with a bar on standard error if that takes a while."""
    total = sum(part.stop - part.start for part in parts)
    pace = {"delay": 0.5, "mininterval": 0.1 if sys.stderr.isatty() else 10}
    with tqdm(total=total, desc=label, unit="row", disable=not show, leave=False, **pace) as bar:
        for part in parts:
            yield part
            bar.update(part.stop - part.start)


@dataclass(frozen=True, eq=False)
class Equation:
    """A discretized integral equation M x ≈ c of order n = len(x).

    ``rows(part)`` evaluates M[part]. ``c`` is None where the data are defined as M x.
    ``centrosymmetric`` says that n is even and M = J M J exactly, with J the reversal,
    so that the upper half of M determines the lower.
    """

    rows: Callable[[slice], np.ndarray]
    x: np.ndarray
    c: np.ndarray | None = None
    centrosymmetric: bool = False

    def matrix(self, *, progress: bool = False) -> np.ndarray:
        """M, in C order."""
        M = np.empty((len(self.x), len(self.x)))
        for part, strip in self._strips("matrix", progress):
            M[part] = strip
        return M

    def data(self, *, progress: bool = False) -> np.ndarray:
        """The noise-free right-hand side c."""
        if self.c is not None:
            return self.c.copy()
        c = np.empty_like(self.x)
        for part, strip in self._strips("data", progress):
            c[part] = strip @ self.x
        return c

    def transposed_product(self, v: np.ndarray, *, progress: bool = False) -> np.ndarray:
        """Mᵀv."""
        product = np.zeros_like(self.x)
        for part, strip in self._strips("right-hand side", progress):
            product += v[part] @ strip
        return product

    def normal_matrix(self, *, progress: bool = False) -> np.ndarray:
        """MᵀM = Σ PᵀP over the row panels P of M: exactly symmetric, in C order.

        The lower triangle is summed and then mirrored. If M is centrosymmetric, the sum G
        over its upper half gives MᵀM = G + J G J.
        """
        n = len(self.x)
        G = np.zeros((n, n))
        buffer = np.empty((min(PANEL_ROWS, self._distinct_rows), n))
        panels = slices(self._distinct_rows, PANEL_ROWS)
        for part in with_progress(panels, "normal matrix", progress):
            P = buffer[: part.stop - part.start]
            for strip in slices(part.stop, STRIP_ROWS, part.start):
                P[strip.start - part.start : strip.stop - part.start] = self.rows(strip)
            _add_lower_gram(G, P)
        _mirror_lower(G)
        if self.centrosymmetric:
            reversed_view = G[::-1, ::-1]
            for part in slices(n // 2, STRIP_ROWS):
                G[part] = reversed_view[part] = G[part] + reversed_view[part]
        return G

    @property
    def _distinct_rows(self) -> int:
        return len(self.x) // 2 if self.centrosymmetric else len(self.x)

    def _strips(self, label: str, progress: bool) -> Iterator[tuple[slice, np.ndarray]]:
        """Pairs (part, M[part]) that cover M."""
        n = len(self.x)
        for part in with_progress(slices(self._distinct_rows, STRIP_ROWS), label, progress):
            strip = self.rows(part)
            yield part, strip
            if self.centrosymmetric:
                yield slice(n - part.stop, n - part.start), strip[::-1, ::-1].copy()


def _add_lower_gram(G: np.ndarray, P: np.ndarray) -> None:
    """Add PᵀP to the lower triangle of G, skipping the zero columns at either end of P.

    One call of BLAS's syrk would do, but OpenBLAS's threaded dsyrk crashes the process at
    n = 16384, and it could not skip the zeros of a band without a copy of G.
    """
    used = np.flatnonzero(P.any(axis=0))
    if used.size:
        first = int(used[0])
        for tile in slices(int(used[-1]) + 1, TILE_ROWS, first):
            G[tile, first : tile.stop] += P[:, tile].T @ P[:, first : tile.stop]


def _mirror_lower(G: np.ndarray) -> None:
    tiles = slices(len(G), 128)
    for count, tile in enumerate(tiles):
        for left in tiles[:count]:
            G[left, tile] = G[tile, left].T
        G[tile, tile] = np.tril(G[tile, tile]) + np.tril(G[tile, tile], -1).T
