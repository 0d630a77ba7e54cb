"""Columns that the user names, columns that are guessed, and the advice between the two."""

import re
import shlex
from itertools import permutations

import networkx as nx
import pandas as pd
import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix

NAMED = [("ada", "bob", 0.9), ("bob", "cy", 2.0), ("cy", "ada", 0.5), ("cy", "dee", 4.0)]
NUMBERED = [(10, 20, 0.9), (20, 30, 2.0), (30, 10, 0.5), (30, 40, 4.0), (40, 20, 1.5)]
STRING = "#node1\tnode2\tnode1_id\tnode2_id\tscore\nada\tbob\t101\t102\t0.9\nbob\tcy\t102\t103\t2\n"


def expected(rows, weighted=True):
    return {(str(u), str(v)): w if weighted else 1 for u, v, w in rows}


def said(path, **options):
    try:
        return " ".join(read_matrix(path, **options).notices)
    except InputError as error:
        return str(error)


def offered(path, **options):
    """The options of each reading that the refusal offers, with the first edge that it promises."""
    with pytest.raises(InputError) as refusal:
        read_matrix(path, **options)
    found = re.findall(r"^  (--columns .*?)    \(first edge (.*)\)$", str(refusal.value), re.M)
    assert len(found) > 1
    words = [(shlex.split(flags), edge) for flags, edge in found]
    return [({"columns": flags[1], "weight": flags[3]}, edge) for flags, edge in words]


@pytest.mark.parametrize("rows", [NAMED, NUMBERED])
@pytest.mark.parametrize("header", ["row", "comment", "none"])
def test_the_flags_settle_every_order_of_columns(save, edges, rows, header):
    frame = pd.DataFrame(rows, columns=["origin", "stop", "km"]).assign(source="x")
    for order in permutations(frame):
        text = frame[list(order)].to_csv(index=False, header=header != "none")
        path = save("g.csv", "#" * (header == "comment") + text)
        u, v, w = (order.index(name) + 1 for name in ("origin", "stop", "km"))
        assert edges(path, columns=(u, v), weight=w) == expected(rows)
        if header != "none":
            assert edges(path, columns="Origin, stop", weight="km") == expected(rows)
            assert edges(path, columns=("origin", "stop")) == expected(rows, weighted=False)


@pytest.mark.parametrize(
    ("text", "columns", "found"),
    [
        ("who,whom\nada,bob\n", "whom,who", {("bob", "ada"): 1}),
        ('"Name, first",b\nada,bob\n', '"Name, first",b', {("ada", "bob"): 1}),
        ("#a,b\nb,a\nc,a\n", "a,b", {("b", "a"): 1, ("c", "a"): 1}),
        ("#a,b\na,b\nc,d\n", "a,b", {("c", "d"): 1}),
        ("0,1\n1,2\n", "0,1", {("1", "2"): 1}),
        ("0,1,2\nada,bob,0.5\n", "1,2", {("ada", "bob"): 0.5}),
        ("ada bob 5\n", "2,1", {("bob", "ada"): 5}),
        ("a b {'weight': 5}\n", "2,1", {("b", "a"): 5}),
        ("a,b,NA\nc,d,e\n", "1,2", {("a", "b"): 1, ("c", "d"): 1}),
        ("x,a,b,\nx,b,c,\nx,a,c,Y\n", "2,3", {("a", "b"): 1, ("b", "c"): 1, ("a", "c"): 1}),
        ("a,b\n" * 6 + "who,whom\nada,bob\n", "who,whom", {("ada", "bob"): 1}),
    ],
)
def test_named_columns(save, edges, text, columns, found):
    assert edges(save("g.csv", text), columns=columns) == found


def test_the_misspelt_name_is_the_one_refused(save):
    with pytest.raises(InputError, match=r"no column 'whm'\. Its columns are 'who', 'whom'"):
        read_matrix(save("g.csv", "who,whom\nada,bob\n"), columns="who,whm")


def test_a_word_above_the_weights_marks_the_header(save, edges):
    path = save("g.csv", "node1,node2,km\nnode2,node0,3\n")
    assert edges(path, columns=(1, 2), weight=3) == {("node2", "node0"): 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "u"}, "two names or numbers"),
        ({"columns": ("u", "u")}, "two names or numbers"),
        ({"columns": 3}, "two names or numbers"),
        ({"columns": "u,z"}, "no column 'z'. Its columns are 'u', 'v', 'km'"),
        ({"columns": "0,1"}, "no column '0'"),
        ({"columns": "u,1"}, "three different columns"),
        ({"columns": "u,v", "weight": "v"}, "three different columns"),
        ({"columns": "u,v", "format": "csv"}, "--columns is for edge lists"),
    ],
)
def test_bad_columns(save, options, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save("g.csv", "u,v,km\nada,bob,1\n"), **options)


