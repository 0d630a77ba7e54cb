"""How much f(A) can amplify what a Krylov space leaves out. H alone cannot show it.

b may hold next to nothing of the directions that grow most, or reach them only after many steps.
So the amplification comes from a bound where the entries of A give one, and else from a random
vector, which holds some of every direction.
"""

import math
from collections.abc import Generator
from contextlib import suppress

import numpy as np

from rbk_cli.functions.projected import ZERO_TO_ROUNDING, Target, UndefinedError
from rbk_cli.kernels.norms import EPS, norm
from rbk_cli.kernels.operator import Operator
from rbk_cli.paper.blocks import combine
from rbk_cli.paper.chain import Chain
from rbk_cli.paper.process import Process, random_process
from rbk_cli.solver.estimates.estimate import estimate_chain
from rbk_cli.solver.estimates.projection import Amplification, Estimate, Project, Projection
from rbk_cli.solver.estimates.schedule import Schedule
from rbk_cli.solver.estimates.spectral import BESIDE
from rbk_cli.solver.matrix import PROBES
from rbk_cli.solver.outcome import CAUTION, Progress, worst_ratio
from rbk_cli.solver.task import Task

_FLAT = 1e-3  # of its largest entry: a positive b with none smaller shows all growth that there is
_UNLUCKY = 0.003  # about the chance that a standard normal number is smaller than this


def probe_tolerance(n: int) -> float:
    """A random unit vector has about 1/√n in each direction, and none of those may be missed."""
    return _UNLUCKY / math.sqrt(n)


def probe_distance(estimates: list[Estimate], n: int) -> float:
    """The factor by which the error in the last column, that of a random vector, must yet fall.

    It is infinite while that column underflows, as it does in the first steps on a stiff problem.
    """
    sizes = [max(probe_tolerance(n) * norm(e.y[:, -1]), e.floor[-1]) for e in estimates]
    return worst_ratio(np.array([e.truncation[-1] for e in estimates]), np.array(sizes))


def pole_distance(task: Task, p: Projection, row: int, scale: float) -> float:
    """The same for a pole of f, where vector ``row`` of a Lanczos basis is random.

    Its part along an eigenvalue that H has missed near the pole stays whole in the residual of the
    linear system there. Eigenvalues on the pole itself are left out, as in the pseudoinverse.
    """
    basis, residuals = p.basis, [0.0]
    for pole in _poles(task):
        off = _off_pole(basis.theta, pole, scale)
        y = basis.S[row, off].conj() / (basis.theta[off] - pole)
        residuals.append(norm(basis.r[:, off] @ y) * p.weight(np.array([pole]))[0])
    return max(residuals) / probe_tolerance(task.op.n)


def _poles(task: Task) -> list[complex]:
    """The eigenvalues at which t·A + shift·I would be singular."""
    return [-target.shift / target.t for target in task.ask.targets if target.t]


def _off_pole(theta: np.ndarray, pole: complex, scale: float) -> np.ndarray:
    return np.abs(theta - pole) > ZERO_TO_ROUNDING * EPS * (scale + abs(pole))


def shortest_rows(task: Task) -> np.ndarray:
    """For Hermitian A and a singular f: M has an eigenvalue no larger than its shortest row."""
    points = []
    # The least of n sampled sizes falls short by this. Those of a sparse matrix are exact.
    chance = 1 if task.op.kind == "sparse" else task.op.n ** (1 / PROBES)
    for t, shift in ((each.t, each.shift) for each in task.ask.targets if each.t):
        if (sizes := task.A.row_sizes(t, shift)).any():
            nearest = chance * sizes[sizes > 0].min() / abs(t)
            points += [(-shift / t).real - nearest, (-shift / t).real + nearest]
    return np.array(points)


def _nearest_possible(task: Task, scale: float) -> Amplification:
    """As near to each pole as Gershgorin's discs allow, short of counting as on it."""
    poles = np.real(_poles(task))
    beside = BESIDE * EPS * (scale + np.abs(poles))
    low, high = -math.inf, math.inf
    if task.A.is_semidefinite:
        low = 0
    elif not task.op.streamed and task.enclosure:
        low, high = task.enclosure.box.left, task.enclosure.box.right
    points = np.clip([poles - beside, poles + beside], low, high)
    return Amplification(
        np.append(points[np.abs(points - poles) > beside / 2], shortest_rows(task))
    )


