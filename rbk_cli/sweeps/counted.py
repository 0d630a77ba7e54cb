"""The A that a method in a sweep is given."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.kernels.operator import Operator, as_operator


class CountedOperator(LinearOperator):
    """A on rbk's kernels. It counts ``passes`` over A, and ``matvecs``, one for each column."""

    def __init__(self, op: Operator, hermitian: bool = False) -> None:
        super().__init__(op.dtype, (op.n, op.n))
        self.passes = self.matvecs = 0
        self.taken_for_array = False
        self._op, self._hermitian = op, hermitian

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """What NumPy makes of any object. It is noted, since NumPy's errors then do not name A."""
        self.taken_for_array = True
        wrapped = np.empty((), object)
        wrapped[()] = self
        return wrapped

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        return self._apply(self._op, X)

    def _rmatmat(self, X: np.ndarray) -> np.ndarray:
        if self._hermitian:
            return self._matmat(X)
        A = self._op.matrix
        if self._op.kind == "dense":
            return self._apply(as_operator(A.T), X.conj()).conj()
        self._count(X)
        if self._op.kind != "implicit":
            return np.asarray(A.T @ X.conj()).conj()
        try:
            return np.column_stack([A.rmatvec(x.copy()) for x in X.T])
        except NotImplementedError:
            raise InputError("this needs products with Aᴴ, but A has no rmatvec.") from None

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._matmat(x.reshape(-1, 1))

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._rmatmat(x.reshape(-1, 1))

    def _apply(self, op: Operator, X: np.ndarray) -> np.ndarray:
        self._count(X)
        return op.apply(np.ascontiguousarray(X.T, np.result_type(op.dtype, X.dtype))).T

    def _count(self, X: np.ndarray) -> None:
        self.passes += 1
        self.matvecs += X.shape[1]
