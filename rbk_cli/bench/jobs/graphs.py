"""Jobs on irregular sparse matrices: meshes, networks and spin chains."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

from rbk_cli.bench.jobs.job import SEED, BenchJob, registered, unit_vector
from rbk_cli.graphs.operators import laplacian


def mesh_heat(n: int, t: float = -500.0) -> BenchJob:
    """exp(tL)e₁ for the graph Laplacian of a Delaunay mesh on n random points of the square."""
    return BenchJob("exp", laplacian(mesh(n)), unit_vector(n, 0), t=t)


def mesh(n: int) -> sp.csr_array:
    corners = Delaunay(np.random.default_rng(SEED).random((n, 2))).simplices
    return _adjacency(n, corners.ravel(), np.roll(corners, 1, axis=1).ravel())


def network_diffusion(n: int, sources: int = 64, t: float = -5.0) -> BenchJob:
    """exp(tL) from each of several nodes, for the normalized Laplacian of a power-law graph."""
    A = _power_law(n, edges_each=10)
    scale = sp.diags_array(A.sum(axis=1) ** -0.5)
    L = sp.csr_array(sp.eye_array(n) - scale @ A @ scale)
    return BenchJob("exp", L, np.eye(n, sources), t=t, by_entry=True)


def network_ranking(n: int, t: float = 0.1) -> BenchJob:
    """exp(tA)·1 for a power-law graph."""
    return BenchJob("exp", _power_law(n, edges_each=5), np.ones(n), t=t, by_entry=True)


def registered_network(name: str, n: int | None = None) -> BenchJob:
    """exp(A)·1 for a network of ``rbk problems``."""
    job = registered(name, n)
    return replace(job, b=np.ones(len(job.b)), exact=None, by_entry=True)


def spin_quench(spins: int, time: float = 20.0, count: int = 201) -> BenchJob:
    """A Heisenberg ring in a random field, from alternating spins, at ``count`` times from 0."""
    H, alternating = _heisenberg(spins), sum(2**k for k in range(0, spins, 2))
    times = -1j * np.linspace(0, time, count)
    return BenchJob("exp", H, unit_vector(2**spins, alternating), t=times)


def _heisenberg(spins: int) -> sp.csr_array:
    """Σ Sₖ·Sₖ₊₁ + hₖ·Sᶻₖ with each hₖ in (−1, 1). Bit k of a state's number is its spin k."""
    states, diagonal = np.arange(2**spins), np.zeros(2**spins)
    rows, columns = [], []
    for k, field in enumerate(np.random.default_rng(SEED).uniform(-1, 1, spins)):
        following = (k + 1) % spins
        here, there = (states >> k & 1) - 0.5, (states >> following & 1) - 0.5
        diagonal += here * (there + field)
        rows.append(states[here != there])
        columns.append(rows[-1] ^ (2**k + 2**following))
    flips = _adjacency(2**spins, np.concatenate(rows), np.concatenate(columns))
    return sp.csr_array(flips / 2 + sp.diags_array(diagonal))


def _power_law(n: int, edges_each: int) -> sp.csr_array:
    """Each node draws neighbours, node k in proportion to 1/√k. The nodes are then shuffled."""
    rng, starts = np.random.default_rng(SEED), np.repeat(np.arange(n), edges_each)
    ends, names = (n * rng.random(len(starts)) ** 2).astype(int), rng.permutation(n)
    return _adjacency(n, names[starts[starts != ends]], names[ends[starts != ends]])


def _adjacency(n: int, starts: np.ndarray, ends: np.ndarray) -> sp.csr_array:
    """Undirected, with repeated edges counted once."""
    A = sp.csr_array((np.ones(len(starts)), _narrow(starts, ends)), (n, n))
    return (A + A.T).sign()


def _narrow(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """32-bit indices, as the other jobs have. SciPy would keep 64 bits."""
    return rows.astype(np.int32), columns.astype(np.int32)
