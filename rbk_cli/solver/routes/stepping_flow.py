"""The relatives of exp as solutions of v′ = A·v along rays in time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rbk_cli.functions.projected import Target
from rbk_cli.kernels.operator import Operator, Product
from rbk_cli.solver.enclosure import Box

_SAME_RAY = 15  # decimals to which two directions must agree to share a sweep
_MOST_SHRINKING = 20  # the logarithm of (T/s)ᵖ up to which φ at s shares the sweep to T


@dataclass(frozen=True)
class Stop:
    """At this time, weight·exp(exponent)·v is a part of the result for one target."""

    time: float
    target: int
    weight: complex
    exponent: complex


@dataclass(frozen=True)
class Flow:
    """v(s) = exp(s·d·A)·b, with d the unit ``direction``, from s = 0 to the last stop T.

    For ``order`` p > 0 it is v(s) = (s/T)ᵖ·φₚ(s·d·(A + offset))·b. That is driven by a polynomial
    in s, whose p derivatives are carried as further entries of v.
    """

    direction: complex
    stops: list[Stop]
    order: int
    offset: complex

    @property
    def duration(self) -> float:
        return self.stops[-1].time

    def start(self, B: np.ndarray) -> np.ndarray:
        if not self.order:
            return B
        V = np.zeros((len(B), B.shape[1] + self.order), B.dtype)
        V[:, -1] = 1
        return V

    def product(self, op: Operator, B: np.ndarray) -> Product:
        """For an order above 0: of a row of v for each row of B."""
        B, n, rate = np.ascontiguousarray(B), op.n, 1 / (self.direction * self.duration)

        def driven(V: np.ndarray, out: np.ndarray) -> None:
            X = np.ascontiguousarray(V[:, :n])
            op.product(X, AX := np.empty_like(X))
            out[:, :n] = AX + self.offset * X
            out[:, :n] += rate * V[:, n : n + 1] * B
            out[:, n:-1], out[:, -1] = rate * V[:, n + 1 :], 0

        return driven

    def shifted(self, box: Box) -> Box:
        """From a box for A to one for A + offset."""
        x, y = self.offset.real, self.offset.imag
        return Box(box.left + x, box.right + x, box.bottom + y, box.top + y)

    def usable(self, box: Box) -> Box:
        """The box with some width, and with the eigenvalue 0 of the driving polynomial."""
        if self.order:
            box = Box(min(box.left, 0), max(box.right, 0), min(box.bottom, 0), max(box.top, 0))
        least = max(1 / self.duration, box.radius * 1e-15)
        return (
            box
            if sum(box.half_sides) >= least
            else replace(box, left=box.left - least, right=box.right + least)
        )


def flows(targets: list[Target]) -> list[Flow]:
    """One flow for each ray, which serves all the times on it. Targets with t = 0 are left out."""
    f, rays = targets[0].f, defaultdict(list)
    for index, target in enumerate(targets):
        for weight, factor in f.phi_terms if target.t else ():
            t, shift = factor * target.t, factor * target.shift
            d = complex(round((t / abs(t)).real, _SAME_RAY), round((t / abs(t)).imag, _SAME_RAY))
            offset, exponent = (shift / t, 0.0) if f.phi_order else (0.0, shift)
            rays[_plain(d), _plain(offset)].append(Stop(abs(t), index, weight, _plain(exponent)))
    return [
        Flow(d, stops, f.phi_order, offset)
        for (d, offset), on_ray in rays.items()
        for stops in _shared_sweeps(on_ray, f.phi_order)
    ]


def _shared_sweeps(stops: list[Stop], order: int) -> Iterator[list[Stop]]:
    """Rising stops. A φ function is (s/T)ᵖ times smaller at s than at T, which limits sharing."""
    stops = sorted(stops, key=lambda stop: stop.time)
    while order and stops:
        scales = [order * math.log(stops[-1].time / stop.time) for stop in stops]
        apart = sum(scale > _MOST_SHRINKING for scale in scales)
        yield [replace(s, exponent=e) for s, e in zip(stops[apart:], scales[apart:], strict=True)]
        stops = stops[:apart]
    if stops:
        yield stops


def _plain(z: complex) -> complex:
    return z if z.imag else z.real
