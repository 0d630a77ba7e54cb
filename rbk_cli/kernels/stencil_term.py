"""The term of ``terms`` for a matrix on a few diagonals: no indices to read, and whole vectors."""

from functools import cache
from typing import Any

import numpy as np

from rbk_cli.kernels.jit import Kernel, compile_kernel, source, target
from rbk_cli.kernels.sparse import csr_arrays
from rbk_cli.kernels.threads import run_spans
from rbk_cli.kernels.tiles import times

_PADDING = 1.5  # the most places on the diagonals, for each nonzero
_SAMPLED_ROWS = 200
_CHUNK = 1024  # rows whose sums stay in the first-level cache


def diagonals_of(A: Any, data: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Offsets, and bands with ``bands[d, i] = A[i, i + offsets[d]]``. None if A is no stencil."""
    (indptr, indices, _), n = csr_arrays(A), A.shape[0]
    rows = np.r_[0, n - 1, np.random.default_rng(0).integers(n, size=_SAMPLED_ROWS)]
    seen = [indices[indptr[i] : indptr[i + 1]].astype(np.intp) - i for i in rows]
    offsets = np.unique(np.concatenate(seen))
    if not 0 < len(offsets) * n <= _PADDING * A.nnz or not A.has_canonical_format:
        return None
    bands, missed = np.zeros(len(offsets) * n, data.dtype), np.zeros(1, np.intp)
    fill = _fill(data.dtype, indices.dtype)
    run_spans(lambda s: fill(indptr, indices, data, offsets, bands, missed, s.start, s.stop), n)
    return None if missed[0] else (offsets, bands)


@cache
def _fill(entry: np.dtype, index: np.dtype) -> Kernel:
    def fill(
        indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, offsets: np.ndarray,
        bands: np.ndarray, missed: np.ndarray, first: int, last: int,
    ) -> None:  # fmt: skip
        n = len(indptr) - 1
        for i in range(first, last):
            p = indptr[i]
            for d in range(len(offsets)):
                if p < indptr[i + 1] and indices[p] == i + offsets[d]:
                    bands[d * n + i] = data[p]
                    p += 1
            if p < indptr[i + 1]:
                missed[0] = 1

    matrix = source(index, 1), source(index, 1), source(entry, 1), source(np.intp, 1)
    return compile_kernel(fill, (entry, index), *matrix, target(entry, 1), target(np.intp, 1))


@cache
def stencil_kernel(entry: np.dtype, vector: np.dtype, total: np.dtype) -> Kernel:
    """For one vector."""
    real_vector, real_sum = vector.kind == "f", total.kind == "f"

    def stencil(
        offsets: np.ndarray, bands: np.ndarray, weights: np.ndarray,
        F: np.ndarray, G: np.ndarray, W: np.ndarray, squares: np.ndarray, first: int, last: int,
    ) -> None:  # fmt: skip
        alpha, gamma, square, n = weights[0].real, weights[2].real, 0.0, len(F)
        beta = weights[1].real if real_vector else weights[1]
        a = weights[3].real if real_sum else weights[3]
        AF = np.empty(_CHUNK, F.dtype)
        for top in range(first, last, _CHUNK):
            end = min(top + _CHUNK, last)
            AF[:] = 0
            for d in range(len(offsets)):
                low, high = max(top, -offsets[d]), min(end, n - offsets[d])
                sums, band, x = AF[low - top :], bands[d * n + low :], F[low + offsets[d] :]
                for j in range(high - low):
                    sums[j] += band[j] * x[j]
            f, g, w = F[top:end], G[top:], W[top:]
            for j in range(len(f)):
                g[j] = new = times(alpha, AF[j]) + beta * f[j] + times(gamma, g[j])
                w[j] += times(new, a)
                square += new.real * new.real + new.imag * new.imag
        squares[0] = square

    matrix = source(np.intp, 1), source(entry, 1), source(complex, 1)
    vectors = source(vector, 1), target(vector, 1), target(total, 1), target(float, 1)
    return compile_kernel(stencil, (entry, vector, total), *matrix, *vectors, reorder=True)
