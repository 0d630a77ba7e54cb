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
from rbk_cli.files.matrix_file import counted, excerpt, row_numbers
from rbk_cli.files.readers.dense import column_kinds, read_grid
from rbk_cli.files.readers.pick_array import checked_in_double, describe_shape, require_room
from rbk_cli.files.text.cells import count_rows, read_cells
from rbk_cli.files.text.columns import CellKind
from rbk_cli.files.text.names import are_automatic, counts, match_labels, plain_numeral
from rbk_cli.files.text.table import Table, find_table, has_whole_floats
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
            b = _read_table(find_table(read_cells(source), nodes=labels or ()), n, labels)
        elif format in ("mtx", "mat", "npy", "npz"):
            b = read_array(source, format, n).A
        else:
            raise InputError("a right-hand side must be a table, or mtx, mat, npy or npz.")
        if b.shape != (1, n) and (b.shape[:1] != (n,) or b.ndim > 2 or 0 in b.shape):
            raise InputError(
                f"it holds {describe_shape(b.shape)} numbers, but the matrix needs {n} rows, "
                "with one column for each right-hand side."
            )
        if isinstance(b, sparse.csr_array):
            require_room(b.shape, b.dtype)
            b = b.toarray()
        b = checked_in_double(b).reshape(n, -1)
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
    return np.eye(1, n, row_of(name, n, labels))[0]


def row_of(name: str, n: int, labels: Sequence[str] | None) -> int:
    """Of the node with this label, or else of the row with this number from 1."""
    names = (row_numbers(n) if labels is None else labels)[:]
    if (row := match_labels([name], names)[0]) is not None:
        return row
    if labels is None:
        raise InputError(f"the matrix has no labels, so give a row from 1 to {n}, not {name!r}.")
    alike = get_close_matches(name, names[:_MOST_COMPARED], n=1)
    hint = f"Did you mean {excerpt(alike[0])}?" if alike else f"The first is {excerpt(names[0])}."
    raise InputError(f"the graph has no node {name!r}. {hint}")


def _read_table(table: Table, n: int, labels: Sequence[str] | None) -> np.ndarray:
    first, *rest = table.rows
    numbered = not table.header and counts(first.cells, (0,)) and has_whole_floats(table)
    if numbered and count_rows(table.source, n + 1) != n:  # pandas' header, 0,1,2
        table = replace(table, names=first.cells, rows=rest, header=first)
    kinds = column_kinds(table)
    if labels is not None and CellKind.LABEL not in kinds and _starts_with_ids(table, n, labels):
        kinds[0] = CellKind.LABEL
    elif not table.header and table.delimiter == "," and rest and not table.source.delimiter:
        rows = [",".join(row.cells) for row in table.rows]
        if all(re.fullmatch(r"[-−]?\d+,\d+([eE][+-]?\d+)?", row) for row in rows):
            raise InputError(
                f"line {first.line}: {excerpt(rows[0])} could be two columns, or one "
                f"number with a decimal comma. {_ADD_HEADER}"
            )
    values, given, names = read_grid(table, kinds, labels or ())
    if names and labels and not given and len(values) == 1 < n and not are_automatic(names):
        values, given = values.T, names  # one row, with the labels above it
    elif names:
        values = _join_parts(values, [name.lower() for name in names])
    return values if given is None else _placed(values, given, n, labels, table.source.notices)


def _starts_with_ids(table: Table, n: int, labels: Sequence[str]) -> bool:
    """Whether a first column of numbers names the nodes: most are distinct, known ids."""
    rows = table.rows
    if len(table.names) < 2 or re.fullmatch(r"(?i)(b|x|rhs)\d.*", table.names[0]):
        return False
    if len(rows) == 1 and len(table.names) == n:  # a row of values
        return False

    def holds_ids(place: int) -> bool:
        ids = set(map(plain_numeral, table.column(place)))
        indicator = ids <= {"0", "1"} and len(rows) > 2
        return not indicator and 2 * len(ids.intersection(labels[:])) > len(rows)

    # Values alone must fill all n rows.
    if not table.header and holds_ids(0) and holds_ids(1) and count_rows(table.source, n) == n:
        raise InputError(f"the first column could be node ids or values. {_ADD_HEADER}")
    return holds_ids(0)


def _join_parts(values: np.ndarray, names: list[str]) -> np.ndarray:
    """Make one complex column of each pair such as x_real, x_imag."""
    pairs = len(names) % 2 == 0 and all(
        (stem := re.fullmatch(r"(.*[\W_]|)re(al)?", real))
        and imag in (f"{stem[1]}im", f"{stem[1]}imag", f"{stem[1]}imaginary")
        for real, imag in zip(names[::2], names[1::2], strict=True)
    )
    return values[:, ::2] + 1j * values[:, 1::2] if pairs else values


def _placed(
    values: np.ndarray, given: list[str], n: int, labels: Sequence[str] | None, notices: list[str]
) -> np.ndarray:
    """Each row of values at its label, and 0 elsewhere."""
    if labels is None:
        numbers = set(map(plain_numeral, given))
        if not all(map(str.isdecimal, numbers)):
            return values  # names, with nothing to match them to
        if not numbers & {"0", str(n)}:
            raise InputError(
                "the matrix has no labels, and these rows could count from 0 or from 1. "
                f"List row 0 for the one, or row {n} for the other, if only with the value 0."
            )
        first = 0 if "0" in numbers else 1
        labels = [str(number) for number in range(first, first + n)]
    b, listed = np.zeros((n, values.shape[1]), values.dtype), np.zeros(n, bool)
    for label, row, value in zip(given, match_labels(given, labels), values, strict=True):
        if row is None:
            raise InputError(f"{excerpt(label)} is not a node or row of the matrix.")
        if listed[row]:
            raise InputError(f"the label {excerpt(label)} is on more than one row.")
        b[row], listed[row] = value, True
    if len(given) < n:
        notices.append(f"b is 0 at the {counted(n - len(given), 'node')} that the file leaves out.")
    return b
