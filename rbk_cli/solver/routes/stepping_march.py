"""One sweep in time along a flow: the length of each step, and what each leaves out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.kernels.terms import Terms
from rbk_cli.solver.enclosure import Box
from rbk_cli.solver.outcome import ALLOWANCE
from rbk_cli.solver.routes.stepping_flow import Flow
from rbk_cli.solver.routes.stepping_series import Series, expected_terms, extents, sum_series

_LAST_STEP, _EARLIER_STEP = 0.1, 1e-4  # truncation over tol. v may shrink later, but not its error
_HARMLESS_LOSS, _WORST_LOSS = 30, 1e8  # a step may always lose the first, and never the second
_SOME_DIGITS = 1e12  # a sum that lost less than this still shows how fast v grows
_AIM = 0.75  # of the step that would lose all that is allowed
_MOST_CHANGE = 64  # of the length, from one step to the next
_FORGETTING = 1.5  # each good step lengthens the last that failed by this, as v may have changed
_WIDEST_DISC = 400  # of τ·A; the series' coefficients span e to this power
_LONGEST_SHARED = 2000  # terms past which a series of its own is cheaper for each time


@dataclass(frozen=True)
class Setting:
    """What is known of A + offset before the sweep."""

    box: Box
    bounded: bool
    """Whether the leading side of the box bounds all growth. If not, it follows that of v."""
    hermitian: bool = False


@dataclass(frozen=True)
class Point:
    """v(time) = exp(exponent)·V, after a step from the point ``before``."""

    time: float
    V: np.ndarray
    exponent: np.ndarray
    size: np.ndarray
    """Of each row of V, in the user's units."""
    before: "Point | None" = None
    rate: float = 0.0
    """The growth that the step's series was made for."""
    left_out: float = 0.0
    """By that series, on the scale of V."""
    rounding: float = 0.0


