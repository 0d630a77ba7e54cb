import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg as sl

NODES = ["=cy", "ada", "b,ob", "dee"]
A = np.array([[0, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0.0]])


@pytest.fixture
def run(tmp_path, rbk):
    (graph := tmp_path / "g.csv").write_text('ada,"b,ob"\n"b,ob",=cy\n=cy,ada\n=cy,dee\n')
    return lambda command, *words: rbk(command, graph, "--undirected", "--function", *words)


def table(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


def test_a_trace_has_a_row_for_each_t(run):
    found = table(run("trace", "exp", "--t", "1,2"))
    assert list(found) == ["t", "trace", "error"]
    np.testing.assert_allclose(found["trace"], [sl.expm(t * A).trace() for t in (1, 2)])
    assert list(table(run("trace", "exp", "--t", "1i")))[2:] == [
        "trace_real",
        "trace_imag",
        "error",
    ]


def test_a_diagonal_keeps_its_labels(run):
    expected = sl.expm(A).diagonal()
    found = table(run("diagonal", "exp"))
    assert list(found["node"]) == ["'=cy", *NODES[1:]]
    np.testing.assert_allclose(found["x"], expected)
    found = table(run("diagonal", "exp", "--rows", 'dee,"b,ob"', "--top", 1, "--normalize"))
    assert found.to_numpy().tolist() == [["b,ob", pytest.approx(expected[2] / expected.sum())]]


@pytest.mark.parametrize("command", ["trace", "diagonal"])
def test_every_format(run, tmp_path, command):
    printed = table(run(command, "exp")).select_dtypes("number").to_numpy()
    readers = {"npy": np.load, "mtx": scipy.io.mmread, "mat": lambda p: scipy.io.loadmat(p)["x"]}
    for suffix, read in readers.items():
        path = tmp_path / f"x.{suffix}"
        assert run(command, "exp", "-o", path).exit_code == 0
        np.testing.assert_allclose(read(path).reshape(printed.shape), printed)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["apply", "logdet"], 2, "rbk trace"),
        (["trace", "log", "--operator", "laplacian"], 2, "singular"),
        (["trace", "exp", "--t", "1000"], 2, "overflows"),
        (["trace", "pow:1"], 1, "atol"),
        (["diagonal", "exp", "--top", "5"], 2, "only 4 rows"),
        (["diagonal", "exp", "--rows", "eve"], 2, "no node 'eve'"),
    ],
)
def test_failures_name_their_cause(run, words, code, message):
    result = run(*words)
    assert result.exit_code == code and message in result.stderr
