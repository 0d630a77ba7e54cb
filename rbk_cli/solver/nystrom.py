"""A preconditioner for a kernel matrix, from some of its own columns. They cost no pass over A.

For a definite M = t·A + shift·I with a few hundred large eigenvalues above a floor σ, Nyström's
approximation from those columns is M ≈ σ·I + Uᴴ·Λ·U. W = I − Sᴴ·S shrinks the rows of U by
(1 + Λ/σ)^(−1/2), so that W·M·W/σ is near I. See Frangella, Tropp and Udell (arXiv:2110.02820).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import EPS
from rbk_cli.kernels.operator import Operator, derived
from rbk_cli.kernels.stored import Product, gram_product
from rbk_cli.kernels.threads import run_parts
from rbk_cli.memory import fits
from rbk_cli.solver import costs
from rbk_cli.solver.task import Task

_LEAST_N = 2500  # below it Cholesky's method is as quick
_COLUMNS = 8  # times √n. Making W then costs as much as some 20 passes over A, whatever n is
_BELOW_FLOOR = 0.9  # the least eigenvalue of the chosen block lies a little above σ
_WORTH_KEEPING = 0.03  # of σ: an eigenvalue of that block must stand out by this much
_MOST_LARGE = 0.8  # of its eigenvalues; the rest must lie on the floor
_LEAST_FLOOR = 1e4 * EPS  # of the largest eigenvalue; a lower one is mostly rounding
_PANELS = 8  # the same for any number of threads, and so is the rounding


@dataclass(frozen=True)
class Whitened:
    op: Operator
    """W·M·W/σ."""
    gram: Product
    floor: float
    """σ."""
    log_det: float
    """Of M, less that of ``op``."""

    def times_w(self, X: np.ndarray) -> np.ndarray:
        return _times_w(self.gram, X)


def cost(task: Task) -> float:
    """Of making W. It is infinite unless A is a large Hermitian array, with one real t."""
    n, k = task.op.n, _column_count(task.op.n)
    suited = n >= _LEAST_N and isinstance(task.op.matrix, np.ndarray) and task.ask.is_real
    if not (suited and len(task.ask.targets) == 1 and fits(64 * n * k) and task.A.hermitian):
        return np.inf
    return 2 * costs.eigenvectors(k) + costs.matrix_products(k, 2 * n / k)


class Block(NamedTuple):
    """The eigenpairs of M's principal block on some random rows."""

    rows: np.ndarray
    values: np.ndarray
    vectors: np.ndarray

    @property
    def large(self) -> np.ndarray:
        return self.values > (1 + _WORTH_KEEPING) * self.values[0]

    @property
    def reaches_floor(self) -> bool:
        """Then these rows have caught all of M's large eigenvalues."""
        return bool(self.large.mean() < _MOST_LARGE)


def random_block(task: Task) -> Block | None:
    """None if it shows that M is not positive definite, or has no large eigenvalues."""
    n, (target,) = task.op.n, task.ask.targets
    rows = np.sort(task.rng.choice(n, _column_count(n), replace=False))
    block = target.t * in_double(task.op.matrix[np.ix_(rows, rows)])
    values, vectors = np.linalg.eigh(block + target.shift * np.eye(len(rows)))
    suited = _LEAST_FLOOR * values[-1] < values[0] < values[-1] / 2
    return Block(rows, values, vectors) if suited else None


def whitened(task: Task, block: Block) -> Whitened:
    op, (target,), (rows, values, vectors) = task.A.tuned, task.ask.targets, block
    floor, kept = _BELOW_FLOOR * values[0], block.large
    C = target.t * in_double(task.op.matrix[rows])  # the conjugates of the columns
    C[np.arange(len(C)), rows] += target.shift - floor
    L = _product((vectors[:, kept] / np.sqrt((values[kept] - floor) * floor)).conj().T, C)
    del C
    ratios, rotation = np.linalg.eigh(_product(L, L.conj().T))  # Λ/σ
    ratios = np.maximum(ratios, EPS)
    weights = np.sqrt(-np.expm1(-np.log1p(ratios) / 2) / ratios)
    gram = gram_product(_product((rotation * weights).conj().T, L), "tuned", reused=True)

    def multiply(X: np.ndarray) -> np.ndarray:
        X = _times_w(gram, X)
        return _times_w(gram, (target.t * op.apply(X) + target.shift * X) / floor)

    log_det = op.n * np.log(floor) + np.log1p(ratios).sum()
    return Whitened(derived(op, multiply), gram, floor, log_det)


def _column_count(n: int) -> int:
    return int(_COLUMNS * n**0.5)


def _times_w(gram: Product, X: np.ndarray) -> np.ndarray:
    gram(X, shrunk := np.empty_like(X))
    return X - shrunk


def _product(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    Z = np.empty((len(X), Y.shape[1]), np.result_type(X, Y))

    def panel(k: int) -> None:
        span = slice(Z.shape[1] * k // _PANELS, Z.shape[1] * (k + 1) // _PANELS)
        np.matmul(X, Y[:, span], out=Z[:, span])

    run_parts(panel, _PANELS)
    return Z
