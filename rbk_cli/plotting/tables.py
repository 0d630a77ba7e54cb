"""The paper's five-number tables, as Markdown and as LaTeX."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from rbk_cli.plotting.groups import Group, method_label, ordered_methods
from rbk_cli.plotting.latex import fixed_table
from rbk_cli.plotting.text import (
    Rows,
    escaped,
    scientific,
    significant,
    table,
)
from rbk_cli.store.overview import why_cells_are_empty
from rbk_cli.store.schema import NO_BLOCK_SIZE
from rbk_cli.store.summary import STATISTICS, five_statistics

_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "rdbi": ("RDBI", partial(scientific, digits=3)),
    "time_s": ("Time (s)", significant),
    "steps": ("Steps", significant),
    "rel_error": ("True error", partial(scientific, digits=3)),
}
_HEADER = [
    "Method",
    "Value",
    *(name.upper() if name == "sd" else name.title() for name in STATISTICS),
]


def five_numbers(runs: pd.DataFrame) -> Rows:
    """Min, median, max, mean and sample SD for each method, from runs of one block size."""
    rows = []
    for method in ordered_methods(runs):
        solved = runs[(runs["method"] == method) & (runs["status"] != "failed")]
        for place, (column, (label, show)) in enumerate(_MEASURES.items()):
            values = five_statistics(solved[column]).values()
            rows.append(["" if place else method_label(method), label, *map(show, values)])
    return rows


def five_number_table(runs: pd.DataFrame) -> str:
    return table(_HEADER, five_numbers(runs), text_columns=2)


def outcomes(runs: pd.DataFrame) -> str:
    """How the runs ended, such as ``40 converged, 5 stagnated``."""
    return ", ".join(f"{count} {status}" for status, count in runs["status"].value_counts().items())


def as_markdown(group: Group) -> str:
    """A table for each block size."""
    paragraphs = [f"# {escaped(group.problem)}", escaped(group.settings)]
    for size, runs in _by_size(group):
        paragraphs += [f"## {size}", escaped(_remarks(runs)), five_number_table(runs)]
    return "\n\n".join(paragraphs) + "\n"


def as_latex(group: Group) -> str:
    lines = ["% Five-number summaries. They need no package.", ""]
    for size, runs in _by_size(group):
        caption = f"{group.problem}, {size.lower()}: {group.settings}; {_remarks(runs)}"
        lines += fixed_table(_HEADER, five_numbers(runs), caption)
    return "\n".join(lines)


def _by_size(group: Group) -> Iterator[tuple[str, pd.DataFrame]]:
    for ell, runs in group.solves.groupby("ell"):
        yield "No block size" if ell == NO_BLOCK_SIZE else f"ℓ = {ell}", runs


def _remarks(runs: pd.DataFrame) -> str:
    lone = ["One run has no SD."] if runs.groupby("method").size().min() == 1 else []
    causes = why_cells_are_empty(runs.assign(ell=1))  # ℓ has no cell here
    return " ".join([f"{outcomes(runs)}.", *causes, *lone])
