"""Numbers, tables and users' text, as Markdown prints them. A missing value is a dash."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from markupsafe import Markup

from rbk_cli.files.atomic import atomic_write

MISSING = "–"

Rows = list[list[str]]


def scientific(value: float, digits: int = 2) -> str:
    """For errors and RDBI.

    >>> scientific(5.1419e-16), scientific(0.0), scientific(math.nan)
    ('5.1e-16', '0', '–')
    """
    if math.isnan(value):
        return MISSING
    return f"{value:.{digits - 1}e}" if value else "0"


def significant(value: float, digits: int = 3) -> str:
    """For times and counts: no exponent, and trailing zeros kept.

    >>> significant(0.08), significant(12345.6), significant(2e-5)
    ('0.0800', '12346', '0.0000200')
    """
    if not math.isfinite(value) or value == 0:
        return scientific(value)
    magnitude = math.floor(math.log10(abs(float(scientific(value, digits)))))
    return f"{value:.{max(0, digits - 1 - magnitude)}f}"


def percent(value: float) -> str:
    """A signed change, with a decimal where a whole number would hide the sign.

    >>> percent(-45.2), percent(0.32), percent(0.0)
    ('−45%', '+0.3%', '0%')
    """
    if not is_change(value):
        return "0%"
    return f"{value:+.{0 if abs(value) >= 0.95 else 1}f}%".replace("-", "−")


def is_change(value: float) -> bool:
    """Whether ``value`` percent shows at one decimal."""
    return not abs(value) < 0.05


def escaped(value: object) -> Markup:
    r"""``value`` as text on one line. Only a ``Markup`` is Markdown already, and stays as it is.

    >>> print(escaped("<b>a_1</b>"), escaped(strong("a_1")))
    \<b\>a\_1\</b\> **a\_1**
    """
    if isinstance(value, Markup):
        return value
    return Markup(re.sub(r"([\\`*_\[\]<>|#$&~])", r"\\\1", re.sub(r"\s", " ", str(value))))


def strong(text: str) -> Markup:
    return Markup(f"**{escaped(text)}**")


def noted(text: str, note: str) -> Markup:
    """A table's cell with a remark in small print below it."""
    return Markup(f"{escaped(text)}<br><sub>{escaped(note)}</sub>") if note else escaped(text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Markup:
    """The columns after ``text_columns`` hold numbers, and are aligned to the right."""
    rule = ["---" if place < text_columns else "---:" for place in range(len(header))]
    lines = (" | ".join(map(escaped, row)) for row in (header, rule, *rows))
    return Markup("\n".join(f"| {line} |" for line in lines))


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
