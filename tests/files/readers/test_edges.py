import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix

WEIGHTED = {("ada", "bob"): 1.5, ("bob", "cy"): -2, ("cy", "ada"): 0.25}


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\nada,bob,1.5\nbob,cy,-2\ncy,ada,0.25\n",
        "Weight (kg),To,year,From\n1.5,bob,1999,ada\n-2,cy,,bob\n0.25,ada,x,cy\n",
        "source;target;weight\nada;bob;1,5\nbob;cy;-2\ncy;ada;0,25\n;;\n",
        '"source", "target", "weight"\n"ada", "bob", "1.5"\n"bob" , "cy", -2\ncy, ada, .25\n',
        "sep=;\nsource;target;weight\nada;bob;1.5\nbob;cy;−2\ncy;ada;0.25\n",
        "My network,,\n,,\nsource,target,weight,\nada,bob,1.5,\nbob,cy,-2,\ncy,ada,0.25,\n",
        ",src,dst,w\n0,ada,bob,1.5\n1,bob,cy,-2\n2,cy,ada,0.25\n",
        "person\tfriend\tweight\nada\tbob\t1.5\nbob\tcy\t-2\ncy\tada\t0.25\n",
        "# target source weight\nbob ada 1.5\ncy bob -2\nada cy 0.25\n",
        ",ada,bob,1.5\n,bob,cy,-2\n,cy,ada,0.25\n",
        "ada bob 1,5\nbob cy -2\ncy ada 0,25\n",
        "ada\tbob 1.5\nbob\t\tcy\t-2\ncy   ada\t0.25\n",
    ],
)
def test_layouts_however_saved(save, edges, saved, text):
    assert edges(save("g.csv", saved(text))) == WEIGHTED


def test_hash_is_a_comment_only_at_the_start_of_a_line(save, edges):
    path = save("g.txt", '# languages\nada c#\n# gone ada\n"#kept" ada\n')
    assert edges(path) == {("ada", "c#"): 1, ("#kept", "ada"): 1}
    with pytest.raises(InputError, match=r"line 2.* a comment or data"):
        read_matrix(save("g.txt", "ada bob\n#python ada\n"))


def test_quoted_names(save, edges):
    text = 'source,target\n"Lovelace, Ada","say ""hi"""\n"two\n# lines",New York\nNA,null\n'
    assert set(edges(save("g.csv", text))) == {
        ("Lovelace, Ada", 'say "hi"'),
        ("two\n# lines", "New York"),
        ("NA", "null"),
    }


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("2 3\n1 2\n", ["1", "2", "3"]),
        ("10 9\n9 100\n-1 2\n", ["-1", "2", "9", "10", "100"]),
        ("1.0e+01 9.0\n9 1e+05\n", ["9", "10", "100000"]),
        ("00501 7\n007 +44\n", ["007", "7", "+44", "00501"]),
        (f"{2**70 + 1} {2**70}\n3 3\n", ["3", str(2**70), str(2**70 + 1)]),
        ("b a\nNan 1e5\na b\n", ["1e5", "Nan", "a", "b"]),
        ("Zoe\u0308 a\nZoë b\n", ["Zoë", "a", "b"]),
    ],
)
def test_order_and_spelling_of_labels(save, text, labels):
    assert list(read_matrix(save("g.edges", text)).labels) == labels


def test_ids_with_gaps_are_compacted(save, edges):
    path = save("g.txt", f"5 {10**12}\n7 5\n5 5\n")
    assert edges(path) == {("5", str(10**12)): 1, ("7", "5"): 1, ("5", "5"): 1}
    assert "compacted to 3 rows" in read_matrix(path).notices[0]
    assert read_matrix(save("g.txt", "0 1\n1 2\n2 0\n")).notices == ()


@pytest.mark.parametrize(
    ("text", "undirected", "expected", "notice"),
    [
        ("1 2\n1 2\n1 2\n", False, [[0, 1], [0, 0]], "Repeated edges: 2; each edge counts once"),
        ("1 2 3\n1 2 4\n", False, [[0, 7], [0, 0]], "Repeated edges: 1; their weights are added"),
        ("1 2 3\n2 1 4\n1 1 5\n", True, [[5, 7], [7, 0]], "Repeated edges: 1"),
        ("1 2 3\n2 1 3\n1 1 5\n", True, [[5, 3], [3, 0]], "listed in both directions"),
        ("1 2\n2 1\n1 2\n2 2\n", True, [[0, 1], [1, 1]], "Repeated edges: 2"),
    ],
)
def test_repeated_edges(save, rows, text, undirected, expected, notice):
    path = save("g.edges", text)
    assert rows(path, undirected=undirected) == expected
    assert notice in " ".join(read_matrix(path, undirected=undirected).notices)


