import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rbk_cli.reproduction.claims.data import paper_experiments
from rbk_cli.reproduction.claims.judge import Claim, Side, judge
from rbk_cli.reproduction.claims.rules import RULES, Interval
from rbk_cli.reproduction.claims.strict import expected_verdicts, is_checked
from rbk_cli.reproduction.report.findings import FINDINGS
from rbk_cli.reproduction.run import DENSE_N
from rbk_cli.store.summary import STATISTICS

NOISE = np.linspace(-1, 1, 15)


def rows(*cells):
    """The times of rcbl at ℓ = 1, 2, ..., each a number or 15 numbers."""
    return pd.concat(
        pd.DataFrame({"rep": range(15), "time_s": times}).assign(
            method="rcbl", ell=ell, status="converged"
        )
        for ell, times in enumerate(cells, 1)
    )


def change(kind, paper=np.nan, ells=(2,), pick="least", statistic="mean"):
    of, against = Side(("rcbl",), ells, pick), Side(("rcbl",), (1,))
    return Claim("id", "time", "text", "time_s", kind, of, against, paper, statistic)


@pytest.mark.parametrize(
    ("kind", "paper", "times", "verdict"),
    [
        ("percent", -45, 50 + NOISE, "reproduced"),
        ("percent", -50, 40, "reproduced"),
        ("percent", -50, 39.9, "direction only"),
        ("percent", -45, 90 + NOISE, "direction only"),
        ("percent", -45, 120 + NOISE, "not reproduced"),
        ("percent", -45, 100 + NOISE, "not reproduced"),
        ("percent", -8, 101, "not reproduced"),  # within 10 points, but the wrong way
        ("percent", -8, 100, "not reproduced"),
        ("percent", -10, 98 + 30 * NOISE, "inconclusive"),
        ("percent", 20, 125 + NOISE, "reproduced"),
        ("percent", 20, 80 + NOISE, "not reproduced"),
        ("less", None, 90 + NOISE, "reproduced"),
        ("less", None, 100, "not reproduced"),
        ("less", None, 99 + 30 * NOISE, "inconclusive"),
        ("more", None, 110 + NOISE, "reproduced"),
        ("more", None, 90 + NOISE, "not reproduced"),
        ("no-gain", None, 300, "reproduced"),
        ("no-gain", None, 90, "not reproduced"),
        ("no-gain", None, 95 + NOISE, "inconclusive"),
        ("no-change", None, 103 + NOISE, "reproduced"),
        ("no-change", None, 108 + NOISE, "not reproduced"),
        ("no-change", None, 100 + 50 * NOISE, "inconclusive"),
        ("comparable", None, 108 + NOISE, "reproduced"),
        ("comparable", None, 85, "not reproduced"),
    ],
)
def test_verdict_on_a_change_from_100(kind, paper, times, verdict):
    assert judge(change(kind, paper), rows(100, times)).verdict == verdict


@pytest.mark.parametrize(
    ("kind", "statistic", "times", "verdict"),
    [
        ("order", "median", 9, "reproduced"),
        ("order", "median", 0, "reproduced"),
        ("order", "median", 11, "not reproduced"),
        ("order", "median", 10 + NOISE, "inconclusive"),
        ("at-most", "max", 1, "reproduced"),
        ("at-most", "max", [0.5] * 14 + [1.1], "not reproduced"),
    ],
)
def test_verdict_on_a_level_of_1(kind, statistic, times, verdict):
    claim = Claim("id", "time", "text", "time_s", kind, Side(("rcbl",), (1,)), None, 1, statistic)
    assert judge(claim, rows(times)).verdict == verdict


def test_a_time_claim_can_be_left_unjudged_and_still_has_its_value():
    judgement = judge(change("percent", -45), rows(100, 55), judge_time=False)
    assert (judgement.verdict, judgement.ours.value) == ("not judged", -45)


def test_a_missing_cell_or_repetition_is_not_run():
    claim = change("less")
    assert judge(claim, rows(100)).verdict == "not run"
    assert judge(claim, rows(100, 50).iloc[:-1]).verdict == "not run"
    assert judge(claim, rows(100, [50] * 14 + [np.nan])).verdict == "not run"
    assert judge(claim, rows(100, 50).iloc[:0]).verdict == "not run"


def test_the_interval_is_seeded_and_agrees_with_scipy():
    before, after = np.random.default_rng(1).lognormal([[0], [-0.5]], 0.2, (2, 15))
    ours = judge(change("less"), rows(before, after)).ours
    assert ours == judge(change("less"), rows(before, after).iloc[::-1]).ours
    reference = stats.bootstrap(
        (before, after),
        lambda a, b, axis: 100 * (b.mean(axis) / a.mean(axis) - 1),
        paired=True,
        method="percentile",
        rng=2,
    )
    assert ours.value == pytest.approx(100 * (after.mean() / before.mean() - 1))
    assert (ours.low, ours.high) == pytest.approx(reference.confidence_interval, abs=0.6)


def test_the_best_and_worst_are_chosen_anew_in_each_resample():
    runs = rows(100, 50 + 10 * NOISE, 50 - 10 * NOISE)  # the two means always sum to 100
    best = judge(change("less", ells=(2, 3)), runs).ours
    worst = judge(change("less", ells=(2, 3), pick="greatest"), runs).ours
    assert best.low < best.high <= -50 <= worst.low < worst.high


