"""What the solver knows of a function f."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

ArrayMap = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Function:
    name: str
    scalar: ArrayMap = field(repr=False)
    action: Callable[..., np.ndarray] = field(repr=False)
    """(M, C) ↦ f(M)·C. A relative of exp also takes ``expm``, the exponential to build on."""
    triangular: ArrayMap | None = field(default=None, repr=False)
    """T ↦ f(T), if f is evaluated through the complex Schur form T."""
    refined: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = field(default=None, repr=False)
    """``action`` to the last digit, for the paper's rule."""
    singular: bool = False
    """f is not analytic at 0."""
    jump: ArrayMap | None = field(default=None, repr=False)
    """The distance of z from the line across which f jumps."""
    branch_cut: bool = False
    """That line is the negative real axis."""
    inverse_power: int = 0
    """p, if f(z) = 1/zᵖ."""
    phi_terms: tuple[tuple[complex, complex], ...] = ()
    """Pairs (w, s) with f(z) = Σ w·φ(s·z), for a relative of exp. φ has the order ``phi_order``."""
    phi_order: int = 0
    """φ₀ is exp, and φₖ₊₁(z) = (φₖ(z) − 1/k!)/z."""
    effort: float = 1
    """Of evaluating it on a matrix that is not Hermitian, over that of exp."""
    known: bool = True
    """False for a user's function, of which nothing else here is known."""
    scalar_only: bool = False
    """The user gave f on scalars alone, so ``action`` must diagonalize."""
    steep: bool = False
    """A power that leaves the range of double precision sooner than its argument does."""

    @property
    def is_phi(self) -> bool:
        """exp counts as φ₀."""
        return len(self.phi_terms) == 1

    @property
    def is_exp(self) -> bool:
        return self.is_phi and not self.phi_order

    @property
    def is_log(self) -> bool:
        return self.known and self.name == "log"

    @property
    def underflows(self) -> bool:
        """A value of 0 may stand for one that is too small to represent."""
        return self.is_exp or self.steep or not self.known

    @property
    def has_pole(self) -> bool:
        """f is unbounded near 0, as the inverse and the logarithm are."""
        return self.singular and not np.isfinite(self.scalar(np.zeros(1))).all()
