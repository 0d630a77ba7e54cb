"""Number the nodes of an edge list in the order of their labels."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import count, filterfalse

import numpy as np
from scipy import sparse

from rbk_cli.files.matrix_file import IntegerLabels, excerpt
from rbk_cli.files.text.columns import as_text
from rbk_cli.files.text.names import NUMERAL, plain_numeral, tidy_label

_MISSING_NAMES = frozenset({"NA", "<NA>", "N/A", "#N/A", "NaN", "nan", "None", "NULL"})
_BATCH_BYTES = 200 * 10**6
_WORK_BYTES_PER_NAME = 16
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Nodes:
    """Collects the ends of the edges, and gives each distinct name a code.

    A dictionary look-up for every end would take most of the time of reading a large file. So
    integer ids stay in arrays, and names wait in batches of which only the distinct are looked up.
    """

    def __init__(self) -> None:
        self._codes: dict[str, int] = defaultdict(count().__next__)
        self._coded: list[np.ndarray] = []
        self._waiting: list[np.ndarray] = []
        self._ends = self._width = 0  # of those waiting

    def add(self, sources: np.ndarray, targets: np.ndarray) -> None:
        ends = np.stack([sources, targets])
        if not ends.size:
            return
        self._ends, self._width = self._ends + ends.size, max(self._width, ends.itemsize)
        full = self._ends * (self._width + _WORK_BYTES_PER_NAME) > _BATCH_BYTES
        if self._waiting and (
            ends.dtype.kind != self._waiting[0].dtype.kind or (full and ends.dtype.kind != "i")
        ):
            self._encode_waiting()
            self._ends, self._width = ends.size, ends.itemsize
        self._waiting.append(ends)

    def finish(self, notices: list[str]) -> tuple[np.ndarray, Sequence[str]]:
        """The row numbers of the ends, of shape (2, edges), and the label of each row."""
        if self._coded or self._waiting[0].dtype.kind != "i":
            self._encode_waiting()
            labels, places = _order_names(list(self._codes))
            self._codes.clear()
            notices += _suspects(labels)
            return places[_joined(self._coded)], labels
        ids, ends = _compact(_joined(self._waiting))
        if int(ids[-1]) - int(ids[0]) >= len(ids):
            notices.append(
                f"The node ids run from {ids[0]} to {ids[-1]} with gaps. They are compacted to "
                f"{len(ids)} rows in ascending order, and kept as labels."
            )
        return ends, IntegerLabels(ids)

    def _encode_waiting(self) -> None:
        ends = _joined(self._waiting)
        if ends.dtype == object:
            self._coded.append(self._look_up(ends))
            return
        keys, groups = _compact(ends if ends.dtype.kind == "i" else _hashes(ends))
        members = np.empty(len(keys), ends.dtype)
        members[groups] = ends
        codes = self._look_up(members)[groups]
        clash = members[groups] != ends  # other names with the same hash
        codes[clash] = self._look_up(ends[clash])
        self._coded.append(codes)

    def _look_up(self, names: np.ndarray) -> np.ndarray:
        codes = map(self._codes.__getitem__, as_text(names.ravel()))
        return np.fromiter(codes, np.int32, names.size).reshape(names.shape)


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    """The blocks side by side. The list is emptied, to free them."""
    ends = np.concatenate(blocks, axis=1)
    blocks.clear()
    return ends


def _hashes(names: np.ndarray) -> np.ndarray:
    """An integer for each byte string."""
    count = -(-names.itemsize // 8)
    words = names.astype(f"S{8 * count}", copy=False).view(np.uint64).reshape(-1, count)
    hashes = words[:, 0].copy()
    for word in words.T[1:]:
        hashes *= _MIXER
        hashes ^= (hashes >> 32) ^ word
    return hashes.view(np.int64).reshape(names.shape)


def _order_names(names: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct labels in order, and the place of each name among them."""
    names = list(map(tidy_label, names))
    if all(map(NUMERAL.fullmatch, names)):
        names = list(map(plain_numeral, names))
        labels = sorted(set(names), key=lambda label: (Decimal(label), label))
    else:
        labels = sorted(dict.fromkeys(names))
    place = dict(zip(labels, count()))
    return labels, np.fromiter(map(place.__getitem__, names), np.int32, len(names))


def _compact(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.unique(ends, return_inverse=True)``, in half the memory or less."""
    index = sparse.get_index_dtype(maxval=ends.size)
    if ends.min() >= 0 and ends.max() < 2 * ends.size:
        present = np.zeros(ends.max() + 1, bool)
        present[ends] = True
        return np.flatnonzero(present), (np.cumsum(present, dtype=index) - 1)[ends]
    order = np.argsort(ends, axis=None)
    ids = ends.ravel()[order]
    first = np.concatenate([[True], ids[1:] != ids[:-1]])
    ids = ids[first]
    places = np.empty(ends.size, index)
    places[order] = np.cumsum(first, dtype=index) - 1
    return ids, places.reshape(ends.shape)


def _suspects(labels: Sequence[str]) -> list[str]:
    """A notice of labels that look like slips of the hand, or like gaps in the data."""
    if 2 * sum(map(str.isdecimal, labels)) > len(labels) > 3:
        for label in filterfalse(NUMERAL.fullmatch, labels):
            return [f"Most node ids are numbers, but {excerpt(label)} is not."]
    for label in filter(_MISSING_NAMES.__contains__, labels):
        return [f"{excerpt(label)} is read as a node."]
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if twin != label:
            return [f"{excerpt(twin)} and {excerpt(label)} look alike, but are two nodes."]
    return []
