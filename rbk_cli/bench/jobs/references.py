"""Slow and sure ways to the true solution of a job. They share no code with the solver."""

import math
from typing import Any

import numpy as np
from scipy.special import ive

from rbk_cli.gallery.reference.direct import linear_solve
from rbk_cli.gallery.reference.functions import reference_function
from rbk_cli.gallery.reference.task import ReferenceTask


def by_taylor(A: Any, b: np.ndarray, norm: float | None = None) -> np.ndarray:
    """exp(A)b, in steps of norm at most 1, for which 20 terms reach the rounding level."""
    steps, x = math.ceil(norm or abs(A).sum(axis=0).max()), b
    for _ in range(steps):
        term = x
        for k in range(1, 20):
            term = A @ term / (k * steps)
            x = x + term
    return x


def by_bessel(H: Any, interval: tuple[float, float], t: complex, b: np.ndarray) -> np.ndarray:
    """exp(tH)b for a Hermitian H with its spectrum in the interval.

    It sums exp(zx) = I₀(z) + 2·Σ Iₖ(z)·Tₖ(x) until the Bessel functions have vanished.
    """
    centre, radius = sum(interval) / 2, (interval[1] - interval[0]) / 2
    z = t * radius
    weights = ive(np.arange(int(2 * abs(z)) + 40), z)
    weights = weights[: np.flatnonzero(abs(weights) > 1e-20)[-1] + 1]
    previous, current = b, (H @ b - centre * b) / radius
    x = weights[0] * previous
    for weight in weights[1:]:
        x = x + 2 * weight * current
        previous, current = current, 2 * (H @ current - centre * current) / radius - previous
    return np.exp(t * centre + abs(z.real)) * x


def by_refinement(A: Any, b: np.ndarray) -> np.ndarray:
    """A⁻¹b for a sparse A."""
    found = linear_solve(ReferenceTask(A, b, "inv", 1.0, 0.0, hermitian=False))
    assert found
    return found.x


def by_eigenvectors(f: str, A: np.ndarray, b: np.ndarray) -> np.ndarray:
    """f(A)b. Its error grows with the condition number of the eigenvectors."""
    values, V = np.linalg.eig(A)
    return V @ (reference_function(f).on_numbers(values) * np.linalg.solve(V, b))
