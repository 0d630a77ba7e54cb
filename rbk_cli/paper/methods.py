"""The six methods, which are two recurrences times three block strategies, and their start.

A strategy is a way to view a block of ℓ vectors as independent *chains*, each an ordinary block
recurrence under the Euclidean inner product. The view fixes the paper's block product and its
scaling function at once, so the two cannot disagree:

================  ======  ========================  ==============
strategy          chains  a block of one chain      prd(X, Y)
================  ======  ========================  ==============
classical         1       ℓ vectors of length n     XᴴY
global            1       1 vector of length ℓn     trace(XᴴY)·I
loop-interchange  ℓ       1 vector of length n      diag(XᴴY)
================  ======  ========================  ==============
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.kernels.norms import EPS
from rbk_cli.paper.blocks import normalize

STRATEGIES: dict[str, Callable[[np.ndarray], list[np.ndarray]]] = {
    "classical": lambda block: [block],
    "global": lambda block: [block.reshape(1, -1)],
    "loop-interchange": lambda block: list(block[:, np.newaxis]),
}
_DEPENDENT = 4 * EPS  # what rounding leaves of a unit vector that lies in the span of the others


@dataclass(frozen=True)
class Method:
    name: str
    lanczos: bool
    strategy: str


METHODS = {
    method.name: method
    for method in (
        Method("rcba", lanczos=False, strategy="classical"),  # Algorithm 1
        Method("rgba", lanczos=False, strategy="global"),  # Algorithm 3
        Method("rlba", lanczos=False, strategy="loop-interchange"),
        Method("rcbl", lanczos=True, strategy="classical"),  # Algorithm 2
        Method("rgbl", lanczos=True, strategy="global"),
        Method("rlbl", lanczos=True, strategy="loop-interchange"),
    )
}


def method_of(strategy: str, lanczos: bool) -> Method:
    return next(m for m in METHODS.values() if (m.strategy, m.lanczos) == (strategy, lanczos))


def find_method(name: str, hermitian: bool = True) -> Method:
    """The method called ``name``, if it suits the matrix."""
    if not isinstance(name, str) or name not in METHODS:
        raise unknown_name("method", name, METHODS)
    method = METHODS[name]
    if method.lanczos and not hermitian:
        raise InputError(
            f"{name} is a Lanczos method, but the matrix is not symmetric (Hermitian). "
            f"Use its Arnoldi twin, {method_of(method.strategy, lanczos=False).name}."
        )
    return method


def methods_for(hermitian: bool) -> list[str]:
    """The three methods that suit the matrix.

    >>> methods_for(hermitian=True)
    ['rcbl', 'rgbl', 'rlbl']
    """
    return [name for name, method in METHODS.items() if method.lanczos == hermitian]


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
    """Lines 3 and 4 of each algorithm. Ω is the rows of B, then Gaussian rows up to ℓ in all."""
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
