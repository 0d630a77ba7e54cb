"""Guests: SciPy's methods and users' own, timed on the same product as rbk's."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target, coefficients
from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.kernels.operator import Operator
from rbk_cli.kernels.threads import serial_blas
from rbk_cli.sweeps.peers import CountedOperator, scipy_expm, scipy_krylov
from rbk_cli.user_code import UserCode, UserCodeError, user_errors

_KEYWORDS = ("ell", "tol", "rng")  # a user's method gets those that it takes
_SCIPY_RESTART = 20  # SciPy's default
_SCIPY_MOST_STEPS = 10_000  # it allocates H for the step limit at once: 0.8 GB for this many
_NO_ENTRIES = (
    "A is a LinearOperator, which has no entries to read: use A @ x, or A @ np.eye(n) for the "
    "whole matrix."
)
_EPS = np.finfo(float).eps
_NODES = 2048  # at which a scalar function is sampled
_HIGHEST_DEGREE = _NODES // 2  # so that the other half of the coefficients shows their decay
_WORST_ERROR = 1e-8  # estimated, of an interpolant: as much as the solver lets eigenvectors lose


class GuestError(Exception):
    """A guest gave no usable x. The message is the cause of a ``failed`` row."""


@dataclass(frozen=True)
class Call:
    """What a sweep has to offer a guest for one solve."""

    op: Operator
    hermitian: bool
    b: np.ndarray
    target: Target
    ell: int
    tol: float
    max_steps: int
    rng: np.random.Generator

    @property
    def f(self) -> Callable[[Any], np.ndarray]:
        return partial(small_function, self.target)


@dataclass(frozen=True)
class Guest:
    prepare: Callable[[CountedOperator, Call], Callable[[], Any]] = field(compare=False)
    """Gives the solve, so that putting its arguments together is off the clock."""
    has_block_size: bool = False
    only_function: str | None = None
    code: UserCode | None = None


class Returned(NamedTuple):
    x: np.ndarray
    time_s: float
    passes: int
    matvecs: int


def run_guest(name: str, guest: Guest, call: Call) -> Returned:
    """Time one solve. As for rbk's methods, only the product with A has several threads."""
    A = CountedOperator(call.op, call.hermitian)
    solve = guest.prepare(A, call)
    try:
        with serial_blas(), user_errors(guest.code or name):
            began = perf_counter()
            x = solve()
            time_s = perf_counter() - began
    except UserCodeError as error:
        cause = str(error).removeprefix(f"{name}: ")
        # Python's errors name the class: ours, or one of SciPy's for A.T or 2 * A.
        if guest.code and (A.taken_for_array or re.search(r"(Counted|Linear)Operator'", cause)):
            cause = f"{cause.rstrip('.')}. {_NO_ENTRIES}"
        raise GuestError(cause) from None
    return Returned(_checked(x, call.op.n), time_s, A.passes, A.matvecs)


def users_method(code: UserCode) -> Guest:
    """It has a block size if it takes ``ell``. What ``functools.partial`` has fixed stays so."""
    try:
        signature = inspect.signature(code.function)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        fixed = code.function.keywords if isinstance(code.function, partial) else {}
        keywords = [
            name
            for name in _KEYWORDS
            if (takes_any or name in signature.parameters) and name not in fixed
        ]
        signature.bind("A", "b", "f", **dict.fromkeys(keywords))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{code} cannot be called as a method: {error}. It must take (A, b, f), and may take "
            "ell, tol and rng."
        ) from None
    return Guest(partial(_prepare_users, code, keywords), "ell" in keywords, code=code)


def _prepare_users(
    code: UserCode, keywords: list[str], A: CountedOperator, call: Call
) -> Callable[[], Any]:
    options = {name: getattr(call, name) for name in keywords}
    return partial(code.function, A, call.b, call.f, **options)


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


SCIPY_METHODS = {
    "scipy-krylov": Guest(_prepare_scipy_krylov),
    "scipy-expm": Guest(_prepare_scipy_expm, only_function="exp"),
}


def _checked(returned: Any, n: int) -> np.ndarray:
    try:
        x = np.asarray(returned)
    except ValueError:  # such as (x, info)
        x = np.asarray(None)
    if x.dtype.kind not in "biufc":
        what = "None" if returned is None else f"a {type(returned).__name__}"
        raise GuestError(f"it returned {what}, but x must be an array of {n} numbers.")
    if x.shape != (n,):
        raise GuestError(f"it returned shape {x.shape}, but x must have shape ({n},).")
    if not np.isfinite(x).all():
        raise GuestError("it returned NaN or inf.")
    return x


def small_function(target: Target, H: Any) -> np.ndarray:
    """f(t·H + shift·I)."""
    H = np.asarray(H)
    if H.ndim != 2 or H.shape[0] != H.shape[1] or not H.size:
        raise InputError(f"f takes a square matrix, not an array of shape {H.shape}.")
    H, f = H.astype(np.result_type(H.dtype, float), copy=False), target.f
    # Eigenvectors serve where f is known by its values alone, or has a cut at which a singular H
    # must not be rounded to the wrong side.
    spectral = (f.scalar_only or f.jump is not None) and is_hermitian(H)
    with np.errstate(all="ignore"):
        if f.scalar_only and not spectral and (F := _interpolated(target, H)) is not None:
            return F
        return coefficients(target, H, np.eye(len(H)), spectral)


def _interpolated(target: Target, H: np.ndarray) -> np.ndarray | None:
    """By a Chebyshev series, if f is smooth and the eigenvalues of H are nearly real.

    A restarted method's H is such a matrix for a Hermitian A. It repeats its eigenvalues in every
    cycle, so that its eigenvectors are useless.
    """
    low, high = np.linalg.eigvalsh((H + H.conj().T) / 2)[[0, -1]]
    centre, radius = (high + low) / 2, (high - low) / 2
    values = target.near(centre + radius * np.cos(np.pi * np.arange(_NODES + 1) / _NODES))
    a, noise = dct(values, type=1) / _NODES, 2 * _EPS * np.abs(values).max()
    degree = np.flatnonzero(np.abs(a) > noise).max(initial=0) + 2
    if not (0 < noise < np.inf and radius > 0 and degree <= _HIGHEST_DEGREE):
        return None
    X = (H - centre * np.eye(len(H))) / radius
    previous, T = np.eye(len(H)), X
    F, growth = a[0] / 2 * previous + a[1] * T, 1.0
    for k in range(2, degree + 1):
        previous, T = T, 2 * X @ T - previous
        F, growth = F + a[k] * T, np.hypot(growth, np.abs(T).max())
    # Each coefficient is uncertain by the noise, and Tₖ(X) grows if an eigenvalue is not real.
    return F if noise * growth <= _WORST_ERROR * np.abs(F).max() < np.inf else None
