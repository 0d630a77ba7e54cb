"""The paper's solve: stop when the relative difference between iterations (RDBI) is small."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Literal, NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.named import FunctionLike, find_function
from rbk_cli.functions.projected import (
    Target,
    UndefinedError,
    coefficients,
    relative_change,
    rounding_noise,
)
from rbk_cli.functions.refined import accurate_enough
from rbk_cli.kernels.norms import EPS, norm
from rbk_cli.kernels.operator import Operator
from rbk_cli.kernels.threads import serial_blas
from rbk_cli.paper.chain import Chain
from rbk_cli.paper.methods import Method, Start, find_method, randomized_block, start_block
from rbk_cli.paper.process import Process, blocks_to_store
from rbk_cli.paper.recurrence import Recurrence

PAPER_MAX_STEPS = 200
_FIRST_TEST = 3  # the paper tests RDBI from q = 3
_OVERFLOWING_STEPS = 20  # an entire f that is not finite on H for so long will not become so
_FEW_BLOCKS, _FEW_VECTORS = 8, 64  # a space that this many fill is too small for the paper's loops
_PATIENCE = 3  # steps of mere noise that show the rounding floor
_CORRECTED_PATIENCE = 6  # a corrected f(H) has less noise than is sampled, so RDBI may yet fall
_HIGHEST_FLOOR = 1e-6  # an RDBI above this is never put down to rounding
_NOISE_MARGIN = 10  # the rounding noise is sampled, and so known only to about this factor

# A start without b is "exhausted" if its space runs out of directions before it holds b.
Status = Literal["converged", "stagnated", "max_steps", "exhausted"]


class Step(NamedTuple):
    q: int
    rdbi: float
    elapsed_s: float


@dataclass(frozen=True)
class Solve:
    x: np.ndarray
    status: Status
    steps: int
    matvecs: int
    rdbi: float
    time_s: float
    history: list[Step]


def solve_by_rdbi(
    op: Operator,
    function: FunctionLike,
    b: np.ndarray,
    *,
    t: complex,
    shift: complex,
    method: str,
    ell: int,
    tol: float,
    max_steps: int,
    rng: np.random.Generator,
    reorth: str = "none",
    start: str = "with-b",
    max_basis: int | None = None,
    callback: Callable[[Step], object] | None = None,
    observe: Callable[[int, np.ndarray], object] | None = None,
    newton: bool = True,
) -> Solve:
    """x = V_q·f(t·H_qq + shift·I)·e₁ξ for a vector b (section 3). RDBI is no bound on its error.

    With ``start="random"`` the first block is the paper's equation 2, without b, and V_qᴴb takes
    the place of e₁ξ; this needs a classical method and no ``max_basis``. ``observe(q, x)`` gets
    each iterate that exists, off the clock; Lanczos then needs its whole basis too.
    ``newton=False`` leaves f(H) uncorrected, as in the paper; only the reproduction asks for that.
    """
    chosen, without_b = find_method(method), start == "random"
    plain = find_function(function)
    f = accurate_enough(plain, tol) if newton else plain
    target = Target(f, t if t.imag else t.real, shift if shift.imag else shift.real)
    patience = _PATIENCE if f == plain else _CORRECTED_PATIENCE
    if not b.any():
        raise InputError("b is zero, so there is nothing to solve.")
    # Eigenvectors of a Hermitian H are cheaper than expm or a solve, but their rounding errors hold
    # RDBI above 1e-15. They serve only where f has a cut that rounding must not cross, or is known
    # on scalars alone.
    spectral = chosen.lanczos and (target.f.jump is not None or target.f.scalar_only)
    with serial_blas(), np.errstate(all="ignore"):
        began = perf_counter()
        Omega = randomized_block(b[np.newaxis][: 1 - without_b], ell, op.dtype, rng)
        first = start_block(Omega, 1, chosen.strategy, deflate=False)
        recurrence = _recurrence(chosen, reorth, first, op.n, spectral)
        process = Process(op, first, recurrence, blocks_to_store(first, max_steps, max_basis))
        chain, C = process.wanted[0], first.C[0]
        y, history = np.zeros((0, 1)), list[Step]()
        status: Status | None = None
        while status is None:
            if process.full:
                process.make_room(None if chosen.lanczos else [y[:, np.newaxis]])
            process.step()
            last = process.exhausted or process.q == max_steps
            if without_b:
                C = chain.V(slice(0, chain.m)).conj() @ b[:, np.newaxis]
            y, rdbi = _next_coefficients(process, target, C, y, spectral, last)
            if process.exhausted and (not without_b or _spans(chain, C, b)):
                rdbi = 0.0  # y is exact
            history.append(Step(process.q, rdbi, perf_counter() - began))
            if callback:
                callback(history[-1])
            if observe:
                began += _seconds_observing(observe, process, target, C, spectral)
            if rdbi <= tol:
                status = "converged"
            elif process.exhausted:
                status = "exhausted"
            elif _at_rounding_floor(history, patience, target, chain, C, y, rng):
                status = "stagnated"
            elif last:
                status = "max_steps"
        x = process.solution([y[:, np.newaxis]])[0, 0]
        return Solve(x, status, process.q, process.matvecs, rdbi, perf_counter() - began, history)


def _recurrence(method: Method, reorth: str, first: Start, n: int, spectral: bool) -> Recurrence:
    """The paper's loops, with reorthogonalization only if asked for or if they would fail."""
    if n <= _FEW_BLOCKS * first.width + _FEW_VECTORS:
        # The paper assumes ℓq ≪ n. Here its loops would run on with dependent vectors;
        # reorthogonalization finds those and ends the recurrence exactly.
        reorth = "full"
    elif spectral and reorth == "none" and first.width > 1:
        reorth = "local"  # or the diagonal blocks of H would not stay Hermitian
    return Recurrence(method.lanczos, reorth, deflate=False)


