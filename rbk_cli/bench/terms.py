"""One term of a series, beside the time that memory needs to deliver its bytes."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from rbk_cli.bench.jobs import graphs, grids
from rbk_cli.bench.rows import RBK, Row
from rbk_cli.kernels.operator import as_operator
from rbk_cli.kernels.terms import better_order, terms_for
from rbk_cli.kernels.threads import run_spans, serial_blas
from rbk_cli.reproduction.stopwatch import take_turns

_STREAM = 2**25  # doubles: far more than any cache holds
_ROUNDS = 15
_VECTOR_PASSES = 5  # the latest term is read; the one before and the sum are read and written


def measure_terms(quick: bool) -> Iterator[Row]:
    side, nodes, spins = (40, 20_000, 14) if quick else (100, 300_000, 19)
    yield from _compare("Heat, 3-D", grids.heat(side, 3, 0.01).A, 1, float)
    yield from _compare("Heat on a mesh", graphs.mesh_heat(nodes).A, 1, float)
    yield from _compare("Spin ring", graphs.spin_quench(spins).A, 1, complex)
    yield from _compare("Network, 64 sources", graphs.network_diffusion(nodes // 3).A, 64, float)


def _compare(case: str, A: Any, columns: int, dtype: type) -> Iterator[Row]:
    """The bytes are those of A as CSR and of the vectors, each moved once."""
    if (order := better_order(as_operator(A), np.inf)) is not None:
        A = A[order][:, order]
    terms, n = terms_for(as_operator(A), np.inf), A.shape[0]
    G, F, W = (np.ones((columns, n), dtype, terms.order) for _ in range(3))
    stream = np.ones(_STREAM)
    contenders: dict[str, Callable[[], object]] = {
        RBK: partial(terms.make(F, W), G, F, W, 1e-9, 0.1, -0.5, 0.1),
        "memory": partial(run_spans, lambda span: stream[span] @ stream[span], _STREAM),
    }
    with serial_blas():
        times = take_turns(contenders, _ROUNDS)
    moved = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes + _VECTOR_PASSES * F.nbytes
    limit = moved / stream.nbytes * median(times["memory"])
    yield Row("terms", case, n, RBK, median(times[RBK]), columns)
    yield Row("terms", case, n, "memory", limit, columns, peak_bytes=moved)
