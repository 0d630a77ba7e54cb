"""One interface for every kind of A."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from rbk_cli.kernels.double import double_type
from rbk_cli.kernels.expression import Leaf, is_hermitian_by_structure, leaves, parse
from rbk_cli.kernels.implicit import as_linear_operator, implicit_product
from rbk_cli.kernels.stored import Product, is_streamed, stored_product, worth_compiling

MatrixKind = Literal["dense", "sparse", "disk", "implicit"]

_UNKNOWN_ROW = 10  # entries that we take a row of a user's own operator to have

# The products with one vector that this thread has made. A solve counts by the difference.
matvecs: ContextVar[int] = ContextVar("matvecs", default=0)


def count_matvecs(count: int) -> None:
    """``Operator.apply`` does this itself. It is for solves, and for kernels that bypass that."""
    matvecs.set(matvecs.get() + count)


@dataclass(frozen=True)
class Operator:
    """A square matrix with its block product."""

    matrix: Any
    kind: MatrixKind
    entries: int  # the work of one column
    product: Product
    streamed: bool = False  # it reads large dense arrays, so a few columns cost about as one does
    hermitian: bool = False  # its structure proves it, as that of MᴴM does

    @cached_property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @cached_property
    def dtype(self) -> np.dtype:
        """float64 or complex128: all arithmetic is in double precision."""
        return double_type(self.matrix)

    def apply(self, X: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """A times each of the ℓ rows of X, as ℓ rows."""
        if out is None:
            out = np.empty(X.shape, np.result_type(self.dtype, X.dtype))
        before = matvecs.get()
        self.product(X, out)
        matvecs.set(before + len(X))  # a user's product may hold a solve of its own
        return out


def kind_of(A: Any) -> MatrixKind:
    if isinstance(A, np.ndarray):
        return "disk" if isinstance(A, np.memmap) else "dense"
    if sp.issparse(A):
        return "sparse"
    return "disk" if hasattr(A, "__dask_graph__") else "implicit"


def as_operator(
    A: Any, *, hermitian: bool = False, kernel: str = "tuned", reused: bool = True
) -> Operator:
    """Wrap an array, a SciPy sparse matrix, a Dask array or anything with a ``matvec``.

    ``hermitian`` is a promise, not checked here: the "tuned" product may then read half of A.
    ``reused`` says that many solves will follow: a smaller sparse matrix then repays compilation.
    """
    if isinstance(A, Operator):
        return A
    kind, n = kind_of(A), A.shape[0]
    if kind == "implicit":
        return _implicit_operator(as_linear_operator(A), kernel, reused)
    A = A.tocsr() if kind == "sparse" else A
    product = stored_product(A, hermitian, kernel, reused)
    streamed = kind == "disk" or (kind == "dense" and worth_compiling(A))
    return Operator(A, kind, A.nnz + n if kind == "sparse" else n * n, product, streamed)


def derived(op: Operator, multiply: Callable[[np.ndarray], np.ndarray]) -> Operator:
    """A Hermitian operator that ``multiply`` applies to rows, for about one product with ``op``."""

    def product(X: np.ndarray, out: np.ndarray) -> None:
        out[:] = multiply(X.astype(out.dtype, copy=False))

    matrix = LinearOperator((op.n, op.n), lambda x: multiply(x[np.newaxis])[0], dtype=op.dtype)
    return Operator(matrix, "implicit", op.entries, product, op.streamed, hermitian=True)


def _implicit_operator(A: Any, kernel: str, reused: bool) -> Operator:
    expression = parse(A)
    parts = list(leaves(expression))
    entries = max(int(A.shape[0]), sum(map(_entries, parts)))
    # A user's own product may cost anything, and as much again for each further column.
    streamed = all(leaf.stored for leaf in parts) and (
        2 * sum(_entries(leaf) for leaf in parts if is_streamed(leaf.source)) > entries
    )
    product = implicit_product(expression, kernel, reused)
    return Operator(A, "implicit", entries, product, streamed, is_hermitian_by_structure(A))


def _entries(leaf: Leaf) -> int:
    m, n = map(int, leaf.source.shape)
    if not leaf.stored:
        return _UNKNOWN_ROW * max(m, n)
    return leaf.source.nnz + m if sp.issparse(leaf.source) else m * n
