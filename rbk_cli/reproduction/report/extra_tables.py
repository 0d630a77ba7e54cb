"""The tables that the paper lacks."""

import math
from collections.abc import Iterator

import pandas as pd

from rbk_cli.paper.methods import METHODS, STRATEGIES
from rbk_cli.plotting.groups import ordered_methods
from rbk_cli.plotting.tables import outcomes
from rbk_cli.plotting.text import Block, Table, Text, scientific, significant
from rbk_cli.reproduction.claims.data import problem_labels
from rbk_cli.reproduction.claims.evidence import Assessment, companions
from rbk_cli.reproduction.report.wording import changes, numbers
from rbk_cli.store.schema import EXHAUSTED, Results

NOT_RUN = Text("Not run. `rbk reproduce` runs it.")

Pair = tuple[pd.DataFrame, pd.DataFrame]


def true_error(assessment: Assessment) -> list[Block]:
    rows = [
        [
            evidence.experiment.label,
            outcomes(runs),
            f"{evidence.experiment.spec.tol:g}",
            *(
                scientific(runs[column].agg(statistic))
                for column in ("rdbi", "rel_error")
                for statistic in ("median", "max")
            ),
        ]
        for evidence in assessment.evidence
        if len(runs := evidence.runs)
    ]
    header = ["Experiment", "Runs", "Tolerance", "Median RDBI", "Max RDBI"]
    return [
        Text(
            "The paper reports only RDBI, the change between two steps. The true error is "
            "relative, in the 2-norm, against a reference that shares no code with the Krylov "
            "loops. Near rounding it includes the reference's own error. Each row covers all "
            "methods and block sizes. A global method's RDBI is relative to the whole block, "
            "random columns included, so it can understate the error of f(A)b by far."
        ),
        Table([*header, "Median error", "Max error"], rows, text_columns=2),
    ]


def single_vector(assessment: Assessment, runs: pd.DataFrame) -> list[Block]:
    pairs: list[Pair] = []
    for evidence in assessment.networks:
        single = companions(evidence, runs).query("ell == 1")
        pairs += _pair_up(single, evidence.runs, ["method"])
    if not pairs:
        return [Text("Not run. `rbk reproduce` runs it when it has the networks.")]
    return [
        Text(
            "The paper runs its networks at ℓ = 3 only. Here that takes "
            f"{_ratios(pairs, 'steps')} times the steps of ℓ = 1, and "
            f"{_ratios(pairs, 'time_s')} times its time."
        ),
        _comparison(pairs, None),
    ]


def processes(assessment: Assessment) -> list[Block]:
    rows, sentences = [], []
    for evidence in assessment.networks:
        label, ell = evidence.experiment.label, evidence.experiment.cells.ells[0]
        runs = evidence.processes.assign(
            strategy=lambda runs: [METHODS[name].strategy for name in runs["method"]],
        )
        for process, own in runs.groupby("process"):
            medians = 1000 * own.groupby(["ell", "strategy"])["time_s"].median()
            times = [medians.get((size, one), math.nan) for size in (ell, 1) for one in STRATEGIES]
            rows.append([label, str(process), *map(significant, times)])
        if (overhead := evidence.loop_overhead) is not None:
            sentences.append(f"{label}: {changes([overhead])} time for a step.")
    if not rows:
        return [NOT_RUN]
    header = [f"{name.capitalize()}, ℓ = {size}" for size in (ell, 1) for name in STRATEGIES]
    return [
        Text("Median times in ms. At ℓ = 1 the methods are one algorithm, and differ by noise."),
        Table(["Network", "Process", *header], rows, text_columns=2),
        Text(
            "A loop-interchange step does the arithmetic of a global step, in more calls. So any "
            "extra time that it takes is our own overhead, and counts against it. "
            + " ".join(sentences)
        ),
    ]


