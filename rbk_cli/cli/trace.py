"""``rbk trace``."""

from typing import Any

import click

from rbk_cli.cli.options import function_of_matrix_options, tol_option, transpose_option


@click.command(context_settings={"show_default": True})
@function_of_matrix_options
@transpose_option
@tol_option(1e-3, "The relative error to reach, with probability 99.9%.")
@click.option(
    "--atol",
    default=0.0,
    type=click.FloatRange(0),
    metavar="ATOL",
    help="An absolute error that is enough too, for a trace near 0.",
)
def trace(**flags: Any) -> None:
    """Compute the trace of f(t·A + shift·I), such as a log-determinant.

    There is a row for each t, with the trace and its absolute error. The exit code is 1 if that
    error is above the tolerance; the row is still written. See docs/traces.md.

    \b
    Examples:
      rbk trace K.npy --function log --shift 0.01
      rbk trace graph.csv --undirected --function exp --tol 1e-6
    """
    from rbk_cli.cli.spectra_job import run_trace

    run_trace(**flags)
