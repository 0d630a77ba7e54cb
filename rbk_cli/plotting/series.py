"""Groups that belong in one picture or table, since they differ only in what it compares."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rbk_cli.plotting.groups import Group, method_label
from rbk_cli.store.overview import settings_of, varying
from rbk_cli.store.schema import OF_METHOD, OF_PROBLEM, POSED, SETTING_COLUMNS

_LONGEST_NAME = 28


@dataclass(frozen=True)
class Series:
    first: Group
    solves: pd.DataFrame
    """With the columns of ``with_contenders``."""
    errors: pd.DataFrame
    """The steps whose true error was tracked."""

    @property
    def solved(self) -> pd.DataFrame:
        return self.solves[self.solves["status"] != "failed"]


def series_along(groups: Sequence[Group], axes: Collection[str]) -> list[Series]:
    """The groups of each differ in ``axes``, and in the settings that a command gave as lists."""
    found: dict[tuple[Any, ...], dict[Any, Group]] = {}
    for group in groups:
        row, free = group.solves.iloc[0], {*axes, *(group.lists - {"n", "tol"})}
        reposed = bool(free & set(POSED))
        ignored = {*free, "fingerprint"} if reposed or "n" in free else free
        lineage = group.tags.get("version") if reposed else group.family
        key = (lineage, *(row[name] for name in SETTING_COLUMNS if name not in ignored))
        found.setdefault(key, {})[tuple(row[sorted(free)])] = group  # the newest stands for all
    return [_joined(list(members.values()), axes) for members in found.values()]


def _joined(groups: list[Group], axes: Collection[str]) -> Series:
    solves = pd.concat([group.solves for group in groups])
    errors = pd.concat([group.errors for group in groups])
    return Series(groups[0], with_contenders(solves, axes), errors)


def with_contenders(solves: pd.DataFrame, axes: Collection[str] = ()) -> pd.DataFrame:
    """``contender`` names the method with its settings that vary, and ``posed`` the problem's."""
    keys = [key for key in varying(solves) if key not in axes]
    own, posing = ([key for key in keys if key in part] for part in (OF_METHOD, OF_PROBLEM))
    rows = solves[["method", *keys]].to_dict("records")
    names = [[method_label(row["method"])[:_LONGEST_NAME], *settings_of(row, own)] for row in rows]
    posed = [", ".join(settings_of(row, posing)) for row in rows]
    return solves.assign(contender=list(map(", ".join, names)), posed=posed)


def error_points(series: Series) -> pd.DataFrame:
    """True errors, each with its passes and time, and the ``point`` of its curve.

    A point is a step of the longest solves that were tracked, or else a tolerance.
    """
    solved, case = series.solved, ["contender", "posed", "ell"]
    tracked = solved[solved["run_id"].isin(series.errors["run_id"])]
    longest = tracked[tracked["tol"] == tracked.groupby(case)["tol"].transform("min")]
    steps = longest[["run_id", "method", "n", "tol", *case]].merge(series.errors)
    ends = solved[~solved.set_index(case).index.isin(tracked.set_index(case).index)]
    points = [
        steps.assign(point=steps["step"], time_s=steps["elapsed_s"]),
        ends.assign(point=-ends["tol"], passes=ends["steps"]).dropna(subset="rel_error"),
    ]
    return pd.concat([rows for rows in points if len(rows)] or points[:1], ignore_index=True)
