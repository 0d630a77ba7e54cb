"""The one step from cells to a table: find its header, and drop titles, units and totals.

Edge lists, matrices and right-hand sides all start from the ``Table`` that it gives.
"""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, takewhile
from typing import Any

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.source import Source
from rbk_cli.files.text.cells import Cells, Row, cells_in
from rbk_cli.files.text.columns import NUMERIC, Block, CellKind, read_columns
from rbk_cli.files.text.names import (
    TOTAL,
    UNNAMED,
    counts,
    is_known_header,
    match_labels,
    named,
    named_ends,
)
from rbk_cli.files.text.numbers import MISSING, could_be_node, is_number, is_word, parse_number

_MAX_HEADINGS = 10
_UNIT = re.compile(r"|[-–—:]+|[(\[][^\d,]*[)\]]")
_HOLDS_FRACTION = re.compile(r"\d[.,]\d")  # a faulty value, such as "about 1.5"
_ROUNDING = 0.01  # by which a printed total may miss its sum


@dataclass(frozen=True)
class Table:
    source: Source
    delimiter: str | None
    names: list[str]  # one for each column; empty strings where there is no header
    rows: list[Row]  # the first few of the data
    header: Row | None
    quoted: bool  # whether each row starts with a quote, as those with R's row names do
    margin: int  # empty columns before the first, which do not count

    def column(self, place: int) -> list[str]:
        return [row.cell(place) for row in self.rows]

    def holds_numbers(self, place: int) -> bool:
        return _holds_numbers(self.rows, place)

    def read(
        self, kinds: Sequence[CellKind], nodes: Container[str] = (), gaps: bool = False
    ) -> Iterator[Block]:
        """All the data, without a last row of totals. ``nodes`` are labels known from elsewhere."""
        totals: list[Row] = []

        def is_total(row: Row) -> bool:
            row = row.after(self.margin)
            labels = [place for place, kind in enumerate(kinds) if kind is CellKind.LABEL]
            known = cells_in([other for other in self.rows if other.line != row.line], *labels)
            cells = [row.cell(place) for place in labels or [0]]
            words = [cell for cell in cells if not _UNIT.fullmatch(cell) and not is_number(cell)]
            sums = all(TOTAL.fullmatch(w) and w not in known and w not in nodes for w in words)
            if row.line > self.rows[0].line and ((words and sums) or (labels and not any(cells))):
                totals.append(row)
            return bool(totals)

        places = [place for place, kind in enumerate(kinds) if kind in NUMERIC]
        sums = np.zeros(len(places))
        start, whole = self.rows[0].line, [CellKind.IGNORED] * self.margin + list(kinds)
        for block in read_columns(self.source, self.delimiter, start, whole, is_total, gaps):
            sums = sums + np.nansum(block.numbers, axis=0)
            yield block
        for row in totals:
            filled = sum(not _UNIT.fullmatch(cell) for cell in row.cells) == len(kinds)
            stated = [parse_number(row.cell(place)) or 0 for place in places]
            if filled and not (places and are_sums(stated, sums).all()):
                raise InputError(
                    f"line {row.line}, {row.excerpt()}, looks like a total, but does not hold the "
                    "sums. Delete it, or move it up if it is data."
                )
            self.source.notices.append(f"Line {row.line}, {row.excerpt()}, is skipped as a total.")


def are_sums(totals: Any, sums: np.ndarray) -> np.ndarray:
    return np.isclose(totals, sums, _ROUNDING)


def has_whole_floats(table: Table) -> bool:
    """Whether a column is written like 2.0 throughout. A first row 0,1,2 is then pandas' header."""
    columns = [table.column(place)[1:] for place in range(len(table.names))]
    return any(
        any(cell.endswith(".0") for cell in cells) and not any(map(str.isdecimal, cells))
        for cells in columns
    )


