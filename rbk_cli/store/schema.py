"""The result folder, format version 1: its columns, and how to read it.

A solve counts as saved once its line in ``runs.csv`` is whole. That line is written after the
solve's lines in the other files and ends with a ``run_id`` of fixed length, so a reader can tell
what an interrupted writer left unfinished, and leaves it out.
"""

import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.store.typed_csv import (
    COUNT,
    REAL,
    TEXT,
    WHOLE,
    Columns,
    ColumnType,
    Sheet,
    keyword,
    read_sheet,
)

FORMAT_VERSION = 1
RUNS, HISTORY, SUMMARY, MANIFEST = "runs.csv", "history.csv", "summary.csv", "manifest.json"
# These are made when they are first needed.
TRUE_ERRORS, FAILURES, PASSES = "true_errors.csv", "failures.csv", "passes.csv"
RUN_ID_LENGTH = 17
_RUN_ID = re.compile(f"r[0-9a-f]{{{RUN_ID_LENGTH - 1}}}")

RETURNED = "returned"  # SciPy's methods and users' give x, and do not say whether they converged
EXHAUSTED = "exhausted"  # a start without b ran out of directions before its space held b
STATUSES = ("converged", "stagnated", "max_steps", "failed", RETURNED, EXHAUSTED)
NO_BLOCK_SIZE = 0  # in the column ell
VERSION_MARK = "+"  # in a fingerprint, between the problem's digest and a user's method's edition


def _write_scalar(number: complex) -> str:
    """The brackets keep a spreadsheet from taking a complex number for a formula."""
    return f"({number.real}{number.imag:+}j)" if number.imag else REAL.write(number.real)


def _read_scalar(cell: str) -> complex:
    return complex(cell) if "j" in cell else REAL.read(cell)


# The column is real unless one of its values is complex.
_SCALAR = ColumnType("a number", None, _write_scalar, _read_scalar)

RUN_COLUMNS = {
    "problem": TEXT,
    "n": WHOLE,
    "method": TEXT,
    "ell": WHOLE,
    "rep": WHOLE,
    "seed": WHOLE,
    "steps": COUNT,
    "rdbi": REAL,
    "rel_error": REAL,
    "time_s": REAL,
    "status": keyword("a status", "|".join(STATUSES)),
    "matvecs": COUNT,
    "function": TEXT,
    "t": _SCALAR,
    "shift": _SCALAR,
    "rhs": TEXT,
    "tol": REAL,
    "max_steps": WHOLE,
    "reorth": TEXT,
    "kernel": TEXT,
    "start": TEXT,
    "max_basis": WHOLE,  # 0 for no cap, since pandas drops groups with an empty key
    "threads": WHOLE,
    "fingerprint": TEXT,
    "environment": TEXT,
    "invocation": TEXT,
    "run_id": keyword("a run id", _RUN_ID.pattern),
}
HISTORY_COLUMNS = {"run_id": RUN_COLUMNS["run_id"], "step": WHOLE, "rdbi": REAL, "elapsed_s": REAL}
# These lines may be added to a solve that is already saved, so they too end with the id.
TRUE_ERROR_COLUMNS = {"step": WHOLE, "rel_error": REAL, "run_id": RUN_COLUMNS["run_id"]}
PASS_COLUMNS = {"run_id": RUN_COLUMNS["run_id"], "step": WHOLE, "passes": WHOLE}
FAILURE_COLUMNS = {"run_id": RUN_COLUMNS["run_id"], "cause": TEXT}

# Rows may be pooled only if they agree in these, and in method and ell.
SETTING_COLUMNS = [
    "problem",
    "n",
    "seed",
    "function",
    "t",
    "shift",
    "rhs",
    "tol",
    "max_steps",
    "reorth",
    "kernel",
    "start",
    "max_basis",
    "threads",
    "fingerprint",
    "environment",
]
# Rows that agree in these pose one problem. If their fingerprints differ at one n, it was edited.
POSED = ["problem", "seed", "function", "t", "shift", "rhs"]
# The settings that take lists. Those of the method give further cases on one problem.
OF_PROBLEM = ["n", "tol", "function", "t", "shift", "rhs"]
OF_METHOD = ["reorth", "start", "kernel"]
PAPER_SETTINGS = {"reorth": "none", "start": "with-b", "kernel": "full", "max_basis": 0}


