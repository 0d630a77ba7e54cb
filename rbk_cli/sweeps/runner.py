"""Timed solves in this process, which holds one problem at a time."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any, Protocol

import numpy as np
from tqdm import tqdm

from rbk_cli.functions.callables import scalar_function
from rbk_cli.functions.named import find_function
from rbk_cli.functions.projected import Target, UndefinedError
from rbk_cli.gallery.build import Problem, build_problem, check_available
from rbk_cli.kernels.operator import Operator, as_operator
from rbk_cli.kernels.threads import use_threads
from rbk_cli.paper.rdbi import Solve, solve_by_rdbi
from rbk_cli.store.folder import Measurement
from rbk_cli.store.machine import Environment, describe_environment, environment_key
from rbk_cli.sweeps.guests import Call, Guest, GuestError, Iterate, Solved, run_guest
from rbk_cli.sweeps.plan import Job, require_room
from rbk_cli.user_code import user_errors

_WARM_UP_STEPS = 3  # the first step at which RDBI is tested, so every part of a solve has run
_COSTLY_ENTRIES = 2**24  # from here on, a dense product costs far more than the rest of a step
_MEASURED = ("steps", "rdbi", "rel_error", "time_s", "matvecs")


class LoadedProblem:
    """A problem in memory, and which of its code paths have been warmed up."""

    def __init__(self, job: Job, environment: Environment, progress: bool = False) -> None:
        self._environment = environment
        self._environment_key = environment_key(environment)
        self._problem: Problem = build_problem(job.spec, job.sweep.seed, progress=progress)
        f = job.spec.definition.function
        self._function = find_function(f) if isinstance(f, str) else scalar_function(f)
        self._operators: dict[str, Operator] = {}
        self._warm: set[tuple[Any, ...]] = set()

    def warm_up(self, job: Job) -> None:
        """Compile and load what ``job`` needs, so that its time is the solve's alone."""
        costly = job.spec.dense and job.spec.n**2 >= _COSTLY_ENTRIES
        path = (job.kernel, job.method, job.reorth, job.start, job.sweep.max_basis)
        # A solve that cannot succeed is reported when it is run in earnest.
        with suppress(UndefinedError, GuestError):
            if self._is_new(*path, job.guest, None if costly else job.ell):
                if job.guest:
                    self._run_guest(job, job.guest)
                else:
                    self._solve(job, min(_WARM_UP_STEPS, job.max_steps))
                    self._is_new(job.kernel, job.ell)
            if job.ell and self._is_new(job.kernel, job.ell):
                dtype = np.result_type(self._operator(job).dtype, self._problem.b.dtype)
                self._operator(job).apply(np.ones((job.ell, job.spec.n), dtype))

    def measure(self, job: Job) -> Measurement:
        about = {
            "name": job.spec.name,
            "title": job.spec.title,
            "credit": job.spec.credit,
            "checksums": dict(job.spec.checksums),
            "family": job.spec.family,
            "reference": self._problem.reference_kind,
            "resolution": self._problem.resolution,
        }
        row = job.identity(self._environment_key, self._environment)
        try:
            solved = self._run_guest(job, job.guest) if job.guest else self._run_own(job)
        except (UndefinedError, GuestError) as error:
            row |= dict.fromkeys(_MEASURED, math.nan) | {"status": "failed"}
            return Measurement(row, [], self._environment, about, failure=str(error))
        row |= {
            "steps": solved.passes,
            "rdbi": solved.iterates[-1].rdbi if solved.iterates else math.nan,
            "rel_error": self._problem.relative_error(solved.x),
            "time_s": solved.time_s,
            "status": solved.status,
            "matvecs": solved.matvecs,
        }
        history = [
            {"run_id": row["run_id"], "step": step, **iterate._asdict()}
            for step, iterate in enumerate(solved.iterates, 1)
        ]
        return Measurement(row, history, self._environment, about, tracked=job.sweep.track_error)

    def _run_own(self, job: Job) -> Solved:
        """The errors come from a second solve, since forming each x would disturb the caches."""
        solve, errors = self._solve(job, job.max_steps), dict[int, float]()

        def observe(q: int, x: np.ndarray) -> None:
            errors[q] = self._problem.relative_error(x)

        if job.sweep.track_error and self._problem.reference is not None:
            self._solve(job, job.max_steps, observe)
        iterates = [Iterate(q, at, rdbi, errors.get(q, math.nan)) for q, rdbi, at in solve.history]
        return Solved(solve.x, solve.status, solve.steps, solve.matvecs, solve.time_s, iterates)

    def _is_new(self, *path: Any) -> bool:
        new = path not in self._warm
        self._warm.add(path)
        return new

    def _operator(self, job: Job) -> Operator:
        kernel = job.kernel
        if kernel not in self._operators:
            op = as_operator(self._problem.A, hermitian=job.spec.hermitian, kernel=kernel)
            if op.kind == "implicit":  # its product is the user's code
                op = replace(op, product=user_errors(job.spec.name)(op.product))
            self._operators[kernel] = op
        return self._operators[kernel]

    def _run_guest(self, job: Job, guest: Guest) -> Solved:
        call = Call(
            op=self._operator(job),
            hermitian=job.spec.hermitian,
            b=self._problem.b.copy(),
            target=Target(self._function, job.spec.t, job.spec.shift),
            ell=job.ell,
            tol=job.tol,
            max_steps=job.max_steps,
            rng=job.rng(),
        )
        error_of = self._problem.relative_error if job.sweep.track_error else None
        return run_guest(job.method, guest, call, error_of)

    def _solve(
        self, job: Job, max_steps: int, observe: Callable[[int, np.ndarray], None] | None = None
    ) -> Solve:
        return solve_by_rdbi(
            self._operator(job),
            self._function,
            self._problem.b,
            t=job.spec.t,
            shift=job.spec.shift,
            method=job.method,
            ell=job.ell,
            tol=job.tol,
            max_steps=max_steps,
            reorth=job.reorth,
            start=job.start,
            rng=job.rng(),
            max_basis=job.sweep.max_basis,
            observe=observe,
        )


