"""Eight first-kind integral equations ∫ K(s, t) f(t) dt = g(s), discretized as M x ≈ c.

They are those of P. C. Hansen's Regularization Tools 4.1 (Numer. Algorithms 46, 2007) with
default options. The formulas are arranged so that no nearly equal numbers are subtracted;
the toolbox's own lose about n²·eps in baart and phillips. Symmetric kernels are evaluated
with commutative operations only, so M equals its transpose bit for bit.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import exprel

from rbk_cli.gallery.equation import Equation


def baart(n: int) -> Equation:
    """K = exp(s cos t) on [0, π/2] × [0, π], Galerkin. Not symmetric; n even."""
    ds, dt = np.pi / (2 * n), np.pi / n
    nodes = np.arange(2 * n + 1) / 2  # the ends and middles of the cells, in cell widths
    cos_t = np.cos(nodes * dt)
    weight = np.sqrt(ds * dt) * exprel(ds * cos_t)
    s = np.arange(n) * ds

    def rows(part: slice) -> np.ndarray:
        return _simpson(weight * np.exp(s[part, None] * cos_t))

    g = exprel(nodes * ds) + exprel(-nodes * ds)  # 2 sinh(s) / s
    x = 2 * np.sin(nodes[1::2] * dt) * np.sin(dt / 2) / np.sqrt(dt)
    return Equation(rows, x, np.sqrt(ds) * _simpson(g))


def phillips(n: int) -> Equation:
    """K = 1 + cos(π(s − t)/3) for |s − t| < 3, on [−6, 6]², Galerkin.

    Symmetric, Toeplitz and banded; n a multiple of 4.
    """
    h, omega, band = 12 / n, np.pi / 3, n // 4
    theta = omega * h / 2
    sinc = np.sin(theta) / theta
    column = np.zeros(n)
    column[:band] = h * (1 + sinc**2 * np.cos(2 * theta * np.arange(band)))
    column[band] = h / 2 * (1 - sinc**2)
    distance = np.abs(_centred(n, h))
    cos, sin = np.cos(omega * distance), np.sin(omega * distance)
    c = (6 - distance) * (1 + sinc * cos / 2) + sin * (4 * sinc - np.cos(theta)) / (2 * omega)
    x = np.where(distance < 3, 1 + sinc * cos, 0)
    return Equation(_toeplitz(column, column), np.sqrt(h) * x, np.sqrt(h) * c, centrosymmetric=True)


def shaw(n: int) -> Equation:
    """K = (cos s + cos t)² sinc²(π(sin s + sin t)) on [−π/2, π/2]², midpoint rule.

    Symmetric and indefinite; n even.
    """
    h = np.pi / n
    t = _centred(n, h)
    cos, sin = np.cos(np.abs(t)), np.copysign(np.sin(np.abs(t)), t)

    def rows(part: slice) -> np.ndarray:
        return h * ((cos[part, None] + cos) * np.sinc(np.abs(sin[part, None] + sin))) ** 2

    x = 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)
    return Equation(rows, x, centrosymmetric=True)


def deriv2(n: int) -> Equation:
    """K is the Green's function of d²/ds² on [0, 1], Galerkin. Symmetric negative definite."""
    h, t = _unit_cells(n)

    def rows(part: slice) -> np.ndarray:
        s = t[part, None]
        return h * np.minimum(s, t) * (np.maximum(s, t) - 1) + (s == t) * (h**2 / 6)

    return Equation(rows, np.sqrt(h) * t, np.sqrt(h) * t * (t**2 + h**2 / 4 - 1) / 6)


def foxgood(n: int) -> Equation:
    """K = √(s² + t²) on [0, 1]², midpoint rule. Symmetric."""
    h, t = _unit_cells(n)
    square = t**2
    c = ((1 + square) ** 1.5 - t**3) / 3
    return Equation(lambda part: h * np.sqrt(square[part, None] + square), t, c)


def gravity(n: int) -> Equation:
    """K is the vertical pull of a mass at depth 1/4, on [0, 1]², midpoint rule.

    Symmetric and Toeplitz.
    """
    h, t = _unit_cells(n)
    depth = 0.25
    column = h * depth / (depth**2 + (np.arange(n) * h) ** 2) ** 1.5
    return Equation(_toeplitz(column, column), np.sin(np.pi * t) + np.sin(2 * np.pi * t) / 2)


def heat(n: int) -> Equation:
    """The inverse heat equation with conductivity 1, of Volterra type, midpoint rule.

    Lower triangular and Toeplitz; n even.
    """
    h, t = _unit_cells(n)
    column = h * np.exp(-1 / (4 * t)) / (2 * np.sqrt(np.pi) * t**1.5)
    r = 20 * np.arange(1, n + 1) / n
    pieces = [3 * r**2 / 16, 0.75 + (r - 2) * (3 - r), 0.75 * np.exp(6 - 2 * r)]
    return Equation(_toeplitz(column, np.zeros(n)), np.select([r < 2, r < 3, r <= 10], pieces))


def wing(n: int) -> Equation:
    """K = t exp(−s t²) on [0, 1]², with a discontinuous solution, Galerkin. Not symmetric."""
    h, t = _unit_cells(n)
    x = np.sqrt(h) * ((t > 1 / 3) & (t < 2 / 3))
    c = np.sqrt(h) * np.exp(-t / 9) * exprel(-t / 3) / 6
    return Equation(lambda part: h * t * np.exp(-t[part, None] * t**2), x, c)


def _unit_cells(n: int) -> tuple[float, np.ndarray]:
    """The width and the midpoints of n cells of [0, 1]."""
    return 1 / n, (np.arange(n) + 0.5) / n


def _centred(n: int, h: float) -> np.ndarray:
    """The midpoints of n cells of width h around 0. Reversing them exactly negates them."""
    return (np.arange(n) - (n - 1) / 2) * h


def _simpson(values: np.ndarray) -> np.ndarray:
    """The mean over each cell, from values at its ends and middle along the last axis."""
    return (values[..., :-1:2] + 4 * values[..., 1::2] + values[..., 2::2]) / 6


def _toeplitz(column: np.ndarray, row: np.ndarray) -> Callable[[slice], np.ndarray]:
    """The rows of the Toeplitz matrix with this first column and, past its corner, first row."""
    M = sliding_window_view(np.concatenate([column[::-1], row[1:]]), len(column))[::-1]
    return lambda part: M[part].copy()
