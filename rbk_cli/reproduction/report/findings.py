"""The paper's six findings: their claims, and the values that the template words for each.

Each function for a finding takes its main claims that have a value.
"""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting.text import is_change
from rbk_cli.reproduction.claims.evidence import FULL, NUMPY, TRIANGLE, Evidence, PlacedJudgement
from rbk_cli.reproduction.claims.judge import LEAST_PROCESSES, Judgement, judge
from rbk_cli.reproduction.claims.rules import (
    NOT_JUDGED,
    NOT_REPRODUCED,
    NOT_RUN,
    REPRODUCED,
    ROUNDING_FLOOR,
    outcome,
)
from rbk_cli.reproduction.products import change, mean_by_ell
from rbk_cli.reproduction.report.sources import Sources
from rbk_cli.reproduction.report.wording import changes, count_verdicts
from rbk_cli.reproduction.saved_tables import CORRECTED, SEEDS, UNCORRECTED, WHOLE_H

Values = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    key: str
    number: int
    main: list[PlacedJudgement]
    """The claims that make up its main statement, and decide it."""
    asides: list[PlacedJudgement]
    facts: Values | None
    """None if no main claim was run."""

    @property
    def outcome(self) -> str:
        return outcome([one.verdict for _, one in self.main])

    def count(self, *verdicts: str) -> int:
        return sum(one.verdict in verdicts for _, one in self.main)

    @property
    def counts(self) -> str:
        """Such as ``12 claims: 0 reproduced, 9 not reproduced, 3 inconclusive``."""
        judged = self.count(NOT_JUDGED, NOT_RUN) < len(self.main)
        none = f"0 {REPRODUCED}, " if judged and not self.count(REPRODUCED) else ""
        return f"{len(self.main)} claims: {none}{count_verdicts(self.main)}"


def paper_findings(sources: Sources) -> dict[str, Finding]:
    findings = {}
    for number, (key, facts) in enumerate(FINDINGS.items(), 1):
        claims = [c for c in sources.assessment.claims if c[1].claim.finding == key]
        main = [(evidence, one) for evidence, one in claims if not one.claim.aside]
        asides = [(evidence, one) for evidence, one in claims if one.claim.aside]
        valued = [(evidence, one) for evidence, one in main if one.ours]
        findings[key] = Finding(
            key, number, main, asides, facts(sources, valued) if valued else None
        )
    return findings


def _steps(sources: Sources, claims: list[PlacedJudgement]) -> Values:
    cases, seeds = percentages(claims, "steps"), sources.study(SEEDS)
    by_seed = [
        change(one.claim, mean_by_ell(rows, "steps"))
        for evidence, one in cases
        for _, rows in seeds[seeds["problem"] == evidence.experiment.spec.name].groupby("seed")
    ]
    return {
        "seeds": seeds,
        "by_seed": _amount(by_seed, "steps"),
        "paper": _paper(cases),
        "ours": _ours(cases or claims),
        "several_b": [one.several_b for one, _ in claims if one.experiment.has_random_b],
    }


def _time(sources: Sources, claims: list[PlacedJudgement]) -> Values:
    cases = percentages(claims, "time_s")
    measured, predicted = {}, {}
    for kernel in (FULL, TRIANGLE):
        if timed := [
            (e, one) for e, one in cases if e.kernel == kernel and one.verdict != NOT_JUDGED
        ]:
            measured[kernel] = _ours(timed)
        elif values := _predicted(sources, kernel):
            predicted[kernel] = changes(values)
    best = [times.idxmin() for one in sources.models if (times := one.times(NUMPY)) is not None]
    return {
        "paper": _paper(cases),
        "measured": measured,
        "predicted": predicted,
        "numpy_ells": best,
    }


def _predicted(sources: Sources, kernel: str) -> list[float]:
    return [
        change(claim, times)
        for model in sources.models
        if (times := model.predicted(kernel)) is not None
        for claim in model.claims
        if claim.kind == "percent"
    ]


def _ranking(sources: Sources, _: list[PlacedJudgement]) -> Values:
    complete = [one for one in sources.assessment.dense if one.complete]
    timed = [one for one in complete if one.full_size and not one.crowded]
    column, noun = ("time_s", "time") if timed else ("steps", "steps")
    leads = [_classical_lead(one, column) for one in timed or complete]
    return {
        "noun": noun,
        "problems": len(leads),
        "ahead": sum(lead < 0 for lead in leads),
        "lead": _amount(leads, column),
    }


def _classical_lead(evidence: Evidence, column: str) -> float:
    best = evidence.runs.groupby(["method", "ell"])[column].mean().groupby("method").min()
    classical = evidence.experiment.classical
    return float(100 * (best[classical] / best.drop(classical).min() - 1))


def _other_blocks(_: Sources, claims: list[PlacedJudgement]) -> Values:
    """Loop-interchange's steps are left out of the amounts: any change in them is rounding."""
    times = percentages(claims, "time_s")
    judged = [(evidence, one) for evidence, one in times if one.verdict != NOT_JUDGED]
    steps = [c for c in percentages(claims, "steps") if "global" in c[1].claim.strategies]
    return {
        "paper_time": _paper(judged or times),
        "our_time": _ours(judged),
        "steps_alone": _amount([_steps_alone(*case) for case in judged or times], "time_s"),
        "paper_steps": _paper(steps),
        "our_steps": _ours(steps),
    }


