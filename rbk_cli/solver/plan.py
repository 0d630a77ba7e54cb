"""Which routes to try, in which order, and for how long. docs/routes.md states the same rules.

All routes but the polynomial one know roughly what they will cost. That one is often the cheapest
of all, but only trying can show it. So it gets a trial before each rival, in proportion to what the
rival would cost.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rbk_cli.solver import costs
from rbk_cli.solver.fill import HUB
from rbk_cli.solver.outcome import Progress
from rbk_cli.solver.routes import (
    dense,
    direct,
    nonnegative,
    polynomial,
    read_off,
    shift_invert,
    stepping,
)
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.task import Task

Way = Callable[[Task], Offer]

_CAREFUL: list[Way] = [dense.entrywise_offer, dense.jacobi_offer, dense.extended_offer]
_WAYS: dict[str, list[Way]] = {
    "polynomial": [polynomial.offer],
    "shift-invert": [shift_invert.offer, direct.offer],
    "stepping": [stepping.offer, nonnegative.offer],
    "dense": [dense.offer, direct.dense_offer, *_CAREFUL],
}
_BESIDES_A_SERIES: list[Way] = [
    *_WAYS["shift-invert"],
    nonnegative.offer,
    dense.offer,
    *_CAREFUL,
    read_off.offer,
]
_ENTRY_WAYS: list[Way] = [nonnegative.offer, dense.entrywise_offer, dense.extended_offer]
_SHORT_SOLVE, _CHECKS = 15, 4  # of a polynomial solve that goes well; the checks include a probe's
_SMALL = 400  # rows up to which the dense route is priced before anything is tried
_PRICING = 10 * costs.CHECK  # about what it takes to price the other routes
_LONG_SUM = 20  # short solves; a dearer sum waits until a result has shown the need for it
_TRIAL = 0.25  # of a rival's cost. Leaving just before the end then loses a factor of 5 at most


class Budget(NamedTuple):
    """Once it has had its ``trial``, a route goes on only while it looks cheaper than ``rival``."""

    trial: float = math.inf
    rival: float = math.inf

    def is_spent(self, progress: Progress) -> bool:
        spent, left = progress
        nearly_done = left <= _TRIAL * self.rival and spent <= 2 * self.rival
        return spent >= self.trial and spent + left > self.rival and not nearly_done


class Attempt(NamedTuple):
    """An offer that comes a second time goes on from where it was left."""

    offer: Offer
    reason: str
    budget: Budget = Budget()


def plan(task: Task) -> Iterator[Attempt]:
    """It solves nothing. It is lazy, because pricing some routes costs as much as an easy solve."""
    if task.accuracy == "entry":
        for offer in sorted(nonnegative.offers_for_entries(task, _ENTRY_WAYS), key=_cost):
            yield Attempt(offer, "each entry must be accurate", Budget(task.patience, 0))
    elif task.route != "auto":
        yield from _named(_offers(task, _WAYS[task.route], required=True), "it was asked for")
    elif not task.is_free:
        yield Attempt(polynomial.offer(task), "one of its options was given")
    elif task.op.kind == "disk":
        yield Attempt(polynomial.offer(task), "no other route reads the disk fewer times")
    elif task.f.scalar_only and not task.hermitian:
        ways: list[Way] = [polynomial.offer, dense.offer]
        yield from _named(_offers(task, ways, required=True), "f is known only on scalars")
    else:
        yield from _automatic(task)


def _named(offers: list[Offer], reason: str) -> Iterator[Attempt]:
    return (Attempt(offer, reason) for offer in sorted(offers, key=_cost))


def _automatic(task: Task) -> Iterator[Attempt]:
    short = _SHORT_SOLVE * costs.krylov_step(task.op, len(task.sides.rows), 2) + 2 * costs.CHECK
    if nonnegative.grows_apart(task):
        for offer in _each_offer(task, [nonnegative.offer]):
            if offer.cost < _LONG_SUM * short:
                yield Attempt(offer, "small entries would else drown", Budget(3 * offer.cost, 0))
    if small := _is_small(task):
        # Reading off an operator's entries takes two whole solves. For exp a series competes.
        if not (task.has_entries or task.f.phi_terms) and task.hermitian:
            yield _first_look(task, short)
        yield from _whole_if_cheap(task, short)
    krylov = polynomial.offer(task)
    promising = not (task.f.phi_terms and (small or _suits_a_series(task)))
    if promising and not small:
        yield _first_look(task, short)

    # A cheap series goes before the forecast of the fill, which could take longer than it does.
    series = _offers(task, [stepping.offer])
    expected = cache(partial(polynomial.expected_cost, task, series))
    if not (series or promising or task.has_entries):
        yield _first_look(task, short)
    if series and series[0].cost < max(2 * short, costs.least_factorization(task.op)):
        if series[0].cost > short:
            yield from _trial(krylov, series[0], promising, expected())
        yield Attempt(series[0], "it is cheap", Budget(10 * series[0].cost, series[0].cost))

    offers = sorted(series + _offers(task, _BESIDES_A_SERIES), key=_cost)
    rivals = [offer for offer in offers if offer.cost < math.inf]
    for k, rival in enumerate(rivals):
        hopeful = [each for each in offers[k + 1 :] if each.hope < _TRIAL**2 * rival.cost]
        for offer in rivals[:k] + hopeful:
            yield from _trial(offer, rival, promising=True)
        yield from _trial(krylov, rival, promising, expected())
        budget = Budget(2 * rival.cost, 2 * rival.cost)
        yield Attempt(rival, "it is the cheapest of the rest", budget)

    for rival in rivals:
        yield Attempt(rival, "nothing better is left", Budget(10 * rival.cost, costs.PATIENCE))
    # A slow start says little, so the last trial is long. But where exp is beyond any series, it is
    # beyond a Krylov space too, unless b lies in a small one.
    patience = short if task.f.phi_terms and not series else max(costs.PATIENCE / 10, 60 * short)
    yield Attempt(krylov, "nothing better is left", Budget(patience, 10 * patience))


def _first_look(task: Task, short: float) -> Attempt:
    look = short + 2 * costs.check(_SHORT_SOLVE, False, 1)  # it takes two to see any progress
    reason = "it often ends within a few steps"
    return Attempt(polynomial.offer(task), reason, Budget(look, 3 * look))


def _is_small(task: Task) -> bool:
    if task.f.inverse_power and task.op.kind == "sparse":
        return task.op.n <= _SMALL or costs.least_factorization(task.op) <= 3 * _PRICING
    return task.op.n <= _SMALL


def _whole_if_cheap(task: Task, short: float) -> Iterator[Attempt]:
    """If that costs no more than pricing the other routes, and a short solve by one of them."""
    limit = _PRICING + short
    if not task.f.phi_terms:  # there is no series, and a Krylov solve takes several checks
        limit += _CHECKS * costs.check(_SHORT_SOLVE, task.hermitian, task.effort)
    ways: list[Way] = [direct.offer if task.f.inverse_power else dense.offer, dense.entrywise_offer]
    for offer in _each_offer(task, ways if task.has_entries else [read_off.offer]):
        if offer.cost > limit:
            continue
        for series in _each_offer(task, [stepping.offer] if offer.cost > 2 * short else []):
            if series.cost < short:
                yield Attempt(series, "it is cheap", Budget(offer.cost, offer.cost))
        yield Attempt(offer, "the matrix is small")


def _suits_a_series(task: Task) -> bool:
    """For exp: no outlying eigenvalue is known to favour a Krylov space, or Arnoldi is dear."""
    if task.op.streamed or task.op.kind == "dense":
        return False
    if task.op.kind == "implicit":
        return not task.hermitian
    A = task.op.matrix
    return len(task.sides.rows) > 1 or np.diff(A.indptr).max() <= HUB * task.op.entries / task.op.n


def _trial(
    offer: Offer, rival: Offer, promising: bool, expected: float = math.inf
) -> Iterator[Attempt]:
    """A share of the rival's cost if the offer is promising, or more if it is expected to win."""
    trial = min(2 * expected, rival.cost) if expected < rival.cost else 0
    if trial := max(trial, promising * _TRIAL * rival.cost):
        yield Attempt(offer, f"it may be cheaper than {rival.way}", Budget(trial, rival.cost))


def _cost(offer: Offer) -> float:
    return offer.cost


def _offers(task: Task, ways: list[Way], required: bool = False) -> list[Offer]:
    """If one is ``required`` and none applies, the first way says why."""
    offers = list(_each_offer(task, ways))
    return offers if offers or not required else [ways[0](task)]


def _each_offer(task: Task, ways: list[Way]) -> Iterator[Offer]:
    for way in ways:
        with suppress(Inapplicable):
            yield way(task)
