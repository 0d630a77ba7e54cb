"""Taylor's and Neumann's series of a nonnegative matrix N, each with a bound on every entry.

No term is negative, so nothing cancels, and each entry of the sum has a small relative error (Xue
and Ye, Math. Comp. 82, 2013). Vectors are rows. They are kept near the top of the range of double
precision, so that the entries far below their largest do not underflow.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from rbk_cli.kernels.operator import Operator
from rbk_cli.kernels.terms import Terms

_BATCH_GROWTH = 100  # bits by which a sum may grow between two rescalings
_LONGEST_BATCH = 16  # terms
RANGE = 1700  # bits between the largest entry of a row and the least that counts


@dataclass(frozen=True)
class Sum:
    """The sum is V·2^exponent, with an exponent for each row."""

    V: np.ndarray
    exponent: np.ndarray
    error: float
    """A bound on the relative remainder in each entry that is within ``RANGE`` of the largest."""
    terms: int
    growth: float = math.inf
    """If no entry lies below that range: a bound on the rate at which any part of V can grow."""


def _rescaled(top: int, *arrays: np.ndarray) -> np.ndarray:
    """Bring each row of the first array to 2^top, and the others along. Returns the exponents."""
    exponent = np.frexp(arrays[0].max(axis=1, keepdims=True))[1] - top
    for array in arrays:
        np.ldexp(array, -exponent, out=array)
    return exponent


def taylor(
    N: Operator, terms: Terms, size: float, tau: float, start: np.ndarray, tol: float
) -> Generator[int, bool | None, Sum]:
    """exp(τ·N) times the rows of ``start``, where ``size`` is the largest row sum of N.

    If N·p ≤ γ·p/τ for a positive p, and w is term number k > γ − 1, then the remainder is at most
    max(w/p)·γ/(k + 1 − γ)·p. The sum so far serves as p. It yields the terms taken.
    """
    top = 1000 - _BATCH_GROWTH - max(0, math.ceil(math.log2(size or 1)))
    V, F = np.array(start, order=terms.order), np.array(start, order=terms.order)
    G, term, least = np.zeros_like(F), terms.make(F, V), 2.0 ** (top - RANGE)
    exponent, k = _rescaled(top, V, F), 0
    while True:
        bits = math.log2(2 + tau * size / (k + 1))
        for _ in range(max(1, min(int(_BATCH_GROWTH / bits), _LONGEST_BATCH))):
            k += 1
            term(G, F, V, tau / k, 0.0, 0.0, 1.0)
            F, G = G, F
        if V.max() > 2.0**top:
            exponent += _rescaled(top, V, F)
        if (share := float((F / (V + least)).max())) <= tol:
            rate, closed = _growth_rate(N, V, least)
            if (room := k + 1 - tau * rate) > 0 and share * tau * rate <= tol * room:
                return Sum(V, exponent, share * tau * rate / room, k, rate if closed else math.inf)
        if (yield k):
            return Sum(V, exponent, math.inf, k)


def _growth_rate(N: Operator, V: np.ndarray, least: float) -> tuple[float, bool]:
    """The least γ with N·p ≤ γ·p. And whether p could be V itself, with its exact zeros."""
    V, small = np.ascontiguousarray(V), np.less(V, least)
    if not small.any() or not (V + N.apply(np.sign(V)))[small].any():
        return float((N.apply(V) / np.maximum(V, least)).max()), True
    p = V + least
    return float((N.apply(p) / p).max()), False


def neumann(
    N: Operator, terms: Terms, start: np.ndarray, tol: float
) -> Generator[int, bool | None, Sum | None]:
    """(I − N)⁻¹ times the rows of ``start``, or None if the series diverges.

    Let v be the sum of the first m terms and u that of the next m. If u ≤ δ·v with δ < 1, then the
    remainder is at most δ²/(1 − δ)·v. It yields the terms taken.
    """
    V = np.array(start, order=terms.order)
    top = RANGE - 1000  # the rest of the range is room to grow
    exponent = _rescaled(top, V)
    F, G, U = V.copy("K"), np.zeros_like(V), np.zeros_like(V)
    term, least, m = terms.make(F, U), 2.0 ** (top - RANGE), 1
    while True:
        for k in range(m, 2 * m):
            term(G, F, U, 1.0, 0.0, 0.0, 1.0)
            F, G = G, F
            if not k % _LONGEST_BATCH and (yield k):
                return Sum(V + U, exponent, math.inf, k)
        delta = float((U / (V + least)).max())
        if not math.isfinite(U.max()) or (delta >= 1 and _outgrows_itself(N, U)):
            return None
        V += U
        U[:], m = 0, 2 * m
        if delta < 1 and delta**2 <= tol * (1 - delta):
            return Sum(V, exponent, delta**2 / (1 - delta), m)


def _outgrows_itself(N: Operator, U: np.ndarray) -> bool:
    """Whether N·u ≥ u for some part u of U. That proves a spectral radius of 1 or more."""
    U = np.array(U, order="C")
    for _ in range(_LONGEST_BATCH):
        if not (falls := N.apply(U) < U).any():
            return bool(U.any())
        U[falls] = 0
    return False
