"""Edge lists: SNAP, KONECT, CSV, networkx's with attributes, and Cytoscape's SIF."""

import re
import sys
from collections.abc import Iterable, Sequence

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile, counted, excerpt
from rbk_cli.files.readers.adjacency import GraphOptions, Link, adjacency_matrix, attribute_weights
from rbk_cli.files.readers.edge_header import KONECT, SNAP, skipped
from rbk_cli.files.readers.edge_layout import Layout, find_layout
from rbk_cli.files.readers.nodes import Nodes
from rbk_cli.files.source import Source
from rbk_cli.files.text.columns import CellKind, as_text, estimate_rows, read_columns
from rbk_cli.files.text.numbers import is_number
from rbk_cli.files.text.table import TextRow, TextTable, data_lines, is_data
from rbk_cli.memory import require_memory

BYTES_PER_EDGE = 120
_BYTES_PER_EDGE_WITH_ATTRIBUTES = 600

_EDGE_COUNT = re.compile(r"#.*\bEdges: (\d{1,18})\b|% (\d{1,18}) \d+ \d+\s*$")
# networkx: two nodes, which may be tuples, and a Python dictionary.
_ENDS_IN_DICTIONARY = re.compile(r"[^{]+([ \t,;|])\{(['\"].*)?\}\s*")
_ATTRIBUTE = re.compile(
    r"""['"]([^'"]*)['"]: *(?:np\.\w+\()?('[^']*'|"[^"]*"|\{.*?\}|\[.*?\]|[^,})]*)"""
)


def read_edges(table: TextTable, options: GraphOptions) -> MatrixFile:
    notices = table.source.notices
    directed = _is_directed(table.comments.values()) and not options.undirected
    layout = find_layout(table, options)
    _require_room(table.source, BYTES_PER_EDGE)
    kinds = [CellKind.IGNORED] * len(layout.names)
    if layout.weight is not None:
        kinds[layout.weight] = CellKind.NUMBER
    places = sorted(i for i in (*layout.ends, layout.direction) if i is not None)
    for place in places:
        kinds[place] = CellKind.LABEL

    def is_total(row: TextRow) -> bool:
        if found := row.line > layout.rows[0].line and layout.is_total(row):
            notices.append(skipped(row, "a total"))
        return found

    nodes, weights, types, comments = Nodes(), [], list[str](), []
    for block in read_columns(table, layout.rows[0].line, kinds, drop_last=is_total):
        columns = dict(zip(places, block.labels, strict=True))
        nodes.add(*(columns[place] for place in layout.ends))
        weights.append(block.numbers.ravel())
        if layout.direction is not None:
            types += map(sys.intern, map(str.lower, as_text(columns[layout.direction])))
        comments += block.comments
    ends, labels = nodes.finish(notices)
    notices += _missing_rows(table, ends.shape[1], comments) + _repeated_header(layout, labels)
    for odd in sorted(set(types) - {"directed", "undirected"})[:1]:
        notices.append(f"Edges of the type {excerpt(odd)} are read as directed.")
    arcs = directed and (np.array([word != "undirected" for word in types]) if types else True)
    values = None if layout.weight is None else np.concatenate(weights)
    A = adjacency_matrix(len(labels), ends, values, directed=arcs, notices=notices)
    return MatrixFile(A, labels, "edges", first_edge=layout.first_edge())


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


def is_sif(table: TextTable) -> bool:
    """Whether a file named .sif has a relation in its second column, and not a node."""
    rows = [row.cells for row in table.rows if len(row.cells) > 1]
    plain = [len(c) == 2 or (is_number(c[2]) and is_number(c[0]) == is_number(c[1])) for c in rows]
    return table.source.suffix == ".sif" and table.delimiter in (None, "\t") and not all(plain)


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


def _is_directed(comments: Iterable[str]) -> bool:
    for line in comments:
        if konect := KONECT.match(line):
            if konect[1].lower() == "bip":
                raise InputError(
                    "the header '% bip' marks a bipartite graph, whose two columns number "
                    "different nodes. Give the two kinds distinct ids, and change it to '% sym'."
                )
            return konect[1].lower() == "asym"
        if snap := SNAP.match(line):
            return not snap[1]
    return True


def _missing_rows(table: TextTable, edges: int, comments: list[int]) -> list[str]:
    """Notices of edges that the file may have lost."""
    notices = []
    if comments:
        notices.append(
            f"Skipped {counted(len(comments), 'comment')} among the edges, the first at line "
            f"{comments[0]}. A label that starts a line with # or % needs quotes."
        )
    for match in filter(None, map(_EDGE_COUNT.match, table.comments.values())):
        if edges < (stated := int(match[1] or match[2])):
            notices.append(f"The header states {stated} edges, but there are only {edges}.")
    return notices


def _repeated_header(layout: Layout, labels: Sequence[str]) -> list[str]:
    """A notice of what joining two files leaves behind."""
    names = [layout.names[place] for place in layout.ends]
    if isinstance(labels, list) and all(name in labels for name in names):
        return [f"{names[0]!r} and {names[1]!r} are also nodes. Does the header appear twice?"]
    return []
