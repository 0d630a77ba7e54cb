"""The paper's six findings, each judged by the claims that make up its main statement."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rbk_cli.plotting.text import Cell, Noted, Table
from rbk_cli.reproduction.claims.evidence import PlacedJudgement, count_verdicts
from rbk_cli.reproduction.claims.judge import Judgement
from rbk_cli.reproduction.claims.rules import (
    DIRECTION_ONLY,
    INCONCLUSIVE,
    NOT_JUDGED,
    NOT_REPRODUCED,
    NOT_RUN,
    REPRODUCED,
)
from rbk_cli.reproduction.report import answers
from rbk_cli.reproduction.report.answers import Answer
from rbk_cli.reproduction.report.sources import Sources
from rbk_cli.reproduction.report.wording import capitalized

# By the key that a claim names: the finding, and what answers it from its main claims.
FINDINGS: dict[str, tuple[str, Callable[[Sources, list[PlacedJudgement]], Answer]]] = {
    "steps": ("Random columns save the classical method steps", answers.steps),
    "time": ("They save it time too, up to some block size", answers.time),
    "ranking": ("On dense matrices the classical method is the best of the three", answers.ranking),
    "other-blocks": (
        "Global and loop-interchange blocks gain a little on some problems",
        answers.other_blocks,
    ),
    "tolerance": ("Every method reaches the tolerance, or comes close", answers.tolerance),
    "networks": ("On the networks, the paper's fastest method is the fastest", answers.networks),
}


@dataclass(frozen=True)
class Finding:
    statement: str
    """What the paper finds."""
    answer: Answer
    claims: list[PlacedJudgement]

    @property
    def main(self) -> list[Judgement]:
        return [one for _, one in self.claims if not one.claim.aside]

    @property
    def outcome(self) -> str:
        return ", ".join(filter(None, [outcome(self.main), self.answer.condition]))

    @property
    def counts(self) -> str:
        """Such as ``12 claims: 0 reproduced, 9 not reproduced, 3 inconclusive``."""
        verdicts = {one.verdict for one in self.main}
        none = REPRODUCED not in verdicts and bool(verdicts - {NOT_JUDGED, NOT_RUN})
        return f"{len(self.main)} claims: {f'0 {REPRODUCED}, ' * none}{count_verdicts(self.main)}"


def paper_findings(sources: Sources) -> list[Finding]:
    findings = []
    for key, (statement, answer) in FINDINGS.items():
        claims = [
            (evidence, judgement)
            for evidence in sources.assessment.evidence
            for judgement in evidence.judgements
            if judgement.claim.finding == key
        ]
        valued = [(evidence, one) for evidence, one in claims if one.ours and not one.claim.aside]
        findings.append(
            Finding(statement, answer(sources, valued) if valued else answers.NOT_RUN, claims)
        )
    return findings


def findings_table(findings: Sequence[Finding]) -> Table:
    rows: list[list[Cell]] = [
        [
            f"{number}. {one.statement}",
            Noted(one.outcome, one.counts, strong=True),
            capitalized(one.answer.paper),
            capitalized(one.answer.ours),
        ]
        for number, one in enumerate(findings, 1)
    ]
    return Table(["Finding", "Verdict", "The paper", "Ours"], rows, text_columns=4, stacks=True)


def outcome(judgements: Sequence[Judgement]) -> str:
    """The verdicts on a finding's main claims, in a few words."""
    counts = Counter(judgement.verdict for judgement in judgements)
    agree, disagree = counts[REPRODUCED] + counts[DIRECTION_ONLY], counts[NOT_REPRODUCED]
    judged = agree + disagree + counts[INCONCLUSIVE]
    if not judged:
        return "Not judged" if counts[NOT_JUDGED] else "Not run"
    if agree == judged:
        words = "Holds, though not always by the paper's amount"
        words = words if counts[DIRECTION_ONLY] else "Holds"
    elif 2 * disagree > judged:
        words = "Mostly fails" if agree else "Does not hold"
    elif agree:
        words = "Holds in part"
    else:
        words = "Fails in part, and the rest is too close to call"
        words = words if disagree else "Too close to call"
    return words if judged == len(judgements) else f"{words}, as far as judged here"
