"""One contract for all routes, and the inputs that each is there for."""

import warnings

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy import special, stats
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rbk_cli import ConvergenceWarning, funm_multiply
from rbk_cli.solver.routes.stepping_series import coefficients

pytestmark = pytest.mark.filterwarnings("error")
ROUTES = ["polynomial", "shift-invert", "stepping", "dense"]


def band(n, below, on, above):
    return sp.diags_array([below, on, above], offsets=[-1, 0, 1], shape=(n, n), dtype=float).tocsr()


def random(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def assert_right(result, exact, bound=1e-8):
    assert (result.converged, result.advice) == (True, "")
    assert result.x.shape == np.shape(exact)
    assert sl.norm(result.x - exact) <= bound * sl.norm(exact)


def phi2(M):
    """∫₀¹ (1 − s)·exp(s·M) ds, by Gauss's rule."""
    nodes, weights = special.roots_sh_legendre(20)
    return sum(w * (1 - s) * sl.expm(s * M) for s, w in zip(nodes, weights, strict=True))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("above", [3.0, 1.0], ids=["hermitian", "not"])
@pytest.mark.parametrize(("f", "dense"), [("exp", sl.expm), ("phi2", phi2), ("sin", sl.sinm)])
def test_the_contract(route, above, f, dense):
    A, seen, times = band(50, 3, -7, above), [], [0.3, 0, 1, -0.1]
    B = np.column_stack([random(50), np.zeros(50), 1e-20 * np.arange(50)])
    result = funm_multiply(f, A, B, t=times, shift=-0.5, route=route, callback=seen.append)
    assert (result.route, result.converged, result.x.dtype) == (route, True, float)
    assert (result.method[-1], result.hermitian) == (("l", True) if above == 3 else ("a", False))
    assert tuple(seen) == result.history
    assert [step.q for step in seen] == list(range(1, result.steps + 1)) != []
    for t, x in zip(times, result.x, strict=True):
        exact = dense(t * A.toarray() - 0.5 * np.eye(50)) @ B
        assert (sl.norm(x - exact, axis=0) <= 1e-8 * sl.norm(exact, axis=0)).all()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("form", [sp.csr_array.toarray, lambda A: A.astype(np.int8), sp.coo_matrix])
def test_other_types_and_a_complex_b_and_t(route, form):
    A, b = band(45, 1, -2, 2), random(45) + 1j
    exact = sl.expm((1 + 2j) * A.toarray()) @ b
    assert_right(funm_multiply("exp", form(A), b, t=1 + 2j, route=route), exact)


@pytest.mark.parametrize("route", ROUTES)
def test_nan_overflow_and_a_wrong_promise_are_refused(route):
    A, b = band(30, 1, 2, 1), np.ones(30)
    with pytest.raises(ValueError, match="overflows"):
        funm_multiply("exp", A, b, t=500, route=route)
    with pytest.raises(ValueError, match="not Hermitian"):
        funm_multiply("exp", band(30, 1, 2, 3), b, hermitian=True, route=route)
    A[3, 4] = np.nan
    with pytest.raises(ValueError, match=r"A\[3, 4\] is nan"):
        funm_multiply("exp", A, b, hermitian=False, route=route)


@pytest.mark.parametrize(
    ("route", "f", "A", "t", "reason"),
    [
        ("stepping", "sqrt", band(9, 1, 3, 1), 1, "is for exp"),
        ("stepping", "exp", band(9, 1, 3, 1), 1e12j, "products"),
        ("shift-invert", "exp", aslinearoperator(band(9, 1, 3, 1)), 1, "factorize"),
        ("dense", "exp", band(20_000, 1, 3, 1), 1, "n up to"),
        ("Dense", "exp", band(9, 1, 3, 1), 1, "Did you mean 'dense'"),
    ],
)
def test_a_route_that_cannot_apply(route, f, A, t, reason):
    with pytest.raises(ValueError, match=reason):
        funm_multiply(f, A, np.ones(A.shape[0]), t=t, route=route)


def test_the_fill_is_judged_before_factorizing():
    W = sp.random_array((100_000, 100_000), density=3e-5, rng=0)
    with pytest.raises(ValueError, match="operations to factorize"):
        funm_multiply("exp", W + W.T, np.ones(100_000), route="shift-invert")


CHAIN = [[-1e-10, 0, 0], [1e-10, -1e6, 0], [0, 1e6, 0]]


@pytest.mark.parametrize(
    ("f", "A", "b", "t", "exact"),
    [
        ("exp", CHAIN, [1, 1, 1], 1e10, [1 / np.e, 1e-16 / np.e, 3 - 1 / np.e]),
        ("exp", CHAIN, [1, 0, 0], 1e10, [1 / np.e, 1e-16 / np.e, 1 - 1 / np.e]),
        ("exp", [[-1, 1e9], [0, -1]], [1, 1], 1, [(1 + 1e9) / np.e, 1 / np.e]),
        ("inv", [[1, 1e7], [0, 1.5]], [1, 1], 1, [1 - 1e7 / 1.5, 1 / 1.5]),
    ],
)
@pytest.mark.parametrize("reverse", [1, -1])
def test_small_and_badly_scaled(f, A, b, t, exact, reverse):
    result = funm_multiply(f, np.array(A)[::reverse, ::reverse], b[::reverse], t=t)
    assert result.converged
    np.testing.assert_allclose(result.x[::reverse], exact, rtol=1e-12)


def test_the_dense_route_warns_where_rounding_decides():
    with pytest.warns(ConvergenceWarning, match="dense route.*ill-conditioned"):
        result = funm_multiply(
            "inv", sl.hilbert(11) * np.arange(1, 12), np.eye(11)[0], route="dense"
        )
    assert result.status == "stagnated"
    assert "ill-conditioned" in result.advice


def test_stiff_heat():
    n = 20_000
    modes = np.sin(np.pi * np.outer([1, 2, 5000], np.arange(1, n + 1)) / (n + 1))
    rates = -((2 * (n + 1) * np.sin(np.pi * np.array([1, 2, 5000]) / (2 * n + 2))) ** 2)
    result = funm_multiply("exp", (n + 1) ** 2 * band(n, 1, -2, 1), modes.sum(0), t=0.01, tol=1e-8)
    assert result.route == "shift-invert"
    assert_right(result, np.exp(0.01 * rates) @ modes, 1e-7)


@pytest.mark.parametrize("route", ["auto", "stepping", "shift-invert"])
def test_birth_and_death_gives_a_poisson_law(route):
    k = np.arange(500.0)
    A = band(500, 200, -np.append(200 + k[:-1], k[-1]), k[1:])
    exact = stats.poisson.pmf(k, -200 * np.expm1(-5))
    assert_right(funm_multiply("exp", A, np.eye(500)[0], t=5, route=route), exact)


@pytest.mark.parametrize("wrap", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("real", [True, False])
def test_a_skew_hermitian_matrix_costs_one_product_for_each_unit_of_its_norm(wrap, real):
    sites = np.arange(-1500, 1501)
    A = band(3001, 1, 0, -1) if real else -1j * band(3001, 1, 0, 1)
    times = np.array([200, 600])
    exact = special.jv(sites, 2 * times[:, None]) * (1 if real else (-1j) ** (sites % 4))
    result = funm_multiply("exp", wrap(A), 1.0 * (sites == 0), t=times, route="stepping")
    assert_right(result, exact)
    assert result.x.dtype == exact.dtype
    assert result.matvecs < 1.3 * 1200


@pytest.mark.parametrize(("g", "q"), [(40.0, 1), (40.0, -1), (25j, 1), (40.0, 0)])
def test_the_series_has_bessel_or_poisson_coefficients(g, q):
    a, exponent = coefficients(g, q, 400)
    k = np.arange(120)
    exact = {1: special.iv(k, 2 * g), -1: special.jv(k, 2 * g), 0: g**k / special.factorial(k)}[q]
    np.testing.assert_allclose(a[:120] * np.exp(exponent), exact, rtol=1e-10)


@pytest.mark.parametrize("route", ["auto", "shift-invert"])
@pytest.mark.parametrize("frequency", [300, 3000])
def test_a_faint_undamped_oscillation_beside_a_stiff_decay(route, frequency):
    stiff, turn = -np.geomspace(1e5, 0.1, 600), frequency * np.array([[0, 1], [-1, 0]])
    A, b = sp.block_diag([sp.diags_array(stiff), turn], "csr"), np.r_[np.ones(600), 1e-5, 0]
    exact = np.r_[np.exp(stiff), 1e-5 * np.cos(frequency), -1e-5 * np.sin(frequency)]
    assert_right(funm_multiply("exp", A, b, route=route), exact)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("hermitian", [None, False])
def test_a_faint_fast_growth_beside_a_stiff_decay(route, hermitian):
    spectrum, b = np.r_[-np.geomspace(1e3, 0.1, 80), 60], np.r_[np.ones(80), 1e-25]
    exact = np.exp(spectrum) * b
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = funm_multiply("exp", sp.diags_array(spectrum), b, route=route, hermitian=hermitian)
    assert not result.converged or sl.norm(result.x - exact) <= 1e-8 * sl.norm(exact)


@pytest.mark.parametrize("route", ROUTES)
def test_b_may_be_the_buffer_of_an_operator(route):
    spectrum, buffer = np.linspace(0, 1, 50), np.ones(50)
    A = LinearOperator((50, 50), lambda x: np.multiply(spectrum, x, out=buffer), dtype=float)
    assert_right(
        funm_multiply("exp", A, buffer, route=route.replace("shift-invert", "auto")),
        np.exp(spectrum),
    )


@pytest.mark.parametrize("order", [1, 2, 5, 20])
@pytest.mark.parametrize(
    ("spectrum", "times"),
    [(np.linspace(0, 4, 300), [-1e-10]), (np.full(300, -50.0), [1]), (np.zeros(300), [1]),
     (np.linspace(0, 4, 300), [-1e-9, -30])],
)  # fmt: skip
def test_phi_by_stepping_where_every_other_term_vanishes(order, spectrum, times):
    f = f"phi{order}"
    result = funm_multiply(f, sp.diags_array(spectrum), np.ones(300), t=times, route="stepping")
    exact = special.hyp1f1(1, order + 1, np.outer(times, spectrum)) / special.factorial(order)
    assert result.converged
    assert (sl.norm(result.x - exact, axis=1) <= 1e-8 * sl.norm(exact, axis=1)).all()


@pytest.mark.parametrize("route", ["auto", "shift-invert"])
@pytest.mark.parametrize(("n", "below", "t"), [(100, 0.3, 30), (1500, 0, 100)])
def test_growth_far_from_normal(route, n, below, t):
    """Inside the numerical range, A − σ·I is as good as singular though σ is no eigenvalue."""
    A = band(n, below, 0, 1)
    term = exact = np.ones(n)
    for k in range(1, 500):  # no term is negative, so the Taylor sum is accurate
        term = A @ term * (t / k)
        exact = exact + term
    assert_right(funm_multiply("exp", A, np.ones(n), t=t, route=route), exact)


@pytest.mark.parametrize("f", ["sqrt", "pow:0.3", "sign"])
@pytest.mark.parametrize("n", [2, 5])
def test_a_function_that_does_not_exist_on_a_nilpotent_matrix(f, n):
    with pytest.raises((ValueError, ConvergenceWarning), match=r"undefined|jumps|ill-conditioned"):
        funm_multiply(f, np.eye(n, k=1), np.ones(n))


@pytest.mark.parametrize("scale", [1e250, 1e-250])
@pytest.mark.parametrize("hermitian", [None, False])
def test_shift_and_invert_at_an_extreme_scale(scale, hermitian):
    spectrum = np.geomspace(1e-3, 1, 300)
    A = sp.diags_array(scale * spectrum)
    result = funm_multiply("invsqrt", A, np.ones(300), route="shift-invert", hermitian=hermitian)
    assert result.converged
    assert sl.norm(result.x * scale**0.5 - spectrum**-0.5) < 1e-8 * sl.norm(spectrum**-0.5)


def test_times_of_very_unlike_size():
    spectrum, times = np.linspace(0, 4, 2000), np.array([1e-8, 1, 100])
    result = funm_multiply("sin", sp.diags_array(spectrum), np.ones(2000), t=times)
    assert result.converged
    np.testing.assert_allclose(result.x[0], np.sin(1e-8 * spectrum), atol=1e-17)
    assert_right(funm_multiply("exp", band(2000, 1, -2, 1), spectrum, t=5e-324), spectrum)


def test_shift_and_invert_is_refused_where_no_pole_is_safe():
    with pytest.raises(ValueError, match="no safe pole"):
        funm_multiply("exp", band(3000, 0, 0, 1), np.ones(3000), t=3000, route="shift-invert")


def test_a_step_length_that_failed_is_not_tried_again_and_again():
    """A wave with absorbing ends has its fastest modes in the corners that the ellipse cuts off."""
    n = 300
    G, ends = n * sp.diags_array([1.0, -1], offsets=[0, -1], shape=(n, n)), n * np.eye(n)[[-1, 0]]
    A = sp.block_array([[-sp.diags_array(ends[0] / 2), G.T], [-G, -sp.diags_array(ends[1])]])
    b = np.r_[np.exp(-(((np.arange(n) / n - 0.3) / 0.08) ** 2)), np.zeros(n)]
    result = funm_multiply("exp", A, b, route="stepping")
    assert sl.norm(result.x - sl.expm(A.toarray()) @ b) < 1e-9 * sl.norm(result.x)
    assert result.matvecs < 6 * 2 * n  # an oscillation needs at least ‖A‖ = 2n
