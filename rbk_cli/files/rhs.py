"""Read right-hand sides, and put their rows in the matrix's order."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.files.formats import detect_format
from rbk_cli.files.matrix import read_array
from rbk_cli.files.matrix_file import excerpt, row_numbers
from rbk_cli.files.readers.adjacency import tidy_label
from rbk_cli.files.readers.dense import Grid, find_grid, read_grid
from rbk_cli.files.readers.nodes import plain_numeral
from rbk_cli.files.readers.pick_array import describe_shape, in_double, require_room
from rbk_cli.files.text.columns import CellKind
from rbk_cli.files.text.formula_guard import unprotect
from rbk_cli.files.text.headers import is_numbered_header
from rbk_cli.files.text.table import TextTable, count_rows, sniff_table
from rbk_cli.files.unpack import open_source

_MOST_COMPARED = 10**5  # labels searched for a misspelt one, which takes about a second
_ADD_HEADER = "Add a header line such as 'node,b' or 'b1,b2', or 'b' for a single column."


def read_rhs(
    path: str | Path,
    n: int,
    labels: Sequence[str] | None = None,
    *,
    encoding: str | None = None,
    notify: Callable[[str], object] = lambda notice: None,
) -> np.ndarray:
    """A vector of shape (n,) or a block (n, k). Labelled rows are matched to ``labels``."""
    with open_source(path, encoding) as source:
        format = detect_format(source)
        if format is None:
            b = _read_table(sniff_table(source), n, labels)
        elif format in ("mtx", "mat", "npy", "npz"):
            b = read_array(source, format, n).A
        else:
            raise InputError("a right-hand side must be a text table, or mtx, mat, npy or npz.")
        if b.shape != (1, n) and (b.shape[:1] != (n,) or b.ndim > 2 or 0 in b.shape):
            raise InputError(
                f"it holds {describe_shape(b.shape)} numbers, but the matrix needs {n} rows, "
                "with one column for each right-hand side."
            )
        if isinstance(b, sparse.csr_array):
            require_room(b.shape, b.dtype)
            b = b.toarray()
        b = in_double(b).reshape(n, -1)
        if not (finite := np.isfinite(b).all(axis=1)).all():
            raise InputError(f"row {finite.argmin() + 1} holds NaN or infinity.")
    for notice in source.notices:
        notify(notice)
    return np.ascontiguousarray(b[:, 0] if b.shape[1] == 1 else b)


def named_node(rhs: object) -> str | None:
    """The NAME of ``node:NAME``, or None for any other right-hand side."""
    kind, colon, name = str(rhs).partition(":")
    return name if colon and kind.lower() == "node" else None


def unit_vector(name: str, n: int, labels: Sequence[str] | None) -> np.ndarray:
    """1 at the node with this label, or else in the row with this number from 1."""
    names = (row_numbers(n) if labels is None else labels)[:]
    for spelling in (name, tidy_label(name.strip()), unprotect(name), plain_numeral(name)):
        if spelling in names:
            return np.eye(1, n, names.index(spelling))[0]
    if labels is None:
        raise InputError(f"the matrix has no labels, so give a row from 1 to {n}, not {name!r}.")
    alike = [label for label in names if label.casefold() == name.casefold()]
    alike = alike or get_close_matches(name, names[:_MOST_COMPARED], n=1)
    hint = f"Did you mean {excerpt(alike[0])}?" if alike else f"The first is {excerpt(names[0])}."
    raise InputError(f"the graph has no node {name!r}. {hint}")


def _read_table(table: TextTable, n: int, labels: Sequence[str] | None) -> np.ndarray:
    grid = find_grid(table)
    numbered = not grid.names and is_numbered_header(grid.rows[0].cells, grid.rows[1:])
    if numbered and count_rows(table.source, n + 2) == n + 1:
        table.source.notices.append("The first row, 0, 1 and so on, is read as a header.")
        grid = find_grid(table, header=True)
    if labels is not None and _starts_with_ids(grid, labels):
        try:
            return _read_rows(
                table, replace(grid, kinds=[CellKind.LABEL, *grid.kinds[1:]]), n, labels
            )
        except InputError as error:
            raise InputError(
                f"{error} The first column was taken for node ids; "
                "if it holds values, add a header line such as 'b1,b2'."
            ) from error
    if not grid.names and table.delimiter == "," and len(grid.rows) > 1:
        rows = [",".join(row.cells) for row in grid.rows]
        if all(re.fullmatch(r"[-−]?\d+,\d+([eE][+-]?\d+)?", row) for row in rows):
            raise InputError(
                f"line {grid.rows[0].line}: {excerpt(rows[0])} could be two columns, or one "
                f"number with a decimal comma. {_ADD_HEADER}"
            )
    return _read_rows(table, grid, n, labels)


def _read_rows(table: TextTable, grid: Grid, n: int, labels: Sequence[str] | None) -> np.ndarray:
    values, given = read_grid(table, grid)
    if grid.names:
        kept = zip(grid.names, grid.kinds, strict=True)
        values = _join_parts(
            values, [name.lower() for name, kind in kept if kind is CellKind.NUMBER]
        )
    elif values.shape == (n + 1, grid.columns) and (values[0] == range(grid.columns)).all():
        raise InputError(
            f"it has {n + 1} rows, but the matrix has {n}. "
            f"If line {grid.rows[0].line} is a header, use names in it and not numbers."
        )
    return values if given is None else values[_order(given, n, labels)]


def _starts_with_ids(grid: Grid, labels: Sequence[str]) -> bool:
    """Whether a first column of numbers names the nodes: most are distinct, known ids."""
    if CellKind.LABEL in grid.kinds or grid.columns < 2 or len(grid.rows) < 2:
        return False
    known = set(labels)

    def holds_ids(place: int) -> bool:
        ids = {plain_numeral(row.cell(place)) for row in grid.rows}
        indicator = ids <= {"0", "1"} and len(grid.rows) > 2
        return not indicator and 2 * len(ids & known) > len(grid.rows)

    if not holds_ids(0) or (grid.names and re.fullmatch(r"(?i)(b|x|rhs)\d.*", grid.names[0])):
        return False
    if not grid.names and holds_ids(1):
        raise InputError(f"the first column could be node ids or values. {_ADD_HEADER}")
    return True


def _join_parts(values: np.ndarray, names: list[str]) -> np.ndarray:
    """Make one complex column of each pair such as x_real, x_imag."""
    pairs = len(names) % 2 == 0 and all(
        (stem := re.fullmatch(r"(.*[\W_]|)re(al)?", real))
        and imag in (f"{stem[1]}im", f"{stem[1]}imag", f"{stem[1]}imaginary")
        for real, imag in zip(names[::2], names[1::2], strict=True)
    )
    return values[:, ::2] + 1j * values[:, 1::2] if pairs else values


def _order(given: list[str], n: int, labels: Sequence[str] | None) -> np.ndarray:
    """For each row of the matrix, the row of the file that belongs to it."""
    if labels is None:
        numbers = [plain_numeral(label) for label in given]
        if not all(map(str.isdecimal, numbers)):
            return np.arange(len(given))  # names, with nothing to match them to
        first = 0 if "0" in numbers else 1
        labels = [str(number) for number in range(first, first + n)]
    place = {label: row for row, label in enumerate(labels)}
    order = np.full(n, -1)
    for row, label in enumerate(given):
        for spelling in (unprotect(label), label, plain_numeral(label)):
            if spelling in place:
                break
        else:
            raise InputError(f"{excerpt(label)} is not a node or row of the matrix.")
        if order[place[spelling]] >= 0:
            raise InputError(f"the label {excerpt(spelling)} is on more than one row.")
        order[place[spelling]] = row
    if (missing := np.flatnonzero(order < 0)).size:
        raise InputError(
            f"it has no value for {missing.size} of the {n} nodes, the first being "
            f"{excerpt(labels[missing[0]])}. List every node, with 0 where that is meant."
        )
    return order
