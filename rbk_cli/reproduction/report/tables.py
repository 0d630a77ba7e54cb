"""The values and the rows of the report's sections. Each is empty if its study was not run."""

from typing import Any

import pandas as pd

from rbk_cli.plotting.text import MISSING, Rows, noted, scientific, significant
from rbk_cli.reproduction.claims.evidence import FULL, Evidence, companions
from rbk_cli.reproduction.products import CostModel
from rbk_cli.reproduction.report.findings import Values
from rbk_cli.reproduction.report.sources import EIGENVALUES, Sources
from rbk_cli.reproduction.report.wording import (
    PRODUCT_NAMES,
    changes,
)
from rbk_cli.reproduction.saved_tables import DECAY, DECAY_SIZES

TARGET = 1e-6  # the true error at which the rivals are compared


def best_block_sizes(sources: Sources) -> Rows:
    return [
        [model.evidence.experiment.label, *(_best_ell(model, kernel) for kernel in PRODUCT_NAMES)]
        for model in sources.models
    ]


def _best_ell(model: CostModel, kernel: str) -> str:
    if (times := model.times(kernel)) is None:
        return MISSING
    best, source = times.idxmin(), "predicted" if model.measured(kernel) is None else "measured"
    saving = changes([100 * (times[best] / times[1] - 1)])
    return noted(str(best), source if best == 1 else f"{saving}, {source}")


def cost_of_15(sources: Sources) -> dict[str, list[float]]:
    """For each kind of product: 15 columns over one, on each problem."""
    costs = {
        name: [one.costs[kernel] for one in sources.models if kernel in one.costs]
        for kernel, name in PRODUCT_NAMES.items()
    }
    return {name: [cost[15] / cost[1] for cost in own] for name, own in costs.items() if own}


def measured_over_predicted(sources: Sources) -> list[float]:
    timed = [model for model in sources.models if model.in_turns is not None]
    return [ratio for model in timed for ratio in model.in_turns / model.predicted(FULL)]  # type: ignore[operator]


def fastest_to_target(points: pd.DataFrame) -> pd.DataFrame:
    """For each contender, its first point within the target at the ℓ that gets there soonest.

    One that never gets there has its least error.
    """
    missed_by = points["rel_error"].where(points["rel_error"] > TARGET, 0)
    ordered = points.assign(missed_by=missed_by).sort_values(["missed_by", "time_s"])
    return ordered.drop_duplicates("contender")


def rivals(sources: Sources) -> Rows:
    rows = []
    for name, points in sources.races.items():
        for place, best in enumerate(fastest_to_target(points).itertuples()):
            cost = [f"{best.passes:.0f}", significant(1000 * best.time_s, 2)]
            cost = [MISSING, "never"] if best.missed_by else cost
            rows.append(["" if place else name, best.contender, best.ell, *cost])
    return rows


def decay(sources: Sources) -> Values | None:
    if not sources.decays:
        return None
    rows, sizes = sources.study(DECAY), sources.study(DECAY_SIZES)
    shares = {} if sizes.empty else sources.decay_shares("decay-uniform")
    return {
        "rows": rows,
        "savings": {
            EIGENVALUES[name]: changes([100 * (steps.iloc[-1] / steps.iloc[0] - 1)], "steps")
            for name, steps in reversed(sources.decays.items())
        },
        "filled": (rows["steps"] * rows["ell"]).max() / rows["n"].iloc[0],
        "ell_by_n": sizes["ell"].max(),
        "by_n": [(changes([share - 100], "steps"), n) for n, share in shares.items()],
    }


def picture(sources: Sources, evidence: Evidence) -> str:
    """The name of the figure that shows these rows."""
    first = evidence.runs["run_id"].iloc[0]
    return next(group.name for group in sources.groups if (group.runs["run_id"] == first).any())


def medians(evidence: Evidence) -> Rows:
    printed = evidence.experiment.medians
    return [
        [
            method.upper(),
            *map(scientific, (printed["rdbi"][method], runs["rdbi"].median())),
            *map(significant, (printed["time_s"][method], runs["time_s"].median())),
        ]
        for method, runs in evidence.runs.groupby("method")
    ]


def true_errors(sources: Sources) -> Rows:
    rows = []
    for evidence in sources.assessment.evidence:
        if len(runs := evidence.runs):
            one, levels = evidence.experiment, runs[["rdbi", "rel_error"]].agg(["median", "max"])
            rows.append([one.label, f"{one.spec.tol:g}", *map(scientific, levels.unstack())])
    return rows


def reorthogonalization(sources: Sources) -> list[float]:
    """For each case that was run both ways: its mean steps with it, over those without."""
    ratios: list[float] = []
    for one in sources.assessment.dense:
        both = one.runs, companions(one, sources.results.runs, reorth="full")
        plain, full = (runs.groupby(["method", "ell"])["steps"].mean() for runs in both)
        ratios += list((full / plain).dropna())
    return ratios


def random_start(sources: Sources) -> dict[str, float]:
    """The median true error of a start without b, by experiment."""
    runs = sources.results.runs
    return {
        one.experiment.label: rows["rel_error"].median()
        for one in sources.assessment.evidence
        if len(rows := companions(one, runs, start="random", reorth="full"))
    }


def machine(sources: Sources) -> Values:
    environment, runs = sources.assessment.environment, sources.assessment.runs
    facts: dict[str, Any] = {"environment": environment}
    for name, value in sources.results.manifest["environments"].get(environment, {}).items():
        facts |= value if isinstance(value, dict) else {name: value}
    for column in ("threads", "seed", "max_steps"):
        facts[column] = " or ".join(map(str, sorted(set(runs[column]))))
    return facts
