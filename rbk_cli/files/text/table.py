"""Split delimited text into rows, and work out its layout from the first of them."""

import csv
import re
from collections import Counter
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
_JUDGED_CHARACTERS = 2000
_JUDGED_WORDS = 20

# A spreadsheet's error value, such as #N/A, is a bad cell and must not vanish as a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_PADDED_QUOTE = re.compile(f"({_QUOTED.pattern}) *")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
SEPARATOR_HINT = re.compile(r'"?sep=([,;\t|])"?\s*', re.IGNORECASE)


class TextRow(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without empty cells at the end

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def excerpt(self) -> str:
        return excerpt(" ".join(self.cells).strip())


@dataclass(frozen=True)
class TextTable:
    source: Source
    delimiter: str | None  # None for runs of blanks
    comments: dict[int, str]  # those above the table, by line
    rows: list[TextRow]  # the first few
    quoted: bool = False  # whether each of them starts with a quote
    cells: int = 0  # the fewest in a line, with the empty ones at its end

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        counts = Counter(len(row.cells) for row in self.rows)
        return max(counts, key=lambda width: (counts[width], width))


def cells_in(rows: list[TextRow], *places: int) -> set[str]:
    return {row.cell(place) for row in rows for place in places} - {""}


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def sniff_table(source: Source) -> TextTable:
    """Find the delimiter and the first rows."""
    lines = _opening(source)
    start = next((place for place, line in enumerate(lines) if is_data(line)), 0)
    if hint := SEPARATOR_HINT.fullmatch(lines[start]) if lines else None:
        lines[start] = ""
    if sample := list(islice(filter(is_data, lines), _SAMPLE_ROWS)):
        bare = _QUOTED.sub("q", "\n".join(map(_shortened, sample))).split("\n")
        delimiter = hint[1] if hint else _delimiter([line.strip(" ") for line in bare])
        if rows := list(islice(split_rows(lines, 1, delimiter), _SAMPLE_ROWS)):
            rows = _without_title(rows) if delimiter else rows
            above = enumerate(lines[: rows[_has_group_names(rows)].line], 1)
            comments = {line: text for line, text in above if is_comment(text)}
            quoted = all(line.startswith('"') for line in sample)
            cells = min(len(line.split(delimiter)) for line in bare) if delimiter else 0
            return TextTable(source, delimiter, comments, rows, quoted, cells)
    raise InputError("the file has no data, only comments or blank lines.")


def _opening(source: Source) -> list[str]:
    """The first lines, with enough data among them to judge the table."""
    lines: list[str] = []
    data: list[str] = []
    for _, block in source.blocks():
        lines += (new := block.split("\n")[:-1])
        data += islice(filter(is_data, new), _SAMPLE_ROWS)
        if len(data) >= _SAMPLE_ROWS or sum(map(len, data)) > _SAMPLE_CHARACTERS:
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


def split_rows(
    lines: list[str], first: int, delimiter: str | None, skipped: list[int] | None = None
) -> Iterator[TextRow]:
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
            yield TextRow(number, cells)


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
    mark = _usual_delimiter(lines)
    return "|" if _pipes_separate(lines, mark) else mark


def _pipes_separate(lines: list[str], rival: str | None) -> bool:
    """Whether each | lies between cells. It may also be part of a name, as in gi|123."""
    piped = [line for line in lines if "|" in line]
    if 2 * len(piped) < len(lines) or len({line.count("|") for line in piped[1:]}) > 1:
        return False
    padded = rival is None and not any(re.search(r"\S\|\S", line) for line in piped)
    if padded or any(len(line.split(rival)) < 2 for line in piped):
        return True
    return rival is None and piped == lines and not all(map(_has_piped_names, lines))


def _has_piped_names(line: str) -> bool:
    """Whether blanks divide a line into a likelier edge than pipes do.

    >>> [_has_piped_names(line) for line in ("gi|1 gi|2", "ada GO|7", "ada lee|bob", "a b|c|0.5")]
    [True, True, False, False]
    """
    first, second, *more = words = line.split()
    alike = first.count("|") == second.count("|") > 0 and "|" not in "".join(more[:1])
    if alike or any(map(is_number, words)):
        return True
    return not more and (line.count("|") == 1) == is_number(line.rpartition("|")[2])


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


def _shortened(line: str) -> str:
    """The start of a long line, with no word cut in two."""
    if len(line) <= _JUDGED_CHARACTERS:
        return line
    words = re.split(r"(\s+)", line, maxsplit=_JUDGED_WORDS)[: 2 * _JUDGED_WORDS - 1]
    return "".join(word[:_JUDGED_CHARACTERS] for word in words)


def _has_group_names(rows: list[TextRow]) -> bool:
    """Whether the first row has words above only some columns, as merged cells leave them."""
    cells = rows[0].cells
    gaps = len(rows) > 1 and ("" in cells[1:] or len(cells) + 1 < len(rows[1].cells))
    return gaps and not any(map(is_number, cells))


def _without_title(rows: list[TextRow]) -> list[TextRow]:
    """Drop lone cells of text above a table of several columns."""
    for count, row in enumerate(rows[:10]):
        if len(row.cells) > 1:
            return rows[count:]
        if is_number(row.cells[0]):
            break
    return rows
