"""Time the networks with f evaluated on the whole H, as the paper writes it.

rbk's global and loop-interchange methods evaluate f only on the part of H that belongs to b. On a
network that is enough of a saving to change the ranking.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rbk_cli.functions.function import Function
from rbk_cli.functions.named import find_function
from rbk_cli.reproduction.claims.data import Experiment
from rbk_cli.reproduction.claims.judge import REPETITIONS
from rbk_cli.reproduction.solves import Row, pose


def whole_h_solves(network: Experiment) -> Iterator[Row]:
    posed, f = pose(network.spec, reference=False), find_function(network.spec.function)
    for rep in range(REPETITIONS):
        for method, ell in network.cells.cells[:: (-1) ** rep]:  # so that drift favours none
            own = f if method == network.classical else on_whole_h(f, ell)
            yield posed.solve(method, ell, rep, f=own)


def on_whole_h(f: Function, ell: int) -> Function:
    """f by way of H ⊗ I. That is the whole global H, and as costly as that of loop-interchange."""

    def action(H: np.ndarray, C: np.ndarray) -> np.ndarray:
        return f.action(np.kron(H, np.eye(ell)), np.kron(C, np.eye(ell, 1)))[::ell]

    return replace(f, action=action)
