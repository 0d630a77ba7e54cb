"""The findings follow the rows, whichever way those fall."""

import re

import numpy as np
import pandas as pd
import pytest

from rbk_cli.reproduction.claims.data import paper_experiments
from rbk_cli.reproduction.claims.rules import outcome
from rbk_cli.reproduction.report.findings import paper_findings
from rbk_cli.reproduction.report.page import fill_template
from rbk_cli.reproduction.report.sources import read_sources
from rbk_cli.reproduction.report.wording import verdict_note
from rbk_cli.reproduction.saved_tables import STUDIES


@pytest.fixture
def findings(tmp_path, save):
    def of(*frames, studies=None):
        if studies is not None:
            STUDIES.add(tmp_path, studies.to_dict("records"))
        sources = read_sources(save(tmp_path, *frames))
        assert not re.search(r"\bnan\b", fill_template(sources)[0])  # it can word each case
        return paper_findings(sources)

    return of


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        (["reproduced"], "Holds"),
        (["reproduced", "direction only"], "Holds in part"),
        (["reproduced", "not reproduced"], "Holds in part"),
        (["reproduced", "inconclusive"], "Holds in part"),
        (["reproduced", "not judged"], "Holds in part"),
        (["not reproduced"], "Fails"),
        (["not reproduced", "inconclusive"], "Fails in part"),
        (["not reproduced", "not reproduced", "inconclusive"], "Fails"),
        (["not reproduced", "not reproduced", "reproduced"], "Fails"),
        (["inconclusive"], "Too close to call"),
        (["not judged", "not run"], "Not judged"),
        (["not run"], "Not run"),
    ],
)
def test_the_outcome_sums_up_the_verdicts(verdicts, words):
    assert outcome(verdicts) == words


def test_a_saving_larger_than_the_papers_reads_as_one(findings, made_up):
    steps = findings(made_up("phillips", methods=["rcbl"]))["steps"]
    assert (steps.facts["paper"], steps.facts["ours"]) == ("50% fewer steps", "70% fewer steps")
    (judgement,) = (one for _, one in steps.main if one.ours)
    assert (judgement.verdict, verdict_note(judgement)) == ("direction only", "a larger saving")


def test_a_loss_reads_as_one(findings, made_up):
    found = findings(made_up(time_s=lambda rows: rows["ell"] * (2 + (rows["method"] == "rcbl"))))
    assert found["time"].outcome.startswith("Fails")
    assert found["time"].facts["measured"] == {"full": "650% to 1400% more time"}
    assert found["ranking"].facts == {
        "noun": "time",
        "ahead": 0,
        "problems": 1,
        "lead": "50% more time",
    }


def test_times_with_one_triangle_are_not_those_of_the_full_product(findings, made_up):
    found = findings(made_up(methods=["rcbl"], ells=[1, 15], kernel="tuned"))
    assert found["time"].facts["measured"] == {"tuned": "32% less time"}


def test_no_time_is_called_measured_below_the_papers_size(findings, made_up):
    found = findings(made_up("baart", n=2048))
    assert found["time"].outcome == "Not judged"
    assert not found["time"].facts["measured"] and not found["other-blocks"].facts["our_time"]
    assert found["ranking"].facts["noun"] == "steps"


def test_errors_past_the_tolerance_are_counted_by_kind_of_method(findings, made_up):
    runs = made_up(
        rel_error=lambda rows: np.where(rows.eval("method == 'rgbl' & ell == 2"), 5e-9, 0)
    )
    (errors,) = findings(runs)["tolerance"].facts["errors"]
    assert errors["beyond"] == [("classical and loop-interchange", 0, 210), ("global", 15, 105)]
    assert list(errors["worst"][["method", "rel_error"]]) == ["rgbl", 5e-9]


def test_runs_short_of_the_tolerance_are_counted(findings, made_up):
    runs = made_up("baart-sqrt-ones")
    runs.loc[runs["ell"] == 20, "status"] = "stagnated"
    facts = findings(runs)["tolerance"].facts
    assert facts["reached_by_tol"] == {1e-15: "270 of 315 runs"} and facts["stagnated"]


