"""SciPy's sums, products, multiples, powers and transposes of operators, taken apart.

An expression is a product of factors, from left to right. Transposes are moved down to the leaves.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rbk_cli.kernels.double import double_type

# SciPy does not export these classes. It does document ``args``, which holds their operands.
_E: Any = LinearOperator((1, 1), matvec=lambda x: x, dtype=float)
_SUM, _PRODUCT, _SCALED, _POWER = map(type, (_E + _E, _E @ _E, 2 * _E, _E**2))
_TRANSPOSED, _ADJOINT = type(_E.T), type(LinearOperator._adjoint(_E))
_MATRIX, _MATRIX_ADJOINT = type(_M := aslinearoperator(np.eye(1))), type(_M.H)
COMBINED = (_SUM, _PRODUCT, _SCALED, _POWER, _TRANSPOSED, _ADJOINT)


class Gram(LinearOperator):
    """MᴴM. SciPy's own adjoint of a complex or sparse M would be a copy of it."""

    def __init__(self, M: Any) -> None:
        super().__init__(double_type(M), (M.shape[1], M.shape[1]))
        self.M = M

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return np.asarray(self.M.T @ (self.M @ X).conj()).conj()

    def _adjoint(self) -> "Gram":
        return self


@dataclass(frozen=True, eq=False)
class Leaf:
    """An array or sparse matrix if ``stored``, and else an operator of the user's own."""

    source: Any
    stored: bool
    transposed: bool
    conjugated: bool


@dataclass(frozen=True, eq=False)
class Sum:
    terms: list["Expression"]


Factor = complex | Leaf | Sum
Expression = list[Factor]


def parse(A: Any, transposed: bool = False, conjugated: bool = False) -> Expression:
    """A, or its transpose or conjugate or both."""
    kind = type(A)
    if kind is Gram:
        flip = transposed != conjugated
        return [Leaf(A.M, True, True, not flip), Leaf(A.M, True, False, flip)]
    if kind in (_MATRIX, _MATRIX_ADJOINT) and (
        isinstance(A.args[0], np.ndarray) or sp.issparse(A.args[0])
    ):
        flip = kind is _MATRIX_ADJOINT
        return [Leaf(A.args[0], True, transposed != flip, conjugated != flip)]
    if kind not in COMBINED:
        return [Leaf(A, False, transposed, conjugated)]
    if kind in (_TRANSPOSED, _ADJOINT):
        return parse(A.args[0], not transposed, conjugated != (kind is _ADJOINT))
    first = parse(A.args[0], transposed, conjugated)
    if kind is _SCALED:
        scale = complex(A.args[1]).conjugate() if conjugated else complex(A.args[1])
        return [scale if scale.imag else scale.real, *first]
    if kind is _POWER:
        return first * int(A.args[1])
    second = parse(A.args[1], transposed, conjugated)
    if kind is _SUM:
        return [Sum(_terms(first) + _terms(second))]
    return second + first if transposed else first + second


def _terms(expression: Expression) -> list[Expression]:
    if len(expression) == 1 and isinstance(expression[0], Sum):
        return expression[0].terms
    return [expression]


def leaves(expression: Expression) -> Iterator[Leaf]:
    """Each leaf once for each use, in the order in which a product meets them."""
    for factor in reversed(expression):
        if isinstance(factor, Leaf):
            yield factor
        elif isinstance(factor, Sum):
            for term in factor.terms:
                yield from leaves(term)


def is_hermitian_by_structure(A: Any) -> bool:
    """Whether A and Aᴴ are one expression. A user's ``rmatvec`` may not be the true adjoint."""
    expression = parse(A)
    known = all(leaf.stored for leaf in leaves(expression))
    return known and _key(expression) == _key(parse(A, transposed=True, conjugated=True))


def is_gram(A: Any) -> bool:
    """Whether A is MᴴM for one stored M."""
    return len(factors := parse(A)) == 2 and are_adjoints(*factors)


def right_factor(A: Any) -> Any:
    """R, if A is the product L @ R of two operators."""
    kind = type(A)
    return A.args[1] if kind is _PRODUCT else None


def are_adjoints(left: Factor, right: Factor) -> bool:
    """Whether these are Mᴴ and M for one stored M."""
    if not (isinstance(left, Leaf) and isinstance(right, Leaf) and left.stored and right.stored):
        return False
    adjoint = Leaf(right.source, True, not right.transposed, not right.conjugated)
    return _leaf_key(left) == _leaf_key(adjoint)


def _key(expression: Expression) -> Hashable:
    """Equal keys mean equal matrices. The order of scalars, and of a sum's terms, is left out."""
    scalars, matrices = [], []
    for factor in expression:
        if isinstance(factor, Leaf):
            matrices.append(_leaf_key(factor))
        elif isinstance(factor, Sum):
            matrices.append(frozenset(Counter(map(_key, factor.terms)).items()))
        else:
            scalars.append(factor)
    return frozenset(Counter(scalars).items()), tuple(matrices)


def _leaf_key(leaf: Leaf) -> Hashable:
    """Where the values lie in memory, and how a row and a column are found, so views agree."""
    M = leaf.source
    values: Hashable = id(M)
    axes: list[Hashable] = ["rows", "columns"]
    if isinstance(M, np.ndarray):
        values, axes = M.ctypes.data, list(M.strides)
    elif sp.issparse(M) and _is_diagonal(M):
        axes = ["diagonal", "diagonal"]
    elif sp.issparse(M) and M.format == "coo":
        values, axes = _place(M.data), [_place(M.row), _place(M.col)]
    elif sp.issparse(M) and M.format in ("csr", "csc"):
        values, axes = _place(M.data), [("pointers", _place(M.indptr)), _place(M.indices)]
        axes = axes if M.format == "csr" else axes[::-1]
    sides = tuple(zip(M.shape, axes, strict=True))
    conjugated = leaf.conjugated and M.dtype.kind == "c"
    return values, M.dtype, sides[::-1] if leaf.transposed else sides, conjugated


def _place(array: np.ndarray) -> Hashable:
    return array.ctypes.data, array.shape, array.strides, array.dtype


def _is_diagonal(M: Any) -> bool:
    if not M.nnz <= M.shape[0] == M.shape[1]:
        return False
    entries = M.tocoo()
    return np.array_equal(entries.row, entries.col)
