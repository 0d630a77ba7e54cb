"""For each part of the error estimates, an input that goes wrong without it."""

import numpy as np
import pytest
import scipy.sparse as sp
from campaign.draw import draw_from
from campaign.judge import judge
from campaign.references import HAS_LONG_DOUBLE, LONG, by_taylor_steps
from helpers import assert_right_or_says_so
from scipy.linalg import lapack
from scipy.sparse.linalg import aslinearoperator

from rbk_cli import ConvergenceWarning, funm_multiply, scalar_function
from rbk_cli.functions.named import find_function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.operator import as_operator
from rbk_cli.paper.methods import start_block
from rbk_cli.paper.process import Process
from rbk_cli.paper.recurrence import Recurrence
from rbk_cli.solver.estimates.estimate import estimate_chain
from rbk_cli.solver.estimates.hermitian import hermitian_estimate
from rbk_cli.solver.estimates.projection import Amplification, Projection
from rbk_cli.solver.routes.dense_evaluate import by_jacobi
from rbk_cli.solver.routes.pole import InvertedProjection
from rbk_cli.solver.routes.stepping_flow import Flow
from rbk_cli.solver.routes.stepping_growth import measured_growth
from rbk_cli.solver.routes.stepping_march import Point

needs_long_double = pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="for the references")


@needs_long_double
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(("graph-laplacian", "shift-invert", 201480), id="near a singularity"),
        pytest.param(("decay-in-order", "shift-invert", 200993), id="rounding in the inverse"),
        pytest.param(("scalar-filter", "polynomial", 215294), id="a notch under Arnoldi"),
        pytest.param(("badly-scaled", "polynomial", 214230), id="lost orthogonality"),
    ],
)
def test_problems_of_the_campaign(case):
    assert not judge(draw_from(*case)).broken


def test_exp_of_a_projection_may_overflow_where_that_of_the_matrix_does_not():
    """The numerical range of a Markov chain reaches far to the right of its eigenvalues."""
    A = np.zeros((40, 40))
    A[0, 1:] = 1e5 * np.linspace(1, 2, 39)
    A -= np.diag(A.sum(axis=0))
    with pytest.warns(ConvergenceWarning, match="not finite on the projected matrix"):
        funm_multiply("exp", aslinearoperator(A), np.r_[6.0, np.ones(39)], ell=1, max_steps=1)


@pytest.mark.parametrize("hermitian", [None, False])
def test_a_direction_that_is_dropped_as_rounding_and_then_grows(hermitian):
    spectrum, b = np.r_[np.ones(49), 60], np.r_[1, np.zeros(48), 1e-18]
    A = aslinearoperator(sp.diags_array(spectrum))
    assert_right_or_says_so("exp", A, b, np.exp(spectrum) * b, hermitian=hermitian, ell=1)


def test_growth_that_dwarfs_all_that_the_space_has_seen():
    A = np.eye(140, k=1) + np.eye(140, k=-1)
    A[:110, :110] = 1.5 - 1.5 * np.eye(110)
    b = np.eye(140)[-1]
    assert_right_or_says_so("exp", A, b, by_taylor_steps(A, b, 170)(1, LONG), ell=1)


def test_a_random_column_must_converge_too():
    """On a large dense matrix, where the error is checked after every step."""
    rates = np.r_[[1e-7] * 5, np.ones(2995)]
    A, b = sp.diags_array([2 * rates[:-1], -rates], offsets=[-1, 0]), np.eye(1, 3000)[0]
    exact = by_taylor_steps(sp.csr_array(A), b, 3)(80, LONG)
    assert_right_or_says_so("exp", A.toarray(), b, exact, t=80, ell=2, max_steps=6, tol=1e-6)


def test_a_function_that_is_flat_on_all_that_the_space_has_seen():
    spectrum, b = np.r_[-30, np.linspace(1, 2, 99)], np.r_[1e-6, np.ones(99)]
    target = Target(scalar_function(lambda z: 1.0 + (z < -20)), 1.0, 0.0)
    start = start_block(b[np.newaxis].copy(), 1, "classical", deflate=True)
    process = Process(as_operator(np.diag(spectrum)), start, Recurrence(True, "full", True), 1)
    process.step()
    p = Projection((chain := process.wanted[0]).H, start.C[0], chain.scale)
    (found,) = estimate_chain(chain, p, [target], Amplification(), np.random.default_rng(0))
    assert found.truncation[0] >= 1e-6  # the part of b on which f is 2


def test_an_inverse_that_has_lost_digits_of_the_far_eigenvalues():
    Q, spectrum = np.array([[0.6, 0.8], [-0.8, 0.6]]), np.array([-1, -1e11])
    H, C = Q * (1 / (spectrum - 1)) @ Q.T, np.array([[1.0]])
    p = InvertedProjection(H, C, 0.5, pole=1.0, rounding_scale=1.0, region=np.array([-1e11, 0]))
    found = hermitian_estimate(Target(find_function("exp"), 1e-11, 0.0), p, np.empty(0), 0, False)
    error = np.linalg.norm(found.y[:, 0] - Q @ (np.exp(1e-11 * spectrum) * Q[0]))
    assert 1e-9 < error <= found.floor[0]


def test_growth_in_a_few_unknowns_is_not_diluted_by_the_others():
    n = 10**6
    z = np.full((1, n), n**-0.5)
    z[0, 0] *= 1e5
    point = Point(1.0, z, np.zeros(1), np.linalg.norm(z, axis=1))
    assert np.exp(measured_growth([point], Flow(1.0, [], 0, 0.0))(np.ones(1))) > 0.9e5


def test_jacobis_method_is_not_repeated_if_it_cannot_give_a_digit(monkeypatch):
    calls, dgejsv = [], lapack.dgejsv
    monkeypatch.setattr(lapack, "dgejsv", lambda *a, **k: calls.append(a) or dgejsv(*a, **k))
    target, rng = Target(find_function("sqrt"), 1.0, 0.0), np.random.default_rng(0)
    for penalty, runs in ((1e40, 1), (1e10, 3)):
        calls.clear()
        found = by_jacobi(target, np.diag([penalty, 4]), np.array([[0.0], [1]]), rng)
        np.testing.assert_allclose(found.y, [[0], [2]])
        assert len(calls) == runs
