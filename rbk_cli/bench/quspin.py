"""QuSpin's ``parallel-sparse-tools``: the method of ``expm_multiply`` in threaded C++."""

import math
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from rbk_cli.bench.jobs.job import BenchJob
from rbk_cli.bench.peers import AIM, Solve
from rbk_cli.bench.trial import Trial, attempt, quickest
from rbk_cli.kernels.threads import default_threads
from rbk_cli.reproduction.stopwatch import seconds

# ‖t·A‖₁ in one call, which cannot be interrupted. It takes steps a hundred times shorter anyway.
_LONGEST_CALL = 1000
_TOLERANCES = (AIM, 0.1, 1e-3, 1e-6)  # × tol. It applies to each step, so the errors add up


def applies(job: BenchJob) -> bool:
    installed = find_spec("parallel_sparse_tools") is not None
    return installed and job.f == "exp" and sp.issparse(job.A) and not job.shift


def tuned(job: BenchJob, limit_s: float) -> Trial:
    """At the loosest tolerance that is right, on the better of one thread and all."""

    def tried(tol: float, threads: int) -> Trial:
        trial = attempt(job, by_quspin(job, tol, threads), limit_s)
        if trial.right:  # the first call also starts the threads
            trial = replace(trial, seconds=min(trial.seconds, seconds(trial.solve)))
        return replace(trial, setting=f"tol {tol:.0e}, threads: {threads}")

    for factor in _TOLERANCES:
        trial = tried(factor * job.tol, 1)
        if trial.outcome != "wrong":
            break
    threaded = tried(factor * job.tol, default_threads())
    return quickest([trial, threaded]) if threaded.right else trial  # a tighter tol may be right


def by_quspin(job: BenchJob, tol: float, threads: int) -> Solve:
    """Its choice of steps is timed, as rbk's is, and made once for a list of times."""
    from parallel_sparse_tools.expm_multiply_parallel_core import ExpmMultiplyParallel

    t = job.t[1] if np.ndim(job.t) else job.t
    calls = math.ceil(abs(t) * abs(job.A).sum(axis=0).max() / _LONGEST_CALL)
    dtype = np.result_type(job.A.dtype, job.b.dtype, t)
    openmp = ThreadpoolController().select(user_api="openmp")

    def solve() -> np.ndarray:
        step = ExpmMultiplyParallel(job.A, t / calls, dtype)
        work = np.empty(2 * job.b.size, dtype)

        def advance(t: complex, b: np.ndarray) -> np.ndarray:
            x = np.array(b, dtype, order="C")
            for _ in range(calls):
                step.dot(x, work, overwrite_v=True, tol=tol)
            return x

        with openmp.limit(limits=threads):
            return job.marched(advance)

    return solve
