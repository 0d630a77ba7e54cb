"""From a ``Task`` to a ``Result``. Python and the command both come through here."""

from time import perf_counter

import numpy as np

from rbk_cli.kernels.operator import matvecs
from rbk_cli.kernels.threads import serial_blas
from rbk_cli.paper.methods import method_of
from rbk_cli.solver.accuracy.assemble import Assembled, solve_in_parts, with_right_components
from rbk_cli.solver.accuracy.one_matrix import solve
from rbk_cli.solver.outcome import Result
from rbk_cli.solver.task import Task, require_claimed_symmetry


def solve_task(
    task: Task, in_parts: bool = False, axis_for_t: bool = True
) -> tuple[Result, Assembled | None]:
    """A solve in parts also tells how accurate each of them is."""
    whole, shape, before = None, task.ask.b.shape, matvecs.get()
    with serial_blas(), np.errstate(all="ignore"):
        # The polynomial route's first pass over a large A also shows its symmetry.
        later = task.op.streamed and task.ask.route in ("auto", "polynomial")
        if not (later or task.ask.stop == "rdbi"):
            require_claimed_symmetry(task)
        if (in_parts or task.ask.normalize or task.ask.accuracy == "component") and task.ask.b.size:
            whole = solve_in_parts(task)
        outcome = whole.outcome if whole else solve(task)
        at_once = not whole or (whole.components == 1 and not task.ask.normalize)
        if at_once and task.ask.accuracy == "auto" and task.A.is_readable and task.ask.b.any():
            whole = with_right_components(task, outcome) or whole
        if whole:
            outcome = whole.outcome._replace(x=whole.outcome.x.reshape(-1, *shape))
        method = (
            outcome.method or task.ask.options.method or method_of("classical", task.A.hermitian)
        )
        columns = np.count_nonzero(task.ask.b.any(axis=0)) if task.ask.b.ndim == 2 else 1
        advice = f"{outcome.cause.value} {whole.remedy if whole else ''}" if outcome.cause else ""
        result = Result(
            x=outcome.x if axis_for_t else outcome.x[0],
            status=outcome.status,
            rdbi=outcome.rdbi,
            error_estimate=float(outcome.error),
            advice=advice.strip(),
            route=outcome.route,
            method=method.name,
            ell=outcome.ell or max(1, int(columns)),
            hermitian=task.A.hermitian,
            steps=len(task.log.history),
            matvecs=matvecs.get() - before,
            history=tuple(task.log.history),
            time_s=perf_counter() - task.log.began,
        )
    return result, whole
