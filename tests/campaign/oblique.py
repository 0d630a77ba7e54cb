"""Matrices that are far from normal, and yet small on the Krylov space of b."""

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from campaign.problem import Problem, pick
from campaign.scalars import scalar

DERIVATIVES = {
    "exp": np.exp,
    "sin": np.cos,
    "cos": lambda z: -np.sin(z),
    "log": lambda z: 1 / z,
    "sqrt": lambda z: 0.5 / np.sqrt(z),
    "inv": lambda z: -1 / z**2,
}


def oblique(rng, n=None):
    """A = Q·[[D₁, G], [0, D₂]]·Qᵀ/n, with a Hadamard matrix Q and a large G. A and b are exact.

    The corner of f of the middle factor is G times the divided differences of f.
    """
    n = n or pick(rng, 32, 64, 128, 256, 256, 512)
    k, name = n // 2, pick(rng, "exp", *DERIVATIVES)
    kind = pick(rng, "projector", "nilpotent matrix", "two-level matrix", "two-level matrix")
    d1, d2 = rng.integers(1, 33, (2, k)) / 16
    if kind != "two-level matrix":
        least = 2.0 ** -rng.integers(0, 10)
        d1, d2 = np.full(k, least + (kind == "projector")), np.full(k, least)
    largest, share = pick(rng, 256, 8192), pick(rng, 0.02, 1)
    G = rng.integers(-largest, largest + 1, (k, k)) * (rng.random((k, k)) < share)
    Q = sl.hadamard(n)[rng.permutation(n)]
    A = Q @ np.block([[np.diag(d1), G], [np.zeros((k, k)), np.diag(d2)]]) @ Q.T / n
    c1, c2 = rng.integers(-9999, 9999, k), rng.integers(-4, 5, k) * pick(rng, 0, 2.0**-10)

    def exact(t, real):
        f, z1, z2 = scalar(name), real(t) * d1.astype(real), real(t) * d2.astype(real)
        gaps = z1[:, None] - z2
        slopes = np.where(gaps, (f(z1)[:, None] - f(z2)) / gaps, DERIVATIVES[name](z2))
        return (Q @ np.r_[f(z1) * c1 + real(t) * (G * slopes) @ c2, f(z2) * c2])[:, None]

    A = pick(rng, np.asarray, np.asarray, sp.csr_array, aslinearoperator)(A)
    about = f"{name} of an oblique {kind} of order {n}, with entries up to {largest}"
    return Problem(about, name, A, (Q @ np.r_[c1, c2])[:, None].astype(float), [1.0], exact)
