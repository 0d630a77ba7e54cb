"""``rbk figures``."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="[DIR]", default="results", type=click.Path(path_type=Path))
@click.option(
    "--format",
    "formats",
    metavar="png,pdf,svg",
    help="Picture formats, separated by commas.  [default: png, and with --bare also pdf]",
)
@click.option(
    "--bare", is_flag=True, help="Draw for a journal: 13 cm wide, with no title and no footer."
)
def figures(folder: Path, formats: str | None, bare: bool) -> None:
    """Draw figures and tables from saved results.

    Every result folder under DIR (default: results) gets a folder figures/. For each problem, it
    holds a figure like the paper's, plots of all methods together, and tables in Markdown and
    LaTeX. See docs/sweeps.md.

    Only what is out of date is drawn. A line for each folder names its main figure.
    """
    from rbk_cli.files.matrix_file import counted
    from rbk_cli.plotting.figures import write_figures

    formats = formats or ("png,pdf" if bare else "png")
    names = dict.fromkeys(name.strip().lower().lstrip(".") for name in formats.split(","))
    for drawn in write_figures(folder, list(names), bare):
        state = f"wrote {counted(len(drawn.written), 'file')}" if drawn.written else "up to date"
        click.echo(f"{drawn.folder}: {state}. See {drawn.main}")
