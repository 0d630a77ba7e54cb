"""The values and the rows of the report's tables, by section. The template has their headings.

A section's function returns None if its study was not run.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rbk_cli.gallery.registry import find_problem
from rbk_cli.paper.methods import METHODS, STRATEGIES
from rbk_cli.plotting.groups import ordered_methods
from rbk_cli.plotting.tables import outcomes
from rbk_cli.plotting.text import MISSING, Rows, noted, scientific, significant
from rbk_cli.reproduction.claims.data import problem_labels
from rbk_cli.reproduction.claims.evidence import FULL, Evidence, companions
from rbk_cli.reproduction.claims.judge import Claim
from rbk_cli.reproduction.claims.rules import POINTS
from rbk_cli.reproduction.products import CostModel, change, matrix_kind, mean_by_ell, product_costs
from rbk_cli.reproduction.report.findings import Values
from rbk_cli.reproduction.report.sources import EIGENVALUES, SINGLE, Sources
from rbk_cli.reproduction.report.wording import (
    PRODUCT_NAMES,
    capitalized,
    changes,
    numbers,
    paper_value,
)
from rbk_cli.reproduction.saved_tables import CI_SIZE, DECAY, DECAY_SIZES, SEEDS
from rbk_cli.reproduction.studies import TRIAL, to_target
from rbk_cli.store.schema import EXHAUSTED
from rbk_cli.sweeps.plan import PAPER_BLOCK_SIZES

Pair = tuple[pd.DataFrame, pd.DataFrame]


def cost(sources: Sources) -> Values | None:
    """What a block costs with each kind of product, and the times that follow."""
    if not (models := sources.models):
        return None
    best, claims = [], []
    for model in models:
        label = model.evidence.experiment.label
        best.append([label, *(_best_ell(model, kernel) for kernel in PRODUCT_NAMES)])
        for claim in model.claims:
            row = [
                noted(claim.text, label),
                paper_value(claim),
                changes([change(claim, model.steps)]),
            ]
            claims.append(row + [_saving(model, kernel, claim) for kernel in PRODUCT_NAMES])
    return {
        "kernels": [one for kernel in PRODUCT_NAMES if (one := _kernel(models, kernel))],
        "small_n": {model.evidence.n for model in models if not model.evidence.full_size},
        "best": best,
        "claims": claims,
        "products": _products(sources),
    }


def _source(model: CostModel, kernel: str) -> str:
    return "predicted" if model.measured(kernel) is None else "measured"


def _kernel(models: list[CostModel], kernel: str) -> Values | None:
    if not (timed := [model for model in models if kernel in model.costs]):
        return None
    best = [times.idxmin() for one in timed if (times := one.times(kernel)) is not None]
    return {
        "name": PRODUCT_NAMES[kernel],
        "factors": [one.costs[kernel][15] / one.costs[kernel][1] for one in timed],
        "wins": sum(ell > 1 for ell in best),
        "problems": len(best),
        "sources": sorted({_source(one, kernel) for one in timed}),
    }


def _best_ell(model: CostModel, kernel: str) -> str:
    if (times := model.times(kernel)) is None:
        return MISSING
    best, source = times.idxmin(), _source(model, kernel)
    saving = changes([100 * (times[best] / times[1] - 1)])
    return noted(f"ℓ = {best}", source if best == 1 else f"{source}: {saving} time than ℓ = 1")


def _saving(model: CostModel, kernel: str, claim: Claim) -> str:
    if (times := model.times(kernel)) is None:
        return MISSING
    return noted(changes([change(claim, times)]), _source(model, kernel))


def _products(sources: Sources) -> Rows:
    rows = {}
    for evidence in sources.assessment.evidence:
        spec, costs = evidence.experiment.spec, product_costs(evidence, sources.products)
        for kernel, name in PRODUCT_NAMES.items():
            if kernel in costs:
                case = f"{matrix_kind(spec)}, n = {spec.n}", name
                milliseconds = 1000 * costs[kernel].reindex(PAPER_BLOCK_SIZES)
                rows[case] = [*case, *map(significant, milliseconds)]
    return list(rows.values())


def prediction(sources: Sources) -> Values | None:
    """The prediction of the small reproduction, beside the solves at the paper's size."""
    small = sources.study(CI_SIZE)
    rows, misses, losses, shares = [], [], [], []
    for model in sources.models:
        experiment, measured = model.evidence.experiment, model.measured(FULL)
        steps = mean_by_ell(small[small["problem"] == experiment.spec.name], "steps")
        predicted = replace(model, steps=steps).predicted(FULL)
        if measured is None or predicted is None or predicted.isna().any():
            continue
        for claim in model.claims:
            values = change(claim, predicted), change(claim, measured)
            misses.append(abs(values[0] - values[1]))
            rows.append([noted(claim.text, experiment.label), *(changes([one]) for one in values)])
        rows.append([noted("Best ℓ", experiment.label), predicted.idxmin(), measured.idxmin()])
        losses.append(measured[predicted.idxmin()] / measured.min() - 1)
        shares += list(predicted / measured)
    if not rows:
        return None
    n = small["n"].iloc[0]
    return {"n": n, "misses": pd.Series(misses), "losses": losses, "shares": shares, "rows": rows}


