"""``stop="rdbi"``: the polynomial route with the paper's rule and defaults, as in ``rbk run``."""

import math

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.callables import require_matrix_function
from rbk_cli.kernels.norms import norm
from rbk_cli.kernels.operator import as_operator
from rbk_cli.paper.methods import method_of
from rbk_cli.paper.rdbi import PAPER_MAX_STEPS, solve_by_rdbi
from rbk_cli.solver.outcome import Outcome
from rbk_cli.solver.routes.polynomial import choose_ell
from rbk_cli.solver.symmetry import find_symmetry
from rbk_cli.solver.task import Task

_ADVICE = {
    "converged": "",
    "stagnated": "Rounding errors keep RDBI above tol. Raise tol.",
    "max_steps": "RDBI is still above tol. Raise max_steps.",
}


def solve(task: Task) -> Outcome:
    options, target = task.options, task.targets[0]
    if task.route not in ("auto", "polynomial"):
        raise InputError(f'stop="rdbi" is for the polynomial route, not {task.route}.')
    if len(task.targets) > 1 or task.b.size > task.op.n:
        raise InputError('stop="rdbi" takes one t and one vector b, as in the paper.')
    if task.found_hermitian is None:  # with probes of their own: the seed gives the paper's Ω
        found, task.log.matvecs = find_symmetry(task.op, lambda: np.random.default_rng(0))
        task.note_symmetry(found)
    if task.f.scalar_only and not task.hermitian:
        raise InputError('with stop="rdbi", a scalar function needs a Hermitian (symmetric) A.')
    require_matrix_function(task.f, symmetric=False, real=task.real_arguments)
    method = options.method or method_of("classical", lanczos=task.hermitian)
    ell = min(options.ell or choose_ell(task.op, options.max_basis), task.op.n)
    result = solve_by_rdbi(
        as_operator(task.op.matrix, hermitian=task.hermitian, reused=False),
        task.f,
        task.b.ravel(),
        t=target.t,
        shift=target.shift,
        method=method.name,
        ell=ell,
        tol=task.tol,
        max_steps=options.max_steps or PAPER_MAX_STEPS,
        rng=task.rng,
        reorth=options.reorth or "none",
        max_basis=options.max_basis,
        callback=lambda step: task.log.step(step.rdbi, math.nan),
    )
    task.log.matvecs += result.matvecs
    assert result.status != "exhausted"  # the start holds b
    # The scale of b beside the random columns matters to the global methods, so it was kept.
    x = result.x.reshape(1, 1, -1) / norm(task.b)
    return Outcome(x, result.status, result.rdbi, math.nan, _ADVICE[result.status], method, ell)
