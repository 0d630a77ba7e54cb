"""The work of ``rbk apply``: read, solve and write, and say what happened."""

import cmath
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from rbk_cli.errors import InputError, RunError
from rbk_cli.files.matrix import read_file
from rbk_cli.files.matrix_file import MatrixFile, NotSquareError, counted, transposed
from rbk_cli.files.output import Solution, check_fit, check_output, write_csv, write_solution
from rbk_cli.files.readers.adjacency import graph_options
from rbk_cli.files.rhs import named_node, read_rhs, unit_vector
from rbk_cli.files.unpack import split_member
from rbk_cli.functions.callables import scalar_function
from rbk_cli.functions.named import find_function
from rbk_cli.graphs.answer import Answer, Rows, answer
from rbk_cli.graphs.katz import katz_warning
from rbk_cli.graphs.operators import heat_warning, laplacian
from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.kernels.gram import adjoint_times, gram
from rbk_cli.paper.methods import find_method
from rbk_cli.solver.arguments import checked_task
from rbk_cli.solver.outcome import Result
from rbk_cli.solver.right_hand_sides import OutOfRange
from rbk_cli.solver.task import Task
from rbk_cli.user_code import load_code, names_code, require_entrywise

_PROGRESS_AFTER_S = 1.0


def run_job(
    matrix: str,
    function: str,
    rhs: str,
    t: list[complex],
    shift: complex,
    undirected: bool,
    columns: str | None,
    weight: str | None,
    transpose: bool | None,
    operator: str,
    accuracy: str,
    normalize: bool,
    top: int | None,
    encoding: str | None,
    format: str | None,
    output: Path | None,
    tol: float,
    seed: int,
    verbose: bool,
    **choices: Any,
) -> None:
    f = _function(function)
    if choices["method"] != "auto":
        find_method(choices["method"])
    if transpose and operator == "gram":
        raise InputError("--transpose does not go with --operator gram, since MᵀM is Hermitian.")
    rhs = _checked_rhs(rhs)
    if output:
        check_output(output, [matrix, rhs])

    options = graph_options(undirected, weight, columns)
    try:
        content = read_file(matrix, format, encoding, options, square=operator != "gram")
    except NotSquareError as error:
        raise InputError(f"{error} To work on MᵀM, pass --operator gram.") from None
    # With gram, x has an entry for each column of M, and a table's labels are those of its rows.
    A, labels = content.A, None if operator == "gram" and not content.is_graph else content.labels
    mapped = operator == "adjacency" and isinstance(A, np.memmap)
    # The symmetry of a mapped matrix is known only after the solve.
    hermitian = None if mapped or operator == "gram" else is_hermitian(A)
    _say(_describe_matrix(matrix, content, hermitian, operator))
    _note(*content.notices)
    b = _right_hand_side(rhs, content, seed, encoding)
    if operator == "gram":
        A, b = gram(A), adjoint_times(A, b)
        if rhs == "ones":
            _note("Every entry of the data c is 1. Give your own with --rhs.")
    elif operator != "adjacency":
        A = laplacian(A, normalized=operator != "laplacian")
        if not hermitian:
            _note("The graph is directed, so degrees are out-degrees. See --undirected.")
    if transpose:
        A = transposed(A)
    if output:
        _note(*check_fit(output, b.size * len(t), bool(top) or labels is not None))

    task = checked_task(
        f,
        A,
        b.reshape(len(b), -1),
        t=t,
        shift=shift,
        tol=tol,
        hermitian=None,
        seed=seed,
        reorth="auto",
        callback=None,
        stop="error",
        accuracy=accuracy,
        normalize=normalize,
        **choices,
    )
    if hermitian is not None:
        task.A.hermitian = hermitian
    warn = {"adjacency": katz_warning, "gram": None}.get(operator, heat_warning)
    if warn and (warning := warn(task)):
        _say(f"Warning: {warning}")

    def solution_of(x: np.ndarray) -> Solution:
        x = x.reshape(len(t), *b.shape)
        return Solution(x if len(t) > 1 else x[0], t, labels)

    def printed(x: np.ndarray) -> np.ndarray | slice:
        return solution_of(x).largest(top) if top else slice(None)

    with _logging_to_stderr(verbose), _ended_at_once_by_ctrl_c():
        found = _solve(task, printed)
    result = found.result
    if mapped:
        _say(f"The matrix is {_symmetry(A, result.hermitian)}.")
    _say(_describe_result(result, task))

    solution = solution_of(result.x)
    if top:
        solution = solution.only(solution.largest(top))
    _note(*found.notes)
    if output:
        write_solution(output, solution)
        _say(f"Wrote {output}")
    else:
        write_csv(sys.stdout.buffer, solution)
        sys.stdout.buffer.flush()
    if not result.converged:
        raise RunError(
            f"{function}(A)b did not converge ({result.status}): the estimated relative error is "
            f"{result.error_estimate:.1e}, against --tol {tol:g}. "
            + result.advice
            + _shift_flags(found.shift)
            + " The limits are set by --max-steps and --max-basis." * (result.status == "max_steps")
        )


