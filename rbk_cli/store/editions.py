"""Which rows of a folder are from before an edit to their problem."""

from typing import Any

import pandas as pd

from rbk_cli.store.schema import POSED, VERSION_MARK, described_problems, problem_fingerprints

NEWEST = 0


def older_versions(runs: pd.DataFrame, manifest: dict[str, Any]) -> pd.Series:
    """For each row, ``NEWEST`` or the number of its problem's version, counted from the oldest.

    The newest is the one that was last asked for, even if that undid an edit.
    """
    fingerprints, commands = problem_fingerprints(runs), _described(manifest)
    numbers = pd.Series(NEWEST, runs.index)
    for _, rows in runs.groupby(POSED, sort=False, dropna=False):
        sizes = dict(zip(fingerprints[rows.index], rows["n"], strict=True))
        unlisted = [{one: ""} for one in sizes if not any(one in listed for listed in commands)]
        edits = _edits_before(unlisted + commands, sizes)
        *older, _ = sorted(set(edits.values()))
        number = {one: older.index(k) + 1 if k in older else NEWEST for one, k in edits.items()}
        numbers[rows.index] = fingerprints[rows.index].map(number)
    return numbers


def families(manifest: dict[str, Any]) -> dict[str, str]:
    """The family of each problem's fingerprint, as it was last described."""
    return {key: about.get("family", "") for key, about in described_problems(manifest).items()}


def _described(manifest: dict[str, Any]) -> list[dict[str, str]]:
    """For each command in turn, the family of each problem's fingerprint. rbk 0.1 saved none."""
    return [
        {
            fingerprint.partition(VERSION_MARK)[0]: problem.get("family", "")
            for fingerprint, problem in invocation.get("problems", {}).items()
        }
        for invocation in manifest["invocations"].values()
    ]


def _edits_before(commands: list[dict[str, str]], sizes: dict[str, int]) -> dict[str, int]:
    """How many edits had shown by the time of the last command that used each fingerprint."""
    edits, found = 0, dict[str, int]()
    since: dict[str, str] = {}  # the fingerprints and families since the last edit
    for command in commands:
        used = {one: family for one, family in command.items() if one in sizes}
        if any(_is_edit(one, family, since, sizes) for one, family in used.items()):
            edits, since = edits + 1, {}
        since |= used
        found |= dict.fromkeys(used, edits)
    return found


def _is_edit(fingerprint: str, family: str, since: dict[str, str], sizes: dict[str, int]) -> bool:
    same_size = [one for one in since if sizes[one] == sizes[fingerprint]]
    if same_size:
        return fingerprint not in same_size
    known = set(filter(None, since.values()))
    return bool(family and known) and family not in known
