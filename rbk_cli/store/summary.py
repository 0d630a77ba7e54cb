"""Statistics over repetitions, and ``summary.csv``."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbk_cli.store.schema import (
    RUN_COLUMNS,
    SETTING_COLUMNS,
    STATUSES,
)
from rbk_cli.store.typed_csv import REAL, format_header, format_rows

CASE = [*SETTING_COLUMNS, "method", "ell"]
_MEASURES = ("steps", "rdbi", "rel_error", "time_s")


def _sample_sd(values: np.ndarray, axis: int = 0) -> Any:
    """Measured from the first value, so that equal values give exactly 0. NaN for one value."""
    if values.shape[axis] < 2:
        return np.sum(values, axis=axis) * math.nan
    return np.std(values - values.take([0], axis=axis), axis=axis, ddof=1)


# Each takes an array and ``axis``.
STATISTICS: dict[str, Callable[..., Any]] = {
    "min": np.min,
    "median": np.median,
    "max": np.max,
    "mean": np.mean,
    "sd": _sample_sd,
}


def five_statistics(values: ArrayLike) -> dict[str, float]:
    """The statistics of the values that are not NaN.

    >>> five_statistics([1, 2, math.nan, 3])
    {'min': 1.0, 'median': 2.0, 'max': 3.0, 'mean': 2.0, 'sd': 1.0}
    """
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    with np.errstate(invalid="ignore", over="ignore"):
        return {
            name: float(of(known)) if known.size else math.nan for name, of in STATISTICS.items()
        }


def summarize(runs: pd.DataFrame, measures: Sequence[str] = _MEASURES) -> pd.DataFrame:
    """A row for each setting, method and ℓ, with counts by status and five statistics."""
    counts = [f"runs_{status}" for status in STATUSES]
    measured = [f"{measure}_{name}" for measure in measures for name in STATISTICS]
    rows = []
    for key, case in runs.groupby(CASE):
        row = [*key, len(case), *((case["status"] == status).sum() for status in STATUSES)]
        for measure in measures:
            row += five_statistics(case[measure]).values()
        rows.append(row)
    return pd.DataFrame(rows, columns=[*CASE, "runs", *counts, *measured])


def format_summary(runs: pd.DataFrame) -> bytes:
    """The content of ``summary.csv``."""
    summary = summarize(runs)
    columns = {
        name: RUN_COLUMNS["rep"] if name.startswith("runs") else RUN_COLUMNS.get(name, REAL)
        for name in summary.columns
    }
    return format_header(columns) + format_rows(columns, summary.to_dict("records"))
