"""In-place operations on a block: a C-contiguous array whose rows are the vectors.

``prd`` and ``subtract`` also take stacks of blocks, along a leading axis.
"""

import numpy as np
from scipy.linalg import blas, lapack

from rbk_cli.kernels.norms import UNDERFLOW, norm
from rbk_cli.kernels.threads import run_spans


def prd(V: np.ndarray, W: np.ndarray) -> np.ndarray:
    """The block product VᴴW."""
    return (V @ W.conj().mT).conj()


def subtract(W: np.ndarray, V: np.ndarray, h: np.ndarray) -> None:
    """W ← W − V·h, in place."""
    if not h.size:
        return
    real = W.dtype.kind == "f"
    axpy = blas.daxpy if real else blas.zaxpy
    if h.size == 1:
        axpy(V[0], W[0], a=-h[0, 0])
    elif W.ndim == 3 and V.shape == W.shape:  # NumPy's one call is slower, and rounds differently
        for k, a in enumerate(h.ravel().tolist()):
            axpy(V[k, 0], W[k, 0], a=-a)
    elif W.ndim == 3 or not V.flags.c_contiguous:  # in a stack, which SciPy's BLAS would copy
        W -= h.mT @ V
    elif len(W) == 1:
        (blas.dgemv if real else blas.zgemv)(-1.0, V.T, h[:, 0], 1.0, W[0], overwrite_y=True)
    else:
        (blas.dgemm if real else blas.zgemm)(-1.0, V.T, h, 1.0, W.T, overwrite_c=True)


def normalize(W: np.ndarray, negligible: float | None) -> np.ndarray:
    """Return R with W = Q·R, and leave the orthonormal Q in the first ``len(R)`` rows of W.

    Directions with singular values up to ``negligible`` are dropped; None keeps all.
    Householder QR stays orthonormal on a singular block, where W·R⁻¹ and Cholesky QR do not.
    """
    if len(W) == 1:
        size = norm(W)
        if size <= max(negligible or 0, UNDERFLOW):
            return np.empty((0, 1))
        W *= 1 / size
        return np.array([[size]])
    geqrf, orgqr = lapack.get_lapack_funcs(("geqrf", "orgqr"), (W,))
    rank = min(W.shape)
    reflectors, tau, _, _ = geqrf(W.T, overwrite_a=True)
    R = np.triu(reflectors[:rank])
    orgqr(reflectors[:, :rank], tau, overwrite_a=True)
    if negligible is None or not np.isfinite(R).all():
        return R
    U, sigma, Vh = np.linalg.svd(R, full_matrices=False)
    kept = np.count_nonzero(sigma > negligible)
    if kept == rank:
        return R
    W[:kept] = U[:, :kept].T @ W[:rank]
    return sigma[:kept, np.newaxis] * Vh[:kept]


def combine(y: np.ndarray, V: np.ndarray) -> np.ndarray:
    """V·y, as rows. A real V is not converted for a complex y."""
    if y.dtype.kind == "c" and V.dtype.kind == "f":
        return combine(y.real, V) + 1j * combine(y.imag, V)
    rows, x = np.ascontiguousarray(y.T), np.empty((y.shape[1], V.shape[1]), np.result_type(y, V))
    run_spans(lambda span: np.matmul(rows, V[:, span], out=x[:, span]), V.shape[1])
    return x
