"""Split a result folder into groups of rows that may be pooled, and name each group."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rbk_cli.errors import InputError
from rbk_cli.files.toml import read_toml
from rbk_cli.gallery.listing import formula
from rbk_cli.gallery.registry import find_problem
from rbk_cli.gallery.values import short_number
from rbk_cli.paper.methods import METHODS
from rbk_cli.shipped import shipped_folder
from rbk_cli.store.editions import NEWEST, POSED, families, older_versions
from rbk_cli.store.schema import (
    NO_BLOCK_SIZE,
    PAPER_SETTINGS,
    SETTING_COLUMNS,
    VERSION_MARK,
    Results,
    side_by_side,
)

_ALWAYS_SHOWN = ("n", "function", "t", "shift", "tol")


@dataclass(frozen=True)
class Group:
    """Solves of one problem with the same settings in the same environment."""

    name: str
    """Safe as a file name. Later sweeps change it only if they edit the problem."""
    problem: str
    title: str
    """What the problem's file calls it, or else its name."""
    family: str
    """The same for the problem at every n, and different once it is edited."""
    tags: dict[str, Any]
    """The settings that set the group apart."""
    solves: pd.DataFrame
    history: pd.DataFrame
    errors: pd.DataFrame
    """The true error after each step, where it was tracked."""

    @property
    def former_name(self) -> str:
        """Its name while it was the newest version."""
        return "".join(self.name.rsplit(f"-version-{self.tags.get('version')}", 1))

    @property
    def runs(self) -> pd.DataFrame:
        """The solves that have a block size."""
        return self.solves[self.solves["ell"] != NO_BLOCK_SIZE]

    @property
    def unblocked(self) -> pd.DataFrame:
        return self.solves[self.solves["ell"] == NO_BLOCK_SIZE]

    @property
    def settings(self) -> str:
        return describe_settings(self.solves, self.tags)

    @property
    def methods(self) -> list[str]:
        return ordered_methods(self.runs)

    @property
    def ells(self) -> list[int]:
        return sorted(set(self.runs["ell"]))


def ordered_methods(runs: pd.DataFrame) -> list[str]:
    """The methods that were run, in the paper's order."""
    order = {name: place for place, name in enumerate(METHODS)}
    return sorted(set(runs["method"]), key=lambda name: (order.get(name, len(order)), name))


def method_label(name: str) -> str:
    """rbk's methods in capitals, as in the paper; any other as its author spells it."""
    return name.upper() if name in METHODS else name


def split_groups(results: Results) -> list[Group]:
    """The groups, in the order in which they were begun."""
    groups: list[Group] = []
    family_of = families(results.manifest)
    titles = {
        (problem.get("name"), fingerprint.partition(VERSION_MARK)[0]): str(problem.get("title", ""))
        for invocation in results.manifest["invocations"].values()
        for fingerprint, problem in invocation.get("problems", {}).items()
    }
    errors = results.true_errors[np.isfinite(results.true_errors["rel_error"])]
    versions = older_versions(results.runs, results.manifest)
    ordered = _in_order(side_by_side(results.runs, versions))
    firsts = _firsts([runs.iloc[0] for runs in ordered], versions)
    for runs in ordered:
        row, version = runs.iloc[0], int(versions[runs.index[0]])
        tags = _departures(row)
        known = firsts[row["problem"], *tags.items()]
        first = next(known[key] for key in (version, NEWEST, *known) if key in known)
        changed = {key: row[key] for key in SETTING_COLUMNS if row[key] != first[key]}
        if len(changed) > 1 or version != versions[first.name]:  # n, f, b or the version say more
            changed.pop("fingerprint", None)
        tags |= {key: _shown(value) for key, value in changed.items()}
        tags |= {} if version == NEWEST else {"version": version}
        name = _file_name(row["problem"], tags, {group.name for group in groups})
        family = f"{family_of.get(row['fingerprint'], '')} {version}"
        steps = (rows[rows["run_id"].isin(runs["run_id"])] for rows in (results.history, errors))
        title = titles.get((row["problem"], row["fingerprint"])) or row["problem"]
        groups.append(Group(name, row["problem"], title, family, tags, runs, *steps))
    return groups


