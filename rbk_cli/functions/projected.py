"""The projected problem y = f(t·H + shift·I)·C."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from rbk_cli.errors import InputError
from rbk_cli.functions.function import Function
from rbk_cli.kernels.norms import EPS, norms

_ON_JUMP = 1e3  # rounding errors from a jump within which an eigenvalue's side is in doubt
ZERO_TO_ROUNDING = 8  # rounding errors by which a computed eigenvalue may miss 0


@dataclass(frozen=True)
class Target:
    """z ↦ f(t·z + shift). t and shift are floats unless they have an imaginary part."""

    f: Function
    t: complex
    shift: complex

    def at(self, eigenvalues: np.ndarray) -> np.ndarray:
        z = self.t * eigenvalues + self.shift
        return self.f.scalar(z.ravel()).reshape(z.shape)

    def near(self, points: np.ndarray) -> np.ndarray:
        """As ``at``, for points that need not be eigenvalues: a user's f may refuse some."""
        try:
            return self.at(points)
        except (ValueError, ArithmeticError, AssertionError):
            if self.f.known:
                raise
        if points.size == 1:
            return np.full(points.shape, np.nan)
        halves = map(self.near, np.array_split(points.ravel(), 2))
        return np.concatenate(list(halves)).reshape(points.shape)

    def argument(self, H: np.ndarray) -> np.ndarray:
        M = self.t * H + self.shift * np.eye(len(H)) if self.shift else self.t * H
        return M if np.iscomplexobj(M) and M.imag.any() else M.real

    def resolution(self, scale: Any) -> Any:
        """The rounding error of t·λ + shift, for eigenvalues λ up to ``scale``."""
        return EPS * (abs(self.t) * scale + abs(self.shift))


class UndefinedError(InputError):
    """f(H) is not finite. More steps may mend that unless it is ``lasting``, and another route
    unless it is ``final``.
    """

    def __init__(self, f: Function, lasting: bool = False, final: bool = False) -> None:
        self.lasting, self.final = lasting or final, final
        if not f.known:
            cause = "f returned NaN or inf: it overflows, or is undefined at an eigenvalue."
            if f.scalar_only:
                cause += " Or the matrix has no basis of eigenvectors."
        elif f.jump and not f.branch_cut:
            cause = (
                "sign is undefined here: an eigenvalue lies on the imaginary axis, where it jumps."
            )
        elif f.singular:
            cause = (
                f"{f.name} is undefined here: t·A + shift·I is singular to working precision. "
                "Give a shift that moves its eigenvalues away from 0."
            )
        else:
            cause = f"{f.name}(t·A + shift·I) overflows double precision. " + (
                "Give a negative shift s near −max(t·λ): the result is then scaled by exp(s)."
                if f.is_exp
                else "Use a smaller t, or a shift."
            )
        super().__init__(cause)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def padded(C: np.ndarray, rows: int) -> np.ndarray:
    result = np.zeros((rows, *C.shape[1:]), C.dtype)
    result[: len(C)] = C
    return result


def act(f: Function, M: np.ndarray, C: np.ndarray) -> np.ndarray:
    """f(M)·C for any small M. Missing rows of C are zero."""
    try:
        if np.isfinite(M).all() and np.isfinite(y := f.action(M, padded(C, len(M)))).all():
            return y
    except np.linalg.LinAlgError:
        pass
    raise UndefinedError(f)


def ritz_pairs(H: np.ndarray, tridiagonal: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rising eigenvalues θ and the eigenvectors S of a Hermitian H."""
    if tridiagonal and len(H) > 1:
        theta, S, failed = lapack.dstevd(H.diagonal().real, H.diagonal(-1).real)
        if not failed:
            return theta, S
    theta, S = np.linalg.eigh(H)
    return theta, S


def arguments(target: Target, theta: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """t·θ + shift. Where f is singular at 0, a value that is 0 to rounding becomes exactly 0.

    The square root of a singular semidefinite matrix is then real, and the inverse undefined.
    """
    z = target.t * theta + target.shift
    if target.f.singular:
        z[np.abs(z) <= ZERO_TO_ROUNDING * target.resolution(scale)] = 0
    return z


def on_jump(target: Target, z: np.ndarray, scale: Any) -> Any:
    """Whether rounding decides on which side of f's jump one of the arguments z lies."""
    jump = target.f.jump
    return jump is not None and (jump(z) <= _ON_JUMP * target.resolution(scale)).any(axis=-1)


def may_straddle_jump(target: Target, M: np.ndarray, theta: np.ndarray, scale: float) -> bool:
    """``on_jump`` for the eigenvalues θ of any H. A real M keeps them on their side of a cut."""
    if np.isrealobj(M) and target.f.branch_cut:
        return False
    return on_jump(target, (target.t * theta + target.shift).astype(complex), scale)


def coefficients(target: Target, H: np.ndarray, C: np.ndarray, spectral: bool) -> np.ndarray:
    """f(t·H + shift·I)·C; with ``spectral``, from the eigenvectors of the Hermitian H."""
    if not spectral:
        return act(target.f, target.argument(H), C)
    theta, S = ritz_pairs(H, tridiagonal=len(C) == 1 and not H[2:, :1].any())
    values = target.f.scalar(arguments(target, theta, np.abs(theta).max()))
    if not np.isfinite(values).all():
        raise UndefinedError(target.f)
    return S @ (values[:, np.newaxis] * (S[: len(C)].conj().T @ C))


def relative_change(y: np.ndarray, before: np.ndarray) -> float:
    """RDBI: ‖y − [before; 0]‖ / ‖y‖, the worst over the columns. It is NaN while y is zero."""
    return float((norms(y - padded(before, len(y)), 0) / norms(y, 0)).max())


def rounding_noise(
    f: Function, M: np.ndarray, C: np.ndarray, y: np.ndarray, size: float, rng: np.random.Generator
) -> np.ndarray:
    """How far each column of y = f(M)·C moves when the columns of M move at random by ``size``."""
    moves = []
    for side in (1j, -1j):
        E = rng.standard_normal(M.shape) * (size / len(M) ** 0.5)
        if np.iscomplexobj(M):  # one of the two sides lies across any cut on the real axis
            E = E + side * size * np.eye(len(M))
        C_moved = padded(C, len(M)) + rng.standard_normal(y.shape) * (EPS * norms(C, 0))
        try:
            moves.append(norms(act(f, M + E, C_moved) - y, 0))
        except UndefinedError:
            moves.append(norms(y, 0))
    return np.maximum(*moves)
