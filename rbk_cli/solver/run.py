"""Carry out the plan, until a route converges or no other is worth trying."""

import logging
import math
from typing import NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import UndefinedError
from rbk_cli.kernels.norms import EPS
from rbk_cli.solver import costs
from rbk_cli.solver.outcome import (
    BEST_POSSIBLE,
    CAUTION,
    Cause,
    Outcome,
    Progress,
    Run,
    keeps_promise,
    worst_ratio,
)
from rbk_cli.solver.plan import Attempt, Budget, plan
from rbk_cli.solver.routes import paper_rule
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.routes.read_off import by_entries
from rbk_cli.solver.task import Task

_log = logging.getLogger("rbk_cli")
_USABLE = 1e-6  # a result with an error below this is worth only a quick second opinion
_BRIEF = costs.PATIENCE / 30  # for that opinion, and for a last resort that is likely to fail
_LAST_RESORT = costs.PATIENCE / 3  # for one that is likely to succeed, unless its route was named


class _Paused(NamedTuple):
    offer: Offer
    running: Run
    progress: Progress


def run(task: Task) -> Outcome:
    if not len(task.sides.rows):  # b is zero
        return zero(task)
    if task.ask.stop == "rdbi":
        return paper_rule.solve(task)
    paused: dict[str, _Paused] = {}
    ended: dict[str, Outcome | InputError] = {}
    for attempt in plan(task):
        offer = attempt.offer
        if offer.way in ended or not (budget := _affordable(task, attempt, ended)):
            ended.setdefault(offer.way, Inapplicable("it would take too long."))
            continue
        if offer.way in paused and budget.is_spent(paused[offer.way].progress):
            continue
        route = "" if offer.route == "auto" else f" (route {offer.route})"
        _log.info("Trying %s%s, because %s.", offer.way, route, attempt.reason)
        result = _advance(offer, paused.pop(offer.way, None), budget)
        if isinstance(result, Outcome):
            result = compared(task, offer, result, ended)
            _log.info(
                "It ends as %s, with an estimated error of %.1e.", result.status, result.error
            )
            noisy = result.status == "stagnated" and task.noise
            result = result._replace(cause=Cause.NOISY_PRODUCTS) if noisy else result
            hopeless = noisy > task.ask.tol or (offer.is_last and not result.error < _USABLE)
            if not result.cause or result.error < BEST_POSSIBLE or hopeless:
                return result
            ended[offer.way] = result
        elif isinstance(result, InputError):
            _log.info("It fails: %s", result)
            ended[offer.way] = result
        else:
            _log.info("Leaving it for now, because its progress does not promise an early end.")
            paused[offer.way] = result
    cut_short = (_advance(each.offer, each, None) for each in paused.values())
    results = [*ended.values(), *cut_short]
    return best_of(task, [each for each in results if not isinstance(each, _Paused)])


def _affordable(
    task: Task, attempt: Attempt, ended: dict[str, Outcome | InputError]
) -> Budget | None:
    """Once a route has failed, there is a limit to what the others may cost."""
    if not ended:
        return attempt.budget
    outcomes = [each for each in ended.values() if isinstance(each, Outcome)]
    vanished = task.f.is_exp and any(each.cause is Cause.UNDERFLOWS for each in outcomes)
    best = 0 if vanished else min((each.error for each in outcomes), default=1.0)
    limit, offer = _BRIEF if best < _USABLE else costs.PATIENCE, attempt.offer
    rounded = [each.error for each in outcomes if each.cause is Cause.ILL_CONDITIONED]
    if offer.outlook and not keeps_promise(offer.outlook(min(rounded, default=0)), task.ask.tol):
        limit = _BRIEF
    elif offer.outlook and rounded:
        limit = min(limit, _LAST_RESORT) if task.ask.route == "auto" else math.inf
    if not keeps_promise(offer.floor, task.ask.tol) and best < min(1, CAUTION**4 * offer.floor):
        _log.info("Skipping %s, because rounding would limit it too.", offer.way)
        return None
    if limit < offer.cost < math.inf:
        _log.info("Skipping %s, because it would take about %.0f s.", offer.way, offer.cost / 1e9)
        return None
    return Budget(min(attempt.budget.trial, limit), min(attempt.budget.rival, limit))


def _advance(
    offer: Offer, paused: _Paused | None, budget: Budget | None
) -> Outcome | InputError | _Paused:
    """To its end, or to that of the budget. With no budget, it ends with what it has."""
    try:
        started = paused.running if paused else offer.start()
        if isinstance(started, Task):
            return by_entries(started, run)
        while not isinstance(started, Outcome):
            progress = started.send(None if budget else True)
            if budget and budget.is_spent(progress):
                return _Paused(offer, started, progress)
        return started._replace(route=offer.route)
    except StopIteration as end:
        return end.value._replace(route=offer.route)
    except (Inapplicable, UndefinedError) as error:
        if isinstance(error, UndefinedError) and error.final:
            raise
        return error


def zero(task: Task) -> Outcome:
    x = np.zeros((len(task.ask.targets), *task.sides.rows.shape), task.op.dtype)
    return Outcome(x, route=task.ask.route.replace("auto", "polynomial"))


def compared(
    task: Task, offer: Offer, outcome: Outcome, ended: dict[str, Outcome | InputError]
) -> Outcome:
    """If two results differ by more than both estimates allow, only a proof decides."""
    if outcome.status != "converged" or offer.proves:
        return outcome
    for other in ended.values():
        if isinstance(other, Outcome) and other.status == "stagnated" and other.error < 0.1:
            gap = worst_ratio(task.A.lengths(outcome.x - other.x), task.A.lengths(other.x))
            if gap > CAUTION**2 * max(other.error + outcome.error, task.ask.tol):
                return outcome._replace(error=gap, cause=Cause.CONTRADICTION)
    return outcome


def best_of(task: Task, results: list[Outcome | InputError]) -> Outcome:
    """Among results with no digit right, one that ran to its end has the truer advice."""
    outcomes = [each for each in results if isinstance(each, Outcome)]
    best = min(outcomes, key=lambda o: (min(o.error, 1), o.status == "max_steps"), default=None)
    undefined = [each for each in results if isinstance(each, UndefinedError)]
    if best and best.error < 1:
        return best
    if (task.f.singular or undefined) and _has_huge_rows(task):
        return (best or zero(task))._replace(error=math.inf, cause=Cause.HUGE_ROWS)
    if best and not undefined:
        return best
    raise next(each for each in undefined or results if isinstance(each, InputError))


def _has_huge_rows(task: Task) -> bool:
    sizes = task.A.row_sizes(task.ask.longest.t, task.ask.longest.shift)
    if not task.f.singular and EPS * sizes.max() < 1:  # too little rounding to feign an overflow
        return False
    return bool((sizes[sizes > 0] < BEST_POSSIBLE * sizes.max()).any())
