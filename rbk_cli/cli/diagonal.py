"""``rbk diagonal``."""

from typing import Any

import click

from rbk_cli.cli.options import function_of_matrix_options, tol_option, transpose_option


@click.command(context_settings={"show_default": True})
@function_of_matrix_options
@transpose_option
@tol_option(1e-8, "Each entry is right to 100 × TOL.")
@click.option(
    "--top", type=click.IntRange(1), metavar="K", help="Find only the K largest entries, in order."
)
@click.option(
    "--rows",
    metavar="NAME[,NAME]",
    help="Only these nodes, or for a matrix without labels these rows, counted from 1.",
)
@click.option("--normalize", is_flag=True, help="Divide by the trace, even where exp overflows.")
def diagonal(**flags: Any) -> None:
    """Compute the diagonal of f(t·A + shift·I), such as subgraph centralities.

    The exit code is 1 if an entry misses the tolerance; all are still written. See docs/traces.md.

    \b
    Examples:
      rbk diagonal graph.csv --undirected --function exp --top 10
      rbk diagonal Q.mtx --function inv --rows 1,2,3 -o variances.csv
    """
    from rbk_cli.cli.spectra_job import run_diagonal

    run_diagonal(**flags)
