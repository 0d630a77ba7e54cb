"""The classical method beside what its readers would use instead."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rbk_cli.gallery.registry import find_problem
from rbk_cli.paper.methods import method_of
from rbk_cli.reproduction.solves import Posed, Row, pose
from rbk_cli.sweeps.rivals.registry import NYSTROM_CG, SKETCHED

KERNEL = "exponential-kernel"
# The paper's problem on which blocks save the most, a slow decay, and the network that needs
# Arnoldi, whose orthogonalization is what sketching saves.
PROBLEMS = ("shaw-inverse", KERNEL, "wiki-vote")
TARGET = 1e-6  # the true error at which the methods are compared
TRIAL = 0  # the repetition that picks ℓ, and so is too lucky to count in the comparison
_TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8)
_BLOCK_SIZES = (1, 2, 3, 5, 10, 20)
_REPETITIONS = 5


def rival_solves(name: str, n: int | None) -> Iterator[Row]:
    """Try each method at every ℓ, then run it at its fastest to each tolerance."""
    spec = find_problem(name)
    posed = pose(find_problem(name, n=n) if spec.resizable else spec)
    classical = method_of("classical", lanczos=spec.hermitian).name
    cases = [(classical, 1, "full")]
    for ell in _BLOCK_SIZES:  # compiles the product for each width
        posed.solve(classical, ell, tol=1)
    for method in [classical, SKETCHED] + [NYSTROM_CG] * (name == KERNEL):
        posed.solve(method, 1, tol=_TOLERANCES[0])  # loads its code
        times = {}
        for ell in _BLOCK_SIZES:
            trial = list(_until_target(posed, method, ell))
            times[ell] = to_target(pd.DataFrame(trial), "time_s")
            yield from trial
        cases.append((method, min(times, key=times.__getitem__), "none"))
    for rep in range(TRIAL + 1, TRIAL + 1 + _REPETITIONS):
        for tol in _TOLERANCES:
            for method, ell, reorth in cases[:: (-1) ** rep]:  # so that drift favours none
                yield posed.solve(method, ell, rep, tol=tol, reorth=reorth)


def _until_target(posed: Posed, method: str, ell: int) -> Iterator[Row]:
    """An ℓ that stops early with a larger error must not pass for the fastest."""
    for tol in _TOLERANCES[_TOLERANCES.index(TARGET) :]:
        yield (row := posed.solve(method, ell, TRIAL, tol=tol))
        if row["rel_error"] <= TARGET:
            break


def to_target(run: pd.DataFrame, column: str) -> float:
    """Between the last tolerance that misses the target and the first that meets it."""
    run = run.sort_values("tol", ascending=False)
    digits = -np.log10(run["rel_error"].to_numpy(dtype=float).clip(np.finfo(float).tiny))
    if not (met := digits >= -np.log10(TARGET)).any():
        return np.inf
    pair = slice(max(met.argmax() - 1, 0), met.argmax() + 1)
    return float(np.interp(-np.log10(TARGET), digits[pair], run[column].to_numpy(float)[pair]))
