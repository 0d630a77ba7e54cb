"""Jobs that call for a factorization: indefinite or badly scaled."""

import os
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.io import mmread

from rbk_cli.bench.jobs.grids import on_grid, second_difference, tridiagonal
from rbk_cli.bench.jobs.job import BenchJob, gaussian
from rbk_cli.gallery.datasets import DataUnavailable


def stokes(side: int) -> BenchJob:
    """A⁻¹b for A = [[K, Bᵀ], [B, 0]]: −Δ on two velocities, and their one-sided divergence."""
    K = -on_grid([second_difference(side)] * 2)
    slope, identity = tridiagonal(side, -1, 1, 0) * (side + 1), sp.eye_array(side)
    B = sp.hstack([sp.kron(slope, identity, "csr"), sp.kron(identity, slope, "csr")])
    A = sp.block_array([[sp.block_diag([K, K]), B.T], [B, None]], format="csr")
    return BenchJob("inv", A, gaussian(3 * side**2))


def from_collection(name: str) -> BenchJob:
    """A⁻¹·1 for a matrix of the SuiteSparse collection, which rbk does not ship."""
    folder = os.environ.get("RBK_TEST_DATA")
    paths = sorted(Path(folder).glob(f"*/{name}.mtx")) if folder else []
    if not paths:
        raise DataUnavailable(f"RBK_TEST_DATA does not name a folder with matrices/{name}.mtx.")
    A = sp.csr_array(mmread(paths[0], spmatrix=False))
    return BenchJob("inv", A, np.ones(A.shape[0]))
