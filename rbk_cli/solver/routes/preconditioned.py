"""The inverse of a kernel matrix M: x = W·(W·M·W)⁻¹·W·b, with Nyström's W and block Lanczos."""

import math
from functools import partial
from typing import cast

import numpy as np

from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.solver import costs, nystrom
from rbk_cli.solver.outcome import Run, settled_outcome, worst_ratio
from rbk_cli.solver.routes import polynomial
from rbk_cli.solver.routes.offer import Inapplicable, Offer
from rbk_cli.solver.task import KrylovOptions, Task

_USUAL_STEPS = 20
_COLUMNS = 4  # the random ones show the least eigenvalue, and so many cost little more than one


def offer(task: Task) -> Offer:
    if task.f.inverse_power != 1 or (cost := nystrom.cost(task)) == math.inf:
        raise Inapplicable("this is for the inverse of a large Hermitian array.")
    cost += _USUAL_STEPS * costs.product(task.op, len(task.sides.rows))
    return Offer("polynomial", "a Krylov space with a preconditioner", cost, partial(_solve, task))


def _solve(task: Task) -> Run:
    if not (white := task.A.kept(("nystrom", task.ask.longest), partial(_whitened, task))):
        raise Inapplicable("A is no positive definite kernel matrix.")
    C = white.times_w(task.sides.rows.astype(np.result_type(task.sides.rows, task.op.dtype)))
    # W shrinks the solution but not its error, by about as much as it shrinks W·b.
    shrinking = (norms(white.times_w(C), 1) / norms(C, 1)).min()
    inner = task.but(
        task.A.like(white.op),
        targets=[Target(task.f, 1.0, 0.0)],
        b=C.T,
        tol=max(EPS, task.ask.tol * shrinking),
        options=KrylovOptions(ell=max(_COLUMNS, len(C) + 1)),
    )
    outcome = yield from cast(Run, polynomial.offer(inner).start())
    (Y,) = inner.sides.restore(outcome.x).swapaxes(1, 2) / white.floor
    X = white.times_w(Y)
    error = (outcome.error + EPS) * worst_ratio(norms(Y, 1), norms(X, 1))
    cause = (
        outcome.cause
        if outcome.status == "max_steps"
        else settled_outcome(X[np.newaxis], error, task.ask.tol).cause
    )
    return outcome._replace(x=X[np.newaxis], error=error, cause=cause, truncation=error)


def _whitened(task: Task) -> nystrom.Whitened | None:
    block = nystrom.random_block(task)
    return block and nystrom.whitened(task, block)
