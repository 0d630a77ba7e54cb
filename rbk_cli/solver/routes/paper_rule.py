"""``stop="rdbi"``: the polynomial route with the paper's rule and defaults, as in ``rbk run``."""

import math

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.callables import require_matrix_function
from rbk_cli.kernels.norms import norm
from rbk_cli.paper.methods import method_of
from rbk_cli.paper.rdbi import PAPER_MAX_STEPS, solve_by_rdbi
from rbk_cli.solver.matrix import random_probes
from rbk_cli.solver.outcome import Cause, Outcome
from rbk_cli.solver.routes.polynomial import choose_ell
from rbk_cli.solver.task import Task, require_claimed_symmetry

_CAUSES = {"stagnated": Cause.RDBI_FLOOR, "max_steps": Cause.RDBI_STEP_LIMIT}


def solve(task: Task) -> Outcome:
    options, target = task.ask.options, task.ask.targets[0]
    if task.ask.route not in ("auto", "polynomial"):
        raise InputError(f'stop="rdbi" is for the polynomial route, not {task.ask.route}.')
    if len(task.ask.targets) > 1 or task.ask.b.size > task.op.n:
        raise InputError('stop="rdbi" takes one t and one vector b, as in the paper.')
    if task.A.awaits_probes:  # with probes of their own: the seed gives the paper's Ω
        task.A.probe(random_probes(task.op.n, np.random.default_rng(0)))
    require_claimed_symmetry(task)
    if task.f.scalar_only and not task.A.hermitian:
        raise InputError('with stop="rdbi", a scalar function needs a Hermitian (symmetric) A.')
    require_matrix_function(task.f, symmetric=False, real=task.ask.is_real)
    method = options.method or method_of("classical", lanczos=task.A.hermitian)
    ell = min(options.ell or choose_ell(task.op, options.max_basis), task.op.n)
    result = solve_by_rdbi(
        task.A.tuned,
        task.f,
        task.ask.b.ravel(),
        t=target.t,
        shift=target.shift,
        method=method.name,
        ell=ell,
        tol=task.ask.tol,
        max_steps=options.max_steps or PAPER_MAX_STEPS,
        rng=task.rng,
        reorth=options.reorth or "none",
        max_basis=options.max_basis,
        callback=lambda step: task.log.step(step.rdbi, math.nan),
    )
    # The scale of b beside the random columns matters to the global methods, so it was kept.
    x = result.x.reshape(1, 1, -1) / norm(task.ask.b)
    return Outcome(x, math.nan, _CAUSES.get(result.status), result.rdbi, method, ell)
