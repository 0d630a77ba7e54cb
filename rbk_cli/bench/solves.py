"""Whole solves: ``funm_multiply`` beside other solvers, at equal true error."""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from rbk_cli.bench import peers, quspin, rows
from rbk_cli.bench.jobs import Jobs
from rbk_cli.bench.jobs.job import BenchJob, Solve
from rbk_cli.bench.krylov_search import KrylovSearch
from rbk_cli.bench.rows import RBK, Row
from rbk_cli.bench.trial import Trial, attempt, quickest
from rbk_cli.gallery.datasets import DataUnavailable
from rbk_cli.reproduction.stopwatch import take_turns
from rbk_cli.solver.api import funm_multiply
from rbk_cli.solver.outcome import Result

_LIMIT_S, _QUICK_LIMIT_S = 10.0, 1.0  # for a peer; it always has at least the time that rbk took
_OWN_LIMIT_S = 60.0  # so that the benchmark ends even if rbk does not
_SOON_S, _NEAR = 1.0, 2  # a longer try, which takes this many times another's, has lost to that
# Quick jobs get more rounds. In five, two equal solvers tie in 20 of 21 races.
_RACE_S, _ROUNDS = 2.0, (5, 9)


def measure_solves(quick: bool, jobs: Jobs) -> Iterator[Row]:
    for name, build in jobs.items():
        try:
            yield from race(name, build(), _QUICK_LIMIT_S if quick else _LIMIT_S)
        except DataUnavailable as missing:
            print(f"Not run: {missing}", file=sys.stderr)


def solver_for(job: BenchJob) -> Callable[..., Result]:
    """The whole call, its checks included, with no hint of how to solve the job."""
    return partial(funm_multiply, job.f, job.A, job.b, t=job.t, shift=job.shift, tol=job.tol)


def route_of(result: Result) -> str:
    return result.route if result.converged else f"{result.route} ({result.status})"


def race(name: str, job: BenchJob, limit_s: float) -> Iterator[Row]:
    """Every solver tries once. Those that are right are then timed in turns."""
    results: dict[str, Result] = {}

    def ours(contender: str, **options: str) -> np.ndarray:
        results[contender] = solver_for(job)(**options)
        return results[contender].x

    with threadpool_limits(peers.blas_threads(job), "blas"):
        trials = {RBK: attempt(job, job.ours or partial(ours, RBK), _OWN_LIMIT_S)}
        limit_s = max(limit_s, trials[RBK].seconds) if trials[RBK].right else limit_s
        if job.ours:
            trials |= {each: _best_of(job, ways, limit_s) for each, ways in job.peers().items()}
        else:
            hermitian = RBK in results and results[RBK].hermitian
            others = _plain_peers(job, hermitian, limit_s)
            if (best := quickest(others.values())).right:  # what has lost to both decides nothing
                limit_s = min(limit_s, _lost_after(max(best.seconds, trials[RBK].seconds)))
            search = KrylovSearch(job, hermitian, limit_s)
            trials |= others | {rows.KRYLOV_TUNED: search.tuned()}
        if RBK in results and results[RBK].route != "polynomial":
            solve = partial(ours, rows.POLYNOMIAL, route="polynomial", accuracy="norm")
            trials[rows.POLYNOMIAL] = attempt(job, solve, limit_s)
        trials = _retimed(trials)

    for contender, trial in trials.items():
        row = Row("solves", name, len(job.b), contender, trial.seconds, outcome=trial.outcome)
        row = replace(row, passes=trial.passes, rel_error=trial.error, setting=trial.setting)
        row = replace(row, fastest=trial.spread[0], upper_quartile=trial.spread[1])
        if result := results.get(contender):
            row = replace(row, ell=result.ell, passes=result.steps, setting=route_of(result))
        yield row


def _lost_after(seconds: float) -> float:
    return max(_SOON_S, _NEAR * seconds)


def _plain_peers(job: BenchJob, hermitian: bool, limit_s: float) -> dict[str, Trial]:
    """All but those that need the search for SciPy's Krylov settings."""
    trials = {rows.KRYLOV_DEFAULT: attempt(job, peers.by_krylov(job), limit_s)}
    if job.f == "exp":
        trials[rows.EXPM_MULTIPLY] = _best_of(job, peers.by_expm_multiply(job), limit_s)
    if quspin.applies(job):
        trials[rows.QUSPIN] = quspin.tuned(job, limit_s)
    for contender, solve in peers.direct_solvers(job, hermitian).items():
        trials[contender] = attempt(job, solve, limit_s)
    return trials


def _best_of(job: BenchJob, settings: dict[str, Solve], limit_s: float) -> Trial:
    return quickest(
        replace(attempt(job, solve, limit_s), setting=setting)
        for setting, solve in settings.items()
    )


def _retimed(trials: dict[str, Trial]) -> dict[str, Trial]:
    """Quick solvers, those that may tie with rbk, and rbk, whose first call may have compiled."""
    longest = _lost_after(trials[RBK].seconds)
    again = {
        contender: trial.solve
        for contender, trial in trials.items()
        if trial.right and trial.seconds <= longest
    }
    if not again:
        return trials
    rounds = np.clip(_RACE_S // sum(trials[contender].seconds for contender in again), *_ROUNDS)
    with warnings.catch_warnings(action="ignore"):
        turns = [take_turns(again, 1) for _ in range(int(rounds))]  # it would skip slow calls
    for contender in again:
        times = [turn[contender][0] for turn in turns]
        spread = min(times), float(np.quantile(times, 0.75))  # one stall must not make a tie
        trials[contender] = replace(trials[contender], seconds=median(times), spread=spread)
    return trials