@dataclass(frozen=True)
class Results:
    """A row per solve, the tables that ``run_id`` joins to it, and the manifest."""

    runs: pd.DataFrame
    history: pd.DataFrame
    true_errors: pd.DataFrame
    failures: pd.DataFrame
    passes: pd.DataFrame
    manifest: dict[str, Any]

    @property
    def steps(self) -> pd.DataFrame:
        """The history, with the true error where it was tracked, and the passes over A."""
        steps = self.history
        for more in (self.true_errors, self.passes):
            steps = steps.merge(more, how="left", on=["run_id", "step"])
        return steps.assign(passes=steps["passes"].fillna(steps["step"]).astype(int))


class Sheets(NamedTuple):
    runs: Sheet
    history: Sheet
    true_errors: Sheet
    failures: Sheet
    passes: Sheet


def problem_fingerprints(runs: pd.DataFrame) -> pd.Series:
    return runs["fingerprint"].map(lambda text: text.partition(VERSION_MARK)[0])


def described_problems(manifest: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By the problem's own fingerprint: what the last command on it noted."""
    return {
        fingerprint.partition(VERSION_MARK)[0]: problem
        for invocation in manifest["invocations"].values()
        for fingerprint, problem in invocation.get("problems", {}).items()
    }


def side_by_side(runs: pd.DataFrame, versions: pd.Series | int = 0) -> pd.DataFrame:
    """The rows with the problem's own fingerprint, so that all methods share their settings.

    Of a user's method, only the newest edition on each of the problem's ``versions`` is kept.
    """
    edition = runs["fingerprint"].map(lambda text: text.partition(VERSION_MARK)[2])
    cases = runs.assign(edition=edition, version=versions).groupby([*POSED, "version", "method"])
    newest = runs[edition == cases["edition"].transform("last")]
    return newest.assign(fingerprint=problem_fingerprints(newest))


def find_result_folders(root: str | Path) -> list[Path]:
    """Every result folder at or under ``root``, in order of name."""
    return sorted(file.parent for file in Path(root).rglob(RUNS) if file.is_file())


def load_results(folder: str | Path) -> Results:
    """The saved solves. Safe while a sweep is writing, and after one was killed."""
    folder = Path(folder)
    if folder.name == RUNS and folder.is_file():
        folder = folder.parent
    read_manifest(folder)  # a newer format is refused before its columns are looked at
    if not (folder / RUNS).is_file():
        raise InputError(f"{folder} has no {RUNS}. `rbk run --out {folder}` makes one.")
    runs, history, true_errors, failures, passes = (sheet.frame() for sheet in read_saved(folder))
    return Results(runs, history, true_errors, failures, passes, read_manifest(folder))


def read_saved(folder: Path) -> Sheets:
    """The lines that belong to saved solves."""
    runs = read_sheet(folder / RUNS, RUN_COLUMNS, _RUN_ID.pattern)
    saved = runs.cells["run_id"]
    if (twice := saved.duplicated() & (saved != "")).any():
        raise runs.damaged(twice, f"the solve {saved[twice].iloc[0]} is listed twice")

    def belonging(name: str, columns: Columns) -> Sheet:
        """A line with a mangled id is kept, to be refused as damage and not dropped."""
        sheet = read_sheet(folder / name, columns, _RUN_ID.pattern)
        ids = sheet.cells["run_id"]
        mangled = [one for one in ids.unique() if not _RUN_ID.fullmatch(one)]
        return sheet.only(ids.isin([*saved, *mangled]))

    history = belonging(HISTORY, HISTORY_COLUMNS)
    errors = belonging(TRUE_ERRORS, TRUE_ERROR_COLUMNS)
    cut_short = Counter(history.cells["run_id"]) - Counter(errors.cells["run_id"])
    errors = errors.only(~errors.cells["run_id"].isin(cut_short))
    failures, passes = belonging(FAILURES, FAILURE_COLUMNS), belonging(PASSES, PASS_COLUMNS)
    return Sheets(runs, history, errors, failures, passes)


def read_manifest(folder: Path) -> dict[str, Any]:
    """The folder's manifest, or an empty one if it has none."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return {"format_version": FORMAT_VERSION, "environments": {}, "invocations": {}}
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}.") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has result format version {version}, but this rbk reads only up to "
            f"version {FORMAT_VERSION}. Upgrade rbk, or use another folder."
        )
    if version != FORMAT_VERSION or not all(
        isinstance(manifest.get(part), dict) for part in ("environments", "invocations")
    ):
        raise InputError(f"{path} is not the manifest of an rbk result folder.")
    return manifest
