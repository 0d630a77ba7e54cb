import numpy as np
import pytest
import scipy.linalg as sl

from rbk_cli.gallery.integral import shaw
from rbk_cli.kernels.operator import as_operator
from rbk_cli.sweeps.peers import CountedOperator
from rbk_cli.sweeps.rivals.nystrom_cg import NotDefinite, nystrom_cg


def matrix(spectrum, dtype=float):
    G = np.random.default_rng(0).standard_normal((2, len(spectrum), len(spectrum)))
    U = sl.qr(G[0] + 1j * G[1] if dtype is complex else G[0])[0]
    return U * spectrum @ U.conj().T


def error(A, t, shift, ell, scale=1):
    def f(M):
        return sl.inv(t * M + shift * np.eye(len(M)))

    b = scale * np.random.default_rng(1).standard_normal(len(A))
    counted = CountedOperator(as_operator(A))
    *_, x = nystrom_cg(counted, b, f, ell, 1e-12, np.random.default_rng(2))
    exact = f(A) @ b
    return sl.norm(x - exact) / sl.norm(exact), counted.passes


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("t", "shift"), [(1, 1e-3), (-2, -1e-3), (1e9, 1e6), (-0.9, 1), (0, 3)], ids=str
)
def test_agrees_with_dense_whatever_the_sign_and_scale(dtype, t, shift):
    assert error(matrix(1 / np.arange(1.0, 301) ** 2, dtype), t, shift, 2)[0] < 1e-10


@pytest.mark.parametrize("scale", [1e-200, 1e200, 1j])
def test_the_scale_of_b_does_not_matter(scale):
    assert error(matrix(np.linspace(1, 9, 100)), 1, -0.5, 1, scale)[0] < 1e-10


@pytest.mark.parametrize("n", [1, 3, 200])
def test_an_indefinite_matrix_that_the_shift_makes_definite(n):
    assert error(matrix(np.linspace(-1, 1, n)), 1, 1.1, 1)[0] < 1e-10


def test_a_larger_rank_saves_passes():
    A = matrix(1 / np.arange(1.0, 501) ** 2)
    passes = [error(A, 1, 1e-5, ell)[1] for ell in (1, 3, 10)]
    assert passes[0] > 1.5 * passes[1] > 1.5**2 * passes[2]


def test_a_rank_above_that_of_the_matrix_leaves_almost_nothing_to_do():
    found, passes = error(matrix(np.r_[np.geomspace(1, 1e-9, 20), np.zeros(200)]), 1, 1e-3, 1)
    assert found < 1e-10
    assert passes <= 4


def test_one_negative_eigenvalue_is_found():
    with pytest.raises(NotDefinite):
        error(shaw(200).matrix(), 1, 0.01, 1)
