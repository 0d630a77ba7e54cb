"""``rbk run``: time methods and block sizes on problems, and save a row for each solve."""

from pathlib import Path
from typing import Any

import click

from rbk_cli.cli.options import (
    columns_option,
    out_option,
    scheduler_option,
    transpose_option,
    weight_option,
)
from rbk_cli.errors import RunError
from rbk_cli.kernels import KERNELS


# No setting has a default here: a flag that is given beats the config, and the rest do not.
@click.command(short_help="Time methods and block sizes on a problem.")
@click.option(
    "--problem",
    metavar="NAME|FILE|FILE.py:NAME",
    multiple=True,
    help="A name from `rbk problems`, a problem file (.toml), a matrix file, or your function "
    "(n, rng) -> A. A matrix file also needs --function, and your function needs --function and "
    "--n.",
)
@click.option(
    "--method",
    metavar="NAME|all|FILE.py:NAME",
    multiple=True,
    help="Lanczos: rcbl, rgbl, rlbl. Arnoldi: rcba, rgba, rlba. SciPy's: scipy-krylov, "
    "scipy-expm. Rivals: sketched, nystrom-cg. auto is rbk's own solver, funm_multiply. "
    "Or your function (A, b, f, *, ell, tol, rng), which returns x or yields its iterates.  "
    "[default: all, the paper's three that suit the matrix]",
)
@click.option(
    "--ell",
    metavar="SIZES",
    multiple=True,
    help="Block sizes, such as 3 or 1..20 or 1..5,10. Each is at most n, and at most 1024.  "
    "[default: 1,2,3,5,10,15,20, up to n]",
)
@click.option("--reps", metavar="COUNT", help="Repetitions of each case.  [default: 15]")
@click.option("--seed", metavar="SEED", help="The base of all random numbers.  [default: 0]")
@click.option(
    "--n",
    metavar="N[,N]",
    multiple=True,
    help="Sizes of a generated problem, such as 512 or 512,1024.  [default: the problem's]",
)
@click.option(
    "--tol",
    metavar="T[,T]",
    multiple=True,
    help="Stop when the relative difference between iterations (RDBI) is this small.  "
    "[default: the problem's]",
)
@click.option("--max-steps", metavar="Q", help="Stop after this many steps.  [default: 200]")
@click.option(
    "--max-basis",
    metavar="COUNT",
    help="Store at most this many basis vectors. It must be at least twice the block size.",
)
@click.option(
    "--function",
    metavar="F|FILE.py:NAME[,...]",
    multiple=True,
    help="A name such as exp, sqrt or pow:-0.3 (a wrong name lists them all), or your function "
    "of an array of eigenvalues.  [default: the problem's]",
)
@click.option(
    "--t",
    metavar="T[,T]",
    multiple=True,
    help="The t in f(t*A + shift*I), such as -0.5, -2j or 1+2i.  [default: the problem's]",
)
@click.option(
    "--shift",
    metavar="S[,S]",
    multiple=True,
    help="The shift in f(t*A + shift*I), real or complex.  [default: the problem's]",
)
@click.option(
    "--rhs",
    metavar="B[,B]",
    multiple=True,
    help="The vector b: ones, which has norm 1 as in the paper; random; node:NAME; a file; or for "
    "an integral equation, its data with noise, as in noisy:0.05.  [default: the problem's]",
)
@click.option(
    "--format",
    metavar="FORMAT",
    help="A matrix file's format, where it is unclear. See docs/formats.md.",
)
@click.option("--undirected", is_flag=True, default=None, help="Read an edge list as undirected.")
@columns_option
@weight_option
@transpose_option
@click.option("--encoding", metavar="NAME", help="The code page of text files, such as cp1251.")
@click.option(
    "--reorth",
    metavar="none|full",
    multiple=True,
    help="full orthogonalizes each block a second time, against the whole basis.  [default: none]",
)
@click.option(
    "--kernel",
    metavar="|".join(KERNELS),
    multiple=True,
    help="The product with A. full is rbk's own, and reads all of A at every block size, which "
    "suits a comparison with the paper. tuned reads one triangle of a symmetric A where that is "
    "faster, as funm_multiply does. blas is NumPy's or SciPy's.  [default: full]",
)
@click.option(
    "--start",
    metavar="with-b|random",
    multiple=True,
    help="Whether the first block holds b. Only rcbl and rcba can start without it, so --method "
    "all then means one of those. Without b, RDBI can settle on a wholly wrong x: read the true "
    "error.  [default: with-b]",
)
@click.option(
    "--threads",
    metavar="K",
    help="The most threads for rbk's product and for BLAS.  [default: all cores]",
)
@click.option(
    "--track-error",
    is_flag=True,
    default=None,
    help="Also save the true error after each step, and after each iterate that a method yields. "
    "This is not timed. With Lanczos, it rules out --max-basis.",
)
@click.option(
    "--config",
    metavar="FILE",
    help="Settings from a TOML file, or a shipped config such as fig3-shaw. A flag beats the file.",
)
@out_option("results/local")
@click.option("--force", is_flag=True, help="Discard this command's saved rows and redo them.")
@click.option(
    "--resume",
    is_flag=True,
    help="Reuse the saved rows of your own method, f or operator. Without it they are solved "
    "again, since the code or its data may have changed.",
)
@scheduler_option
def run(
    config: str | None, out: Path, force: bool, resume: bool, scheduler: str | None, **flags: Any
) -> None:
    """Time methods and block sizes on a problem, stopping by the paper's rule.

    Commas separate several values of --problem, --method, --ell, --n, --tol, --function, --t,
    --shift, --rhs, --reorth, --start and --kernel. Every combination is solved.

    Each solve is saved as it finishes, and the same command resumes after an interruption. For
    your own code, add --resume. The exit code is 0 once every solve is saved, converged or not. See
    docs/sweeps.md.

    \b
    Examples:
      rbk run --problem shaw --method rcbl --ell 1..5 --n 2048
      rbk run --config fig3-shaw --n 2048
      rbk run --problem graph.mtx --function exp --t 1,2,4 --ell 1..4
      rbk run --problem shaw --n 512,1024 --method rcbl,scipy-krylov,mine.py:solve
    """
    from rbk_cli.sweeps.config import load_config

    for name, value in flags.items():
        if isinstance(value, tuple):  # a flag that takes a list may be repeated too
            flags[name] = ",".join(value) if value else None
    sweep = load_config(config, **flags)

    from rbk_cli.store.overview import describe_runs
    from rbk_cli.store.schema import FAILURES, read_manifest
    from rbk_cli.sweeps.sweep import run_sweeps

    runs = run_sweeps([sweep], out, scheduler=scheduler, force=force, resume=resume)
    click.echo(describe_runs(runs, read_manifest(out)))
    if "random" in sweep.start:
        click.echo(
            "Note: without b in the start block, RDBI can settle on a wholly wrong x. "
            "Trust only the true error.",
            err=True,
        )
    click.echo(f"The rows are in {out}. `rbk figures {out}` draws them.", err=True)
    if lost := set(runs["problem"]) - set(runs.loc[runs["status"] != "failed", "problem"]):
        raise RunError(
            f"every solve of {', '.join(sorted(lost))} failed. The causes are in {out / FAILURES}."
        )