def random_start(assessment: Assessment, results: Results) -> list[Block]:
    runs = results.runs.copy()
    # Up to rbk 0.2, a space that ran out was saved as converged, with an RDBI of 0.
    mislabelled = runs.eval("start == 'random' and rdbi == 0 and rel_error > tol ** 0.5")
    runs.loc[mislabelled, ["status", "rdbi"]] = EXHAUSTED, math.nan
    pairs = list(_variants(assessment, runs, start="random", reorth="full"))
    if not pairs:
        return [NOT_RUN]
    errors = [variant["rel_error"].median() for _, variant in pairs]
    solves = pd.concat(variant for _, variant in pairs)
    exhausted = solves[solves["status"] == EXHAUSTED]
    seen = results.history.loc[results.history["run_id"].isin(exhausted["run_id"]), "rdbi"]
    ran_out = (
        f" In {len(exhausted)} of the {len(solves)} runs the space ran out of directions before it "
        f"held b, and they have the status `exhausted`. Their RDBI never fell below "
        f"{scientific(seen[seen > 0].min())}."
    )
    return [
        Text(
            "The paper's equation 2 starts from random vectors alone; the paper rejects it and "
            "shows no data. The Krylov space then holds only the part of b in the dominant "
            "eigenvectors. That is enough where b lies in their span or f makes the rest "
            "negligible. These runs are "
            "reorthogonalized, since b must be projected on the basis. "
            f"In at most {solves['max_steps'].max()} steps the median true error is between "
            f"{scientific(min(errors))} and {scientific(max(errors))}, by problem."
            + ran_out
            * (len(exhausted) > 0)
        ),
        _comparison(pairs, "start"),
    ]


def reorthogonalization(assessment: Assessment, runs: pd.DataFrame) -> list[Block]:
    pairs = list(_variants(assessment, runs, reorth="full"))
    if not pairs:
        return [NOT_RUN]
    return [
        Text(
            "The paper does not reorthogonalize. Doing so takes "
            f"{_ratios(pairs, 'steps')} times the steps here. If it helps ℓ = 1 more than a "
            "block, part of that block's saving only makes up for lost orthogonality."
        ),
        _comparison(pairs, "reorth"),
    ]


def _variants(assessment: Assessment, runs: pd.DataFrame, **changed: str) -> Iterator[Pair]:
    for evidence in assessment.evidence:
        variant = companions(evidence, runs, **changed)
        yield from _pair_up(evidence.runs, variant, ["method", "ell"])


def _pair_up(usual: pd.DataFrame, variant: pd.DataFrame, keys: list[str]) -> Iterator[Pair]:
    """The rows on both sides, for each value of ``keys`` that both have."""
    baselines = dict(iter(usual.groupby(keys)))
    for method in ordered_methods(variant):
        for key, rows in variant[variant["method"] == method].groupby(keys):
            if key in baselines:
                yield baselines[key], rows


def _ratios(pairs: list[Pair], column: str) -> str:
    return numbers(b[column].mean() / a[column].mean() for a, b in pairs)


def _comparison(pairs: list[Pair], setting: str | None) -> Table:
    """Two lines for each pair. ``setting`` names what differs between them, if ℓ does not."""
    rows = []
    for pair in pairs:
        for place, runs in enumerate(pair):
            first = runs.iloc[0]
            case = f"{problem_labels()[first['problem']]}, {first['method'].upper()}"
            rows.append(
                [
                    "" if place else case + (f", ℓ = {first['ell']}" if setting else ""),
                    str(first[setting or "ell"]),
                    outcomes(runs),
                    significant(runs["steps"].mean()),
                    significant(runs["time_s"].mean()),
                    scientific(runs["rdbi"].median()),
                    scientific(runs["rel_error"].median()),
                ]
            )
    header = ["Case", setting.capitalize() if setting else "ℓ", "Runs", "Mean steps"]
    return Table([*header, "Mean time (s)", "Median RDBI", "Median error"], rows, text_columns=3)
