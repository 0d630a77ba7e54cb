"""``rbk figures``."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="[DIR]", default="results", type=click.Path(path_type=Path))
@click.option(
    "--format",
    "formats",
    default="png",
    show_default=True,
    metavar="png,pdf,svg",
    help="Picture formats, separated by commas.",
)
def figures(folder: Path, formats: str) -> None:
    """Draw figures and tables from saved results.

    Every result folder under DIR (default: results) gets a folder figures/. For each problem, it
    holds a figure like the paper's, and tables in Markdown and LaTeX. The names of the files are
    printed.

    With several sizes there is also a plot of time against n. With several tolerances, or a
    method that is not the paper's, there is one of true error against time. Rows from different
    settings or machines get separate figures.
    """
    from rbk_cli.plotting.figures import write_figures

    names = dict.fromkeys(name.strip().lower().lstrip(".") for name in formats.split(","))
    for path in write_figures(folder, list(names)):
        click.echo(path)
