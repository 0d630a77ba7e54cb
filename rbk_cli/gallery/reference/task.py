"""What a reference solution is asked for, and what each way of finding one hands back."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, norm
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from rbk_cli.gallery.equation import STRIP_ROWS, TILE_ROWS, slices
from rbk_cli.gallery.generators import Matrix
from rbk_cli.gallery.reference.functions import ArrayMap, ReferenceFunction, reference_function
from rbk_cli.kernels.double import double_type

EPS = float(np.finfo(float).eps)

# A matrix-free A shows only its products.
_ASSUMED_ROW_COST = 1000  # in dense entries; about that of a few FFTs
_POWER_STEPS = 20
_LANCZOS_STEPS = 300
_LEAST_MARGIN = 1e-9  # of the spectrum's width: more than rounding moves a converged Ritz value


class Candidate(NamedTuple):
    """A value of f(t·A + shift·I) b and an estimate of its relative error."""

    x: np.ndarray
    error: float


def relative(size: float, x: np.ndarray) -> float:
    """size / ‖x‖, or infinity where that says nothing."""
    ratio = np.float64(size) / length(x)
    return float(ratio) if np.isfinite(ratio) and np.isfinite(x).all() else np.inf


def length(x: np.ndarray) -> float:
    """The Euclidean norm of all entries, without overflow in their squares."""
    return float(norm(x.ravel(), check_finite=False))


@dataclass(frozen=True, eq=False)
class ReferenceTask:
    """f(t·A + shift·I) b. ``floor`` is a known lower bound on the eigenvalues of a Hermitian A."""

    A: Matrix
    b: np.ndarray
    function: str | ArrayMap
    t: complex
    shift: complex
    hermitian: bool
    floor: float | None = None
    grid_laplacian: bool = False

    @cached_property
    def f(self) -> ReferenceFunction:
        return reference_function(self.function)

    @property
    def matrix_free(self) -> bool:
        return isinstance(self.A, LinearOperator)

    @property
    def affordable_products(self) -> int:
        """Some seconds' worth of products with A, and no fewer than a short sweep makes."""
        A, n = self.A, len(self.b)
        if self.matrix_free:
            cost = _ASSUMED_ROW_COST * n
        else:
            cost = A.size if isinstance(A, np.ndarray) else 8 * (A.nnz + n)
        return int(np.clip(3e10 / cost, 200, 50_000))

    def product(self, X: np.ndarray) -> np.ndarray:
        """A X in double precision, without the copy of A that NumPy makes for mixed types."""
        A = self.A
        if np.iscomplexobj(X) and np.isrealobj(A):
            return self.product(X.real.copy()) + 1j * self.product(X.imag.copy())
        if self.matrix_free:  # one plain vector at a time; an operator may reuse both arrays
            columns = [np.array(A @ x.copy()) for x in X.reshape(len(X), -1).T]
            return np.column_stack(columns).reshape(X.shape)
        if A.dtype in (np.float64, np.complex128):
            return np.asarray(A @ X)
        return np.concatenate(
            [A[part].astype(double_type(A)) @ X for part in slices(len(X), TILE_ROWS)]
        )

    def absolute_product(self, v: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """|A|v or |A|ᵀv, with no second dense matrix."""
        A = self.A
        if not isinstance(A, np.ndarray):
            data = A.data if self.nonnegative else np.abs(A.data)
            absolute = csr_array((data, A.indices, A.indptr), shape=A.shape)
            return np.asarray((absolute.T if transposed else absolute) @ v)
        product = np.zeros(len(v))
        for part in slices(len(v), STRIP_ROWS):
            strip = np.abs(A[part], dtype=float)
            if transposed:
                product += v[part] @ strip
            else:
                product[part] = strip @ v
        return product

    @cached_property
    def nonnegative(self) -> bool:
        if self.matrix_free:
            return False
        entries = self.A if isinstance(self.A, np.ndarray) else self.A.data
        return not np.iscomplexobj(entries) and bool(entries.min(initial=0) >= 0)

    @cached_property
    def norm_bound(self) -> float:
        """An upper bound on ‖A‖₂, close to it if A has no negative entries.

        ‖A‖₂² is at most the spectral radius of N = |A|ᵀ|A|, and that is at most the largest
        (Nv)ᵢ/vᵢ for any positive v (Collatz and Wielandt). Power steps improve v. A matrix-free
        A has only an estimate: twice the greatest growth in power steps from a random vector.
        """
        if self.matrix_free:
            return 2 * self._greatest_growth()
        v = np.ones(len(self.b))
        for _ in range(3):
            w = self.absolute_product(v)
            scale = w.max()
            if scale == 0:
                return 0.0
            w = self.absolute_product(w / scale, transposed=True)
            bound = np.sqrt(scale) * np.sqrt((w / v).max())
            v = w / w.max() + 1e-30
        return float(bound)

    @cached_property
    def lanczos_interval(self) -> tuple[float, float]:
        """An interval around the spectrum of a Hermitian A, from its extreme Ritz values.

        Each is widened by twice its move in the second half of the steps. Where the spectrum is
        dense its error falls like 1/steps², and that is six times the error.
        """
        v = self._random_unit()
        previous, alphas, betas = np.zeros_like(v), [], [0.0]
        for _ in range(_LANCZOS_STEPS):
            w = self.product(v) - betas[-1] * previous
            alphas.append(np.vdot(v, w).real)
            w = w - alphas[-1] * v
            betas.append(length(w))
            if not betas[-1] > EPS * max(betas):
                break
            previous, v = v, w / betas[-1]
        half = len(alphas) // 2 if len(alphas) == _LANCZOS_STEPS else len(alphas)
        ends = eigvalsh_tridiagonal(alphas, betas[1:-1])[[0, -1]]
        earlier = eigvalsh_tridiagonal(alphas[:half], betas[1:half])[[0, -1]]
        margins = 2 * np.abs(ends - earlier) + _LEAST_MARGIN * (ends[1] - ends[0])
        return float(ends[0] - margins[0]), float(ends[1] + margins[1])

    def _greatest_growth(self) -> float:
        v, greatest = self._random_unit(), 0.0
        for _ in range(_POWER_STEPS):
            v = self.product(v)
            growth = length(v)
            v, greatest = v / (growth or 1), max(greatest, growth)
        return greatest

    def _random_unit(self) -> np.ndarray:
        v = np.random.default_rng(0).standard_normal(len(self.b))
        return v / length(v)
