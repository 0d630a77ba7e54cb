"""The polynomial route: the paper's methods, stopped by an error estimate."""

import math
from functools import partial

import numpy as np

from rbk_cli.functions.callables import require_matrix_function
from rbk_cli.kernels.norms import norm
from rbk_cli.kernels.operator import Operator
from rbk_cli.paper.methods import Start, method_of, randomized_block, start_block
from rbk_cli.paper.process import Process, blocks_to_store
from rbk_cli.paper.recurrence import Recurrence
from rbk_cli.solver.estimates.by_error import solve_by_error
from rbk_cli.solver.estimates.projection import Project, Projection
from rbk_cli.solver.matrix import PROBES, random_probes
from rbk_cli.solver.outcome import Run
from rbk_cli.solver.routes import shifted
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.task import Task, require_claimed_symmetry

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


def offer(task: Task) -> Offer:
    require_usable_function(task)
    return Offer("polynomial", "a Krylov space of A", math.inf, partial(_solve, task))


def require_usable_function(task: Task) -> None:
    if task.f.scalar_only and not task.A.hermitian:
        raise Inapplicable(
            "a scalar function needs a Hermitian (symmetric) A, or the dense route. "
            "Pass a function that maps a small matrix M to f(M)."
        )


def _solve(task: Task) -> Run:
    if shifted.suits(task) and (outcome := (yield from shifted.solve(task))):
        return outcome
    op, options = task.op, task.ask.options
    ell = options.ell or choose_ell(op, options.max_basis)
    start, strategy = first_block(task, op, ell)
    product = _first_product(task, start)
    require_claimed_symmetry(task)
    if options.ell is None and strategy == "classical":
        start, product = _narrowed(task, start, product)
    steps = choose_max_steps(_is_lanczos(task), start.width)

    def project(H: np.ndarray, C: np.ndarray, scale: float) -> Projection:
        return Projection(H, C, max(scale, task.cancelled))

    return (yield from run_recurrence(task, task.A.tuned, start, strategy, project, steps, product))


def _is_lanczos(task: Task) -> bool:
    return task.ask.options.method.lanczos if task.ask.options.method else task.A.hermitian


def first_block(task: Task, op: Operator, ell: int) -> tuple[Start, str]:
    """The start from B and random columns of about unit length, and its strategy."""
    B, named = task.sides.rows, task.ask.options.method
    ell = max(len(B), min(ell, op.n))
    strategy = named.strategy if named else choose_strategy(op, len(B), ell)
    Omega = randomized_block(B, ell, op.dtype, task.rng)
    Omega[len(B) :] /= op.n**0.5
    return start_block(Omega, len(B), strategy, deflate=True), strategy


def run_recurrence(
    task: Task,
    op: Operator,
    start: Start,
    strategy: str,
    project: Project,
    usual_steps: int,
    product: np.ndarray | None = None,
    reorth: str | None = None,
) -> Run:
    """Lanczos or Arnoldi on ``op``, which is A or its inverse. ``product`` is op·V₁, if known."""
    options, method = task.ask.options, method_of(strategy, _is_lanczos(task))
    real = task.ask.is_real and (method.lanczos or op.dtype.kind == "f")
    require_matrix_function(task.f, method.lanczos, real)
    reorth = choose_reorth(options.reorth or reorth, op, method.lanczos, start.width)
    blocks = blocks_to_store(start, max(usual_steps, options.max_steps or 0), options.max_basis)
    process = Process(op, start, Recurrence(method.lanczos, reorth, deflate=True), blocks)
    process.step(product)
    outcome = yield from solve_by_error(process, task, project, usual_steps)
    return outcome._replace(method=method, ell=start.ell)


def _first_product(task: Task, start: Start) -> np.ndarray | None:
    """A·V₁, if it can share a pass over A with the test for symmetry."""
    if not task.A.awaits_probes:
        return None
    X = np.vstack([block.reshape(-1, task.op.n) for block in start.blocks])
    heads = len(X)
    if heads < start.columns + PROBES:
        X = np.vstack([X, random_probes(task.op.n, task.rng)])
    return task.A.probe(X)[:heads]


def _narrowed(
    task: Task, start: Start, product: np.ndarray | None
) -> tuple[Start, np.ndarray | None]:
    """Drop random columns, if the first product shows that they would not pay."""
    (V,), (C,), k = start.blocks, start.C, start.columns
    if not k + PROBES <= start.ell == len(V):
        return start, product
    AV = task.op.apply(V) if product is None else product
    task.A.sample = V[-PROBES:].copy(), AV[-PROBES:].copy()
    ell = k + useful_random_columns(task.op, V[k:], AV[k:])
    return Start([V[:ell]], [C[:ell]], k, ell), AV[:ell]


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
