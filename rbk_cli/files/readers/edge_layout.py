"""Which columns of an edge list hold the ends and the weights. docs/formats.md has the rules.

Where the rules leave two readings, the table is refused with the flags for each.
"""

import csv
import io
import shlex
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import excerpt
from rbk_cli.files.readers.adjacency import NO_WEIGHT, GraphOptions
from rbk_cli.files.text import names as naming
from rbk_cli.files.text.cells import cells_in
from rbk_cli.files.text.numbers import could_be_node, is_word
from rbk_cli.files.text.table import Table, has_whole_floats

_MOST_COLUMNS = 12  # searched for another pair of nodes
_MOST_OFFERED = 3  # pairs of nodes, and columns of weights
_CLEAR_LEAD = 0.25  # in the part of their values that two columns share; less may be chance


class Layout(NamedTuple):
    table: Table
    ends: list[int]  # the columns of the source and the target
    weight: int | None
    ignored: Sequence[int] = ()
    """Columns of numbers that are no weights, unless one of them holds a 0."""

    def first_edge(self) -> str:
        row = self.table.rows[0]
        source, target = (excerpt(row.cell(place))[1:-1] for place in self.ends)
        return f"{source} → {target}, weight {1 if self.weight is None else row.cell(self.weight)}"

    def flags(self) -> str:
        names = self.table.names
        by_name = all(names[end] and names.count(names[end]) == 1 for end in self.ends)
        # A name such as 1 would be taken for the column's number.
        by_name = by_name and not _positions([names[end] for end in self.ends], len(names))
        text = io.StringIO()
        csv.writer(text).writerow(names[end] if by_name else end + 1 for end in self.ends)
        weight = NO_WEIGHT if self.weight is None else str(self.weight + 1)
        if self.weight is not None and by_name and is_word(names[self.weight]):
            weight = names[self.weight]
        return f"--columns {shlex.quote(text.getvalue().strip())} --weight {shlex.quote(weight)}"


def ambiguous(cause: str, readings: list[Layout]) -> InputError:
    lines = "".join(f"\n  {one.flags()}    (first edge {one.first_edge()})" for one in readings)
    return InputError(f"{cause}. Pass the flags for the reading that you mean:{lines}")


def under_first_row(layout: Layout) -> Layout:
    """The same columns, if the first row is a header after all."""
    first, *rest = layout.table.rows
    names = [first.cell(place) for place in range(len(layout.table.names))]
    return layout._replace(table=replace(layout.table, names=names, rows=rest, header=first))


def find_layout(table: Table, options: GraphOptions, konect: bool) -> Layout:
    """``konect`` says that the file has KONECT's fixed columns: source, target, weight, time."""
    names, first = table.names, table.rows[0]
    if len(names) < 2:
        raise InputError(
            f"line {first.line}: an edge needs two nodes, separated by blanks, a tab, a comma, "
            f"a semicolon or a |; found {first.excerpt()}."
        )
    ends = _positions(options.columns or [], len(names))
    if 0 in ends and _is_short(table):  # so it is the last name that the header lacks
        table = replace(table, names=(names := [*names[1:], ""]))
    ends = ends or [_column(name, names) for name in options.columns or ()]
    weights = naming.find("(edge)?weights?", names) + naming.find("w|value", names)
    weight = next((place for place in weights if place not in ends), None)
    if options.names_weight:
        weight = _column(str(options.weight), names)
    if not ends:
        ends = [0, 1] if konect else _find_ends(table, weight)
    if len({*ends, weight}) < 3:
        raise InputError("the source, the target and the weight must be three different columns.")
    layout = Layout(table, ends, None if options.weight == NO_WEIGHT else weight)
    if options.weight is None and weight is None:
        if not konect:
            layout = _with_weight(table, ends, options)
        elif len(names) > 2:
            layout = Layout(table, ends, 2)
    if not (table.header or options.columns or konect) and _could_be_pandas(table):
        if has_whole_floats(table):
            return under_first_row(layout)
        cause = f"line {first.line}, {first.excerpt()}, could be an edge or pandas' header"
        raise ambiguous(cause, [layout, under_first_row(layout)])
    return layout


def _positions(columns: list[str] | tuple[str, str], width: int) -> list[int]:
    """The places of the columns, if all are given by number."""
    numbers = [str(place + 1) for place in range(width)]
    return list(map(numbers.index, columns)) if set(columns) <= set(numbers) else []


def _column(wanted: str, names: list[str]) -> int:
    found = _positions([wanted], len(names)) if not naming.counts(names) else []
    if not (found := found or naming.named(wanted, names) or _positions([wanted], len(names))):
        choices = [excerpt(name) if name else str(place) for place, name in enumerate(names, 1)]
        raise InputError(f"it has no column {wanted!r}. Its columns are {', '.join(choices)}.")
    return found[0]


def _could_be_pandas(table: Table) -> bool:
    """Whether the first row is 0,1 or 0,1,2. Between blanks or below comments, that is an edge."""
    first = table.rows[0]
    plain = table.delimiter is None or (table.delimiter == "\t" and first.line > 1)
    numbered = len(table.rows) > 1 and naming.counts(first.cells, (0,))
    return numbered and (has_whole_floats(table) or not plain)


