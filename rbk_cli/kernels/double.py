"""rbk computes in double precision, whatever type the user's arrays have."""

from typing import Any

import numpy as np
import scipy.sparse as sp


def double_type(A: Any) -> np.dtype:
    """complex128 for a complex A, and float64 for any other."""
    return np.dtype(complex if np.dtype(A.dtype).kind == "c" else float)


def in_double(A: Any) -> Any:
    """The array or CSR matrix A itself, or a copy if it has another type."""
    dtype = double_type(A)
    if not sp.issparse(A):
        return np.asarray(A, dtype)
    if A.dtype == dtype:
        return A
    # Not `A.astype`, which sums the duplicates of its input in place.
    return sp.csr_array((A.data.astype(dtype), A.indices, A.indptr), A.shape)
