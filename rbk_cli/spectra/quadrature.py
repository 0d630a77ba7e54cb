"""xᴴ·f(A)·x is the integral of f over the spectrum, weighted by the squares of x's components.

Lanczos gives Gauss–Radau rules for it, each with one node fixed at an edge of the spectrum. If f's
higher derivatives keep their sign, the two rules lie on either side of the integral. See Golub and
Meurant, "Matrices, Moments and Quadrature with Applications" (2010).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.kernels.norms import EPS, UNDERFLOW, norms
from rbk_cli.solver.estimates.spectral import BESIDE, spectrum_of
from rbk_cli.solver.outcome import CAUTION
from rbk_cli.solver.outline import Pairs, Range, pivots
from rbk_cli.solver.task import Task

_GRADED = 1e-8  # of the largest row


class Forms(NamedTuple):
    """For F = f(t·A + shift·I) and unit vectors x. Each array has the shape (times, vectors)."""

    values: np.ndarray
    """xᴴ·F·x."""
    errors: np.ndarray
    spreads: np.ndarray
    """‖F·x − value·x‖, or more."""

    @property
    def lengths(self) -> np.ndarray:
        """‖F·x‖."""
        return np.hypot(np.abs(self.values), self.spreads)


def joined(parts: list[Forms]) -> Forms:
    return Forms(*map(np.hstack, zip(*parts, strict=True)))


def has_bounds(task: Task) -> bool:
    """Whether the two rules enclose the integral, if no singularity lies within the spectrum."""
    suited = task.f.is_phi or task.f.branch_cut or task.f.inverse_power
    return bool(suited and task.ask.is_real and task.A.hermitian and not is_too_graded(task))


def is_too_graded(task: Task) -> bool:
    """Nodes are off by ε times the largest row. The solver can resolve far smaller eigenvalues."""
    if not (task.f.singular and task.A.has_entries):
        return False
    sizes = task.A.row_sizes(task.ask.longest.t, task.ask.longest.shift)
    return bool((sizes[sizes > 0] < _GRADED * sizes.max()).any())


def by_rule(task: Task, nodes: np.ndarray, roots: np.ndarray) -> Forms:
    """Σ roots²·f(nodes), with a row for each vector. Its errors are those of rounding."""
    scale = max(np.abs(nodes).max(), task.cancelled)
    each = [_integral(target, nodes, np.abs(roots), scale) for target in task.ask.targets]
    return Forms(*map(np.array, zip(*each, strict=True)))


def _integral(target: Target, nodes: np.ndarray, roots: np.ndarray, scale: float) -> Forms:
    f = target.at(nodes)
    if target.t:
        f = spectrum_of(target, nodes.ravel(), np.ones((nodes.size, 1)), scale).values.reshape(
            f.shape
        )
    if not np.isfinite(f).all():
        raise UndefinedError(target.f)
    step = BESIDE * EPS * scale
    moved = np.fmax(*(np.abs(target.near(nodes + side * step) - f) for side in (-1, 1)))
    values, moved = (roots**2 * f).sum(axis=-1), np.nan_to_num(moved) + CAUTION * EPS * np.abs(f)
    # Each root is off by ε too, however small it is.
    errors = norms((roots + EPS) * moved, -1) + UNDERFLOW * target.f.underflows
    return Forms(values, errors, norms(roots * (f - values[:, np.newaxis]), -1))


def radau_rules(task: Task, chains: list[Pairs], edges: Range) -> list[Forms]:
    """The rule for each edge, from the pairs (αⱼ, βⱼ) of each vector."""
    order = 1 + max(map(len, chains))
    nodes, roots = (
        np.full((2, len(chains), order), np.mean(edges)),
        np.zeros((2, len(chains), order)),
    )
    margin = BESIDE * EPS * max(map(abs, edges))
    for k, pairs in enumerate(chains):
        alpha, beta = np.array(pairs).T
        for side, edge in enumerate((edges[0] - margin, edges[1] + margin)):
            # This last entry makes the edge an eigenvalue. If it is one already, any will do.
            d = pivots(alpha, beta, edge)
            last = edge if d is None else edge + beta[-1] / d[-1] * beta[-1]
            theta, S, _ = lapack.dstevd(np.append(alpha, last), beta)
            nodes[side, k, : len(theta)], roots[side, k, : len(theta)] = theta, S[0]
    return [by_rule(task, *rule) for rule in zip(nodes.clip(*edges), roots, strict=True)]
