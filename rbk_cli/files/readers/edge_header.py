"""Which row of an edge list is its header, and what the names in it mean."""

import re
import shlex

from rbk_cli.errors import InputError
from rbk_cli.files.readers.adjacency import GraphOptions
from rbk_cli.files.text.headers import (
    MISSING,
    could_be_node,
    counts,
    has_row_names,
    is_numbered_header,
)
from rbk_cli.files.text.numbers import is_number
from rbk_cli.files.text.table import TextRow, TextTable, cells_in

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\b", re.IGNORECASE)
SNAP = re.compile(r"\s*#\s*(un)?directed\b", re.IGNORECASE)
PLACEHOLDER = re.compile(r"(V|X|Var|Column ?)\d+")  # as R, MATLAB and Excel make up
WEIGHT = "(edge)?weights?"
ROW_NUMBER = "|(edge)?(id|index|key|no)|level0"

_END = "(node|vertex)?(id|name|label)?"
_SOURCE = f"(source|src|from|origin|sender){_END}"
_TARGET = f"(target|tgt|dst|dest|destination|to|receiver|recipient){_END}"
_TWINS = re.compile(r"u,v|i,j|0,1|row,col(?:umn)?|(\w{2,})[01a](id|),\1[12b]\2")
_MAX_HEADER_ROWS = 4


def declares_edges(table: TextTable) -> bool:
    """Whether a comment or the header says that this is an edge list."""
    marked = any(KONECT.match(text) or SNAP.match(text) for text in table.comments.values())
    header, *rest = (row.cells for row in table.rows)
    # In a labelled matrix, source and target may be nodes.
    crossed = bool(rest) and header[1:] == [cells[0] for cells in rest]
    commented = _commented_header(table, [])
    if marked or (commented and named_ends(commented.cells)):
        return True
    named = _row_that_names_ends(table.rows) or _is_stacked(table.rows)
    return not crossed and bool(named or _pairs_nodes(commented or table.rows[0], table))


def find_header(table: TextTable, options: GraphOptions) -> tuple[list[str], list[TextRow]]:
    """A name for each column, and the rows below those names."""
    rows, notices = table.rows, table.source.notices
    ends = positions(options.columns, table.width)
    if not (header := _header_row(table, options, ends)):
        first, *rest = rows
        nodes = [first.cell(place) for place in ends or (0, 1)]
        words = not any(map(is_number, first.cells)) and not _recurs(first, rest, ends)
        if rest and (words or (table.delimiter and counts(first.cells, (0,)))):
            flag = shlex.quote(",".join(f'"{name}"' if "," in name else name for name in nodes))
            notices.append(
                f"Line {first.line}, {first.excerpt()}, is read as an edge. "
                f"If it is a header, pass --columns {flag}."
            )
        return [""] * (max(table.width, table.cells) if ends else table.width), list(rows)
    notices += [skipped(row, "a heading") for row in rows if row.line < header.line]
    if not (body := [row for row in rows if row.line > header.line]):
        raise InputError("the file has a header but no edges.")
    if options.columns and header in rows and any(map(is_number, options.columns)):
        notices.append(skipped(header, "the header"))
    names, width = header.cells, min(len(row.cells) for row in body)
    if width <= len(names) or len(names) < 2:
        return names, body
    indexed = 0 not in ends if ends else header == rows[0] and has_row_names(table)
    if width > table.cells and indexed and width == len(names) + 1:
        notices.append("The header is one name short, so column 1 is taken for row numbers.")
        return ["", *names], body
    if not ends and width > table.cells:
        asked = [at for name in options.columns or () for at in named(name, names)[:1]]
        u, v = asked if len(asked) == 2 else named_ends(names) or (0, 1)
        raise InputError(
            f"line {body[0].line}: expected {len(names)} values, found {len(body[0].cells)}: "
            f"{body[0].excerpt()}. If column 1 holds row names, pass --columns {u + 2},{v + 2}. "
            f"If the header lacks its last name, pass --columns {u + 1},{v + 1}."
        )
    return names + [""] * (width - len(names)), body


