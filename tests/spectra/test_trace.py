import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from campaign import traces
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import cdist

from rbk_cli import ConvergenceWarning, funm_diagonal, funm_trace, scalar_function
from rbk_cli.kernels.threads import use_threads
from rbk_cli.solver import costs


def path(n):
    """tridiag(−1, 2, −1), and its eigenvalues."""
    A = sp.diags_array([-1.0, 2, -1], offsets=(-1, 0, 1), shape=(n, n), format="csr")
    return A, 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2


def kernel(n, nugget=0.01):
    points = np.random.default_rng(0).random((n, 2))
    return np.exp(-cdist(points, points, "sqeuclidean") / 0.08) + nugget * np.eye(n)


def assert_keeps_promise(result, exact, tol=1e-3, atol=0):
    assert result.converged
    assert np.all(np.abs(result.value - exact) <= result.error + 1e-14 * np.abs(exact))
    assert np.all(result.error <= np.maximum(tol * np.abs(result.value), atol))


def test_a_slice_of_the_campaign():
    verdicts = [traces.judge(seed) for seed in range(1000, 1021)]
    assert all(one.converged and one.share <= 1 for one in verdicts)
    assert sum(one.estimated for one in verdicts) > 14


@pytest.mark.parametrize("n", [1, 2, 60, 3000])
@pytest.mark.parametrize(
    ("f", "g"),
    [
        ("log", np.log),
        ("inv", np.reciprocal),
        ("pow:2", np.square),
        ("pow:-0.3", lambda z: z**-0.3),
        ("phi2", lambda z: (np.expm1(z) - z) / z**2),
        ("sign", np.sign),
        (scalar_function(np.tanh), np.tanh),
    ],
)
def test_every_kind_of_f_on_an_operator(f, g, n):
    A, values = path(n)
    result = funm_trace(f, aslinearoperator(A), t=[0, 0.5, 1], shift=2, tol=0.05)
    assert_keeps_promise(result, g(np.outer([0, 0.5, 1], values) + 2).sum(axis=1), 0.05)


@pytest.mark.parametrize("shift", [0.3, 1.7, 2.9])
@pytest.mark.parametrize("f", ["exp", "log", "sqrt"])
@pytest.mark.parametrize("n", [2999, 5000])
def test_a_multiple_of_the_identity_whose_probes_differ_only_by_rounding(n, f, shift):
    result = funm_trace(f, aslinearoperator(path(n)[0]), t=0, shift=shift)
    assert_keeps_promise(result, n * getattr(np, f)(shift))


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("t", [0, 1])
@pytest.mark.parametrize(("f", "shift"), [("exp", 0), ("sqrt", 0), ("exp", 1.3), ("log", 1.3)])
def test_a_graph_without_edges(f, shift, t, form):
    A, each = form(sp.csr_array((3000, 3000))), getattr(np, f)(shift)
    assert_keeps_promise(funm_trace(f, A, t, shift, atol=1e-9), 3000 * each, atol=1e-9)
    assert funm_diagonal(f, A, t, shift, top=1).x == pytest.approx([each])


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("n", [30, 5000])
def test_units_do_not_matter(scale, n):
    A, values = path(n)
    A = aslinearoperator(scale * A)
    result = funm_trace("inv", A, shift=scale, tol=0.02)
    assert_keeps_promise(result, (1 / (values + 1)).sum() / scale, 0.02)
    result = funm_trace("exp", A, t=-1 / scale, tol=0.05)
    assert_keeps_promise(result, np.exp(-values).sum(), 0.05)


@pytest.mark.parametrize("n", [40, 3000])
@pytest.mark.parametrize(("t", "shift"), [(2j, 1), (-1, -1)])
def test_complex_values(n, t, shift):
    """With t = −1 every eigenvalue is negative, and has iπ in its logarithm."""
    A, values = path(n)
    exact = np.log(t * values + shift + 0j).sum()
    assert_keeps_promise(funm_trace("log", A, t, shift, tol=0.02), exact, 0.02)


def test_a_kernel_matrix_is_preconditioned_and_any_threads_give_the_same():
    K = kernel(4000)
    with use_threads(1):
        alone = funm_trace("log", K)
    with use_threads(2):
        assert funm_trace("log", K).value == alone.value
    assert_keeps_promise(alone, 2 * np.log(np.linalg.cholesky(K).diagonal()).sum())
    assert 8 < alone.matvecs < 300


def test_a_function_of_matrices():
    A, values = path(50)
    assert_keeps_promise(funm_trace(sl.expm, A), np.exp(values).sum())


def test_a_graded_matrix_has_a_log_determinant():
    scales = np.logspace(-30, 30, 200)
    exact = np.linalg.slogdet(K := kernel(200))[1] + 2 * np.log(scales).sum()
    assert funm_trace("log", scales[:, np.newaxis] * K * scales, tol=1e-10).value == pytest.approx(
        exact
    )


def test_a_directed_ring():
    """The eigenvalues are the roots of unity."""
    n = 3000
    ring = sp.csr_array((np.ones(n), (np.arange(n), np.roll(np.arange(n), 1))))
    assert_keeps_promise(funm_trace("log", ring, -0.5, 2, tol=1e-9), n * np.log(2), 1e-9)
    assert_keeps_promise(funm_trace("exp", ring, tol=0.05), n, 0.05)


