"""The work of ``rbk trace`` and ``rbk diagonal``."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rbk_cli.cli.user_matrix import deliver, note, read_user_matrix, say, solving
from rbk_cli.errors import RunError
from rbk_cli.files.matrix_file import counted
from rbk_cli.files.output import Solution, Traces, check_fit, labels_of
from rbk_cli.files.rhs import row_of
from rbk_cli.spectra.api import Diagonal, Trace, solve_diagonal, solve_trace


def run_trace(atol: float, output: Path | None, **flags: Any) -> None:
    task = read_user_matrix(flags, output).task(accuracy="norm", **flags)
    with solving(" rounds") as bar:

        def show(error: float) -> None:
            bar.set_postfix_str(f"relative error {error:.1e}", refresh=False)
            bar.update()

        result = solve_trace(task, atol, True, show)
    table = np.column_stack([flags["t"], result.value, result.error])
    _finish(result, Traces(table, flags["t"]), output)


def run_diagonal(rows: str | None, top: int | None, output: Path | None, **flags: Any) -> None:
    given, t = read_user_matrix(flags, output), flags["t"]
    task = given.task(accuracy="norm", **flags)
    chosen = None if rows is None else _rows(rows, task.op.n, given.labels)
    if output:
        labelled = bool(top or chosen) or given.labels is not None
        note(*check_fit(output, task.op.n * len(t), labelled))
    with solving(" rows") as bar:

        def show(done: int, left: int) -> None:
            bar.total = done + left
            bar.update(done - bar.n)

        result = solve_diagonal(task, chosen, top, len(t) > 1, show)
    labels = labels_of(given.labels, task.op.n, result.rows) if top or chosen else given.labels
    _finish(result, Solution(result.x, t, labels), output)


def _rows(text: str, n: int, labels: Sequence[str] | None) -> list[int]:
    """A name that holds a comma is quoted, as in a CSV file."""
    return [row_of(name, n, labels) for name in next(csv.reader([text], skipinitialspace=True))]


def _finish(result: Trace | Diagonal, solution: Solution, output: Path | None) -> None:
    status = "converged" if result.converged else "not converged"
    work = f"{counted(result.matvecs, 'product')} with one vector"
    say(f"{status}: {work if result.matvecs else 'from a decomposition of A'}")
    deliver(solution, output)
    if not result.converged:
        raise RunError(result.advice)
