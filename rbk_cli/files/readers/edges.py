"""Edge lists: SNAP, KONECT, CSV, networkx's with attributes, and Cytoscape's SIF."""

import re
import sys
from collections.abc import Collection, Sequence

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile, excerpt
from rbk_cli.files.readers.adjacency import GraphOptions, Link, adjacency_matrix, attribute_weights
from rbk_cli.files.readers.edge_layout import (
    Layout,
    ambiguous,
    find_layout,
    unclear_weight,
    under_first_row,
)
from rbk_cli.files.readers.nodes import Nodes
from rbk_cli.files.source import Source
from rbk_cli.files.text.cells import cells_in, data_lines, is_data
from rbk_cli.files.text.columns import CellKind, as_text, estimate_rows
from rbk_cli.files.text.names import find, named_ends, paired_ends
from rbk_cli.files.text.numbers import could_be_node, is_word
from rbk_cli.files.text.table import Table
from rbk_cli.memory import require_memory

BYTES_PER_EDGE = 120
_BYTES_PER_EDGE_WITH_ATTRIBUTES = 600

_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\b", re.IGNORECASE)
_SNAP = re.compile(r"\s*#\s*(un)?directed\b", re.IGNORECASE)
_EDGE_COUNT = re.compile(r"#.*\bEdges: (\d{1,18})\b|% (\d{1,18}) \d+ \d+\s*$")
# networkx: two nodes, which may be tuples, and a Python dictionary.
_ENDS_IN_DICTIONARY = re.compile(r"[^{]+([ \t,;|])\{(['\"].*)?\}\s*")
_ATTRIBUTE = re.compile(
    r"""['"]([^'"]*)['"]: *(?:np\.\w+\()?('[^']*'|"[^"]*"|\{.*?\}|\[.*?\]|[^,})]*)"""
)


def declares_edges(table: Table, comments: Collection[str]) -> bool:
    """Whether a comment or the header says that this is an edge list."""
    names = table.names
    if any(_KONECT.match(text) or _SNAP.match(text) for text in comments) or named_ends(names):
        return True
    pair = paired_ends(names)
    unlike_matrix = len(table.rows) > len(names) or bool(find("weight", names))
    nodes = bool(pair) and all(map(could_be_node, cells_in(table.rows, *pair)))
    return nodes and unlike_matrix and table.source.square


def read_edges(table: Table, comments: Collection[str], options: GraphOptions) -> MatrixFile:
    notices = table.source.notices
    directed = _is_directed(comments) and not options.undirected
    layout = find_layout(table, options, konect=any(map(_KONECT.match, comments)))
    _require_room(table.source, BYTES_PER_EDGE)
    direction = next((i for i in find("type", table.names) if _holds_directions(table, i)), None)
    kinds = [CellKind.IGNORED] * len(table.names)
    if layout.weight is not None:
        kinds[layout.weight] = CellKind.NUMBER
    for place in layout.ignored:
        kinds[place] = CellKind.NUMBER_IF_ANY
    places = sorted(i for i in (*layout.ends, direction) if i is not None)
    for place in places:
        kinds[place] = CellKind.LABEL
    nodes, weights, types = Nodes(), [], list[str]()
    for block in layout.table.read(kinds):
        columns = dict(zip(places, block.labels, strict=True))
        nodes.add(*(columns[place] for place in layout.ends))
        if layout.weight is not None:
            weights.append(block.numbers.ravel())
        elif not block.numbers.all():  # a zero would say that there is no edge
            raise unclear_weight(layout.table, layout.ends)
        if direction is not None:
            types += map(sys.intern, map(str.lower, as_text(columns[direction])))
    ends, labels = nodes.finish(notices)
    if layout.weight is None and isinstance(labels, list):
        _refuse_header_as_edge(layout, ends, labels, options)
    for match in filter(None, map(_EDGE_COUNT.match, comments)):
        if ends.shape[1] < (stated := int(match[1] or match[2])):
            notices.append(f"The header states {stated} edges, but there are only {ends.shape[1]}.")
    for odd in sorted(set(types) - {"directed", "undirected"})[:1]:
        notices.append(f"Edges of the type {excerpt(odd)} are read as directed.")
    arcs = directed and (np.array([word != "undirected" for word in types]) if types else True)
    values = None if layout.weight is None else np.concatenate(weights)
    A = adjacency_matrix(len(labels), ends, values, directed=arcs, notices=notices)
    return MatrixFile(A, labels, "edges", first_edge=layout.first_edge())


def _holds_directions(table: Table, place: int) -> bool:
    words = {cell.lower() for cell in cells_in(table.rows, place)}
    return "undirected" in words or words == {"directed"}


