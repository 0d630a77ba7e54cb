"""The start block: lines 3 to 5 of each of the paper's algorithms."""

from dataclasses import dataclass

import numpy as np

from rbk_cli.kernels.norms import EPS
from rbk_cli.paper.blocks import normalize
from rbk_cli.paper.methods import STRATEGIES

_DEPENDENT = 4 * EPS  # what rounding leaves of a unit vector that lies in the span of the others


@dataclass(frozen=True)
class Start:
    """The first block V₁ of each chain, and C with B = V₁·C for those that hold some of B."""

    blocks: list[np.ndarray]
    C: list[np.ndarray]
    columns: int  # of B
    ell: int

    @property
    def width(self) -> int:
        """The vectors in a block of one chain."""
        return len(self.blocks[0])

    @property
    def has_random_columns(self) -> bool:
        """In the chain of B, where they show the spectrum whatever B is."""
        return self.width > self.columns

    @property
    def nbytes(self) -> int:
        return sum(V1.nbytes for V1 in self.blocks)


def randomized_block(
    B: np.ndarray, ell: int, dtype: np.dtype, rng: np.random.Generator
) -> np.ndarray:
    """Lines 3 and 4. Ω is the rows of B, then Gaussian rows up to ℓ in all."""
    Omega = np.empty((max(ell, len(B)), B.shape[1]), np.result_type(dtype, B.dtype))
    Omega[: len(B)] = B
    Omega[len(B) :] = rng.standard_normal(Omega[len(B) :].shape)
    return Omega


def start_block(Omega: np.ndarray, columns: int, strategy: str, deflate: bool) -> Start:
    """Line 5: V₁ = Ω·N(Ω)⁻¹, in place. The first ``columns`` rows of Ω are B.

    With ``deflate`` dependent rows are dropped, and all must be of about unit length.
    """
    blocks, C = [], []
    for W in STRATEGIES[strategy](Omega):
        R = normalize(W, _DEPENDENT if deflate else None)
        flipped = np.flatnonzero(R.diagonal().real < 0)  # LAPACK may return R₁₁ = −‖b‖
        W[flipped], R[flipped] = -W[flipped], -R[flipped]
        blocks.append(W[: len(R)])
        C.append(R[:, :columns])
    return Start(blocks, C[:columns], columns, len(Omega))
