"""All methods on the same axes, with a curve for each value of a setting that varies."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle, product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from rbk_cli.plotting.groups import ordered_methods, title_lines
from rbk_cli.plotting.series import Series, error_points
from rbk_cli.plotting.style import COLOURS, GREY, MARKERS, WIDTH, Look, decades, literal
from rbk_cli.store.overview import ERROR_MARGIN
from rbk_cli.store.schema import NO_BLOCK_SIZE

_LINE_STYLES = ("-", "--", ":")  # one for each block size that a method shows
_MARKER_SIZES = (3.5, 5, 6.5)  # likewise, since a curve may be a single point
_HOLLOW: Look = {"ls": "None", "mfc": "w", "label": None}
_MOST_SIZE_TICKS, _MOST_MARKERS, _MOST_COLUMNS = 8, 12, 3
_LETTERS_IN_A_LINE, _LETTERS_IN_THE_LEGEND = 85, 82
_COSTS = {"passes": "Passes over $A$", "time_s": "Time (s)"}
_MEASURES = {"steps": "Median steps", "time_s": "Median time (s)", "rel_error": "Median true error"}


def draw_time_against_n(series: Series) -> Figure:
    solved = _each_posed_apart(series.solved)
    figure, (axes,) = _frame(1)
    least = solved.groupby("n")["rel_error"].transform("min").clip(lower=solved["tol"])
    missed = (solved["status"] == "max_steps") | (solved["rel_error"] > ERROR_MARGIN * least)
    for rows, look in _curves(solved.assign(missed=missed)):
        cases = rows.groupby("n")
        time = cases["time_s"].agg(["min", "median", "max"])
        axes.plot(time["median"], **look)
        axes.vlines(time.index, time["min"], time["max"], look["color"], linewidth=0.7, alpha=0.6)
        if (hollow := cases["missed"].any()).any():
            axes.plot(time["median"][hollow], **look | _HOLLOW)
    axes.set(xscale="log", yscale="log", xlabel="Size $n$", ylabel="Median time (s)")
    if len(sizes := sorted(set(solved["n"]))) <= _MOST_SIZE_TICKS:
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
    _label_times(axes.yaxis)
    notes = ["Whiskers: range over the runs.", *_note_on_sizes(solved)]
    if missed.any():
        notes.append("Hollow: a run hit the step limit or was far less accurate.")
    return _finished(figure, title_lines(series.first, series.solves), notes)


def draw_errors_of(series: Series, cost: str) -> Figure:
    return draw_errors(error_points(series), title_lines(series.first, series.solves), [cost])


def draw_errors(points: pd.DataFrame, title: Sequence[str], costs: Sequence[str]) -> Figure:
    """From ``error_points``: a panel for each of ``costs``, and each problem that a list poses."""
    problems = list(dict.fromkeys(points["posed"]))
    figure, panels = _frame(len(costs) * len(problems))
    floor, ceiling = decades(points["rel_error"])
    for axes, (posed, cost) in zip(panels, product(problems, costs), strict=True):
        for rows, look in _curves(points):
            curve = rows[rows["posed"] == posed].groupby("point")[[cost, "rel_error"]].median()
            marks = slice(-1, None, -1 - len(curve) // _MOST_MARKERS) if len(curve) else None
            errors = curve["rel_error"].clip(lower=floor)
            axes.plot(curve[cost], errors, clip_on=False, markevery=marks, **look)
        axes.set(title=literal(posed), xlabel=_COSTS[cost], yscale="log", ylim=(floor, ceiling))
        axes.set_yticks([], minor=True)
        if cost == "time_s":
            axes.set_xscale("log")
            _label_times(axes.xaxis, few=len(panels) > 2)
        else:
            axes.set_xlim(left=0)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for axes in panels[::_MOST_COLUMNS]:
        axes.set_ylabel("True error")
    notes = ["Medians over the runs. Lower and further left is better.", *_note_on_sizes(points)]
    if len(tols := set(points.loc[points["point"] < 0, "tol"])) > 1:
        notes.append(
            f"Untracked solves: a point for each tolerance, {max(tols):g} to {min(tols):g}."
        )
    if (points["passes"] == 0).any() and "passes" in costs:
        notes.append("Work on the stored matrix counts as no pass.")
    if (points["rel_error"] == 0).any():
        notes.append("An error of 0 lies on the axis.")
    return _finished(figure, title, notes)


def draw_overlay(series: Series) -> Figure:
    """Steps, time and error against ℓ. A method without a block size is a horizontal line."""
    solved = _each_posed_apart(series.solved)
    measures = [name for name in _MEASURES if solved[name].notna().any()]
    figure, panels = _frame(len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        for rows, look in _contenders(solved):
            curve = rows.groupby("ell")[measure].median()
            if NO_BLOCK_SIZE in curve:
                axes.axhline(curve.iloc[0], **look, ls="--", markevery=[1], clip_on=False)
            else:
                axes.plot(curve, **look)
        axes.set(xlabel=r"Block size $\ell$", ylabel=_MEASURES[measure])
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        if measure == "rel_error":
            axes.set(yscale="log", ylim=decades(solved[measure]))
            axes.set_yticks([], minor=True)
        else:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    unblocked = (solved["ell"] == NO_BLOCK_SIZE).any()
    notes = ["Dashed: a method without a block size."] if unblocked else []
    return _finished(figure, title_lines(series.first, series.solves), notes)


def _each_posed_apart(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(contender=(rows["contender"] + ", " + rows["posed"]).str.removesuffix(", "))


def _contenders(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Look]]:
    looks = zip(cycle((*COLOURS, "black")), cycle(MARKERS))
    for method in ordered_methods(rows):
        for name, own in rows[rows["method"] == method].groupby("contender", sort=False):
            colour, marker = next(looks)
            yield own, {"color": colour, "marker": marker, "label": literal(str(name))}


def _curves(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Look]]:
    """The rows and look of each curve: a colour for each contender, a line for each block size."""
    for own, look in _contenders(rows):
        for ell, style, size in zip(_shown_sizes(own), _LINE_STYLES, _MARKER_SIZES, strict=False):
            label = look["label"] + ("" if ell == NO_BLOCK_SIZE else rf", $\ell$ = {ell}")
            yield own[own["ell"] == ell], look | {"ms": size, "ls": style, "label": label}


def _shown_sizes(rows: pd.DataFrame) -> list[int]:
    """All of a few. Of more, the smallest, the largest, and the fastest on the hardest case."""
    sizes = sorted(set(rows["ell"]))
    if len(sizes) <= len(_LINE_STYLES):
        return sizes
    hardest = rows[rows["n"] == rows["n"].max()]
    hardest = hardest[hardest["tol"] == hardest["tol"].min()]
    times = hardest.groupby(["ell", "run_id"])["time_s"].max().groupby("ell").median()
    return sorted({sizes[0], times.idxmin(), sizes[-1]})


def _note_on_sizes(rows: pd.DataFrame) -> list[str]:
    thinned = rows.groupby("contender")["ell"].nunique().max() > len(_LINE_STYLES)
    return ["Block sizes: the smallest, fastest and largest."] if thinned else []


def _frame(count: int) -> tuple[Figure, list[Axes]]:
    rows, columns = math.ceil(count / _MOST_COLUMNS), min(count, _MOST_COLUMNS)
    figure = Figure(figsize=(WIDTH, 0.8 + 2.3 * rows) if count > 1 else (0.8 * WIDTH, 3.7))
    return figure, [figure.add_subplot(rows, columns, 1 + place) for place in range(count)]


def _label_times(axis: Any, few: bool = False) -> None:
    """Times often span less than a decade, where powers of ten alone would leave no label."""
    low, high = axis.get_view_interval()
    span = (high / low) ** (2 if few else 1)
    steps = (1,) if span > 100 else (1, 2, 5) if span > 5 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _finished(figure: Figure, title: Sequence[str], notes: list[str]) -> Figure:
    curves = [line for line in figure.axes[0].lines if line.get_linestyle() != "None"]
    longest = max(len(str(curve.get_label()).replace(r"$\ell$", "l")) for curve in curves)
    columns = max(1, min(len(curves), _LETTERS_IN_THE_LEGEND // (longest + 6)))
    legend = figure.legend(
        handles=curves, loc="outside lower center", ncols=columns, handlelength=3, fontsize=7
    )
    legend.set_title(textwrap.fill(" ".join(notes), _LETTERS_IN_A_LINE), FontProperties(size=7))
    legend.get_title().set_color(GREY)
    figure.set_figheight(figure.get_figheight() + 0.17 * math.ceil(len(curves) / columns))
    width = _LETTERS_IN_A_LINE * 3 // 4
    lines = [line for part in title for line in textwrap.wrap(part, width, max_lines=3)]
    figure.suptitle("\n".join(map(literal, lines)), fontsize=9)
    return figure
