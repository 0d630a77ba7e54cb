"""Matrix Market files: coordinate and array form, with every field and symmetry."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.matrix_file import MatrixFile, excerpt
from rbk_cli.files.source import Source
from rbk_cli.files.text.cells import Cells, count_rows, data_lines, read_cells
from rbk_cli.files.text.columns import Block, CellKind, read_columns
from rbk_cli.memory import require_memory

BANNER = re.compile(r"^[ \t]*%+\s*matrix\s*market\s+(matrix|vector)\b(.*)", re.I | re.M)

_SQUARE_SIZES = r"(\d{1,18}) \1 \d{1,18}"
_VALUES = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_MIRRORS = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conjugate}
_BYTES_PER_ENTRY = 64
_BYTES_PER_ROW = 40  # the row pointers, and the least that a solve needs


class _Header(NamedTuple):
    coordinate: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int
    line: int  # of the sizes


def starts_with_sizes(table: Cells) -> bool:
    """Whether a table is a square Matrix Market file that has lost its banner."""
    sizes, *rest = (row.cells for row in table.rows)
    if table.delimiter not in (None, "\t") or not re.fullmatch(_SQUARE_SIZES, " ".join(sizes)):
        return False
    n, entries = int(sizes[0]), int(sizes[2])
    indices = [cell for cells in rest for cell in cells[:2]]
    if not rest or not all(re.fullmatch(r"\d{1,18}", i) and 1 <= int(i) <= n for i in indices):
        return False
    narrower = all(len(cells) == 2 for cells in rest)  # so the first row is no edge like these
    if narrower or table.source.suffix == ".mtx":
        return True
    return count_rows(table.source, entries + 2) == entries + 1


def read_market(source: Source, undirected: bool = False) -> MatrixFile:
    """``undirected`` says that a file with no banner is symmetric."""
    header = _read_header(source, undirected)
    indices, values = _read_entries(source, header)
    if not header.coordinate:
        return MatrixFile(_dense(values, header), None, "mtx")
    notices = source.notices
    A = sparse.coo_array((values, tuple(indices)), shape=header.shape).tocsr()
    if repeats := len(values) - A.nnz:
        rule = "each counts once" if header.field == "pattern" else "their values are added"
        notices.append(f"Entries that repeat a position: {repeats}; {rule}.")
    del indices, values
    if header.field == "pattern":
        A.data[:] = 1
    if header.symmetry != "general":
        A = _mirrored(A, header.symmetry, notices)
    return MatrixFile(A, None, "mtx")


def _banner_words(source: Source, undirected: bool) -> list[str]:
    """The form, field and symmetry, as the banner states them or as they must be assumed."""
    if banner := BANNER.search(source.opening()):
        if banner[1].lower() == "matrix" and len(words := banner[2].lower().split()) > 1:
            return words
    elif starts_with_sizes(table := read_cells(source)):
        sizes, entry = table.rows[:2]
        field = {2: "pattern", 4: "complex"}.get(len(entry.cells), "real")
        words = ["coordinate", field, "symmetric" if undirected else "general"]
        source.notices.append(
            f"There is no Matrix Market banner. Line {sizes.line}, {sizes.excerpt()}, is read as "
            f"the size line, and the matrix as '{' '.join(words)}'."
        )
        return words
    raise InputError(
        "line 1: expected a banner such as '%%MatrixMarket matrix coordinate real general', or "
        "the size line of a square matrix. If this is an edge list, pass --format edges."
    )


def _read_header(source: Source, undirected: bool) -> _Header:
    words = _banner_words(source, undirected)
    form, field, symmetry = (*words, "general")[:3]
    for kind, word, choices in (
        ("form", form, ["coordinate", "array"]),
        ("field", field, [name for name in _VALUES if (form, name) != ("array", "pattern")]),
        ("symmetry", symmetry, ["general", *_MIRRORS]),
    ):
        if word not in choices:
            raise unknown_name(f"Matrix Market {kind}", word, choices)
    coordinate = form == "coordinate"
    line, text = next(data_lines(source), (0, ""))
    if not line:
        raise InputError("the file ends before the size line.")
    if not re.fullmatch(r"\d{1,30}" + r"\s+\d{1,30}" * (1 + coordinate), text):
        wanted = "rows, columns and entries" if coordinate else "rows and columns"
        raise InputError(f"line {line}: expected the size line ({wanted}), found {excerpt(text)}.")
    rows, columns, *stated = map(int, text.split())
    if symmetry != "general" and rows != columns:
        raise InputError(f"line {line}: a {symmetry} matrix cannot be {rows} × {columns}.")
    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    entries = stated[0] if stated else rows * columns if symmetry == "general" else triangle
    per_entry = (_BYTES_PER_ENTRY if coordinate else 16) * (1 + (symmetry != "general"))
    require_memory(
        entries * per_entry * (1 + (field == "complex")) + max(rows, columns) * _BYTES_PER_ROW,
        f"line {line}: a {rows} × {columns} matrix with {entries} entries",
    )
    return _Header(coordinate, field, symmetry, (rows, columns), entries, line)


def _read_entries(source: Source, header: _Header) -> tuple[np.ndarray, np.ndarray]:
    """Indices from 0, of shape (2, entries) or (0, entries), and values."""
    index_count = 2 if header.coordinate else 0
    kinds = [CellKind.INDEX] * index_count + [CellKind.NUMBER] * _VALUES[header.field]
    room = header.entries if header.coordinate else header.shape[0] * header.shape[1]
    indices = np.empty((index_count, room), sparse.get_index_dtype(maxval=max(header.shape)))
    values = np.empty(room, complex if header.field == "complex" else float)
    count, last = 0, header.line
    for block in read_columns(source, None, header.line + 1, kinds):
        numbers, end = block.numbers, count + len(block.lines)
        if end > room:
            raise InputError(
                f"line {block.lines[room - count]}: more than the {header.entries} entries "
                f"that the size line (line {header.line}) states."
            )
        if np.iscomplexobj(numbers):
            line = block.lines[int(numbers.imag.any(axis=1).argmax())]
            raise InputError(f"line {line}: write a complex value as two numbers, without i or j.")
        if header.coordinate:
            indices[:, count:end] = _checked_indices(block, header).T - 1
        if header.field == "complex":
            values[count:end] = numbers[:, -2] + 1j * numbers[:, -1]
        else:
            values[count:end] = 1 if header.field == "pattern" else numbers[:, -1]
        count, last = end, block.lines[-1] if block.lines else last
    if count not in (header.entries, room):
        raise InputError(
            f"the file ends at line {last} after {count} entries, but the size line "
            f"(line {header.line}) states {header.entries}. Was it cut short?"
        )
    return indices, values[:count]


def _checked_indices(block: Block, header: _Header) -> np.ndarray:
    indices = block.numbers[:, :2]
    bad = ((indices < 1) | (indices > header.shape) | (indices != np.floor(indices))).any(axis=1)
    if bad.any():
        row, column = indices[bad.argmax()]
        raise InputError(
            f"line {block.lines[bad.argmax()]}: index ({row:.15g}, {column:.15g}) is out of range. "
            f"The size line (line {header.line}) states {header.shape[0]} × {header.shape[1]}, "
            "and indices are whole numbers from 1."
        )
    return indices


def _dense(values: np.ndarray, header: _Header) -> np.ndarray:
    rows, columns = header.shape
    if len(values) == rows * columns:
        A = values.reshape(columns, rows).T
        if header.symmetry != "general":
            row, column = np.tril_indices(rows, 0 if header.symmetry == "skew-symmetric" else -1)
            _require_agreement(row, column, A[row, column], A[column, row], header.symmetry)
        return A
    A = np.zeros(header.shape, values.dtype)
    column, row = np.triu_indices(rows, 1 if header.symmetry == "skew-symmetric" else 0)
    A[column, row] = _MIRRORS[header.symmetry](values)
    A[row, column] = values
    return A


def _mirrored(A: sparse.csr_array, symmetry: str, notices: list[str]) -> sparse.csr_array:
    """Complete A from one triangle, or from entries in both that agree."""
    entries = A.tocoo()
    row, column, values = entries.row, entries.col, entries.data
    lower, upper = np.flatnonzero(row > column), np.flatnonzero(row < column)
    alone = row != column
    if symmetry == "skew-symmetric":
        diagonal = values[~alone]
        _require_agreement(row[~alone], column[~alone], diagonal, diagonal, symmetry)
    if lower.size and upper.size:
        pair = np.maximum(row, column).astype(np.int64) * A.shape[0] + np.minimum(row, column)
        _, i, j = np.intersect1d(pair[lower], pair[upper], assume_unique=True, return_indices=True)
        lower, upper = lower[i], upper[j]
        _require_agreement(row[lower], column[lower], values[lower], values[upper], symmetry)
        alone[lower] = alone[upper] = False
        if lower.size:
            notices.append(f"Pairs listed in both triangles: {lower.size}; each counts once.")
    mirror = (_MIRRORS[symmetry](values[alone]), (column[alone], row[alone]))
    return A + sparse.csr_array(mirror, shape=A.shape)


def _require_agreement(
    row: np.ndarray, column: np.ndarray, values: np.ndarray, opposite: np.ndarray, symmetry: str
) -> None:
    differ = np.flatnonzero(values != _MIRRORS[symmetry](opposite))
    if differ.size:
        k = differ[0]
        i, j = row[k] + 1, column[k] + 1
        other = f" and entry ({j}, {i}) is {opposite[k]}" if i != j else ""
        raise InputError(
            f"the banner says {symmetry}, but entry ({i}, {j}) is {values[k]}{other}. "
            "Correct the entries, or change the banner to general."
        )
