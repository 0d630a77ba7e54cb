"""What every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbk_cli.errors import InputError


@dataclass(frozen=True)
class MatrixFile:
    """An array with the labels of its rows, and what the user should know about the reading."""

    A: Any  # ndarray, memmap or csr_array
    labels: Sequence[str] | None
    format: str
    notices: tuple[str, ...] = ()
    first_edge: str | None = None  # of a table of edges, as it was understood

    @property
    def is_graph(self) -> bool:
        """Whether the file lists edges. Its labels are then those of the columns too."""
        return self.format in ("edges", "gml", "graphml", "gexf", "pajek")


class NotSquareError(InputError):
    """A matrix was found, but it has more rows than columns, or fewer."""


class IntegerLabels(Sequence[str]):
    """Integer node ids as text, at 8 bytes each."""

    def __init__(self, ids: np.ndarray) -> None:
        self.ids = ids

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"IntegerLabels({self.ids})"

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(map(str, self.ids[place].tolist()))
        return str(self.ids[place])


def transposed(A: Any) -> Any:
    """Aᵀ, stored as the readers store A. A dense or mapped array is not copied."""
    return A.T if isinstance(A, np.ndarray) else A.T.tocsr()


def row_numbers(n: int) -> IntegerLabels:
    """Labels for a matrix that has none. They count from 1, as Matrix Market does."""
    return IntegerLabels(np.arange(1, n + 1))


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "edge"), counted(2, "edge")
    ('1 edge', '2 edges')
    """
    return f"{count} {noun}{'' if count == 1 else 's'}"


def excerpt(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
