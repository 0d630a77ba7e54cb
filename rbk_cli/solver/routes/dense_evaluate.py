"""f(t·A + shift·I)·C for a whole matrix, with an estimate of the error in each entry.

``by_eigenvectors`` and ``by_perturbation`` also take stacks of A and C.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rbk_cli.functions.exponential import STIFF_FROM, graded_exponential
from rbk_cli.functions.projected import Target, may_straddle_jump, on_jump
from rbk_cli.functions.refined import residual
from rbk_cli.functions.schur import complex_schur, touches_cut
from rbk_cli.kernels.double import double_type
from rbk_cli.kernels.norms import EPS, norm, norms
from rbk_cli.solver.estimates.spectral import null_space_error, spectrum_of
from rbk_cli.solver.outcome import CAUTION

_SMALL_NORM = 12  # up to this ‖M‖, e^‖M‖ is a useful bound on what exp(M) does to rounding errors


class Evaluation(NamedTuple):
    y: np.ndarray
    """Not finite where f is undefined."""
    error: np.ndarray
    ambiguous: bool = False


def by_small_norm(targets: list[Target], A: np.ndarray, C: np.ndarray) -> Iterator[Evaluation]:
    """A relative of exp, where a crude bound needs no second evaluation. It ends at a large M."""
    for target in targets:
        M = target.argument(A)
        size = norm(M)
        if size > _SMALL_NORM:
            size = math.sqrt(np.abs(M).sum(0).max() * np.abs(M).sum(1).max())
        if not size <= _SMALL_NORM:
            return
        rounding = CAUTION * (EPS * (1 + size) + target.resolution(0)) * math.exp(size)
        rounding /= math.factorial(target.f.phi_order) * math.sqrt(len(C))
        yield Evaluation(target.f.action(M, C), np.full(C.shape, rounding))


def by_eigenvectors(targets: list[Target], A: np.ndarray, C: np.ndarray) -> Iterator[Evaluation]:
    """For a Hermitian A. The error is the effect of changing A by ε‖A‖."""
    theta, S = np.linalg.eigh(A)
    c, n = S.conj().mT @ C, A.shape[-1]
    scale = np.abs(theta).max(axis=-1, keepdims=True)
    for target in targets:
        s = spectrum_of(target, theta, c, scale)
        error = s.floor(np.arange(n))
        if s.null.any():
            P = S @ (s.null[..., np.newaxis] * c)
            error += null_space_error(target, P.mT, (A @ P).mT, np.abs(A).sum(axis=-1), scale)
        y = S @ (s.values[..., np.newaxis] * c)
        spread = np.broadcast_to(error[..., np.newaxis, :] / math.sqrt(n), y.shape)
        yield Evaluation(y, spread, on_jump(target, s.z, scale))


def by_jacobi(target: Target, A: np.ndarray, C: np.ndarray, rng: np.random.Generator) -> Evaluation:
    """For a real, positive definite M whose rows differ greatly in size, as a covariance's may.

    Jacobi's method on the Cholesky factor gives even the least eigenvalues their own accuracy
    (Demmel and Veselić, SIAM J. Matrix Anal. Appl. 13, 1992).
    """

    def evaluate(M: np.ndarray) -> tuple[np.ndarray, float]:
        R, failed = lapack.dpotrf(M)
        if not failed:
            sigma, _, S, work, _, failed = lapack.dgejsv(R, joba=0, jobu=3, jobr=0, jobp=0)
        if failed:
            return np.full(C.shape, np.nan), math.inf
        values = target.f.scalar((sigma * (work[0] / work[1])) ** 2)
        return S @ (values[:, np.newaxis] * (S.T @ C)), np.abs(values).max()

    M = target.argument(A)
    y, largest = evaluate(M)
    if not (least := CAUTION * EPS * largest) < np.abs(y).max():  # spare the dear trials
        return Evaluation(y, np.full(y.shape, least))
    terms = abs(target.t) * np.abs(A) + abs(target.shift) * np.eye(len(A))
    others = [evaluate(M + CAUTION * EPS * terms * rng.standard_normal(M.shape))[0] for _ in (1, 2)]
    moves = np.nan_to_num(np.abs(others - y).max(axis=0), nan=np.inf)
    return Evaluation(y, moves + least)


def by_perturbation(
    target: Target, A: np.ndarray, C: np.ndarray, rng: np.random.Generator
) -> Iterator[Evaluation]:
    """y, and how far it moves when each entry of A and C moves by a few of its own rounding errors.

    Each further item has one more such trial. Zeros stay zeros and tiny entries stay tiny, so bad
    scaling alone raises no alarm. But a user's f may be accurate only in norm, as a Schur form is,
    so for it all entries move alike. The precision is that of A.
    """
    f, n, eps = target.f, A.shape[-1], float(np.finfo(A.dtype).eps)
    shifts = np.broadcast_to(target.shift, A.shape[:-1])

    def evaluate(A: np.ndarray, shifts: np.ndarray, C: np.ndarray) -> np.ndarray:
        M = target.t * A + shifts[..., np.newaxis] * np.eye(n)
        M = M if M.imag.any() else M.real
        try:
            return f.action(M, C, expm=graded_exponential) if f.phi_terms else f.action(M, C)
        except np.linalg.LinAlgError:
            return np.full(C.shape, np.nan)

    def moved(X: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        return X + CAUTION * eps * sizes * rng.standard_normal(X.shape)

    y, sizes = evaluate(A, shifts, C), A
    if not f.known and np.tril(A, -1).any() and np.triu(A, 1).any():
        sizes = np.abs(A) + norms(norms(A, -1), -1)[..., np.newaxis, np.newaxis] / n
    stiffness = min(abs(target.t) * norm(A) + np.abs(shifts).max(), STIFF_FROM)
    least = (EPS + eps * stiffness * bool(f.phi_terms)) * np.abs(y)
    moves = np.zeros(y.shape)
    while True:
        other = evaluate(moved(A, sizes), moved(shifts, shifts), moved(C, C))
        moves = np.maximum(moves, np.abs(np.where(np.isfinite(other), other, 0) - y))
        yield Evaluation(y.astype(double_type(y)), moves + least)


def by_schur_form(
    targets: list[Target], A: np.ndarray, C: np.ndarray, rng: np.random.Generator
) -> Iterator[Evaluation]:
    """With A = Z·(T + G)·Z⁻¹, the computed Schur form leaves out G. Its effect, to first order, is
    the corner of f([[T, G], [0, T]]). The second T is moved a little, to show the rounding in f.
    """
    (T_of_A, Z), n = complex_schur(A), len(A)
    c = Z.conj().T @ C
    G = -Z.conj().T @ residual(np.zeros_like(Z), np.hstack([A, -Z]), np.vstack([Z, T_of_A]))
    missing_of_c = Z.conj().T @ residual(C, Z, c)
    for target in targets:
        assert target.f.triangular
        T = target.t * T_of_A + target.shift * np.eye(n) + 0.0
        noise = 1 + EPS * rng.standard_normal((n + 1, n))
        other = target.t * T_of_A * noise[1:] + np.diag(target.shift * noise[0]) + 0.0
        try:
            F = target.f.triangular(np.block([[T, target.t * G], [np.zeros_like(T), other]]))
            U, left_out, rounding = F[:n, :n], F[:n, n:] @ c, F[n:, n:] @ c
        except np.linalg.LinAlgError:
            U, left_out, rounding = _alone(target, T), np.full(c.shape, np.inf), c
        u = U @ c
        error = np.abs(Z @ (left_out + U @ missing_of_c)) + np.abs(Z @ (rounding - u))
        error += EPS * np.abs(Z) @ (np.abs(U) @ np.abs(c)) / n**0.5
        M, y, eigenvalues = target.argument(A), Z @ u, T_of_A.diagonal()
        if np.isrealobj(M) and np.isrealobj(C) and not (target.f.branch_cut and touches_cut(T)):
            y = y.real
        ambiguous = may_straddle_jump(target, M, eigenvalues, float(np.abs(eigenvalues).max()))
        yield Evaluation(y, CAUTION * error + EPS * np.abs(y), ambiguous)


def _alone(target: Target, T: np.ndarray) -> np.ndarray:
    assert target.f.triangular
    try:
        return target.f.triangular(T)
    except np.linalg.LinAlgError:
        return np.full_like(T, np.nan)
