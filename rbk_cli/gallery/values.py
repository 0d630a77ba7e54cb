"""The value of a setting, whether a flag, a TOML file or Python gave it.

Each converter takes the setting's name and its value. Quotes around a number, the case of a name
and spaces around either make no difference.
"""

import cmath
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.readers.adjacency import two_columns
from rbk_cli.functions.callables import ScalarFunction
from rbk_cli.user_code import UserCode, as_code

_SWITCHES = {"true": True, "yes": True, "false": False, "no": False}
_WHOLE_DIGITS = 18  # so that it fits in 64 bits

Converter = Callable[[str, Any], Any]


def setting(convert: Converter, default: Any = MISSING) -> Any:
    """A field of a dataclass that is also a key of a file."""
    return field(default=default, metadata={"convert": convert})


def converters(settings: type) -> dict[str, Converter]:
    return {one.name: one.metadata["convert"] for one in fields(settings)}


@dataclass(frozen=True)
class Given:
    """A matrix or vector that was passed as an object. ``identity`` tells two of them apart."""

    name: str
    value: Any = field(compare=False, repr=False)
    identity: int = field(repr=False)

    def __str__(self) -> str:
        return self.name


def given(name: str, value: Any) -> Given:
    return value if isinstance(value, Given) else Given(name, value, id(value))


def is_graph(value: Any) -> bool:
    """A networkx graph, which NumPy would take for the list of its nodes."""
    return hasattr(value, "number_of_edges")


def key_name(written: str) -> str:
    """
    >>> key_name("Max-Steps")
    'max_steps'
    """
    return written.strip().lower().replace("-", "_")


def invalid(key: str, wanted: str, value: Any) -> InputError:
    return InputError(f"{key} must be {wanted}, not {' '.join(repr(value).split()):.80}.")


def text(key: str, value: Any) -> str:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise invalid(key, "a name", value)
    return str(value).strip()


def column(key: str, value: Any) -> str:
    """A column's name, or its number."""
    return text(key, str(value) if type(value) is int else value)


def name_or_code(key: str, value: Any) -> str | UserCode:
    """Text stays text: a file that it names is not run here."""
    if isinstance(value, ScalarFunction):
        value = value.g
    return as_code(value) if callable(value) else text(key, value)


def name_or_vector(key: str, value: Any) -> str | Given:
    is_vector = isinstance(value, Given | list | tuple) or np.ndim(value) > 0
    return given("vector", value) if is_vector else text(key, value)


def choice(key: str, value: Any, choices: Collection[str]) -> str:
    name = text(key, value).lower()
    if name not in choices:
        raise unknown_name(key, value, choices)
    return name


def switch(key: str, value: Any) -> bool:
    if (word := str(value).strip().lower()) not in _SWITCHES:
        raise invalid(key, "true or false", value)
    return _SWITCHES[word]


def whole(key: str, value: Any, least: int = 1) -> int:
    with suppress(ArithmeticError):
        number = Decimal(str(value))
        if least <= number < 10**_WHOLE_DIGITS and number == int(number):
            return int(number)
    raise invalid(key, f"a whole number from {least} up, of at most {_WHOLE_DIGITS} digits", value)


def scalar(key: str, value: Any) -> complex:
    """A float, unless it has an imaginary part.

    >>> scalar("t", " −0.2"), scalar("t", "1 - 2i"), scalar("t", "-0")
    (-0.2, (1-2j), 0.0)
    """
    with suppress(ValueError):
        written = re.sub(r"\s*([+-])\s*", r"\1", _plain(value)).replace("i", "j")
        # Adding 0 turns −0.0, which would be saved as another setting, into 0.0.
        if cmath.isfinite(number := complex(written) + 0j):
            return number if number.imag else number.real
    raise invalid(key, "a finite number such as -0.5 or 2j", value)


def short_number(number: complex) -> str:
    """
    >>> short_number(0.5 + 0j), short_number(-2j), short_number(1 - 2j)
    ('0.5', '-2i', '(1-2i)')
    """
    if not number.imag:
        return f"{number.real:g}"
    return f"({number.real:g}{number.imag:+g}i)" if number.real else f"{number.imag:g}i"


def tolerance(key: str, value: Any) -> float:
    with suppress(ValueError):
        if 0 < (number := float(_plain(value))) < 1:
            return number
    raise invalid(key, "a number between 0 and 1, such as 1e-10", value)


def _plain(value: Any) -> str:
    return str(value).replace("−", "-")


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    """How to read a matrix file. Problem files and sweeps share these keys."""

    format: str | None = setting(text, None)
    undirected: bool = setting(switch, False)
    columns: tuple[str, str] | None = setting(lambda _, value: two_columns(value), None)
    weight: str | None = setting(column, None)
    encoding: str | None = setting(text, None)
    transpose: bool = setting(switch, False)
