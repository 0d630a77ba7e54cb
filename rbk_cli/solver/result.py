"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Status = Literal["converged", "stagnated", "max_steps"]


class ConvergenceWarning(UserWarning):
    """The result may be less accurate than was asked. The message says why, and what to try."""


@dataclass(frozen=True)
class Step:
    """The state after step ``q``. A number that was not computed at this step is NaN."""

    q: int
    rdbi: float
    error_estimate: float
    elapsed_s: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """An approximation of f(t·A + shift·I)b, and how far it can be trusted."""

    x: np.ndarray = field(repr=False)
    """Shaped like b. A sequence of t adds a leading axis. x is real if both b and the matrix
    f(t·A + shift·I) are."""
    status: Status
    """``converged``; ``stagnated``, if rounding errors stop further progress; or ``max_steps``."""
    steps: int
    """The steps of all routes that were tried. On the polynomial route each is one pass over A."""
    matvecs: int
    """Products or solves with one vector. A block counts once for each column."""
    rdbi: float
    """The relative difference between the last two iterations. Only ``stop="rdbi"`` stops on it."""
    error_estimate: float
    """The estimated relative error in the 2-norm. It is the worst of all columns of b and all t."""
    method: str
    """The Krylov method. If none ran, the one that would suit A."""
    ell: int
    """The block size."""
    hermitian: bool
    """Whether A was treated as Hermitian."""
    time_s: float
    """The seconds that the solve took."""
    history: tuple[Step, ...] = field(repr=False)
    """An entry for each step, with the fields ``q``, ``rdbi``, ``error_estimate`` and
    ``elapsed_s``. A number that its step did not compute is NaN."""
    route: str = "polynomial"
    """The route that gave x."""
    advice: str = ""
    """Why the solve did not converge, and what to try. Empty if it did."""

    @property
    def converged(self) -> bool:
        """Whether ``status`` is ``converged``."""
        return self.status == "converged"
