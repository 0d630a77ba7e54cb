"""The paper's figure: a column per method, with rows for RDBI and time, and one for steps."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rbk_cli.kernels.norms import EPS
from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting.groups import Group, ordered_methods, title_lines
from rbk_cli.plotting.style import GREY, MARKERS, ORANGE, VERMILION, WIDTH, Look, decades, literal
from rbk_cli.plotting.tables import outcomes
from rbk_cli.plotting.text import scientific
from rbk_cli.store.schema import RETURNED
from rbk_cli.sweeps.lists import MAX_ELL
from rbk_cli.sweeps.plan import PAPER_BLOCK_SIZES

_MOST_LABELS = 8  # bars whose values fit side by side along one panel
_FINISHED = ("converged", RETURNED)
_MOST_MARKERS = 25  # along one curve


def draw_grid(group: Group) -> Figure:
    methods, ells = group.methods, group.ells
    width = max(4.6, WIDTH * (len(methods) + 0.6) / 3.6)
    figure = Figure(figsize=(width, 6.4))
    top, middle, bottom = figure.subplots(
        3, len(methods), sharex="row", sharey="row", squeeze=False, height_ratios=(4, 3, 3)
    )
    few = len(ells) <= len(MARKERS)
    looks = block_looks(ells, marked=few)

    steps = group.history.dropna(subset="rdbi").merge(group.runs[["run_id", "method", "ell"]])
    steps = steps[np.isfinite(steps["rdbi"])]
    tol = float(group.runs["tol"].iloc[0])
    floor, ceiling = decades([tol, *steps["rdbi"], *shown_errors(group)])
    for method, above, between, below in zip(methods, top, middle, bottom, strict=True):
        _draw_rdbi(above, steps[steps["method"] == method], looks, floor)
        draw_true_error(above, group, method, looks, floor)
        above.axhline(tol, color=GREY, linestyle="--", linewidth=0.7, zorder=1)
        if _below_rounding(steps):
            above.axhspan(floor, EPS, color="#efefef", linewidth=0, zorder=0)
        above.set(title=_method_title(method, len(methods) <= 3), xlabel="Step $q$")
        runs = group.runs[group.runs["method"] == method]
        draw = _draw_bars if len(ells) > 1 else _draw_repetitions
        draw(between, runs, "time_s", looks)
        draw_reference_lines(between, group)
        draw(below, runs, "steps", looks)
        if len(ells) > 1:
            _label_steps(below, runs, ells)

    label = "Mean RDBI and true error" if shown_errors(group) else "Mean RDBI"
    top[0].set(yscale="log", ylim=(floor, ceiling), ylabel=label)
    top[0].minorticks_off()
    top[0].xaxis.set_major_locator(
        MaxNLocator(max(2, min(6, 14 // len(methods))), integer=True, min_n_ticks=1)
    )
    if steps["step"].nunique() < 2:
        top[0].set_xlim(0, 1 + (steps["step"].max() if len(steps) else 2))
    time, count = ("Mean time (s)", "Mean steps") if len(ells) > 1 else ("Time (s)", "Steps")
    middle[0].set(ylabel=time, ylim=(0, 1.05 * middle[0].get_ylim()[1]))
    bottom[0].set(ylabel=count, ylim=(0, 1.1 * bottom[0].get_ylim()[1]))
    bottom[0].yaxis.set_major_locator(MaxNLocator(6, integer=True))

    if few:
        handles = [Line2D([], [], label=rf"$\ell$ = {ell}", **look) for ell, look in looks.items()]
        top[-1].legend(handles=handles, loc="center left", bbox_to_anchor=(1.0, 0.5))
    else:
        colours = [look["color"] for look in looks.values()]
        scale = ScalarMappable(Normalize(-0.5, len(ells) - 0.5), ListedColormap(colours))
        bar = figure.colorbar(scale, cax=top[-1].inset_axes((1.05, 0, 0.06, 1)))
        bar.set_ticks(places := _labelled(ells, 10), labels=[str(ells[i]) for i in places])
        bar.set_label(r"Block size $\ell$")
    if extras := reference_handles(group):
        middle[-1].legend(handles=extras, loc="center left", bbox_to_anchor=(1.0, 0.5))

    problem, settings = title_lines(group, group.solves)
    title = [_wrap(problem, width * 11, 2), _wrap(settings, width * 12.5, 3)]
    figure.suptitle("\n".join(title), fontsize=9)
    key = [_wrap(line, width * 17, 2) for line in _key(group, steps)]
    figure.supxlabel("\n".join(key), fontsize=7, color=GREY)
    return figure


def _draw_rdbi(axes: Axes, steps: pd.DataFrame, looks: dict[int, Look], floor: float) -> None:
    """At each step, the mean and the range over the runs that got so far."""
    alpha = min(0.15, 1.2 / len(looks))
    for ell, rows in steps.groupby("ell"):
        look = looks[ell]
        spread = rows.groupby("step")["rdbi"].agg(["min", "mean", "max"])
        shown = spread.clip(lower=floor)
        if len(shown) == 1:
            axes.vlines(shown.index, shown["min"], shown["max"], look["color"], alpha=0.4)
        axes.fill_between(
            shown.index, shown["min"], shown["max"], color=look["color"], alpha=alpha, linewidth=0
        )
        axes.plot(shown["mean"], markevery=math.ceil(len(shown) / _MOST_MARKERS), **look)
        if (zeros := spread["mean"] == 0).any():
            axes.plot(shown["mean"][zeros], "v", ms=6, mfc="w", mec=look["color"], clip_on=False)
    if steps.empty:
        note = "No RDBI recorded,\nonly the final error"
        axes.text(0.5, 0.8, note, transform=axes.transAxes, ha="center", color=GREY)


def _draw_bars(axes: Axes, runs: pd.DataFrame, column: str, looks: dict[int, Look]) -> None:
    """The mean of ``column`` as a bar for each block size, and its range."""
    ells = list(looks)
    cells = runs[runs["status"] != "failed"].groupby("ell")
    spread = cells[column].agg(["min", "mean", "max"]).astype(float).reindex(ells)
    places = np.arange(len(ells))
    axes.bar(places, spread["mean"], 0.75, color=[look["color"] for look in looks.values()])
    for edge, width in (("white", 1.6), ("black", 0.8)):  # visible on a dark bar too
        axes.vlines(places, spread["min"], spread["max"], edge, linewidth=width, snap=False)
    margin = max(0.7, (4 - len(ells)) / 2)
    axes.set(xlabel=r"Block size $\ell$", xlim=(-margin, len(ells) - 1 + margin))
    axes.set_xticks(ticks := _labelled(ells, 10), [str(ells[place]) for place in ticks])
    axes.grid(visible=False, axis="x")


def _draw_repetitions(axes: Axes, runs: pd.DataFrame, column: str, looks: dict[int, Look]) -> None:
    """With one block size there is nothing to set a bar beside, so each run gets a point."""
    (look,) = looks.values()
    solved = runs[runs["status"] != "failed"]
    axes.plot(solved["rep"] + 1, solved[column].astype(float), linestyle="", **look)
    axes.set(xlabel="Repetition", xlim=(0.5, runs["rep"].max() + 1.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _below_rounding(steps: pd.DataFrame) -> bool:
    return bool(steps["rdbi"].between(0, EPS, inclusive="neither").any())


def _label_steps(axes: Axes, runs: pd.DataFrame, ells: list[int]) -> None:
    """Above each bar: its mean if there is room, and a star if a run did not converge."""
    for ell, rows in runs.groupby("ell"):
        steps = rows["steps"].astype(float).dropna()
        label = "" if rows["status"].isin(_FINISHED).all() else "*"
        if len(steps) and len(ells) <= _MOST_LABELS:
            label = f"{round(steps.mean(), 1 if steps.mean() < 10 else 0):g}{label}"
        place = (ells.index(ell), steps.max() if len(steps) else 0)
        axes.annotate(label, place, (0, 1.5), textcoords="offset points", ha="center", size=7)


def _labelled(ells: list[int], most: int) -> list[int]:
    """The places of at most ``most`` evenly spaced block sizes, fewer if they are long."""
    room = most if ells[-1] < 100 else most * 2 // 3
    return list(range(0, len(ells), math.ceil(len(ells) / room)))


def _method_title(name: str, room: bool) -> str:
    if name not in METHODS:
        return literal(name[:20])
    return f"{name.upper()} ({METHODS[name].strategy})" if room else name.upper()


def _wrap(text: str, letters: float, lines: int) -> str:
    """At most ``lines`` lines, broken after a comma or a full stop where that is possible."""
    joined = re.sub("(?<![,.]) ", "\xa0", text)
    wrapped = textwrap.wrap(joined, round(letters), break_on_hyphens=False)
    shown = [literal(line.replace("\xa0", " ")) for line in wrapped[:lines]]
    return "\n".join(shown) + ("…" if len(wrapped) > lines else "")


def _key(group: Group, steps: pd.DataFrame) -> list[str]:
    notes, bars = ["Dashed: tolerance."], len(group.ells) > 1
    returned = _final_errors(group)["status"] == RETURNED
    if len(group.errors) or returned.any():
        notes.append("Dotted: true error.")
    if not returned.all():
        notes.append("Rings: true error at the end.")
    if group.runs.duplicated(["method", "ell"]).any():
        notes.append(f"Bands{' and whiskers' if bars else ''}: range over the runs.")
    if (steps.groupby(["method", "ell", "step"])["rdbi"].max() == 0).any():
        notes.append("▽ RDBI is exactly zero.")
    lines = [" ".join(notes)]
    if _below_rounding(steps):
        lines.append(
            "Grey: below rounding. "
            "RDBI falls that low when a step repeats the old coefficients to the last bit."
        )
    if len(short := group.runs[~group.runs["status"].isin(_FINISHED)]):
        lines.append(f"{'* ' if bars else ''}Not all runs converged: {outcomes(short)}.")
    return lines


_LIGHTEST = 0.9  # of viridis: beyond it a line is hard to see on white
_OTHER_MARKERS = "hv<>pd8H"


def colour(ell: int) -> tuple[float, ...]:
    """Even steps from violet to light green over the paper's sizes, then orange to dark red."""
    largest = PAPER_BLOCK_SIZES[-1]
    if ell > largest:
        return mpl.colormaps["YlOrRd"](np.interp(np.log(ell), np.log([largest, MAX_ELL]), [0.3, 1]))
    shades = np.linspace(0, _LIGHTEST, len(PAPER_BLOCK_SIZES))
    return mpl.colormaps["viridis"](np.interp(ell, PAPER_BLOCK_SIZES, shades))


