"""Run sweeps into a result folder, resuming from whatever it already holds."""

import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import fields
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from rbk_cli.errors import InputError
from rbk_cli.files.atomic import require_writable
from rbk_cli.kernels.threads import default_threads
from rbk_cli.store.editions import NEWEST, families, older_versions
from rbk_cli.store.folder import Measurement, Saved, Store, find_saved, open_store
from rbk_cli.store.machine import Environment
from rbk_cli.store.overview import case_name, shown
from rbk_cli.store.schema import OF_METHOD, OF_PROBLEM, read_manifest, read_saved
from rbk_cli.sweeps.config import Sweep, flag_name
from rbk_cli.sweeps.crowding import Crowding
from rbk_cli.sweeps.editions import with_editions
from rbk_cli.sweeps.plan import Job, plan_jobs
from rbk_cli.sweeps.runner import LocalRunner, Runner
from rbk_cli.user_code import fresh_files


@fresh_files()
def run_sweeps(
    sweeps: Sequence[Sweep],
    out: str | Path,
    *,
    scheduler: str | None = None,
    force: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Solve what ``out`` lacks, and return the rows of these sweeps, old and new.

    A problem is built once, however many sweeps use it, and only if a solve of it is missing.
    ``force`` first discards the saved rows of these sweeps, and no others. Rows that ran a user's
    code count as saved only with ``resume``.
    """
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but --out must be a folder.")
    require_writable(folder)
    manifest, saved = read_manifest(folder), find_saved(folder)
    problems = plan_jobs(sweeps)
    if scheduler is not None:  # the workers build their own
        for jobs in problems:
            _release(jobs)
    with _open_runner(scheduler, progress) as runner:
        environments = runner.environments(manifest)
        for jobs in problems:
            if missing := _missing(jobs, environments, Saved() if force else saved):
                runner.check(missing)
        command = " && ".join(_command(sweep, scheduler, force, resume) for sweep in sweeps)
        with open_store(folder, command, cluster=scheduler is not None) as store:
            environments = runner.environments(store.manifest)
            problems = with_editions(problems, store, resume)
            _note_lists(problems, store)
            store.tidy(drop=_run_ids(problems, environments) if force else ())
            for jobs in problems:
                _run_problem(jobs, environments, runner, store, progress)
                _release(jobs)
            ours = _run_ids(problems, runner.environments(store.manifest))
            runs = read_saved(folder).runs.frame()
            asked = runs["run_id"].isin(ours)
            _mark_as_newest(problems, older_versions(runs, store.manifest)[asked], store)
    return runs[asked].reset_index(drop=True)


@contextmanager
def _open_runner(scheduler: str | None, progress: bool) -> Iterator[Runner]:
    if scheduler is None:
        yield LocalRunner(progress)
        return
    try:
        from rbk_cli.sweeps.cluster import connect
    except ImportError as error:
        raise InputError(
            f"--scheduler needs dask.distributed ({error}). Install rbk's 'dask' extra, "
            'or pip install "dask[distributed]".'
        ) from None
    with connect(scheduler) as runner:
        yield runner


def _run_problem(
    jobs: list[Job],
    environments: dict[str, Environment],
    runner: Runner,
    store: Store,
    progress: bool,
) -> None:
    name = jobs[0].spec.name
    for key in _lists(jobs[0].sweep):
        if key in OF_PROBLEM and key != "tol":
            name += f", {key} = {shown(getattr(jobs[0].spec, key))}"
    total = len(_missing(jobs, environments, Saved()))
    missing = _missing(jobs, environments, store.saved)
    done = total - len(missing)
    if done and progress:
        print(f"{name}: {done} of {total} solves are already saved.", file=sys.stderr)
    if not missing:
        return
    reported: set[str] = set()
    with (
        closing(runner.run(missing)) as outcomes,
        _noting_crowding(jobs[0], store) if isinstance(runner, LocalRunner) else nullcontext(),
        tqdm(
            desc=name,
            total=total,
            initial=done,
            unit="solve",
            smoothing=0,
            mininterval=0.2 if sys.stderr.isatty() else 10,
            disable=not progress,
        ) as bar,
    ):
        for outcome in outcomes:
            store.add(outcome)
            bar.update()
            if (remark := _remark(outcome)) and outcome.row["method"] not in reported:
                bar.write(f"{name}: {remark}", file=sys.stderr)
                reported.add(outcome.row["method"])


@contextmanager
def _noting_crowding(job: Job, store: Store) -> Iterator[None]:
    crowding = Crowding(job.sweep.threads or default_threads())
    try:
        yield
    finally:
        if share := crowding.share():
            store.note("crowded", {job.spec.name: share})
            print(
                f"{job.spec.name}: other work took {share:.0%} of the cores, so these times are "
                "not to be trusted. On an idle machine, --force measures them again.",
                file=sys.stderr,
            )


def _note_lists(problems: list[list[Job]], store: Store) -> None:
    """The figures set the values of a list side by side, even if all their rows were resumed."""
    for jobs in problems:
        if lists := _lists(jobs[0].sweep):
            store.note("lists", {jobs[0].spec.name: lists})


def _lists(sweep: Sweep) -> list[str]:
    return [key for key in (*OF_PROBLEM, *OF_METHOD) if len(getattr(sweep, key) or ()) > 1]


def _mark_as_newest(problems: list[list[Job]], versions: pd.Series, store: Store) -> None:
    """Rows may have been resumed after an edit was undone, or after one that changed nothing."""
    asked = {jobs[0].spec.fingerprint: jobs[0].spec.family for jobs in problems}
    saved = families(store.manifest)
    if (versions != NEWEST).any() or any(saved.get(key, one) != one for key, one in asked.items()):
        store.recall(asked)


def _remark(outcome: Measurement) -> str:
    case = case_name(outcome.row["method"], outcome.row["ell"])
    if outcome.failure:
        return f"{case} failed: {outcome.failure}"
    if outcome.true_errors and outcome.problem["reference"] == "none":
        return f"the error of {outcome.row['method']} cannot be tracked without a reference."
    return ""


def _release(jobs: list[Job]) -> None:
    for job in jobs:
        job.spec.kept.release()


def _missing(jobs: list[Job], environments: dict[str, Environment], saved: Saved) -> list[Job]:
    """The jobs saved under none of the environments, once each where sweeps overlap."""
    distinct: dict[tuple[str, bool], Job] = {}
    for job in jobs:
        run_ids = (job.identity(*item)["run_id"] for item in environments.items())
        if not any(saved.has(run_id, job.sweep.track_error) for run_id in run_ids):
            anywhere = job.identity("any", {"threads": 0})["run_id"]
            distinct.setdefault((anywhere, job.sweep.track_error), job)
    return list(distinct.values())


def _run_ids(problems: list[list[Job]], environments: dict[str, Environment]) -> set[str]:
    return {
        job.identity(*item)["run_id"]
        for jobs in problems
        for job in jobs
        for item in environments.items()
    }


def _command(sweep: Sweep, scheduler: str | None, force: bool, resume: bool) -> str:
    """The sweep as flags, with files by their bare names and no address or output folder."""
    words = ["rbk", "run"]
    for field in fields(sweep):
        value = getattr(sweep, field.name)
        if value != field.default:
            words.append(f"--{flag_name(field.name)}")
            if value is not True:
                parts = value if isinstance(value, tuple) else [value]
                words.append(",".join(map(_without_folder, parts)))
    switches = {"--force": force, "--resume": resume, "--scheduler ADDRESS": scheduler is not None}
    return " ".join([shlex.join(words), *(flag for flag, given in switches.items() if given)])


def _without_folder(value: object) -> str:
    text = str(value)
    return text if text.lower().startswith("pow:") else Path(text).name