@pytest.mark.parametrize("rows", [NAMED, NUMBERED])
@pytest.mark.parametrize("index", ["index", "id", "edge_id", "time"])
@pytest.mark.parametrize("ends", [("u", "v"), ("node1", "node2"), ("gene_a", "gene_b")])
def test_a_row_number_before_a_pair_of_names(tmp_path, edges, rows, index, ends):
    frame = pd.DataFrame(rows, columns=[*ends, "weight"]).reset_index(names=index)
    frame.to_csv(tmp_path / "g.csv", index=False)
    assert edges(tmp_path / "g.csv") == expected(rows)


@pytest.mark.parametrize("rows", [NAMED, NUMBERED])
@pytest.mark.parametrize("mark", ["", "#"])
@pytest.mark.parametrize("ends", [("u", "v"), ("row", "col"), ("node1", "node2")])
def test_a_pair_of_names_in_reverse_order_has_two_readings(save, edges, rows, mark, ends):
    frame = pd.DataFrame(rows, columns=[*ends, "weight"]).iloc[:, ::-1]
    path = save("g.csv", mark + frame.to_csv(index=False))
    found = [edges(path, **flags) for flags, _ in offered(path)]
    assert found == [expected(rows), expected((v, u, w) for u, v, w in rows)]


def test_an_unnamed_last_column_is_no_short_header(save, edges):
    path = save("g.csv", "weight,target,source,\n0.9,bob,ada,0\n2,cy,bob,1\n")
    assert edges(path) == expected(NAMED[:2])


@pytest.mark.parametrize("groups", ["Names\t\t\t\tValues", "Names\tIds\t\t\t", "\t\tIds\t\tValues"])
def test_names_of_groups_above_a_header_in_a_comment(save, edges, groups):
    path = save("g.tsv", f"{groups}\n{STRING}")
    assert edges(path, weight="none") == expected(NAMED[:2], weighted=False)
    assert edges(path, weight="score") == expected(NAMED[:2])


@pytest.mark.parametrize("rows", [NAMED, NUMBERED])
@pytest.mark.parametrize("reset", [False, True])
def test_a_stacked_matrix(tmp_path, edges, rows, reset):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(rows)
    stacked = nx.to_pandas_adjacency(graph).stack()
    stacked = stacked[stacked > 0]
    (stacked.reset_index() if reset else stacked).to_csv(tmp_path / "g.csv", index=not reset)
    assert edges(tmp_path / "g.csv") == expected(rows)


def test_an_edge_table_from_igraph(tmp_path, edges):
    graph = pytest.importorskip("igraph").Graph([(0, 1), (1, 2)], edge_attrs={"weight": [2.5, 4]})
    graph.get_edge_dataframe().to_csv(tmp_path / "g.csv")
    assert edges(tmp_path / "g.csv") == {("0", "1"): 2.5, ("1", "2"): 4}


def test_a_header_in_a_comment(save, edges, saved):
    path = save("g.tsv", saved(STRING))
    assert edges(path, weight="none") == expected(NAMED[:2], weighted=False)
    assert edges(path, weight="score") == expected(NAMED[:2])
    assert read_matrix(path, weight="score").first_edge == "ada → bob, weight 0.9"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("0,ada,bob,2\n1,bob,cy,3\n", "ada → bob, weight 2"),
        ("from to weight\n2 bob cy 2\n1 ada bob 1.5\n", "bob → cy, weight 2"),
        ("id,u,v\n0,ada,bob\n1,bob,cy\n", "ada → bob, weight 1"),
        ("index,0,1,2\n0,ada,bob,3\n1,bob,cy,4\n", "ada → bob, weight 3"),
        (",,Strength\nwho,whom,weight\nada,bob,3\nbob,cy,4\n", "ada → bob, weight 3"),
        ("My export\n" + STRING.replace("score", "weight"), "ada → bob, weight 0.9"),
        (STRING.replace("score\n", "weight\n-\t-\t-\t-\t[1]\n"), "ada → bob, weight 0.9"),
        ("# source target [weight]\n1 2 5\n", "1 → 2, weight 5"),
        ("ada bob\n", "ada → bob, weight 1"),
        ("a,b,weight\na,b,2\nb,c,3\n", "a → b, weight 2"),
    ],
)
def test_the_first_edge_as_it_was_understood(save, text, first):
    assert read_matrix(save("g.txt", text)).first_edge == first


NINE_PAIRS = "".join(f"{u},{v},{int(u + v in ('ab', 'bc'))}\n" for u in "abc" for v in "abc")
CYCLE = [(1, 2, 1), (2, 3, 1), (3, 1, 1)]


