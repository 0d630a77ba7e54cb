"""GML, GraphML and GEXF.

networkx parses only GML here. It refuses mixed directions in the other two, and stumbles over
times, types and defaults that do not affect A.
"""

import codecs
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser

import numpy as np

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import MatrixFile
from rbk_cli.files.readers.adjacency import (
    GraphOptions,
    Link,
    adjacency_matrix,
    attribute_weights,
)
from rbk_cli.files.source import Source, import_extra, library_errors
from rbk_cli.files.text.names import tidy_label
from rbk_cli.memory import require_memory

MAX_GRAPH_BYTES = 200 * 10**6

_MEMORY_PER_BYTE = 40
_GML_PIECES = re.compile(
    r'(?P<string>"[^"]*")|#[^\n]*|(?<![\w.])(?P<digits>\d+)(?=[eE][+-]?\d)|(?P<graph>\bgraph\s*\[)'
    r"|\bmultigraph\s+\d|\b(?P<key>_)|(?<=\s)(?P<word>[+-]?(?i:nan|inf))(?=[ \t]*[\n\]])"
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def read_graph_text(source: Source) -> str:
    source.require_size(MAX_GRAPH_BYTES)
    need = _MEMORY_PER_BYTE * source.size
    require_memory(need, "reading this graph", "An edge list needs far less.")
    return source.text()


def read_gml(source: Source, options: GraphOptions) -> MatrixFile:
    networkx = import_extra("networkx", "graphs", "GML")
    text = _GML_PIECES.sub(_repair_gml, read_graph_text(source))
    with library_errors("GML"):
        graph = networkx.parse_gml(text.split("\n"), label="id")
    links = [Link(u, v, data, graph.is_directed()) for u, v, data in graph.edges(data=True)]
    return graph_file(dict(graph.nodes(data=True)), links, {}, "gml", options, source.notices)


def _repair_gml(piece: re.Match[str]) -> str:
    """networkx reads 1e-5 as 1. It refuses repeated edges, _keys, NaN and most broken strings."""
    repairs = {"digits": "{}.0", "graph": "{} multigraph 1 ", "key": "x{}", "word": '"{}"'}
    if piece["string"]:
        return re.sub(r"\s*\n\s*", " ", piece[0])
    return repairs.get(str(piece.lastgroup), "").format(piece[0])


def read_graphml(source: Source, options: GraphOptions) -> MatrixFile:
    with library_errors("GraphML"):
        xml = _read_xml(source)
        keys = {key.get("id"): key for key in xml["key"]}
        defaults = {
            key.get("attr.name", ""): _typed(default, key.get("attr.type"))
            for key in xml["key"]
            if key.get("for", "all") in ("edge", "all") and (default := key.findtext("default"))
        }

        def data(element: Element) -> dict[str, Any]:
            found = {}
            for item in element.iterfind("data"):
                key = keys.get(name := item.attrib["key"], item)
                if not len(item):
                    found[key.get("attr.name", name)] = _typed(item.text, key.get("attr.type"))
                elif (drawn := item.find(f"*/{element.tag.title()}Label")) is not None:  # by yEd
                    found["label"] = drawn.text
            return found

        usual = str(xml["graph"][0].get("edgedefault") == "directed")
        nodes = {node.attrib["id"]: data(node) for node in xml["node"]}
        links = [
            Link(*_ends(edge), data(edge), _TRUTH[edge.get("directed", usual).strip().lower()])
            for edge in xml["edge"]
        ]
    return graph_file(nodes, links, defaults, "graphml", options, source.notices)


def read_gexf(source: Source, options: GraphOptions) -> MatrixFile:
    with library_errors("GEXF"):
        xml = _read_xml(source)
        keys = [key for group in xml["attributes"] if group.get("class") == "edge" for key in group]
        titles = {key.get("id"): key.get("title", key.get("id", "")) for key in keys}
        titles["weight"] = "weight"
        defaults = {titles[k.get("id")]: text for k in keys if (text := k.findtext("default"))}
        usual = xml["graph"][0].get("defaultedgetype")
        links, timed = [], set()
        for edge in xml["edge"]:
            data = {}
            for item in edge.iterfind("attvalues/attvalue"):
                if (name := titles.get(item.get("for"), item.attrib["for"])) in data:
                    timed.add(name)
                data[name] = item.get("value")
            data |= {name: edge.get(name) for name in ("weight", "label") if name in edge.attrib}
            links.append(Link(*_ends(edge), data, edge.get("type", usual) == "directed"))
        nodes = {node.attrib["id"]: node.attrib for node in xml["node"]}
    for name in sorted(timed):
        if name.lower() in ([options.weight.lower()] if options.weight else ["weight", "value"]):
            rule = ", unless the edge's own tag has a weight" if name == "weight" else ""
            source.notices.append(
                f"Some edges have a {name} for each of several times. "
                f"The last one in the file counts{rule}."
            )
    return graph_file(nodes, links, defaults, "gexf", options, source.notices)


def _read_xml(source: Source) -> dict[str, list[Element]]:
    """The elements under their tags, which lose their namespaces."""
    declared = _XML_ENCODING.match(source.start())
    name = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
    encoding = source.encoding or (None if name.startswith("utf") else name)
    text = read_graph_text(replace(source, encoding=encoding)).lstrip()
    parser: Any = XMLPullParser()
    parser.feed(re.sub(r"(</?viz):", r"\1-", text))  # GEXF writers often leave it undeclared
    parser.close()
    xml = defaultdict(list)
    for _, element in parser.read_events():
        element.tag = element.tag.rpartition("}")[2]
        xml[element.tag].append(element)
    nested = any(node.find("nodes") is not None for node in xml["node"])
    if len(xml["graph"]) != 1 or xml["hyperedge"] or nested:
        raise InputError("it must hold one flat graph, with no nested graphs and no hyperedges.")
    return xml


def _ends(edge: Element) -> tuple[str, str]:
    return edge.attrib["source"], edge.attrib["target"]


def _typed(text: str | None, kind: str | None) -> Any:
    if text and kind == "boolean":
        return _TRUTH.get(text.strip().lower(), text)
    return text or ""


def graph_file(
    nodes: dict[Any, Any],
    links: list[Link],
    defaults: dict[str, Any],
    format: str,
    options: GraphOptions,
    notices: list[str],
) -> MatrixFile:
    """``nodes`` maps ids to attributes. An edge may name a node that is not among them."""
    nodes = nodes | {end: {} for link in links for end in link[:2] if end not in nodes}
    place = {node: row for row, node in enumerate(nodes)}
    ends = np.array([(place[u], place[v]) for u, v, *_ in links], dtype=np.int32).reshape(-1, 2).T
    arcs = np.array([link.directed for link in links], dtype=bool)
    if format != "pajek":  # a–b and b–a are then always repeats
        ends = np.where(arcs, ends, np.sort(ends, axis=0))
    weights = attribute_weights(links, defaults, options.weight, notices)
    directed = arcs & (not options.undirected)
    A = adjacency_matrix(len(nodes), ends, weights, directed=directed, notices=notices)
    for key in ("label", "name"):
        given = [tidy_label(str(data[key])) for data in nodes.values() if data.get(key) is not None]
        if len(set(given) - {""}) == len(nodes):
            return MatrixFile(A, given, format)
        if given:
            notices.append(f"The attribute {key} is not used: some nodes lack it or share it.")
    return MatrixFile(A, [tidy_label(str(node)) for node in nodes], format)
