"""Long Lanczos runs that keep only the tridiagonal T, and what T shows of A's spectrum."""

import math
from bisect import bisect
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, lapack

from rbk_cli.functions.projected import Target, UndefinedError, arguments
from rbk_cli.kernels.norms import EPS, UNDERFLOW
from rbk_cli.kernels.operator import Operator
from rbk_cli.paper.methods import start_block
from rbk_cli.paper.process import Process
from rbk_cli.paper.recurrence import Recurrence
from rbk_cli.solver.estimates.spectral import BESIDE
from rbk_cli.solver.task import Task

Range = tuple[float, float]
Pairs = list[tuple[float, float]]

MOST_STEPS = 30_000  # enough for a condition number of 1e7
_KEPT_BLOCKS = 6  # Lanczos needs two, but moving those to the front costs as much as an update
_UNLUCKY = 1e-4  # about the chance that a standard normal number is smaller than this
_OFFSETS = np.geomspace(BESIDE * EPS, 100, 200)  # of an edge from the Ritz values, over their size
_NEAR_POLE = 4  # an edge may be this much nearer to a pole than any Ritz value is


def tridiagonals(
    op: Operator, X: np.ndarray, basis: list[np.ndarray] | None = None
) -> Iterator[list[Pairs]]:
    """After each step of loop-interchange Lanczos: for each row of X, the pairs (αⱼ, βⱼ) so far.

    A row whose Krylov space has run out ends with β = 0. ``basis`` gets the first row's vectors.
    """
    start = start_block(X.astype(np.result_type(X, op.dtype)), len(X), "loop-interchange", False)
    process = Process(op, start, Recurrence(True, "none", deflate=True), _KEPT_BLOCKS)
    pairs: list[Pairs] = [[] for _ in X]
    if basis is not None:
        basis.extend(process.chains[0].V(process.chains[0].head).copy())
    while active := [
        (own, one) for own, one in zip(pairs, process.chains, strict=True) if one.width
    ]:
        if process.full:
            for _, chain in active:
                chain.forget()
                chain.forget_entries()
        process.step()
        if basis is not None:
            basis.extend(process.chains[0].V(process.chains[0].head).copy())
        for own, chain in active:
            H, j = chain.entries, chain.m - 1
            own.append((H[j, j].real, H[j + 1, j].real if chain.width else 0.0))
        yield pairs


def pivots(alpha: np.ndarray, beta: np.ndarray, edge: float) -> np.ndarray | None:
    """Of the Cholesky factorization of ±(T − edge·I), with T's sign. None if it is indefinite."""
    sign = math.copysign(1, alpha[0] - edge)
    d, _, failed = lapack.dpttrf(sign * (alpha - edge), beta[: max(1, len(alpha) - 1)])
    return None if failed else sign * d


def spectral_range(task: Task, op: Operator, most_steps: float) -> Range | None:
    """Edges of the spectrum that are tight enough for f. None if it has a singularity between them.

    A random vector has about 1/n of its weight on each eigenvector. Its weight beyond a point is at
    most 1/Σ pⱼ², with the Lanczos polynomials taken there (Chebyshev, Markov and Stieltjes). Where
    that is far below 1/n, no eigenvalue can lie.
    """
    known, due = _known_range(task), 8
    for (pairs,) in tridiagonals(op, task.rng.standard_normal((1, op.n))):
        if len(pairs) < due and pairs[-1][1]:
            continue
        alpha, beta = np.array(pairs).T
        ends = outer_ritz_values(alpha, beta)
        offsets = _OFFSETS * (max(np.abs(ends).max(), beta.max(), task.cancelled) or UNDERFLOW)
        low, high = (
            _edge(alpha, beta, end + side * offsets, op.n)
            for end, side in zip(ends, (-1, 1), strict=True)
        )
        edges = max(low, known[0]), min(high, known[1])
        targets = [target for target in task.ask.targets if target.t]
        if all(_is_tight(target, edges, ends, known) for target in targets):
            return edges
        z = [arguments(target, ends, np.abs(ends).max()) for target in targets]
        if task.f.has_pole and not (np.all(z) or task.A.has_entries):  # else factors may see more
            raise UndefinedError(task.f)
        straddles = task.f.singular and any(np.prod(np.sign(each)) <= 0 for each in z)
        if straddles or len(pairs) >= most_steps:
            break
        due += 1 + due // (8 if op.streamed else 4)
    return None


def outer_ritz_values(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    unit = max(np.abs(alpha).max(), beta.max()) or 1.0  # LAPACK squares the entries
    T = alpha / unit, beta[:-1] / unit
    return unit * np.concatenate(
        [eigvalsh_tridiagonal(*T, "i", (k, k)) for k in (0, len(alpha) - 1)]
    )


def _known_range(task: Task) -> Range:
    if task.A.has_entries and not task.op.streamed:
        return task.A.discs.box.left, task.A.discs.box.right
    return 0.0 if task.A.is_semidefinite else -math.inf, math.inf


def _edge(alpha: np.ndarray, beta: np.ndarray, outward: np.ndarray, n: int) -> float:
    """The first of these points beyond which no eigenvalue can lie."""

    def is_clear(k: int) -> bool:
        d = pivots(alpha, beta, outward[k])
        if d is None:
            return False
        return bool(np.exp(2 * np.cumsum(np.log(np.abs(d) / beta))).sum() >= n / _UNLUCKY**2)

    first = bisect(range(len(outward)), False, key=is_clear)
    return (
        outward[first]
        if first < len(outward)
        else math.copysign(math.inf, outward[-1] - outward[0])
    )


def _is_tight(target: Target, edges: Range, ends: np.ndarray, known: Range) -> bool:
    z, seen = target.t * np.array(edges) + target.shift, target.t * ends + target.shift
    if not np.isfinite(z).all():
        return False
    if target.f.is_phi:
        return bool(z.max() <= seen.max() + 1)
    rounding = BESIDE * target.resolution(np.abs(edges).max())
    nearest = (z * np.sign(seen.sum())).min()  # negative if the edges lie on both sides of 0
    if edges[np.abs(z).argmin()] in known:
        return bool(nearest > (rounding if target.f.has_pole else -rounding))
    return bool(nearest > max(rounding, np.abs(seen).min() / _NEAR_POLE))