def _steps_alone(evidence: Evidence, judgement: Judgement) -> float:
    own = evidence.runs[evidence.runs["method"].isin(judgement.claim.of.methods)]
    return change(judgement.claim, mean_by_ell(own, "steps"))


def _tolerance(sources: Sources, _: list[PlacedJudgement]) -> Values:
    runs = sources.assessment.runs
    corrected, plain = sources.study(CORRECTED), sources.study(UNCORRECTED)
    at_floor = any(one.experiment.at_rounding_floor for one in sources.assessment.dense)
    by_tol = runs.dropna(subset="rel_error").groupby("tol", sort=False)
    return {
        "reached": _reached(runs),
        "reached_by_tol": {tol: _reached(rows) for tol, rows in runs.groupby("tol", sort=False)},
        "stagnated": (runs["status"] == "stagnated").any(),
        "corrected": at_floor,
        "study": _correction(corrected, plain)
        if at_floor and len(corrected) and len(plain)
        else None,
        "errors": [_true_errors(rows, tol) for tol, rows in by_tol],
    }


def _reached(runs: pd.DataFrame) -> str:
    return f"{(runs['status'] == 'converged').sum()} of {len(runs)} runs"


def _correction(corrected: pd.DataFrame, plain: pd.DataFrame) -> Values:
    return {
        "n": plain["n"].iloc[0],
        "corrected": _reached(corrected),
        "plain": _reached(plain),
        "plain_share": (plain["status"] == "converged").mean(),
        "plain_rdbi": plain["rdbi"].max(),
    }


def _true_errors(runs: pd.DataFrame, tol: float) -> Values:
    is_global = runs["method"].map(lambda name: METHODS[name].strategy == "global")
    groups = {"classical and loop-interchange": runs[~is_global], "global": runs[is_global]}
    return {
        "tol": tol,
        "at_floor": tol < ROUNDING_FLOOR,
        "worst": runs.loc[runs["rel_error"].idxmax()],
        "beyond": [
            (name, (rows["rel_error"] > tol).sum(), len(rows))
            for name, rows in groups.items()
            if len(rows)
        ],
    }


def _networks(sources: Sources, claims: list[PlacedJudgement]) -> Values:
    speedups = []
    for evidence, _ in claims:
        means = evidence.processes.groupby(["ell", "method"])["time_s"].mean().unstack("ell")
        if 1 in means:
            speedups += list((means[evidence.experiment.cells.ells[0]] / means[1]).dropna())
    networks = [_network(*claim, sources.study(WHOLE_H)) for claim in claims]
    return {
        "networks": networks,
        "on_whole_h": [one for one in networks if one["whole_h"]],
        "too_few": any(evidence.process_count < LEAST_PROCESSES for evidence, _ in claims),
        "speedups": speedups,
    }


def _network(evidence: Evidence, judgement: Judgement, whole_h: pd.DataFrame) -> Values:
    experiment, ours = evidence.experiment, judgement.ours
    assert ours
    printed = pd.Series(experiment.medians["time_s"])
    method = printed.idxmin()
    overhead = evidence.loop_overhead if METHODS[method].strategy == "loop-interchange" else None
    whole = judge(judgement.claim, whole_h[whole_h["problem"] == experiment.spec.name]).ours
    return {
        "name": experiment.title.split()[0],
        "method": method.upper(),
        "paper": changes([100 * (printed[method] / printed.drop(method).min() - 1)]),
        "ours": changes([ours.value]),
        "tie": judgement.tie,
        "interval": changes([ours.low, ours.high]),
        "processes": evidence.process_count,
        # Only where it is larger than the gap by which the method lost.
        "overhead": changes([overhead]) if overhead and 0 < ours.value < overhead else "",
        "whole_h": changes([whole.value]) if whole else "",
        "reverses": bool(whole and _reverses(judgement.verdict, whole.value)),
    }


def _reverses(verdict: str, value: float) -> bool:
    """Whether a change of ``value`` percent goes against this verdict on a claim of less time."""
    return (verdict == REPRODUCED and value > 0) or (verdict == NOT_REPRODUCED and value < 0)


def percentages(claims: list[PlacedJudgement], measure: str) -> list[PlacedJudgement]:
    return [c for c in claims if (c[1].claim.kind, c[1].claim.measure) == ("percent", measure)]


def _amount(values: list[float], measure: str) -> str:
    """Such as ``44% to 70% fewer steps``. It is empty if there is no value."""
    if not values:
        return ""
    text, noun = changes(values, measure), "steps" if measure == "steps" else "time"
    return f"{text} {noun}" if any(map(is_change, values)) else f"{text} in {noun}"


def _paper(cases: list[PlacedJudgement]) -> str:
    return (
        _amount([one.claim.paper for _, one in cases], cases[0][1].claim.measure) if cases else ""
    )


def _ours(cases: list[PlacedJudgement]) -> str:
    values = [one.ours.value for _, one in cases if one.ours]
    return _amount(values, cases[0][1].claim.measure) if cases else ""


# By the key that a claim names, in the report's order.
FINDINGS = {
    "steps": _steps,
    "time": _time,
    "ranking": _ranking,
    "other-blocks": _other_blocks,
    "tolerance": _tolerance,
    "networks": _networks,
}
