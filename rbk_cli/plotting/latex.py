"""Tables for plain pdflatex. They need no package."""

import re

import pandas as pd

from rbk_cli.plotting.groups import describe_settings, method_label
from rbk_cli.plotting.series import Series
from rbk_cli.plotting.style import code_point
from rbk_cli.plotting.text import MISSING, Rows
from rbk_cli.store import overview
from rbk_cli.store.schema import RETURNED

_MEASURES = {
    "mean steps": "Steps",
    "products": "Products",
    "max error": "Error",
    "median s": "Time (s)",
}
_ROWS_IN_SMALL, _ROWS_ON_A_PAGE = 32, 48  # in \small, and in \scriptsize

# What plain pdflatex needs in order to print a character as it is.
_LATEX = (
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"${char}$" for char in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': r"\texttt{\char34}"}
    | {"`": r"\`{}", "-": "-{}", "−": "$-$", "–": "--", "ℓ": r"$\ell$"}
    | {"·": r"$\cdot$", "†": r"$^\dagger$"}
    | {char: char for char in "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"}
)


def summary_table(series: Series) -> str:
    """Method against ℓ, as one floating table. What does not fit on a page goes on in another."""
    runs = series.solves
    summary = overview.cases(runs)
    table = overview.cells(summary).drop(columns=["median RDBI", "runs"])
    table = table.replace(overview.EMPTY, MISSING).assign(
        method=summary["method"].map(method_label)
    )
    short = summary["runs_converged"] + summary[f"runs_{RETURNED}"] < summary["runs"]
    far = summary["measured"] & (summary["rel_error_max"] > overview.ERROR_MARGIN * summary["tol"])
    short |= far & (summary[f"runs_{RETURNED}"] > 0)
    table.loc[short, "mean steps"] += "†"
    caption = [
        f"{series.first.title}: {describe_settings(runs, series.first.tags)}.",
        "Steps (passes over A) and products with one vector are means, the true error is the "
        "largest, and the time is the median.",
        *(["† Not every run reached the tolerance."] if short.any() else []),
        *overview.why_cells_are_empty(runs, rdbi=False),
    ]
    header = [
        _MEASURES.get(name, name) for name in table.rename(columns={"ell": "ℓ", "method": "Method"})
    ]
    blocks = list(table.columns[: table.columns.get_loc("ell")])
    size = r"\small" if len(table) <= _ROWS_IN_SMALL else r"\scriptsize"
    lines = []
    for first in range(0, len(table), _ROWS_ON_A_PAGE):
        rows = _without_repeats(table[first : first + _ROWS_ON_A_PAGE], blocks)
        words = "Continued." if first else latex_text(" ".join(caption).replace(" ell.", " ℓ."))
        label = f"tab:{series.first.name}-summary{f'-{first}' if first else ''}"
        lines += [
            r"\begin{table}[tbp]",
            r"\centering",
            rf"\caption{{{words}}}",
            rf"\label{{{label}}}",
        ]
        lines += [rf"\smallskip{size}", *_tabular(header, rows, len(blocks)), r"\end{table}", ""]
    return "\n".join(lines)


def _without_repeats(table: pd.DataFrame, blocks: list[str]) -> Rows:
    table = table.copy()
    table.loc[table.duplicated(blocks), blocks] = ""
    return list(table.to_numpy().tolist())


def fixed_table(header: list[str], rows: Rows, caption: str) -> list[str]:
    """A table that does not float, since a sweep can have more of them than LaTeX will hold."""
    return [
        r"\noindent\begin{minipage}{\linewidth}\centering\footnotesize",
        latex_text(caption) + r"\par\smallskip\renewcommand{\arraystretch}{1.3}",
        *_tabular(header, rows, text_columns=2),
        r"\end{minipage}\bigskip",
        "",
    ]


def _tabular(header: list[str], rows: Rows, text_columns: int) -> list[str]:
    """A rule stands above each row whose first cell is filled."""
    columns = "l" * text_columns + "r" * (len(header) - text_columns)
    lines = [r"\setlength{\tabcolsep}{4pt}", rf"\begin{{tabular}}{{{columns}}}"]
    for row in [header, *rows]:
        if row[0]:
            lines.append(r"\hline\noalign{\smallskip}")
        lines.append(" & ".join(map(_cell, row)) + r" \\")
    return [*lines, r"\hline", r"\end{tabular}"]


def _cell(cell: str) -> str:
    if number := re.fullmatch(r"(<?)(-?[\d.]+)e([+-]\d+)", cell):
        below, digits, exponent = number.groups()
        return rf"${'{<}' if below else ''}{digits}{{\cdot}}10^{{{int(exponent)}}}$"
    if re.fullmatch(r"-[\d.]+", cell):
        return f"${cell}$"
    # After \\, LaTeX would take a bracket or a star for a part of that command.
    return "{}" + latex_text(cell) if cell.startswith(("[", "*")) else latex_text(cell)


def latex_text(text: str) -> str:
    r"""``text`` as pdflatex must be given it.

    >>> print(latex_text(r"50% of \x_1 <é行>"))
    50\% of \textbackslash{}x\_1 $<$é[U+884C]$>$
    """
    return "".join(
        _LATEX.get(char, char if " " <= char <= "~" else code_point(char)) for char in text
    )
