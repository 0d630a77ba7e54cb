"""The public functions."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rbk_cli.errors import InputError
from rbk_cli.functions.named import FunctionLike
from rbk_cli.kernels.operator import as_operator
from rbk_cli.kernels.threads import serial_blas
from rbk_cli.memory import require_memory
from rbk_cli.paper.chain import paper_layout
from rbk_cli.paper.methods import find_method, randomized_block, start_block
from rbk_cli.paper.process import Process
from rbk_cli.paper.recurrence import Recurrence
from rbk_cli.solver import arguments as inputs
from rbk_cli.solver.arguments import checked_task
from rbk_cli.solver.matrix import Matrix
from rbk_cli.solver.outcome import ConvergenceWarning, Result, Step
from rbk_cli.solver.prepared import Prepared
from rbk_cli.solver.solve import solve_task
from rbk_cli.solver.task import Task


def funm_multiply(
    f: FunctionLike,
    A: Any,
    b: ArrayLike,
    *,
    t: complex | Sequence[complex] | np.ndarray = 1.0,
    shift: complex = 0.0,
    method: str = "auto",
    ell: int | Literal["auto"] = "auto",
    tol: float = 1e-10,
    max_steps: int | None = None,
    max_basis: int | None = None,
    hermitian: bool | None = None,
    seed: int | np.random.Generator | None = 0,
    reorth: Literal["auto", "none", "full"] = "auto",
    callback: Callable[[Step], object] | None = None,
    route: str = "auto",
    stop: Literal["error", "rdbi"] = "error",
    accuracy: Literal["auto", "norm", "component", "entry"] = "auto",
    normalize: bool = False,
) -> Result:
    """Compute x = f(t·A + shift·I)·b, in double precision.

    If ``result.converged``, the relative error of each column of x is at most 100 × ``tol``. Any
    other outcome gives a ``ConvergenceWarning``. For the limits of this promise, see
    docs/library.md. The inputs are never modified.

    Parameters
    ----------
    f
        A name such as "exp", "sqrt", "inv", "log", "phi2" or "pow:-0.3"; a ``scalar_function``; or
        a callable that maps a small square matrix M to f(M). For all names, see docs/library.md.
    A
        A square matrix, real or complex: an array, a SciPy sparse matrix, a ``LinearOperator``, a
        memory map or a Dask array. In a loop, pass ``prepare(A)``.
    b
        Shape (n,), or (n, k) for several right-hand sides. Columns may be zero or dependent.
    t
        Real or complex. A sequence of t shares the work, and adds a leading axis to x.
    shift
        Real or complex.
    tol
        The relative error to aim for.
    accuracy
        What ``tol`` applies to: the "norm" of each column of x, the part of x on each connected
        "component" of A, or each "entry". The last is for sums of nonnegative terms, such as those
        of networks and Markov chains. "auto" promises the norm, and also that growth in one place
        does not drown the entries in another, if A is an array or a sparse matrix.
    normalize
        Whether to return x/‖x‖, which exists even where exp overflows. A zero column is then an
        error.
    hermitian
        None finds out whether A is Hermitian. True is checked, and is an error if A is not. False
        skips the check, and treats A like any other matrix.
    route
        "polynomial" (the paper's methods), "shift-invert", "stepping", "dense" or "auto"; see
        docs/routes.md. If you set ``method``, ``ell``, ``reorth``, ``max_steps`` or ``max_basis``,
        then "auto" takes the polynomial route, unless ``accuracy`` needs another.
    method
        "rcba", "rgba" or "rlba" (Arnoldi), or "rcbl", "rgbl" or "rlbl" (Lanczos); see
        docs/methods.md. "auto" takes Lanczos only if A is Hermitian, and usually takes classical
        blocks. It takes loop-interchange blocks if b has more than 24 columns, or has several and
        A is sparse or an operator.
    ell
        The block size: the columns of b, filled up with random ones. "auto" adds random columns
        only if A is on disk, is dense with n ≥ 2000, or is an operator made of such arrays. The
        block then has 12 columns, or 4 for a complex A. If the first product shows no dominant
        eigenvalues, at most one random column stays.
    reorth
        "full" orthogonalizes each block a second time, against the whole basis, and "none" does
        not. "auto" is "full", except for Lanczos on a sparse A or an operator with n > 2000.
    max_steps
        The most steps to take. By default that is 4000/ℓ for Lanczos and 1000/ℓ for Arnoldi, and
        at least 50. Global and loop-interchange methods count as ℓ = 1 here.
    max_basis
        The most basis vectors to store; by default, what half of the free memory holds. When they
        are used up, Lanczos makes two passes and Arnoldi restarts.
    stop
        "error" stops on an estimate of the error. "rdbi" uses the paper's rule and defaults, as
        ``rbk run`` does. It takes one vector b and one t, and promises nothing about the error.
    seed
        An integer or a ``Generator``, for all random vectors. NumPy's global random state is not
        used.
    callback
        Called after each step with that step's entry of ``result.history``.

    Returns
    -------
    Result
        x, and how far it can be trusted.

    Raises
    ------
    ValueError, TypeError
        If the input is bad, or if f overflows or is undefined on A. The message names the cause.

    Examples
    --------
    >>> result = funm_multiply("sqrt", [[2, 1], [1, 2]], [1, 1])
    >>> result.status, result.x.round(6)
    ('converged', array([1.732051, 1.732051]))
    """
    task = checked_task(
        f,
        A,
        b,
        t=t,
        shift=shift,
        method=method,
        ell=ell,
        tol=tol,
        max_steps=max_steps,
        max_basis=max_basis,
        hermitian=hermitian,
        seed=seed,
        reorth=reorth,
        callback=callback,
        route=route,
        stop=stop,
        accuracy=accuracy,
        normalize=normalize,
    )
    result, _ = solve_task(task, axis_for_t=np.ndim(t) > 0)
    if not result.converged:
        warnings.warn(_complaint(task, result), ConvergenceWarning, stacklevel=2)
    return result


def prepare(A: Any) -> Prepared:
    """Make A faster to use in a loop. Every function of rbk takes the result in place of A.

    It keeps what the calls learn of A: its symmetry and bounds, a few factorizations, and
    approximations of f that hold for every b. An array or a sparse matrix is copied, so later
    changes to it have no effect. An operator or a memory map is checked with one product in each
    call, and a change is followed. Threads may share the result.

    Examples
    --------
    >>> A, u = prepare([[-2, 1], [1, -2]]), [1, 1]
    >>> for _ in range(10):
    ...     u = funm_multiply("exp", A, u, t=0.1).x
    >>> u.round(6)
    array([0.367879, 0.367879])
    """
    return A if isinstance(A, Prepared) else Prepared(inputs.as_matrix(A))


def _complaint(task: Task, result: Result) -> str:
    how = f"on the {result.route} route"
    if result.route == "polynomial":
        how = f"of {result.method} with ell = {result.ell}"
    reached = f"the estimated relative error is {result.error_estimate:.1e}"
    if task.ask.stop == "rdbi":
        reached = f"RDBI is {result.rdbi:.1e}"
    return (
        f"{task.f.name}(A)b did not converge ({result.status}): after {result.steps} steps {how}, "
        f"{reached}, against tol = {task.ask.tol:.1e}. {result.advice}"
    )


def block_krylov(
    A: Any,
    b: ArrayLike,
    method: str = "rcba",
    ell: int = 3,
    steps: int = 5,
    seed: int | np.random.Generator | None = 0,
    *,
    reorth: Literal["none", "full"] = "full",
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the paper's decomposition, ``A @ V[:, :H.shape[1]] = V @ H``.

    V and H are smaller than stated below if the Krylov space runs out of directions. In a
    loop-interchange method, a column that runs out before the others continues as zeros.

    Parameters
    ----------
    A
        A square matrix, as for ``funm_multiply``.
    b
        The start of the first block. Gaussian columns fill up the rest.
    method
        "rcba", "rgba" or "rlba" (Arnoldi), or "rcbl", "rgbl" or "rlbl" (Lanczos).
    ell
        The block size ℓ.
    steps
        The number of steps q.
    seed
        An integer or a ``Generator``, for the Gaussian columns.
    reorth
        "full" orthogonalizes each block a second time, against the whole basis. "none" gives the
        paper's loops, except that a singular Arnoldi block is repaired; see docs/methods.md.

    Returns
    -------
    V : ndarray
        n × ℓ(q + 1), and orthonormal in the method's own block product. Its first column is a
        positive multiple of b.
    H : ndarray
        ℓ(q + 1) × ℓq.

    Examples
    --------
    >>> A = np.diag(np.arange(1.0, 31))
    >>> V, H = block_krylov(A, np.ones(30), method="rcbl", ell=2, steps=4)
    >>> V.shape, H.shape, np.allclose(A @ V[:, :8], V @ H)
    ((30, 10), (10, 8), True)
    """
    chosen = find_method(method)
    ell, steps = inputs.as_count(ell, "ell"), inputs.as_count(steps, "steps")
    inputs.require_choice("reorth", reorth, ("none", "full"))
    inputs.require_seed(seed)
    op, rng = as_operator(inputs.as_matrix(A), reused=False), np.random.default_rng(seed)
    rows = inputs.as_columns(b, op.n).reshape(op.n, -1).T
    if not rows.size or not rows.any(axis=1).all():
        raise InputError("b must have no zero column: a Krylov space cannot start from one.")
    steps = min(steps, op.n) if reorth == "full" else steps
    size = max(ell, len(rows)) * (steps + 1)
    itemsize = np.result_type(op.dtype, rows.dtype).itemsize
    require_memory(2 * size * (op.n + size) * itemsize, "the decomposition", "Take fewer steps.")
    with serial_blas(), np.errstate(all="ignore"):
        Omega = randomized_block(rows, ell, op.dtype, rng)
        start = start_block(Omega, len(rows), chosen.strategy, deflate=False)
        if chosen.lanczos:
            find_method(method, Matrix(op.matrix, rng).hermitian)
        process = Process(op, start, Recurrence(chosen.lanczos, reorth, deflate=False), steps)
        while process.q < steps and any(chain.width for chain in process.chains):
            process.step()
        return paper_layout(process.chains, op.n)
