"""The six methods against the paper's Algorithm 4 and its table of block products, as printed.

Algorithms 1 to 3 are its cases RCBA, RCBL and RGBA. The transcription uses nothing of rbk.
"""

import numpy as np
import pytest
from scipy.linalg import expm

from rbk_cli import block_krylov
from rbk_cli.kernels.operator import as_operator
from rbk_cli.paper.rdbi import solve_by_rdbi

# By a method's second letter: classical, global and loop-interchange.
PRD = {
    "c": lambda X, Y: X.T @ Y,
    "g": lambda X, Y: np.trace(X.T @ Y) * np.eye(X.shape[1]),
    "l": lambda X, Y: np.diag(np.diag(X.T @ Y)),
}
N = {
    "c": lambda X: np.linalg.qr(X).R,
    "g": lambda X: np.linalg.norm(X, "fro") * np.eye(X.shape[1]),
    "l": lambda X: np.diag(np.linalg.norm(X, axis=0)),
}


def algorithm_4(A, Omega, q, method):
    """V_{q+1} and H_q. Blocks count from 1."""
    prd, scaling, ell = PRD[method[1]], N[method[1]], Omega.shape[1]
    V, H, zero = {1: Omega @ np.linalg.inv(scaling(Omega))}, {}, np.zeros((ell, ell))
    if method.endswith("l"):
        V[0], H[0, 1] = np.zeros_like(Omega), zero
        for j in range(1, q + 1):
            W = A @ V[j] - V[j - 1] @ H[j - 1, j]
            H[j, j] = prd(V[j], W)
            W = W - V[j] @ H[j, j]
            H[j + 1, j] = scaling(W)
            V[j + 1] = W @ np.linalg.inv(H[j + 1, j])
            H[j, j + 1] = H[j + 1, j].T
    else:
        for k in range(1, q + 1):
            W = A @ V[k]
            for j in range(1, k + 1):
                H[j, k] = prd(V[j], W)
                W = W - V[j] @ H[j, k]
            H[k + 1, k] = scaling(W)
            V[k + 1] = W @ np.linalg.inv(H[k + 1, k])
    blocks = [[H.get((j, k), zero) for k in range(1, q + 1)] for j in range(1, q + 2)]
    return np.hstack([V[j] for j in range(1, q + 2)]), np.block(blocks)


def rdbi(f, H, ell, q):
    """ξ cancels."""
    y, before = (f(H[: ell * k, : ell * k])[:, 0] for k in (q, q - 1))
    return np.linalg.norm(y - np.r_[before, np.zeros(ell)]) / np.linalg.norm(y)


SEED, SIZE, STEPS = 7, 200, 10


def problem(method, ell):
    """A, b, and the start block that rbk draws from SEED, one column after another."""
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((SIZE, SIZE)) / SIZE**0.5, rng.standard_normal(SIZE)
    Omega = np.column_stack([b, *np.random.default_rng(SEED).standard_normal((ell - 1, SIZE))])
    return (A + A.T) / 2 if method.endswith("l") else A, b, Omega


@pytest.mark.parametrize("ell", [1, 2, 5])
def test_the_decomposition_is_the_papers(method, ell):
    A, b, Omega = problem(method, ell)
    V, H = block_krylov(A, b, method, ell, STEPS, SEED, reorth="none")
    paper_V, paper_H = algorithm_4(A, Omega, STEPS, method)
    signs = np.sign(np.sum(V * paper_V, axis=0))  # QR leaves the sign of each column open
    assert method[1] == "c" or all(signs == 1)
    np.testing.assert_allclose(V, paper_V * signs, rtol=0, atol=1e-12)
    np.testing.assert_allclose(H, signs[:, None] * paper_H * signs[:-ell], rtol=0, atol=1e-12)


@pytest.mark.parametrize("ell", [1, 2, 5])
@pytest.mark.parametrize(("name", "f"), [("exp", expm), ("inv", np.linalg.inv)])
def test_rdbi_and_the_stop_are_the_papers(method, ell, name, f):
    A, b, Omega = problem(method, ell)
    V, H = algorithm_4(A, Omega, STEPS, method)

    def shifted(M):
        return f(2 * M + 5 * np.eye(len(M)))

    expected = [rdbi(shifted, H, ell, q) for q in range(3, STEPS + 1)]
    result = solve_by_rdbi(
        as_operator(A),
        name,
        b,
        t=2.0,
        shift=5.0,
        method=method,
        ell=ell,
        tol=1.01 * expected[-1],
        max_steps=2 * STEPS,
        rng=np.random.default_rng(SEED),
    )
    assert (result.status, result.steps) == ("converged", STEPS)
    found = [step.rdbi for step in result.history]
    np.testing.assert_allclose(found, [np.nan, np.nan, *expected], rtol=1e-9, atol=1e-13)
    xi = N[method[1]](Omega)[0, 0]
    x = V[:, :-ell] @ shifted(H[:-ell])[:, 0] * xi
    assert np.linalg.norm(result.x - x) <= 1e-12 * np.linalg.norm(x)


@pytest.mark.parametrize("ell", [1, 3])
@pytest.mark.parametrize("method", ["rcba", "rgba", "rlba"])
def test_arnoldi_uses_modified_gram_schmidt(method, ell):
    """The two kinds of Gram-Schmidt differ only once V has lost its orthogonality.

    By then no two runs agree, for they magnify their rounding errors. So each of the paper's steps
    starts from rbk's own V. Modified Gram-Schmidt must then give its H to rounding, and classical
    misses by the loss of orthogonality.
    """
    rng, prd, steps = np.random.default_rng(0), PRD[method[1]], 30
    A = np.eye(SIZE) + 0.2 * rng.standard_normal((SIZE, SIZE)) / SIZE**0.5
    V, H = block_krylov(A, np.ones(SIZE), method, ell, steps, SEED, reorth="none")
    V = np.hsplit(V, steps + 1)
    modified, classical = np.zeros_like(H), np.zeros_like(H)
    for k in range(steps):
        W = product = A @ V[k]
        for j in range(k + 1):
            block = np.s_[j * ell : (j + 1) * ell, k * ell : (k + 1) * ell]
            modified[block], classical[block] = prd(V[j], W), prd(V[j], product)
            W = W - V[j] @ modified[block]
    above = np.kron(np.triu(np.ones((steps + 1, steps))), np.ones((ell, ell)))
    assert abs(modified - classical).max() > 1e-4  # or this matrix could not tell them apart
    assert abs(H * above - modified).max() < 1e-12
