"""References from a decomposition of A: in closed form, of low rank, or dense."""

import warnings
from functools import partial
from math import isqrt

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.fft import dstn
from scipy.sparse.linalg import splu

from rbk_cli.gallery.equation import STRIP_ROWS, slices
from rbk_cli.gallery.reference.functions import ArrayMap
from rbk_cli.gallery.reference.task import EPS, Candidate, ReferenceTask, length, relative
from rbk_cli.memory import fits
from rbk_cli.solver.fill import predict_fill

LARGEST_HERMITIAN = 2048
LARGEST_GENERAL = 1024
LARGEST_SOLVE = 8192  # some seconds of LU
_MOST_FLOPS, _BYTES_PER_FILL = 3e10, 100  # the same for SuperLU, with room for its pivoting
_REFINEMENTS = 3
RANKS = (40, 128, 512)
_GAP = 1e4  # in rounding errors: eigenvalues this far from a cluster at 0 are not part of it


def sine_transform(task: ReferenceTask) -> Candidate:
    """The two-dimensional sine transform S diagonalizes the grid Laplacian, and S² = I."""
    side = isqrt(len(task.b))
    line = 4 * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2)) ** 2
    eigenvalues = line[:, None] + line
    coefficients = dstn(task.b.reshape(side, side), type=1, norm="ortho")
    y, error = _diagonal(task, eigenvalues, coefficients, 2 * EPS * eigenvalues)
    return Candidate(dstn(y, type=1, norm="ortho", overwrite_x=True).ravel(), error)


def low_rank(task: ReferenceTask) -> Candidate | None:
    """f(A) b = Z f(H) Zᴴb, if AZ = ZH and b lies in the span of the orthonormal Z.

    When A − floor·I has low rank, its range and b span such a Z. The range is sampled with
    random vectors, and AZ − ZH is then measured: it is the backward error.
    """
    b, n = task.b, len(task.b)
    rng = np.random.default_rng(0)
    samples = np.empty((0, n))
    for rank in (rank for rank in RANKS if 2 * rank <= n):
        probes = rng.standard_normal((n, rank - len(samples)))
        samples = np.vstack([samples, (task.product(probes) - (task.floor or 0.0) * probes).T])
        pivots = np.abs(la.qr(samples.T, mode="raw")[1].diagonal())
        if pivots[-8:].max() <= 8 * EPS * max(map(length, samples)):
            break
    else:
        return None
    # The parts of a complex b go in separately, so that a real A keeps a real H.
    parts = [b.real, b.imag] if np.iscomplexobj(b) else [b]
    Z = la.qr(np.vstack([samples, *parts]).T, mode="economic", overwrite_a=True)[0]
    AZ = task.product(Z)
    H = Z.conj().T @ AZ
    AZ -= Z @ H
    y, error = _small(task, H, Z.conj().T @ b, length(AZ))
    return Candidate(Z @ y, error)


def dense(task: ReferenceTask) -> Candidate | None:
    """The eigenvalue or Schur decomposition of all of a small A."""
    if len(task.b) > (LARGEST_HERMITIAN if task.hermitian else LARGEST_GENERAL):
        return None
    if task.matrix_free:
        A = task.product(np.eye(len(task.b)))
    else:
        A = np.asarray(task.A) if isinstance(task.A, np.ndarray) else task.A.toarray()
    return _small(task, A.astype(np.result_type(A.dtype, float), copy=False), task.b, 0.0)


def linear_solve(task: ReferenceTask) -> Candidate | None:
    """The inverse by LU, refined with residuals in long double. The last change is its error."""
    if task.function != "inv" or task.matrix_free:
        return None
    A, b = task.A, task.b
    dtype = np.result_type(A.dtype, task.t, task.shift, b, float)
    try:
        solve = _sparse_factors(task, dtype) if sp.issparse(A) else _dense_factors(task, dtype)
    except (MemoryError, RuntimeError):  # SuperLU's word for a singular matrix
        return None
    long, x = np.result_type(dtype, np.longdouble), solve(b.astype(dtype))
    panels = [A] if sp.issparse(A) else [A[rows] for rows in slices(len(b), STRIP_ROWS)]
    for _ in range(_REFINEMENTS):
        Ax = np.concatenate([panel.astype(long) @ x for panel in panels])
        change = solve((b - task.t * Ax - task.shift * x.astype(long)).astype(dtype))
        x = x + change
    return Candidate(x, EPS + 4 * relative(length(change), x))


def _sparse_factors(task: ReferenceTask, dtype: np.dtype) -> ArrayMap:
    fill = predict_fill(task.A)
    if fill.flops > _MOST_FLOPS or not fits(_BYTES_PER_FILL * fill.entries):
        raise MemoryError
    B = task.t * task.A + task.shift * sp.eye_array(len(task.b))
    return splu(sp.csc_array(B, dtype=dtype)).solve


def _dense_factors(task: ReferenceTask, dtype: np.dtype) -> ArrayMap:
    n = len(task.b)
    if n > LARGEST_SOLVE or not fits(16 * n**2):
        raise MemoryError
    B = np.multiply(task.t, task.A, dtype=dtype)
    B[np.diag_indices(n)] += task.shift
    with warnings.catch_warnings(action="ignore"):  # a zero pivot shows in the error
        factors = la.lu_factor(B.T, overwrite_a=True, check_finite=False)
    return partial(la.lu_solve, factors, trans=1, check_finite=False)


def _small(task: ReferenceTask, H: np.ndarray, c: np.ndarray, residual: float) -> Candidate:
    """f(t·H + shift·I) c, where H is uncertain by ``residual`` and by rounding."""
    if task.hermitian:
        eigenvalues, U = la.eigh((H + H.conj().T) / 2, driver="evd")
        uncertainty = max(residual, 4 * EPS * np.abs(eigenvalues).max())
        y, error = _diagonal(task, eigenvalues, U.conj().T @ c, uncertainty)
        return Candidate(U @ y, error)
    k = len(H)
    B = task.t * H + task.shift * np.eye(k)
    x = task.f.times(B, c)
    uncertainty = abs(task.t) * max(residual, 4 * EPS * length(H)) + 4 * EPS * abs(task.shift)
    # The same change is made with both signs, so that an eigenvalue on a cut or a jump crosses it.
    noise = np.random.default_rng(0).standard_normal((k, k)) / k + np.eye(k)
    change = uncertainty * noise * (np.exp(0.25j * np.pi) if np.iscomplexobj(B) else 1)
    moved = [task.f.times(B + sign * change, c) for sign in (1, -1)]
    return Candidate(x, max(EPS, *(relative(length(other - x), x) for other in moved)))


def _diagonal(
    task: ReferenceTask, eigenvalues: np.ndarray, c: np.ndarray, uncertainty: float | np.ndarray
) -> Candidate:
    """f(t·λ + shift) c entry by entry, with the effect of errors in λ and of rounding in c."""
    f = task.f.on_numbers
    z = task.t * eigenvalues + task.shift
    step = abs(task.t) * uncertainty + EPS * abs(task.shift)
    # Zeros to rounding that stand apart from the other eigenvalues, as a graph Laplacian's do,
    # are exact zeros. Where the eigenvalues fall gradually to rounding level, nobody can tell.
    zero = np.abs(z) <= step
    if task.f.root and (zero | (np.abs(z) > _GAP * step)).all():
        z, step = np.where(zero, 0, z), np.where(zero, 0, step)
    values = f(z)
    moved = sum(length((f(z + sign * step) - values) * c) for sign in (1, -1)) / 2
    y = values * c
    return Candidate(y, relative(moved + EPS * np.abs(values).max() * length(c), y))
