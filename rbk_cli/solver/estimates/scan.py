"""A fine scan of a user's f, for a notch or peak between the Ritz values."""

import math
from collections.abc import Callable

import numpy as np

from rbk_cli.functions.projected import Target
from rbk_cli.solver.estimates.projection import Projection

# The truncation error, for each column, that an eigenvalue at each point would cause if f had
# these values there.
ErrorsAt = Callable[[np.ndarray, np.ndarray], np.ndarray]

_POINTS = 1500  # across the spectrum, at which the error is estimated
_PLAUSIBLE = 10  # where A may have no eigenvalue, f counts as at most this times its size elsewhere
_FINE = {True: 8000, False: 1000}  # least points of one grid, for f on scalars and on matrices
_GRIDS = 8  # each ten times as fine as the last, since hubs and stiffness crowd features near 0
_CELLS = 500  # stretches of the grids, each of which gives two points
_ANYWHERE = np.outer([-1, 1], np.geomspace(1e-12, 1e12, 97)).ravel()


def find_features(target: Target, p: Projection, ritz: np.ndarray) -> np.ndarray:
    """The points at which f departs most from a straight line, on the axes near the Ritz values."""
    low, high = ritz.real.min(), ritz.real.max()
    around = np.append(p.flanks(low, high, _POINTS), [low, high])
    # Users think of the argument of f, so its round values are the ones to try.
    t, shift = (1, 0) if target.t.imag or target.shift.imag else (target.t, target.shift)
    count, axes = _FINE[target.f.scalar_only], []
    if ritz.imag.min() <= np.ptp(ritz.real) and ritz.imag.max() >= -np.ptp(ritz.real):
        axes.append((_round_numbers(np.real(t * around + shift), count) - shift) / t)
    if np.ptp(ritz.imag) > np.ptp(ritz.real):
        axes.append(ritz.real.mean() + 1j * _round_numbers(ritz.imag, count))
    return np.concatenate([_extremes(target, axis) for axis in axes] or [np.empty(0)])


def _round_numbers(span: np.ndarray, count: int) -> np.ndarray:
    """Rising multiples of round steps: across the span, and then ever more finely around 0."""
    low, high, grids = span.min(), span.max(), [span[:1]]
    for level in range(1, _GRIDS + 1):
        if not np.spacing(max(-low, high)) < (step := (high - low) / count) < math.inf:
            break
        unit = 10.0 ** math.floor(math.log10(step))
        step = unit * max(k for k in (0, 1, 2, 5) if k * unit <= step) or unit
        grids.append(np.arange(math.ceil(low / step), high // step + 1) * step)
        reach = np.abs(span).max() / 10**level
        low, high = max(low, -reach), min(high, reach)
    return np.unique(np.concatenate(grids))


def _extremes(target: Target, points: np.ndarray) -> np.ndarray:
    """In each cell, the two points at which f lies farthest above and below its chord."""
    cells = np.pad(points, (0, -len(points) % _CELLS), "edge").reshape(_CELLS, -1)
    cells = cells[np.isfinite(target.near(cells[:, [0, -1]])).any(axis=1)]  # within f's domain
    if not len(cells):
        return points[:0]
    values = np.nan_to_num(target.near(cells))
    values = values.real + values.imag
    gaps = values - np.linspace(values[:, 0], values[:, -1], cells.shape[1], axis=1)
    picks = np.column_stack([gaps.argmax(axis=1), gaps.argmin(axis=1)])
    return np.take_along_axis(cells, picks, axis=1).ravel()


def looks_constant(target: Target, features: np.ndarray) -> bool:
    """Nobody asks for a constant f. So one that looks it has features that the scan has missed."""
    for points in (features, _ANYWHERE):
        if len(np.unique(target.near(points) if len(points) else points)) > 1:
            return False
    return True


def scanned_error(
    target: Target,
    p: Projection,
    ends: tuple[float, float],
    features: np.ndarray,
    errors_at: ErrorsAt,
) -> np.ndarray:
    """The worst error over the interval between the outer Ritz values, and beyond it."""
    low, high = ends
    within = (low < features) & (features < high)
    inside = np.append(np.linspace(low, high, _POINTS + 2)[1:-1], features[within])
    values = target.near(inside)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    outside = np.append(p.flanks(low, high, _POINTS), features[~within])
    errors = [
        errors_at(inside, values),
        capped_errors(errors_at, outside, target.near(outside), largest),
    ]
    return np.vstack(errors).max(axis=0)


def capped_errors(
    errors_at: ErrorsAt, points: np.ndarray, values: np.ndarray, largest: float
) -> np.ndarray:
    """Errors at points that may lie outside the spectrum, where f may be huge and yet not matter.

    There the question is only whether b could still have any weight, so f is cut down to a
    plausible size. Of the two errors, with and without the cut, the smaller counts.
    """
    sizes, cap = np.abs(values), _PLAUSIBLE * largest
    huge = ~(sizes <= cap)
    errors = errors_at(points, np.where(np.isfinite(values), values, cap))
    if huge.any():
        errors[huge] = np.fmin(errors[huge], errors_at(points[huge], np.full(huge.sum(), cap)))
    return errors
