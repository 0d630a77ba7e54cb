"""The generators that a problem file can name, and what is known of each before it runs."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt
from numbers import Integral
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError
from rbk_cli.gallery import integral, models
from rbk_cli.gallery.equation import Equation

Matrix: TypeAlias = np.ndarray | csr_array | LinearOperator
SMALLEST = 2


@dataclass(frozen=True)
class Sizes:
    """The numbers from 2 up that are multiples of ``step``, or that are perfect squares."""

    step: int = 1
    square: bool = False

    def require(self, n: object, name: str) -> None:
        """Refuse any other n, and name the nearest that are allowed.

        >>> Sizes(square=True).require(1000, "laplacian")
        Traceback (most recent call last):
        rbk_cli.errors.InputError: laplacian needs n to be a perfect square, not 1000. \
Try 961 or 1024.
        """
        if not isinstance(n, Integral) or not SMALLEST <= int(n) < 2**63:
            raise InputError(f"{name} needs n to be a whole number from 2 to 2^63 - 1, not {n!r}.")
        size = int(n)
        if self.square:
            rule, below, above = "a perfect square", isqrt(size) ** 2, (isqrt(size) + 1) ** 2
        else:
            below = size - size % self.step
            rule, above = f"a multiple of {self.step}", below + self.step
        if below != size:
            nearest = f"{below} or {above}" if below >= SMALLEST else above
            raise InputError(f"{name} needs n to be {rule}, not {size}. Try {nearest}.")


ANY = Sizes()
EVEN = Sizes(step=2)
FOURS = Sizes(step=4)
SQUARES = Sizes(square=True)


@dataclass(frozen=True)
class Generator:
    """``make(n, rng)`` gives an Equation for an integral equation, else a matrix."""

    make: Callable[[int, np.random.Generator], Equation | Matrix]
    hermitian: bool
    sizes: Sizes = ANY
    sparse_row_bytes: int = 0  # peak for each row while it and its reference are built; 0 if dense
    floor: float | None = None  # a lower bound on the eigenvalues


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Apart from ``default_rng(seed)``: a solver's first random column must not equal b."""
    key = zlib.crc32(purpose.encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))


def _equation(make: Callable[[int], Equation], hermitian: bool, sizes: Sizes = ANY) -> Generator:
    return Generator(lambda n, rng: make(n), hermitian, sizes)


def _decay(name: str) -> Generator:
    return Generator(lambda n, rng: models.with_decay(name, n, rng), True, floor=0.0)


EQUATIONS = {
    "baart": _equation(integral.baart, False, EVEN),
    "phillips": _equation(integral.phillips, True, FOURS),
    "shaw": _equation(integral.shaw, True, EVEN),
    "deriv2": _equation(integral.deriv2, True),
    "foxgood": _equation(integral.foxgood, True),
    "gravity": _equation(integral.gravity, True),
    "heat": _equation(integral.heat, False, EVEN),
    "wing": _equation(integral.wing, False),
}

GENERATORS = EQUATIONS | {
    "laplacian": Generator(lambda n, rng: models.laplacian(n), True, SQUARES, sparse_row_bytes=160),
    "scale-free": Generator(models.scale_free, True, sparse_row_bytes=500),
    "scale-free-directed": Generator(
        lambda n, rng: models.scale_free(n, rng, directed=True),
        False,
        sparse_row_bytes=350,
    ),
    "gp-kernel": Generator(models.gp_kernel, True, floor=models.NUGGET),
    "exponential-kernel": Generator(models.exponential_kernel, True, floor=0.0),
    **{name: _decay(name) for name in models.DECAYS},
}
