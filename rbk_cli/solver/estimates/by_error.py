"""Run a Krylov process until its error estimate is met, and say when it is not."""

import math
from dataclasses import replace

import numpy as np

from rbk_cli.functions.projected import UndefinedError, relative_change
from rbk_cli.paper.process import Process
from rbk_cli.solver.estimates.judge import Check, Judge
from rbk_cli.solver.estimates.projection import Project
from rbk_cli.solver.estimates.schedule import Schedule
from rbk_cli.solver.outcome import Cause, Outcome, Run, settled_outcome
from rbk_cli.solver.task import Task

_OVERFLOWING_STEPS = 50  # an entire f that is not finite on H for so long will not become so
_UNDER_WAY = 0.1  # a solve that has brought the error below this is past its slow start
_LONG_WAIT = 1.4  # times the steps so far: an error that has not halved by then has stalled


def solve_by_error(process: Process, task: Task, project: Project, usual_steps: int) -> Run:
    """Go on from a process that has taken its first step. ``usual_steps`` is the default limit."""
    judge, schedule = Judge(process, task, project), Schedule(process, task)
    good: Check | None = None  # the last check at which f(H) was defined
    max_steps, tol, stop = task.ask.options.max_steps or usual_steps, task.ask.tol, False
    while True:
        last = stop or process.exhausted or process.q >= max_steps
        restart = process.full and not process.recurrence.lanczos
        if schedule.is_due() or last or restart:
            try:
                check = judge.assess()
                if judge.thorough and good and _is_amplified_noise(process, check, good):
                    floor = check.floor + check.truncation
                    check = replace(check, truncation=np.zeros_like(floor), floor=floor)
                if (check.settled(tol) or process.exhausted) and not judge.thorough:
                    plain = check.distance(tol)
                    check = yield from judge.confirm(check, usual_steps, schedule.spent)
                    schedule.rescale(plain, check.distance(tol))
                if last or check.settled(tol):
                    x, check = judge.form_x(check)
                    if last or check.settled(tol):
                        return _finished(judge, x, check, good)
                task.log.step(_change(check, good), check.error)
                good, distance = check, check.distance(tol)
            except UndefinedError as undefined:
                if outcome := _without_f(process, task, undefined, good, last, restart):
                    return outcome
                task.log.step(math.nan, math.nan)
                distance = math.inf
            schedule.record(distance, judge.projections[0])
            stop = bool((yield schedule.progress()))
        else:
            task.log.step(math.nan, math.nan)
        if process.full:
            process.make_room(good.ys if restart and good else None)
        process.step()


def _is_amplified_noise(process: Process, check: Check, before: Check) -> bool:
    """Arnoldi's estimate of the truncation ends in rounding noise, which no step lowers.

    Times the amplification, that noise can lie above tol. It shows as an estimate that had met tol
    without the amplification, and now no longer falls.
    """
    if process.recurrence.lanczos or check.q < _LONG_WAIT * before.q:
        return False
    return before.error / 2 < check.error < _UNDER_WAY


def _without_f(
    process: Process,
    task: Task,
    undefined: UndefinedError,
    good: Check | None,
    last: bool,
    restart: bool,
) -> Outcome | None:
    """f(H) is undefined at this step. That need not say anything about f(A); None goes on."""
    failing = process.q - (good.q if good else 0)
    overflows = not task.f.singular and failing > max(_OVERFLOWING_STEPS, process.q // 2)
    if undefined.lasting or process.exhausted or overflows:
        raise undefined
    if not (last or restart):
        return None
    task.log.step(math.nan, math.inf)
    shape = (len(task.ask.targets), process.start.columns, process.op.n)
    x = process.solution(good.ys) if good else np.zeros(shape, process.op.dtype)
    return Outcome(x, math.inf, Cause.NOT_FINITE if last else Cause.BAD_RESTARTS, math.nan)


def _finished(judge: Judge, x: np.ndarray, check: Check, before: Check | None) -> Outcome:
    process, task = judge.process, judge.task
    rdbi = _change(check, before)
    rdbi = _last_change(judge, check) if math.isnan(rdbi) else rdbi
    task.log.step(rdbi, check.error)
    if process.exhausted or replace(check, limit=math.inf).settled(task.ask.tol):
        outcome = settled_outcome(x, check.error, task.ask.tol, rdbi, check.ambiguous)
        outcome = outcome._replace(truncation=np.nan_to_num(check.truncation / check.size))
    else:
        outcome = Outcome(x, check.error, Cause.STEP_LIMIT, rdbi)
    if judge.doubt:
        return outcome._replace(cause=judge.doubt)
    if not outcome.cause or process.recurrence.lanczos or not process.bounded:
        return outcome
    slow = outcome.cause is Cause.STEP_LIMIT and check.error < _UNDER_WAY
    return outcome._replace(cause=Cause.SLOW_RESTARTS if slow else Cause.BAD_RESTARTS)


def _change(check: Check, before: Check | None) -> float:
    """RDBI, if the step before was checked too."""
    if before is None or before.q != check.q - 1:
        return math.nan
    return max(map(relative_change, check.ys, before.ys))


def _last_change(judge: Judge, check: Check) -> float:
    """RDBI of the last step, when the step before it was not checked."""
    process, changes = judge.process, []
    if process.exhausted:
        return 0.0
    for chain, C, y in zip(process.wanted, process.start.C, check.ys, strict=True):
        m = chain.previous.start
        p = judge.project(chain.H[:m, :m], C, chain.scale)
        try:
            for k, target in enumerate(judge.task.ask.targets if m else []):
                changes.append(relative_change(y[:, k], p.coefficients(target, chain.lanczos)))
        except UndefinedError:
            return math.nan
    return max(changes, default=math.nan)
