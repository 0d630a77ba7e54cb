"""``rbk report``."""

from pathlib import Path

import click

from rbk_cli.errors import InputError

DEFAULT_FOLDERS = {"ci": Path("results/ci"), "paper": Path("results/paper-local")}


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
def report(folder: Path | None) -> None:
    """Judge the paper's claims on saved results.

    Writes claims.csv, report.html, report.md and the figures into the result folder DIR, and
    solves nothing. By default DIR is the folder that `rbk reproduce` last added to, which is
    results/ci or results/paper-local. If there is neither, it is results/local.
    """
    print_report(folder or _latest_folder())


def _latest_folder() -> Path:
    from rbk_cli.store.schema import RUNS

    for folders in (DEFAULT_FOLDERS.values(), [Path("results/local")]):
        if saved := [path / RUNS for path in folders if (path / RUNS).is_file()]:
            return max(saved, key=lambda path: path.stat().st_mtime).parent
    raise InputError("no results here. Run `rbk reproduce`, or name a result folder.")


def print_report(folder: Path) -> None:
    """Write the report, and print how each finding came out and the report's path."""
    from rbk_cli.reproduction.report.page import REPORT, write_report

    click.echo("Drawing the figures and the report", err=True)
    click.echo(write_report(folder), nl=False)
    click.echo(f"Report: {folder / REPORT}")
