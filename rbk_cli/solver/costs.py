"""What work costs, in nanoseconds on a typical core.

Costs are counted and never timed, so the same call always makes the same choices. Only their ratios
matter, and those to within a factor of about two.
"""

import math

from rbk_cli.kernels.operator import Operator
from rbk_cli.solver.fill import Fill

PATIENCE = 3e10  # what a route may be expected to cost, after another has failed
_CALL = 6e3  # Python's overhead for one product
_STEP = 4e4  # and for the rest of a Krylov step
CHECK = 3e5  # and for one error estimate
_STREAMED = 0.25  # one entry of a vector or of a dense matrix, read or written in order
_INDEXED = 0.5  # one entry of a sparse matrix
WITHOUT_BLAS = 60  # how much dearer dense work is in long double
EXP_PRODUCTS = 12  # of dense matrices, in the exponential of one with a small norm
_NOT_HERMITIAN = 4  # a Schur form or two exponentials, over the eigenvectors of a Hermitian matrix
_WIDE = 16  # columns
_FLOP = 0.025  # one operation within a product of dense matrices


def product(op: Operator, columns: int) -> float:
    """A·X. A dense A is read once for all columns."""
    parts = _real_parts(op)
    if op.kind == "dense" or op.streamed:
        return _CALL + op.entries * parts * (_STREAMED + parts * columns * _FLOP)
    return _CALL * (1 if op.kind == "sparse" else 5) + _INDEXED * op.entries * parts * columns


def term(op: Operator, columns: int, fused: bool) -> float:
    """Of a series. The fused kernel makes one pass, and shares it between threads."""
    separate = product(op, columns) + vector_updates(op.n, 2 * columns)
    return separate / 2 if fused else separate


def substitution(factors: Operator, columns: int) -> float:
    """What a solve with triangular factors costs beyond a product with as many entries."""
    return _STEP + 2 * product(factors, columns)


def vector_updates(n: int, count: float) -> float:
    return 2 * _STREAMED * n * count


def krylov_step(op: Operator, ell: int, against: float) -> float:
    """One step, in which each vector is orthogonalized ``against`` so many others."""
    parts, updates = _real_parts(op), 6 * ell + against * (1 + ell / 8)
    return _STEP + product(op, ell) + parts * vector_updates(op.n, updates)


def column_step(op: Operator) -> float:
    """One chain's share of a step of loop-interchange Lanczos on a wide block."""
    return krylov_step(op, _WIDE, 0) / _WIDE + _STEP / 3


def matrix_products(n: float, count: float) -> float:
    return 2 * _FLOP * n**3 * count


def with_squarings(size: float) -> float:
    """The exponential of a matrix of this norm, over that of a small one."""
    return 1 + math.log2(1 + size) / EXP_PRODUCTS


def eigenvectors(n: float) -> float:
    """Of a Hermitian matrix."""
    return matrix_products(n, 2) + 80 * n**2


def whole_function(n: float, hermitian: bool) -> float:
    """Roughly, for any f of a matrix whose entries are not known yet."""
    return eigenvectors(n) * (1 if hermitian else _NOT_HERMITIAN)


def dense_factorization(op: Operator, hermitian: bool) -> float:
    parts = _real_parts(op)
    return parts * (2 * op.n**2 + parts * _FLOP * op.n**3 / (4 if hermitian else 2))


def sparse_factorization(op: Operator, fill: Fill) -> float:
    parts = _real_parts(op)
    ordering = (150 if fill.banded else 1000) * op.n
    return 4 * CHECK + ordering + parts * (20 * fill.entries + parts * 10 * _FLOP * fill.flops)


def least_factorization(op: Operator) -> float:
    """With the solves that follow, for a band as dense as A. It needs no forecast of the fill."""
    return 300 * op.entries if op.kind == "sparse" else 0


def check(m: float, lanczos: bool, effort: float) -> float:
    """An error estimate from an H of order m: a Schur form and several f(H), unless Hermitian."""
    if lanczos:
        return 2 * CHECK * effort + eigenvectors(m)
    return 4 * CHECK + effort * (_STEP * m / 2 + 400 * m**2 + matrix_products(m, 100))


def _real_parts(op: Operator) -> int:
    """The real numbers in an entry of A."""
    return 2 if op.dtype.kind == "c" else 1
