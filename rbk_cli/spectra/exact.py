"""Traces and diagonals from all eigenvalues, and log-determinants from factors."""

import math

import numpy as np

from rbk_cli.functions.callables import require_matrix_function
from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.kernels.norms import EPS, norm
from rbk_cli.kernels.threads import threaded_blas
from rbk_cli.memory import fits
from rbk_cli.solver import costs
from rbk_cli.solver.outcome import CAUTION
from rbk_cli.solver.routes.factors import factorization_cost, factorize
from rbk_cli.solver.routes.offer import Inapplicable
from rbk_cli.solver.task import Task
from rbk_cli.spectra.quadrature import is_too_graded

_COPIES = 8  # of A, in LAPACK and while f is weighed with the eigenvectors


def eigen_cost(task: Task, vectors: bool) -> float:
    n = task.op.n
    if not (fits(_COPIES * task.op.dtype.itemsize * n**2) and task.A.hermitian):
        return math.inf
    if is_too_graded(task):
        return math.inf
    reading = 0 if task.A.is_readable else n * costs.product(task.op, 1)
    return reading + costs.eigenvectors(n) * (1 if vectors else 0.6)


def eigenvalues(task: Task) -> np.ndarray:
    require_matrix_function(task.f, symmetric=True, real=task.ask.is_real)
    with threaded_blas():
        return np.linalg.eigvalsh(task.A.as_array())


def eigenpairs(task: Task) -> tuple[np.ndarray, np.ndarray]:
    require_matrix_function(task.f, symmetric=True, real=task.ask.is_real)
    return task.A.eigenpairs


def factors_cost(task: Task) -> float:
    """For the logarithm of a real or Hermitian matrix."""
    if not (task.f.is_log and task.ask.is_real and task.A.has_entries):
        return math.inf
    if not (task.A.hermitian or (task.is_real and _is_in_right_half(task))):
        return math.inf
    try:
        return len(task.ask.targets) * factorization_cost(task)
    except Inapplicable:
        return math.inf


def log_det(task: Task, target: Target) -> tuple[float, float] | None:
    """With its error. None unless the matrix is positive definite, so that the logarithm is real.

    Rounding changes an entry by ε·√(mᵢᵢ·mⱼⱼ), so the inverse of M with a unit diagonal decides.
    """
    diagonal = (target.t * task.A.diagonal + target.shift).real
    try:
        factors = factorize(task, target.t, target.shift, inertia=True)
    except np.linalg.LinAlgError:
        raise UndefinedError(task.f) from None
    if diagonal.min() <= 0 or (task.A.hermitian and not factors.is_definite()):
        return None
    Z = task.rng.standard_normal((4, task.op.n)) * np.sqrt(diagonal)
    error = CAUTION**2 * EPS * norm(factors.solve(Z) * np.sqrt(diagonal)) * task.op.n**0.25
    if not error < 1:
        raise UndefinedError(task.f)
    return factors.log_det(), error + CAUTION * EPS * np.abs(np.log(diagonal)).sum()


def _is_in_right_half(task: Task) -> bool:
    """No eigenvalue is negative then, and the logarithms add up to that of the determinant."""
    rates = (min(task.A.discs.growth_rates(-each.t)) - each.shift.real for each in task.ask.targets)
    return max(rates) <= 0
