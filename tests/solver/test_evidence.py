"""What shows nothing proves nothing: faint seeds, narrow bands, hidden eigenvalues and noise."""

import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from helpers import assert_right_or_says_so
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, splu

from rbk_cli import ConvergenceWarning, funm_multiply, scalar_function

pytestmark = pytest.mark.filterwarnings("error")
FORMS = [sp.csr_array, aslinearoperator]


def second_difference(n):
    return sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def mode(n, k):
    """An eigenvalue of (n + 1)² times the second difference, and its eigenvector."""
    value = -((2 * (n + 1) * np.sin(k * np.pi / (2 * n + 2))) ** 2)
    return value, np.sin(k * np.pi * np.arange(1, n + 1) / (n + 1))


def laplacian(graph):
    return sp.csr_array(nx.laplacian_matrix(graph), dtype=float)


def error(x, exact):
    return sl.norm(x - exact) / sl.norm(exact)


@pytest.mark.parametrize("form", FORMS)
def test_a_rare_invader_beside_a_resident(form):
    n = 1000
    D, identity, (rate, s) = (n + 1) ** 2 * second_difference(n), sp.eye_array(n), mode(n, 1)
    A = form(sp.block_diag([D - 20 * identity, D + 20 * identity], "csr"))
    exact = np.r_[np.exp(rate - 20) * s, 1e-12 * np.exp(rate + 20) * s]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = funm_multiply("exp", A, np.r_[s, 1e-12 * s], accuracy="norm")
    assert error(result.x, exact) < 1e-8


@pytest.mark.parametrize("f", ["exp", scalar_function(np.exp)])
@pytest.mark.parametrize("form", FORMS)
def test_noise_on_a_fast_mode_outlasts_it(form, f):
    n = 200
    b = mode(n, 2)[1] + 1e-12 * np.random.default_rng(0).standard_normal(n)
    with pytest.warns(ConvergenceWarning):
        funm_multiply(f, form((n + 1) ** 2 * second_difference(n)), b)


@pytest.mark.parametrize(
    ("f", "scale"), [("pow:40", 1e-10), ("pow:-40", 1e10), ("pow:2.5", 1e-200)]
)
@pytest.mark.parametrize("route", ["auto", "polynomial"])
def test_a_power_that_underflows_is_not_zero(f, scale, route):
    A = scale * np.array([[2.0, 1], [1, 2]])
    with pytest.warns(ConvergenceWarning, match="underflows"):
        funm_multiply(f, A, [1e300, 0], route=route)


@pytest.mark.parametrize("route", ["auto", "polynomial", "shift-invert"])
@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
def test_a_one_way_link_too_weak_to_spoil_the_symmetry_still_seeds_growth(form, route):
    n = 30
    D, identity, (rate, s) = (n + 1) ** 2 * second_difference(n), sp.eye_array(n), mode(n, 1)
    A = sp.block_array([[D, None], [1e-14 * identity, D + 35 * identity]], format="csr")
    exact = np.exp(rate) * np.r_[s, 1e-14 * np.expm1(35) / 35 * s]
    assert_right_or_says_so("exp", form(A), np.r_[s, 0 * s], exact, 1e-6, route=route)


def test_plain_lanczos_has_not_seen_the_whole_space_after_n_steps():
    rates, b = np.r_[-np.geomspace(1e4, 1, 29), 300], np.r_[np.ones(29), 1e-120]
    options = {"reorth": "none", "accuracy": "norm"}
    assert_right_or_says_so("exp", np.diag(rates), b, np.exp(rates) * b, **options)


@pytest.fixture(scope="module")
def hubs():
    L = laplacian(nx.barabasi_albert_graph(800, 2, seed=0))
    return L, *np.linalg.eigh(L.toarray())


def by_eigh(g):
    def f(M):
        values, U = np.linalg.eigh(M)
        return U * g(values) @ U.T

    return f


@pytest.mark.parametrize(
    ("wrap", "g"),
    [
        (scalar_function, lambda z: abs(z - 1) > 0.02),
        (by_eigh, lambda z: abs(z - 1) > 0.02),
        (scalar_function, lambda z: (abs(z - 2.7183) > 0.007) / (1 + z / 90)),
        (scalar_function, lambda z: (abs(z - 2) > 1e-9) / (1 + z / 90)),
        (scalar_function, lambda z: (abs(z) > 1e-9) / (1 + z / 90)),
    ],
)
def test_a_band_stop_filter_on_a_graph_with_hubs(hubs, wrap, g):
    (L, values, U), b = hubs, np.random.default_rng(0).standard_normal(800)
    assert not g(values).all()
    assert error(funm_multiply(wrap(g), L, b).x, U @ (g(values) * (U.T @ b))) < 1e-8


