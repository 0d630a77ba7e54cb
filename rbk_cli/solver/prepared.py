"""A matrix that many calls share."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.kernels.double import double_type, in_double
from rbk_cli.kernels.operator import kind_of
from rbk_cli.memory import require_memory
from rbk_cli.solver.matrix import Matrix


class Prepared:
    """What ``prepare`` returns. It has a ``shape`` and a ``dtype``, and ``A @ x`` works."""

    def __init__(self, A: Any) -> None:
        self._is_copy = kind_of(A) in ("dense", "sparse")
        if sp.issparse(A):
            A = in_double(sp.csr_array(A, copy=True))
            A.sum_duplicates()  # SciPy may else do that in place, while another thread reads
        elif self._is_copy:
            require_memory(max(8, A.itemsize) * A.size, "a copy of A")
            A = np.array(A, double_type(A), order="C")
        self.source, self.shape = A, A.shape
        self._state = self._fresh()
        self.dtype = self._state[0].op.dtype

    def __matmul__(self, x: Any) -> Any:
        return self.source @ x

    def __reduce__(self) -> tuple[Any, ...]:
        return Prepared, (self.source,)

    def matrix(self) -> Matrix:
        """What cannot be copied is checked with one product, and studied again after a change."""
        known, witness = self._state
        if not (self._is_copy or np.array_equal(witness, _witness(known))):
            self._state = known, _ = self._fresh()
        return known

    def _fresh(self) -> tuple[Matrix, Any]:
        known = Matrix(self.source, 0, is_hermitian(self.source) if self._is_copy else None)
        known.is_prepared = True
        return known, None if self._is_copy else _witness(known)


def _witness(known: Matrix) -> np.ndarray:
    return known.op.apply(np.random.default_rng(0).standard_normal((1, known.op.n)))
