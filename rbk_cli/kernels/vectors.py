"""The vector updates of a Lanczos step, fused and threaded, for vectors too long for the cache."""

from collections.abc import Callable
from functools import cache

import numpy as np

from rbk_cli.kernels.threads import run_spans
from rbk_cli.kernels.uncompiled import compiler_works, or_without_compiler


def update_and_dot(w: np.ndarray, a: float, u: np.ndarray, v: np.ndarray) -> float:
    """w ← w + a·u, and then v·w, in one pass. All are real and contiguous; v may be w."""
    kernel, weight = None, np.array([a])
    if compiler_works():
        with or_without_compiler():
            kernel = _kernel()
    if kernel is None:
        w += a * u
        return float(v @ w)

    def part(span: slice) -> float:
        sums = np.zeros(1)
        kernel(weight, u, v, w, sums, span.start, span.stop)
        return sums[0]

    return float(sum(run_spans(part, len(w))))


@cache
def _kernel() -> Callable[..., None]:
    from rbk_cli.kernels.jit import compile_kernel, source, target

    def update(
        weight: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray, sums: np.ndarray,
        first: int, last: int,
    ) -> None:  # fmt: skip
        a = weight[0]
        for top in range(first, last, 2048):  # w stays in the cache between the two loops
            uu, vv, ww = u[top : min(top + 2048, last)], v[top:], w[top:]
            for j in range(len(uu)):
                ww[j] += a * uu[j]
            total = 0.0
            for j in range(len(uu)):
                total += vv[j] * ww[j]
            sums[0] += total

    arrays = *[source(float, 1)] * 3, *[target(float, 1)] * 2
    return compile_kernel(update, (), *arrays, reorder=True)
