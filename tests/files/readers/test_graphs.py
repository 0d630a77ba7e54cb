import sys

import networkx as nx
import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix

WRITERS = {
    "gml": nx.generate_gml,
    "graphml": nx.generate_graphml,
    "gexf": nx.generate_gexf,
    "net": nx.generate_pajek,
}
NODES = "node [ id 1 ] node [ id 2 ]"
PARTITION = "*Partition p\n*Vertices 2\n1\n2\n"
EDGE = '<edge id="0" source="0" target="1" weight="2.5"/>'


def gexf(edges, space="http://gexf.net/1.3"):
    return f"""<?xml version='1.0' encoding='UTF-8'?>
    <gexf xmlns="{space}" xmlns:viz="{space}/viz"><graph defaultedgetype="directed">
    <attributes class="node" mode="dynamic"><attribute id="k" title="k" type="short"/></attributes>
    <attributes class="edge"><attribute id="c" title="calls" type="bigdecimal"/></attributes>
    <nodes><node id="0" label="ada"><viz:size value="4.0"></viz:size><viz:color hex="#FF7700"/>
    <attvalues><attvalue for="k" value="1" timestamp="2"/></attvalues></node>
    <node id="1" label="bob"/></nodes><edges>{edges}</edges></graph></gexf>"""


def graphml(body, keys="", head=""):
    return (
        f'{head}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}'
        f'<graph edgedefault="directed">{body}</graph></graphml>'
    )


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_as_networkx_writes_them(save, saved, suffix, kind):
    graph = kind()
    graph.add_weighted_edges_from(
        [("zoë", "New York", 2.5), ("zoë", "c#", 1e-5), ("c#", "c#", 3.0)]
    )
    graph.add_node("alone")
    content = read_matrix(save("g.txt", saved("\n".join(WRITERS[suffix](graph)) + "\n")))
    assert list(content.labels) == list(graph)
    assert (content.A.toarray() == nx.to_numpy_array(graph)).all()


@pytest.mark.parametrize(
    ("links", "weight"),
    [
        ("edge [ source 1 target 2 weight 1e-05 ]", 1e-5),
        ("edge [ source 1 target 2 value 2.5E3 ]", 2500),
        ("edge [ source 1 target 2 ] edge [ source 1 target 2 ]", 1),
        ("edge [ source 1 target 2 weight 2 ] edge [ source 1 target 2 weight 3 ]", 5),
    ],
)
def test_gml_weights(save, rows, links, weight):
    path = save("g.gml", f"graph [ directed 1 {NODES} {links} ]")
    assert rows(path) == [[0, weight], [0, 0]]
    assert rows(path, undirected=True) == [[0, weight], [weight, 0]]


def test_nodes_that_share_a_label_stay_apart(save):
    gml = 'graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] ]'
    for path in (save("g.gml", gml), save("g.net", '*Vertices 2\n1 "a"\n2 "a"\n')):
        content = read_matrix(path)
        assert list(content.labels) == ["1", "2"]
        assert "share" in content.notices[0]


