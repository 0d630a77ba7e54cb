"""Whether (I − αA)⁻¹b is the sum over walks, Σ αᵏAᵏb, that Katz centrality stands for."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs, eigsh

from rbk_cli.solver.task import Task

_DENSE_UP_TO = 200  # rows for which all eigenvalues cost no more than ARPACK's one
_TOLERANCES = (1e-10, 1e-3)  # the second is for lattices, whose largest eigenvalues crowd together
_RESTARTS = 30
_AT_THE_LIMIT = 1 - 1e-12  # α = 1/λmax, to rounding


def katz_warning(task: Task) -> str | None:
    """What to tell a user whose α = −t/shift is too large, if A can be a graph's adjacency."""
    A, shift = task.op.matrix, task.ask.longest.shift
    if task.f.inverse_power != 1 or not shift or not task.ask.is_real:
        return None
    alpha = max((-target.t / shift).real for target in task.ask.targets)
    if alpha <= 0 or not task.A.has_entries or A.dtype.kind == "c" or A.min() < 0:
        return None
    if alpha * A.sum(axis=1).max() < _AT_THE_LIMIT:  # which bounds λmax
        return None
    radius = spectral_radius(A, task.A.hermitian)
    if radius is None:
        return f"λmax was not found, so it is unchecked that α = {alpha:g} is below 1/λmax."
    if alpha * radius < _AT_THE_LIMIT:
        return None
    return (
        f"The Katz parameter α = {alpha:g} is not below 1/λmax = {1 / radius:.6g} "
        f"(λmax = {radius:.6g}). The sum over walks diverges, so x is no centrality. "
        f"Try --t {-0.85 * shift.real / radius:.2g}."
    )


def spectral_radius(A: Any, hermitian: bool) -> float | None:
    """The largest eigenvalue of a nonnegative A, or None if ARPACK does not find it."""
    if not hermitian:  # edges on no cycle move no eigenvalue, but make them all ill-conditioned
        A = sparse.coo_array(A)
        _, part = connected_components(A, connection="strong")
        A = sparse.csr_array((A.data * (part[A.row] == part[A.col]), (A.row, A.col)), A.shape)
    if not A.max():
        return 0.0
    if A.shape[0] <= _DENSE_UP_TO:
        return float(np.abs(np.linalg.eigvals(A.toarray() if sparse.issparse(A) else A)).max())
    solver, which = (eigsh, "LA") if hermitian else (eigs, "LR")
    for tol in _TOLERANCES:
        with suppress(ArpackError):
            values, _ = solver(
                A, 1, which=which, v0=np.ones(A.shape[0]), tol=tol, maxiter=_RESTARTS
            )
            return float(values[0].real)
    return None
