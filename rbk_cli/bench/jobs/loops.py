"""Jobs that users solve with a few lines of their own: in a loop, or with an operator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, splu

from rbk_cli.bench import rows
from rbk_cli.bench.jobs.grids import by_sines, second_difference
from rbk_cli.bench.jobs.job import BenchJob, Peers, gaussian
from rbk_cli.gallery.reference.functions import reference_function
from rbk_cli.solver.api import funm_multiply, prepare

Phi = Callable[[str, np.ndarray], np.ndarray]  # from "phi1" or "phi2" and v, to φ(hA)·v


def integrator(n: int, steps: int = 500, h: float = 1e-3, tol: float = 1e-8) -> BenchJob:
    """u̇ = Δu + 20(u − u³) on a line, by Cox and Matthews' method of second order."""
    A, start = second_difference(n), np.sin(np.linspace(0, 3, n)) ** 2

    def march(phi: Phi) -> np.ndarray:
        u = start
        for _ in range(steps):
            reaction = 20 * (u - u**3)
            guess = u + h * phi("phi1", A @ u + reaction)
            u = guess + h * phi("phi2", 20 * (guess - guess**3) - reaction)
        return u

    def on_eigenvalues(name: str, values: np.ndarray) -> np.ndarray:
        return reference_function(name).on_numbers(h * values)

    def ours() -> np.ndarray:
        known = prepare(A)
        return march(lambda name, v: funm_multiply(name, known, v, t=h, tol=tol).x)

    def by_eigh() -> np.ndarray:
        values, V = sl.eigh_tridiagonal(A.diagonal(), A.diagonal(1))
        scales = {name: on_eigenvalues(name, values) for name in ("phi1", "phi2")}
        return march(lambda name, v: V @ (scales[name] * (v @ V)))

    exact = partial(march, lambda name, v: by_sines(partial(on_eigenvalues, name), v, n, 1))
    peers: Peers = {rows.EIGH: {"once": by_eigh}}
    return BenchJob("phi1", A, start, exact, tol=tol, ours=ours, peers=peers.copy)


def tikhonov_path(side: int, count: int = 25, width: float = 2.0) -> BenchJob:
    """(MᵀM/μ + I)⁻¹Mᵀc for μ from 1e-1 to 1e-6. M blurs an image, and is a plain operator."""
    line = np.exp(-0.5 * (np.subtract.outer(np.arange(side), np.arange(side)) / width) ** 2)
    line /= line.sum(axis=1).max()

    def blur(x: np.ndarray) -> np.ndarray:
        return (line @ x.reshape(side, side) @ line).ravel()

    n, times = side**2, np.logspace(1, 6, count)
    M, square = LinearOperator((n, n), blur, blur, dtype=float), abs(np.linspace(-2, 2, side)) < 1
    A, b = M.T @ M, blur(blur(np.outer(square, square) * 1.0) + 0.01 * gaussian(n))

    def exact() -> np.ndarray:
        values, V = np.linalg.eigh(line)
        modes, squares = V.T @ b.reshape(side, side) @ V, np.outer(values, values) ** 2
        return np.array([(V @ (modes / (t * squares + 1)) @ V.T).ravel() for t in times])

    def by_cg(rtol: float) -> np.ndarray:
        path = [np.zeros(n)]  # each solve starts from the last
        for t in times:
            shifted = LinearOperator((n, n), lambda x, t=t: blur(blur(x)) + x / t, dtype=float)
            path.append(cg(shifted, b, path[-1], rtol=rtol)[0])
        return np.array(path[1:]) / times[:, np.newaxis]

    def ours() -> np.ndarray:
        return funm_multiply("inv", A, b, t=times, shift=1, tol=1e-4).x

    peers: Peers = {rows.CG: {f"rtol 1e-{k}": partial(by_cg, 10.0**-k) for k in range(4, 9)}}
    return BenchJob("inv", A, b, exact, tol=1e-4, ours=ours, peers=peers.copy)


def fractional_elements(side: int, power: float = 0.75) -> BenchJob:
    """(K⁻¹M)^power·b for bilinear finite elements on a graded mesh. K⁻¹M is a plain operator."""
    h = np.diff(np.linspace(0, 1, side + 2) ** 2)
    stiffness, mass = _assembled(1 / h, -1 / h), _assembled(h / 3, h / 6)
    K, M = sp.kron(stiffness, mass) + sp.kron(mass, stiffness), sp.kron(mass, mass, "csr")
    solve, b = splu(sp.csc_array(K)).solve, gaussian(side**2)
    A = LinearOperator(M.shape, lambda x: solve(M @ x), dtype=float)

    def exact() -> np.ndarray:
        values, V = sl.eigh(stiffness.toarray(), mass.toarray())
        modes = V.T @ (M @ b).reshape(side, side) @ V
        return (V @ (modes * np.add.outer(values, values) ** -power) @ V.T).ravel()

    return BenchJob(f"pow:{power}", A, b, exact, tol=1e-6)


def _assembled(on: np.ndarray, beside: np.ndarray) -> Any:
    """From the entries of each element's 2 × 2 matrix, with zero boundary values."""
    return sp.diags_array([beside[1:-1], on[:-1] + on[1:], beside[1:-1]], offsets=(-1, 0, 1))
