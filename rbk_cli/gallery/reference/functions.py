"""The named functions on numbers and on small dense matrices, with principal branches."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg as la

Function = Callable[[np.ndarray], np.ndarray]

ON_REAL_NUMBERS: dict[str, Function] = {
    "exp": np.exp,
    "phi1": lambda z: np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0),
    "sqrt": np.emath.sqrt,
    "invsqrt": lambda z: 1 / np.emath.sqrt(z),
    "inv": lambda z: 1 / z,
    "log": np.emath.log,
    "cos": np.cos,
    "sin": np.sin,
    "sign": np.sign,
}


def matrix_function_times(function: str, B: np.ndarray, c: np.ndarray) -> np.ndarray:
    """f(B) c for a general square B; NaN where f(B) does not exist."""
    if np.isfinite(B).all():
        try:
            with warnings.catch_warnings():  # of ill conditioning, which the caller measures
                warnings.simplefilter("ignore")
                return _evaluate(function, B, c)
        except (la.LinAlgError, ValueError):
            pass
    return np.full(len(c), np.nan)


def _evaluate(function: str, B: np.ndarray, c: np.ndarray) -> np.ndarray:
    if function == "inv":
        return np.asarray(la.solve(B, c))
    if function == "phi1":  # exp([[B, c], [0, 0]]) has φ₁(B) c in its last column
        scale = np.abs(c).max()
        bordered = np.block([[B, c[:, None] / scale], [np.zeros((1, len(c) + 1))]])
        return np.asarray(la.expm(bordered)[:-1, -1] * scale)
    if entire := {"exp": la.expm, "cos": la.cosm, "sin": la.sinm}.get(function):
        return np.asarray(entire(B) @ c)
    if function == "sign":
        return _sign(B) @ c
    return _on_cut_plane(function, B, c)


def _on_cut_plane(function: str, B: np.ndarray, c: np.ndarray) -> np.ndarray:
    """sqrt, invsqrt or log, which have a cut along the negative axis.

    A real B goes through its real Schur form, where a real eigenvalue stays exactly real:
    rounding in complex arithmetic could move it below the cut.
    """
    T, U = la.schur(B)
    if np.isrealobj(B):
        T, U = la.rsf2csf(T, U)
    eigenvalues = T.diagonal() + 0j  # turns an imaginary part of −0 into +0
    np.fill_diagonal(T, eigenvalues)
    if not eigenvalues.all():
        raise la.LinAlgError("singular")
    y = U.conj().T @ c
    if function == "invsqrt":
        x = U @ la.solve_triangular(la.sqrtm(T), y)
    else:
        x = U @ ((la.sqrtm(T) if function == "sqrt" else la.logm(T)) @ y)
    on_cut = ((eigenvalues.imag == 0) & (eigenvalues.real < 0)).any()
    return np.asarray(x.real if np.isrealobj(B) and np.isrealobj(c) and not on_cut else x)


def _sign(B: np.ndarray) -> np.ndarray:
    """With the left half-plane first in the Schur form, the sign is [[−I, Y], [0, I]]."""
    T, U, k = la.schur(B, sort="lhp")
    if not T.diagonal().real.all():
        raise la.LinAlgError("an eigenvalue lies on the imaginary axis")
    S = np.eye(len(B), dtype=T.dtype)
    S[:k] *= -1
    if 0 < k < len(B):
        S[:k, k:] = la.solve_sylvester(T[:k, :k], -T[k:, k:], -2 * T[:k, k:])
    return np.asarray(U @ S @ U.conj().T)
