"""The f that a method in a sweep is given: it maps any small matrix H to f(t·H + shift·I)."""

from typing import Any

import numpy as np
from scipy.fft import dct

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target, coefficients
from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.kernels.norms import EPS

_NODES = 2048  # at which a scalar function is sampled
_HIGHEST_DEGREE = _NODES // 2  # so that the other half of the coefficients shows their decay
_WORST_ERROR = 1e-8  # estimated, of an interpolant: as much as the solver lets eigenvectors lose


def small_function(target: Target, H: Any) -> np.ndarray:
    """f(t·H + shift·I)."""
    H = np.asarray(H)
    if H.ndim != 2 or H.shape[0] != H.shape[1] or not H.size:
        raise InputError(f"f takes a square matrix, not an array of shape {H.shape}.")
    H, f = H.astype(np.result_type(H.dtype, float), copy=False), target.f
    # Eigenvectors serve where f is known by its values alone, or has a cut at which a singular H
    # must not be rounded to the wrong side.
    spectral = (f.scalar_only or f.jump is not None) and is_hermitian(H)
    with np.errstate(all="ignore"):
        if f.scalar_only and not spectral and (F := _interpolated(target, H)) is not None:
            return F
        return coefficients(target, H, np.eye(len(H)), spectral)


def _interpolated(target: Target, H: np.ndarray) -> np.ndarray | None:
    """By a Chebyshev series, if f is smooth and the eigenvalues of H are nearly real.

    A restarted method's H is such a matrix for a Hermitian A. It repeats its eigenvalues in every
    cycle, so that its eigenvectors are useless.
    """
    low, high = np.linalg.eigvalsh((H + H.conj().T) / 2)[[0, -1]]
    centre, radius = (high + low) / 2, (high - low) / 2
    values = target.near(centre + radius * np.cos(np.pi * np.arange(_NODES + 1) / _NODES))
    a, noise = dct(values, type=1) / _NODES, 2 * EPS * np.abs(values).max()
    degree = np.flatnonzero(np.abs(a) > noise).max(initial=0) + 2
    if not (0 < noise < np.inf and radius > 0 and degree <= _HIGHEST_DEGREE):
        return None
    X = (H - centre * np.eye(len(H))) / radius
    previous, T = np.eye(len(H)), X
    F, growth = a[0] / 2 * previous + a[1] * T, 1.0
    for k in range(2, degree + 1):
        previous, T = T, 2 * X @ T - previous
        F, growth = F + a[k] * T, np.hypot(growth, np.abs(T).max())
    # Each coefficient is uncertain by the noise, and Tₖ(X) grows if an eigenvalue is not real.
    return F if noise * growth <= _WORST_ERROR * np.abs(F).max() < np.inf else None
