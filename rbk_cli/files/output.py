"""Write a result as CSV, .npy, Matrix Market or MAT."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io

from rbk_cli.errors import InputError
from rbk_cli.files.atomic import atomic_write, require_writable
from rbk_cli.files.matrix_file import IntegerLabels, row_numbers
from rbk_cli.files.text.cells import is_comment
from rbk_cli.files.text.formula_guard import protect
from rbk_cli.files.unpack import split_member

MAX_MAT_BYTES = 2**31  # of one variable in version 5

_CELLS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Solution:
    """x has shape (n,) or (n, k), after a leading axis if there are several t."""

    x: np.ndarray
    t: Sequence[complex]
    labels: Sequence[str] | None = None

    def columns(self) -> tuple[list[str], np.ndarray]:
        """Names and values of an n-row table: every right-hand side for the first t, and so on."""
        x = self.x if len(self.t) > 1 else self.x[np.newaxis]
        sides = ["x"] if x.ndim == 2 else [f"x{k + 1}" for k in range(x.shape[2])]
        times = [f"(t={_shortest(t)})" for t in self.t] if len(self.t) > 1 else [""]
        names = [side + time for time in times for side in sides]
        return names, np.moveaxis(x, 0, 1).reshape(x.shape[1], len(names))

    def real_columns(self) -> tuple[list[str], np.ndarray]:
        names, values = self.columns()
        if not np.iscomplexobj(values):
            return names, values
        names = [f"{name}_{part}" for name in names for part in ("real", "imag")]
        return names, np.ascontiguousarray(values, complex).view(float)

    def largest(self, count: int) -> np.ndarray:
        """The rows with the largest values in the first column, in order; by modulus if complex."""
        first = self.columns()[1][:, 0]
        return np.argsort(-(np.abs(first) if first.imag.any() else first.real), kind="stable")[
            :count
        ]

    def only(self, rows: np.ndarray) -> "Solution":
        axis = int(len(self.t) > 1)
        labels = labels_of(self.labels, self.x.shape[axis], rows)
        return Solution(self.x.take(rows, axis), self.t, labels)


class Traces(Solution):
    """x has a row for each t: that t, the trace and its error."""

    def columns(self) -> tuple[list[str], np.ndarray]:
        return ["t", "trace", "error"], self.x

    def real_columns(self) -> tuple[list[str], np.ndarray]:
        names, values = super().real_columns()
        return ([*names[:4], "error"], values[:, :5]) if len(names) > 3 else (names, values)


def labels_of(labels: Sequence[str] | None, n: int, rows: np.ndarray) -> Sequence[str]:
    labels = row_numbers(n) if labels is None else labels
    if isinstance(labels, IntegerLabels):
        return IntegerLabels(labels.ids[rows])
    return [labels[row] for row in rows]


def check_output(path: Path, inputs: Iterable[str]) -> None:
    """Refuse a path that could not take the result, or that is one of the inputs."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder.")
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(_WRITERS)}.")
    require_writable(path)
    for file, _ in map(split_member, inputs):
        if path.exists() and file.exists() and path.samefile(file):
            raise InputError(f"cannot write {path}: it is an input. Choose another name.")


def check_fit(path: Path, numbers: int, labelled: bool) -> list[str]:
    """Refuse a result too large for its format. Return notices of what the format drops."""
    suffix = path.suffix.lower()
    if suffix == ".mat" and 16 * numbers >= MAX_MAT_BYTES:
        raise InputError(f"cannot write {path}: the result is too large for MAT. Use .npy.")
    if labelled and suffix in (".npy", ".mtx"):
        return [f"{suffix} has no place for the rows' labels; .csv and .mat keep them."]
    return []


def write_solution(path: Path, solution: Solution) -> None:
    with atomic_write(path) as file:
        _WRITERS[path.suffix.lower()](file, solution)


def write_csv(file: BinaryIO, solution: Solution) -> None:
    """UTF-8, with every digit. A complex column becomes two, so that spreadsheets can read it."""
    names, values = solution.real_columns()
    labels = solution.labels
    file.write((",".join(["node"] * (labels is not None) + names) + "\n").encode())
    step = max(1, _CELLS_AT_ONCE // len(names))
    for start in range(0, len(values), step):
        columns = values[start : start + step].T.tolist()
        quote_all = False
        if labels is not None:
            cells = [protect(label) for label in labels[start : start + step]]
            # Quotes keep a label from being read back as a comment or as several cells.
            quote_all = any(is_comment(cell) or ";" in cell or "\t" in cell for cell in cells)
            columns.insert(0, cells)
        text = io.StringIO()
        writer = csv.writer(
            text,
            lineterminator="\n",
            quoting=csv.QUOTE_NONNUMERIC if quote_all else csv.QUOTE_MINIMAL,
        )
        writer.writerows(zip(*columns, strict=True))
        file.write(text.getvalue().encode(errors="backslashreplace"))


def _write_npy(file: BinaryIO, solution: Solution) -> None:
    np.save(file, solution.x, allow_pickle=False)


def _write_market(file: BinaryIO, solution: Solution) -> None:
    names, values = solution.columns()
    scipy.io.mmwrite(file, values, comment=f" columns: {' '.join(names)}", symmetry="general")


def _write_mat(file: BinaryIO, solution: Solution) -> None:
    variables = {"x": solution.columns()[1], "t": np.array([solution.t])}
    if isinstance(solution.labels, IntegerLabels):
        variables["labels"] = solution.labels.ids
    elif solution.labels is not None:
        variables["labels"] = np.array(solution.labels, dtype=object)
    scipy.io.savemat(file, variables, oned_as="column")


def _shortest(t: complex) -> str:
    """
    >>> [_shortest(t) for t in (2.0, 0.1, -5j, 1 + 2j)]
    ['2', '0.1', '-5j', '1+2j']
    """
    text = repr(complex(t) + 0).strip("()")
    return text.removesuffix("+0j") if t else "0"


_WRITERS: dict[str, Callable[[BinaryIO, Solution], None]] = {
    ".csv": write_csv,
    ".npy": _write_npy,
    ".mtx": _write_market,
    ".mat": _write_mat,
}
