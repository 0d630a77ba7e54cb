"""One contract for all six methods."""

import numpy as np
import pytest
import scipy.linalg as sl

from rbk_cli import block_krylov

N, STEPS = 80, 5


def prd(method, X, Y):
    """The block products of the paper's Table 1."""
    G = X.conj().T @ Y
    return {"c": G, "g": np.trace(G) * np.eye(len(G)), "l": np.diag(G.diagonal())}[method[1]]


@pytest.fixture(params=[float, complex])
def A(request, method):
    rng = np.random.default_rng(1)
    G = rng.standard_normal((N, N)) + (request.param is complex and 1j * rng.random((N, N)))
    return (G + G.conj().T if method.endswith("l") else G) / (2 * N**0.5)


@pytest.fixture
def b():
    return np.random.default_rng(2).standard_normal(N)


@pytest.mark.parametrize("ell", [1, 3])
@pytest.mark.parametrize("reorth", ["none", "full"])
def test_relation_orthonormality_and_shape(method, A, b, ell, reorth):
    V, H = block_krylov(A, b, method, ell, STEPS, reorth=reorth)
    assert (V.shape, H.shape) == ((N, ell * (STEPS + 1)), (ell * (STEPS + 1), ell * STEPS))
    assert sl.norm(A @ V[:, : ell * STEPS] - V @ H) < 1e-14
    blocks = np.hsplit(V, STEPS + 1)
    products = np.block([[prd(method, X, Y) for Y in blocks] for X in blocks])
    assert sl.norm(products - np.eye(len(products))) < 1e-12
    assert not np.tril(H, -ell - 1).any()
    if method.endswith("l"):
        assert not np.triu(H, ell + 1).any()


def test_theorem_1(method, A, b):
    V, H = block_krylov(A, b, method, 3, STEPS)
    m, xi = H.shape[1], sl.norm(b) / sl.norm(V[:, 0])
    power = np.linalg.matrix_power
    errors = [sl.norm(V[:, :m] @ power(H[:m], j)[:, 0] * xi - power(A, j) @ b) for j in range(6)]
    assert max(errors[:STEPS]) < 1e-13
    assert errors[STEPS] > 1e-3


def test_singular_blocks_stay_orthonormal(method, b):
    U = np.random.default_rng(3).standard_normal((N, 2))
    A = U @ U.T / N
    V, H = block_krylov(A, b, method, 4, STEPS)
    assert sl.norm(A @ V[:, : H.shape[1]] - V @ H) < 1e-13
    if method[1] == "c":
        assert sl.norm(V.T @ V - np.eye(V.shape[1])) < 1e-13


def test_a_space_that_runs_out(method):
    A = np.diag([1.0, 2, 3, 4, 5])
    V, H = block_krylov(A, np.eye(5)[0], method, 3, 9)
    assert sl.norm(A @ V[:, : H.shape[1]] - V @ H) < 1e-13


def test_the_seed_fixes_the_random_columns(b):
    first, again, other = (block_krylov(np.tri(N), b, seed=seed)[0] for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_refusals(b):
    with pytest.raises(ValueError, match="twin, rgba"):
        block_krylov(np.tri(N), b, "rgbl")
    with pytest.raises(ValueError, match="zero column"):
        block_krylov(np.eye(N), 0 * b)
