"""`converged` means a true relative error of at most 100 × tol, on seeded random problems.

The test runs a few hundred. `make campaign` runs this file as a script, on thousands.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from rbk_cli import ConvergenceWarning, funm_multiply

SCALAR = {
    "exp": np.exp,
    "phi1": lambda z: np.expm1(z) / z,
    "sqrt": np.emath.sqrt,
    "invsqrt": lambda z: 1 / np.emath.sqrt(z),
    "inv": lambda z: 1 / z,
    "log": np.emath.log,
    "cos": np.cos,
    "sin": np.sin,
    "sign": lambda z: np.sign(z.real),
}
DENSE = {
    "exp": sl.expm,
    "sqrt": sl.sqrtm,
    "inv": np.linalg.inv,
    "cos": sl.cosm,
    "invsqrt": lambda M: np.linalg.inv(sl.sqrtm(M)),
}
ENTIRE = ("exp", "phi1", "cos", "sin")


def spectrum(rng, n):
    """Eigenvalues in (0, 1], with a condition number of up to 1e7."""
    low = 10 ** -rng.uniform(0.3, 7)
    shapes = [
        rng.uniform(low, 1, n),
        np.geomspace(low, 1, n),
        low + np.sin(np.linspace(0, np.pi / 2, n)) ** 2,  # like a Laplacian
        rng.choice(np.geomspace(low, 1, 5), n) * (1 + 10 ** -rng.uniform(2, 12) * rng.random(n)),
        np.r_[low, rng.uniform(0.5, 1, n - 1)],  # an outlier at either end
        np.r_[1, rng.uniform(low, 2 * low, n - 1)],
        low + np.exp(-np.arange(n) * rng.uniform(0.2, 3)),  # numerically of low rank
    ]
    return np.sort(shapes[rng.integers(len(shapes))])


def unitary(rng, n, is_complex):
    G = rng.standard_normal((n, n))
    return np.linalg.qr(G + 1j * rng.standard_normal((n, n)) if is_complex else G)[0]


def weights(rng, n):
    """The components of b along the eigenvectors."""
    w, kind = rng.standard_normal(n), rng.integers(6)
    if kind == 0:  # graded, as for smooth data
        w *= np.geomspace(1, 10 ** -rng.uniform(1, 8), n)[:: rng.choice([1, -1])]
    elif kind == 1:  # almost in an invariant subspace
        w *= 10 ** -rng.uniform(3, 13)
        w[rng.integers(n, size=rng.integers(1, 4))] = 1
    return w


def from_eigenvalues(rng, n, name, hermitian):
    """A = X·diag(λ)·X⁻¹, for which f(A)b is known."""
    is_complex, lam = rng.random() < 0.25, spectrum(rng, n)
    if name == "sign" or rng.random() < (0.4 if name in (*ENTIRE, "inv") else 0.1):
        lam = lam * np.where(rng.random(n) < rng.choice([0.05, 0.5]), -1, 1)
    X = unitary(rng, n, is_complex)
    inverse = X.conj().T
    if not hermitian:
        stretch, Q = np.geomspace(1, 10 ** rng.uniform(0, 3), n), unitary(rng, n, is_complex)
        X, inverse = X * stretch @ Q, Q.conj().T / stretch @ inverse
        if is_complex:
            lam = lam * np.exp(1j * rng.uniform(-1, 1, n) * rng.random())
    A = X * lam @ inverse
    b = X @ np.column_stack([weights(rng, n) for _ in range(rng.choice([1, 1, 1, 3]))])

    def exact(t):
        return X @ (SCALAR[name](t * lam)[:, None] * (inverse @ b))

    return (A + A.conj().T) / 2 if hermitian else A, b, exact


def far_from_normal(rng, n, name):
    """Jordan-like, convection-diffusion and Grcar matrices, against a dense f(A)."""
    p = rng.uniform(0.2, 1)
    diagonals = [
        {0: 1, 1: p},
        {-1: -(1 + p) / 4, 0: 0.5 + 0.1 * rng.random(), 1: -(1 - p) / 4},
        {-1: -0.3, 0: 0.5, 1: 0.3, 2: 0.3 * p, 3: 0.3 * p},
    ][rng.integers(3)]
    A = sum(value * np.eye(n, k=k) for k, value in diagonals.items())
    b = [rng.standard_normal(n), np.ones(n), np.eye(n)[-1]][rng.integers(3)][:, None]
    return A, b, lambda t: DENSE[name](t * A) @ b


def solve_one(seed):
    """The family, the outcome, and the true error over tol, of the problem with this seed."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([3, 12, 40, 100, 160]))
    family = rng.choice(["Hermitian", "non-normal", "far from normal"], p=[0.55, 0.3, 0.15])
    name = str(rng.choice(list(DENSE if family == "far from normal" else SCALAR)))
    if family == "far from normal":
        A, b, exact = far_from_normal(rng, n, name)
    else:
        A, b, exact = from_eigenvalues(rng, n, name, family == "Hermitian")
    t = 1.0
    if name in ENTIRE:
        t = rng.choice([-1, -1, 1, 1j]) * 10 ** rng.uniform(-2, 2.3)
        t = t if t.imag else t.real * (rng.choice([1, 20]) if name == "exp" else 1)
    times = [t, t / 7] if rng.random() < 0.15 else [t]
    lanczos = family == "Hermitian" and rng.random() < 0.8
    ell, tol = int(rng.choice([1, 1, 2, 3, 5, 8])), 10.0 ** -rng.integers(4, 13)
    options = {"method": f"r{rng.choice(list('ccgl'))}b{'l' if lanczos else 'a'}", "ell": ell}
    if rng.random() < 0.2:
        options["reorth"] = "none"
    if rng.random() < 0.2:
        options["max_basis"] = max(ell, 2 * b.shape[1]) * int(rng.integers(4, 20))
    f = DENSE[name] if name in DENSE and rng.random() < 0.2 else name
    wrap = [np.asarray, sp.csr_array, aslinearoperator][rng.integers(3)]
    if wrap is aslinearoperator and family != "Hermitian":
        options["hermitian"] = False
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        try:
            result = funm_multiply(
                f, wrap(A), b, t=times, tol=tol, max_steps=240 // ell, seed=seed, **options
            )
        except ValueError as error:
            assert any(word in str(error) for word in ("overflows", "undefined")), (seed, error)
            return family, "refused", np.nan
        reference = np.array([exact(t) for t in times])
        scale = np.abs(reference).max(axis=1, keepdims=True)
        errors = sl.norm((result.x - reference) / scale, axis=1, check_finite=False)
        errors /= sl.norm(reference / scale, axis=1, check_finite=False)
    warned = any(w.category is ConvergenceWarning for w in caught)
    assert warned != result.converged, seed
    return family, result.status, errors.max() / tol


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_converged_means_accurate(first):
    outcomes = {seed: solve_one(seed) for seed in range(first, first + 60)}
    converged = {s: ratio for s, (_, status, ratio) in outcomes.items() if status == "converged"}
    assert {s: ratio for s, ratio in converged.items() if not ratio <= 100} == {}
    assert len(converged) >= 40  # never claiming convergence would keep the promise too


def campaign(count, first=0):
    counts, worst, broken = Counter(), Counter(), []
    for seed in range(first, first + count):
        family, status, ratio = solve_one(seed)
        counts[family, status] += 1
        if status == "converged":
            worst[family] = max(worst[family], ratio)
            if not ratio <= 100:
                broken.append((seed, float(f"{ratio:.2g}")))
    statuses = ("converged", "stagnated", "max_steps", "refused")
    print("| A |", " | ".join(statuses), "| worst error / tol when converged |")
    for family in worst:
        cells = " | ".join(str(counts[family, status]) for status in statuses)
        print(f"| {family} | {cells} | {worst[family]:.2g} |")
    print(f"{len(broken)} of {count} solves broke the promise", *broken)
    return bool(broken)


if __name__ == "__main__":
    sys.exit(campaign(*map(int, sys.argv[1:])))
