"""The products that need no compiler: NumPy's, SciPy's and Dask's.

They also take over if compiling fails. The kernels use Numba's internals, which may change.
"""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.threads import run_parts, serial_blas, threaded_blas
from rbk_cli.memory import address_room

_PANEL_ENTRIES = 2**20
_THREADED_FROM = 100_000  # entries of a dense A, from which BLAS gains by its threads
_DENSE_PART, _LEAST_ROWS = 250_000, 64  # entries and rows of a dense A that are worth a task
PART = 200_000  # least work, in nonzeros times columns, that is worth a thread's task
_FOR_THE_COMPILER = 6e8  # bytes of address space; LLVM ends the process if it runs out
_failed = threading.Lock()  # taken at the first failure, and never released


def numpy_product(A: np.ndarray, X: np.ndarray, out: np.ndarray) -> None:
    if A.size > _THREADED_FROM:
        with threaded_blas():
            _by_blas(A, X, out)
    else:
        _by_blas(A, X, out)


def parted_product(A: np.ndarray, X: np.ndarray, out: np.ndarray) -> None:
    """NumPy's product on our threads. BLAS's own would make rounding depend on their number."""
    m = len(A)
    parts = max(1, min(16, A.size // _DENSE_PART, m // _LEAST_ROWS))

    def part(k: int) -> None:
        rows = slice(m * k // parts, m * (k + 1) // parts)
        with np.errstate(all="ignore"):  # the caller's setting does not reach the pool
            _by_blas(A[rows], X, out[:, rows])

    with serial_blas():
        run_parts(part, parts)


def _by_blas(A: np.ndarray, X: np.ndarray, out: np.ndarray) -> None:
    if A.dtype == out.dtype and A.itemsize in A.strides:
        out[:] = A @ X[0] if len(X) == 1 else (A @ X.T.copy()).T
        return
    # NumPy would convert all of A at once. Panels along the storage order need no such copy.
    by_rows = abs(A.strides[0]) > abs(A.strides[1])
    count, length = A.shape if by_rows else A.shape[::-1]
    step = max(1, _PANEL_ENTRIES // max(1, length))
    out[:] = 0
    for first in range(0, count, step):
        part = slice(first, first + step)
        rows, columns = (part, slice(None)) if by_rows else (slice(None), part)
        out[:, rows] += X[:, columns] @ in_double(A[rows, columns]).T


def dask_product(A: Any, X: np.ndarray, out: np.ndarray) -> None:
    out[:] = (A @ X.T).compute().T


def scipy_product(A: Any, X: np.ndarray, out: np.ndarray) -> None:
    out[:] = A @ X[0] if len(X) == 1 else (A @ X.T).T


def balanced_edges(A: Any, parts: int) -> list[int]:
    """The rows at which to cut a CSR matrix into parts with equal numbers of nonzeros."""
    shares = np.array([A.nnz * k // parts for k in range(parts)], A.indptr.dtype)
    return [*A.indptr.searchsorted(shares).tolist(), A.shape[0]]


def is_banded(A: Any) -> bool:
    """Whether most entries of a CSR matrix lie near its diagonal, judged by a sample."""
    places = np.linspace(0, A.nnz, min(64, A.nnz), endpoint=False).astype(A.indptr.dtype)
    distances = np.abs(A.indices[places] - A.indptr.searchsorted(places, "right"))
    return int(np.count_nonzero(distances > A.shape[0] // 50)) < 8


def compiler_works() -> bool:
    """False once a kernel has failed, or if there is no room. It does not load the compiler."""
    return not _failed.locked() and ("numba" in sys.modules or address_room() > _FOR_THE_COMPILER)


@contextmanager
def or_without_compiler() -> Iterator[None]:
    """If the block fails, say so once and go on after it, where NumPy or SciPy does the work.

    It is logged, not warned of: the result is as right as before, even where warnings are errors.
    """
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if _failed.acquire(blocking=False):
            logging.getLogger("rbk_cli").warning(
                "rbk cannot compile its kernels, so it uses NumPy and SciPy, which are slower on "
                "large matrices. %s: %s",
                type(error).__name__,
                " ".join(str(error).split())[:200],
            )
