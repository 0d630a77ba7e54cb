"""``rbk apply``: its flags. ``apply_job`` does the work, so that the help loads no solver."""

import cmath
from pathlib import Path
from typing import Any

import click

from rbk_cli.cli.options import columns_option, transpose_option, weight_option
from rbk_cli.solver.names import ACCURACIES, ROUTES


def _number(ctx: click.Context, option: click.Parameter, text: str) -> complex:
    from rbk_cli.files.text.numbers import parse_number

    value = parse_number(text)
    if value is None or not cmath.isfinite(value):
        raise click.BadParameter(f"{text!r} is not a finite number such as 0.5, -5i or 1+2j.")
    return value


def _numbers(ctx: click.Context, option: click.Parameter, text: str) -> list[complex]:
    return [_number(ctx, option, part) for part in text.split(",")]


def _shift(ctx: click.Context, option: click.Parameter, text: str) -> complex:
    if "," in text:
        raise click.BadParameter(f"{text!r} is not one number such as 0.5. Only --t takes a list.")
    return _number(ctx, option, text)


def _tolerance(ctx: click.Context, option: click.Parameter, value: float) -> float:
    if not 0 < value < 1:
        raise click.BadParameter(f"{value} is not between 0 and 1.")
    return value


def _block_size(ctx: click.Context, option: click.Parameter, text: str) -> int | str:
    if text.lower() == "auto":
        return "auto"
    if not text.isdecimal() or int(text) < 1:
        raise click.BadParameter(f"{text!r} is neither 'auto' nor a whole number from 1.")
    return int(text)


@click.command(context_settings={"show_default": True})
@click.argument("matrix")
@click.option(
    "--function",
    required=True,
    metavar="F",
    help="A name such as exp, sqrt or pow:-0.3; a wrong name lists them all. Or FILE.py:NAME, "
    "a function of your own on an array of eigenvalues.",
)
@click.option(
    "--rhs",
    default="ones",
    metavar="ones|random|node:NAME|FILE",
    help="The vector b. ones has every entry 1; node:NAME has 1 at that node and 0 elsewhere. "
    "A file may have several columns, and node labels.",
)
@click.option(
    "--t",
    default="1",
    metavar="T[,T]",
    callback=_numbers,
    help="The factor on A, such as -0.5 or -5i. Several give a column each.",
)
@click.option("--shift", default="0", metavar="S", callback=_shift, help="Adds S·I to t·A.")
@click.option("--undirected", is_flag=True, help="Read a graph's edges as going both ways.")
@columns_option
@weight_option
@transpose_option
@click.option(
    "--operator",
    type=click.Choice(
        ["adjacency", "laplacian", "normalized-laplacian", "gram"], case_sensitive=False
    ),
    default="adjacency",
    help="Which matrix is A. adjacency is the one in the file. gram is MᵀM for a matrix M of any "
    "shape; --rhs is then the data c, and b = Mᵀc.",
)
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
    "--encoding", metavar="NAME", help="The code page of files not in Unicode, such as cp1251."
)
@click.option(
    "--format",
    metavar="FORMAT",
    help="mtx, mat, npy, npz, csv (a dense matrix), edges, gml, graphml, gexf or pajek. "
    "By default it is detected.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="A .csv, .npy, .mtx or .mat file. Without it, CSV goes to standard output.",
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
@click.option(
    "--tol",
    default=1e-10,
    callback=_tolerance,
    metavar="TOL",
    help="A converged result has a relative error of at most 100 × TOL.",
)
@click.option("--max-steps", type=click.IntRange(1), metavar="Q", help="Stop after Q steps.")
@click.option(
    "--max-basis", type=click.IntRange(1), metavar="M", help="Store at most M basis vectors."
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    metavar="SEED",
    help="Seeds the random columns and --rhs random.",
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
