"""Which routes to try, in which order, and for how long. docs/routes.md states the same rules.

All routes but the polynomial one know roughly what they will cost. That one is often the cheapest
of all, but only trying can show it. So it gets a trial before each rival, in proportion to what the
rival would cost.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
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
    preconditioned,
    read_off,
    repeated,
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
_RIVALS = [*_WAYS["stepping"], *_WAYS["shift-invert"], dense.offer, *_CAREFUL, read_off.offer]
_ENTRY_WAYS: list[Way] = [nonnegative.offer, dense.entrywise_offer, dense.extended_offer]
_SHORT_SOLVE = 15  # steps of a polynomial solve that goes well
_SMALL = 400  # rows up to which the whole matrix is priced before anything is tried
_WHOLE = 1.5  # first looks, which is what a small matrix may cost to be solved whole
_FACTORED = 4  # and a sparse one to be factorized at once, since few are well-conditioned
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
    if task.ask.accuracy == "entry":
        for offer in _by_cost(nonnegative.offers_for_entries(task, _ENTRY_WAYS)):
            yield Attempt(offer, "each entry must be accurate", Budget(task.ask.patience, 0))
    elif task.ask.route != "auto":
        yield from _only(task, _WAYS[task.ask.route], "it was asked for")
    elif not task.ask.is_free:
        yield from _only(task, [polynomial.offer], "one of its options was given")
    elif task.op.kind == "disk":
        yield from _only(task, [polynomial.offer], "no other route reads the disk fewer times")
    elif task.f.scalar_only and not task.A.hermitian:
        yield from _only(task, [polynomial.offer, dense.offer], "f is known only on scalars")
    else:
        yield from _automatic(task)


def _automatic(task: Task) -> Iterator[Attempt]:
    if task.A.is_prepared:
        for offer in _offers(task, [repeated.offer]):
            yield Attempt(offer, "an earlier call has left it")
    krylov = polynomial.offer(task)
    short = _SHORT_SOLVE * costs.krylov_step(task.op, len(task.sides.rows), 2) + 2 * costs.CHECK
    look = short + 2 * costs.check(_SHORT_SOLVE, False, 1)  # it takes two to see any progress
    if nonnegative.grows_apart(task):
        yield from _if_cheap(task, nonnegative.offer, _LONG_SUM * short, "small entries matter")
    if task.f.inverse_power and 0 < costs.least_factorization(task.op) < _FACTORED * look:
        yield from _if_cheap(task, direct.offer, _FACTORED * look, "its factors are cheap")
    elif task.op.n <= _SMALL:
        whole = direct.offer if task.f.inverse_power and task.A.has_entries else dense.offer
        yield from _if_cheap(task, whole, _WHOLE * look, "the matrix is small")
    for offer in _offers(task, [preconditioned.offer]):
        yield Attempt(
            krylov, "it often ends within a few steps", Budget(offer.cost / 8, offer.cost)
        )
        yield Attempt(offer, "A may be a kernel matrix", Budget(offer.cost, 3 * offer.cost))
    if promising := not _suits_a_series(task):
        yield Attempt(krylov, "it often ends within a few steps", Budget(look, 3 * look))
    # Forecasting the size of the factors could take longer than such a series does.
    cheap = max(2 * short, costs.least_factorization(task.op))
    yield from _if_cheap(task, stepping.offer, cheap, "it is cheap")

    offers = _offers(task, _RIVALS)
    rivals = [offer for offer in offers if offer.cost < math.inf]
    for rival in rivals:
        share, reason = _TRIAL * rival.cost, f"it may be cheaper than {rival.way}"
        for offer in (each for each in offers if min(each.cost, each.hope) < _TRIAL * share):
            yield Attempt(offer, reason, Budget(share, rival.cost))
        if promising or look < _TRIAL * share:
            yield Attempt(
                krylov, reason, Budget(share, rival.cost) if promising else Budget(look, 0)
            )
        yield Attempt(
            rival, "it is the cheapest of the rest", Budget(2 * rival.cost, 2 * rival.cost)
        )
    for rival in rivals:
        yield Attempt(rival, "nothing better is left", Budget(10 * rival.cost, costs.PATIENCE))
    # A slow start says little, so the last trial is long. But where exp is beyond any series, it is
    # beyond a Krylov space too, unless b lies in a small one.
    hopeless = task.f.phi_terms and not any(rival.route == "stepping" for rival in rivals)
    patience = look if hopeless else max(costs.PATIENCE / 10, 60 * short)
    yield Attempt(krylov, "nothing better is left", Budget(patience, 10 * patience))


def _suits_a_series(task: Task) -> bool:
    """For exp: no outlying eigenvalue is known to favour a Krylov space, or Arnoldi is dear."""
    if not task.f.phi_terms or task.op.streamed or task.op.kind == "dense":
        return False
    if task.op.kind == "implicit":
        return not task.A.hermitian
    A = task.op.matrix
    return len(task.sides.rows) > 1 or np.diff(A.indptr).max() <= HUB * task.op.entries / task.op.n


def _if_cheap(task: Task, way: Way, limit: float, reason: str) -> Iterator[Attempt]:
    for offer in _offers(task, [way]):
        if offer.cost < limit:
            yield Attempt(offer, reason, Budget(10 * offer.cost, offer.cost))


def _only(task: Task, ways: list[Way], reason: str) -> Iterator[Attempt]:
    """If none applies, the first way says why."""
    return (Attempt(offer, reason) for offer in _offers(task, ways) or [ways[0](task)])


def _offers(task: Task, ways: list[Way]) -> list[Offer]:
    """Those that apply, the cheapest first."""
    offers = []
    for way in ways:
        with suppress(Inapplicable):
            offers.append(way(task))
    return _by_cost(offers)


def _by_cost(offers: list[Offer]) -> list[Offer]:
    return sorted(offers, key=lambda offer: offer.cost)
