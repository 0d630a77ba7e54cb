"""From sweeps to the solves they ask for, checked and in the order in which they are timed."""

import hashlib
import math
import sys
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, product
from typing import Any

import numpy as np

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.gallery.registry import ProblemSpec, find_problem
from rbk_cli.gallery.values import FileSettings, Given, converters
from rbk_cli.memory import available_bytes, require_memory
from rbk_cli.paper.methods import METHODS, find_method, methods_for
from rbk_cli.paper.process import WORK_BLOCKS
from rbk_cli.paper.rdbi import PAPER_MAX_STEPS
from rbk_cli.store.machine import Environment
from rbk_cli.store.schema import NO_BLOCK_SIZE, RUN_COLUMNS, RUN_ID_LENGTH, VERSION_MARK
from rbk_cli.sweeps.config import Sweep
from rbk_cli.sweeps.guests import Guest, users_method
from rbk_cli.sweeps.peers import PEERS
from rbk_cli.sweeps.rivals.registry import NYSTROM_CG, RIVALS, require_definite_inverse
from rbk_cli.user_code import UserCode, load_code, names_code

PAPER_BLOCK_SIZES = (1, 2, 3, 5, 10, 15, 20)
MAX_SOLVES = 1_000_000
_USUAL_STEPS = 50  # more than any of the paper's problems takes
_KEPT_SHARE = 0.25  # of the free memory, for users' matrices that wait for their turn
_GUESTS = PEERS | RIVALS


@dataclass(frozen=True)
class Job:
    """One timed solve, which gives one row of ``runs.csv``."""

    spec: ProblemSpec
    sweep: Sweep
    method: str
    ell: int
    tol: float
    kernel: str
    reorth: str
    start: str
    guest: Guest | None = None
    """The method, if it is not one of rbk's."""
    rep: int = 0
    edition: int = 0
    """Of a user's method. See ``editions.py``."""

    @property
    def code(self) -> UserCode | None:
        """The method, if it is a user's."""
        return self.guest.code if self.guest else None

    @property
    def users_parts(self) -> list[UserCode | Given]:
        """The functions and objects that the user gave for the problem."""
        parts = vars(self.spec.definition).values()
        return [part for part in parts if isinstance(part, UserCode | Given)]

    @property
    def max_steps(self) -> int:
        return self.sweep.max_steps or PAPER_MAX_STEPS

    @property
    def problem_key(self) -> tuple[Any, ...]:
        """Equal for jobs that share A, b and the reference solution."""
        spec = self.spec
        return spec.name, spec.rhs, spec.fingerprint, self.sweep.seed, *self.users_parts

    def rng(self) -> np.random.Generator:
        """The source of the random columns: the same for every method and setting."""
        key = _digest(self.sweep.seed, self.spec.name, self.ell, self.rep)
        return np.random.default_rng(int(key, 16))

    def identity(self, key: str, environment: Environment) -> dict[str, Any]:
        """The columns that are known before the solve, were it to run in ``environment``."""
        spec, sweep = self.spec, self.sweep
        fingerprint = spec.fingerprint + (f"{VERSION_MARK}{self.edition}" if self.code else "")
        row = {
            "problem": spec.name,
            "n": spec.n,
            "method": self.method,
            "ell": self.ell,
            "rep": self.rep,
            "seed": sweep.seed,
            "function": spec.function,
            "t": spec.t,
            "shift": spec.shift,
            "rhs": spec.rhs,
            "tol": self.tol,
            "max_steps": self.max_steps,
            "reorth": self.reorth,
            "kernel": self.kernel,
            "start": self.start,
            "max_basis": sweep.max_basis or 0,
            "threads": sweep.threads or environment["threads"],
            "fingerprint": fingerprint,
            "environment": key,
        }
        digest = _digest(*(RUN_COLUMNS[name].write(value) for name, value in row.items()))
        # The letter keeps a spreadsheet from taking the id for a number.
        return row | {"run_id": f"r{digest}"[:RUN_ID_LENGTH]}

    def memory_bytes(self, steps: int = _USUAL_STEPS) -> int:
        """The need of the problem, and of a solve that keeps its basis for ``steps`` steps."""
        n, ell = self.spec.n, max(self.ell, 1)
        vectors = min(ell * (min(steps, self.max_steps, n) + 1), self.sweep.max_basis or math.inf)
        # Twice the basis, since the solver takes at most half of the free memory for it.
        return self.spec.bytes_to_build + int(2 * 8 * n * (vectors + WORK_BLOCKS * ell))


