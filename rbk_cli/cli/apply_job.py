"""The work of ``rbk apply``: read, solve and write, and say what happened."""

import cmath
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np

from rbk_cli.cli.user_matrix import deliver, note, read_user_matrix, say, solving, symmetry
from rbk_cli.errors import InputError, RunError
from rbk_cli.files.matrix_file import MatrixFile, counted
from rbk_cli.files.output import Solution, check_fit
from rbk_cli.files.rhs import named_node, read_rhs, unit_vector
from rbk_cli.files.unpack import split_member
from rbk_cli.graphs.answer import Answer, Rows, answer
from rbk_cli.kernels.gram import adjoint_times
from rbk_cli.paper.methods import find_method
from rbk_cli.solver.outcome import Result
from rbk_cli.solver.right_hand_sides import OutOfRange
from rbk_cli.solver.task import Task


def run_job(rhs: str, top: int | None, output: Path | None, verbose: bool, **flags: Any) -> None:
    function, t, encoding = flags["function"], flags["t"], flags["encoding"]
    if flags["method"] != "auto":
        find_method(flags["method"])
    rhs = _checked_rhs(rhs)
    given = read_user_matrix(flags, output, rhs)
    b = _right_hand_side(rhs, given.content, flags["seed"], encoding)
    if given.operator == "gram":
        b = adjoint_times(given.content.A, b)
        if rhs == "ones":
            note("Every entry of the data c is 1. Give your own with --rhs.")
    if output:
        note(*check_fit(output, b.size * len(t), bool(top) or given.labels is not None))
    task = given.task(b.reshape(len(b), -1), **flags)

    def solution_of(x: np.ndarray) -> Solution:
        x = x.reshape(len(t), *b.shape)
        return Solution(x if len(t) > 1 else x[0], t, given.labels)

    def printed(x: np.ndarray) -> np.ndarray | slice:
        return solution_of(x).largest(top) if top else slice(None)

    with _logging_to_stderr(verbose):
        found = _solve(task, printed)
    result = found.result
    if given.hermitian is None and given.operator != "gram":
        say(f"The matrix is {symmetry(given.A, result.hermitian)}.")
    say(_describe_result(result, task))
    note(*found.notes)
    solution = solution_of(result.x)
    deliver(solution.only(solution.largest(top)) if top else solution, output)
    if not result.converged:
        limits = " The limits are set by --max-steps and --max-basis."
        raise RunError(
            f"{function}(A)b did not converge ({result.status}): the estimated relative error is "
            f"{result.error_estimate:.1e}, against --tol {task.ask.tol:g}. {result.advice}"
            f"{_shift_flags(found.shift)}{limits if result.status == 'max_steps' else ''}"
        )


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


def _checked_rhs(rhs: str) -> str:
    if named_node(rhs) is not None or split_member(rhs)[0].exists():
        return rhs
    if rhs.lower() in ("ones", "random"):
        return rhs.lower()
    raise click.BadParameter(
        f"{rhs!r} is not ones, random or a file. For one node, write node:{rhs}.",
        param_hint="--rhs",
    )


def _describe_result(result: Result, task: Task) -> str:
    """The method is named only on the routes that run one, and not after a direct solve."""
    inverted = result.route == "shift-invert" and not task.f.inverse_power
    ran = result.route == "polynomial" or inverted
    method = f"method {result.method}, ell = {result.ell}, " if ran else ""
    return (
        f"{result.status}: {method}{counted(result.steps, 'step')}, "
        f"error estimate {result.error_estimate:.1e}, {result.time_s:.3g} s, route {result.route}"
    )


def _right_hand_side(rhs: str, content: MatrixFile, seed: int, encoding: str | None) -> Any:
    n = content.A.shape[0]
    if rhs == "ones":
        return np.ones(n)
    if rhs == "random":  # a stream of its own, or b could equal one of the random columns
        return np.random.default_rng([seed, 1]).standard_normal(n)
    if (node := named_node(rhs)) is not None:
        return unit_vector(node, n, content.labels)
    b = read_rhs(rhs, n, content.labels, encoding=encoding, notify=note)
    say(f"Read {rhs}: {counted(b.size // n, 'right-hand side')}")
    return b


def _solve(task: Task, printed: Rows) -> Answer:
    def show(step: Any) -> None:
        if not cmath.isnan(step.error_estimate):
            bar.set_postfix_str(f"error estimate {step.error_estimate:.1e}", refresh=False)
        bar.update()

    task.log.callback = show
    try:
        with solving(" steps") as bar:
            return answer(task, printed)
    except OutOfRange as error:
        raise InputError(
            f"{error}{_shift_flags(error.shift) or ' Pass --normalize for x/‖x‖.'}"
        ) from None
