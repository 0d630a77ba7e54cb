"""``rbk figures``: which files a result folder gets, and drawing those that are out of date."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.atomic import require_writable
from rbk_cli.paper.methods import METHODS
from rbk_cli.plotting import comparisons, tables
from rbk_cli.plotting.grid import draw_grid
from rbk_cli.plotting.groups import Group, split_groups
from rbk_cli.plotting.latex import summary_table
from rbk_cli.plotting.series import Series, error_points, series_along
from rbk_cli.plotting.style import FORMATS, make_bare, plot_style, save_figure
from rbk_cli.plotting.text import write_text
from rbk_cli.store.overview import varying
from rbk_cli.store.schema import RUNS, find_result_folders, load_results
from rbk_cli.version import __version__

FIGURES = "figures"
_DRAWN = "drawn.json"  # for each file, a digest of what it shows


class _Item(NamedTuple):
    name: str
    """With a suffix for a table, and without for a figure."""
    rows: Sequence[pd.DataFrame]
    make: Callable[[], Figure | str]


class Drawn(NamedTuple):
    folder: Path
    written: list[Path]
    main: Path
    """The figure, or else the table, that best shows the newest rows."""


def write_figures(root: Path, formats: Sequence[str], bare: bool = False) -> Iterator[Drawn]:
    """Bring the figures of every result folder under ``root`` up to date."""
    for name in formats:
        if name not in FORMATS:
            raise unknown_name("figure format", name, FORMATS)
    found = {folder: split_groups(load_results(folder)) for folder in find_result_folders(root)}
    found = {folder: groups for folder, groups in found.items() if groups}
    if not found:
        cause = f"no {RUNS} with a solve in it" if root.is_dir() else "no such folder"
        raise InputError(
            f"no results in {root}: {cause}. Run `rbk run` first, or name the folder it wrote."
        )
    for folder in found:
        require_writable(folder / FIGURES)
    for folder, groups in found.items():
        yield update_folder(groups, folder, formats, bare)


def update_folder(
    groups: list[Group], folder: Path, formats: Sequence[str] = ("png",), bare: bool = False
) -> Drawn:
    where, drawn, written = folder / FIGURES, dict[str, str](), list[Path]()
    current: dict[Path, tuple[int, bool, int]] = {}  # each file, and its claim to be the main one
    with suppress(OSError, ValueError, TypeError):  # then all is drawn again
        drawn = dict(json.loads((where / _DRAWN).read_bytes()))
    for item in _items(groups):
        is_table = "." in item.name
        names = [item.name] if is_table else [f"{item.name}.{suffix}" for suffix in formats]
        rank = item.rows[0].index.max(), not is_table, len(current)
        current |= {where / name: rank for name in names}
        digest = _digest(item, bare and not is_table)
        if any(drawn.get(name) != digest or not (where / name).exists() for name in names):
            _write(item, where, formats, bare)
            written += [where / name for name in names]
            drawn |= dict.fromkeys(names, digest)
            write_text(where / _DRAWN, json.dumps(drawn, indent=1, sort_keys=True) + "\n")
    _remove_outdated(groups, list(current))
    return Drawn(folder, written, max(current, key=current.__getitem__))


def _items(groups: list[Group]) -> Iterator[_Item]:
    """Of the figures of the same rows, a later one is the better overview."""
    for group in groups:
        yield _Item(f"{group.name}.md", [group.solves], partial(tables.as_markdown, group))
        yield _Item(f"{group.name}.tex", [group.solves], partial(tables.as_latex, group))
        if group.methods:  # else no method has a block size, which is the figure's axis
            yield _Item(group.name, [group.solves, group.history], partial(draw_grid, group))
    for series in series_along(groups, ["n", "tol"]):
        yield _of(series, "summary.tex", summary_table)
    for series in series_along(groups, ["n"]):
        if series.solved["n"].nunique() > 1:
            yield _of(series, "time-vs-n", comparisons.draw_time_against_n)
    by_tolerance = series_along(groups, ["tol"])
    for series in by_tolerance:
        points = error_points(series)
        if points["point"].nunique() > 1 or not points["method"].isin(METHODS).all():
            yield _of(series, "error-vs-time", partial(comparisons.draw_errors_of, cost="time_s"))
    for series in series_along(groups, []):
        if varying(series.solves) and len(series.solved):
            yield _of(series, "overlay", comparisons.draw_overlay)
    for series in (series for series in by_tolerance if len(series.errors)):
        yield _of(series, "error-vs-passes", partial(comparisons.draw_errors_of, cost="passes"))


def _of(series: Series, suffix: str, make: Callable[[Series], Figure | str]) -> _Item:
    name = f"{series.first.name}-{suffix}"
    return _Item(name, [series.solves, series.errors], partial(make, series))


def _digest(item: _Item, bare: bool) -> str:
    """A file's time would not do, since a checkout or a copy changes it."""
    texts = [rows.to_csv(index=False, lineterminator="\n") for rows in item.rows]
    return hashlib.sha256(ascii([__version__, bare, *texts]).encode()).hexdigest()[:16]


def _write(item: _Item, where: Path, formats: Sequence[str], bare: bool) -> None:
    with plot_style():
        made = item.make()
        if isinstance(made, str):
            write_text(where / item.name, made)
            return
        if bare:
            make_bare(made)
        save_figure(made, where / item.name, formats)


def _remove_outdated(groups: list[Group], current: list[Path]) -> None:
    """A file that shows an older version must not stay under the name of the newest."""
    for group, path in product(groups, current):
        if group.former_name != group.name and path.name.startswith(group.name):
            former = path.with_name(group.former_name + path.name.removeprefix(group.name))
            if former not in current:
                former.unlink(missing_ok=True)
