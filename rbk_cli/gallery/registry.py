"""From a name, a file or a user's object to a checked description of the problem."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.toml import read_toml
from rbk_cli.files.unpack import split_member
from rbk_cli.functions.named import FUNCTION_NAMES
from rbk_cli.gallery.datasets import DATASETS
from rbk_cli.gallery.definition import (
    OWN_RHS,
    RHS_NAMES,
    Definition,
    checked_values,
    define,
    existing_path,
)
from rbk_cli.gallery.inputs import Inputs, Kept, file_checksums, is_symmetric, read_inputs
from rbk_cli.gallery.values import Given
from rbk_cli.shipped import shipped_folder
from rbk_cli.user_code import (
    UserCode,
    load_code,
    names_code,
    require_arguments,
    require_entrywise,
    user_errors,
)

_DENSE_WORK_ROWS = 3072  # a panel and a tile while MᵀM is formed, or the blocks of a reference
_SERIES_ROW_BYTES = 128  # the few vectors of a series for the reference
_NETWORK_BYTES = 50_000_000


@dataclass(frozen=True)
class ProblemSpec:
    """All that is known of f(t·A + shift·I) b before A is built.

    ``function`` and ``rhs`` are names without a folder. ``fingerprint`` changes with the
    settings and with stored entries; ``family`` is the same for every n. Neither can tell what a
    user's f or operator does, so those set ``runs_code``. ``checksums`` maps file names to their
    sha256. ``memory_bytes`` is the peak to build and hold the problem. Only ``definition`` has
    paths of this machine.
    """

    name: str
    title: str
    credit: str
    n: int
    resizable: bool
    hermitian: bool
    dense: bool
    function: str
    t: complex
    shift: complex
    rhs: str
    tol: float
    fingerprint: str
    family: str
    runs_code: bool
    has_own_solution: bool
    sample: tuple[complex, ...]
    """Of what a user's generator returned, to tell whether it does so again."""
    checksums: dict[str, str]
    memory_bytes: int
    definition: Definition
    kept: Kept = field(compare=False, repr=False)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def bytes_to_build(self) -> int:
        """The part of ``memory_bytes`` that is not yet in use."""
        return self.memory_bytes - self.kept.bytes


class _MatrixFacts(NamedTuple):
    n: int
    hermitian: bool
    dense: bool
    memory_bytes: int


def registered_problems() -> list[ProblemSpec]:
    """The problems that come with rbk, in the order of their names."""
    return [find_problem(name) for name in _registry()]


def find_problem(
    problem: str | Path | UserCode | Given, *, seed: int = 0, **keys: Any
) -> ProblemSpec:
    """Describe a registered problem, a problem file (.toml), a matrix or a user's generator.

    Each of ``keys`` that is not None replaces that key of the problem, and no other. A user's
    files are read and their generator is run, with ``seed``. None of rbk's matrices is generated,
    and nothing is downloaded.

    >>> spec = find_problem("shaw", n=512)
    >>> spec.n, spec.function, spec.t, spec.hermitian
    (512, 'exp', -1.0, True)
    """
    name, table, folder = _stated(problem)
    overrides = checked_values({k: v for k, v in keys.items() if v is not None}, Path())
    try:
        definition = define(checked_values(table, folder) | overrides)
    except InputError as error:
        raise InputError(f"{problem}: {error}") from None
    if isinstance(definition.generator, UserCode):
        require_arguments(definition.generator, "n", "rng")
    if isinstance(definition.function, UserCode):
        require_entrywise(definition.function)
    return _describe(name, definition, seed)


def _stated(problem: str | Path | UserCode | Given) -> tuple[str, dict[str, Any], Path]:
    """The problem's name, its keys, and the folder in which their files are found."""
    if isinstance(problem, Given):
        return problem.name, {"matrix": problem}, Path()
    if isinstance(problem, UserCode) or names_code(problem):
        code = problem if isinstance(problem, UserCode) else load_code(problem)
        return code.name_apart_from(_registry()), {"generator": code}, Path()
    path = _locate(str(problem))
    if path.suffix.lower() == ".toml":
        return path.stem, read_toml(path), path.parent
    return path.name, {"matrix": path}, path.parent


