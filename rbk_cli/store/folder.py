"""The one writer of a result folder. ``schema`` says what makes a row count as saved."""

import json
import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rbk_cli.errors import InputError, RunError
from rbk_cli.files.atomic import atomic_write
from rbk_cli.store.machine import Environment
from rbk_cli.store.schema import (
    FAILURE_COLUMNS,
    FAILURES,
    HISTORY,
    HISTORY_COLUMNS,
    MANIFEST,
    PASS_COLUMNS,
    PASSES,
    RUN_COLUMNS,
    RUNS,
    SUMMARY,
    TRUE_ERROR_COLUMNS,
    TRUE_ERRORS,
    VERSION_MARK,
    read_manifest,
    read_saved,
)
from rbk_cli.store.summary import format_summary
from rbk_cli.store.typed_csv import Columns, format_header, format_rows

_Addition = tuple[str, Columns, list[dict[str, Any]]]  # a file, its columns, and new rows


@dataclass(frozen=True)
class Measurement:
    """What one solve adds to a result folder."""

    row: dict[str, Any]
    history: list[dict[str, Any]]
    """A row for each step, with the columns of all files that have one."""
    environment: Environment
    problem: dict[str, Any]
    failure: str = ""
    tracked: bool = False

    @property
    def true_errors(self) -> list[dict[str, Any]]:
        return self.history if self.tracked else []


@dataclass(frozen=True)
class Saved:
    """The ids of a folder's solves, and of those with steps whose true error is not recorded."""

    solves: set[str] = field(default_factory=set)
    untracked: set[str] = field(default_factory=set)

    def has(self, run_id: str, true_errors: bool) -> bool:
        return run_id in self.solves and not (true_errors and run_id in self.untracked)


def find_saved(folder: Path) -> Saved:
    """The solves in a folder. Refuses a folder to which rows could not be added safely."""
    sheets = read_saved(folder)
    for sheet in sheets:
        sheet.frame()
        if list(sheet.cells) != list(sheet.columns):
            raise InputError(
                f"columns were added to {sheet.path}, or moved, so rbk will not add rows to it. "
                "Restore the file, or use another --out."
            )
    if (folder / SUMMARY).exists() and not any((folder / f).exists() for f in (RUNS, MANIFEST)):
        raise InputError(f"{folder / SUMMARY} is not rbk's and would be lost. Use another --out.")
    untracked = set(sheets.history.cells["run_id"]) - set(sheets.true_errors.cells["run_id"])
    return Saved(set(sheets.runs.cells["run_id"]), untracked)