def _find_ends(table: Table, weight: int | None) -> list[int]:
    names, header = table.names, table.header
    others = [place for place in range(len(names)) if place != weight and any(table.column(place))]
    if _is_short(table):
        _require_row_names(table)
    if ends := naming.named_ends(names):
        return ends
    if len(others) > 2 and _numbers_rows(table, others):
        others = [place for place in others[1:] if not names[place].startswith("Unnamed: ")]
    if len(others) < 2:
        raise InputError("it needs two columns of nodes, apart from the weight.")
    nodes = [place for place in others if all(map(could_be_node, table.column(place)))]
    pairs = [list(pair) for pair in combinations(nodes[:_MOST_COLUMNS], 2)]
    ends = naming.paired_ends(names) or others[:2]
    if len(others) > 2 and _has_names(table, others) and not naming.paired_ends(names):
        ends, clear = (pairs or [ends])[0], len(pairs) == 1
    elif naming.paired_ends(names):
        # Under id,pick1,pick2 each row may link its id to both.
        before = [place for place in nodes if place < min(ends) and names[ends[0]] not in "ui"]
        clear = ends[0] < ends[1] and not any(_shared(table, [i, ends[0]]) for i in before)
        pairs = pairs if ends[0] < ends[1] else [ends[::-1]]
    else:
        after = others[1:3]
        counted = len(table.rows) > 1 and naming.counts(table.column(ends[0]))
        lead = _shared(table, after) - _shared(table, ends)
        rival = after in pairs and (counted or lead > _CLEAR_LEAD)
        clear = not rival and all(map(table.holds_numbers, others[2:]))
    if clear and (len(names) == 2 or set(ends) <= set(nodes)):
        return ends
    pairs.sort(key=lambda pair: -_shared(table, pair))
    offered = [ends, *(pair for pair in pairs if pair != ends)][:_MOST_OFFERED]
    readings = [one for pair in offered for one in _readings(table, pair, weight)]
    if not header and len(table.rows) > 1 and all(map(is_word, table.rows[0].cells)):
        readings += list(map(under_first_row, readings))
    raise ambiguous("it is not clear which columns hold the source and the target", readings)


def _is_short(table: Table) -> bool:
    return table.header is not None and table.header.cells[0] != table.names[0]


def _require_row_names(table: Table) -> None:
    """A header that is one name short: R leaves out the first name, and people the last."""
    first = table.column(0)
    numbered = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    before_names = not table.holds_numbers(1) or (table.quoted and not table.delimiter)
    whole = all(map(could_be_node, cells_in(table.rows, 1, 2)))
    if not (numbered and (before_names or (whole and naming.counts(first)))):
        bare = replace(table, names=[""] * len(table.names))
        u, v = naming.named_ends(table.names) or (1, 2)
        readings = [*_readings(bare, [u - 1, v - 1], None), *_readings(bare, [u, v], None)]
        row = table.rows[0]
        cause = f"line {row.line}: expected {len(row.cells) - 1} values, found {len(row.cells)}"
        raise ambiguous(f"{cause}, so the header lacks its first name or its last", readings)


def _numbers_rows(table: Table, others: list[int]) -> bool:
    """Whether the first of these columns only names the rows."""
    name, cells = table.names[others[0]], table.column(others[0])
    if table.header and naming.UNNAMED.fullmatch(name) and table.names[others[1]]:
        return True
    named = not any(map(table.holds_numbers, others[1:3])) and _shared(table, others[1:3]) > 0
    return named and naming.counts(cells)


def _with_weight(table: Table, ends: list[int], options: GraphOptions) -> Layout:
    """No column is named weight. One without a name is the weight if it follows the nodes."""
    names, notices = table.names, table.source.notices
    spare = [place for place in _numeric(table, ends) if names[place] or place > max(ends)]
    if spare == [max(ends) + 1] and not _has_names(table, spare):
        notices.append(f"Column {spare[0] + 1} is read as the weight.")
        return Layout(table, ends, spare[0])
    declared = options.columns or naming.named_ends(names)
    if spare and not (declared and _has_names(table, spare)):
        raise unclear_weight(table, ends)
    if spare:
        ignored = ", ".join(excerpt(names[place]) for place in spare)
        notices.append(f"No column is named weight, so each edge has 1. Ignored: {ignored}.")
    return Layout(table, ends, None, spare)


def unclear_weight(table: Table, ends: list[int]) -> InputError:
    return ambiguous("a column could hold the weights", _readings(table, ends, None))


def _readings(table: Table, ends: list[int], weight: int | None) -> list[Layout]:
    weights = [*_numeric(table, ends)[:_MOST_OFFERED], None] if weight is None else [weight]
    return [Layout(table, ends, place) for place in weights]


def _numeric(table: Table, ends: list[int]) -> list[int]:
    """The columns that could hold weights, which row numbers before the nodes do not."""
    places = [place for place in range(len(table.names)) if place not in ends]
    places = [i for i in places if i > min(ends) or not naming.counts(table.column(i))]
    return list(filter(table.holds_numbers, places))


def _has_names(table: Table, places: list[int]) -> bool:
    return any(table.names[i] and not naming.AUTOMATIC.fullmatch(table.names[i]) for i in places)


def _shared(table: Table, pair: list[int]) -> float:
    """The part of their values that two columns share, as those of nodes tend to."""
    first, second = cells_in(table.rows, pair[0]), cells_in(table.rows, pair[-1])
    return len(first & second) / max(len(first), len(second), 1)
