import numpy as np
import pytest
import scipy.linalg as sl

from rbk_cli.gallery.integral import shaw
from rbk_cli.kernels.operator import as_operator
from rbk_cli.sweeps.peers import CountedOperator
from rbk_cli.sweeps.rivals.sketched import sketched


def error(A, b, f, ell, tol=1e-11):
    counted = CountedOperator(as_operator(A))
    *_, last = sketched(counted, b, f, ell, tol, np.random.default_rng(9))
    x, exact = last(), f(A) @ b
    return sl.norm(x - exact) / sl.norm(exact), counted.passes


def shifted(f, shift):
    return lambda M: f(M + shift * np.eye(len(M)))


@pytest.mark.parametrize("ell", [1, 4])
@pytest.mark.parametrize("f", [sl.expm, sl.sqrtm, sl.inv])
@pytest.mark.parametrize("kind", ["general", "symmetric", "complex"])
def test_agrees_with_dense(kind, f, ell):
    rng = np.random.default_rng(1)
    G, F = rng.standard_normal((2, 300, 300)) / 300**0.5
    A = {"general": G, "symmetric": G + G.T, "complex": G + 1j * F}[kind]
    found, passes = error(A, rng.standard_normal(300), shifted(f, 5), ell)
    assert found < 1e-9
    assert passes < 30


def test_random_columns_save_passes_at_low_rank_even_below_the_rounding_floor():
    M, b = shaw(400).matrix(), np.random.default_rng(1).standard_normal(400)
    single, block = (error(M, b, shifted(sl.inv, 0.01), ell, tol=1e-17) for ell in (1, 10))
    assert max(single[0], block[0]) < 1e-10
    assert block[1] < single[1] < 60


@pytest.mark.parametrize("n", [1, 2, 5, 30])
@pytest.mark.parametrize("ell", [1, 2, 5])
def test_a_space_that_runs_out(n, ell):
    b = np.random.default_rng(n).standard_normal(n)
    for spectrum, rhs in [
        (np.arange(2.0, n + 2), np.eye(n)[0]),
        (np.full(n, 3.0), b),
        (np.linspace(1, 9, n), b * 1e-30),
        (np.linspace(1, 9, n), b * (1 + 2j)),
    ]:
        assert error(np.diag(spectrum), rhs, sl.inv, min(ell, n))[0] < 1e-9
