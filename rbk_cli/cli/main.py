"""The ``rbk`` command group, and the translation of exceptions into exit codes."""

import io
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from rbk_cli.errors import InputError, RunError
from rbk_cli.memory import start_blas_within_limit
from rbk_cli.version import __version__

COMMANDS = (
    "run",
    "figures",
    "reproduce",
    "report",
    "apply",
    "trace",
    "diagonal",
    "problems",
    "bench",
)
_INTERRUPTED = {
    "run": "Interrupted. Finished solves are saved. To go on, repeat the command with --resume.",
    "reproduce": "Interrupted. Finished solves are saved; the same command resumes.",
}


class _Commands(click.Group):
    """Each command is the function of its name in the module of its name."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):  # their encoding may lack ℓ, ≤ or a user's letters
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="namereplace")
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"rbk_cli.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            start_blas_within_limit()
            return super().invoke(ctx)
        except InputError as error:
            _leave(f"Error: {error}", 2)
        except BrokenPipeError:  # click ends quietly when the reader of the output has gone
            raise
        except (RunError, OSError) as error:
            _leave(f"Error: {error}", 1)
        except MemoryError as error:
            _leave(f"Error: out of memory. {error}".strip(), 1)
        except KeyboardInterrupt:
            _leave(_INTERRUPTED.get(str(ctx.invoked_subcommand), "Interrupted."), 130)


def _leave(message: str, code: int) -> NoReturn:
    click.echo(message, err=True)
    raise click.exceptions.Exit(code)


@click.group("rbk", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rbk")
def main() -> None:
    """Compute f(A)b by randomized block Krylov methods, and reproduce the paper behind them.

    \b
    Start with:
      rbk run --problem shaw --method rcbl --ell 1..5 --n 2048
      rbk figures

    The exit code is 2 for bad input, 1 if the work could not be finished, and 130 after Ctrl-C.
    """
