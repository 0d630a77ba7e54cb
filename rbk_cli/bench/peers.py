"""Other solvers on a job. What a user would have to hand, such as t·A, is made untimed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply, spsolve

from rbk_cli.bench import rows
from rbk_cli.bench.jobs.job import BenchJob, Solve
from rbk_cli.gallery.reference.functions import reference_function
from rbk_cli.kernels.threads import default_threads
from rbk_cli.sweeps.peers import scipy_expm, scipy_krylov

AIM = 10  # × tol: the error that a tuned peer goes for, between rbk's aim and its promise
_THREADED_FROM = 1000  # rows of a dense A
# Rows up to which all of f(A) takes seconds, for a Hermitian A and any. It cannot be interrupted.
_LARGEST_DENSE = {True: 4000, False: 2000}
_EIGH_FROM = 100  # rows of a Hermitian H from which eigh is the quicker way to f(H)

_ON_MATRIX: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exp": sl.expm,
    "sqrt": sl.sqrtm,
    "log": sl.logm,
    "inv": np.linalg.inv,
    "invsqrt": lambda M: np.linalg.inv(sl.sqrtm(M)),
}


def blas_threads(job: BenchJob) -> int:
    """What suits SciPy. Only a large dense A repays threads, which else slow it severalfold."""
    large_and_dense = not sp.issparse(job.A) and len(job.b) >= _THREADED_FROM
    return default_threads() if large_and_dense else 1


def by_expm_multiply(job: BenchJob) -> dict[str, Solve]:
    """The ways to call it, by their settings. For a list of times either may be the quicker."""
    if not np.ndim(job.t):
        tA = job.A if job.t == 1 else job.t * job.A
        return {"none": partial(scipy_expm, tA, job.b, shift=job.shift)}
    step, count = job.t[1] * job.A, len(job.t)
    return {
        "a call for each time": partial(job.marched, lambda _, b: expm_multiply(step, b)),
        "one call": partial(expm_multiply, step, job.b, start=0, stop=count - 1, num=count),
    }


def by_krylov(job: BenchJob, **options: Any) -> Solve:
    """``funm_multiply_krylov``, which takes one time and one vector in a call."""
    # A restart makes H unsymmetric.
    hermitian = options.get("assume_a") == "hermitian" and options.get("max_restarts") == 1

    def f(t: complex, H: np.ndarray) -> np.ndarray:
        if hermitian and len(H) >= _EIGH_FROM:
            values, V = sl.eigh_tridiagonal(H.diagonal().real, H.diagonal(-1).real)
            first = V @ (reference_function(job.f).on_numbers(t * values + job.shift) * V[0])
            return first[:, np.newaxis]  # the only column that SciPy reads
        M = t * H + job.shift * np.eye(len(H))
        if job.f.startswith("pow:"):
            return sl.fractional_matrix_power(M, float(job.f.removeprefix("pow:"))).real
        return _ON_MATRIX[job.f](M)

    def advance(t: complex, b: np.ndarray) -> np.ndarray:
        if b.ndim == 2:
            return np.column_stack([advance(t, column) for column in b.T])
        return scipy_krylov(job.A, b, partial(f, t), **options)

    return partial(job.marched, advance)


def direct_solvers(job: BenchJob, hermitian: bool) -> dict[str, Solve]:
    """The factorization that a user would try on this job, by name, if there is one."""
    n, b, sparse = len(job.b), job.b, sp.issparse(job.A)
    if not (sparse or isinstance(job.A, np.ndarray)):
        return {}

    def shifted() -> Any:
        return job.t * job.A + job.shift * sp.eye_array(n)

    if job.f == "inv" and sparse:
        return {rows.SPSOLVE: partial(spsolve, sp.csc_array(shifted()), b)}
    if job.f == "inv" and hermitian:
        return {rows.CHOLESKY: partial(_by_cholesky, np.asfortranarray(shifted()), b)}
    if n > _LARGEST_DENSE[hermitian] or np.ndim(job.t):
        return {}
    if hermitian:
        return {rows.EIGH: partial(_by_eigh, job, job.A.toarray() if sparse else job.A)}
    M = shifted().toarray() if sparse else shifted()
    return {rows.ALL_OF_F[job.f]: lambda: _ON_MATRIX[job.f](M) @ b}


def _by_cholesky(M: np.ndarray, b: np.ndarray) -> np.ndarray:
    return sl.cho_solve(sl.cho_factor(M, lower=True, check_finite=False), b, check_finite=False)


def _by_eigh(job: BenchJob, A: np.ndarray) -> np.ndarray:
    values, V = sl.eigh(A, driver="evd")
    scales = reference_function(job.f).on_numbers(job.t * values + job.shift)
    return V @ (scales * (V.conj().T @ job.b).T).T
