"""`converged` means a true relative error of at most 100 × tol: a slice of `make campaign`."""

import numpy as np
import pytest
from campaign.chains import decay_chain
from campaign.dense import non_normal
from campaign.draw import Case, draw, family_and_route
from campaign.judge import judge
from campaign.references import HAS_LONG_DOUBLE
from campaign.scalars import scalar
from helpers import assert_right_or_says_so
from scipy.stats import binom

pytestmark = pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="the references need long double")


def test_a_slice_of_the_campaign():
    # test_large.py covers the compiled kernels.
    seeds = [seed for seed in range(400) if family_and_route(seed)[0] != "large"]
    verdicts = {seed: judge(draw(seed)) for seed in seeds}
    failures = {
        seed: str(verdict)
        for seed, verdict in verdicts.items()
        if verdict.broken or verdict.wrongly_refused or verdict.status == "crashed"
    }
    assert failures == {}
    # Always warning, or always refusing, would keep the promise too. The whole campaign must stay
    # under 2% of false alarms. A slice this small can only show that it clearly does not.
    most = binom.ppf(0.9, len(seeds), 0.02)
    assert sum(verdict.false_alarm for verdict in verdicts.values()) <= most
    assert sum(verdict.converged for verdict in verdicts.values()) >= 2 / 3 * len(seeds)


@pytest.mark.parametrize("seed", range(3))
def test_stepping_counts_the_rounding_in_products_far_from_normal(seed):
    """cos(116·A), where ‖A‖ is 68 times the spectral radius."""
    problem = non_normal(np.random.default_rng([106589, 1]))
    case = Case(problem, {"route": "stepping", "seed": seed, "tol": 1e-12})
    assert not judge(case).broken


@pytest.mark.parametrize("f", ["exp", "phi1"])
def test_shift_and_invert_counts_the_growth_of_its_factors(f):
    """On a ring with strong flow, partial pivoting lets the last column grow exponentially."""
    n, forward = 200, np.roll(np.eye(200), 1, axis=0)
    A = 4e4 * (forward + forward.T - 2 * np.eye(n)) + 7.36e4 * (forward - forward.T)
    b, t = np.random.default_rng(0).standard_normal(n), 6.3e-4
    exact = np.fft.ifft(scalar(f)(t * np.fft.fft(A[:, 0])) * np.fft.fft(b)).real
    assert_right_or_says_so(f, A, b, exact, 1e-11, t=t, route="shift-invert")


@pytest.mark.parametrize("shuffled", [False, True], ids=["in order", "shuffled"])
def test_490_of_500_decay_chains_are_right_and_converged(shuffled):
    chains = (decay_chain(np.random.default_rng(seed), shuffled) for seed in range(500))
    verdicts = [judge(Case(chain, {"route": "auto", "tol": 1e-10})) for chain in chains]
    assert [seed for seed, verdict in enumerate(verdicts) if verdict.broken] == []
    assert sum(verdict.converged and verdict.error <= 1 for verdict in verdicts) >= 490
