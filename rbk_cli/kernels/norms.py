"""Norms that neither overflow nor underflow, and the limits of double precision."""

import math

import numpy as np

EPS = float(np.finfo(float).eps)
HAS_LONG_DOUBLE = bool(np.finfo(np.longdouble).eps < EPS)
_TINY = float(np.finfo(float).tiny)
UNDERFLOW = 1e-305  # a little above the least normal number, so that its inverse is finite
_SAFE_SQUARES = (1e-280, 1e280)  # a sum of squares in this range has lost nothing


def norms(X: np.ndarray, axis: int) -> np.ndarray:
    """2-norms that neither overflow nor underflow."""
    if X.size == X.shape[axis] > 1:  # a single vector
        return np.array(norm(X)).reshape((1,) * (X.ndim - 1))
    rows = X.swapaxes(axis, -1) if X.ndim == 2 else np.moveaxis(X, axis, -1)
    if rows.strides[-1] == X.itemsize:
        squares = np.vecdot(rows, rows).real
    else:  # in the order of memory
        squares = np.einsum("...i,...i->...", rows.conj(), rows).real
    if squares.size and _in_range(squares.min()) and _in_range(squares.max()):
        return np.sqrt(squares)
    return _scaled_norms(X, axis)


def _scaled_norms(X: np.ndarray, axis: int) -> np.ndarray:
    size = np.abs(X)
    if X.shape[axis] == 1:
        return size.squeeze(axis)
    largest = size.max(axis=axis, keepdims=True, initial=_TINY)
    size /= largest
    size *= size
    return np.sqrt(size.sum(axis=axis)) * largest.squeeze(axis)


def norm(X: np.ndarray) -> float:
    """The Frobenius norm, by a plain dot product where the square is safely in range."""
    square = np.vdot(X, X).real
    return math.sqrt(square) if _in_range(square) else float(_scaled_norms(X.ravel(), 0))


def _in_range(square: float) -> bool:
    return _SAFE_SQUARES[0] < square < _SAFE_SQUARES[1]
