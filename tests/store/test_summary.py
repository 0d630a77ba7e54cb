import math
import statistics

import pandas as pd
import pytest

from rbk_cli.store import overview
from rbk_cli.store.schema import SETTING_COLUMNS
from rbk_cli.store.summary import summarize


def describe_runs(runs):
    return overview.describe_runs(runs, {"invocations": {}})


def made_up(*changes):
    base = dict.fromkeys(SETTING_COLUMNS, "same") | {"tol": 1e-10, "method": "rcbl", "ell": 1}
    base |= {"t": -1.0, "shift": 0.0}
    base |= {
        "rep": 0,
        "steps": 5,
        "matvecs": 5,
        "rdbi": 1e-11,
        "rel_error": 1e-12,
        "status": "converged",
    }
    return pd.DataFrame([base | {"time_s": 1.0} | change for change in changes])


def test_five_statistics():
    times = [1.0, 2.0, 7.0, 4.0]
    [row] = summarize(made_up(*({"time_s": time} for time in times))).itertuples()
    assert (row.time_s_min, row.time_s_median, row.time_s_max, row.time_s_mean) == (1, 3, 7, 3.5)
    assert row.time_s_sd == pytest.approx(statistics.stdev(times))
    assert (row.runs, row.runs_converged, row.runs_failed) == (4, 4, 0)


@pytest.mark.parametrize("column", [*SETTING_COLUMNS, "method", "ell"])
def test_unlike_rows_are_not_pooled(column):
    other = {"tol": 1e-3, "ell": 2, "t": 2.0, "shift": 1.0}.get(column, "other")
    assert list(summarize(made_up({}, {column: other}))["runs"]) == [1, 1]


def test_the_fastest_has_the_least_median_time():
    slow_once = [{"ell": 3, "time_s": time} for time in (0.5, 0.5, 90.0)]
    text = describe_runs(made_up({}, *slow_once, {"method": "rgbl", "ell": 2, "time_s": 0.6}))
    assert "Fastest: rcbl with ell = 3, 0.500 s, 2.00 times as fast as ell = 1." in text


@pytest.mark.parametrize("flaw", [{"status": "max_steps"}, {"rel_error": 0.1}])
def test_a_quick_wrong_answer_does_not_win(flaw):
    text = describe_runs(made_up({}, {"ell": 2, "time_s": 0.1} | flaw))
    assert "Fastest: rcbl with ell = 1, 1.00 s (leaving out 1" in text


def test_the_summary_admits_what_it_cannot_tell():
    assert "true error is unknown" in describe_runs(made_up({"rel_error": math.nan}))
    assert "Fastest: none" in describe_runs(made_up({"status": "max_steps"}))


@pytest.mark.parametrize(("error", "winner"), [(1e-11, "mine"), (0.1, "rcbl"), (math.nan, "rcbl")])
def test_a_method_that_only_returns_wins_on_its_true_error(error, winner):
    guest = {"method": "mine", "ell": 0, "status": "returned", "fingerprint": "same+1"}
    text = describe_runs(made_up({}, guest | {"time_s": 0.1, "rel_error": error}))
    assert text.count("Fastest") == 1
    assert f"Fastest: {winner}" in text
    assert "Fastest: none" in describe_runs(made_up(guest | {"rel_error": 0.1}))


@pytest.mark.parametrize(
    ("tol", "error"), [(1e-10, 2e3), (1e-10, 1e-3), (0.1, 2.0), (1e-10, math.inf)]
)
def test_the_least_wrong_answer_does_not_win(tol, error):
    wrong = {"tol": tol, "rel_error": error}
    text = describe_runs(made_up(wrong, wrong | {"ell": 2, "rel_error": 2 * error}))
    assert "Fastest: none" in text
    assert f"least true error is {error:.1e}" in text


def test_an_error_at_the_rounding_floor_can_win():
    assert "Fastest: rcbl" in describe_runs(made_up({"tol": 1e-15, "rel_error": 1e-11}))


def test_the_fastest_is_named_with_its_ties():
    def case(method, ell, *times):
        return [{"method": method, "ell": ell, "time_s": time} for time in times]

    cases = case("rcbl", 5, 0.9, 1, 1.1) + case("rcbl", 3, 1.5, 1.5, 1.5) + case("rcbl", 1, 2, 2, 2)
    assert "tie" not in describe_runs(made_up(*cases))
    cases += case("rcbl", 10, 0.8, 1.2, 1.3)
    assert describe_runs(made_up(*cases)).endswith("it ties with rcbl with ell = 10.")
    cases += case("rcba", 1, 9, 9, 9)  # another algorithm, and so no measure of the noise
    assert describe_runs(made_up(*cases)).endswith("it ties with rcbl with ell = 10.")
    cases += case("rgbl", 1, 3.2, 3.2, 3.2)  # the same algorithm, 60% slower
    assert describe_runs(made_up(*cases)).endswith("it ties with rcbl with ell = 3, 10.")
    assert "One repetition cannot" in describe_runs(made_up({}, {"ell": 2, "time_s": 2}))
