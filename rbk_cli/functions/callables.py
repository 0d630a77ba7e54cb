"""A user's own f: on small matrices, or on scalars. It always gets a copy, and gives us one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.function import Function
from rbk_cli.kernels.double import double_type
from rbk_cli.kernels.norms import norm

MatrixCallable = Callable[[np.ndarray], np.ndarray]

_COMMUTES = 1e-7  # relative size of f(M)·M − M·f(M) that an inaccurate f could still explain
_BATCH = 32  # scalars that a matrix function evaluates at once, as a diagonal matrix
_WORST_EIGENVECTORS = 1e8  # condition number past which M may as well be defective
NOT_ENTRYWISE = (
    "is not entrywise: its value at one eigenvalue depends on the others, so it defines no f(A). "
    "Replace any sum, norm or maximum of z by a constant."
)
# The part differs from the whole in its order, length, mean and extremes.
_POINTS, _PART = np.array([0.5, 1.75, 0.25, 1.25, 0.75]), [3, 0]
_SLACK = 1e-4  # a relative change that an adaptive rule for the whole array could explain


@dataclass(frozen=True, kw_only=True)
class ScalarFunction(Function):
    g: Callable[[np.ndarray], np.ndarray] = field(repr=False)
    """The function as the user gave it."""


def scalar_function(g: Callable[[np.ndarray], np.ndarray]) -> Function:
    """Make an f for ``funm_multiply`` from g, which maps an array of eigenvalues to their values.

    If A is not Hermitian, such an f needs the eigenvectors of A, and so takes the dense route. It
    is refused if A is too large for that, or if its eigenvectors are nearly dependent.

    Examples
    --------
    >>> from rbk_cli import funm_multiply
    >>> low_pass = scalar_function(lambda z: z < 2)
    >>> funm_multiply(low_pass, [[2, 1], [1, 2]], [1, 0]).x.round(6)
    array([ 0.5, -0.5])
    """
    if not callable(g):
        raise TypeError(f"scalar_function needs a function, not {type(g).__name__}.")
    scalar = partial(_call, g)
    action = partial(by_diagonalizing, scalar)
    return ScalarFunction("f", scalar, action, known=False, scalar_only=True, g=g)


def matrix_function(f: MatrixCallable) -> Function:
    scalar = partial(_on_diagonal, f)
    return Function("f", scalar, lambda M, C: _call(f, M) @ C, known=False)


def require_matrix_function(f: Function, symmetric: bool, real: bool) -> None:
    """Try f on a 2 × 2 matrix like those that it will be given. f(M) must commute with M."""
    if f.known:
        return
    if isinstance(f, ScalarFunction):
        if depends_on_neighbours(f.g):
            raise InputError(f"the scalar function {NOT_ENTRYWISE}")
        return
    for sign in (1, -1):
        M = sign * np.array([[1.0, 0.01], [0.01 if symmetric else 0.03, 1.02]])
        M = M if real else M * (0.8 + 0.6j)
        F = f.action(M, np.eye(2))
        if not np.isfinite(F).all():
            continue
        if norm(F @ M - M @ F) <= _COMMUTES * norm(F):
            return
        raise InputError(
            "f(M) does not commute with M, so f is not a matrix function here. An entrywise "
            "function such as np.exp never is: wrap it in scalar_function. One built on eigh is "
            "only for Lanczos with real t and shift."
        )


def _on_diagonal(f: MatrixCallable, z: np.ndarray) -> np.ndarray:
    """f on scalars. Many go in batches, unless one value in a batch spoils the others."""
    if len(z) == 1:
        return _call(f, z[np.newaxis])[0]
    values: list[complex] = []
    for first in range(0, len(z), _BATCH):
        batch = z[first : first + _BATCH]
        F = _call(f, np.diag(batch)) if len(z) > 8 * _BATCH else None
        if F is not None and np.isfinite(F).all():
            values.extend(F.diagonal())
        else:
            values.extend(_call(f, np.array([[value]]))[0, 0] for value in batch)
    return np.array(values)


def by_diagonalizing(g: MatrixCallable, M: np.ndarray, C: np.ndarray) -> np.ndarray:
    """g(M)·C, also for stacks. It is NaN for an M that is too near to a defective matrix."""
    values, X = np.linalg.eig(M)
    defective = ~(np.linalg.cond(X) <= _WORST_EIGENVECTORS)
    X[defective] = np.eye(M.shape[-1])
    on_spectrum = g(values.ravel()).reshape(values.shape)
    y = X @ (on_spectrum[..., np.newaxis] * np.linalg.solve(X, C))
    y[defective] = np.nan
    real = np.isrealobj(M) and np.isrealobj(C)
    return (
        y.real
        if real and np.array_equal(g(values.conj().ravel()).conj(), on_spectrum.ravel())
        else y
    )


def _call(f: MatrixCallable, argument: np.ndarray) -> np.ndarray:
    if isinstance(f, np.vectorize) and not (f.otypes or f.signature):
        # It would cast every value to the type of the first, which may be the integer 0.
        return _call(lambda z: np.reshape([f.pyfunc(each) for each in z.flat], z.shape), argument)
    try:
        F = np.asarray(f(argument.copy()))
    except np.linalg.LinAlgError:  # f is undefined here, which need not be so at the next step
        return np.full(argument.shape, np.nan)
    if F.shape == (*argument.shape, 1):
        F = F[..., 0]
    if F.shape != argument.shape or F.dtype.kind not in "biufc":
        raise InputError(
            f"f must return numbers shaped like its argument, {argument.shape}, "
            f"but returned shape {F.shape} and type {F.dtype}."
        )
    return F.astype(double_type(F))


def depends_on_neighbours(g: Any, call: Callable[[np.ndarray], Any] | None = None) -> bool:
    """Whether g gives other values for a part of an array. ``call`` may stand in for calling g."""
    if isinstance(g, np.vectorize | np.ufunc):
        return False
    with np.errstate(all="ignore"):
        return any(_differs_on_a_part(call or g, z) for z in (_POINTS, -_POINTS))


def _differs_on_a_part(g: Callable[[np.ndarray], Any], z: np.ndarray) -> bool:
    """A g with random values is not judged."""
    try:
        whole, again, part = (
            np.array(g(points), complex).reshape(points.shape)
            for points in (z.copy(), z.copy(), z[_PART])
        )
    except (ValueError, TypeError, ArithmeticError, AssertionError):  # outside of its domain
        return False
    slack = _SLACK * np.abs(whole[np.isfinite(whole)]).max(initial=0)
    same = partial(np.allclose, rtol=0, atol=slack, equal_nan=True)
    return np.array_equal(whole, again, equal_nan=True) and not same(whole[_PART], part)
