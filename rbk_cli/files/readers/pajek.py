"""Pajek networks.

networkx is not used here: it reads *Edges after *Arcs as arcs, merges nodes that share a label,
drops a weight that it cannot parse, and takes *Edgeslist for pairs with weights.
"""

import re
from collections.abc import Iterator

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile, excerpt
from rbk_cli.files.readers.adjacency import GraphOptions, Link
from rbk_cli.files.readers.graphs import graph_file, read_graph_text
from rbk_cli.files.source import Source
from rbk_cli.files.text.cells import Row, split_rows
from rbk_cli.files.text.numbers import NumberReader
from rbk_cli.memory import require_memory

_SECTIONS = ("*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_NODE_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_RELATION = re.compile(r":\d+|\d+:")  # after the name of a section, or before a link
_BYTES_PER_VERTEX = 600


def read_pajek(source: Source, options: GraphOptions) -> MatrixFile:
    sections = _sections(read_graph_text(source))
    heading, vertices = sections[0]
    n = _vertex_count(heading)
    two_mode = len(heading.cells) > 2 and heading.cells[2].isdecimal()
    notices = source.notices
    labels = {_vertex(cells[0], n, line): cells[1] for line, cells, _ in vertices if len(cells) > 1}
    nodes = {number: {"label": labels.get(number, number)} for number in range(1, n + 1)}
    reader = NumberReader()
    links: list[Link] = []
    relations = set()
    for heading, rows in sections[1:]:
        name = heading.cells[0].lower()
        for line, cells, _ in rows:
            relation = cells.pop(0) if _RELATION.fullmatch(cells[0]) else heading.cell(1)
            relations.add(relation.strip(":") if _RELATION.fullmatch(relation) else "")
            if not cells:
                raise InputError(f"line {line}: no link follows the number of the relation.")
        if name == "*matrix" and two_mode:
            raise InputError(
                f"line {heading.line}: the *Matrix of a two-mode network is not square, as it "
                "links two kinds of vertices. Save the network with *Edges."
            )
        if name == "*matrix" and (len(rows) != n or any(len(row.cells) != n for row in rows)):
            raise InputError(f"line {heading.line}: *Matrix must have {n} rows of {n} numbers.")
        arcs = not name.startswith("*edges")
        links += [Link(u, v, data, arcs) for u, v, data in _links(name, rows, n, reader)]
    reader.finish()
    if len(relations) > 1:
        notices.append(f"The file has {len(relations)} relations; they are merged into one graph.")
    if two_mode:
        notices.append("This is a two-mode network: both kinds of vertices are nodes.")
    return graph_file(nodes, links, {}, "pajek", options, notices)


def _sections(text: str) -> list[tuple[Row, list[Row]]]:
    """The sections of the one network. A project file's data on nodes is passed over."""
    sections: list[tuple[Row, list[Row]]] = []
    in_node_data = counted = False
    for row in split_rows(re.sub(r"(?m)^(\s*\*\w+)(?=:)", r"\1 ", text).split("\n"), 1, None):
        word = row.cells[0].lower()
        if word in _NODE_DATA or word == "*network":
            in_node_data, counted = word != "*network", False
        elif in_node_data and word == "*vertices" and not counted:
            counted = True  # node data has one such line of its own
        elif word in _SECTIONS:
            if word == "*vertices" and sections:
                raise InputError(f"line {row.line}: a second network begins. Save one per file.")
            sections.append((row, []))
            in_node_data = False
        elif in_node_data:
            continue
        elif sections and not word.startswith("*"):
            sections[-1][1].append(row)
        else:
            raise InputError(f"line {row.line}: {excerpt(row.cells[0])} is not a Pajek section.")
    if not sections:
        raise InputError("it has no network: a Pajek network starts with '*Vertices n'.")
    return sections


def _vertex_count(heading: Row) -> int:
    word, count, *_ = (*heading.cells, "")
    if word.lower() != "*vertices" or not count.isdecimal() or len(count) > 30:
        raise InputError(f"line {heading.line}: expected '*Vertices n'.")
    require_memory(int(count) * _BYTES_PER_VERTEX, f"line {heading.line}: a graph of {count} nodes")
    return int(count)


def _links(
    section: str, rows: list[Row], n: int, reader: NumberReader
) -> Iterator[tuple[int, int, dict[str, complex]]]:
    for place, (line, cells, _) in enumerate(rows, 1):
        if section == "*matrix":
            weights = enumerate((reader.read(cell, line) for cell in cells), 1)
            yield from ((place, column, {"weight": weight}) for column, weight in weights if weight)
            continue
        source = _vertex(cells[0], n, line)
        if section.endswith("list"):
            yield from ((source, _vertex(cell, n, line), {}) for cell in cells[1:])
        else:
            target = _vertex("".join(cells[1:2]), n, line)
            # Drawing options, such as "c Red", may follow with or without a weight.
            weighted = len(cells) == 3 or (len(cells) > 3 and not cells[2].isalpha())
            yield source, target, {"weight": reader.read(cells[2], line)} if weighted else {}


def _vertex(text: str, n: int, line: int) -> int:
    if not (text.isdecimal() and len(text) < 30 and 1 <= int(text) <= n):
        raise InputError(f"line {line}: expected a vertex from 1 to {n}, found {excerpt(text)}.")
    return int(text)
