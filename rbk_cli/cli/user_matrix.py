"""What the commands on a user's matrix share: reading it, showing progress, and writing."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_file
from rbk_cli.files.matrix_file import MatrixFile, NotSquareError, transposed
from rbk_cli.files.output import Solution, check_output, write_csv, write_solution
from rbk_cli.files.readers.adjacency import graph_options
from rbk_cli.functions.callables import scalar_function
from rbk_cli.functions.function import Function
from rbk_cli.functions.named import find_function
from rbk_cli.graphs.katz import katz_warning
from rbk_cli.graphs.operators import heat_warning, laplacian
from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.kernels.gram import gram
from rbk_cli.solver.arguments import checked_task
from rbk_cli.solver.task import Task
from rbk_cli.user_code import load_code, names_code, require_entrywise

_PROGRESS_AFTER_S = 1.0


@dataclass(frozen=True)
class UserMatrix:
    f: Function
    content: MatrixFile
    operator: str
    A: Any
    """The matrix that ``operator`` names."""
    hermitian: bool | None
    """Of a mapped matrix, that is known only after the solve."""

    @property
    def labels(self) -> Sequence[str] | None:
        """MᵀM has a row for each column of M, but a table's labels are those of its rows."""
        return (
            None if self.operator == "gram" and not self.content.is_graph else self.content.labels
        )

    def task(self, *b: np.ndarray, **options: Any) -> Task:
        task = checked_task(self.f, self.A, *b, **options)
        if self.hermitian is not None:
            task.A.hermitian = self.hermitian
        warn = {"adjacency": katz_warning, "gram": None}.get(self.operator, heat_warning)
        if warn and (warning := warn(task)):
            say(f"Warning: {warning}")
        return task


def read_user_matrix(flags: dict[str, Any], output: Path | None, *inputs: str) -> UserMatrix:
    """It takes its own flags out of ``flags``, and first checks all that needs no reading."""
    name, operator, transpose = map(flags.pop, ("matrix", "operator", "transpose"))
    f = _function(flags.pop("function"))
    if transpose and operator == "gram":
        raise InputError("--transpose does not go with --operator gram, since MᵀM is Hermitian.")
    if output:
        check_output(output, [name, *inputs])
    options = graph_options(*map(flags.pop, ("undirected", "weight", "columns")))
    try:
        content = read_file(
            name, flags.pop("format"), flags.pop("encoding"), options, operator != "gram"
        )
    except NotSquareError as error:
        raise InputError(f"{error} To work on MᵀM, pass --operator gram.") from None
    A = content.A
    mapped = operator == "adjacency" and isinstance(A, np.memmap)
    hermitian = None if mapped or operator == "gram" else is_hermitian(A)
    say(_describe_matrix(name, content, hermitian, operator))
    note(*content.notices)
    if operator == "gram":
        A = gram(A)
    elif operator != "adjacency":
        A = laplacian(A, normalized=operator != "laplacian")
        if not hermitian:
            note("The graph is directed, so degrees are out-degrees. See --undirected.")
    return UserMatrix(f, content, operator, transposed(A) if transpose else A, hermitian)


def say(message: str) -> None:
    click.echo(message, err=True)


def note(*notices: str) -> None:
    for notice in notices:
        say(f"Note: {notice}")


def deliver(solution: Solution, output: Path | None) -> None:
    if output:
        write_solution(output, solution)
        say(f"Wrote {output}")
    else:
        write_csv(sys.stdout.buffer, solution)
        sys.stdout.buffer.flush()


@contextmanager
def solving(unit: str) -> Iterator[tqdm]:
    """With a progress bar for long work."""
    interval = 0.1 if sys.stderr.isatty() else 5 * _PROGRESS_AFTER_S
    bar = tqdm(
        desc="Solving", unit=unit, delay=_PROGRESS_AFTER_S, mininterval=interval, leave=False
    )
    with bar, _ended_at_once_by_ctrl_c():
        yield bar


@contextmanager
def _ended_at_once_by_ctrl_c() -> Iterator[None]:
    """Python's own handler waits for LAPACK to return. No file is open while we solve."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (usual and threading.current_thread() is threading.main_thread()):
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _function(text: str) -> Function:
    if not names_code(text):
        return find_function(text)
    require_entrywise(code := load_code(text))
    return scalar_function(code)


def _describe_matrix(name: str, content: MatrixFile, hermitian: bool | None, operator: str) -> str:
    A = content.A
    if operator == "gram":
        facts = f"M is {A.shape[0]} × {A.shape[1]}, and A = MᵀM"
    elif hermitian is None:
        facts = f"n = {A.shape[0]}, dense {A.dtype.name}, mapped from disk"
    else:
        nonzeros = np.count_nonzero(A if isinstance(A, np.ndarray) else A.data)
        facts = f"n = {A.shape[0]}, {nonzeros} nonzeros, {symmetry(A, hermitian)}"
    if content.first_edge:
        facts += f"; first edge {content.first_edge}"
    return f"Read {name} as {content.format}: {facts}"


def symmetry(A: Any, hermitian: bool) -> str:
    return ("" if hermitian else "not ") + ("Hermitian" if A.dtype.kind == "c" else "symmetric")
