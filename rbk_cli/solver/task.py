"""What is asked, and a ``Task``: that request on one matrix, as every route is given it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.functions.function import Function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.expression import is_gram
from rbk_cli.kernels.norms import EPS, norm
from rbk_cli.kernels.operator import Operator
from rbk_cli.paper.methods import Method, find_method
from rbk_cli.solver.enclosure import Enclosure, is_nonnegative_off_diagonal
from rbk_cli.solver.matrix import Matrix
from rbk_cli.solver.outcome import BEST_POSSIBLE, CAUTION, Step
from rbk_cli.solver.right_hand_sides import RightHandSides

SHORT_TIME = 8  # up to this ‖t·A‖, exp is so cheap that studying A costs more than it saves


class KrylovOptions(NamedTuple):
    """What the caller fixed. None leaves it to the route."""

    method: Method | None = None
    ell: int | None = None
    reorth: str | None = None
    max_steps: int | None = None
    max_basis: int | None = None


@dataclass(frozen=True)
class Request:
    """The arguments of ``funm_multiply`` other than A, checked."""

    targets: list[Target]  # one for each t
    b: np.ndarray
    tol: float
    route: str
    stop: str
    accuracy: str
    normalize: bool
    options: KrylovOptions
    hermitian: bool | None
    """The caller's word."""
    seed: Any
    patience: float = math.inf
    """What ``accuracy="entry"`` may cost, where it was not asked for."""

    @cached_property
    def longest(self) -> Target:
        return max(self.targets, key=lambda target: abs(target.t))

    @cached_property
    def is_real(self) -> bool:
        """t and shift are."""
        return not any(each.t.imag or each.shift.imag for each in self.targets)

    @property
    def is_free(self) -> bool:
        """The caller has left it to us how to solve."""
        return self.route == "auto" and not any(self.options)


@dataclass
class Log:
    """The steps of all routes that were tried."""

    callback: Callable[[Step], object] | None = None
    began: float = field(default_factory=perf_counter)
    history: list[Step] = field(default_factory=list)

    def step(self, rdbi: float, error: float) -> None:
        self.history.append(Step(len(self.history) + 1, rdbi, error, perf_counter() - self.began))
        if self.callback:
            self.callback(self.history[-1])


@dataclass(frozen=True)
class Task:
    """Its properties are what follows from A and the request together."""

    A: Matrix
    ask: Request
    log: Log

    def but(self, A: Matrix | None = None, **changes: Any) -> "Task":
        """With another matrix, or with these changes to the request."""
        return Task(A or self.A, replace(self.ask, **changes), self.log)

    @property
    def op(self) -> Operator:
        return self.A.op

    @property
    def f(self) -> Function:
        return self.ask.targets[0].f

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.ask.seed)

    @property
    def is_real(self) -> bool:
        """t·A + shift·I is."""
        return self.ask.is_real and self.op.dtype.kind == "f"

    @property
    def effort(self) -> float:
        """Of f on a small matrix for every t, over that of one real exponential."""
        if self.A.hermitian:
            return len(self.ask.targets) * (1 if self.f.known else 8)  # a user's f is scanned
        real = self.is_real and self.ask.b.dtype.kind == "f"
        return len(self.ask.targets) * self.f.effort * (1 if real else 3)

    @cached_property
    def sides(self) -> RightHandSides:
        # A real H keeps a negative eigenvalue on the cut; a complex b would push it to either side.
        split = self.f.jump is not None and self.is_real and self.ask.stop == "error"
        return RightHandSides(self.ask.b, split, self.A.units)

    @cached_property
    def enclosure(self) -> Enclosure | None:
        """None if the entries of A are not at hand."""
        if not self.A.has_entries:
            return None
        short = abs(self.ask.longest.t) * self.A.discs.box.radius <= 2 * SHORT_TIME
        return self.A.discs if short and self.f.phi_terms else self.A.enclosure

    @property
    def is_real_sum(self) -> bool:
        """Whether f(t·A + shift·I) is a series in a real matrix whose entries can be seen:
        Taylor's for exp and the phi functions, and Neumann's for the inverse.
        """
        return self.A.is_readable and self.is_real and (self.f.is_phi or self.f.inverse_power == 1)

    @cached_property
    def may_be_nonnegative(self) -> bool:
        """Whether entries of x need their own accuracy, as far as that shows without a pass."""
        asked = self.ask.accuracy == "auto" and self.is_real_sum and self.ask.b.dtype.kind == "f"
        return bool(asked and len(self.sides.rows) and self.sides.signs.any())

    @cached_property
    def keeps_signs(self) -> bool:
        """Whether no term of that series has a negative entry."""
        if not self.is_real_sum:
            return False
        A, side = self.op.matrix, 1 if self.f.is_phi else -1
        signs = {side * np.sign(target.t.real) for target in self.ask.targets if target.t}
        return all(is_nonnegative_off_diagonal(A, sign, self.A.diagonal) for sign in signs)

    @cached_property
    def cancelled(self) -> float:
        """ε times this is the error of a product with an operator, or 0 if that is plain rounding.

        Digits may cancel within it, as in K − WᵀW, or it may hold an inner solve or a difference
        quotient. All of these show as a failure to be linear. An inner solve treats all random
        vectors alike, so b and A·z join them.
        """
        if self.op.kind != "implicit" or is_gram(self.op.matrix):
            return 0.0
        Z, AZ = self.A.sample
        others = np.vstack([AZ[:1] / (norm(AZ[0]) or 1), self.sides.rows[:1]])
        mixed = (Z.sum(axis=0) - others.sum(axis=0)) / 4
        products = self.op.apply(np.vstack([mixed, others]))
        noise = norm(products[0] - (AZ.sum(axis=0) - products[1:].sum(axis=0)) / 4) / EPS
        return CAUTION * noise if noise > CAUTION * max(norm(AZ), norm(products)) else 0.0

    @property
    def noise(self) -> float:
        """That error over the size of a product, if it is more than long sums can explain."""
        if not self.cancelled:
            return 0.0
        relative = EPS * self.cancelled / max(norm(self.A.sample[1]), EPS * self.cancelled)
        return relative if relative > BEST_POSSIBLE else 0.0


def require_claimed_symmetry(task: Task) -> None:
    """Refuse a Lanczos method, or the caller's word, if A is not Hermitian."""
    if (method := task.ask.options.method) and method.lanczos:
        find_method(method.name, task.A.hermitian)
    if task.ask.hermitian and not task.A.hermitian:
        raise InputError(
            "hermitian=True, but A is not Hermitian (symmetric). Leave it out to use an Arnoldi "
            "method such as rcba, or pass (A + A.conj().T) / 2 if the difference is noise."
        )
