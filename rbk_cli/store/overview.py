"""One table of a problem's cases, with its settings side by side, and the fastest case."""

import math
from typing import Any

import pandas as pd

from rbk_cli.gallery.values import short_number
from rbk_cli.paper.methods import METHODS
from rbk_cli.store.schema import (
    FAILURES,
    NO_BLOCK_SIZE,
    OF_METHOD,
    OF_PROBLEM,
    RETURNED,
    STATUSES,
    described_problems,
    problem_fingerprints,
    side_by_side,
)
from rbk_cli.store.summary import CASE, summarize

ERROR_MARGIN = 100  # RDBI is no bound, so a true error this far above the tolerance still passes
EMPTY = "-"
_HIGHEST_FLOOR = 1e-8  # an error that every method shares is put down to rounding only up to here
_ONE_DIGIT = 0.1  # the margin never excuses more than this error
_HEADINGS = {"function": "f", "rhs": "b"}


def with_resolution(runs: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    """With the least error that each row's reference can measure, or NaN if it has none."""
    resolutions = {
        key: math.nan if about.get("reference") == "none" else about.get("resolution", 0.0)
        for key, about in described_problems(manifest).items()
    }
    return runs.assign(resolution=problem_fingerprints(runs).map(resolutions).astype(float))


def varying(runs: pd.DataFrame) -> list[str]:
    return [key for key in (*OF_PROBLEM, *OF_METHOD) if key in runs and runs[key].nunique() > 1]


def heading(key: str) -> str:
    return _HEADINGS.get(key, key)


def shown(value: Any) -> str:
    """The value of a setting."""
    return short_number(value) if isinstance(value, float | complex) else str(value)


def settings_of(row: Any, keys: list[str]) -> list[str]:
    """Such as ``t = 2``, for those of ``keys`` that apply to the row's method."""
    return [f"{heading(key)} = {shown(row[key])}" for key in keys if _applies(key, row["method"])]


def case_name(method: str, ell: int) -> str:
    return method if ell == NO_BLOCK_SIZE else f"{method} with ell = {ell}"


def cases(runs: pd.DataFrame) -> pd.DataFrame:
    """The summary in the table's order. An error too small to measure counts as the resolution."""
    solved = runs["status"] != "failed"
    bounded = runs.assign(rel_error=runs["rel_error"].fillna(runs["resolution"].where(solved)))
    summary = summarize(bounded, ["steps", "matvecs", "rdbi", "rel_error", "time_s"])
    groups = runs.astype({"time_s": float}).groupby(CASE)
    for name, share in (("time_s_low", 0.25), ("time_s_high", 0.75)):
        summary[name] = groups["time_s"].quantile(share).array
    summary["measured"] = groups["rel_error"].count().array > 0
    order = ["function", "t", "shift", "rhs", "n", "tol", "method", "ell", *OF_METHOD]
    rising = [key not in ("tol", "reorth", "start") for key in order]  # the paper's come first
    return summary.sort_values(order, ascending=rising, key=_sortable)


def _sortable(column: pd.Series) -> pd.Series:
    return column.abs() if column.name in ("t", "shift") else column


def cells(summary: pd.DataFrame) -> pd.DataFrame:
    """The table as text."""

    def numbers(column: str, spec: str) -> pd.Series:
        return summary[column].map(lambda x: EMPTY if math.isnan(x) else format(x, spec))

    def outcomes(row: pd.Series) -> str:
        return ", ".join(f"{row[f'runs_{s}']} {s}" for s in STATUSES if row[f"runs_{s}"])

    keys, errors = varying(summary), numbers("rel_error_max", ".1e")
    settings = {
        key: summary[key].map(shown).where([_applies(key, one) for one in summary["method"]], EMPTY)
        for key in keys
    }
    return pd.DataFrame(
        {heading(key): settings[key] for key in keys if key in OF_PROBLEM}
        | {"method": summary["method"]}
        | {"ell": summary["ell"].map(lambda ell: EMPTY if ell == NO_BLOCK_SIZE else str(ell))}
        | {key: settings[key] for key in keys if key in OF_METHOD}
        | {
            "mean steps": numbers("steps_mean", ".1f"),
            "products": numbers("matvecs_mean", ".0f"),
            "median RDBI": numbers("rdbi_median", ".1e"),
            "max error": errors.where(summary["measured"] | (errors == EMPTY), "<" + errors),
            "median s": numbers("time_s_median", "#.3g"),
            "runs": summary.apply(outcomes, axis=1),
        }
    )


def why_cells_are_empty(runs: pd.DataFrame, rdbi: bool = True) -> list[str]:
    """A sentence for each cause."""
    solved = runs[runs["status"] != "failed"]
    unmeasured = solved.loc[solved["rel_error"].isna(), "resolution"]
    guests = ~runs["method"].isin(METHODS)
    causes = {
        "A method without a block size has no ell.": (runs["ell"] == NO_BLOCK_SIZE).any(),
        "Only the paper's methods have the settings reorth and start.": guests.any()
        and {"reorth", "start"} & {*varying(runs)},
        "RDBI is empty where a method gave too few iterates to compare.": rdbi
        and solved["rdbi"].isna().any(),
        "The error is empty where there is no reference solution.": unmeasured.isna().any(),
        f"The reference has an estimated error of {unmeasured.max():.1e}, so a smaller error "
        "cannot be measured.": unmeasured.notna().any(),
        "Work on the stored matrix counts as no step or product.": (solved["matvecs"] == 0).any(),
        f"A failed solve has no values; {FAILURES} has the cause.": len(solved) < len(runs),
    }
    return [sentence for sentence, holds in causes.items() if holds]


def describe_runs(runs: pd.DataFrame, manifest: dict[str, Any]) -> str:
    """A table for each problem, which ends by naming the fastest case."""
    runs, blocks = side_by_side(with_resolution(runs, manifest)), []
    for (problem, environment), rows in runs.groupby(["problem", "environment"]):
        summary, keys, first = cases(rows), varying(rows), rows.iloc[0]
        unsaid = [key for key, usual in (("t", 1), ("shift", 0)) if first[key] == usual]
        fixed = [key for key in ("n", "function", "tol", "t", "shift") if key not in keys + unsaid]
        title = f"{problem}: {', '.join(settings_of(first, fixed))}".rstrip(": ")
        title += f", on {environment}" if runs["environment"].nunique() > 1 else ""
        table = cells(summary)
        lines = [title, table.to_string(index=False, col_space={k: len(k) + 1 for k in table})]
        lines += why_cells_are_empty(rows)
        posing = [key for key in keys if key in OF_PROBLEM]
        for _, group in summary.groupby(OF_PROBLEM, sort=False):
            where = f" at {', '.join(settings_of(group.iloc[0], posing))}" if posing else ""
            lines.append(f"Fastest{where}: {_fastest(group)}")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _applies(key: str, method: str) -> bool:
    return method in METHODS or key not in ("reorth", "start")


def _fastest(group: pd.DataFrame) -> str:
    """The least median time among the cases that always finished and kept their accuracy.

    A method that only returns x has finished if its true error is near the tolerance, or near
    that of a method that converged.
    """
    keys = varying(group)
    labels = [
        " ".join([row["method"], *(f"({one})" for one in settings_of(row, keys))])
        for _, row in group.iterrows()
    ]
    group = group.assign(label=labels)
    vouched = group["runs_converged"] + group["runs_stagnated"] == group["runs"]
    tol, errors = group["tol"].iloc[0], group["rel_error_max"]
    tol = max(tol, errors[~group["measured"]].max())  # nothing below the resolution can be shown
    verified = errors <= _allowed_error(tol, errors[vouched].min())
    finished = group[vouched | (verified & (group[f"runs_{RETURNED}"] == group["runs"]))]
    if finished.empty:
        return "none, since no method and ell is known to have finished in every repetition."
    least = finished["rel_error_max"].min()
    accurate = finished[~(finished["rel_error_max"] > _allowed_error(tol, least))]
    if accurate.empty:
        return f"none, since none is accurate. The least true error is {least:.1e}."
    best = accurate.loc[accurate["time_s_median"].idxmin()]
    text = f"{case_name(best.label, best.ell)}, {best.time_s_median:#.3g} s"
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
    medians = single.groupby([lanczos, *OF_METHOD])["time_s_median"]
    noise = max(medians.max() / medians.min(), default=1)
    others = cases.drop(best.name)
    close = others["time_s_median"] / best.time_s_median <= noise
    tied = others[close | (others["time_s_low"] <= best.time_s_high)]
    if tied.empty:
        return " One repetition cannot show a tie." if best.runs == 1 and len(others) else ""
    names = [
        case_name(label, ells.iloc[0]) + "".join(f", {ell}" for ell in ells.iloc[1:])
        for label, ells in tied.sort_values("ell").groupby("label")["ell"]
    ]
    return f" Within the noise, it ties with {'; '.join(names)}."


def _allowed_error(tol: float, least: float) -> float:
    """``least`` is the best error of any case, or NaN. It excuses a tolerance out of reach."""
    attainable = min(least, _HIGHEST_FLOOR) if least > tol else tol
    return max(tol, min(ERROR_MARGIN * attainable, _ONE_DIGIT))
