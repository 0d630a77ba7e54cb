"""Where to put the pole σ. It is real unless A is complex and not Hermitian."""

import math
from contextlib import suppress

import numpy as np

from rbk_cli.functions.projected import UndefinedError
from rbk_cli.paper.process import ritz_values
from rbk_cli.solver.enclosure import Enclosure
from rbk_cli.solver.routes.offer import Inapplicable
from rbk_cli.solver.routes.shift_invert_inverse import Inverse, invert
from rbk_cli.solver.task import Task

_AHEAD = 10  # of t·A's leading eigenvalue: the best single pole for exp at ten digits
_REGULAR = 100  # how much more than for a normal A the inverse may stretch a random vector
_FARTHEST = 1000  # of t·σ: exp overflows sooner, so no eigenvalue can call for a farther pole
_DECAYED = 1e-8  # a user's f that falls by this from one end of the spectrum is treated like exp
_BESIDE = 1e-13  # of ‖A‖: a pole this far from a singularity of f leaves a singular A regular
_INVERSE_STEPS = 8  # enough to find the eigenvalue nearest to a singularity within a small factor


def leading_direction(task: Task, enclosure: Enclosure) -> complex | None:
    """The unit d for which f falls off exponentially with Re(d·λ), if there is one."""
    target, box = task.longest, enclosure.box
    t = target.t or 1.0
    if not task.f.known:
        left, right = np.abs(target.near(np.array([box.left, box.right])))
        return 1.0 if left <= _DECAYED * right else -1.0 if right <= _DECAYED * left else None
    if not task.f.is_phi:
        return None
    if task.op.dtype.kind == "c" and not task.hermitian:
        return t / abs(t)
    return math.copysign(1, t.real) if t.real else None


def inverse_at_best_pole(task: Task, enclosure: Enclosure) -> Inverse:
    direction = leading_direction(task, enclosure)
    if direction is None:
        return _beside_singularity(task, enclosure)
    return _ahead_of_spectrum(task, enclosure, direction)


def typical_time(task: Task) -> float:
    sizes = [abs(target.t) for target in task.targets if target.t] or [1.0]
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
            if inverse.factors.is_definite() if task.hermitian else regular:
                return inverse
        if not task.hermitian and distance * time > _FARTHEST + abs(task.longest.shift):
            raise Inapplicable(
                "the shift-invert route finds no safe pole: A is too far from normal. "
                "Use another route."
            )
        distance = min(4 * distance, (bound - guess) * (1 + _BESIDE) + _AHEAD / time)
    return _inverse(task, enclosure, (guess + distance) / d)


def _beside_singularity(task: Task, enclosure: Enclosure) -> Inverse:
    """Across it from the spectrum, at the geometric mean of the least and greatest distance."""
    target, box = task.longest, enclosure.box
    singularity = -target.shift / target.t if target.t else 0.0
    away = -1 if box.centre.real >= singularity.real else 1
    farthest = (box.radius + abs(singularity)) or 1.0
    beside = max(_BESIDE * farthest, abs(singularity.imag))
    inverse = _inverse(task, enclosure, singularity.real + away * beside)
    inverted = ritz_values(inverse.op, False, _INVERSE_STEPS, task.rng)
    task.log.matvecs += len(inverted)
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
