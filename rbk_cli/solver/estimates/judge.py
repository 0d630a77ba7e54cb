"""The checks of one Krylov solve, with what it has learnt of f(A) on the way."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from rbk_cli.functions.projected import Target
from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.paper.process import Process
from rbk_cli.solver.accuracy.entries import truncation_limit
from rbk_cli.solver.estimates import amplification
from rbk_cli.solver.estimates.estimate import estimate_chain
from rbk_cli.solver.estimates.projection import Amplification, Estimate, Project, Projection
from rbk_cli.solver.estimates.scan import find_features, looks_constant
from rbk_cli.solver.estimates.spectral import null_space_error
from rbk_cli.solver.outcome import CAUTION, Cause, Progress, keeps_promise, worst_ratio
from rbk_cli.solver.task import Task

_FEW_MORE_STEPS = 1e3  # a bound that asks for no more accuracy than this is cheaper than a probe
_NOISE = 1e-14  # of b: Arnoldi's estimate of the truncation does not fall below this


@dataclass(frozen=True)
class Check:
    """The state after step q. ‖x‖ and the absolute errors have shape (times, columns)."""

    q: int
    ys: list[np.ndarray]
    nulls: list[np.ndarray] | None
    """As ``ys``, for the part of b on eigenvalues that were taken for 0."""
    size: np.ndarray
    truncation: np.ndarray
    floor: np.ndarray
    ambiguous: bool
    probe: float = 0.0
    """The ``distance`` of a random column that the block carries."""
    limit: np.ndarray | float = np.inf
    """On the relative truncation error, for the sake of small entries."""

    @property
    def error(self) -> float:
        return max(worst_ratio(self.truncation + self.floor, self.size), float(self.ambiguous))

    def distance(self, tol: float) -> float:
        """The factor by which truncation must still fall, until it is below tol or the floor."""
        enough = np.fmin(np.maximum(tol * self.size, self.floor), self.limit * self.size)
        return max(worst_ratio(self.truncation, enough), self.probe)

    def settled(self, tol: float) -> bool:
        """More steps are not needed, or would not help."""
        return self.distance(tol) <= 1


def combined(q: int, chains: list[list[Estimate]], columns: int) -> Check:
    """From the first columns of each chain's estimates, with ‖y‖ in place of ‖x‖."""
    ys = [np.stack([e.y[:, :columns] for e in estimates], axis=1) for estimates in chains]
    nulls = None
    if any(e.null is not None for estimates in chains for e in estimates):
        parts = [[0 * e.y if e.null is None else e.null for e in each] for each in chains]
        nulls = [np.stack(each, axis=1)[..., :columns] for each in parts]
    return Check(
        q,
        ys,
        nulls,
        size=np.hstack([norms(y, 0) for y in ys]),
        truncation=np.hstack([[e.truncation[:columns] for e in each] for each in chains]),
        floor=np.hstack([[e.floor[:columns] for e in each] for each in chains]),
        ambiguous=any(e.ambiguous for estimates in chains for e in estimates),
    )


def with_drift(now: Check, formed: Check, process: Process) -> Check:
    """Count it as error if forgotten vectors entered x with other coefficients than H now gives."""
    drift = []
    for y, y_now, used in zip(formed.ys, now.ys, process.used, strict=True):
        entered = [part[:, : y.shape[1]] for part in used]
        drift.append(norms(np.concatenate([*entered, y[sum(map(len, used)) :]]) - y_now, 0))
    return replace(now, floor=now.floor + np.hstack(drift))


