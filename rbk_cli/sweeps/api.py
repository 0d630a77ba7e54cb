"""Sweeps and their results from Python."""

from pathlib import Path
from typing import Any

import pandas as pd

from rbk_cli.gallery.values import choice
from rbk_cli.store import schema
from rbk_cli.store.summary import summarize
from rbk_cli.sweeps.config import load_config
from rbk_cli.sweeps.sweep import run_sweeps

_TABLES = ("runs", "history", "summary", "failures")


def sweep(
    problem: Any = None,
    *,
    config: str | Path | None = None,
    out: str | Path = "results/local",
    force: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Time methods and block sizes on a problem, as ``rbk run`` does. See docs/sweeps.md.

    Parameters
    ----------
    problem
        What ``--problem`` takes, or a matrix: an array, a sparse matrix, a ``LinearOperator`` or
        the result of ``read_matrix``.
    config
        A TOML file of settings, or the name of a shipped config. A keyword beats the file.
    out
        The result folder. Solves that it already holds are not repeated, unless they ran your own
        method, f or operator.
    force
        Whether to discard this call's saved rows and solve them again.
    resume
        Whether to reuse those too. Pass it only if your code and its data are unchanged.
    scheduler
        The address of a Dask scheduler whose workers are to solve.
    progress
        False hides the progress bars.
    **settings
        The other flags of ``rbk run``, with ``_`` for ``-``, as in ``max_steps=50``; see
        docs/commands.md. Several values may be a list or a range, and ``rhs`` may be a vector.
        Wherever a flag takes ``FILE.py:NAME``, you can pass the function itself, or a
        ``functools.partial`` of it.

    Returns
    -------
    pandas.DataFrame
        This call's rows of ``runs.csv``, whether they were saved before or are new.
    """
    asked = load_config(config, problem=problem, **settings)
    return run_sweeps(
        [asked], out, scheduler=scheduler, force=force, resume=resume, progress=progress
    )


def load_results(folder: str | Path, table: str = "runs") -> pd.DataFrame:
    """Load a table of a result folder. This neither runs nor needs the code that was timed.

    Parameters
    ----------
    folder
        What ``out`` or ``--out`` named.
    table
        "runs" has a row for each solve, "history" for each step, "summary" for each case, and
        "failures" for each failed solve. "history" has the columns ``rel_error`` and ``passes`` if
        any solve tracked its true error.

    Returns
    -------
    pandas.DataFrame
        For the columns, see docs/sweeps.md.
    """
    table = choice("table", table, _TABLES)
    results = schema.load_results(folder)
    if table == "summary":
        return summarize(results.runs)
    if table == "history" and (len(results.true_errors) or len(results.passes)):
        return results.steps
    return getattr(results, table)
