"""Whole solvers to set beside the paper's methods: SciPy's two, and ``funm_multiply``."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import (
    LinearOperator,
    aslinearoperator,
    expm_multiply,
    funm_multiply_krylov,
)

from rbk_cli.solver.api import funm_multiply
from rbk_cli.solver.outcome import Result
from rbk_cli.sweeps.counted import CountedOperator
from rbk_cli.sweeps.guests import Call, Guest

_SCIPY_RESTART = 20  # SciPy's default
_SCIPY_MOST_STEPS = 10_000  # it allocates H for the step limit at once: 0.8 GB for this many


def scipy_krylov(
    A: Any, b: np.ndarray, f: Callable[[np.ndarray], np.ndarray], **options: Any
) -> np.ndarray:
    """``funm_multiply_krylov`` with its own ``options``. ``f`` maps H to f(t·H + shift·I)."""
    # It conjugates its inner products only if b is complex.
    b = b.astype(np.result_type(A.dtype, b.dtype, float), copy=False)
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(funm_multiply_krylov(f, A, b, **options))


def scipy_expm(
    A: Any,
    b: np.ndarray,
    *,
    t: complex = 1.0,
    shift: complex = 0.0,
    trace: complex | None = None,
    seed: int | None = None,
) -> np.ndarray:
    """``expm_multiply``, which has no tolerance. ``trace`` is that of a ``LinearOperator`` A.

    An array or sparse A is scaled in a copy, unless t is 1.
    """
    n, B = len(b), A if t == 1 else t * A
    if shift:
        identity = sp.eye_array(n)
        B = B + shift * (aslinearoperator(identity) if isinstance(A, LinearOperator) else identity)
    seeded = nullcontext() if seed is None else _global_seed(seed)
    with seeded, warnings.catch_warnings(action="ignore"):
        if trace is None and isinstance(A, LinearOperator):  # SciPy's estimate takes no seed
            signs = np.random.default_rng(seed).choice([-1.0, 1.0], n)
            trace = signs @ (A @ signs)
        known = None if trace is None else t * trace + shift * n
        return np.asarray(expm_multiply(B, b, traceA=known))


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """SciPy's norm estimates draw from NumPy's global generator."""
    saved = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(saved)  # noqa: NPY002


def _prepare_scipy_krylov(A: CountedOperator, call: Call) -> Callable[[], Any]:
    """As many whole cycles as the step limit allows.

    SciPy stops after n/m + 1 cycles of m steps, whatever it is told. So a small problem is padded
    with zeros, which leaves its Krylov spaces as they are.
    """
    n, most = call.op.n, min(call.max_steps, _SCIPY_MOST_STEPS)
    m = min(_SCIPY_RESTART, n, most)
    cycles = most // m
    size = max(n, m * (cycles - 1))
    solve = partial(
        scipy_krylov,
        A if size == n else _padded(A, size),
        np.pad(call.b, (0, size - n)),
        call.f,
        assume_a="hermitian" if call.hermitian else "general",
        rtol=call.tol,
        restart_every_m=m,
        max_restarts=cycles,
    )
    return lambda: solve()[:n]


def _padded(A: CountedOperator, size: int) -> LinearOperator:
    n, zeros = A.shape[0], np.zeros(size - A.shape[0])
    return LinearOperator((size, size), lambda x: np.append(A.matvec(x[:n]), zeros), dtype=A.dtype)


def _prepare_scipy_expm(A: CountedOperator, call: Call) -> Callable[[], Any]:
    trace = None
    if call.op.kind != "implicit":
        trace = call.op.matrix.diagonal().sum(dtype=A.dtype)
    t, shift, seed = call.target.t, call.target.shift, int(call.rng.integers(2**32))
    return partial(scipy_expm, A, call.b, t=t, shift=shift, trace=trace, seed=seed)


def _prepare_auto(A: CountedOperator, call: Call) -> Callable[[], Any]:
    """It gets the stored matrix, and counts its own products."""
    f, t, shift = call.target.f, call.target.t, call.target.shift

    def solve() -> Result:
        with warnings.catch_warnings(action="ignore"):  # the row has the status
            result = funm_multiply(f, call.op.matrix, call.b, t=t, shift=shift, tol=call.tol)
        A.matvecs = result.matvecs
        A.passes = result.steps if result.ell > 1 else result.matvecs
        return result

    return solve


PEERS = {
    "auto": Guest(_prepare_auto),
    "scipy-krylov": Guest(_prepare_scipy_krylov),
    "scipy-expm": Guest(_prepare_scipy_expm, only_function="exp"),
}
