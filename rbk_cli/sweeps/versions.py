"""Before saved rows of a user's code are reused, check that the code still does what it did.

A digest cannot see all that code depends on. So a problem is built again, and a saved solve of a
method is run again. The results are compared with the samples in the folder. Code that matches no
saved version is a new one, and its digest gets a suffix: ``.2``, ``.3`` and so on.
"""

import sys
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from itertools import chain, count
from pathlib import Path

import pandas as pd

from rbk_cli.store.editions import POSED
from rbk_cli.store.samples import MATRIX, Record, saved_records
from rbk_cli.store.schema import method_digests, problem_fingerprints, read_saved
from rbk_cli.store.typed_csv import TEXT
from rbk_cli.sweeps.plan import Job
from rbk_cli.sweeps.runner import Runner

_CHANGED = "{} has changed, so it is solved again as a new version. The old rows are kept apart."
_UNREPEATABLE = (
    "{} does not repeat: two runs gave different results. So each command solves it again as a new "
    "version. To resume, draw all random numbers from rng, and keep no state between calls."
)
_UNCHECKED = (
    "The method {} has saved rows only for other problems or sizes, so rbk cannot check it fully "
    "for edits. The new rows count as its last version. To check it, also name an earlier problem."
)

_Method = tuple[str, str]  # a user's method: its name in the rows, and its digest


def with_versions(
    problems: list[list[Job]], folder: Path, runner: Runner, environments: Collection[str]
) -> list[list[Job]]:
    """Each problem's jobs, with the versions under which their rows are saved or will be.

    ``environments`` are those whose rows count as done. A method has one version in all problems.
    """
    checker, settled = _Checker(folder, runner, environments), []
    for jobs in problems:
        version = checker.problem_version(jobs[0])
        settled.append([replace(job, problem_version=version) for job in jobs])
        checker.try_methods(settled[-1])  # while this problem is in memory
    versions = checker.method_versions()
    return [
        [replace(job, method_version=versions.get(_method(job), "")) for job in jobs]
        for jobs in settled
    ]


