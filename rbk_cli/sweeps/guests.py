"""Guests: methods that are not the paper's, timed on the same product as those."""

import inspect
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import norm
from rbk_cli.kernels.operator import Operator
from rbk_cli.kernels.threads import serial_blas
from rbk_cli.solver.outcome import Result
from rbk_cli.store.schema import RETURNED
from rbk_cli.sweeps.counted import CountedOperator
from rbk_cli.sweeps.small_function import small_function
from rbk_cli.user_code import UserCode, UserCodeError, user_errors

_KEYWORDS = ("ell", "tol", "rng")  # a user's method gets those that it takes
_ON_REQUEST = ("matrix", "t", "shift")  # and these if it names them, with no value of its own
_MOST_ITERATES = 100_000  # so that a method that never stops yielding ends all the same
_NO_ENTRIES = (
    "A is a LinearOperator, which has no entries to read: use A @ x, or add the keyword matrix to "
    "your function for the stored matrix."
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

    @property
    def t(self) -> complex:
        return self.target.t

    @property
    def shift(self) -> complex:
        return self.target.shift

    @property
    def matrix(self) -> Any:
        """In a form in which a method cannot change it for the next solve."""
        if self.op.kind == "implicit":
            raise GuestError("it takes the keyword matrix, but this A is a LinearOperator.")
        if self.op.kind == "sparse":
            return self.op.matrix.copy()
        return np.lib.stride_tricks.as_strided(self.op.matrix, writeable=False)


@dataclass(frozen=True)
class Guest:
    prepare: Callable[[CountedOperator, Call], Callable[[], Any]] = field(compare=False)
    """Gives the solve, so that putting its arguments together is off the clock."""
    has_block_size: bool = False
    only_function: str | None = None
    code: UserCode | None = None


class Iterate(NamedTuple):
    """What is measured of one step of any method. ``passes`` over A are those so far."""

    passes: int
    elapsed_s: float
    rdbi: float
    rel_error: float


class Solved(NamedTuple):
    x: np.ndarray
    status: str
    passes: int
    matvecs: int
    time_s: float
    iterates: list[Iterate]


def run_guest(
    name: str, guest: Guest, call: Call, error_of: Callable[[np.ndarray], float] | None = None
) -> Solved:
    """Time one solve. As for rbk's methods, only the product with A has several threads."""
    A, status, iterates = CountedOperator(call.op, call.hermitian), RETURNED, list[Iterate]()
    solve = guest.prepare(A, call)
    try:
        with serial_blas(), user_errors(guest.code or name):
            began = perf_counter()
            x = solve()
            time_s = perf_counter() - began
            if isinstance(x, Iterator):
                x, time_s, iterates = _followed(x, A, time_s, error_of)
    except UserCodeError as error:
        if isinstance(error.__cause__, GuestError):
            raise error.__cause__ from None
        cause = str(error).removeprefix(f"{name}: ")
        # Python's errors name the class: ours, or one of SciPy's for A.T or 2 * A.
        if guest.code and (A.taken_for_array or re.search(r"(Counted|Linear)Operator'", cause)):
            cause = f"{cause.rstrip('.')}. {_NO_ENTRIES}"
        raise GuestError(cause) from None
    if isinstance(x, Result):
        status, x = x.status, x.x
    if not np.isfinite(x := _as_vector(x, call.op.n, "returned")).all():
        raise GuestError("it returned NaN or inf.")
    return Solved(x, status, A.passes, A.matvecs, time_s, iterates)


def _followed(
    steps: Iterator[Any],
    A: CountedOperator,
    elapsed_s: float,
    error_of: Callable[[np.ndarray], float] | None,
) -> tuple[np.ndarray, float, list[Iterate]]:
    """The last iterate, the seconds, and the scores of all. The clock stops while one is scored.

    A step may be a function that forms the iterate. That time counts for this iterate alone.
    """
    x, forming_s, iterates, ended = None, 0.0, list[Iterate](), False
    while not ended:
        began = perf_counter()
        try:
            step = next(steps)
        except StopIteration as end:
            step, ended = end.value, True
        elapsed_s += perf_counter() - began
        if ended and step is None:
            break
        began = perf_counter()
        formed = step() if callable(step) else step
        forming_s = perf_counter() - began
        x, before = _as_vector(formed, A.shape[0], "yielded").copy(), x
        with np.errstate(all="ignore"):
            rdbi = math.nan if before is None else norm(x - before) / (norm(x) or math.nan)
            error = error_of(x) if error_of else math.nan
        iterates.append(Iterate(A.passes, elapsed_s + forming_s, rdbi, error))
        if len(iterates) > _MOST_ITERATES:
            raise GuestError(f"it yielded over {_MOST_ITERATES:,} iterates. It must stop at tol.")
    if x is None:
        raise GuestError("it yielded no iterate.")
    return x, elapsed_s + forming_s, iterates


def users_method(code: UserCode) -> Guest:
    """It has a block size if it takes ``ell``. What ``functools.partial`` has fixed stays so."""
    try:
        signature = inspect.signature(code.function)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        positional = signature.bind_partial("A", "b", "f").arguments
        named = {name: p for name, p in signature.parameters.items() if name not in positional}
        fixed = code.function.keywords if isinstance(code.function, partial) else {}
        keywords = [
            name for name in _KEYWORDS if (takes_any or name in named) and name not in fixed
        ]
        unset = [name for name, p in named.items() if p.default is p.empty or p.default is None]
        keywords += [name for name in _ON_REQUEST if name in unset]
        signature.bind("A", "b", "f", **dict.fromkeys(keywords))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{code} cannot be called as a method: {error}. It must take (A, b, f), and may take "
            "ell, tol, rng, matrix, t and shift."
        ) from None
    return Guest(partial(_prepare_users, code, keywords), "ell" in keywords, code=code)


def _prepare_users(
    code: UserCode, keywords: list[str], A: CountedOperator, call: Call
) -> Callable[[], Any]:
    options = {name: getattr(call, name) for name in keywords}
    return partial(code.function, A, call.b, call.f, **options)


def _as_vector(given: Any, n: int, verb: str) -> np.ndarray:
    try:
        x = np.asarray(given)
    except ValueError:  # such as (x, info)
        x = np.asarray(None)
    if x.dtype.kind not in "biufc":
        what = "None" if given is None else f"a {type(given).__name__}"
        raise GuestError(f"it {verb} {what}, but x must be an array of {n} numbers.")
    if x.shape != (n,):
        raise GuestError(f"it {verb} shape {x.shape}, but x must have shape ({n},).")
    return x
