"""Guests: SciPy's methods and users' own, timed on the same product as rbk's."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.operator import Operator
from rbk_cli.kernels.threads import serial_blas
from rbk_cli.sweeps.peers import CountedOperator, scipy_expm, scipy_krylov
from rbk_cli.sweeps.small_function import small_function
from rbk_cli.user_code import UserCode, UserCodeError, user_errors

_KEYWORDS = ("ell", "tol", "rng")  # a user's method gets those that it takes
_SCIPY_RESTART = 20  # SciPy's default
_SCIPY_MOST_STEPS = 10_000  # it allocates H for the step limit at once: 0.8 GB for this many
_NO_ENTRIES = (
    "A is a LinearOperator, which has no entries to read: use A @ x, or A @ np.eye(n) for the "
    "whole matrix."
)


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
