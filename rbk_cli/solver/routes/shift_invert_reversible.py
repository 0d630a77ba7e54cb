"""Matrices whose stiff part is symmetric but for a scaling of the unknowns.

M⁻¹·K with a lumped mass, an RC network and a reversible Markov chain are of this kind. Their
eigenvalues lie on or near the real axis, although Gershgorin's bounds reach as far from it as A is
stiff. Bendixson's bound for D⁻¹·A·D shows that.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from rbk_cli.solver.enclosure import in_double

_ROUNDING = 1e-12  # of each entry: what the products along a path of the graph may be off by
_NEARLY_NORMAL = 1e6  # past this max(D)/min(D), as under convection, eigenvalues say too little


def imaginary_reach(A: Any) -> float:
    """A bound on the imaginary parts of the eigenvalues of a real A. Infinite if none is found."""
    if A.dtype.kind == "c":
        return math.inf
    A = _between_inner_unknowns(sp.coo_array(in_double(A)))
    d = _symmetrizing_scales(A)
    if not d.max() / d.min() <= _NEARLY_NORMAL:
        return math.inf
    A.data *= d[A.indices] / np.repeat(d, np.diff(A.indptr))
    skew = abs(A - A.T) - _ROUNDING * abs(A)
    skew.data = skew.data.clip(0)
    return float(skew.sum(axis=1).max()) / 2


def _between_inner_unknowns(A: sp.coo_array) -> sp.csr_array:
    """The entries off the diagonal, among the unknowns that both give and receive.

    The others are sources and absorbing states, whose eigenvalues are their diagonal entries.
    """
    kept, n = (A.row != A.col) & (A.data != 0), A.shape[0]
    inner = np.bincount(A.row[kept], minlength=n) * np.bincount(A.col[kept], minlength=n) > 0
    kept &= inner[A.row] & inner[A.col]
    return sp.csr_array((A.data[kept], (A.row[kept], A.col[kept])), A.shape)


def _symmetrizing_scales(A: sp.csr_array) -> np.ndarray:
    """d with dᵢ/dⱼ = √|aᵢⱼ/aⱼᵢ| on the edges of a spanning forest, and 1 at its roots."""
    inverses = sp.csr_array((1 / A.data, A.indices, A.indptr), A.shape)
    ratios = sp.csr_array(abs(A * inverses.T).sqrt())
    roots = np.unique(connected_components(ratios)[1], return_index=True)[1]
    above = dijkstra(ratios, True, roots, True, unweighted=True, min_only=True)[1]
    above[roots] = roots
    d = ratios[np.arange(len(above)), above]
    d[roots] = 1
    while not np.array_equal(above, above[above]):  # each turn doubles the length of the paths
        d, above = d * d[above], above[above]
    return d
