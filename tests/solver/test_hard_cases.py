"""Inputs that other tools get wrong in silence. Unless a test expects it, a warning fails it."""

import re
import warnings

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rbk_cli import ConvergenceWarning, funm_multiply

pytestmark = pytest.mark.filterwarnings("error")


def L(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def r(n):
    return np.random.default_rng(n).standard_normal(n)


def cycle(n):
    shift = np.roll(np.eye(n), 1, axis=0)
    return shift + shift.T


def spectral(f, A, b):
    values, U = np.linalg.eigh(A)
    return U @ (f(values) * (U.conj().T @ b))


def assert_right(result, exact, bound=1e-8):
    assert result.converged
    assert result.x.shape == np.shape(exact)
    assert sl.norm(result.x - exact) <= bound * sl.norm(exact)


@pytest.fixture(
    params=[
        {},
        {"route": "polynomial"},
        {"ell": 3},
        {"hermitian": False},
        {"hermitian": False, "ell": 1},
        {"method": "rgba", "ell": 2},
    ],
    ids=str,
)
def solve(request):
    return lambda *arguments, **options: funm_multiply(*arguments, **request.param | options)


def test_b_is_an_eigenvector(solve):
    assert_right(solve("exp", np.diag([2, 3, 4, 5]), [1, 0, 0, 0]), [np.e**2, 0, 0, 0])
    assert_right(solve("exp", cycle(64), np.ones(64)), np.full(64, np.e**2))


def test_b_is_almost_an_eigenvector(solve):
    spectrum, b = np.linspace(0, 12, 100), np.r_[1, np.full(99, 1e-12)]
    assert_right(solve("exp", np.diag(spectrum), b), np.exp(spectrum) * b)


@pytest.mark.parametrize("hermitian", [None, False])
def test_a_localized_b_far_from_a_dense_cluster(hermitian):
    A = np.eye(118, k=1) + np.eye(118, k=-1)
    A[:100, :100] = 1 - np.eye(100)
    b = term = exact = np.eye(118)[-1]
    for k in range(1, 400):  # no term is negative, so the Taylor sum is accurate
        term = A @ term / k
        exact = exact + term
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = funm_multiply("exp", sp.csr_array(A), b, hermitian=hermitian)
    assert not result.converged or sl.norm(result.x - exact) <= 1e-8 * sl.norm(exact)


def test_a_localized_b_is_no_obstacle(solve):
    b = np.eye(300)[150]
    assert_right(solve("exp", L(300), b, t=-30), spectral(lambda z: np.exp(-30 * z), L(300), b))


@pytest.mark.parametrize("f", ["sqrt", "log"])
def test_a_projection_that_is_ill_conditioned_on_the_way(f):
    P, b = np.roll(np.eye(101), 1, axis=0), np.eye(101)[0]
    exact = np.fft.ifft(getattr(np, f)(np.fft.fft(P[:, 0]) + 0.1)).real
    assert_right(funm_multiply(f, P, b, shift=0.1), exact)


@pytest.mark.parametrize("limit", ["max_steps", "max_basis"])
def test_a_singular_projection_is_not_blamed_on_the_matrix(limit):
    with pytest.warns(ConvergenceWarning, match=f"Raise {limit}"):
        funm_multiply("inv", np.roll(np.eye(200), 1, axis=0), np.eye(200)[0], **{limit: 20})


@pytest.mark.parametrize("scale", [1e170, 1e-170])
def test_the_inverse_at_an_extreme_scale(solve, scale):
    spectrum = np.linspace(1, 5, 200)
    assert_right(solve("inv", np.diag(scale * spectrum), scale * r(200)), r(200) / spectrum)


def test_a_callable_that_needs_a_hermitian_argument():
    def f(M):
        return spectral(lambda z: np.exp(z)[:, None], M, np.eye(len(M)))

    assert_right(funm_multiply(f, L(50), r(50)), sl.expm(L(50)) @ r(50))
    for A, t in ((L(50), 1j), (np.tri(50), 1)):
        with pytest.raises(ValueError, match="eigh"):
            funm_multiply(f, A, r(50), t=t)


def test_tiny_n(solve):
    assert_right(solve("exp", [[0.5]], [3], ell=4), [3 * np.exp(0.5)], 1e-15)
    assert_right(solve("exp", [[0, 1], [1, 0]], [1, 0], ell=2), [np.cosh(1), np.sinh(1)], 1e-14)


def test_nilpotent(solve):
    assert_right(solve("exp", np.eye(4, k=-1), [1, 0, 0, 0]), [1, 1, 1 / 2, 1 / 6], 1e-14)


def test_few_distinct_eigenvalues(solve):
    spectrum = np.repeat([1, 4], 50)
    assert_right(solve("inv", np.diag(spectrum), r(100)), r(100) / spectrum, 1e-14)


def test_zero(solve):
    assert_right(solve("exp", L(9), np.zeros(9)), np.zeros(9))
    for f, value in [("exp", 1), ("cos", 1), ("sin", 0), ("phi1", 1), ("sqrt", 0)]:
        assert_right(solve(f, np.zeros((9, 9)), r(9)), value * r(9), 1e-14)
        assert_right(solve(f, L(9), r(9), t=0), value * r(9), 1e-14)


def read_only(A):
    A.flags.writeable = False
    return A


@pytest.mark.parametrize(
    "form",
    [
        *(lambda A, kind=kind: A.astype(kind) for kind in (bool, int, "u1", "f4", "f2", ">f8")),
        np.ndarray.tolist,
        lambda A: A.view(np.matrix),
        np.asfortranarray,
        lambda A: np.kron(A, np.ones((2, 2)))[::2, ::2],
        read_only,
        *(sp.csr_matrix, sp.csc_array, sp.coo_array, sp.lil_array, sp.dok_array, sp.dia_array),
        lambda A: sp.bsr_array(A.astype(bool)),
    ],
)
def test_types(solve, form):
    A, b = (r(900).reshape(30, 30) > 1).astype(float), read_only(np.arange(30))
    given = form(A.copy())
    assert_right(solve("exp", given, b), sl.expm(A) @ b)
    assert np.array_equal(given.toarray() if sp.issparse(given) else given, A)


def test_complex_matrix_and_real_b(solve):
    G = (r(3600) + 1j * r(3600)[::-1]).reshape(60, 60)
    A = G + G.conj().T
    assert_right(solve("exp", A, r(60), t=-5j), spectral(lambda z: np.exp(-5j * z), A, r(60)))


def test_long_oscillation(solve):
    exact = spectral(lambda z: np.exp(-150j * z), L(200), r(200))
    assert_right(solve("exp", L(200), r(200), t=-150j), exact)


@pytest.mark.parametrize("f", ["exp", sl.expm])
@pytest.mark.parametrize("b", [r(200), np.ones(200)])
def test_stiff(solve, f, b):
    A = -(201**2) * L(200)
    assert_right(solve(f, A, b, t=0.1), spectral(lambda z: np.exp(0.1 * z), A, b))


def test_slow(solve):
    spectrum = np.geomspace(1e-6, 1, 200)
    assert_right(solve("inv", np.diag(spectrum), np.ones(200), tol=1e-9), 1 / spectrum)
    assert_right(solve("sqrt", L(100), r(100)), spectral(np.sqrt, L(100), r(100)))


def test_slow_and_cut_short(solve):
    with pytest.warns(ConvergenceWarning, match=r"after 20 steps.*error is \d.*Raise max_steps"):
        result = solve("inv", np.diag(np.geomspace(1e-6, 1, 200)), np.ones(200), max_steps=20)
    assert result.status == "max_steps"


def test_non_normal(solve):
    n = 150
    A = -0.01 * (n + 1) ** 2 * L(n) - (n + 1) * (np.eye(n) - np.eye(n, k=-1))
    assert_right(solve("exp", A, r(n), t=0.8), sl.expm(0.8 * A) @ r(n))


@pytest.mark.parametrize(
    ("options", "twin"),
    [({"hermitian": True}, "rcba"), ({"method": "rlbl"}, "rlba"), ({"method": "rgbl"}, "rgba")],
)
def test_wrong_promise(options, twin):
    with pytest.raises(ValueError, match=twin):
        funm_multiply("exp", np.tri(20), r(20), **options)


@pytest.mark.parametrize(
    ("a", "size"), [(1e-35, 1), (1e200, 1), (1e-200, 1), (1, 1e200), (1, 1e-200)]
)
def test_scale(solve, a, size):
    result = solve("exp", -a * L(60), size * r(60), t=1 / a)
    assert result.converged
    assert sl.norm(result.x / size - sl.expm(-L(60)) @ r(60)) < 1e-8


def test_overflow(solve):
    A = np.diag(np.linspace(0, 800, 60))
    with pytest.raises(ValueError, match=r"overflows.*shift"):
        solve("exp", A, np.ones(60))
    assert_right(solve("exp", A, np.ones(60), shift=-800), np.exp(A.diagonal() - 800))


def test_underflow_is_not_passed_off_as_zero(solve):
    with pytest.warns(ConvergenceWarning, match="underflows"):
        assert not solve("exp", -L(20), 1e200 * r(20), shift=-800).converged


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_nan_or_inf(solve, form):
    A, b = L(9), r(9)
    A[4, 2], b[7] = np.inf, np.nan
    with pytest.raises(ValueError, match=r"A\[4, 2\] is inf"):
        solve("exp", form(A), r(9))
    with pytest.raises(ValueError, match=r"b\[7\] is nan"):
        solve("exp", form(L(9)), b)


@pytest.mark.parametrize("ell", [1, 3])
def test_singular_semidefinite_root(ell):
    X = r(120).reshape(40, 3)
    U, sigma, _ = np.linalg.svd(X, full_matrices=False)
    result = funm_multiply("sqrt", X @ X.T, r(40), ell=ell)
    assert result.x.dtype == float
    assert_right(result, U * sigma @ U.T @ r(40))


@pytest.mark.parametrize("A", [cycle(50), np.roll(np.eye(50), 1, axis=0)])
def test_singular_projection_on_the_way(solve, A):
    assert_right(solve("inv", A, np.eye(50)[0]), sl.inv(A)[:, 0])


@pytest.mark.parametrize("f", ["inv", "log", "invsqrt"])
def test_undefined(solve, f):
    with pytest.raises((ValueError, ConvergenceWarning), match=r"singular|ill-conditioned|jumps"):
        solve(f, 2 * np.eye(30) - cycle(30), r(30))


def test_an_eigenvalue_where_sign_jumps(solve):
    with pytest.raises((ValueError, ConvergenceWarning), match="jumps"):
        solve("sign", np.eye(20, k=1) - np.eye(20, k=-1), r(20))


def test_a_small_weight_across_the_jump(solve):
    spectrum, b = np.r_[-1, np.linspace(1, 2, 99)], np.r_[1e-5, np.ones(99)]
    assert_right(solve("sign", np.diag(spectrum), b), np.sign(spectrum) * b)


def test_a_callable_that_is_flat_at_first():
    def step(z):
        return 1 / (1 + np.exp(60 * z))

    spectrum, b = np.r_[-1, np.linspace(1, 2, 99)], np.r_[1e-6, np.ones(99)]
    result = funm_multiply(lambda M: np.eye(len(M)) + sl.funm(M, step), np.diag(spectrum), b)
    assert_right(result, (1 + step(spectrum)) * b)


def test_complex_b_with_an_eigenvalue_on_the_cut(solve):
    A, b = np.diag(np.r_[-1, np.linspace(1, 2, 29)]) + 0.1 * np.eye(30, k=1), r(30) + 1j
    values, X = np.linalg.eig(A)
    assert_right(solve("sqrt", A, b), X @ (np.emath.sqrt(values) * sl.solve(X, b)))


@pytest.mark.parametrize("times", [-1j * np.array([20, 20.5, 21]), [-0.1, -1, -5, 0]])
def test_time_grids(solve, times):
    result = solve("exp", L(100), r(100), t=times)
    assert result.converged
    for t, x in zip(times, result.x, strict=True):
        assert sl.norm(x - sl.expm(t * L(100)) @ r(100)) < 1e-8 * sl.norm(x)


def test_operator_with_matvec_only(solve):
    A = LinearOperator((50, 50), matvec=lambda v: np.convolve(v, [-1, 2, -1], "same"), dtype=float)
    assert_right(solve("exp", A, r(50)), sl.expm(L(50)) @ r(50))
    assert_right(solve("exp", -2 * A, r(50) + 1j), sl.expm(-2 * L(50)) @ (r(50) + 1j))


def test_a_faint_slow_mode_outlives_the_one_that_b_nearly_is(solve):
    spectrum = -np.r_[5, 43, np.linspace(130, 2500, 300)]
    b = np.r_[1e-13, 1, np.full(300, 1e-13)]
    exact = np.exp(spectrum) * b
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = solve("exp", np.diag(spectrum), b)
    assert not result.converged or sl.norm(result.x - exact) <= 1e-8 * sl.norm(exact)


@pytest.mark.parametrize("route", ["auto", "polynomial", "shift-invert"])
@pytest.mark.parametrize("f", ["sign", "sqrt", "log"])
def test_a_few_eigenvalues_beyond_the_line_where_f_jumps(f, route):
    """The first Ritz values all lie on one side, where f is smooth."""
    n, c = 150, 1e-3
    k, b = np.arange(1, n + 1), np.random.default_rng(0).standard_normal(n)
    A = sp.diags_array([-1 - c, 2, -1 + c], offsets=[-1, 0, 1], shape=(n, n))
    eigenvalues = 2 - 2 * np.sqrt(1 - c * c) * np.cos(k * np.pi / (n + 1))
    V = np.sqrt(2 / (n + 1)) * np.sin(np.outer(k, k) * np.pi / (n + 1))
    units, t = ((1 + c) / (1 - c)) ** (k / 2), 1 if f == "sign" else 1j
    shift = -t * eigenvalues[1:3].mean() - 20 * (f != "sign")
    values = getattr(np, f)(t * eigenvalues + shift)
    exact = units * (V @ (values * (V @ (b / units))))
    with warnings.catch_warnings(action="ignore"):
        result = funm_multiply(f, A, b, t=t, shift=shift, route=route)
    assert result.converged or route != "auto"
    assert not result.converged or sl.norm(result.x - exact) < 1e-8 * sl.norm(exact)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("b", [[1, 3, 7, -11], [5, 6, 7j, -11 - 7j]])
@pytest.mark.parametrize(
    ("f", "diagonal", "weight"),
    [("exp", 0, 21), ("phi1", 0, 24), ("inv", 1, 2**-30 - 1), ("pow:-2", 1, 2**-15 - 1)],
)
def test_b_is_not_rounded_before_a_solve_in_long_double(f, diagonal, weight, b, form):
    """b sums to 0, so x = b. One rounding error in b would grow a billionfold."""
    A = diagonal * np.eye(4) + weight * np.ones((4, 4)) / 4
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = funm_multiply(f, form(A), b)
    assert sl.norm(result.x - b) <= 10 * max(result.error_estimate, 1e-15) * sl.norm(b)


@pytest.mark.parametrize("n", [6, 400])
def test_the_root_of_a_singular_directed_laplacian_is_real(n):
    A, b = np.eye(n) - np.roll(np.eye(n), 1, axis=0), np.eye(n)[0]
    exact = np.fft.ifft(np.sqrt(1 - np.exp(-2j * np.pi * np.arange(n) / n))).real
    result = funm_multiply("sqrt", A, b, tol=1e-8)
    assert np.isrealobj(result.x)
    assert_right(result, exact, 1e-6)


def test_the_estimate_for_an_easy_inverse_does_not_grow_with_n():
    n = 10**6
    A = sp.diags_array([1.0, 4, 2], offsets=[-n // 2, 0, n // 2], shape=(n, n))
    assert_right(funm_multiply("inv", A, np.ones(n)), np.repeat([2 / 14, 3 / 14], n // 2))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("t", "shift"), [(1, 0), (3, -21), (1 + 2j, -7 - 14j)])
def test_an_ill_conditioned_inverse_needs_no_long_double(form, t, shift):
    """In mixed units too. t·A + shift·I is t times Pascal's matrix, exactly."""
    d, x = 2.0 ** (5 * np.arange(10)), np.arange(1.0, 11)
    P = sl.pascal(10) * d[:, None] / d
    A, b = form(P - shift / t * np.eye(10) if shift else P), t * d * (sl.pascal(10) @ x)
    assert_right(funm_multiply("inv", A, b, t=t, shift=shift, tol=1e-12), d * x, 1e-10)


@pytest.mark.parametrize(
    ("f", "A", "b", "t"),
    [
        ("exp", -(401**2) * L(400), np.sin(5 * np.pi * np.arange(1, 401) / 401), 0.2),
        ("sqrt", L(700) + np.diag(1e60 * (np.arange(700) % 699 == 0)), np.pad(r(698), 1), 1),
    ],
    ids=["long double", "Jacobi"],
)
def test_a_last_resort_that_would_fail_is_not_begun(f, A, b, t, caplog):
    with caplog.at_level("INFO", "rbk_cli"), pytest.warns(ConvergenceWarning):
        funm_multiply(f, A, b, t=t)
    assert not re.search("Trying (Jacobi|scaling and squaring in long)", caplog.text)