def _say(message: str) -> None:
    click.echo(message, err=True)


def _note(*notices: str) -> None:
    for notice in notices:
        _say(f"Note: {notice}")


def _shift_flags(shift: complex | None) -> str:
    if shift is None:
        return ""
    imaginary = f"{shift.imag:+.15g}i" if shift.imag else ""
    return f" The flags are --normalize and --shift {shift.real:.15g}{imaginary} respectively."


@contextmanager
def _logging_to_stderr(wanted: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("rbk_cli"), logging.StreamHandler(sys.stderr)
    level = logger.level
    if wanted:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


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


def _function(text: str) -> Any:
    if not names_code(text):
        return find_function(text)
    require_entrywise(code := load_code(text))
    return scalar_function(code)


def _checked_rhs(rhs: str) -> str:
    if named_node(rhs) is not None or split_member(rhs)[0].exists():
        return rhs
    if rhs.lower() in ("ones", "random"):
        return rhs.lower()
    raise click.BadParameter(
        f"{rhs!r} is not ones, random or a file. For one node, write node:{rhs}.",
        param_hint="--rhs",
    )


def _describe_matrix(name: str, content: MatrixFile, hermitian: bool | None, operator: str) -> str:
    A = content.A
    if operator == "gram":
        facts = f"M is {A.shape[0]} × {A.shape[1]}, and A = MᵀM"
    elif hermitian is None:
        facts = f"n = {A.shape[0]}, dense {A.dtype.name}, mapped from disk"
    else:
        nonzeros = np.count_nonzero(A if isinstance(A, np.ndarray) else A.data)
        facts = f"n = {A.shape[0]}, {nonzeros} nonzeros, {_symmetry(A, hermitian)}"
    if content.first_edge:
        facts += f"; first edge {content.first_edge}"
    return f"Read {name} as {content.format}: {facts}"


def _describe_result(result: Result, task: Task) -> str:
    """The method is named only on the routes that run one, and not after a direct solve."""
    inverted = result.route == "shift-invert" and not task.f.inverse_power
    ran = result.route == "polynomial" or inverted
    method = f"method {result.method}, ell = {result.ell}, " if ran else ""
    return (
        f"{result.status}: {method}{counted(result.steps, 'step')}, "
        f"error estimate {result.error_estimate:.1e}, {result.time_s:.3g} s, route {result.route}"
    )


def _symmetry(A: Any, hermitian: bool) -> str:
    return ("" if hermitian else "not ") + ("Hermitian" if A.dtype.kind == "c" else "symmetric")


def _right_hand_side(rhs: str, content: MatrixFile, seed: int, encoding: str | None) -> Any:
    n = content.A.shape[0]
    if rhs == "ones":
        return np.ones(n)
    if rhs == "random":  # a stream of its own, or b could equal one of the random columns
        return np.random.default_rng([seed, 1]).standard_normal(n)
    if (node := named_node(rhs)) is not None:
        return unit_vector(node, n, content.labels)
    b = read_rhs(rhs, n, content.labels, encoding=encoding, notify=_note)
    _say(f"Read {rhs}: {counted(b.size // n, 'right-hand side')}")
    return b


def _solve(task: Task, printed: Rows) -> Answer:
    """With a progress bar."""
    bar = tqdm(
        desc="Solving",
        unit=" steps",
        delay=_PROGRESS_AFTER_S,
        mininterval=0.1 if sys.stderr.isatty() else 5 * _PROGRESS_AFTER_S,
        leave=False,
    )

    def show(step: Any) -> None:
        if not cmath.isnan(step.error_estimate):
            bar.set_postfix_str(f"error estimate {step.error_estimate:.1e}", refresh=False)
        bar.update()

    task.log.callback = show
    try:
        with bar:
            return answer(task, printed)
    except OutOfRange as error:
        raise InputError(
            f"{error}{_shift_flags(error.shift) or ' Pass --normalize for x/‖x‖.'}"
        ) from None
