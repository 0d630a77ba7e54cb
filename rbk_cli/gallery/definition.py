"""The keys of a problem file, and the check of their values."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.rhs import named_node
from rbk_cli.files.unpack import split_member
from rbk_cli.functions.named import FUNCTION_NAMES, find_function
from rbk_cli.gallery import values
from rbk_cli.gallery.datasets import DATASETS
from rbk_cli.gallery.generators import EQUATIONS, GENERATORS, Generator
from rbk_cli.gallery.values import FileSettings, Given, setting
from rbk_cli.user_code import UserCode, load_code, names_code

RHS_NAMES = ("ones", "random", "noisy")
NOISE_LEVEL = 0.01  # the paper's, relative to the exact data
OWN_RHS = "own"  # the b that a user's generator returns, or ``ones`` if it returns none


def _free_text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise values.invalid(key, "text in quotes", value)
    return value


def _matrix(key: str, value: Any) -> str | Given:
    return value if isinstance(value, Given) else values.text(key, value)


@dataclass(frozen=True)
class Definition(FileSettings):
    """f(t·A + shift·I) b as a problem file states it. Each field is a key of the file."""

    function: str | UserCode = setting(values.name_or_code)
    generator: str | UserCode | None = setting(values.name_or_code, None)
    dataset: str | None = setting(partial(values.choice, choices=DATASETS), None)
    matrix: str | Given | None = setting(_matrix, None)
    n: int | None = setting(values.whole, None)
    normal_equations: bool = setting(values.switch, False)
    t: complex = setting(values.scalar, 1.0)
    shift: complex = setting(values.scalar, 0.0)
    rhs: str | Given = setting(values.name_or_vector, "ones")
    tol: float = setting(values.tolerance, 1e-10)
    title: str = setting(_free_text, "")
    credit: str = setting(_free_text, "")

    @property
    def built_in(self) -> Generator | None:
        """The generator, if it is one of rbk's."""
        return GENERATORS[self.generator] if isinstance(self.generator, str) else None

    @property
    def noise_level(self) -> float | None:
        kind, _, level = str(self.rhs).partition(":")
        return float(level or NOISE_LEVEL) if kind == "noisy" else None

    @property
    def rhs_file(self) -> str | None:
        named = str(self.rhs).partition(":")[0] in (*RHS_NAMES, OWN_RHS, "node")
        return None if named or isinstance(self.rhs, Given) else self.rhs


def checked_values(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The table with each value in its key's type. Files are found from ``folder``.

    This runs the Python files that the table names.
    """
    checked: dict[str, Any] = {}
    converters = values.converters(Definition)
    for written, value in table.items():
        key = values.key_name(written)
        if key == "problem" and not isinstance(value, dict):
            raise InputError(
                "the key 'problem' belongs in a sweep's config. Give this file to --config."
            )
        if key not in converters:
            raise unknown_name("key", written, converters)
        if key in checked:
            raise InputError(f"{key} is set twice.")
        checked[key] = converters[key](key, value)
    for key, value in checked.items():
        if isinstance(value, str):
            checked[key] = _resolved(key, value, folder)
    return checked


def define(checked: Mapping[str, Any]) -> Definition:
    """The definition that checked values make, if they fit together."""
    if sum(key in checked for key in ("generator", "dataset", "matrix")) != 1:
        raise InputError("a problem needs exactly one of the keys generator, dataset and matrix.")
    if "function" not in checked:
        raise InputError(
            "no function is named. Give --function, or the key function in a problem file. "
            f"Choose from: {', '.join(FUNCTION_NAMES)}, or name your own as FILE.py:NAME."
        )
    if isinstance(checked.get("generator"), UserCode):
        checked = {"rhs": OWN_RHS, **checked}
    definition = Definition(**checked)
    if definition.generator and definition.n is None:
        raise InputError("a generator needs a size. Give the key n, or --n.")
    if not isinstance(definition.matrix, str):
        if definition.format or definition.undirected or definition.columns or definition.weight:
            raise InputError("format, undirected, columns and weight apply only to a matrix file.")
        if definition.transpose:
            raise InputError("transpose applies only to a matrix file.")
        if definition.encoding and not definition.rhs_file:
            raise InputError("encoding applies only to a matrix file or a right-hand side file.")
    for name, used in [
        ("normal_equations", definition.normal_equations),
        ("the right-hand side 'noisy'", definition.noise_level is not None),
    ]:
        if used and definition.generator not in EQUATIONS:
            raise InputError(f"{name} applies only to the generators {', '.join(EQUATIONS)}.")
    return definition


def existing_path(text: str, folder: Path) -> Path | None:
    """The absolute path of the file that ``text`` names from ``folder``, if there is one.

    It may end in :NAME. A problem file written on Windows may separate folders with backslashes.
    """
    for spelling in (text, text.replace("\\", "/")):
        try:
            path = folder / Path(spelling).expanduser()
            if split_member(path)[0].is_file():
                return path.absolute()
        except (OSError, RuntimeError):  # a name that is too long, or an unknown ~user
            continue
    return None


def _resolved(key: str, text: str, folder: Path) -> str | UserCode:
    """What a name stands for: its usual spelling, an absolute path, or a user's function."""
    if key in ("function", "generator") and names_code(text):
        return load_code(text, folder)
    if key == "function":
        return find_function(text).name
    if key == "generator":
        return values.choice(key, text, GENERATORS)
    if key not in ("matrix", "rhs") or (key == "rhs" and text in RHS_NAMES):
        return text
    if path := existing_path(text, folder):
        return str(path)
    if key == "rhs" and (node := named_node(text)) is not None:
        return f"node:{node}"
    if key == "rhs" and text.lower().startswith("noisy:"):
        return _noisy(text)
    if key == "rhs" and text.isalnum():
        if text.lower() in RHS_NAMES:
            return text.lower()
        raise InputError(f"{unknown_name('right-hand side', text, RHS_NAMES)} Or name a file.")
    raise InputError(f"there is no {key} file {str(folder / text)!r}.")


def _noisy(text: str) -> str:
    """``noisy:LEVEL`` in one spelling."""
    with suppress(ValueError):
        if 0 <= (level := float(text.partition(":")[2])) < math.inf:
            return f"noisy:{level + 0.0!r}"
    raise values.invalid("the level of noise", "a number from 0, as in noisy:0.05 for 5%", text)