def test_graphml_default_weight_and_declared_encoding(save, edges):
    keys = '<key id="w" for="edge" attr.name="Weight" attr.type="double"><default>7</default></key>'
    head = '<?xml version="1.0" encoding="Shift_JIS"?>'
    text = graphml('<edge source="東" target="b"/>', keys, head)
    assert edges(save("g.xml", text.encode("shift_jis"))) == {("東", "b"): 7}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("*Arcs\n1 2 4\n*Edges\n2 3 5 c Red\n", [[0, 4, 0], [0, 0, 5], [0, 5, 0]]),
        ("*Arcs\n*Edges\n% note\n1 2 2,5\n", [[0, 2.5, 0], [2.5, 0, 0], [0, 0, 0]]),
        ("*Edgeslist\n1 2 3\n", [[0, 1, 1], [1, 0, 0], [1, 0, 0]]),
        ("*Arcslist\n1 2 3\n", [[0, 1, 1], [0, 0, 0], [0, 0, 0]]),
        ('*Arcs :1 "likes"\n*Arcs\n1: 1 2 4\n1: 2 3\n', [[0, 4, 0], [0, 0, 1], [0, 0, 0]]),
        ("*Matrix\n0 0.5 0\n0 0 0\n2 0 0\n", [[0, 0.5, 0], [0, 0, 0], [2, 0, 0]]),
    ],
)
def test_pajek_sections(save, rows, body, expected):
    assert rows(save("g.net", "*Network x\n*Vertices 3\n" + body)) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.gml", f"graph [ {NODES} edge [ source 1 target 3 ] ]", "undefined target 3"),
        ("g.gml", f'graph [ {NODES} edge [ source 1 target 2 weight "x" ] ]', "from 1 to 2 is 'x'"),
        ("g.gml", f"graph [ {NODES}", "not a valid GML"),
        ("g.gml", "graph [ ]", "no rows"),
        ("g.graphml", graphml("")[:-5], "not a valid GraphML"),
        ("g.graphml", graphml('<node id="a"><graph><node id="b"/></graph></node>'), "nested"),
        ("g.graphml", graphml('<hyperedge><endpoint node="a"/></hyperedge>'), "hyperedges"),
        ("g.net", "*Vertices 2\n*Arcs\n1 3\n", "line 3: expected a vertex from 1 to 2"),
        ("g.net", "*Vertices 2\n*Arcs\n1 2 heavy\n", "line 3: .*'heavy'"),
        ("g.net", f"*Vertices {10**13}\n", "line 1: .* of memory"),
        ("g.net", "*Vertices 3 1\n*Matrix\n1 1\n", "line 2: .*two-mode"),
        ("g.paj", f"*Vertices 2\n{PARTITION}*Network b\n*Vertices 2\n", "line 7: a second"),
        ("g.paj", f"*Vertices 2\n{PARTITION}*Vertices 2\n", "line 6: a second"),
        ("g.paj", PARTITION, "no network"),
        ("g.gexf", gexf(EDGE)[:-9], "not a valid GEXF"),
        ("g.net", "*Vertices 2\n*Matrix\n0 1\n", "2 rows of 2 numbers"),
    ],
)
def test_faults_name_the_cause(save, name, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(name, text))


@pytest.mark.parametrize(
    "space", ["http://www.gexf.net/1.1draft", "http://www.gexf.net/1.3", "http://gexf.net/1.3"]
)
def test_gexf_as_each_gephi_writes_it(save, edges, space):
    assert edges(save("g.xml", gexf(EDGE, space))) == {("ada", "bob"): 2.5}
    calls = '<attvalues><attvalue for="c" value="7"/></attvalues>'
    path = save("g.gexf", gexf(f'<edge source="0" target="1" type="undirected">{calls}</edge>'))
    assert edges(path, weight="calls") == {("ada", "bob"): 7, ("bob", "ada"): 7}


@pytest.mark.parametrize("kind", ["Partition", "Permutation", "Vector", "Cluster"])
def test_pajek_data_on_nodes_is_passed_over(save, rows, kind):
    data, network = PARTITION.replace("Partition", kind), "*Network n\n*Vertices 2\n*Arcs\n1 2 3\n"
    for text in (data + network, network + data + data):
        assert rows(save("g.paj", text)) == [[0, 3], [0, 0]]


@pytest.mark.parametrize(
    "links", ['*Arcs :1 "likes"\n1 2\n*Arcs :2 "dislikes"\n2 1\n', "*Arcs\n1: 1 2\n2: 2 1\n"]
)
def test_pajek_relations_are_merged_with_a_note(save, links):
    content = read_matrix(save("g.net", "*Vertices 2\n" + links))
    assert content.A.nnz == 2
    assert "2 relations" in content.notices[0]


@pytest.mark.parametrize(
    "extra", ['_pos "0.1, 2"', "size NaN\n", "size -inf", 'note "two\n\nlines" size 1', "a_b 1"]
)
def test_gml_attributes_that_do_not_affect_the_matrix(save, edges, extra):
    text = f'graph [ directed 1 node [ id 1 label "_a" {extra} ] node [ id 2 label "nan" ]'
    assert edges(save("g.gml", text + " edge [ source 1 target 2 ] ]")) == {("_a", "nan"): 1}


@pytest.mark.parametrize("default", ["directed", "undirected"])
@pytest.mark.parametrize(("yes", "no"), [("true", "false"), ("1", "0")])
def test_each_graphml_edge_has_its_own_direction(save, edges, default, yes, no):
    body = f'<edge source="a" target="b" directed="{yes}"/>'
    body += f'<edge source="b" target="c" directed="{no}"/>'
    path = save("g.graphml", graphml(body).replace('default="directed"', f'default="{default}"'))
    assert set(edges(path)) == {("a", "b"), ("b", "c"), ("c", "b")}
    assert len(edges(path, undirected=True)) == 4