def rivals(sources: Sources) -> Values | None:
    if not (races := sources.races):
        return None
    every = pd.concat(races.values())
    ells, trials = sorted(set(every["ell"])), []
    for title, rows in races.items():
        for name, trial in rows[rows["rep"] == TRIAL].groupby("contender", sort=False):
            cells = {ell: _trial(run) for ell, run in trial.groupby("ell")}
            trials.append(
                [noted(capitalized(name), title), *(cells.get(ell, MISSING) for ell in ells)]
            )
    return {
        "races": {title: who_wins(rows[rows["rep"] != TRIAL]) for title, rows in races.items()},
        "small": any(
            one["n"].iloc[0] < find_problem(name).n for name, one in every.groupby("problem")
        ),
        "ells": ells,
        "trials": trials,
    }


def who_wins(rows: pd.DataFrame) -> Values | None:
    """In the time and the passes that it takes to reach the target. None if no method does."""
    labels = rows["contender"].where(
        rows["contender"] == SINGLE, rows["contender"] + " at ℓ = " + rows["ell"].astype(str)
    )
    runs = rows.groupby([labels, "rep"])
    times, passes = (
        pd.Series({key: to_target(run, column) for key, run in runs}).groupby(level=0)
        for column in ("time_s", "steps")
    )
    order = times.median().sort_values()
    if not np.isfinite(order.iloc[0]):
        return None
    low, high = (times.quantile(share, interpolation="nearest") for share in (0.25, 0.75))
    close = (low <= high[order.index[0]]) | (order <= (1 + POINTS / 100) * order.iloc[0])[low.index]
    tied = [name for name in order.index if close[name] and np.isfinite(order[name])]
    counts = np.ceil(passes.median())
    return {
        "fastest": tied,
        "behind": [_lag(name, time / order.iloc[0]) for name, time in order.drop(tied).items()],
        "passes": int(counts.min()),
        "fewest": list(counts.index[counts == counts.min()]),
        "contenders": len(counts),
    }


def _lag(name: str, factor: float) -> str:
    lag = f"{significant(factor, 2)} times as long" if factor < np.inf else "misses the target"
    return f"{name} ({lag})"


def _trial(run: pd.DataFrame) -> str:
    if (seconds := to_target(run, "time_s")) == np.inf:
        return "misses the target"
    passes = np.ceil(to_target(run, "steps"))
    return noted(f"{significant(1000 * seconds, 2)} ms", f"{passes:.0f} passes")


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


def seeds(sources: Sources) -> Rows:
    """Each claim on steps that we have counted for several b, unless the mathematics settles it."""
    study, lines = sources.study(SEEDS), []
    for evidence in sources.assessment.dense:
        experiment, rows = evidence.experiment, evidence.several_b
        if rows.empty:
            rows = study[study["problem"] == experiment.spec.name]
            rows = rows.assign(method=experiment.classical)
        for claim in experiment.claims:
            if claim.measure != "steps" or claim.settled_by_mathematics or rows.empty:
                continue
            own = _step_change(claim, evidence.runs)
            values = [_step_change(claim, one) for _, one in rows.groupby("seed")]
            if not np.isnan([own, *values]).any():
                line = [
                    noted(claim.text, experiment.label),
                    paper_value(claim),
                    noted(changes([own], "steps"), f"n = {evidence.n}"),
                    noted(
                        changes(values, "steps"), f"{len(values)} seeds at n = {rows['n'].iloc[0]}"
                    ),
                    changes([_step_change(claim, rows)], "steps"),
                ]
                lines.append(line)
    return lines


def _step_change(claim: Claim, runs: pd.DataFrame) -> float:
    """Of the mean steps, with each side at its best; NaN if a cell is missing."""
    assert claim.against
    means = runs.astype({"steps": float}).groupby(["method", "ell"])["steps"].mean()
    before, after = (
        means.reindex(one.cells).min(skipna=False) for one in (claim.against, claim.of)
    )
    return 100 * (after / before - 1)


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
            rows.append(
                [one.label, outcomes(runs), f"{one.spec.tol:g}", *map(scientific, levels.unstack())]
            )
    return rows