def block_looks(ells: Sequence[int], marked: bool) -> dict[int, Look]:
    """Later curves are thinner, so that those they coincide with still show."""
    own, others = dict(zip(PAPER_BLOCK_SIZES, MARKERS, strict=False)), cycle(_OTHER_MARKERS)
    return {
        ell: {
            "color": colour(ell),
            "marker": (own.get(ell) or next(others)) if marked else ".",
            "lw": 1.5 * weight,
            "ms": 4.8 * weight,
        }
        for ell, weight in zip(ells, np.linspace(1, 0.5, len(ells)), strict=True)
    }


# None of these is near the blues and greens of the block sizes.
_LINE_COLOURS = (VERMILION, "black", ORANGE, "#CC79A7")
_LINE_STYLES = ("-", "-.", (0, (6, 1, 1, 1, 1, 1)))  # dashed and dotted lines mean other things
_TRUE_ERROR: Look = {"linestyle": ":", "linewidth": 1.2}
_FINAL_ERROR: Look = {"marker": "o", "ms": 8, "mfc": "none", "mew": 1.2, "ls": "", "zorder": 4}
_LONGEST_NAME = 24


def draw_reference_lines(axes: Axes, group: Group) -> None:
    """The mean time of each method that has no block size, across a panel of times."""
    for _, solved, look in _references(group):
        if len(solved):
            axes.axhline(solved["time_s"].mean(), zorder=3, **look)


