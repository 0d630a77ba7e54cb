"""The inverse of a definite operator and of a kernel matrix, and roots of other operators."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_right_or_says_so, random_array
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator
from scipy.spatial.distance import cdist

from rbk_cli import funm_multiply
from rbk_cli.bench.jobs import loops
from rbk_cli.solver.estimates import estimate as estimates

N = 5000
SPECTRA = {
    "graded": np.geomspace(1e-7, 1, N),
    "flat": np.linspace(1, 2, N),
    "two clusters": np.r_[np.full(9, 1e-4), np.linspace(0.5, 1, N - 9)],
    "three values": np.resize([0, 1e-3, 1], N),
}


def by_cosines(values, adjoint=None):
    def times(own):
        return lambda x: idct(own * dct(x, norm="ortho"), norm="ortho")

    rmatvec = times(values if adjoint is None else adjoint)
    return LinearOperator((len(values),) * 2, times(values), rmatvec, dtype=float)


def errors(x, exact):
    return np.linalg.norm(x - exact, axis=-1) / np.linalg.norm(exact, axis=-1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", SPECTRA)
def test_one_run_serves_all_shifts(name, sign):
    values, b, t = SPECTRA[name], random_array((N,)), sign * np.geomspace(1, 1e4, 9)
    M = by_cosines(values**0.5)
    exact = [by_cosines(1 / (each * values + sign)) @ b for each in t]
    result = funm_multiply("inv", M.T @ M, b, t=t, shift=sign, tol=1e-7)
    assert result.converged and errors(result.x, exact).max() <= result.error_estimate
    # Chebyshev's bound for the worst shift alone, at a condition number of 1e4.
    assert result.matvecs < 1.2 * 50 * np.log(2e4 / 1e-7)


@pytest.mark.parametrize("least", [1e-9, -1e-9, 1e-7])
@pytest.mark.parametrize("form", ["plain", "product"])
def test_an_eigenvalue_near_the_pole_that_b_hides(least, form):
    """As a product with a false adjoint, A only looks like MᵀM."""
    values, modes = np.r_[least - 0.01, np.linspace(0.5, 1, N - 1)], np.r_[1e-8, np.ones(N - 1)]
    M = by_cosines(np.ones(N), adjoint=values)
    A, b = M.T @ M if form == "product" else by_cosines(values), idct(modes, norm="ortho")
    exact = idct(modes / (values + 0.01), norm="ortho")
    assert_right_or_says_so("inv", A, b, exact, tol=1e-6, shift=0.01)


def test_an_indefinite_operator_and_a_complex_b():
    values, b = np.r_[-np.linspace(1, 2, 9), np.linspace(1, 3, N - 9)], random_array((N,), complex)
    for shift in (0, 5):
        result = funm_multiply("inv", by_cosines(values), b, shift=shift)
        assert result.converged and errors(result.x, by_cosines(1 / (values + shift)) @ b) < 1e-8


@pytest.fixture(scope="module")
def distances():
    return cdist(*[np.random.default_rng(0).random((2600, 3))] * 2)


@pytest.mark.parametrize("kind", ["Gaussian", "complex", "indefinite", "one odd point"])
def test_a_kernel_matrix(distances, kind, caplog):
    K, b = np.exp(-(distances**2) / 0.3), random_array((2600, 2))
    if kind == "complex":
        K = K * np.exp(1j * np.subtract.outer(*[np.arange(2600)] * 2))
    if kind == "indefinite":
        K[5, 5] -= 1
    if kind == "one odd point":  # the least eigenvalue lies far below that of any random block
        K[5], K[:, 5], K[5, 5], b[5] = 0, 0, 1e-8 - 1e-3, 1e-6
    with caplog.at_level("INFO", "rbk_cli"):
        result = funm_multiply("inv", K, b, shift=1e-3, tol=1e-7)
    exact = np.linalg.solve(K + 1e-3 * sp.eye_array(2600), b)
    assert "preconditioner" in caplog.text
    assert result.converged and errors(result.x.T, exact.T).max() < 1e-5


def test_a_root_of_an_operator_is_found_without_reading_off_its_entries():
    job = loops.fractional_elements(48)
    result = funm_multiply(job.f, job.A, job.b, tol=1e-4)
    assert result.converged and errors(result.x, job.reference) < 1e-2
    assert result.matvecs < len(job.b) / 2


@pytest.mark.parametrize("tol", [1e-8, 1e-10])
def test_a_long_solve_for_a_root_needs_no_schur_form_of_a_large_matrix(tol, monkeypatch):
    job, orders, estimate = loops.fractional_elements(40), [], estimates.general_estimate

    def counted(target, p, *rest):
        orders.append(len(p.H))
        return estimate(target, p, *rest)

    monkeypatch.setattr(estimates, "general_estimate", counted)
    result = funm_multiply(job.f, job.A, job.b, tol=tol, route="polynomial")
    assert result.converged and errors(result.x, job.reference) < 100 * tol
    assert max(orders) < result.steps / 4
