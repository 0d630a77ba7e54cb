"""The settings of a sweep, from flags or from a TOML file whose keys are the flags' names."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.matrix_file import MatrixFile
from rbk_cli.files.readers.adjacency import two_columns
from rbk_cli.files.rhs import named_node
from rbk_cli.files.toml import read_toml
from rbk_cli.gallery import values
from rbk_cli.gallery.values import Given
from rbk_cli.kernels import KERNELS
from rbk_cli.shipped import shipped_folder
from rbk_cli.user_code import UserCode, names_code

MAX_ELL = 1024
_MOST_VALUES = 10_000  # in one list, so that a huge range is refused before it is written out


@dataclass(frozen=True)
class Sweep:
    """What ``rbk run`` is asked to solve. ``None`` leaves a setting to the problem or solver.

    A value may be given as on the command line; it is checked and converted here.

    >>> sweep = Sweep(problem="shaw,baart", ell="1..3,10")
    >>> sweep.problem, sweep.ell
    (('shaw', 'baart'), (1, 2, 3, 10))
    """

    problem: tuple[str | UserCode | Given, ...]
    method: tuple[str | UserCode, ...] = ("all",)
    ell: tuple[int, ...] | None = None
    reps: int = 15
    seed: int = 0
    n: tuple[int, ...] | None = None
    tol: tuple[float, ...] | None = None
    max_steps: int | None = None
    max_basis: int | None = None
    function: str | UserCode | None = None
    t: complex | None = None
    shift: complex | None = None
    rhs: str | Given | None = None
    format: str | None = None
    undirected: bool = False
    weight: str | None = None
    encoding: str | None = None
    transpose: bool = False
    reorth: str = "none"
    kernel: str = "full"
    start: str = "with-b"
    threads: int | None = None
    track_error: bool = False
    columns: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None:
                object.__setattr__(self, field.name, _convert(field.name, value))


def load_config(path: str | Path | None, /, **overrides: Any) -> Sweep:
    """The sweep in a config file, if any. Each override that is not ``None`` beats the file.

    ``path`` may be the bare name of a shipped config.
    """
    for name in overrides:
        if name not in _CONVERTERS:
            raise unknown_name("setting", name, _CONVERTERS)
    settings = {} if path is None else _read_settings(_locate(Path(path)))
    settings |= {name: value for name, value in overrides.items() if value is not None}
    if "problem" not in settings:
        raise InputError(
            "no problem is named. Give --problem, or a --config with a 'problem' key; "
            "`rbk problems` lists the names."
        )
    return Sweep(**settings)


def flag_name(setting: str) -> str:
    return setting.replace("_", "-")


def _locate(path: Path) -> Path:
    if path.is_file() or len(path.parts) != 1:
        return path
    shipped = {file.stem: file for file in sorted(shipped_folder("configs").glob("*.toml"))}
    name = path.name.removesuffix(".toml")
    if name in shipped:
        return shipped[name]
    if path.suffix:
        return path
    raise unknown_name("config", name, shipped)


def _read_settings(path: Path) -> dict[str, Any]:
    table = read_toml(path)
    settings: dict[str, Any] = {}
    try:
        if "problem" not in table and {"generator", "dataset", "matrix"} & table.keys():
            raise InputError("this defines a problem, not a sweep. Give it to --problem.")
        for key, value in table.items():
            name = values.key_name(key)
            if name in ("out", "force", "resume", "scheduler", "config"):
                raise InputError(f"{key!r} is not a config key. Give it as the flag --{name}.")
            if name not in _CONVERTERS:
                raise unknown_name("config key", key, map(flag_name, _CONVERTERS))
            if name in settings:
                raise InputError(f"{flag_name(name)} is set twice.")
            settings[name] = _convert(name, value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name in settings.keys() & {"problem", "method"}:
        settings[name] = tuple(_beside(path, name, value) for value in settings[name])
    for name in settings.keys() & {"function", "rhs"}:
        settings[name] = _beside(path, name, settings[name])
    return settings


def _beside(config: Path, setting: str, value: Any) -> Any:
    """A file is found from the config's folder. A problem or rhs with a dot or slash is one."""
    is_data = (
        setting in ("problem", "rhs") and isinstance(value, str) and re.search(r"[./\\]", value)
    )
    if not (is_data or names_code(value)) or (setting == "rhs" and named_node(value)):
        return value
    return str(config.absolute().parent / Path(value).expanduser())