@pytest.mark.parametrize("kind", ["undirected", "mutual"])
def test_each_gexf_edge_has_its_own_direction(save, rows, kind):
    path = save("g.gexf", gexf(EDGE + f'<edge source="1" target="0" type="{kind}" weight="4"/>'))
    assert rows(path) == [[0, 6.5], [4, 0]]


def test_edges_that_share_an_id_are_repeats(save, rows):
    assert rows(save("g.gexf", gexf(EDGE * 2))) == [[0, 5], [0, 0]]


def test_labels_that_yed_draws(save, edges):
    node = '<node id="{0}"><data key="d"><y:ShapeNode><y:NodeLabel>{0}{0}</y:NodeLabel>'
    body = "".join(node.format(name) + "</y:ShapeNode></data></node>" for name in "ab")
    text = graphml(body + '<edge source="a" target="b"/>', '<key id="d" yfiles.type="x"/>')
    text = text.replace("<graphml ", '<graphml xmlns:y="http://www.yworks.com/xml/graphml" ')
    assert edges(save("g.graphml", text)) == {("aa", "bb"): 1}


def test_gexf_in_utf_16_with_dates_and_an_empty_default(save, edges):
    text = gexf(EDGE.replace("/>", ' start="2020-01-01T10:00:00"/>')).replace("UTF-8", "UTF-16")
    text = text.replace("<graph ", '<graph mode="dynamic" timeformat="dateTime" ')
    text = text.replace('type="bigdecimal"/>', 'type="double"><default/></attribute>')
    assert edges(save("g.gexf", text.encode("utf-16"))) == {("ada", "bob"): 2.5}


@pytest.mark.parametrize(("key", "weight"), [("weight", None), ("c", "calls")])
def test_the_last_of_several_timed_weights_counts(save, key, weight):
    values = "".join(f'<attvalue for="{key}" value="{w}" start="{w}"/>' for w in (3, 8))
    edge = f'<edge source="0" target="1"><attvalues>{values}</attvalues></edge>'
    content = read_matrix(save("g.gexf", gexf(edge)), weight=weight)
    assert content.A[0, 1] == 8
    assert "The last one in the file counts" in content.notices[0]


@pytest.mark.filterwarnings("ignore:Infinite value")
@pytest.mark.parametrize("format", ["gml", "graphml", "graphmlz", "ncol", "pajek"])
@pytest.mark.parametrize("directed", [True, False])
def test_as_igraph_writes_them(tmp_path, rows, format, directed):
    igraph = pytest.importorskip("igraph")
    links = [("a", "b", 2.5), ("b", "c", 1e-5), ("a", "d", 3.0)]
    graph = igraph.Graph.TupleList(links, directed=directed, weights=True)
    graph.vs["score"] = [1.0, float("nan"), float("inf"), -float("inf")]
    graph.write(str(tmp_path / "g"), format)
    found = rows(tmp_path / "g", undirected=format == "ncol" and not directed)
    assert found == graph.get_adjacency(attribute="weight").data


def test_igraphs_lgl_is_not_taken_for_an_edge_list(tmp_path):
    igraph = pytest.importorskip("igraph")
    igraph.Graph.TupleList([("a", "b", 2.5)], weights=True).write_lgl(str(tmp_path / "g.lgl"))
    with pytest.raises(InputError, match="does not read"):
        read_matrix(tmp_path / "g.lgl")


def test_missing_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(InputError, match="pip install networkx"):
        read_matrix(save("g.gml", f"graph [ {NODES} ]"))


@pytest.mark.parametrize("scope", ['for="edge"', 'for="all"', ""])
def test_graphmls_default_weight(save, edges, scope):
    key = f'<key id="w" {scope} attr.name="weight" attr.type="double"><default>2.5</default></key>'
    path = save("g.graphml", graphml('<edge source="a" target="b"/>', key))
    assert edges(path) == {("a", "b"): 2.5}


def test_nested_nodes_in_gexf_are_refused(save):
    nested = gexf(EDGE).replace('label="bob"/>', 'label="bob"><nodes><node id="2"/></nodes></node>')
    with pytest.raises(InputError, match="flat graph"):
        read_matrix(save("g.gexf", nested))
