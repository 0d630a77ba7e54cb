"""Solve each connected component to its own accuracy.

The solver's error is relative to ‖x‖. Solved together, the entries of a component on which x is
small would be noise.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from rbk_cli.functions.callables import by_diagonalizing
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.solver.accuracy.entries import size_at_start, stack_errors
from rbk_cli.solver.accuracy.one_matrix import SAFE_EXPONENT, Scaled, solve_scaled
from rbk_cli.solver.connections import edges_of
from rbk_cli.solver.outcome import VANISHED, Outcome, allowed_error
from rbk_cli.solver.right_hand_sides import signs_of
from rbk_cli.solver.routes.dense_evaluate import Evaluation, by_eigenvectors, by_perturbation
from rbk_cli.solver.task import Task

_SMALL = 64  # nodes up to which a stack of dense matrices is faster than a solve for each
_STACK_ENTRIES = 2**16  # which bounds the memory of a stack
_FAINT = 2.0**-500  # a part of b below this is enlarged by it, which does not round


class Part(NamedTuple):
    nodes: np.ndarray  # (m, s): the rows of m components of s nodes each
    result: Scaled
    solves: list[Outcome]


def solve_parts(task: Task, component: np.ndarray) -> Iterator[Part]:
    """The components, without the nodes at which x must be zero, the largest first."""
    A, B, reached = task.op.matrix, task.ask.b, _reached(task, component)
    if not reached.any() or (reached.all() and not component.any()):
        yield Part(np.arange(len(B))[np.newaxis], *solve_scaled(task))
        return
    sizes = np.bincount(component, reached)
    nodes = np.flatnonzero(reached & (component == sizes.argmax()))
    yield _solve_large(task, nodes[np.newaxis], A[nodes][:, nodes])
    yield from solve_each(task, component, reached & (component != sizes.argmax()))


def solve_each(task: Task, component: np.ndarray, wanted: np.ndarray) -> Iterator[Part]:
    """The ``wanted`` nodes, one component at a time. Small ones of a size go together."""
    order = np.flatnonzero(wanted)
    sizes = np.bincount(component[order])
    order = order[np.lexsort((component[order], -sizes[component[order]]))]
    sizes = np.sort(sizes[sizes > 0])[::-1]
    A, starts = task.op.matrix, np.cumsum(sizes) - sizes
    A = in_double(A[np.ix_(order, order)] if isinstance(A, np.ndarray) else A[order][:, order])
    for size in np.unique(sizes):
        firsts, count = starts[sizes == size], _STACK_ENTRIES // size**2 if size <= _SMALL else 1
        for some in np.split(firsts, range(count, len(firsts), count)):
            span = slice(some[0], some[-1] + size)
            nodes = order[span].reshape(-1, size)
            if size <= _SMALL:
                yield _solve_small(task, nodes, sparse.coo_array(A[span, span]))
            else:
                yield _solve_large(task, nodes, A[span, span])


def _reached(task: Task, component: np.ndarray) -> np.ndarray:
    """The nodes with a path to one where b is not zero. Elsewhere x is exactly zero."""
    start = task.ask.b.any(axis=1)
    directed = (
        task.ask.accuracy in ("auto", "component")
        and task.op.kind == "sparse"
        and not task.A.hermitian
    )
    if not directed or start.all() or not start.any():
        return (np.bincount(component, start) > 0)[component]
    backward = edges_of(task.op.matrix.T)
    return np.isfinite(dijkstra(backward, indices=np.flatnonzero(start), min_only=True))


def _in_range(B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """b on each component, enlarged if it is about to underflow; and the exponent to undo that."""
    faint = np.abs(B).max(axis=1) < _FAINT
    return B / np.where(faint, _FAINT, 1)[:, np.newaxis], np.where(faint, math.log(_FAINT), 0)


def _solve_large(task: Task, nodes: np.ndarray, block: Any) -> Part:
    B, scale = _in_range(task.ask.b[nodes])
    found, solves = solve_scaled(task.but(task.A.like(block), b=B[0]))
    return Part(nodes, found._replace(exponent=found.exponent + scale), solves)


def _solve_small(task: Task, nodes: np.ndarray, block: Any) -> Part:
    """All at once, and then one by one those that came out short of the tolerance."""
    (count, size), (B, scale) = nodes.shape, _in_range(task.ask.b[nodes])
    M = np.zeros((count, size, size), block.dtype)
    np.add.at(M, (block.row // size, block.row % size, block.col % size), block.data)
    each = [_evaluate_stack(task, target, M, B) for target in task.ask.targets]
    x, exponent, error = map(np.array, zip(*each, strict=True))
    solves, known = [], {}
    worst = error.max(axis=(0, 2))
    if task.may_be_nonnegative and task.keeps_signs:
        gains = [size_at_start(target) for target in task.ask.targets]
        at_start = np.multiply.outer(gains, abs(B).max(axis=1)) * np.exp(-exponent)
        of_entries = stack_errors(x.real.swapaxes(2, 3), signs_of(B.mT), error, at_start)
        worst = np.fmax(worst, of_entries.max(axis=(0, 2)))
    for i in np.flatnonzero(~(worst <= allowed_error(task.ask.tol))):
        key = M[i].tobytes(), B[i].tobytes()  # an unweighted graph has few kinds of small parts
        if key not in known:
            known[key] = solve_scaled(task.but(task.A.like(M[i]), b=B[i], route="auto"))
        one, outcomes = known[key]
        x = x.astype(np.result_type(x, one.x), copy=False)
        x[:, [i]], exponent[:, [i]], error[:, [i]] = one
        solves += outcomes
    return Part(nodes, Scaled(x, exponent + scale, error), solves)


def _evaluate_stack(task: Task, target: Target, M: np.ndarray, B: np.ndarray) -> Scaled:
    """By the dense route, for one t. Where that cannot be done, the error is infinite."""
    f, exponent = task.f, np.zeros((len(M), 1))
    if f.is_exp:  # take out the largest real part of an eigenvalue, where it may be large
        large = (
            abs(target.t) * np.abs(M).sum(axis=2).max(axis=1) + abs(target.shift) > SAFE_EXPONENT
        )
        eigenvalues = (np.linalg.eigvalsh if task.A.hermitian else np.linalg.eigvals)(M[large])
        exponent[large, 0] = (target.t * eigenvalues + target.shift).real.max(axis=1)
        target = replace(target, shift=target.shift - exponent)  # type: ignore[arg-type]
    if not target.t:
        y = target.at(0 * exponent)[..., np.newaxis] * B
        found = Evaluation(y, EPS * np.abs(y))
    elif task.A.hermitian or (M.shape[1] == 1 and np.isrealobj(M)):
        (found,) = by_eigenvectors([target], M, B)
    else:
        if not (f.is_exp or f.inverse_power):  # only those two have an action on stacks
            action = partial(by_diagonalizing, f.scalar)
            target = replace(target, f=replace(f, action=action, phi_terms=()))
        (found,) = islice(by_perturbation(target, M, B, task.rng), 1, 2)
    sizes, errors = norms(found.y, 1), norms(found.error, 1)
    lost = (sizes < VANISHED) & B.any(axis=1) & f.is_exp  # exp(M)b is never 0
    error = np.where(errors == 0, 0, errors / sizes)
    error[lost | ~np.isfinite(error + sizes) | np.reshape(found.ambiguous, (-1, 1))] = np.inf
    return Scaled(found.y, np.broadcast_to(exponent, error.shape), error)