class Store:
    """Appends solves to a locked folder. ``open_store`` makes one."""

    def __init__(self, folder: Path, command: str, cluster: bool) -> None:
        self.manifest = read_manifest(folder)
        self.saved = find_saved(folder)
        self._folder = folder
        self._files = ExitStack()
        self._tails: dict[str, FileIO] = {}
        self._key = f"inv-{secrets.token_hex(5)}"
        self._invocation: dict = {
            "command": command,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "cluster": cluster,
            "environments": [],
            "problems": {},
        }

    def tidy(self, drop: Collection[str] = ()) -> None:
        """Remove what an interrupted writer left unfinished, and the solves in ``drop``."""
        with self._writing():
            solves = self.saved.solves
            solves.difference_update(drop)
            # runs.csv goes first: without its line there, a solve's other lines are ignored.
            for sheet in read_saved(self._folder):
                if sheet.path.name in (RUNS, HISTORY) or sheet.path.exists():
                    _replace(sheet.path, sheet.only(sheet.cells["run_id"].isin(solves)).content())

    def add(self, outcome: Measurement) -> None:
        """Save one solve whole, or not at all. One that is saved gains only its true errors."""
        run_id = outcome.row["run_id"]
        if self.saved.has(run_id, bool(outcome.true_errors)):
            return
        additions: list[_Addition] = [(TRUE_ERRORS, TRUE_ERROR_COLUMNS, outcome.true_errors)]
        with self._writing():
            if run_id not in self.saved.solves:
                failures = [{"run_id": run_id, "cause": outcome.failure}] if outcome.failure else []
                passes = [step for step in outcome.history if step["passes"] != step["step"]]
                additions += [
                    (PASSES, PASS_COLUMNS, passes),
                    (FAILURES, FAILURE_COLUMNS, failures),
                    (HISTORY, HISTORY_COLUMNS, outcome.history),
                    (RUNS, RUN_COLUMNS, [outcome.row | {"invocation": self._key}]),
                ]
                self._describe(outcome)
            self._append(additions)
        self.saved.solves.add(run_id)
        if outcome.history and not outcome.true_errors:
            self.saved.untracked.add(run_id)
        else:
            self.saved.untracked.discard(run_id)

    def note(self, key: str, facts: dict[str, Any]) -> None:
        """Add to what the manifest says of this command."""
        self._invocation.setdefault(key, {}).update(facts)
        with self._writing():
            self._save_manifest()

    def recall(self, families: dict[str, str]) -> None:
        """Note that this command asked for these saved problems, by fingerprint and family."""
        for invocation in list(self.manifest["invocations"].values()):
            for key, problem in list(invocation.get("problems", {}).items()):
                if family := families.get(key.partition(VERSION_MARK)[0]):
                    self._invocation["problems"][key] = problem | {"family": family}
        with self._writing():
            self._save_manifest()

    def close(self) -> None:
        """Flush the rows to the disk, and bring ``summary.csv`` up to date with them."""
        with self._writing():
            with self._files:
                for file in self._tails.values():
                    os.fsync(file.fileno())
            if (self._folder / RUNS).exists():
                runs = read_saved(self._folder).runs
                _replace(self._folder / SUMMARY, format_summary(runs.frame()))

    def _describe(self, outcome: Measurement) -> None:
        """Put in the manifest whatever the row refers to, before the row is written."""
        key, fingerprint = outcome.row["environment"], outcome.row["fingerprint"]
        environments, problems = self._invocation["environments"], self._invocation["problems"]
        if key in environments and fingerprint in problems:
            return
        environments[:] = sorted({*environments, key})
        problems[fingerprint] = outcome.problem
        self.manifest["environments"][key] = outcome.environment
        self._save_manifest()

    def _save_manifest(self) -> None:
        self.manifest["invocations"][self._key] = self._invocation
        _replace(self._folder / MANIFEST, json.dumps(self.manifest, indent=2).encode() + b"\n")

    def _append(self, additions: list[_Addition]) -> None:
        parts = [
            (self._tail(name, columns), format_rows(columns, rows))
            for name, columns, rows in additions
            if rows
        ]
        ends = [(file, file.tell()) for file, _ in parts]
        try:
            for file, content in parts:
                while content:
                    content = content[file.write(content) :]
        except BaseException:  # a full disk or Ctrl-C
            with suppress(OSError):
                for file, end in reversed(ends):
                    file.truncate(end)
            raise

    def _tail(self, name: str, columns: Columns) -> FileIO:
        if name not in self._tails:
            if not (path := self._folder / name).exists():
                _replace(path, format_header(columns))
            self._tails[name] = self._files.enter_context(FileIO(path, "a"))
        return self._tails[name]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RunError) as error:
            cause = getattr(error.__cause__ or error, "strerror", None) or error
            raise RunError(
                f"cannot write to {self._folder}: {cause}. The {len(self.saved.solves)} solves "
                "saved so far are safe; once that is mended, repeat the command with --resume."
            ) from error


@contextmanager
def open_store(folder: Path, command: str, *, cluster: bool) -> Iterator[Store]:
    """Lock ``folder`` for writing. The system frees the lock however the process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise RunError(
            f"another rbk command is writing to {folder}. Wait for it, or use another --out."
        ) from None
    with lock:
        store = Store(folder, command, cluster)
        try:
            yield store
        except BaseException:
            with suppress(RunError, InputError):  # the first failure is the one to report
                store.close()
            raise
        store.close()


def _replace(path: Path, content: bytes) -> None:
    """Give ``path`` this content, with no need for free space if it only loses its tail."""
    if path.exists() and (old := path.read_bytes()).startswith(content):
        if old != content:
            os.truncate(path, len(content))
        return
    with atomic_write(path) as file:
        file.write(content)
