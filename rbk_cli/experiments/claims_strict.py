"""What ``rbk reproduce --strict`` checks. No timing enters here.

Run as a module on a result folder, this prints the verdicts for ``configs/expected/``.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.experiments.claims import Finding, estimate, resample
from rbk_cli.experiments.claims_evidence import Evidence, assess
from rbk_cli.experiments.claims_rules import INCONCLUSIVE, NOT_RUN, RULES
from rbk_cli.experiments.results import load_results

ANY = "any"
_ROUNDING_FLOOR = 1e-13  # under this tolerance, rounding decides when RDBI passes it

Expected = dict[str, dict[str, str]]


def strict_failures(runs: pd.DataFrame, expected: Expected) -> Iterator[str]:
    """A line for each missing experiment, true error past its bound, and changed verdict."""
    for evidence in assess(runs).evidence:
        experiment = evidence.experiment
        place = f"{experiment.place} ({experiment.spec.name})"
        if not evidence.complete:
            yield f"{place} was not run in full on one kind of machine."
            continue
        solves = runs[(runs["problem"] == experiment.spec.name) & (runs["start"] == "with-b")]
        error = solves["rel_error"].max(skipna=False)
        if np.isnan(error):
            yield f"{place}: a solve failed, or has no true error."
        elif error > experiment.error_bound:
            bound = experiment.error_bound
            yield f"{place}: a true error of {error:.1e} passes the bound {bound:g}."
        for finding in _untimed(evidence):
            wanted = expected[experiment.name][finding.claim.id]
            if not _agrees(wanted, finding, evidence):
                text = finding.claim.text
                yield f"{place}: '{text}' is now {finding.verdict}; expected: {wanted}."


def format_expected(runs: pd.DataFrame) -> str:
    """The step and accuracy verdicts on ``runs``, as a file for ``configs/expected/``."""
    lines = [
        "# The verdicts that `rbk reproduce --strict` expects; see docs/reproduction.md.",
        f'# "{ANY}" marks a count of steps at the rounding floor.',
    ]
    for evidence in assess(runs).evidence:
        if not evidence.complete:
            raise InputError(f"{evidence.experiment.place} is missing from these results.")
        lines += ["", f"[{evidence.experiment.name}]  # n = {evidence.n}"]
        for finding in _untimed(evidence):
            verdict = ANY if _counts_noise(finding, evidence) else finding.verdict
            lines.append(f'{finding.claim.id} = "{verdict}"')
    return "\n".join(lines)


def _untimed(evidence: Evidence) -> list[Finding]:
    return [finding for finding in evidence.findings if finding.claim.measure != "time_s"]


def _at_floor(evidence: Evidence) -> bool:
    return evidence.experiment.spec.tol < _ROUNDING_FLOOR


def _counts_noise(finding: Finding, evidence: Evidence) -> bool:
    return finding.claim.measure == "steps" and finding.unconverged > 0 and _at_floor(evidence)


def _agrees(wanted: str, finding: Finding, evidence: Evidence) -> bool:
    if wanted in (ANY, finding.verdict) or _counts_noise(finding, evidence):
        return True
    nearby = _verdicts_within_rounding(finding, evidence)
    return wanted in nearby or (wanted == INCONCLUSIVE and len(nearby) > 1)


def _verdicts_within_rounding(finding: Finding, evidence: Evidence) -> set[str]:
    """The verdicts that another CPU or thread count could give.

    Rounding can move the stop by a step. At the floor it can move it by two steps or by a quarter
    of them, and the final RDBI by a factor of 10.
    """
    claim = finding.claim
    resampled = resample(claim, evidence.runs)
    if resampled is None:
        return {NOT_RUN}
    subject, baseline = resampled
    shares = np.linspace(-1, 1, 41)
    if claim.measure == "steps":
        reach = max(2, subject[0] / 4) if _at_floor(evidence) else 1
        moved = [subject + share * reach for share in shares]
    else:
        moved = [subject * 10**share for share in shares] if _at_floor(evidence) else [subject]
    return {RULES[claim.kind].decide(estimate(values, baseline), claim.paper) for values in moved}


if __name__ == "__main__":
    print(format_expected(load_results(sys.argv[1]).runs))
