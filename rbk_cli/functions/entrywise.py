"""Whether a user's function of eigenvalues treats each of them alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

NOT_ENTRYWISE = (
    "is not entrywise: its value at one eigenvalue depends on the others, so it defines no f(A). "
    "Replace any sum, norm or maximum of z by a constant."
)
# The part differs from the whole in its order, length, mean and extremes.
_POINTS, _PART = np.array([0.5, 1.75, 0.25, 1.25, 0.75]), [3, 0]
_SLACK = 1e-4  # a relative change that an adaptive rule for the whole array could explain


def depends_on_neighbours(g: Any, call: Callable[[np.ndarray], Any] | None = None) -> bool:
    """Whether g gives other values for a part of an array. ``call`` may stand in for calling g."""
    if isinstance(g, np.vectorize | np.ufunc):
        return False
    with np.errstate(all="ignore"):
        return any(_differs_on_a_part(call or g, z) for z in (_POINTS, -_POINTS))


def _differs_on_a_part(g: Callable[[np.ndarray], Any], z: np.ndarray) -> bool:
    """A g with random values is not judged."""
    try:
        whole, again, part = (
            np.array(g(points), complex).reshape(points.shape)
            for points in (z.copy(), z.copy(), z[_PART])
        )
    except (ValueError, TypeError, ArithmeticError, AssertionError):  # outside of its domain
        return False
    slack = _SLACK * np.abs(whole[np.isfinite(whole)]).max(initial=0)
    same = partial(np.allclose, rtol=0, atol=slack, equal_nan=True)
    return np.array_equal(whole, again, equal_nan=True) and not same(whole[_PART], part)
