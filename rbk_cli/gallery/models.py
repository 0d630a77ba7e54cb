"""Model matrices: a grid Laplacian, random graphs, two covariances and a chosen spectrum."""

from collections.abc import Callable
from math import isqrt

import numpy as np
from scipy.fft import dctn
from scipy.sparse import csr_array, get_index_dtype
from scipy.spatial.distance import cdist

from rbk_cli.gallery.equation import STRIP_ROWS, slices

EDGES_PER_NODE = 10
LENGTH_SCALE = 0.2
NUGGET = 0.01

# Eigenvalue k = 1, ..., n of each generator with a chosen decay, fastest first.
DECAYS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "decay-geometric": lambda k: 0.5**k,
    "decay-quadratic": lambda k: 1 / k**2,
    "decay-harmonic": lambda k: 1 / k,
    "decay-uniform": lambda k: k[::-1] / len(k),
}


def laplacian(n: int) -> csr_array:
    """The five-point stencil (4, −1) on a √n × √n grid with Dirichlet boundary.

    It is not divided by h², so its eigenvalues lie in (0, 8) for every n.

    >>> laplacian(4).toarray()[0].tolist()
    [4.0, -1.0, -1.0, 0.0]
    """
    side = isqrt(n)
    index = get_index_dtype(maxval=5 * n)
    inside = np.ones((n, 5), dtype=bool)  # north, west, centre, east, south
    grid = inside.reshape(side, side, 5)
    grid[0, :, 0] = grid[:, 0, 1] = grid[:, -1, 3] = grid[-1, :, 4] = False
    indptr = np.zeros(n + 1, dtype=index)
    np.cumsum(inside.sum(axis=1, dtype=index), dtype=index, out=indptr[1:])
    offsets = np.array([-side, -1, 0, 1, side], dtype=index)
    indices = (np.arange(n, dtype=index)[:, None] + offsets)[inside]
    data = np.broadcast_to([-1.0, -1.0, 4.0, -1.0, -1.0], (n, 5))[inside]
    return csr_array((data, indices, indptr), shape=(n, n))


def scale_free(n: int, rng: np.random.Generator, *, directed: bool = False) -> csr_array:
    """The 0/1 adjacency matrix of a Barabási-Albert graph with just under 10n edges.

    Each node after the first draws 10 earlier nodes, with chances in proportion to their
    degrees; repeats count once. ``directed`` turns each edge one way or the other at random,
    because edges that all point to older nodes would make the matrix nilpotent.
    """
    targets = _attach(n, rng)
    edges = np.ones(targets.shape, dtype=bool)
    edges[:, 1:] = targets[:, 1:] != targets[:, :-1]
    if directed:
        backward = rng.integers(2, size=targets.shape, dtype=bool)
        A = (
            _lower_triangle(targets, edges & backward)
            + _lower_triangle(targets, edges & ~backward).T
        )
    else:
        lower = _lower_triangle(targets, edges)
        A = lower + lower.T
    return csr_array((np.ones(A.nnz), A.indices, A.indptr), shape=(n, n))


def _attach(n: int, rng: np.random.Generator) -> np.ndarray:
    """Row i holds, in order, the nodes that node i + 1 attaches to.

    Drawing a node by degree is drawing an end of an earlier edge (Batagelj and Brandes, 2005).
    End 2e is the node that made edge e, which is known. End 2e + 1 is whatever edge e drew,
    so all such draws are followed back together until each arrives at a known end.
    """
    m = EDGES_PER_NODE
    index = get_index_dtype(maxval=2 * m * n)
    ends = np.full((n - 1, m), -2, dtype=index)  # as if node 0 had made an edge −1
    earlier = 2 * m * np.arange(1, n - 1, dtype=index)
    ends[1:] = rng.integers(earlier[:, None], size=(n - 2, m), dtype=index)
    flat = ends.reshape(-1)
    unknown = np.flatnonzero(flat & 1)
    while unknown.size:
        flat[unknown] = drawn = flat[flat[unknown] // 2]
        unknown = unknown[drawn & 1 == 1]
    return np.sort(ends // (2 * m) + 1, axis=1)


def _lower_triangle(targets: np.ndarray, chosen: np.ndarray) -> csr_array:
    n = len(targets) + 1
    indptr = np.zeros(n + 1, dtype=targets.dtype)
    indptr[2:] = np.cumsum(chosen.sum(axis=1))
    return csr_array((np.ones(indptr[-1], dtype=bool), targets[chosen], indptr), shape=(n, n))


def gp_kernel(n: int, rng: np.random.Generator) -> np.ndarray:
    """The covariance exp(−r² / (2·0.2²)) + 0.01·I of n uniform points in the unit square.

    Exactly symmetric, with eigenvalues of at least the nugget 0.01.
    """
    x, y = rng.random((2, n)) / (np.sqrt(2) * LENGTH_SCALE)
    K = np.empty((n, n))
    for part in slices(n, STRIP_ROWS):
        np.exp(-((x[part, None] - x) ** 2 + (y[part, None] - y) ** 2), out=K[part])
    np.fill_diagonal(K, 1 + NUGGET)
    return K


def exponential_kernel(n: int, rng: np.random.Generator) -> np.ndarray:
    """The covariance exp(−r / 0.2) of n uniform points in the unit square. It is definite."""
    points = rng.random((n, 2)) / LENGTH_SCALE
    K = cdist(points, points)
    return np.exp(np.negative(K, out=K), out=K)


def with_decay(name: str, n: int, rng: np.random.Generator) -> np.ndarray:
    """A dense, exactly symmetric matrix with the eigenvalues ``DECAYS[name]``.

    Its eigenvectors are those of the cosine transform, shuffled and with random signs.
    """
    eigenvalues = DECAYS[name](np.arange(1.0, n + 1))
    A = dctn(np.diag(rng.permutation(eigenvalues)), norm="ortho", overwrite_x=True)
    signs = rng.choice([-1.0, 1.0], n)
    for row in range(n):  # in place, so that A is held only once
        A[row, row:] *= signs[row] * signs[row:]
        A[row:, row] = A[row, row:]
    return A
