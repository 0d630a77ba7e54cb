"""Read the body of a table, block by block.

``numpy.loadtxt`` reads a clean block. It is fast and, unlike ``scipy.io.mmread``, never takes part
of a cell for the whole. A block that it rejects is read cell by cell, which accepts more spellings
and knows the line of each fault.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.numerals import NumberReader
from rbk_cli.files.table import Row, Table, is_comment, split_rows
from rbk_cli.files.text import UNDECODED, excerpt, require_decoded, text_blocks

# Labels such as 007 and +44 would lose characters as integers.
_PADDED = (re.compile(r"0(?<![\w.+-]0)\d"), re.compile(r"\+(?<![eE]\+)"))


class Kind(Enum):
    """What a column holds, as the type that ``loadtxt`` tries first."""

    LABEL = "O"
    INDEX = "i8"
    NUMBER = "f8"
    IGNORED = "U1"


class Block(NamedTuple):
    lines: Sequence[int]  # of each row
    labels: list[np.ndarray]  # one array for each LABEL column, of integers or of str objects
    numbers: np.ndarray  # rows × the INDEX and NUMBER columns
    comments: list[int]  # lines skipped


def read_columns(table: Table, start: int, kinds: Sequence[Kind]) -> Iterator[Block]:
    """The rows from line ``start`` on. Every number is finite, and no label is empty."""
    reader = NumberReader(comma_is_certain=table.delimiter == ";")
    for first, text in text_blocks(table.path):
        if first < start:
            text = "".join(text.split("\n", start - first)[start - first :])
            first = start
        lines = text.split("\n")[:-1]
        block = _read_clean(text, lines, first, table.delimiter, kinds, reader)
        if block is None:
            comments: list[int] = []
            rows = list(split_rows(lines, first, table.delimiter, comments))
            block = _read_cells(rows, kinds, reader, comments)
        yield block
    reader.finish()


def estimate_rows(table: Table) -> float:
    """About how many lines the file has, from its size and the start of it."""
    size = table.path.stat().st_size
    with table.path.open("rb") as file:
        file.seek(max(0, size // 2 - 2**19))
        middle = file.read(2**20)
    return size / len(middle) * (max(middle.count(b"\n"), middle.count(b"\r")) + 1)


def _read_clean(
    text: str,
    lines: list[str],
    first: int,
    delimiter: str | None,
    kinds: Sequence[Kind],
    reader: NumberReader,
) -> Block | None:
    """The block, if each line is one row that needs no repair."""
    if (
        reader.mark == ","
        or (("#" in text or "%" in text) and any(map(is_comment, lines)))
        or ('"' in text and (text.count('"') % 2 or f'{delimiter} "' in text))
        or (not text.isascii() and UNDECODED.search(text))
    ):
        return None
    record = None
    if Kind.LABEL in kinds and not any(pattern.search(text) for pattern in _PADDED):
        as_integers = [Kind.INDEX if kind is Kind.LABEL else kind for kind in kinds]
        record = _load(lines, delimiter, as_integers)
    if record is None:
        record = _load(lines, delimiter, kinds)
    if record is None or len(record) != len(lines):
        return None
    fields = [(record[f"f{place}"], kind) for place, kind in enumerate(kinds)]
    labels = [_trimmed(field) for field, kind in fields if kind is Kind.LABEL]
    values = [field for field, kind in fields if kind in (Kind.INDEX, Kind.NUMBER)]
    numbers = np.array(values, dtype=float).reshape(len(values), len(lines)).T
    if not np.isfinite(numbers).all() or any(c.dtype == object and not c.all() for c in labels):
        return None
    if reader.mark is None and (numbers % 1).any():
        reader.mark = "."
    return Block(range(first, first + len(lines)), labels, numbers, [])


def _load(lines: list[str], delimiter: str | None, kinds: Sequence[Kind]) -> np.ndarray | None:
    dtype = np.dtype([("", kind.value) for kind in kinds])
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # no rows; before NumPy 2.3, 1.5 cut to an integer
        try:
            return np.loadtxt(
                lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1
            )
        except (ValueError, Warning):
            return None


def _trimmed(labels: np.ndarray) -> np.ndarray:
    if labels.dtype != object:
        return labels.copy()
    return np.fromiter(map(str.strip, labels), object, len(labels))


def _read_cells(
    rows: list[Row], kinds: Sequence[Kind], reader: NumberReader, comments: list[int]
) -> Block:
    label_places = [place for place, kind in enumerate(kinds) if kind is Kind.LABEL]
    number_places = [i for i, kind in enumerate(kinds) if kind in (Kind.INDEX, Kind.NUMBER)]
    needed = max(label_places + number_places) + 1
    values = []
    for line, cells in rows:
        if not needed <= len(cells) <= len(kinds):
            raise InputError(
                f"line {line}: expected {len(kinds)} values, found {len(cells)}: "
                f"{excerpt(' '.join(cells))}."
            )
        for place in label_places:
            require_decoded(cells[place], line)
            if not cells[place]:
                raise InputError(f"line {line}: the label in column {place + 1} is empty.")
        values += [reader.read(cells[place], line) for place in number_places]
    return Block(
        [row.line for row in rows],
        [np.array([row.cells[place] for row in rows], dtype=object) for place in label_places],
        np.array(values).reshape(len(rows), len(number_places)),
        comments,
    )
