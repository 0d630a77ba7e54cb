"""From the arguments of ``funm_multiply`` to a ``Task``."""

from collections.abc import Callable, Sequence
from copy import copy
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbk_cli.errors import InputError
from rbk_cli.functions.named import FunctionLike, find_function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.operator import as_operator
from rbk_cli.paper.methods import find_method
from rbk_cli.solver import inputs
from rbk_cli.solver.names import ACCURACIES, ROUTES
from rbk_cli.solver.result import Step
from rbk_cli.solver.task import KrylovOptions, Log, Task


def checked_task(
    f: FunctionLike,
    A: Any,
    b: ArrayLike,
    *,
    t: complex | Sequence[complex] | np.ndarray,
    shift: complex,
    method: str,
    ell: int | str,
    tol: float,
    max_steps: int | None,
    max_basis: int | None,
    hermitian: bool | None,
    seed: int | np.random.Generator | None,
    reorth: str,
    callback: Callable[[Step], object] | None,
    route: str,
    stop: str,
    accuracy: str,
    normalize: bool,
) -> Task:
    began, function = perf_counter(), find_function(f)
    shift = inputs.as_scalar(shift, "shift")
    targets = [Target(function, time, shift) for time in inputs.as_times(t)]
    inputs.require_choice("reorth", reorth, ("auto", "none", "full"))
    inputs.require_choice("hermitian", hermitian, (None, True, False))
    inputs.require_choice("route", route, ("auto", *ROUTES))
    inputs.require_choice("stop", stop, ("error", "rdbi"))
    inputs.require_choice("accuracy", accuracy, ACCURACIES)
    inputs.require_choice("normalize", normalize, (True, False))
    inputs.require_seed(seed)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}.")
    hermitian = None if hermitian is None else bool(hermitian)
    options = KrylovOptions(
        method=None if method == "auto" else find_method(method, hermitian is not False),
        ell=None if ell == "auto" else inputs.as_count(ell, "ell"),
        reorth=None if reorth == "auto" else reorth,
        max_steps=None if max_steps is None else inputs.as_count(max_steps, "max_steps"),
        max_basis=None if max_basis is None else inputs.as_count(max_basis, "max_basis"),
    )
    if hasattr(A, "matvec"):  # b may be the very buffer that A writes its products to
        b = copy(b)
    op = as_operator(inputs.as_matrix(A), reused=False)
    task = Task(
        op=op,
        targets=targets,
        b=inputs.as_columns(b, op.n),
        tol=inputs.as_tolerance(tol),
        route=route,
        stop=stop,
        accuracy="norm" if stop == "rdbi" else accuracy,
        normalize=bool(normalize),
        options=options,
        claimed_hermitian=hermitian,
        seed=seed,
        log=Log(began, callback),
        found_hermitian=False if hermitian is False else None,
    )
    if stop == "rdbi" and (accuracy not in ("auto", "norm") or normalize):
        raise InputError("the paper's rule takes no other accuracy, and does not normalize.")
    if accuracy == "component" and not task.has_entries:
        raise InputError(
            "each component cannot have its own accuracy: finding them needs an array in memory "
            "or a sparse matrix, not an operator or a matrix on disk."
        )
    return task
