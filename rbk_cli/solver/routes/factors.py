"""Factorizing M = t·A + shift·I, by SuperLU or LAPACK."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.scipy_loops import absolute_sums
from rbk_cli.kernels.threads import threaded_blas
from rbk_cli.memory import fits, format_bytes
from rbk_cli.solver import costs
from rbk_cli.solver.fill import MOST_FLOPS, Fill
from rbk_cli.solver.routes.offer import Inapplicable
from rbk_cli.solver.task import Task

Solve = Callable[[np.ndarray], np.ndarray]

_DOMINANT = 0.9  # of the rest of its row or column: a diagonal entry this large is a safe pivot
_PIVOT_THRESHOLD = 1e-3  # which SuperLU's FAQ advises, with its symmetric mode, for such a matrix
_MOST_ENTRIES = 2**31 // 30  # SuperLU reserves 30 times the entries of M, and counts in 32 bits
_SPARSE_COPIES = 8  # a number in the factors takes this many: its index, and room to grow


@dataclass(frozen=True)
class Factors:
    solve: Solve
    """M⁻¹ times each row."""
    is_definite: Callable[[], bool]
    """For a Hermitian M, if that was asked for."""
    log_det: Callable[[], float]
    """Of the determinant's absolute value."""


def factorization_cost(task: Task) -> float:
    """Raises ``Inapplicable`` if A cannot be factorized."""
    if not task.A.has_entries:
        raise Inapplicable(
            "the shift-invert route must factorize A, so it needs an array in memory or a sparse "
            "matrix, not an operator or a matrix on disk."
        )
    if task.op.kind == "dense" and not fits(copy := 2 * task.op.dtype.itemsize * task.op.entries):
        raise Inapplicable(f"factorizing A would need {format_bytes(copy)} of memory.")
    if task.op.kind == "sparse" and task.op.entries > _MOST_ENTRIES:
        raise Inapplicable(
            f"the shift-invert route uses SuperLU, which takes at most {_MOST_ENTRIES:.1e} "
            f"nonzeros, and A has {task.op.entries:.1e}. Use another route."
        )
    if task.ask.route == "shift-invert":
        task.A.look_again_at_fill()
    fill = task.A.fill
    if _is_better_dense(task):
        return costs.dense_factorization(task.op, task.A.hermitian)
    need = task.op.dtype.itemsize * fill.entries * _SPARSE_COPIES
    if fill.flops > MOST_FLOPS or not fits(need):
        raise Inapplicable(
            f"the shift-invert route would need about {format_bytes(need)} of memory and "
            f"{fill.flops:.0e} operations to factorize A. Use another route."
        )
    return costs.sparse_factorization(task.op, fill)


def _is_better_dense(task: Task) -> bool:
    """LAPACK is some ten times as fast as SuperLU on factors that fill up."""
    op = task.op
    if op.kind == "dense":
        return True
    cheaper = costs.dense_factorization(op, task.A.hermitian) < costs.sparse_factorization(
        op, task.A.fill
    )
    return cheaper and fits(3 * op.dtype.itemsize * op.n**2)


def factorize(task: Task, t: complex, shift: complex, inertia: bool = False) -> Factors:
    """Raises ``LinAlgError`` if M is singular. ``inertia`` asks whether M is definite."""
    return task.A.kept(("factors", t, shift, inertia), partial(_factorize, task, t, shift, inertia))