class Judge:
    def __init__(self, process: Process, task: Task, project: Project) -> None:
        self.process, self.task, self.project = process, task, project
        self.share: np.ndarray | float = 1.0  # ‖x‖/‖y‖: not 1 if global, or in other units
        self.limit: np.ndarray | float = np.inf  # as in ``Check``
        self.thorough = False  # the dear parts of a check wait until all else says that it is done
        self.doubt: Cause | None = None  # why the estimate cannot be trusted, if so
        start = process.start
        self.near_zero = process.recurrence.lanczos and task.f.singular
        self.carries_probe = start.has_random_columns and not self.near_zero
        self.watches_pole = False  # by a random column of the block
        self.known = Amplification()
        self.features: dict[Target, np.ndarray] = {}  # of a user's f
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
        process, task, ask, first = self.process, self.task, self.task.ask, self.projections[0]
        estimates = [
            estimate_chain(chain, p, ask.targets, self.known, task.rng, self.features, ask.tol)
            for chain, p in zip(process.wanted, self.projections, strict=True)
        ]
        check, probe = combined(process.q, estimates, process.start.C[0].shape[1]), 0.0
        if self.carries_probe:
            probe = amplification.probe_distance(estimates[0], task.op.n)
        elif self.watches_pole:
            probe = amplification.pole_distance(task, first, process.start.width - 1, first.scale)
        return replace(check, size=self.share * check.size, probe=probe, limit=self.limit)

    def confirm(
        self, check: Check, max_steps: int, spent: float
    ) -> Generator[Progress, bool | None, Check]:
        """The check again, now with the amplification. ``max_steps`` is for a probe."""
        process, task, self.thorough = self.process, self.task, True
        lanczos, scale = process.recurrence.lanczos, max(p.scale for p in self.projections)
        if not task.f.known:
            self._scan()
            check = self._reassess()
        if self._spans_everything():
            return check
        if self.carries_probe:
            if lanczos or not self.projections[0].is_far_from_normal:
                return check
            self.known = Amplification(probe=self.projections[0])
            return self._reassess()
        if self.near_zero:
            self.known = Amplification(amplification.shortest_rows(task))
            self.watches_pole = task.f.has_pole and process.start.has_random_columns
            if self.watches_pole or not task.f.has_pole:
                return self._reassess()
        elif amplification.shows_itself(task):
            return check
        if not lanczos and process.op is task.A.tuned:
            self._measure_rounding()
        bound = amplification.bounded_amplification(task, lanczos, scale)
        self.known = bound or self.known
        if bound and (lanczos or not any(p.is_far_from_normal for p in self.projections)):
            tried = self._reassess()
            if keeps_promise(tried.error, task.ask.tol) or self._is_near(tried, check):
                return tried
        measured = yield from amplification.measured_amplification(
            task, process, self.project, scale, max_steps, spent
        )
        self.known = measured or self.known
        if not (measured or bound):
            self.doubt = Cause.UNKNOWN_GROWTH
        return self._reassess()

    def _measure_rounding(self) -> None:
        """A can be small on the whole space, and yet round like a large matrix."""
        for k, chain in enumerate(self.process.wanted):
            error = amplification.relation_error(self.process.op, chain, self.task.rng)
            if (scale := error / (CAUTION * EPS)) > self.projections[k].scale:
                chain.scale = scale
                self.projections[k] = self.project(chain.H, self.C[k], scale)

    def _spans_everything(self) -> bool:
        """n vectors do so only if they were kept orthogonal."""
        process = self.process
        orthogonal = process.recurrence.reorth == "full" and not process.bounded
        return orthogonal and all(chain.m >= self.task.op.n for chain in process.wanted)

    def _scan(self) -> None:
        """Sample a user's f finely, once, around the Ritz values of all chains."""
        lanczos, targets = self.process.recurrence.lanczos, self.task.ask.targets
        ritz = np.concatenate(
            [p.basis.theta if lanczos else np.linalg.eigvals(p.H) for p in self.projections]
        )
        p = self.projections[0]
        self.features = {each: find_features(each, p, ritz) for each in targets if each.t}
        constant = any(looks_constant(*pair) for pair in self.features.items())
        if constant and not self.process.exhausted:
            self.doubt = Cause.CONSTANT_F

    def _is_near(self, bounded: Check, plain: Check) -> bool:
        same_floor = (bounded.floor <= 2 * plain.floor).all()
        distance = bounded.distance(self.task.ask.tol)
        visible = self.process.recurrence.lanczos or plain.truncation.min() > _NOISE * distance
        return bool(same_floor and visible and distance <= _FEW_MORE_STEPS)

    def form_x(self, check: Check) -> tuple[np.ndarray, Check]:
        """x, and the check with its true norms."""
        process, task, times = self.process, self.task, len(self.task.ask.targets)
        ys = check.ys
        if check.nulls:
            ys = [np.concatenate(pair, axis=1) for pair in zip(ys, check.nulls, strict=True)]
        x, null = np.split(process.solution(ys), [times])
        sizes = task.A.lengths(x)
        if process.bounded:  # Lanczos has just computed H again
            now = self.assess() if process.recurrence.lanczos else check
            check = with_drift(now, check, process)
        self.share = np.nan_to_num(sizes / np.hstack([norms(y, 0) for y in check.ys]), nan=1.0)
        floor = check.floor + (self._null_space_errors(null) if len(null) else 0)
        floor = floor + sizes if self.doubt else floor
        if task.may_be_nonnegative:
            self.limit = truncation_limit(task, x, floor / sizes)
            if not process.recurrence.lanczos:
                self.limit[self.limit < _NOISE] = np.inf
        return x, replace(check, size=sizes, floor=floor, limit=self.limit)

    def _null_space_errors(self, null: np.ndarray) -> np.ndarray:
        task, scale, rows = self.task, self.projections[0].scale, self.task.A.row_sizes()
        pairs = zip(task.ask.targets, null, strict=True)
        return np.array([null_space_error(g, P, task.op.apply(P), rows, scale) for g, P in pairs])
