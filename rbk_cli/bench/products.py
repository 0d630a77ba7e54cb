"""One block product A·X: our kernels beside NumPy and SciPy."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from rbk_cli.bench.rows import RBK, Row
from rbk_cli.gallery.models import laplacian, scale_free
from rbk_cli.kernels.operator import as_operator
from rbk_cli.memory import require_memory
from rbk_cli.reproduction.stopwatch import time_products


def measure_products(quick: bool) -> Iterator[Row]:
    n, nonzeros, rounds = (4096, 10**6, 2) if quick else (16384, 10**7, 3)
    ells = (1, 3) if quick else (1, 2, 3, 5, 8, 12, 20)
    require_memory(1.2 * 8 * n * n, "the product benchmark", "Use --quick.")
    rng = np.random.default_rng(0)
    u = rng.random(n)
    yield from _compare("Dense", np.add.outer(u, u), ells, rounds)
    # The graph has 20 nonzeros in a row, and the grid 5.
    yield from _compare("Scale-free graph", scale_free(nonzeros // 20, rng), ells, rounds)
    yield from _compare("Grid", laplacian(int((nonzeros / 5) ** 0.5) ** 2), ells, rounds)


def _compare(case: str, A: Any, ells: Sequence[int], rounds: int) -> Iterator[Row]:
    """Each side gets the block in the layout that it works on: rows for us, columns for them."""
    n, operators = A.shape[0], {RBK: as_operator(A)}
    if isinstance(A, np.ndarray):
        operators["rbk, symmetric"] = as_operator(A, hermitian=True, kernel="tuned")
    rng = np.random.default_rng(0)
    plain = {("A @ X", ell): partial(A.__matmul__, rng.random((n, ell)).squeeze()) for ell in ells}
    for (contender, ell), times in time_products(operators, ells, rounds, plain).items():
        yield Row("products", case, n, contender, median(times), ell)