def draw_true_error(
    axes: Axes, group: Group, method: str, looks: dict[int, Look], floor: float
) -> None:
    """At each step, the mean over the runs that got so far. Untracked runs have only the last."""
    runs = group.runs.loc[group.runs["method"] == method, ["run_id", "ell"]]
    for ell, rows in group.errors.merge(runs).groupby("ell"):
        mean = rows.groupby("step")["rel_error"].mean().clip(lower=floor)
        axes.plot(mean, color=looks[ell]["color"], **_TRUE_ERROR)
    for ell, rows in _final_errors(group).merge(runs).groupby("ell"):
        error, colour = max(rows["rel_error"].mean(), floor), looks[ell]["color"]
        if (rows["status"] == RETURNED).all():  # it has no curve to end
            axes.axhline(error, color=colour, **_TRUE_ERROR)
        else:
            axes.plot(rows["steps"].mean(), error, markeredgecolor=colour, **_FINAL_ERROR)


def shown_errors(group: Group) -> list[float]:
    """The true errors for which the panels of RDBI need room."""
    return [*group.errors["rel_error"], *_final_errors(group)["rel_error"]]


def reference_handles(group: Group) -> list[Line2D]:
    """Legend entries. A reference line comes with its error, since a wrong answer can be quick."""
    handles = []
    for method, solved, look in _references(group):
        label = literal(method[:_LONGEST_NAME])
        if solved.empty:
            label += "\nfailed"
        elif solved["rel_error"].notna().any():
            label += f"\nerror {scientific(solved['rel_error'].max())}"
        handles.append(Line2D([], [], label=label, **look))
    return handles


def _final_errors(group: Group) -> pd.DataFrame:
    """Of the cases whose error was not tracked."""
    tracked = group.runs["run_id"].isin(group.errors["run_id"])
    runs = group.runs[~tracked.groupby([group.runs["method"], group.runs["ell"]]).transform("any")]
    return runs.loc[runs["rel_error"] < math.inf, ["run_id", "status", "steps", "rel_error"]]


def _references(group: Group) -> Iterator[tuple[str, pd.DataFrame, Look]]:
    rows = group.unblocked
    looks = zip(cycle(_LINE_COLOURS), cycle(_LINE_STYLES))
    for method, (colour, style) in zip(ordered_methods(rows), looks, strict=False):
        solved = rows[(rows["method"] == method) & (rows["status"] != "failed")]
        yield method, solved, {"color": colour, "linestyle": style, "linewidth": 1.0}
