"""The square root, logarithm, powers and sign of a small matrix, by its Schur form.

SciPy has them all, but they do not suit a library that promises to leave no trace: `logm` draws
from NumPy's global random state, `sqrtm` and `logm` warn on the near-singular matrices that are
routine here, which no thread-safe filter can stop, and `signm` can fail to converge.
"""

import numpy as np
from scipy.linalg import lapack, rsf2csf, schur, solve_triangular

from rbk_cli.functions.exponential import exponential
from rbk_cli.functions.function import ArrayMap
from rbk_cli.kernels.norms import norm

_PADE_NORM = 0.3  # up to this size of X, eight nodes give log(I + X) to double precision
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_ROOTS = 100  # far more square roots than bring any regular matrix that near to I
_ALMOST_ZERO = (1e-200, 1e-300)
_SOLVED = 1e-12  # a relative difference that rounding explains
_BLOCK = 48  # above this order, LAPACK's Sylvester solver is slower than halving the problem


def complex_schur(M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T and Z with M = Z·T·Zᴴ. A real M keeps its negative eigenvalues exactly on the cut."""
    T, Z = rsf2csf(*schur(M)) if np.isrealobj(M) else schur(M)
    return np.triu(T) + 0.0, Z  # adding zero turns −0j into +0j


def touches_cut(T: np.ndarray) -> bool:
    z = T.diagonal()
    return bool(((z.real < 0) & (z.imag == 0)).any())


def through_schur(triangular: ArrayMap, M: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """f(M) = Z·U·Zᴴ, the triangular U and the unitary Z."""
    T, Z = complex_schur(M)
    U = triangular(T)
    F = Z @ U @ Z.conj().T
    return F.real if np.isrealobj(M) and not touches_cut(T) else F, U, Z


def principal_action(triangular: ArrayMap, M: np.ndarray, C: np.ndarray) -> np.ndarray:
    return through_schur(triangular, M)[0] @ C


def triangular_power(alpha: float, T: np.ndarray) -> np.ndarray:
    if alpha < 0 or T.diagonal().all():
        return exponential(alpha * triangular_log(T))
    # A positive power at an eigenvalue 0 is the limit from beside it, if there is one.
    zeros = np.diag(T.diagonal() == 0)
    F, nearer = (triangular_power(alpha, T + tiny * zeros) for tiny in _ALMOST_ZERO)
    if not norm(F - nearer) <= _SOLVED * max(norm(nearer), norm(T) ** alpha):
        raise np.linalg.LinAlgError("no limit")
    return nearer


def signm(M: np.ndarray) -> np.ndarray:
    T, Z, k = schur(M, sort="rhp")
    S = np.diag(np.where(np.arange(len(M)) < k, 1, -1)).astype(T.dtype)
    if 0 < k < len(M):
        S[:k, k:] = _sylvester(T[:k, :k], T[k:, k:], 2 * T[:k, k:], -1)
    return Z @ S @ Z.conj().T


def triangular_sqrt(T: np.ndarray) -> np.ndarray:
    """The recursive blocking of Deadman, Higham and Ralha."""
    if len(T) == 1:
        return np.sqrt(T)
    if len(T) == 2 and (roots := np.sqrt(T.diagonal())).sum():  # half of all calls
        return np.array([[roots[0], T[0, 1] / roots.sum()], [0, roots[1]]])
    k, U = len(T) // 2, np.zeros_like(T)
    U[:k, :k], U[k:, k:] = triangular_sqrt(T[:k, :k]), triangular_sqrt(T[k:, k:])
    U[:k, k:] = _sylvester(U[:k, :k], U[k:, k:], T[:k, k:], +1)
    return U


def triangular_inverse_sqrt(T: np.ndarray) -> np.ndarray:
    return solve_triangular(triangular_sqrt(T), np.eye(len(T)), check_finite=False)


def triangular_log(T: np.ndarray) -> np.ndarray:
    """Inverse scaling and squaring. Gauss-Legendre quadrature is the Padé approximant."""
    identity, root, diagonal = np.eye(len(T)), T, np.log(T.diagonal())
    for halvings in range(_MOST_ROOTS):
        X = root - identity
        if not np.isfinite(diagonal).all() or not np.isfinite(X).all():
            break
        if _norm_of_powers(X) <= _PADE_NORM:
            np.fill_diagonal(X, np.expm1(diagonal / 2**halvings))  # free of cancellation
            total = np.zeros_like(X)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                denominator = identity + (1 + node) / 2 * X
                total += weight * solve_triangular(denominator, X, check_finite=False)
            return 2.0 ** (halvings - 1) * total
        root = triangular_sqrt(root)
    raise np.linalg.LinAlgError("no logarithm")


def _norm_of_powers(X: np.ndarray) -> float:
    """A bound on ‖Xᵏ‖₁^(1/k) for k ≥ 12, which covers the terms that the approximant leaves out.

    Far from normal it is much less than ‖X‖₁, and saves roots (Al-Mohy and Higham, 2012).
    """
    sizes, sums, roots = np.abs(X), np.ones(len(X)), []
    for k in range(1, 6):
        sums = sums @ sizes
        roots.append(sums.max() ** (1 / k))
    return float(max(roots[3:]))  # each such k is a sum of fours and fives


def _sylvester(A: np.ndarray, B: np.ndarray, C: np.ndarray, sign: int) -> np.ndarray:
    """X with AX + sign·XB = C, for A and B in Schur form."""
    if max(C.shape) > _BLOCK and np.iscomplexobj(A):
        return _sylvester_by_halves(A, B, C, sign)
    X, scale, perturbed = (lapack.dtrsyl if np.isrealobj(A) else lapack.ztrsyl)(A, B, C, isgn=sign)
    X = X / scale
    # Where the equation is singular, LAPACK solves a nearby one.
    if perturbed and not norm(A @ X + sign * X @ B - C) <= _SOLVED * norm(C):
        raise np.linalg.LinAlgError("no solution")
    return X


def _sylvester_by_halves(A: np.ndarray, B: np.ndarray, C: np.ndarray, sign: int) -> np.ndarray:
    X, k = np.empty(C.shape, complex), max(C.shape) // 2
    if len(A) >= len(B):
        X[k:] = _sylvester(A[k:, k:], B, C[k:], sign)
        X[:k] = _sylvester(A[:k, :k], B, C[:k] - A[:k, k:] @ X[k:], sign)
    else:
        X[:, :k] = _sylvester(A, B[:k, :k], C[:, :k], sign)
        X[:, k:] = _sylvester(A, B[k:, k:], C[:, k:] - sign * X[:, :k] @ B[:k, k:], sign)
    return X
