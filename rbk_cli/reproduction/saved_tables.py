"""The tables that ``rbk reproduce`` keeps beside the solves of a result folder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rbk_cli.files.atomic import atomic_write
from rbk_cli.store.schema import RUN_COLUMNS
from rbk_cli.store.typed_csv import TEXT, WHOLE, format_header, format_rows, read_sheet


@dataclass(frozen=True)
class SavedTable:
    name: str
    columns: dict[str, Any]

    def load(self, folder: Path) -> pd.DataFrame:
        """The rows in ``folder``: none if it lacks the file."""
        return read_sheet(folder / self.name, self.columns).frame()

    def has(self, folder: Path, key: Mapping[str, Any]) -> bool:
        return bool((self.load(folder)[list(key)] == pd.Series(key)).all(axis="columns").any())

    def add(self, folder: Path, rows: Iterable[Mapping[str, Any]]) -> None:
        """Save all of ``rows`` or none."""
        every = [*self.load(folder).to_dict("records"), *rows]
        with atomic_write(folder / self.name) as file:
            file.write(format_header(self.columns) + format_rows(self.columns, every))


def _as_in_runs(names: str) -> dict[str, Any]:
    return {name: RUN_COLUMNS[name] for name in names.split()}


PRODUCTS = SavedTable(
    "products.csv", {"matrix": TEXT} | _as_in_runs("n kernel ell rep time_s threads environment")
)
STEPS = SavedTable(
    "steps.csv",
    {"study": TEXT} | _as_in_runs("problem n seed ell rep steps status rel_error environment"),
)
STUDIES = SavedTable(
    "studies.csv",
    {"study": TEXT, "process": WHOLE}
    | _as_in_runs("problem n seed method ell rep tol reorth steps status rdbi rel_error time_s")
    | _as_in_runs("threads environment"),
)

DECAY, SEEDS = "decay", "seeds"  # the studies in STEPS
SEVERAL_B, PROCESSES, RIVALS = "several-b", "processes", "rivals"  # and those in STUDIES
CORRECTED, UNCORRECTED, DECAY_SIZES = "corrected", "uncorrected", "decay-sizes"
WHOLE_H, CROWDED = "whole-h", "crowded-processes"


def study_rows(table: pd.DataFrame, study: str, environment: str) -> pd.DataFrame:
    """The rows of ``environment``, or else the newest: steps hardly depend on the machine."""
    rows = table[table["study"] == study].astype({"steps": float})
    own = rows[rows["environment"] == environment]
    return own if len(own) else rows[rows["environment"].isin(rows["environment"].tail(1))]
