"""Read a config or a problem file."""

import tomllib
from pathlib import Path
from typing import Any

from rbk_cli.errors import InputError
from rbk_cli.files.unpack import open_source

MAX_TOML_BYTES = 10**6


def read_toml(path: str | Path) -> dict[str, Any]:
    with open_source(path) as source:
        source.require_size(MAX_TOML_BYTES)
        text = source.text()
        try:
            return tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}.") from error
