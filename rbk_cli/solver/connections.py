"""A as a graph."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbk_cli.kernels.norms import UNDERFLOW

_MOST_DENSE_ENTRIES = 10**7  # nonzeros of a dense matrix that are worth copying to look for parts


def components(A: Any) -> np.ndarray:
    if isinstance(A, np.ndarray) and np.count_nonzero(A) > _MOST_DENSE_ENTRIES:
        return _by_search(A)
    return connected_components(edges_of(A), directed=False)[1]


def edges_of(A: Any) -> sparse.csr_array:
    """With no stored zeros. Comparing a sparse matrix with 0 would sort its entries in place."""
    A = sparse.csr_array(A)
    edges = sparse.csr_array(
        (np.abs(A.data).astype(float, copy=False), A.indices, A.indptr), A.shape
    )
    if not edges.data.all():
        edges = edges.copy()
        edges.eliminate_zeros()
    return edges


def norms_by_component(x: np.ndarray, component: np.ndarray) -> np.ndarray:
    """From shape (times, n, columns) to (times, components, columns)."""
    X = np.abs(x).swapaxes(0, 1).reshape(len(component), -1)
    largest = np.zeros((component.max() + 1, X.shape[1]))
    np.maximum.at(largest, component, X)
    members = sparse.csc_array((np.ones(len(X)), component, np.arange(len(X) + 1)))
    squares = members @ (X / np.maximum(largest, UNDERFLOW)[component]) ** 2
    return (
        (np.sqrt(squares) * np.maximum(largest, UNDERFLOW))
        .reshape(-1, *x.shape[::2])
        .swapaxes(0, 1)
    )


def _by_search(A: np.ndarray) -> np.ndarray:
    """For a dense matrix that is too large to copy."""
    component = np.full(len(A), -1)
    for root in range(len(A)):
        waiting = [root] if component[root] < 0 else []
        component[waiting] = number = component.max() + 1
        while waiting and component.min() < 0:
            node = waiting.pop()
            found = np.flatnonzero(((A[node] != 0) | (A[:, node] != 0)) & (component < 0))
            component[found] = number
            waiting.extend(found)
    return component
