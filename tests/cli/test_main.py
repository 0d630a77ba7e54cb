"""Output through a pipe whose encoding lacks the symbols that rbk prints."""

import os
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from rbk_cli.cli.main import COMMANDS, main


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "cp437", "latin-1"])
def test_every_help_text_is_printed(encoding):
    for command in [[], *([name] for name in COMMANDS)]:
        result = CliRunner(charset=encoding).invoke(main, [*command, "--help"])
        assert result.exit_code == 0, result.exception
        assert "Usage:" in result.output and "\\u" not in result.output


@pytest.mark.parametrize(
    ("encoding", "expected"), [("utf-8", "ℓ × Zoë"), ("cp1252", r"\N{SCRIPT SMALL L} × Zoë")]
)
def test_a_missing_symbol_is_named(encoding, expected, monkeypatch):
    @click.command()
    def problems():
        print("ℓ × Zoë")

    monkeypatch.setattr("rbk_cli.cli.problems.problems", problems)
    assert CliRunner(charset=encoding).invoke(main, ["problems"]).stdout == expected + "\n"


def test_a_real_pipe():
    command = [sys.executable, "-m", "rbk_cli", "run", "--help"]
    environment = os.environ | {"PYTHONIOENCODING": "cp932"}
    printed = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert "--ell" in printed.decode("cp932")
