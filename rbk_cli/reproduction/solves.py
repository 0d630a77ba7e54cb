"""Single solves for the studies that a sweep cannot express, as rows of ``studies.csv``."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbk_cli.functions.function import Function
from rbk_cli.functions.named import find_function
from rbk_cli.functions.projected import Target
from rbk_cli.gallery.build import Problem, build_problem
from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.kernels.operator import Operator, as_operator
from rbk_cli.paper.rdbi import solve_by_rdbi
from rbk_cli.reproduction.claims.evidence import FULL
from rbk_cli.store.schema import RETURNED
from rbk_cli.sweeps.guests import Call, run_guest
from rbk_cli.sweeps.rivals.registry import RIVALS

Row = dict[str, Any]

_MAX_STEPS = 500  # a kernel matrix takes a single vector more steps than the paper's limit


@dataclass(frozen=True)
class Posed:
    """A problem in memory. ``seed`` is that of its b, and of the random columns."""

    spec: ProblemSpec
    problem: Problem
    op: Operator
    seed: int = 0

    def solve(
        self,
        method: str,
        ell: int,
        rep: int = 0,
        *,
        tol: float | None = None,
        reorth: str = "none",
        newton: bool = True,
        f: Function | None = None,
    ) -> Row:
        """As in a sweep, all methods get the same random columns at one ℓ and repetition."""
        spec, b, tol = self.spec, self.problem.b, tol or self.spec.tol
        rng, f = np.random.default_rng([self.seed, ell, rep]), f or find_function(spec.function)
        if method in RIVALS:
            target = Target(f, spec.t, spec.shift)
            call = Call(self.op, spec.hermitian, b, target, ell, tol, _MAX_STEPS, rng)
            x, time_s, steps, _ = run_guest(method, RIVALS[method], call)
            status, rdbi = RETURNED, math.nan
        else:
            result = solve_by_rdbi(
                self.op, f, b, t=spec.t, shift=spec.shift, method=method, ell=ell, tol=tol,
                max_steps=_MAX_STEPS, rng=rng, reorth=reorth, newton=newton,
            )  # fmt: skip
            x, time_s, steps = result.x, result.time_s, result.steps
            status, rdbi = result.status, result.rdbi
        return {
            "problem": spec.name,
            "n": self.op.n,
            "seed": self.seed,
            "method": method,
            "ell": ell,
            "rep": rep,
            "tol": tol,
            "reorth": reorth,
            "steps": steps,
            "status": status,
            "rdbi": rdbi,
            "rel_error": self.problem.relative_error(x),
            "time_s": time_s,
        }


def pose(spec: ProblemSpec, reference: bool = True) -> Posed:
    problem = build_problem(spec, 0, reference=reference)
    return Posed(spec, problem, as_operator(problem.A, hermitian=spec.hermitian, kernel=FULL))
