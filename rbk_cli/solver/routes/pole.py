"""(A − σ·I)⁻¹: where to put the pole σ, and how a recurrence on that inverse stands for A.

The recurrence gives H̃ and R̃. Then H = σ + H̃⁻¹, R = −R̃·H̃⁻¹ and w(λ) = λ − σ, in the terms of
``projection``. σ is real unless A is complex and not Hermitian.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from rbk_cli.functions.projected import Target, UndefinedError, coefficients
from rbk_cli.kernels.norms import EPS, norm, norms
from rbk_cli.kernels.operator import Operator
from rbk_cli.paper.process import ritz_values
from rbk_cli.solver.enclosure import Enclosure
from rbk_cli.solver.estimates.projection import Eigenbasis, Projection
from rbk_cli.solver.outcome import CAUTION
from rbk_cli.solver.routes.factors import Factors, factorize
from rbk_cli.solver.routes.offer import Inapplicable
from rbk_cli.solver.task import Task

_HALVINGS = 6  # Gershgorin's interval is rarely over 2⁶ times too wide
_AHEAD = 10  # of t·A's leading eigenvalue: the best single pole for exp at ten digits
_REGULAR = 100  # how much more than for a normal A the inverse may stretch a random vector
_FARTHEST = 1000  # of t·σ: exp overflows sooner, so no eigenvalue can call for a farther pole
_DECAYED = 1e-8  # a user's f that falls by this from one end of the spectrum is treated like exp
_BESIDE = 1e-13  # of ‖A‖: a pole this far from a singularity of f leaves a singular A regular
_INVERSE_STEPS = 8  # enough to find the eigenvalue nearest to a singularity within a small factor


@dataclass(frozen=True)
class Inverse:
    pole: complex
    op: Operator
    factors: Factors
    stretch: float
    """Of a random vector."""
    felt_error: float
    """The change in the eigenvalues near the pole that would spoil a solve as much as rounding
    does. It is far smaller if the largest entries of A lie where those eigenvectors do not."""
    backward_error: float
    """Far above ε‖A‖ if the factors have grown, as they can on a ring with strong flow."""


def invert(task: Task, pole: complex, inertia: bool) -> Inverse:
    """Raises ``LinAlgError`` if A − pole·I is singular."""
    factors, op = factorize(task, 1.0, -pole, inertia), task.op
    z = task.rng.standard_normal((1, op.n))
    x = factors.solve(z / norm(z))
    if not 0 < (stretch := norm(x)) < np.inf:
        raise np.linalg.LinAlgError("the inverse overflows")
    X = np.vstack([x, factors.solve(x / stretch)])
    sizes = norms(X, 1)
    residuals = op.apply(X) - pole * X - np.vstack([z / norm(z), x / stretch])
    felt = CAUTION * float((norms(factors.solve(residuals), 1) / sizes).max() / sizes[1])
    entries = int(task.A.fill.entries)
    inverse = Operator(op.matrix, op.kind, entries, lambda X, out: np.copyto(out, factors.solve(X)))
    return Inverse(
        pole, inverse, factors, stretch, felt, float((norms(residuals, 1) / sizes).max())
    )


@dataclass(frozen=True)
class InvertedProjection(Projection):
    pole: complex
    rounding_scale: float
    region: np.ndarray
    """Around the spectrum: the ends of an interval if A is Hermitian, and else many points."""

    within_spectrum: ClassVar[bool] = False

    @cached_property
    def _inverse(self) -> np.ndarray:
        """NaN if H̃ is singular, which the next step can mend."""
        own = self.entries[: self.entries.shape[1]]
        try:
            return np.linalg.inv(own)
        except np.linalg.LinAlgError:
            return np.full_like(own, np.nan)

    @property
    def H(self) -> np.ndarray:
        return self.pole * np.eye(len(self._inverse)) + self._inverse

    @property
    def R(self) -> np.ndarray:
        return -super().R @ self._inverse

    @property
    def scale(self) -> float:
        return self.rounding_scale

    @property
    def is_far_from_normal(self) -> bool:
        """Any stiff A would seem so. ``spread`` counts what grows outside of the space."""
        return False

    @property
    def outline(self) -> np.ndarray:
        return self.region

    @cached_property
    def basis(self) -> Eigenbasis:
        """From H̃, whose eigenvectors are the more accurate."""
        own = Projection(self.entries, self.C, self.own_scale).basis
        # Rounding can give an eigenvalue of H̃ near 0 any size and sign. Keep it within reach of A.
        low, high = self.region - self.pole.real
        one_sided = np.copysign(own.theta, low + high) if low * high >= 0 else own.theta
        offsets = np.clip(1 / one_sided, min(2 * low, 0), max(2 * high, 0))
        order = np.argsort(offsets)
        r = -own.r * offsets
        return Eigenbasis(
            self.pole.real + offsets[order], own.S[:, order], r[:, order], own.c[order]
        )

    def weight(self, points: np.ndarray) -> np.ndarray:
        return np.abs(points - self.pole)

    def weighted(self, target: Target, G: np.ndarray, U: np.ndarray) -> np.ndarray:
        return G @ U - (target.t * self.pole + target.shift) * U

    def share_near(self, point: complex) -> np.ndarray:
        if point == self.pole:  # the factors show that there is no eigenvalue
            return np.zeros(self.C.shape[1])
        return super().share_near(1 / (point - self.pole))

    def far_share(self) -> np.ndarray:
        """``flanks`` covers all of the spectrum."""
        return np.zeros(self.C.shape[1])

    def beyond(self, rounding: float) -> np.ndarray:
        """Ever farther from the pole on both sides, from the nearest that an eigenvalue can be."""
        nearest = (self.weight(self.basis.theta) / (1 + norms(self.basis.r, 0))).min()
        low, high = self.region
        farthest = max(low, high, key=lambda end: abs(end - self.pole))
        rungs = nearest * 2 ** np.arange(0, np.log2(abs(farthest - self.pole) / nearest + 2), 0.5)
        points = self.pole.real + np.concatenate([-rungs, rungs])
        return np.append(points[(low <= points) & (points <= high)], farthest)

    def possible(self, points: np.ndarray) -> np.ndarray:
        return np.clip(points, *self.region)

    def flanks(self, low: float, high: float, count: int) -> np.ndarray:
        """The far Ritz values say little about the end of the spectrum."""
        first, last = self.region.real.min(), self.region.real.max()
        shares = [0.5**k for k in range(_HALVINGS) if 0.5**k * (last - first) > high - low]
        spans = [(low + (first - low) * share, high + (last - high) * share) for share in shares]
        points = np.array([np.linspace(*span, 2 * count) for span in spans]).ravel()
        return points[(points < low) | (points > high)]

    def further_rounding(self, rows: np.ndarray) -> np.ndarray:
        """H̃ is off by ε times its norm."""
        offsets = self.weight(self.basis.theta)
        return EPS * np.outer(offsets[rows] / offsets.min(), offsets)

    def spread(self, n: int) -> float:
        return (self.entries.shape[1] / n) ** 0.5

    def perturbed(self, rng: np.random.Generator) -> np.ndarray:
        E = rng.standard_normal(self._inverse.shape) * (CAUTION * EPS / len(self._inverse) ** 0.5)
        return self.H - (self.own_scale * self._inverse) @ E @ self._inverse

    def coefficients(self, target: Target, lanczos: bool) -> np.ndarray:
        return coefficients(target, self.H, self.C, lanczos and bool(np.isfinite(self.H).all()))


def leading_direction(task: Task, enclosure: Enclosure) -> complex | None:
    """The unit d for which f falls off exponentially with Re(d·λ), if there is one."""
    target, box = task.ask.longest, enclosure.box
    t = target.t or 1.0
    if not task.f.known:
        left, right = np.abs(target.near(np.array([box.left, box.right])))
        return 1.0 if left <= _DECAYED * right else -1.0 if right <= _DECAYED * left else None
    if not task.f.is_phi:
        return None
    if task.op.dtype.kind == "c" and not task.A.hermitian:
        return t / abs(t)
    return math.copysign(1, t.real) if t.real else None


def inverse_at_best_pole(task: Task, enclosure: Enclosure) -> Inverse:
    direction = leading_direction(task, enclosure)
    if direction is None:
        return _beside_singularity(task, enclosure)
    return _ahead_of_spectrum(task, enclosure, direction)


def typical_time(task: Task) -> float:
    sizes = [abs(target.t) for target in task.ask.targets if target.t] or [1.0]
    return math.sqrt(min(sizes)) * math.sqrt(max(sizes))


def _ahead_of_spectrum(task: Task, enclosure: Enclosure, d: complex) -> Inverse:
    """Gershgorin's bound is often far too high, while stiff problems mostly lead near 0."""
    bound, time = min(enclosure.growth_rates(d)), typical_time(task)
    guess = min(bound, max(0.0, float((d * enclosure.diagonal).real.max())))
    distance = _AHEAD / time
    while distance <= bound - guess:
        # An eigenvalue beyond the pole could hide among the stiff ones. And far from normal,
        # A − σ·I can be nearly singular anywhere in the numerical range.
        with suppress(UndefinedError):
            inverse = _inverse(task, enclosure, (guess + distance) / d, inertia=True)
            regular = inverse.stretch * distance <= _REGULAR
            if inverse.factors.is_definite() if task.A.hermitian else regular:
                return inverse
        if not task.A.hermitian and distance * time > _FARTHEST + abs(task.ask.longest.shift):
            raise Inapplicable(
                "the shift-invert route finds no safe pole: A is too far from normal. "
                "Use another route."
            )
        distance = min(4 * distance, (bound - guess) * (1 + _BESIDE) + _AHEAD / time)
    return _inverse(task, enclosure, (guess + distance) / d)


