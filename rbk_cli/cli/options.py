"""Options that several commands share."""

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