@pytest.mark.parametrize(
    ("text", "back"),
    [
        ("% sym unweighted\n% 1 2 2\n1 2\n", 1),
        ("% asym unweighted\n1 2\n", 0),
        ("% sym positive\n1\t2 1 1262304000\n", 1),
        ("# Undirected graph: x\n1\t2\n", 1),
        ("# Directed graph\n1\t2\n", 0),
        ("Source,Target,Type\n1,2,Undirected\n", 1),
        ("Source,Target,Type\n1,2,Directed\n", 0),
        ("1 2\n", 0),
        ("u,v\n1,2\n", 0),
        ("gene1,gene2\nMDM2,TP53\n", 0),
    ],
)
def test_the_file_sets_the_direction(save, rows, text, back):
    assert rows(save("out.g", text)) == [[0, 1], [back, 0]]
    assert rows(save("out.g", text), undirected=True) == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("text", "n", "notice"),
    [
        ("source,target,count\na,b,5\n", 2, "Ignored: 'count'"),
        ("a b 5\n", 2, "3 is read as the weight"),
        ("# Nodes: 9 Edges: 20\n1 2\n", 2, "states 20 edges, but there are only 1"),
        ("ada bob\nAda bob\n", 3, "look alike"),
        ("1 2\n2 3\n3 #N/A\n", 4, "'#N/A' is not"),
    ],
)
def test_guesses_are_announced(save, text, n, notice):
    content = read_matrix(save("g.csv", text))
    assert content.A.shape == (n, n)
    assert notice in " ".join(content.notices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,weight\na,b,1\nb,c,\n", "line 3: expected 3 values"),
        ("source,target,weight\na,b,n/a\n", "line 2: .*'n/a'"),
        ("source,target,weight\na,b,1,5\n", "line 2: expected 3 values, found 4"),
        ("source;target;weight\na;b;1,5\nb;c;1.234\n", "line 3: .*one decimal mark"),
        ('source,target,weight\na,b,"1,234"\n', "line 2: .*decimals or thousands"),
        ('source,target\na,"b\nc,d\n', "line 2: the quotes do not pair up"),
        ("source,target\n", "no edges"),
        ("from,to,weight,\na,b,1,\nb,c,1,5,\n", "line 3: expected 3 values, found 4"),
        (",bob,1\nada,bob,2\nbob,cy,3\n", "line 1: the label in column 1 is empty"),
        (",bob\nada,bob\nbob,cy\n", "line 1: the label in column 1 is empty"),
        ("ada lee|bob\nada lee|cy\n", r"sep=\|"),
        ("ada x|y 0.5\nbob x|z 2\n", "quote the names"),
        ("# nothing\n", "no data"),
        ("a b\nb c\nc\n", "line 3: expected 2 values"),
        ("% bip unweighted\n1 1\n", "bipartite"),
    ],
)
def test_faults_name_the_cause(save, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save("g.csv", text))


def test_each_edge_has_its_own_type(save, edges, small_blocks):
    text = "Source,Target,Type,Weight\n" + "a,b,Directed,1\n" * 9 + "b,c,Undirected,2\n"
    assert edges(save("g.csv", text)) == {("a", "b"): 9, ("b", "c"): 2, ("c", "b"): 2}


@pytest.mark.parametrize(("above", "below"), [("", "Total,,3,\n"), (",,kg,\n", "")])
def test_a_row_that_is_no_edge_does_not_hide_the_types(save, edges, above, below):
    text = f"Source,Target,Weight,Type\n{above}a,b,1,Undirected\nb,c,2,Directed\n{below}"
    assert edges(save("g.csv", text)) == {("a", "b"): 1, ("b", "a"): 1, ("b", "c"): 2}


def test_an_unknown_type_affects_only_its_edge(save, edges):
    path = save("g.csv", "Source,Target,Type\na,b,Undirected\nb,c,Undirectd\n")
    assert set(edges(path)) == {("a", "b"), ("b", "a"), ("b", "c")}
    assert "'undirectd' are read as directed" in read_matrix(path).notices[0]


@pytest.mark.parametrize("weight", [None, "none"])
def test_cytoscapes_sif(save, edges, saved, weight):
    path = save("g.sif", saved("ada pp bob cy\nbob -1 cy\nalone\n"))
    assert set(edges(path, weight=weight)) == {("ada", "bob"), ("ada", "cy"), ("bob", "cy")}
    assert "alone" in read_matrix(path).labels
    path = save("g.sif", saved("New York\nOld Town\nada lee\tlives in\tNew York\n"))
    assert edges(path, weight=weight) == {("ada lee", "New York"): 1}


@pytest.mark.parametrize("text", ["a b 1\nb c 1\n", "a b\nb c\n", "a,b,1\nb,c,1\n"])
def test_a_plain_edge_list_named_sif(save, edges, text):
    assert edges(save("g.sif", text), format="edges") == {("a", "b"): 1, ("b", "c"): 1}


def test_in_sif_only_blanks_separate_and_the_second_cell_is_the_relation(save, edges):
    found = edges(save("g.sif", "1,2-diol rp x\n2,3-diol rp y\n"))
    assert found == {("1,2-diol", "x"): 1, ("2,3-diol", "y"): 1}
    assert edges(save("g.sif", "7157 1 4193\n")) == {("7157", "4193"): 1}


