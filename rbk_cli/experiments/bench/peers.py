"""SciPy's solvers for f(A)b, and the search for their best settings."""

import hashlib
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as sl
from scipy.sparse.linalg import LinearOperator, expm_multiply, funm_multiply_krylov

from rbk_cli.experiments.bench.timing import interleaved
from rbk_cli.gallery.build import Problem
from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.kernels.threads import default_threads, use_threads
from rbk_cli.memory import available_bytes

ACCURATE = 1e-9  # a time counts only at this true relative error or better
_MOST_PRODUCTS = 512
_RESTARTS = (4, 6, 10, 15, 20, 30)
_DENSE = {"exp": sl.expm, "sqrt": sl.sqrtm, "inv": np.linalg.inv}


@dataclass(frozen=True)
class Peer:
    solve: Callable[[], np.ndarray]
    setting: str = "none"
    products: float = math.nan


def true_error(x: np.ndarray, problem: Problem) -> float:
    if problem.reference is None:
        return math.nan
    return float(np.linalg.norm(x - problem.reference) / np.linalg.norm(problem.reference))


def find_peers(spec: ProblemSpec, problem: Problem) -> dict[str, Peer]:
    peers = {"SciPy, default": Peer(partial(_krylov, spec, problem.A, problem.b))}
    if candidates := list(_candidates(spec, problem)):
        times = interleaved(
            {peer: peer.solve for peer in candidates}, rounds=1 if spec.dense else 2
        )
        peers["SciPy, best"] = min(candidates, key=times.__getitem__)
    # It makes several copies of A. Scaling A is left out of its time.
    if spec.function == "exp" and spec.shift == 0 and 4 * spec.memory_bytes < available_bytes():
        peers["expm_multiply"] = Peer(partial(expm_multiply, spec.t * problem.A, problem.b))
    return peers


def _krylov(
    spec: ProblemSpec, A: Any, b: np.ndarray, threads: int | None = None, **options: Any
) -> np.ndarray:
    def f(M: np.ndarray) -> np.ndarray:
        return _DENSE[spec.function](M + spec.shift * np.eye(len(M)))

    with use_threads(threads), warnings.catch_warnings(action="ignore"):
        return funm_multiply_krylov(f, A, b, t=spec.t, **options)


def _candidates(spec: ProblemSpec, problem: Problem) -> Iterator[Peer]:
    """Settings that are just accurate enough, found with the true solution in hand.

    The number of cycles stands for the loosest tolerance that would do, so SciPy spends nothing on
    learning that it has converged. A restart never saves a product, so it is tried only where
    products are cheap; and Arnoldi on a symmetric matrix only where they are dear.
    """
    structures = ["hermitian"] * spec.hermitian + ["general"] * (spec.dense or not spec.hermitian)
    A = _remembering(problem.A) if spec.dense else problem.A
    for structure in structures:

        def settings(length: int, cycles: int, structure: str = structure) -> dict[str, Any]:
            return {
                "assume_a": structure,
                "restart_every_m": length,
                "max_restarts": cycles,
                "rtol": 0,
            }

        def accurate(length: int, cycles: int = 1) -> bool:
            return (
                true_error(_krylov(spec, A, problem.b, 1, **settings(length, cycles)), problem)
                <= ACCURATE
            )

        least = _least(accurate, 1, _MOST_PRODUCTS)
        if least is None:
            continue
        found = [(least, 1)]
        for length in [m for m in _RESTARTS if m < least and not spec.dense]:
            first = math.ceil(least / length)
            cycles = next((c for c in range(first, 2 * first) if accurate(length, c)), None)
            found += [(length, cycles)] if cycles else []
        for length, cycles in found:
            for threads in {1, default_threads()}:
                solve = partial(
                    _krylov, spec, problem.A, problem.b, threads, **settings(length, cycles)
                )
                setting = f"{structure}, {cycles} × {length}, {threads} BLAS"
                yield Peer(solve, setting, length * cycles)


def _least(accurate: Callable[[int], bool], low: int, most: int) -> int | None:
    """The least accurate length, by doubling and then bisection."""
    high = 2 * low
    while not accurate(high):
        low, high = high, high + min(high, 32)
        if high > most:
            return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if accurate(middle) else (middle, high)
    return high


def _remembering(A: Any) -> LinearOperator:
    """The search asks for the same products again and again."""
    known: dict[bytes, np.ndarray] = {}

    def product(v: np.ndarray) -> np.ndarray:
        key = hashlib.sha256(v.tobytes()).digest()
        if key not in known:
            with use_threads(default_threads()):
                known[key] = A @ v
        return known[key].copy()

    return LinearOperator(A.shape, product, dtype=A.dtype)
