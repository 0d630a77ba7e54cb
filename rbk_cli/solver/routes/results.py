"""Which result stands, when several routes have ended or none has converged."""

import math

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.projected import UndefinedError
from rbk_cli.kernels.norms import EPS
from rbk_cli.solver.outcome import BEST_POSSIBLE, CAUTION, Outcome, worst_ratio
from rbk_cli.solver.routes.offer import Offer
from rbk_cli.solver.task import Task


def zero(task: Task) -> Outcome:
    x = np.zeros((len(task.targets), *task.sides.rows.shape), task.op.dtype)
    return Outcome(x, route=task.route.replace("auto", "polynomial"))


def compared(
    task: Task, offer: Offer, outcome: Outcome, ended: dict[str, Outcome | InputError]
) -> Outcome:
    """If two results differ by more than both estimates allow, only a proof decides."""
    if outcome.status != "converged" or offer.proves:
        return outcome
    for way, other in ended.items():
        if isinstance(other, Outcome) and other.status == "stagnated" and other.error < 0.1:
            gap = worst_ratio(task.lengths(outcome.x - other.x), task.lengths(other.x))
            if gap > CAUTION**2 * max(other.error + outcome.error, task.tol):
                advice = f"The results of {way} and {offer.way} contradict each other."
                return outcome._replace(status="stagnated", error=gap, advice=advice)
    return outcome


def blamed_on_noise(task: Task, outcome: Outcome) -> Outcome:
    return outcome._replace(
        advice=f"The products with A have noise of about {task.noise:.0e} of their size: A is not "
        "linear to double precision. An inner solve, a difference quotient or parts that cancel "
        "can cause that. Make the products more accurate, or raise tol."
    )


def best_of(task: Task, results: list[Outcome | InputError]) -> Outcome:
    """Among results with no digit right, one that ran to its end has the truer advice."""
    outcomes = [each for each in results if isinstance(each, Outcome)]
    best = min(outcomes, key=lambda o: (min(o.error, 1), o.status == "max_steps"), default=None)
    undefined = [each for each in results if isinstance(each, UndefinedError)]
    if best and best.error < 1:
        return best
    if (task.hermitian if task.f.singular else undefined) and _has_huge_rows(task):
        advice = (
            "Some rows of A are so much larger than others that rounding hides its small "
            "eigenvalues. If they are penalties, remove their unknowns."
        )
        return (best or zero(task))._replace(status="stagnated", error=math.inf, advice=advice)
    if best and not undefined:
        return best
    raise next(each for each in undefined or results if isinstance(each, InputError))


def _has_huge_rows(task: Task) -> bool:
    sizes = task.row_sizes(task.longest.t, task.longest.shift)
    if not task.f.singular and EPS * sizes.max() < 1:  # too little rounding to feign an overflow
        return False
    return bool((sizes[sizes > 0] < BEST_POSSIBLE * sizes.max()).any())
