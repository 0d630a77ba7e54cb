"""Settings that take several values: a list, a range, or text with commas between them."""

import os
import re
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile
from rbk_cli.gallery import values
from rbk_cli.gallery.values import Converter, Given
from rbk_cli.user_code import UserCode, names_code

MAX_ELL = 1024
_MOST_VALUES = 10_000  # in one list, so that a huge range is refused before it is written out
_BEFORE_A_NAME = re.compile(r",(?=\s*(?:node:|noisy:|(?:ones|random|noisy)\s*(?:,|$)))")


def of(convert: Converter) -> Converter:
    return partial(_each, convert=convert)


def of_choices(*choices: str) -> Converter:
    return of(partial(values.choice, choices=choices))


def _each(key: str, value: Any, convert: Converter) -> tuple[Any, ...]:
    """The distinct values in a list, or in text with commas between them."""
    if isinstance(value, str):
        items = [value] if is_one_file(value) else value.split(",")
    elif np.iterable(value) and not isinstance(value, dict):
        items = list(islice(value, _MOST_VALUES + 1))
    else:
        items = [value]
    if not 0 < len(items) <= _MOST_VALUES:
        raise values.invalid(key, f"one or more values, and at most {_MOST_VALUES}", value)
    return tuple(dict.fromkeys(convert(key, item) for item in items))


def is_one_file(text: str) -> bool:
    """A comma may be part of a file's name."""
    file = text.strip().rpartition(":")[0] if names_code(text) else text.strip()
    return "," in file and os.path.isfile(file)  # noqa: PTH113  (Path raises for a long name)


def problems(key: str, value: Any) -> tuple[str | UserCode | Given, ...]:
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


def right_hand_sides(key: str, value: Any) -> tuple[str | Given, ...]:
    """A list of numbers is one vector, and a node's label may hold a comma."""
    if isinstance(value, str) and "node:" in value.lower():
        value = _BEFORE_A_NAME.split(value)
    elif isinstance(value, list | tuple):
        several = all(isinstance(one, str | Path | Given) or np.size(one) > 1 for one in value)
        value = value if several else [value]
    elif not isinstance(value, str):
        value = [value]
    return _each(key, value, values.name_or_vector)


def size(key: str, value: Any) -> int:
    if re.fullmatch(r"0[0-9]{2}", str(value)):  # the tail of 1,024
        raise InputError(f"commas separate sizes, so write {key} with no thousands separator.")
    return values.whole(key, value)


def block_sizes(key: str, value: Any) -> tuple[int, ...]:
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