def _beside_singularity(task: Task, enclosure: Enclosure) -> Inverse:
    """Across it from the spectrum, at the geometric mean of the least and greatest distance."""
    target, box = task.ask.longest, enclosure.box
    singularity = -target.shift / target.t if target.t else 0.0
    away = -1 if box.centre.real >= singularity.real else 1
    farthest = (box.radius + abs(singularity)) or 1.0
    beside = max(_BESIDE * farthest, abs(singularity.imag))
    inverse = _inverse(task, enclosure, singularity.real + away * beside)
    inverted = ritz_values(inverse.op, False, _INVERSE_STEPS, task.rng)
    distances = np.abs(inverse.pole + 1 / inverted - singularity)
    nearest = distances[distances > 10 * _BESIDE * farthest].min(initial=farthest)
    del inverse
    distance = math.sqrt(nearest) * math.sqrt(farthest)
    return _inverse(task, enclosure, singularity.real + away * distance)


def _inverse(task: Task, enclosure: Enclosure, pole: complex, inertia: bool = False) -> Inverse:
    """If the pole happens to be an eigenvalue, one nearby serves as well."""
    for moved in (pole, pole * 1.01 + _BESIDE * enclosure.box.radius):
        with suppress(np.linalg.LinAlgError):
            return invert(task, moved, inertia)
    raise UndefinedError(task.f)