@pytest.mark.parametrize("hermitian", [True, False])
def test_a_dominant_eigenvalue_is_deflated(hermitian):
    n, rng = 3000, np.random.default_rng(0)
    u, v = np.eye(n, 1) + np.eye(n, 1, -1), np.eye(n, 1) + hermitian * np.eye(n, 1, -1)
    A = (
        sp.diags_array(d := np.append([0, 0], rng.random(n - 2)))
        + 30 * sp.csr_array(u) @ sp.csr_array(v).T
    )
    result = funm_trace("exp", A, tol=1e-8)
    assert_keeps_promise(result, np.exp(30 * (u.T @ v).item()) + np.exp(d[1:]).sum(), 1e-8)
    assert result.matvecs < 2 * n  # each row would take a dozen


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("f", ["log", "inv"])
@pytest.mark.parametrize("n", [50, 1500])
def test_one_zero_eigenvalue_among_many_is_found(form, f, n):
    A = sp.csr_array(sp.random_array((n, n), density=5 / n, rng=0) + sp.eye_array(n, k=1))
    L = sp.diags_array((A + A.T).sum(axis=1)) - A - A.T
    with pytest.raises(ValueError, match="singular"):
        funm_trace(f, form(L), tol=0.1)


def test_a_trace_of_zero_needs_atol():
    A = path(100)[0] - 2 * sp.eye_array(100)
    with pytest.warns(ConvergenceWarning, match="give atol"):
        assert not funm_trace("sin", A).converged
    assert_keeps_promise(funm_trace("sin", A, atol=1e-9), 0, atol=1e-9)


def test_a_trace_that_takes_too_long_has_an_honest_interval(monkeypatch):
    monkeypatch.setattr(costs, "PATIENCE", 1e8)
    A, values = path(20_000)
    with pytest.warns(ConvergenceWarning, match="known only to within"):
        result = funm_trace("exp", A, tol=1e-7)
    assert abs(result.value - np.exp(values).sum()) < result.error < 0.05 * result.value


@pytest.mark.parametrize("n", [10, 3000])
def test_overflow_and_underflow(n):
    A, values = path(n)
    with pytest.raises(ValueError, match=r"overflows.*about exp\(\d+\)"):
        funm_trace("exp", A, shift=800, tol=0.1)
    with pytest.warns(ConvergenceWarning, match="underflows"):
        funm_trace("exp", A, shift=-800, tol=0.1)
    for shift in (690, -650):
        assert_keeps_promise(funm_trace("exp", A, 1, shift, 0.1), np.exp(values + shift).sum(), 0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": "logdet"}, "rbk trace"),
        ({"atol": -1}, "atol must be"),
        ({"tol": 0}, "tol must"),
        ({"A": np.ones((2, 3))}, "square"),
        ({"A": np.array([[1, np.nan], [np.nan, 1]])}, "NaN"),
        ({"f": np.exp}, "scalar_function"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        funm_trace(**{"f": "exp", "A": np.eye(2)} | arguments)


@pytest.mark.parametrize("twist", [0, 1j])
def test_a_kernels_log_det_is_preconditioned_by_its_columns(monkeypatch, twist):
    monkeypatch.setattr("rbk_cli.spectra.exact.factors_cost", lambda task: np.inf)
    K = kernel(2500, nugget=0) * np.exp(twist * np.subtract.outer(*[np.arange(2500)] * 2))
    result = funm_trace("log", K, t=2, shift=0.01, tol=1e-4)
    exact = np.linalg.slogdet(2 * K + 0.01 * np.eye(2500)).logabsdet
    assert_keeps_promise(result, exact, 1e-4)
    assert 0 < result.matvecs < 500  # plain probes would need over 100,000


def test_a_tolerance_beyond_any_probes_is_met_by_unit_vectors(monkeypatch):
    monkeypatch.setattr("rbk_cli.spectra.exact.eigen_cost", lambda *_: np.inf)
    A, values = path(700)
    assert_keeps_promise(funm_trace("exp", A, t=-1, tol=1e-9), np.exp(-values).sum(), 1e-9)


@pytest.mark.parametrize("shift", [3.1, -0.5])
def test_the_logarithm_of_an_indefinite_matrix_counts_its_negative_eigenvalues(shift):
    A, values = path(2000)
    exact = np.log(shift - values + 0j).sum()
    assert_keeps_promise(funm_trace("log", A, t=-1, shift=shift), exact)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize(("n", "decades"), [(20, 4), (200, 3), (200, 8)])
def test_the_inverse_of_a_covariance_in_very_different_units(n, decades, form):
    B, d = path(n)[0] + sp.eye_array(n), np.logspace(-decades, decades, n)
    A = form(sp.csr_array(sp.diags_array(d) @ B @ sp.diags_array(d)))
    exact = np.linalg.inv(B.toarray()).diagonal() / d**2
    assert_keeps_promise(funm_trace("inv", A), exact.sum())
    assert_keeps_promise(funm_trace("log", A), np.log(path(n)[1] + 1).sum())
    found = funm_diagonal("inv", A)
    assert found.converged and np.abs(found.x / exact - 1).max() < 1e-6


def test_a_low_rank_part_is_taken_out_whole():
    values = 1 + np.r_[1e6 / np.arange(1, 101) ** 2, np.zeros(11_900)]
    result = funm_trace("log", aslinearoperator(sp.diags_array(values)), tol=1e-5)
    assert_keeps_promise(result, np.log(values).sum(), 1e-5)
    assert result.matvecs < 1.4 * len(values)
