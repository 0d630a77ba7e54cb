"""An upper bound on every diagonal entry of f(A) at once, to exclude rows from the largest few.

Leading eigenpairs give their share of each entry exactly, as in Fenu, Martin, Reichel and Rodriguez
(SIAM J. Sci. Comput. 35, 2013). The rest is bounded by a Gauss–Radau rule with two nodes, which
needs only the diagonals of A and A².
"""

import numpy as np

from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.kernels.operator import derived
from rbk_cli.solver.outline import Range, spectral_range
from rbk_cli.solver.task import Task
from rbk_cli.spectra.deflation import dominant_space

_CONVERGED = 1e-6  # of ‖A‖: a Ritz pair with a larger residual would loosen the bounds
_RANGE_STEPS = 200
_VISIBLE = 1e-6  # the least share of a row outside the eigenvectors for which its moments are sure


def upper_bounds(task: Task, edges: Range, size: int) -> np.ndarray:
    """For the first t, from a Lanczos space of this size. f must be real between the ``edges``."""
    task, op = task.but(targets=task.ask.targets[:1]), task.A.tuned

    def f(points: np.ndarray | Range) -> np.ndarray:
        return task.ask.longest.at(np.clip(points, *edges))

    scale, ritz = max(map(abs, edges)), dominant_space(task, size, f)
    theta, U, residuals = (part[ritz.residuals <= _CONVERGED * scale] for part in ritz)
    lowered = theta - edges[f(edges).argmin()]  # to where f is least, which the bound ignores
    deflated = derived(op, lambda X: op.apply(X) - (X @ U.conj().T * lowered) @ U)
    remaining = spectral_range(task, deflated, _RANGE_STEPS) or edges
    shares = np.abs(U) ** 2
    rest = np.maximum(1 - shares.sum(axis=0), 0)
    average = np.full(op.n, f(remaining).max())
    if task.A.has_entries:
        A = in_double(op.matrix)
        squares = norms(A, 1) ** 2 if op.kind == "dense" else (abs(A.copy()) ** 2).sum(axis=1)
        mean = (A.diagonal().real - theta @ shares) / rest
        variance = np.maximum((np.ravel(squares) - theta**2 @ shares) / rest - mean**2, 0)
        rules = []
        for edge in remaining:
            weight = variance / (variance + (mean - edge) ** 2)
            inner = np.nan_to_num(mean + variance / (mean - edge))
            rules.append(weight * f((edge, edge))[0] + (1 - weight) * f(inner))
        average = np.where(rest > _VISIBLE, np.fmin(np.maximum(*rules), average), average)
    nudge = _CONVERGED * scale
    slope = np.abs(f(edges) - f((edges[0] + nudge, edges[1] - nudge))).max() / nudge
    slack = (
        4 * slope * residuals @ (np.abs(U) + _CONVERGED) + size * EPS * np.abs(f(remaining)).max()
    )
    return np.asarray(f(theta) @ shares + rest * average + slack)
