"""Which sizes n a generator allows."""

from dataclasses import dataclass
from math import isqrt
from numbers import Integral

from rbk_cli.errors import InputError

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
