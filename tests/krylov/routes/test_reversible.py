"""Matrices that are symmetric but for a scaling of the unknowns."""

import numpy as np
import pytest
import scipy.sparse as sp
from campaign.references import LONG, by_parabola

from rbk_cli import funm_multiply
from rbk_cli.krylov.routes.shift_invert.reversible import symmetrizing_range


def scaled_grid(seed=0):
    """D·S·D⁻¹ for a symmetric S with cycles, and the diagonal of D."""
    rng, line = np.random.default_rng(seed), sp.eye_array(12, k=1)
    upper = sp.csr_array(sp.kronsum(line, line))
    upper.eliminate_zeros()
    upper.data = rng.standard_normal(upper.nnz)
    d = 10 ** rng.uniform(0, 3, 144)
    S = upper + upper.T + sp.diags_array(rng.standard_normal(144))
    return (sp.diags_array(d) @ S @ sp.diags_array(1 / d)).toarray(), d


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_the_scaling_is_found(form):
    A, d = scaled_grid()
    assert symmetrizing_range(form(A)) == pytest.approx(d.max() / d.min())


def test_sources_and_absorbing_states_do_not_count():
    A, d = scaled_grid()
    A = np.pad(A, (0, 2))
    A[:-2, -1], A[-2, :3] = 1e9, 5
    assert symmetrizing_range(A) == pytest.approx(d.max() / d.min())


@pytest.mark.parametrize("factor", [0, -1, 1 + 1e-9, 1j], ids=["one-way", "turn", "cycle", "i"])
def test_a_single_entry_can_spoil_it(factor):
    A = scaled_grid()[0].astype(np.result_type(factor, float))
    A[50, 51] *= factor
    assert symmetrizing_range(sp.csr_array(A)) == np.inf


def test_heat_on_a_graded_mesh_takes_few_steps():
    x = np.linspace(0, 1, 3002) ** 3
    h = np.diff(x)
    K = sp.diags_array([1 / h[1:-1], -1 / h[:-1] - 1 / h[1:], 1 / h[1:-1]], offsets=[-1, 0, 1])
    A, b = sp.csr_array(sp.diags_array(2 / (h[1:] + h[:-1])) @ K), 1.0 * (x[1:-1, None] < 0.3)
    result = funm_multiply("exp", A, b, t=0.01, route="shift-invert", max_steps=40)
    exact = by_parabola(A, b)(0.01, LONG)
    assert result.converged and np.linalg.norm(result.x - exact) < 1e-9 * np.linalg.norm(exact)
