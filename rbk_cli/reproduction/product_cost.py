"""The cost of one block product against ℓ, at the paper's sizes and apart from any solve."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.kernels.operator import as_operator
from rbk_cli.kernels.threads import default_threads, serial_blas, use_threads
from rbk_cli.memory import fits, format_bytes
from rbk_cli.reproduction.claims.evidence import FULL, NUMPY, TRIANGLE, has_triangle
from rbk_cli.reproduction.saved_tables import PRODUCTS
from rbk_cli.reproduction.stopwatch import time_products
from rbk_cli.sweeps.plan import PAPER_BLOCK_SIZES

_ROUNDS = 3  # the fewest whose median ignores one disturbance
_HEADROOM = 1.2  # times the matrix: the blocks and the kernels' work space need memory too


def matrix_kind(spec: ProblemSpec) -> str:
    """With n, this decides a product's cost: the entries of a dense matrix do not matter."""
    if not spec.dense:
        return spec.name
    return "dense symmetric" if spec.hermitian else "dense general"


def measure_products(
    specs: Sequence[ProblemSpec], folder: Path, environment: str, numpy_rounds: int = _ROUNDS
) -> None:
    """Time each kind of matrix that ``folder`` lacks and memory allows, and save it at once."""
    for (matrix, n), spec in {(matrix_kind(spec), spec.n): spec for spec in specs}.items():
        key = {"matrix": matrix, "n": n, "threads": default_threads(), "environment": environment}
        if PRODUCTS.has(folder, key):
            continue
        if spec.dense and not fits(need := _HEADROOM * 8 * n**2):
            print(f"Not timed: a product at n = {n} needs {format_bytes(need)}.", file=sys.stderr)
            continue
        print(f"Timing products: {matrix}, n = {n}", file=sys.stderr)
        times = _time_kernels(spec, numpy_rounds)
        rows = [
            key | {"kernel": kernel, "ell": ell, "rep": rep, "time_s": time_s}
            for (kernel, ell), rounds in times.items()
            for rep, time_s in enumerate(rounds)
        ]
        PRODUCTS.add(folder, rows)


def _time_kernels(spec: ProblemSpec, numpy_rounds: int) -> dict[tuple[str, int], list[float]]:
    if spec.dense:
        u, v = np.random.default_rng(0).random((2, spec.n))
        A = np.add.outer(u, u if spec.hermitian else v)
    else:
        A = build_problem(spec, 0, reference=False).A

    def timed(kernels: list[str], rounds: int) -> dict[tuple[str, int], list[float]]:
        operators = {one: as_operator(A, hermitian=spec.hermitian, kernel=one) for one in kernels}
        return time_products(operators, PAPER_BLOCK_SIZES, rounds, compiled=NUMPY not in kernels)

    ours = [FULL, TRIANGLE] if has_triangle(spec) else [FULL]
    with use_threads(default_threads()), serial_blas():  # as in a solve
        return timed(ours, _ROUNDS) | timed([NUMPY], numpy_rounds)
