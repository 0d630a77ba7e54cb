"""The checks of one Krylov solve, with what it has learnt of f(A) on the way."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from rbk_cli.krylov.decomposition.blocks import norms
from rbk_cli.krylov.decomposition.process import Process
from rbk_cli.krylov.outcome import Progress, keeps_promise
from rbk_cli.krylov.stopping import amplification
from rbk_cli.krylov.stopping.check import Check, combined, with_drift
from rbk_cli.krylov.stopping.estimate import estimate_chain
from rbk_cli.krylov.stopping.projection import Amplification, Project, Projection
from rbk_cli.krylov.stopping.spectral import null_space_error
from rbk_cli.krylov.task import Task

_FEW_MORE_STEPS = 1e3  # a bound that asks for no more accuracy than this is cheaper than a probe
_NOISE = 1e-14  # of b: Arnoldi's estimate of the truncation does not fall below this


class Judge:
    def __init__(self, process: Process, task: Task, project: Project) -> None:
        self.process, self.task, self.project = process, task, project
        self.share: np.ndarray | float = 1.0  # ‖x‖/‖y‖: not 1 if global, or in other units
        self.thorough = False  # the dear parts of a check wait until all else says that it is done
        self.trusted = True  # unless nothing could be learnt of the amplification
        start = process.start
        self.near_zero = process.recurrence.lanczos and task.f.singular
        self.carries_probe = start.has_random_columns and not self.near_zero
        self.known = Amplification()
        self.projections: list[Projection] = []
        self.C = start.C
        if self.carries_probe:
            self.C = [np.column_stack([start.C[0], np.eye(start.width)[-1]])]

    def assess(self) -> Check:
        """After a step."""
        pairs = zip(self.process.wanted, self.C, strict=True)
        self.projections = [self.project(chain.H, C, chain.scale) for chain, C in pairs]
        return self._reassess()

    def _reassess(self) -> Check:
        """The projections keep the eigenvectors that they have computed."""
        process, task = self.process, self.task
        scan = self.thorough and not task.f.known
        estimates = [
            estimate_chain(chain, p, task.targets, self.known, task.rng, scan)
            for chain, p in zip(process.wanted, self.projections, strict=True)
        ]
        check = combined(process.q, estimates, process.start.C[0].shape[1])
        probe = amplification.probe_distance(estimates[0], task.op.n) if self.carries_probe else 0
        return replace(check, size=self.share * check.size, probe=probe)

    def confirm(
        self, check: Check, max_steps: int, spent: float
    ) -> Generator[Progress, bool | None, Check]:
        """The check again, now with the amplification. ``max_steps`` is for a probe."""
        process, task, self.thorough = self.process, self.task, True
        whole = not process.bounded and all(c.m >= task.op.n for c in process.wanted)
        if self.near_zero and not whole:
            self.known = amplification.nearest_eigenvalues(task)
            return self._reassess()
        if whole or self.carries_probe or amplification.shows_itself(task):
            return check if task.f.known else self._reassess()
        if bound := amplification.bounded_amplification(task, process.recurrence.lanczos):
            self.known = bound
            tried = self._reassess()
            if keeps_promise(tried.error, task.tol) or self._is_near(tried, check):
                return tried
        measured = yield from amplification.measured_amplification(
            task, process, self.project, max_steps, spent
        )
        self.known, self.trusted = measured or self.known, bool(measured or bound)
        return self._reassess()

    def _is_near(self, bounded: Check, plain: Check) -> bool:
        same_floor = (bounded.floor <= 2 * plain.floor).all()
        distance = bounded.distance(self.task.tol)
        visible = self.process.recurrence.lanczos or plain.truncation.min() > _NOISE * distance
        return bool(same_floor and visible and distance <= _FEW_MORE_STEPS)

    def form_x(self, check: Check) -> tuple[np.ndarray, Check]:
        """x, and the check with its true norms."""
        process, task, times = self.process, self.task, len(self.task.targets)
        ys = check.ys
        if check.nulls:
            ys = [np.concatenate(pair, axis=1) for pair in zip(ys, check.nulls, strict=True)]
        x, null = np.split(process.solution(ys), [times])
        sizes = task.lengths(x)
        if process.bounded:  # Lanczos has just computed H again
            now = self.assess() if process.recurrence.lanczos else check
            check = with_drift(now, check, process)
        self.share = np.nan_to_num(sizes / np.hstack([norms(y, 0) for y in check.ys]), nan=1.0)
        floor = check.floor + (self._null_space_errors(null) if len(null) else 0)
        return x, replace(check, size=sizes, floor=floor if self.trusted else floor + sizes)

    def _null_space_errors(self, null: np.ndarray) -> np.ndarray:
        task, scale, rows = self.task, self.projections[0].scale, self.task.row_sizes()
        task.log.matvecs += null.size // task.op.n
        pairs = zip(task.targets, null, strict=True)
        return np.array([null_space_error(g, P, task.op.apply(P), rows, scale) for g, P in pairs])