def find_table(cells: Cells, wanted: Sequence[str] = (), nodes: Sequence[str] = ()) -> Table:
    """``wanted`` are the names of columns that the user gave, and ``nodes`` are known labels."""
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in cells.rows)
    cells = replace(cells, rows=(rows := [row.after(margin) for row in cells.rows]))
    header = _named_header(cells, wanted)
    rows = [row for row in rows if row.line > header.line] if header else rows
    while len(rows) > 1 and cells.delimiter and _is_title(rows[0], rows[1:_MAX_HEADINGS]):
        rows = rows[1:]
    headings = _headings(rows, wanted, below_header=header is not None)
    headings = list(takewhile(lambda row: not _starts_at_node(row, rows, nodes), headings))
    if not (rows := rows[len(headings) :]):
        raise InputError("the file has a header but no edges or numbers.")
    width = _usual_width(rows)
    if headings and not header:
        labels = cells_in(rows, 0)
        header = max(headings, key=lambda row: _fit(row, width, labels))
    for row in cells.rows:
        if row.line < rows[0].line and row != header and len(row.cells) > 1:
            note = f"Line {row.line}, {row.excerpt()}, is skipped as a heading."
            cells.source.notices.append(note)
    names = header.cells if header else []
    if width == 1 and names and not cells.delimiter:  # the name of a lone column may hold blanks
        names = [" ".join(names)]
    elif len(names) > width and not cells.delimiter and not is_known_header(names):
        header, names = None, []  # a title of several words
    if header and any(len(row.cells) == len(names) for row in rows):
        width = len(names)  # so that a row with a cell too many is refused
    if header and len(names) + 1 == width and not header.padded and names[0]:
        names = ["", *names]  # R writes no cell above its row names
    names = names + [""] * (width - len(names))
    return Table(cells.source, cells.delimiter, names, rows, header, cells.quoted, margin)


def _named_header(cells: Cells, wanted: Sequence[str]) -> Row | None:
    """The row, or else the last comment, with the user's names or those of a source and target."""

    def has_names(row: Row) -> bool:
        if len(wanted) > 1:
            return all(named(name, row.cells) for name in wanted)
        return bool(named_ends(row.cells))

    line, text = max(cells.comments.items(), default=(0, ""))
    text, comment = text.strip("#% "), None
    for names in (text.split(), re.split(r"[,;\t|]", text)):
        row = Row(line, [name.strip(' "') for name in names])
        known = has_names(row) or is_known_header(row.cells)
        if known and len(names) == _usual_width(cells.rows) and not any(map(is_number, names)):
            comment = row
    for place, row in enumerate(cells.rows[:_MAX_HEADINGS]):
        # Nodes may be called from and to.
        among_edges = place and _recurs(row, cells.rows[place + 1 :]) and not wanted
        if has_names(row) and not among_edges and (not comment or comment.cells == row.cells):
            return row
    return comment


def _is_title(row: Row, below: list[Row]) -> bool:
    """A lone cell of text above several columns, or a short row above a header."""
    width = max(len(other.cells) for other in below)
    if len(row.cells) == 1:
        return width > 1 and not is_number(row.cells[0])
    short = len(row.cells) < len(below[0].cells) and is_word(row.cells[0])
    return short and all(map(is_word, below[0].cells[1:])) and is_number(row.cells[-1])


def _headings(rows: list[Row], wanted: Sequence[str], below_header: bool) -> list[Row]:
    """The rows above the data: a header, units, and names of groups of columns."""
    for count, row in enumerate(rows[:_MAX_HEADINGS]):
        rest, first = rows[count + 1 :], not count and not below_header
        if not rest or not (
            _is_heading(row, rest, first) or (first and _is_header(row, rest, wanted))
        ):
            break
    return rows[:count] if rows else []


