"""Which columns of an edge list hold the ends and the weights."""

import re
from dataclasses import dataclass
from itertools import combinations

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import excerpt
from rbk_cli.files.readers import edge_header as header
from rbk_cli.files.readers.adjacency import NO_WEIGHT, GraphOptions
from rbk_cli.files.text.headers import MISSING, TOTAL, UNNAMED, could_be_node, counts
from rbk_cli.files.text.numbers import is_number
from rbk_cli.files.text.table import TextRow, TextTable, cells_in

_UNIT = re.compile(r"|[-–—:]+|[(\[][^\d,]*[)\]]")


@dataclass(frozen=True)
class Layout:
    rows: list[TextRow]  # the first few edges
    names: list[str]  # of the columns; empty strings where there is no header
    ends: list[int]  # the columns of the source and the target
    weight: int | None
    direction: int | None  # Gephi's column of Directed and Undirected

    def first_edge(self) -> str:
        weight = 1 if self.weight is None else self.rows[0].cell(self.weight)
        return f"{_arrow(self.rows[0], self.ends)}, weight {weight}"

    def is_total(self, row: TextRow) -> bool:
        """Whether the file's last row sums the others up: it names no node."""
        ends = list(map(row.cell, self.ends))
        words = [cell for cell in ends if not _UNIT.fullmatch(cell) and not is_number(cell)]
        known = cells_in([other for other in self.rows if other.line != row.line], *self.ends)
        return not any(ends) or (
            bool(words) and all(TOTAL.fullmatch(word) and word not in known for word in words)
        )


def find_layout(table: TextTable, options: GraphOptions) -> Layout:
    names, rows = header.find_header(table, options)
    if len(names) < 2:
        raise InputError(
            f"line {rows[0].line}: an edge needs two nodes, separated by blanks, a tab, a comma, "
            f"a semicolon or a |; found {rows[0].excerpt()}."
        )
    numbered = header.positions(options.columns, len(names))
    ends = numbered or [_column(name, names) for name in options.columns or ()]
    weights = header.find(header.WEIGHT, names) + header.find("w|value", names)
    if options.names_weight:
        wanted = str(options.weight)
        weights = (numbered and header.positions((wanted,), len(names))) or [_column(wanted, names)]
    weight = next((place for place in weights if options.names_weight or place not in ends), None)
    others = [place for place in range(len(names)) if place != weight]
    titled = [place for place in others if not UNNAMED.fullmatch(names[place])]
    others = titled if len(titled) > 1 else others
    ends = ends or header.named_ends(names)
    if not ends:
        ends = _guess_ends(names, rows, others, table.source.notices)
        others = [place for place in others if place >= min(ends)]
    if len({*ends, weight}) < 3:
        raise InputError("the source, the target and the weight must be three different columns.")
    direction = next((i for i in header.find("type", names) if _holds_directions(rows, i)), None)
    spare = [place for place in others if place not in (*ends, direction)]
    if options.weight is None and weight is None and spare:
        weight = _guess_weight(table, Layout(rows, names, ends, None, None), spare, options)
    layout = Layout(rows, names, ends, None if options.weight == NO_WEIGHT else weight, direction)
    while any(names) and len(rows) > 1 and _is_subheading(rows[0], rows[1:], layout):
        table.source.notices.append(header.skipped(rows.pop(0), "a heading"))
    return layout


def _column(wanted: str, names: list[str]) -> int:
    if not (found := header.named(wanted, names) or header.positions((wanted,), len(names))):
        choices = [excerpt(name) if name else str(place) for place, name in enumerate(names, 1)]
        raise InputError(f"it has no column {wanted!r}. Its columns are {', '.join(choices)}.")
    return found[0]


def _holds_directions(rows: list[TextRow], place: int) -> bool:
    words = {cell.lower() for cell in cells_in(rows, place)}
    return "undirected" in words or words == {"directed"}


