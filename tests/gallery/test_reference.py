from fractions import Fraction
from math import factorial

import numpy as np
import pytest
import scipy.linalg as la
from scipy import sparse
from scipy.fft import dst, idst
from scipy.sparse.linalg import aslinearoperator

from rbk_cli.errors import InputError
from rbk_cli.functions.named import FUNCTION_NAMES
from rbk_cli.gallery import reference
from rbk_cli.gallery.integral import baart, shaw
from rbk_cli.gallery.models import laplacian
from rbk_cli.gallery.reference import direct, find_reference, series
from rbk_cli.gallery.reference.functions import reference_function
from rbk_cli.gallery.reference.task import ReferenceTask

FUNCTIONS = [*FUNCTION_NAMES, "pow:-0.3", "pow:1.5", "pow:3"]


def similar_to(eigenvalues, hermitian, complex_entries, rng):
    """A = V diag(eigenvalues) V⁻¹ and V, which is unitary or nearly so."""
    n = len(eigenvalues)
    G = rng.standard_normal((n, n))
    V = la.qr(G + 1j * rng.standard_normal((n, n)) if complex_entries else G)[0]
    if not hermitian:
        V += 0.2 * G / np.sqrt(n)
    A = V * eigenvalues @ la.inv(V)
    return ((A + A.conj().T) / 2 if hermitian else A), V


@pytest.fixture
def route_error(scalar, distance):
    """The true error of a route on a matrix with chosen eigenvalues."""

    def measure(route, eigenvalues, function, shift, hermitian, complex_A, complex_b, form):
        rng = np.random.default_rng(1)
        A, V = similar_to(eigenvalues, hermitian, complex_A, rng)
        b = rng.standard_normal(len(A)) + (1j * rng.standard_normal(len(A)) if complex_b else 0)
        values = scalar[function](-0.7 * eigenvalues + shift + 0j)
        with np.errstate(all="ignore"):
            x, estimate = route(ReferenceTask(form(A), b, function, -0.7, shift, hermitian))
        assert np.iscomplexobj(x) == (complex_A or complex_b or values.imag.any())
        assert estimate < reference.GOOD_ERROR
        return distance(x, V @ (values * la.solve(V, b)))

    return measure


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("route", [direct.low_rank, direct.dense])
@pytest.mark.parametrize(
    ("hermitian", "complex_A", "complex_b", "shift"),
    [
        (True, False, False, 0.4),  # eigenvalues on the negative axis
        (True, True, False, 0.4),
        (False, False, False, 0.4),
        (False, False, True, 0.4),
        (False, False, False, 3.0),
        (False, True, False, 3.0),
    ],
)
def test_decompositions(route_error, route, function, hermitian, complex_A, complex_b, shift):
    eigenvalues = np.r_[-2.0, -1.0, 1.5, 3.0, np.zeros(76)]
    kinds = (hermitian, complex_A, complex_b, np.asarray)
    assert route_error(route, eigenvalues, function, shift, *kinds) < 5e-14


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(("complex_A", "complex_b"), [(False, False), (True, False), (False, True)])
def test_chebyshev_series(route_error, function, form, complex_A, complex_b):
    kinds = (True, complex_A, complex_b, form)
    assert route_error(series.chebyshev, np.linspace(-1, 1, 30), function, 3.0, *kinds) < 2e-14


