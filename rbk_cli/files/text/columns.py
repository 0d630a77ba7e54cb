"""Read the body of a table, block by block.

``numpy.loadtxt`` reads a clean block. It is fast and, unlike ``scipy.io.mmread``, never takes part
of a cell for the whole. A block that it rejects is read cell by cell, which accepts more spellings
and knows the line of each fault.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import counted, excerpt
from rbk_cli.files.source import Source
from rbk_cli.files.text.cells import Row, is_comment, split_rows
from rbk_cli.files.text.numbers import MISSING, NumberReader, is_number, parse_number

# Labels such as 007 and +44 would lose characters as integers.
_PADDED = (re.compile(r"0(?<![\w.+-]0)\d"), re.compile(r"\+(?<![eE]\+)"))
_LABEL_BYTES = 256  # longer labels are read cell by cell
_HASHTAG = re.compile(r"[#%]\w")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


class CellKind(Enum):
    """What a column holds, and its type for ``loadtxt``."""

    LABEL = "S{width}"
    INDEX = "i8"
    NUMBER = "f8"
    NUMBER_IF_ANY = "<f8"  # NaN for any other cell
    IGNORED = "U1"


NUMERIC = (CellKind.INDEX, CellKind.NUMBER, CellKind.NUMBER_IF_ANY)


class Block(NamedTuple):
    lines: Sequence[int]  # of each row
    labels: list[np.ndarray]  # one array for each LABEL column, of integers, UTF-8 bytes or str
    numbers: np.ndarray  # rows × the NUMERIC columns


def read_columns(
    source: Source,
    delimiter: str | None,
    start: int,
    kinds: Sequence[CellKind],
    drop_last: Callable[[Row], bool] = lambda row: False,
    gaps: bool = False,
) -> Iterator[Block]:
    """The rows from line ``start`` on. No label is empty, and every number is finite.

    With ``gaps``, a missing number is NaN.
    """
    reader = NumberReader(comma_is_certain=delimiter == ";")
    for (first, text), (_, more) in pairwise(chain(source.blocks(), [(0, "")])):
        if first < start:
            text = "".join(text.split("\n", start - first)[start - first :])
            first = start
        if not more:
            text = _without_last(text, first, delimiter, drop_last)
        block = _read_clean(text, first, delimiter, kinds, reader)
        if block is None:
            if CellKind.LABEL in kinds:
                _refuse_hidden_rows(text, first, delimiter, len(kinds))
            rows = list(split_rows(text.split("\n"), first, delimiter))
            block = _read_cells(rows, kinds, reader, gaps)
        yield block
    reader.finish()


def _without_last(text: str, first: int, delimiter: str | None, drop: Callable[[Row], bool]) -> str:
    lines = text.split("\n")
    for place in reversed(range(len(lines))):
        if lines[place].count('"') % 2:  # the end of a cell of several lines
            break
        for row in split_rows([lines[place]], first + place, delimiter):
            return "\n".join([*lines[:place], ""]) if drop(row) else text
    return text


def _refuse_hidden_rows(text: str, first: int, delimiter: str | None, width: int) -> None:
    """A line such as ``#python ada`` is a comment, or starts with a hashtag."""
    quotes = 0
    for number, line in enumerate(text.split("\n"), first):
        in_cell, quotes = quotes % 2, quotes + line.count('"')
        tagged = not in_cell and _HASHTAG.match(line) and is_comment(line)
        if tagged and len(line.split(delimiter)) == width:
            raise InputError(
                f"line {number}, {excerpt(line)}, could be a comment or data. "
                f"Put a blank after its {line[0]} for the one, or quote its label for the other."
            )


def as_text(labels: np.ndarray) -> list[str]:
    return list(map(bytes.decode if labels.dtype.kind == "S" else str, labels.tolist()))


