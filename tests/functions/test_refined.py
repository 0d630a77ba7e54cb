"""Against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import hilbert, invhilbert, norm

from rbk_cli.functions.named import find_function
from rbk_cli.functions.refined import accurate_enough, inverse_action, residual, sqrt_action

EPS = np.finfo(float).eps
exact = np.vectorize(Fraction, otypes=[object])


def error(y, reference):
    return norm(y - reference) / norm(reference)


@pytest.mark.parametrize("scale", [1.0, 1e-120, 1e120])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_residual_of_a_rounded_product_is_its_rounding_error(scale, imaginary):
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((2, 12, 12)) + imaginary * rng.standard_normal((2, 12, 12))
    A *= scale * np.logspace(0, -9, 12)[:, None]
    A[3] = 0
    C = A @ B
    a, b, c, d = map(exact, (A.real, A.imag, B.real, B.imag))
    real, imag = exact(C.real) - (a @ c - b @ d), exact(C.imag) - (a @ d + b @ c)
    reference = real.astype(float) + 1j * imag.astype(float)
    assert (norm(residual(C, A, B) - reference, axis=1) <= 1e-5 * norm(reference, axis=1)).all()


def similar_to(eigenvalues):
    """S·D·S⁻¹ with S a product of integer shears: far from normal, and exact in doubles."""
    rng, X = np.random.default_rng(1), np.diag(eigenvalues)
    for _ in range(2 * len(X)):
        i, j = rng.choice(len(X), 2, replace=False)
        X[i] += X[j]
        X[:, j] -= X[:, i]
    return X


@pytest.mark.parametrize("first", [3.0, 2j, 1 + 2j], ids=["real", "on the cut", "complex"])
def test_the_root_is_right_to_the_last_digit(first):
    roots = np.array([first, *np.arange(1, 12) / 8])
    X, M = similar_to(roots), similar_to(roots**2)
    assert np.array_equal(X @ X, M)
    M = M if M.imag.any() else M.real
    C = np.eye(len(M))[:, :2]
    y = sqrt_action(M, C)
    assert error(y, X @ C) <= EPS < error(find_function("sqrt").action(M, C), X @ C) / 10
    assert np.iscomplexobj(y) == np.iscomplexobj(roots)


@pytest.mark.parametrize("factor", [1, 1j])
def test_the_inverse_is_right_to_the_last_digit(factor):
    M, C = factor * invhilbert(6, exact=True).astype(float), np.eye(6)
    assert error(inverse_action(M, C), hilbert(6) / factor) <= EPS
    assert error(np.linalg.solve(M, C), hilbert(6) / factor) > 10 * EPS


def test_a_singular_matrix_keeps_its_plain_root_and_has_no_inverse():
    M, C = np.full((3, 3), 3.0), np.eye(3)
    assert error(sqrt_action(M, C), np.ones((3, 3))) < 1e-7
    with pytest.raises(np.linalg.LinAlgError):
        inverse_action(M, C)


@pytest.mark.parametrize(("name", "tol"), [("exp", 1e-15), ("sqrt", 1e-10)])
def test_nothing_is_corrected_without_need(name, tol):
    assert accurate_enough(find_function(name), tol) == find_function(name)
