"""References from polynomials in A whose coefficients do not depend on b."""

from itertools import count
from math import ceil

import numpy as np
from scipy.fft import dct

from rbk_cli.gallery.reference.task import EPS, Candidate, ReferenceTask, length, relative

# f(z) = Σ weight · exp(rate · z), as pairs (weight, rate)
_EXPONENTIALS: dict[str, list[tuple[complex, complex]]] = {
    "exp": [(1, 1)],
    "cos": [(0.5, 1j), (0.5, -1j)],
    "sin": [(-0.5j, 1j), (0.5j, -1j)],
}
_STAGE_NORM = 3  # small enough that the terms of a stage hardly cancel
_STAGE_TERMS = 30  # 3³⁰/30! is below eps
_NOISIEST = 100 * EPS  # of max |f|: late coefficients up to this come from rounding in the nodes


def taylor(task: ReferenceTask) -> Candidate | None:
    """exp(B) b = exp(B/s)ˢ b with B = t·A + shift·I, each of the s stages by its Taylor series.

    If B and b have no negative entries nothing cancels, and one stage is accurate. Otherwise
    the error is measured by a second sum, from b moved by a few rounding errors.
    """
    if not isinstance(task.function, str) or task.function not in _EXPONENTIALS:
        return None
    b, terms = task.b, _EXPONENTIALS[task.function]
    bound = abs(task.t) * task.norm_bound + abs(task.shift)
    real = not any(map(np.iscomplexobj, (task.A, b, task.t, task.shift)))
    positive = real and min(b.min(), task.t.real, task.shift.real) >= 0 and task.nonnegative
    if positive and task.function == "exp":
        if not 3 * bound + _STAGE_TERMS <= task.affordable_products:
            return None
        x = _exponential(task, b, 1, 1, bound)
        return Candidate(x, relative(EPS * (1 + bound) * length(x), x))
    if not 2 * len(terms) * _STAGE_TERMS * (bound / _STAGE_NORM + 1) <= task.affordable_products:
        return None
    stages = max(1, ceil(bound / _STAGE_NORM))
    noise = np.random.default_rng(0).standard_normal(len(b))
    x, other = (
        np.sum([w * _exponential(task, v, rate, stages, bound) for w, rate in terms], axis=0)
        for v in (b, b + 4 * EPS * length(b) / length(noise) * noise)
    )
    if real:
        x = x.real
    return Candidate(x, max(EPS, relative(length(other - x), x)))


def _exponential(
    task: ReferenceTask, x: np.ndarray, rate: complex, stages: int, bound: float
) -> np.ndarray:
    """exp(rate·B) x, where |rate| = 1 and ‖B‖ ≤ bound."""
    for _ in range(stages):
        term = x
        for k in count(1):
            term = rate * (task.t * task.product(term) + task.shift * term) / (stages * k)
            x = x + term
            # Small terms can grow again; only once this ratio is below 1 is the rest bounded.
            ratio = bound / (stages * (k + 1))
            if ratio < 1 and not length(term) * ratio / (1 - ratio) > EPS / 4 * length(x):
                break
    return x


def chebyshev(task: ReferenceTask, ritz: bool = False) -> Candidate | None:
    """f(B) b = Σ aₖ Tₖ(X) b for a Hermitian A, with X the map of its spectrum into [−1, 1].

    It applies when f is so smooth on an interval around the spectrum that the aₖ fall to
    rounding level within the budget. With ``ritz`` the interval is estimated from products, which
    is tighter than bounds from the entries, and all that a matrix-free A allows.
    """
    if not task.hermitian:
        return None
    low, high = task.lanczos_interval if ritz or task.matrix_free else _spectral_interval(task)
    centre, radius = (high + low) / 2, (high - low) / 2
    budget = task.affordable_products
    nodes = np.cos(np.pi * np.arange(2 * budget + 1) / (2 * budget))
    z = task.t * (centre + radius * nodes) + task.shift
    values = task.f.on_numbers(z)
    largest = np.abs(values).max()
    if not (0 < largest < np.inf and radius > 0):
        return None
    a = dct(values, type=1) / (2 * budget)
    noise = max(np.abs(a[budget:]).max(), EPS / 4 * largest)
    if noise > _NOISIEST * largest:
        return None
    degree = np.flatnonzero(np.abs(a) > 2 * noise).max(initial=0) + 2
    previous, current = task.b, (task.product(task.b) - centre * task.b) / radius
    x = a[0] / 2 * previous + a[1] * current
    for k in range(2, degree + 1):
        following = 2 * (task.product(current) - centre * current) / radius - previous
        previous, current = current, following
        x += a[k] * current
    if not length(current) <= 1.001 * length(task.b):  # an eigenvalue lies outside the interval
        return None
    # Rounding in step k reaches the sum through all later terms, and moves X by eps·‖A‖/radius.
    spread = np.sum(np.abs(a[: degree + 1]) * np.arange(degree + 1)) * (1 + abs(centre) / radius)
    error = EPS * (largest + spread) + noise * degree
    return Candidate(x, relative(error * length(task.b), x))


def _spectral_interval(task: ReferenceTask) -> tuple[float, float]:
    """Gershgorin's interval, cut to the bound on the norm and to the known floor."""
    diagonal = task.A.diagonal().real
    radii = task.absolute_product(np.ones(len(diagonal))) - np.abs(diagonal)
    floor = -np.inf if task.floor is None else task.floor
    low = max((diagonal - radii).min(), -task.norm_bound, floor)
    return float(low), float(min((diagonal + radii).max(), task.norm_bound))
