"""exp and its relatives, on a small matrix."""

import math

import numpy as np
from scipy import linalg

from rbk_cli.functions.function import ArrayMap
from rbk_cli.kernels.norms import norm

STIFF_FROM = 1000  # ‖M‖ from which plain squaring, whose error grows as ε‖M‖, loses too much
_PADE_NORM = 2  # up to this ‖M‖ SciPy's expm is accurate. Beyond, it can be off by 900·ε‖M‖
_TAYLOR_NORM = 1 / 16  # the remainder after degree 9 is then 4e-18 of the first term


def exponential(M: np.ndarray) -> np.ndarray:
    """exp(M), by SciPy's expm where that is accurate.

    On a triangular M it is not: it subtracts the exponentials of neighbouring diagonal entries,
    however close they are.
    """
    size = norm(M)
    if size > _PADE_NORM:
        size = min(size, float(np.abs(M).sum(axis=0).max()))
    if not math.isfinite(size):
        return np.full_like(M, np.nan)
    if size > STIFF_FROM or _is_triangular(M):
        return graded_exponential(M)
    squarings = math.ceil(math.log2(size / _PADE_NORM)) if size > _PADE_NORM else 0
    X = linalg.expm(M * 0.5**squarings)
    for _ in range(squarings):
        X = X @ X
    return X


def _is_triangular(M: np.ndarray) -> bool:
    """But not diagonal."""
    return len(M) > 1 and not (M[0, 1] and M[1, 0]) and linalg.bandwidth(M).count(0) == 1


def graded_exponential(M: np.ndarray) -> np.ndarray:
    """Scaling and squaring that keeps a rate of 1e-17 beside one of 1e5. M may be a stack.

    X = exp(M/2ˢ) has diagonal entries 1 + e in which e may be far below ε. So the diagonal is kept
    both as d and as e = d − 1, and the one that is nearer to 0 defines the other. Nothing is
    solved, so zeros stay exact. The order of M counts as a part of its norm, so that even entries
    at the end of a long path get their own accuracy (Shao, Gao and Xue, 2014).
    """
    size = max(float(np.abs(M).sum(axis=-2).max()), M.shape[-1])
    if not math.isfinite(size):
        return np.full_like(M, np.nan)
    squarings = math.ceil(math.log2(size) - math.log2(_TAYLOR_NORM))
    small = N = M * 0.5**squarings
    for k in range(np.finfo(M.dtype).precision * 2 // 3 - 1, 1, -1):  # X − I, by Horner's rule
        N = small + small @ N / k
    e = _diagonal(N).copy()
    d = 1 + e
    for _ in range(squarings):
        _diagonal(N)[:] = 0  # X = diag(d) + N
        square = N @ N
        N = square + N * (d[..., np.newaxis] + d[..., np.newaxis, :])
        e, d = e * (2 + e) + _diagonal(square), d * d + _diagonal(square)
        near_one = np.abs(e) < 0.5
        e, d = np.where(near_one, e, d - 1), np.where(near_one, 1 + e, d)
    _diagonal(N)[:] = d
    return N


def _diagonal(M: np.ndarray) -> np.ndarray:
    """A view that can be written to."""
    return np.einsum("...ii->...i", M)


def phi(order: int, z: np.ndarray) -> np.ndarray:
    """φ(z) = Σ zʲ/(j + order)!: by that series where its terms only fall, and else from exp."""
    divisor = np.where(z == 0, 1, z)
    values = np.where(z == 0, 1, np.expm1(z) / divisor)
    if order == 1:
        return values
    for k in range(1, order):
        values = (values - 1 / math.factorial(k)) / divisor
    near = np.abs(z) < order + 1
    j = np.arange(1, 25 + 2 * order)  # enough terms to reach ε at |z| = order + 1
    terms = np.cumprod(z[near][:, np.newaxis] / (order + j), axis=1)
    values[near] = (1 + terms.sum(axis=1)) / float(math.factorial(order))
    return values


def phi_action(
    order: int, M: np.ndarray, C: np.ndarray, expm: ArrayMap = exponential
) -> np.ndarray:
    """φ(M)·C, as a corner of the exponential of a larger matrix."""
    if not order:
        return expm(M) @ C
    (m, k), size = C.shape, norm(C) or 1.0
    larger = np.zeros((m + order * k, m + order * k), np.result_type(M, C))
    larger[:m, :m], larger[:m, m : m + k] = M, C / size
    larger[m:, m:] = np.diag(np.repeat(np.arange(1, order), k), k)  # which cancels the factorial
    return size / math.factorial(order - 1) * expm(larger)[:m, -k:]


def cos_or_sin_action(
    which: int, M: np.ndarray, C: np.ndarray, expm: ArrayMap = exponential
) -> np.ndarray:
    """Real for real M, and unlike (eⁱᴹ − e⁻ⁱᴹ)/2i accurate for small M. cos is number 0."""
    zero = np.zeros_like(M)
    return np.hsplit(expm(np.block([[zero, M], [-M, zero]]))[: len(M)], 2)[which] @ C
