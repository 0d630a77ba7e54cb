"""What the polynomial route picks when it is left to choose."""

import numpy as np

from rbk_cli.kernels.norms import norm
from rbk_cli.kernels.operator import Operator

_WIDEST_CLASSICAL = 24  # beyond it H grows too fast, and columns are better solved side by side
_FREE_COLUMNS = {"f": 12, "c": 4}  # real and complex columns that cost little more than one
_LEAST_DEPTH = 20  # a bounded basis is better spent on this many steps than on width
_FLAT, _SLOW_DECAY = 0.7, 0.02  # the least stretch of a random block over the greatest
_CHEAP_PRODUCT = (
    4e7  # entries of A up to which, under slow decay, a wide H costs more than it saves
)
_SHORT = 2000  # on vectors up to this length, reorthogonalization costs less than a step's overhead
_LARGEST_H = {True: 4000, False: 1000}  # for Lanczos and Arnoldi: f(H) then takes seconds
_LEAST_STEPS = 50  # however wide the block


def choose_ell(op: Operator, max_basis: int | None) -> int:
    """Random columns pay where a pass over A costs far more than the arithmetic on one column."""
    if op.streamed:
        ell = _FREE_COLUMNS[op.dtype.kind]
        return ell if max_basis is None else max(1, min(ell, max_basis // _LEAST_DEPTH))
    return 1


def useful_random_columns(op: Operator, V: np.ndarray, AV: np.ndarray) -> int:
    """How many of these random orthonormal rows to keep, judged by how unequally A stretches them.

    If no few eigenvalues dominate, a wide block saves few steps and only swells H.
    """
    if not 0 < (size := norm(AV)) < np.inf:
        return len(V)
    AV = AV / size
    inside = AV @ V.conj().T  # taken out, since a shift of A changes nothing
    squares = np.linalg.eigvalsh(AV @ AV.conj().T - inside @ inside.conj().T)
    if squares[0] > _FLAT**2 * squares[-1]:
        return 1
    cheap = op.kind != "disk" and op.entries <= _CHEAP_PRODUCT
    return 0 if cheap and squares[0] > _SLOW_DECAY**2 * squares[-1] else len(V)


def choose_strategy(op: Operator, columns: int, ell: int) -> str:
    """Right-hand sides share one space if that can save passes over a dense A."""
    shared = (
        columns == 1
        or ell > columns
        or ((op.kind == "dense" or op.streamed) and columns <= _WIDEST_CLASSICAL)
    )
    return "classical" if shared else "loop-interchange"


def choose_reorth(asked: str | None, op: Operator, lanczos: bool, width: int) -> str:
    """Plain Lanczos computes f(A)b stably, only later. So do not let reorthogonalizing dominate.

    A block does need it against its neighbours, or H would not stay Hermitian.
    """
    cheap = op.n <= _SHORT or op.kind == "dense" or op.streamed
    if asked == "full" or (asked is None and (cheap or not lanczos)):
        return "full"
    return "local" if lanczos and width > 1 else "none"


def choose_max_steps(lanczos: bool, width: int) -> int:
    return max(_LEAST_STEPS, _LARGEST_H[lanczos] // width)
