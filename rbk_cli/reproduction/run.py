"""Run the configs in ``configs/`` and then the studies.

The small size runs only what decides a verdict, and the products that predict its times.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rbk_cli.gallery.build import check_available
from rbk_cli.gallery.datasets import DataUnavailable
from rbk_cli.gallery.registry import find_problem
from rbk_cli.kernels.threads import default_threads
from rbk_cli.reproduction import saved_tables as saved
from rbk_cli.reproduction import studies
from rbk_cli.reproduction.claims.data import Experiment, paper_experiments
from rbk_cli.reproduction.claims.judge import LEAST_PROCESSES
from rbk_cli.reproduction.products import matrix_kind, product_times
from rbk_cli.reproduction.saved_tables import PRODUCTS, STEPS, STUDIES, SavedTable
from rbk_cli.reproduction.studies import Row
from rbk_cli.shipped import shipped_folder
from rbk_cli.store.machine import describe_environment, environment_key
from rbk_cli.sweeps.config import Sweep, load_config
from rbk_cli.sweeps.sweep import run_sweeps

CI_N = 2048
DENSE_N = {"ci": (CI_N,), "paper": None}
_SEVERAL_B_N = {"ci": 512, "paper": 2048}  # at the paper's own n this study would take five minutes

# Where its rows go, the values by which a folder is seen to have them, and the rows, not yet made.
Study = tuple[SavedTable, Row, Iterator[Row]]


def run_experiments(size: str, out: Path, scheduler: str | None = None) -> pd.DataFrame:
    """Solve and time what ``out`` lacks. Returns the rows of the configs, old and new.

    A network that cannot be had is left out, with a notice.
    """
    parts = []
    for sweeps in _batches(size):
        try:
            parts.append(run_sweeps(sweeps, out, scheduler=scheduler))
        except DataUnavailable as error:
            print(f"Not run: {error}", file=sys.stderr)
    runs = pd.concat(parts, ignore_index=True)

    here = environment_key(describe_environment())
    # Times taken here say nothing about solves on another kind of machine.
    solved = set(runs.loc[runs["environment"] == here, "problem"])
    timed = [one for one in paper_experiments() if one.spec.name in solved and _is_here(one)]
    run_studies(_studies(size, timed, out, here), out, here)
    return runs


def run_studies(wanted: Iterator[Study], out: Path, environment: str) -> None:
    """Run each study that ``out`` lacks, and save it at once."""
    for table, key, rows in wanted:
        if not table.has(out, key | {"environment": environment}):
            print(_title(key), file=sys.stderr)
            fixed = {"process": 1, "threads": default_threads(), "environment": environment}
            table.add(out, [fixed | key | row for row in rows])


def _title(key: Row) -> str:
    if "matrix" in key:
        return f"Timing products: {key['matrix']}, n = {key['n']}"
    if "process" in key:
        return f"Timing the networks: process {key['process']} of {LEAST_PROCESSES}"
    return f"Study: {key['study']} {key.get('problem', '')}".rstrip()


def _studies(size: str, timed: list[Experiment], out: Path, here: str) -> Iterator[Study]:
    """Every study in turn. Times are taken only for the experiments in ``timed``."""
    networks = [one for one in timed if not one.spec.dense]
    stages = [_several_b(size), _products(size, timed)]
    stages += [_side_studies(), _timed_side_studies(timed)] if size == "paper" else [iter(())] * 2
    # The first process was this one. The others lie between the stages, to meet the machine in
    # more than one state.
    for process, stage in zip(range(2, LEAST_PROCESSES + 1), stages, strict=True):
        key = {"study": saved.PROCESSES, "process": process}
        wanted = [(one, key | {"problem": one.spec.name, "environment": here}) for one in networks]
        # One process times all that are lacking. The first of them stands for the rest in the key.
        if lacking := [one for one, own in wanted if not STUDIES.has(out, own)]:
            rows = studies.solves_in_a_fresh_process(lacking)
            yield STUDIES, key | {"problem": lacking[0].spec.name}, rows
        yield from stage


def _several_b(size: str) -> Iterator[Study]:
    random_b = [one for one in paper_experiments() if one.has_random_b]
    yield (
        STUDIES,
        {"study": saved.SEVERAL_B},
        studies.several_b_solves(random_b, _SEVERAL_B_N[size]),
    )


def _products(size: str, timed: list[Experiment]) -> Iterator[Study]:
    kinds = {(matrix_kind(one.spec), one.spec.n): one for one in timed if one.spec.dense}
    for (matrix, n), one in kinds.items():
        key = {"matrix": matrix, "n": n, "threads": default_threads()}
        yield PRODUCTS, key, product_times(one, with_solves=size == "paper")


def _side_studies() -> Iterator[Study]:
    dense = [one for one in paper_experiments() if one.spec.dense]
    fixed_b = [one for one in dense if not one.has_random_b]
    at_floor = [one for one in dense if one.at_rounding_floor]
    yield STEPS, {"study": saved.DECAY}, studies.decay_solves()
    yield STEPS, {"study": saved.SEEDS}, studies.seed_solves(fixed_b)
    yield STUDIES, {"study": saved.CORRECTED}, studies.newton_solves(at_floor, newton=True)
    yield STUDIES, {"study": saved.UNCORRECTED}, studies.newton_solves(at_floor, newton=False)
    yield STUDIES, {"study": saved.DECAY_SIZES}, studies.decay_size_solves()


def _timed_side_studies(timed: list[Experiment]) -> Iterator[Study]:
    available = {one.spec.name for one in timed}
    for name in studies.RIVAL_PROBLEMS:
        if name in available or (available and name == studies.KERNEL):
            yield STUDIES, {"study": saved.RIVALS, "problem": name}, studies.rival_solves(name)
    for one in (one for one in timed if not one.spec.dense):
        key = {"study": saved.WHOLE_H, "problem": one.spec.name}
        yield STUDIES, key, studies.whole_h_solves(one)


def _is_here(experiment: Experiment) -> bool:
    """A network can be missing now, though its solves were saved earlier."""
    try:
        check_available(experiment.spec)
    except DataUnavailable:
        return False
    return True


def _batches(size: str) -> list[list[Sweep]]:
    """Each network's sweeps, so that a missing one is noticed at once, then all the others."""
    networks: dict[str, list[Sweep]] = defaultdict(list)
    generated: list[Sweep] = []
    for path in sorted(shipped_folder("configs").glob("*.toml"), key=_paper_first):
        config = load_config(path)
        if size == "ci" and config.reorth != ("none",):  # a side study, which decides no verdict
            continue
        for name in map(str, config.problem):
            if find_problem(name).resizable:
                generated.append(replace(config, problem=(name,), n=DENSE_N[size]))
            else:
                networks[name].append(replace(config, problem=(name,)))
    return [*networks.values(), generated]


def _paper_first(path: Path) -> tuple[bool, str]:
    return path.name.startswith("extra"), path.name
