"""The verdicts as tables, and as ``claims.csv``."""

from collections.abc import Collection, Sequence

import pandas as pd

from rbk_cli.plotting.text import MISSING, Badge, Block, Bullets, Cell, Noted, Table, Text
from rbk_cli.reproduction.claims.evidence import Assessment, Evidence, PlacedJudgement
from rbk_cli.reproduction.claims.judge import LEAST_PROCESSES, REPETITIONS, RESAMPLES, Judgement
from rbk_cli.reproduction.claims.rules import (
    DIRECTION_ONLY,
    INCONCLUSIVE,
    NOT_JUDGED,
    NOT_REPRODUCED,
    NOT_RUN,
    POINTS,
    REPRODUCED,
    RULES,
    VERDICTS,
)
from rbk_cli.reproduction.report.wording import our_values, paper_value

_MEANINGS = {
    REPRODUCED: f"our rows agree, and a percentage is within {POINTS} points of the paper's",
    DIRECTION_ONLY: f"the paper's sign, but over {POINTS} points larger or smaller",
    NOT_REPRODUCED: "our rows disagree, or the mathematics does",
    INCONCLUSIVE: "the noise allows either answer",
    NOT_JUDGED: "a time on a dense matrix below the paper's size, which stays in the cache, or on "
    f"a network in fewer than {LEAST_PROCESSES} processes",
    NOT_RUN: f"a method or block size in the claim lacks its {REPETITIONS} repetitions",
}
_EXACT = " (judged on exact arithmetic, which gives no change)"


def definitions(verdicts: Collection[str] = VERDICTS) -> Bullets:
    return Bullets(
        [f"{one.capitalize()}: {_MEANINGS[one]}." for one in VERDICTS if one in verdicts]
    )


def claim_blocks(claims: Sequence[PlacedJudgement]) -> list[Block]:
    """What the verdicts that occur mean, then a row for each claim."""
    rows: list[list[Cell]] = [
        [
            _claim(evidence, judgement),
            paper_value(judgement.claim),
            _ours(evidence, judgement),
            Badge(judgement.verdict, judgement.verdict, verdict_note(judgement)),
        ]
        for evidence, judgement in claims
    ]
    return [
        definitions({judgement.verdict for _, judgement in claims}),
        Table(["Claim", "The paper", "Ours", "Verdict"], rows, text_columns=4, stacks=True),
    ]


def verdict_note(judgement: Judgement) -> str:
    """What the verdict's word leaves unsaid."""
    claim, ours = judgement.claim, judgement.ours
    if ours and claim.settled_by_mathematics:
        return "by mathematics"
    if judgement.tie and judgement.verdict == INCONCLUSIVE:
        return "a tie"
    if ours and judgement.verdict == DIRECTION_ONLY:
        size = "larger" if abs(ours.value) > abs(claim.paper) else "smaller"
        return f"a {size} {'saving' if claim.paper < 0 else 'increase'}"
    return ""


def _claim(evidence: Evidence, judgement: Judgement) -> Noted:
    claim, experiment = judgement.claim, evidence.experiment
    notes = [f"{experiment.label}.", claim.note]
    if claim.rests_on_guess:
        notes.append("Rests on our guess of the block sizes.")
    if claim.settled_by_mathematics:
        notes.append("b's column never meets the others, so ℓ cannot change these steps.")
    if judgement.unconverged:
        notes.append(
            f"{judgement.unconverged} of its {judgement.runs} runs ended short of the tolerance."
        )
    return Noted(claim.text, " ".join(filter(None, notes)))


def _ours(evidence: Evidence, judgement: Judgement) -> Cell:
    claim, ours = judgement.claim, judgement.ours
    if not ours:
        return MISSING
    value, interval = our_values(claim, ours.value), our_values(claim, ours.low, ours.high)
    if claim.settled_by_mathematics:
        return Noted("no change", f"in exact arithmetic; with rounding we count {value}")
    notes = [f"Interval: {interval}."] * (interval != value)
    notes += [f"Noise: {judgement.noise:.0f}%."] * (judgement.noise > 0)
    return Noted(value, " ".join([*notes, f"From {_basis(evidence, judgement)}."]))


def _basis(evidence: Evidence, judgement: Judgement) -> str:
    """What varies among the rows behind a verdict."""
    rows = evidence.rows_for(judgement.claim)
    if rows is evidence.several_b:
        return f"{rows['seed'].nunique()} b at n = {rows['n'].iloc[0]}"
    if rows is evidence.processes and evidence.process_count > 1:
        return f"{evidence.process_count} processes"
    return "one process" if judgement.claim.measure == "time_s" else "one b"


def claims_csv(assessment: Assessment) -> str:
    rows = [
        {
            "experiment": evidence.experiment.name,
            "id": judgement.claim.id,
            "place": evidence.experiment.place,
            "section": evidence.experiment.section,
            "claim": judgement.claim.text + _EXACT * judgement.claim.settled_by_mathematics,
            "measure": judgement.claim.measure,
            "statistic": judgement.claim.statistic,
            "kind": judgement.claim.kind,
            "unit": "percent" if judgement.claim.against else "level",
            "paper": judgement.claim.paper,
            **{key: getattr(judgement.ours, key, None) for key in ("value", "low", "high")},
            "verdict": judgement.verdict,
            "runs": judgement.runs,
            "unconverged": judgement.unconverged,
            "n": evidence.n or "",
            "environment": assessment.environment if judgement.ours else "",
            "finding": judgement.claim.finding,
            "aside": judgement.claim.aside,
            "noise": judgement.noise or "",
            "basis": _basis(evidence, judgement) if judgement.ours else "",
        }
        for evidence in assessment.evidence
        for judgement in evidence.judgements
    ]
    table = pd.DataFrame(rows).rename(columns={"value": "ours"})
    return str(table.to_csv(index=False, lineterminator="\n"))


def rule_blocks() -> list[Block]:
    return [
        Text(
            "A change is a mean over the repetitions against its baseline, in percent, unless the "
            "claim names another statistic."
        ),
        Table(
            ["The paper says", "Rule"],
            [[rule.label, rule.wording] for rule in RULES.values()],
            text_columns=2,
        ),
        Bullets(
            [
                "Where a rule gives a range, the claim is reproduced when the whole interval "
                "is inside it, not reproduced when the whole interval is outside, and "
                "inconclusive otherwise.",
                f"The interval is a seeded 95% percentile bootstrap, from {RESAMPLES} resamples of "
                "whole repetitions. A minimum, a maximum or a standard deviation is never "
                "resampled. No interval covers another machine.",
                f"The networks are timed in {LEAST_PROCESSES} fresh processes. Our value is their "
                "median, and the interval runs from the least of them to the greatest.",
                "At ℓ = 1 the three methods are one algorithm, so the spread of their times is "
                "noise. The interval of every time is widened by that noise on both sides. A "
                "difference within the noise is a tie.",
                "Where b is random, a claim on steps is judged over several b, at a smaller n.",
                "A best or worst ℓ is chosen anew in each resample. The best of several equal "
                "but noisy times still looks slightly better than it is.",
                "A claim on the steps of loop-interchange is judged on a change of zero, which is "
                "what exact arithmetic gives. The measured change is shown all the same.",
            ]
        ),
    ]
