"""Reference values of f(t·A + shift·I) b that share no code with the solvers or the kernels.

Every technique checks that it applies, keeps to a budget, and estimates its own error. Where none
is accurate enough there is no reference, which is better than a wrong one.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from tqdm import tqdm

from rbk_cli.gallery.reference import direct, series
from rbk_cli.gallery.reference.functions import reference_function
from rbk_cli.gallery.reference.task import Candidate, ReferenceTask
from rbk_cli.memory import available_bytes
from rbk_cli.user_code import UserCodeError

GOOD_ERROR = 1e-12  # an estimate below this ends the search
WORST_ERROR = 1e-9  # a value with an estimate above this is not used

_Technique = tuple[str, Callable[[ReferenceTask], Candidate | None]]
_SINE = ("sine transform", direct.sine_transform)
_LOW_RANK = ("low rank", direct.low_rank)
_DENSE = ("dense", direct.dense)
_SOLVE = ("LU factorization", direct.linear_solve)
_TAYLOR = ("Taylor series", series.taylor)
_CHEBYSHEV = ("Chebyshev series", series.chebyshev)
_RITZ_CHEBYSHEV = ("Chebyshev series", partial(series.chebyshev, ritz=True))


def find_reference(task: ReferenceTask, *, progress: bool = False) -> tuple[np.ndarray | None, str]:
    """The most accurate value found and the name of its technique, or (None, "none")."""
    reference_function(task.function)  # an unknown name is an error even where no technique applies
    if task.grid_laplacian:
        return _best(task, [_SINE], progress)
    if isinstance(task.A, np.memmap) and task.A.nbytes > available_bytes():
        return None, "none"  # every product would be a pass over the disk
    if isinstance(task.A, np.ndarray):
        found = _best(task, [_LOW_RANK, _CHEBYSHEV, _TAYLOR, _DENSE], progress)
        if found[0] is None and len(task.b) > direct.LARGEST_GENERAL:
            found = _best(task, [_SOLVE], progress)
    else:
        found = _best(task, [_TAYLOR, _CHEBYSHEV, _DENSE], progress)
    if found[0] is None and not task.matrix_free:  # it costs hundreds of products more
        return _best(task, [_RITZ_CHEBYSHEV], progress)
    return found


def _best(
    task: ReferenceTask, techniques: list[_Technique], progress: bool
) -> tuple[np.ndarray | None, str]:
    best, kind, least = None, "none", WORST_ERROR
    with tqdm(
        techniques, desc="reference", unit="technique", disable=not progress, leave=False
    ) as bar:
        for name, technique in bar:
            estimate = None
            # Overflow and poles show in the error estimate. A user's f may refuse numbers outside
            # the spectrum; if it fails inside too, the solver reports that.
            with np.errstate(all="ignore"), suppress(UserCodeError):
                estimate = technique(task)
            if estimate is not None and estimate.error <= least:
                best, kind, least = estimate.x, name, estimate.error
            if least <= GOOD_ERROR:
                break
    return best, kind
