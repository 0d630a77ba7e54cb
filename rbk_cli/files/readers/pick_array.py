"""Pick one array from a binary file that may hold several, and check it."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import NotSquareError
from rbk_cli.files.source import Source
from rbk_cli.kernels.double import double_type
from rbk_cli.memory import require_memory


class Stored(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]


def load_one(arrays: dict[str, Stored], source: Source, rows: int | None) -> Any:
    """The array that the user named, else the only matrix, or the only one with ``rows`` rows."""
    refusal = InputError
    if member := source.member:
        found = [name for name in arrays if name == member]
        problem = f"it has no numeric array named {member!r}"
    else:
        found = _suitable(arrays, rows, source.square)
        wanted = "square " * source.square + "matrix" if rows is None else f"array with {rows} rows"
        if rows is None and not found and _suitable(arrays, None, square=False):
            refusal = NotSquareError
        problem = f"it has {'more than one' if found else 'no'} {wanted}"
    if len(found) == 1:
        return arrays[found[0]].load()
    names = (found or list(arrays))[:20]
    if not names:
        raise InputError(f"{problem}.")
    listing = ", ".join(f"{name} ({describe_shape(arrays[name].shape)})" for name in names)
    raise refusal(
        f"{problem}. It holds {listing}. "
        f"Choose one by adding its name to the file's, as in FILE:{names[0]}."
    )


def _suitable(arrays: dict[str, Stored], rows: int | None, square: bool) -> list[str]:
    shapes = {name: array.shape for name, array in arrays.items()}
    matrices = [name for name, shape in shapes.items() if len(shape) == 2]
    matrices = [name for name in matrices if not square or len(set(shapes[name])) == 1]
    if rows is None:
        larger = [name for name in matrices if min(shapes[name]) > 1 or len(arrays) == 1]
        return ["Problem.A"] if "Problem.A" in arrays else larger
    fitting = [name for name, shape in shapes.items() if shape[:1] == (rows,) or shape == (1, rows)]
    # A square array beside others is the matrix, not a block of right-hand sides.
    # The labels are those of a result that rbk wrote.
    fitting = [name for name in fitting if name != "labels"]
    return [name for name in fitting if name not in matrices] or fitting


def describe_shape(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "a scalar"


def require_room(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Room for the array as stored, and for its copy in double precision."""
    copy = 0 if dtype in (float, complex) else 16 if dtype.kind in "cV" else 8
    need = prod(shape) * (dtype.itemsize + copy)
    require_memory(need, f"an array of {describe_shape(shape)} numbers")


def checked_in_double(A: Any) -> Any:
    """A as a float64 or complex128 ndarray or csr_array."""
    dtype = double_type(A)
    if not sparse.issparse(A):
        require_room(A.shape if A.dtype != dtype else (), dtype)
        return np.asarray(A, dtype)
    require_memory(8 * max(A.shape), f"a sparse matrix of {describe_shape(A.shape)}")
    if hasattr(A, "check_format"):
        A.check_format(full_check=True)  # SciPy's own code would follow a bad index
        if (np.diff(A.indptr) < 0).any():
            raise ValueError("the index pointers decrease")
    A = sparse.csr_array(A.astype(dtype, copy=False))
    A.sum_duplicates()
    return A
