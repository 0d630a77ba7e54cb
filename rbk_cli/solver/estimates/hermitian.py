"""The error estimate for a Hermitian H. In its eigenbasis, f[H, λ] is a row of scalar quotients."""

from functools import partial

import numpy as np

from rbk_cli.functions.projected import Target, UndefinedError, on_jump
from rbk_cli.kernels.norms import EPS, norms
from rbk_cli.solver.estimates.projection import Estimate, Projection
from rbk_cli.solver.estimates.scan import scanned_error
from rbk_cli.solver.estimates.spectral import BESIDE, Spectrum, spectrum_of

_NEARER = 100  # how much nearer to a singularity than any Ritz value an eigenvalue is allowed for
_SAMPLES = 128  # most Ritz values to sample, besides those next to a singularity
_SETTLED = 1e-10  # of ‖A‖: a Ritz value with a residual this small is an eigenvalue
_DWARFS = 1e6  # a value of f this much above those on H leaves too few digits in a quotient
_CHUNK = 512  # samples at a time, to bound the memory


def hermitian_estimate(
    target: Target, p: Projection, points: np.ndarray, dropped: float, scan: np.ndarray | None
) -> Estimate:
    """``points`` say how far the eigenvalues of A may reach. ``dropped`` is as in ``estimate``."""
    basis = p.basis
    scale = max(-basis.theta[0], basis.theta[-1], p.scale) if p.within_spectrum else p.scale
    s = spectrum_of(target, basis.theta, basis.c, scale)
    if not np.isfinite(s.values).all():
        raise _undefined(s, p)
    picked, beside = _picked(s)
    floor, unreached = s.floor(picked, p.further_rounding(picked)), _unreached(s, p, points)
    if len(unreached):
        growth = _sizes_at(target, unreached).max() / np.abs(s.values).max()
        floor = np.fmax(floor, floor * dropped * growth)
    truncation = np.zeros_like(floor)
    if len(basis.r):
        truncation = _truncation(s, p, picked, beside, unreached, scan)
    y = basis.S @ (s.values[:, np.newaxis] * basis.c)
    null = basis.S[:, s.null] @ basis.c[s.null] if s.null.any() else None
    return Estimate(y, truncation, floor, on_jump(target, s.z, scale), null)


def _undefined(s: Spectrum, p: Projection) -> UndefinedError:
    """Ritz values lie within the spectrum, and within their residual of an eigenvalue."""
    f = s.target.f
    if not (f.known and p.within_spectrum):
        return UndefinedError(f)
    if f.singular:
        residuals = norms(p.basis.r, 0)[~np.isfinite(s.values)]
        return UndefinedError(f, lasting=bool(residuals.min() <= _SETTLED * s.unit))
    inward = s.theta - np.clip(s.theta, -BESIDE * s.rounding, BESIDE * s.rounding)
    return UndefinedError(f, lasting=True, final=not np.isfinite(s.target.at(inward)).all())


def _picked(s: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """The Ritz values to sample, and among them the two on either side of a singularity."""
    m = len(s.z)
    spread = np.append(np.arange(m - 1, 0, -1 - m // _SAMPLES), 0)
    if not s.target.f.singular:
        return spread, spread[:0]
    place = int(np.searchsorted(s.theta, s.singularity))
    beside = np.arange(max(place - 2, 0), min(place + 2, m))
    return np.concatenate([spread, beside]), beside


def _unreached(s: Spectrum, p: Projection, points: np.ndarray) -> np.ndarray:
    """Places between the Ritz values and those of ``points`` that they have not come near."""
    if not len(points):
        return points
    if s.target.f.singular:
        return points[np.abs(points - s.singularity) < np.abs(s.theta - s.singularity).min()]
    points = p.possible(points)
    edges = np.clip(points, s.theta[0], s.theta[-1])
    return np.linspace(edges, points, 5)[1:, edges != points].ravel()


def _sizes_at(target: Target, points: np.ndarray) -> np.ndarray:
    """|f|. A user's f may be undefined at a point, but a known one overflows."""
    sizes = np.abs(target.near(points)) if len(points) else points
    return sizes if target.f.known else np.where(np.isfinite(sizes), sizes, 0)


def _truncation(
    s: Spectrum,
    p: Projection,
    picked: np.ndarray,
    beside: np.ndarray,
    unreached: np.ndarray,
    scan: np.ndarray | None,
) -> np.ndarray:
    """λ between the Ritz values, beyond the outer ones, and toward a singularity."""
    theta, inner = s.theta, picked[picked > 0]
    near = (theta[beside] - s.singularity)[s.z[beside] != 0] / _NEARER
    samples = np.concatenate([
        (theta[inner] + theta[inner - 1]) / 2,
        p.beyond(s.rounding),
        s.singularity + near, s.singularity - near,
        unreached,
    ])  # fmt: skip
    truncation = _errors_at(s, p, samples, s.target.near(samples)).max(axis=0, initial=0)

    # Where f dwarfs its values on H, that sum cancels to noise, but its leading term is known.
    for far, size in zip(unreached, _sizes_at(s.target, unreached), strict=True):
        if size > _DWARFS * np.abs(s.values).max():
            truncation = np.fmax(truncation, size * p.share_near(far))
    if scan is not None:
        ends = (theta[0], theta[-1])
        scanned = scanned_error(s.target, p, ends, scan, partial(_errors_at, s, p))
        truncation = np.maximum(truncation, scanned)
    return truncation


def _errors_at(s: Spectrum, p: Projection, samples: np.ndarray, at: np.ndarray) -> np.ndarray:
    """‖w(λ)·R·f[H, λ]·C‖ less its rounding noise: a row for each sample λ, where f is ``at``."""
    if len(samples) > _CHUNK:
        parts = [slice(first, first + _CHUNK) for first in range(0, len(samples), _CHUNK)]
        return np.vstack([_errors_at(s, p, samples[part], at[part]) for part in parts])
    r, c = p.basis.r, s.c
    size = max(np.abs(r).max(), np.finfo(float).tiny)  # taken out, or a product could underflow
    r, weight = r / size, p.weight(samples)[:, np.newaxis] / s.unit * size
    D, sizes = s.quotients(samples, at, s.rounding)
    terms = (r.T[:, :, np.newaxis] * c[:, np.newaxis]).reshape(len(c), -1)
    signal = norms((D @ terms).reshape(len(D), len(r), c.shape[1]), 1)
    noise = 4 * EPS * sizes @ (norms(r, 0)[:, np.newaxis] * np.abs(c))
    return (signal - noise) * len(r) ** 0.5 * weight
