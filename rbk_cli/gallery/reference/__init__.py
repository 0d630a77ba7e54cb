"""Reference values of f(t·A + shift·I) b that share no code with the solvers or the kernels.

Every technique checks that it applies, keeps to a budget, and estimates its own error. A reference
need only be well below the errors that it measures, so that estimate stays with it.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from rbk_cli.gallery.reference import direct, series
from rbk_cli.gallery.reference.functions import reference_function
from rbk_cli.gallery.reference.task import Candidate, ReferenceTask
from rbk_cli.memory import available_bytes
from rbk_cli.user_code import UserCodeError

GOOD_ERROR = 1e-12  # an estimate below this ends the search
EXACT_ENOUGH = 1e-9  # and one below this spares the dear techniques, and counts as no error
WORST_ERROR = 1e-3  # a value with an estimate above this is not used


class Reference(NamedTuple):
    x: np.ndarray | None = None
    kind: str = "none"
    """The technique."""
    error: float = WORST_ERROR

    @property
    def resolution(self) -> float:
        """The least error that it can measure."""
        return self.error if self.error > EXACT_ENOUGH else 0.0


_Technique = tuple[str, Callable[[ReferenceTask], Candidate | None]]
_SINE = ("sine transform", direct.sine_transform)
_LOW_RANK = ("low rank", direct.low_rank)
_DENSE = ("dense", direct.dense)
_SOLVE = ("LU factorization", direct.linear_solve)
_TAYLOR = ("Taylor series", series.taylor)
_CHEBYSHEV = ("Chebyshev series", series.chebyshev)
_RITZ_CHEBYSHEV = ("Chebyshev series", partial(series.chebyshev, ritz=True))


def find_reference(task: ReferenceTask, *, progress: bool = False) -> Reference:
    """The most accurate value found."""
    reference_function(task.function)  # an unknown name is an error even where no technique applies
    best = Reference()
    if task.grid_laplacian:
        return _improved(best, task, [_SINE], progress)
    if isinstance(task.A, np.memmap) and task.A.nbytes > available_bytes():
        return best  # every product would be a pass over the disk
    if isinstance(task.A, np.ndarray):
        best = _improved(best, task, [_LOW_RANK, _CHEBYSHEV, _TAYLOR, _DENSE], progress)
    else:
        best = _improved(best, task, [_SOLVE, _TAYLOR, _CHEBYSHEV, _DENSE], progress)
    if best.resolution and isinstance(task.A, np.ndarray):
        best = _improved(best, task, [_SOLVE], progress)
    if best.resolution and not task.matrix_free:  # it costs hundreds of products more
        best = _improved(best, task, [_RITZ_CHEBYSHEV], progress)
    return best


def _improved(
    best: Reference, task: ReferenceTask, techniques: list[_Technique], progress: bool
) -> Reference:
    with tqdm(
        techniques, desc="reference", unit="technique", disable=not progress, leave=False
    ) as bar:
        for name, technique in bar:
            found = None
            # Overflow and poles show in the error estimate. A user's f may refuse numbers outside
            # the spectrum; if it fails inside too, the solver reports that.
            with np.errstate(all="ignore"), suppress(UserCodeError):
                found = technique(task)
            if found is not None and found.error <= best.error:
                best = Reference(found.x, name, found.error)
            if best.error <= GOOD_ERROR:
                break
    return best
