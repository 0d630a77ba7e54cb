"""Options that several commands share."""

import cmath
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Solve on the workers of this Dask scheduler, such as tcp://127.0.0.1:8786.",
)
columns_option = click.option(
    "--columns",
    metavar="SOURCE,TARGET",
    help="The columns of an edge list that hold the nodes, by name or by number from 1.",
)
weight_option = click.option(
    "--weight",
    metavar="COLUMN|none",
    help="The column or attribute that holds a graph's weights, or none to give each edge 1.",
)
transpose_option = click.option(
    "--transpose",
    is_flag=True,
    default=None,
    help="Use the transpose of the matrix, as for a Markov chain or for walks that arrive.",
)


def out_option(default: str | None, shown: str | None = None) -> Callable[[Command], Command]:
    """``--out``. ``shown`` describes a default that the command works out for itself."""
    return click.option(
        "--out",
        type=click.Path(path_type=Path, readable=False),
        metavar="DIR",
        default=default,
        help=f"The result folder. What it already holds is kept.  [default: {shown or default}]",
    )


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


def tol_option(default: float, help: str) -> Callable[[Command], Command]:
    return click.option("--tol", default=default, callback=_tolerance, metavar="TOL", help=help)


def function_of_matrix_options(command: Command) -> Command:
    """What says which f(t·A + shift·I) is meant, and where the result goes."""
    for option in reversed(_FUNCTION_OF_MATRIX):
        command = option(command)
    return command


_FUNCTION_OF_MATRIX = [
    click.argument("matrix"),
    click.option(
        "--function",
        required=True,
        metavar="F",
        help="A name such as exp, sqrt or pow:-0.3; a wrong name lists them all. Or FILE.py:NAME, "
        "a function of your own on an array of eigenvalues.",
    ),
    click.option(
        "--t",
        default="1",
        metavar="T[,T]",
        callback=_numbers,
        help="The factor on A, such as -0.5 or -5i. Several share the work.",
    ),
    click.option("--shift", default="0", metavar="S", callback=_shift, help="Adds S·I to t·A."),
    click.option("--undirected", is_flag=True, help="Read a graph's edges as going both ways."),
    columns_option,
    weight_option,
    click.option(
        "--operator",
        type=click.Choice(
            ["adjacency", "laplacian", "normalized-laplacian", "gram"], case_sensitive=False
        ),
        default="adjacency",
        help="Which matrix is A. adjacency is the one in the file. gram is MᵀM for a matrix M "
        "of any shape.",
    ),
    click.option(
        "--encoding", metavar="NAME", help="The code page of files not in Unicode, such as cp1251."
    ),
    click.option(
        "--format",
        metavar="FORMAT",
        help="mtx, mat, npy, npz, csv (a dense matrix), edges, gml, graphml, gexf or pajek. "
        "By default it is detected.",
    ),
    click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        help="A .csv, .npy, .mtx or .mat file. Without it, CSV goes to standard output.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0),
        default=0,
        metavar="SEED",
        help="Seeds all random vectors.",
    ),
]