def test_a_function_that_looks_constant_has_a_feature_that_was_missed(hubs):
    (L, values, U), b = hubs, np.random.default_rng(0).standard_normal(800)
    without_one_mode = scalar_function(lambda z: abs(z - values[700]) > 1e-9)
    assert error(funm_multiply(without_one_mode, L, b).x, b - U[:, 700] * (U[:, 700] @ b)) < 1e-8


def test_a_band_stop_filter_on_a_directed_graph():
    rng, n = np.random.default_rng(0), 500
    A, b = rng.standard_normal((n, n)) / n**0.5 + 3 * np.eye(n), rng.standard_normal(n)

    def f(M):
        values, X = np.linalg.eig(M)
        return X * ((abs(values - 3.3) > 0.06) / values) @ np.linalg.inv(X)

    assert_right_or_says_so(f, A, b, f(A) @ b, route="polynomial", max_steps=60)


@pytest.mark.parametrize("options", [{}, {"route": "polynomial"}, {"ell": 3}], ids=str)
@pytest.mark.parametrize(("f", "power"), [("inv", 1), ("invsqrt", 0.5), ("pow:-2", 2)])
@pytest.mark.parametrize("form", FORMS)
def test_a_regularized_laplacian_with_data_of_nearly_mean_zero(form, f, power, options):
    n, shift = 1000, 1e-8
    L, b = laplacian(nx.random_regular_graph(8, n, seed=0)), np.random.default_rng(0).normal(size=n)
    b = np.round(b - b.mean(), 10)
    values, U = np.linalg.eigh(L.toarray())
    mean = float(b.astype(np.longdouble).mean())
    exact = U[:, 1:] @ ((U[:, 1:].T @ b) / (values[1:] + shift) ** power) + mean / shift**power
    assert_right_or_says_so(f, form(L), b, exact, tol=1e-9, shift=shift, **options)


@pytest.mark.parametrize("form", FORMS)
def test_a_weak_link_hides_an_eigenvalue_that_no_disc_shows(form):
    half = laplacian(nx.random_regular_graph(8, 600, seed=0))
    A = sp.block_diag([half, half], "csr") + 1e-7 * sp.eye_array(1200)
    signs = sp.diags_array(np.random.default_rng(1).choice([1.0, -1], 1200))
    A, x = sp.csr_array(signs @ A @ signs), np.random.default_rng(0).standard_normal(1200)
    b = 1e-3 * (A @ x)
    exact = splu(sp.csc_array(A)).solve(b)
    assert_right_or_says_so("inv", form(A), b, exact, tol=1e-5)


def with_inner_solve(n, rtol):
    M, T = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)) / 6, second_difference(n)
    values = -4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    A = LinearOperator((n, n), lambda v: cg(M, T @ v, rtol=rtol)[0], dtype=float)
    return A, values / (1 + values / 6)


@pytest.mark.parametrize("route", ["auto", "polynomial", "stepping"])
@pytest.mark.parametrize("n", [50, 3000])
def test_an_operator_with_a_loose_inner_solve(n, route):
    from scipy.fft import dst, idst

    (A, values), b = with_inner_solve(n, 1e-5), np.random.default_rng(0).standard_normal(n)
    with pytest.warns(ConvergenceWarning, match="noise"):
        funm_multiply("exp", A, b, route=route)
    result = funm_multiply("exp", A, b, tol=1e-3, route=route)
    assert error(result.x, idst(np.exp(values) * dst(b, 1), 1)) < 1e-3


