"""The CSV files of a result folder: one row to a line, and a type for each column."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.files.text.decoding import as_western, marked_encoding
from rbk_cli.files.text.formula_guard import protect, unprotect
from rbk_cli.files.text.table import SEPARATOR_HINT

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class ColumnType:
    """How a column's values become cells, and cells become values."""

    name: str
    dtype: str | None
    write: Callable[[Any], str]
    read: Callable[[str], Any]


def _write_text(text: str) -> str:
    printable = re.sub(r"[\x00-\x1f\ud800-\udfff]", "?", text)
    return protect(printable)


def _read_text(cell: str) -> str:
    if not cell:
        raise ValueError
    return unprotect(cell)


def _read_whole(cell: str) -> int:
    number = int(re.sub(r"\.0+$", "", cell))
    if not 0 <= number < 2**63:
        raise ValueError
    return number


def _write_real(number: float) -> str:
    return "" if math.isnan(number) else repr(float(number))


def keyword(name: str, pattern: str) -> ColumnType:
    """A column of text that rbk chooses, so that any other spelling is damage."""

    def read(cell: str) -> str:
        if not re.fullmatch(pattern, cell):
            raise ValueError
        return cell

    return ColumnType(name, "str", str, read)


TEXT = ColumnType("a name", "str", _write_text, _read_text)
WHOLE = ColumnType("a whole number", "int64", str, _read_whole)
REAL = ColumnType(
    "a number", "float64", _write_real, lambda cell: float(cell.replace("−", "-") or "nan")
)
# Empty for a solve that failed; the column is then read as floats.
COUNT = ColumnType(
    "a whole number",
    None,
    lambda count: "" if math.isnan(count) else str(int(count)),
    lambda cell: _read_whole(cell) if cell else math.nan,
)

Columns = Mapping[str, ColumnType]


def format_header(columns: Columns) -> bytes:
    return ",".join(columns).encode() + b"\n"


