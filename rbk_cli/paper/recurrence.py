"""The Arnoldi step and the Lanczos step of the paper, each written once for all strategies.

Line numbers are those of Algorithm 4. Algorithms 1 to 3 are its cases, and docs/methods.md lists
their lines. A strategy's view of the block (``methods``) turns the Euclidean ``prd`` and the QR
factorization in ``normalize`` into that strategy's prd and N. The ``...`` in an index of H is the
axis over a ``Stack`` of loop-interchange chains.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbk_cli.kernels.norms import EPS, norm
from rbk_cli.paper.blocks import normalize, prd, subtract
from rbk_cli.paper.chain import Chain, Stack

_NOISE = 2 * EPS  # of ‖A‖: a new direction shorter than this is rounding, and can be deflated
_SINGULAR = 8 * EPS  # of ‖A·V_j‖: a diagonal entry of R below this makes the block singular
_STILL_UNIT = 1e-8  # a correction below √ε leaves the lengths of unit vectors unchanged
_MOSTLY_OLD = 0.1  # a unit vector that reorthogonalization shortens to this was noise


@dataclass(frozen=True)
class Recurrence:
    lanczos: bool
    reorth: str
    """Reorthogonalize against ``none`` of the basis, its last two blocks (``local``) or all."""
    deflate: bool
    """Narrow the block when it loses rank. The paper does not: it carries on with noise."""


def arnoldi_step(chain: Chain, W: np.ndarray, recurrence: Recurrence) -> float:
    """Lines 19 to 24, given W = A·V_k from line 18. Returns ‖A·V_k‖ per column."""
    V, H, k = chain.V, chain.entries, chain.head
    # The paper's modified Gram-Schmidt goes block by block. If reorthogonalization follows, all
    # blocks at once is as accurate, and faster.
    blocks = [chain.stored] if recurrence.reorth == "full" else chain.stored_blocks()
    for j in blocks:  # 19
        H[..., j, k] = H_jk = prd(V(j), W)  # 20
        subtract(W, V(j), H_jk)  # 21: W = W − V_j·H_jk
    return _normalize_and_append(chain, W, recurrence)  # 23, 24


def lanczos_step(chain: Chain, W: np.ndarray, recurrence: Recurrence) -> float:
    """Lines 9 to 14, given W = A·V_j. Block i is the paper's j − 1. Returns ‖A·V_j‖ per column."""
    V, H, i, j = chain.V, chain.entries, chain.previous, chain.head
    H[..., i, j] = H_ij = H[..., j, i].conj().mT  # 14, of the step before
    subtract(W, V(i), H_ij)  # 9: W = A·V_j − V_i·H_ij
    H[..., j, j] = H_jj = prd(V(j), W)  # 10
    subtract(W, V(j), H_jj)  # 11: W = W − V_j·H_jj
    return _normalize_and_append(chain, W, recurrence)  # 12, 13


def _normalize_and_append(chain: Chain, W: np.ndarray, recurrence: Recurrence) -> float:
    """H_{k+1,k} = N(W) and V_{k+1} = W·N(W)⁻¹, with what the paper leaves open: loss of rank."""
    if isinstance(chain, Stack):  # each of its chains may end alone
        pairs = zip(chain.chains, W, strict=True)
        return math.hypot(*(_normalize_and_append(one, w, recurrence) for one, w in pairs))
    above = slice(chain.previous.start if recurrence.lanczos else 0, chain.head.stop)
    removed = norm(chain.entries[above, chain.head]) / len(W) ** 0.5
    negligible = _NOISE * max(chain.scale, removed) if recurrence.deflate else None
    R = normalize(W, negligible)
    size = math.hypot(removed, norm(R) / len(W) ** 0.5)
    if not R.any():  # the space is invariant
        R = R[:0]
    elif recurrence.reorth != "none" or _needs_repair(R, size, recurrence):
        R = _reorthogonalize(chain, W[: len(R)], R, recurrence)
    if len(R) < len(W) and negligible:
        chain.dropped = max(chain.dropped, min(norm(W[len(R) :]), negligible))
    chain.append(R)
    chain.scale = max(chain.scale, size)
    return size


def _needs_repair(R: np.ndarray, size: float, recurrence: Recurrence) -> bool:
    """QR fills up a singular block with directions that may repeat earlier ones.

    Lanczos then only repeats Ritz values, but Arnoldi gains false zero eigenvalues. So such a block
    is reorthogonalized even if no other is.
    """
    return not recurrence.lanczos and min(map(abs, R.diagonal().tolist())) <= _SINGULAR * size


def _reorthogonalize(
    chain: Chain, Q: np.ndarray, R: np.ndarray, recurrence: Recurrence
) -> np.ndarray:
    """The new R. This comes after scaling, so that directions born of rounding are cleaned too."""
    local = recurrence.reorth == "local"
    old = slice(chain.previous.start, chain.head.stop) if local else chain.stored
    correction = prd(chain.V(old), Q)
    subtract(Q, chain.V(old), correction)
    if recurrence.lanczos:  # H must stay Hermitian, and this is mostly rounding
        if local or chain.forgotten:  # else it is the rounding in prd, which the floor counts
            chain.defect = max(chain.defect, norm(correction @ R))
    else:
        chain.entries[old, chain.head] += correction @ R
    return R if norm(correction) < _STILL_UNIT else normalize(Q, _MOSTLY_OLD) @ R
