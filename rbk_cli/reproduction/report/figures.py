"""The report's own figures."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator, ScalarFormatter

from rbk_cli.gallery.registry import find_problem
from rbk_cli.plotting.comparisons import draw_errors
from rbk_cli.plotting.style import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    ORANGE,
    VERMILION,
    WIDTH,
    Look,
)
from rbk_cli.plotting.text import percent
from rbk_cli.reproduction.claims.evidence import (
    FULL,
    NUMPY,
    TRIANGLE,
    PlacedJudgement,
    has_triangle,
)
from rbk_cli.reproduction.claims.judge import NO_CHANGE, Claim, Judgement
from rbk_cli.reproduction.claims.rules import DIRECTION_ONLY, NOT_REPRODUCED, POINTS, REPRODUCED
from rbk_cli.reproduction.products import CostModel, change
from rbk_cli.reproduction.report.findings import percentages
from rbk_cli.reproduction.report.sources import EIGENVALUES, Sources
from rbk_cli.reproduction.report.tables import fastest_to_target
from rbk_cli.reproduction.report.wording import PRODUCT_NAMES, verdict_note
from rbk_cli.reproduction.saved_tables import DECAY, DECAY_SIZES

_PAPER: Look = {"marker": "|", "color": "black", "markersize": 9, "markeredgewidth": 1.4}
_LOOKS = {REPRODUCED: (BLUE, "o"), DIRECTION_ONLY: (ORANGE, "s"), NOT_REPRODUCED: (VERMILION, "X")}
_RIGHT_EDGE = 60  # percent
_COLOURS = {FULL: BLUE, TRIANGLE: ORANGE, NUMPY: VERMILION}
_COLUMNS = 4  # of panels, one for each claim
_EXAMPLE_HEIGHT = 2.3  # inches
_EDGE = 100  # percent; a longer bar is cut off, and keeps its number
_ROWS = ["The paper", "Steps alone", *PRODUCT_NAMES.values()]


def draw_figures(sources: Sources) -> Iterator[tuple[str, Figure]]:
    """Each figure that the rows allow. Its name is that of its file."""
    valued = [(evidence, one) for evidence, one in sources.assessment.claims if one.ours]
    panels = {"Steps": percentages(valued, "steps"), "Time": percentages(valued, "time_s")}
    if panels := {title: claims for title, claims in panels.items() if claims}:
        yield "paper_claims", _draw_verdicts(panels)
    if sources.models:
        yield "product_cost", _draw_cost(sources.models)
        yield "idea", _draw_idea(sources.models)  # for the README
    for name, points in sources.races.items():
        yield f"rivals_{name}", _draw_rivals(name, points)
    if sources.decays:
        yield "eigenvalue_decay", _draw_decays(sources)


def _draw_verdicts(panels: dict[str, list[PlacedJudgement]]) -> Figure:
    """A dot plot of every percentage of the paper, with ours and the verdict."""
    heights = [len(rows) for rows in panels.values()]
    figure = Figure(figsize=(WIDTH, 1.3 + 0.19 * sum(heights)))
    grid = figure.subplots(len(panels), sharex=True, height_ratios=heights, squeeze=False)
    for axes, (title, rows) in zip(grid.flat, panels.items(), strict=True):
        _draw_paper_side(axes, rows)
        axes.set_title(title, loc="left", fontweight="bold")
        for place, (_, judgement) in enumerate(rows):
            _draw_ours(axes, place, judgement)
    axes.set(xlim=(-100, _RIGHT_EDGE + 4), xlabel="Change (below zero is a saving)")
    axes.set_xticks(range(-80, _RIGHT_EDGE, 40))
    handles = [
        Line2D([], [], linestyle="", label=f"Paper, with ±{POINTS} points", **_PAPER),
        Line2D([], [], marker="o", color=GREY, label="Ours, with its interval"),
    ]
    handles.append(Line2D([], [], linestyle="", label="* Rests on our guess of the block sizes"))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _draw_paper_side(axes: Axes, rows: Sequence[PlacedJudgement]) -> None:
    """A labelled row for each claim, with the paper's value and the margin around it."""
    places = range(len(rows))
    paper = [judgement.claim.paper for _, judgement in rows]
    axes.barh(places, 2 * POINTS, 0.6, [value - POINTS for value in paper], color="#e2e2e2")
    axes.plot(paper, places, linestyle="", label="Paper", **_PAPER)
    labels = [
        f"{judgement.claim.text}{'*' if judgement.claim.rests_on_guess else ''}  "
        f"(Fig. {evidence.experiment.place.split()[-1]})"
        for evidence, judgement in rows
    ]
    axes.set_yticks(places, labels)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(visible=False, axis="y")


