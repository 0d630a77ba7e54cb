"""Number the nodes of an edge list in the order of their labels."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import count

import numpy as np
from scipy import sparse

from rbk_cli.files.adjacency import tidy_label
from rbk_cli.files.content import IntegerLabels
from rbk_cli.files.text import excerpt

_NUMERAL = re.compile(r"[+-]?[0-9]{1,100}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")


class Nodes:
    """Collects the ends of the edges. Integer ids stay in arrays until a name turns up."""

    def __init__(self) -> None:
        self._blocks: list[np.ndarray] = []
        self._codes: dict[str, int] = defaultdict(count().__next__)

    def add(self, sources: np.ndarray, targets: np.ndarray) -> None:
        ends = np.stack([sources, targets])
        if not ends.size:
            return
        if ends.dtype == object and not self._codes:
            self._blocks = [self._encode(block) for block in self._blocks]
        self._blocks.append(self._encode(ends) if ends.dtype == object or self._codes else ends)

    def finish(self, notices: list[str]) -> tuple[np.ndarray, Sequence[str]]:
        """The row numbers of the ends, of shape (2, edges), and the label of each row."""
        ends = np.concatenate(self._blocks, axis=1)
        self._blocks.clear()
        labels: Sequence[str]
        if self._codes:
            labels, places = _order_names(list(self._codes))
            self._codes.clear()
            ends = places[ends]
        else:
            ids, ends = _compact(ends)
            labels = IntegerLabels(ids)
        if isinstance(labels, IntegerLabels) or all(map(str.isdecimal, labels)):
            if Decimal(labels[-1]) - Decimal(labels[0]) >= len(labels):
                notices.append(
                    f"The node ids run from {labels[0]} to {labels[-1]} with gaps. They are "
                    f"compacted to {len(labels)} rows in ascending order, and kept as labels."
                )
        else:
            notices += _lookalikes(labels)
        return ends, labels

    def _encode(self, ends: np.ndarray) -> np.ndarray:
        names = ends.ravel().tolist()
        codes = map(self._codes.__getitem__, names if ends.dtype == object else map(str, names))
        return np.fromiter(codes, np.int32, ends.size).reshape(ends.shape)


def plain_numeral(label: str) -> str:
    """A whole number without the point or exponent that some programs add to it.

    >>> [plain_numeral(label) for label in ("3.0", "1e+05", "007", "2.5", "ada")]
    ['3', '100000', '007', '2.5', 'ada']
    """
    if (match := _NUMERAL.fullmatch(label)) and match.lastindex:
        value = Decimal(label)
        if value == int(value):
            return str(int(value))
    return label


def _order_names(names: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct labels in order, and the place of each name among them."""
    names = list(map(tidy_label, names))
    if all(map(_NUMERAL.fullmatch, names)):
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


def _lookalikes(labels: Sequence[str]) -> list[str]:
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(label.casefold(), label)
        if twin != label:
            return [f"{excerpt(twin)} and {excerpt(label)} differ only in case, and are two nodes."]
    return []
