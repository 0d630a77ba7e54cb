"""Problems too large for the dense route, so that `auto` has to finish with a Krylov space."""

import numpy as np
import scipy.sparse as sp
from scipy import fft
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from campaign.grid import BOUNDARIES, Grid
from campaign.problem import Problem, log_uniform, pick, some_columns, some_times
from campaign.references import cast
from campaign.scalars import scalar

SINGULAR = ("sqrt", "invsqrt", "log", "inv", "pow:0.3", "pow:-0.7", "pow:-2")


def few_steps(rng):
    """A spectrum that polynomials suit."""
    return pick(rng, _shifted_grid, _shifted_grid, _convolution, _low_rank)(rng)


def _shifted_grid(rng):
    grid = Grid(pick(rng, (12, 13, 14), (16, 16, 16), (7, 7, 8, 8)), pick(rng, *BOUNDARIES))
    name, shift, b = pick(rng, *SINGULAR), log_uniform(rng, 0.05, 10), some_columns(rng, grid.n)
    A = pick(rng, sp.csr_array, sp.csr_array, aslinearoperator)(grid.laplacian())
    exact = grid.exact(scalar(name), b, shift=shift)
    return Problem(f"{name} of {grid}", name, A, b, some_times(rng, 1.0), exact, shift)


def _convolution(rng):
    """A blur on a circle, by the FFT. Off centre, it is not symmetric."""
    n, name = pick(rng, 2048, 6000), pick(rng, "exp", "phi2", *SINGULAR)
    distance = np.fft.fftfreq(n) - pick(rng, 0, 0, 0.004)
    column = np.exp(-((distance / log_uniform(rng, 0.02, 0.2)) ** 2))
    column /= column.sum()
    spectrum, b, shift = fft.rfft(column), some_columns(rng, n), log_uniform(rng, 0.02, 1)
    A = LinearOperator((n, n), lambda v: fft.irfft(spectrum * fft.rfft(v), n), dtype=float)

    def exact(t, real):
        values = scalar(name)(t * fft.fft(cast(column, real)) + shift)
        return fft.ifft(values[:, None] * fft.fft(cast(b, real), axis=0), axis=0)

    return Problem(f"{name} of a blur", name, A, b, some_times(rng, 1.0), exact, shift)


def _low_rank(rng):
    """The normal equations of an ill-posed problem, whose singular vectors are cosines."""
    n, rank, name = pick(rng, 1500, 4000), pick(rng, 10, 30), pick(rng, "exp", *SINGULAR[:4])
    values = np.r_[np.geomspace(1, log_uniform(rng, 1e-12, 1e-2), rank), np.zeros(n - rank)]
    M = values[:rank, None] ** 0.5 * fft.idct(np.eye(rank, n), norm="ortho")
    A, b = aslinearoperator(M).T @ aslinearoperator(M), some_columns(rng, n)
    t, shift = (
        (-log_uniform(rng, 1, 1e3), 0.0) if name == "exp" else (1.0, log_uniform(rng, 1e-4, 1))
    )

    def exact(t, real):
        # A constant is the first cosine. Taken apart, it leaves no rounding in the other modes.
        level = cast(b, real).mean(axis=0)
        modes = fft.dct(cast(b, real) - level, norm="ortho", axis=0)
        factors = scalar(name)(t * cast(values, real) + shift)
        return factors[0] * level + fft.idct(factors[:, None] * modes, norm="ortho", axis=0)

    return Problem(f"{name} of a matrix of rank {rank}", name, A, b, [t], exact, shift)


def stiff(rng):
    """Long and thin, so that the factors are cheap and a polynomial is not."""
    boundary = pick(rng, *BOUNDARIES)  # a strip with cold sides would lose all its heat
    grid = Grid(
        pick(rng, (2000,), (5000,), (3000,) if boundary == "Dirichlet" else (3, 900)), boundary
    )
    b, name = (
        some_columns(rng, grid.n),
        pick(rng, "exp", "exp", "exp", "phi1", "phi3", "sqrt", "log"),
    )
    if name in SINGULAR:
        shift = log_uniform(rng, 1e-6, 1e-4)
        exact = grid.exact(scalar(name), b, shift=shift)
        return Problem(f"{name} of {grid}", name, grid.laplacian(), b, [1.0], exact, shift)
    times, A = some_times(rng, log_uniform(rng, 1e4, 1e6)), -grid.laplacian()
    exact = grid.exact(scalar(name), b, scale=-1)
    if rng.random() < 0.8 or b.size > 2000:
        return Problem(f"{name} of heat flow on {grid}", name, A, b, times, exact)
    d = 2.0 ** rng.integers(0, 3, (grid.n, 1))  # a lumped mass, which hides the symmetry
    A = sp.csr_array(sp.diags_array(d[:, 0]) @ A @ sp.diags_array(1 / d[:, 0]))
    about = f"{name} of heat flow with masses on {grid}"
    return Problem(about, name, A, d * b, times, lambda t, real: d * exact(t, real))
