"""``rbk reproduce``."""

from pathlib import Path

import click

from rbk_cli.cli.options import out_option, scheduler_option
from rbk_cli.cli.report import DEFAULT_FOLDERS, print_report
from rbk_cli.errors import RunError


@click.command()
@click.option(
    "--size",
    type=click.Choice(list(DEFAULT_FOLDERS)),
    default="ci",
    show_default=True,
    help="ci shrinks the dense problems to n = 2048, and takes a few minutes. Their times at the "
    "paper's size are then predicted, and not judged. paper uses the paper's sizes, and needs "
    "25 minutes or more on two cores, and 3 GB.",
)
@out_option(None, "results/ci, or results/paper-local")
@click.option(
    "--strict",
    is_flag=True,
    help="Exit 1 if an experiment is not run, a true error is above its bound, or a verdict on "
    "steps or accuracy is not the expected one. Timings never fail.",
)
@scheduler_option
def reproduce(size: str, out: Path | None, strict: bool, scheduler: str | None) -> None:
    """Run the whole paper and judge its claims.

    Runs every experiment, then draws the figures and writes the report. If it is interrupted,
    the same command resumes. See docs/reproduction.md.
    """
    from rbk_cli.reproduction.claims.strict import expected_verdicts, strict_failures
    from rbk_cli.reproduction.run import run_experiments
    from rbk_cli.reproduction.saved_tables import STUDIES

    folder = out or DEFAULT_FOLDERS[size]
    runs = run_experiments(size, folder, scheduler)
    print_report(folder)
    if strict:
        if failures := list(strict_failures(runs, expected_verdicts(size), STUDIES.load(folder))):
            raise RunError("\n  ".join(["the strict check failed.", *failures]))
        click.echo("Strict check: passed")
