"""The solve behind ``funm_multiply``: stop on an error estimate, and say when it is not met."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rbk_cli.krylov.blocks import norm, norms
from rbk_cli.krylov.estimate import estimate_chain
from rbk_cli.krylov.process import Process
from rbk_cli.krylov.projected import Target, UndefinedError, coefficients, relative_change
from rbk_cli.krylov.result import Status

# The promise is 100 × tol. Truncation is driven below tol. The floor, a pessimistic bound that
# more steps cannot lower, may take up this much of the rest.
_ALLOWANCE = 20


@dataclass(frozen=True)
class _Check:
    """The state after step q. The arrays of errors and sizes have shape (times, columns)."""

    q: int
    ys: list[np.ndarray]
    size: np.ndarray
    truncation: np.ndarray
    floor: np.ndarray
    ambiguous: bool

    def settled(self, tol: float, size: np.ndarray) -> bool:
        """More steps are not needed, or would not help."""
        return bool((self.truncation <= np.maximum(tol * size, self.floor)).all())

    def error(self, size: np.ndarray) -> float:
        return _worst(self.truncation + self.floor, size)


@dataclass(frozen=True)
class Outcome:
    x: np.ndarray
    status: Status
    rdbi: float
    error: float
    advice: str


def solve_carefully(
    process: Process,
    targets: list[Target],
    tol: float,
    max_steps: int,
    rng: np.random.Generator,
    report: Callable[[float, float], None],
) -> Outcome:
    """Go on from a process that has taken its first step. ``report(rdbi, error)`` follows each."""
    check: _Check | None = None
    share: np.ndarray | float = 1.0  # ‖x‖/‖y‖: not 1 for global methods, or after cancellation
    trail: list[tuple[int, float]] = []  # the steps checked, and how far each was from settled
    due, failing_since = 1 + _wait(process, trail, len(targets)), 0
    while True:
        q, last = process.q, process.exhausted or process.q >= max_steps
        restart = process.full and not process.recurrence.lanczos
        before, rdbi, error = check, math.nan, math.nan
        if q >= due or last or restart:
            try:
                check, failing_since = _assess(process, targets, rng), 0
            except UndefinedError as undefined:
                failing_since = failing_since or q
                overflows = not targets[0].f.singular and q > 2 * failing_since + 50
                if (
                    undefined.final
                    or process.exhausted
                    or overflows
                    or (check is None and (last or restart))
                ):
                    raise
                if check and (last or restart):
                    report(rdbi, math.inf)
                    status: Status = "max_steps" if last else "stagnated"
                    advice = _advice(status, process, check, math.inf)
                    return Outcome(process.solution(check.ys), status, rdbi, math.inf, advice)
                due = q + 1 + (q - failing_since) // 2
        if check and check is not before:
            size = share * check.size
            error = check.error(size)
            if before and before.q == q - 1:
                rdbi = max(map(relative_change, check.ys, before.ys))
            if last or (check.settled(tol, size) and _explored(process)):
                x = process.solution(check.ys)
                check = _with_drift(check, process, targets, rng)
                size = np.array([[norm(column) for column in columns] for columns in x])
                share = np.nan_to_num(size / check.size, nan=1.0)
                settled = process.exhausted or (check.settled(tol, size) and _explored(process))
                if settled or last:
                    error = max(check.error(size), float(check.ambiguous))
                    rdbi = _last_change(process, targets, check) if math.isnan(rdbi) else rdbi
                    report(rdbi, error)
                    accurate = settled and error <= _ALLOWANCE * tol
                    status = "converged" if accurate else "stagnated" if settled else "max_steps"
                    advice = "" if accurate else _advice(status, process, check, error)
                    return Outcome(x, status, rdbi, error, advice)
            trail.append((q, _worst(check.truncation, np.maximum(tol * size, check.floor))))
            due = q + _wait(process, trail, len(targets))
        report(rdbi, error)
        if process.full:
            process.make_room(check.ys if restart and check else None)
        process.step()


def _worst(error: np.ndarray, size: np.ndarray) -> float:
    worst = float(np.where(error == 0, 0, error / size).max())
    return math.inf if math.isnan(worst) else worst


def _assess(process: Process, targets: list[Target], rng: np.random.Generator) -> _Check:
    chains = [
        estimate_chain(chain, C, targets, rng)
        for chain, C in zip(process.wanted, process.start.C, strict=True)
    ]
    ys = [np.stack([e.y for e in estimates], axis=1) for estimates in chains]
    return _Check(
        process.q,
        ys,
        size=np.hstack([norms(y, 0) for y in ys]),
        truncation=np.hstack([[e.truncation for e in estimates] for estimates in chains]),
        floor=np.hstack([[e.floor for e in estimates] for estimates in chains]),
        ambiguous=any(e.ambiguous for estimates in chains for e in estimates),
    )


def _with_drift(
    check: _Check, process: Process, targets: list[Target], rng: np.random.Generator
) -> _Check:
    """Count it as error if forgotten vectors entered x with other coefficients than H now gives."""
    if not process.bounded:
        return check
    now = _assess(process, targets, rng) if process.recurrence.lanczos else check
    drift = []
    for y, y_now, used in zip(check.ys, now.ys, process.used, strict=True):
        drift.append(norms(np.concatenate([*used, y[sum(map(len, used)) :]]) - y_now, 0))
    return _Check(
        now.q, now.ys, now.size, now.truncation, now.floor + np.hstack(drift), now.ambiguous
    )


def _explored(process: Process) -> bool:
    """Whether the Ritz values can be taken to span the spectrum that matters.

    Not just after a near breakdown: b then lies almost in an invariant subspace, and f may be far
    larger on the remainder, which the next steps reveal. Random columns have shown it already.
    """
    if process.q < 2:
        return False
    if process.start.C[0].shape[0] > process.start.columns + 1:
        return True
    for chain in process.wanted:
        e = chain.edges[-5:]
        sizes = [chain.scale] * (process.q <= 2) + [
            np.linalg.svd(chain.H[b:c, a:b], compute_uv=False)[-1]
            if c - a > 2
            else abs(chain.H[b, a])
            for a, b, c in zip(e, e[1:], e[2:], strict=False)
            if chain.width
        ]
        if any(later < 1e-3 * earlier for earlier, later in pairwise(sizes)):
            return False
    return True


def _wait(process: Process, trail: list[tuple[int, float]], targets: int) -> int:
    """Steps until the next check: 1 if a check is cheap beside a step, else most of those left.

    The costs are counted, not timed, so that the same call always takes the same steps.
    """
    q, m = process.q, process.wanted[0].m
    cubic = 0.2 if process.recurrence.lanczos else 10 * targets
    check_cost = len(process.wanted) * (4e5 * targets + cubic * m**3)
    step_cost = 3e4 + process.op.entries + 4 * process.op.n * process.start.ell
    wait = min(max(q // 2, 8), 1 + 40 * check_cost / step_cost)
    if len(trail) > 1:
        (q0, far0), (_, far) = trail[-2:]
        if far <= 1:
            return 1
        if far < far0 < math.inf:  # convergence usually speeds up, so aim short if steps are dear
            left = (q - q0) * math.log(far) / math.log(far0 / far)
            wait = min(wait, 1 + left * (0.7 if step_cost > check_cost else 0.9))
    return max(1, int(wait))


def _last_change(process: Process, targets: list[Target], check: _Check) -> float:
    """RDBI of the last step, when the step before it was not checked."""
    if process.exhausted:
        return 0.0
    changes = [math.nan] if process.q < 2 else []
    for chain, C, y in zip(process.wanted, process.start.C, check.ys, strict=True):
        m = chain.edges[-3]
        for k, target in enumerate(targets if m else []):
            try:
                before = coefficients(target, chain.H[:m, :m], C, process.recurrence.lanczos)
            except UndefinedError:
                return math.nan
            changes.append(relative_change(y[:, k], before))
    return max(changes)


def _advice(status: Status, process: Process, check: _Check, error: float) -> str:
    if process.bounded and not process.recurrence.lanczos:
        if status == "max_steps" and error < 0.1:
            return "Raise max_steps, or max_basis: short restarts converge slowly."
        return "The restarts diverge or stall, or rounding errors limit them. Raise max_basis."
    if status == "max_steps":
        return "Raise max_steps, or make the problem easier with a smaller |t| or a shift."
    if check.ambiguous:
        return "An eigenvalue lies where f jumps, so rounding picks the result. Give a shift."
    if check.size.min() < 1e-290:
        return "The result underflows or vanishes. For exp, a positive shift scales it up."
    return (
        "Rounding errors limit the accuracy: the problem is too ill-conditioned for this tol. "
        "Raise tol, or improve the conditioning with a shift."
    )
