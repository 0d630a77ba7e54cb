"""Problems in the units of their own fields. Unless a test expects it, a warning fails it."""

import warnings
from itertools import product

import mpmath
import numpy as np
import pytest
import scipy.io
import scipy.linalg as sl
import scipy.sparse as sp
from campaign.physical import in_disguise
from campaign.problem import Problem
from campaign.references import LONG, by_taylor_steps
from helpers import assert_right_or_says_so
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, special, stats
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

from rbk_cli import ConvergenceWarning, funm_multiply, scalar_function
from rbk_cli.bench.jobs.grids import olmstead

pytestmark = pytest.mark.filterwarnings("error")
ROUTES = ["auto", "polynomial", "shift-invert", "stepping", "dense"]


def T(n, drift=0.0):
    return sp.diags_array([1 + drift, -2.0, 1 - drift], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def random(n):
    return np.random.default_rng(0).standard_normal(n)


def unit(n, k=0):
    return np.eye(1, n, k)[0]


def taylor(A, b, t, radius):
    return by_taylor_steps(sp.csr_array(A), b, radius)(t, LONG)


def assert_right(result, exact, bound=1e-8):
    assert result.converged
    assert np.linalg.norm(result.x - exact) <= bound * np.linalg.norm(exact)


def wave(m, c, b, t):
    """A, and the result by the sine series."""
    A = sp.block_array([[None, sp.eye_array(m)], [(c * (m + 1)) ** 2 * T(m), None]], format="csr")
    omega = 2 * c * (m + 1) * np.sin(np.arange(1, m + 1) * np.pi / (2 * m + 2))
    u, v = fft.dst(b.reshape(2, m), 1, norm="ortho")
    cos, sin = np.cos(omega * t), np.sin(omega * t)
    return A, fft.dst(
        [u * cos + v * sin / omega, v * cos - u * omega * sin], 1, norm="ortho"
    ).ravel()


@pytest.mark.parametrize(
    ("m", "c", "t"), [(500, 5000, 2e-7), (100_000, 5000, 1e-9), (500, 343, 1e-4), (300, 3e8, 1e-9)]
)
def test_a_wave_equation(m, c, t):
    A, exact = wave(m, c, b := random(2 * m), t)
    assert_right(funm_multiply("exp", A, b, t=t), exact)


@pytest.mark.parametrize("route", ROUTES)
def test_a_struck_string_on_every_route(route):
    b = np.r_[np.zeros(100), np.exp(-(np.linspace(-8, 8, 100) ** 2))]
    A, exact = wave(100, 5000, b, 2e-6)
    assert_right(funm_multiply("exp", A, b, t=2e-6, route=route), exact)


@pytest.mark.parametrize("route", ["auto", "polynomial", "stepping"])
def test_a_wave_equation_as_an_operator(route):
    A, exact = wave(500, 5000, b := random(1000), 2e-7)
    assert_right_or_says_so("exp", aslinearoperator(A), b, exact, t=2e-7, route=route)


def with_source(r, source):
    A = sp.block_array(
        [[-1e-9 * sp.eye_array(r), np.full((r, 1), source)], [None, sp.csr_array((1, 1))]]
    )
    exact = np.r_[np.full(r, 1e22 * np.exp(-0.03) - source * 1e9 * np.expm1(-0.03)), 1]
    return sp.csr_array(A), np.r_[np.full(r, 1e22), 1], exact


@pytest.mark.parametrize("source", [1e12, 1e15])
@pytest.mark.parametrize(("r", "route"), [(12_000, "auto"), *((1, route) for route in ROUTES)])
def test_a_source_as_a_last_column(r, route, source):
    A, b, exact = with_source(r, source)
    result = funm_multiply("exp", A, b, t=3e7, route=route)
    assert_right(result, exact)
    assert result.matvecs < 500


@pytest.mark.parametrize("route", ["auto", "polynomial"])
@pytest.mark.parametrize("r", [1, 100])
def test_a_source_in_an_operator(r, route):
    A, b, exact = with_source(r, 1e15)
    assert_right_or_says_so("exp", aslinearoperator(A), b, exact, t=3e7, route=route)


def test_an_operator_that_defeats_every_route_has_its_entries_read_off():
    A, b, exact = with_source(3000, 1e15)
    result = funm_multiply("exp", aslinearoperator(A), b, t=3e7)
    assert_right(result, exact)
    assert result.route != "dense"


def test_a_large_dense_matrix_is_scaled_too():
    A, exact = wave(1000, 5000, b := random(2000), 1e-6)
    assert_right(funm_multiply("exp", A.toarray(), b, t=1e-6), exact)


def test_the_papers_rule_does_not_scale():
    A, b = sp.kron([[0, 1], [-1e12, 0]], sp.eye_array(100)) + T(200), random(200)
    with pytest.warns(ConvergenceWarning):
        result = funm_multiply("exp", A, b, t=1e-6, stop="rdbi", ell=1, max_steps=1)
    np.testing.assert_allclose(result.x, np.exp(1e-6 * (b @ A @ b) / (b @ b)) * b)


def slow_stages():
    rates = np.r_[[1e-5] * 5, np.ones(195)]
    return sp.diags_array([np.r_[rates[:5], 2 * rates[5:-1]], -rates], offsets=[-1, 0]), 60, 3


def weak_links():
    return sp.diags_array(np.r_[[0.1] * 11, [100.0] * 388], offsets=-1), 1, 100


@pytest.mark.parametrize("model", [slow_stages, weak_links])
@pytest.mark.parametrize("sign", [1, -1])
def test_growth_behind_slow_stages(model, sign):
    A, t, radius = model()
    A, b = sp.csr_array(sign * sp.tril(A, -1) + sp.triu(A)), unit(A.shape[0])
    exact = taylor(A, b, t, radius)
    assert_right(funm_multiply("exp", A, b, t=t), exact)
    assert_right(funm_multiply("exp", aslinearoperator(A), b, t=t, route="stepping"), exact)
    for options in ({"route": "shift-invert"}, {"ell": 1}, {"ell": 3}):
        assert_right_or_says_so("exp", A, b, exact, t=t, max_steps=40, **options)
    assert_right_or_says_so("exp", aslinearoperator(A), b, exact, t=t, max_steps=40)


def test_an_inverse_that_grows_behind_weak_links():
    A = sp.eye_array(300) - sp.diags_array(np.r_[[0.1] * 14, [3.0] * 40, [0.1] * 245], offsets=-1)
    exact = np.cumprod(np.r_[1, -A.diagonal(-1)])
    assert_right(funm_multiply("inv", A, unit(300)), exact)
    assert_right_or_says_so("inv", A, unit(300), exact, route="polynomial")


def test_diffusion_toward_a_distant_patch_of_growth():
    x = np.linspace(0, 1, 400)
    A, b = (
        30 * T(400) + sp.diags_array(np.where(abs(x - 0.5) < 0.03, 4.0, -1)),
        np.exp(-((x - 0.2) ** 2) / 0.001),
    )
    exact = taylor(A, b, 10, 121)
    assert_right(funm_multiply("exp", A, b, t=10), exact)
    for route in ROUTES[1:]:
        assert_right_or_says_so("exp", A, b, exact, t=10, route=route)


GRADED = np.array([
    [1.101e-6, 0, 0, 0, -1e-5],
    [-1e-7, 1.1e-8, -1e5, -1e-3, -100],
    [-1e-6, 0, 100000.00001001, 0, -1e-4],
    [0, 0, -1e-5, 2.0001e-3, -1e4],
    [0, -1e-8, 0, -1e-7, 10100.00021],
])  # fmt: skip


@pytest.mark.parametrize("name", ["invsqrt", "log"])
@pytest.mark.parametrize("own", [False, True], ids=["named", "scalar function"])
def test_a_schur_form_that_is_accurate_only_in_norm(name, own):
    with mpmath.workdps(80):
        values, X = mpmath.eig(mpmath.matrix(GRADED.tolist()))
        g = {"invsqrt": lambda z: z**-0.5, "log": mpmath.log}[name]
        exact = X * mpmath.diag([g(z) for z in values]) * mpmath.lu_solve(X, mpmath.ones(5, 1))
    f = scalar_function({"invsqrt": lambda z: z**-0.5, "log": np.log}[name]) if own else name
    try:
        assert_right_or_says_so(f, GRADED, np.ones(5), np.array(list(exact), complex))
    except ValueError as refusal:
        assert own and "eigenvectors" in str(refusal)


def penalized(n, drift=0.0):
    return sp.csr_array(-T(n, drift) + sp.diags_array(1e30 * (unit(n) + unit(n, n - 1))))


@pytest.mark.parametrize("route", ["auto", "polynomial", "shift-invert", "dense"])
@pytest.mark.parametrize(("f", "power"), [("sqrt", 0.5), ("invsqrt", -0.5), ("inv", -1)])
def test_penalty_rows_do_not_make_the_other_eigenvalues_zero(f, power, route):
    values, U = np.linalg.eigh(-T(98).toarray())
    exact = np.pad(U @ (values**power * U.sum(axis=0)), 1)
    assert_right_or_says_so(f, penalized(100), np.pad(np.ones(98), 1), exact, route=route)


def test_penalty_rows_do_not_hide_convection():
    exact = np.pad(sl.expm(T(98, 0.5).toarray()) @ np.ones(98), 1)
    for A in (penalized(100, 0.5), penalized(100, 0.5).toarray()):
        result = funm_multiply("exp", A, np.pad(np.ones(98), 1), t=-1)
        assert not result.hermitian
        assert_right(result, exact)


@pytest.mark.parametrize("ell", [1, 3])
@pytest.mark.parametrize(("f", "power"), [("sqrt", 0.5), ("invsqrt", -0.5), ("inv", -1)])
def test_penalty_rows_do_not_make_convection_singular(f, power, ell):
    F = sl.fractional_matrix_power(-T(10, 0.25).toarray(), power)
    for seed in range(6):
        b = np.random.default_rng(seed).standard_normal(10)
        A, exact = penalized(12, 0.25), np.pad(F @ b, 1)
        assert_right_or_says_so(f, A, np.pad(b, 1), exact, ell=ell, seed=seed)


def test_a_large_system_with_penalty_rows_is_not_called_singular():
    exact = np.pad(np.arange(1, 2999) * np.arange(2998, 0, -1) / 2, 1)
    assert_right(funm_multiply("inv", penalized(3000), np.pad(np.ones(2998), 1)), exact)


@pytest.mark.parametrize("options", [{}, {"max_steps": 100}])
def test_a_covariance_in_two_units(options):
    d, B = np.repeat([1, 2.0**-50], 1500), sp.block_diag([sp.eye_array(1500) - T(1500)] * 2, "csr")
    exact = spsolve(B, random(3000)) / d
    assert_right_or_says_so(
        "inv", sp.csr_array(B * d * d[:, None]), d * random(3000), exact, **options
    )


@pytest.mark.parametrize("n", [299, 300, 1500])
def test_heat_on_a_graded_mesh(n):
    h = np.diff((np.arange(n + 2) / (n + 1)) ** 3)
    root = np.sqrt((h[1:] + h[:-1]) / 2)
    beside = 1 / h[1:-1] / (root[1:] * root[:-1])
    A = sp.diags_array([beside, -(1 / h[1:] + 1 / h[:-1]) / root**2, beside], offsets=[-1, 0, 1])
    # Bisection and inverse iteration keep the small eigenvalues of a graded matrix.
    values, U = sl.eigh_tridiagonal(
        A.diagonal(), beside, select="v", select_range=(-400, 0), tol=1e-300
    )
    assert_right(funm_multiply("exp", A, root, t=0.1), U @ (np.exp(0.1 * values) * (root @ U)))


def test_a_stiff_markov_chain_at_its_equilibrium():
    k = np.arange(1500.0)
    A = sp.diags_array(
        [1000, -np.r_[1000 + k[:-1], k[-1]], k[1:]],
        offsets=[-1, 0, 1],
        shape=(1500, 1500),
        dtype=float,
    )
    result = funm_multiply("exp", A, unit(1500), t=1000)
    assert_right(result, stats.poisson.pmf(k, 1000))
    assert result.matvecs < 20_000


@pytest.mark.skipif(np.finfo(LONG).eps > 1e-18, reason="it takes long double")
def test_two_states_over_a_long_time():
    A = [[-1, 1], [2, -2]]
    assert_right(funm_multiply("exp", A, [1, 0], t=1e7), [2 / 3, 2 / 3])
    for t in (1e12, 1e18):
        assert_right_or_says_so("exp", A, [1, 0], np.array([2 / 3, 2 / 3]), t=t)


@pytest.mark.parametrize("route", ["auto", "polynomial"])
def test_eigenvalues_that_rounding_pushes_out_of_the_domain(route):
    A, b = np.full((50, 50), 0.01), unit(50)
    result = funm_multiply(scalar_function(special.entr), A, b, route=route)
    assert_right(result, np.full(50, special.entr(0.5) / 50))


@pytest.mark.parametrize("route", ["auto", "polynomial", "shift-invert", "dense"])
@pytest.mark.parametrize("side", [3, 10, 30])
def test_a_singular_laplacian_with_b_in_its_range_gives_the_pseudoinverse(side, route):
    line = -T(side) - sp.diags_array(unit(side) + unit(side, side - 1))
    L, x = sp.csr_array(sp.kronsum(line, line)), random(side**2)
    assert_right(funm_multiply("inv", L, L @ x, route=route), x - x.mean())
    with pytest.raises((ValueError, ConvergenceWarning), match=r"singular|ill-conditioned"):
        funm_multiply("inv", L, x + 1, route=route)


@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
@pytest.mark.parametrize(
    ("f", "g"), [("invsqrt", lambda z: z**-0.5), ("log", mpmath.log), ("pow:0.1", lambda z: z**0.1)]
)
def test_a_covariance_whose_variables_each_have_a_unit(f, g, scale):
    rng = np.random.default_rng(0)
    F, units = rng.standard_normal((10, 5)), rng.permutation(np.logspace(-8, 8, 10))
    K, b = (F @ F.T + np.eye(10)) * np.outer(units, units) * scale, random(10)
    with mpmath.workdps(80):
        values, S = mpmath.eigsy(mpmath.matrix(K / 2 + K.T / 2))
        exact = S * mpmath.diag([g(z) for z in values]) * S.T * mpmath.matrix(b)
    assert_right(funm_multiply(f, K, b), np.array(exact.tolist(), float)[:, 0])


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize("viscosity", [1e-18, 1e19])
def test_a_saddle_point_system_in_any_units(form, viscosity):
    m, slope = 20, sp.eye_array(20) - sp.eye_array(20, k=-1)
    K = -sp.kronsum(T(m), T(m))
    B = sp.hstack([sp.kron(slope, sp.eye_array(m)), sp.kron(sp.eye_array(m), slope)])
    plain = sp.block_array([[sp.block_diag([K, K]), B.T], [B, None]], format="csc")
    d = np.repeat([viscosity**0.5, viscosity**0.5, viscosity**-0.5 / 3], m * m)
    A, b = sp.csr_array(sp.diags_array(d) @ plain @ sp.diags_array(d)), random(3 * m * m) * d
    result = funm_multiply("inv", form(A), b, route="shift-invert")
    assert_right(result, spsolve(plain, b / d) / d)


def test_csr_arrays_that_are_views():
    A = T(300, 0.5)
    A.indices, A.data = np.repeat(A.indices, 2)[::2], np.repeat(A.data, 2)[::2]
    assert_right(funm_multiply("exp", A, random(300)), sl.expm(T(300, 0.5).toarray()) @ random(300))


@pytest.mark.parametrize("name", ["formats/mhd1280b", "matrices/reorientation_1"])
def test_badly_scaled_systems_from_applications(outside_data, name):
    A = sp.csc_array(scipy.io.mmread(outside_data / f"{name}.mtx", spmatrix=False))
    b = np.ones(A.shape[0])
    assert_right(funm_multiply("inv", A, b), spsolve(A, b))


def test_the_cosine_of_a_chemical_process(outside_data):
    A = scipy.io.mmread(outside_data / "matrices/west0479.mtx", spmatrix=False).tocsr()
    exact = taylor(A, unit(479, 159), 0.018j, 5000).real
    assert_right(funm_multiply("cos", A, unit(479, 159), t=0.018), exact)


@given(
    st.integers(0, 10**6), st.sampled_from(["exp", "phi2", "cos", "inv"]), st.sampled_from([6, 150])
)
def test_units_order_and_the_split_change_the_result_only_as_they_must(seed, f, n):
    rng = np.random.default_rng(seed)
    A = sp.random_array((n, n), density=3 / n, rng=rng, data_sampler=rng.standard_normal)
    A, b = sp.csr_array(A / 4 + T(n, rng.uniform(-1, 1)) - 2 * sp.eye_array(n)), rng.random((n, 1))
    plain = funm_multiply(f, A, b, t=0.7, tol=1e-12).x
    other = in_disguise(rng, Problem("", f, A, b, [0.7], lambda t, real: plain))
    (t,) = other.times
    assert_right(funm_multiply(f, other.A, other.b, t=t), other.exact(t, float))


def inexact_operator(kind):
    """And its matrix in long double."""
    rng, O = np.random.default_rng(0), aslinearoperator  # noqa: E741
    if kind == "convolution":  # its error is the same in every product
        T = sl.toeplitz(c := np.exp(-((np.arange(100) / 6) ** 2)))
        return LinearOperator(T.shape, lambda v: sl.matmul_toeplitz(c, v.ravel()), dtype=float), T
    if kind == "centred":
        X = rng.standard_normal((128, 40)) + 1e4
        mean = X.mean(axis=0, keepdims=True)
        exact = X.T.astype(LONG) @ X / 128 - mean.T.astype(LONG) @ mean
        return O(X).T @ O(X) / 128 - O(mean).T @ O(mean), exact
    K = (W := 1e3 * rng.standard_normal((30, 60))).T @ W + np.diag(np.linspace(1, 2, 60))
    return O(K) - O(W).T @ O(W), K - W.T.astype(LONG) @ W


@pytest.mark.parametrize(
    ("kind", "f", "shift", "route"),
    [
        ("convolution", "inv", 1e-9, "auto"),
        *product(["centred", "posterior"], ["inv"], [0], ["auto", "polynomial"]),
        *product(["centred", "posterior"], ["exp"], [0], ["dense", "stepping"]),
    ],
)
def test_the_rounding_within_an_operator_counts(kind, f, shift, route):
    A, M = inexact_operator(kind)
    M, b = (M + shift * np.eye(len(M), dtype=LONG)), random(len(M))
    exact = sl.expm(M.astype(float)) @ b if f == "exp" else np.zeros(len(M), LONG)
    for _ in range(4 * (f == "inv")):
        exact += np.linalg.solve(M.astype(float), (b - M @ exact).astype(float))
    with warnings.catch_warnings(action="ignore"):
        result = funm_multiply(f, A, b, shift=shift, route=route, tol=1e-12)
    assert np.linalg.norm(result.x - exact) <= 5 * result.error_estimate * np.linalg.norm(exact)
    assert funm_multiply(f, A, b, shift=shift, route=route, tol=1e-3).converged


@pytest.mark.parametrize("seed", range(12))
def test_rounding_beside_a_penalty_is_not_called_an_overflow(seed):
    A = sp.block_diag([[[1e60]], T(10), [[1e60]]]) + sp.eye_array(12, k=1) + sp.eye_array(12, k=-1)
    with pytest.warns(ConvergenceWarning):
        funm_multiply("exp", A, random(12), t=-0.3, ell=5, method="rgbl", max_steps=48, seed=seed)


def test_noise_in_the_estimate_does_not_keep_a_solve_from_ending():
    """log(I − N) for an input-output table whose goods are counted in very different units."""
    n, rng = 2000, np.random.default_rng(1)
    places = (n * rng.random(8 * n) ** 2).astype(int), np.repeat(np.arange(n), 8)
    N = sp.csr_array((rng.lognormal(0, 1.5, 8 * n), places), shape=(n, n))
    N = N @ sp.diags_array(rng.uniform(0.4, 0.9, n) / N.sum(axis=0))
    units = 10 ** rng.uniform(-5, 5, n)
    N, b = sp.diags_array(1 / units) @ N @ sp.diags_array(units), rng.lognormal(15, 3, n) / units
    term, exact = b, 0
    for k in range(1, 400):
        term = N @ term
        exact = exact - term / k
    result = funm_multiply("log", sp.eye_array(n) - N, b, tol=2e-11, max_steps=130)
    assert_right(result, exact, 2e-9)


def test_other_units_do_not_shorten_the_time_steps():
    """In the given units x is far shorter than in the balanced ones."""
    job, units = olmstead(250), np.tile([1.0, 2.0**-8], 250)
    balanced = sp.diags_array(1 / units) @ job.A @ sp.diags_array(units)
    given = funm_multiply("exp", job.A, job.b, route="stepping")
    other = funm_multiply("exp", balanced, job.b / units, route="stepping")
    assert given.converged and other.converged
    assert given.steps <= other.steps + 2
