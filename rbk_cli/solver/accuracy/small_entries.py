"""From a result that is right in norm, to one whose entries are as ``entries`` asks."""

from dataclasses import replace

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.solver import costs
from rbk_cli.solver.accuracy.entries import entry_errors
from rbk_cli.solver.outcome import ONLY_IN_NORM, Outcome, keeps_promise
from rbk_cli.solver.routes.nonnegative import Diverges
from rbk_cli.solver.run import run
from rbk_cli.solver.task import KrylovOptions, Task


def with_right_entries(task: Task, outcome: Outcome) -> Outcome:
    """Sum nonnegative terms where entries have drowned. No other entry keeps a wrong sign."""
    errors, sides = entry_errors(task, outcome), np.sign([each.t.real for each in task.targets])
    for side in {-1, 1} & set(sides):
        times, x = np.flatnonzero(sides == side), outcome.x
        part = (
            task
            if len(times) == len(x)
            else replace(task, targets=[task.targets[k] for k in times])
        )
        if keeps_promise(worst := errors[times].max(), task.tol):
            for k in times:
                _clip(part, x[k], errors[k])
            continue
        if not part.keeps_signs:
            continue
        rows = np.flatnonzero(errors[times].any(axis=0))
        B = task.sides.rows[rows] if task.units is None else task.sides.rows[rows] * task.units
        try:
            better = _summed(replace(part, b=B.T))
        except Diverges:  # then x is no such sum
            continue
        if not better:
            advice = f"Entries of x far below its largest may be wrong. {ONLY_IN_NORM}"
            return outcome._replace(status="stagnated", error=worst, advice=advice)
        x[np.ix_(times, rows)] = better.x
        whole = better.x.shape == x.shape
        error = better.error if whole else max(better.error, outcome.error)
        route = better.route if task.is_free else outcome.route  # the caller's has done its work
        outcome = outcome._replace(route=route, error=error, by_entry=whole)
    return outcome


def _clip(task: Task, X: np.ndarray, errors: np.ndarray) -> None:
    """Put 0 for entries whose sign is wrong. ``errors`` is 0 for a row that may have both."""
    signs = task.sides.signs * (errors > 0)
    if (signs > 0).all():  # the usual case, in one pass
        if X.min() < 0 and task.keeps_signs:
            np.maximum(X, 0, out=X)
    elif (wrong := X * signs[:, np.newaxis] < 0).any() and task.keeps_signs:
        X[wrong] = 0


def _summed(task: Task) -> Outcome | None:
    """None if each entry cannot be had at a bearable cost."""
    task = replace(
        task, accuracy="entry", route="auto", options=KrylovOptions(), patience=costs.PATIENCE
    )
    try:
        outcome = run(task)
    except Diverges:
        raise
    except InputError:
        return None
    return outcome if outcome.status == "converged" else None
