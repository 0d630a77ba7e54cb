"""The report's section on the rivals: who reaches a true error first, and where."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rbk_cli.gallery.registry import find_problem
from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting.style import (
    COLOURS,
    GREY,
    MARKERS,
    WIDTH,
    Look,
    decades,
    plot_style,
    save_figure,
)
from rbk_cli.plotting.text import (
    MISSING,
    Block,
    Bullets,
    Cell,
    Fold,
    Heading,
    Noted,
    Picture,
    Table,
    Text,
    significant,
)
from rbk_cli.reproduction.claims.data import problem_labels
from rbk_cli.reproduction.claims.rules import POINTS
from rbk_cli.reproduction.report import notes
from rbk_cli.reproduction.report.extra_tables import NOT_RUN
from rbk_cli.reproduction.report.sources import Sources
from rbk_cli.reproduction.report.wording import capitalized
from rbk_cli.reproduction.saved_tables import RIVALS
from rbk_cli.reproduction.studies import PROBLEMS, TARGET, TRIAL, to_target
from rbk_cli.sweeps.rivals.nystrom_cg import RANK_PER_ELL
from rbk_cli.sweeps.rivals.registry import NYSTROM_CG, SKETCHED

_CLASSICAL, _SINGLE = "the classical method", "one reorthogonalized vector"
_NAMES = {SKETCHED: "sketched FOM", NYSTROM_CG: "Nyström CG"}
_MISSED = "misses the target"
_CONTENDERS = (_CLASSICAL, _SINGLE, *_NAMES.values())


def rival_blocks(sources: Sources, figures: Path) -> list[Block]:
    rows = sources.study(RIVALS)
    related: list[Block] = [Heading("Related work", 3), notes.RELATED_WORK]
    if rows.empty:
        return [NOT_RUN, *related]
    own = rows["reorth"].map({"none": _CLASSICAL, "full": _SINGLE})
    rows = rows.assign(
        contender=own.where(rows["method"].isin(METHODS), rows["method"].map(_NAMES))
    )
    problems = {_title(name): one for name in PROBLEMS if len(one := rows[rows["problem"] == name])}
    curves = {title: one[one["rep"] != TRIAL] for title, one in problems.items()}
    with plot_style():
        (path,) = save_figure(draw_rivals(curves), figures / "rival_methods")
    return [
        Text(
            "The paper compares its methods only with each other. Here its classical method meets "
            "Lanczos or Arnoldi on one reorthogonalized vector, sketched FOM from the same block, "
            "and conjugate gradients (CG) with a Nyström preconditioner. CG applies only to the "
            f"kernel matrix. The comparison is at a true error of {TARGET:.0e}."
        ),
        Bullets([who_wins(title, one) for title, one in curves.items()]),
        Picture(path, "True error against passes over A and against time, on three problems"),
        Text(
            "A first trial picks the ℓ at which each method reaches that error soonest, and 1 is "
            "among the choices. Each point is the median of later runs to one tolerance. Two times "
            f"tie if they are within {POINTS}%, or the middle halves of their runs overlap. Passes "
            "are counted at the fastest ℓ too, though a larger one may take fewer. CG's first pass "
            f"has {RANK_PER_ELL}ℓ columns, and counts as one. All methods share one product with "
            "A. Beyond that, the two rivals are short functions that we have not tuned, while "
            "rbk's loops are tuned."
            + " At this small size a dense matrix stays in the cache, which changes the times."
            * any(one["n"].iloc[0] < find_problem(n).n for n, one in rows.groupby("problem"))
        ),
        Fold("The trial of each block size", [_trials(problems)]),
        *related,
    ]


def _title(name: str) -> str:
    return problem_labels().get(name) or find_problem(name).title


def who_wins(title: str, rows: pd.DataFrame) -> str:
    """One sentence, on the time and the passes that it takes to reach the target."""
    labels = rows["contender"].where(
        rows["contender"] == _SINGLE, rows["contender"] + " at ℓ = " + rows["ell"].astype(str)
    )
    runs = rows.groupby([labels, "rep"])
    times, passes = (
        pd.Series({key: to_target(run, column) for key, run in runs}).groupby(level=0)
        for column in ("time_s", "steps")
    )
    order = times.median().sort_values()
    if not np.isfinite(order.iloc[0]):
        return f"{title}: no method reaches the target."
    low, high = (times.quantile(share, interpolation="nearest") for share in (0.25, 0.75))
    close = (low <= high[order.index[0]]) | (order <= (1 + POINTS / 100) * order.iloc[0])[low.index]
    tied = [name for name in order.index if close[name] and np.isfinite(order[name])]
    fastest = f"{_listed(tied)} {'tie for fastest' if len(tied) > 1 else 'is fastest'}"
    if behind := [_lag(name, time / order.iloc[0]) for name, time in order.drop(tied).items()]:
        fastest += f", ahead of {_listed(behind)}"
    counts = np.ceil(passes.median())
    least = counts == counts.min()
    fewest = "all of them" if least.all() else _listed(list(counts.index[least]))
    return f"{title}: {fastest}; the fewest passes, {counts.min():.0f}, go to {fewest}."


def _lag(name: str, factor: float) -> str:
    lag = f"{significant(factor, 2)} times as long" if factor < np.inf else _MISSED
    return f"{name} ({lag})"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def draw_rivals(curves: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(WIDTH * (len(curves) + 1) / 4, 5.4))
    grid = figure.subplots(2, len(curves), sharey="col", squeeze=False)
    looks: dict[str, Look] = {
        name: {"color": colour, "marker": marker, "ms": size, "lw": size / 4}
        for name, colour, marker, size in zip(
            _CONTENDERS, COLOURS, MARKERS, (6, 4, 3.5, 4), strict=False
        )
    }
    for (title, rows), (above, below) in zip(curves.items(), grid.T, strict=True):
        limits = decades([TARGET, *rows["rel_error"]])
        for name, look in looks.items():
            if len(own := rows[rows["contender"] == name]):
                points = own.groupby("tol")[["steps", "time_s", "rel_error"]].median()
                errors = points["rel_error"].clip(lower=limits[0])
                ell = rf", $\ell$ = {own['ell'].iloc[0]}" * (name != _SINGLE)
                above.plot(points["steps"], errors, **look)
                below.plot(1000 * points["time_s"], errors, label=capitalized(name) + ell, **look)
        above.set(title=f"{title}\nn = {rows['n'].iloc[0]}", xlabel="Passes over A")
        above.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        below.set(xlabel="Time (ms)")
        below.legend(loc="upper center", bbox_to_anchor=(0.45, -0.25), fontsize=7)
        for axes in (above, below):
            axes.set(yscale="log", ylim=limits, xlim=(0, 1.05 * axes.get_xlim()[1]))
            axes.axhline(TARGET, color=GREY, linestyle="--", linewidth=0.7, zorder=1)
            axes.minorticks_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("True error")
    figure.suptitle("The classical method beside its rivals: further left is better", size=9)
    return figure


def _trials(problems: dict[str, pd.DataFrame]) -> Table:
    ells = sorted({ell for rows in problems.values() for ell in rows["ell"]})
    lines: list[list[Cell]] = []
    for title, rows in problems.items():
        for name, trial in rows[rows["rep"] == TRIAL].groupby("contender", sort=False):
            cells = {ell: _trial_cell(run) for ell, run in trial.groupby("ell")}
            lines.append(
                [Noted(capitalized(name), title), *(cells.get(ell, MISSING) for ell in ells)]
            )
    return Table([f"To a true error of {TARGET:.0e}", *(f"ℓ = {ell}" for ell in ells)], lines)


def _trial_cell(run: pd.DataFrame) -> Cell:
    if (seconds := to_target(run, "time_s")) == np.inf:
        return _MISSED
    passes = np.ceil(to_target(run, "steps"))
    return Noted(f"{significant(1000 * seconds, 2)} ms", f"{passes:.0f} passes")
