"""Numbers, tables and users' text, as Markdown prints them."""

import base64
import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from rbk_cli.files.atomic import atomic_write

MISSING = "–"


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
    if abs(value) < 0.05:
        return "0%"
    return f"{value:+.{0 if abs(value) >= 0.95 else 1}f}%".replace("-", "−")


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2

    @property
    def anchor(self) -> str:
        """The id that code hosts give this heading in Markdown."""
        return re.sub(r"[^\w\- ]", "", self.text.lower()).replace(" ", "-")


@dataclass(frozen=True)
class Text:
    text: str
    lead: str = ""
    """Opens the paragraph, in bold."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Picture:
    path: Path
    description: str


@dataclass(frozen=True)
class Contents:
    headings: Sequence[Heading]


@dataclass(frozen=True)
class Noted:
    """A table cell with a remark in small print below it."""

    text: str
    note: str
    strong: bool = False


@dataclass(frozen=True)
class Badge:
    """A table cell in the colour of a verdict."""

    text: str
    verdict: str
    note: str = ""


Cell = str | Noted | Badge


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1
    """The columns after these hold numbers, and are aligned to the right."""
    stacks: bool = False
    """On a narrow screen each row becomes a card, where other tables scroll sideways."""


@dataclass(frozen=True)
class Fold:
    """Details that stay out of sight until the reader opens them."""

    summary: str
    blocks: Sequence["Block"]


Block = Heading | Text | Bullets | Picture | Contents | Table | Fold


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def as_markdown(blocks: Sequence[Block], folder: Path) -> str:
    """The page for a file in ``folder``, which must hold its pictures."""
    return "\n\n".join(_markdown(block, folder) for block in blocks) + "\n"


def as_html(blocks: Sequence[Block]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rbk_cli.plotting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda value: type(value).__name__,
        "base64": lambda path: base64.b64encode(path.read_bytes()).decode(),
        "with_code": lambda text: re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(text)),
    }
    page = environment.get_template("page.html").render(blocks=blocks)
    return page.replace(" = ", "&nbsp;=&nbsp;") + "\n"


def _markdown(block: Block, folder: Path) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {_plain(text)}"
        case Text(text, lead):
            return (f"**{_plain(lead)}** " if lead else "") + _with_code(text)
        case Contents(headings):
            return "\n".join(f"- [{_plain(one.text)}](#{one.anchor})" for one in headings)
        case Fold(summary, blocks):
            inside = as_markdown(blocks, folder)
            return f"<details>\n<summary>{html.escape(summary)}</summary>\n\n{inside}\n</details>"
        case Bullets(items):
            return "\n".join(f"- {_with_code(item)}" for item in items)
        case Picture(path, description):
            return f"![{_plain(description)}]({path.relative_to(folder).as_posix()})"
        case Table(header, rows, text_columns):
            rule = ["---" if place < text_columns else "---:" for place in range(len(header))]
            lines = [list(map(_cell, header)), rule, *(list(map(_cell, row)) for row in rows)]
            return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _plain(cell)
    strong = isinstance(cell, Badge) or cell.strong
    text = f"**{_plain(cell.text)}**" if strong else _plain(cell.text)
    return f"{text}<br><sub>{_plain(cell.note)}</sub>" if cell.note else text


def _with_code(text: str) -> str:
    parts = re.split("(`[^`\n]+`)", text)
    return "".join(part if place % 2 else _plain(part) for place, part in enumerate(parts))


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#$&~])", r"\\\1", re.sub(r"\s", " ", text))
