"""Right-hand sides as the solver wants them, and the way back to the caller's scale and shape."""

import math
from functools import cached_property

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.kernels.norms import UNDERFLOW, norms

_LEAST_NORM = 1e-300  # below it, the entries of b have begun to lose digits


def signs_of(B: np.ndarray) -> np.ndarray:
    """For each row: 1 or −1 if no entry has the other sign, and else 0."""
    return (B.min(axis=-1) >= 0).astype(int) - (B.max(axis=-1) <= 0)


class OutOfRange(InputError):
    """x exists, but double precision cannot hold it. ``shift`` would bring it into range."""

    def __init__(self, message: str, shift: complex | None = None) -> None:
        super().__init__(message)
        self.shift = shift


class RightHandSides:
    """``rows`` holds the nonzero columns of b at unit length, so that b's scale cannot matter.

    With ``split``, the real and imaginary parts of a complex b become separate rows.
    """

    def __init__(self, b: np.ndarray, split: bool, units: np.ndarray | None) -> None:
        self._shape, self._is_complex, self._units = b.shape, b.dtype.kind == "c", units
        rows = b.reshape(len(b), b[0].size).T
        rows = rows if units is None else rows / units
        self._split = split and self._is_complex
        if self._split:
            rows = np.vstack([rows.real, rows.imag])
        sizes = norms(rows, 1).tolist()
        if any(0 < size < _LEAST_NORM or size == math.inf for size in sizes):
            raise InputError("the norm of b is at the edge of double precision. Rescale b.")
        self._count, self._kept = len(sizes), [k for k, size in enumerate(sizes) if size]
        self._sizes = [size for size in sizes if size]
        self._scales = np.array(self._sizes)[:, np.newaxis]
        self._unscaled = rows if all(sizes) else rows[self._kept]
        self.rows = self._unscaled / self._scales  # in the order of b

    @cached_property
    def signs(self) -> np.ndarray:
        """``signs_of`` the rows, which must be real."""
        return np.ones(len(self.rows), int) if self.rows.min() >= 0 else signs_of(self.rows)

    @cached_property
    def peaks(self) -> np.ndarray:
        """The largest entry of each row that has one sign, in the user's units."""
        rows = self.rows if self._units is None else self.rows * self._units
        return rows.max(axis=1) if (self.signs > 0).all() else np.abs(rows).max(axis=1)

    def long_rows(self) -> np.ndarray:
        """``rows`` for work in long double, which must not start from a b that was rounded."""
        return self._unscaled / self._scales.astype(np.longdouble)

    def unrounded_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows that are scaled only by powers of two, and their lengths, which are near 1."""
        lengths, exponents = np.frexp(self._scales)
        return self._unscaled * np.exp2(-exponents), lengths

    def restore(self, x: np.ndarray) -> np.ndarray:
        """From solutions for ``rows``, shape (times, rows, n), to shape (times, *b.shape)."""
        if self._units is not None:
            x *= self._units
        for sizes in norms(x, 2).tolist():
            for size, scale in zip(sizes, self._sizes, strict=True):
                if size and not UNDERFLOW <= size * scale < math.inf:
                    raise OutOfRange(
                        "the result overflows or underflows double precision. "
                        "Rescale b, or give a shift."
                    )
        x *= self._scales
        if len(self._kept) < self._count:
            whole = np.zeros((len(x), self._count, x.shape[2]), x.dtype)
            whole[:, self._kept] = x
            x = whole
        if self._split:
            real, imaginary = np.split(x, 2, axis=1)
            x = real + 1j * imaginary
        if self._is_complex:
            x = x.astype(complex, copy=False)
        return x.swapaxes(1, 2).reshape(len(x), *self._shape)
