"""A call of ``funm_multiply`` with its arguments checked: what every route is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rbk_cli.functions.function import Function
from rbk_cli.functions.projected import Target
from rbk_cli.kernels.expression import is_gram
from rbk_cli.kernels.norms import EPS, norm, norms
from rbk_cli.kernels.operator import Operator, as_operator
from rbk_cli.paper.methods import Method
from rbk_cli.paper.process import ritz_values
from rbk_cli.solver.enclosure import (
    Enclosure,
    enclose,
    in_double,
    is_nonnegative_off_diagonal,
    off_diagonal_sums,
)
from rbk_cli.solver.fill import MOST_FLOPS, Fill, predict_fill, second_look
from rbk_cli.solver.outcome import BEST_POSSIBLE, CAUTION, Step
from rbk_cli.solver.right_hand_sides import RightHandSides
from rbk_cli.solver.symmetry import PROBES, find_symmetry, random_probes, require_symmetry

SHORT_TIME = 8  # up to this ‖t·A‖, exp is so cheap that studying A costs more than it saves
_OUTLINE_STEPS = 20  # the outer Ritz values are then within about 1% of the spectrum's ends


class KrylovOptions(NamedTuple):
    """What the caller fixed. None leaves it to the route."""

    method: Method | None = None
    ell: int | None = None
    reorth: str | None = None
    max_steps: int | None = None
    max_basis: int | None = None


@dataclass
class Log:
    """The steps and products of all routes that were tried."""

    began: float
    callback: Callable[[Step], object] | None
    history: list[Step] = field(default_factory=list)
    matvecs: int = 0

    def step(self, rdbi: float, error: float) -> None:
        self.history.append(Step(len(self.history) + 1, rdbi, error, perf_counter() - self.began))
        if self.callback:
            self.callback(self.history[-1])


@dataclass
class Task:
    """The cached properties are facts about A that cost something, and are found when needed."""

    op: Operator
    targets: list[Target]  # one for each t
    b: np.ndarray
    tol: float
    route: str
    stop: str
    accuracy: str
    normalize: bool
    options: KrylovOptions
    claimed_hermitian: bool | None
    seed: Any
    log: Log
    found_hermitian: bool | None = None
    patience: float = math.inf
    """What ``accuracy="entry"`` may cost, where it was not asked for."""
    units: np.ndarray | None = None
    """The diagonal of D, if ``op`` is D⁻¹·A·D. Its largest entry is 1."""

    def on(self, A: Any, b: np.ndarray) -> "Task":
        """The same request for another form or a principal part of A."""
        hermitian = self.hermitian
        op = as_operator(A, reused=False)
        return replace(self, op=op, b=b, found_hermitian=hermitian, units=None)

    @property
    def f(self) -> Function:
        return self.targets[0].f

    @property
    def longest(self) -> Target:
        return max(self.targets, key=lambda target: abs(target.t))

    @property
    def real_arguments(self) -> bool:
        """t and shift are real."""
        return not any(each.t.imag or each.shift.imag for each in self.targets)

    @property
    def effort(self) -> float:
        """Of f on a small matrix for every t, over that of one real exponential."""
        on_scalars = 1 if self.f.known else 8  # a user's f is scanned
        real = self.real_arguments and self.op.dtype.kind != "c" and self.b.dtype.kind != "c"
        return len(self.targets) * (
            on_scalars if self.hermitian else self.f.effort * (1 if real else 3)
        )

    @property
    def is_free(self) -> bool:
        """The caller has left it to us how to solve."""
        return self.route == "auto" and not any(self.options)

    @property
    def has_entries(self) -> bool:
        return self.op.kind in ("dense", "sparse")

    @property
    def is_readable(self) -> bool:
        """Entries can be looked up, even if only in a memory map."""
        return self.has_entries or isinstance(self.op.matrix, np.ndarray)

    @cached_property
    def sides(self) -> RightHandSides:
        # A real H keeps a negative eigenvalue on the cut; a complex b would push it to either side.
        split = self.f.jump is not None and self.real_arguments and self.op.dtype.kind == "f"
        split = split and self.stop == "error"
        return RightHandSides(self.b, split, self.units)

    def lengths(self, X: np.ndarray) -> np.ndarray:
        """Of the rows of X, in the user's units. No vector is longer there than in ours."""
        return norms(X if self.units is None else X * self.units, -1)

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def hermitian(self) -> bool:
        """Found out on first use, unless the polynomial route did so with its first product."""
        if self.found_hermitian is None:
            found, matvecs = find_symmetry(self.op, lambda: self.rng)
            self.log.matvecs += matvecs
            self.note_symmetry(found)
        return bool(self.found_hermitian)

    def note_symmetry(self, found: bool) -> None:
        require_symmetry(found, self.claimed_hermitian, self.options.method)
        self.found_hermitian = found

    @cached_property
    def enclosure(self) -> Enclosure | None:
        """None if the entries of A are not at hand."""
        if not self.has_entries:
            return None
        t = abs(self.longest.t)
        rough_up_to = SHORT_TIME / t if self.f.phi_terms and t else 0
        return enclose(self.op.matrix, self.hermitian, rough_up_to)

    @property
    def is_real_sum(self) -> bool:
        """Whether f(t·A + shift·I) is a series in a real matrix whose entries can be seen:
        Taylor's for exp and the phi functions, and Neumann's for the inverse.
        """
        real = self.real_arguments and self.op.dtype.kind == "f"
        return self.is_readable and real and (self.f.is_phi or self.f.inverse_power == 1)

    @cached_property
    def keeps_signs(self) -> bool:
        """Whether no term of that series has a negative entry."""
        signs = {np.sign(target.t.real) for target in self.targets} - {0}
        if not self.is_real_sum:
            return False
        side = 1 if self.f.is_phi else -1
        A = self.op.matrix
        diagonal = (
            self.enclosure.diagonal if self.op.kind == "sparse" and self.enclosure else A.diagonal()
        )
        return all(is_nonnegative_off_diagonal(A, side * sign, diagonal) for sign in signs)

    @cached_property
    def fill(self) -> Fill:
        fill = predict_fill(self.op.matrix)
        if self.route == "shift-invert" and self.op.kind == "sparse" and fill.flops > MOST_FLOPS:
            return second_look(self.op.matrix, fill)  # before what was asked for is refused
        return fill

    @cached_property
    def ritz_values(self) -> np.ndarray:
        """From a random vector: they outline the spectrum."""
        values = ritz_values(self.op, self.hermitian, _OUTLINE_STEPS, self.rng)
        self.log.matvecs += len(values)
        return values

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Random rows Z of about unit length, and A·Z. The first product of a block may set it."""
        Z = random_probes(self.op.n, self.rng)
        self.log.matvecs += PROBES
        return Z, self.op.apply(Z)

    @cached_property
    def cancelled(self) -> float:
        """ε times this is the error of a product with an operator, or 0 if that is plain rounding.

        Digits may cancel within it, as in K − WᵀW, or it may hold an inner solve or a difference
        quotient. All of these show as a failure to be linear. An inner solve treats all random
        vectors alike, so b and A·z join them.
        """
        if self.op.kind != "implicit" or is_gram(self.op.matrix):
            return 0.0
        Z, AZ = self.sample
        others = np.vstack([AZ[:1] / (norm(AZ[0]) or 1), self.sides.rows[:1]])
        mixed = (Z.sum(axis=0) - others.sum(axis=0)) / 4
        products = self.op.apply(np.vstack([mixed, others]))
        self.log.matvecs += len(products)
        noise = norm(products[0] - (AZ.sum(axis=0) - products[1:].sum(axis=0)) / 4) / EPS
        return CAUTION * noise if noise > CAUTION * max(norm(AZ), norm(products)) else 0.0

    @property
    def noise(self) -> float:
        """That error over the size of a product, if it is more than long sums can explain."""
        if not self.cancelled:
            return 0.0
        relative = EPS * self.cancelled / max(norm(self.sample[1]), EPS * self.cancelled)
        return relative if relative > BEST_POSSIBLE else 0.0

    def row_sizes(self, t: complex = 1.0, shift: complex = 0.0) -> np.ndarray:
        """Roughly the 2-norm of each row of t·A + shift·I."""
        if self.op.kind == "sparse":
            A = in_double(self.op.matrix)
            return abs(t) * off_diagonal_sums(A, A.diagonal()) + np.abs(t * A.diagonal() + shift)
        Z, AZ = self.sample
        return norms(t * AZ + shift * Z, 0) * (self.op.n / len(Z)) ** 0.5
