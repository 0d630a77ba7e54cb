"""From a ``Task`` to a ``Result``. Python and the command both come through here."""

from time import perf_counter

import numpy as np

from rbk_cli.kernels.threads import serial_blas
from rbk_cli.paper.methods import method_of
from rbk_cli.solver.accuracy.assemble import Assembled, solve_in_parts, with_right_components
from rbk_cli.solver.accuracy.one_matrix import solve
from rbk_cli.solver.outcome import Result
from rbk_cli.solver.task import Task


def solve_task(
    task: Task, in_parts: bool = False, axis_for_t: bool = True
) -> tuple[Result, Assembled | None]:
    """A solve in parts also tells how accurate each of them is."""
    whole, shape = None, task.b.shape
    with serial_blas(), np.errstate(all="ignore"):
        if (in_parts or task.normalize or task.accuracy == "component") and task.b.size:
            whole = solve_in_parts(task)
        else:
            outcome = solve(task)
            if task.accuracy == "auto" and task.is_readable and task.b.any():
                whole = with_right_components(task, outcome)
        if whole:
            outcome = whole.outcome._replace(x=whole.outcome.x.reshape(-1, *shape))
        method = outcome.method or task.options.method or method_of("classical", task.hermitian)
        columns = np.count_nonzero(task.b.any(axis=0)) if task.b.ndim == 2 else 1
        result = Result(
            x=outcome.x if axis_for_t else outcome.x[0],
            status=outcome.status,
            rdbi=outcome.rdbi,
            error_estimate=float(outcome.error),
            advice=outcome.advice,
            route=outcome.route,
            method=method.name,
            ell=outcome.ell or max(1, int(columns)),
            hermitian=task.hermitian,
            steps=len(task.log.history),
            matvecs=task.log.matvecs,
            history=tuple(task.log.history),
            time_s=perf_counter() - task.log.began,
        )
    return result, whole
