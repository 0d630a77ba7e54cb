"""The inverse of a definite operator, for every t from one Lanczos run.

Each check is a tridiagonal solve for each t, so thousands of steps cost little more than their
products. With the residuals rⱼ of all steps so far, the error is at most (Σ ‖rⱼ‖⁻²)^(−1/2) over the
least eigenvalue of t·A + shift·I. That is a simple form of the Gauss–Radau bound.
"""

import math
from collections.abc import Generator
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.memory import available_bytes
from rbk_cli.paper.methods import METHODS
from rbk_cli.solver import costs
from rbk_cli.solver.estimates.spectral import BESIDE
from rbk_cli.solver.outcome import (
    ALLOWANCE,
    CAUTION,
    Cause,
    Outcome,
    Progress,
    settled_outcome,
    worst_ratio,
)
from rbk_cli.solver.outline import MOST_STEPS, outer_ritz_values, spectral_range, tridiagonals
from rbk_cli.solver.task import Task

_PANEL = 256  # vectors of the basis that are combined at once
_AIM = ALLOWANCE / 4  # × tol. The bound is rigorous, and usually some ten times the error
_PROOF_STEPS = 200  # beyond five times the solve's own, to rule out an eigenvalue that b hides


def suits(task: Task) -> bool:
    cheap = task.op.kind == "implicit" and not task.op.streamed and len(task.sides.rows) == 1
    inverse = task.f.inverse_power == 1 and task.ask.is_real and task.ask.is_free
    return cheap and inverse and task.A.hermitian and all(each.t for each in task.ask.targets)


def solve(task: Task) -> Generator[Progress, bool | None, Outcome | None]:
    """None if A turns out not to be definite, or the basis not to fit."""
    op, b, tol = task.op, task.sides.rows, task.ask.tol
    t, shift = np.array([(each.t, each.shift) for each in task.ask.targets]).T[..., np.newaxis]
    basis, edges, due, stop = list[np.ndarray](), None, 4, False
    step, most = costs.krylov_step(op, 1, 2), min(MOST_STEPS, available_bytes() // (2 * b.nbytes))
    for q, (pairs,) in enumerate(tridiagonals(op, b, basis), 1):
        if q < due and pairs[-1][1]:
            task.log.step(math.nan, math.nan)
            continue
        alpha, beta = np.array(pairs).T
        z = t * np.array(edges or outer_ritz_values(alpha, beta)) + shift
        rounding = EPS * (np.abs(z).max(axis=1) + abs(shift[:, 0]) + abs(t[:, 0]) * task.cancelled)
        signs = np.sign(z[:, :1])
        if q > most or ((least := (signs * z).min(axis=1)) <= BESIDE * rounding).any():
            return None
        each = map(_solved, signs * (t * alpha + shift), signs * t * beta)
        Y, smoothed = map(np.array, zip(*each, strict=True))
        Y, floor = signs * Y, CAUTION * rounding / least
        left_out = smoothed / least / norms(Y, 1)
        task.log.step(math.nan, float((left_out + floor).max()))
        far = worst_ratio(left_out, np.maximum(_AIM * tol, floor))
        if far <= 1 and not edges:  # b may hold next to nothing of the least eigenvalue
            if not (edges := spectral_range(task, op, min(MOST_STEPS, _PROOF_STEPS + 5 * q))):
                return None
            surely = np.abs(t * np.array(edges) + shift).min(axis=1)
            far, least = (
                worst_ratio(left_out * least / surely, np.maximum(_AIM * tol, floor)),
                surely,
            )
        if far <= 1 or stop or not beta[-1]:
            break
        # The error falls by e in at most √κ/2 steps.
        left = math.log(far) * math.sqrt((np.abs(z).max(axis=1) / least).max()) / 2
        stop = bool((yield Progress(q * step, (left + 2 * q) * step)))
        due = q + 1 + (0 if stop else q // 8)
    panels = (slice(first, min(q, first + _PANEL)) for first in range(0, q, _PANEL))
    x = reduce(np.add, (Y[:, panel] @ np.array(basis[panel]) for panel in panels))
    # The true residual differs from the recurrence's by what rounding has done.
    drift = b - t * op.apply(x) - shift * x + t * beta[-1] * Y[:, -1:] * basis[-1]
    errors = (smoothed + norms(drift, 1)) / norms(x, 1) + rounding
    outcome = settled_outcome(x[:, np.newaxis], float((errors / least).max()), tol, math.nan)
    cause = Cause.STEP_LIMIT if far > 1 and beta[-1] else outcome.cause
    return outcome._replace(cause=cause, method=METHODS["rcbl"], ell=1)


def _solved(diagonal: np.ndarray, beside: np.ndarray) -> tuple[np.ndarray, float]:
    """T⁻¹e₁ for a positive definite tridiagonal T, and (Σ ‖rⱼ‖⁻²)^(−1/2)."""
    first = np.eye(1, len(diagonal))[0]
    pivots, _, y, _ = lapack.dptsv(diagonal, beside[: max(1, len(beside) - 1)], first)
    return y, 1 / np.hypot.reduce(np.cumprod(pivots / np.abs(beside)), initial=1)
