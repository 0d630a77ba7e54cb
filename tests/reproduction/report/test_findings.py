"""The findings follow the rows, whichever way those fall."""

import numpy as np
import pandas as pd
import pytest

from rbk_cli.reproduction.claims.data import paper_experiments
from rbk_cli.reproduction.claims.judge import Judgement
from rbk_cli.reproduction.report.findings import FINDINGS, outcome, paper_findings
from rbk_cli.reproduction.report.sources import read_sources
from rbk_cli.reproduction.report.verdicts import verdict_note
from rbk_cli.reproduction.saved_tables import STUDIES


@pytest.fixture
def findings(tmp_path, save):
    def of(*frames, studies=None):
        if studies is not None:
            STUDIES.add(tmp_path, studies.to_dict("records"))
        found = paper_findings(read_sources(save(tmp_path, *frames)))
        return dict(zip(FINDINGS, found, strict=True))

    return of


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        (["reproduced"], "Holds"),
        (["reproduced", "direction only"], "Holds, though not always by the paper's amount"),
        (["reproduced", "not reproduced"], "Holds in part"),
        (["reproduced", "inconclusive"], "Holds in part"),
        (["reproduced", "not judged"], "Holds, as far as judged here"),
        (["not reproduced"], "Does not hold"),
        (["not reproduced", "inconclusive"], "Fails in part, and the rest is too close to call"),
        (["not reproduced", "not reproduced", "inconclusive"], "Does not hold"),
        (["not reproduced", "not reproduced", "reproduced"], "Mostly fails"),
        (["inconclusive"], "Too close to call"),
        (["not judged", "not run"], "Not judged"),
        (["not run"], "Not run"),
    ],
)
def test_the_outcome_sums_up_the_verdicts(verdicts, words):
    assert outcome([Judgement(None, verdict) for verdict in verdicts]) == words


def test_a_saving_larger_than_the_papers_reads_as_one(findings, made_up):
    steps = findings(made_up("phillips", methods=["rcbl"]))["steps"]
    assert steps.answer.text.endswith(
        "50% fewer steps; in the same cases we count 70% fewer steps."
    )
    (judgement,) = (one for _, one in steps.claims if one.ours)
    assert (judgement.verdict, verdict_note(judgement)) == ("direction only", "a larger saving")


def test_a_loss_reads_as_one(findings, made_up):
    found = findings(made_up(time_s=lambda rows: rows["ell"] * (2 + (rows["method"] == "rcbl"))))
    assert found["time"].outcome.startswith("Does not hold")
    assert found["time"].outcome.endswith("on this machine")
    assert "we measure 650% to 1400% more" in found["time"].answer.text
    assert "ahead in time on 0 of 1 problems" in found["ranking"].answer.text
    assert "takes 50% more" in found["ranking"].answer.text


def test_no_time_is_called_measured_below_the_papers_size(findings, made_up):
    found = findings(made_up("baart", n=2048))
    assert not any("we measure " in finding.answer.text for finding in found.values())
    assert "ahead in steps on 1 of 1" in found["ranking"].answer.text


def test_errors_past_the_tolerance_are_counted_by_kind_of_method(findings, made_up):
    runs = made_up(
        rel_error=lambda rows: np.where(rows.eval("method == 'rgbl' & ell == 2"), 5e-9, 0)
    )
    assert (
        "none of the 210 classical and loop-interchange runs and in 15 of the 105 global runs. "
        "At worst it is 50 times the tolerance, for RGBL on Shaw."
    ) in findings(runs)["tolerance"].answer.text


def test_runs_short_of_the_tolerance_are_counted(findings, made_up):
    runs = made_up("baart-sqrt-ones")
    runs.loc[runs["ell"] == 20, "status"] = "stagnated"
    answer = findings(runs)["tolerance"].answer.text
    assert "270 of 315 runs reach 1e-15. In a run that stagnates" in answer
    assert answer.endswith("At 1e-15 the true error is at most 1.0e-13.")