def estimate_rows(source: Source) -> float:
    """About how many lines the file has, from its size and a sample."""
    size = source.size
    with source.path.open("rb") as file:
        file.seek(max(0, size // 2 - 2**19))
        middle = file.read(2**20)
    return size / len(middle) * (max(middle.count(b"\n"), middle.count(b"\r")) + 1)


def _read_clean(
    text: str, first: int, delimiter: str | None, kinds: Sequence[CellKind], reader: NumberReader
) -> Block | None:
    """The block, if each line is one row that needs no repair."""
    commas = reader.mark == ","
    if commas and (delimiter == "," or "." in text or not reader.comma_is_certain):
        return None
    record = _load_block(text.replace(",", ".") if commas else text, delimiter, kinds)
    if record is None:
        return None
    fields = [(record[f"f{place}"], kind) for place, kind in enumerate(kinds)]
    labels = [_label_column(field, commas) for field, kind in fields if kind is CellKind.LABEL]
    values = [field for field, kind in fields if kind in NUMERIC]
    numbers = np.array(values, dtype=float).reshape(len(values), len(record)).T
    whole = [column for column in labels if column is not None]
    if len(whole) < len(labels) or not np.isfinite(numbers).all():
        return None
    if reader.mark is None and (numbers % 1).any():
        reader.mark = "."
    return Block(range(first, first + len(record)), whole, numbers)


def _load_block(text: str, delimiter: str | None, kinds: Sequence[CellKind]) -> np.ndarray | None:
    if '"' in text and (text.count('"') % 2 or f'{delimiter} "' in text):
        return None
    if not text.isascii():
        text = text.encode().decode("latin-1")  # loadtxt then stores labels as UTF-8
        if delimiter is None and ("\x85" in text or "\xa0" in text):  # it takes these for blanks
            return None
    lines = text.split("\n")[:-1]
    if not lines or (("#" in text or "%" in text) and any(map(is_comment, lines))):
        return None
    if CellKind.LABEL in kinds:
        as_integers = [CellKind.INDEX if kind is CellKind.LABEL else kind for kind in kinds]
        record = _load_lines(lines, delimiter, [kind.value for kind in as_integers])
        if record is not None and not any(pattern.search(text) for pattern in _PADDED):
            return record
    width = min(max(map(len, lines)) + 1, _LABEL_BYTES) if CellKind.LABEL in kinds else 0
    return _load_lines(lines, delimiter, [kind.value.format(width=width) for kind in kinds])


def _load_lines(lines: list[str], delimiter: str | None, types: list[str]) -> np.ndarray | None:
    dtype = np.dtype([("", name) for name in types])
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # no rows; in older NumPy, 1.5 cut to an integer
        try:
            record = np.loadtxt(
                lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1
            )
        except (ValueError, Warning):
            return None
    return record if len(record) == len(lines) else None


def _label_column(field: np.ndarray, commas: bool) -> np.ndarray | None:
    """The labels trimmed, or None if one is empty, cut off, or changed along with the numbers."""
    if field.dtype.kind != "S":
        return field.copy()
    longest = np.strings.str_len(field).max()
    labels = np.strings.strip(field.astype(f"S{max(longest, 1)}"))
    changed = commas and b"." in labels.tobytes()
    return None if longest == _LABEL_BYTES or changed or (labels == b"").any() else labels


def _read_cells(
    rows: list[Row], kinds: Sequence[CellKind], reader: NumberReader, gaps: bool
) -> Block:
    label_places = [place for place, kind in enumerate(kinds) if kind is CellKind.LABEL]
    number_places = [place for place, kind in enumerate(kinds) if kind in NUMERIC]
    optional = [place for place, kind in enumerate(kinds) if kind is CellKind.NUMBER_IF_ANY]
    needed = 1 if gaps else max({*label_places, *number_places} - {*optional}) + 1
    values = []
    for row in rows:
        if not needed <= len(row.cells) <= len(kinds):
            raise _bad_row(row, f"expected {counted(len(kinds), 'value')}, found {len(row.cells)}")
        for place in label_places:
            if not row.cell(place):
                raise _bad_row(row, f"the label in column {place + 1} is empty")
        for place in number_places:
            cell = row.cell(place)
            if place in optional:
                values.append(parse_number(cell) if is_number(cell) else np.nan)
            else:
                is_gap = gaps and MISSING.fullmatch(cell)
                values.append(np.nan if is_gap else reader.read(cell, row.line))
    return Block(
        [row.line for row in rows],
        [_label_array([row.cells[place] for row in rows]) for place in label_places],
        np.array(values).reshape(len(rows), len(number_places)),
    )


def _bad_row(row: Row, cause: str) -> InputError:
    return InputError(
        f"line {row.line}: {cause}: {row.excerpt()}. Fill in any empty cell, and quote any that "
        "holds the delimiter. If the line is a total, a heading or a remark, start it with '# '."
    )


def _label_array(labels: list[str]) -> np.ndarray:
    return np.array(
        labels, dtype=np.int64 if all(map(_PLAIN_INTEGER.fullmatch, labels)) else object
    )