def _factorize(task: Task, t: complex, shift: complex, inertia: bool) -> Factors:
    A, hermitian = in_double(task.op.matrix), task.A.hermitian and not (t.imag or shift.imag)
    if task.ask.hermitian is False:  # else the symmetry test has seen to it
        require_finite(A, "A")
    if not _is_better_dense(task):
        M = sp.csr_array(t * A + shift * sp.eye_array(task.op.n))
        factors = _sparse(M, task.A.fill, inertia and hermitian)
    else:
        A = A.toarray() if sp.issparse(A) else A
        with threaded_blas():
            factors = _dense(partial(_shifted, A, t, shift), hermitian)
    dtype = np.result_type(A.dtype, t, shift)

    def solve(X: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(X) and dtype.kind == "f":
            return solve(X.real) + 1j * solve(X.imag)
        return factors.solve(X.T.astype(dtype, copy=False)).T

    return replace(factors, solve=solve)


def _sparse(M: Any, fill: Fill, inertia: bool) -> Factors:
    diagonal = np.abs(M.diagonal())
    dominant = any(
        (diagonal >= _DOMINANT * (absolute_sums(M, axis) - diagonal)).all() for axis in (0, 1)
    )
    # With pivots on the diagonal, a Hermitian M is definite if they all have one sign.
    threshold = _PIVOT_THRESHOLD if dominant else 0.0 if inertia else 1.0
    # Minimum degree is for pivots on the diagonal, and takes n² steps for each very long row.
    ordering = "COLAMD" if threshold == 1 or fill.has_hubs else "MMD_AT_PLUS_A"
    scales = _evening_out(absolute_sums(M, 1)) if threshold == 1 else None
    M = sp.csc_array(M)
    if scales is not None:
        M.data *= scales[M.indices, 0]
    try:
        lu = splu(
            M,
            permc_spec="NATURAL" if fill.banded else ordering,
            diag_pivot_thresh=threshold,
            panel_size=1 if fill.banded else None,
            options={"SymmetricMode": dominant},
        )
    except (RuntimeError, MemoryError, SystemError) as error:
        if "singular" in str(error):  # SciPy has no class of its own for that
            raise np.linalg.LinAlgError(str(error)) from error
        raise Inapplicable(
            "SuperLU could not allocate the memory to factorize A. It counts in 32 bits, so that "
            "can happen while memory is free. Use another route."
        ) from error

    def is_definite() -> bool:
        pivots = lu.U.diagonal().real
        return np.array_equal(lu.perm_r, lu.perm_c) and (pivots.min() > 0 or pivots.max() < 0)

    solve = lu.solve if scales is None else lambda X: lu.solve(scales * X)
    return Factors(solve, is_definite, lambda: _log_det(lu.U, scales))


def _log_det(triangle: Any, scales: np.ndarray | None = None) -> float:
    unscaling = 0 if scales is None else np.log(scales).sum()
    return float(np.log(np.abs(triangle.diagonal())).sum() - unscaling)


def _evening_out(sizes: np.ndarray) -> np.ndarray:
    """A column of powers of two for rows of these sizes, or their units would pick the pivots."""
    return np.ldexp(1.0, -np.frexp(sizes)[1].clip(-1000))[:, np.newaxis]


def _shifted(A: np.ndarray, t: complex, shift: complex, sign: float) -> np.ndarray:
    """sign·M, as a new array."""
    M = np.multiply(A, sign * t, dtype=np.result_type(A, t, shift), order="C")
    M.flat[:: len(M) + 1] += sign * shift
    return M


def _dense(shifted: Callable[[float], np.ndarray], hermitian: bool) -> Factors:
    """LAPACK gets Mᵀ, which is in its order without a copy."""
    M = shifted(1.0)
    potrf, potrs, getrf, getrs = get_lapack_funcs(("potrf", "potrs", "getrf", "getrs"), (M,))
    if hermitian:
        if (sign := np.sign(M[0, 0].real)) < 0:
            M *= -1
        L, failed = potrf(M.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return Factors(
                lambda X: sign * potrs(L, X.conj(), lower=True)[0].conj(),
                lambda: True,
                lambda: 2 * _log_det(L),
            )
        del L, M
        M = shifted(1.0)
    scales = _evening_out(np.abs(M).max(axis=0))
    M *= scales.T
    lu, pivots, failed = getrf(M.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the matrix is singular")
    return Factors(
        lambda X: scales * getrs(lu, pivots, X, trans=1)[0],
        lambda: False,
        lambda: _log_det(lu, scales),
    )
