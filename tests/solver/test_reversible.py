"""Matrices that are symmetric but for a scaling of the unknowns."""

import numpy as np
import pytest
import scipy.sparse as sp
from campaign.references import LONG, by_parabola

from rbk_cli import funm_multiply
from rbk_cli.solver.enclosure import imaginary_reach


def scaled_grid():
    """D·S·D⁻¹ for a symmetric S with cycles."""
    rng, line = np.random.default_rng(0), sp.eye_array(12, k=1)
    upper = sp.csr_array(sp.kronsum(line, line))
    upper.eliminate_zeros()
    upper.data = rng.standard_normal(upper.nnz)
    d = 10 ** rng.uniform(0, 3, 144)
    S = upper + upper.T + sp.diags_array(rng.standard_normal(144))
    return (sp.diags_array(d) @ S @ sp.diags_array(1 / d)).toarray()


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_real_eigenvalues_are_recognized(form):
    assert imaginary_reach(form(scaled_grid())) == 0


def test_sources_and_absorbing_states_do_not_count():
    A = np.pad(scaled_grid(), (0, 2))
    A[:-2, -1], A[-2, :3] = 1e9, 5
    assert imaginary_reach(A) == 0


@pytest.mark.parametrize("factor", [0, -1, -100, 1.5, 1j])
def test_it_bounds_the_imaginary_parts(factor):
    A = scaled_grid().astype(np.result_type(factor, float))
    A[50, 51] *= factor
    assert imaginary_reach(sp.csr_array(A)) > np.abs(np.linalg.eigvals(A).imag).max()


def test_strong_convection_gets_no_bound():
    A = sp.diags_array([1.9, -2, 0.1], offsets=[-1, 0, 1], shape=(100, 100), format="csr")
    assert imaginary_reach(A) == np.inf


def graded_mesh(n):
    x = np.linspace(0, 1, n + 2) ** 3
    h = np.diff(x)
    K = sp.diags_array([1 / h[1:-1], -1 / h[:-1] - 1 / h[1:], 1 / h[1:-1]], offsets=[-1, 0, 1])
    return sp.csr_array(sp.diags_array(2 / (h[1:] + h[:-1])) @ K), 1.0 * (x[1:-1, None] < 0.3)


@pytest.mark.parametrize("times", [[0.01], [1e-3, 0.1, 0, 1e-7, 0.03]])
def test_heat_on_a_graded_mesh_takes_few_steps(times):
    A, b = graded_mesh(1000)
    result = funm_multiply("exp", A, b, t=times, route="shift-invert", max_steps=80)
    assert result.converged
    for t, x in zip(times, result.x, strict=True):
        exact = by_parabola(A, b)(t, LONG)
        assert np.linalg.norm(x - exact) < 1e-9 * np.linalg.norm(exact)


def test_a_faint_oscillation_beside_it_is_not_missed():
    (A, b), turn = graded_mesh(1000), np.array([[0, 60.0], [-60, 0]])
    whole = sp.block_diag([A, turn], format="csr")
    result = funm_multiply("exp", whole, np.r_[b[:, 0], 1e-5, 0], t=0.1, route="shift-invert")
    exact = np.r_[by_parabola(A, b)(0.1, LONG)[:, 0], 1e-5 * np.cos(6), -1e-5 * np.sin(6)]
    assert result.converged and np.linalg.norm(result.x - exact) < 1e-9 * np.linalg.norm(exact)
