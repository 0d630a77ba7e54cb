"""From the arguments of ``funm_multiply`` to a ``Task``."""

import cmath
import numbers
from collections.abc import Callable, Sequence
from copy import copy
from types import EllipsisType
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.functions.named import FunctionLike, find_function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.implicit import as_linear_operator
from rbk_cli.kernels.operator import kind_of
from rbk_cli.paper.methods import find_method
from rbk_cli.solver.matrix import Matrix
from rbk_cli.solver.names import ACCURACIES, ROUTES
from rbk_cli.solver.outcome import Step
from rbk_cli.solver.prepared import Prepared
from rbk_cli.solver.task import KrylovOptions, Log, Request, Task


def checked_task(
    f: FunctionLike,
    A: Any,
    b: ArrayLike | EllipsisType = ...,
    *,
    t: complex | Sequence[complex] | np.ndarray,
    shift: complex,
    tol: float,
    seed: int | np.random.Generator | None,
    accuracy: str,
    normalize: bool = False,
    method: str = "auto",
    ell: int | str = "auto",
    max_steps: int | None = None,
    max_basis: int | None = None,
    hermitian: bool | None = None,
    reorth: str = "auto",
    callback: Callable[[Step], object] | None = None,
    route: str = "auto",
    stop: str = "error",
) -> Task:
    """A trace or a diagonal leaves out b."""
    log, function = Log(callback), find_function(f)
    shift = as_scalar(shift, "shift")
    targets = [Target(function, time, shift) for time in as_times(t)]
    require_choice("reorth", reorth, ("auto", "none", "full"))
    require_choice("hermitian", hermitian, (None, True, False))
    require_choice("route", route, ("auto", *ROUTES))
    require_choice("stop", stop, ("error", "rdbi"))
    require_choice("accuracy", accuracy, ACCURACIES)
    require_choice("normalize", normalize, (True, False))
    require_seed(seed)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}.")
    hermitian = None if hermitian is None else bool(hermitian)
    options = KrylovOptions(
        method=None if method == "auto" else find_method(method, hermitian is not False),
        ell=None if ell == "auto" else as_count(ell, "ell"),
        reorth=None if reorth == "auto" else reorth,
        max_steps=None if max_steps is None else as_count(max_steps, "max_steps"),
        max_basis=None if max_basis is None else as_count(max_basis, "max_basis"),
    )
    if hasattr(A.source if isinstance(A, Prepared) else A, "matvec"):
        b = copy(b)  # it may be the very buffer that A writes its products to
    if isinstance(A, Prepared) and hermitian is not False:
        A = A.matrix()
    else:
        A = Matrix(as_matrix(A), seed, False if hermitian is False else None)
    ask = Request(
        targets=targets,
        b=np.ones(A.op.n) if b is ... else as_columns(b, A.op.n),
        tol=as_tolerance(tol),
        route=route,
        stop=stop,
        accuracy="norm" if stop == "rdbi" else accuracy,
        normalize=bool(normalize),
        options=options,
        hermitian=hermitian,
        seed=seed,
    )
    if stop == "rdbi" and (accuracy not in ("auto", "norm") or normalize):
        raise InputError("the paper's rule takes no other accuracy, and does not normalize.")
    if accuracy == "component" and not A.has_entries:
        raise InputError(
            "each component cannot have its own accuracy: finding them needs an array in memory "
            "or a sparse matrix, not an operator or a matrix on disk."
        )
    return Task(A, ask, log)


def as_matrix(A: Any) -> Any:
    """A square array, CSR matrix, memory map, Dask array or ``LinearOperator``."""
    if isinstance(A, Prepared):
        return A.source
    if hasattr(A, "adjacency"):
        raise InputError("A is a graph. Give its matrix: networkx.to_scipy_sparse_array(G).")
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        A = as_linear_operator(A)
    elif kind_of(A) not in ("sparse", "disk"):
        A = _as_array(A, "A")
    if sp.issparse(getattr(A, "_meta", None)):
        raise TypeError("a Dask array A must have dense chunks. Pass the sparse matrix itself.")
    _require_numbers(A, "A")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1] or A.shape[0] == 0:
        raise InputError(
            f"A must be a square matrix with at least one row, not of shape {A.shape}."
        )
    return _plain_csr(A.tocsr()) if sp.issparse(A) else A


def _plain_csr(A: Any) -> Any:
    """With contiguous arrays that hold nothing past the last row, as compiled loops expect."""
    arrays = A.data, A.indices, A.indptr
    if all(array.flags.c_contiguous for array in arrays) and len(A.data) == A.indptr[-1]:
        return A
    whole = A.data[: A.nnz], A.indices[: A.nnz], A.indptr
    return sp.csr_array(tuple(map(np.ascontiguousarray, whole)), A.shape)


def as_columns(b: Any, n: int) -> np.ndarray:
    """b in double precision, with its own shape: (n,) or (n, k)."""
    b = _as_array(b.toarray() if sp.issparse(b) else b, "b")
    _require_numbers(b, "b")
    if b.ndim not in (1, 2) or len(b) != n:
        raise InputError(f"A is {n} × {n}, so b must have shape ({n},) or ({n}, k), not {b.shape}.")
    b = in_double(b)
    require_finite(b, "b")
    return b


def as_scalar(value: Any, name: str) -> complex:
    """A finite number: a float unless it has an imaginary part."""
    plain = isinstance(value, float | complex)
    if not plain and (np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biufc"):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = complex(value)
    if not cmath.isfinite(number):
        raise InputError(f"{name} must be finite, not {value}.")
    return number if number.imag else number.real


def as_times(t: Any) -> list[complex]:
    if isinstance(t, float | complex):
        return [as_scalar(t, "t")]
    if np.ndim(t) > 1 or np.size(t) == 0:
        raise InputError(
            f"t must be a number or a flat, non-empty sequence, not of shape {np.shape(t)}."
        )
    return [as_scalar(value, "t") for value in (t if np.ndim(t) else [t])]


def as_count(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < 1:
        raise InputError(f"{name} must be at least 1, not {value}.")
    return int(value)


def as_tolerance(tol: Any) -> float:
    value = as_scalar(tol, "tol")
    if value.imag or not 0 < value.real < 1:
        raise InputError(f"tol must lie between 0 and 1, not {tol}.")
    return value.real


def require_seed(seed: Any) -> None:
    if type(seed) is int and seed >= 0:  # making a generator takes as long as a small solve
        return
    try:
        np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"seed must be a whole number from 0, or a Generator, not {seed!r}."
        ) from error


def require_choice(name: str, value: object, allowed: tuple[object, ...]) -> None:
    if value not in allowed:
        raise unknown_name(f"{name} value", value, map(str, allowed))


def _as_array(value: Any, name: str) -> np.ndarray:
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them first.")
    try:
        return np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers.") from error


def _require_numbers(array: Any, name: str) -> None:
    if np.dtype(array.dtype).kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not values of type {array.dtype}.")
