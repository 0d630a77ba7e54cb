"""One term of a series with a three-term recurrence, added to its sum.

With F the latest term and G the one before, a call does

    G ← α·A·F + β·F + γ·G,    W ← W + a·G,

and returns ‖G‖². The vectors are the rows of F, G and W. α and γ are real. W may be complex where F
is real.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import blas
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rbk_cli.kernels.operator import Operator, Product
from rbk_cli.kernels.uncompiled import compiler_works, is_banded, or_without_compiler

Term = Callable[[np.ndarray, np.ndarray, np.ndarray, float, complex, float, complex], float]

# Entries of A and of the vectors that a solve must handle to repay loading the compiler.
_FUSED_FROM = 2e8
_REORDERED_FROM = 200  # terms; a new order costs about 50, and saves a third or more of each
_BEYOND_CACHE = 100_000  # unknowns
_NEARBY = 2048  # rows that may change places


@dataclass(frozen=True)
class Terms:
    order: Literal["C", "F"]
    """How F, G and W must be stored. "F" puts the values of one unknown side by side."""
    make: Callable[[np.ndarray, np.ndarray], Term]
    """The term for arrays like this F and W."""


def is_worth_fusing(op: Operator, vectors: float) -> bool:
    """``vectors`` is the number that the whole solve is expected to multiply by A."""
    work = vectors * (op.entries + 3 * op.n)
    return op.kind == "sparse" and work >= _FUSED_FROM and op.matrix.dtype.char not in "egG"


def terms_for(op: Operator, vectors: float) -> Terms:
    """One compiled pass over a sparse A, if the work repays it."""
    if not (is_worth_fusing(op, vectors) and compiler_works()):
        return separate_terms(op.product)

    def make(F: np.ndarray, W: np.ndarray) -> Term:
        with or_without_compiler():
            from rbk_cli.kernels.sparse_term import fused_term

            return fused_term(op.matrix, F, W)
        return _separate(_across(op), op.n, F, W)

    return Terms("F", make)


def better_order(op: Operator, terms: float) -> np.ndarray | None:
    """An order of the unknowns of a large mesh in which a term is faster, if that repays the work.

    Cuthill and McKee's keeps neighbours in the cache. Within it, rows of one length are put
    together, so that the processor can foresee where each ends.
    """
    if not (is_worth_fusing(op, terms) and terms >= _REORDERED_FROM and op.n >= _BEYOND_CACHE):
        return None
    A = op.matrix
    if (lengths := np.diff(A.indptr)).max() > op.n**0.5 or is_banded(A):  # no order helps with hubs
        return None
    order = reverse_cuthill_mckee(A, symmetric_mode=True)
    return order[np.lexsort((lengths[order], np.arange(op.n) // _NEARBY))]


def separate_terms(product: Product, n: int | None = None) -> Terms:
    """A product, and then a pass for each update. Only the first n entries count in the norm."""
    return Terms("C", lambda F, W: _separate(product, n or F.shape[1], F, W))


def _across(op: Operator) -> Product:
    return lambda X, out: np.copyto(out, op.apply(np.ascontiguousarray(X)))


def _separate(product: Product, n: int, F: np.ndarray, W: np.ndarray) -> Term:
    AF, N, real = np.empty_like(F), F.size, F.dtype.kind == "f"
    flat_AF, whole, alike = AF.ravel("K"), n == F.shape[1], F.dtype == W.dtype
    axpy, scal = (blas.daxpy, blas.dscal) if real else (blas.zaxpy, blas.zscal)
    dot = blas.ddot if real else blas.zdotc

    def term(
        G: np.ndarray, F: np.ndarray, W: np.ndarray,
        alpha: float, beta: complex, gamma: float, a: complex,
    ) -> float:  # fmt: skip
        flat = G.ravel("K")
        product(F, AF)
        if gamma != 1:
            scal(gamma, flat)
        axpy(flat_AF, flat, N, alpha)
        if beta:
            axpy(F.ravel("K"), flat, N, beta)
        if alike:
            axpy(flat, W.ravel("K"), N, a)
        else:
            W += a * G
        square = (dot(flat, flat) if whole else np.vdot(G[:, :n], G[:, :n])).real
        return square if square >= 0 else math.inf

    return term