def test_failed_solves_leave_the_findings_standing(findings, made_up):
    runs = made_up().astype({"steps": float})
    failed = runs["method"] == "rcbl"
    runs.loc[failed, ["steps", "time_s", "rdbi", "rel_error"]] = np.nan
    found = findings(runs.assign(status=np.where(failed, "failed", "converged")))
    assert found["steps"].outcome == "Not run"


def test_a_finding_is_judged_by_its_main_statement(findings, made_up):
    """Here only the classical method saves steps, so the others' remarks of no gain come true."""
    found = findings(*(made_up(one.spec.name) for one in paper_experiments()[:6]))
    gains, ranking = found["other-blocks"], found["ranking"]
    assert "reproduced" in {one.verdict for _, one in gains.asides}
    assert gains.outcome == "Fails"
    assert gains.counts == "12 claims: 0 reproduced, 12 not reproduced"
    assert "not reproduced" in {one.verdict for _, one in ranking.asides}
    assert (ranking.outcome, ranking.counts) == ("Holds", "8 claims: 8 reproduced")


def test_the_share_without_our_correction_stands_beside_the_share_with_it(findings, made_up):
    runs = made_up("baart-sqrt-ones")
    corrected = runs.head(40).assign(study="corrected", n=512, process=1)
    plain = corrected.assign(study="uncorrected", status=["converged"] * 10 + ["stagnated"] * 30)
    found = findings(runs, studies=pd.concat([corrected, plain]))["tolerance"]
    assert found.facts["corrected"]
    assert found.facts["study"]["corrected"] == "40 of 40 runs"
    assert found.facts["study"]["plain_share"] == 0.25


@pytest.mark.parametrize(
    ("factor", "outcome", "ours"),
    [(0.5, "Holds", "50% less"), (1, "Too close", "no change"), (2, "Fails", "100% more")],
)
def test_the_networks_go_either_way(findings, made_up, processes, factor, outcome, ours):
    def times(rows):
        block = np.where(rows["method"] == "rcbl", 3 * factor, 3)
        return np.where(rows["ell"] == 3, block, np.where(rows["method"] == "rgbl", 1.02, 1))

    runs = made_up("internet", ells=[1, 3], time_s=times)
    found = findings(runs, studies=processes(time_s=times))["networks"]
    assert found.outcome.startswith(outcome)
    (network,) = found.facts["networks"]
    assert (network["ours"], network["tie"]) == (ours, factor == 1)


@pytest.mark.parametrize(
    ("ours", "whole", "words", "reverses"),
    [
        (1.5, 0.8, "20% less", True),
        (1.5, 1.2, "20% more", False),
        (0.5, 1.2, "20% more", True),
    ],
)
def test_the_networks_are_also_ranked_without_our_shortcut(
    findings, made_up, processes, ours, whole, words, reverses
):
    def times(own):
        return lambda rows: np.where(rows.eval("method == 'rcbl' & ell == 3"), own, 1.0)

    study = made_up("internet", ells=[3], time_s=times(whole)).assign(study="whole-h", process=1)
    studies = pd.concat([processes(time_s=times(ours)), study])
    found = findings(made_up("internet", ells=[1, 3], time_s=times(ours)), studies=studies)
    (network,) = found["networks"].facts["networks"]
    assert (network["whole_h"], network["reverses"]) == (words, reverses)


@pytest.mark.parametrize(("steps", "blamed"), [(9, "13% more"), (11, "")])
def test_a_gap_within_our_own_overhead_settles_nothing(findings, made_up, processes, steps, blamed):
    """RLBA takes 2% more time than the others, in fewer steps or in more."""
    columns = {
        "time_s": lambda rows: np.where(rows.eval("method == 'rlba' & ell == 3"), 1.02, 1.0),
        "steps": lambda rows: np.where(rows["method"] == "rlba", steps, 10),
    }
    runs = made_up("wiki-vote", ells=[1, 3], **columns)
    found = findings(runs, studies=processes("wiki-vote", **columns))["networks"]
    assert found.facts["networks"][0]["overhead"] == blamed


def test_the_other_blocks_show_what_free_columns_would_save(findings, made_up):
    runs = made_up(steps=lambda rows: np.where(rows["ell"] == 1, 10, 9), time_s=1.0)
    assert findings(runs)["other-blocks"].facts["steps_alone"] == "10% less time"
