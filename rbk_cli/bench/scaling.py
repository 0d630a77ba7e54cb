"""Large problems: growth of time and memory, a bounded basis, a matrix on disk, and compilation.

Peak memory and the first call belong to a process, so each of those runs in a new one.
"""

import mmap
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from rbk_cli.bench.jobs.job import registered
from rbk_cli.bench.rows import RBK, Row
from rbk_cli.bench.solves import route_of, solver_for
from rbk_cli.bench.trial import worst_error
from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.registry import find_problem
from rbk_cli.memory import require_memory
from rbk_cli.reproduction.stopwatch import seconds
from rbk_cli.solver.api import funm_multiply
from rbk_cli.solver.outcome import Result

_BYTES_PER_POINT = 600  # of the largest grid: A, and a basis of some 50 vectors


def measure_scaling(quick: bool) -> Iterator[Row]:
    small, large = (100**2, 316**2) if quick else (1000**2, 2000**2)
    require_memory(_BYTES_PER_POINT * large, "the scaling benchmark", "Use --quick.")
    first_calls, grids = (
        [("shaw-inverse", 2048)],
        [(small, -10, {}), (large, -10, dict[str, int]())],
    )
    if not quick:
        first_calls += [("laplacian", small)]
        grids += [(small, -1200, {}), (small, -1200, {"max_basis": 10})]
    for name, n in first_calls:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("compiling", "from the cache"):
                yield _apart(_first_call, f"{name}: first call, {state}", name, n, cache)
    for n, t, options in grids:
        yield _apart(_heat, n, t, **options)
    yield from _on_disk(2048 if quick else 10_000)


def _apart(function: Callable[..., Row], *arguments: Any, **options: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **options).result()


def _first_call(case: str, name: str, n: int, cache: str) -> Row:
    """What the first call takes beyond the second."""
    os.environ["NUMBA_CACHE_DIR"] = cache
    solve = _without_reference(name, n)
    return Row("scaling", case, n, RBK, seconds(solve) - seconds(solve))


def _heat(n: int, t: float, **options: int) -> Row:
    """The reference comes last, so that it does not count toward the peak."""
    solve = _without_reference("laplacian", n)
    solve(t=-0.1, **options)  # loads the kernels
    result = solve(t=t, **options)
    peak = _peak_bytes()
    del solve
    error = build_problem(find_problem("laplacian", n=n, t=t), 0).relative_error(result.x)
    case = f"laplacian: t = {t}" + "".join(f", {key} = {value}" for key, value in options.items())
    return replace(_row(case, result, error), peak_bytes=peak)


def _without_reference(name: str, n: int) -> Callable[..., Result]:
    spec = find_problem(name, n=n)
    problem = build_problem(spec, 0, reference=False)
    return partial(funm_multiply, spec.function, problem.A, problem.b, t=spec.t, shift=spec.shift)


def _row(case: str, result: Result, error: float) -> Row:
    measured = result.time_s, result.ell, result.steps, error
    return Row("scaling", case, len(result.x), RBK, *measured, setting=route_of(result))


def _peak_bytes() -> int:
    """Of this process alone. On Linux ``ru_maxrss`` would inherit the peak of the parent."""
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _on_disk(n: int) -> Iterator[Row]:
    """A memory map whose pages are dropped after every step, as if it did not fit in memory."""
    if not hasattr(os, "posix_fadvise"):
        print(
            "Not run: the matrix on disk, since its cache cannot be dropped here.", file=sys.stderr
        )
        return
    job = registered("shaw-inverse", n)
    with tempfile.TemporaryDirectory() as folder, Path(folder, "A.npy").open("w+b") as file:
        np.save(file, job.A)
        file.flush()
        os.fsync(file.fileno())
        A: Any = np.load(file.name, mmap_mode="r")
        solve = solver_for(replace(job, A=A))

        def evict(_: object = None) -> None:
            A.base.madvise(mmap.MADV_DONTNEED)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

        for ell in (1, "auto"):
            solve(ell=ell)  # loads the kernels
            evict()
            result = solve(ell=ell, callback=evict)
            yield _row(f"shaw-inverse: on disk, ell = {ell}", result, worst_error(job, result.x))
