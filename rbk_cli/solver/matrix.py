"""What is known of A. Each fact costs something, and is found when it is first needed."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from rbk_cli.kernels.checks import is_hermitian, looks_hermitian
from rbk_cli.kernels.double import in_double
from rbk_cli.kernels.expression import is_gram, parse, right_factor
from rbk_cli.kernels.implicit import expression_map
from rbk_cli.kernels.norms import norm, norms
from rbk_cli.kernels.operator import Operator, as_operator
from rbk_cli.kernels.threads import threaded_blas
from rbk_cli.paper.process import product_not_finite, ritz_values
from rbk_cli.solver.connections import components
from rbk_cli.solver.enclosure import Enclosure, enclose, off_diagonal_sums, tightened
from rbk_cli.solver.fill import MOST_FLOPS, Fill, predict_fill, second_look

T = TypeVar("T")

_MOST_KEPT = 6  # factorizations and the like; an integrator may need one for each of its stages
PANEL = 64  # columns of an operator that are read off at a time
PROBES = 3  # random vectors that test a matrix too large to compare entry by entry
_UNEVEN = 1e4  # rows that differ by less hide no asymmetry that matters
_SAME = 1e-14  # two ways to round one sum of squares
_OUTLINE_STEPS = 20  # the outer Ritz values are then within about 1% of the spectrum's ends


class Matrix:
    is_prepared = False
    """Many calls will share it."""
    spent = 0.0
    """What they have cost beyond what the eigenvectors would have let them."""

    def __init__(
        self, A: Any, seed: Any, hermitian: bool | None = None, units: np.ndarray | None = None
    ) -> None:
        """``hermitian`` is taken on trust. ``units`` is the diagonal of D, if A is D⁻¹·A₀·D."""
        self.op, self.seed, self.units = as_operator(A, reused=False), seed, units
        if hermitian is not None:
            self.hermitian = hermitian

    def like(self, A: Any, units: np.ndarray | None = None) -> "Matrix":
        """Another form of this matrix, or a principal part of it."""
        return Matrix(A, self.seed, self.hermitian, units)

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """What ``make`` gives, unless it is among the last few things that were kept."""
        slot = self._slots(key)
        if not slot:
            slot.append(make())
        return slot[0]

    @cached_property
    def _slots(self) -> Callable[[Hashable], list[Any]]:
        return lru_cache(_MOST_KEPT if self.is_prepared else 1)(lambda _: [])

    @property
    def has_entries(self) -> bool:
        return self.op.kind in ("dense", "sparse")

    @property
    def is_readable(self) -> bool:
        """Entries can be looked up, even if only in a memory map."""
        return self.has_entries or isinstance(self.op.matrix, np.ndarray)

    def lengths(self, X: np.ndarray) -> np.ndarray:
        """Of the rows of X, in the user's units. No vector is longer there than in ours."""
        return norms(self.in_users_units(X), -1)

    def in_users_units(self, X: np.ndarray) -> np.ndarray:
        return X if self.units is None else X * self.units

    @cached_property
    def _rng(self) -> np.random.Generator:
        """A stream apart from that of the random columns."""
        return np.random.default_rng(np.random.default_rng(self.seed).integers(2**63))

    @property
    def awaits_probes(self) -> bool:
        """Its symmetry is unknown. Comparing entries cannot be done, or would cost a pass."""
        unknown = "hermitian" not in vars(self) and not self.op.hermitian
        return unknown and (self.op.kind == "implicit" or self.op.streamed)

    @cached_property
    def hermitian(self) -> bool:
        if self.awaits_probes:
            self.probe(random_probes(self.op.n, self._rng))
            return self.hermitian
        return self.op.hermitian or is_hermitian(self.op.matrix)

    def probe(self, X: np.ndarray) -> np.ndarray:
        """A·X. The last rows of X must be random, and settle the symmetry in the same pass."""
        AX = self.op.apply(X)
        if not np.isfinite(norm(AX)):
            raise product_not_finite(self.op)
        self.sample = Z, AZ = X[-PROBES:], AX[-PROBES:]
        self.hermitian = looks_hermitian(X, AX, PROBES) and _holds_in_small_rows(self.op, Z, AZ)
        return AX

    @cached_property
    def tuned(self) -> Operator:
        """With the fastest product that the symmetry allows."""
        if self.op.kind == "implicit":
            return self.op
        return as_operator(self.op.matrix, hermitian=self.hermitian, reused=False)

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Random rows Z of about unit length, and A·Z."""
        Z = random_probes(self.op.n, self._rng)
        return Z, self.op.apply(Z)

    @cached_property
    def is_semidefinite(self) -> bool:
        """It is an operator RᴴR. A user's ``rmatvec`` may be no true adjoint, so that is tested."""
        if is_gram(self.op.matrix):
            return True
        if (R := right_factor(self.op.matrix)) is None or not self.hermitian:
            return False
        Z, AZ = self.sample
        lengths = norms(expression_map(parse(R))(Z), 1)
        return np.allclose((Z.conj() * AZ).sum(axis=1) / lengths, lengths, _SAME, 0)

    def row_sizes(self, t: complex = 1.0, shift: complex = 0.0) -> np.ndarray:
        """Roughly the 2-norm of each row of t·A + shift·I."""
        if self.op.kind == "sparse":
            others = off_diagonal_sums(in_double(self.op.matrix), self.diagonal)
            return abs(t) * others + np.abs(t * self.diagonal + shift)
        Z, AZ = self.sample
        return norms(t * AZ + shift * Z, 0) * (self.op.n / len(Z)) ** 0.5

    @cached_property
    def is_plainly_connected(self) -> bool:
        """Each node has an edge to an earlier one, as in a grid. It takes no pass over A."""
        A = self.op.matrix
        if isinstance(A, np.ndarray):
            return bool(A.diagonal(-1).all() or A[0, 1:].all())
        firsts = A.indptr[1:-1]
        if not (firsts < A.indptr[2:]).all():
            return False
        earlier = A.indices.take(firsts) <= np.arange(len(firsts))
        return bool(earlier.all() and A.data.take(firsts).all())

    @cached_property
    def components(self) -> np.ndarray:
        """The number of each node's component, ignoring the direction of edges."""
        return np.zeros(self.op.n, int) if self.is_plainly_connected else components(self.op.matrix)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """It needs readable entries."""
        return in_double(self.op.matrix.diagonal())

    @cached_property
    def discs(self) -> Enclosure:
        """It needs the entries."""
        return enclose(self.op.matrix, self.diagonal, self.hermitian)

    @cached_property
    def enclosure(self) -> Enclosure:
        """Tighter than ``discs``, for the price of a transpose."""
        return self.discs if self.hermitian else tightened(self.discs, self.op.matrix)

    @cached_property
    def ritz_values(self) -> np.ndarray:
        """From a random vector: they outline the spectrum."""
        return ritz_values(self.op, self.hermitian, _OUTLINE_STEPS, self._rng)

    @cached_property
    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Of a Hermitian A."""
        with threaded_blas():
            values, vectors = np.linalg.eigh(self.as_array())
        return values, vectors

    def as_array(self) -> np.ndarray:
        A, n = self.op.matrix, self.op.n
        if self.is_readable:
            return in_double(A.toarray() if self.op.kind == "sparse" else A)
        panels = (np.eye(min(PANEL, n - first), n, first) for first in range(0, n, PANEL))
        return np.vstack(list(map(self.op.apply, panels))).T

    @cached_property
    def fill(self) -> Fill:
        return predict_fill(self.op.matrix)

    def look_again_at_fill(self) -> None:
        """Before a factorization that was asked for by name is refused."""
        if self.op.kind == "sparse" and self.fill.flops > MOST_FLOPS and not self.fill.checked:
            self.fill = second_look(self.op.matrix, self.fill)


def random_probes(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((PROBES, n)) / n**0.5


def _holds_in_small_rows(op: Operator, Z: np.ndarray, AZ: np.ndarray) -> bool:
    """The rounding errors of huge rows would hide any other asymmetry. D·A·D has no such rows."""
    rows = norms(AZ, 0)
    if np.count_nonzero((rows > 0) & (rows < rows.max() / _UNEVEN)) <= op.n / 10:
        return True
    D = np.where(rows > 0, rows, np.inf) ** -0.5
    return looks_hermitian(Z, op.apply(Z * D) * D, PROBES)
