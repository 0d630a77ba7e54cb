"""exp(τ·A)·V by the Faber series of an ellipse. Chebyshev's and Taylor's series are its extremes.

The ellipse is z = c + γ·(w + q/w) for |w| = 1: a real interval if q = 1, a disc if q = 0, and an
imaginary interval if q = −1, so a real skew-symmetric A keeps real arithmetic. With Z = (A − c)/γ,

    exp(τ·A) = Σ aₖ·Fₖ,    F₀ = I,  F₁ = Z,  F₂ = Z·F₁ − 2q·F₀,  Fₖ₊₁ = Z·Fₖ − q·Fₖ₋₁.

See Bergamaschi, Caliari and Vianello (Numer. Linear Algebra Appl. 10, 2003) for the ellipse, and
Tal-Ezer and Kosloff (J. Chem. Phys. 81, 1984) for the interval.

The series converges for any ellipse. One that fits the spectrum keeps ‖Fₖ·V‖ near ‖V‖; the norms
are watched, so a poor fit costs terms and digits that are counted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbk_cli.kernels.norms import EPS
from rbk_cli.kernels.terms import Terms
from rbk_cli.kernels.threads import run_parts
from rbk_cli.memory import fits
from rbk_cli.solver.enclosure import Box

_DIGITS = 28  # −log of the usual accuracy of a step
_SPARE_DIGITS = 200  # the same for the table of coefficients, which must outlast a poor fit
_SPAN = 1024  # entries of the shorter times' sums that are added at once, within the cache
_BATCH = 48  # terms between two looks at their norms, and that are kept for the shorter times


@dataclass(frozen=True)
class Series:
    """exp(τ·A)·V = exp(exponent)·W. The sizes are on the scale of W."""

    W: np.ndarray
    exponent: complex
    size: np.ndarray
    """Of each row of W."""
    terms_size: float
    """Of the terms before they cancel."""
    left_out: float


def extents(box: Box, tau: complex) -> tuple[float, float]:
    """Half of the width and of the height of τ times the ellipse in the box."""
    a, b = box.half_sides
    return math.hypot(tau.real * a, tau.imag * b), math.hypot(tau.imag * a, tau.real * b)


def expected_terms(box: Box, tau: complex) -> float:
    """Linear in the time for oscillations, but only its square root for decay."""
    width, height = extents(box, tau)
    return height + 8 * height ** (1 / 3) + math.sqrt(2 * width * _DIGITS) + 6


def coefficients(g: complex, q: float, count: int) -> tuple[np.ndarray, complex]:
    """aₖ and s with exp(g·(w + q/w)) = eˢ·(a₀ + Σ aₖ·(wᵏ + qᵏ/wᵏ)).

    They are Bessel functions, with k·aₖ = g·(aₖ₋₁ − q·aₖ₊₁). Run backward, as Miller did, this
    gives even the tiny ones to full relative accuracy. The identity itself, at the w where the
    left side is largest, fixes their scale.
    """
    ratios, gq, ratio = [1.0 + 0 * g] * count, g * q, 0 * g
    for k in range(count - 1, 0, -1):
        ratios[k] = ratio = g / ((k + gq * ratio) or 1e-300)
    a, k_values = np.cumprod(ratios), np.arange(count)
    toward = g.conjugate() + gq
    w = toward / abs(toward) if toward else 1.0
    on_ellipse = w**k_values + (q / w) ** k_values
    on_ellipse[0] = 1
    return a / (a @ on_ellipse), g * (w + q / w)


def sum_series(
    terms: Terms,
    V: np.ndarray,
    box: Box,
    taus: list[complex],
    accuracy: float,
    lengths: Callable[[np.ndarray], np.ndarray],
    least: int,
) -> tuple[list[Series], int]:
    """For each τ, and the number of terms: at least ``least``. The last τ is the longest.

    It ends when the rest is below ``accuracy`` of the ``lengths`` of the last sum. If that never
    happens, there are no series.
    """
    (half_width, half_height), c = box.half_sides, box.centre
    gamma, q = (half_width + half_height) / 2, (half_width - half_height) / sum(box.half_sides)
    tables = [coefficients(tau * gamma, q, _table_length(box, tau) + least) for tau in taus]
    a = tables[-1][0]
    tails = np.cumsum(np.abs(a[::-1]))  # Σ |aⱼ| over the last 1, 2, … terms
    rest = tails[::-1]
    F = np.array(V, np.result_type(V, c), order=terms.order)
    before, W = np.zeros(F.shape, F.dtype, terms.order), a[0] * F
    term, weights = terms.make(F, W), a.tolist()
    earlier = _EarlierSums([table for table, _ in tables[:-1]], F, W) if len(taus) > 1 else None
    squares, k, wanted = [float(np.square(lengths(V)).sum())], 0, accuracy
    largest, alpha, beta = 0.0, 1 / gamma, -c / gamma
    while True:
        # The largest term so far stands for those to come: they can be large and small in turn.
        enough = max(len(a) - 1 - int(tails.searchsorted(wanted / 2, "right")), least)
        goal = min(enough, k + _BATCH, len(a) - 1)
        for k in range(k + 1, goal + 1):  # noqa: B020
            squares.append(term(before, F, W, alpha, beta, -2 * q if k == 2 else -q, weights[k]))
            before, F = F, before
            if earlier:
                earlier.add(F)
        largest = max(largest, math.sqrt(max(squares[-_BATCH - 1 :])))
        if not largest < math.inf or k == len(a) - 1:
            return [], k
        if k >= enough:
            size = lengths(W)
            wanted = accuracy * size.min() / largest if largest else 1.0
            if 2 * rest[k + 1] <= wanted:
                break
    norms, sums = np.sqrt(squares), [*(earlier.sums() if earlier else ()), W]

    def series(W: np.ndarray, table: tuple[np.ndarray, complex], tau: complex) -> Series:
        sizes = np.abs(table[0])
        terms_size = sizes[: k + 1] @ norms[: len(sizes)] / sizes.sum()
        left_out = 2 * sizes[k + 1 :].sum() * largest
        return Series(
            W, table[1] + tau * c, size if W is sums[-1] else lengths(W), terms_size, left_out
        )

    return list(map(series, sums, tables, taus)), k


def _table_length(box: Box, tau: complex) -> int:
    width, height = extents(box, tau)
    return int(1.3 * height + math.sqrt(2 * (width + height) * _SPARE_DIGITS) + _SPARE_DIGITS / 3)


class _EarlierSums:
    """The same terms under the coefficients of shorter times, added by one product for a batch."""

    def __init__(self, tables: list[np.ndarray], first: np.ndarray, like: np.ndarray) -> None:
        self._tables, self._like, self._taken, self._kept = tables, like, 0, 0
        batch = _BATCH if fits(2 * _BATCH * like.nbytes) else 1
        self._terms = np.empty((batch, like.size), first.dtype)
        self._sums = np.zeros((len(tables), like.size), like.dtype)
        self.add(first)

    def add(self, F: np.ndarray) -> None:
        if self._kept == len(self._terms):
            self._flush()
        self._terms[self._kept] = F.ravel("K")
        self._kept += 1

    def sums(self) -> list[np.ndarray]:
        self._flush()
        order = "F" if np.isfortran(self._like) else "C"
        return [row.reshape(self._like.shape, order=order) for row in self._sums]

    def _flush(self) -> None:
        a = np.zeros((len(self._tables), self._kept), self._like.dtype)
        for row, table in zip(a, self._tables, strict=True):
            part = table[self._taken : self._taken + self._kept]
            row[: len(part)] = np.where(np.abs(part) > EPS**4, part, 0)
        first = int(np.argmax(a.any(axis=1)))  # the shortest times have had all their terms

        def add(part: int) -> None:  # BLAS's own threads would change the rounding
            span = slice(part * _SPAN, (part + 1) * _SPAN)
            self._sums[first:, span] += a[first:] @ self._terms[: self._kept, span]

        run_parts(add, -(-self._like.size // _SPAN))
        self._taken, self._kept = self._taken + self._kept, 0
