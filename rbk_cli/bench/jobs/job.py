"""What a job is."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.io import mmread

from rbk_cli.errors import RunError
from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.datasets import DataUnavailable
from rbk_cli.gallery.inputs import is_symmetric
from rbk_cli.gallery.reference import find_reference
from rbk_cli.gallery.reference.task import ReferenceTask
from rbk_cli.gallery.registry import find_problem

# Not 0, the solver's default seed: its first random column must not equal b.
SEED = 2024
Solve = Callable[[], np.ndarray]
Peers = dict[str, dict[str, Solve]]  # by name, and then by setting


@dataclass(frozen=True, eq=False)
class BenchJob:
    """x = f(t·A + shift·I)b, to be found to ``tol``. ``exact`` computes it another way.

    Without ``exact``, one of the gallery's reference techniques does.
    b may have several columns. Or, for exp, t may be evenly spaced times from 0.
    """

    f: str
    A: Any
    b: np.ndarray
    exact: Solve | None = None
    t: Any = 1.0
    shift: complex = 0.0
    tol: float = 1e-10
    by_entry: bool = False
    """Each entry must be right, relative to itself or to the largest of b. So it is on networks."""
    within: float = 100
    """× tol is what rbk promises of a converged result. Every solver is held to it."""
    ours: Solve | None = None
    """For a job that is no single f(A)b. It then brings all of its ``peers``."""
    peers: Callable[[], Peers] = dict

    @cached_property
    def reference(self) -> np.ndarray:
        return self.exact() if self.exact else self.marched(self._by_gallery)

    def _by_gallery(self, t: complex, b: np.ndarray) -> np.ndarray:
        if b.ndim == 2:
            return np.column_stack([self._by_gallery(t, column) for column in b.T])
        task = ReferenceTask(self.A, b, self.f, t, self.shift, is_symmetric(self.A, self.f))
        found = find_reference(task)
        if found.x is None or found.error > self.tol:
            raise RunError(f"the job has no reference solution within tol = {self.tol:g}.")
        return found.x

    def entry_sizes(self, exact: np.ndarray) -> np.ndarray:
        """What the error in each entry is measured against, if ``by_entry``."""
        return np.maximum(np.abs(exact), np.abs(self.b).max())

    def vectors(self, x: np.ndarray) -> np.ndarray:
        """A solution as rows: one for each time, or for each column of b."""
        return np.atleast_2d(x.T if self.b.ndim == 2 else x)

    def marched(self, advance: Callable[[complex, np.ndarray], np.ndarray]) -> np.ndarray:
        """The solution by ``advance(t, b)``, which goes from each time to the next."""
        if not np.ndim(self.t):
            return advance(self.t, self.b)
        states = [self.b]
        for _ in self.t[1:]:
            states.append(advance(self.t[1], states[-1]))
        return np.array(states)


def registered(name: str, n: int | None = None) -> BenchJob:
    """A problem of ``rbk problems``, with the gallery's reference."""
    spec = find_problem(name, n=n)
    problem = build_problem(spec, 0)
    exact = partial(np.asarray, problem.reference)
    return BenchJob(spec.function, problem.A, problem.b, exact, spec.t, spec.shift)


def gaussian(n: int) -> np.ndarray:
    """A random b, the same in every call."""
    return np.random.default_rng(SEED).standard_normal(n)


def unit_vector(n: int, index: int) -> np.ndarray:
    return np.eye(1, n, index)[0]


def from_collection(name: str) -> BenchJob:
    """A⁻¹·1 for a matrix of the SuiteSparse collection, which rbk does not ship."""
    folder = os.environ.get("RBK_TEST_DATA")
    paths = sorted(Path(folder).glob(f"*/{name}.mtx")) if folder else []
    if not paths:
        raise DataUnavailable(f"RBK_TEST_DATA does not name a folder with matrices/{name}.mtx.")
    A = sp.csr_array(mmread(paths[0], spmatrix=False))
    return BenchJob("inv", A, np.ones(A.shape[0]))