def processes(sources: Sources) -> Values | None:
    rows, overheads = [], {}
    for evidence in sources.assessment.networks:
        label, ell = evidence.experiment.label, evidence.experiment.cells.ells[0]
        for process, runs in evidence.processes.groupby("process"):
            strategies = runs["method"].map(lambda name: METHODS[name].strategy)
            medians = 1000 * runs.groupby(["ell", strategies])["time_s"].median()
            times = [medians.get((size, one), math.nan) for size in (ell, 1) for one in STRATEGIES]
            rows.append([label, process, *map(significant, times)])
        if (overhead := evidence.loop_overhead) is not None:
            overheads[label] = changes([overhead])
    if not rows:
        return None
    columns = [f"{name.capitalize()}, ℓ = {size}" for size in (ell, 1) for name in STRATEGIES]
    return {"columns": columns, "rows": rows, "overheads": overheads}


def single_vector(sources: Sources) -> Values | None:
    pairs: list[Pair] = []
    for evidence in sources.assessment.networks:
        single = companions(evidence, sources.results.runs).query("ell == 1")
        pairs += _pair_up(single, evidence.runs, ["method"])
    return _comparison(pairs, "ell") if pairs else None


def reorthogonalization(sources: Sources) -> Values | None:
    pairs = _variants(sources, sources.results.runs, reorth="full")
    return _comparison(pairs, "reorth") if pairs else None


def random_start(sources: Sources) -> Values | None:
    runs, history = sources.results.runs.copy(), sources.results.history
    # Up to rbk 0.2, a space that ran out was saved as converged, with an RDBI of 0.
    mislabelled = runs.eval("start == 'random' and rdbi == 0 and rel_error > tol ** 0.5")
    runs.loc[mislabelled, ["status", "rdbi"]] = EXHAUSTED, math.nan
    if not (pairs := _variants(sources, runs, start="random", reorth="full")):
        return None
    solves = pd.concat(variant for _, variant in pairs)
    exhausted = solves.loc[solves["status"] == EXHAUSTED, "run_id"]
    seen = history.loc[history["run_id"].isin(exhausted), "rdbi"]
    return _comparison(pairs, "start") | {
        "solves": solves,
        "errors": [variant["rel_error"].median() for _, variant in pairs],
        "exhausted": len(exhausted),
        "least_rdbi": seen[seen > 0].min(),
    }


def _variants(sources: Sources, runs: pd.DataFrame, **changed: str) -> list[Pair]:
    return [
        pair
        for one in sources.assessment.evidence
        for pair in _pair_up(one.runs, companions(one, runs, **changed), ["method", "ell"])
    ]


def _pair_up(usual: pd.DataFrame, variant: pd.DataFrame, keys: list[str]) -> Iterator[Pair]:
    """The rows on both sides, for each value of ``keys`` that both have."""
    baselines = dict(iter(usual.groupby(keys)))
    for method in ordered_methods(variant):
        for key, rows in variant[variant["method"] == method].groupby(keys):
            if key in baselines:
                yield baselines[key], rows


def _comparison(pairs: list[Pair], setting: str) -> Values:
    """Two rows for each pair, between which ``setting`` differs, and the ratios of their means."""
    rows = []
    for pair in pairs:
        first = pair[0].iloc[0]
        case = f"{problem_labels()[first['problem']]}, {first['method'].upper()}"
        case += "" if setting == "ell" else f", ℓ = {first['ell']}"
        for label, runs in zip((case, ""), pair, strict=True):
            means = [significant(runs[column].mean()) for column in ("steps", "time_s")]
            levels = [scientific(runs[column].median()) for column in ("rdbi", "rel_error")]
            rows.append([label, runs[setting].iloc[0], outcomes(runs), *means, *levels])
    return {"rows": rows} | {
        column: numbers(b[column].mean() / a[column].mean() for a, b in pairs)
        for column in ("steps", "time_s")
    }


def machine(sources: Sources) -> Values:
    environment, runs = sources.assessment.environment, sources.assessment.runs
    facts: dict[str, Any] = {"environment": environment}
    for name, value in sources.results.manifest["environments"].get(environment, {}).items():
        facts |= value if isinstance(value, dict) else {name: value}
    for column in ("threads", "seed", "max_steps"):
        facts[column] = " or ".join(map(str, sorted(set(runs[column]))))
    return facts