def test_of_several_statistics_the_worst_counts():
    runs = rows(100, [50] * 14 + [130])
    assert judge(change("less", statistic="median"), runs).verdict == "reproduced"
    every = judge(change("less", statistic="min, median, max"), runs)
    assert (every.ours.value, every.verdict) == (30, "not reproduced")


@pytest.mark.parametrize("statistic", ["min", "max", "sd"])
def test_an_extreme_or_a_spread_is_not_resampled(statistic):
    ours = judge(change("less", statistic=statistic), rows(100 + 9 * NOISE, 90 - NOISE)).ours
    assert ours.low == ours.value == ours.high


def network(single, block):
    """One process, with a time or 15 times for each method at ℓ = 1 and at ℓ = 3."""
    return pd.concat(
        pd.DataFrame({"rep": range(15), "time_s": time, "method": method, "ell": ell})
        for ell, times in ((1, single), (3, block))
        for method, time in zip(("rcbl", "rgbl", "rlbl"), times, strict=True)
    ).assign(status="converged")


FASTEST = paper_experiments()[6].claims[0]  # RCBL's median time is the least


@pytest.mark.parametrize(
    ("time", "verdict", "tie"),
    [
        (97, "inconclusive", True),
        (104, "inconclusive", True),
        (90, "reproduced", False),
        (110, "not reproduced", False),
    ],
)
def test_a_difference_within_that_of_equal_methods_is_a_tie(time, verdict, tie):
    judgement = judge(FASTEST, network((20, 21, 20.5), (time, 100, 120)))
    assert (judgement.verdict, judgement.tie, judgement.noise) == (verdict, tie, pytest.approx(5))


def test_the_interval_covers_every_process():
    times = enumerate([90, 80, 131, 95, 85])
    runs = pd.concat(network((1, 1, 1), (t, 100, 100)).assign(process=k) for k, t in times)
    judgement = judge(FASTEST, runs)
    assert (judgement.ours, judgement.verdict) == (Interval(-10, -20, 31), "inconclusive")


def test_equal_methods_never_get_opposite_verdicts_though_each_process_favours_one():
    rng = np.random.default_rng(0)

    def process():
        luck = rng.lognormal(0, 0.1, (2, 3, 1)) * [[[1], [1], [1]], [[1], [1], [2]]]
        return network(*luck * rng.lognormal(0, 0.05, (2, 3, 15)))

    runs = [pd.concat(process().assign(process=k) for k in range(5)) for _ in range(20)]
    opposite = {"reproduced", "not reproduced"}
    assert opposite <= {
        judge(FASTEST, one.query("process == 0 & ell == 3")).verdict for one in runs
    }
    assert not opposite & {judge(FASTEST, one).verdict for one in runs}


def test_an_average_is_judged_over_all_cells():
    claim = Claim("id", "time", "text", "time_s", "order", Side(("rcbl",), (1, 2), "mean"), None, 1)
    judgement = judge(claim, rows(1, 15))
    assert (judgement.ours.value, judgement.verdict) == (8, "reproduced")


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [("percent", "not reproduced"), ("less", "not reproduced"), ("no-change", "reproduced")],
)
def test_rounding_does_not_decide_the_steps_of_loop_interchange(kind, verdict):
    runs = rows(20, 17).rename(columns={"time_s": "steps"}).assign(method="rlbl")
    of, against = Side(("rlbl",), (2,)), Side(("rlbl",), (1,))
    judgement = judge(Claim("id", "steps", "text", "steps", kind, of, against, -15), runs)
    assert (judgement.ours.value, judgement.verdict) == (-15, verdict)


def test_only_a_claim_that_needs_an_unnamed_block_size_rests_on_our_guess():
    assert change("less", ells=(2, 3)).rests_on_guess
    assert not change("less").rests_on_guess


def test_a_baseline_of_zero_gives_a_verdict():
    assert judge(change("no-change"), rows(0, 0)).verdict == "reproduced"
    assert judge(change("no-change"), rows(0, 1)).verdict == "not reproduced"


@pytest.mark.parametrize("experiment", paper_experiments(), ids=lambda one: one.name)
def test_each_shipped_claim_can_be_judged_on_its_config(experiment):
    assert len({claim.id for claim in experiment.claims}) == len(experiment.claims)
    for claim in experiment.claims:
        assert set(claim.cells) <= set(experiment.cells.cells)
        assert set(claim.statistic.split(", ")) <= set(STATISTICS)
        assert claim.finding in FINDINGS
        assert claim.kind in RULES
        assert (claim.kind in ("percent", "order", "at-most")) == (not np.isnan(claim.paper))
        assert (claim.against is None) == (claim.kind in ("order", "at-most"))


@pytest.mark.parametrize("size", DENSE_N)
def test_exactly_the_checked_claims_have_an_expected_verdict(size):
    assert {name: set(table) for name, table in expected_verdicts(size).items()} == {
        one.name: {claim.id for claim in one.claims if is_checked(claim, one)}
        for one in paper_experiments()
    }