def positions(columns: tuple[str, ...] | None, width: int) -> list[int]:
    """The places of the columns, if all are given by number."""
    numbers = [str(place + 1) for place in range(width)]
    return list(map(numbers.index, columns)) if columns and set(columns) <= set(numbers) else []


def named(wanted: str, names: list[str]) -> list[int]:
    """The columns with this name, or else with a name that differs only in its spelling."""
    exact = [place for place, name in enumerate(names) if name == wanted]
    return exact or (find(re.escape(_key(wanted)), names) if _key(wanted) else [])


def find(pattern: str, names: list[str]) -> list[int]:
    return [place for place, name in enumerate(names) if re.fullmatch(pattern, _key(name))]


def named_ends(names: list[str]) -> list[int]:
    ends = find(_SOURCE, names)[:1] + find(_TARGET, names)[:1]
    return ends if len(ends) == 2 else []


def twins(first: str, second: str) -> re.Match[str] | None:
    """A match if the names are a pair, such as u and v, or gene2 and gene1."""
    first, second = _key(first), _key(second)
    return _TWINS.fullmatch(f"{first},{second}") or _TWINS.fullmatch(f"{second},{first}")


def are_swapped(first: str, second: str) -> bool:
    """Whether the names are a pair with its second name first, such as v and u."""
    pair = f"{_key(first)},{_key(second)}"
    backward = re.fullmatch(r"(?:to|target|dst)(\w+),(?:from|source|src)\1", pair)
    return bool(backward or (twins(first, second) and not _TWINS.fullmatch(pair)))


def skipped(row: TextRow, reason: str) -> str:
    return f"Line {row.line}, {row.excerpt()}, is skipped as {reason}."


def first_with_a_number(rows: list[TextRow]) -> int | None:
    near = enumerate(rows[: _MAX_HEADER_ROWS + 1])
    return next((place for place, row in near if any(map(is_number, row.cells))), None)


def holds_numbers(rows: list[TextRow], place: int) -> bool:
    """All but the last row, which may be a total."""
    return bool(rows) and all(is_number(row.cell(place)) for row in rows[:-1] or rows)


def _pairs_nodes(header: TextRow, table: TextTable) -> bool:
    """Whether a pair of names stands above nodes, and the numbers make no square matrix."""
    names, body = header.cells, [row for row in table.rows if row.line > header.line]
    unlike = table.source.square and (len(body) > table.width or find(WEIGHT, names))
    if not unlike or first_with_a_number([header, *body]) in (0, None):
        return False
    pairs = [(i, i + 1) for i in range(len(names) - 1) if twins(names[i], names[i + 1])]
    return any(all(map(could_be_node, cells_in(body, *pair))) for pair in pairs)


def _header_row(table: TextTable, options: GraphOptions, ends: list[int]) -> TextRow | None:
    """The user's names outrank the usual ones, and those outrank the look of a row."""
    first, *rest = rows = table.rows
    wanted = [name for name in options.columns or () if not positions((name,), table.width)]
    found = _row_with(wanted, rows) if wanted else _row_that_names_ends(rows)
    weight = positions((str(options.weight),), table.width)
    if options.names_weight and not weight:
        wanted.append(str(options.weight))
    commented = _commented_header(table, wanted)
    asked_for = commented and options.columns and wanted and _row_with(wanted, [commented])
    if asked_for and found and found.cells != asked_for.cells:  # an edge between such names
        return asked_for
    # Above or below a header in a comment, there may be names of groups, or units.
    beside = commented and (commented.line > first.line or not _key(first.cell(0)))
    if found or beside or (commented and options.columns):
        return found or commented
    # One name is enough, so that a misspelt other is the one to be refused.
    asked = any(_is_word(name) and named(name, first.cells) for name in wanted)
    # A word above the weights marks a header, even if its other names are those of nodes.
    weights = weight if ends and weight else find(WEIGHT, first.cells)
    if any(map(twins, first.cells, first.cells[1:])):
        weights = list(range(table.width))
    numeric = [first.cell(place) for place in weights if holds_numbers(rest, place)]
    titled = table.width > 2 and any(map(_is_word, numeric))
    return first if asked or titled else _row_unlike_edges(table, ends) or commented


