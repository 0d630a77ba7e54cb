"""How large the factors of a sparse matrix will be, predicted before any is made.

A breadth-first search cuts the graph of A into levels, and each level separates it. A good ordering
ends with a dense block on such a separator, for each piece of the graph that is about as long as it
is wide. That gives n·log n entries on a plane grid, n^(4/3) in space, and n² on a social network.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

_NARROW = 8  # a band of this half-width needs no search, and no reordering
HUB = 8  # times the mean length: such a row stands out in the spectrum, and is best ordered last
# Measured with SuperLU's minimum degree ordering on grids in two and three dimensions.
_LOCAL_FILL, _SEPARATOR_FILL, _SEPARATOR_FLOPS = 1.3, 6, 12
MOST_FLOPS = 1e12  # several minutes, during which SuperLU cannot be interrupted
_FEW = 12  # neighbours of an unknown that is cheap to eliminate


@dataclass(frozen=True)
class Fill:
    entries: float
    flops: float
    banded: bool = False
    has_hubs: bool = False
    checked: bool = False
    """By ``second_look``."""


def predict_fill(A: Any) -> Fill:
    n = A.shape[0]
    if not sp.issparse(A):
        return Fill(float(n) ** 2, float(n) ** 3 / 2)
    rows = np.repeat(np.arange(n), np.diff(A.indptr))
    band = int(np.abs(rows - A.indices).max(initial=0))
    if band <= _NARROW:
        return Fill(n * (2.0 * band + 2), 2.0 * n * band**2, banded=True)
    graph = sp.csr_array((np.ones(A.nnz), A.indices, A.indptr), A.shape)
    # A few hubs make any graph shallow, and so its levels wide.
    lengths = np.maximum(np.diff(A.indptr), np.bincount(A.indices, minlength=n))
    is_hub = lengths > max(HUB * (1 + A.nnz / n), np.quantile(lengths, 1 - n**-0.5))
    if hubs := int(is_hub.sum()):
        kept = ~(is_hub[rows] | is_hub[A.indices])
        graph = sp.csr_array((graph.data[kept], (rows[kept], A.indices[kept])), A.shape)
    widths, piece = _separators(graph)
    local = _LOCAL_FILL * (A.nnz + n) * np.log2(1 + widths.max())
    of_hubs = np.minimum(lengths[is_hub] * widths.max(), n).sum() + hubs**2
    entries = local + _SEPARATOR_FILL * (widths**2).sum() / piece + 2 * of_hubs
    flops = _SEPARATOR_FLOPS * (widths**3).sum() / piece + 2 * hubs * of_hubs
    has_hubs = bool(hubs and lengths.max() > n**0.5)
    return Fill(min(entries, float(n) ** 2), min(flops, float(n) ** 3), has_hubs=has_hubs)


def second_look(A: Any, first: Fill) -> Fill:
    """Wide levels need not mean much fill. So begin the elimination, and predict only the rest.

    Each round takes unknowns with few neighbours, no two of them adjacent, and joins the neighbours
    of each. It ends when there are hardly any, or when the graph has grown.
    """
    graph = sp.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)
    graph = graph + graph.T + sp.eye_array(A.shape[0], dtype=bool)
    most, entries, rng = graph.nnz, 0, np.random.default_rng(0)
    while (n := graph.shape[0]) > _FEW and graph.nnz <= most:
        degree = np.diff(graph.indptr) + rng.random(n)  # ties are broken by chance
        least_nearby = np.minimum.reduceat(degree[graph.indices], graph.indptr[:-1])
        taken = (degree == least_nearby) & (degree < _FEW)
        if not n / 100 < taken.sum() < n:
            break
        links = graph[~taken][:, taken]
        graph = sp.csr_array(graph[~taken][:, ~taken] + links @ links.T)
        entries += 2 * (links.nnz + taken.sum())
    rest = predict_fill(graph)
    flops = _FEW * entries + rest.flops
    return replace(first, entries=entries + rest.entries, flops=flops, checked=True)


def _separators(graph: Any) -> tuple[np.ndarray, int]:
    """Their sizes, and the levels in a piece that is as long as it is wide."""
    _, component = connected_components(graph, directed=False)
    roots = np.unique(component, return_index=True)[1]
    levels = dijkstra(graph, directed=False, indices=roots, min_only=True).astype(np.int64)
    depths = np.zeros(len(roots), np.int64)
    np.maximum.at(depths, component, levels + 1)
    starts = np.cumsum(depths) - depths
    level = starts[component] + levels  # numbered component after component
    widths = np.bincount(level).astype(float)
    widest = int(widths.argmax())
    start = starts[starts <= widest].max()
    piece = max(1, int(np.argmax(widths[start:] >= widths[widest] / 2)))
    # In a tree, the nodes of a level lead to different branches, and so are separators of their
    # own. A level no wider than that of a plane grid is not worth that test.
    parts = []
    while widths.max() > 2 * len(level) ** 0.5:
        widest = int(widths.argmax())
        beyond = np.flatnonzero(level >= widest)
        branch = connected_components(graph[beyond][:, beyond], directed=False)[1]
        parts.append(np.bincount(branch[level[beyond] == widest]))
        widths[widest], whole = 0, parts[-1].max() > widths[widest] / 2
        if whole:
            break
    return np.concatenate([widths, *parts]), piece
