"""All methods in one plot: time against n, and true error against time."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting.groups import (
    Group,
    describe_settings,
    method_label,
    ordered_methods,
    title_lines,
)
from rbk_cli.plotting.style import COLOURS, GREY, MARKERS, WIDTH, Look, decades, literal
from rbk_cli.store.schema import NO_BLOCK_SIZE, SETTING_COLUMNS
from rbk_cli.store.summary import ERROR_MARGIN

_LINE_STYLES = ("-", "--", ":")  # one for each block size that a method shows
_MARKER_SIZES = (3.5, 5.5, 7.5)  # likewise, since a curve may be a single point
_HOLLOW: Look = {"ls": "None", "mfc": "w", "label": None}
_MOST_SIZE_TICKS = 8
_LONGEST_NAME = 28
_LETTERS_IN_A_LINE = 95


def draw_comparisons(groups: Sequence[Group]) -> Iterator[tuple[str, Figure]]:
    """Each figure that the groups allow, with a name for its file."""
    for series in _series(groups, "n"):
        if (solved := _solved(series))["n"].nunique() > 1:
            yield f"{series[0].name}-time-vs-n", draw_time_against_n(series[0], solved)
    for series in _series(groups, "tol"):
        solved = _solved(series).dropna(subset="rel_error")
        if solved["tol"].nunique() > 1 or not solved["method"].isin(METHODS).all():
            yield f"{series[0].name}-error-vs-time", draw_error_against_time(series[0], solved)


def draw_time_against_n(first: Group, solved: pd.DataFrame) -> Figure:
    figure, axes = _frame(first, solved, "Size $n$", "Median time (s)")
    least = solved.groupby("n")["rel_error"].transform("min").clip(lower=solved["tol"])
    missed = (solved["status"] == "max_steps") | (solved["rel_error"] > ERROR_MARGIN * least)
    for rows, look in _curves(solved.assign(missed=missed)):
        cases = rows.groupby("n")
        time = cases["time_s"].agg(["min", "median", "max"])
        axes.plot(time["median"], **look)
        axes.vlines(time.index, time["min"], time["max"], look["color"], linewidth=0.7, alpha=0.6)
        if (hollow := cases["missed"].any()).any():
            axes.plot(time["median"][hollow], **look | _HOLLOW)
    if len(sizes := sorted(set(solved["n"]))) <= _MOST_SIZE_TICKS:
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
    _label_times(axes.yaxis)
    notes = ["Whiskers: range over the runs."]
    if missed.any():
        notes.append("Hollow: a run hit the step limit or was far less accurate.")
    return _finished(figure, solved, notes)


def draw_error_against_time(first: Group, solved: pd.DataFrame) -> Figure:
    figure, axes = _frame(first, solved, "Median time (s)", "Median true error")
    floor, ceiling = decades(solved["rel_error"])
    for rows, look in _curves(solved):
        points = rows.groupby("tol")[["time_s", "rel_error"]].median()
        axes.plot(points["time_s"], points["rel_error"].clip(lower=floor), clip_on=False, **look)
    axes.set_ylim(floor, ceiling)
    axes.set_yticks([], minor=True)
    _label_times(axes.xaxis)
    notes = ["Lower and further left is better."]
    if len(tols := sorted(set(solved["tol"]), reverse=True)) > 1:
        notes += [f"A point for each tolerance from {tols[0]:g} to {tols[-1]:g}."]
    if (solved["rel_error"] == 0).any():
        notes.append("An error of 0 lies on the axis.")
    return _finished(figure, solved, notes)


def _series(groups: Sequence[Group], axis: str) -> Iterator[list[Group]]:
    """Groups that differ in the column ``axis`` alone. At one n, the newest stands for all."""
    varying = ("n", "fingerprint") if axis == "n" else (axis,)
    found: dict[tuple[Any, ...], dict[Any, Group]] = {}
    for group in groups:
        row = group.solves.iloc[0]
        key = (group.family, *(row[name] for name in SETTING_COLUMNS if name not in varying))
        found.setdefault(key, {})[row[axis]] = group
    return (list(series.values()) for series in found.values())


def _solved(series: list[Group]) -> pd.DataFrame:
    rows = pd.concat([group.solves for group in series])
    return rows[rows["status"] != "failed"]


def _curves(solved: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Look]]:
    """The rows and look of each curve: a colour for each method, a line for each block size."""
    looks = zip(cycle((*COLOURS, "black")), cycle(MARKERS))
    for method, (colour, marker) in zip(ordered_methods(solved), looks, strict=False):
        rows = solved[solved["method"] == method]
        for ell, style, size in zip(_shown_sizes(rows), _LINE_STYLES, _MARKER_SIZES, strict=False):
            label = literal(method_label(method)[:_LONGEST_NAME])
            label += "" if ell == NO_BLOCK_SIZE else rf", $\ell$ = {ell}"
            look = {"color": colour, "marker": marker, "ms": size, "ls": style, "label": label}
            yield rows[rows["ell"] == ell], look


def _shown_sizes(rows: pd.DataFrame) -> list[int]:
    """All of a few. Of more, the smallest, the largest, and the fastest on the hardest case."""
    sizes = sorted(set(rows["ell"]))
    if len(sizes) <= len(_LINE_STYLES):
        return sizes
    hardest = rows[rows["n"] == rows["n"].max()]
    hardest = hardest[hardest["tol"] == hardest["tol"].min()]
    return sorted({sizes[0], hardest.groupby("ell")["time_s"].median().idxmin(), sizes[-1]})


def _frame(first: Group, solved: pd.DataFrame, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(0.85 * WIDTH, 3.9))
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    problem, settings = title_lines(first, describe_settings(solved, first.tags))
    width = _LETTERS_IN_A_LINE * 3 // 4
    title = [*textwrap.wrap(problem, width, max_lines=2), *textwrap.wrap(settings, width)]
    figure.suptitle("\n".join(map(literal, title)), fontsize=9)
    return figure, axes


def _label_times(axis: Any) -> None:
    """Times often span less than a decade, where powers of ten alone would leave no label."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _finished(figure: Figure, solved: pd.DataFrame, notes: list[str]) -> Figure:
    if solved.groupby("method")["ell"].nunique().max() > len(_LINE_STYLES):
        notes = [*notes, "Block sizes: the smallest, fastest and largest."]
    (axes,) = figure.axes
    curves = [line for line in axes.lines if line.get_linestyle() != "None"]
    axes.legend(handles=curves, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=3)
    key = textwrap.fill(" ".join(notes), _LETTERS_IN_A_LINE)
    figure.supxlabel(key, fontsize=7, color=GREY)
    return figure
