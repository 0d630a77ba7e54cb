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
from rbk_cli.store.overview import varying, with_resolution
from rbk_cli.store.schema import (
    NO_BLOCK_SIZE,
    OF_METHOD,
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
    lists: set[str]
    """The settings for which some command gave this problem several values."""
    solves: pd.DataFrame
    history: pd.DataFrame

    @property
    def errors(self) -> pd.DataFrame:
        """The steps whose true error was tracked."""
        return self.history[np.isfinite(self.history["rel_error"])]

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
    manifest, steps = results.manifest, results.steps
    commands = manifest["invocations"].values()
    family_of, versions = families(manifest), older_versions(results.runs, manifest)
    titles = {
        (problem.get("name"), fingerprint.partition(VERSION_MARK)[0]): str(problem.get("title", ""))
        for command in commands
        for fingerprint, problem in command.get("problems", {}).items()
    }
    ordered = _in_order(side_by_side(with_resolution(results.runs, manifest), versions))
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
        history = steps[steps["run_id"].isin(runs["run_id"])]
        lists = {key for one in commands for key in one.get("lists", {}).get(row["problem"], ())}
        title = titles.get((row["problem"], row["fingerprint"])) or row["problem"]
        groups.append(Group(name, row["problem"], title, family, tags, lists, runs, history))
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
    """One command shuffles its cases, so the loosest tolerance counts as first."""
    alike = ["invocation", *(name for name in SETTING_COLUMNS if name not in ("tol", *OF_METHOD))]
    begun = rows.groupby(alike, sort=False, dropna=False).ngroup()
    groups = [runs for _, runs in rows.groupby(SETTING_COLUMNS, sort=False, dropna=False)]

    def place(runs: pd.DataFrame) -> tuple[Any, ...]:
        row = runs.iloc[0]
        return begun[row.name], -row["tol"], len(_departures(row))

    return sorted(groups, key=place)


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
    """A caption. It leaves out the settings that vary among the rows."""
    row, several = runs.iloc[0], varying(runs)
    counts = runs.groupby(["method", "ell", *several]).size()
    reps = f"{counts.min()} to {counts.max()}" if counts.nunique() > 1 else str(counts.max())
    function = "f" if "function" in several else row["function"]
    t, shift = (key if key in several else row[key] for key in ("t", "shift"))
    parts = [formula(function, t, shift).replace("-", "−") + "b"]
    parts += [] if "n" in several else [f"n = {row['n']}"]
    parts += [] if "tol" in several else [f"tolerance {row['tol']:g}"]
    parts += [f"{reps} repetition{'' if reps == '1' else 's'}"]
    parts += [
        f"{key.replace('_', '-')} {value}"
        for key, value in tags.items()
        if key not in (*_ALWAYS_SHOWN, *several, "version")
    ]
    parts += [f"older version {tags['version']}"] if "version" in tags else []
    return ", ".join(parts)


def title_lines(group: Group, runs: pd.DataFrame) -> tuple[str, str]:
    """The problem, and under it the settings of these rows, which begin with the formula."""
    settings = describe_settings(runs, group.tags)
    if not set(varying(runs)) & set(POSED) and _is_the_papers(
        group
    ):  # its title has the formula, in the paper's letters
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