def _next_coefficients(
    process: Process, target: Target, C: np.ndarray, before: np.ndarray, spectral: bool, last: bool
) -> tuple[np.ndarray, float]:
    """y_q = f(H_qq)·e₁ξ and RDBI. If y_q is not needed yet, or undefined for now, y stays."""
    chain = process.wanted[0]
    if process.q < _FIRST_TEST - 1 and not last:
        return before, math.nan
    try:
        y = coefficients(target, chain.H[: chain.m], C, spectral)
    except UndefinedError:
        failing = (chain.m - len(before)) / process.start.ell
        overflows = not target.f.singular and failing > _OVERFLOWING_STEPS
        if last or overflows or (process.full and not chain.lanczos):
            raise
        return before, math.nan
    return y, relative_change(y, before) if process.q >= _FIRST_TEST else math.nan


def _spans(chain: Chain, C: np.ndarray, b: np.ndarray) -> bool:
    """Whether b = V·C, to the rounding errors of that sum."""
    outside = b - C[:, 0] @ chain.V(slice(0, chain.m))
    return norm(outside) <= _NOISE_MARGIN * chain.m * EPS * norm(b)


def _seconds_observing(
    observe: Callable[[int, np.ndarray], object],
    process: Process,
    target: Target,
    C: np.ndarray,
    spectral: bool,
) -> float:
    began, chain = perf_counter(), process.wanted[0]
    try:
        y = coefficients(target, chain.H[: chain.m], C, spectral)
    except UndefinedError:
        return perf_counter() - began
    observe(process.q, process.solution([y[:, np.newaxis]])[0, 0])
    return perf_counter() - began


def _at_rounding_floor(
    history: list[Step],
    patience: int,
    target: Target,
    chain: Chain,
    C: np.ndarray,
    y: np.ndarray,
    rng: np.random.Generator,
) -> bool:
    """y keeps changing, but not because of the new blocks, and by no more than rounding explains.

    On a plateau, such as Lanczos meets while it finds an eigenvalue again, RDBI does not fall
    either. But there the change still comes with weight on the newest blocks: the last few, or
    eighth of all, then carry a quarter of it, and more than their own rounding errors.
    """
    change = np.max([step.rdbi for step in history[-patience:]]) * norm(y)
    if not change < _HIGHEST_FLOOR * norm(y):
        return False
    newest = y[chain.edges[-2 - max(patience, len(history) // 8)] :]
    if norm(newest) > max(change / 4, 2 * EPS * len(newest) ** 0.5 * norm(y)):
        return False
    M = target.argument(chain.H[: chain.m])
    noise = rounding_noise(target.f, M, C, y, target.resolution(chain.scale), rng)[0]
    return bool(change <= _NOISE_MARGIN * noise)
