"""The parts of a problem that rbk does not generate: from files, a user's function, or objects."""

import hashlib
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pooch
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import MatrixFile, read_matrix
from rbk_cli.files.matrix_file import transposed
from rbk_cli.files.rhs import named_node, read_rhs, unit_vector
from rbk_cli.files.unpack import naming, split_member
from rbk_cli.gallery.datasets import DATASETS, fetch
from rbk_cli.gallery.definition import OWN_RHS, Definition
from rbk_cli.gallery.generators import random_stream
from rbk_cli.gallery.values import Given
from rbk_cli.kernels.checks import is_hermitian, require_finite
from rbk_cli.kernels.double import double_type
from rbk_cli.kernels.operator import as_operator
from rbk_cli.solver.arguments import as_columns, as_matrix
from rbk_cli.solver.matrix import Matrix
from rbk_cli.user_code import UserCode, user_errors


@dataclass(frozen=True, eq=False)
class Inputs:
    """``A`` and ``b`` are None where rbk generates them. ``x`` is a user's own solution."""

    seed: int
    n: int
    A: Any
    b: np.ndarray | None
    x: np.ndarray | None
    notices: tuple[str, ...]

    @property
    def bytes(self) -> int:
        """The memory that A is known to hold."""
        if sp.issparse(self.A):
            return int(self.A.data.nbytes + self.A.indices.nbytes)
        return self.A.nbytes if type(self.A) is np.ndarray else 0

    def digest(self) -> str:
        """Of all entries, and of how A is stored, which decides a product's cost."""
        A, digest = self.A, hashlib.sha256()
        arrays = [A.data, A.indices, A.indptr] if sp.issparse(A) else [A]
        for array in (each for each in (*arrays, self.b, self.x) if isinstance(each, np.ndarray)):
            digest.update(f"{array.dtype}{array.shape}{array.flags.c_contiguous}".encode())
            for row in np.atleast_2d(array):  # no copy of a whole matrix
                digest.update(row.tobytes())
        return digest.hexdigest()

    def sample(self) -> tuple[complex, ...]:
        """Two numbers that stand for A and b. Unlike the digest, they hardly feel rounding."""
        weights = np.random.default_rng(0).standard_normal((2, self.n))
        product = as_operator(self.A, kernel="blas").apply(weights[:1])[0]
        return tuple(weights[1] @ x for x in (product, self.b) if x is not None)


class Kept:
    """What was read to describe a problem, kept to build it. It stays in this process."""

    def __init__(self, inputs: Inputs | None = None) -> None:
        self._inputs = inputs

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, ()

    @property
    def bytes(self) -> int:
        return self._inputs.bytes if self._inputs else 0

    def take(self, seed: int) -> Inputs | None:
        inputs = self._inputs
        self.release()
        return inputs if inputs and inputs.seed == seed else None

    def release(self) -> None:
        self._inputs = None


def file_checksums(definition: Definition) -> dict[str, str]:
    """File name to sha256: the matrix's file if it has one, then the right-hand side's."""
    checksums = {}
    if definition.dataset:
        dataset = DATASETS[definition.dataset]
        checksums[dataset.file] = dataset.sha256
    for path in (definition.matrix, definition.rhs_file):
        if isinstance(path, str):
            name = Path(path).name
            with naming(path):
                checksum = pooch.file_hash(str(split_member(path)[0]))
            checksums[f"{name} (rhs)" if name in checksums else name] = checksum
    return checksums


