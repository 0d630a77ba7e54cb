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
from rbk_cli.files.text.decoding import decode
from rbk_cli.files.text.formula_guard import protect, unprotect

_NO_ROW = re.compile(r'[\s",;|]*|"?sep=."?', re.IGNORECASE)  # blank, or Excel's hint
_PARTS_OF_CHARACTERS = bytes(range(128, 256))  # a write may have stopped within one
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
class Sheet:
    """The cells of a file as text, indexed by line. Numbers have decimal points."""

    path: Path
    columns: Columns
    cells: pd.DataFrame

    def only(self, keep: pd.Series) -> "Sheet":
        return Sheet(self.path, self.columns, self.cells[keep])

    def content(self) -> bytes:
        """As rbk writes it, whatever dialect it was read from. No value changes."""
        return str(self.cells.to_csv(index=False, lineterminator="\n")).encode()

    def frame(self) -> pd.DataFrame:
        """The values. A damaged line is refused."""
        series = {}
        for name, kind in self.columns.items():
            values = {cell: self._read(name, cell) for cell in self.cells[name].unique()}
            dtype = kind.dtype if values else kind.dtype or "int64"
            series[name] = pd.Series([values[cell] for cell in self.cells[name]], dtype=dtype)
        return pd.DataFrame(series)

    def damaged(self, where: pd.Series, cause: str) -> InputError:
        return InputError(
            f"{self.path}, line {where.idxmax()}: {cause}. Mend or delete that line, "
            "or restore the file as rbk wrote it."
        )

    def _read(self, column: str, cell: str) -> Any:
        kind = self.columns[column]
        try:
            return kind.read(cell)
        except ValueError:
            cause = f"{column} is {cell!r:.40}, not {kind.name}"
            raise self.damaged(self.cells[column] == cell, cause) from None


def read_sheet(path: Path, columns: Columns, whole_line: str = "") -> Sheet:
    """The lines of ``path`` that are not blank. A missing or empty file has none.

    A last line that has no end is left out, unless it holds the pattern ``whole_line``.
    """
    try:
        content = path.read_bytes().rstrip(_PARTS_OF_CHARACTERS)
    except FileNotFoundError:
        content = b""
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    lines = re.split("\r\n?|\n", _decoded(path, content or format_header(columns)).rstrip("\x1a"))
    if len(lines) > 1 and (lines[-1].count('"') % 2 or not re.search(whole_line, lines[-1])):
        del lines[-1]
    cells = _parsed(path, lines)
    spelling = {name.lower(): name for name in columns}
    cells.columns = [spelling.get(name.lower(), name) for name in cells.columns]
    for name in columns:
        if list(cells.columns).count(name) != 1:
            raise _resaved(path, f"its first line must name the column {name!r} once")
    numeric = [name for name, kind in columns.items() if kind.dtype != "str"]
    numbers = " ".join(cells[numeric].to_numpy().ravel())
    if "," in numbers:
        if "." in numbers and (cell := next(filter(_THOUSANDS.fullmatch, numbers.split()), None)):
            raise _resaved(path, f"it has both decimal marks, so {cell!r} could mean thousands")
        cells[numeric] = cells[numeric].replace(",", ".", regex=True)
    return Sheet(path, columns, cells)


def _decoded(path: Path, content: bytes) -> str:
    try:
        return decode(content)
    except InputError:
        raise _resaved(path, "it is not text in Unicode or cp1252") from None


def _parsed(path: Path, lines: list[str]) -> pd.DataFrame:
    filled = {k: line for k, line in enumerate(lines, 1) if not _NO_ROW.fullmatch(line)}
    # No column's name holds a delimiter, so the header shows which one the file has.
    delimiter = max(",;\t|", key=next(iter(filled.values()), "").count)
    text = io.StringIO("\n".join(filled.values()) or "nothing")
    try:
        rows = pd.read_csv(
            text, sep=delimiter, header=None, dtype=object, na_filter=False, skipinitialspace=True
        ).map(str.strip)
        rows.index = list(filled) or [1]
    except ValueError as error:
        raise _resaved(path, str(error).strip().rstrip(".")) from None
    return rows[1:].set_axis(list(rows.iloc[0]), axis="columns")


def _resaved(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is not as rbk writes it: {cause}. If a spreadsheet saved it, restore the "
        "original, or save it as CSV in UTF-8 with commas and decimal points."
    )