def _refuse_header_as_edge(
    layout: Layout, ends: np.ndarray, labels: Sequence[str], options: GraphOptions
) -> None:
    """Above names alone, a header looks like an edge whose nodes have no other."""
    table, first = layout.table, layout.table.rows[0]
    names = [table.names[place] for place in layout.ends]
    if all(name in labels for name in names):
        pair = np.array([[labels.index(name)] for name in names])
        if (ends == pair).all(axis=0).any():  # as when two files are joined
            raise InputError(f"the header {excerpt(' '.join(names))} appears again. Delete it.")
    unsure = not (table.header or options.columns) and all(map(is_word, first.cells))
    if unsure and len(table.rows) > 1 and not np.isin(ends[:, 1:], ends[:, 0]).any():
        cause = f"line {first.line}, {first.excerpt()}, could be an edge or a header"
        raise ambiguous(cause, [layout, under_first_row(layout)])


def attribute_delimiter(source: Source) -> str | None:
    """The delimiter, if the first edge ends in a dictionary as networkx writes it."""
    line = next(filter(is_data, source.opening().split("\n")), "")
    found = _ENDS_IN_DICTIONARY.fullmatch(line)
    return found[1] if found else None


def read_attributed_edges(source: Source, delimiter: str, options: GraphOptions) -> MatrixFile:
    """Lines such as ``1 2 {'weight': 2.5}``. networkx's own reader cannot read all it writes."""
    if options.columns not in (None, ("1", "2"), ("2", "1")):
        raise InputError("its nodes are in columns 1 and 2, before a dictionary of attributes.")
    _require_room(source, _BYTES_PER_EDGE_WITH_ATTRIBUTES)
    gap = r"\s+" if delimiter == " " else f" *[{delimiter}] *"
    node = rf"(\([^{{]*?\)|[^{delimiter}]+?)"
    pattern = re.compile(rf"{node}{gap}{node}(?:{gap}(\{{.*\}}))?")
    edges = []
    for line, text in data_lines(source):
        if not (found := pattern.fullmatch(text)):
            raise InputError(
                f"line {line}: expected two nodes and a dictionary, found {excerpt(text)}. "
                "If names hold blanks, give write_edgelist a tab as its delimiter."
            )
        pairs = _ATTRIBUTE.findall(found[3] or "")
        edges.append(Link(found[1], found[2], {key: value.strip("'\"") for key, value in pairs}))
    return _from_links(edges, [], options, source.notices)


def read_sif(source: Source, options: GraphOptions) -> MatrixFile:
    """A node, a relation and any number of targets; or a node alone. Tabs outrank blanks."""
    _require_room(source, _BYTES_PER_EDGE_WITH_ATTRIBUTES)
    lines = list(data_lines(source))
    gap = r" *\t\s*" if any("\t" in text for _, text in lines) else r"\s+"
    edges, sources = [], []
    for line, text in lines:
        node, *rest = (cell.strip('"') for cell in re.split(gap, text))
        if len(rest) == 1:
            raise InputError(f"line {line}: no target follows the relation: {excerpt(text)}.")
        edges += [Link(node, target, {}) for target in rest[1:]]
        sources.append(node)
    if not edges:
        raise InputError("no line has a node, a relation and a target, between blanks or tabs.")
    return _from_links(edges, sources, options, source.notices)


def _from_links(
    edges: list[Link], further_nodes: list[str], options: GraphOptions, notices: list[str]
) -> MatrixFile:
    weights = attribute_weights(edges, {}, options.weight, notices)
    nodes, order = Nodes(), [int(column) - 1 for column in options.columns or (1, 2)]
    nodes.add(*(np.array([edge[end] for edge in edges] + further_nodes, object) for end in order))
    ends, labels = nodes.finish(notices)
    ends, directed = ends[:, : len(edges)], not options.undirected
    A = adjacency_matrix(len(labels), ends, weights, directed=directed, notices=notices)
    return MatrixFile(A, labels, "edges")


def _require_room(source: Source, bytes_per_edge: int) -> None:
    rows = estimate_rows(source)
    require_memory(rows * bytes_per_edge, f"a list of about {rows:.3g} edges")


def _is_directed(comments: Collection[str]) -> bool:
    for line in comments:
        if konect := _KONECT.match(line):
            if konect[1].lower() == "bip":
                raise InputError(
                    "the header '% bip' marks a bipartite graph, whose two columns number "
                    "different nodes. Give the two kinds distinct ids, and change it to '% sym'."
                )
            return konect[1].lower() == "asym"
        if snap := _SNAP.match(line):
            return not snap[1]
    return True