class Runner(Protocol):
    """Where jobs are run: ``LocalRunner``, or ``ClusterRunner``."""

    def environments(self, manifest: dict[str, Any]) -> dict[str, Environment]: ...

    def check(self, jobs: Sequence[Job]) -> None: ...

    def run(self, jobs: Sequence[Job]) -> Generator[Measurement, None, None]: ...


class LocalRunner:
    """Runs a sweep's jobs here, one after another."""

    def __init__(self, progress: bool) -> None:
        self._progress = progress
        self._environment = describe_environment()

    def environments(self, manifest: dict[str, Any]) -> dict[str, Environment]:
        """The environments whose saved rows count as done: only this one."""
        return {environment_key(self._environment): self._environment}

    def check(self, jobs: Sequence[Job]) -> None:
        """Fail now, and not after other problems have run, if this problem cannot be built."""
        require_room(max(jobs, key=Job.memory_bytes))
        check_available(jobs[0].spec)

    def run(self, jobs: Sequence[Job]) -> Generator[Measurement, None, None]:
        """Set the jobs' problem up now, and solve as the result is iterated."""
        with use_threads(jobs[0].sweep.threads):
            loaded = LoadedProblem(jobs[0], self._environment, self._progress)
            # Smallest blocks first: a costly problem gets one whole solve for each method.
            cases = dict.fromkeys(replace(job, rep=0) for job in jobs)
            ordered = sorted(cases, key=lambda job: job.ell)
            for job in tqdm(ordered, "Warming up", leave=False, disable=not self._progress):
                loaded.warm_up(job)
        return _measure_each(loaded, jobs)


def _measure_each(loaded: LoadedProblem, jobs: Sequence[Job]) -> Generator[Measurement, None, None]:
    for threads, alike in groupby(jobs, lambda job: job.sweep.threads):
        with use_threads(threads):
            yield from map(loaded.measure, alike)
