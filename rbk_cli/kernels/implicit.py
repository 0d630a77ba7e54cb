"""The block product of a ``LinearOperator``. The arrays inside it run on our kernels.

Nothing is assumed about the memory of a user's ``matvec`` and ``matmat``. Each call gets an array
of its own, which it may keep or overwrite, and what it returns is copied before the next call.
"""

from collections.abc import Callable
from copy import copy
from functools import cache, partial, reduce
from typing import Any, NoReturn

import numpy as np
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.kernels.double import double_type, in_double
from rbk_cli.kernels.expression import COMBINED, Expression, Leaf, Sum, are_adjoints, parse
from rbk_cli.kernels.stored import Product, factor_product, gram_product
from rbk_cli.kernels.threads import threaded_blas

# From ℓ rows, which it leaves alone, to their products.
Map = Callable[[np.ndarray], np.ndarray]

_FROM_FUNCTIONS = type(LinearOperator((1, 1), matvec=lambda x: x, dtype=float))


def as_linear_operator(A: Any) -> Any:
    """Anything with ``shape`` and ``matvec`` as a ``LinearOperator`` whose dtype is known.

    SciPy would find a missing dtype from a vector of int8, which many a ``matvec`` cannot take.
    """
    dtype, is_operator = getattr(A, "dtype", None), isinstance(A, LinearOperator)
    if is_operator and dtype is not None:
        return A
    if len(A.shape) != 2:
        raise InputError(f"A must be a square matrix, not of shape {A.shape}.")
    if type(A) in COMBINED:  # it holds nothing but its operands
        typed, multiply = copy(A), expression_map(parse(A))
        typed.dtype = multiply(np.zeros((1, A.shape[1]))).dtype
        return typed

    def matvec(x: np.ndarray) -> np.ndarray:
        return _checked(A.matvec(x), (A.shape[0],))

    if dtype is None:
        dtype = matvec(np.zeros(A.shape[1])).dtype
    return LinearOperator(A.shape, matvec, matmat=_matmat(A) if is_operator else None, dtype=dtype)


def implicit_product(expression: Expression, kernel: str, reused: bool) -> Product:
    """The product of a ``LinearOperator``, as ``Operator`` wants it."""
    multiply = expression_map(expression, kernel, reused)

    def product(X: np.ndarray, out: np.ndarray) -> None:
        Y = multiply(X)
        if Y.dtype.kind == "c" and out.dtype.kind != "c":
            raise TypeError("A returned complex values, but its dtype is real; declare it complex.")
        out[:] = Y

    return product


def expression_map(expression: Expression, kernel: str = "tuned", reused: bool = False) -> Map:
    """The factors in turn. Mᴴ and M side by side are one step, which may read M only once."""
    steps: list[Map] = []
    waiting = list(expression)
    while waiting:
        factor = waiting.pop()
        if isinstance(factor, Sum):
            terms = [expression_map(term, kernel, reused) for term in factor.terms]
            steps.append(partial(_added, terms))
        elif not isinstance(factor, Leaf):
            steps.append(partial(np.multiply, factor))
        elif not factor.stored:
            steps.append(_own_map(factor))
        else:
            gram = bool(waiting) and are_adjoints(waiting[-1], factor)
            if gram:
                waiting.pop()
            steps.append(_stored_map(factor, gram, kernel, reused))
    return partial(_in_turn, steps)


def _in_turn(steps: list[Map], X: np.ndarray) -> np.ndarray:
    for step in steps:
        X = step(X)
    return X


def _added(terms: list[Map], X: np.ndarray) -> np.ndarray:
    return reduce(np.add, (term(X) for term in terms))


def _conjugated(multiply: Map) -> Map:
    return lambda X: multiply(X.conj()).conj()


