"""Whether A is Hermitian and finite: entry by entry, or from a block product."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.errors import InputError
from rbk_cli.kernels.operator import worth_compiling

_EPS = np.finfo(float).eps
_TILE = 256
# Mirror entries may differ by this much of the largest entry: Q·D·Qᵀ is computed no better.
_ROUNDING = 8 * _EPS


def is_hermitian(A: Any) -> bool:
    """Compare every entry of a dense or sparse A with its mirror. NaN or inf is an error."""
    with np.errstate(invalid="ignore", over="ignore"):
        gap, size = _sparse_asymmetry(A.tocsr()) if sp.issparse(A) else _dense_asymmetry(A)
    if not np.isfinite([gap, size]).all():
        require_finite(A, "A")
    return bool(gap <= _ROUNDING * size)


def _sparse_asymmetry(A: Any) -> tuple[float, float]:
    """The largest difference between mirror entries, or one large enough, and the largest entry."""
    if (gap := _sampled_gap(A)) > 0 and gap > _ROUNDING * (size := _largest(_double(A.data))):
        return gap, size
    if worth_compiling(A):
        from rbk_cli.kernels.sparse import csr_mirrors_exactly

        if csr_mirrors_exactly(A):
            return 0.0, 0.0
    # A new object, because `astype` sums the duplicates of its input in place.
    A = sp.csr_array((_double(A.data), A.indices, A.indptr), A.shape)
    mirror = A.tocsc()  # read as CSR, its arrays are the transpose
    same_pattern = np.array_equal(A.indptr, mirror.indptr) and np.array_equal(
        A.indices, mirror.indices
    )
    if same_pattern and np.array_equal(A.data, mirror.data.conj()):
        return 0.0, _largest(A.data)
    return _largest((A - mirror.T.conj(copy=False)).data), _largest(A.data)


def _sampled_gap(A: Any) -> float:
    """Most matrices that are not Hermitian show it in a few entries."""

    def entry(i: int, j: int) -> complex:
        row = slice(A.indptr[i], A.indptr[i + 1])
        return complex(_double(A.data[row][A.indices[row] == j]).sum())

    places = np.arange(1, 5, dtype=A.indptr.dtype) * (A.nnz // 5) if A.nnz else A.indptr[:0]
    pairs = zip(A.indptr.searchsorted(places, "right") - 1, A.indices[places], strict=True)
    return max((abs(entry(i, j) - entry(j, i).conjugate()) for i, j in pairs), default=0.0)


def _dense_asymmetry(A: np.ndarray) -> tuple[float, float]:
    found = []
    for i in range(0, len(A), _TILE):
        for j in range(0, i + 1, _TILE):
            tile = _double(A[i : i + _TILE, j : j + _TILE])
            mirror = _double(A[j : j + _TILE, i : i + _TILE]).conj().T
            found.append((_largest(tile - mirror), _largest(tile)))
    gap, size = np.max(found, axis=0)
    return gap, size


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=0))


def _double(values: np.ndarray) -> np.ndarray:
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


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
    return bool((np.abs(G - G.conj().T) <= _EPS * (64 * frobenius / n + 4 * np.abs(G))).all())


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
