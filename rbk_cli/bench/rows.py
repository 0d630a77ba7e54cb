"""What the benchmark saves: a row for each contender in each case."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from rbk_cli.store.typed_csv import COUNT, REAL, TEXT, WHOLE, read_sheet

# "wrong": the true error is too large. "stopped": out of time. "failed": it raised an error.
# "none found": a search for a right setting ended without one.
Ending = Literal["right", "wrong", "stopped", "failed", "none found", "unchecked"]

RBK = "rbk"
POLYNOMIAL = "rbk, polynomial route"
EXPM_MULTIPLY = "expm_multiply"
KRYLOV_DEFAULT = "SciPy Krylov, default"
KRYLOV_TUNED = "SciPy Krylov, tuned"
QUSPIN = "QuSpin"
EIGH = "eigh"
CHOLESKY = "Cholesky"
SPSOLVE = "spsolve"
CG = "A loop of cg"
IMATE = "imate"
NETWORKX = "networkx"
ALL_OF_F = {"exp": "expm", "sqrt": "sqrtm", "log": "logm", "inv": "inv", "invsqrt": "inv of sqrtm"}
DIRECT = (EIGH, CHOLESKY, SPSOLVE, *ALL_OF_F.values())  # no job has two of these
PEERS = (EXPM_MULTIPLY, QUSPIN, KRYLOV_DEFAULT, KRYLOV_TUNED, CG, IMATE, NETWORKX, *DIRECT)


@dataclass(frozen=True)
class Row:
    """A number that does not apply is NaN. ``setting`` holds rbk's route, or a peer's options."""

    part: str
    case: str
    n: int
    contender: str
    seconds: float
    ell: float = math.nan
    passes: float = math.nan
    rel_error: float = math.nan
    peak_bytes: float = math.nan
    setting: str = "none"
    outcome: Ending = "unchecked"
    fastest: float = math.nan  # of the rounds whose median is `seconds`
    upper_quartile: float = math.nan


COLUMNS = {
    "part": TEXT,
    "case": TEXT,
    "n": WHOLE,
    "contender": TEXT,
    "seconds": REAL,
    "ell": COUNT,
    "passes": COUNT,
    "rel_error": REAL,
    "peak_bytes": COUNT,
    "setting": TEXT,
    "outcome": TEXT,
    "fastest": REAL,
    "upper_quartile": REAL,
}


def read_rows(folder: Path) -> pd.DataFrame:
    return read_sheet(folder / "bench.csv", COLUMNS).frame()
