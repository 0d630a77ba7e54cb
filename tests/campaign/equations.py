"""Discretized differential equations: stiff ones, and waves over long times."""

import numpy as np
import scipy.sparse as sp

from campaign.grid import BOUNDARIES, Grid, sum_over_axes
from campaign.problem import Problem, log_uniform, pick, some_columns, some_times
from campaign.references import by_eigh, by_parabola, by_uniformization, cast
from campaign.scalars import scalar

SHAPES = ((20,), (100,), (400,), (1500,), (12, 12), (25, 40), (7, 8, 9))


def heat(rng):
    """On the unit interval, square or cube, with ‖tA‖ up to 1e7."""
    name = pick(rng, "exp", "exp", "exp", "phi1", "phi2", "phi3", "phi5")
    times, shift = some_times(rng, log_uniform(rng, 1e-5, 1)), pick(rng, 0.0, 0.0, 0.0, -2.0, 1.5)
    if rng.random() < 0.25:
        n = pick(rng, 30, 100, 200)
        k = n**2 * np.repeat(log_uniform(rng, 1e-3, 10, 5), n // 5 + 1)[: n + 1]
        A = sp.diags_array([k[1:-1], -k[:-1] - k[1:], k[1:-1]], offsets=[-1, 0, 1], format="csr")
        b = some_columns(rng, n)
        exact = by_eigh(scalar(name), A, b, shift)
        return Problem(f"{name} of heat flow through five layers", name, A, b, times, exact, shift)
    grid = Grid(pick(rng, *SHAPES), pick(rng, *BOUNDARIES))
    b, scale = some_columns(rng, grid.n), -(max(grid.shape) ** 2)
    A, exact = scale * grid.laplacian(), grid.exact(scalar(name), b, scale, shift)
    return Problem(f"{name} of heat flow on {grid}", name, A, b, times, exact, shift)


def lumped_mass(rng):
    """M⁻¹K on a line, or its transpose: stiff, and symmetric but for a scaling of the unknowns."""
    n = pick(rng, 30, 300, 1500)
    h, ramp = np.diff(np.linspace(0, 1, n + 2) ** rng.uniform(1, 3)), np.linspace(0, 1, n + 1)
    weights = log_uniform(rng, 1, 1e12) ** ramp
    kind, g, m = pick(
        rng,
        ("a graded mesh", 1 / h, (h[1:] + h[:-1]) / 2),
        ("an RC ladder", log_uniform(rng, 1e-3, 1, n + 1), log_uniform(rng, 1e-12, 1e-8, n)),
        ("diffusion down a slope", weights, weights[1:]),
    )
    slowest = 10 / (np.minimum(np.cumsum(1 / g), np.cumsum(1 / g[::-1])[::-1])[1:] @ m)
    K = sp.diags_array([g[1:-1], -g[:-1] - g[1:], g[1:-1]], offsets=[-1, 0, 1])
    A = sp.diags_array(1 / m) @ K
    A, b = sp.csr_array(pick(rng, A, A.T)), some_columns(rng, n)
    times = some_times(rng, log_uniform(rng, 1e-3, 10) / slowest)
    return Problem(f"exp of {kind} with {n} unknowns", "exp", A, b, times, by_parabola(A, b))


def convection_diffusion(rng):
    if rng.random() < 0.3:
        return _flow_in_a_ring(rng)
    shape = pick(rng, (30,), (150,), (600,), (12, 12), (24, 30))
    lines = []
    for m in shape:
        peclet = log_uniform(rng, 0.01, 1)  # of one cell
        central, upwind = [1 + peclet, -2, 1 - peclet], [1 + 9 * peclet, -2 - 9 * peclet, 1]
        stencil = pick(rng, central, upwind)
        lines.append(m**2 * sp.diags_array(stencil, offsets=[-1, 0, 1], shape=(m, m), dtype=float))
    A = sum_over_axes(lines)
    b, t = some_columns(rng, A.shape[0]), log_uniform(rng, 1, 1500) / abs(A.diagonal()).max()
    about = f"exp of convection-diffusion on a grid of shape {shape}"
    return Problem(about, "exp", A, b, some_times(rng, t), by_uniformization(A, b))


def _flow_in_a_ring(rng):
    """Central differences, at cell Péclet numbers up to 10. The entries are integers."""
    n, name = pick(rng, 32, 200, 1000), pick(rng, "exp", "exp", "phi1", "phi2")
    diffusion, drift = n**2, round(n**2 * log_uniform(rng, 1e-3, 10))
    forward = sp.eye_array(n, k=-1) + sp.eye_array(n, k=n - 1)
    A = drift * (forward - forward.T) - diffusion * Grid((n,), "periodic").laplacian()
    b = some_columns(rng, n)

    def exact(t, real):
        angle = 2 * np.arccos(real(-1)) * ((np.arange(n) + n // 2) % n - n // 2)[:, None] / n
        lam = -4 * diffusion * np.sin(angle / 2) ** 2 - 2j * drift * np.sin(angle)
        return np.fft.ifft(scalar(name)(t * lam) * np.fft.fft(cast(b, real), axis=0), axis=0)

    t = log_uniform(rng, 1, 3000) / (diffusion + drift)
    return Problem(f"{name} of flow in a ring", name, A.tocsr(), b, some_times(rng, t), exact)


def schrodinger(rng):
    """exp(−itH), given as an imaginary t or as A = −iH, and cos(tH), with ‖tH‖ up to 3000."""
    name, factor, t = pick(rng, ("exp", 1, -1j), ("exp", -1j, 1), ("exp", -1j, 1), ("cos", 1, 1))
    grid = Grid(pick(rng, *SHAPES), pick(rng, *BOUNDARIES))
    has_potential = grid.n <= 200 and rng.random() < 0.7
    H, x, b = grid.laplacian(), np.linspace(-1, 1, grid.n), some_columns(rng, grid.n)
    if rng.random() < 0.5:
        b = b * np.exp(1j * rng.uniform(0, 2) * np.arange(grid.n))[:, None]  # a moving packet
    if has_potential:
        potential = pick(rng, x**2, abs(x) < 0.1, rng.uniform(-1, 1, grid.n), -1 / (abs(x) + 0.02))
        H = sp.csr_array(H + sp.diags_array(log_uniform(rng, 0.1, 10) * potential))
    inner = by_eigh(scalar(name), H, b) if has_potential else grid.exact(scalar(name), b)
    times = some_times(rng, t * log_uniform(rng, 3, 3000) / abs(H).sum(axis=0).max())
    about = f"{name} of a particle on {grid}{' in a potential' * has_potential}"
    return Problem(about, name, factor * H, b, times, lambda t, real: inner(factor * t, real))


def skew_hermitian(rng):
    """A dense generator of rotations, or a real chain of springs, with ‖tA‖ up to 3000."""
    n = pick(rng, 3, 12, 40, 100, 160)
    G = rng.standard_normal((n, n))
    G = pick(rng, G, G + 1j * G[::-1], np.diag(rng.uniform(0.5, 1, n - 1), 1))
    A, b, name = G - G.conj().T, some_columns(rng, n), pick(rng, "exp", "exp", "exp", "phi1")
    inner = by_eigh(scalar(name), 1j * A, b)
    times = some_times(rng, log_uniform(rng, 3, 3000) / abs(A).sum(axis=0).max())
    A = pick(rng, np.asarray, sp.csr_array)(A)
    about = f"{name} of a skew-Hermitian matrix"
    return Problem(about, name, A, b, times, lambda t, real: inner(-1j * t, real))
