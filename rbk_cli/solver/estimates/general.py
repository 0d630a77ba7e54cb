"""The error estimate for an H that is not Hermitian."""

from functools import partial

import numpy as np
from scipy.linalg import schur

from rbk_cli.functions.projected import (
    Target,
    UndefinedError,
    act,
    may_straddle_jump,
    on_jump,
    padded,
    rounding_noise,
)
from rbk_cli.kernels.norms import EPS, norm, norms
from rbk_cli.solver.estimates.projection import Estimate, Projection
from rbk_cli.solver.estimates.scan import capped_errors, scanned_error

_ROUNDINGS = 4  # rounding errors of ‖A‖ that a column of H may be off by
_STRETCH = 1e-3  # keeps the eigenvalues of T apart from those of H, for callables that diagonalize
_OTHER_STRETCH = 1.00001e-3  # gives the same difference quotients, but for their rounding
_NOISIER = 30  # than one sample of that rounding
_SAMPLING = 2  # a random direction shows the worst one's effect only roughly
_REAL = 1e-6  # of their spread: Ritz values with smaller imaginary parts may be a Hermitian A's


def general_estimate(
    target: Target, p: Projection, T: np.ndarray, rng: np.random.Generator, scan: np.ndarray | None
) -> Estimate:
    """The Schur form T of H stands in for A, and so brings its departure from normality along."""
    f, M = target.f, target.argument(p.H)
    y = act(f, M, p.C)
    perturbation = _ROUNDINGS * target.resolution(p.scale)
    floor = rounding_noise(f, M, p.C, y, perturbation, rng) + EPS * norms(y, 0)
    moved = p.perturbed(rng)
    inverting = np.zeros_like(floor) if moved is None else _distance(target, moved, p.C, y)
    floor += inverting
    ritz = np.linalg.eigvals(T) if f.singular or not f.known or len(p.outline) else np.empty(0)
    ambiguous = may_straddle_jump(target, M, ritz, p.scale)
    if not len(p.R):
        return Estimate(y, np.zeros_like(floor), floor, ambiguous)
    truncation = _stand_in_error(target, p, T, rng)
    points = np.concatenate([p.outline, _across_jump(target, ritz, p.scale)])
    on_axis = scan is not None and np.abs(ritz.imag).max() <= _REAL * np.ptp(ritz.real)
    if scan is not None and not on_axis:
        points = np.concatenate([points, scan])
    if len(points):
        errors_at = partial(_errors_at, p, schur(p.H, "complex"), y, inverting)
        largest = np.abs(target.near(ritz)).max()
        around = capped_errors(errors_at, points, target.near(points), largest)
        truncation = np.maximum(truncation, around.max(axis=0))
    if scan is not None and on_axis:
        errors_at = partial(_errors_at, p, schur(p.H, "complex"), y, inverting)
        ends = (ritz.real.min(), ritz.real.max())
        scanned = scanned_error(target, p, ends, scan[scan.imag == 0].real, errors_at)
        truncation = np.maximum(truncation, scanned)
    return Estimate(y, truncation, floor, ambiguous)


def diagonalized_estimate(
    target: Target, p: Projection, rng: np.random.Generator, tol: float, amplified: float
) -> Estimate | None:
    """The same from the eigenvectors of H, whose rounding inflates it.

    None if that may be what keeps it above ``tol``, once the truncation is ``amplified``.
    """
    if not (found := p.diagonalized(target)):
        return None
    m, y = len(p.H), p.coefficients(target, lanczos=False)
    C, z = padded(p.C, m), target.t * found.values + target.shift
    E = rng.standard_normal((m, m)) * (_ROUNDINGS * target.resolution(p.scale) / m**0.5)
    summing = EPS * found.condition * np.abs(target.f.scalar(z)).max() * norms(C, 0)
    floor = _ROUNDINGS * (norms(found.response(target, E, C, _STRETCH), 0) + summing)
    head = target.t * _random_head(m, p, rng) @ p.R
    left_out, again = (found.response(target, head, C, s) for s in (_STRETCH, _OTHER_STRETCH))
    truncation = _SAMPLING * norms(left_out, 0)
    noise = floor * found.condition + _NOISIER * norms(left_out - again, 0)
    usable = (noise < truncation) | (amplified * truncation + floor < tol * norms(y, 0))
    return Estimate(y, truncation, floor) if usable.all() else None


