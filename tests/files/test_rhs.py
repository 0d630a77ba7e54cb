import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.files.rhs import read_rhs

B = np.array([[1.5, 0], [-2, 1], [3, 0]])


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n3\n",
        "initial value\n1.5\n-2\n3\n",
        "1,5\n-2\n3\n",
        "b\n1,5\n-2,0\n3,0\n",
        "1.5,\n-2,\n3,\n",
        "1.5, -2, 3\n",
        "1,5;-2;3\n",
        ",0\n0,1.5\n1,-2\n2,3\n",
        "b\n[kg]\n1.5\n-2\n3\n",
        "row,b\n3,3\n1,1.5\n2,-2\n",
        "b,Remarks\n1.5,ok\n-2,\n3,checked\n",
    ],
)
def test_a_vector_however_saved(save, saved, text):
    assert read_rhs(save("b.csv", saved(text)), 3).tolist() == [1.5, -2, 3]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("b.npy", np.save),
        ("b.npz", lambda path, b: np.savez(path, A=np.eye(3), b=b)),
        ("b.txt", np.savetxt),
        ("b.mtx", scipy.io.mmwrite),
        ("b.mtx", lambda path, b: scipy.io.mmwrite(path, sparse.coo_array(b))),
        ("b.mat", lambda path, b: scipy.io.savemat(path, {"b": b})),
    ],
)
@pytest.mark.parametrize("b", [B, B[:, :1], B[:, :1].T, B * (1 + 2j)])
def test_every_format(tmp_path, name, write, b):
    write(tmp_path / name, b)
    assert read_rhs(tmp_path / name, 3).tolist() == b.squeeze().tolist()


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("cy 3\nada 1.5\nbob -2\n", ["ada", "bob", "cy"]),
        ("Value;Node\n3;cy\n1,5;ada\n-2;bob\n", ["ada", "bob", "cy"]),
        ("node,b\n30,3\n10,1.5\n20,-2\n", ["10", "20", "30"]),
        ("user,score\n30,3\n10,1.5\n20,-2\n", ["10", "20", "30"]),
        ("3.0e+01 3\n1.0e+01 1.5\n2.0e+01 -2\n", ["10", "20", "30"]),
        ("node,b\n007,-2\n7,1.5\n'=1+1,3\n", ["7", "007", "=1+1"]),
        ("ada,1.5\n5,-2\n6,3\n", ["ada", "5", "6"]),
        ("6,3\nada,1.5\n5,-2\n", ["ada", "5", "6"]),
        ("node,b\nCY,3\nAda.Wu,1.5\nbob,-2\n", ["Ada Wu", "bob", "cy"]),
        ("cy,ada,bob\n3,1.5,-2\n", ["ada", "bob", "cy"]),
        ("node,b\ncy,3\nada,1.5\nbob,-2\nTotal,2.5\n", ["ada", "bob", "cy"]),
        ("node,b\n,kg\ncy,3\nada,1.5\nbob,-2\n", ["ada", "bob", "cy"]),
        ("Start,\nnode,b\nKnoten,Wert\ncy,3\nada,1.5\nbob,-2\n", ["ada", "bob", "cy"]),
        ("node,b\nBP,1.5\nEni,-2\nTotal,3\n", ["BP", "Eni", "Total"]),
    ],
)
def test_rows_are_matched_by_label(save, text, labels):
    assert read_rhs(save("b.csv", text), 3, labels).tolist() == [1.5, -2, 3]


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("labels", [["ada", "bob", "cy"], [0, 1, 2]])
def test_as_pandas_writes_it(tmp_path, index, labels):
    path, names = tmp_path / "b.csv", list(map(str, labels))
    pd.DataFrame({"node": labels[::-1], "b": B[::-1, 0]}).to_csv(path, index=index)
    assert read_rhs(path, 3, names).tolist() == B[:, 0].tolist()
    for b in (B, B[:, 0]):
        pd.DataFrame(b).to_csv(path, index=index)
        assert read_rhs(path, 3).tolist() == b.tolist()


@pytest.mark.parametrize(
    ("text", "labels", "b"),
    [
        ("node,b\nc,2\n", "abcd", [0, 0, 2, 0]),
        ("c,2\na,0.5\n", "abcd", [0.5, 0, 2, 0]),
        ("3 2\n1 4\n", "1234", [4, 0, 2, 0]),
        ("row,b\n4,2\n", None, [0, 0, 0, 2]),
    ],
)
def test_nodes_that_are_left_out_are_zero_and_counted(save, text, labels, b):
    notes = []
    assert (
        read_rhs(save("b.csv", text), 4, labels and list(labels), notify=notes.append).tolist() == b
    )
    assert f"{b.count(0)} nodes" in notes[0]


def test_a_block_of_unit_vectors_is_not_taken_for_ids(save):
    b = read_rhs(save("b.txt", "1 0\n0 1\n0 0\n"), 3, ["0", "1", "2"])
    assert b.tolist() == [[1, 0], [0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("text", "labels", "message"),
    [
        ("1\n2\n", None, "2 × 1 numbers, but the matrix needs 3 rows"),
        ("n/a\n1\n2\n3\n", None, "line 1: .*'n/a'"),
        ("b1,b2\n1,\n2,\n3,\n", None, "line 2: expected 2 values"),
        ("1\nnan\n3\n", None, "line 2: expected a finite number"),
        ("1\n#N/A\n2\n3\n", None, "line 2: .*'#N/A'"),
        ("1,5\n2,25\n3,0\n", None, "two columns, or one number with a decimal comma"),
        ("0\n1.5\n2\n3\n", None, "4 × 1 numbers"),
        ("a,1\nb,2\nz,3\n", "abc", "'z' is not a node"),
        ("1 0.5\n2 0.5\n9 0.5\n", "123", "'9' is not a node"),
        ("1 0.5\n2 0.5\n2 0.5\n", "123", "more than one row"),
        ("node,b\na,high\nb,2\nc,3\n", "abc", "line 2: .*'high'"),
        ("a,high\nb,2\nc,3\n", "abc", "line 1: .*'high'"),
        ("a,1\nz,2\n", "abc", "'z' is not a node"),
        ("row,b\n1,5\n2,6\n", None, "from 0 or from 1"),
        ("a,1\nb,2\na,3\n", "abc", "'a' is on more than one row"),
        ("1 2\n2 3\n3 1\n", "123", "node ids or values"),
    ],
)
def test_faults_name_the_cause(save, text, labels, message):
    with pytest.raises(InputError, match=message):
        read_rhs(save("b.csv", text), 3, labels and list(labels))


def test_nan_in_a_binary_file(tmp_path):
    np.save(tmp_path / "b.npy", [1, np.nan, 3])
    with pytest.raises(InputError, match="row 2 holds NaN"):
        read_rhs(tmp_path / "b.npy", 3)