@pytest.mark.parametrize("n", [50, 3000])
def test_a_jacobian_by_finite_differences(n):
    T, u = second_difference(n), np.linspace(0, 1, n)

    def F(u):
        return T @ u + u**3

    J = LinearOperator((n, n), lambda v: (F(u + 1e-6 * v) - F(u)) / 1e-6, dtype=float)
    with pytest.warns(ConvergenceWarning, match="noise"):
        funm_multiply("exp", J, np.eye(n)[n // 2])


@pytest.mark.parametrize("form", [aslinearoperator, sp.csr_array.toarray])
def test_one_huge_entry_does_not_hide_that_the_rest_is_not_symmetric(form):
    n = 2000
    flow = sp.diags_array([1.5, -2, 0.5], offsets=[-1, 0, 1], shape=(n - 1, n - 1))
    b = np.random.default_rng(0).standard_normal(n - 1)
    A, exact = sp.block_diag([flow, [[-1e20]]], "csr"), sp.linalg.expm_multiply(flow.tocsr(), b)
    assert_right_or_says_so("exp", form(A), np.r_[b, 0], np.r_[exact, 0], ell=1, accuracy="norm")


@pytest.mark.parametrize(
    ("route", "form", "f"),
    [
        ("polynomial", np.asarray, "log"),
        ("polynomial", aslinearoperator, "sqrt"),
        ("shift-invert", sp.csr_array, "sqrt"),
        ("shift-invert", np.asarray, "cos"),
        ("stepping", sp.csr_array, "exp"),
        ("stepping", aslinearoperator, "cos"),
    ],
)
@pytest.mark.parametrize("seed", range(6))
def test_small_products_do_not_show_that_their_rounding_is_small(seed, route, form, f):
    """P is an oblique projector of norm 3000, but is near 1 on the whole Krylov space of b."""
    rng, k, shift = np.random.default_rng(seed), 30, 2.0**-12
    B, identity, zero = rng.integers(-256, 257, (k, k)), np.eye(k), np.zeros((k, k))
    S = np.block([[identity, zero], [np.diag(rng.integers(-1, 2, k)), identity]])
    P = S @ np.block([[identity, B], [zero, zero]]) @ (2 * np.eye(2 * k) - S)
    A = P + shift * np.eye(2 * k)
    z, w = rng.integers(-9, 10, k), rng.integers(-8000, 8000, k)
    null, kept = S @ np.r_[-B @ z, z], S @ np.r_[w, 0 * z]
    exact = getattr(np, f)(shift) * null + getattr(np, f)(1 + shift) * kept
    for tol in (1e-9, 1e-10, 1e-11, 1e-12, 1e-13):
        assert_right_or_says_so(f, form(A), null + kept, exact, tol, route=route, max_steps=30)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("n", [16, 49, 64, 100])
@pytest.mark.parametrize("max_steps", [1, 30])
def test_a_vector_that_a_flow_leaves_alone_is_no_cause_for_alarm(max_steps, n, form):
    ring = np.roll(np.eye(n), 1, axis=1)
    A = form(3 * ring + 5 * ring.T + ring @ ring - 9 * np.eye(n))
    result = funm_multiply("sqrt", A, np.ones(n), t=-1, shift=4, max_steps=max_steps)
    np.testing.assert_allclose(result.x, 2, rtol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_an_f_that_is_flat_on_the_ritz_values_can_still_amplify_rounding(seed):
    """N² = 0, so cos(N + a·I) = cos(a)·I − sin(a)·N. N is huge, and N·b is small."""
    rng, n, a = np.random.default_rng(seed), 64, 2.0**-9
    Q = sl.hadamard(n)[rng.permutation(n)]
    N = Q[:, :16] @ rng.integers(-8192, 8193, (16, 16)) @ Q[:, 16:32].T / n
    b = Q @ np.where(np.arange(n) // 16 == 1, 2.0**-10, rng.integers(-9999, 9999, n))
    exact = np.cos(a) * b - np.sin(a) * (N @ b)
    for tol in (1e-10, 1e-11, 1e-12):
        assert_right_or_says_so("cos", N + a * np.eye(n), b, exact, tol, max_steps=30)


@pytest.mark.parametrize("ell", [2, 3])
@pytest.mark.parametrize("seed", range(2))
def test_random_columns_do_not_hide_how_rounding_grows_outside_their_space(seed, ell):
    """A stretches half of all directions a thousandfold, but few of those in a Krylov space."""
    rng, n, k = np.random.default_rng(seed), 1024, 512
    Q, (d1, d2) = sl.hadamard(n, float)[rng.permutation(n)], rng.integers(1, 33, (2, k)) / 16
    G = rng.integers(-8192, 8193, (k, k)) * (rng.random((k, k)) < 0.02)
    A = Q @ np.block([[np.diag(d1), G], [0 * G, np.diag(d2)]]) @ Q.T / n
    c = rng.integers(-9999, 9999, k)
    result = funm_multiply("exp", A, Q[:, :k] @ c, ell=ell, tol=1e-7)
    assert error(result.x, Q[:, :k] @ (np.exp(d1) * c)) < 2 * result.error_estimate
