"""Where the eigenvalues of A can lie, by the bounds of Gershgorin and Bendixson."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.scipy_loops import absolute_sums

_PANEL = 256  # rows
_ROUNDING = 1e-12  # of each entry: what the products along a path of the graph may be off by
_NEARLY_NORMAL = 1e6  # past this max(D)/min(D), as under convection, eigenvalues say too little


@dataclass(frozen=True)
class Box:
    """A rectangle in the complex plane."""

    left: float
    right: float
    bottom: float = 0.0
    top: float = 0.0

    @property
    def centre(self) -> complex:
        x, y = (self.left + self.right) / 2, (self.bottom + self.top) / 2
        return complex(x, y) if y else x

    @property
    def half_sides(self) -> tuple[float, float]:
        return (self.right - self.left) / 2, (self.top - self.bottom) / 2

    @property
    def radius(self) -> float:
        """About 0."""
        return math.hypot(max(-self.left, self.right), max(-self.bottom, self.top))

    def reach(self, t: complex) -> float:
        """The greatest Re(t·z)."""
        x, y = t.real, -t.imag
        return max(x * self.left, x * self.right) + max(y * self.bottom, y * self.top)

    def with_leading_side(self, sign: float, x: float) -> "Box":
        """The right side moved to x if ``sign`` is positive, and else the left."""
        ends = (min(self.left, x), x) if sign > 0 else (x, max(self.right, x))
        return Box(*ends, self.bottom, self.top)

    def within(self, other: "Box") -> "Box":
        x = np.clip([self.left, self.right], other.left, other.right).tolist()
        y = np.clip([self.bottom, self.top], other.bottom, other.top).tolist()
        return Box(*x, *y)


@dataclass(frozen=True)
class Enclosure:
    box: Box
    """Holds the numerical range, and so the eigenvalues."""
    diagonal: np.ndarray
    radii: tuple[np.ndarray, ...]
    """Of Gershgorin's discs, by rows and by columns. Not kept for Hermitian A."""
    typical: Box
    """The same from the mean disc. The spectrum may fill ``box`` only if the two are alike."""

    def growth_rates(self, t: complex) -> tuple[float, float]:
        """Bounds on log ‖exp(t·A)‖: in the 2-norm, and in the better of the 1-norm and ∞-norm.

        The second is 0 for the generator of a Markov chain.
        """
        by_discs = [float(((t * self.diagonal).real + abs(t) * r).max()) for r in self.radii]
        return self.box.reach(t), min(by_discs, default=math.inf)

    def log_growth(self, t: complex) -> float:
        """The better of them, as a bound in the 2-norm."""
        two, other = self.growth_rates(t)
        return min(two, other + math.log(len(self.diagonal)) / 2)


def enclose(A: Any, diagonal: np.ndarray, hermitian: bool) -> Enclosure:
    """Of a dense or CSR matrix."""
    A = in_double(A)
    rows = off_diagonal_sums(A, diagonal)
    if not math.isfinite(rows.max()):
        require_finite(A, "A")
    if hermitian:
        typical = Box(*_interval(diagonal.real.mean(keepdims=True), rows.mean()))
        return Enclosure(Box(*_interval(diagonal.real, rows)), diagonal, (), typical)
    columns = off_diagonal_sums(A, diagonal, axis=0)
    radii = (rows + columns) / 2
    box = Box(*_interval(diagonal.real, radii), *_interval(diagonal.imag, radii))
    return Enclosure(box, diagonal, (rows, columns), box)


def tightened(discs: Enclosure, A: Any) -> Enclosure:
    """With a box from the Hermitian and the skew-Hermitian part of A."""
    A, diagonal = in_double(A), discs.diagonal
    mirror = A.conj().T
    along = off_diagonal_sums(A + mirror, 2 * diagonal.real) / 2
    across = off_diagonal_sums(A - mirror, 2 * diagonal.imag) / 2
    box = Box(*_interval(diagonal.real, along), *_interval(diagonal.imag, across))
    return Enclosure(box, diagonal, discs.radii, box)


