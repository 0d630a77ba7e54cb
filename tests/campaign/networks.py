"""Sums over the walks of a network, whose entries span many orders of magnitude."""

from math import factorial

import numpy as np
import scipy.sparse as sp

from campaign.problem import Problem, log_uniform, pick, some_times
from campaign.references import cast


def network(rng):
    about, A = _graph(rng)
    n, radius = A.shape[0], _radius(A)
    b = pick(rng, np.ones((n, 1)), np.ones((n, 1)), rng.random((n, 2)), np.eye(n, 1, -n // 2))
    name = pick(rng, "exp", "exp", "exp", "phi1", "inv")
    stored = pick(rng, A, A, A.toarray()) if n < 500 else A
    if name == "inv":
        alpha = rng.uniform(0.2, 0.9) / radius
        exact = _sum_of_walks(A, b, lambda k: -1, 1, terms=500)
        return Problem(f"Katz centrality of {about}", name, stored, b, [-alpha], exact, 1.0)
    order, growth = int(name == "phi1"), log_uniform(rng, 1, 150)
    exact = _sum_of_walks(A, b, lambda k: k + order, factorial(order), terms=int(2 * growth) + 60)
    return Problem(f"{name} of {about}", name, stored, b, some_times(rng, growth / radius), exact)


def _sum_of_walks(A, b, divisor, first_divisor, terms):
    def exact(t, real):
        M, term = cast(A, real) * real(t), cast(b, real) / first_divisor
        total = term
        for k in range(1, terms):
            term = M @ term / divisor(k)
            total = total + term
        return total

    return exact


def _radius(A):
    """An upper bound on the spectral radius, by Collatz and Wielandt."""
    x = np.ones(A.shape[0])
    for _ in range(30):
        x = x + A @ x / A.data.max()
    return (A @ x / x).max()


def _graph(rng):
    n, core = pick(rng, 40, 200, 1000, 3000), int(rng.integers(4, 30))
    nodes = np.arange(core, n)
    kind = pick(rng, "a clique with a tail", "a clique with trees", "hubs", "scattered pieces")
    parents = {
        "a clique with a tail": nodes - 1,
        "a clique with trees": rng.integers(nodes),
        "hubs": (nodes * rng.random(len(nodes)) ** 4).astype(int),
        "scattered pieces": np.where(rng.random(len(nodes)) < 0.2, nodes, nodes - 1),
    }[kind]
    rows, columns = np.c_[np.triu_indices(core, 1), [nodes, parents]]
    weights = log_uniform(rng, 1, pick(rng, 1, 1, 100), len(rows)) * (rows != columns)
    A = sp.csr_array((weights, (rows, columns)), shape=(n, n))
    if directed := rng.random() < 0.4:  # some edges have no way back
        A = A + sp.csr_array((weights * (rng.random(len(rows)) < 0.6), (columns, rows)), A.shape)
    return f"{kind}{', directed' * directed}", sp.csr_array(A if directed else A + A.T)
