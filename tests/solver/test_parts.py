"""`accuracy="component"` and `normalize`."""

import re

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from rbk_cli import ConvergenceWarning, funm_multiply, scalar_function
from rbk_cli.errors import InputError
from rbk_cli.solver.accuracy import one_matrix as one

pytestmark = pytest.mark.filterwarnings("error")
EDGE = np.array([[0, 1.0], [1, 0]])


def clique(n):
    return 1 - np.eye(n)


def path(n):
    return np.eye(n, k=1) + np.eye(n, k=-1)


def solve(blocks, f="exp", t=(1.0,), shift=0.0, B=None, **options):
    A = sparse.csr_array(sparse.block_diag(list(map(sparse.csr_array, blocks))))
    B = np.ones((A.shape[0], 1)) if B is None else B
    return funm_multiply(f, A, B, t=t, shift=shift, accuracy="component", **options)


def assert_close(x, expected):
    assert np.linalg.norm(x - expected) <= 1e-8 * np.linalg.norm(expected)


@pytest.fixture
def calls(monkeypatch):
    """The size of each matrix that reaches the solver."""
    sizes, original = [], one.run
    monkeypatch.setattr(one, "run", lambda task: sizes.append(task.op.n) or original(task))
    return sizes


def test_a_clique_does_not_drown_the_others():
    x = solve([clique(60), EDGE, path(70), np.zeros((1, 1))]).x[0, :, 0]
    assert x[:62] == pytest.approx([np.exp(59)] * 60 + [np.e] * 2, rel=1e-8)
    assert_close(x[62:], [*linalg.expm(path(70)).sum(axis=1), 1])


@pytest.mark.parametrize("kind", ["symmetric", "directed", "acyclic", "hermitian"])
@pytest.mark.parametrize(
    ("f", "dense", "shift", "t"),
    [
        ("exp", linalg.expm, 0.5, [4.0, -2j]),
        ("inv", np.linalg.inv, 1.0, [-0.02, -0.01]),
        ("cos", linalg.cosm, 0.0, [1.0]),
        ("sqrt", linalg.sqrtm, 40.0, [1.0]),
    ],
)
def test_each_component_is_right_in_any_order_of_nodes(kind, f, dense, shift, t):
    rng = np.random.default_rng(0)
    blocks = [rng.random((s, s)) for s in (1, 1, 2, 2, 3, 3, 3, 7, 50, 55)]
    shapes = {
        "symmetric": lambda M: (M + M.T) / 2,
        "directed": lambda M: M,
        "acyclic": lambda M: np.triu(M, 1),
        "hermitian": lambda M: (M + M.T + 1j * (M - M.T)) / 2,
    }
    blocks = list(map(shapes[kind], blocks))
    part = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    B = rng.standard_normal((len(part), 2)) * 10.0 ** (20 * part[:, np.newaxis] - 90)
    B[part == 4], B[part == 5, 0] = 0, 0
    order = rng.permutation(len(part))
    A = linalg.block_diag(*blocks)[np.ix_(order, order)]
    result = solve([A], f, t, shift, B[order])
    assert result.converged
    for time, x in zip(t, result.x[:, np.argsort(order)], strict=True):
        for number, M in enumerate(blocks):
            exact = dense(time * M + shift * np.eye(len(M))) @ B[part == number]
            for column in range(2):
                assert_close(x[part == number, column], exact[:, column])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("f", "t", "shift"), [("exp", 1.0, 0.0), ("exp", 2000.0, 0.0), ("inv", -0.1, 1.0)]
)
def test_thousands_of_components_take_few_solves(calls, directed, f, t, shift):
    weights = np.random.default_rng(0).uniform(0.5, 2, 2000)
    pairs = sparse.kron(sparse.diags_array(weights), np.triu(EDGE) if directed else EDGE)
    assert solve([pairs, path(9)], f, [t], shift, normalize=t > 1).converged
    assert len(calls) < 10


@pytest.mark.parametrize("directed", [False, True])
def test_many_larger_components_share_a_few_solves(calls, directed):
    rng = np.random.default_rng(0)
    blocks = [rng.random((s, s)) * (path(s) + np.eye(s)) for s in rng.integers(40, 65, 60)]
    blocks = [(M if directed else M + M.T) * rng.uniform(0.1, 4) for M in blocks]
    sides = [rng.random((len(M), 2)) * 10.0 ** rng.integers(-9, 9) for M in blocks]
    sides[3][:, 1] = 0
    result = solve(blocks, t=[1.0, 0.9 + 0.1j], B=np.vstack(sides))
    assert result.converged and len(calls) < 10
    starts = np.cumsum(list(map(len, blocks)))[:-1]
    for M, B, x in zip(blocks, sides, np.split(result.x[0], starts), strict=True):
        for column, exact in zip(x.T, (linalg.expm(M) @ B).T, strict=True):
            assert_close(column, exact)


def test_a_small_component_that_is_hard_goes_to_the_solver_once(calls):
    step = scalar_function(lambda z: z < 1)  # which jumps at an eigenvalue of an edge
    with pytest.warns(ConvergenceWarning):
        solve([np.full((3, 3), 2.0), *[EDGE] * 50], step)
    assert calls == [3, 2]


def test_a_singular_component_is_an_error():
    with pytest.raises(InputError, match="singular"):
        solve([path(6), EDGE, path(5)], "inv")