def plan_jobs(sweeps: Sequence[Sweep]) -> list[list[Job]]:
    """The jobs of each problem, interleaved. Bad settings are refused here."""
    cases: dict[tuple[Any, ...], list[Job]] = {}
    specs: list[ProblemSpec] = []
    solves = 0
    for sweep in sweeps:
        chosen = _named_methods(sweep)
        for spec in _specs(sweep):
            specs.append(spec)
            _release_if_large(specs)
            for job in _cases(sweep, spec, chosen):
                _require_basis_settings(job)
                cases.setdefault(job.problem_key, []).append(job)
                if (solves := solves + sweep.reps) > MAX_SOLVES:
                    raise InputError(
                        f"one command may ask for {MAX_SOLVES:,} solves, and this is more. "
                        "Lower --reps, or give fewer block sizes."
                    )
    return [list(_interleave(group)) for group in cases.values()]


def require_room(job: Job) -> None:
    """Refuse a job whose matrix and basis would not fit in memory together."""
    spec, need = job.spec, job.memory_bytes()
    remedies = ["a smaller --n"] if spec.resizable else []
    if need > 1.1 * spec.bytes_to_build:
        remedies += ["a smaller --ell", "--max-basis"]
    what = f"{spec.name} at n = {spec.n} and ell = {job.ell}"
    require_memory(need, what, f"Try {', or '.join(remedies)}." if remedies else "")
    if job.memory_bytes(job.max_steps) > available_bytes():
        print(
            f"{what}: a solve of over {_USUAL_STEPS} steps may have to bound its basis, which "
            "changes its cost. --max-basis makes that repeatable.",
            file=sys.stderr,
        )


def _require_basis_settings(job: Job) -> None:
    cap = None if job.guest else job.sweep.max_basis
    if cap and job.start == "random":
        raise InputError("--start random needs the whole basis. Leave out --max-basis.")
    if cap and job.sweep.track_error and METHODS[job.method].lanczos:
        raise InputError("--track-error needs all of a Lanczos basis. Leave out --max-basis.")
    if cap and cap < 2 * job.ell:
        raise InputError(f"--max-basis must be at least {2 * job.ell} for ell = {job.ell}.")


def _specs(sweep: Sweep) -> Iterator[ProblemSpec]:
    """A problem for each combination of the settings that pose one."""
    reading = {key: getattr(sweep, key) or None for key in converters(FileSettings)}
    posing = {key: getattr(sweep, key) or [None] for key in ("n", "function", "t", "shift", "rhs")}
    names: dict[str, dict[Any, str]] = {"name": {}, "function": {}, "rhs": {}}
    for problem, *chosen in product(sweep.problem, *posing.values()):
        keys = dict(zip(posing, chosen, strict=True))
        spec = find_problem(problem, seed=sweep.seed, **keys, **reading)
        if spec.has_own_solution and any(
            len(posing[key]) > 1 for key in ("function", "t", "shift")
        ):
            raise InputError(
                f"{spec.name} returns its own solution, which holds for one f, t and shift. "
                "Give one of each, or leave out x."
            )
        apart: dict[str, Any] = {}
        definition = spec.definition
        for key, value in (
            ("name", problem),
            ("function", definition.function),
            ("rhs", definition.rhs),
        ):
            if key == "name" or len(posing[key]) > 1:
                taken = names[key]
                apart[key] = taken.setdefault(value, _unused(getattr(spec, key), taken.values()))
        yield replace(spec, **apart)


def _unused(name: str, taken: Collection[str]) -> str:
    """Two problems, f or b of one name would pass for two versions of one."""
    names = chain([name], (f"{name}-{number}" for number in count(2)))
    return next(each for each in names if each not in taken)


