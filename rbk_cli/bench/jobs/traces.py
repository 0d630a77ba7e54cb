"""Traces and diagonals. imate and networkx take part where they are installed."""

from dataclasses import replace
from functools import partial, reduce
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from rbk_cli.bench import rows
from rbk_cli.bench.jobs import dense, graphs, grids
from rbk_cli.bench.jobs.job import SEED, BenchJob, Peers, Solve, registered
from rbk_cli.spectra.api import funm_diagonal, funm_trace

# Samples and Lanczos steps. imate's default is 10 to 50 samples, with 20 steps.
_SETTINGS = ((2, 5), (2, 10), (2, 20), (10, 10), (10, 20), (50, 20))


def kernel_log_det(n: int) -> BenchJob:
    job = dense.kriging(n, "Gaussian")
    M = np.asfortranarray(job.A + job.shift * sp.eye_array(n))

    def by_cholesky() -> np.ndarray:
        return 2 * np.log(sl.cho_factor(M, lower=True, check_finite=False)[0].diagonal()).sum()

    exact = partial(np.array, np.linalg.slogdet(M).logabsdet)
    peers = {rows.CHOLESKY: {"none": by_cholesky}}
    return _trace(replace(job, f="log", exact=exact, peers=peers.copy))


def grid_log_det(side: int, shift: float = 0.01) -> BenchJob:
    """Of the Laplacian of a cubic grid."""
    A = grids.on_grid([grids.tridiagonal(side, -1, 2 + shift / 3, -1)] * 3)
    line = 2 + shift / 3 - 2 * np.cos(np.arange(1, side + 1) * np.pi / (side + 1))
    exact = np.log(reduce(np.add.outer, [line] * 3)).sum
    return _trace(BenchJob("log", A, np.ones(side**3), exact, peers=partial(_imate, "logdet", A)))


def estrada_index(name: str, n: int | None = None) -> BenchJob:
    """tr exp(A). On the paper's networks, the largest eigenvalues hold all of it."""
    A = registered(name, n).A

    def exact() -> np.ndarray:
        return np.exp(eigsh(A, 30, which="LA", return_eigenvectors=False)).sum()

    return _trace(BenchJob("exp", A, np.ones(A.shape[0]), exact, peers=partial(_imate, "trexp", A)))


def subgraph_centrality(n: int) -> BenchJob:
    """diag exp(A) for a Delaunay mesh."""
    A = graphs.mesh(n)

    def by_eigh() -> np.ndarray:
        values, V = sl.eigh(A.toarray(), driver="evd")
        return V**2 @ np.exp(values)

    def peers() -> Peers:
        found: Peers = {rows.EIGH: {"none": by_eigh}}
        if find_spec("networkx"):
            nx = import_module("networkx")
            centrality = partial(nx.subgraph_centrality, nx.from_scipy_sparse_array(A))
            found[rows.NETWORKX] = {"none": lambda: np.array(list(centrality().values()))}
        return found

    job = BenchJob("exp", A, np.ones(n), by_eigh, tol=1e-8, by_entry=True, peers=peers)
    return replace(job, ours=lambda: funm_diagonal("exp", A).x)


def _trace(job: BenchJob) -> BenchJob:
    return replace(
        job, tol=1e-3, within=1, ours=lambda: funm_trace(job.f, job.A, shift=job.shift).value
    )


def _imate(function: str, A: Any) -> Peers:
    """Its Lanczos quadrature, which reports no bias, for each of a few settings."""
    if not find_spec("imate"):
        return {}
    estimate = partial(getattr(import_module("imate"), function), sp.csr_matrix(A), method="slq")
    settings: dict[str, Solve] = {
        f"{samples} samples, degree {degree}": partial(
            estimate,
            min_num_samples=samples,
            max_num_samples=samples,
            lanczos_degree=degree,
            seed=SEED,
        )
        for samples, degree in _SETTINGS
    }
    return {rows.IMATE: settings}