def _draw_ours(axes: Axes, place: int, judgement: Judgement) -> None:
    assert judgement.ours
    ours = NO_CHANGE if judgement.claim.settled_by_mathematics else judgement.ours
    colour, marker = _LOOKS.get(judgement.verdict, (GREY, "o"))
    axes.hlines(place, min(ours.low, _RIGHT_EDGE), min(ours.high, _RIGHT_EDGE), colour)
    axes.plot(
        min(ours.value, _RIGHT_EDGE),
        place,
        marker=">" if ours.value > _RIGHT_EDGE else marker,
        color=colour,
        markerfacecolor=colour if judgement.verdict in _LOOKS else "white",
        markersize=5,
    )
    verdict = ": ".join(filter(None, [judgement.verdict, verdict_note(judgement)]))
    edge = axes.get_yaxis_transform()
    for text, points, side in ((percent(ours.value), 28, "right"), (verdict, 33, "left")):
        axes.annotate(
            text, (1, place), (points, 0), edge, "offset points", ha=side, va="center", size=7
        )


def _draw_cost(models: list[CostModel]) -> Figure:
    """Above, the product worked out for one problem. Below, each percentage of the paper."""
    claims = [(model, one) for model in models for one in model.claims if one.kind == "percent"]
    heights = (_EXAMPLE_HEIGHT, 0.5 + 1.45 * math.ceil(len(claims) / _COLUMNS))
    figure = Figure(figsize=(WIDTH, sum(heights)))
    upper, lower = figure.subfigures(2, height_ratios=heights, squeeze=False).flat
    _draw_example(upper, _example(models), list(_COLOURS))

    grid = lower.subplots(math.ceil(len(claims) / _COLUMNS), _COLUMNS, sharey=True, squeeze=False)
    for axes, (model, claim) in zip(grid.flat, claims, strict=False):
        _draw_claim(axes, model, claim)
    for axes in grid.flat[len(claims) :]:
        axes.set_visible(False)
    lower.suptitle("Change in the classical method's time: left of the line is a saving", size=9)
    key = [
        Patch(color=GREY, label="Measured, or reported by the paper"),
        Patch(facecolor="white", edgecolor=GREY, hatch="////", label="Predicted as steps × cost"),
    ]
    lower.legend(handles=key, loc="outside lower center", ncols=2)
    return figure


def _draw_idea(models: list[CostModel]) -> Figure:
    """The upper part alone and with one kind of product, which shows the paper's idea."""
    figure = Figure(figsize=(WIDTH, _EXAMPLE_HEIGHT))
    model = _example(models)
    _draw_example(figure, model, [FULL])
    return figure


def _example(models: list[CostModel]) -> CostModel:
    """The most work without blocks, among those whose solves took turns with the products."""
    measured = [model for model in models if model.in_turns is not None] or models
    return max(measured, key=lambda model: model.steps[1] * model.evidence.experiment.spec.n**2)


