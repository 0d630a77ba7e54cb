"""When the next check of the error is due, and what the solve has cost so far."""

import math

from rbk_cli.paper.process import Process
from rbk_cli.solver import costs
from rbk_cli.solver.estimates.projection import Projection
from rbk_cli.solver.outcome import Progress
from rbk_cli.solver.task import Task

_LONGEST_FIRST_WAIT = 8  # steps
_LONGEST_WAIT = 0.5  # later on, as a share of the steps so far
_STEPS_PER_CHECK = 40  # the cost of steps between two checks, in checks, once a solve is long
# Convergence usually speeds up, so aim short of the predicted end; the more so if steps are dear.
_AIM_DEAR_STEPS, _AIM_DEAR_CHECKS = 0.7, 0.9


class Schedule:
    """A check can cost far more than a step."""

    def __init__(self, process: Process, task: Task, spent: float = 0.0) -> None:
        self.process, self.task, self.effort, self.spent = process, task, task.effort, spent
        self.trail: list[tuple[int, float]] = []  # the step of each check, and its distance
        self._plan_next_check()

    def is_due(self) -> bool:
        """Call it once after each step."""
        self.spent += self._step_cost
        return self.process.q >= self._due

    def record(self, distance: float, p: Projection) -> None:
        """A check of ``p`` has shown that the error must yet fall by this factor."""
        task = self.task
        # Shift-and-invert is priced with dear checks. Where it competes, this solve must be too.
        alone = not (self.process.recurrence.lanczos or task.A.has_entries)
        quick = alone and p.diagonalized(task.ask.longest)
        self.effort = task.effort / (task.f.effort if quick else 1)
        self.trail.append((self.process.q, distance))
        self.spent += self._check_cost()
        self._plan_next_check()

    def rescale(self, before: float, after: float) -> None:
        """A check has been made stricter. Without this, the error would seem to have stalled."""
        if 0 < before < after < math.inf:
            self.trail = [(q, far * (after / before)) for q, far in self.trail]

    def progress(self) -> Progress:
        """The error may rise for a while, so the later half of the solve counts too."""
        half = min(self.trail, key=lambda check: abs(2 * check[0] - self.process.q))
        steps = min(self._steps_left(), self._steps_left(half))
        checks = 2 * self._check_cost(min(steps, self.process.op.n))
        # A solve that goes on cannot be left before its next check, so that counts as spent.
        return Progress(self.spent + self._check_cost(), steps * self._step_cost + checks)

    def _steps_left(self, since: tuple[int, float] | None = None) -> float:
        """If the error goes on falling as it has since that check, or else the last but one."""
        if len(self.trail) < 2:
            return math.inf
        (q_before, far_before), (q, far) = since or self.trail[-2], self.trail[-1]
        if far <= 1:
            return 0
        if not far < far_before < math.inf:
            return math.inf
        return (q - q_before) * math.log(far) / math.log(far_before / far)

    def _check_cost(self, steps_ahead: float = 0) -> float:
        chains = self.process.wanted
        m = chains[0].m + steps_ahead * chains[0].width
        return len(chains) * costs.check(m, chains[0].lanczos, self.effort)

    def _plan_next_check(self) -> None:
        """The next step if a check is cheap beside a step, and else after most of those left."""
        process, q = self.process, max(1, self.process.q)
        keeps_all = process.recurrence.reorth == "full" or not process.recurrence.lanczos
        against = process.wanted[0].stored.stop - process.wanted[0].stored.start
        self._step_cost = costs.krylov_step(process.op, process.start.ell, against * keeps_all)
        ratio = self._check_cost() / self._step_cost
        aim = _AIM_DEAR_STEPS if ratio < 1 else _AIM_DEAR_CHECKS
        wait = min(
            max(_LONGEST_WAIT * q, _LONGEST_FIRST_WAIT),
            1 + min(_STEPS_PER_CHECK, _LONGEST_FIRST_WAIT * q) * ratio,
            1 + aim * self._steps_left(),
        )
        self._due = q + int(wait)
