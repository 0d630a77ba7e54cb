"""From the description of a problem to its matrix, its vector and its reference solution."""

import math
import sys
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from rbk_cli.errors import RunError
from rbk_cli.gallery.datasets import DATASETS, fetch
from rbk_cli.gallery.equation import Equation
from rbk_cli.gallery.generators import Matrix, random_stream
from rbk_cli.gallery.inputs import Inputs, file_checksums, read_inputs
from rbk_cli.gallery.listing import formula
from rbk_cli.gallery.reference import find_reference
from rbk_cli.gallery.reference.task import ReferenceTask, length
from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.memory import require_memory
from rbk_cli.user_code import user_errors

_ROUNDING = 1e-8  # by which a problem may differ when another machine builds it


@dataclass(frozen=True, eq=False)
class Problem:
    """``reference`` is f(t·A + shift·I) b, or None; ``reference_kind`` says how it was found."""

    A: Matrix
    b: np.ndarray
    reference: np.ndarray | None = None
    reference_kind: str = "none"
    resolution: float = 0.0
    """The reference's own estimated error, unless that is negligible."""

    def relative_error(self, x: np.ndarray) -> float:
        """‖x − reference‖ / ‖reference‖, or NaN if there is no reference that can measure it."""
        if self.reference is None:
            return math.nan
        # `length` cannot overflow, and wakes no BLAS threads to spin in the next solve.
        error = length(x - self.reference) / (length(self.reference) or 1)
        return math.nan if error < self.resolution else error


def check_available(spec: ProblemSpec) -> None:
    """Download the problem's network if need be, or raise DataUnavailable with the remedy."""
    if spec.definition.dataset:
        fetch(DATASETS[spec.definition.dataset])


def build_problem(
    spec: ProblemSpec, seed: int, *, progress: bool = False, reference: bool = True
) -> Problem:
    """Build A and b. Random matrices, noise and a random b depend on ``seed`` alone."""
    advice = "Choose a smaller size with --n." if spec.resizable else ""
    require_memory(spec.bytes_to_build, f"{spec.name} at n = {spec.n}", advice)
    if file_checksums(spec.definition) != spec.checksums:
        raise RunError(f"a file of {spec.name} has changed since it was checked. Run this again.")
    inputs = _checked_inputs(spec, seed)
    A, b = _matrix_and_vector(spec, inputs, progress)
    if not reference:
        return Problem(A, b)
    definition = spec.definition
    floor = definition.built_in.floor if definition.built_in else None
    task = ReferenceTask(
        A,
        b,
        definition.function,
        spec.t,
        spec.shift,
        hermitian=spec.hermitian,
        floor=0.0 if definition.normal_equations else floor,
        grid_laplacian=definition.generator == "laplacian",
    )
    with user_errors(spec.name) if task.matrix_free else nullcontext():
        found = find_reference(task, progress=progress)
    problem = Problem(A, b, found.x, found.kind, 0.0 if found.x is None else found.resolution)
    if inputs.x is None:
        return problem
    if (gap := problem.relative_error(inputs.x)) > _ROUNDING:
        solved = formula(spec.function, spec.t, spec.shift)
        tqdm.write(
            f"{spec.name}: its x differs from {solved}b by {gap:.1e}. Errors are measured against "
            "its x, so that much of them is not the methods' doing.",
            file=sys.stderr,
        )
    return Problem(A, b, inputs.x, "the problem's own")


def _checked_inputs(spec: ProblemSpec, seed: int) -> Inputs:
    definition, n = spec.definition, spec.n
    inputs = spec.kept.take(seed) or read_inputs(definition, seed)
    if inputs.n != n:
        raise RunError(f"{spec.name} has {inputs.n} rows now, but had {n} when it was checked.")
    with user_errors(spec.name):
        repeats = not spec.sample or np.allclose(inputs.sample(), spec.sample, _ROUNDING, 0)
    if not repeats:
        raise RunError(
            f"{spec.name} does not repeat: built again, it is another problem. Draw all random "
            "numbers from rng, and give every worker the same data files."
        )
    for notice in inputs.notices:
        tqdm.write(f"{spec.name}: {notice}", file=sys.stderr)
    return inputs


def _matrix_and_vector(
    spec: ProblemSpec, inputs: Inputs, progress: bool
) -> tuple[Matrix, np.ndarray]:
    definition, n, seed, source = spec.definition, spec.n, inputs.seed, inputs.A
    if definition.built_in:
        source = definition.built_in.make(n, random_stream(seed, "matrix"))

    rng = random_stream(seed, "right-hand side")
    if inputs.b is not None:
        b = inputs.b
    elif definition.rhs == "ones":
        b = np.full(n, 1 / np.sqrt(n))
    elif definition.rhs == "random":
        b = rng.standard_normal(n)
    else:
        assert definition.noise_level is not None
        c, e = source.data(progress=progress), rng.standard_normal(n)
        b = c + definition.noise_level * np.linalg.norm(c) / np.linalg.norm(e) * e
        if definition.normal_equations:
            b = source.transposed_product(b, progress=progress)

    if not isinstance(source, Equation):
        return source, b
    form = source.normal_matrix if definition.normal_equations else source.matrix
    return form(progress=progress), b
