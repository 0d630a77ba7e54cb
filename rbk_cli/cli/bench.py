"""``rbk bench``."""

from pathlib import Path

import click

_PARTS = ("products", "terms", "solves", "scaling")


@click.command()
@click.option("--quick", is_flag=True, help="A few small cases, in about a minute.")
@click.option(
    "--only",
    type=click.Choice(_PARTS),
    multiple=True,
    help="Run only this part; may be repeated. products times one product with A, and terms one "
    "term of a series. solves times whole jobs beside other solvers. scaling covers larger sizes, "
    "a bounded basis, a matrix on disk and the time to compile.",
)
@click.option(
    "--job",
    "jobs",
    metavar="NAME",
    multiple=True,
    help="Run only the job of this name, or all with this in their name, such as heat; may be "
    "repeated. The other parts then run only if --only names them.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path, readable=False),
    metavar="DIR",
    default="results/bench",
    show_default=True,
    help="Where to save the rows, the tables and the figure.",
)
def bench(quick: bool, only: tuple[str, ...], jobs: tuple[str, ...], out: Path) -> None:
    """Time rbk beside NumPy and SciPy on this machine.

    Prints the tables, and saves bench.csv, bench.md and bench.png in place of earlier ones. The
    full run needs about 20 minutes on two cores, and 12 GB; keep the machine otherwise idle.
    """
    from rbk_cli.bench.page import write_bench_report
    from rbk_cli.bench.run import run_bench

    chosen = (*only, "solves") if jobs else only or _PARTS
    run_bench([part for part in _PARTS if part in chosen], quick, out, jobs)
    click.echo(write_bench_report(out), nl=False)
    click.echo(f"Saved in {out}", err=True)
