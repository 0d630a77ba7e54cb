"""`accuracy="entry"`, against closed forms and sums in long double."""

import numpy as np
import pytest
import scipy.sparse as sp
from campaign.references import HAS_LONG_DOUBLE, LONG
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.sparse.linalg import aslinearoperator

from rbk_cli import ConvergenceWarning, funm_multiply, read_matrix

pytestmark = pytest.mark.filterwarnings("error")
needs_long_double = pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="the reference needs its range")


def assert_entries(x, exact, tol=1e-9):
    shown = np.abs(exact) > 1e-290
    np.testing.assert_allclose(x[shown], np.asarray(exact[shown], float), rtol=tol)
    assert (np.abs(x[~shown]) <= 1e-289).all()


def solve(f, A, b, **options):
    return funm_multiply(f, A, b, accuracy="entry", **options).x


def long_sum(A, b, order=0, terms=700):
    """φ(A)·b for a nonnegative A."""
    term = total = b.astype(LONG) / special.factorial(order)
    for k in range(order + 1, terms):
        term = A.astype(LONG) @ term / k
        total = total + term
    return total


@pytest.mark.parametrize("route", ["auto", "stepping", "dense"])
def test_the_rarest_of_256_states(route):
    one = sp.csr_array(np.ones((4, 4)) - 4 * np.eye(4))
    A = sp.kronsum(sp.kronsum(one, one), sp.kronsum(one, one)).toarray()
    moved = -np.expm1(-4e-6) / 4
    law = np.r_[1 - 3 * moved, [moved] * 3]
    exact = np.kron(np.kron(law, law), np.kron(law, law))
    assert_entries(solve("exp", A, np.eye(256)[0], t=1e-6, route=route), exact)


@pytest.mark.parametrize("route", ["stepping", "dense"])
def test_a_poisson_law_down_to_underflow_at_several_times(route):
    n, times = 400, np.array([30, 0, 1e-3, 2])
    A = sp.diags_array([1.0, -1.0], offsets=[-1, 0], shape=(n, n))
    exact = stats.poisson.pmf(np.arange(n), times[:, None])
    assert_entries(solve("exp", A, np.eye(n)[0], t=times, route=route), exact)


def test_terms_that_would_overflow():
    k = np.arange(2001.0)
    A = sp.diags_array([-k, k[1:]], offsets=[0, 1])
    exact = stats.binom.pmf(k, 2000, np.exp(-3))
    assert_entries(solve("exp", A, np.eye(2001)[-1], t=3), exact)


def test_a_shift_brings_a_huge_result_into_range():
    A = sp.block_diag([sp.coo_array(size * (1 - np.eye(2))) for size in (900, 400)] * 100, "csr")
    exact = np.tile(np.exp([0, 0, -500, -500]), 100)
    assert_entries(solve("exp", A, np.ones(400), shift=-900), exact)
    assert_entries(solve("exp", A, np.ones(400), normalize=True), exact / 200**0.5)
    with pytest.raises(ValueError, match="overflows"):
        solve("exp", A, np.ones(400))


def test_a_decay_chain_over_a_time_that_no_series_reaches():
    A = np.array([[-1e-17, 0, 0], [1e-17, -1e5, 0], [0, 1e5, 0]])
    exact = 1e22 * np.array([np.exp(-1e-5), 1e-22 * np.exp(-1e-5), -np.expm1(-1e-5)])
    assert_entries(solve("exp", A, [1e22, 0, 0], t=1e12), exact)


@needs_long_double
@given(st.integers(0, 10**6), st.integers(0, 3), st.sampled_from([5, 60, 400]), st.booleans())
def test_any_nonnegative_problem(seed, order, n, dense):
    rng = np.random.default_rng(seed)
    A = sp.random_array((n, n), density=1.5 / n, rng=rng, format="csr")
    A.data = 10 ** rng.uniform(-12, 1, A.nnz)
    B = 10 ** rng.uniform(-30, 0, (n, 2)) * (rng.random((n, 2)) < 0.3) * [1, -1]
    B[0] = 1, -1
    x = solve(f"phi{order}", A.toarray() if dense else A, B, t=[2, 0.5])
    for t, each in zip([2, 0.5], x, strict=True):
        assert_entries(each, long_sum(t * A, B, order, terms=n + 150))


@needs_long_double
@pytest.mark.parametrize("name", ["networks/wiki-Vote.txt", "formats/out.moreno_blogs_blogs"])
def test_every_communicability_of_a_real_network(outside_data, name):
    A = read_matrix(outside_data / name).A
    b = np.ones(A.shape[0])
    assert_entries(solve("exp", A, b), long_sum(A, b, terms=200))


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
def test_katz_centrality_from_one_end_of_a_path(form):
    n, alphas = 300, np.array([0.45, 0.01])
    A = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n), format="csr")
    r, k = 2 * alphas[:, None] / (1 + np.sqrt(1 - 4 * alphas[:, None] ** 2)), np.arange(1, n + 1)
    exact = r**k * (1 - r ** (2 * (n + 1 - k))) / (1 - r ** (2 * n + 2)) / alphas[:, None]
    assert_entries(solve("inv", form(A), np.eye(n)[0], t=-alphas, shift=1), exact)


PATH = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(50, 50), format="csr")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"f": "sqrt"}, "not sqrt"),
        ({"A": -PATH}, "negative entry off"),
        ({"t": [1, -1]}, "negative entry off"),
        ({"t": 1j}, "must be real"),
        ({"A": aslinearoperator(PATH)}, "operator"),
        ({"b": np.arange(50) - 3}, "both signs"),
        ({"route": "polynomial"}, "polynomial route"),
        ({"f": "inv", "t": 0.1, "shift": 1}, "positive entry off"),
        ({"f": "inv", "t": -0.51, "shift": 1}, "diverges"),
        ({"f": "inv", "t": -0.1, "shift": -1}, "diverges"),
        ({"A": sp.eye_array(20_000), "b": np.ones(20_000), "t": -1e9}, "terms"),
    ],
)
def test_where_it_cannot_apply(change, reason):
    with pytest.raises(ValueError, match=reason):
        solve(**{"f": "exp", "A": PATH, "b": np.ones(50)} | change)


def test_a_part_below_the_range_of_the_sum_that_grows_back_is_not_passed_over():
    weights = np.r_[[1e-200] * 3, [3000.0] * 600]
    A, b = sp.diags_array(weights, offsets=-1), np.eye(604)[0]
    exact = np.cumprod(np.r_[1, weights / np.arange(1, 604)].astype(LONG))
    with pytest.warns(ConvergenceWarning):
        x = solve("exp", A, b, route="stepping")
    assert exact[-1] > 1e-290 > x[-1]


def test_a_katz_sum_that_barely_diverges_is_refused_soon():
    A = sp.csr_array(np.roll(np.eye(50), 1, axis=0))
    with pytest.raises(ValueError, match="diverges"):
        solve("inv", A, np.ones(50), t=-1.000001, shift=1)
