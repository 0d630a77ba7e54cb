"""Tables of numbers, with or without a header and a column of labels."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile, NotSquareError, excerpt
from rbk_cli.files.readers.adjacency import tidy_label
from rbk_cli.files.text.columns import CellKind, as_text, estimate_rows, read_columns
from rbk_cli.files.text.headers import (
    MISSING,
    TOTAL,
    UNNAMED,
    could_be_node,
    counts,
    has_row_names,
    is_numbered_header,
)
from rbk_cli.files.text.numbers import is_number
from rbk_cli.files.text.table import TextRow, TextTable, cells_in
from rbk_cli.memory import require_memory

_LABEL_NAMES = re.compile(r"|(node|vertex|row)?[ _]?(id|label|name|index)?|unnamed: 0", re.I)
_WIDEST_BARE_EDGE_LIST = 3
_JUDGED_ROWS = 20
_WIDEST_LIKELY_EDGE_LIST = 6  # a row number, two nodes, a weight and some attributes


@dataclass(frozen=True)
class Grid:
    """Which parts of a table are numbers."""

    names: list[str] | None  # the header, with a cell for every column
    rows: list[TextRow]  # the first few below it
    kinds: list[CellKind]

    @property
    def columns(self) -> int:
        return self.kinds.count(CellKind.NUMBER)


def find_grid(table: TextTable, header: bool = False) -> Grid:
    first, *rest = table.rows
    if not header and not _is_header(first.cells, rest):
        names, rows, width = None, table.rows, table.width
    elif not rest:
        raise InputError(f"line {first.line} is not numbers, and no data follows it.")
    elif table.width == 1 and not table.delimiter:  # one column, whose name may hold blanks
        names, rows, width = [" ".join(first.cells)], rest, 1
    else:  # a column of row names may have no cell in the header
        gap = [""] * (len(rest[0].cells) == len(first.cells) + 1)
        names_last = is_number(rest[0].cells[0]) and not any(is_number(r.cells[-1]) for r in rest)
        names, rows = first.cells + gap if names_last else gap + first.cells, rest
        width = len(names)
    sample = [(row.cells + [""] * width)[:width] for row in rows[:_JUDGED_ROWS]]
    text = [not any(map(is_number, column)) for column in zip(*sample, strict=True)]
    kinds = [CellKind.NUMBER] * width
    if width > 1:
        named = [i for i, name in enumerate(names or []) if _LABEL_NAMES.fullmatch(name)]
        keys = [
            i
            for i in range(width if names else 1)
            if text[i] and (i == 0 or len({row[i] for row in sample} - {""}) == len(sample))
        ]
        if names and _numbers_rows(names, sample) and (1 in keys or named[1:]):
            kinds[0] = CellKind.IGNORED
            named = [place for place in named if place]
        for place in (named + keys)[:1]:
            kinds[place] = CellKind.LABEL
        values = [place for place, kind in enumerate(kinds) if kind is CellKind.NUMBER]
        remarks = [place for place in values if _are_remarks([row[place] for row in sample])]
        if names and remarks != values:  # a table of words alone may hold True and False
            for place in remarks:
                kinds[place] = CellKind.IGNORED
    return Grid(names, rows, kinds)


def _are_remarks(cells: list[str]) -> bool:
    return any(cells) and not any(re.search(r"\d", cell) or MISSING.match(cell) for cell in cells)


def _numbers_rows(names: list[str], sample: list[list[str]]) -> bool:
    """Whether the first column is the row numbers of pandas or R, which other labels outrank."""
    return bool(UNNAMED.fullmatch(names[0])) and all(row[0].isdecimal() for row in sample)


def _is_crossed(header: list[str], rest: list[TextRow]) -> bool:
    """Whether the header repeats the rows' labels, after a corner that is empty or left out."""
    cornerless = all(len(row.cells) == len(header) + 1 for row in rest)
    names = header if cornerless else header[1:] if UNNAMED.fullmatch(header[0]) else []
    return len(rest) > 1 and names[: len(rest)] == [row.cells[0] for row in rest]


def _is_adjacency_table(table: TextTable) -> bool:
    """pandas numbers the rows and columns of a short edge list alike, too."""
    first, *rest = table.rows
    return _is_crossed(first.cells, rest) and not counts([row.cells[0] for row in rest])


def _is_header(cells: list[str], rest: list[TextRow]) -> bool:
    if _is_crossed(cells, rest):
        return True
    if len(cells) > 1 and _LABEL_NAMES.fullmatch(cells[0]):
        # After an empty corner, numbers are names only if they count or match the row labels.
        names = cells[1:]
        labels = {row.cells[0] for row in rest}
        if cells[0] or counts(names) or (len(labels) == len(rest) and labels <= set(names)):
            return True
    if len(cells) == 1 and (re.match(r"[-−+.(]*\d", cells[0]) or MISSING.match(cells[0])):
        return False
    return not any(map(is_number, cells))