def _registry() -> dict[str, Path]:
    paths = sorted(shipped_folder("problems").glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


def _locate(text: str) -> Path:
    registry = _registry()
    if path := registry.get(text) or existing_path(text, Path()) or registry.get(text.lower()):
        return path
    if any(mark in text for mark in "./\\"):
        raise InputError(f"there is no problem file or matrix file {text!r}.")
    raise InputError(f"{unknown_name('problem', text, registry)} Or name a file.")


def _describe(name: str, definition: Definition, seed: int) -> ProblemSpec:
    checksums = file_checksums(definition)
    if definition.built_in:
        definition.built_in.sizes.require(definition.n, name)
    inputs = None if definition.dataset else read_inputs(definition, seed)
    facts = _matrix_facts(definition, inputs)
    if not definition.generator and definition.n not in (None, facts.n):
        raise InputError(
            f"{name} has the fixed size n = {facts.n}; only generated problems take another n."
        )
    if definition.rhs == OWN_RHS and inputs and inputs.b is None:
        definition = replace(definition, rhs="ones")
    rhs = Path(definition.rhs_file).name if definition.rhs_file else str(definition.rhs)
    if definition.rhs_file and rhs in (*RHS_NAMES, OWN_RHS):
        rhs = f"./{rhs}"
    f, contents = definition.function, list(checksums.values())
    own, sample = list[str](), tuple[complex, ...]()
    if inputs and isinstance(definition.generator, UserCode):
        with user_errors(name):
            own, sample = [inputs.digest()], inputs.sample()
    elif inputs and any(isinstance(part, Given) for part in (definition.matrix, definition.rhs)):
        contents.append(inputs.digest())
    return ProblemSpec(
        name=name,
        title=definition.title or name,
        credit=definition.credit,
        resizable=definition.generator is not None,
        function=f if isinstance(f, str) else f.name_apart_from(FUNCTION_NAMES),
        t=definition.t,
        shift=definition.shift,
        rhs=rhs,
        tol=definition.tol,
        fingerprint=_fingerprint(replace(definition, n=definition.n or facts.n), contents + own),
        family=_fingerprint(replace(definition, n=None), contents),
        runs_code=isinstance(f, UserCode) or isinstance(inputs and inputs.A, LinearOperator),
        has_own_solution=inputs is not None and inputs.x is not None,
        sample=sample,
        checksums=checksums,
        definition=definition,
        kept=Kept(inputs),
        **facts._asdict(),
    )


def _matrix_facts(definition: Definition, inputs: Inputs | None) -> _MatrixFacts:
    if inputs is None:
        dataset = DATASETS[str(definition.dataset)]
        return _MatrixFacts(dataset.n, dataset.hermitian, False, _NETWORK_BYTES)
    A, n = inputs.A, inputs.n
    if generator := definition.built_in:
        hermitian = generator.hermitian or definition.normal_equations
        row_bytes = generator.sparse_row_bytes or 8 * (n + _DENSE_WORK_ROWS)
        return _MatrixFacts(n, hermitian, not generator.sparse_row_bytes, n * row_bytes)
    dense = isinstance(A, np.ndarray)
    work = n * (8 * _DENSE_WORK_ROWS if dense else _SERIES_ROW_BYTES)
    copies = 2 if sp.issparse(A) else 1  # a series for the reference keeps |A|
    hermitian = is_symmetric(A, definition.generator or definition.matrix)
    return _MatrixFacts(n, hermitian, dense, copies * inputs.bytes + work)


def _fingerprint(definition: Definition, checksums: list[str]) -> str:
    """Files count by their contents, so that a problem can move to another folder or machine."""
    content: dict[str, Any] = vars(definition) | {"checksums": checksums}
    for key in ("title", "credit", "tol"):
        del content[key]
    for key, value in content.items():
        if isinstance(value, UserCode | Given):
            content[key] = str(value)
        elif isinstance(value, complex):
            content[key] = repr(value)
        elif value and (key == "matrix" or (key == "rhs" and definition.rhs_file)):
            content[key] = split_member(value)[1]
    # Leaving out what is unset keeps old fingerprints valid when a key is added.
    content = {key: value for key, value in content.items() if value}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
