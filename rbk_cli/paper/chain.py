"""Where one recurrence keeps V and H. The recurrence itself is in ``recurrence``."""

from itertools import pairwise

import numpy as np

_FIRST_ORDER = 64  # of the array behind H; most solves never need a larger one


class Chain:
    """A·V[:m] = V[:m + w]·H[:m + w, :m], grown in place by one block of width w at a time.

    A block is named by the slice of its vectors, so the paper's V_j is ``V(j)`` and its H_ij is
    ``entries[i, j]``. The last block, the *head*, is next to be multiplied by A; it is empty once
    the space is invariant.

    At most ``capacity`` vectors are stored. ``forget`` drops the old ones: Lanczos never needs them
    again, and Arnoldi then stops orthogonalizing against them, which is the restart of Eiermann
    and Ernst.
    """

    def __init__(self, V1: np.ndarray, lanczos: bool, capacity: int) -> None:
        self.lanczos = lanczos
        self._V = np.empty((capacity, V1.shape[1]), V1.dtype)
        self.begin(V1)

    def begin(self, V1: np.ndarray) -> None:
        self._V[: len(V1)] = V1
        self.entries = np.zeros((_FIRST_ORDER, _FIRST_ORDER), V1.dtype)
        self.edges = [0, len(V1)]  # between the blocks
        self.previous, self.head = slice(0, 0), slice(0, len(V1))
        self.m, self.width = 0, len(V1)
        self.forgotten = 0
        self.dropped = 0.0  # the longest direction that was deflated as rounding
        self.defect = 0.0  # the largest error in A·V = V·H that has shown itself
        self.scale = 0.0  # the largest ‖A·V_j‖ per column: a lower bound on ‖A‖

    @property
    def H(self) -> np.ndarray:
        return self.entries[: self.head.stop, : self.m]

    def V(self, block: slice) -> np.ndarray:
        return self._V[..., block.start - self.forgotten : block.stop - self.forgotten, :]

    @property
    def stored(self) -> slice:
        """All vectors that are kept, as one block."""
        return slice(self.forgotten, self.head.stop)

    def stored_blocks(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise(self.edges) if pair[0] >= self.forgotten]

    def slot(self) -> np.ndarray:
        """Where W, which is A times the head, is put to become the next block."""
        return self.V(slice(self.head.stop, self.head.stop + self.width))

    def reserve_entries(self) -> None:
        """Make sure that H has room for the next block."""
        if self.head.stop + self.width > len(self.entries):
            old, order = self.entries, len(self.entries) + max(self.head.stop // 2, 2 * self.width)
            self.entries = np.zeros((order, order), old.dtype)  # np.pad would touch every page
            self.entries[: len(old), : len(old)] = old

    def append(self, R: np.ndarray) -> None:
        """The first ``len(R)`` vectors in the slot become the head, with R below H's diagonal."""
        self.m, self.width = self.head.stop, len(R)
        self.previous, self.head = self.head, slice(self.m, self.m + self.width)
        self.entries[self.head, self.previous] = R
        self.edges.append(self.head.stop)

    @property
    def capacity(self) -> int:
        return len(self._V)

    @property
    def full(self) -> bool:
        return self.head.stop + self.width - self.forgotten > len(self._V)

    @property
    def needed_from(self) -> int:
        """The first vector that the next step cannot do without."""
        return (self.previous if self.lanczos and self.width else self.head).start

    def enlarge(self, capacity: int) -> None:
        self._move_to(np.empty((capacity, self._V.shape[1]), self._V.dtype))

    def _move_to(self, room: np.ndarray) -> None:
        stored = self.V(self.stored)
        room[: len(stored)] = stored
        self._V = room

    def forget(self) -> None:
        for row, vector in enumerate(self.V(slice(self.needed_from, self.head.stop))):
            self._V[row] = vector
        self.forgotten = self.needed_from

    def forget_entries(self) -> None:
        """After ``forget``: drop the old part of H too, and count from the first stored vector."""
        first, stop = self.forgotten, self.head.stop
        kept = self.entries[first:stop, first:stop].copy()
        self.entries[:stop, :stop] = 0
        self.entries[: len(kept), : len(kept)] = kept
        self.edges = [edge - first for edge in self.edges if edge >= first]
        self.m, self.forgotten = self.m - first, 0
        self.previous, self.head = slice(0, self.m), slice(self.m, self.m + self.width)


class Stack(Chain):
    """Chains of width one in shared arrays, so that one step of the recurrence advances them all.

    ``V`` and ``entries`` have a leading axis, over the chains.
    """

    def __init__(self, chains: list[Chain], capacity: int) -> None:
        self.chains, self.entries = chains, np.empty(0)
        self.enlarge(capacity)

    def enlarge(self, capacity: int) -> None:
        own = self.chains[0]._V  # the heads lie side by side, as one block for the product with A
        self._V = np.empty((capacity, len(self.chains), own.shape[1]), own.dtype).swapaxes(0, 1)
        for chain, room in zip(self.chains, self._V, strict=True):
            chain._move_to(room)

    def follow(self) -> "Stack":
        """Catch up with the chains, which must all be at the same step."""
        first = self.chains[0]
        self.previous, self.head, self.width = first.previous, first.head, first.width
        self.edges, self.forgotten = first.edges, first.forgotten
        return self

    def reserve_entries(self) -> None:
        for chain in self.chains:
            chain.reserve_entries()
        if self.chains[0].entries.base is not self.entries:
            self.entries = np.stack([chain.entries for chain in self.chains])
            for chain, entries in zip(self.chains, self.entries, strict=True):
                chain.entries = entries


def paper_layout(chains: list[Chain], n: int) -> tuple[np.ndarray, np.ndarray]:
    """V and H with A·V[:, :H.shape[1]] = V·H. A chain that has ended is continued with zeros."""
    lanes = [lane for chain in chains for lane in _lanes(chain, n)]
    count = len(lanes)
    rows, columns = np.max([chain.H.shape for chain in chains], axis=0)
    V = np.zeros((rows * count, n), chains[0].H.dtype)
    H = np.zeros((rows * count, columns * count), V.dtype)
    for place, (own_V, own_H) in enumerate(lanes):  # the lanes take turns
        V[place::count][: len(own_V)] = own_V
        H[place::count, place::count][: len(own_H), : own_H.shape[1]] = own_H
    return V.T, H


def _lanes(chain: Chain, n: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """A chain as decompositions with vectors of length n. A global chain is ℓ that share one H."""
    V = chain.V(chain.stored)
    return [(part, chain.H) for part in np.hsplit(V, V.shape[1] // n)]