def read_grid(table: TextTable, grid: Grid) -> tuple[np.ndarray, list[str] | None]:
    """The numbers, and the labels of their rows."""
    rows = estimate_rows(table.source)
    count = min(rows * grid.columns, table.source.size / 2)
    require_memory(16 * count, f"a table of about {count:.3g} numbers")
    blocks, labels = [], []
    for block in read_columns(table, grid.rows[0].line, grid.kinds):
        blocks.append(block.numbers)
        labels += [tidy_label(label) for column in block.labels for label in as_text(column)]
    return np.concatenate(blocks), labels or None


def read_dense(table: TextTable) -> MatrixFile:
    grid = find_grid(table)
    A, labels = read_grid(table, grid)
    notices = table.source.notices
    first, *rest = table.rows
    if table.source.square:
        numbered = len(A) == grid.columns + 1 and (A[0] == range(grid.columns)).all()
    else:  # the shape cannot tell, but pandas writes no float as a whole number
        whole = any(cell.lstrip("-").isdecimal() for row in rest for cell in row.cells)
        numbered = bool(rest) and counts(first.cells, (0,)) and not whole
    if numbered and not grid.names:
        notices.append("The first row, 0, 1, 2 and so on, is read as a header.")
        return MatrixFile(A[1:], None, "csv")
    if table.source.square and len(A) != grid.columns:
        raise NotSquareError(
            f"the table has {len(A)} × {grid.columns} numbers, but a matrix must be square."
            + (f" Its last row is {excerpt(labels[-1])}." if labels else "")
        )
    if labels and len(set(labels)) < len(labels):
        repeated = Counter(labels).most_common(1)[0][0]
        raise InputError(f"the label {excerpt(repeated)} is on more than one row.")
    if labels and TOTAL.fullmatch(labels[-1]):
        notices.append(f"{excerpt(labels[-1])} is read as a node. If it holds sums, delete it.")
    if not grid.names:
        return MatrixFile(A, labels, "csv")
    names = [
        tidy_label(name)
        for name, kind in zip(grid.names, grid.kinds, strict=True)
        if kind is CellKind.NUMBER
    ]
    numeric = labels and not grid.names[0] and all(map(is_number, names + labels))
    if numeric and not (labels == names and counts(names)):
        notices.append(
            "The first cell is empty, so the first row and column are read as labels. "
            "If they are entries of the matrix, fill that cell in."
        )
    if labels and labels != names and sorted(labels) == sorted(names):
        place = {name: column for column, name in enumerate(names)}
        notices.append("The columns are put in the order of the rows' labels.")
        A = A[:, [place[label] for label in labels]]
    return MatrixFile(A, labels, "csv")


def could_be_edges(table: TextTable) -> bool:
    """Whether a narrow table that makes a matrix could be an edge list as well."""
    if table.width > _WIDEST_LIKELY_EDGE_LIST or _is_adjacency_table(table):
        return False
    rows = table.rows[1:] or table.rows
    columns = [cells_in(rows, place) for place in range(table.width)]
    ids = [cells for cells in columns if all(c.isdecimal() or not is_number(c) for c in cells)]
    return len(ids) > 1 and any(cells - {"0", "1"} for cells in ids)


def is_dense(table: TextTable) -> bool:
    """Whether a table that does not say what it is holds a matrix, and not edges."""
    first, *rest = table.rows
    if _is_adjacency_table(table):
        return True
    body = (rest or table.rows)[:_JUDGED_ROWS]
    numbers = 2 * sum(is_number(row.cell(1)) for row in body) >= len(body)
    unnamed = sum(bool(UNNAMED.fullmatch(name)) for name in first.cells) or 1
    # Row names are passed over, unless they label a square table.
    skip = unnamed if has_row_names(table) and len(rest) != table.width - unnamed else 0
    if table.width - skip > _WIDEST_BARE_EDGE_LIST or not table.source.square:
        return numbers or table.width == 1
    ends = (cell for row in table.rows for cell in row.cells[skip : skip + 2])
    if table.width == 1 or not all(map(could_be_node, ends)):
        return True
    if skip or len(rest) > table.width or not numbers:
        return False
    grid = find_grid(table)
    square = len(grid.rows) - is_numbered_header(first.cells, rest) == grid.columns
    if square and grid.names and CellKind.LABEL in grid.kinds and not grid.names[0]:
        return True
    if not square or grid.columns == 1:
        return False
    raise InputError(
        f"this could be a {grid.columns} × {grid.columns} matrix or a list of edges. "
        "Pass --format csv for a matrix, or --format edges with --columns SOURCE,TARGET."
    )