class _Checker:
    def __init__(self, folder: Path, runner: Runner, environments: Collection[str]) -> None:
        self._sheets = read_saved(folder)
        runs = self._sheets.runs.frame()
        self._runs = runs.assign(
            problem_version=problem_fingerprints(runs),
            method_version=method_digests(runs),
            counts=runs["environment"].isin(environments),
        )
        self._runner = runner
        self._taken = set(self._runs["problem_version"])
        # For each saved version of a method that was tried: whether it has repeated so far.
        self._verdicts: dict[_Method, dict[str, bool]] = {}
        self._news: dict[_Method, str] = {}  # what to say if it turns out to be a new version
        self._told: set[str] = set()

    @cached_property
    def _records(self) -> dict[str, Record]:
        """Only a check of a user's code needs them."""
        return saved_records(self._sheets)

    def problem_version(self, job: Job) -> str:
        version, news = job.spec.fingerprint, _CHANGED
        rows = self._rows(job, *POSED, "n")
        if job.problem_runs_code:
            version, news = self._checked_problem(job, rows)
        if rows["counts"].any() and version not in set(rows["problem_version"]):
            f = job.spec.definition.function
            with_f = "" if isinstance(f, str) else f" with the function {job.spec.function}"
            self._tell(news.format(f"The problem {job.spec.name}{with_f}"))
        return version

    def try_methods(self, jobs: list[Job]) -> None:
        rows = self._rows(jobs[0], "problem", "seed")
        rows = rows[rows["problem_version"] == jobs[0].problem_version]
        for method in dict.fromkeys(_method(job) for job in jobs if job.code):
            own = [job for job in jobs if _method(job) == method]
            self._try_method(own, rows[rows["method"] == _as_saved(method[0])])

    def method_versions(self) -> dict[_Method, str]:
        """With no saved solve to try, a method is taken for its latest version."""
        chosen = {}
        for method, verdicts in self._verdicts.items():
            name, digest = method
            saved = self._runs.loc[self._runs["method"] == _as_saved(name), "method_version"]
            versions = _newest_first(saved, digest)
            fitting = [version for version in versions if verdicts.get(version)]
            if not fitting and versions and versions[0] not in verdicts:
                fitting = versions[:1]
                self._tell(_UNCHECKED.format(name))
            chosen[method] = fitting[0] if fitting else _unused(digest, versions)
            if not fitting and method in self._news:
                self._tell(self._news[method].format(f"The method {name}"))
        return chosen

    def _checked_problem(self, job: Job, rows: pd.DataFrame) -> tuple[str, str]:
        """Its version, and what to say if that is new."""
        describe, news = replace(job, purpose="describe"), _CHANGED
        if not rows.empty:
            now = self._run(describe)
            versions = _newest_first(rows["problem_version"], job.spec.fingerprint)
            if set(now.samples) == {MATRIX}:  # none of its code is timed, so any code will do
                versions = list(rows["problem_version"][::-1].unique())
            for version in versions:
                saved = rows[rows["problem_version"] == version]
                saved = saved.drop_duplicates(["invocation", "environment", "threads"])
                if all(now.same_problem(self._records[run_id]) for run_id in saved["run_id"]):
                    return version, news
            self._runner.release()
            if rows["counts"].any() and not now.same_problem(self._run(describe)):
                news = _UNREPEATABLE
        self._taken.add(version := _unused(job.spec.fingerprint, self._taken))
        return version, news

    def _try_method(self, jobs: list[Job], rows: pd.DataFrame) -> None:
        """Run a saved solve of each version again. ``rows`` are the method's on this problem."""
        method = _method(jobs[0])
        verdicts = self._verdicts.setdefault(method, {})
        fresh: dict[Job, Record] = {}
        for version in _newest_first(rows["method_version"], method[1]):
            if not verdicts.setdefault(version, True):
                continue
            for job, run_id in _witnesses(jobs, rows[rows["method_version"] == version]):
                fresh[job] = fresh.get(job) or self._run(job)
                verdicts[version] &= fresh[job].same_solve(self._records[run_id])
            if verdicts[version]:
                return
        if rows["counts"].any():
            self._news.setdefault(method, _CHANGED)
            if not all(first.same_solve(self._run(job)) for job, first in fresh.items()):
                self._news[method] = _UNREPEATABLE

    def _rows(self, job: Job, *columns: str) -> pd.DataFrame:
        """The saved rows that agree with ``job`` in these columns."""
        rows, asked = self._runs, job.identity("any", {"threads": 0})
        for name in columns:
            value = asked[name]
            rows = rows[rows[name] == (_as_saved(value) if isinstance(value, str) else value)]
        return rows

    def _run(self, job: Job) -> Record:
        self._runner.check([job])
        with closing(self._runner.run([job])) as outcomes:
            [outcome] = outcomes
        return Record(outcome.row, outcome.samples, outcome.failure and _as_saved(outcome.failure))

    def _tell(self, message: str) -> None:
        if message not in self._told:
            print(message, file=sys.stderr)
            self._told.add(message)


def _witnesses(jobs: list[Job], rows: pd.DataFrame) -> Iterator[tuple[Job, str]]:
    """The saved solve to run again, and a failed one if there is any, each with its id.

    Best is one that this command would reuse, and of those the most demanding.
    """
    cases = {(job.ell, job.tol) for job in jobs}
    rows = rows.assign(asked=[case in cases for case in zip(rows["ell"], rows["tol"], strict=True)])
    best_first = {"counts": False, "asked": False, "tol": True, "ell": False, "rep": True}
    rows = rows.sort_values(list(best_first), ascending=list(best_first.values()))
    for row in rows.drop_duplicates("status").to_dict("records"):
        threads = row["threads"] if row["counts"] else jobs[0].sweep.threads
        sweep = replace(jobs[0].sweep, kernel=row["kernel"], threads=threads)
        case = {name: row[name] for name in ("ell", "tol", "rep")}
        yield replace(jobs[0], sweep=sweep, purpose="repeat", **case), row["run_id"]


def _method(job: Job) -> _Method:
    return job.method, job.code.digest if job.code else ""


def _newest_first(saved: pd.Series, digest: str) -> list[str]:
    return [one for one in saved[::-1].unique() if one.partition(".")[0] == digest]


def _unused(digest: str, taken: Collection[str]) -> str:
    names = chain([digest], (f"{digest}.{number}" for number in count(2)))
    return next(name for name in names if name not in taken)


def _as_saved(text: str) -> str:
    return str(TEXT.read(TEXT.write(text)))
