"""What ``rbk reproduce --strict`` checks. No timing enters here.

Run on a result folder, as by ``make expected``, this prints a file for ``configs/expected/``.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.files.toml import read_toml
from rbk_cli.paper.methods import METHODS
from rbk_cli.reproduction.claims.data import Experiment
from rbk_cli.reproduction.claims.evidence import Evidence, assess
from rbk_cli.reproduction.claims.judge import Claim, Judgement, estimate, judge, resample
from rbk_cli.reproduction.claims.rules import (
    DIRECTION_ONLY,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    NOT_RUN,
    REPRODUCED,
    RULES,
)
from rbk_cli.reproduction.saved_tables import STUDIES
from rbk_cli.shipped import shipped_folder
from rbk_cli.store.schema import load_results

_SAVING = {REPRODUCED, DIRECTION_ONLY}

Expected = dict[str, dict[str, list[str]]]  # experiment, claim, the verdicts that pass


def expected_verdicts(size: str) -> Expected:
    return read_toml(shipped_folder("configs") / "expected" / f"{size}.toml")


def strict_failures(
    runs: pd.DataFrame, expected: Expected, studies: pd.DataFrame | None = None
) -> Iterator[str]:
    """A line for each missing experiment, true error past its bound, and changed verdict."""
    for evidence in assess(runs, studies).evidence:
        experiment = evidence.experiment
        place = f"{experiment.place} ({experiment.spec.name})"
        if not evidence.complete:
            yield f"{place} was not run in full on one kind of machine."
            continue
        solves = runs[(runs["problem"] == experiment.spec.name) & (runs["start"] == "with-b")]
        errors, bounds = solves["rel_error"], _error_bounds(solves, experiment)
        if errors.isna().any():
            yield f"{place}: a solve failed, or has no true error."
        elif (errors > bounds).any():
            worst = (errors / bounds).idxmax()
            error, bound = errors[worst], bounds[worst]
            yield f"{place}: a true error of {error:.1e} passes the bound {bound:g}."
        for judgement in _checked(evidence):
            wanted = expected[experiment.name][judgement.claim.id]
            if judgement.verdict not in wanted:
                now = f"'{judgement.claim.text}' is now {judgement.verdict}"
                yield f"{place}: {now}; expected: {' or '.join(wanted)}."


def format_expected(runs: pd.DataFrame, studies: pd.DataFrame | None = None) -> str:
    """The step and accuracy verdicts on ``runs``, as a file for ``configs/expected/``."""
    lines = [
        "# What `rbk reproduce --strict` expects: the verdict that was seen, then any that another",
        "# machine's rounding could give. `make expected` writes this file anew.",
    ]
    for evidence in assess(runs, studies).evidence:
        if not evidence.complete:
            raise InputError(f"{evidence.experiment.place} is missing from these results.")
        lines += ["", f"[{evidence.experiment.name}]  # n = {evidence.n}"]
        for judgement in _checked(evidence):
            nearby = _verdicts_within_rounding(judgement.claim, evidence) - {judgement.verdict}
            lines.append(
                f"{judgement.claim.id} = {json.dumps([judgement.verdict, *sorted(nearby)])}"
            )
    return "\n".join(lines)


def is_checked(claim: Claim, experiment: Experiment) -> bool:
    """False for a time, and for steps that rounding or the mathematics alone decides.

    Global blocks save no steps to speak of, so at the rounding floor their counts differ by chance.
    """
    if claim.settled_by_mathematics:
        return False
    if claim.measure == "steps" and experiment.at_rounding_floor:
        return claim.of.methods == (experiment.classical,)
    return claim.measure != "time_s"


def _error_bounds(solves: pd.DataFrame, experiment: Experiment) -> pd.Series:
    """A global method's RDBI is relative to the whole block, whose random columns have norm √n.

    Where the tolerance and not rounding sets the error, b's column can be that much less accurate.
    """
    is_global = solves["method"].map(lambda name: METHODS[name].strategy == "global")
    diluted = is_global & (solves["ell"] > 1) & (not experiment.at_rounding_floor)
    return experiment.error_bound * solves["n"].where(diluted, 1) ** 0.5


def _checked(evidence: Evidence) -> list[Judgement]:
    claims = (one for one in evidence.experiment.claims if is_checked(one, evidence.experiment))
    return [judge(claim, evidence.rows_for(claim)) for claim in claims]


def _verdicts_within_rounding(claim: Claim, evidence: Evidence) -> set[str]:
    """The verdicts that another CPU or thread count could give.

    Rounding can move the stop by a step. At the floor it can also move the final RDBI by a factor
    of 10, and it decides the size of a saving in steps, though not its sign.
    """
    resampled = resample(claim, evidence.rows_for(claim))
    if resampled is None:
        return {NOT_RUN}
    subject, baseline = resampled
    at_floor, shares = evidence.experiment.at_rounding_floor, np.linspace(-1, 1, 41)
    if claim.measure == "steps":
        moved = [subject + share for share in shares]
    else:
        moved = [subject * 10**share for share in shares] if at_floor else [subject]
    decide = RULES[claim.kind]
    verdicts = {decide(estimate(values, baseline), claim.paper) for values in moved}
    if (
        at_floor
        and claim.kind == "percent"
        and decide(estimate(*resampled), claim.paper) in _SAVING
    ):
        verdicts |= _SAVING
    if at_floor or (NOT_REPRODUCED in verdicts and len(verdicts) > 1):
        verdicts.add(INCONCLUSIVE)  # noise could straddle the rule's limit
    return verdicts


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    print(format_expected(load_results(folder).runs, STUDIES.load(folder)))
