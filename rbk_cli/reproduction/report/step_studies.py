"""The report's sections on what the steps depend on: the spectrum, b, and how they are counted."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter

from rbk_cli.plotting.style import COLOURS, MARKERS, WIDTH, plot_style, save_figure
from rbk_cli.plotting.tables import outcomes
from rbk_cli.plotting.text import Block, Cell, Noted, Picture, Table, Text, scientific
from rbk_cli.reproduction.claims.judge import Claim
from rbk_cli.reproduction.products import mean_by_ell
from rbk_cli.reproduction.report.extra_tables import NOT_RUN
from rbk_cli.reproduction.report.sources import Sources
from rbk_cli.reproduction.report.wording import changes, paper_value
from rbk_cli.reproduction.saved_tables import DECAY, DECAY_SIZES, SEEDS

_DECAY_FIGURE = "eigenvalue_decay"
_EXTRA_STEPS = 2  # fitted to the paper's four savings, so no verdict may use it
_EIGENVALUES = {
    "decay-uniform": "k/n (evenly spaced)",
    "decay-harmonic": "1/k",
    "decay-quadratic": "1/k²",
    "decay-geometric": "1/2ᵏ",
}


def decay_blocks(sources: Sources, figures: Path) -> list[Block]:
    rows = sources.study(DECAY)
    curves = {
        name: steps
        for name in _EIGENVALUES
        if len(steps := mean_by_ell(rows[rows["problem"] == name], "steps").dropna())
    }
    if not curves:
        return [NOT_RUN]
    sizes = sources.study(DECAY_SIZES)
    with plot_style():
        (path,) = save_figure(
            _draw_decays(curves, rows["n"].iloc[0], sizes), figures / _DECAY_FIGURE
        )
    savings = "; ".join(
        f"{changes([100 * (steps.iloc[-1] / steps.iloc[0] - 1)], 'steps')} for {_EIGENVALUES[name]}"
        for name, steps in reversed(curves.items())
    )
    n, widest = rows["n"].iloc[0], rows["ell"].max()
    return [
        Text(
            "Random columns find the large eigenvalues sooner, which helps as far as a few of "
            f"them stand apart. Here RCBL computes (A + 0.01I)⁻¹b at n = {n} for four choices of "
            f"A's eigenvalues, k = 1 to n. The steps at ℓ = {widest}, against ℓ = 1: {savings}."
        ),
        Picture(path, "Steps against block size, for four rates of eigenvalue decay"),
        Text(
            f"Each point is one reorthogonalized run ({outcomes(rows)}), with a true error of at "
            f"most {scientific(rows['rel_error'].max())}. The largest basis fills "
            f"{(rows['steps'] * rows['ell']).max() / n:.0%} of the space. A basis that fills much "
            "of it saves steps that it would not save on a larger matrix. " + _against_n(sizes)
        ),
    ]


def _shares(sizes: pd.DataFrame, name: str) -> pd.Series:
    """By n: the steps of the block, in percent of those of one vector."""
    steps = sizes[sizes["problem"] == name].pivot(index="n", columns="ell", values="steps")
    return 100 * steps.iloc[:, -1] / steps.iloc[:, 0]


def _against_n(sizes: pd.DataFrame) -> str:
    if sizes.empty:
        return "The study of more than one n was not run."
    first, *_, last = (
        f"{changes([share - 100], 'steps')} steps at n = {n}"
        for n, share in _shares(sizes, "decay-uniform").items()
    )
    return f"For evenly spaced eigenvalues, ℓ = {sizes['ell'].max()} takes {first}, and {last}."


def _draw_decays(curves: dict[str, pd.Series], n: int, sizes: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(WIDTH, 3))
    counts, shares, *against_n = figure.subplots(1, 2 if sizes.empty else 3)
    for (name, steps), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=False):
        counts.semilogy(steps, color=colour, marker=marker, label=_EIGENVALUES[name])
        shares.plot(100 * steps / steps.iloc[0], color=colour, marker=marker)
        for axes in against_n:
            axes.semilogx(_shares(sizes, name), color=colour, marker=marker)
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


def seed_blocks(sources: Sources) -> list[Block]:
    """Each claim on steps that we have counted for several b, unless the mathematics settles it."""
    seeds = sources.study(SEEDS)
    claims: list[list[Cell]] = []
    for evidence in sources.assessment.dense:
        experiment, rows = evidence.experiment, evidence.several_b
        if rows.empty:
            rows = seeds[seeds["problem"] == experiment.spec.name]
            rows = rows.assign(method=experiment.classical)
        for claim in experiment.claims:
            if claim.measure != "steps" or claim.settled_by_mathematics or rows.empty:
                continue
            own = _step_change(claim, evidence.runs)
            values = [_step_change(claim, one) for _, one in rows.groupby("seed")]
            if not np.isnan([own, *values]).any():
                each = f"{len(values)} seeds at n = {rows['n'].iloc[0]}"
                claims.append(
                    [
                        Noted(claim.text, experiment.label),
                        paper_value(claim),
                        Noted(changes([own], "steps"), f"n = {evidence.n}"),
                        Noted(changes(values, "steps"), each),
                        changes([_step_change(claim, rows)], "steps"),
                    ]
                )
    if not claims:
        return [NOT_RUN]
    header = ["Claim", "The paper", "The figure's b", "Seed by seed", "All seeds together"]
    return [
        Text(
            "The repetitions of a figure redraw only the random columns, so they show one b. Here "
            "each seed also redraws b, or the noise in it; in Figure 4, b is fixed. The best ℓ of "
            "a single seed is partly luck, which the last column evens out."
        ),
        Table(header, claims, text_columns=len(header), stacks=True),
    ]


def _steps(claim: Claim, runs: pd.DataFrame) -> tuple[float, float]:
    """The mean steps of the baseline and of the subject, each at its best; NaN if missing."""
    assert claim.against
    means = runs.astype({"steps": float}).groupby(["method", "ell"])["steps"].mean()
    before, after = (
        means.reindex(one.cells).min(skipna=False) for one in (claim.against, claim.of)
    )
    return before, after


def _step_change(claim: Claim, runs: pd.DataFrame) -> float:
    before, after = _steps(claim, runs)
    return 100 * (after / before - 1)


def conjecture_blocks(sources: Sources) -> list[Block]:
    rows: list[list[Cell]] = []
    misses = []
    for evidence in sources.assessment.dense:
        for judgement in evidence.judgements:
            claim = judgement.claim
            if judgement.ours and (claim.finding, claim.kind) == ("steps", "percent"):
                before, after = _steps(claim, evidence.rows_for(claim))
                ours = [100 * ((after + more) / (before + more) - 1) for more in (0, _EXTRA_STEPS)]
                misses.append([abs(value - claim.paper) for value in ours])
                rows.append(
                    [
                        Noted(claim.text, evidence.experiment.label),
                        f"{round(before, 1):g} → {round(after, 1):g}",
                        *(changes([value], "steps") for value in (*ours, claim.paper)),
                    ]
                )
    if not rows:
        return [NOT_RUN]
    plain, shifted = np.max(misses, axis=0)
    header = ["Claim", "Our steps", "Our saving", f"With {_EXTRA_STEPS} more", "The paper"]
    return [
        Text(
            f"Our savings in steps differ from the paper's by up to {plain:.0f} points. If the "
            f"paper counts {_EXTRA_STEPS} steps more than we do in every run, they differ by up to "
            f"{shifted:.0f}. We fitted that offset to these same numbers, so no verdict uses it.",
            "This is a conjecture.",
        ),
        Table(header, rows, text_columns=len(header), stacks=True),
    ]