def _guess_ends(
    names: list[str], rows: list[TextRow], others: list[int], notices: list[str]
) -> list[int]:
    """The first two columns, unless the first plainly holds no nodes. A rival pair gets a note."""
    if len(others) < 2:
        raise InputError("it needs two columns of nodes, apart from the weight.")
    ends, after = others[:2], others[1:3]
    if len(after) == 2 and all(map(could_be_node, cells_in(rows, *after))):
        first, name = [row.cell(ends[0]) for row in rows], names[ends[0]]
        ids = header.find(header.ROW_NUMBER, [name]) and (name or all(map(str.isdecimal, first)))
        ids = ids and len(set(first)) == len(rows)
        paired = header.twins(*(names[place] for place in after))
        words = not any(map(is_number, cells_in(rows, *after)))
        worded = [place for place in others if not all(map(is_number, cells_in(rows, place)))]
        rivals = [after, *map(list, combinations(worded, 2))]
        rival = max(rivals, key=lambda pair: _shared(rows, pair))
        if (paired and (ids or not _shared(rows, ends))) or (
            ids and words and _shared(rows, after)
        ):
            ends = after
        elif len(rows) > 1 and counts(first):
            notices.append(
                f"Column {ends[0] + 1} counts the rows, but is read as the source. If it is only "
                f"a row number, {_reading(rows[0], after)}"
            )
        elif _shared(rows, rival) > 2 * _shared(rows, ends):
            notices.append(f"Other columns could hold the nodes: {_reading(rows[0], rival)}")
    if header.are_swapped(*(names[place] for place in ends)):
        notices.append(f"The names suggest the other direction: {_reading(rows[0], ends[::-1])}")
    if all(names[place] for place in ends):
        source, target = (excerpt(names[place]) for place in ends)
        notices.append(f"The first row is read as a header: edges run from {source} to {target}.")
    return ends


def _guess_weight(
    table: TextTable, layout: Layout, spare: list[int], options: GraphOptions
) -> int | None:
    """The column after the nodes, unless it has a name that is not that of a weight."""
    names, rows, notices = layout.names, layout.rows, table.source.notices
    place = max(layout.ends) + 1 if options.columns else spare[0]
    beside = not options.columns or (place in spare and place - 2 in layout.ends)
    name = names[place] if beside else ""
    # A header in a comment often just describes the usual source, target and weight.
    described = rows[0] is table.rows[0] and not (options.columns or header.named_ends(names))
    made_up = not name or name.isdecimal() or header.PLACEHOLDER.fullmatch(name)
    unnamed = made_up or (described and not re.search(r"(?i:(\b|[_\d])id)$|[a-z]I[dD]$", name))
    # With nothing to go by, a column of words is refused: it may hold the targets.
    unguided = not any(names) and not options.columns
    if unguided or (beside and unnamed and any(map(is_number, cells_in(rows, place)))):
        if not any(map(header.KONECT.match, table.comments.values())):
            further = " Further columns are ignored." if spare[1:] else ""
            cause = "No column is named weight" if any(names) else "There is no header"
            notices.append(f"{cause}, so column {place + 1} is read as the weight.{further}")
        return place
    ignored = ", ".join(excerpt(names[i]) if names[i] else f"column {i + 1}" for i in spare)
    notices.append(
        f"No column is named weight, so every edge has weight 1. Ignored: {ignored}. "
        "--weight COLUMN picks one."
    )
    return None


def _is_subheading(row: TextRow, body: list[TextRow], layout: Layout) -> bool:
    """Units or further names below the header: no known node, and words above numbers."""
    ends = list(map(row.cell, layout.ends))
    if any(map(is_number, row.cells)) or set(ends) & cells_in(body, *layout.ends):
        return False
    if all(map(_UNIT.fullmatch, ends)) or header.named_ends(row.cells):
        return True
    if (start := header.first_with_a_number(body)) is None:
        return False
    unit = "" if layout.weight is None else row.cell(layout.weight)
    if unit and not MISSING.match(unit) and not re.match(r"[-−+.$€£]*\d", unit):
        return True
    return not start and all(header.holds_numbers(body, place) for place in layout.ends)


def _shared(rows: list[TextRow], pair: list[int]) -> float:
    """The part of their values that two columns share, as those of nodes tend to."""
    first, second = (cells_in(rows, place) for place in pair)
    return len(first & second) / max(len(first), len(second), 1)


def _reading(row: TextRow, ends: list[int]) -> str:
    return f"--columns {ends[0] + 1},{ends[1] + 1} reads line {row.line} as {_arrow(row, ends)}."


def _arrow(row: TextRow, ends: list[int]) -> str:
    return " → ".join(excerpt(row.cell(place))[1:-1] for place in ends)
