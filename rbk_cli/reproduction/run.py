"""Run every config in ``configs/``, at the paper's size or a smaller one."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from rbk_cli.files.toml import read_toml
from rbk_cli.gallery.build import check_available
from rbk_cli.gallery.datasets import DataUnavailable
from rbk_cli.gallery.registry import find_problem
from rbk_cli.kernels.threads import default_threads
from rbk_cli.reproduction import saved_tables as saved
from rbk_cli.reproduction import studies
from rbk_cli.reproduction.claims.data import Experiment, paper_experiments
from rbk_cli.reproduction.claims.judge import LEAST_PROCESSES
from rbk_cli.reproduction.claims.strict import Expected
from rbk_cli.reproduction.products import measure_products
from rbk_cli.reproduction.studies import Row, solves_in_a_fresh_process, whole_h_solves
from rbk_cli.shipped import shipped_folder
from rbk_cli.store.machine import describe_environment, environment_key
from rbk_cli.sweeps.config import Sweep, load_config
from rbk_cli.sweeps.sweep import run_sweeps

CI_N = 2048
DENSE_N = {"ci": (CI_N,), "paper": None}
_NUMPY_ROUNDS = {"ci": 1, "paper": 3}  # NumPy's products are the slowest by far
_SEVERAL_B_N = {"ci": 512, "paper": 2048}  # at the paper's own n this study would take five minutes


def expected_verdicts(size: str) -> Expected:
    return read_toml(shipped_folder("configs") / "expected" / f"{size}.toml")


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
    networks = [one for one in timed if not one.spec.dense]
    stages = [
        partial(_count_steps, size, out, here),
        partial(_time_rivals, size, out, here, {one.spec.name for one in timed}),
        partial(measure_products, [one.spec for one in timed], out, here, _NUMPY_ROUNDS[size]),
        partial(_time_whole_h, networks, out, here),
    ]
    # The first process was this one. The others lie between the stages, to meet the machine in
    # more than one state.
    for process in range(2, LEAST_PROCESSES + 1):
        _time_networks(networks, process, out, here)
        if stages:
            stages.pop(0)()
    return runs


def _is_here(experiment: Experiment) -> bool:
    """A network can be missing now, though its solves were saved earlier."""
    try:
        check_available(experiment.spec)
    except DataUnavailable:
        return False
    return True


def _count_steps(size: str, out: Path, environment: str) -> None:
    dense = [one for one in paper_experiments() if one.spec.dense]
    random_b = [one for one in dense if one.has_random_b]
    sweeps = {
        saved.DECAY: studies.decay_sweeps(),
        saved.SEEDS: studies.seed_sweeps([one for one in dense if one not in random_b]),
    }
    if size == "paper":
        sweeps[saved.CI_SIZE] = studies.ci_size_sweeps(dense, CI_N)
    for study, its_sweeps in sweeps.items():
        studies.run_study(study, its_sweeps, out, environment)
    at_floor = [one for one in dense if one.at_rounding_floor]
    for study, solves in {
        saved.SEVERAL_B: partial(studies.several_b_solves, random_b, _SEVERAL_B_N[size]),
        saved.CORRECTED: partial(studies.newton_solves, at_floor, newton=True),
        saved.UNCORRECTED: partial(studies.newton_solves, at_floor, newton=False),
        saved.DECAY_SIZES: partial(studies.decay_size_solves),
    }.items():
        _add_study(out, {"study": study, "environment": environment}, solves)


def _time_rivals(size: str, out: Path, environment: str, available: set[str]) -> None:
    for name in studies.PROBLEMS:
        if name in available or (available and name == studies.KERNEL):
            key = {"study": saved.RIVALS, "problem": name, "environment": environment}
            n = CI_N if size == "ci" else None
            _add_study(out, key, partial(studies.rival_solves, name, n))


def _time_whole_h(networks: list[Experiment], out: Path, environment: str) -> None:
    for network in networks:
        key = {"study": saved.WHOLE_H, "problem": network.spec.name, "environment": environment}
        _add_study(out, key, partial(whole_h_solves, network))


def _time_networks(networks: list[Experiment], process: int, out: Path, environment: str) -> None:
    key = {"study": saved.PROCESSES, "process": process, "environment": environment}
    if lacking := [
        one for one in networks if not saved.STUDIES.has(out, key | {"problem": one.spec.name})
    ]:
        print(f"Timing the networks: process {process} of {LEAST_PROCESSES}", file=sys.stderr)
        saved.STUDIES.add(out, [key | row for row in solves_in_a_fresh_process(lacking)])


def _add_study(out: Path, key: Row, solves: Callable[[], Iterable[Row]]) -> None:
    if not saved.STUDIES.has(out, key):
        print(f"Study: {key['study']} {key.get('problem', '')}".rstrip(), file=sys.stderr)
        fixed = key | {"process": 1, "threads": default_threads()}
        saved.STUDIES.add(out, [row | fixed for row in solves()])


def _batches(size: str) -> list[list[Sweep]]:
    """Each network's sweeps, so that a missing one is noticed at once, then all the others."""
    networks: dict[str, list[Sweep]] = defaultdict(list)
    generated: list[Sweep] = []
    for path in sorted(shipped_folder("configs").glob("*.toml"), key=_paper_first):
        config = load_config(path)
        for name in map(str, config.problem):
            if find_problem(name).resizable:
                generated.append(replace(config, problem=(name,), n=DENSE_N[size]))
            else:
                networks[name].append(replace(config, problem=(name,)))
    return [*networks.values(), generated]


def _paper_first(path: Path) -> tuple[bool, str]:
    return path.name.startswith("extra"), path.name