def _departures(row: pd.Series) -> dict[str, Any]:
    """The settings that are not the paper's."""
    return {key: row[key] for key, usual in PAPER_SETTINGS.items() if row[key] != usual}


def _firsts(rows: list[pd.Series], versions: pd.Series) -> dict[Any, dict[int, pd.Series]]:
    """The rows that names are relative to: of the problem as first posed, one for each version."""
    firsts: dict[Any, dict[int, pd.Series]] = {}
    for row in rows:
        known = firsts.setdefault((row["problem"], *_departures(row).items()), {})
        if all(row[POSED].equals(first[POSED]) for first in known.values()):
            known.setdefault(versions[row.name], row)
    return firsts


def _in_order(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """One command solves for its tolerances in a shuffled order, so the loosest counts as first."""
    alike = ["invocation", *(name for name in SETTING_COLUMNS if name != "tol")]
    begun = rows.groupby(alike, sort=False, dropna=False).ngroup()
    groups = [runs for _, runs in rows.groupby(SETTING_COLUMNS, sort=False, dropna=False)]
    return sorted(groups, key=lambda runs: (begun[runs.index[0]], -runs["tol"].iloc[0]))


def _shown(value: Any) -> Any:
    """A real t reads the same whether or not another row has made its column complex."""
    if not isinstance(value, complex):
        return value
    return short_number(value) if value.imag else value.real


def _file_name(problem: str, tags: dict[str, Any], taken: set[str]) -> str:
    words = " ".join([problem[:60], *(f"{key} {value}" for key, value in tags.items())])
    stem = re.sub("[^a-z0-9]+", "-", words.lower())[:120].strip("-") or "problem"
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    return name


def describe_settings(runs: pd.DataFrame, tags: dict[str, Any]) -> str:
    """A caption. It leaves out n or the tolerance if the rows have several."""
    row = runs.iloc[0]
    counts = runs.groupby(["method", "ell", "n", "tol"]).size()
    reps = f"{counts.min()} to {counts.max()}" if counts.nunique() > 1 else str(counts.max())
    parts = [_computed(row["function"], row["t"], row["shift"])]
    if runs["n"].nunique() == 1:
        parts.append(f"n = {row['n']}")
    if runs["tol"].nunique() == 1:
        parts.append(f"tolerance {row['tol']:g}")
    parts += [f"{reps} repetition{'' if reps == '1' else 's'}"]
    parts += [
        f"{key.replace('_', '-')} {value}"
        for key, value in tags.items()
        if key not in (*_ALWAYS_SHOWN, "version")
    ]
    parts += [f"older version {tags['version']}"] if "version" in tags else []
    return ", ".join(parts)


def _computed(function: str, t: complex, shift: complex) -> str:
    """What was computed, with typographic minus signs.

    >>> _computed("exp", -1, 0), _computed("inv", 2, -0.01)
    ('exp(−A)b', 'inv(2A − 0.01I)b')
    """
    return formula(function, t, shift).replace("-", "−") + "b"


def title_lines(group: Group, settings: str) -> tuple[str, str]:
    """The problem, and under it ``settings``, which begin with the formula."""
    if _is_the_papers(group):  # its title has the formula, in the paper's letters
        return _in_the_paper()[group.problem], settings.partition(", ")[2]
    return group.title, settings


def _is_the_papers(group: Group) -> bool:
    """At any n. A user's problem may share the name, and a flag may have changed f or b."""
    if group.problem not in _in_the_paper():
        return False
    row = group.solves.iloc[0]
    try:
        return bool(find_problem(group.problem, n=int(row["n"])).fingerprint == row["fingerprint"])
    except InputError:
        return False


@cache
def _in_the_paper() -> dict[str, str]:
    configs, titles = shipped_folder("configs"), {}
    for path in (configs / "claims").glob("*.toml"):
        about, name = read_toml(path), read_toml(configs / path.name)["problem"]
        titles[name] = f"{about['title']}, the problem of the paper's {about['place']}"
    return titles