@pytest.mark.parametrize("function", ["exp", "cos", "sin"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(("complex_A", "complex_b"), [(False, False), (True, False), (False, True)])
def test_taylor_series(route_error, function, form, complex_A, complex_b):
    kinds = (False, complex_A, complex_b, form)
    assert route_error(series.taylor, np.linspace(-9, 9, 30), function, 0.4, *kinds) < 2e-14


@pytest.mark.parametrize("function", FUNCTIONS)
def test_sine_transform(function, scalar, distance):
    A, b = laplacian(49), np.random.default_rng(0).standard_normal(49)
    eigenvalues, V = la.eigh(A.toarray())
    x, kind, *_ = find_reference(
        ReferenceTask(A, b, function, -2.0, 5.0, True, grid_laplacian=True)
    )
    assert kind == "sine transform"
    assert distance(x, V @ (scalar[function](5 - 2 * eigenvalues + 0j) * (b @ V))) < 1e-13


def test_baarts_root_is_the_principal_one(distance):
    M, b = baart(200).matrix(), np.ones(200)
    x, kind, *_ = find_reference(ReferenceTask(M, b, "sqrt", 1.0, 0.01, False))
    assert kind == "low rank"
    eigenvalues, left = la.eig(M, left=True, right=False)
    k = eigenvalues.real.argmin()
    v = left[:, k].real
    assert v @ x / (v @ b) == pytest.approx(1j * np.sqrt(-0.01 - eigenvalues[k].real), rel=1e-13)
    again, *_ = find_reference(ReferenceTask(M, x, "sqrt", 1.0, 0.01, False))
    assert distance(again, M @ b + 0.01 * b) < 1e-14


def test_taylor_series_does_not_stop_at_terms_that_grow_again(distance):
    """From the end of a long path, the clique at its other end shows only in late terms."""
    A = np.eye(150, k=1)
    A[24:, 24:] = np.triu(np.ones((126, 126)), 1)
    A += A.T
    b = np.eye(150)[0]
    x, *_ = find_reference(ReferenceTask(sparse.csr_array(A), b, "exp", 1.0, 0.0, True))
    assert x[-1] > 1
    assert distance(x, np.linalg.matrix_power(la.expm(A / 512), 512) @ b) < 1e-6


@pytest.mark.parametrize("dtype", [np.float32, np.int8, bool, np.complex64])
@pytest.mark.parametrize("route", [direct.low_rank, series.taylor, series.chebyshev])
def test_a_mapped_matrix_keeps_its_type_and_is_used_in_double(route, dtype, distance):
    b = np.arange(100.0)
    x, _ = route(ReferenceTask(np.ones((100, 100), dtype), b, "exp", -0.01, 0.0, True))
    assert distance(x, b + np.expm1(-1) * b.mean()) < 1e-14


def test_routes_decline_what_they_cannot_do():
    rng = np.random.default_rng(0)
    A, b = similar_to(np.linspace(-1, 1, 100), True, False, rng)[0], np.ones(100)
    assert direct.low_rank(ReferenceTask(A, b, "exp", 1.0, 0.0, True)) is None
    assert series.chebyshev(ReferenceTask(A, b, "inv", 1.0, 0.1, True)) is None
    assert series.chebyshev(ReferenceTask(A, b, "sign", 1.0, 0.0, True)) is None
    assert series.chebyshev(ReferenceTask(A, b, "exp", 1.0, 0.0, True, floor=0.0)) is None
    assert series.taylor(ReferenceTask(A, b, "exp", -1e9, 0.0, True)) is None


@pytest.mark.parametrize(
    ("A", "function", "t", "hermitian"),
    [
        (shaw(100).matrix(), "inv", 1.0, True),  # numerically singular
        (shaw(100).matrix(), "sign", 1.0, True),
        (baart(100).matrix(), "log", 1.0, False),
        (np.zeros((3, 3)), "inv", 1.0, True),
        (np.eye(4, k=1), "sqrt", 1.0, False),  # has no square root
        (np.diag([-1, 2, 3]) + 1j * np.eye(3, k=1), "sqrt", 1.0, False),  # on the cut, and complex
        (np.array([[0.0, 1], [-1, 0]]), "sign", 1.0, False),
        (np.eye(3), "sign", 0.0, False),
        (np.ones((3, 3)), "exp", 800.0, True),  # overflows
        (np.triu(np.ones((3, 3))), "exp", 1e308, False),
        (np.eye(3), "exp", -800.0, True),  # underflows
        (sparse.eye_array(5000, k=1, format="csr"), "phi1", 1.0, False),  # no affordable route
    ],
)
def test_no_reference_rather_than_a_wrong_one(A, function, t, hermitian):
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    assert find_reference(ReferenceTask(A, b, function, t, 0.0, hermitian)).x is None


def test_no_reference_for_a_mapped_matrix_that_exceeds_memory(tmp_path, monkeypatch):
    np.save(tmp_path / "A.npy", np.eye(4))
    task = ReferenceTask(
        np.load(tmp_path / "A.npy", mmap_mode="r"), np.ones(4), "exp", 1.0, 0.0, True
    )
    assert find_reference(task)[0] == pytest.approx(np.full(4, np.e))
    monkeypatch.setattr(reference, "available_bytes", lambda: 100)
    assert find_reference(task).x is None


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_scaling_changes_nothing(form, scale, distance):
    A, b = laplacian(36).toarray(), np.arange(36.0)
    x, *_ = find_reference(ReferenceTask(form(scale * A), b / scale, "exp", -1 / scale, 0.0, True))
    assert distance(x * scale, la.expm(-A) @ b) < 1e-14


def test_a_name_that_the_reference_lacks_is_an_error():
    with pytest.raises(InputError, match="no version of the function 'tanh'"):
        find_reference(ReferenceTask(np.eye(3), np.ones(3), "tanh", 1.0, 1.0, True))


@pytest.mark.parametrize("k", [1, 2, 5, 20])
def test_phi_matches_its_series_in_exact_arithmetic(k):
    z = np.array([0, 1e-9, -1e-3, 0.99 * k, -0.99 * k, k, -k, 30, -30])
    exact = [float(sum(Fraction(x) ** j / factorial(j + k) for j in range(150))) for x in z]
    phi = reference_function(f"phi{k}")
    np.testing.assert_allclose(phi.on_numbers(z), exact, rtol=1e-14)
    np.testing.assert_allclose(phi.times(np.diag(z[:-2]), np.ones(7)), exact[:-2], rtol=1e-11)


@pytest.mark.parametrize(
    ("route", "hermitian"),
    [
        *[(route, kind) for route in (direct.dense, series.taylor) for kind in (True, False)],
        (series.chebyshev, True),
    ],
)
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_complex_t_and_shift(route, hermitian, form, distance):
    A = similar_to(np.linspace(-1, 3, 30), hermitian, False, np.random.default_rng(0))[0]
    x, _ = route(ReferenceTask(form(A), np.ones(30), "exp", -2j, 0.5 + 1j, hermitian))
    assert distance(x, la.expm(-2j * A + (0.5 + 1j) * np.eye(30)).sum(axis=1)) < 1e-13


@pytest.mark.parametrize("hermitian", [True, False])
def test_a_users_function(hermitian, distance):
    A = similar_to(np.linspace(-1, 3, 30), hermitian, False, np.random.default_rng(0))[0]
    x, *_ = find_reference(
        ReferenceTask(A, np.ones(30), lambda z: 1 / (1 + np.exp(z)), 2.0, 0.0, hermitian)
    )
    assert distance(x, la.solve(np.eye(30) + la.expm(2 * A), np.ones(30))) < 1e-12


def test_values_alone_give_no_reference_for_a_jordan_block():
    J = np.eye(5) + np.eye(5, k=1)
    assert find_reference(ReferenceTask(J, np.ones(5), np.exp, 1.0, 0.0, False)).x is None


@pytest.mark.parametrize(("function", "power"), [("sqrt", 0.5), ("pow:0.3", 0.3)])
def test_a_root_of_a_graph_laplacian(function, power, distance):
    ring, b = np.r_[2.0, -1, np.zeros(47), -1], np.arange(50.0)
    eigenvalues = 4 * np.sin(np.pi * np.arange(50) / 50) ** 2
    x, *_ = find_reference(ReferenceTask(la.circulant(ring), b, function, 1.0, 0.0, True))
    assert np.isrealobj(x)
    assert distance(x, np.fft.ifft(eigenvalues**power * np.fft.fft(b))) < 1e-13


def test_a_root_of_eigenvalues_that_fade_into_rounding_has_a_rough_reference():
    values, b = 0.5 ** np.arange(80), np.ones(80)
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((80, 80)))[0]
    found = find_reference(ReferenceTask(Q * values @ Q.T, b, "pow:0.3", 1.0, 0.0, True))
    exact = Q @ (values**0.3 * (b @ Q))
    assert 1e-9 < la.norm(found.x - exact) / la.norm(exact) < found.resolution < 1e-3


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize(("function", "t"), [("exp", -50.0), ("pow:-0.3", 1.0)])
def test_a_definite_matrix_whose_entries_do_not_show_it(
    function, t, form, monkeypatch, scalar, distance
):
    monkeypatch.setattr(direct, "LARGEST_HERMITIAN", 0)
    eigenvalues, b = np.geomspace(0.01, 100, 150), np.ones(150)
    A, V = similar_to(eigenvalues, True, False, np.random.default_rng(0))
    x, kind, *_ = find_reference(ReferenceTask(form(A), b, function, t, 0.0, True))
    assert kind == "Chebyshev series"
    assert distance(x, V @ (scalar[function](t * eigenvalues) * (b @ V))) < 1e-10


@pytest.mark.parametrize("size", [*np.geomspace(1, 300, 30).tolist(), 4.1174, 271.4332])
def test_the_small_exponential_is_as_good_as_its_condition_allows(size, distance):
    c, allowed = np.array([0.0, 1.0]), 4 * np.finfo(float).eps * (1 + size)
    growth = np.full((2, 2), size / 2)
    close = np.array([[-size, 1], [0, 1e-9 - size]])
    gap = close[1, 1] - close[0, 0]
    for function, B, x in [
        ("exp", growth, c + np.expm1(size) / 2),
        ("phi1", growth, c + (np.expm1(size) / size - 1) / 2),
        ("exp", close, np.exp(-size) * np.array([np.expm1(gap) / gap, np.exp(gap)])),
        ("cos", 1j * growth, c + (np.cosh(size) - 1) / 2),
        ("sin", 1j * growth, np.full(2, 0.5j * np.sinh(size))),
    ]:
        assert distance(reference_function(function).times(B, c), x) < allowed


@pytest.mark.parametrize("t", [2.0, 1j])
def test_an_inverse_too_large_for_the_dense_route_is_solved_unless_it_is_singular(t):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((1100, 1100)), rng.standard_normal(1100)
    b = t * A @ x + 0.5 * x
    found, kind, *_ = find_reference(ReferenceTask(A, b, "inv", t, 0.5, hermitian=False))
    assert kind == "LU factorization"
    condition = np.linalg.cond(t * A + 0.5 * np.eye(1100))
    assert np.linalg.norm(found - x) < 100 * np.finfo(float).eps * condition * np.linalg.norm(x)
    A[:, 0] = A[:, 1] + A[:, 2]
    for rhs in (x, A @ x):
        assert find_reference(ReferenceTask(A, rhs, "inv", t, 0.0, hermitian=False))[0] is None


@pytest.mark.parametrize("t", [-1e4, -3e4, -1e5])
def test_long_diffusion_has_a_reference_though_its_nodes_round(t):
    n = 3000
    A = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    k, b = np.arange(1, n + 1), np.eye(1, n, n // 2)[0]
    decay = np.exp(t * 4 * np.sin(k * np.pi / (2 * n + 2)) ** 2)
    found = find_reference(ReferenceTask(A, b, "exp", t, 0.0, hermitian=True))
    exact = idst(decay * dst(b, 1), 1)
    assert found.x is not None
    assert np.linalg.norm(found.x - exact) <= found.error * np.linalg.norm(exact) < 1e-10
