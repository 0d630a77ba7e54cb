"""A table of numbers as a matrix, and whether a table is a matrix at all."""

from collections import Counter
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile, NotSquareError, excerpt
from rbk_cli.files.text import names as naming
from rbk_cli.files.text.cells import cells_in
from rbk_cli.files.text.columns import CellKind, as_text, estimate_rows
from rbk_cli.files.text.numbers import MISSING, could_be_node, is_word
from rbk_cli.files.text.table import Table, are_sums
from rbk_cli.memory import require_memory

_LABEL_NAMES = "(node|vertex|row)(id|label|name|index)?|id|label|name|index"
_WIDEST_BARE_EDGE_LIST = 3


class Grid(NamedTuple):
    values: np.ndarray
    labels: list[str] | None  # of the rows
    names: list[str] | None  # of the columns


def column_kinds(table: Table) -> list[CellKind]:
    """Numbers, apart from one column of labels and any columns of remarks under a header."""
    names, width = table.names, len(table.names)
    if width == 1:
        return [CellKind.NUMBER]
    text = [place for place in range(width) if _holds_text(table, place)]
    if not table.header or len(text) == width or set(names[1:]) == set(table.column(0)):
        text = [place for place in text if place == 0]
    index = [0] if table.header and naming.UNNAMED.fullmatch(names[0]) else []
    # A later column may be a node of that name. Row numbers yield to other labels.
    titled = [
        i for i in naming.find(_LABEL_NAMES, names) if not i or names[i] not in table.column(0)
    ]
    distinct = [i for i in text if not i or len(cells_in(table.rows, i)) == len(table.rows)]
    labels = (titled + distinct + index + _crossed_corner(table))[:1]
    kinds = [CellKind.IGNORED if i in text + index else CellKind.NUMBER for i in range(width)]
    return [CellKind.LABEL if place in labels else kind for place, kind in enumerate(kinds)]


def _holds_text(table: Table, place: int) -> bool:
    """Whether a column holds labels or remarks. The last row may be a total."""
    cells = [cell for cell in table.column(place)[:-1] or table.column(place) if cell]
    if place == 0 and not table.header:
        return any(map(is_word, cells))
    return any(map(is_word, set(cells))) and not table.holds_numbers(place)


def _crossed_corner(table: Table) -> list[int]:
    """Column 0, if the header repeats most of its cells."""
    first = table.column(0)
    found = set(naming.match_labels(first, table.names[1:])) - {None}
    return [0] if 2 * len(found) > len(first) > 1 else []


def is_crossed(table: Table) -> bool:
    """Whether the header repeats the rows' labels. pandas numbers a short edge list so, too."""
    return bool(_crossed_corner(table)) and not naming.counts(table.column(0))


def read_grid(
    table: Table, kinds: list[CellKind], nodes: Container[str] = (), gaps: bool = False
) -> Grid:
    names = [n for n, kind in zip(table.names, kinds, strict=True) if kind is CellKind.NUMBER]
    if not names:
        raise InputError(f"line {table.rows[0].line}: it has no column of numbers.")
    count = min(estimate_rows(table.source) * len(names), table.source.size / 2)
    require_memory(16 * count, f"a table of about {count:.3g} numbers")
    blocks, labels = [], []
    for block in table.read(kinds, nodes, gaps):
        blocks.append(block.numbers)
        labels += [naming.tidy_label(cell) for column in block.labels for cell in as_text(column)]
    names = list(map(naming.tidy_label, names))
    return Grid(np.concatenate(blocks), labels or None, names if any(names) else None)


def read_dense(table: Table) -> MatrixFile:
    kinds, square = column_kinds(table), table.source.square
    labelled = square and (CellKind.LABEL in kinds or table.header is not None)
    A, labels, names = read_grid(table, kinds, table.names, gaps=labelled)
    first = table.rows[0]
    if square:
        numbered = len(A) == A.shape[1] + 1
    else:  # the shape cannot tell, but pandas writes no float as a whole number
        numbered = not any(c.lstrip("-").isdecimal() for row in table.rows[1:] for c in row.cells)
    if numbered and len(A) > 1 and not names and naming.counts(first.cells, (0,)):
        return MatrixFile(A[1:], None, "csv")
    if names and naming.TOTAL.fullmatch(names[-1]):
        A, labels, names = _without_totals(Grid(A, labels, names), table.source.notices)
    if not square:
        return MatrixFile(A, labels, "csv")
    if len(A) != A.shape[1]:
        raise NotSquareError(
            f"the table has {len(A)} × {A.shape[1]} numbers, but a matrix must be square."
        )
    for given in (labels, names):
        for label, count in Counter(given).most_common(1):
            if count > 1:
                raise InputError(f"the label {excerpt(label)} is on more than one row or column.")
    if names and labels:
        A, labels = _matched(A, labels, names)
    elif names and not naming.are_automatic(names):
        labels = names
    return MatrixFile(_without_gaps(A, labels), labels, "csv")


