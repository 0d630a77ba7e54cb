"""Split delimited text into rows, and work out its layout from the first of them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rbk_cli.errors import InputError
from rbk_cli.files.numerals import is_number
from rbk_cli.files.text import text_blocks

SAMPLE_ROWS = 200

# A spreadsheet's error value, such as #N/A, is a bad cell and must not vanish as a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_SEPARATOR_HINT = re.compile(r'"?sep=([,;\t|])"?\s*', re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without empty cells at the end


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str | None  # None for runs of blanks
    comments: list[str]  # those above the first row
    rows: list[Row]  # the first few

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        counts = Counter(len(row.cells) for row in self.rows)
        return max(counts, key=lambda width: (counts[width], width))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def sniff_table(path: Path) -> Table:
    """Find the delimiter and the first rows."""
    comments: list[str] = []
    for first, block in text_blocks(path):
        lines = block.split("\n")
        hint = _SEPARATOR_HINT.fullmatch(lines[0])
        if hint:
            lines[0] = ""
        data = (i for i, line in enumerate(lines) if line.strip() and not is_comment(line))
        places = list(islice(data, SAMPLE_ROWS))
        comments += filter(is_comment, lines[: places[0]] if places else lines)
        if places:
            delimiter = hint[1] if hint else _delimiter([lines[i] for i in places])
            if rows := list(islice(split_rows(lines, first, delimiter), SAMPLE_ROWS)):
                return Table(path, delimiter, comments, _without_title(rows))
    raise InputError("the file has no data, only comments or blank lines.")


def split_rows(
    lines: list[str], first: int, delimiter: str | None, skipped: list[int] | None = None
) -> Iterator[Row]:
    """The rows that are not blank. The line numbers of comments are added to ``skipped``."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if is_comment(line):
            if skipped is not None:
                skipped.append(number)
            continue
        if '"' not in line:
            cells = line.split(delimiter)
        elif delimiter is None:
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
        else:
            cells = _quoted_cells(line, numbered, delimiter, number)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def _quoted_cells(
    line: str, following: Iterator[tuple[int, str]], delimiter: str, number: int
) -> list[str]:
    """One CSV record. It takes further lines from ``following`` while a quote is open."""

    def record_lines() -> Iterator[str]:
        yield re.sub(f'" +(?=[{delimiter}]|$)', '"', line) + "\n"
        yield from (text + "\n" for _, text in following)

    reader = csv.reader(record_lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader)
    except csv.Error as error:
        raise InputError(f"line {number}: the quotes do not pair up ({error}).") from error


def _delimiter(lines: list[str]) -> str | None:
    lines = [re.sub(r'"[^"]*"', "q", line[:10_000]).strip(" ") for line in lines]
    body = lines[1:] or lines  # the first line may be a header
    words = [line.split() for line in body]
    same_count = len({len(row) for row in words}) == 1

    def in_most_lines(mark: str) -> bool:
        return 2 * sum(mark in line for line in lines) > len(lines) or (
            mark in lines[0] and mark in body[0]
        )

    if in_most_lines(";") and (";" in lines[0] or "," not in lines[0]):
        return ";"
    if in_most_lines("\t"):
        # Tabs that only align the columns, or that are mixed with spaces, are blanks.
        uneven = len({line.strip().count("\t") for line in body}) > 1
        numbers = all(is_number(word) for row in words for word in row)
        spaced = any(re.search(r"\S +\S", line) for line in body)
        if not all(re.search(r",\s*\t", line) for line in body):
            return None if same_count and (uneven or (numbers and spaced)) else "\t"
    if not in_most_lines(","):
        return None
    with_comma = [word for row in words for word in row if "," in word]
    decimals = same_count and all(is_number(word) and word[-1] != "," for word in with_comma)
    one_column = len(words[0]) == 1 and not all("," in line for line in lines)
    return None if decimals and (len(words[0]) > 1 or one_column) else ","


def _without_title(rows: list[Row]) -> list[Row]:
    """Drop lone cells of text above a table of several columns."""
    for count, row in enumerate(rows[:10]):
        if len(row.cells) > 1:
            is_header = not any(map(is_number, row.cells))
            return rows[count:] if is_header else rows
        if is_number(row.cells[0]):
            break
    return rows
