"""Whether A is Hermitian and finite: entry by entry, or from a block product."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.errors import InputError
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import EPS
from rbk_cli.kernels.operator import worth_compiling
from rbk_cli.kernels.scipy_loops import transposed_entries
from rbk_cli.kernels.uncompiled import compiler_works, or_without_compiler

_TILE = 256
# Mirror entries may differ by this much of the largest entry: Q·D·Qᵀ is computed no better.
_ROUNDING = 8 * EPS
# But a huge entry elsewhere must not hide a real difference: they may differ by no more than this
# much of the largest entry in the smaller of their two rows.
_LOCAL_ROUNDING = 1024 * EPS


def is_hermitian(A: Any) -> bool:
    """Compare every entry of a dense or sparse A with its mirror. NaN or inf is an error."""
    return _csr_is_hermitian(A.tocsr()) if sp.issparse(A) else _dense_is_hermitian(np.asarray(A))


def _dense_is_hermitian(A: np.ndarray) -> bool:
    allowed = _allowed_gap(A, A)
    if _gap(complex(A[-1, 0]), complex(A[0, -1])) > allowed:
        return False
    rows = None
    with np.errstate(over="ignore"):
        for i in range(0, len(A), _TILE):
            for j in range(0, i + 1, _TILE):
                tile = in_double(A[i : i + _TILE, j : j + _TILE])
                mirror = in_double(A[j : j + _TILE, i : i + _TILE]).conj().T
                if (tile == mirror).all():
                    continue
                if rows is None:
                    rows = _allowed_in_rows(np.array([abs(in_double(r)).max() for r in A]), allowed)
                limits = np.minimum.outer(rows[i : i + _TILE], rows[j : j + _TILE])
                if (np.abs(tile - mirror) > limits).any():
                    return False
    return True


def _csr_is_hermitian(A: Any) -> bool:
    gap = _sampled_gap(A)
    if not gap and worth_compiling(A) and compiler_works():
        with or_without_compiler():
            from rbk_cli.kernels.sparse import csr_mirrors_exactly

            if csr_mirrors_exactly(A):
                return True
    data = in_double(A.data[: A.nnz])
    allowed = _allowed_gap(data, A)
    if gap > allowed:
        return False
    indptr, indices, mirror = transposed_entries(A, data)
    mirror = mirror.conj()
    # Equal indices imply an equal indptr, since each counts the other's.
    if (A.indices[: len(data)] == indices).all() and (data == mirror).all():
        return True
    own = sp.csr_array((data, A.indices[: len(data)], A.indptr), A.shape)
    gaps = sp.coo_array(own - sp.csr_array((mirror, indices, indptr), A.shape))
    rows = _allowed_in_rows(abs(own.copy()).max(axis=1).toarray().ravel(), allowed)
    return bool((np.abs(gaps.data) <= np.minimum(rows[gaps.row], rows[gaps.col])).all())


def _allowed_in_rows(largest: np.ndarray, allowed: float) -> np.ndarray:
    return np.minimum(_LOCAL_ROUNDING * largest, allowed)


def _sampled_gap(A: Any) -> float:
    """The first gap among a few entries. Most matrices that are not Hermitian show it there."""
    indptr, indices, data, nnz = A.indptr, A.indices, A.data, A.nnz

    def entry(i: int, j: int) -> complex:
        row = slice(indptr.item(i), indptr.item(i + 1))
        return complex(sum(data[row][indices[row] == j].tolist()))

    for place in (nnz // 3, nnz // 3 + 1, nnz - 2) if nnz > 2 else ():
        i, j = int(indptr.searchsorted(indptr.dtype.type(place), "right")) - 1, int(indices[place])
        if i != j and (gap := _gap(entry(i, j), entry(j, i))):
            return gap
    return 0.0


def _gap(entry: complex, mirror: complex) -> float:
    gap = entry - mirror.conjugate()
    return max(abs(gap.real), abs(gap.imag))


def _allowed_gap(values: np.ndarray, A: Any) -> float:
    size = _largest(values)
    if not math.isfinite(size):
        require_finite(A, "A")
    return _ROUNDING * size


def _largest(values: np.ndarray) -> float:
    """The largest real or imaginary part in size, or NaN. It needs no temporary array."""
    if values.dtype.kind == "c":
        return float(np.maximum(_largest(values.real), _largest(values.imag)))
    return max(float(values.max()), -float(values.min())) if values.size else 0.0


def looks_hermitian(X: np.ndarray, AX: np.ndarray, random: int) -> bool:
    """Whether xᴴAy = conj(yᴴAx), to rounding, for the last ``random`` rows of X.

    For random unit vectors, an asymmetry δ in a single entry changes one side by about δ/n, while
    rounding changes it by about ε‖A‖_F/n. So a δ well above ε‖A‖_F shows, with no extra pass.
    """
    n, largest = X.shape[1], np.abs(AX).max()
    if largest == 0:
        return True
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    X, AX = X / lengths, AX / largest / lengths
    # The other rows count too: the random ones may have been made orthogonal to where A is large.
    sizes = np.linalg.norm(AX, axis=1)
    frobenius = max(sizes.max(), n**0.5 * sizes[-random:].max())
    # np.sum adds pairwise, and so adds little rounding of its own.
    G = np.array([[np.sum(x.conj() * y) for y in AX[-random:]] for x in X[-random:]])
    gap = np.abs(G - G.conj().T)
    return bool((gap <= EPS * (64 * frobenius / n + 4 * np.abs(G))).all())


def require_finite(A: Any, name: str) -> None:
    """Raise an error that names the first NaN or inf in a dense or sparse array, if any."""
    if sp.issparse(A):
        entries = A.tocoo()
        for k in np.flatnonzero(~np.isfinite(entries.data))[:1]:
            raise _not_finite(name, (entries.row[k], entries.col[k]), entries.data[k])
        return
    step = max(1, 2**20 * len(A) // max(1, A.size))
    for first in range(0, len(A), step):
        panel = np.asarray(A[first : first + step])
        if not np.isfinite(panel).all():
            row, *column = np.argwhere(~np.isfinite(panel))[0]
            raise _not_finite(name, (first + row, *column), panel[(row, *column)])


def _not_finite(name: str, index: tuple[int, ...], value: complex) -> InputError:
    where = ", ".join(map(str, index))
    return InputError(f"{name}[{where}] is {value}, but NaN and inf are not allowed in {name}.")
