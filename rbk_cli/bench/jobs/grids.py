"""Jobs on lines and grids.

Δ is the Dirichlet Laplacian on the unit interval, square or cube, with ``side`` inner points in
each direction.
"""

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy import stats
from scipy.fft import dstn

from rbk_cli.bench.jobs.job import BenchJob, gaussian, unit_vector
from rbk_cli.gallery.reference.functions import exponential


def heat(side: int, dimensions: int, t: float, tol: float = 1e-10) -> BenchJob:
    """exp(tΔ)b for a random b."""
    A, b = on_grid([second_difference(side)] * dimensions), gaussian(side**dimensions)
    exact = partial(by_sines, lambda z: np.exp(t * z), b, side, dimensions)
    return BenchJob("exp", A, b, exact, t, tol=tol)


def inverse_root(side: int, dimensions: int) -> BenchJob:
    """(−Δ)^(−1/2)·b for a random b."""
    A, b = -on_grid([second_difference(side)] * dimensions), gaussian(side**dimensions)
    return BenchJob("invsqrt", A, b, partial(by_sines, lambda z: (-z) ** -0.5, b, side, dimensions))


def convection_diffusion(side: int, velocity: tuple[float, ...], t: float) -> BenchJob:
    """exp(t(Δ − velocity·∇))b by central differences, for a random b.

    The directions commute, so the reference applies a small dense exponential along each.
    """
    slope = tridiagonal(side, -1, 0, 1) * (side + 1) / 2
    lines = [second_difference(side) - speed * slope for speed in velocity]
    b = gaussian(side ** len(lines))

    def exact() -> np.ndarray:
        x = b.reshape([side] * len(lines))
        for line in lines:  # each turn moves the first axis to the end
            x = np.tensordot(x, exponential(t * line.toarray()), axes=(0, 1))
        return x.ravel()

    return BenchJob("exp", on_grid(lines), b, exact, t)


def birth_death(states: int, birth: float, t: float) -> BenchJob:
    """The law at time t of a count that rises at the rate ``birth`` and falls from k at the rate k.

    From 0 it is Poisson's, as long as births leave the last state out of reach.
    """
    k = np.arange(states, dtype=float)
    up, down = np.full(states - 1, float(birth)), k[1:]
    A = sp.diags_array([up, -k - np.append(up, 0), down], offsets=(-1, 0, 1), format="csr")
    exact = partial(stats.poisson.pmf, k, -birth * math.expm1(-t))
    return BenchJob("exp", A, unit_vector(states, 0), exact, t)


def wave_packet(n: int, time: float, spring: float = 0.02, radius: float = 40.0) -> BenchJob:
    """exp(−i·time·H)ψ for H = −½∂² + spring·x² on [−radius, radius], and a moving Gaussian ψ."""
    x, h = np.linspace(-radius, radius, n, retstep=True)
    H = sp.csr_array(tridiagonal(n, -1, 2, -1) / (2 * h**2) + sp.diags_array(spring * x**2))
    packet = np.exp(-((x + radius / 4) ** 2) / 2 + 2j * x)

    def exact() -> np.ndarray:
        energies, modes = sl.eigh_tridiagonal(H.diagonal(), H.diagonal(1))
        return modes @ (np.exp(-1j * time * energies) * (packet @ modes))

    return BenchJob("exp", H, packet, exact, -1j * time)


def olmstead(
    points: int, t: float = 1.0, f: str = "exp", B: float = 2.0, C: float = 0.1, R: float = 4.7
) -> BenchJob:
    """f(tA)·1 for Olmstead's viscoelastic flow on [0, π], linearized at rest.

    u̇ = C·u″ + (1 − C)·v″ + R·u and B·v̇ = u − v, with u and v alternating in the vector. At 250
    points A is SuiteSparse's Bai/olm500.
    """
    diffusion = np.array([[C, 1 - C], [0, 0]]) / np.pi**2
    reaction = np.array([[R, 0], [1 / B, -1 / B]])
    A = sp.kron(second_difference(points), diffusion, "csr")
    A += sp.kron(sp.eye_array(points), reaction, "csr")
    return BenchJob(f, A, np.ones(2 * points), t=t)


def short_step(n: int) -> BenchJob:
    """exp(A)b for A = tridiag(1, −2, 1): one step of an exponential integrator."""
    return BenchJob("exp", tridiagonal(n, 1, -2, 1), gaussian(n))


def tridiagonal(n: int, below: float, on: float, above: float) -> sp.csr_array:
    return sp.diags_array(
        [below, on, above], offsets=(-1, 0, 1), shape=(n, n), format="csr", dtype=float
    )


def second_difference(side: int) -> sp.csr_array:
    return tridiagonal(side, 1, -2, 1) * (side + 1) ** 2


def on_grid(lines: list[sp.csr_array]) -> sp.csr_array:
    """The sum of the operators, each along its own axis of a grid stored in C order."""
    return sp.csr_array(reduce(partial(sp.kronsum, format="csr"), reversed(lines)))


def by_sines(
    g: Callable[[np.ndarray], np.ndarray], b: np.ndarray, side: int, dimensions: int
) -> np.ndarray:
    """g(Δ)b. The sine transform diagonalizes Δ, and is its own inverse."""
    line = -((2 * (side + 1) * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2))) ** 2)
    values = reduce(np.add.outer, [line] * dimensions)
    modes = dstn(b.reshape(values.shape), 1, norm="ortho")
    return dstn(g(values) * modes, 1, norm="ortho").ravel()


def stokes(side: int) -> BenchJob:
    """A⁻¹b for A = [[K, Bᵀ], [B, 0]]: −Δ on two velocities, and their one-sided divergence."""
    K = -on_grid([second_difference(side)] * 2)
    slope, identity = tridiagonal(side, -1, 1, 0) * (side + 1), sp.eye_array(side)
    B = sp.hstack([sp.kron(slope, identity, "csr"), sp.kron(identity, slope, "csr")])
    A = sp.block_array([[sp.block_diag([K, K]), B.T], [B, None]], format="csr")
    return BenchJob("inv", A, gaussian(3 * side**2))