def _random_head(m: int, p: Projection, rng: np.random.Generator) -> np.ndarray:
    U = rng.standard_normal((m, len(p.R)))
    return U * (len(p.R) ** 0.5 / norms(U, 1)[:, np.newaxis]) if U.size else U


def _across_jump(target: Target, ritz: np.ndarray, scale: float) -> np.ndarray:
    """The nearest places beyond the line where f jumps. Eigenvalues there leave no trace in T."""
    if not target.f.jump:
        return np.empty(0)
    z = (target.t * ritz + target.shift).astype(complex)
    z = z[~on_jump(target, z[:, np.newaxis], scale)]
    if target.f.branch_cut:
        z = z[z.real < 0]
    foot = z.real if target.f.branch_cut else 1j * z.imag
    return (foot + _STRETCH * (foot - z) - target.shift) / target.t


def _distance(target: Target, H: np.ndarray, C: np.ndarray, y: np.ndarray) -> np.ndarray:
    try:
        return norms(act(target.f, target.argument(H), C) - y, 0)
    except UndefinedError:
        return norms(y, 0)


def rounding_outside(
    target: Target, p: Projection, probe: Projection, rng: np.random.Generator
) -> np.ndarray:
    """The error that F would cause if its columns lay along the probe's random vector.

    Far from normal, A can stretch that vector far more than it does most of the Krylov space.
    """
    z = padded(probe.C[:, -1], len(probe.H))
    sizes = _ROUNDINGS * target.resolution(p.scale) * rng.choice([-1, 1], len(p.H))
    return _corner(target, p, _stretched(target, p, probe.H), np.outer(z / norm(z), sizes))


def _stand_in_error(
    target: Target, p: Projection, T: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The error that a random head U would cause, by leaving out w(T)·U·R."""
    G = _stretched(target, p, T)
    left_out = p.weighted(target, G, _random_head(len(G), p, rng)) @ p.R
    return _corner(target, p, G, left_out)


def _stretched(target: Target, p: Projection, T: np.ndarray) -> np.ndarray:
    """exp changes over a distance of 1 and not of ‖t·A‖, so its stretch is that much smaller."""
    stretch = _STRETCH / (1 + abs(target.t) * p.scale * (not target.f.singular))
    return target.argument(T) * (1 + stretch)


def _corner(target: Target, p: Projection, G: np.ndarray, E: np.ndarray) -> np.ndarray:
    """The error of leaving out E if G stands for t·A + shift·I: a corner of f([[M, 0], [E, G]])."""
    M = target.argument(p.H)
    joined = np.block([[M, np.zeros(E.shape[::-1])], [E, G]])
    try:
        error = act(target.f, joined if joined.imag.any() else joined.real, p.C)[len(M) :]
    except UndefinedError:
        return np.full(p.C.shape[1], np.inf)
    return _SAMPLING * norms(error, 0)


def _errors_at(
    p: Projection,
    complex_schur: tuple[np.ndarray, np.ndarray],
    y: np.ndarray,
    error_of_y: np.ndarray,
    samples: np.ndarray,
    at: np.ndarray,
) -> np.ndarray:
    """‖w(λ)·R·(H − λ)⁻¹(y − f(λ)·C)‖: a row for each sample λ, where f is ``at``.

    What the rounding in y alone would give is taken off, since no further step lowers it.
    """
    T, Z = complex_schur
    left = np.tile((p.R @ Z).T, len(samples))  # becomes R·Z·(T − λ)⁻¹, transposed, for each λ
    shifts = np.repeat(samples, len(p.R))
    for i in range(len(T)):
        left[i] = (left[i] - T[:i, i] @ left[:i]) / (T[i, i] - shifts)
    shape = (len(samples), len(p.R), y.shape[1])
    of_y, of_C = ((left.T @ (Z.conj().T @ X)).reshape(shape) for X in (y, padded(p.C, len(T))))
    errors = norms(of_y - at[:, np.newaxis, np.newaxis] * of_C, 1)
    rounding = _ROUNDINGS * EPS * (norms(y, 0) + np.outer(np.abs(at), norms(p.C, 0))) + error_of_y
    noise = np.abs(left).sum(axis=0).reshape(shape[:2]).max(axis=1, keepdims=True) * rounding
    return np.where(np.isfinite(errors), errors - noise, 0) * p.weight(samples)[:, np.newaxis]
