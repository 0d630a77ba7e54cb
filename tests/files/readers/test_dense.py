import numpy as np
import pandas as pd
import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n3,4\n",
        "1,5;-2\n3;4\n",
        "1,5\t-2\n3\t4\n",
        "1,5 -2\n3 4,0\n",
        "  1.5D0   -2\n  3   4\n",
        '"1.5","-2",\n"3","4",\n,,\n',
        "# exported\na,b\n1.5,-2\n3,4\n",
        ",a,b\na,1.5,-2\nb,3,4\n",
        ",b,a\na,-2,1.5\nb,4,3\n",
        '"V1" "V2"\n"1" 1.5 -2\n"2" 3 4\n',
        "a,1.5,-2\nb,3,4\n",
        ",1.5,-2\n,3,4\n",
        ",,a,b\n,a,1.5,-2\n,b,3,4\n,Total,4.5,2\n",
        "My own matrix\n1.5 -2\n3 4\n",
        "b,a,\n-2,1.5,a\n4,3,b\n",
        "My matrix,\n,\n1.5,-2\n3,4\n",
        ",7,9\n7,1.5,-2\n9,3,4\n",
        ",source,target\nsource,1.5,-2\ntarget,3,4\n",
    ],
)
def test_layouts_however_saved(save, rows, saved, text):
    assert rows(save("a.csv", saved(text))) == [[1.5, -2], [3, 4]]


@pytest.mark.parametrize("n", [1, 2, 3, 4, 30])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
def test_as_pandas_writes_it(tmp_path, rows, n, index, header):
    A = np.random.default_rng(0).standard_normal((n, n))
    frame = pd.DataFrame(A, index=[f"r{i}" for i in range(n)])
    frame.to_csv(tmp_path / "a.csv", index=index, header=header)
    assert rows(tmp_path / "a.csv") == A.tolist()


def test_a_lost_first_cell_is_refused(save):
    lost = ",-1,0,0.25\n-1,2.5,-1,0\n0,-1,1200.5,-1\n0.25,0,-1,2.5\n"
    with pytest.raises(InputError, match="an empty cell"):
        read_matrix(save("a.csv", lost))


def test_complex_cells(save, rows):
    assert rows(save("a.csv", "1+2i, (3-1j)\n-2.5i,4\n")) == [[1 + 2j, 3 - 1j], [-2.5j, 4]]


def test_labels_of_an_adjacency_table(save, edges):
    assert edges(save("a.csv", ",ada,bob\nada,0,2\nbob,0,0\n")) == {("ada", "bob"): 2}


@pytest.mark.parametrize("text", ["2 3\n1 2\n", "1,2,0.5\n2,3,1\n3,1,2\n", "a,b\n1,2\n2,3\n"])
def test_a_table_that_could_be_either_needs_a_format(save, text):
    path = save("a.txt", text)
    with pytest.raises(InputError, match=r"--format csv .* --format edges"):
        read_matrix(path)
    assert read_matrix(path, format="csv").A[0].tolist() in ([2, 3], [1, 2, 0.5], [1, 2])
    assert list(read_matrix(path, format="edges").labels) == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,2\n3,4\n5,6\n", "3 × 2 numbers.*square"),
        ("1,2,3,4\n5,6,7,8\n", "2 × 4 numbers.*--format edges"),
        ("1.5,2\n#DIV/0!,4\n", "line 2: .*'#DIV/0!'"),
        (",-2.5,0\n3.25,4.5,1\n0.5,0,2\n", "line 1: .*an empty cell"),
        ("1.5,2\n,4\n", "line 2: .*an empty cell"),
        ("1.5,2\n3,inf\n", "line 2: expected a finite number"),
        ("1.5,2\n3\n", "line 2: expected 2 values"),
        ("0,5;1.234,5\n3;4\n", "line 1: .*thousands separators"),
        (",a,b\na,1,2\na,3,4\n", "'a' is on more than one row"),
    ],
)
def test_faults_name_the_cause(save, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save("a.csv", text))


def test_undirected_takes_a_matrix_only_if_it_is_symmetric(save, rows):
    assert rows(save("a.csv", "1.5,2\n2,4\n"), undirected=True) == [[1.5, 2], [2, 4]]
    with pytest.raises(InputError, match=r"--undirected .* not symmetric"):
        read_matrix(save("a.csv", "1.5,2\n3,4\n"), undirected=True)


@pytest.mark.parametrize("n", [4, 250])
@pytest.mark.parametrize("names", ["v{}", "{}"])
@pytest.mark.parametrize("kind", [bool, int])
@pytest.mark.parametrize(
    "style",
    [{}, {"index": False}, {"sep": " "}, {"sep": " ", "index_label": False, "quoting": 2}],
    ids=["pandas", "no index", "blanks", "write.table"],
)
def test_an_adjacency_table_of_pandas_or_r(tmp_path, rows, n, names, kind, style):
    A = (np.random.default_rng(0).random((n, n)) < 0.4).astype(kind)
    labels = [names.format(i) for i in range(n)]
    pd.DataFrame(A, labels, labels).to_csv(tmp_path / "a.csv", **style)
    assert rows(tmp_path / "a.csv") == A.tolist()


