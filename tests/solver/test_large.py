"""A bounded basis, and matrices that stay on disk."""

import itertools
import tracemalloc

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from rbk_cli import ConvergenceWarning, funm_multiply
from rbk_cli.kernels import dense
from rbk_cli.paper import process
from rbk_cli.paper.chain import Chain


def error(x, exact):
    return sl.norm(x - exact) / sl.norm(exact)


@pytest.fixture
def stored(monkeypatch):
    """How many vectors a chain held, the head included, before each step."""
    counts, reserve = [], Chain.reserve_entries

    def counting(self):
        counts.append(len(self.V(self.stored)))
        reserve(self)

    monkeypatch.setattr(Chain, "reserve_entries", counting)
    return counts


@pytest.mark.parametrize(("ell", "max_basis"), [(1, 2), (1, 9), (3, 18)])
def test_the_cap_holds_and_the_result_is_right(method, ell, max_basis, stored):
    spectrum, B = np.linspace(-8, 0, 500), np.random.default_rng(0).standard_normal((500, ell))
    times = np.array([1, 0.5j])
    result = funm_multiply(
        "exp", sp.diags_array(spectrum), B, t=times, method=method, max_basis=max_basis
    )
    assert result.converged
    assert error(result.x, np.exp(np.outer(times, spectrum))[:, :, None] * B) < 1e-9
    assert max(stored) * (1 if method[1] == "c" else ell) <= max_basis
    assert result.matvecs >= (2 if method.endswith("l") else 1) * ell * result.steps


def test_the_cap_follows_the_free_memory(monkeypatch, stored):
    n = 200_000
    monkeypatch.setattr(process, "available_bytes", lambda: 40 * 8 * n)
    spectrum = np.linspace(-50, 0, n)
    result = funm_multiply("exp", sp.diags_array(spectrum), np.ones(n), route="polynomial")
    assert result.converged
    assert error(result.x, np.exp(spectrum)) < 1e-9
    assert max(stored) <= 20 < result.steps


def test_slow_restarts_do_not_stop_early():
    spectrum = np.geomspace(1e-2, 1, 300)
    options = {"hermitian": False, "max_basis": 10, "tol": 1e-6}
    result = funm_multiply("inv", np.diag(spectrum), np.ones(300), **options)
    assert result.converged
    assert error(result.x, 1 / spectrum) < 1e-5


@pytest.mark.parametrize(("f", "t"), [("inv", 1), ("exp", 60)])
def test_restarts_that_diverge_are_reported(f, t):
    A = np.eye(200, k=1) - np.eye(200, k=-1) + 0.01 * np.eye(200)
    b = np.random.default_rng(0).standard_normal(200)
    with pytest.warns(ConvergenceWarning, match="diverge.*max_basis"):
        assert not funm_multiply(f, A, b, t=t, max_basis=3, max_steps=150).converged


def test_a_second_pass_that_differs_is_not_passed_off():
    spectrum, calls = np.linspace(-8, 0, 300), itertools.count()
    A = LinearOperator(
        (300, 300), lambda v: spectrum * v * (1 + 1e-4 * (next(calls) > 26)), dtype=float
    )
    with pytest.warns(ConvergenceWarning):
        assert not funm_multiply("exp", A, np.ones(300), max_basis=4).converged


@pytest.mark.parametrize("ell", [1, "auto"])
def test_a_memory_map_is_read_in_place_once_a_step(tmp_path, monkeypatch, ell):
    spectrum = np.linspace(0, 1, 2000)
    np.save(tmp_path / "A.npy", np.diag(spectrum))
    A, passes, product = np.load(tmp_path / "A.npy", mmap_mode="r"), [], dense.dense_product

    def counting(matrix, *others, **options):
        passes.append(np.may_share_memory(matrix, A))
        return product(matrix, *others, **options)

    monkeypatch.setattr(dense, "dense_product", counting)
    result = funm_multiply("inv", A, np.ones(2000), shift=1, ell=ell)
    # A single vector needs a second, random one to show that no eigenvalue hides near 0.
    assert (result.method, passes) == ("rcbl", [True] * (len(passes) if ell == 1 else result.steps))
    assert len(passes) < 2 * result.steps
    assert error(result.x, 1 / (1 + spectrum)) < 1e-9


@pytest.mark.parametrize("ell", [2, "auto"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_dask_array_is_read_once_a_step(ell, symmetric):
    da = pytest.importorskip("dask.array")
    G = np.random.default_rng(0).standard_normal((120, 120)) / 20
    G, reads = G + G.T if symmetric else G, []

    def read(chunk):
        reads.append(chunk.size)
        return chunk

    A = da.from_array(G, chunks=50).map_blocks(read, meta=np.empty((0, 0)))
    result = funm_multiply("exp", A, np.ones(120), ell=ell)
    assert (result.hermitian, sum(reads)) == (symmetric, result.steps * G.size)
    assert error(result.x, sl.expm(G) @ np.ones(120)) < 1e-9


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_vectors_long_enough_for_the_fused_updates(scale):
    spectrum = np.linspace(-3, 0, 400_003)
    result = funm_multiply(
        "exp", sp.diags_array(scale * spectrum), np.ones(400_003), t=1 / scale, ell=1
    )
    assert result.converged
    assert error(result.x, np.exp(spectrum)) < 1e-9


@pytest.mark.parametrize(("f", "t"), [("exp", -1), ("sqrt", 1)])
def test_a_bounded_basis_bounds_the_memory(f, t):
    n = 400_000
    A, b = sp.diags_array(np.linspace(1, 50, n), format="csr"), np.ones(n)
    funm_multiply(f, A, b, t=t, max_basis=10)  # which loads the kernels
    tracemalloc.start()
    funm_multiply(f, A, b, t=t, max_basis=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 20 * b.nbytes
