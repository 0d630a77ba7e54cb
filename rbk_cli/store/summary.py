"""Statistics over repetitions: ``summary.csv``, and the table printed after a sweep."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbk_cli.gallery.values import short_number
from rbk_cli.paper.methods import METHODS
from rbk_cli.store.schema import (
    EXHAUSTED,
    NO_BLOCK_SIZE,
    RETURNED,
    RUN_COLUMNS,
    SETTING_COLUMNS,
    STATUSES,
    side_by_side,
)
from rbk_cli.store.typed_csv import REAL, format_header, format_rows

_GROUP = [*SETTING_COLUMNS, "method", "ell"]
_MEASURES = ("steps", "rdbi", "rel_error", "time_s")
ERROR_MARGIN = 100  # RDBI is no bound, so a true error this far above the tolerance still passes
_HIGHEST_FLOOR = 1e-8  # an error that every method shares is put down to rounding only up to here
_ONE_DIGIT = 0.1  # the margin never excuses more than this error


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
    for key, case in runs.groupby(_GROUP):
        row = [*key, len(case), *((case["status"] == status).sum() for status in STATUSES)]
        for measure in measures:
            row += five_statistics(case[measure]).values()
        rows.append(row)
    return pd.DataFrame(rows, columns=[*_GROUP, "runs", *counts, *measured])


def format_summary(runs: pd.DataFrame) -> bytes:
    """The content of ``summary.csv``."""
    summary = summarize(runs)
    for status in (RETURNED, EXHAUSTED):  # a folder without them keeps the columns that it had
        if not summary[f"runs_{status}"].any():
            del summary[f"runs_{status}"]
    columns = {
        name: RUN_COLUMNS["rep"] if name.startswith("runs") else RUN_COLUMNS.get(name, REAL)
        for name in summary.columns
    }
    return format_header(columns) + format_rows(columns, summary.to_dict("records"))


def describe_runs(runs: pd.DataFrame) -> str:
    """A table for each problem and setting, which ends by naming the fastest method and ℓ."""
    runs = side_by_side(runs)
    summary = summarize(runs, [*_MEASURES, "matvecs"])
    times = runs.astype({"time_s": float}).groupby(_GROUP)["time_s"]
    summary["time_s_low"], summary["time_s_high"] = (times.quantile(q).array for q in (0.25, 0.75))
    several = summary["environment"].nunique() > 1
    blocks = []
    for _, group in summary.groupby(SETTING_COLUMNS):
        first = group.iloc[0]
        heading = f"{first.problem}: n = {first.n}, f = {first.function}, tol = {first.tol:g}"
        heading += f", t = {short_number(first['t'])}" if first["t"] != 1 else ""
        heading += f", shift = {short_number(first['shift'])}" if first["shift"] else ""
        heading += f", on {first.environment}" if several else ""
        blocks.append("\n".join([heading, _table(group), _fastest(group)]))
    return "\n\n".join(blocks)


def case_name(method: str, ell: int) -> str:
    return method if ell == NO_BLOCK_SIZE else f"{method} with ell = {ell}"


def _table(group: pd.DataFrame) -> str:
    def shown(column: str, spec: str) -> pd.Series:
        return group[column].map(lambda value: "-" if math.isnan(value) else format(value, spec))

    def outcomes(row: pd.Series) -> str:
        return ", ".join(f"{row[f'runs_{s}']} {s}" for s in STATUSES if row[f"runs_{s}"])

    table = {
        "method": group["method"],
        "ell": group["ell"].map(lambda ell: "-" if ell == NO_BLOCK_SIZE else ell),
        "mean steps": shown("steps_mean", ".1f"),
        "products": shown("matvecs_mean", ".0f"),
        "median RDBI": shown("rdbi_median", ".1e"),
        "max error": shown("rel_error_max", ".1e"),
        "median s": shown("time_s_median", "#.3g"),
        "runs": group.apply(outcomes, axis=1),
    }
    return pd.DataFrame(table).to_string(index=False, col_space={k: len(k) + 1 for k in table})


def _fastest(group: pd.DataFrame) -> str:
    """The least median time among the cases that always finished and kept their accuracy.

    A method that only returns x has finished if its true error is near the tolerance, or near
    that of a method that converged.
    """
    vouched = group["runs_converged"] + group["runs_stagnated"] == group["runs"]
    tol, errors = group["tol"].iloc[0], group["rel_error_max"]
    verified = errors <= _allowed_error(tol, errors[vouched].min())
    finished = group[vouched | (verified & (group[f"runs_{RETURNED}"] == group["runs"]))]
    if finished.empty:
        return (
            "Fastest: none, since no method and ell is known to have finished in every repetition."
        )
    least = finished["rel_error_max"].min()
    accurate = finished[~(finished["rel_error_max"] > _allowed_error(tol, least))]
    if accurate.empty:
        return f"Fastest: none, since none is accurate. The least true error is {least:.1e}."
    best = accurate.loc[accurate["time_s_median"].idxmin()]
    text = f"Fastest: {case_name(best.method, best.ell)}, {best.time_s_median:#.3g} s"
    single = accurate.loc[accurate["ell"] == 1, "time_s_median"]
    if best.ell > 1 and not single.empty:
        text += f", {single.min() / best.time_s_median:.2f} times as fast as ell = 1"
    if left_out := len(group) - len(accurate):
        text += f" (leaving out {left_out} of {len(group)} cases, as failed or not shown accurate)"
    if math.isnan(best.rel_error_max):
        text += ". The true error is unknown: this problem has no reference solution."
    else:
        text += f". Its true error is at most {best.rel_error_max:.1e}."
    return text + _ties(best, accurate)


def _ties(best: pd.Series, cases: pd.DataFrame) -> str:
    """The cases whose middle half of times reaches that of ``best``, or that are within the noise.

    At ℓ = 1 the three strategies are one algorithm, so the spread of their times is that noise.
    """
    single = cases[(cases["ell"] == 1) & cases["method"].isin(METHODS)]
    lanczos = single["method"].map(lambda name: METHODS[name].lanczos)
    medians = single["time_s_median"].groupby(lanczos)
    noise = max(medians.max() / medians.min(), default=1)
    others = cases.drop(best.name)
    close = others["time_s_median"] / best.time_s_median <= noise
    tied = others[close | (others["time_s_low"] <= best.time_s_high)]
    if tied.empty:
        return " One repetition cannot show a tie." if best.runs == 1 and len(others) else ""
    names = [
        case_name(method, ells.iloc[0]) + "".join(f", {ell}" for ell in ells.iloc[1:])
        for method, ells in tied.sort_values("ell").groupby("method")["ell"]
    ]
    return f" Within the noise, it ties with {'; '.join(names)}."


def _allowed_error(tol: float, least: float) -> float:
    """``least`` is the best error of any case, or NaN. It excuses a tolerance out of reach."""
    attainable = min(least, _HIGHEST_FLOOR) if least > tol else tol
    return max(tol, min(ERROR_MARGIN * attainable, _ONE_DIGIT))