def format_rows(columns: Columns, rows: Iterable[Mapping[str, Any]]) -> bytes:
    """Lines from which ``Sheet.frame`` recovers every float exactly."""
    text = io.StringIO()
    cells = ([kind.write(row[name]) for name, kind in columns.items()] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().encode()


@dataclass(frozen=True)
class Line:
    number: int
    raw: bytes
    cells: list[str]

    @property
    def ended(self) -> bool:
        return self.raw.endswith((b"\n", b"\r"))


@dataclass(frozen=True)
class Sheet:
    """A file's lines as they were saved, so that rewriting it changes none of those it keeps.

    Those of a file in another encoding or dialect are in rbk's own, so that rows can follow them.
    """

    path: Path
    columns: Columns
    header: Line
    lines: list[Line]

    def cells(self, column: str) -> list[str]:
        """One cell for each line; empty where the line is too short."""
        index = self.header.cells.index(column)
        return [line.cells[index] if index < len(line.cells) else "" for line in self.lines]

    def only(self, keep: Iterable[bool]) -> "Sheet":
        lines = [line for line, kept in zip(self.lines, keep, strict=True) if kept]
        return Sheet(self.path, self.columns, self.header, lines)

    def values(self) -> dict[str, list[Any]]:
        """The values in each column. A damaged line is refused."""
        width = len(self.header.cells)
        for line in self.lines:
            if len(line.cells) != width:
                raise self.damaged(line, f"it has {len(line.cells)} cells, not {width}")
        return {name: self._column(name) for name in self.columns}

    def frame(self) -> pd.DataFrame:
        series = {}
        for name, values in self.values().items():
            dtype = self.columns[name].dtype
            series[name] = pd.Series(values, dtype=dtype if values else dtype or "int64")
        return pd.DataFrame(series)

    def damaged(self, line: Line, cause: str) -> InputError:
        return InputError(
            f"{self.path}, line {line.number}: {cause}. Mend or delete that line, "
            "or restore the file as rbk wrote it."
        )

    def _column(self, column: str) -> list[Any]:
        kind = self.columns[column]
        values = []
        for line, cell in zip(self.lines, self.cells(column), strict=True):
            try:
                values.append(kind.read(cell))
            except ValueError:
                raise self.damaged(line, f"{column} is {cell!r:.40}, not {kind.name}") from None
        return values


def read_sheet(path: Path, columns: Columns) -> Sheet:
    """The lines of ``path`` that are not blank. A missing or empty file has none."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        content = b""
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    raws = _in_utf8(path, content or format_header(columns)).splitlines(keepends=True)
    texts = [_decode(path, number, raw) for number, raw in enumerate(raws, 1)]
    # No column's name holds a delimiter, so the header shows which one the file has.
    first = next((text for text in texts if re.search(r"\w", text)), "")
    hint = SEPARATOR_HINT.fullmatch(first)
    delimiter = hint[1] if hint else max(",;\t|", key=first.count)
    lines = [
        Line(number, raw, _split(path, number, text, delimiter))
        for number, (raw, text) in enumerate(zip(raws, texts, strict=True), 1)
        if not (hint and text == first)
    ]
    filled = [line for line in lines if any(line.cells)]
    header, *rows = filled or [Line(1, b"", [])]
    spelling = {name.lower(): name for name in columns}
    header = Line(header.number, header.raw, [spelling.get(c.lower(), c) for c in header.cells])
    for name in columns:
        if header.cells.count(name) != 1:
            raise _resaved(path, f"its first line must name the column {name!r} once")
    return _in_own_dialect(Sheet(path, columns, header, rows), delimiter)


def _in_utf8(path: Path, content: bytes) -> bytes:
    encoding = marked_encoding(content) or "utf-8"
    try:
        if encoding != "utf-8":
            return content.decode(encoding).encode()
    except UnicodeError:
        raise _resaved(path, f"it is not valid {encoding}") from None
    if content.isascii():
        return content
    return as_western(content.decode(errors="surrogateescape")).encode(errors="surrogateescape")


def _decode(path: Path, number: int, raw: bytes) -> str:
    # An unended line may have been cut off inside a character.
    errors = "strict" if raw.endswith((b"\n", b"\r")) else "replace"
    try:
        return raw.decode(errors=errors).removeprefix("\ufeff").rstrip("\r\n\x1a")
    except UnicodeDecodeError:
        raise _resaved(path, f"line {number} is not UTF-8 text") from None


def _split(path: Path, number: int, text: str, delimiter: str) -> list[str]:
    reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    try:
        return [cell.strip() for cell in (next(reader) if '"' in text else text.split(delimiter))]
    except csv.Error:
        raise _resaved(path, f"line {number} is not a row of cells") from None


def _in_own_dialect(sheet: Sheet, delimiter: str) -> Sheet:
    """The sheet with commas between its cells and points in its numbers."""
    numeric = {
        sheet.header.cells.index(name)
        for name, kind in sheet.columns.items()
        if kind.dtype != "str"
    }
    numbers = [cell for line in sheet.lines for i, cell in enumerate(line.cells) if i in numeric]
    commas, points = (any(mark in cell for cell in numbers) for mark in ",.")
    if commas and points and (cell := next(filter(_THOUSANDS.fullmatch, numbers), None)):
        raise _resaved(sheet.path, f"it has both decimal marks, so {cell!r} could mean thousands")
    if delimiter == "," and not commas:
        return sheet

    def respell(line: Line) -> Line:
        cells = [c.replace(",", ".") if i in numeric else c for i, c in enumerate(line.cells)]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n" * line.ended).writerow(cells)
        return Line(line.number, text.getvalue().encode(), cells)

    return Sheet(sheet.path, sheet.columns, respell(sheet.header), list(map(respell, sheet.lines)))


def _resaved(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is not as rbk writes it: {cause}. If a spreadsheet saved it, restore the "
        "original, or save it as CSV in UTF-8 with commas and decimal points."
    )