@pytest.mark.parametrize(
    ("text", "rows", "weighted"),
    [
        ("0,10,20\n1,20,30\n2,30,10\n3,30,40\n", NUMBERED[:4], False),
        (
            "0,10,20\n1,20,30\n2,30,10\n3,3,4\n",
            [(0, 10, 20), (1, 20, 30), (2, 30, 10), (3, 3, 4)],
            True,
        ),
        ("7,10,20\n7,20,30\n8,30,10\n9,30,40\n", NUMBERED[:4], False),
        ("class,day,send_col,receive_col\n7,mon,1,2\n7,mon,2,3\n7,mon,3,1\n", CYCLE, False),
        ("id,pick1,pick2\n1,2,3\n2,3,4\n3,1,4\n4,1,2\n", [*CYCLE, (4, 1, 1)], False),
        ("id,parent,depth\n1,2,1\n2,3,2\n3,1,2\n4,1,3\n", [*CYCLE, (4, 1, 1)], False),
        ("child,parent1,parent2\nada,bob,al\nbob,cy,di\n", NAMED[:2], False),
        ("name,home,work\nada,bob,Oslo\nbob,cy,Rome\n", NAMED[:2], False),
        ("ada pp bob\nbob pp cy\n", NAMED[:2], False),
        ("weight to from\n2 2 30 20\n1 .9 20 10\n", NUMBERED[:2], True),
        ("who,whom\nada,bob\nbob,cy\n", NAMED[:2], False),
        ('"Who, first",to whom\nada,bob\nbob,cy\n', NAMED[:2], False),
        ("node1 node2\nnode3 node4\n", [("node1", "node2", 1), ("node3", "node4", 1)], False),
        ("0,1\n10,20\n20,30\n30,10\n", NUMBERED[:3], False),
        ("0,1\n1,2\n2,3\n3,1\n", [(0, 1, 1), *CYCLE], False),
        ("# u v count\n1 2 5\n", [(1, 2, 5)], True),
        ("km,u,v\n.9,ada,bob\n2,bob,cy\n", NAMED[:2], True),
        ("to_bank,from_bank,weight\nbob,ada,.9\ncy,bob,2\n", NAMED[:2], True),
        ("no,who,verb,whom,km\n7,ada,x,bob,.9\n9,bob,y,cy,2\n", NAMED[:2], True),
        ("XX,7,ada,1,bob,2\nXX,7,bob,5,cy,3\n", NAMED[:2], False),
        ("kind,v,u\n" + "pp,bob,ada\n" * 4, NAMED[:1], False),
        ("subject,verb,object\nada,knows,bob\nbob,likes,cy\n", NAMED[:2], False),
        (STRING, NAMED[:2], True),
    ],
)
def test_two_readings_are_refused_with_flags_that_give_each(save, edges, text, rows, weighted):
    path = save("g.txt", text)
    readings = offered(path)
    assert expected(rows, weighted) in [edges(path, **flags) for flags, _ in readings]
    for flags, first_edge in readings:
        assert read_matrix(path, **flags).first_edge == first_edge


@pytest.mark.parametrize("ends", ["ego,alter", "source,target"])
def test_a_column_with_zeros_is_not_ignored(save, rows, ends):
    path = save("g.csv", f"{ends},tie\n{NINE_PAIRS}")
    assert {"columns": ends, "weight": "tie"} in [flags for flags, _ in offered(path)]
    assert rows(path, weight="tie") == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "columns", "weight", "rows"),
    [
        ("0,10,20,.9\n1,20,30,2\n2,30,10,.5\n3,30,40,4\n", "2,3", 4, NUMBERED[:4]),
        (",a,b,km\n0,10,20,.9\n1,20,30,2\n2,30,10,.5\n", "a,b", "km", NUMBERED[:3]),
        (",a,b\n0,10,20\n1,20,30\n", "a,b", "none", NUMBERED[:2]),
    ],
)
def test_the_flags_make_edges_of_a_square_table(save, edges, text, columns, weight, rows):
    found = edges(save("g.txt", text), columns=columns, weight=weight)
    assert found == expected(rows, weight != "none")


@pytest.mark.parametrize("text", ["0,1,1,0\n" * 4, "1.5,2.5\n3.5,4.5\n", ",a,b\na,0,2\nb,3,0\n"])
def test_a_plain_matrix_gets_no_advice(save, text):
    assert not said(save("a.csv", text))


@pytest.mark.parametrize("text", ["1 2 0.5\n2 3 0.7\n3 4 1\n4 1 2\n", "a x 1\nb x 2\nb y 1\n"])
def test_an_ordinary_list_gets_no_advice(save, text):
    assert "--columns" not in said(save("g.txt", text))


@pytest.mark.parametrize("odd", ["1", "", "n.d."])
def test_a_zero_far_down_an_ignored_column_is_seen(save, odd):
    """A table that is sorted by its ties has all of its zeros at the end."""
    ties = "".join(f"{k},{k + 1},{odd if k == 250 else 1}\n" for k in range(300))
    assert read_matrix(save("g.csv", f"source,target,tie\n{ties}")).A.nnz == 300
    with pytest.raises(InputError, match="--weight tie"):
        read_matrix(save("g.csv", f"source,target,tie\n{ties}300,0,0\n"))
