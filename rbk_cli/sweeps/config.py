"""The settings of a sweep, from flags or from a TOML file whose keys are the flags' names."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.toml import read_toml
from rbk_cli.gallery import values
from rbk_cli.gallery.values import FileSettings, Given, setting
from rbk_cli.kernels import KERNELS
from rbk_cli.shipped import shipped_folder
from rbk_cli.sweeps import lists
from rbk_cli.user_code import UserCode, names_code

_MAY_NAME_FILES = ("problem", "method", "function", "rhs")


@dataclass(frozen=True)
class Sweep(FileSettings):
    """What ``rbk run`` is asked to solve. ``None`` leaves a setting to the problem or solver.

    A value may be given as on the command line; it is checked and converted here.

    >>> sweep = Sweep(problem="shaw,baart", ell="1..3,10")
    >>> sweep.problem, sweep.ell
    (('shaw', 'baart'), (1, 2, 3, 10))
    """

    problem: tuple[str | UserCode | Given, ...] = setting(lists.problems)
    method: tuple[str | UserCode, ...] = setting(lists.of(values.name_or_code), ("all",))
    ell: tuple[int, ...] | None = setting(lists.block_sizes, None)
    reps: int = setting(values.whole, 15)
    seed: int = setting(partial(values.whole, least=0), 0)
    n: tuple[int, ...] | None = setting(lists.of(lists.size), None)
    tol: tuple[float, ...] | None = setting(lists.of(values.tolerance), None)
    max_steps: int | None = setting(values.whole, None)
    max_basis: int | None = setting(values.whole, None)
    function: tuple[str | UserCode, ...] | None = setting(lists.of(values.name_or_code), None)
    t: tuple[complex, ...] | None = setting(lists.of(values.scalar), None)
    shift: tuple[complex, ...] | None = setting(lists.of(values.scalar), None)
    rhs: tuple[str | Given, ...] | None = setting(lists.right_hand_sides, None)
    reorth: tuple[str, ...] = setting(lists.of_choices("none", "full"), ("none",))
    kernel: tuple[str, ...] = setting(lists.of_choices(*KERNELS), ("full",))
    start: tuple[str, ...] = setting(lists.of_choices("with-b", "random"), ("with-b",))
    threads: int | None = setting(values.whole, None)
    track_error: bool = setting(values.switch, False)

    def __post_init__(self) -> None:
        for name, convert in _CONVERTERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, convert(flag_name(name), value))


_CONVERTERS = values.converters(Sweep)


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


def flag_name(name: str) -> str:
    return name.replace("_", "-")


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
            one_file = isinstance(value, str) and lists.is_one_file(str(path.parent / value))
            settings[name] = _CONVERTERS[name](flag_name(name), [value] if one_file else value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name in settings.keys() & _MAY_NAME_FILES:
        settings[name] = tuple(_beside(path, name, value) for value in settings[name])
    return settings


def _beside(config: Path, key: str, value: Any) -> Any:
    """A file is found from the config's folder. A problem or rhs with a dot or slash is one."""
    if not isinstance(value, str) or (key == "rhs" and re.match("(?i)node:|noisy:", value)):
        return value
    if not (names_code(value) or (key in ("problem", "rhs") and re.search(r"[./\\]", value))):
        return value
    return str(config.absolute().parent / Path(value).expanduser())
