"""``rbk apply``: its flags. ``apply_job`` does the work, so that the help loads no solver."""

from typing import Any

import click

from rbk_cli.cli.options import function_of_matrix_options, tol_option, transpose_option
from rbk_cli.solver.names import ACCURACIES, ROUTES


def _block_size(ctx: click.Context, option: click.Parameter, text: str) -> int | str:
    if text.lower() == "auto":
        return "auto"
    if not text.isdecimal() or int(text) < 1:
        raise click.BadParameter(f"{text!r} is neither 'auto' nor a whole number from 1.")
    return int(text)


@click.command(context_settings={"show_default": True})
@function_of_matrix_options
@click.option(
    "--rhs",
    default="ones",
    metavar="ones|random|node:NAME|FILE",
    help="The vector b. ones has every entry 1; node:NAME has 1 at that node and 0 elsewhere. "
    "A file may have several columns, and node labels. With --operator gram it is the data c, "
    "and b = Mᵀc.",
)
@transpose_option
@click.option(
    "--accuracy",
    type=click.Choice(ACCURACIES, case_sensitive=False),
    default="auto",
    help="What --tol applies to: the norm of x, each connected component, or each entry. auto is "
    "each component, and each entry if some would else be noise.",
)
@click.option("--normalize", is_flag=True, help="Give x/‖x‖, which exists where exp overflows.")
@click.option(
    "--top",
    type=click.IntRange(1),
    metavar="K",
    help="Keep the K rows that are largest in the first column.",
)
@click.option(
    "--route",
    type=click.Choice(["auto", *ROUTES], case_sensitive=False),
    default="auto",
    help="How to solve. polynomial is the paper's methods.",
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    type=str.lower,
    help="rcba, rgba or rlba; for a Hermitian matrix also rcbl, rgbl or rlbl.",
)
@click.option("--ell", default="auto", metavar="L", callback=_block_size, help="The block size.")
@tol_option(1e-10, "A converged result has a relative error of at most 100 × TOL.")
@click.option("--max-steps", type=click.IntRange(1), metavar="Q", help="Stop after Q steps.")
@click.option(
    "--max-basis", type=click.IntRange(1), metavar="M", help="Store at most M basis vectors."
)
@click.option("-v", "--verbose", is_flag=True, help="Say why each route is taken or left.")
def apply(**flags: Any) -> None:
    """Compute f(t·A + shift·I)b for your own matrix or graph.

    MATRIX is a file, or FILE:NAME for one of several matrices in it. The exit code is 1 if the
    solve does not converge; the last iterate is still written.

    \b
    Examples:
      rbk apply H.mtx --function exp --t -1i,-2i --rhs psi.npy -o x.npy
      rbk apply graph.csv --undirected --function exp --top 10
      rbk apply graph.csv --undirected --function inv --t -0.05 --shift 1
      rbk apply graph.csv --undirected --operator laplacian \\
          --function exp --t -1 --rhs node:ada
      rbk apply M.npy --operator gram --rhs c.npy --function inv --shift 1e-6
    """
    from rbk_cli.cli.apply_job import run_job

    run_job(**flags)
