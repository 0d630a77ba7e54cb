"""Split text into rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import excerpt
from rbk_cli.files.source import Source
from rbk_cli.files.text.numbers import is_number

_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 10**5

# A spreadsheet's error value, such as #N/A, is a bad cell and must not vanish as a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_PADDED_QUOTE = re.compile(f"({_QUOTED.pattern}) *")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_PIPED_NAMES = re.compile(r"\S*\|\S*\s+\S*\|\S*(\s[^|]*)?")
_SEPARATOR_HINT = re.compile(r'"?sep=([,;\t|])"?\s*', re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without empty cells at the end
    padded: bool = False  # whether it had such cells

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def after(self, margin: int) -> "Row":
        return self._replace(cells=self.cells[margin:])

    def excerpt(self) -> str:
        return excerpt(" ".join(self.cells).strip())


@dataclass(frozen=True)
class Cells:
    source: Source
    delimiter: str | None  # None for runs of blanks
    comments: dict[int, str]  # those above the table, by line
    rows: list[Row]  # the first few
    quoted: bool  # whether each of them starts with a quote


def cells_in(rows: list[Row], *places: int) -> set[str]:
    return {row.cell(place) for row in rows for place in places} - {""}


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def read_cells(source: Source) -> Cells:
    """Find the delimiter and the first rows."""
    lines = _opening(source)
    start = next((place for place, line in enumerate(lines) if is_data(line)), 0)
    if hint := _SEPARATOR_HINT.fullmatch(lines[start]) if lines else None:
        lines[start] = ""
    if sample := list(islice(filter(is_data, lines), _SAMPLE_ROWS)):
        bare = _QUOTED.sub("q", "\n".join(sample)).split("\n")
        known = hint[1] if hint else source.delimiter
        delimiter = known or _delimiter([line.strip(" ") for line in bare])
        if rows := list(islice(split_rows(lines, 1, delimiter), _SAMPLE_ROWS)):
            # A title may stand above a header that is written as a comment.
            above = enumerate(lines[: rows[:2][-1].line], 1)
            comments = {line: text for line, text in above if is_comment(text)}
            quoted = all(line.startswith('"') for line in sample)
            return Cells(source, delimiter, comments, rows, quoted)
    raise InputError("the file has no data, only comments or blank lines.")


def _opening(source: Source) -> list[str]:
    """The first lines, with enough data among them to judge the table."""
    lines: list[str] = []
    data: list[str] = []
    for _, block in source.blocks():
        lines += (new := block.split("\n")[:-1])
        data += islice(filter(is_data, new), _SAMPLE_ROWS)
        if len(data) >= _SAMPLE_ROWS or (
            len(data) > 2 and sum(map(len, data)) > _SAMPLE_CHARACTERS
        ):
            break
    return lines


def is_data(line: str) -> bool:
    return bool(line.strip()) and not is_comment(line)


def data_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Each line that is neither blank nor a comment, trimmed, with its number."""
    for first, block in source.blocks():
        for line, text in enumerate(block.split("\n"), first):
            if is_data(text):
                yield line, text.strip()


def count_rows(source: Source, most: int) -> int:
    return sum(1 for _ in islice(data_lines(source), most))


def split_rows(lines: list[str], first: int, delimiter: str | None) -> Iterator[Row]:
    """The rows that are neither blank nor comments."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if is_comment(line):
            continue
        if '"' not in line:
            cells = line.split(delimiter)
        elif delimiter is None:
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
        else:
            cells = _quoted_cells(line, numbered, delimiter, number)
        cells = [cell.strip() for cell in cells]
        padded = cells[-1:] == [""]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, padded)


def _quoted_cells(
    line: str, following: Iterator[tuple[int, str]], delimiter: str, number: int
) -> list[str]:
    """One CSV record. It takes further lines from ``following`` while a quote is open."""

    def record_lines() -> Iterator[str]:
        yield _PADDED_QUOTE.sub(r"\1", line) + "\n"
        yield from (text + "\n" for _, text in following)

    reader = csv.reader(record_lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader)
    except csv.Error as error:
        raise InputError(f"line {number}: the quotes do not pair up ({error}).") from error


def _delimiter(lines: list[str]) -> str | None:
    """A | separates only where nothing else does, since it may be part of a name, as in gi|123."""
    mark = _usual_delimiter(lines)
    piped = [line for line in lines if "|" in line]
    if 2 * len(piped) < len(lines) or len({line.count("|") for line in piped[1:]}) > 1:
        return mark
    widths = {len(line.split(mark)) for line in piped}
    padded = not any(re.search(r"\S\|\S", line) for line in piped)
    if 1 in widths or (not mark and (len(widths) > 1 or padded)):
        return "|"
    if mark or piped != lines or all(map(_PIPED_NAMES.fullmatch, lines)):
        return mark
    raise InputError(
        f"in {excerpt(lines[-1])}, either | or blanks could separate the cells. "
        "Add a first line sep=| for the one, or quote the names for the other."
    )


def _usual_delimiter(lines: list[str]) -> str | None:
    body = lines[1:] or lines  # the first line may be a header
    marks = [mark for mark in ";\t," if 2 * sum(mark in line for line in lines) >= len(lines)]
    marks = [mark for mark in marks if mark in lines[0]] or marks
    if not marks:
        return None
    words = [line.split() for line in body]
    aligned = len({len(row) for row in words}) == 1
    if marks[0] == "\t":
        if "," in marks and all(",\t" in line for line in body):
            return ","
        # Tabs that only line the columns up, or that are mixed with spaces, are blanks.
        uneven = len({line.strip().count("\t") for line in body}) > 1
        mixed = any(re.search(r"\S +\S", line) for line in body)
        numbers = all(is_number(word) for row in words for word in row)
        return None if aligned and (uneven or (mixed and numbers)) else "\t"
    if marks[0] == ",":
        # Commas between digits may be decimal marks, between blanks or in a single column.
        marked = [word for line in lines for word in line.split() if "," in word]
        decimals = all(is_number(word) and word[-1] != "," for word in marked)
        apart = len(words[0]) > 1 or not all("," in line for line in lines)
        return None if aligned and decimals and apart else ","
    return marks[0]