def _convert(setting: str, value: Any) -> Any:
    return _CONVERTERS[setting](flag_name(setting), value)


def _each(key: str, value: Any, convert: Callable[[str, Any], Any]) -> tuple[Any, ...]:
    """The distinct values in a list, or in text with commas between them."""
    if isinstance(value, str):
        items = [value] if _is_one_file(value) else value.split(",")
    elif np.iterable(value) and not isinstance(value, dict):
        items = list(islice(value, _MOST_VALUES + 1))
    else:
        items = [value]
    if not 0 < len(items) <= _MOST_VALUES:
        raise values.invalid(key, f"one or more values, and at most {_MOST_VALUES}", value)
    return tuple(dict.fromkeys(convert(key, item) for item in items))


def _is_one_file(text: str) -> bool:
    """A comma may be part of a file's name."""
    file = text.strip().rpartition(":")[0] if names_code(text) else text.strip()
    return "," in file and os.path.isfile(file)  # noqa: PTH113  (Path raises for a long name)


def _problems(key: str, value: Any) -> tuple[str | UserCode | Given, ...]:
    return _each(key, [value] if _is_matrix(value) else value, _problem)


def _problem(key: str, value: Any) -> str | UserCode | Given:
    if isinstance(value, Given) or _is_matrix(value):
        if not values.is_graph(value) and np.ndim(value) == 1:
            raise InputError("a problem is a square matrix, not a vector. Pass b as rhs.")
        return values.given("matrix", value)
    return values.name_or_code(key, value)


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list) and value:
        return isinstance(value[0], list)
    return hasattr(value, "shape") or isinstance(value, MatrixFile) or values.is_graph(value)


def _size(key: str, value: Any) -> int:
    if re.fullmatch(r"0[0-9]{2}", str(value)):  # the tail of 1,024
        raise InputError(f"commas separate sizes, so write {key} with no thousands separator.")
    return values.whole(key, value)


def _block_sizes(key: str, value: Any) -> tuple[int, ...]:
    parts = ",".join(_each(key, value, lambda key, item: str(item))).split(",")
    return tuple(sorted(set().union(*(_block_range(key, part) for part in parts))))


def _block_range(key: str, value: str) -> range:
    found = re.fullmatch(r"\s*([0-9]{1,18})(?:\.0)?\s*(?:\.\.\s*([0-9]{1,18})\s*)?", value)
    if not found:
        raise values.invalid(key, "block sizes such as 3, 1..20, 1,2,5 or 1..5,10", value)
    first, last = int(found[1]), int(found[2] or found[1])
    if first > last:
        raise values.invalid(key, f"a rising range such as {last}..{first}", value)
    if first < 1 or last > MAX_ELL:
        raise values.invalid(key, f"between 1 and {MAX_ELL}", value)
    return range(first, last + 1)


_CONVERTERS: dict[str, Callable[[str, Any], Any]] = {
    "problem": _problems,
    "method": partial(_each, convert=values.name_or_code),
    "ell": _block_sizes,
    "reps": values.whole,
    "seed": partial(values.whole, least=0),
    "n": partial(_each, convert=_size),
    "tol": partial(_each, convert=values.tolerance),
    "max_steps": values.whole,
    "max_basis": values.whole,
    "function": values.name_or_code,
    "t": values.scalar,
    "shift": values.scalar,
    "rhs": values.name_or_vector,
    "format": values.text,
    "undirected": values.switch,
    "columns": lambda key, value: two_columns(value),
    "weight": values.column,
    "encoding": values.text,
    "transpose": values.switch,
    "reorth": partial(values.choice, choices=("none", "full")),
    "kernel": partial(values.choice, choices=KERNELS),
    "start": partial(values.choice, choices=("with-b", "random")),
    "threads": values.whole,
    "track_error": values.switch,
}
