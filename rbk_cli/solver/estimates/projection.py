"""A chain as the error estimates see it: a small matrix that stands for A, and what it leaves out.

Both Krylov routes give A·V = V·H + w(A)·V₊·R + F, where V₊ is the head and F is rounding. On the
polynomial route w = 1. Shift-and-invert overrides the methods here that depend on w.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from rbk_cli.functions.projected import Target, coefficients, padded, ritz_pairs
from rbk_cli.kernels.norms import EPS, UNDERFLOW, norm, norms
from rbk_cli.solver.outcome import CAUTION

_DEAR, _WELL_CONDITIONED = 40, 300  # the order of H, and a condition that costs under 1e-12
_LEAST_REACH = 1e3  # rounding errors beyond the outer Ritz values, even where these have settled


class Estimate(NamedTuple):
    """y = f(H)·C, and absolute errors for each of its columns."""

    y: np.ndarray
    truncation: np.ndarray
    floor: np.ndarray
    ambiguous: bool = False
    """An eigenvalue lies where f jumps, so that rounding picks the value."""
    null: np.ndarray | None = None
    """The part of C on eigenvalues that were taken for 0, if any were."""


@dataclass(frozen=True)
class Amplification:
    """What is known, apart from the chain, of how much f(A) can amplify what was left out."""

    points: np.ndarray = field(default_factory=lambda: np.empty(0))
    """For Hermitian A: how far its eigenvalues may reach."""
    sizes: dict[Target, float] = field(default_factory=dict)
    """For other A: the norm of f(t·A + shift·I)."""
    probe: "Projection | None" = None
    """Far from normal: a projection that holds a random vector, as the last column of its C."""


@dataclass(frozen=True)
class Eigenbasis:
    """H = S·diag(θ)·Sᴴ with rising θ. r and c are R and C in that basis."""

    theta: np.ndarray
    S: np.ndarray
    r: np.ndarray
    c: np.ndarray


class Diagonalized(NamedTuple):
    """H = X·diag(values)·X⁻¹."""

    values: np.ndarray
    X: np.ndarray
    inverse: np.ndarray
    condition: float
    """The typical condition number of an eigenvalue."""

    def times(self, values: np.ndarray, C: np.ndarray) -> np.ndarray:
        """By the matrix with these eigenvalues instead."""
        return self.X @ (values[:, np.newaxis] * (self.inverse @ C))

    def response(self, target: Target, E: np.ndarray, C: np.ndarray, stretch: float) -> np.ndarray:
        """The lower left block of f([[M, 0], [E, (1 + stretch)·M]]) times C. M is t·H + shift."""
        z = target.t * self.values + target.shift
        beside = (1 + stretch) * z[:, np.newaxis]
        quotients = (target.f.scalar(beside) - target.f.scalar(z)) / (beside - z)
        return self.X @ ((self.inverse @ E @ self.X * quotients) @ (self.inverse @ C))


@dataclass(frozen=True)
class Projection:
    entries: np.ndarray
    """The recurrence's own: a square matrix, and below it the rows for the head."""
    C: np.ndarray
    own_scale: float
    """A lower bound on the norm of the operator that the recurrence ran on."""

    within_spectrum: ClassVar[bool] = True
    """Whether the Ritz values of a Hermitian A surely lie between its eigenvalues."""

    @property
    def H(self) -> np.ndarray:
        return self.entries[: self.entries.shape[1]]

    @property
    def R(self) -> np.ndarray:
        return self.entries[self.entries.shape[1] :]

    @property
    def scale(self) -> float:
        """ε times this is the size of F."""
        return self.own_scale

    @property
    def outline(self) -> np.ndarray:
        """Points around the spectrum, if the Ritz values do not show all of it."""
        return np.empty(0)

    @property
    def is_far_from_normal(self) -> bool:
        """A is much larger than its eigenvalues, so H is no guide to how rounding errors grow."""
        return bool(self.scale > CAUTION * np.abs(np.linalg.eigvals(self.H)).max())

    @cached_property
    def basis(self) -> Eigenbasis:
        """For Lanczos."""
        m = self.entries.shape[1]
        theta, S = ritz_pairs(self.entries[:m], not self.entries[2:, :1].any())
        return Eigenbasis(theta, S, self.entries[m:] @ S, S[: len(self.C)].conj().T @ self.C)

    @cached_property
    def _eigenvectors(self) -> Diagonalized | None:
        with suppress(np.linalg.LinAlgError):
            values, X = np.linalg.eig(self.H)
            inverse = np.linalg.inv(X)
            if (condition := norm(X) * norm(inverse) / len(X)) <= _WELL_CONDITIONED:
                return Diagonalized(values, X, inverse, condition)
        return None

    def diagonalized(self, target: Target) -> Diagonalized | None:
        """For a root or the logarithm of a large H of Arnoldi's, if its eigenvectors serve as well.

        They cost a thirtieth of what f does through Schur forms.
        """
        plain = type(self) is Projection and target.f.branch_cut and len(self.H) >= _DEAR
        if not (plain and self._eigenvectors):
            return None
        z = target.t * self._eigenvectors.values + target.shift
        clear = z.real.min() > _WELL_CONDITIONED**2 * target.resolution(self.scale)
        return self._eigenvectors if clear else None

    def weight(self, points: np.ndarray) -> np.ndarray:
        """|w(λ)|."""
        return np.ones(len(points))

    def weighted(self, target: Target, G: np.ndarray, U: np.ndarray) -> np.ndarray:
        """t·w(A)·U, for a small A with G = t·A + shift·I."""
        return target.t * U

    def share_near(self, point: complex) -> np.ndarray:
        """‖R·(H − point·I)⁻¹C‖: a bound on the part of b along eigenvalues near that point."""
        m = self.entries.shape[1]
        shifted = self.entries[:m] - point * np.eye(m)
        return norms(self.entries[m:] @ np.linalg.solve(shifted, padded(self.C, m)), 0)

    def far_share(self) -> np.ndarray:
        """The same for eigenvalues far from every Ritz value, over the whole of b."""
        centre = np.trace(self.H) / len(self.H)
        spread = float(np.linalg.norm(self.H - centre * np.eye(len(self.H)), 1))
        radius = max(spread, norm(self.R), 4 * EPS * abs(centre), UNDERFLOW)
        return self.share_near(centre + 2 * radius) / norms(self.C, 0)

    def beyond(self, rounding: float) -> np.ndarray:
        """Where a Hermitian A may have eigenvalues past the outer Ritz values.

        In a block method the Ritz vector that is still moving need not be the outermost.
        """
        theta, width = self.basis.theta, len(self.basis.r)
        reach = np.maximum(norms(self.basis.r, 0), _LEAST_REACH * rounding)
        return np.concatenate([(theta - reach)[:width], (theta + reach)[-width:]])

    def possible(self, points: np.ndarray) -> np.ndarray:
        """Real points, moved to where a Hermitian A can have eigenvalues."""
        return points

    def flanks(self, low: float, high: float, count: int) -> np.ndarray:
        """Points to scan on both sides of the Ritz values. ``far_share`` covers the rest."""
        flank = np.linspace(0, (high - low) / 2, count // 2)[1:]
        return np.concatenate([low - flank, high + flank])

    def further_rounding(self, rows: np.ndarray) -> np.ndarray | float:
        """What rounding does to these rows of H in its eigenbasis, besides ε·scale."""
        return 0.0

    def spread(self, n: int) -> float:
        """The share of rounding errors that counts as lying outside of the space."""
        return 0.0

    def perturbed(self, rng: np.random.Generator) -> np.ndarray | None:
        """H after such a rounding error, if there is one."""
        return None

    def coefficients(self, target: Target, lanczos: bool) -> np.ndarray:
        if not lanczos and (found := self.diagonalized(target)):
            y = found.times(target.at(found.values), padded(self.C, len(self.H)))
            return y.real if np.isrealobj(target.argument(self.H)) and np.isrealobj(self.C) else y
        return coefficients(target, self.H, self.C, lanczos)


Project = Callable[[np.ndarray, np.ndarray, float], Projection]