def test_roots_of_laplacians_are_real():
    laplacians = [np.diag(A.sum(axis=1)) - A for A in (clique(9), clique(5), EDGE)]
    b = np.arange(16.0)[:, np.newaxis]
    x = solve(laplacians, "sqrt", B=b).x[0]
    assert x.dtype == float
    assert_close(x, linalg.block_diag(*(L / len(L) ** 0.5 for L in laplacians)) @ b)


def test_a_component_on_which_x_vanishes_does_not_fail_the_whole():
    blocks = [3 * np.eye(3) - 1, np.eye(2) - EDGE, np.diag([0.0])]
    result = solve(blocks, "sqrt", B=np.array([[1.0, 1, 1, 1, 3, 1]]).T)
    assert_close(result.x[0, :, 0], np.array([0, 0, 0, -1, 1, 0]) * 2**0.5)


def test_a_step_limit_shows_even_on_a_component_of_small_norm():
    with pytest.warns(ConvergenceWarning):
        assert solve([clique(90), path(80)], max_steps=3).status == "max_steps"


@pytest.mark.parametrize("most", [10**7, 0], ids=["copied", "searched"])
def test_a_dense_matrix_is_split_too(monkeypatch, most):
    monkeypatch.setattr("rbk_cli.solver.connections._MOST_DENSE_ENTRIES", most)
    A = linalg.block_diag(clique(60), np.triu(path(70)), path(70))[::-1, ::-1]
    x = funm_multiply("exp", A, np.ones(200), accuracy="component").x
    assert_close(x[:70], linalg.expm(path(70)).sum(axis=1))
    assert_close(x[70:140], linalg.expm(np.tril(path(70))).sum(axis=1))


def test_an_operator_can_be_normalized_but_not_split():
    A = aslinearoperator(20 * clique(90))
    assert_close(funm_multiply("exp", A, np.arange(90), normalize=True).x, np.full(90, 90**-0.5))
    with pytest.raises(ValueError, match="not an operator"):
        funm_multiply("exp", A, np.ones(90), accuracy="component")


@pytest.mark.parametrize("scale", [200, 1e4])
def test_normalized_where_exp_overflows(scale):
    A = scale * nx.to_numpy_array(nx.karate_club_graph()) / 10
    blocks, t = [A, (1 - 1 / scale) * A[::-1, ::-1], 3 * EDGE], [1.0, 1e-3, -3.0, 2 + 1j]
    B = np.random.default_rng(0).random((70, 2))
    result = solve(blocks, t=t, shift=5.0, B=B, normalize=True)
    w, V = np.linalg.eigh(linalg.block_diag(*blocks))
    assert result.converged
    for time, x in zip(t, result.x, strict=True):
        exact = V * np.exp(time * w - (time * w).real.max()) @ V.T @ B
        assert_close(x, exact / np.linalg.norm(exact, axis=0))


@pytest.mark.parametrize("weight", [1e6, 1e11])
def test_heavy_weights_give_the_dominant_eigenvector(weight):
    A = np.random.default_rng(0).random((70, 70))
    for M in (A, A + A.T):
        w, V = np.linalg.eig(M)
        result = solve([weight * M, EDGE], normalize=True)
        assert result.converged
        assert_close(result.x[0, :70, 0], np.abs(V[:, w.real.argmax()]))


def test_heavy_twins_that_rounding_tells_apart_are_not_converged():
    A = linalg.block_diag(1e11 * clique(3), 2e11 * EDGE)
    A[0, 3] = A[3, 0] = 1e-9
    with pytest.warns(ConvergenceWarning):
        assert solve([A], normalize=True).status == "stagnated"


def test_growth_that_b_cannot_reach_does_not_set_the_scale():
    A = linalg.block_diag(900 * EDGE, 5000 * EDGE)
    A[0, 2] = 1
    result = solve([A], B=np.eye(4, 1), normalize=True)
    assert result.converged
    assert_close(result.x[0, :2, 0], [0.5**0.5, 0.5**0.5])
    assert not result.x[0, 2:].any()


@pytest.mark.parametrize("weight", [30, 1e4])
def test_the_advised_shift_works(weight):
    blocks = [weight * clique(60), EDGE, weight * clique(50)]
    with pytest.raises(InputError, match=r"overflows.*Normalize") as caught:
        solve(blocks, shift=2.0)
    shift = float(re.search(r"the shift (\S+)", str(caught.value))[1])
    assert_close(solve(blocks, shift=shift).x[0, :60, 0], np.full(60, np.exp(59 * weight + shift)))


def test_underflow_is_not_converged_but_can_be_normalized():
    blocks = [-2000 * np.eye(3) + clique(3), -2001 * np.eye(1)]
    with pytest.warns(ConvergenceWarning, match="underflows.*the shift 1997"):
        solve(blocks)
    exact = np.exp([2, 2, 2, -1])
    assert_close(solve(blocks, normalize=True).x.ravel(), exact / np.linalg.norm(exact))


@pytest.mark.parametrize(
    ("f", "value"), [("inv", 0.5), ("phi1", np.expm1(2) / 2), ("exp", np.e**2)]
)
@pytest.mark.parametrize("edge", [EDGE, np.triu(EDGE)])
def test_a_time_of_zero_on_small_components(f, value, edge):
    assert_close(solve([path(5), edge, edge], f, [0, 0.1], shift=2.0).x[0], np.full((9, 1), value))


def test_normalizing_ignores_a_component_that_b_does_not_touch():
    A = linalg.block_diag(1200 * EDGE, path(2))
    assert_close(
        funm_multiply("exp", A, [0, 0, 1, 1], normalize=True).x, [0, 0, 0.5**0.5, 0.5**0.5]
    )
