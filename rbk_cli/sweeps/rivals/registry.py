"""The rivals by their names in ``--method``, and the problems that they refuse."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.generators import random_stream
from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.kernels.operator import as_operator
from rbk_cli.sweeps.counted import CountedOperator
from rbk_cli.sweeps.guests import Call, Guest
from rbk_cli.sweeps.rivals.nystrom_cg import NotDefinite, nystrom_cg
from rbk_cli.sweeps.rivals.sketched import sketched
from rbk_cli.user_code import user_errors

SKETCHED, NYSTROM_CG = "sketched", "nystrom-cg"
_PROBE_TOL = 1e-8  # far below the share of any one eigenvector in a random vector
_PROBE_STEPS = 1000  # more than a sweep's solves take by default


def _prepare(method: Callable[..., Any], A: CountedOperator, call: Call) -> Callable[[], Any]:
    return partial(method, A, call.b, call.f, call.ell, call.tol, call.rng, call.max_steps)


RIVALS = {
    SKETCHED: Guest(partial(_prepare, sketched), has_block_size=True),
    NYSTROM_CG: Guest(partial(_prepare, nystrom_cg), has_block_size=True),
}


def require_definite_inverse(spec: ProblemSpec, seed: int) -> None:
    """Refuse a problem that is not for ``nystrom-cg``. A is built unless it is known to suit."""
    if spec.definition.function != "inv":
        reason = f"has f = {spec.function}"
    elif not spec.hermitian:
        reason = "has a matrix that is not symmetric (Hermitian)"
    elif spec.t.imag or spec.shift.imag:
        reason = "has a complex t or shift"
    elif not (_known_definite(spec) or _seems_definite(spec, seed)):
        reason = "has a t·A + shift·I that is indefinite or singular"
    else:
        return
    raise InputError(
        f"{NYSTROM_CG} computes only the inverse of a definite matrix, but {spec.name} {reason}. "
        f"Use {SKETCHED}, or one of rbk's methods."
    )


def _known_definite(spec: ProblemSpec) -> bool:
    generator = spec.definition.built_in
    floor = 0.0 if spec.definition.normal_equations else generator.floor if generator else None
    return floor is not None and spec.t.real * (spec.t.real * floor + spec.shift.real) > 0


def _seems_definite(spec: ProblemSpec, seed: int) -> bool:
    """CG cannot reduce a random residual along eigenvectors of both signs without noticing."""
    op = as_operator(build_problem(spec, seed, reference=False).A, hermitian=True)
    rng, t, shift = random_stream(seed, "probe"), spec.t.real, spec.shift.real
    A, b = CountedOperator(op, hermitian=True), rng.standard_normal(spec.n)
    with np.errstate(all="ignore"), user_errors(spec.name):
        try:
            for _ in nystrom_cg(
                A, b, lambda z: 1 / (t * z + shift), 1, _PROBE_TOL, rng, _PROBE_STEPS
            ):
                pass
        except NotDefinite:
            return False
    return True