def _stored_map(leaf: Leaf, gram: bool, kernel: str, reused: bool) -> Map:
    """The product with the leaf M, or with MᴴM."""
    dtype = double_type(leaf.source)

    @cache  # a sparse matrix may have to be converted, which can wait until it is needed
    def prepared() -> tuple[Product, int]:
        M = leaf.source.T if leaf.transposed else leaf.source
        if gram:
            return gram_product(M, kernel, reused), M.shape[1]
        return factor_product(M, kernel, reused), M.shape[0]

    def multiply(X: np.ndarray) -> np.ndarray:
        product, length = prepared()
        Y = np.empty((len(X), length), np.result_type(X.dtype, dtype))
        product(X, Y)
        return Y

    return _conjugated(multiply) if leaf.conjugated and dtype.kind == "c" else multiply


def _own_map(leaf: Leaf) -> Map:
    """The product with an operator of the user's, whose transpose is known only as its adjoint."""
    A = leaf.source
    matvec, matmat = (A.rmatvec, _rmatmat(A)) if leaf.transposed else (A.matvec, _matmat(A))
    rows = partial(_rows, matvec, matmat, A.shape[1 if leaf.transposed else 0])
    is_complex = np.dtype(getattr(A, "dtype", None)).kind == "c"

    def multiply(X: np.ndarray) -> np.ndarray:
        with threaded_blas():
            if X.dtype.kind == "c" and not is_complex:  # a real A may not expect complex input
                return rows(X.real).copy() + 1j * rows(X.imag)
            return rows(X.astype(complex, copy=False) if is_complex else X).copy()

    return _conjugated(multiply) if leaf.conjugated != leaf.transposed else multiply


def _rows(matvec: Map, matmat: Map | None, n: int, X: np.ndarray) -> np.ndarray:
    """The user's own functions on the rows of X. ``matvec`` only ever sees shape (n,)."""
    if len(X) == 1:
        return _checked(matvec(X[0].copy()), (n,))[np.newaxis]
    if matmat is not None and len(X):
        try:
            Y = _checked(matmat(X.T.copy()), (n, len(X))).T
            # Equal columns are what a `matmat` gives that stacks the reused output of a `matvec`.
            if not np.array_equal(Y[0], Y[-1]):
                return Y
        except _NoMatmat:
            pass
    return np.array([_checked(matvec(x.copy()), (n,)).copy() for x in X]).reshape(len(X), n)


def _checked(returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    """What a ``matvec`` or ``matmat`` returned, in double precision and of this shape."""
    if returned is None:
        raise TypeError("A returned None. Its matvec or matmat must return the product.")
    Y = np.asarray(returned)
    if Y.shape != shape and (len(shape) > 1 or Y.size != shape[0]):
        raise InputError(f"A returned an array of shape {Y.shape}, where {shape} was expected.")
    if Y.dtype.char in "efF":
        raise TypeError(
            f"A returned {Y.dtype} values, whose rounding errors the error estimate cannot "
            "see. Compute in double precision, or convert the result and use tol ≥ 1e-6."
        )
    return in_double(Y).reshape(shape)


class _NoMatmat(Exception):
    """SciPy was about to make a block product out of calls to ``matvec``."""


def _refuse(x: np.ndarray) -> NoReturn:
    raise _NoMatmat


def _matmat(A: Any) -> Map | None:
    """A's own block product. SciPy's stand-in would hand ``matvec`` arrays of shape (n, 1)."""
    if type(A) is _FROM_FUNCTIONS:
        # Whether it was given a `matmat` is private, but shows in a twin that has no `matvec`.
        twin = copy(A)
        twin.matvec = twin._matvec = _refuse
        return twin.matmat
    return A.matmat if _overrides(A, "_matmat") or _overrides(A, "matmat") else None


def _rmatmat(A: Any) -> Map | None:
    if type(A) is not _FROM_FUNCTIONS and _overrides(A, "_rmatmat"):
        return A.rmatmat
    return None if type(adjoint := A.H) in COMBINED else _matmat(adjoint)


def _overrides(A: Any, method: str) -> bool:
    return getattr(type(A), method) is not getattr(LinearOperator, method)
