"""Edge lists as pandas, R, networkx and people write them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix

NAMED = [("ada", "bob", 2.5), ("bob", "cy", 1.0), ("cy", "ada", 0.5), ("cy", "dee", 4.0)]
NUMBERED = [(5, 6, 2.5), (6, 7, 1.0), (7, 5, 0.5), (7, 8, 4.0)]
BODY = "ada,bob,2.5\nbob,cy,1\ncy,ada,0.5\ncy,dee,4\n"


def expected(rows, weighted=True):
    return {(str(u), str(v)): w if weighted else 1 for u, v, w in rows}


def notes(path, **options):
    return " ".join(read_matrix(path, **options).notices)


@pytest.mark.parametrize("sep", [",", ";", "\t", " "])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(
    "rows", [NAMED, NUMBERED, [(u, i, w) for i, (u, _, w) in enumerate(NAMED)]]
)
@pytest.mark.parametrize("columns", [None, ["source", "target", "weight"], [0, 1, "weight"]])
def test_weighted_from_pandas(tmp_path, edges, sep, index, rows, columns):
    frame = pd.DataFrame(rows, columns=columns)
    frame.to_csv(tmp_path / "g.csv", index=index, sep=sep)
    assert edges(tmp_path / "g.csv") == expected(rows)


@pytest.mark.parametrize(("rows", "index"), [(NAMED, True), (NAMED, False), (NUMBERED, True)])
@pytest.mark.parametrize("count", [3, 4])
def test_pairs_from_pandas(tmp_path, edges, rows, index, count):
    pd.DataFrame([row[:2] for row in rows[:count]]).to_csv(tmp_path / "g.csv", index=index)
    assert edges(tmp_path / "g.csv") == expected(rows[:count], weighted=False)


def test_a_frame_saved_twice(tmp_path, edges):
    path = tmp_path / "g.csv"
    pd.DataFrame(NAMED, columns=["u", "v", "weight"]).to_csv(path)
    pd.read_csv(path).to_csv(path)
    assert edges(path) == expected(NAMED)


@pytest.mark.parametrize("text", ["0 1\n1 2\n2 3\n3 4\n", "# Nodes: 5\n0\t1\n1\t2\n2\t3\n3\t4\n"])
def test_0_1_is_an_edge_where_pandas_would_not_write_it(save, rows, text):
    assert rows(save("g.txt", text)) == np.eye(5, k=1).tolist()


@pytest.mark.parametrize("rows", [NAMED, NUMBERED])
@pytest.mark.parametrize(
    ("header", "row", "weighted"),
    [
        ('"","V1","V2"', '"{i}",{u},{v}', False),
        ('"","V1","V2","V3"', '"{i}",{u},{v},{w}', True),
        ('"";"X1";"X2"', '"{i}";{u};{v}', False),
        ('"V1","V2"', "{u},{v}", False),
        ('"from" "to"', '"{i}" {u} {v}', False),
        ('"from" "to" "weight"', '"{i}7" {u} {v} {w}', True),
        ('"V1" "V2" "V3"', '"{i}" {u} {v} {w}', True),
        ("from\tto", "{i}\t{u}\t{v}", False),
    ],
)
def test_as_r_writes_them(save, edges, rows, header, row, weighted):
    lines = [
        row.format(i=i, u=u, v=v, w=f"{w:g}").replace("ada", '"ada"')
        for i, (u, v, w) in enumerate(rows, 1)
    ]
    assert edges(save("g.txt", "\n".join([header, *lines]))) == expected(rows, weighted)


def test_a_header_that_lacks_the_weight_is_not_taken_for_r(save):
    for text in ('"from","to"\n"a","b",1\n"b","c",2\n', "from to\n5 6 1\n6 7 2\n"):
        with pytest.raises(InputError, match="line 2: expected 2 values, found 3"):
            read_matrix(save("g.txt", text))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "graph",
    [
        nx.karate_club_graph(),
        nx.path_graph(3),
        nx.grid_2d_graph(2, 3),
        nx.Graph([(1, 2, {"weight": np.float64(2.5)}), (2, 3, {}), (3, 4, {"weight": 1e-7})]),
        nx.Graph([("a", "b", {"say": "'weight': 9, }", "weight": 3, "in": {"weight": 8}})]),
    ],
    ids=["karate", "bare", "tuples", "some weights", "other attributes"],
)
def test_as_networkx_writes_them(tmp_path, edges, graph, delimiter):
    nx.write_edgelist(graph, tmp_path / "g.txt", delimiter=delimiter)
    arcs = graph.to_directed().edges(data="weight", default=1)
    assert edges(tmp_path / "g.txt", undirected=True) == expected(arcs)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("source,target,weight\n", "Total,,8\n"),
        ("source,target,weight\n", "\n,,\nGrand total:,4,8\n,,\n"),
        ("source,target,weight\n", ",,8\n"),
        ("u,v,weight\n", "Summe,-,8\n"),
        ("", "TOTAL\n"),
        ("source,target,weight\n,,kg\n", ""),
        ("source,target,weight\nname,name,m3\n", "Total,,8\n"),
        ("source,target,weight\n(id),(id),\n", ""),
        ("source,target,weight\nvon,nach,Gewicht\n", ""),
        ("Edge,,Strength\nsource,target,weight\n", ""),
        ("Edge,,Strength\nperson,friend,weight\n", ""),
        ("Year,2024\nsource,target,weight\n[-],[-],[1/s]\n", ""),
    ],
)
def test_totals_units_and_second_headers_are_skipped(save, edges, above, below):
    path = save("g.csv", above + BODY + below)
    assert edges(path) == expected(NAMED)
    assert "is skipped as" in notes(path)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("source,target,weight\nBP,Eni,1\nTotal,Shell,2\n", 2),
        ("source,target\nsum,1\n1,2\nsum,2\n", 3),
        ("source,target,year\na,b,unknown\nc,d,1999\n", 2),
        ("source,target\na,b\nc,d\n1,2\n", 3),
        ("go from\nfrom to\nto go\n", 3),
    ],
)
def test_edges_that_look_like_neither_are_kept(save, text, count):
    assert read_matrix(save("g.csv", text)).A.nnz == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,weight\na,b,1\nTotal,,1\nc,d,2\n", "line 3: .*'Total  1'.* a total"),
        ("source,target,weight\na,b,1\nc,,1\n", "line 3: the label in column 2 is empty"),
        ("source,target,weight\na,b,NA\nc,d,1\n", "line 2: .*'NA'"),
        ("source,target,weight\na,b,5 kg\nc,d,1\n", "line 2: .*'5 kg'"),
        ("source,target,weight\na,b,about 1.5\nc,d,1\nd,e,2\n", "line 2: .*'about 1.5'"),
        ("a b {}\nNew York b {}\n", "line 2: .*names hold blanks"),
        ("a b {'weight': 'x'}\n", "from a to b is 'x'"),
    ],
)
def test_faults_name_the_cause(save, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save("g.csv", text))


def test_a_header_left_by_joining_files(save):
    with pytest.raises(InputError, match="appears again"):
        read_matrix(save("g.csv", "from,to\na,b\nfrom,to\nb,c\n"))


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("source,target,weight,Calls (n)\na,b,2,7\n", "calls"),
        ("u,v,calls\na,b,7\n", "calls"),
        ("a b 2 7\n", "4"),
        ("a b {'weight': 2, 'calls': 7}\n", "calls"),
        (
            'graph [ directed 1 node [ id "a" ] node [ id "b" ] '
            'edge [ source "a" target "b" weight 2 calls 7 ] ]',
            "calls",
        ),
    ],
)
def test_choosing_the_weight(save, edges, text, weight):
    path = save("g.txt", text)
    assert edges(path, weight=weight) == {("a", "b"): 7}
    assert set(edges(path, weight="None").values()) == {1}
    with pytest.raises(InputError, match=r"'cost'\. .*(alls|3, 4)"):
        read_matrix(path, weight="cost")


def test_the_weights_of_a_matrix_can_only_be_dropped(save, rows):
    path = save("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 -3\n")
    assert rows(path, weight="none") == [[0, 1], [0, 0]]
    with pytest.raises(InputError, match="this is a matrix"):
        read_matrix(path, weight="w")


def test_an_index_that_pandas_read_back_as_a_column(save, edges):
    path = save("a.csv", "Unnamed: 0,u,v,weight\n0,ada,bob,2\n1,bob,cy,3\n")
    assert edges(path) == {("ada", "bob"): 2, ("bob", "cy"): 3}


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ('"bob",NA', "'NA' is read as a node"),
        ("bob,#N/A", "'#N/A' is read as a node"),
    ],
)
def test_a_label_that_may_be_a_slip_gets_a_note(save, row, note):
    (notice,) = read_matrix(save("a.csv", f'"from","to"\n"ada","bob"\n{row}\n')).notices
    assert note in notice


def test_true_and_false_may_be_nodes(save, edges):
    path = save("a.csv", "True,False\nFalse,Maybe\nTrue,Maybe\nMaybe,1\n")
    assert set(edges(path)) == {
        ("True", "False"),
        ("False", "Maybe"),
        ("True", "Maybe"),
        ("Maybe", "1"),
    }
