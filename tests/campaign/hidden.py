"""What a few products do not show: faint seeds, eigenvalues near a pole, and inexact products."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from campaign.grid import BOUNDARIES, Grid
from campaign.problem import Problem, log_uniform, pick, some_columns
from campaign.scalars import scalar


def faint_seed(rng):
    return pick(rng, _invader, _invader, _nearly_mean_zero)(rng)


def _invader(rng):
    """Two species diffuse. The one that grows starts rare, or arises from the other by mutation."""
    grid = Grid(pick(rng, (30,), (150,), (400,), (14, 14)), pick(rng, *BOUNDARIES))
    scale, decay, growth = -(2 ** rng.integers(0, 15)), rng.integers(0, 30), rng.integers(5, 40)
    D, identity = scale * grid.laplacian(), sp.eye_array(grid.n)
    faint, mutates = log_uniform(rng, 1e-25, 1e-6), rng.random() < 0.4
    blocks = [[D - decay * identity, None], [faint * mutates * identity, D + growth * identity]]
    A = sp.block_array(blocks, format="csr")
    smooth = np.sin(np.pi * np.arange(1, grid.n + 1) / (grid.n + 1))[:, None]
    resident = pick(rng, smooth, some_columns(rng, grid.n)[:, :1])
    invader = faint * (not mutates) * pick(rng, resident, some_columns(rng, grid.n)[:, :1])
    own, other = (grid.exact(np.exp, b, scale) for b in (resident, invader))

    def exact(t, real):
        down, up = np.exp(real(-decay * t)), np.exp(real(growth * t))
        arisen = real(faint) * mutates * (up - down) / (growth + decay)
        return np.vstack([down * own(t, real), up * other(t, real) + arisen * own(t, real)])

    A = pick(rng, sp.csr_array, sp.csr_array, aslinearoperator)(A)
    about = f"exp of an invader at {faint:.0e}{' by mutation' * mutates} on {grid}"
    return Problem(about, "exp", A, np.vstack([resident, invader]), [1.0], exact)


def _nearly_mean_zero(rng):
    """A regularized Laplacian, whose least eigenvalue is far from all others."""
    grid = Grid(pick(rng, (4, 4, 4, 4, 4), (10, 11, 12)), pick(rng, "Neumann", "periodic"))
    name, shift = (
        pick(rng, "inv", "inv", "invsqrt", "log", "pow:-1.5"),
        log_uniform(rng, 1e-10, 1e-4),
    )
    b = rng.standard_normal((grid.n, 1))
    b = b - b.mean() + log_uniform(rng, 1e-14, 1e-6)
    A = pick(rng, sp.csr_array, aslinearoperator)(grid.laplacian())
    exact = grid.exact(scalar(name), b, shift=shift)
    return Problem(f"{name} of {grid}, for b of nearly mean 0", name, A, b, [1.0], exact, shift)


def inexact(rng):
    """The truth is what the operator stands for, and not what it computes."""
    grid = Grid(pick(rng, (20,), (60,), (600,), (30, 40)), "Dirichlet")
    L, n, b = grid.laplacian(), grid.n, some_columns(rng, grid.n)
    kind, noise = (
        pick(rng, "an inner solve", "differences", "few digits"),
        log_uniform(rng, 1e-13, 1e-4),
    )
    M, u = sp.csr_array(sp.eye_array(n) + L / 4), rng.random(n)

    def by_inner_solve(v):
        return cg(M, L @ v, rtol=noise)[0]

    def by_differences(v):
        h = max(noise, 1e-9)
        return (L @ (u + h * v) + (u + h * v - u) ** 2 - L @ u) / h

    def with_few_digits(v):
        mantissa, exponent = np.frexp(L @ v)
        return np.ldexp(np.round(mantissa / noise) * noise, exponent)

    product = {"an inner solve": by_inner_solve, "differences": by_differences}.get(
        kind, with_few_digits
    )
    name = pick(rng, "exp", "exp", "phi1", "cos", "sqrt", "inv")
    t, shift = (1.0, 0.3) if name in ("sqrt", "inv") else (-log_uniform(rng, 0.1, 10), 0.0)

    def exact(t, real):
        def g(lam):
            return scalar(name)(
                t * (lam / (1 + lam / 4) if product is by_inner_solve else lam) + shift
            )

        return grid.exact(g, b)(1, real)

    A = LinearOperator((n, n), product, dtype=float)
    return Problem(f"{name} on {grid}, by {kind} to {noise:.0e}", name, A, b, [t], exact, shift)