def _nearest_found(task: Task, theta: np.ndarray, scale: float) -> Amplification:
    """The Ritz values of a random vector on either side of each pole."""
    points = [shortest_rows(task)]
    for pole in _poles(task):
        off = theta[_off_pole(theta, pole, scale)]
        points += [off[off < pole.real][-1:], off[off >= pole.real][:1]]
    return Amplification(np.concatenate(points))


def shows_itself(task: Task) -> bool:
    """Whether f(A) can amplify nothing by much more than it does b."""
    f, B = task.f, task.sides.rows
    times = [s * target.t for target in task.ask.targets for _, s in f.phi_terms]
    if times and task.A.hermitian and not any(t.real for t in times):
        return True
    positive = np.isrealobj(B) and (B.min(axis=1) > _FLAT * B.max(axis=1)).all()
    return bool(positive and task.op.kind != "disk" and task.keeps_signs)


def relation_error(op: Operator, chain: Chain, rng: np.random.Generator) -> float:
    """The rounding F in Arnoldi's relation, on a random unit vector of the space."""
    used = slice(chain.forgotten, chain.m)
    g = rng.standard_normal((used.stop - used.start, 1))
    product = op.apply(combine(g, chain.V(used)).reshape(-1, op.n))
    claimed = combine(chain.entries[chain.stored, used] @ g, chain.V(chain.stored))
    return max(0, norm(product.ravel() - claimed) / norm(g) - chain.dropped)


def bounded_amplification(task: Task, lanczos: bool, scale: float) -> Amplification | None:
    """For the relatives of exp, and for a pole of f. ε·scale is the error of an eigenvalue."""
    if lanczos and task.f.has_pole:
        return _nearest_possible(task, scale)
    if not task.f.phi_terms or task.op.streamed or not (enclosure := task.enclosure):
        return None
    if lanczos:
        return Amplification(np.array([enclosure.box.left, enclosure.box.right]))

    def size(target: Target) -> float:
        exponents = [
            enclosure.log_growth(s * target.t) + (s * target.shift).real
            for _, s in task.f.phi_terms
        ]
        order = task.f.phi_order
        return float(np.exp(max(*exponents, 0 if order else -math.inf))) / math.factorial(order)

    return Amplification(sizes={target: size(target) for target in task.ask.targets})


def measured_amplification(
    task: Task, like: Process, project: Project, scale: float, max_steps: int, spent: float
) -> Generator[Progress, bool | None, Amplification | None]:
    """From a rough solve for a random vector. None if that does not converge."""
    process = random_process(like.op, like.recurrence, like.blocks, task.rng)
    (chain,), (C,) = process.chains, process.start.C
    schedule = Schedule(process, task, spent)
    while process.q < max_steps and not process.exhausted:
        if process.full:
            process.make_room(None)
        process.step()
        if not schedule.is_due() and not process.exhausted:
            continue
        p, distance = project(chain.H, C, chain.scale), math.inf
        if chain.lanczos and task.f.has_pole:
            if (distance := pole_distance(task, p, 0, scale)) <= 1:
                return _nearest_found(task, p.basis.theta, scale)
        else:
            with suppress(UndefinedError):
                found = estimate_chain(chain, p, task.ask.targets, Amplification(), task.rng)
                distance = probe_distance(found, task.op.n)
        if distance <= 1 and chain.lanczos:
            return Amplification(p.basis.theta[[0, -1]])
        if distance <= 1:
            # The vector is standard normal, so it has about 1 along what is amplified most.
            each = zip(task.ask.targets, found, strict=True)
            sizes = {g: CAUTION**2 * float(norm(e.y) + e.floor[0]) for g, e in each}
            return Amplification(sizes=sizes, probe=p if p.is_far_from_normal else None)
        schedule.record(distance, p)
        if (yield schedule.progress()):
            break
    return None
