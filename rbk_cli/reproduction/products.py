"""Time one block product at the paper's size, and predict a solve's time as steps × that cost."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.kernels.operator import Operator, as_operator
from rbk_cli.kernels.threads import default_threads, serial_blas, use_threads
from rbk_cli.memory import fits, format_bytes
from rbk_cli.reproduction.claims.data import Experiment
from rbk_cli.reproduction.claims.evidence import (
    FULL,
    NUMPY,
    TRIANGLE,
    Assessment,
    Evidence,
    has_triangle,
)
from rbk_cli.reproduction.claims.judge import Claim
from rbk_cli.reproduction.stopwatch import Call, time_products
from rbk_cli.reproduction.studies import pose
from rbk_cli.sweeps.plan import PAPER_BLOCK_SIZES

_ROUNDS = 3  # the fewest whose median ignores one disturbance


def matrix_kind(spec: ProblemSpec) -> str:
    """With n, this decides a product's cost: the entries of a dense matrix do not matter."""
    return "dense symmetric" if spec.hermitian else "dense general"


def product_times(experiment: Experiment, with_solves: bool) -> Iterator[dict[str, Any]]:
    """Rows of ``products.csv``: none, and a notice, if the matrix does not fit in memory.

    A machine's speed drifts, so solves that are to be set beside the products take turns with them.
    """
    spec, solves = experiment.spec, dict[tuple[str, int], Call]()
    if not fits(need := spec.memory_bytes):
        print(f"Not timed: a product at n = {spec.n} needs {format_bytes(need)}.", file=sys.stderr)
        return
    if not with_solves:
        u, v = np.random.default_rng(0).random((2, spec.n))
        A: Any = np.add.outer(u, u if spec.hermitian else v)
    else:
        posed, reps = pose(spec), count()
        A = posed.problem.A

        def solve(ell: int) -> None:
            posed.solve(experiment.classical, ell, next(reps))

        for ell in PAPER_BLOCK_SIZES:
            solves[_solve_of(spec), ell] = partial(solve, ell)

    def operators(*kernels: str) -> dict[str, Operator]:
        return {one: as_operator(A, hermitian=spec.hermitian, kernel=one) for one in kernels}

    ours = operators(FULL, TRIANGLE) if has_triangle(spec) else operators(FULL)
    numpy_rounds = _ROUNDS if with_solves else 1  # its products are the slowest by far
    with use_threads(default_threads()), serial_blas():  # as in a solve
        times = time_products(ours, PAPER_BLOCK_SIZES, _ROUNDS, solves)
        times |= time_products(operators(NUMPY), PAPER_BLOCK_SIZES, numpy_rounds, compiled=False)
    for (kernel, ell), rounds in times.items():
        for rep, time_s in enumerate(rounds):
            yield {"kernel": kernel, "ell": ell, "rep": rep, "time_s": time_s}


def _solve_of(spec: ProblemSpec) -> str:
    """In the column ``kernel``, for a whole solve."""
    return f"solve of {spec.name}"


@dataclass(frozen=True)
class CostModel:
    """The classical method on one dense problem. Each series is indexed by ℓ."""

    evidence: Evidence
    steps: pd.Series
    costs: dict[str, pd.Series]
    """The median seconds of one product at the paper's size, for each kernel that was timed."""

    @property
    def claims(self) -> list[Claim]:
        """The paper's claims on how this method's time changes with ℓ."""
        return [claim for claim in self.evidence.experiment.claims if claim.finding == "time"]

    @property
    def in_turns(self) -> pd.Series | None:
        """The seconds of solves that took turns with those products."""
        return self.costs.get(_solve_of(self.evidence.experiment.spec))

    def predicted(self, kernel: str) -> pd.Series | None:
        return self.steps * self.costs[kernel] if kernel in self.costs else None

    def measured(self, kernel: str) -> pd.Series | None:
        """The mean seconds of a solve, if solves with this kernel ran at the paper's size."""
        one = self.evidence
        if one.n != one.experiment.spec.n or kernel != one.kernel or one.crowded:
            return None
        return mean_by_ell(self.evidence.classical, "time_s")

    def times(self, kernel: str) -> pd.Series | None:
        """Measured where they were, and else predicted."""
        measured = self.measured(kernel)
        return self.predicted(kernel) if measured is None else measured


def cost_models(assessment: Assessment, products: pd.DataFrame) -> list[CostModel]:
    """One for each dense problem whose classical method ran at every ℓ, if products were timed."""
    models = []
    for evidence in assessment.dense:
        ells = list(evidence.experiment.cells.ells)
        steps = mean_by_ell(evidence.classical, "steps").reindex(ells)
        costs = {
            kernel: cost[ells]
            for kernel, cost in product_costs(evidence, products).items()
            if set(ells) <= set(cost.index)
        }
        if costs and steps.notna().all():
            models.append(CostModel(evidence, steps, costs))
    return models


def product_costs(evidence: Evidence, products: pd.DataFrame) -> dict[str, pd.Series]:
    """The median seconds by ℓ of each kernel, on this kind of matrix at the paper's size."""
    spec = evidence.experiment.spec
    rows = products[
        (products["matrix"] == matrix_kind(spec))
        & (products["n"] == spec.n)
        & products["threads"].isin(evidence.runs["threads"])
    ]
    kernels = rows["kernel"] if has_triangle(spec) else rows["kernel"].replace(TRIANGLE, FULL)
    return {name: one.groupby("ell")["time_s"].median() for name, one in rows.groupby(kernels)}


def mean_by_ell(runs: pd.DataFrame, column: str) -> pd.Series:
    return runs.groupby("ell")[column].mean().astype(float)


def change(claim: Claim, by_ell: pd.Series) -> float:
    """The value in percent of a claim that compares block sizes of one method."""
    assert claim.against
    subject, baseline = (by_ell[list(side.ells)].min() for side in (claim.of, claim.against))
    return float(100 * (subject / baseline - 1))
