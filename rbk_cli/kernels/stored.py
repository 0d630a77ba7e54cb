"""The choice of the product for a dense, sparse or Dask matrix of any shape."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.kernels.scipy_loops import CsrProduct
from rbk_cli.kernels.uncompiled import (
    compiler_works,
    dask_product,
    numpy_product,
    or_without_compiler,
    parted_product,
    scipy_product,
)

Product = Callable[[np.ndarray, np.ndarray], None]  # writes A times each row of X into `out`

# Stored entries from which a compiled kernel is worth loading. Below the first, BLAS is as fast.
_DENSE_FROM, _SPARSE_FROM, _SPARSE_FROM_IF_REUSED = 4_000_000, 1_000_000, 50_000
_GRAM_FROM_IF_REUSED = 1_000_000  # entries of M. BLAS needs two passes for MᴴM, and we one
# Nonzeros from which the compiled CSR kernel beats SciPy's loops on a single vector too.
_ONE_VECTOR_FROM = 300_000
_COMPILED_TYPES = frozenset(np.dtype(code) for code in "?bBhHiIlLqQfdFD")
# Real columns beyond which BLAS has earned back the packing of A: stored by rows, and by columns.
_BLAS_FROM = {True: 48, False: 16}


def worth_compiling(A: Any, reused: bool = False) -> bool:
    """Whether the dense or sparse A is large enough for compiled kernels, and of their types."""
    sparse_from = _SPARSE_FROM_IF_REUSED if reused else _SPARSE_FROM
    least = _DENSE_FROM if isinstance(A, np.ndarray) or not sp.issparse(A) else sparse_from
    return bool(A.size >= least and A.dtype in _COMPILED_TYPES)


def is_streamed(A: Any) -> bool:
    """Whether a product is bound by reading A, so that a few columns cost about as much as one."""
    if not isinstance(A, np.ndarray):
        return not sp.issparse(A)
    owner: Any = A
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base  # SciPy's operators keep only a plain view of a memory map
    return isinstance(owner, np.memmap) or worth_compiling(A)


def stored_product(
    A: Any, hermitian: bool, kernel: str, reused: bool, blas: Callable[..., None] = numpy_product
) -> Product:
    """The product with A, by the options of ``as_operator``. ``blas`` serves any other array."""
    ours = kernel != "blas"
    if sp.issparse(A):
        A = A.tocsr()
        product = CsrProduct(A, hermitian) if ours else partial(scipy_product, A)
        compiled = ours and worth_compiling(A, reused)
        return partial(_compiled_sparse, A, product) if compiled else product
    if not isinstance(A, np.ndarray):
        return partial(dask_product, A)
    plain = partial(blas, np.asarray(A))
    if ours and worth_compiling(A) and A.itemsize in A.strides:
        return partial(_compiled_dense, np.asarray(A), hermitian, kernel == "tuned", plain)
    return plain


def factor_product(M: Any, kernel: str, reused: bool) -> Product:
    """The product with a matrix inside an operator."""
    blas = numpy_product if kernel == "blas" else parted_product
    return stored_product(M, False, kernel, reused, blas)


def gram_product(M: Any, kernel: str, reused: bool) -> Product:
    """The product with MᴴM. A large M that is stored by rows is read once for both factors."""
    forward, backward = (factor_product(each, kernel, reused) for each in (M, M.T))

    def in_turn(X: np.ndarray, out: np.ndarray) -> None:
        between = np.empty((len(X), M.shape[0]), out.dtype)
        forward(X, between)
        backward(between.conj(), out)
        np.conjugate(out, out=out)

    by_rows = isinstance(M, np.ndarray) and M.strides[1] == M.itemsize
    least = _GRAM_FROM_IF_REUSED if reused else _DENSE_FROM
    if kernel != "blas" and by_rows and M.size >= least and M.dtype in _COMPILED_TYPES:
        return partial(_compiled_gram, np.asarray(M), in_turn)
    return in_turn


def _compiled_dense(
    A: np.ndarray,
    hermitian: bool,
    triangle: bool,
    otherwise: Product,
    X: np.ndarray,
    out: np.ndarray,
) -> None:
    by_rows = hermitian or A.strides[1] == A.itemsize
    if len(X) * out.itemsize // 8 <= _BLAS_FROM[by_rows] and compiler_works():
        with or_without_compiler():
            from rbk_cli.kernels.dense import dense_product

            out[:] = dense_product(A, X, hermitian, triangle=triangle)
            return
    otherwise(X, out)


def _compiled_gram(M: np.ndarray, otherwise: Product, X: np.ndarray, out: np.ndarray) -> None:
    if len(X) * out.itemsize // 8 <= _BLAS_FROM[True] and compiler_works():
        with or_without_compiler():
            from rbk_cli.kernels.dense import dense_gram_product

            out[:] = dense_gram_product(M, X)
            return
    otherwise(X, out)


def _compiled_sparse(A: Any, otherwise: Product, X: np.ndarray, out: np.ndarray) -> None:
    suited = A.nnz >= _ONE_VECTOR_FROM if len(X) == 1 else A.shape[0] == A.shape[1]
    if suited and compiler_works():
        with or_without_compiler():
            from rbk_cli.kernels.sparse import csr_product

            csr_product(A, X, out)
            return
    otherwise(X, out)
