import networkx as nx
import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from rbk_cli import ConvergenceWarning, funm_diagonal, scalar_function
from rbk_cli.solver.arguments import checked_task
from rbk_cli.solver.outline import spectral_range
from rbk_cli.spectra import exact
from rbk_cli.spectra.bounds import upper_bounds


def adjacency(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float)


def closed_walks(A, t=1.0):
    """diag exp(tA) for a nonnegative A. Nothing cancels, so each entry is right."""
    X = term = np.eye(A.shape[0])
    for k in range(1, 20):
        term = t / 1024 * (A @ term) / k
        X = X + term
    return np.linalg.matrix_power(X, 1024).diagonal()


@pytest.fixture(params=["eigenvectors", "row by row"])
def either_way(request, monkeypatch):
    cost = 0 if request.param == "eigenvectors" else np.inf
    monkeypatch.setattr(
        exact, "eigen_cost", lambda task, vectors: cost if task.A.hermitian else np.inf
    )


HUBS = adjacency(nx.barabasi_albert_graph(300, 3, seed=0))


@pytest.mark.usefixtures("either_way")
class TestEitherWay:
    @pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator, sp.csr_array.toarray])
    @pytest.mark.parametrize(
        ("f", "g", "t", "shift"),
        [
            ("exp", np.exp, [0.1, -1], 0),
            ("inv", np.reciprocal, -0.05, 1),
            ("sqrt", np.sqrt, 1, 15),
            ("log", np.log, 1, 15),
            (scalar_function(np.cosh), np.cosh, 0.2, 0),
        ],
    )
    def test_each_entry_of_a_definite_function(self, form, f, g, t, shift):
        values, V = np.linalg.eigh(HUBS.toarray())
        rows = [299, 0, 7, 7]
        result = funm_diagonal(f, form(HUBS), t, shift, rows)
        assert result.converged and result.rows.tolist() == rows
        np.testing.assert_allclose(
            result.x, g(np.multiply.outer(t, values) + shift) @ (V**2)[rows].T, 1e-6
        )

    @pytest.mark.parametrize("clique", [40, 120])
    def test_small_entries_beside_huge_ones(self, clique):
        A = adjacency(nx.lollipop_graph(clique, 40))
        result = funm_diagonal("exp", A)
        assert result.converged
        np.testing.assert_allclose(result.x, closed_walks(A), 1e-6)

    def test_small_entries_with_both_signs(self):
        """Changing the signs of some nodes changes no diagonal entry."""
        A = adjacency(nx.lollipop_graph(40, 20))
        signs = sp.diags_array(np.random.default_rng(0).choice([-1.0, 1], 60))
        result = funm_diagonal("exp", signs @ A @ signs)
        assert result.converged
        np.testing.assert_allclose(result.x, closed_walks(A), 1e-6)

    @pytest.mark.parametrize(("t", "top"), [(1, 5), (0.1, 20), (-1, 3), (1, 300)])
    def test_the_largest(self, t, top):
        expected = sl.expm(t * HUBS.toarray()).diagonal()
        result = funm_diagonal("exp", HUBS, t, top=top)
        np.testing.assert_allclose(result.x, np.sort(expected)[::-1][:top], 1e-6)
        np.testing.assert_allclose(result.x, expected[result.rows], 1e-6)

    @pytest.mark.parametrize("top", [None, 3])
    def test_normalized_where_exp_overflows(self, top):
        values, V = np.linalg.eigh(HUBS.toarray())
        expected = V**2 @ (weights := np.exp(100 * (values - values[-1]))) / weights.sum()
        result = funm_diagonal("exp", HUBS, 100, top=top, normalize=True)
        assert result.converged
        np.testing.assert_allclose(result.x, expected[result.rows], 1e-6)
        with pytest.raises(ValueError, match="overflows"):
            funm_diagonal("exp", HUBS, 100, top=top)

    def test_a_quantum_walk(self):
        result = funm_diagonal("exp", HUBS, -1j, rows=range(5))
        np.testing.assert_allclose(
            result.x, sl.expm(-1j * HUBS.toarray()).diagonal()[:5], atol=1e-6
        )

    def test_a_singular_inverse_is_refused(self):
        L = sp.diags_array(HUBS.sum(axis=1)) - HUBS
        with pytest.raises(ValueError, match="singular"):
            funm_diagonal("inv", L, rows=[0])

    def test_what_rounding_spoils_is_not_converged(self):
        with pytest.warns(ConvergenceWarning):
            assert not funm_diagonal("sqrt", aslinearoperator(sl.hilbert(30)), tol=1e-13).converged


def test_a_directed_graph_whose_columns_dwarf_its_diagonal():
    A = sp.triu(adjacency(nx.complete_graph(60)), 1) + sp.diags_array(
        [[3.0] + [0] * 58], offsets=[-1]
    )
    result = funm_diagonal("exp", A, 5)
    assert result.converged
    np.testing.assert_allclose(result.x, closed_walks(A, 5), 1e-6)


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    ("f", "t", "shift"), [("exp", 1, 0), ("exp", -0.2, 0), ("inv", -0.07, 1), ("log", 1, 10)]
)
@pytest.mark.parametrize("size", [32, 128])
def test_the_bounds_lie_above_every_entry(form, f, t, shift, size):
    task = checked_task(f, form(HUBS), t=t, shift=shift, tol=1e-8, seed=0, accuracy="norm")
    values, V = np.linalg.eigh(HUBS.toarray())
    with np.errstate(all="ignore"):
        upper = upper_bounds(task, spectral_range(task, task.op, 500), size)
    assert (upper >= V**2 @ task.ask.longest.at(values)).all()


def test_bounds_spare_most_rows_of_a_large_graph():
    A = adjacency(nx.barabasi_albert_graph(5000, 3, seed=0))
    result = funm_diagonal("exp", A, top=5)
    assert result.rows[0] == A.sum(axis=1).argmax() and result.matvecs < 2000
    column = sp.linalg.expm_multiply(A, np.eye(1, 5000, result.rows[-1])[0])
    assert result.x[-1] == pytest.approx(column[result.rows[-1]], 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rows": [3]}, "no row 3"),
        ({"rows": [-1]}, "no row -1"),
        ({"rows": [0.5]}, "whole numbers"),
        ({"rows": []}, "non-empty"),
        ({"top": 4}, "only 3 rows"),
        ({"top": 0}, "at least 1"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        funm_diagonal("exp", np.eye(3), **arguments)


@pytest.mark.usefixtures("either_way")
def test_the_inverse_of_a_graded_matrix_keeps_its_small_entries():
    n = 200
    scales = np.random.default_rng(0).permutation(np.logspace(0, 4, n))
    T = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n))
    A = sp.csr_array(T * np.outer(scales, scales))
    result = funm_diagonal("inv", A)
    assert result.converged
    exact = np.linalg.inv(T.toarray()).diagonal() / scales**2
    np.testing.assert_allclose(result.x, exact, rtol=1e-6)