def _is_heading(row: Row, rest: list[Row], first: bool) -> bool:
    """Units alone, or words above numbers. A row that holds a label from below is data."""
    if any(map(is_number, row.cells)) or _recurs(row, rest):
        return False
    if not first and any(_HOLDS_FRACTION.search(cell) for cell in row.cells):
        return False
    if all(map(_UNIT.fullmatch, row.cells[:2])):
        return True
    data = list(dropwhile(lambda other: not any(map(is_number, other.cells)), rest))
    if len(data) < (1 if first else 2) or len(rest) - len(data) > min(len(data), _MAX_HEADINGS):
        return False
    return _has_word_above_numbers(row, data) or len(row.cells) < _usual_width(data) - 1


def _is_header(row: Row, rest: list[Row], wanted: Sequence[str]) -> bool:
    """A first row that shows by its corner, or by its names, that it is a header."""
    first, *others = cells = row.cells
    labels = {other.cells[0] for other in rest}
    crossed = len(labels) == len(rest) > 1 and labels <= set(cells)
    numbered = first == "0" and all(cell == str(k) or is_word(cell) for k, cell in enumerate(cells))
    if all(len(other.cells) == len(cells) + 1 for other in rest) and not row.padded:  # no corner
        return crossed or numbered or not any(map(is_number, cells))
    if any(named(name, cells) for name in wanted):
        return True
    if others and UNNAMED.fullmatch(first):  # a corner, unless it is data that lost a cell
        if not (numbers := list(filter(is_number, others))):
            return (crossed and len(others) > 1) or not _recurs(row, rest)
        repeated = 2 * len(labels.intersection(numbers)) > len(others)
        return counts(numbers, (0,)) or (repeated and all(map(could_be_node, numbers)))
    counted = len(others) > 1 and counts(others) and _holds_numbers(rest, 0)
    if is_word(first) and first not in labels and (crossed or counted):
        return True
    if numbered:
        # pandas numbers its columns. That shows if a column below holds another kind of cell.
        columns = [(cell, cells_in(rest, place)) for place, cell in enumerate(cells)]
        return any(all(map(is_word if is_number(c) else is_number, below)) for c, below in columns)
    known = is_known_header(cells) and not any(is_number(cell) for cell in cells if cell != "0")
    if (known or named("weight", cells)) and _has_word_above_numbers(row, rest):
        return True
    stems = {re.sub(r"\d+", "0", cell) for cell in cells_in(rest, 0, 1)}  # node1 node2 is an edge
    return known and re.sub(r"\d+", "0", first) not in stems and not _recurs(row, rest)


def _starts_at_node(row: Row, rows: list[Row], nodes: Sequence[str]) -> bool:
    """Such a row is data with a faulty value. As a heading, it would be dropped."""
    labelled = bool(nodes) and not _holds_numbers(rows[1:], 0)
    return labelled and match_labels(row.cells[:1], nodes) != [None]


def _has_word_above_numbers(row: Row, rest: list[Row]) -> bool:
    return any(is_word(cell) and _holds_numbers(rest, k) for k, cell in enumerate(row.cells))


def _fit(row: Row, width: int, labels: set[str]) -> tuple[int, int]:
    """How well a heading serves as the header: by the labels that it repeats, then by its gaps."""
    return len(labels & set(row.cells)), -abs(width - sum(map(bool, row.cells)))


def _holds_numbers(rows: list[Row], place: int) -> bool:
    cells = [cell for row in rows if not MISSING.fullmatch(cell := row.cell(place))]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _recurs(row: Row, rest: list[Row]) -> bool:
    """Whether one of the row's first two cells is a label in the rows below."""
    places = [k for k in (0, 1) if cells_in(rest, k) and not _holds_numbers(rest, k)]
    return bool(cells_in([row], *places) & cells_in(rest, *places))


def _usual_width(rows: list[Row]) -> int:
    widths = [len(row.cells) for row in rows]
    if all(row.padded or len(row.cells) == max(widths) for row in rows):
        return max(widths)
    return max(widths, key=lambda width: (widths.count(width), width))
