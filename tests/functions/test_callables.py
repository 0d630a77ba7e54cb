"""A user's own f: scalar functions, narrow filters, and the memory that f takes and returns."""

import warnings

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp

from rbk_cli import ConvergenceWarning, funm_multiply, scalar_function

N = 400
PATH = 2 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
VALUES, VECTORS = np.linalg.eigh(PATH)
E1 = np.eye(N)[0]


def spectral(g, b=E1):
    return VECTORS @ (g(VALUES) * (VECTORS.T @ b))


def by_eigh(g):
    def f(M):
        w, U = np.linalg.eigh(M)
        return U * g(w) @ U.conj().T

    return f


@pytest.mark.parametrize("wrap", [scalar_function, by_eigh])
@pytest.mark.parametrize("route", ["auto", "polynomial", "shift-invert"])
@pytest.mark.parametrize(("centre", "half"), [(2, 0.05), (VALUES[77], 0.002), (VALUES[-3], 0.002)])
def test_a_band_stop_between_the_ritz_values(wrap, route, centre, half):
    def g(z):
        return 1.0 * (abs(z - centre) > half)

    result = funm_multiply(wrap(g), sp.csr_array(PATH), E1, route=route)
    assert result.converged
    assert sl.norm(result.x - spectral(g)) < 1e-8 < sl.norm(spectral(g) - E1)


@pytest.mark.parametrize(
    "options", [{}, {"ell": 3}, {"method": "rgba"}, {"max_basis": 10}], ids=str
)
def test_a_notch_that_cannot_be_resolved_is_not_passed_off(options):
    notch = scalar_function(lambda z: 1 - np.exp(-(((z - 1.3) / 0.002) ** 2)))
    with pytest.warns(ConvergenceWarning):
        assert not funm_multiply(notch, PATH, E1, max_steps=60, **options).converged


def test_a_smooth_scalar_function_costs_few_steps():
    fermi = scalar_function(lambda z: 1 / (1 + np.exp(z)))
    result = funm_multiply(fermi, PATH, E1, t=2, shift=-3, route="polynomial")
    assert result.converged and result.steps < 60
    assert sl.norm(result.x - spectral(lambda z: 1 / (1 + np.exp(2 * z - 3)))) < 1e-9


def test_f_may_refuse_points_outside_the_spectrum():
    def root(z):
        if (z < 0.9).any():
            raise ValueError("too small")
        return np.sqrt(z)

    result = funm_multiply(scalar_function(root), PATH, E1, shift=1, route="polynomial")
    assert result.converged
    assert sl.norm(result.x - spectral(lambda z: np.sqrt(z + 1))) < 1e-9
    with pytest.raises(ValueError, match="too small"):
        funm_multiply(scalar_function(root), PATH, E1, route="polynomial")


def test_a_vectorized_function_whose_first_value_is_an_integer():
    ramp = scalar_function(np.vectorize(lambda z: 0 if z < 1 else z - 1))
    assert (
        sl.norm(funm_multiply(ramp, PATH, E1).x - spectral(lambda z: np.maximum(z - 1, 0))) < 1e-8
    )


def test_a_scalar_function_is_not_taken_for_the_named_one_of_its_name():
    def inv(z):
        return 1 / (z + 1)

    options = {"stop": "rdbi", "method": "rcba", "tol": 1e-13, "shift": 1}
    result = funm_multiply(scalar_function(inv), PATH, E1, **options)
    assert sl.norm(result.x - spectral(lambda z: 1 / (z + 2))) < 1e-10


def in_place(z):
    return np.exp(z, out=z)


def into_a_buffer(z, buffer=np.empty(10_000)):  # noqa: B008
    return np.exp(z, out=buffer[: len(z)])


def read_only(z):
    return np.broadcast_to(np.exp(z), z.shape)


@pytest.mark.parametrize("route", ["polynomial", "dense"])
@pytest.mark.parametrize("g", [in_place, into_a_buffer, read_only, lambda z: np.exp(z)[:, None]])
def test_the_memory_of_a_scalar_function(g, route):
    result = funm_multiply(scalar_function(g), PATH, E1, t=[1, -1], route=route)
    assert sl.norm(result.x - [spectral(np.exp), spectral(lambda z: np.exp(-z))]) < 1e-8


@pytest.mark.parametrize("hermitian", [None, False])
def test_a_matrix_function_that_overwrites_its_argument_and_reuses_its_result(hermitian):
    buffer = np.empty(N * N * 4)

    def f(M):
        F = buffer[: M.size].reshape(M.shape)
        F[:], M[:] = sl.expm(M), np.nan
        return F

    result = funm_multiply(f, PATH, E1, hermitian=hermitian)
    assert result.converged
    assert sl.norm(result.x - spectral(np.exp)) < 1e-8


def test_a_scalar_function_of_a_non_hermitian_matrix_is_right_or_refused():
    X = np.eye(30) + np.random.default_rng(0).standard_normal((30, 30)) / 20
    z, b, f = np.linspace(-1, 2, 30), np.ones(30), scalar_function(np.abs)
    A = X * z @ sl.inv(X)
    result = funm_multiply(f, A, b)
    assert (result.route, result.converged, result.x.dtype) == ("dense", True, float)
    np.testing.assert_allclose(result.x, X @ (abs(z) * sl.solve(X, b)), rtol=1e-9)
    with pytest.raises(ValueError, match="needs a Hermitian"):
        funm_multiply(f, A, b, route="polynomial")
    with warnings.catch_warnings(action="error"), pytest.raises(ValueError, match="eigenvectors"):
        funm_multiply(f, np.eye(30) + np.eye(30, k=1), b)


@pytest.mark.parametrize("route", ["auto", "polynomial", "shift-invert", "dense"])
@pytest.mark.parametrize("alpha", [0.25, 0.5, 1.5])
def test_a_fractional_power_of_a_graph_laplacian(alpha, route):
    n, b = 60, np.random.default_rng(0).standard_normal(60)
    ring = np.roll(np.eye(n), 1, axis=0)
    exact = np.fft.ifft((4 * np.sin(np.pi * np.arange(n) / n) ** 2) ** alpha * np.fft.fft(b)).real
    result = funm_multiply(
        f"pow:{alpha}", sp.csr_array(2 * np.eye(n) - ring - ring.T), b, route=route
    )
    assert (result.converged, result.x.dtype) == (True, float)
    assert sl.norm(result.x - exact) < 1e-9 * sl.norm(exact)


def test_a_scalar_function_must_be_entrywise():
    with pytest.raises(ValueError, match="not entrywise"):
        funm_multiply(scalar_function(lambda z: z / z.max()), np.diag([1.0, 2, 3]), np.ones(3))
