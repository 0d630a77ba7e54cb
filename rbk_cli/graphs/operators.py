"""The matrices of a graph, defined as in networkx."""

from typing import Any

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.memory import require_memory
from rbk_cli.solver.task import Task


def laplacian(A: Any, normalized: bool = False) -> Any:
    """L = D − A, or D^(−1/2)·L·D^(−1/2), where D holds the row sums and 0^(−1/2) counts as 0.

    >>> laplacian(np.array([[0, 4.0], [4, 0]]), normalized=True)
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    if A.dtype.kind == "c":
        raise InputError("a Laplacian needs real weights, but these are complex.")
    if not sparse.issparse(A):
        require_memory(3 * 8 * A.size, "the Laplacian of a dense matrix")
        A = np.asarray(A, float)
    links = A - sparse.diags_array(A.diagonal())  # a heavy loop would cancel the other digits
    L = sparse.diags_array(links.sum(axis=1)) - links
    if not normalized:
        return L
    degrees = A.sum(axis=1)
    if (degrees < 0).any():
        raise InputError(
            f"the normalized Laplacian needs degrees of 0 or more, but one is {degrees.min():g}. "
            "Pass --weight none, or --operator laplacian."
        )
    scale = sparse.diags_array(np.where(degrees > 0, degrees, np.inf) ** -0.5)
    return scale @ L @ scale


def heat_warning(task: Task) -> str | None:
    """What to tell a user who asks for exp(tL) with t > 0, as the default t = 1 does."""
    if not task.f.is_exp or all(target.t.real <= 0 for target in task.ask.targets):
        return None
    return "With t > 0, exp(tL) runs diffusion backward. To spread heat, give a negative --t."
