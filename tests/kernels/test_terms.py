"""One term of a series, fused or not, against the formula."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import random_array
from scipy import fft

from rbk_cli import funm_multiply
from rbk_cli.kernels import terms
from rbk_cli.kernels.operator import as_operator
from rbk_cli.kernels.stencil_term import diagonals_of
from rbk_cli.kernels.threads import use_threads

N = 3000


def stencil(dtype=float):
    return sp.diags_array(random_array((4, N), dtype), offsets=[-50, 0, 1, 7], shape=(N, N)).tocsr()


MATRICES = {
    "stencil": stencil,
    "complex stencil": lambda: stencil(complex),
    "stencil but for one entry": lambda: stencil() + sp.csr_array(([2.0], ([1234], [9])), (N, N)),
    "scattered": lambda: sp.random_array((N, N), density=2 / N, rng=0, format="csr"),
    "complex": lambda: sp.random_array((N, N), density=2 / N, rng=0, format="csr", dtype=complex),
    "unweighted": lambda: 1.0 * (sp.random_array((N, N), density=2 / N, rng=0, format="csr") > 0),
}


@pytest.mark.parametrize("vectors", [0, np.inf], ids=["separate", "fused"])
@pytest.mark.parametrize(
    ("matrix", "k", "vector", "total"),
    [
        *((name, 1, complex if "complex" in name else float, None) for name in MATRICES),
        ("stencil", 1, complex, complex),
        ("stencil", 1, float, complex),
        ("scattered", 1, complex, complex),
        ("scattered", 9, float, complex),
    ],
)
def test_a_term(matrix, k, vector, total, vectors):
    A, total = MATRICES[matrix](), total or vector
    kind = terms.terms_for(as_operator(A), vectors)
    G, F, W = (
        np.array(random_array((k, N), dtype, seed), order=kind.order)
        for seed, dtype in enumerate([vector, vector, total])
    )
    beta, a = random_array((1,), vector)[0], random_array((1,), total, 1)[0]
    new = 0.3 * (A @ F.T).T + beta * F - 0.8 * G
    expected = W + a * new
    square = kind.make(F, W)(G, F, W, 0.3, beta, -0.8, a)
    np.testing.assert_allclose(G, new, atol=1e-14)
    np.testing.assert_allclose(W, expected, atol=1e-14)
    assert square == pytest.approx(np.linalg.norm(new) ** 2)


def test_only_a_stencil_is_stored_by_diagonals():
    found = {name: diagonals_of(A := make(), A.data) is not None for name, make in MATRICES.items()}
    assert [name for name in found if found[name]] == ["stencil", "complex stencil"]


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("t", [np.array([0.5, 40]), np.array([3j, 9j])])
def test_a_fused_solve_is_right_and_the_same_on_any_number_of_threads(monkeypatch, shuffled, t):
    monkeypatch.setattr(terms, "_FUSED_FROM", 0)
    monkeypatch.setattr(terms, "_REORDERED_FROM", 0)
    n = 2**17 - 1
    A, b = (
        sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)).tocsr(),
        random_array((n,), float),
    )
    values = -4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    exact = fft.idst(np.exp(np.outer(t, values)) * fft.dst(b, 1), 1)
    order = np.random.default_rng(0).permutation(n) if shuffled else np.arange(n)
    A, results = A[order][:, order], []
    assert (terms.better_order(as_operator(A), 1) is not None) == shuffled
    for threads in (1, 3):
        with use_threads(threads):
            results.append(funm_multiply("exp", A, b[order], t=t, route="stepping").x)
    assert np.array_equal(*results)
    assert np.linalg.norm(results[0] - exact[:, order]) < 1e-9 * np.linalg.norm(exact)


def test_the_work_of_the_solve_decides_whether_the_compiler_is_loaded():
    code = """
import sys, numpy as np, scipy.sparse as sp
from rbk_cli import funm_multiply
A = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(20000, 20000))
for t, loaded in ((10j, False), (1500j, True)):
    assert funm_multiply("exp", A, np.ones(20000), t=t).converged
    assert ("numba" in sys.modules) == loaded
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
