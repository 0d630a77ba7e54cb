"""Each named function on scalars and on small matrices, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as sl

from rbk_cli.functions.exponential import exponential
from rbk_cli.functions.named import FUNCTION_NAMES, find_function


def whole(name):
    return lambda M: find_function(name).action(M, np.eye(len(M)))


sqrtm, logm, signm = map(whole, ("sqrt", "log", "sign"))


def powm(M, alpha):
    return whole(f"pow:{alpha}")(M)


EPS = np.finfo(float).eps


@pytest.mark.parametrize("name", [*FUNCTION_NAMES, "phi5", "pow:-1.5", "pow:3", "pow:-2", "pow:0"])
def test_the_action_is_the_scalar_function_on_the_eigenvalues(name):
    rng, f = np.random.default_rng(0), find_function(name)
    X, z = np.eye(6) + rng.standard_normal((6, 6)) / 5, np.array([-2, -0.5, 0.3, 1, 2, 7])
    C = rng.standard_normal((6, 2))
    exact = X @ (f.scalar(z)[:, None] * sl.solve(X, C))
    assert sl.norm(f.action(X * z @ sl.inv(X), C) - exact) < 1e-12 * sl.norm(exact)


@pytest.mark.parametrize("order", [1, 2, 3, 8, 30])
def test_phi_against_its_series_in_exact_arithmetic(order):
    z = [0, 1e-9, -0.5, order + 0.5, -order - 0.5, order + 1.5, -order - 1.5, -60]
    exact = [sum(Fraction(x) ** j / math.factorial(j + order) for j in range(260)) for x in z]
    values = find_function(f"phi{order}").scalar(np.array(z, float))
    np.testing.assert_allclose(values, np.array(exact, float), rtol=1e-13)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("INV", "inv"),
        ("phi0", "exp"),
        ("Phi02", "phi2"),
        ("pow: 2.0", "pow:2"),
        ("pow:−1/4", "pow:-0.25"),
    ],
)
def test_spellings(typed, name):
    assert find_function(typed).name == name


@pytest.mark.parametrize(
    "name", ["pow", "pow:", "pow:x", "pow:nan", "pow:1e9", "pow:1/0", "pow:1j"]
)
def test_a_bad_exponent(name):
    with pytest.raises(ValueError, match="real exponent"):
        find_function(name)


def test_exp_is_accurate_at_every_norm():
    for size in np.geomspace(0.5, 700, 200):
        X = exponential(np.array([[0, size], [size, 0]]))
        assert abs(X[0, 0] / np.cosh(size) - 1) < 8 * EPS * (1 + size)


def test_exp_of_a_triangular_matrix_with_nearly_equal_diagonal_entries():
    X = exponential(np.array([[-1e-16, 30], [0, -2e-16]]))
    np.testing.assert_allclose(X, [[1, 30], [0, 1]], rtol=1e-14)


def test_exp_keeps_a_slow_rotation_beside_a_stiff_decay():
    X = exponential(sl.block_diag([[-1e17]], [[0, 1], [-1, 0]]))
    exact = sl.block_diag([[0]], [[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    np.testing.assert_allclose(X, exact, rtol=1e-14)


def test_schur_functions_of_a_jordan_block():
    """f(λ + N) = f(λ) + f′(λ)·N + f″(λ)·N²/2, here in a rotated basis."""
    Q = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
    N = Q @ np.eye(3, k=1) @ Q.T
    for found, (f0, f1, f2) in [
        (sqrtm(4 * np.eye(3) + N), (2, 1 / 4, -1 / 32)),
        (logm(4 * np.eye(3) + N), (np.log(4), 1 / 4, -1 / 16)),
        (powm(4 * np.eye(3) + N, -1.5), (1 / 8, -3 / 64, 15 / 512)),
        (signm(-4 * np.eye(3) + N), (-1, 0, 0)),
    ]:
        assert found.dtype == float
        np.testing.assert_allclose(found, f0 * np.eye(3) + f1 * N + f2 / 2 * N @ N, atol=1e-13)


def test_a_negative_eigenvalue_gets_the_principal_value():
    M = np.array([[-4.0, 1], [0, 9]])
    np.testing.assert_allclose(sqrtm(M), [[2j, (3 - 2j) / 13], [0, 3]], atol=1e-14)
    np.testing.assert_allclose(logm(M).diagonal(), [np.log(4) + np.pi * 1j, np.log(9)])
    np.testing.assert_allclose(signm(M), [[-1, 2 / 13], [0, 1]], atol=1e-14)


def test_a_singular_matrix_has_powers_but_no_logarithm():
    P = np.array([[1.0, 1], [0, 0]])  # a projector, and so its own positive power
    np.testing.assert_allclose(powm(P, 0.3), P, atol=1e-13)
    with np.errstate(all="ignore"), pytest.raises(np.linalg.LinAlgError):
        logm(P)
