"""How much slower is `auto` than the best route that could have been named?

Run it on an idle machine: `make regret`. A named route counts only if it converges.
"""

import signal
import warnings
from contextlib import suppress
from functools import partial
from time import perf_counter
from traceback import walk_stack

import click
import numpy as np

from campaign.draw import draw, family_and_route
from rbk_cli import funm_multiply
from rbk_cli.bench.jobs import FULL
from rbk_cli.bench.solves import solver_for
from rbk_cli.errors import InputError
from rbk_cli.gallery.datasets import DataUnavailable
from rbk_cli.solver.names import ROUTES

SHORTEST_S, LONGEST_S = 0.01, 30
TURNS = 3


class TooLate(BaseException):
    """Not an `Exception`, which rbk would take for a fault of the compiler."""


def seconds(solve, limit):
    """Of one try. Infinite unless it converges within the limit."""

    def ring(_, frame):
        if not any("numba" in each.f_code.co_filename for each, _ in walk_stack(frame)):
            raise TooLate
        signal.setitimer(signal.ITIMER_REAL, limit)  # the compiler must not be cut short

    signal.signal(signal.SIGALRM, ring)
    with warnings.catch_warnings(action="ignore"), suppress(InputError, TooLate):
        signal.setitimer(signal.ITIMER_REAL, limit)
        try:
            began = perf_counter()
            if solve().converged:
                return perf_counter() - began
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    return np.inf


def problems(count, first, bench):
    for seed in range(first, first + count):
        if family_and_route(seed)[1] == "auto":
            p, tol = (case := draw(seed)).problem, case.options["tol"]
            solve = partial(funm_multiply, p.f, p.A, p.b, t=p.times, shift=p.shift, tol=tol)
            yield f"seed {seed}: {case}", solve, ROUTES
    for name, build in FULL.items() if bench else ():
        with suppress(DataUnavailable):
            if (job := build()).ours:
                continue
            # A factorization cannot be interrupted, and these would take minutes.
            slow = ["dense"] * (len(job.b) > 4000) + ["shift-invert"] * (len(job.b) > 170_000)
            yield name, solver_for(job), [route for route in ROUTES if route not in slow]


@click.command()
@click.option("--count", default=6000, show_default=True, help="How many seeds to look at.")
@click.option("--first", default=0, show_default=True)
@click.option("--bench/--no-bench", default=True, help="Whether to add the benchmark's jobs.")
def main(count, first, bench):
    regrets, failed = [], 0
    for about, solve, routes in problems(count, first, bench):
        if (auto := seconds(solve, LONGEST_S)) < SHORTEST_S:
            continue
        limit = min(1.5 * auto, LONGEST_S / 10 if auto == np.inf else np.inf)
        named = {route: seconds(partial(solve, route=route), limit) for route in routes}
        best = min(named, key=named.get)
        if auto == np.inf:
            if named[best] < np.inf:
                failed += 1
                print(f"Only {best} converges: {about}", flush=True)
            continue
        # The first call also loads the kernels, and the machine's speed drifts. So take turns.
        for _ in range(TURNS if auto < 1 else 1):
            auto = min(auto, seconds(solve, LONGEST_S))
            named[best] = min(named[best], seconds(partial(solve, route=best), limit))
        if auto >= SHORTEST_S:
            regrets.append(regret := auto / named[best])
            if regret > 2:
                print(f"{regret:.1f} × {best}, {1e3 * auto:.0f} ms: {about}", flush=True)
    within = np.mean(np.array(regrets) <= 2)
    print(f"{len(regrets)} problems: {within:.1%} within 2 ×, and {max(regrets):.1f} × at worst.")
    print(f"On {failed} more, a named route converges and `auto` does not.")


if __name__ == "__main__":
    import rbk_cli.kernels.sparse_term  # noqa: F401  (a time limit must not cut its import short)

    main()
