"""The search for the best settings of SciPy's ``funm_multiply_krylov``."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg as sl

from rbk_cli.bench.jobs.job import BenchJob
from rbk_cli.bench.peers import AIM, blas_threads, by_krylov
from rbk_cli.bench.trial import Trial, attempt, quickest
from rbk_cli.kernels.threads import default_threads, use_threads
from rbk_cli.memory import available_bytes
from rbk_cli.reproduction.stopwatch import seconds

_RESTARTS = (10, 20, 50, 100)  # tried until one is right, and for as long as that pays
_FINER_RESTARTS = (30, 15, 7, 5, 3)
_LONGEST_CYCLE = 6400  # f(H) then outlasts the time limit by itself, and cannot be interrupted
_CLOSE_ENOUGH = 1.1  # the ratio of two lengths of a cycle at which their bisection ends
_SHORT_S, _REPEATS = 0.1, 4  # a shorter try is repeated, so that noise does not choose the setting


@dataclass(frozen=True)
class Setting:
    """Of ``funm_multiply_krylov``. Without ``cycles`` it stops by its own test."""

    structure: str
    restart: int
    blas_threads: int
    cycles: int | None = None


class KrylovSearch:
    """Tries settings of ``funm_multiply_krylov`` on one job, with the true solution to hand.

    The caller holds BLAS at ``blas_threads(job)``, so that a try pays for no needless switch.
    """

    def __init__(self, job: BenchJob, hermitian: bool, limit_s: float) -> None:
        self.job, self.limit_s = job, limit_s
        self.structures = ("hermitian", "general") if hermitian else ("general",)
        self.threads = blas_threads(job)

    def tuned(self) -> Trial:
        """The quickest right setting, varying one option at a time; else the least wrong one."""
        trials = self._restarted()
        for structure in self.structures:  # Lanczos may lose the orthogonality that a job needs
            best = quickest(trials)
            trials += self._single_cycles(structure, best.seconds if best.right else self.limit_s)
        if (best := quickest(trials)).right:
            return best
        nearest = min(trials, key=lambda miss: np.nan_to_num(miss.error, nan=math.inf))
        return replace(nearest, outcome="none found")

    def _restarted(self) -> list[Trial]:
        """Tries that stop by SciPy's own test. A longer cycle may end where a shorter ran out."""
        trials = []
        for restart in _RESTARTS:
            setting = Setting(self.structures[0], restart, self.threads)
            trial = self._timed(setting, self.limit_s)
            trials.append(self._improved(setting, trial) if trial.right else trial)
            if trial.right:
                break
        return trials

    def _single_cycles(self, structure: str, limit_s: float) -> list[Trial]:
        """Just the products that are needed, with no test: doubled while wrong, then bisected."""
        n = len(self.job.b)
        longest = min(n, _LONGEST_CYCLE, int(available_bytes() / 2) // (16 * n))
        trials: list[Trial] = []
        too_short, too_long = 0, math.inf
        while too_short < longest and too_long > max(_CLOSE_ENOUGH * too_short, too_short + 1):
            length = int(min(2 * too_short or _RESTARTS[0], (too_short + too_long) / 2, longest))
            setting = Setting(structure, length, self.threads, cycles=1)
            trials.append(self._timed(setting, limit_s))
            if trials[-1].outcome == "wrong":
                too_short = length
            else:
                too_long = length
        return trials

    def _improved(self, setting: Setting, best: Trial) -> Trial:
        deadline = time.perf_counter() + self.limit_s

        def improves(**change: Any) -> bool:
            nonlocal setting, best
            if time.perf_counter() > deadline:
                return False
            trial = self._timed(replace(setting, **change), best.seconds + _SHORT_S)
            if better := trial.right and trial.seconds < best.seconds:
                setting, best = replace(setting, **change), trial
            return better

        first = setting.restart
        for restart in _RESTARTS[_RESTARTS.index(first) + 1 :]:
            if not improves(restart=restart):
                break
        # Short of a restart that was wrong, there is nothing to find.
        shortest = max((restart for restart in _RESTARTS if restart < first), default=0)
        for restart in _FINER_RESTARTS:
            if shortest < restart < 2 * setting.restart:
                improves(restart=restart)
        for structure in self.structures[1:]:
            improves(structure=structure)
        improves(blas_threads=default_threads() if self.threads == 1 else 1)
        return best

    def _timed(self, setting: Setting, limit_s: float) -> Trial:
        trial = self._try(setting, limit_s)
        if trial.right and trial.seconds < _SHORT_S:
            return replace(trial, seconds=min(seconds(trial.solve) for _ in range(_REPEATS)))
        return trial

    def _try(self, setting: Setting, limit_s: float) -> Trial:
        job = self.job
        # Its tolerance is relative to ‖b‖, and ours to ‖x‖.
        exact = job.vectors(job.reference)[-1]
        size = job.entry_sizes(exact).min() if job.by_entry else sl.norm(exact)
        rtol = AIM * job.tol * size / sl.norm(job.vectors(job.b)[-1])
        stop = {"max_restarts": setting.cycles, "rtol": 0} if setting.cycles else {"rtol": rtol}
        krylov = by_krylov(job, assume_a=setting.structure, restart_every_m=setting.restart, **stop)
        switch_to = None if setting.blas_threads == self.threads else setting.blas_threads

        def solve() -> np.ndarray:
            with use_threads(switch_to):
                return krylov()

        return replace(
            attempt(job, solve, limit_s),
            setting=f"{setting.structure}, restart {setting.restart}, "
            f"BLAS threads: {setting.blas_threads}",
            passes=setting.restart * (setting.cycles or math.nan),
        )
