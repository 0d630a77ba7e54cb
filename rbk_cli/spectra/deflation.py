"""The part of a Hermitian A on which f is largest, from the paper's classical block Lanczos."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.memory import fits
from rbk_cli.paper.blocks import combine
from rbk_cli.paper.methods import start_block
from rbk_cli.paper.process import Process
from rbk_cli.paper.recurrence import Recurrence
from rbk_cli.solver import costs
from rbk_cli.solver.task import Task

FIRST_SPACE = 32  # vectors. Each further try doubles them
WORTH_A_TRY = 0.3  # of what the rest would cost without it; the tries together waste twice that
_SETTLED = 1e-10  # of ‖A‖: a residual this small marks an eigenvector, whose form takes one step


class Ritz(NamedTuple):
    values: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray


def space_cost(task: Task, size: int) -> float:
    if size > task.op.n / 2 or not fits(4 * size * task.op.n * task.op.dtype.itemsize):
        return np.inf
    return size * costs.krylov_step(task.op, 4, size) / 4 + costs.eigenvectors(size)


def dominant_space(task: Task, size: int, weigh: Callable[[np.ndarray], np.ndarray]) -> Ritz:
    """From a block Lanczos space of this size: the quarter that weighs most, and what is exact."""
    op = task.A.tuned
    ell = min(size // 4, 12 if op.streamed else max(2, size // 32))
    Omega = task.rng.standard_normal((ell, op.n)).astype(op.dtype)
    start = start_block(Omega, ell, "classical", deflate=False)
    process = Process(op, start, Recurrence(True, "full", deflate=True), size // ell)
    while process.q < size // ell and not (process.exhausted or process.full):
        process.step()
    (chain,) = process.chains
    theta, S = np.linalg.eigh(chain.H[: chain.m])
    residuals = norms(chain.H[chain.m :] @ S, 0) + chain.dropped + EPS * chain.scale
    order = np.argsort(-weigh(theta))
    best = order[(np.arange(chain.m) < size // 4) | (residuals[order] < _SETTLED * chain.scale)]
    return Ritz(theta[best], combine(S[:, best], chain.V(slice(0, chain.m))), residuals[best])
