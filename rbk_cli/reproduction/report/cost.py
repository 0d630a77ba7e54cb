"""The report's section on time: what a block costs, and what that predicts."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from rbk_cli.plotting.style import plot_style, save_figure
from rbk_cli.plotting.text import (
    MISSING,
    Block,
    Cell,
    Fold,
    Heading,
    Noted,
    Picture,
    Table,
    Text,
    significant,
)
from rbk_cli.reproduction.claims.evidence import FULL
from rbk_cli.reproduction.products import CostModel, change, matrix_kind, mean_by_ell, product_costs
from rbk_cli.reproduction.report.figures import draw_cost, draw_idea
from rbk_cli.reproduction.report.sources import Sources
from rbk_cli.reproduction.report.wording import PRODUCT_NAMES, changes, numbers, paper_value
from rbk_cli.reproduction.saved_tables import CI_SIZE
from rbk_cli.sweeps.plan import PAPER_BLOCK_SIZES

_DESCRIPTION = "The paper's time savings beside steps alone and three kinds of product"
_WHEN_TIMED = (
    "`rbk reproduce` times the products at the paper's size if the matrix fits in memory and the "
    "solves ran on the machine that runs the command."
)


def cost_blocks(sources: Sources, figures: Path) -> list[Block]:
    """The section's text and its figure, which is saved in ``figures``."""
    models = sources.models
    if not models:
        return [Text(f"Not measured. {_WHEN_TIMED}")]
    with plot_style():
        (path,) = save_figure(draw_cost(models), figures / "product_cost")
        save_figure(draw_idea(models), figures / "idea")  # for the README
    blocks: list[Block] = [
        Text(
            "A block saves time if the steps fall by more than the cost of a step rises. We timed "
            "one product at the paper's size in three ways: the full product reads all of A at "
            "every ℓ, the second reads one triangle of a symmetric A at small ℓ, and the third is "
            "NumPy's `A @ X`. A prediction is steps × that cost, with nothing fitted. “Steps "
            "alone” is the change in time if ℓ columns cost as much as one."
        ),
        Picture(path, _DESCRIPTION),
        Text(" ".join(_summary(sources))),
        Heading("The best block size on this machine", 3),
        _best_block_sizes(models),
        Fold("The figure's numbers", [_claim_table(models)]),
        Fold("The time of one product", [_product_table(sources)]),
    ]
    return blocks + _check(sources)


def _summary(sources: Sources) -> list[str]:
    models, sentences = sources.models, []
    for kernel, name in PRODUCT_NAMES.items():
        if timed := [model for model in models if kernel in model.costs]:
            costs = [model.costs[kernel] for model in timed]
            best = [times.idxmin() for one in timed if (times := one.times(kernel)) is not None]
            labels = " or ".join(sorted({_label(one, kernel) for one in timed}))
            sentences.append(
                f"{name}: 15 columns cost {numbers(cost[15] / cost[1] for cost in costs)} times "
                f"one, and a block beats ℓ = 1 on {sum(ell > 1 for ell in best)} of {len(best)} "
                f"problems ({labels})."
            )
    if small := {model.evidence.n for model in models if not model.evidence.full_size}:
        sentences.append(f"Predictions take their steps from n = {numbers(small, 1)}.")
    if len(models) < len(sources.assessment.dense):
        sentences.append(f"Some problems lack a block size or a timed product. {_WHEN_TIMED}")
    return sentences


def _label(model: CostModel, kernel: str) -> str:
    return "predicted" if model.measured(kernel) is None else "measured"


def _best_block_sizes(models: list[CostModel]) -> Table:
    def cell(model: CostModel, kernel: str) -> Cell:
        if (times := model.times(kernel)) is None:
            return MISSING
        best, label = times.idxmin(), _label(model, kernel)
        saving = changes([100 * (times[best] / times[1] - 1)])
        return Noted(f"ℓ = {best}", label if best == 1 else f"{label}: {saving} time than ℓ = 1")

    rows = [
        [model.evidence.experiment.label, *(cell(model, kernel) for kernel in PRODUCT_NAMES)]
        for model in models
    ]
    return Table(["Problem", *PRODUCT_NAMES.values()], rows, text_columns=4)


def _claim_table(models: list[CostModel]) -> Table:
    rows: list[list[Cell]] = []
    for model in models:
        for claim in model.claims:
            row: list[Cell] = [Noted(claim.text, model.evidence.experiment.label)]
            row += [paper_value(claim), changes([change(claim, model.steps)])]
            for kernel in PRODUCT_NAMES:
                if (times := model.times(kernel)) is None:
                    row.append(MISSING)
                else:
                    row.append(Noted(changes([change(claim, times)]), _label(model, kernel)))
            rows.append(row)
    header = ["Claim", "The paper", "Steps alone", *PRODUCT_NAMES.values()]
    return Table(header, rows, text_columns=len(header), stacks=True)


def _product_table(sources: Sources) -> Table:
    rows = {}
    for evidence in sources.assessment.evidence:
        spec, costs = evidence.experiment.spec, product_costs(evidence, sources.products)
        for kernel, name in PRODUCT_NAMES.items():
            if kernel in costs:
                case = f"{matrix_kind(spec)}, n = {spec.n}", name
                rows[case] = [
                    *case,
                    *map(significant, 1000 * costs[kernel].reindex(PAPER_BLOCK_SIZES)),
                ]
    header = ["Matrix", "Median ms", *(f"ℓ = {ell}" for ell in PAPER_BLOCK_SIZES)]
    return Table(header, list(rows.values()), text_columns=2)


def _check(sources: Sources) -> list[Block]:
    """The prediction of the small reproduction, beside the solves at the paper's size."""
    small = sources.study(CI_SIZE)
    rows: list[list[Cell]] = []
    misses, losses, shares = [], [], []
    for model in sources.models:
        name, measured = model.evidence.experiment.spec.name, model.measured(FULL)
        steps = mean_by_ell(small[small["problem"] == name], "steps")
        predicted = replace(model, steps=steps).predicted(FULL)
        if measured is None or predicted is None or predicted.isna().any():
            continue
        label = model.evidence.experiment.label
        for claim in model.claims:
            values = change(claim, predicted), change(claim, measured)
            misses.append(abs(values[0] - values[1]))
            rows.append([Noted(claim.text, label), *(changes([value]) for value in values)])
        rows.append([Noted("Best ℓ", label), str(predicted.idxmin()), str(measured.idxmin())])
        losses.append(measured[predicted.idxmin()] / measured.min() - 1)
        shares += list(predicted / measured)
    heading = Heading("How good is the prediction?", 3)
    if not rows:
        return [heading, Text("`rbk reproduce --size paper` checks it against measured solves.")]
    loss = f", and costs at most {max(losses):.1%} more time on the others" if any(losses) else ""
    text = Text(
        f"The small reproduction predicts from the steps at n = {small['n'].iloc[0]}. Against the "
        f"solves at the paper's size, it misses the {len(misses)} claims by "
        f"{pd.Series(misses).median():.0f} points in the median and {max(misses):.0f} at most. "
        f"Its best ℓ is the measured one on {losses.count(0)} of {len(losses)} problems{loss}. "
        f"The predicted seconds are {min(shares):.0%} to {max(shares):.0%} of the measured ones; "
        "they leave out orthogonalization and f(H)."
    )
    table = Table(["Full product", "Predicted", "Measured"], rows, text_columns=3)
    return [heading, text, Fold("Predicted beside measured", [table])]
