"""f on the eigenvalues of a Hermitian matrix, and what rounding does to the result.

The eigenvalues θ lie along the last axis, and c holds the vectors in the eigenbasis. Any axes
before those are for a stack of matrices.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbk_cli.functions.projected import ZERO_TO_ROUNDING, Target, arguments
from rbk_cli.kernels.norms import EPS, UNDERFLOW, norms

BESIDE = 2 * ZERO_TO_ROUNDING  # rounding errors from θ at which a quotient is the derivative


@dataclass(frozen=True)
class Spectrum:
    target: Target
    theta: np.ndarray
    c: np.ndarray
    z: np.ndarray  # t·θ + shift
    values: np.ndarray  # of f there; not finite where it is undefined
    unit: Any  # ‖A‖, taken out so that f(θ)/θ cannot overflow or underflow
    rounding: Any  # of an eigenvalue

    @property
    def singularity(self) -> Any:
        return (-self.target.shift / self.target.t).real

    @property
    def null(self) -> np.ndarray:
        """The eigenvalues that were taken for 0. ``null_space_error`` checks that."""
        return (self.z == 0) & self.target.f.singular

    def quotients(
        self, samples: np.ndarray, at: np.ndarray, least_gap: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """unit·f[θ, λ], a row for each sample λ where f is ``at``; and the size of its terms."""
        at, values = at[..., np.newaxis], self.values[..., np.newaxis, :]
        least_gap, unit = np.expand_dims(least_gap, -1), np.expand_dims(self.unit, -1)
        gaps = self.theta[..., np.newaxis, :] - samples[..., np.newaxis]
        gaps = np.where(np.abs(gaps) < least_gap, least_gap, gaps) / unit
        D, sizes = (values - at) / gaps, (abs(values) + abs(at)) / abs(gaps)
        if self.target.f.singular or not self.target.f.known:  # an overflow is no reason to trust
            undefined = ~np.isfinite(at[..., 0])
            D[undefined] = sizes[undefined] = 0
        return D, sizes

    def floor(self, rows: np.ndarray, further: np.ndarray | float = 0.0) -> np.ndarray:
        """What a perturbation of A by ε‖A‖ does to y, with λ just beside these eigenvalues."""
        theta, null = self.theta[..., rows], self.null
        gap = BESIDE * np.maximum(self.rounding, EPS * np.abs(theta))
        samples = theta + np.copysign(gap, theta - self.singularity)
        at = self.target.near(samples)
        if null.any() and self.target.f.has_pole:
            at = np.where(null[..., rows], 0, at)  # as in the pseudoinverse
        D, _ = self.quotients(samples, at, gap / 2)
        D[null[..., rows, np.newaxis] & null[..., np.newaxis, :]] = 0
        largest = np.abs(self.values).max(axis=-1, keepdims=True)
        D = np.abs(D) / np.maximum(largest, UNDERFLOW)[..., np.newaxis]
        D *= (np.expand_dims(self.rounding, -1) + further) / np.expand_dims(self.unit, -1)
        moved = np.sqrt((D**2 @ np.abs(self.c) ** 2).max(axis=-2))
        return 2 * largest * (moved + EPS * norms(self.c, -2))


def spectrum_of(target: Target, theta: np.ndarray, c: np.ndarray, scale: Any) -> Spectrum:
    """ε·scale is the error of an eigenvalue. For a stack it has the shape (matrices, 1)."""
    f, z, resolution = target.f, arguments(target, theta, scale), target.resolution(scale)
    values = f.scalar(z.ravel()).reshape(z.shape)
    if not (finite := np.isfinite(values)).all() and f.singular:
        values = np.where((z == 0) & _lies_in_range(z, c, resolution), 0, values)
    elif not finite.all() and not f.known:
        # Rounding may have pushed an eigenvalue past the end of f's domain, such as 0 or 1.
        grid = np.exp2(np.ceil(np.log2(2 * BESIDE * resolution + UNDERFLOW)))
        values = f.scalar(np.where(finite, z, np.round(z / grid) * grid).ravel()).reshape(z.shape)
    unit = np.maximum(np.abs(theta).max(axis=-1, keepdims=True), scale)
    rounding = np.maximum(resolution / abs(target.t), UNDERFLOW)
    return Spectrum(target, theta, c, z, values, np.where(unit > 0, unit, 1.0), rounding)


def _lies_in_range(z: np.ndarray, c: np.ndarray, resolution: Any) -> np.ndarray:
    """Whether b has no more on the null space than rounding gives it. Then f(0) is not needed."""
    null = (z == 0)[..., np.newaxis]
    leak = ZERO_TO_ROUNDING * resolution * norms(np.where(null, 0, c / z[..., np.newaxis]), -2)
    return (norms(c * null, -2) <= leak).all(axis=-1, keepdims=True)


def null_space_error(
    target: Target, P: np.ndarray, AP: np.ndarray, row_sizes: np.ndarray, scale: Any
) -> np.ndarray:
    """The error of taking A·p + shift/t·p for 0, for each row p of P.

    There is none if that is so to the rounding of the rows of A on which p lies. But a huge entry
    elsewhere can have made a true eigenvalue look like 0.
    """
    lengths = norms(P, -1)
    scales = np.maximum(lengths, UNDERFLOW)[..., np.newaxis]
    U, sizes = P / scales, row_sizes[..., np.newaxis, :]
    least = np.where(sizes > 0, sizes, np.inf).min(axis=-1)
    local = np.maximum((np.abs(U) ** 2 * sizes).sum(axis=-1), np.nan_to_num(least, posinf=0))
    z = np.abs(target.t * np.vecdot(U, AP / scales).real + target.shift)
    at_most = np.maximum(z, ZERO_TO_ROUNDING * target.resolution(scale))
    missed = np.maximum(*(np.abs(target.f.scalar(each)) for each in (z, at_most)))
    truly_null = (z <= ZERO_TO_ROUNDING * target.resolution(local)) | (lengths == 0)
    return np.where(truly_null, 0, missed * lengths)
