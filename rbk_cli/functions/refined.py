"""√M·C and M⁻¹·C to the last digit, for a tolerance at the rounding level.

Computed plainly, either is wrong by tens of ε, and by other errors at each step, so RDBI never
falls to 1e-15. One Newton correction removes that error if its residual is computed with more
digits than a double has. Those come from splitting the factors so that their leading parts
multiply without rounding (Ozaki, Ogita, Oishi and Rump, 2012), which takes doubles alone.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from rbk_cli.functions.function import Function
from rbk_cli.functions.schur import through_schur, triangular_sqrt
from rbk_cli.kernels.norms import norm

_REFINED_BELOW = 1e-12  # a tolerance from here up is well above the plain evaluation's error
_DIGITS = 53  # the bits of a double
_PANEL = 2**20  # entries of a dense matrix that are split at a time
_TRUSTED = 1e-6  # a larger relative correction means that M is too near singular for Newton


def accurate_enough(f: Function, tol: float) -> Function:
    """f, with the corrected action if it has one and ``tol`` needs it."""
    return replace(f, action=f.refined) if f.refined and tol < _REFINED_BELOW else f


def sqrt_action(M: np.ndarray, C: np.ndarray) -> np.ndarray:
    """(X + E)·C, where X is the computed principal root and XE + EX = M − X²."""
    X, U, Z = through_schur(triangular_sqrt, M)
    F, scale, _ = lapack.ztrsyl(U, U, Z.conj().T @ residual(M, X, X) @ Z)
    y = X @ C
    correction = Z @ (F @ (Z.conj().T @ C)) / scale - residual(y, X, C)
    return _corrected(y, correction.real if np.isrealobj(y) else correction)


def inverse_action(M: np.ndarray, C: np.ndarray) -> np.ndarray:
    """y + M⁻¹(C − My), where y is the computed solution."""
    factor, solve = lapack.get_lapack_funcs(("getrf", "getrs"), (M, C))
    LU, pivots, zero_pivot = factor(M)
    if zero_pivot:
        raise np.linalg.LinAlgError("singular matrix")
    y = solve(LU, pivots, C)[0]
    return _corrected(y, solve(LU, pivots, residual(C, M, y))[0])


def residual(C: np.ndarray, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """C − A·B, where the two nearly cancel, with about a millionth of the usual rounding error."""
    terms = 2 * len(B)  # in one entry of a complex product
    bits = (_DIGITS - terms.bit_length()) // 2
    A_high, B_high = _leading_bits(A, bits, axis=1), _leading_bits(B, bits, axis=0)
    return (C - A_high @ B_high) - (A_high @ (B - B_high) + (A - A_high) @ B)


def shifted_residual(
    b: np.ndarray, A: Any, t: complex, shift: complex, x: np.ndarray
) -> np.ndarray:
    """b − (t·A + shift·I)·x as accurately, for a large or sparse A, and an x in any units."""
    high, low = _split_product(A, x)
    (P, rest_of_P), (Q, rest_of_Q) = _split_multiple(t, high), _split_multiple(shift, x)
    total = P + Q
    lost = (P - (total - (total - P))) + (Q - (total - P))  # in that sum, exactly (Knuth)
    return (b - total) - (lost + rest_of_P + rest_of_Q + t * low)


def _split_product(A: Any, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A·x as a leading part with no rounding error, and a far smaller rest."""
    sizes = _unit(np.abs(x), 0) * (x != 0)  # they go to the columns of A, so that no entry is lost
    x = x / np.where(x != 0, sizes, 1)
    longest = np.diff(A.indptr).max() if sp.issparse(A) else len(x)
    bits = (_DIGITS - int(2 * longest).bit_length()) // 2
    x_high, parts = _rounded(x, _unit(1.0, bits)), []
    count = len(x) if sp.issparse(A) else 1 + _PANEL // len(x)
    for first in range(0, len(x), count):
        panel = A[first : first + count]
        if sp.issparse(A):
            S = sp.csr_array(
                (panel.data * sizes[panel.indices], panel.indices, panel.indptr), A.shape
            )
            largest = np.repeat(abs(S.copy()).max(axis=1).toarray(), np.diff(S.indptr))
            S_high = S.copy()
            S_high.data = _rounded(S.data, _unit(largest, bits))
        else:
            S_high = _leading_bits(S := panel * sizes, bits, axis=1)
        parts.append([S_high @ x_high, S_high @ (x - x_high) + (S - S_high) @ x])
    high, low = np.hstack(parts)
    return high, low


def _split_multiple(a: complex, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for a·x."""
    a_high, x_high = (_rounded(z, _unit(np.abs(z), _DIGITS // 2)) for z in (a, x))
    return a_high * x_high, a_high * (x - x_high) + (a - a_high) * x


def _leading_bits(A: np.ndarray, bits: int, axis: int) -> np.ndarray:
    """A rounded so that each line along ``axis`` is a power of 2 times integers up to 2^bits."""
    return _rounded(A, _unit(np.abs(A).max(axis=axis, keepdims=True), bits))


def _unit(sizes: Any, bits: int) -> np.ndarray:
    """The power of 2 of which each size is at most 2^bits times, short of underflow."""
    return np.ldexp(1.0, np.maximum(np.frexp(sizes)[1] - bits, np.finfo(float).minexp))


def _rounded(X: Any, unit: np.ndarray) -> np.ndarray:
    return np.round(X / unit) * unit


def _corrected(y: np.ndarray, correction: np.ndarray) -> np.ndarray:
    return y + correction if norm(correction) <= _TRUSTED * norm(y) else y
