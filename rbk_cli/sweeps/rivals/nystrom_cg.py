"""Conjugate gradients with a randomized Nyström preconditioner.

The method is that of Frangella, Tropp and Udell (arXiv:2110.02820). One pass over A with many
random columns gives t·A ≈ U·Λ·Uᴴ. The preconditioner shrinks those large eigenvalues of
t·A + shift·I to the least of them, and leaves the rest of the space alone.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigh, norm, svd

RANK_PER_ELL = 25  # so the paper's block sizes give ranks from 25 to 500
_NOISE = 1e-13  # of the largest eigenvalue: a smaller one is rounding, and is left out


class NotDefinite(ArithmeticError):
    """The matrix has shown eigenvalues of both signs, or a zero."""


def nystrom_cg(
    A: Any,
    b: np.ndarray,
    f: Callable[[np.ndarray], np.ndarray],
    ell: int,
    tol: float,
    rng: np.random.Generator,
    max_steps: int = 200,
) -> Iterator[np.ndarray]:
    """Iterates for (t·A + shift·I)⁻¹b with a definite matrix, up to a residual of ``tol``·‖b‖."""
    z = 1 / f(np.array([[1j]]))[0, 0]  # f is z ↦ 1/(t·z + shift), with both real
    t, shift, n = z.imag, z.real, len(b)
    Omega = rng.standard_normal((min(RANK_PER_ELL * ell, n), n)).T
    Y = t * (A @ Omega)
    sign = np.sign(np.vdot(Omega, Y).real + shift * np.vdot(Omega, Omega))  # that of the matrix
    U, eigenvalues = _nystrom(Omega, sign * Y)
    eigenvalues += max(sign * shift, 0)
    shrink = eigenvalues.min(initial=np.inf) / eigenvalues - 1

    size = norm(b)
    x, r, p, rho = np.zeros(n), b / size, np.zeros(n), 1.0
    yield x
    for _ in range(max_steps - 1):
        if norm(r) <= tol:
            break
        s = r + U @ (shrink * (r.conj() @ U).conj())
        rho, rho_before = np.vdot(r, s).real, rho
        p = s + rho / rho_before * p
        w = t * (A @ p) + shift * p
        curvature = np.vdot(p, w).real
        if not sign * curvature > 0:
            raise NotDefinite("t·A + shift·I is not definite.")
        x, r = x + size * rho / curvature * p, r - rho / curvature * w
        yield x


def _nystrom(Omega: np.ndarray, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and Λ with U·Λ·Uᴴ = Y·(ΩᴴY)⁺·Yᴴ, where only the positive part of ΩᴴY is inverted."""
    theta, Z = eigh(Omega.T @ Y)
    kept = theta > _NOISE * np.abs(theta).max()
    U, sigma, _ = svd(Y @ (Z[:, kept] / np.sqrt(theta[kept])), full_matrices=False)
    return U, sigma**2
