"""Models in the units of their own fields: waves, sources, penalty rows and delayed growth."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from campaign.grid import Grid
from campaign.problem import Problem, log_uniform, pick, some_columns, some_times
from campaign.references import by_taylor_steps, cast
from campaign.scalars import scalar


def _stored(rng, problem):
    A = sp.csr_array(problem.A)
    small = A.shape[0] <= 400
    form = pick(rng, sp.csr_array, sp.csr_array, sp.csr_array.toarray if small else sp.csr_array)
    return replace(problem, A=aslinearoperator(A) if rng.random() < 0.15 else form(A))


def wave(rng):
    """Displacement and velocity, or two fields on a staggered grid, as in acoustics."""
    grid = Grid(pick(rng, (20,), (150,), (1200,), (14, 14), (25, 40)), "Dirichlet")
    n, rate = grid.n, log_uniform(rng, 1e-4, 1e11)  # the speed over the spacing
    if rng.random() < 0.6:
        damping = -pick(rng, 0, 0, 0.05) * rate * sp.eye_array(n)
        kind, blocks = "a wave", [[None, sp.eye_array(n)], [-(rate**2) * grid.laplacian(), damping]]
    else:
        slope, impedance = sp.eye_array(n, k=1) - sp.eye_array(n), log_uniform(rng, 1e-7, 1e7)
        kind = "two fields"
        blocks = [[None, rate * impedance * slope], [-rate / impedance * slope.T, None]]
    A, b = sp.block_array(blocks, format="csr"), some_columns(rng, n)
    b = np.vstack(pick(rng, [b, 0 * b], [0 * b, b], [b, b[::-1]]))
    times = some_times(rng, log_uniform(rng, 0.01, 60) / rate)
    exact = by_taylor_steps(A, b, radius=3 * rate)
    about = f"exp of {kind} on {grid}, at the rate {rate:.0e}"
    return _stored(rng, Problem(about, "exp", A, b, times, exact))


def source(rng):
    """x′ = A·x + s, with s as a last column and a last unknown that stays 1."""
    n, rate = pick(rng, 1, 5, 100, 1500), log_uniform(rng, 1e-10, 1e6)
    kind, below, above = pick(rng, ("decay", 0, 0), ("heat", 1, 1), ("flow", 2, 0), ("turn", 2, -2))
    inner = rate * (
        below * sp.eye_array(n, k=-1) - 2 * sp.eye_array(n) + above * sp.eye_array(n, k=1)
    )
    strength = rate * log_uniform(rng, 1e-12, 1e24)
    s = strength * some_columns(rng, n)[:, :1]
    A = sp.block_array([[inner, sp.csr_array(s)], [None, sp.csr_array((1, 1))]], format="csr")
    start = pick(rng, 0, 1, 1) * strength / rate * log_uniform(rng, 1e-3, 1e3)
    b = np.vstack([start * some_columns(rng, n)[:, :1], [[1.0]]])
    times = some_times(rng, log_uniform(rng, 0.01, 40) / rate)
    about = f"exp of {kind} at the rate {rate:.0e}, with a source of {strength:.0e}"
    return _stored(rng, Problem(about, "exp", A, b, times, by_taylor_steps(A, b, radius=6 * rate)))


def penalty(rng):
    """Boundary values held at 0 by a huge diagonal entry, so that only the inner rows count."""
    m, name = (
        pick(rng, 10, 100, 400, 1500),
        pick(rng, "exp", "exp", "inv", "inv", "sqrt", "invsqrt"),
    )
    huge, drift = 10.0 ** pick(rng, 30, 40, 60), pick(rng, 0, 0, 0.25) * (name == "exp")
    A = sp.diags_array([-1 - drift, 2.0, -1 + drift], offsets=[-1, 0, 1], shape=(m + 2, m + 2))
    A = sp.csr_array(A + sp.diags_array(huge * (np.arange(m + 2) % (m + 1) == 0)))
    inside = some_columns(rng, m)
    inner = Grid((m,), "Dirichlet").exact(scalar(name), inside)
    inner = by_taylor_steps(A[1:-1, 1:-1], inside, radius=4) if drift else inner
    times = [-log_uniform(rng, 0.1, 30) if name == "exp" else 1.0]

    def exact(t, real):
        return np.pad(inner(t, real), ((1, 1), (0, 0)))

    about = f"{name} of {m} rows between penalties of {huge:.0e}{', with drift' * bool(drift)}"
    return _stored(rng, Problem(about, name, A, np.pad(inside, ((1, 1), (0, 0))), times, exact))


def delayed_growth(rng):
    """b reaches the part of A that grows only through slow stages, or across a distance."""
    n, name = pick(rng, 30, 200, 600), "exp"
    if rng.random() < 0.6:
        slow, stages = log_uniform(rng, 1e-6, 0.1), int(rng.integers(2, 12))
        rates = np.where(np.arange(n) < stages, slow, 1.0)
        kind, A = (
            "slow stages",
            sp.diags_array([2 * rates[:-1], -rates * pick(rng, 0, 1)], offsets=[-1, 0]),
        )
        b, t, radius = np.eye(n, 1), log_uniform(rng, 5, 60), 3
    else:
        x = np.linspace(0, 1, n)
        growth = np.where(abs(x - rng.uniform(0.3, 0.6)) < 0.04, rng.uniform(1, 6), -1.0)
        kind, A = (
            "a patch of growth",
            sp.diags_array(growth) - 5 * Grid((n,), "Dirichlet").laplacian(),
        )
        b, t, radius = np.exp(-((x - 0.2) ** 2) / 0.001)[:, None], log_uniform(rng, 1, 10), 21
    exact = by_taylor_steps(sp.csr_array(A), b, radius=radius)
    turns = pick(rng, np.ones(n), rng.choice([1.0, -1], n), rng.choice([1, -1, 1j, -1j], n))[
        :, None
    ]
    A = sp.diags_array(turns[:, 0]) @ A @ sp.diags_array(1 / turns[:, 0])
    about = f"{name} of {kind}, with signs of {turns.dtype}"
    problem = Problem(about, name, A, turns * b, [t], lambda t, real: turns * exact(t, real))
    return _stored(rng, problem)


def in_disguise(rng, problem):
    """The same problem in other units or another order, or with another split between t and A."""
    A, n = sp.csr_array(problem.A), len(problem.b)
    kinds = ["order", "split", "units", "units"]
    kind = pick(rng, *(kinds if problem.f in ("exp", "phi1", "phi2", "cos", "inv") else kinds[:2]))
    order, d, factor = np.arange(n), np.ones((n, 1)), 1.0
    if kind == "order":
        order = rng.permutation(n)
    elif kind == "split":
        factor = 2.0 ** rng.integers(-100, 100)
    else:  # each unknown has its own unit, or one of a few
        d = 2.0 ** rng.integers(-20, 20, pick(rng, 2, 3, n))
        d = pick(rng, np.resize(d, n), np.repeat(d, -(-n // len(d)))[:n])[:, None]
    A = (factor * sp.diags_array(d[:, 0]) @ A @ sp.diags_array(1 / d[:, 0]))[order][:, order]
    return replace(
        problem,
        about=f"{problem.about}, with a change of {kind}",
        A=A if sp.issparse(problem.A) else A.toarray(),
        b=(d * problem.b)[order],
        times=[t / factor for t in problem.times],
        exact=lambda t, real: (cast(d, real) * problem.exact(t * factor, real))[order],
    )