def _draw_example(figure: Figure | SubFigure, model: CostModel, kernels: list[str]) -> None:
    steps, cost, time = panels = figure.subplots(1, 3, sharex=True)
    steps.plot(model.steps, "o-", color=GREY)
    for kernel, colour in _COLOURS.items():
        if kernel in kernels and kernel in model.costs:
            cost.plot(1000 * model.costs[kernel], "o-", color=colour, label=PRODUCT_NAMES[kernel])
            time.plot(model.predicted(kernel), "--", color=colour)
    if model.in_turns is not None:
        time.plot(model.in_turns, "o", color=_COLOURS[FULL], label="Measured")
    time.plot([], [], "--", color=GREY, label="Predicted")
    titles = ["Steps", "× one product (ms)", "≈ time of a solve (s)"]
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel=r"Block size $\ell$", xticks=(1, 5, 10, 15, 20))
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    cost.legend(fontsize=7)
    time.legend(fontsize=7)
    one = model.evidence.experiment
    figure.suptitle(f"Time ≈ steps × the cost of a block: {one.label}, n = {one.spec.n}", size=9)


def _draw_claim(axes: Axes, model: CostModel, claim: Claim) -> None:
    assert claim.against
    _draw_bar(axes, 0, claim.paper, "black")
    _draw_bar(axes, 1, change(claim, model.steps), "#999999")
    spec = model.evidence.experiment.spec
    for row, (kernel, colour) in enumerate(_COLOURS.items(), 2):
        if (times := model.times(kernel)) is not None:
            _draw_bar(axes, row, change(claim, times), colour, model.measured(kernel) is None)
        else:
            why = "not timed" if kernel != TRIANGLE or has_triangle(spec) else "not symmetric"
            axes.text(4, row, why, va="center", size=7, color=GREY)
    ells = rf"$\ell$ = {claim.against.ells[0]} → {claim.of.ells[0]}"
    axes.set_title(f"{model.evidence.experiment.label}\n{ells}")
    axes.set(xlim=(-_EDGE, _EDGE), xticks=[], ylim=(len(_ROWS) - 0.5, -0.5))
    axes.set_yticks(range(len(_ROWS)), _ROWS, size=8)
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)


def _draw_bar(axes: Axes, row: int, value: float, colour: str, predicted: bool = False) -> None:
    """The number stands across the line from its bar, where there is always room."""
    face, hatch = ("white", "////") if predicted else (colour, None)
    axes.barh(row, min(value, _EDGE), 0.72, facecolor=face, edgecolor=colour, hatch=hatch)
    place, side = (4, "left") if value < 0 else (-4, "right")
    axes.text(place, row, percent(value), ha=side, va="center", size=8)


def _draw_rivals(name: str, points: pd.DataFrame) -> Figure:
    best = points.merge(fastest_to_target(points)[["contender", "ell"]])
    title = [f"{find_problem(name).title}, n = {points['n'].iloc[0]}: each method at its best ℓ"]
    return draw_errors(best, title, ["passes", "time_s"])


def _draw_decays(sources: Sources) -> Figure:
    curves, sizes = sources.decays, sources.study(DECAY_SIZES)
    n = sources.study(DECAY)["n"].iloc[0]
    figure = Figure(figsize=(WIDTH, 3))
    counts, shares, *against_n = figure.subplots(1, 2 if sizes.empty else 3)
    for (name, steps), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=False):
        counts.semilogy(steps, color=colour, marker=marker, label=EIGENVALUES[name])
        shares.plot(100 * steps / steps.iloc[0], color=colour, marker=marker)
        for axes in against_n:
            axes.semilogx(sources.decay_shares(name), color=colour, marker=marker)
    counts.set(ylabel="Steps", yticks=(2, 5, 10, 20, 50, 100, 200))
    counts.yaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())
    for axes in (shares, *against_n):
        axes.set(ylabel=r"Steps, in percent of $\ell$ = 1", ylim=(0, 105))
    for axes in against_n:
        axes.set(title=rf"$\ell$ = {sizes['ell'].max()}", xlabel="Size $n$")
        axes.set_xticks(ticks := sorted(set(sizes["n"])), map(str, ticks))
        axes.minorticks_off()
    for axes in (counts, shares):
        axes.set(title=f"n = {n}", xlabel=r"Block size $\ell$", xticks=(1, 5, 10, 15, 20))
    figure.legend(title="Eigenvalues of A", loc="outside upper center", ncols=len(curves))
    return figure
