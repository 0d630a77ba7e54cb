"""Sketched FOM (Güttel and Schweitzer, arXiv:2208.11447), from the block [b, random columns].

Each new block is orthogonalized against the last two only, so the basis V is cheap and not
orthonormal. A random embedding S stands in for the inner product. With S·V = Q·R,

    f(A)b ≈ V·R⁻¹·f(Qᴴ·S·A·V·R⁻¹)·Qᴴ·S·b.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import norm, qr, solve_triangular
from scipy.sparse import csc_array

_TRUNCATION = 2  # blocks: with two, a symmetric A gets the Lanczos basis
_FIRST_ROOM = 32  # vectors, at least, that an embedding is made for
_ROWS_PER_VECTOR = 4  # an embedding this much taller than V is wide keeps lengths within 50%
_NONZEROS = 4  # in a column of the embedding
_DEPENDENT = 1e-14  # what rounding leaves of a unit vector that lies in the span of the others
_PATIENCE = 10  # steps without a smaller change, after which rounding has taken over
_HIGHEST_FLOOR = 1e-11  # a larger change is never put down to rounding


def sketched(
    A: Any,
    b: np.ndarray,
    f: Callable[[np.ndarray], np.ndarray],
    ell: int,
    tol: float,
    rng: np.random.Generator,
    max_steps: int = 200,
) -> Iterator[Callable[[], np.ndarray]]:
    """Ends when a step changes the sketch of x by at most ``tol``, or at the rounding floor."""
    n = len(b)
    W = np.column_stack([b, rng.standard_normal((ell - 1, n)).T])
    V: list[np.ndarray] = []
    AV: list[np.ndarray] = []
    y, room, changes = np.zeros(0), 0, [np.inf]
    for _ in range(max_steps):
        if len(y) + ell > room:  # S grows with the basis
            room = max(2 * (len(y) + ell), _FIRST_ROOM)
            S = _embedding(_ROWS_PER_VECTOR * room, n, rng)
            SV, SAV = (_side_by_side(S, blocks) for blocks in (V, AV))
            Q, R = qr(SV, mode="economic")
            QSAV = Q.conj().T @ SAV
        for block in V[-_TRUNCATION:]:
            W = W - block @ (block.conj().T @ W)
        W = qr(W, mode="economic", check_finite=False)[0]
        Q, R, independent = _extended(Q, R, S @ W)
        if not len(independent):  # the space is invariant
            break
        V.append(W[:, independent])
        AV.append(W := A @ V[-1])
        SW = S @ W
        QSAV = np.hstack([np.vstack([QSAV, Q[:, len(y) :].conj().T @ SAV]), Q.conj().T @ SW])
        SAV = np.hstack([SAV, SW])

        M = solve_triangular(R, QSAV.T, trans="T").T
        z = f(M) @ (R[:, : V[0].shape[1]] @ (V[0].conj().T @ b))
        changes.append(norm(z - R[:, : len(y)] @ y) / norm(z) if z.any() else np.inf)
        y = solve_triangular(R, z)
        yield lambda y=y: np.hstack(V) @ y  # type: ignore[misc]
        stuck = min(changes) < _HIGHEST_FLOOR and np.argmin(changes) + _PATIENCE < len(changes)
        if changes[-1] <= tol or stuck:
            break


def _embedding(rows: int, n: int, rng: np.random.Generator) -> csc_array:
    """A sparse matrix of random signs, whose columns have unit length."""
    places = rng.integers(rows, size=_NONZEROS * n)
    signs = rng.choice([-1.0, 1.0], _NONZEROS * n) / _NONZEROS**0.5
    return csc_array((signs, places, np.arange(n + 1) * _NONZEROS), shape=(rows, n))


def _side_by_side(S: csc_array, blocks: list[np.ndarray]) -> np.ndarray:
    return np.hstack([np.empty((S.shape[0], 0)), *(S @ block for block in blocks)])


def _extended(
    Q: np.ndarray, R: np.ndarray, X: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The QR factors with the independent columns of X added, and which columns those are."""
    above = Q.conj().T @ X
    new, corner, order = qr(X - Q @ above, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(corner.diagonal()) > _DEPENDENT)
    new, corner, order = new[:, :rank], corner[:rank, :rank], order[:rank]
    again = Q.conj().T @ new  # Gram-Schmidt needs two passes
    new, repair = qr(new - Q @ again, mode="economic")
    below = np.zeros((rank, len(R)))
    R = np.block([[R, above[:, order] + again @ corner], [below, repair @ corner]])
    return np.hstack([Q, new]), R, order
