"""``rbk figures``: a figure and the five-number tables for each group of saved rows."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.atomic import require_writable
from rbk_cli.plotting.comparisons import draw_comparisons
from rbk_cli.plotting.grid import draw_grid
from rbk_cli.plotting.groups import Group, split_groups
from rbk_cli.plotting.style import FORMATS, plot_style, save_figure
from rbk_cli.plotting.tables import write_tables
from rbk_cli.store.schema import RUNS, find_result_folders, load_results

FIGURES = "figures"


def write_figures(root: Path, formats: Sequence[str]) -> Iterator[Path]:
    """Draw every result folder under ``root``, and yield each file when it is written."""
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
        written = []
        for path in _write_folder(groups, folder, formats):
            written.append(path)
            yield path
        _remove_outdated(groups, written)


def _write_folder(groups: list[Group], folder: Path, formats: Sequence[str]) -> Iterator[Path]:
    for group in groups:
        yield from write_group(group, folder, formats)
    with plot_style():
        for name, figure in draw_comparisons(groups):
            yield from save_figure(figure, folder / FIGURES / name, formats)


def _remove_outdated(groups: list[Group], written: list[Path]) -> None:
    """A file that shows an older version must not stay under the name of the newest."""
    for group, path in product(groups, written):
        if group.former_name != group.name and path.name.startswith(group.name):
            former = path.with_name(group.former_name + path.name.removeprefix(group.name))
            if former not in written:
                former.unlink(missing_ok=True)


def write_group(group: Group, folder: Path, formats: Sequence[str] = ("png",)) -> list[Path]:
    """The figure in each format, then the tables, under the result folder ``folder``."""
    pictures = []
    if group.methods:  # else no method has a block size, which is the figure's axis
        with plot_style():
            pictures = save_figure(draw_grid(group), folder / FIGURES / group.name, formats)
    return pictures + write_tables(group, folder / FIGURES)
