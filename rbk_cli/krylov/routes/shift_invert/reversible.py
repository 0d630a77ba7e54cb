"""Matrices that are symmetric but for a scaling of the unknowns.

M⁻¹·K with a lumped mass, an RC network and a reversible Markov chain are of this kind. Their
eigenvalues are real, although Gershgorin's bounds reach as far from the axis as A is stiff.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from rbk_cli.kernels.scipy_loops import transposed_entries
from rbk_cli.krylov.enclosure import in_double

_ROUNDING = 1e-12  # of each entry: what the products along a path of the graph may be off by


def symmetrizing_range(A: Any) -> float:
    """max(D)/min(D) for the diagonal D that makes D⁻¹·A·D symmetric. Infinite if there is none.

    Sources and absorbing states are left out. They add only their own diagonal entries to the
    eigenvalues.
    """
    if A.dtype.kind == "c":
        return math.inf
    A = _between_inner_unknowns(sp.coo_array(in_double(A)))
    indptr, indices, mirror = transposed_entries(A, A.data)
    if not (np.array_equal(A.indices, indices) and ((squares := A.data / mirror) > 0).all()):
        return math.inf
    ratios = sp.csr_array((np.sqrt(squares), indices, indptr), A.shape)  # dᵢ/dⱼ
    d = _along_spanning_trees(ratios)
    gaps = ratios.data * d[A.indices] / np.repeat(d, np.diff(A.indptr)) - 1
    return float(d.max() / d.min()) if (np.abs(gaps) <= _ROUNDING).all() else math.inf


def _between_inner_unknowns(A: sp.coo_array) -> sp.csr_array:
    """The entries off the diagonal, among the unknowns that both give and receive."""
    kept, n = (A.row != A.col) & (A.data != 0), A.shape[0]
    inner = np.bincount(A.row[kept], minlength=n) * np.bincount(A.col[kept], minlength=n) > 0
    kept &= inner[A.row] & inner[A.col]
    return sp.csr_array((A.data[kept], (A.row[kept], A.col[kept])), A.shape)


def _along_spanning_trees(ratios: sp.csr_array) -> np.ndarray:
    """d with those ratios on the edges of a tree in each component, and 1 at its root."""
    roots = np.unique(connected_components(ratios)[1], return_index=True)[1]
    above = dijkstra(ratios, True, roots, True, unweighted=True, min_only=True)[1]
    above[roots] = roots
    d = ratios[np.arange(len(above)), above]
    d[roots] = 1
    while not np.array_equal(above, above[above]):  # each turn doubles the length of the paths
        d, above = d * d[above], above[above]
    return d
