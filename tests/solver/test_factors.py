"""Direct solves, and what is factorized how."""

import warnings

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu, spsolve

from rbk_cli import ConvergenceWarning, funm_multiply
from rbk_cli.bench.jobs.grids import stokes
from rbk_cli.solver.fill import predict_fill
from rbk_cli.solver.routes import factors

pytestmark = pytest.mark.filterwarnings("error")
N = 10_000
NODES = np.arange(1, N)
GRID = sp.kronsum(sp.eye_array(100, k=1), sp.eye_array(100, k=1))


def edges(sources, targets):
    return sp.csr_array((np.ones(len(sources)), (sources, targets)), (N, N))


def laplacian(W):
    return sp.csr_array(sp.diags_array((W + W.T).sum(axis=1)) - W - W.T)


SHALLOW = {
    "binary tree": edges(NODES, (NODES - 1) // 2),
    "tree of triangles": edges(NODES, (NODES - 1) // 2) + edges(NODES[:-1:2], NODES[1::2]),
    "arrow": edges(NODES, 0 * NODES),
    "grid with a hub": GRID + edges(NODES, 0 * NODES),
    "grid with lesser hubs": GRID + edges(NODES[::9], NODES[::9] % 5),
}


@pytest.fixture
def made(monkeypatch):
    """The options and the result of each call of SuperLU."""
    calls = []

    def spy(M, **options):
        calls.append((options, splu(M, **options)))
        return calls[-1][1]

    monkeypatch.setattr(factors, "splu", spy)
    return calls


@pytest.mark.parametrize("name", SHALLOW)
def test_a_shallow_graph_with_small_separators(name, made):
    L, b = laplacian(SHALLOW[name]), np.random.default_rng(0).standard_normal(N)
    x = funm_multiply("inv", L, b, shift=1, route="shift-invert").x
    assert np.linalg.norm(L @ x + x - b) < 1e-9 * np.linalg.norm(b)
    ((options, lu),) = made
    assert predict_fill(L).entries < 30 * lu.nnz
    assert (options["permc_spec"] == "COLAMD") == ("hub" in name or name == "arrow")


@pytest.mark.parametrize("children", [2, 3])
def test_a_named_route_is_not_refused_on_a_forecast_that_is_far_too_high(children):
    """Each level of this tree is a path, so it is wide and does not fall apart."""
    n = 60_000
    k = np.arange(1, n)
    W = sp.coo_array((np.ones(2 * n - 2), (np.r_[k, k], np.r_[(k - 1) // children, k - 1])), (n, n))
    L, b = laplacian(W), np.random.default_rng(0).standard_normal(n)
    assert predict_fill(L).flops > 1e12
    x = funm_multiply("inv", L, b, shift=1, route="shift-invert").x
    assert np.linalg.norm(L @ x + x - b) < 1e-9 * np.linalg.norm(b)


@pytest.mark.parametrize("kind", ["saddle point", "hopping", "dominant"])
def test_the_symmetric_mode_is_only_for_a_dominant_diagonal(kind, made):
    A = {
        "saddle point": stokes(50).A,
        "hopping": sp.csr_array(GRID + GRID.T + sp.diags_array(np.linspace(1e-9, 1e-2, N))),
        "dominant": laplacian(GRID) + sp.eye_array(N),
    }[kind]
    b = np.ones(A.shape[0])
    x = funm_multiply("inv", A, b, route="shift-invert").x
    assert sl.norm(x - spsolve(sp.csc_array(A), b)) < 1e-8 * sl.norm(x)
    ((options, lu),) = made
    assert options["options"]["SymmetricMode"] == (kind == "dominant")
    assert lu.nnz < 2 * splu(sp.csc_array(A)).nnz


def test_a_matrix_too_large_for_superlu_takes_another_route(monkeypatch):
    monkeypatch.setattr(factors, "_MOST_ENTRIES", 1000)
    A, b = laplacian(edges(NODES, NODES - 1)), np.arange(N)
    with pytest.raises(ValueError, match="SuperLU, which takes at most"):
        funm_multiply("inv", A, b, shift=1e-2, route="shift-invert")
    assert funm_multiply("inv", A, b, shift=1e-2).route == "polynomial"


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_factors_that_do_not_fit_are_named_as_the_cause(monkeypatch, error):
    def no_room(*_, **__):
        raise error

    monkeypatch.setattr(factors, "splu", no_room)
    with pytest.raises(ValueError, match="could not allocate"):
        funm_multiply("inv", laplacian(GRID), np.ones(N), shift=1, route="shift-invert")


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("kind", ["definite", "negative", "indefinite", "complex", "general"])
@pytest.mark.parametrize("power", [1, 3])
def test_powers_of_the_inverse_for_several_t_and_b(form, kind, power):
    G, H, B = np.random.default_rng(0).standard_normal((3, 40, 40))
    A = {
        "definite": G @ G.T,
        "negative": -G @ G.T - 9 * np.eye(40),
        "indefinite": G + G.T,
        "complex": (G + 1j * H) @ (G + 1j * H).conj().T,
        "general": G,
    }[kind]
    times, B = [1, 0, 2j], B[:, :2] + 1j
    result = funm_multiply(f"pow:-{power}", form(A), B, t=times, shift=3, route="shift-invert")
    assert result.steps == 1
    for t, x in zip(times, result.x, strict=True):
        exact = np.linalg.matrix_power(t * A + 3 * np.eye(40), -power) @ B
        assert sl.norm(x - exact) < 1e-10 * sl.norm(exact)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="it takes long double")
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_refinement_reaches_past_the_condition_number(form):
    A, x = sl.pascal(10).astype(float), np.arange(10.0) % 3  # integers, and a condition of 4e9
    result = funm_multiply("inv", form(A), A @ x)
    assert sl.norm(result.x - x) <= 1e-8 * sl.norm(x)
    with pytest.warns(ConvergenceWarning, match="ill-conditioned"):
        funm_multiply("inv", form(np.triu(sl.hilbert(14)) @ sl.hilbert(14)), np.ones(14), tol=1e-2)


def test_a_large_grid_in_space_is_refused_before_it_is_factorized(monkeypatch):
    monkeypatch.setattr(factors, "splu", pytest.fail)
    line = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(90, 90))
    A = sp.kronsum(sp.kronsum(line, line), line)
    with pytest.raises(ValueError, match="operations to factorize"):
        funm_multiply("exp", A, np.ones(90**3), route="shift-invert")


@pytest.mark.parametrize("shift", [1e-5, 1e-9, 1e-12])
@pytest.mark.parametrize("kind", ["gram", "function", "in bad units"])
def test_entries_read_off_an_operator_are_not_taken_for_exact(kind, shift):
    M = np.exp(-(((np.linspace(0, 1, 300)[:, None] - np.linspace(0, 1, 100)) / 0.08) ** 2)) / 14
    c = M @ np.sin(np.linspace(0, 5, 100)) + 0.01 * np.random.default_rng(0).standard_normal(300)
    U, s, Vt = sl.svd(M, full_matrices=False)
    d = 2.0 ** (np.arange(100) % 3 * 20 * (kind == "in bad units"))
    A = LinearOperator((100, 100), lambda x: d * (M.T @ (M @ (x.ravel() / d))), dtype=float)
    A = aslinearoperator(M).T @ aslinearoperator(M) if kind == "gram" else A
    with warnings.catch_warnings(action="ignore"):
        result = funm_multiply("inv", A, d * (M.T @ c), shift=shift)
    exact = d * ((s / (s**2 + shift) * (c @ U)) @ Vt)
    assert sl.norm(result.x - exact) <= 5 * result.error_estimate * sl.norm(exact)
    assert result.converged or shift < 1e-5