def _row_with(wanted: list[str], rows: list[TextRow]) -> TextRow | None:
    """The first row that holds these names. A number is a name only as pandas counts."""
    for row in rows:
        numbered = row is rows[0] and counts(list(filter(is_number, row.cells)), (0,))
        if all(named(name, row.cells) and (numbered or not is_number(name)) for name in wanted):
            return row
    return None


def _row_that_names_ends(rows: list[TextRow]) -> TextRow | None:
    for place, row in enumerate(rows[:_MAX_HEADER_ROWS]):
        if named_ends(row.cells):
            among_edges = any(_recurs(other, rows[place + 1 :], []) for other in rows[: place + 1])
            return None if place and among_edges else row
    return None


def _commented_header(table: TextTable, wanted: list[str]) -> TextRow | None:
    """Column names in the last comment, where SNAP, STRING and ``numpy.savetxt`` put them."""
    line, text = max(table.comments.items(), default=(0, ""))
    text = text.strip("#% ")
    for names in (text.split(table.delimiter), re.split(r"[,;\t]", text.strip()), text.split()):
        names = [name.strip(' "') for name in names]
        asked = wanted and all(named(name, names) for name in wanted)
        pair = any(map(twins, names, names[1:])) and not any(map(is_number, names))
        if len(names) == table.width and (asked or pair or named_ends(names)):
            return TextRow(line, names)
    return None


def _row_unlike_edges(table: TextTable, ends: list[int]) -> TextRow | None:
    """A header under other names: words above numbers, or a pair such as gene1 and gene2."""
    first, *rest = rows = table.rows
    if has_row_names(table) or is_numbered_header(first.cells, rest) or _is_stacked(rows):
        return first
    titled = first.cell(0).isidentifier() and find(ROW_NUMBER, first.cells[:1])
    if titled and table.width > 2 and holds_numbers(rest, 0):  # as from pandas' reset_index
        return first
    if len(first.cells) in ends:  # it is too short to be an edge
        return first
    u, v = ends or (0, 1)
    count = first_with_a_number(rows)
    count = 1 if count is None else count
    body = rows[count:]
    numeric = {place for place in range(table.width) if holds_numbers(body, place)}
    for row in sorted(rows[:count], key=lambda row: "" in row.cells):
        words = {place for place, cell in enumerate(row.cells) if not ends or _is_word(cell)}
        above_numbers = {u, v} <= numeric or (words & numeric) - {u, v}
        if above_numbers and len(row.cells) > 1 and not _recurs(row, body, ends):
            return row
    if all(map(PLACEHOLDER.fullmatch, first.cells)):
        unlike = not any(map(PLACEHOLDER.fullmatch, cells_in(rest, u)))
    elif pair := twins(first.cell(u), first.cell(v)):
        alike = f"{pair[1]}.*" if pair[1] else "[a-z]"
        unlike = not is_number(first.cell(u)) and not find(alike, list(cells_in(rest, u)))
    else:
        unlike = False
    return first if unlike and rest and not _recurs(first, rest, ends) else None


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not MISSING.match(cell)


def _is_stacked(rows: list[TextRow]) -> bool:
    """Whether pandas stacked a matrix, whose rows and columns have no name, as in ``,,0``."""
    *ends, name = rows[0].cells
    titled = name == "0" or not is_number(name)
    return titled and ends == ["", ""] and first_with_a_number(rows[1:]) == 0


def _key(name: str) -> str:
    """A column's name without its case, punctuation or unit in brackets."""
    return re.sub(r"(?<=.)[(\[（].*|[\W_]", "", name.lower())


def _recurs(row: TextRow, rest: list[TextRow], ends: list[int]) -> bool:
    return bool(cells_in([row], *ends or (0, 1)) & cells_in(rest, *ends or (0, 1)))
