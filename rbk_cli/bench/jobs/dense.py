"""Jobs with a dense matrix."""

import math

import numpy as np
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import cdist

from rbk_cli.bench.jobs.job import SEED, BenchJob, gaussian
from rbk_cli.gallery.definition import NOISE_LEVEL
from rbk_cli.gallery.integral import shaw


def kriging(n: int, kernel: str, shift: float = 0.01) -> BenchJob:
    """(K + shift·I)⁻¹b on n random points of the unit cube. ``kernel`` is Gaussian or Matérn."""
    r = _distances(n, 3)
    K = {"Gaussian": lambda: np.exp(-(r**2) / 0.08), "Matérn": lambda: _matern(r, 0.3)}[kernel]()
    b = gaussian(n)
    return BenchJob(
        "inv", K, b, lambda: np.linalg.solve(K + shift * np.eye(n), b), shift=shift, tol=1e-8
    )


def regularization(n: int) -> BenchJob:
    """exp(−MᵀM)Mᵀc for Shaw's M and noisy data c. MᵀM is given as a product of two operators."""
    equation, noise = shaw(n), gaussian(n)
    M = equation.matrix()
    c = M @ equation.x
    c += NOISE_LEVEL * np.linalg.norm(c) / np.linalg.norm(noise) * noise
    A, b = aslinearoperator(M).T @ aslinearoperator(M), M.T @ c
    return BenchJob("exp", A, b, t=-1.0)


def matern_root(n: int, length: float = 0.2, shift: float = 1e-4) -> BenchJob:
    """√(K + shift·I)·b for the Matérn 3/2 covariance of n random points of the unit square."""
    K, b = _matern(_distances(n, 2), length), gaussian(n)

    def exact() -> np.ndarray:
        values, vectors = np.linalg.eigh(K)
        return vectors @ (np.sqrt(values + shift) * (b @ vectors))

    return BenchJob("sqrt", K, b, exact, shift=shift)


def small_dense(n: int, norm: float = 2.0) -> BenchJob:
    """exp(A)b for a Gaussian matrix of the given 2-norm."""
    A, b = np.random.default_rng([SEED, n]).standard_normal((n, n)), gaussian(n)
    A *= norm / np.linalg.norm(A, 2)
    return BenchJob("exp", A, b)


def _distances(n: int, dimensions: int) -> np.ndarray:
    points = np.random.default_rng(SEED).random((n, dimensions))
    return cdist(points, points)


def _matern(distances: np.ndarray, length: float) -> np.ndarray:
    """The Matérn 3/2 covariance."""
    r = distances * (math.sqrt(3) / length)
    return (1 + r) * np.exp(-r)
