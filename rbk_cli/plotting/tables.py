"""The paper's five-number tables, as Markdown and as LaTeX."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from rbk_cli.plotting.groups import Group, method_label, ordered_methods
from rbk_cli.plotting.style import code_point
from rbk_cli.plotting.text import (
    Rows,
    escaped,
    scientific,
    significant,
    table,
    write_text,
)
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

# What plain pdflatex needs in order to print a character as it is.
_LATEX = (
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"${char}$" for char in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': r"\texttt{\char34}"}
    | {"`": r"\`{}", "-": "-{}", "−": "$-$", "–": "--", "ℓ": r"$\ell$"}
    | {char: char for char in "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"}
)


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


def write_tables(group: Group, folder: Path) -> list[Path]:
    """One table per block size, in ``NAME.md`` and in ``NAME.tex``."""
    paragraphs = [f"# {escaped(group.problem)}", escaped(group.settings)]
    latex = ["% Five-number summaries. They need no package.", ""]
    for ell, runs in group.solves.groupby("ell"):
        size = "No block size" if ell == NO_BLOCK_SIZE else f"ℓ = {ell}"
        paragraphs += [f"## {size}", escaped(outcomes(runs)), five_number_table(runs)]
        caption = f"{group.problem}, {size.lower()}: {group.settings}; {outcomes(runs)}."
        latex += _latex_table(five_numbers(runs), caption)
    markdown, tex = folder / f"{group.name}.md", folder / f"{group.name}.tex"
    write_text(markdown, "\n\n".join(paragraphs) + "\n")
    write_text(tex, "\n".join(latex))
    return [markdown, tex]


def _latex_table(rows: Rows, caption: str) -> list[str]:
    """A table that does not float, since a sweep can have more of them than LaTeX will hold."""
    lines = [
        r"\noindent\begin{minipage}{\linewidth}\centering\footnotesize",
        latex_text(caption) + r"\par\smallskip",
        r"\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.3}",
        r"\begin{tabular}{llrrrrr}",
    ]
    for row in [_HEADER, *rows]:
        if row[0]:
            lines.append(r"\hline")
        lines.append(" & ".join(map(_latex_cell, row)) + r" \\")
    return [*lines, r"\hline", r"\end{tabular}", r"\end{minipage}\bigskip", ""]


def _latex_cell(cell: str) -> str:
    if number := re.fullmatch(r"([\d.]+)e([+-]\d+)", cell):
        return rf"${number[1]}{{\cdot}}10^{{{int(number[2])}}}$"
    return latex_text(cell)


def latex_text(text: str) -> str:
    r"""``text`` as pdflatex must be given it.

    >>> print(latex_text(r"50% of \x_1 <é行>"))
    50\% of \textbackslash{}x\_1 $<$é[U+884C]$>$
    """
    return "".join(
        _LATEX.get(char, char if " " <= char <= "~" else code_point(char)) for char in text
    )
