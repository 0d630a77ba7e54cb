"""What a route answers when it is asked about a task."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rbk_cli.errors import InputError
from rbk_cli.solver.outcome import CAUTION, Outcome, Run
from rbk_cli.solver.task import Task

_LEAST_TIME = 1e-300  # below it, small multiples of 1/t overflow


class Offer(NamedTuple):
    """One way to solve the task. A route may have several."""

    route: str
    way: str
    """In words, for the log."""
    cost: float
    """Expected, in the units of ``costs``. Infinite if nothing can be said."""
    start: Callable[[], Run | Outcome | Task]
    """A task is to be solved from the entries of its operator, by a plan of its own."""
    hope: float = math.inf
    """What it costs if all goes well, where that may be far less."""
    floor: float = 0.0
    """The least error that it can claim."""
    is_last: bool = False
    """It tries all that the rest of the plan could, which can only make up for a near miss."""
    proves: bool = False
    """Its error estimate is a bound."""
    outlook: Callable[[float], float] | None = None
    """For a last resort: the error to expect of it, given that which rounding left to others."""


class Inapplicable(InputError):
    """The route cannot take this task. The message says why."""


def no_better(best: float) -> float:
    """The outlook of a way that suffers rounding errors of ε‖A‖ too, but estimates them closer."""
    return best / CAUTION**2


def require_invertible_times(task: Task, route: str) -> None:
    if any(0 < abs(target.t) < _LEAST_TIME for target in task.ask.targets):
        raise Inapplicable(f"the {route} route needs |t| of at least {_LEAST_TIME:g}, or 0.")
