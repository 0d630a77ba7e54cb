"""Whether A is Hermitian, at the least cost."""

from collections.abc import Callable

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.kernels.checks import is_hermitian, looks_hermitian
from rbk_cli.kernels.norms import norm, norms
from rbk_cli.kernels.operator import Operator
from rbk_cli.paper.methods import Method, find_method
from rbk_cli.paper.process import product_not_finite

PROBES = 3  # random vectors that test a matrix too large to compare entry by entry
_UNEVEN = 1e4  # rows that differ by less hide no asymmetry that matters


def needs_probes(op: Operator) -> bool:
    """Comparing entries cannot be done, or would cost a pass over a large A."""
    return not op.hermitian and (op.kind == "implicit" or op.streamed)


def find_symmetry(op: Operator, rng: Callable[[], np.random.Generator]) -> tuple[bool, int]:
    """Whether A is Hermitian, and the products with a vector that finding out took."""
    if not needs_probes(op):
        return op.hermitian or is_hermitian(op.matrix), 0
    found, _, extra = probe_symmetry(op, random_probes(op.n, rng()))
    return found, PROBES + extra


def random_probes(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((PROBES, n)) / n**0.5


def probe_symmetry(op: Operator, X: np.ndarray) -> tuple[bool, np.ndarray, int]:
    """Whether A is Hermitian, judged by the last rows of X, which must be random.

    It also returns A·X, and the number of further products. Those are needed if some rows of A are
    so large that their rounding errors would hide the others. D·A·D then has rows of one size.
    """
    AX = op.apply(X)
    if not np.isfinite(norm(AX)):
        raise product_not_finite(op)
    if not looks_hermitian(X, AX, PROBES):
        return False, AX, 0
    Z, rows = X[-PROBES:], norms(AX[-PROBES:], 0)
    if np.count_nonzero((rows > 0) & (rows < rows.max() / _UNEVEN)) <= op.n / 10:
        return True, AX, 0
    D = np.where(rows > 0, rows, np.inf) ** -0.5
    return looks_hermitian(Z, op.apply(Z * D) * D, PROBES), AX, PROBES


def require_symmetry(found: bool, claimed: bool | None, method: Method | None) -> None:
    """Refuse a Lanczos method, or the caller's word, if A is not Hermitian."""
    if method:
        find_method(method.name, found)
    if claimed and not found:
        raise InputError(
            "hermitian=True, but A is not Hermitian (symmetric). Leave it out to use an Arnoldi "
            "method such as rcba, or pass (A + A.conj().T) / 2 if the difference is noise."
        )
