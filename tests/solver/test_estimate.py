"""The estimate of one chain, beside the true error of its x."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg as sl

from rbk_cli.functions.named import find_function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.operator import as_operator
from rbk_cli.paper.methods import start_block
from rbk_cli.paper.process import Process
from rbk_cli.paper.recurrence import Recurrence
from rbk_cli.solver.estimates.estimate import estimate_chain
from rbk_cli.solver.estimates.projection import Amplification, Projection
from rbk_cli.solver.routes.pole import InvertedProjection

N = 300


def estimate_and_error(spectrum, name, t, steps, lanczos, pole=None):
    rng, target = np.random.default_rng(0), Target(find_function(name), t, 0.0)
    b = rng.standard_normal((1, N))
    project, A = Projection, np.diag(spectrum)
    if pole is not None:
        ends = spectrum[[0, -1]] if lanczos else spectrum
        project = partial(
            InvertedProjection, pole=pole, rounding_scale=abs(spectrum).max(), region=ends
        )
        A = np.diag(1 / (spectrum - pole))
    start = start_block(b.copy(), 1, "classical", deflate=True)
    process = Process(as_operator(A), start, Recurrence(lanczos, "full", deflate=True), steps)
    while process.q < steps and not process.exhausted:
        process.step()
    with np.errstate(all="ignore"):
        p = project((chain := process.wanted[0]).H, start.C[0], chain.scale)
        (estimate,) = estimate_chain(chain, p, [target], Amplification(), rng)
    x = process.solution([estimate.y[:, np.newaxis]])[0, 0]
    return estimate, sl.norm(x - target.at(spectrum) * b[0])


@pytest.mark.parametrize("lanczos", [True, False])
@pytest.mark.parametrize("steps", [10, 15, 20])
@pytest.mark.parametrize(("name", "t"), [("exp", -1), ("exp", 0.7j), ("sqrt", 1), ("inv", 1)])
def test_truncation_is_near_the_true_error(name, t, steps, lanczos):
    estimate, error = estimate_and_error(np.linspace(1, 30, N), name, t, steps, lanczos)
    assert error / 2 < estimate.truncation[0] < 1e3 * error
    assert estimate.floor[0] < 1e-10


@pytest.mark.parametrize("lanczos", [True, False])
@pytest.mark.parametrize("steps", [6, 10, 14])
def test_truncation_under_an_inversion(steps, lanczos):
    stiff = -np.geomspace(1e6, 0.1, N)
    estimate, error = estimate_and_error(stiff, "exp", 1.0, steps, lanczos, pole=10.0)
    assert error / 2 < estimate.truncation[0] < 1e3 * error


@pytest.mark.parametrize("lanczos", [True, False])
@pytest.mark.parametrize("condition", [1e2, 1e6, 1e10])
def test_the_floor_follows_the_condition_number(condition, lanczos):
    spectrum = np.resize([1 / condition, 0.5, 1], N)
    estimate, error = estimate_and_error(spectrum, "inv", 1.0, 9, lanczos)
    relative = estimate.floor[0] / sl.norm(estimate.y)
    assert error <= 2 * estimate.floor[0]
    assert 1e-17 < relative / condition < 1e-14
