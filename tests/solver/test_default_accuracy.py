"""`accuracy="auto"`: growth in one place does not drown another, and no sign is impossible."""

import networkx as nx
import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.special import factorial

from rbk_cli import ConvergenceWarning, funm_multiply, read_matrix, scalar_function

pytestmark = pytest.mark.filterwarnings("error")
STEERED = [{}, {"method": "rcba", "ell": 3}, {"route": "polynomial"}, {"route": "dense"}]


def adjacency(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float, format="csr")


def walks(A, b, order=0, terms=400):
    """φ(A)·b for a nonnegative A and b. Nothing cancels, so every entry is accurate."""
    term = total = b / factorial(order)
    for k in range(order + 1, terms):
        term = A @ term / k
        total = total + term
    return total


def assert_as_promised(x, exact, b):
    assert (np.abs(x - exact) <= 1e-8 * np.maximum(np.abs(exact), np.abs(b).max())).all()


@pytest.mark.parametrize("name", ["networks/wiki-Vote.txt", "formats/out.moreno_blogs_blogs"])
def test_communicabilities_of_real_networks(outside_data, name):
    A = read_matrix(outside_data / name).A
    b = np.ones(A.shape[0])
    np.testing.assert_allclose(funm_multiply("exp", A, b).x, walks(A, b), rtol=1e-8)


@pytest.mark.parametrize("options", STEERED, ids=str)
@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize(
    "graph",
    [nx.lollipop_graph(40, 20), nx.disjoint_union(nx.complete_graph(60), nx.path_graph(700))],
    ids=["lollipop", "clique beside a path"],
)
def test_a_clique_does_not_drown_a_path(graph, form, options):
    A, b = adjacency(graph), np.ones(len(graph))
    x = funm_multiply("exp", form(A), b, **options).x
    np.testing.assert_allclose(x, walks(A, b), rtol=1e-8)


def test_phi_and_a_negative_b_and_a_matrix_on_disk(tmp_path):
    A, b = adjacency(nx.lollipop_graph(40, 20)), -np.arange(1.0, 61)
    np.save(tmp_path / "A.npy", A.toarray())
    x = funm_multiply("phi2", np.load(tmp_path / "A.npy", mmap_mode="r"), b).x
    assert_as_promised(x, walks(A, b, order=2), b)


def test_the_components_of_a_matrix_on_disk(tmp_path):
    blocks = [np.full((60, 60), -1.0), -adjacency(nx.path_graph(40)).toarray()]
    np.save(tmp_path / "A.npy", sl.block_diag(*blocks))
    b = np.random.default_rng(0).standard_normal(100)
    x = funm_multiply("exp", np.load(tmp_path / "A.npy", mmap_mode="r"), b, t=-1).x
    np.testing.assert_allclose(x[60:], sl.expm(-blocks[1]) @ b[60:], atol=1e-8)


def test_columns_and_times_that_are_no_such_sum_do_not_spoil_the_others():
    A, B = adjacency(nx.lollipop_graph(40, 20)), np.column_stack([np.ones(60), np.arange(60) - 9])
    x = funm_multiply("exp", A, B, t=[-1, 0, 1]).x
    np.testing.assert_allclose(x[2, :, 0], walks(A, B[:, 0]), rtol=1e-8)
    np.testing.assert_allclose(x[0], sl.expm(-A.toarray()) @ B, atol=1e-6)


def test_katz_centrality_near_its_limit_takes_no_endless_sum():
    A, b = adjacency(nx.lollipop_graph(20, 4000)), np.ones(4020)
    alpha = 0.9999 / np.linalg.eigvalsh(A[:60, :60].toarray())[-1]
    result = funm_multiply("inv", A, b, t=-alpha, shift=1)
    exact = sp.linalg.spsolve(sp.csc_array(sp.eye_array(4020) - alpha * A), b)
    np.testing.assert_allclose(result.x, exact, rtol=1e-8)
    assert result.matvecs < 1000


def test_a_normalized_result_whose_entries_span_more_than_doubles_hold():
    A = sp.lil_array(adjacency(nx.path_graph(3000)) / 1000)
    A[0, 1], A[1, 0] = 9, 1  # so the largest eigenvalue is near 3, and no row sum shows that
    x = funm_multiply("exp", sp.csr_array(A), np.ones(3000), t=600, normalize=True).x
    assert x.min() >= 0
    np.testing.assert_allclose(x[:3], np.array([3, 1, 1 / 3000]) / 10**0.5, rtol=1e-6)


