"""The error of x = V·y: what the decomposition leaves out, times how much f(A) can amplify it.

With A·V = V·H + w(A)·V₊·R + F as in ``projection``, and a left eigenvector u of A for λ,

    uᴴ(f(A)b − x) = uᴴ(w(λ)·V₊·R + F)·f[H, λ]·C,    f[H, λ] = (f(H) − f(λ))·(H − λ)⁻¹.

Saad gives this for exp (SIAM J. Numer. Anal. 29, 1992), and Eiermann and Ernst for any f (44,
2006). The first term is the *truncation* error and the second the rounding *floor*. The identity
needs no orthogonality, so it also covers Lanczos without reorthogonalization, and restarts. What is
unknown is where the eigenvalues λ lie. The Ritz values stand in for them, and an ``Amplification``
adds what H cannot show.
"""

from functools import cache

import numpy as np
from scipy.linalg import schur

from rbk_cli.functions.projected import Target, UndefinedError, act, padded
from rbk_cli.kernels.norms import EPS, UNDERFLOW, norm, norms
from rbk_cli.paper.chain import Chain
from rbk_cli.solver.estimates.general import (
    diagonalized_estimate,
    general_estimate,
    rounding_outside,
)
from rbk_cli.solver.estimates.hermitian import hermitian_estimate
from rbk_cli.solver.estimates.projection import Amplification, Estimate, Projection
from rbk_cli.solver.outcome import CAUTION


def estimate_chain(
    chain: Chain,
    p: Projection,
    targets: list[Target],
    known: Amplification,
    rng: np.random.Generator,
    features: dict[Target, np.ndarray] | None = None,
    tol: float = 0.0,
) -> list[Estimate]:
    """One estimate for each target, from one factorization of H.

    With ``features`` of a user's f, it also tries those, and many points between the Ritz values.
    An estimate below ``tol`` need not be sharp.
    """
    # A direction that was deflated is a share of the floor, but lies outside of the space.
    dropped = chain.dropped / (EPS * chain.scale) if chain.dropped else 0.0
    defect = chain.defect / (EPS * chain.scale) if chain.defect else 0.0
    outside = max(dropped, p.spread(chain.V(chain.head).shape[-1]) / CAUTION**2)
    if not (chain.lanczos or np.isfinite(p.H).all()):
        raise UndefinedError(targets[0].f)

    @cache
    def T() -> np.ndarray:
        """After a restart H repeats much the same spectrum in every cycle, so the last will do."""
        cycle = min(chain.m, chain.capacity)
        return schur(p.H[-cycle:, -cycle:], check_finite=False)[0]

    def estimate(target: Target) -> Estimate:
        if target.t == 0:
            y = constant(target) * padded(p.C, chain.m)
            return Estimate(y, np.zeros(y.shape[1]), EPS * norms(y, 0))
        scan = features.get(target) if features else None
        if chain.lanczos:
            # So does any asymmetry that was taken for rounding, and the last digit of b.
            found = hermitian_estimate(target, p, known.points, max(dropped, 1), scan)
        else:
            ratio = _shortfall(target, p, known)
            quick = diagonalized_estimate(target, p, rng, tol, max(1, ratio))
            found = quick or general_estimate(target, p, T(), rng, scan)
            found = found._replace(
                truncation=np.fmax(found.truncation, found.truncation * ratio),
                floor=np.fmax(found.floor, found.floor * outside * ratio),
            )
            if known.probe:
                least = rounding_outside(target, p, known.probe, rng)
                found = found._replace(floor=np.fmax(found.floor, least))
        truncation = found.truncation
        if not target.f.known:  # it can be flat on the Ritz values, as a smoothed step is
            truncation = np.maximum(truncation, p.far_share() * norms(found.y, 0))
        return found._replace(
            truncation=truncation + UNDERFLOW * target.f.underflows,
            floor=found.floor * max(1, defect / CAUTION),
        )

    return list(map(estimate, targets))


def _shortfall(target: Target, p: Projection, known: Amplification) -> float:
    """With H for A, the estimate falls short by as much as ‖f(H)‖ does of ‖f(A)‖."""
    if target not in known.sizes:
        return 0.0
    if basis := p.diagonalized(target):
        whole = basis.times(target.at(basis.values), np.eye(len(p.H)))
    else:
        whole = act(target.f, target.argument(p.H), np.eye(len(p.H)))
    return known.sizes[target] / max(norm(whole), UNDERFLOW)


def constant(target: Target) -> np.ndarray:
    """f(shift), for t = 0."""
    value = target.at(np.zeros(1))
    if not np.isfinite(value).all():
        raise UndefinedError(target.f, final=True)
    return value
