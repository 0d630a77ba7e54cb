"""From a seed to a case: a problem of some family, a route, a tolerance and other options."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from campaign import (
    applications,
    chains,
    dense,
    equations,
    graphs,
    hidden,
    krylov,
    large,
    networks,
    oblique,
    operators,
    physical,
)
from campaign.problem import Problem, pick

# Each with its weight in the draw.
FAMILIES = {
    "hermitian": (dense.hermitian, 120),
    "non-normal": (dense.non_normal, 80),
    "far-from-normal": (dense.far_from_normal, 50),
    "oblique": (oblique.oblique, 30),
    "badly-scaled": (dense.badly_scaled, 60),
    "heat": (equations.heat, 70),
    "convection-diffusion": (equations.convection_diffusion, 50),
    "schrodinger": (equations.schrodinger, 40),
    "skew-hermitian": (equations.skew_hermitian, 30),
    "markov": (chains.markov, 60),
    "decay-in-order": (partial(chains.decay_chain, shuffled=False), 30),
    "decay-shuffled": (partial(chains.decay_chain, shuffled=True), 30),
    "graph-laplacian": (graphs.graph_laplacian, 60),
    "scalar-filter": (graphs.scalar_filter, 30),
    "matrix-filter": (graphs.matrix_filter, 20),
    "operator": (operators.operator, 53),
    "lumped-mass": (equations.lumped_mass, 15),
    "large": (large.large, 2),
    "wave": (physical.wave, 50),
    "source": (physical.source, 45),
    "penalty": (physical.penalty, 30),
    "delayed-growth": (physical.delayed_growth, 40),
    "few-steps": (krylov.few_steps, 190),
    "stiff": (krylov.stiff, 210),
    "faint-seed": (hidden.faint_seed, 60),
    "inexact": (hidden.inexact, 40),
    "network": (networks.network, 80),
    # Without the files, their seeds go to more waves.
    "application": (applications.application if applications.FILES else physical.wave, 35),
}
ROUTES = {"auto": 0.5, "polynomial": 0.14, "shift-invert": 0.14, "stepping": 0.12, "dense": 0.1}
LARGEST = 700  # n past which naming a route that does not suit the problem takes many seconds
DISGUISED = 0.25  # the share of problems that come in other units, another order or another split


@dataclass(frozen=True)
class Case:
    problem: Problem
    options: dict
    """The keywords for `funm_multiply`, beside t and shift."""

    def __str__(self):
        p = self.problem
        times = ", ".join(f"{t:.3g}" for t in p.times)
        options = ", ".join(f"{key}={value}" for key, value in self.options.items())
        shift = f", shift={p.shift:.3g}" if p.shift else ""
        return f"{p.about}; {type(p.A).__name__}, b {p.b.shape}, t={times}{shift}, {options}"


def family_and_route(seed):
    """Known without building the problem, so that seeds are cheap to filter."""
    rng = np.random.default_rng([seed, 0])
    weights = np.array([weight for _, weight in FAMILIES.values()])
    family = rng.choice(list(FAMILIES), p=weights / weights.sum())
    return str(family), str(rng.choice(list(ROUTES), p=list(ROUTES.values())))


def draw(seed):
    return draw_from(*family_and_route(seed), seed)


def draw_from(family, route, seed):
    """Unlike ``draw``, this gives the same case when the weights change."""
    rng = np.random.default_rng([seed, 1])
    problem = FAMILIES[family][0](rng)
    stored = family not in ("operator", "large", "stiff") and not isinstance(
        problem.A, LinearOperator
    )
    if stored and np.random.default_rng([seed, 2]).random() < DISGUISED:
        problem = physical.in_disguise(rng, problem)
    unsuited = family in ("wave", "schrodinger", "application", "large", "few-steps")
    if len(problem.b) > LARGEST and (route == "dense" or (route == "shift-invert" and unsuited)):
        route = "auto"
    if family in ("lumped-mass", "stiff") and route == "stepping":  # up to a million products
        route = "auto"
    if family == "oblique" and route == "dense" and len(problem.b) > 64:  # minutes in long double
        route = "auto"
    options = {"route": route, "tol": 1 / 10 ** int(rng.integers(4, 13))}
    if route == "polynomial" or (route == "auto" and rng.random() < 0.1):
        options |= _polynomial_options(rng, family, problem) | {"seed": seed}
    return Case(problem, options)


def _polynomial_options(rng, family, problem):
    """Every method and way to bound it. The step limit keeps hopeless solves short."""
    A, (n, columns), ell = problem.A, problem.b.shape, pick(rng, 1, 1, 2, 3, 5, 8)
    is_operator = isinstance(A, LinearOperator)
    hermitian = family == "hermitian" if is_operator else abs(A - A.conj().T).max() == 0
    # A callable built on eigh needs Lanczos.
    lanczos = family == "matrix-filter" or (hermitian and rng.random() < 0.8)
    options = {"ell": ell, "max_steps": (240 if lanczos or n <= 160 else 100) // ell}
    if rng.random() < 0.8:
        options["method"] = f"r{pick(rng, *'ccgl')}b{'l' if lanczos else 'a'}"
    if family in ("non-normal", "far-from-normal") and rng.random() < 0.3:
        options["hermitian"] = False
    if rng.random() < 0.2:
        options["reorth"] = "none"
    if rng.random() < 0.2:
        options["max_basis"] = max(ell, 2 * columns) * int(rng.integers(4, 20))
    return options