def test_katz_centrality_where_walks_multiply_along_a_hierarchy():
    A = sp.kron(sp.eye_array(40, k=1), np.ones((20, 20)), "csr")
    exact = np.repeat(np.cumsum(4.0 ** np.arange(40))[::-1], 20)
    x = funm_multiply("inv", A, np.ones(800), t=-0.2, shift=1).x
    np.testing.assert_allclose(x, exact, rtol=1e-8)


@pytest.mark.parametrize("options", [*STEERED, {"route": "shift-invert"}], ids=str)
@pytest.mark.parametrize("n", [100, 1000])
def test_no_probability_is_negative(n, options):
    L, b = sp.csr_array(nx.laplacian_matrix(nx.path_graph(n)), dtype=float), np.eye(n)[0]
    x = funm_multiply("exp", -L, b, **options).x
    assert x.min() >= 0
    assert_as_promised(x, np.exp(-2) * walks(2 * sp.eye_array(n) - L, b), b)


@pytest.mark.parametrize("route", ["auto", "stepping", "polynomial"])
def test_an_error_that_gathers_at_a_boundary(route):
    n = 300_000
    T = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    exact = np.exp(-6) * walks(3 * T + 6 * sp.eye_array(n), np.ones(n), terms=60)
    x = funm_multiply("exp", T, np.ones(n), t=3, tol=1e-6, route=route).x
    assert np.abs(x - exact).max() < 1e-4


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("f", ["exp", "cos", "sqrt", "inv", scalar_function(np.sqrt)])
def test_each_component_is_right_whatever_f_and_the_signs(f, symmetric):
    rng = np.random.default_rng(0)
    blocks = [rng.standard_normal((n, n)) / 4 / n**0.5 + np.eye(n) for n in (500, 80, 3, 3, 2, 1)]
    blocks = [(M + M.T) / 2 if symmetric else M for M in blocks]
    parts = [
        rng.standard_normal(len(M)) * s
        for M, s in zip(blocks, [1e12, 1, 1, 0, 1, 1e-9], strict=True)
    ]
    x = funm_multiply(
        f, sp.block_diag(list(map(sp.coo_array, blocks)), "csr"), np.concatenate(parts)
    ).x
    whole = {"exp": sl.expm, "cos": sl.cosm, "inv": sl.inv}.get(f, sl.sqrtm)
    for M, b, own in zip(blocks, parts, np.split(x, np.cumsum([500, 80, 3, 3, 2])), strict=True):
        assert sl.norm(own - whole(M) @ b) <= 1e-8 * sl.norm(whole(M) @ b)


@pytest.mark.parametrize(("f", "g"), [("log", np.log), ("sin", np.sin), ("exp", np.exp)])
def test_a_component_on_which_x_vanishes_raises_no_alarm(f, g):
    values = np.r_[1, np.pi, np.linspace(2, 2000, 498)] * (-1 if f == "exp" else 1)
    x = funm_multiply(f, sp.diags_array(values), np.ones(500)).x
    np.testing.assert_allclose(x, g(values), rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize("size", [1, 100])
def test_a_component_on_which_b_nearly_underflows(size):
    A, b = (
        sp.block_diag([sp.coo_array(np.full((size, size), 1 / size))] * 3, "csr"),
        np.repeat([1, 1e-305, -1], size),
    )
    np.testing.assert_allclose(
        funm_multiply("cos", A, b, route="polynomial").x, np.cos(1) * b, rtol=1e-8
    )


def test_entries_that_cannot_be_had_at_a_bearable_cost_are_not_converged():
    n = 20_000
    T = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    A = sp.csr_array(2e6 * T + sp.diags_array(np.where(np.arange(n) < 4000, 30.0, 0)))
    with pytest.warns(ConvergenceWarning, match='accuracy="norm"'):
        funm_multiply("exp", A, np.ones(n), tol=1e-6)
    assert funm_multiply("exp", A, np.ones(n), tol=1e-6, accuracy="norm").converged


def test_looking_for_components_leaves_the_matrix_as_it_was():
    order = np.random.default_rng(0).permutation(760)
    A = adjacency(nx.disjoint_union(nx.complete_graph(60), nx.path_graph(700)))[order][:, order]
    before = A.indices.copy()
    funm_multiply("cos", A, np.where(order < 60, 1e12, 1))
    assert np.array_equal(A.indices, before)
