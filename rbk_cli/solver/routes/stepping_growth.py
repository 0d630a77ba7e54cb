"""The error of a sweep: what each step left out, times how much exp can amplify it afterwards.

A ``Growth`` maps times s to log ‖exp(s·d·(A + offset))‖, for the direction d of a flow.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rbk_cli.solver.enclosure import Enclosure
from rbk_cli.solver.outcome import CAUTION, ROUNDING_SCALES
from rbk_cli.solver.routes.stepping_flow import Flow
from rbk_cli.solver.routes.stepping_march import Point

Growth = Callable[[np.ndarray], np.ndarray]

_WITHIN_A_STEP = np.linspace(0, 1, 9)  # errors arise all along it


def least(one: Growth, other: Growth) -> Growth:
    return lambda s: np.minimum(one(s), other(s))


def bounded_growth(enclosure: Enclosure | None, flow: Flow, bounded: bool) -> Growth:
    """Without an enclosure, only a flow that keeps lengths is ``bounded``."""
    offset = (flow.direction * flow.offset).real
    if enclosure is None:
        return lambda s: offset * s + (0 if bounded else math.inf)
    two, other = (rate + offset for rate in enclosure.growth_rates(flow.direction))
    if two <= other:
        return lambda s: two * s
    return lambda s: np.minimum(two * s, other * s + math.log(len(enclosure.diagonal)) / 2)


def measured_growth(points: list[Point], flow: Flow) -> Growth:
    """From the points of a random unit vector.

    Its length shows growth that is spread over the unknowns. Growth in a few of them starts from
    1/√n, and shows in the largest entry. Four standard deviations allow for chance.
    """
    times, sizes = [0.0], [0.0]
    for point in points:
        size = max(point.size[0], np.abs(point.V).max() * point.V.size**0.5 / 4)
        times.append(point.time)
        sizes.append(math.log(CAUTION * size + point.rounding) + point.exponent[0].real)
    offset = (flow.direction * flow.offset).real
    return lambda s: np.interp(s, times, sizes) + offset * s


def first_of_copies(
    point: Point, lengths: Callable[[np.ndarray], np.ndarray]
) -> tuple[Point, np.ndarray]:
    """Of a sweep from b times each of ``ROUNDING_SCALES``: b's own rows, and their spread."""
    copies = len(ROUNDING_SCALES)
    exponent, k = point.exponent.reshape(copies, -1, 1), len(point.V) // copies
    V = point.V.reshape(copies, k, -1) * np.exp(exponent - exponent[0]) / ROUNDING_SCALES
    own = replace(point, V=point.V[:k], exponent=point.exponent[:k], size=point.size[:k])
    return own, CAUTION * lengths(V[1:] - V[0]).max(axis=0) / own.size


def relative_errors(point: Point, growth: Growth) -> np.ndarray:
    """Of each row: from truncation, and from the steps' rounding. They grow at least as v does."""
    errors, step = np.zeros((2, len(point.size))), point
    while step.before:
        made = np.array([[step.left_out], [step.rounding]])
        early = (step.time - step.before.time) * _WITHIN_A_STEP
        gain = (growth(point.time - step.time + early) - step.rate * early).max()
        grown = made / point.size * np.exp(gain + (step.exponent - point.exponent).real)
        errors, step = errors + np.fmax(made / step.size, grown), step.before
    return errors
