"""The solves of each study that ``rbk reproduce`` adds to the paper's experiments.

Each study is a generator of rows, so it costs nothing where a result folder has them already.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from rbk_cli.errors import RunError
from rbk_cli.functions.function import Function
from rbk_cli.functions.named import find_function
from rbk_cli.gallery.build import Problem, build_problem
from rbk_cli.gallery.generators import random_stream
from rbk_cli.gallery.models import DECAYS
from rbk_cli.gallery.registry import ProblemSpec, find_problem
from rbk_cli.kernels.operator import Operator, as_operator
from rbk_cli.paper.methods import method_of
from rbk_cli.paper.rdbi import solve_by_rdbi
from rbk_cli.reproduction.claims.data import Experiment
from rbk_cli.reproduction.claims.evidence import FULL
from rbk_cli.reproduction.claims.judge import REPETITIONS
from rbk_cli.reproduction.saved_tables import CROWDED, PROCESSES
from rbk_cli.store.schema import load_results
from rbk_cli.sweeps.config import Sweep
from rbk_cli.sweeps.rivals.registry import NYSTROM_CG, SKETCHED
from rbk_cli.sweeps.sweep import run_sweeps

Row = dict[str, Any]

_MAX_STEPS = 500  # a kernel matrix takes a single vector more steps than the paper's limit
_SMALL_N, _SEED_COUNT, _NEWTON_REPETITIONS = 512, 10, 3  # as much as a few seconds allow
_VECTORS = 20  # b's behind a claim on steps
_DECAY_SIZES, _DECAY_ELL = (1024, 4096, 16384), 10

KERNEL = "exponential-kernel"
# The paper's problem on which blocks save the most, a slow decay, and the network that needs
# Arnoldi, whose orthogonalization is what sketching saves.
RIVAL_PROBLEMS = ("shaw-inverse", KERNEL, "wiki-vote")
_RIVAL_TOL, _RIVAL_ELLS, _RIVAL_REPETITIONS = 1e-9, (1, 3, 10, 20), 3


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
        reorth: str = "none",
        newton: bool = True,
        f: Function | None = None,
    ) -> Row:
        """As in a sweep, all methods get the same random columns at one ℓ and repetition."""
        spec, b = self.spec, self.problem.b
        rng, f = np.random.default_rng([self.seed, ell, rep]), f or find_function(spec.function)
        result = solve_by_rdbi(
            self.op, f, b, t=spec.t, shift=spec.shift, method=method, ell=ell, tol=spec.tol,
            max_steps=_MAX_STEPS, rng=rng, reorth=reorth, newton=newton,
        )  # fmt: skip
        return {
            "problem": spec.name,
            "n": self.op.n,
            "seed": self.seed,
            "method": method,
            "ell": ell,
            "rep": rep,
            "tol": spec.tol,
            "reorth": reorth,
            "steps": result.steps,
            "status": result.status,
            "rdbi": result.rdbi,
            "rel_error": self.problem.relative_error(result.x),
            "time_s": result.time_s,
        }


def pose(spec: ProblemSpec) -> Posed:
    problem = build_problem(spec, 0, reference=False)
    return Posed(spec, problem, as_operator(problem.A, hermitian=spec.hermitian, kernel=FULL))


def _swept(sweeps: Sequence[Sweep]) -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        yield from run_sweeps(sweeps, scratch, progress=False).to_dict("records")


def decay_solves() -> Iterator[Row]:
    """Reorthogonalized, so that the spectrum alone decides the steps, and rounding does not."""
    yield from _swept([Sweep(tuple(DECAYS), ("rcbl",), reps=1, reorth=("full",))])


def seed_solves(experiments: Sequence[Experiment]) -> Iterator[Row]:
    """A seed decides the noise and the random columns."""
    sweeps = [
        Sweep((one.spec.name,), (one.classical,), reps=1, seed=seed, n=(_SMALL_N,))
        for one in experiments
        for seed in range(_SEED_COUNT)
    ]
    yield from _swept(sweeps)


def several_b_solves(experiments: Sequence[Experiment], n: int) -> Iterator[Row]:
    """Each method and ℓ once for each b."""
    for experiment in experiments:
        first = pose(find_problem(experiment.spec.name, n=n))
        for posed in (_with_another_b(first, seed) for seed in range(_VECTORS)):
            yield from (posed.solve(method, ell) for method, ell in experiment.cells.cells)


def newton_solves(experiments: Sequence[Experiment], newton: bool) -> Iterator[Row]:
    """A random b is redrawn too, or the repetitions at ℓ = 1 would be one run."""
    for experiment in experiments:
        first = pose(find_problem(experiment.spec.name, n=_SMALL_N))
        for rep in range(_NEWTON_REPETITIONS):
            posed = _with_another_b(first, rep) if experiment.has_random_b else first
            for method, ell in experiment.cells.cells:
                yield posed.solve(method, ell, rep, newton=newton)


def decay_size_solves() -> Iterator[Row]:
    """A diagonal A is cheap, and takes the same steps: Gaussian vectors have no preferred basis."""
    for name, eigenvalues in DECAYS.items():
        spec = find_problem(name)
        for n in _DECAY_SIZES:
            diagonal, b = eigenvalues(np.arange(1.0, n + 1)), _random_b(n, 0)
            A = diags_array(diagonal, format="csr")
            problem = Problem(A, b, b / (diagonal + spec.shift), "diagonal")
            posed = Posed(spec, problem, as_operator(A, hermitian=True))
            yield from (posed.solve("rcbl", ell, reorth="full") for ell in (1, _DECAY_ELL))


def _with_another_b(posed: Posed, seed: int) -> Posed:
    problem = Problem(posed.problem.A, _random_b(posed.op.n, seed))
    return replace(posed, problem=problem, seed=seed)


def _random_b(n: int, seed: int) -> np.ndarray:
    return random_stream(seed, "right-hand side").standard_normal(n)


def rival_solves(name: str) -> Iterator[Row]:
    """A row for each step of a tracked sweep: the medians over its repetitions."""
    classical = method_of("classical", lanczos=find_problem(name).hermitian).name
    methods = (classical, SKETCHED, NYSTROM_CG) if name == KERNEL else (classical, SKETCHED)
    sweep = Sweep((name,), methods, _RIVAL_ELLS, _RIVAL_REPETITIONS, tol=(_RIVAL_TOL,))
    sweep = replace(sweep, max_steps=_MAX_STEPS, reorth=("none", "full"), track_error=True)
    with TemporaryDirectory() as scratch:
        runs = run_sweeps([sweep], scratch, progress=False).drop(columns=["rdbi", "rel_error"])
        steps = runs.merge(load_results(scratch).steps).dropna(subset="rel_error")
    steps = steps.assign(steps=steps["passes"], time_s=steps["elapsed_s"])
    points = steps.groupby(["method", "reorth", "ell", "steps"], as_index=False)
    medians = points[["time_s", "rdbi", "rel_error"]].median()
    yield from points.first().assign(**medians).to_dict("records")


def whole_h_solves(network: Experiment) -> Iterator[Row]:
    """With f evaluated on the whole H, as the paper writes it.

    rbk's global and loop-interchange methods evaluate f only on the part of H that belongs to b.
    On a network that is enough of a saving to change the ranking.
    """
    posed, f = pose(network.spec), find_function(network.spec.function)
    for rep in range(REPETITIONS):
        for method, ell in network.cells.cells[:: (-1) ** rep]:  # so that drift favours none
            own = f if method == network.classical else on_whole_h(f, ell)
            yield posed.solve(method, ell, rep, f=own)


def on_whole_h(f: Function, ell: int) -> Function:
    """f by way of H ⊗ I. That is the whole global H, and as costly as that of loop-interchange."""

    def action(H: np.ndarray, C: np.ndarray) -> np.ndarray:
        return f.action(np.kron(H, np.eye(ell)), np.kron(C, np.eye(ell, 1)))[::ell]

    return replace(f, action=action)


def solves_in_a_fresh_process(networks: Sequence[Experiment]) -> Iterator[Row]:
    """The tables' solves, and those at ℓ = 1 that measure the noise.

    Where its memory happens to lie can speed up or slow down one method for the whole life of a
    process, so repetitions within one do not show all of the noise.
    """
    names = ",".join(one.spec.name for one in networks)
    ells = ",".join(map(str, {1, *(ell for one in networks for ell in one.cells.ells)}))
    command = [sys.executable, "-P", "-m", "rbk_cli", "run", "--problem", names, "--ell", ells]
    same_code = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUTF8": "1"}
    with TemporaryDirectory() as scratch:
        ended = subprocess.run(
            [*command, "--out", scratch], env=same_code, capture_output=True, check=False
        )
        if ended.returncode:
            said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(
                f"timing the networks in a fresh process ended with code {ended.returncode}. {said}"
            )
        saved = load_results(scratch)
    crowded = any("crowded" in one for one in saved.manifest["invocations"].values())
    yield from saved.runs.assign(study=CROWDED if crowded else PROCESSES).to_dict("records")