def test_truth_values_as_r_and_excel_write_them(save, edges):
    assert edges(save("a.csv", ",a,b\na,FALSE,TRUE\nb,FALSE,FALSE\n")) == {("a", "b"): 1}


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,,1,\nb,1,,\nc,,1,\n",
        ",a,b,c,d\na,,1,1,1\nb,,,1,1\nc,,,,1\nd,,,,\n",
        ",a,b,c,d\na,x,x,,x\nb,x,x,,x\nc,x,x,,x\nd,x,x,,x\n",
    ],
)
def test_an_adjacency_table_with_gaps_is_not_taken_for_edges(save, text):
    with pytest.raises(InputError, match=r"row '.' and column '.' has no number|found 'x'"):
        read_matrix(save("a.csv", text))


def test_a_short_edge_list_that_pandas_numbered_is_no_matrix(save, edges):
    assert edges(save("a.csv", ",0,1\n0,a,b\n1,b,c\n")) == {("a", "b"): 1, ("b", "c"): 1}


PEOPLE = "{},1,0,0,0\nbob,0,1,2,0\ncy,2,0,0,1\ndee,0,0,1,0\n"
PATH = [[0, 1, 0, 0], [1, 0, 2, 0], [0, 2, 0, 1], [0, 0, 1, 0]]
NAMES = ",ann,bob,cy,dee\n"
BODY = "ann,0,1,0,0\nbob,1,0,2,0\ncy,0,2,0,1\ndee,0,0,1,0\n"
NUMBERS = "0,1,0,0\n1,0,2,0\n0,2,0,1\n0,0,1,0\n"


@pytest.mark.parametrize(("above", "beside"), [("ann", "Ann"), ("Ann.Wu", "Ann Wu"), ("X7", "7")])
@pytest.mark.parametrize("corner", [",", "who,", ""])
def test_columns_are_matched_to_rows_in_any_spelling(save, rows, corner, above, beside):
    path = save("a.csv", f"{corner}bob,{above},cy,dee\n{PEOPLE.format(beside)}")
    assert rows(path) == PATH
    assert read_matrix(path).labels[0] == beside


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (",m1,m2,m3,m4\n", "row 'ann' .* column 'm1'"),
        (",bob,anne,cy,dee\n", "row 'ann' .* column 'anne'"),
        (",ANN,Ann,cy,dee\n", "row 'bob' .* column 'Ann'"),
    ],
)
@pytest.mark.parametrize("format", [None, "csv"])
def test_names_that_differ_are_shown(save, header, message, format):
    with pytest.raises(InputError, match=message):
        read_matrix(save("a.csv", header + BODY), format=format)


@pytest.mark.parametrize(
    "text",
    [
        ",V1,V2,V3,V4\n" + BODY,
        "ann,bob,cy,dee\n" + NUMBERS,
        NAMES + BODY + "Total,1,3,3,1\n",
        NAMES + ",kg,kg,kg,kg\n" + BODY,
        NAMES + "unit,[1/s],[1/s],[1/s],[1/s]\n" + BODY,
        ",Team A,,Team B,\n" + NAMES + BODY,
        ",red,red,blue,blue\n" + NAMES + BODY,
        "Calls in 2024,,,,\n,,,,\n" + NAMES + BODY,
        ",ann,bob,cy,dee,Total\nann,0,1,0,0,1\nbob,1,0,2,0,3\ncy,0,2,0,1,3\ndee,0,0,1,0,1\n"
        "Total,1,3,3,1,8\n",
        NAMES + "ann,,1,0,0\nbob,1,,2,0\ncy,0,2,,1\ndee,0,0,1,\n",
        NAMES + "ann,NA,1,0,0\nbob,1,NA,2,0\ncy,0,2,NA,1\ndee,0,0,1,NA\n",
    ],
)
def test_what_surrounds_a_labelled_matrix(save, text):
    content = read_matrix(save("a.csv", text))
    assert (content.A.tolist(), content.labels) == (PATH, ["ann", "bob", "cy", "dee"])


def test_a_node_may_be_called_total(save, rows):
    path = save("a.csv", ",BP,Eni,Total\nBP,0,1,5\nEni,2,0,7\nTotal,4,3,0\n")
    assert rows(path) == [[0, 1, 5], [2, 0, 7], [4, 3, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMES + BODY.replace("bob,1,0,2", "bob,1,0,NA"), "row 'bob' and column 'cy'"),
        (",a,b\na,,1\nb,2,5\n", "row 'a' and column 'a'"),
        (NAMES + BODY + "Total,1,3,9,1\n", "line 6.* does not hold the sums"),
        (",a,b,Total\na,0,1,1\nb,2,0,2\nTotal,2,7,3\n", "sums of most"),
    ],
)
def test_gaps_and_false_totals_are_refused_with_no_flag_that_would_misread(save, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_matrix(save("a.csv", text))
    assert "--" not in str(refusal.value)
