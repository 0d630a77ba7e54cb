"""Bounds on the spectrum and on the factors, against dense computations."""

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from rbk_cli.solver.enclosure import enclose, support, tightened
from rbk_cli.solver.fill import predict_fill

DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_numerical_range_and_the_growth_are_enclosed(form, tight, dtype):
    A = sp.random_array((40, 40), density=0.1, dtype=dtype, rng=0).toarray() - np.tri(40, k=-37)
    enclosure = enclose(form(A), A.diagonal(), hermitian=False)
    enclosure = tightened(enclosure, form(A)) if tight else enclosure
    for u, bound in zip(DIRECTIONS, support(form(A), DIRECTIONS), strict=True):
        reach = np.linalg.eigvalsh(u * A + (u * A).conj().T)[-1] / 2
        two, other = enclosure.growth_rates(u)
        assert reach <= min(bound, two)
        assert min(sl.norm(sl.expm(u * A), p) for p in (1, np.inf)) <= np.exp(other)


def test_a_skew_matrix_is_enclosed_by_an_imaginary_interval():
    A = sp.csr_array(np.eye(9, k=1) - np.eye(9, k=-1))
    box = tightened(enclose(A, A.diagonal(), False), A).box
    assert (box.left, box.right, box.bottom, box.top) == (0, 0, -2, 2)


def grid(*sides):
    A = sp.eye_array(1)
    for side in sides:
        A = sp.kronsum(A, sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)))
    return sp.csr_array(A)


def random_graph(n):
    W = sp.random_array((n, n), density=3 / n, rng=0)
    return sp.csr_array(W + W.T + 100 * sp.eye_array(n))


@pytest.mark.parametrize(
    "A",
    [grid(3000), grid(90, 90), grid(12, 600), grid(18, 18, 18), random_graph(2000),
     sp.block_diag([grid(30, 30)] * 8, format="csr")],
)  # fmt: skip
def test_the_predicted_fill_is_near_the_true_one(A):
    lu = splu(sp.csc_array(A), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    assert 0.7 < predict_fill(A).entries / lu.nnz < 8