def support(A: Any, directions: np.ndarray) -> np.ndarray:
    """For each unit u, a bound on Re(u·z) over the numerical range of A.

    It is Gershgorin's bound on the Hermitian part of u·A. Several directions give a polygon that
    follows the parabola of a convection-diffusion operator, where a rectangle has corners.
    """
    entries, n = sp.coo_array(in_double(A)), A.shape[0]
    off = entries.row != entries.col
    i, j, values = entries.row[off], entries.col[off], entries.data[off]
    places, zeros = (np.concatenate([i, j]), np.concatenate([j, i])), np.zeros_like(values)
    # Both have the pattern of A + Aᴴ, so their entries line up.
    own = sp.csr_array((np.concatenate([values, zeros]), places), (n, n))
    mirrored = sp.csr_array((np.concatenate([zeros, values.conj()]), places), (n, n)).data
    rows, diagonal = np.repeat(np.arange(n), np.diff(own.indptr)), entries.diagonal()

    def bound(u: complex) -> float:
        radii = np.bincount(rows, np.abs(u * own.data + np.conj(u) * mirrored), n) / 2
        return float(((u * diagonal).real + radii).max())

    return np.array([bound(u) for u in directions])


def is_nonnegative_off_diagonal(A: Any, sign: float, diagonal: np.ndarray) -> bool:
    """Of sign·A, for a dense or CSR matrix."""
    if A.dtype.kind == "c":
        return False
    if sp.issparse(A):
        wrong = A.data < 0 if sign > 0 else A.data > 0
        if A.has_canonical_format:
            return np.count_nonzero(wrong) == np.count_nonzero(sign * diagonal < 0)
        places = np.flatnonzero(wrong)
        return bool((A.indptr.searchsorted(places, "right") - 1 == A.indices[places]).all())
    for first in range(0, len(A), _PANEL):  # a mapped matrix is never loaded whole
        panel = A[first : first + _PANEL]
        wrong = panel < 0 if sign > 0 else panel > 0
        if np.count_nonzero(wrong) > np.count_nonzero(wrong.diagonal(first)):
            return False
    return True


def off_diagonal_sums(A: Any, diagonal: np.ndarray, axis: int = 1) -> np.ndarray:
    """Of the absolute values in each row, or with ``axis=0`` in each column."""
    sums = np.abs(A).sum(axis) if isinstance(A, np.ndarray) else absolute_sums(A, axis)
    return np.maximum(sums - np.abs(diagonal), 0)


def _interval(centres: np.ndarray, radii: np.ndarray) -> tuple[float, float]:
    return float((centres - radii).min()), float((centres + radii).max())


def imaginary_reach(A: Any) -> float:
    """A bound on the imaginary parts of the eigenvalues of a real A. Infinite if none is found.

    M⁻¹·K with a lumped mass, an RC network and a reversible Markov chain are symmetric but for a
    scaling D of the unknowns. Gershgorin's bounds reach as far from the real axis as such an A is
    stiff, and Bendixson's bound for D⁻¹·A·D does not.
    """
    if A.dtype.kind == "c":
        return math.inf
    A = _between_inner_unknowns(sp.coo_array(in_double(A)))
    d = _symmetrizing_scales(A)
    if not d.max() / d.min() <= _NEARLY_NORMAL:
        return math.inf
    A.data *= d[A.indices] / np.repeat(d, np.diff(A.indptr))
    skew = abs(A - A.T) - _ROUNDING * abs(A)
    skew.data = skew.data.clip(0)
    return float(skew.sum(axis=1).max()) / 2


def _between_inner_unknowns(A: sp.coo_array) -> sp.csr_array:
    """The entries off the diagonal, among the unknowns that both give and receive.

    The others are sources and absorbing states, whose eigenvalues are their diagonal entries.
    """
    kept, n = (A.row != A.col) & (A.data != 0), A.shape[0]
    inner = np.bincount(A.row[kept], minlength=n) * np.bincount(A.col[kept], minlength=n) > 0
    kept &= inner[A.row] & inner[A.col]
    return sp.csr_array((A.data[kept], (A.row[kept], A.col[kept])), A.shape)


def _symmetrizing_scales(A: sp.csr_array) -> np.ndarray:
    """d with dᵢ/dⱼ = √|aᵢⱼ/aⱼᵢ| on the edges of a spanning forest, and 1 at its roots."""
    inverses = sp.csr_array((1 / A.data, A.indices, A.indptr), A.shape)
    ratios = sp.csr_array(abs(A * inverses.T).sqrt())
    roots = np.unique(connected_components(ratios)[1], return_index=True)[1]
    above = dijkstra(ratios, True, roots, True, unweighted=True, min_only=True)[1]
    above[roots] = roots
    d = ratios[np.arange(len(above)), above]
    d[roots] = 1
    while not np.array_equal(above, above[above]):  # each turn doubles the length of the paths
        d, above = d * d[above], above[above]
    return d