def read_inputs(definition: Definition, seed: int) -> Inputs:
    """Read the definition's files, or run its generator if that is a user's."""
    A, b, x, labels, notices = None, None, None, None, list[str]()
    if isinstance(code := definition.generator, UserCode):
        A, *own = _generated(code, definition.n, seed)
        b, x = own if definition.rhs == OWN_RHS else (None, None)
        if A.shape[0] != definition.n:
            notices.append(f"asked for n = {definition.n}, it returned {A.shape[0]} rows.")
    elif not definition.generator:
        file = _matrix_file(definition)
        A, labels = transposed(file.A) if definition.transpose else file.A, file.labels
        notices += file.notices if definition.matrix else ()
        if file.first_edge and definition.matrix:
            notices.append(f"The first edge is {file.first_edge}.")
    n = A.shape[0] if A is not None else int(definition.n or 0)
    if isinstance(definition.rhs, Given):
        b = _checked_vector(definition.rhs.value, n, "rhs")
    elif (node := named_node(definition.rhs)) is not None:
        b = unit_vector(node, n, labels)
    elif definition.rhs_file:
        path, encoding = Path(definition.rhs_file), definition.encoding
        columns = read_rhs(path, n, labels, encoding=encoding, notify=notices.append)
        b = _checked_vector(columns, n, path.name)
    return Inputs(seed, n, A, b, x, tuple(notices))


def is_symmetric(A: Any, origin: object) -> bool:
    """Whether A is Hermitian: entry by entry, or from a few products if it is matrix-free."""
    if not isinstance(A, LinearOperator):
        return is_hermitian(A)
    with user_errors(origin):
        return Matrix(A, seed=0).hermitian


@contextmanager
def _global_streams_seeded(seed: int) -> Iterator[None]:
    """So that a resumed sweep meets the same matrix, even from np.random.rand or networkx."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def _generated(code: UserCode, n: int | None, seed: int) -> tuple[Any, Any, Any]:
    with _global_streams_seeded(seed):
        made = code(n, random_stream(seed, "matrix"))
    parts = made if isinstance(made, tuple) and len(made) in (2, 3) else (made,)
    A, b, x = (*parts, None, None)[:3]
    if A is None:
        raise InputError(f"{code} returned None. It must return A, (A, b) or (A, b, x).")
    if b is None and x is not None:
        raise InputError(f"{code} returned a solution x, but no b.")
    A = _checked_matrix(A, str(code))
    b = None if b is None else _checked_vector(b, A.shape[0], str(code))
    return A, b, None if x is None else _checked_solution(x, A.shape[0], code)


def _checked_solution(value: Any, n: int, code: UserCode) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if (x := as_columns(value, n)).size == n:
            return x.ravel().copy()
    raise InputError(f"{code}: its solution x must be a vector of {n} finite numbers.")


def _matrix_file(definition: Definition) -> MatrixFile:
    matrix = definition.matrix
    if isinstance(matrix, Given):
        if isinstance(matrix.value, MatrixFile):
            return matrix.value
        return MatrixFile(_checked_matrix(matrix.value, "problem"), None, "object")
    if matrix is None:
        return read_matrix(fetch(DATASETS[str(definition.dataset)]))
    return read_matrix(
        matrix,
        format=definition.format,
        undirected=definition.undirected,
        columns=definition.columns,
        weight=definition.weight,
        encoding=definition.encoding,
    )


def _checked_matrix(value: Any, origin: str) -> Any:
    """An array, a CSR array in double precision, or a ``LinearOperator``."""
    try:
        A = as_matrix(value)
        if sp.issparse(A):
            A = sp.csr_array(A, dtype=double_type(A))
        elif not isinstance(A, np.ndarray | LinearOperator):
            raise InputError("a sweep takes no Dask array. Save it as .npy, and name that file.")
        if not isinstance(A, LinearOperator):
            require_finite(A, "A")
    except (InputError, TypeError) as error:
        raise InputError(f"{origin}: {error}") from None
    return A


def _checked_vector(value: Any, n: int, origin: str) -> np.ndarray:
    try:
        b = as_columns(value, n).reshape(n, -1)
    except (InputError, TypeError) as error:
        raise InputError(f"{origin}: {error}") from None
    if b.shape[1] != 1:
        raise InputError(
            f"{origin} has {b.shape[1]} columns, but a problem has one right-hand side. "
            "rbk apply takes several."
        )
    if not b.any():
        raise InputError(
            f"{origin}: b is all zeros, so f(A)b is zero and there is nothing to solve."
        )
    return b[:, 0].copy()
