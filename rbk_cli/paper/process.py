"""A block Krylov process: the chains of a strategy, fed by one product with A in each step."""

import math

import numpy as np

from rbk_cli.errors import InputError, RunError
from rbk_cli.kernels.checks import require_finite
from rbk_cli.kernels.gram import require_finite_arrays
from rbk_cli.kernels.operator import Operator
from rbk_cli.memory import available_bytes, require_memory
from rbk_cli.paper.blocks import combine
from rbk_cli.paper.chain import Chain, Stack
from rbk_cli.paper.methods import Start, start_block
from rbk_cli.paper.recurrence import Recurrence, arnoldi_step, lanczos_step

_FIRST_BYTES = 30_000_000  # most solves end within this, and malloc reuses pages up to 32 MiB
_WORTH_GROWING = 4  # a smaller basis is made whole, since growing holds both arrays at once
_STACK_BYTES = 1_000_000  # a larger block leaves the cache, and its chains are faster one by one
WORK_BLOCKS = 6  # besides the basis: the start, a product, its copies in a kernel, and x


def blocks_to_store(start: Start, max_steps: int, max_basis: int | None) -> int:
    """How many blocks to keep: all, unless ``max_basis`` allows fewer."""
    if max_basis is not None and max_basis < 2 * start.ell:
        raise InputError(
            f"max_basis = {max_basis} is too small: a block size of {start.ell} needs at least "
            f"{2 * start.ell} vectors."
        )
    return max_steps if max_basis is None else min(max_steps, max_basis // start.ell)


def _blocks_that_fit(block_bytes: int) -> int:
    """Half of the free memory, less the work vectors; but the two that a step needs."""
    fitting = available_bytes() // 2 // block_bytes - WORK_BLOCKS
    if fitting < 2:
        require_memory((2 + WORK_BLOCKS) * block_bytes, "the Krylov basis", "Use a smaller block.")
    return max(2, fitting)


class Process:
    """Grows the decomposition, and forms x from coefficients even if the basis is not all kept.

    Coefficients ``ys`` are one array for each chain in ``wanted``, of shape (m, times, columns).
    """

    def __init__(self, op: Operator, start: Start, recurrence: Recurrence, blocks: int) -> None:
        self.op, self.start, self.recurrence, self.blocks = op, start, recurrence, blocks
        first = _FIRST_BYTES // start.nbytes
        first = blocks if blocks <= _WORTH_GROWING * first else first
        capacity = (first + 1) * start.width
        stacked = len(start.blocks) > 1 and start.nbytes <= _STACK_BYTES
        self.chains = [
            Chain(V, recurrence.lanczos, 1 if stacked else capacity) for V in start.blocks
        ]
        self._stack = Stack(self.chains, capacity) if stacked else None
        self._more = blocks if blocks > first else 0
        self._enlarge_if_full()
        self.wanted = self.chains[: len(start.C)]
        self.q = self.matvecs = 0
        self._shed: np.ndarray | float = 0.0  # the part of x in forgotten vectors
        self.used: list[list[np.ndarray]] = [[] for _ in self.wanted]  # and its coefficients

    @property
    def exhausted(self) -> bool:
        """The space is invariant under A, and so the projection exact."""
        return not any(chain.width for chain in self.wanted)

    @property
    def full(self) -> bool:
        return any(chain.full for chain in self.chains)

    @property
    def bounded(self) -> bool:
        """Some of the basis has been dropped."""
        return any(chain.forgotten for chain in self.wanted)

    def step(self, product: np.ndarray | None = None) -> None:
        """One step of every chain. ``product`` is A times their heads, if already known."""
        n, active = self.op.n, [chain for chain in self.chains if chain.width]
        if self._stack and len(active) == len(self.chains):
            active = [self._stack.follow()]
        heads = [chain.V(chain.head).reshape(-1, n) for chain in active]
        slots = [chain.slot().reshape(-1, n) for chain in active]
        if product is None and len(active) == 1:
            self.op.apply(heads[0], slots[0])  # W = A·V_k, in lines 9 and 18 of Algorithm 4
        else:
            product = self.op.apply(np.vstack(heads)) if product is None else product
            for slot, rows in zip(slots, np.split(product, len(slots)), strict=True):
                slot[:] = rows
        self.q += 1
        self.matvecs += sum(map(len, heads))
        step = lanczos_step if self.recurrence.lanczos else arnoldi_step
        for chain in active:
            chain.reserve_entries()
            if not math.isfinite(step(chain, chain.slot(), self.recurrence)):
                raise product_not_finite(self.op)
        self._enlarge_if_full()

    def _enlarge_if_full(self) -> None:
        """Once only, to all that may be needed: memory is committed as it is written."""
        if self._more and self.full:
            blocks = min(self._more, _blocks_that_fit(self.start.nbytes))
            capacity = max(self.chains[0].capacity, (blocks + 1) * self.start.width)
            for chain in [self._stack] if self._stack else self.chains:
                chain.enlarge(capacity)
            self._more = 0

    def make_room(self, ys: list[np.ndarray] | None) -> None:
        """Drop the old vectors, after adding their share of x if the final ``ys`` are known.

        A restart needs them: its leading coefficients never change again. Lanczos passes None,
        and pays by replaying its steps in ``solution``.
        """
        if ys is not None:
            self._shed = self._shed + self._combine(ys, [c.needed_from for c in self.wanted])
            for chain, y, used in zip(self.wanted, ys, self.used, strict=True):
                used.append(y[chain.forgotten : chain.needed_from])
        for chain in self.chains:
            chain.forget()

    def solution(self, ys: list[np.ndarray]) -> np.ndarray:
        """x = V·y, of shape (times, columns, n)."""
        if self.bounded and self.recurrence.lanczos:
            self._replay(ys)
        x = self._combine(ys, [chain.m for chain in self.wanted])
        return x + self._shed if self.bounded else x

    def _replay(self, ys: list[np.ndarray]) -> None:
        """Two-pass Lanczos: compute the forgotten vectors again, adding each one's share of x."""
        steps, edges = self.q, [chain.edges for chain in self.chains]
        for chain, V1 in zip(self.chains, self.start.blocks, strict=True):
            chain.begin(V1)
        self.q, self._shed, self.used = 0, 0.0, [[] for _ in self.wanted]
        while self.q < steps and not self.exhausted:
            if self.full:
                self.make_room(ys)
            self.step()
        if edges != [chain.edges for chain in self.chains]:
            raise RunError(
                "two-pass Lanczos needs a product with A that repeats itself, but the second pass "
                "differed from the first. Raise max_basis so that the whole basis is kept."
            )

    def _combine(self, ys: list[np.ndarray], ends: list[int]) -> np.ndarray:
        n, parts = self.op.n, []
        for chain, y, end in zip(self.wanted, ys, ends, strict=True):
            y = y[chain.forgotten : end]
            # Past B's columns, a global vector holds only the random ones.
            V = chain.V(chain.stored)[: len(y)]
            V = V[:, : self.start.columns * n]
            rows = combine(y.reshape(len(y), y.shape[1] * y.shape[2]), V)
            parts.append(rows.reshape(y.shape[1], -1, n))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def random_process(
    op: Operator, recurrence: Recurrence, blocks: int, rng: np.random.Generator
) -> Process:
    """From one random vector. No x is formed from it, so plain Lanczos keeps only two blocks."""
    start = start_block(rng.standard_normal((1, op.n)).astype(op.dtype), 1, "classical", False)
    plain = recurrence.lanczos and recurrence.reorth != "full"
    return Process(op, start, recurrence, 2 if plain else blocks)


def ritz_values(op: Operator, lanczos: bool, steps: int, rng: np.random.Generator) -> np.ndarray:
    """From a random vector, one for each product spent."""
    recurrence = Recurrence(lanczos, "none" if lanczos else "full", deflate=True)
    process = random_process(op, recurrence, steps, rng)
    while process.q < steps and not process.exhausted:
        if process.full:
            process.make_room(None)
        process.step()
    H = process.chains[0].H[: process.q]
    return np.linalg.eigvalsh(H) if lanczos else np.linalg.eigvals(H)


def product_not_finite(op: Operator) -> InputError:
    """Explain a product that holds NaN or inf: by the entry of A at fault, where there is one."""
    if op.kind == "implicit":
        require_finite_arrays(op.matrix)
    else:
        require_finite(op.matrix, "A")
    return InputError(
        "a product with A gave NaN or inf. If A is finite but huge, scale it down and raise t."
    )