def _release_if_large(specs: list[ProblemSpec]) -> None:
    """A user's matrix is read once, unless several are too large to wait in memory together."""
    held = sum(spec.kept.bytes for spec in specs)
    if len(specs) > 1 and held > _KEPT_SHARE * available_bytes():
        for spec in specs:
            spec.kept.release()


def _named_methods(sweep: Sweep) -> dict[str, Guest | None]:
    """By their names in the rows. rbk's own methods, and ``all``, have no ``Guest``."""
    known = [*METHODS, "all", *_GUESTS]
    chosen: dict[str, Guest | None] = {}
    for method in sweep.method:
        if isinstance(method, UserCode) or names_code(method):
            code = method if isinstance(method, UserCode) else load_code(method)
            if not any(guest and guest.code == code for guest in chosen.values()):
                names = (code.name_apart_from(known), str(code), f"{code.name}-{len(chosen) + 1}")
                name = next(name for name in names if name not in [*known, *chosen])
                chosen[name] = users_method(code)
        elif method.lower() in known:
            chosen[method.lower()] = _GUESTS.get(method.lower())
        else:
            raise InputError(f"{unknown_name('method', method, known)} Or give FILE.py:NAME.")
    return chosen


def _cases(sweep: Sweep, spec: ProblemSpec, chosen: dict[str, Guest | None]) -> Iterator[Job]:
    cases: dict[tuple[str, str, str], Guest | None] = {}  # by method, reorth and start
    for name, guest in chosen.items():
        if guest:  # the last two are settings of the paper's methods alone
            _require_suited(name, guest, spec, sweep.seed)
            cases[name, sweep.reorth[0], sweep.start[0]] = guest
        else:
            for reorth, start in product(sweep.reorth, sweep.start):
                cases |= {(own, reorth, start): None for own in _own_methods(name, start, spec)}
    for (name, reorth, start), guest in cases.items():
        blocked = guest is None or guest.has_block_size
        ells = _block_sizes(sweep, spec)[::-1] if blocked else [NO_BLOCK_SIZE]
        for tol, kernel, ell in product(sweep.tol or [spec.tol], sweep.kernel, ells):
            yield Job(spec, sweep, name, ell, tol, kernel, reorth, start, guest)


def _require_suited(name: str, guest: Guest, spec: ProblemSpec, seed: int) -> None:
    if guest.only_function not in (None, spec.definition.function):
        raise InputError(
            f"{name} computes only {guest.only_function}, but {spec.name} has "
            f"f = {spec.function}. Use scipy-krylov."
        )
    if name == NYSTROM_CG:
        require_definite_inverse(spec, seed)


def _own_methods(name: str, start: str, spec: ProblemSpec) -> list[str]:
    def can_start(name: str) -> bool:
        return start == "with-b" or find_method(name).strategy == "classical"

    if name == "all":
        return list(filter(can_start, methods_for(spec.hermitian)))
    if not can_start(find_method(name, spec.hermitian).name):
        raise InputError(f"--start random needs a classical method, rcbl or rcba, not {name}.")
    return [name]


def _block_sizes(sweep: Sweep, spec: ProblemSpec) -> Sequence[int]:
    sizes = sweep.ell or [ell for ell in PAPER_BLOCK_SIZES if ell <= spec.n]
    if max(sizes) > spec.n:
        raise InputError(
            f"ell = {max(sizes)} is more than the {spec.n} rows of {spec.name}. Lower --ell."
        )
    return sizes


def _interleave(cases: list[Job]) -> Iterator[Job]:
    """Every case once in each repetition, in a shuffled order and then in its reverse.

    Over each such pair every case has the same mean position, so a steady drift cancels; the
    shuffle varies which solve comes before which.
    """
    rng = np.random.default_rng(cases[0].sweep.seed)
    order = np.arange(len(cases))
    for rep in range(max(case.sweep.reps for case in cases)):
        order = order[::-1] if rep % 2 else rng.permutation(len(cases))
        for case in (cases[index] for index in order):
            if rep < case.sweep.reps:
                yield replace(case, rep=rep)


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