@pytest.mark.parametrize(
    ("text", "first", "weight"),
    [
        ("sep=|\nada lee|bob\nada lee|cy\n", ("ada lee", "bob"), 1),
        ("from|to\nada|bob lee\ncy|bob lee\n", ("ada", "bob lee"), 1),
        ("ada lee|bob|0.5\nada|cy|2\n", ("ada lee", "bob"), 0.5),
        ("sep=|\n0|ada lee|bob ray|4\n1|bob ray|cy lee|2\n", ("ada lee", "bob ray"), 4),
        ("a| b| 3\nb| c| 4\n", ("a", "b"), 3),
        ("gi|1| gi|2|\ngi|2| gi|3|\n", ("gi|1|", "gi|2|"), 1),
        ("a | b\nb | c\n", ("a", "b"), 1),
        ("from|to|weight\nLee, Ada|bob|0,5\nRay, Cy|bob|1,5\n", ("Lee, Ada", "bob"), 0.5),
        ("gi|1 gi|2\ngi|2 gi|3\n", ("gi|1", "gi|2"), 1),
        ('ada "x|y" 0.5\nbob "x|z" 2\n', ("ada", "x|y"), 0.5),
        ("a|b,c\nd|e,c\n", ("a|b", "c"), 1),
    ],
)
def test_a_pipe_separates_unless_it_is_part_of_names(save, edges, text, first, weight):
    found = edges(save("g.txt", text))
    assert (len(found), found[first]) == (2, weight)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("nodedef>name,label\nada,person\nbob,person\nedgedef>node1,node2\nada,bob\n", "GDF"),
        ("/* Created by igraph */\ngraph {\n  0 -- 1;\n}\n", "DOT"),
        ("dl n=2 format=edgelist1\ndata:\n1 2\n", "DL"),
    ],
)
def test_other_graph_formats_are_refused_by_name(save, saved, text, name):
    with pytest.raises(InputError, match=f"does not read .*{name}"):
        read_matrix(save("g.txt", saved(text)))


def test_a_name_after_blocks_of_integers(save, edges, small_blocks):
    pairs = [(str(i), str(i + 1)) for i in range(100)]
    pairs.insert(70, ("ada", "3"))
    text = "".join(f"{a} {b}\n" for a, b in pairs)
    assert edges(save("g.txt", text)) == dict.fromkeys(pairs, 1)


@pytest.mark.parametrize("largest", [50, 10**15])
def test_random_graph_across_blocks(save, edges, small_blocks, largest):
    rng = np.random.default_rng(0)
    ids = rng.choice(largest, 40, replace=False)
    expected = {(str(a), str(b)): rng.random() for a, b in rng.choice(ids, (300, 2))}
    text = "".join(f"{a}\t{b}\t{weight!r}\n" for (a, b), weight in expected.items())
    assert edges(save("g.txt", text)) == expected


@pytest.mark.parametrize("mixer", [0, 0x9E3779B97F4A7C15], ids=["clashing", "mixed"])
@pytest.mark.parametrize(
    ("stem", "delimiter", "mark"),
    [
        ("{}-shared-ending", ",", "."),
        ("à{}à", " ", "."),
        ("à{}à", ",", "."),
        ("a, {}", ";", ","),
        ("{}", ";", ","),
        ("x" * 300 + "{}", "\t", "."),
    ],
    ids=lambda value: value[-16:],
)
def test_named_graph_across_batches(
    save, edges, small_blocks, monkeypatch, mixer, stem, delimiter, mark
):
    monkeypatch.setattr("rbk_cli.files.readers.nodes._BATCH_BYTES", 2000)
    monkeypatch.setattr("rbk_cli.files.readers.nodes._MIXER", np.uint64(mixer))
    pairs = np.random.default_rng(0).integers(30, size=(200, 2))
    expected = {(stem.format(a), stem.format(b)): k + 0.5 for k, (a, b) in enumerate(pairs)}
    lines = [("from", "to", "weight")]
    lines += [(*pair, str(weight).replace(".", mark)) for pair, weight in expected.items()]
    assert edges(save("g.csv", "\n".join(map(delimiter.join, lines)))) == expected


names = st.text("ab1 ,;\t\"'#%=é\n", max_size=4).map(lambda text: f"n{text}n")


@given(st.lists(st.tuples(names, names), min_size=1, unique=True), st.sampled_from(",;\t"))
def test_whatever_the_csv_module_writes(tmp_path_factory, pairs, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("source", "target"), *pairs])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode())
    content = read_matrix(path)
    found = zip(*content.A.nonzero(), strict=True)
    assert {(content.labels[i], content.labels[j]) for i, j in found} == set(pairs)


def test_too_many_edges_for_memory(save, little_memory):
    with pytest.raises(InputError, match=r"about 1e\+05 edges needs .* of memory"):
        read_matrix(save("g.txt", "1 2\n" * 10**5))