def _without_totals(grid: Grid, notices: list[str]) -> Grid:
    """The last column has a name such as Total. A node may be called that, too."""
    A, labels, names = grid
    assert names
    has_row = labels is not None and bool(naming.TOTAL.fullmatch(labels[-1]))
    fits = are_sums(A[:, -1], np.nansum(A[:, :-1], axis=1))
    if has_row:
        fits = np.append(fits, are_sums(A[-1], np.nansum(A[:-1], axis=0)))
    if fits.all():
        notices.append(f"The sums under {excerpt(names[-1])} are skipped.")
        rows = len(A) - has_row
        return Grid(A[:rows, :-1], labels and labels[:rows], names[:-1])
    if fits.mean() > 0.5:
        raise InputError(
            f"{excerpt(names[-1])} holds the sums of most rows and columns, but not of all. "
            "Delete it, or rename it if it is a node."
        )
    return grid


def _matched(A: np.ndarray, labels: list[str], names: list[str]) -> tuple[np.ndarray, list[str]]:
    """The columns in the order of the rows, and the labels of both."""
    rows = naming.match_labels(names, labels)
    if len(set(rows) - {None}) == len(labels):
        return A if rows == list(range(len(A))) else A[:, np.argsort(np.array(rows))], labels
    apart = set(rows) == {None}
    if naming.are_automatic(names) and (apart or naming.are_automatic(labels)):
        return A, labels
    if naming.counts(labels) and apart:
        return A, names
    lone_row = next(label for row, label in enumerate(labels) if row not in rows)
    lone = next(n for i, n in enumerate(names) if rows[i] is None or rows[i] in rows[:i])
    raise InputError(
        f"the rows and the columns must name the same things, but the row {excerpt(lone_row)} has "
        f"no column, and the column {excerpt(lone)} has no row of its own."
    )


def _without_gaps(A: np.ndarray, labels: list[str] | None) -> np.ndarray:
    """An empty diagonal is 0. A gap beside other values is more likely one that was lost."""
    if not np.nan_to_num(A.diagonal()).any():
        np.fill_diagonal(A, 0)
    for row, column in np.argwhere(np.isnan(A))[:1]:
        i, j = (excerpt(labels[k]) if labels else k + 1 for k in (row, column))
        raise InputError(f"the cell in row {i} and column {j} has no number. Write 0 if it is 0.")
    return A


def is_dense(table: Table) -> bool:
    """Whether a table that does not say what it is holds a matrix, and not edges."""
    names, rows = table.names, table.rows
    index = sum(bool(naming.UNNAMED.fullmatch(name)) for name in names[:2]) if table.header else 0
    numbered = index and all(map(str.isdecimal, table.column(0)))
    start = index if numbered and len(names) > index + 1 else 0
    if len(names) == 1 or is_crossed(table):
        return True
    text = [place for place in range(1, len(names)) if _holds_text(table, place)]
    if text and (text[0] <= start + 1 or not table.header):
        return False
    ends = [cell for cell in cells_in(rows, start, start + 1) if not MISSING.fullmatch(cell)]
    wide = len(names) - start > _WIDEST_BARE_EDGE_LIST
    if wide or not table.source.square or not all(map(could_be_node, ends)):
        return True
    kinds = column_kinds(table)
    size = kinds.count(CellKind.NUMBER)
    pandas = table.delimiter and not table.header and naming.counts(rows[0].cells, (0,))
    if size == 1 or size not in (len(rows), len(rows) - bool(pandas)):
        return False
    if index and not (numbered and any(cell.isdecimal() and cell not in "01" for cell in ends)):
        return True
    raise InputError(
        f"this could be a {size} × {size} matrix or a list of edges. "
        "Pass --format csv for a matrix, or --format edges for edges."
    )
