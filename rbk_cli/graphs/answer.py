"""The result of ``rbk apply``, and what its status does not tell of the entries."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.solver import costs
from rbk_cli.solver.outcome import Result, keeps_promise
from rbk_cli.solver.solve import solve_task
from rbk_cli.solver.task import Task

Rows = Callable[[np.ndarray], np.ndarray | slice]

_FEW_DIGITS = 1e3  # an entry within this factor of the error level is worth a second solve
_AFFORDABLE = costs.PATIENCE / 3


@dataclass(frozen=True)
class Answer:
    result: Result
    """x has shape (times, n, columns)."""
    notes: list[str]
    shift: complex | None = None
    """One that would bring x into range, if it underflows."""


def answer(task: Task, printed: Rows) -> Answer:
    """``printed`` picks the rows of x that the user keeps.

    With ``accuracy="auto"``, printed entries that have decayed to noise are computed again too,
    where that is possible.
    """
    result, whole = solve_task(task, in_parts=True)
    assert whole
    notes = []
    if whole.components > 1 and task.ask.accuracy in ("auto", "component"):
        notes.append(f"The {whole.components} connected components each get their own accuracy.")
    if not result.converged or task.ask.accuracy == "entry":
        return Answer(result, notes, whole.shift)
    if short := sum(not keeps_promise(error, task.ask.tol) for error in whole.errors):
        notes.append(f"On {short} of them x is so small that rounding errors keep it from --tol.")

    sizes, rows = np.abs(result.x), printed(result.x)
    doubtful = (sizes < _FEW_DIGITS * whole.level)[:, rows].any()
    may_go_on = task.ask.accuracy == "auto" and doubtful and task.keeps_signs
    if may_go_on and (better := _entry_by_entry(task)):
        return Answer(better, ["Each entry has its own accuracy, since some are very small."])
    if (noise := sizes < whole.level).any():
        notes.append(_noise_note(task, noise, rows))
    return Answer(result, notes)


def _noise_note(task: Task, noise: np.ndarray, rows: np.ndarray | slice) -> str:
    note = (
        f"{noise.sum()} of {noise.size} entries are smaller than the estimated error, so their "
        "signs and order mean nothing."
    )
    if not isinstance(rows, slice):
        note += f" The rows that --top keeps hold {noise[:, rows].sum() or 'none'} of them."
    if task.keeps_signs:
        return f"{note} Try --accuracy entry, if b has one sign and t is not huge."
    return f"{note} A smaller --tol lowers the error."


def _entry_by_entry(task: Task) -> Result | None:
    with suppress(InputError):
        result, _ = solve_task(task.but(accuracy="entry", patience=_AFFORDABLE))
        if result.converged:
            return result
    return None