def test_failed_solves_leave_the_findings_standing(findings, made_up):
    runs = made_up().astype({"steps": float})
    failed = runs["method"] == "rcbl"
    runs.loc[failed, ["steps", "time_s", "rdbi", "rel_error"]] = np.nan
    found = findings(runs.assign(status=np.where(failed, "failed", "converged")))
    assert not any("nan" in finding.answer.text for finding in found.values())


def test_a_finding_is_judged_by_its_main_statement(findings, made_up):
    """Here only the classical method saves steps, so the others' remarks of no gain come true."""
    found = findings(*(made_up(one.spec.name) for one in paper_experiments()[:6]))
    gains, ranking = found["other-blocks"], found["ranking"]
    assert "reproduced" in {one.verdict for _, one in gains.claims}
    assert gains.outcome == "Does not hold"
    assert gains.counts == "12 claims: 0 reproduced, 12 not reproduced"
    assert "not reproduced" in {one.verdict for _, one in ranking.claims}
    assert (ranking.outcome, ranking.counts) == ("Holds", "8 claims: 8 reproduced")


def test_the_share_without_our_correction_stands_beside_the_share_with_it(findings, made_up):
    runs = made_up("baart-sqrt-ones")
    corrected = runs.head(40).assign(study="corrected", n=512, process=1)
    plain = corrected.assign(study="uncorrected", status=["converged"] * 10 + ["stagnated"] * 30)
    found = findings(runs, studies=pd.concat([corrected, plain]))["tolerance"]
    assert found.outcome.startswith("Holds, as far as judged here, with our correction")
    assert "40 of 40 runs reach 1e-15 with the correction, and 10 of 40" in found.answer.text
    assert "Without the correction, 25%" in found.answer.ours


@pytest.mark.parametrize(
    ("factor", "outcome", "ours"),
    [(0.5, "Holds", "50% less"), (1, "Too close", "a tie"), (2, "Does not hold", "100% more")],
)
def test_the_networks_go_either_way(findings, made_up, processes, factor, outcome, ours):
    def times(rows):
        block = np.where(rows["method"] == "rcbl", 3 * factor, 3)
        return np.where(rows["ell"] == 3, block, np.where(rows["method"] == "rgbl", 1.02, 1))

    runs = made_up("internet", ells=[1, 3], time_s=times)
    found = findings(runs, studies=processes(time_s=times))["networks"]
    assert found.outcome.startswith(outcome)
    assert ours in found.answer.ours


@pytest.mark.parametrize(
    ("ours", "whole", "words", "reverses"),
    [
        (1.5, 0.8, "50% more. Without our shortcut for f(H): 20% less", True),
        (1.5, 1.2, "50% more. Without our shortcut for f(H): 20% more", False),
        (0.5, 1.2, "50% less. Without our shortcut for f(H): 20% more", True),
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
    assert words in found["networks"].answer.ours
    assert ("That reverses the result on Internet" in found["networks"].answer.text) == reverses


@pytest.mark.parametrize(("steps", "blamed"), [(9, True), (11, False)])
def test_a_gap_within_our_own_overhead_settles_nothing(findings, made_up, processes, steps, blamed):
    """RLBA takes 2% more time than the others, in fewer steps or in more."""
    columns = {
        "time_s": lambda rows: np.where(rows.eval("method == 'rlba' & ell == 3"), 1.02, 1.0),
        "steps": lambda rows: np.where(rows["method"] == "rlba", steps, 10),
    }
    runs = made_up("wiki-vote", ells=[1, 3], **columns)
    text = findings(runs, studies=processes("wiki-vote", **columns))["networks"].answer.text
    assert ("step takes 13% more time than a global one" in text) == blamed
    assert ("does not settle" in text) == blamed


def test_the_other_blocks_show_what_free_columns_would_save(findings, made_up):
    runs = made_up(steps=lambda rows: np.where(rows["ell"] == 1, 10, 9), time_s=1.0)
    assert "those cases would take 10% less time" in findings(runs)["other-blocks"].answer.text
