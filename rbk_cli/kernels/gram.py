"""The normal equations of Mx = c, for an M of any shape: A = MᴴM and b = Mᴴc."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.double import double_type
from rbk_cli.kernels.expression import Gram, Leaf, leaves, parse
from rbk_cli.kernels.implicit import expression_map
from rbk_cli.kernels.threads import serial_blas


def gram(M: Any) -> LinearOperator:
    """MᴴM for an array, memory map, sparse matrix or Dask array M. It is never formed.

    >>> gram(np.array([[3.0], [4.0]])) @ np.ones(1)
    array([25.])
    """
    _require_matrix(M)
    return Gram(M)


def adjoint_times(M: Any, c: np.ndarray) -> np.ndarray:
    """Mᴴc in double precision, for c of shape (m,) or (m, k)."""
    _require_matrix(M)
    m, n = M.shape
    if c.ndim not in (1, 2) or len(c) != m:
        raise InputError(f"M is {m} × {n}, so c must have shape ({m},) or ({m}, k), not {c.shape}.")
    require_finite(c, "c")
    rows = np.ascontiguousarray(c.reshape(m, -1).T, double_type(c))
    with serial_blas(), np.errstate(all="ignore"):
        b = expression_map([Leaf(M, stored=True, transposed=True, conjugated=True)])(rows)
    if not np.isfinite(b).all():
        require_finite(M, "M")
        raise InputError("the product of M's transpose with c overflows. Scale M or c down.")
    return b.T.reshape(n, *c.shape[1:])


def require_finite_arrays(A: LinearOperator) -> None:
    """Raise an error that names the first NaN or inf in the arrays that A is made of, if any."""
    arrays = {id(leaf.source): leaf.source for leaf in leaves(parse(A)) if leaf.stored}
    for M in arrays.values():
        try:
            require_finite(M, "M")
        except InputError as error:
            if isinstance(A, Gram):
                raise
            m, n = M.shape
            raise InputError(f"{error} M is the {m} × {n} matrix inside A.") from None


def _require_matrix(M: Any) -> None:
    if len(M.shape) != 2 or 0 in M.shape:
        raise InputError(f"M must have at least one row and one column, not shape {M.shape}.")
