"""Operators that treat memory in every way they may, alone and combined, against their matrices."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy
from numpy.lib import NumpyVersion
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rbk_cli import funm_multiply
from rbk_cli.kernels.operator import as_operator

N = 12
M, K = np.random.default_rng(0).standard_normal((2, N, N))
SHARED = np.empty(N)


def reusing(matrix, x):
    """Clears its buffer before it reads x, as a stencil would."""
    SHARED[:] = 0
    SHARED[:] += matrix @ x
    return SHARED


def in_place(matrix, x):
    x[:] = matrix @ x
    return x[:]


def read_only(matrix, x):
    y = reusing(matrix, x).view()
    y.flags.writeable = False
    return y


def spoiling(matrix, x):
    y = matrix @ x
    x[:] = np.nan
    return y


HABITS = [
    reusing,
    in_place,
    read_only,
    spoiling,
    lambda matrix, x: reusing(matrix, x)[:, np.newaxis],
    lambda matrix, x: (matrix @ x).tolist(),
]


def plain_vector(habit, matrix):
    def matvec(x):
        assert x.shape == (N,) and x.dtype == float and x.flags.c_contiguous
        return habit(matrix, x)

    return matvec


def from_functions(habit, matrix):
    forward, backward = plain_vector(habit, matrix), plain_vector(habit, matrix.T)
    return LinearOperator((N, N), forward, rmatvec=backward, dtype=float)


def from_subclass(habit, matrix):
    class Subclass(LinearOperator):
        args = ("a name that SciPy's own classes use",)
        _matvec = staticmethod(plain_vector(habit, matrix))
        _rmatvec = staticmethod(plain_vector(habit, matrix.T))

    return Subclass(None, (N, N))


def assert_acts_as(A, matrix):
    operator, rng = as_operator(A), np.random.default_rng(1)
    for ell, unit in [(1, 0), (3, 0), (1, 1j), (3, 1j)]:
        X = rng.standard_normal((ell, N)) + unit * rng.standard_normal((ell, N))
        given = X.copy()
        Y = operator.apply(given)
        operator.apply(2 * given)
        assert np.array_equal(given, X)
        np.testing.assert_allclose(Y, X @ matrix.T, atol=1e-11)


@pytest.mark.parametrize("build", [from_functions, from_subclass])
@pytest.mark.parametrize("habit", HABITS)
def test_operators_and_their_combinations(habit, build):
    A, B = build(habit, M), build(habit, K)
    assert_acts_as(A, M)
    if NumpyVersion(scipy.__version__) >= "1.18.0":  # it combines no operators that lack a dtype
        A.dtype = B.dtype = np.dtype(float)
    for combined, matrix in [
        (A + B, M + K),
        (A - 2 * A, -M),
        (A @ B, M @ K),
        (A**3, M @ M @ M),
        (A**0, np.eye(N)),
        (1j * A, 1j * M),
        (A.T, M.T),
        (A.H, M.T),
        (A.T.T, M),
        (A.T.H @ A.H.T, M @ M),
        ((2j * A @ B + B**2).T, (2j * M @ K + K @ K).T),
        ((2j * A @ B + B**2).H, (2j * M @ K + K @ K).conj().T),
        (A + aslinearoperator(1j * K).T, M + 1j * K.T),
    ]:
        assert_acts_as(combined, matrix)


@pytest.mark.parametrize("typed", [{}, {"dtype": float}, {"dtype": None}])
@pytest.mark.parametrize("habit", HABITS)
def test_a_plain_object_with_a_matvec(habit, typed):
    assert_acts_as(SimpleNamespace(shape=(N, N), matvec=plain_vector(habit, M), **typed), M)


def test_a_complex_operator_that_works_in_place():
    C = M + 1j * K
    assert_acts_as(LinearOperator((N, N), lambda x: in_place(C, x), dtype=complex), C)


@pytest.mark.parametrize("subclass", [False, True])
def test_a_block_product_is_used_once_for_a_block(subclass):
    calls, buffer = [], np.empty((N, 3))

    def matmat(X):
        calls.append(X.shape)
        buffer[:] = M @ X
        X[:] = np.nan
        return buffer

    class Subclass(LinearOperator):
        _matvec = _rmatvec = staticmethod(M.dot)
        _matmat = _rmatmat = staticmethod(matmat)

    given = LinearOperator((N, N), M.dot, M.dot, matmat, float, matmat)
    A = Subclass(float, (N, N)) if subclass else given
    for combined, matrix, products in [(A, M, 1), (A.T, M, 1), (A @ A - 2 * A, M @ M - 2 * M, 3)]:
        assert_acts_as(combined, matrix)
        calls.clear()
        as_operator(combined).apply(K[:3])
        assert calls == [(N, 3)] * products


def test_a_block_product_that_stacks_a_reused_buffer():
    def matmat(X):
        return np.column_stack([reusing(M, x) for x in X.T])

    assert_acts_as(LinearOperator((N, N), lambda x: reusing(M, x), matmat=matmat, dtype=float), M)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (LinearOperator((N, N), M.dot, matmat=lambda X: (M @ X).T, dtype=float), r"\(3, 12\)"),
        (SimpleNamespace(shape=(N, N), matvec=lambda x: x[1:], dtype=float), r"shape \(11,\)"),
        (SimpleNamespace(shape=(N, N), matvec=lambda x: None), "returned None"),
        (aslinearoperator(M) + LinearOperator((N, N), np.float32), "double precision"),
    ],
)
def test_a_wrong_product_is_named(A, message):
    with pytest.raises((TypeError, ValueError), match=message):
        as_operator(A).apply(K[:3])


@pytest.mark.parametrize("ell", [1, 3])
def test_a_solve_with_a_reused_buffer(ell):
    D, buffer = np.diag(np.linspace(0, 1, 50)), np.empty(50)
    A = LinearOperator((50, 50), matvec=lambda x: np.dot(D, x, out=buffer))
    result = funm_multiply("exp", A, np.ones(50), ell=ell)
    assert result.converged
    np.testing.assert_allclose(result.x, np.exp(D.diagonal()), rtol=1e-9)