class March:
    def __init__(
        self,
        flow: Flow,
        terms: Terms,
        setting: Setting,
        V: np.ndarray,
        tol: float,
        truncation: float,
        lengths: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """``tol`` is what rounding may cost, and ``truncation`` what the series may leave out."""
        self.truncation = truncation
        self.flow, self.terms, self.setting, self.tol = flow, terms, setting, tol
        self.n, self.box, self.count = V.shape[1], flow.usable(setting.box), 0
        self.lengths = lambda W: lengths(W[:, : self.n])
        self.V, self.exponent = flow.start(V), np.zeros(len(V))
        self.latest = Point(0.0, V, self.exponent, np.ones(len(V)))
        self.too_long = math.inf
        # A short first step removes the fast modes, or shows how fast v grows.
        width = extents(self.box, flow.direction * flow.duration)[0]
        likely_loss = _HARMLESS_LOSS * min(width, self.n**0.5)  # for a b that is mostly noise
        risky = not setting.bounded or self._allowed_loss(flow.duration) < likely_loss
        self.step = flow.duration / (_MOST_CHANGE if risky and width > 2 * _MOST_CHANGE else 1)

    def points(self) -> Iterator[list[Point]]:
        """After each attempt at a step: the stops within it and its end, or none if it failed."""
        stops, d = sorted({stop.time for stop in self.flow.stops}), self.flow.direction
        while (time := self.latest.time) < stops[-1]:
            if self.step < EPS * (time or stops[0]):
                return  # no step succeeds, however short
            ahead, disc = [stop for stop in stops if stop > time], min(extents(self.box, d))
            longest = min(self.step, _WIDEST_DISC / disc if disc else math.inf)
            # A phi function is far smaller at a shorter time, so it cannot share the terms.
            shared = [
                stop
                for stop in ([] if self.flow.order else ahead[1:])
                if expected_terms(self.box, d * min(stop - time, longest)) < _LONGEST_SHARED
            ]
            goal = max([ahead[0], *shared])
            count = math.ceil((goal - time) / longest)
            until = goal if count == 1 else time + (goal - time) / count
            yield self._attempt([*(stop for stop in ahead if stop < until), until])

    def terms_left(self) -> float:
        """If the steps keep their present length."""
        step = min(self.step, rest := self.flow.duration - self.latest.time)
        return expected_terms(self.box, self.flow.direction * step) * rest / step

    def _attempt(self, times: list[float]) -> list[Point]:
        start, d = self.latest.time, self.flow.direction
        tau, taus = times[-1] - start, [d * (time - start) for time in times]
        last = (self.setting.bounded or self.setting.hermitian) and times[-1] == self.flow.duration
        accuracy = (
            self.truncation * (_LAST_STEP if last else _EARLIER_STEP) * tau / self.flow.duration
        )
        least = self.flow.order + 2  # the driving polynomial takes a term for each order to reach v
        sums, count = sum_series(self.terms, self.V, self.box, taus, accuracy, self.lengths, least)
        self.count += count
        loss, allowed = math.inf, self._allowed_loss(tau)
        if sums and (size := norms(sums[-1].W[:, : self.n], 1).min()):
            loss = float(sums[-1].terms_size / size)
            allowed = self._allowed_loss(tau, float(sums[-1].size.min() / size))
        short, box = tau * sum(self.box.half_sides) <= 1, self.box
        change = _AIM * math.log(allowed) / math.log(max(loss, 1.1))
        if loss < _SOME_DIGITS and (loss > allowed or not self.setting.bounded):
            self._follow_growth(sums[-1], tau)
        if loss <= allowed or (short and sums):
            # What a first step loses is the fast modes, and they are now gone.
            change = _MOST_CHANGE if self.setting.bounded and not start else change
            self.step = max(tau * min(max(change, 1), _MOST_CHANGE), self.step * (change >= 1))
            # The loss can set in all at once, so a harmless step says little about a longer one.
            self.step = min(self.step, math.sqrt(tau * max(tau, self.too_long)))
            self.too_long *= _FORGETTING
            return self._accept(sums, times, box)
        self.step, self.too_long = tau * max(change, 0.1), tau
        return []

    def _rounding(self, box: Box, tau: float) -> float:
        """Over the size of the terms. Near the end of an interval it grows with the degree."""
        width = extents(box, self.flow.direction * tau)[0]
        return EPS * (2 + math.sqrt(width))

    def _allowed_loss(self, tau: float, in_users_units: float = 1.0) -> float:
        """How much larger than their sum the terms may be.

        A sum that is smaller in the user's units can afford less. That is no part of the loss,
        since no shorter step would mend it.
        """
        affordable = ALLOWANCE / 4 * self.tol * in_users_units * tau / self.flow.duration
        return min(max(affordable / self._rounding(self.box, tau), _HARMLESS_LOSS), _WORST_LOSS)

    def _accept(self, sums: list[Series], times: list[float], box: Box) -> list[Point]:
        before = replace(self.latest, V=self.latest.V[:0].copy())  # only its errors are needed
        points = [
            Point(
                time,
                each.W[:, : self.n],
                self.exponent + each.exponent,
                each.size,
                before,
                each.exponent.real / (time - before.time),
                each.left_out,
                self._rounding(box, time - before.time) * each.terms_size,
            )
            for each, time in zip(sums, times, strict=True)
        ]
        self.latest = points[-1]
        if self.latest.time < self.flow.duration:
            size = norms(self.latest.V, 1)
            self.V = sums[-1].W / size[:, np.newaxis]
            self.exponent = self.latest.exponent + np.log(size)
        return points

    def _follow_growth(self, series: Series, tau: float) -> None:
        """Move the box's leading side to the growth just seen. Then the terms hardly cancel."""
        d, box = self.flow.direction, self.box
        starting = self.flow.order and not self.latest.time
        if not d.real or (d.imag and box.top > box.bottom) or starting:
            return
        growth = math.log(norms(series.W[:, : self.n], 1).max()) + series.exponent.real
        self.box = self.flow.usable(box.with_leading_side(d.real, growth / tau / d.real))
