"""The commands of docs/graphs.md, against networkx and SciPy."""

import io
import re
import shlex
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.linalg import expm

from rbk_cli.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs" / "graphs.md").read_text(encoding="utf-8")
COMMUNICABILITY, HEAT, KATZ, ARRIVING, OVERFLOW = re.findall(r"^rbk (apply .*)", PAGE, re.M)


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, content = re.search(r"cat > (\S+) <<EOF\n(.*?)EOF", PAGE, re.S).groups()
    Path(name).write_text(content)
    return nx.from_pandas_edgelist(pd.read_csv(name), edge_attr=True)


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def table(line):
    result = run(line)
    assert result.exit_code == 0 and "Warning" not in result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="node")


def test_communicability(graph):
    x = table(COMMUNICABILITY)["x"]
    exact = {node: sum(row.values()) for node, row in nx.communicability(graph).items()}
    assert x.to_dict() == pytest.approx(exact)
    assert x.is_monotonic_decreasing


def test_heat(graph):
    x, L = table(HEAT).loc[list(graph)], nx.laplacian_matrix(graph).toarray()
    for t in (-0.5, -2):
        assert x[f"x(t={t})"].to_numpy() == pytest.approx(expm(t * L)[list(graph).index("ada")])


def test_katz(graph):
    assert table(KATZ)["x"].to_dict() == pytest.approx(nx.katz_centrality_numpy(graph, 0.1))
    limit = 1 / np.linalg.eigvalsh(nx.to_numpy_array(graph)).max()
    assert f"1/λmax = {limit:.6g}" in run(KATZ.replace("-0.1", "-0.5")).stderr


def test_katz_of_arriving_walks(graph):
    directed = nx.from_pandas_edgelist(pd.read_csv("calls.csv"), create_using=nx.DiGraph)
    assert table(ARRIVING)["x"].to_dict() == pytest.approx(nx.katz_centrality_numpy(directed, 0.1))


def test_the_guide_to_markov_chains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs" / "markov.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.S))
    subprocess.run(["sh", "-ec", re.sub(r"(?m)^rbk .*", "", script)], check=True)
    states = ["well", "sick", "dead"]
    rates, jumps, reached = (
        table(line).loc[states].to_numpy() for line in re.findall(r"^rbk (.*)", script, re.M)
    )
    Q = np.array([[-0.3, 0.25, 0.05], [0.4, -0.6, 0.2], [0, 0, 0]])
    assert pytest.approx(np.array([expm(t * Q)[0] for t in (1, 5, 20)])) == rates.T
    assert rates[:, 1].round(3).tolist() == [0.438, 0.210, 0.351]
    assert jumps[:, 0] == pytest.approx([0.9, 0.1, 0] @ expm(5 * Q))
    assert reached[:, 0] == pytest.approx(expm(5 * Q)[:, 2])


def test_overflow(graph):
    w, V = np.linalg.eigh(nx.to_numpy_array(graph, weight="minutes"))
    dominant = pd.Series(np.abs(V[:, -1]), list(graph)).nlargest(3)
    pd.testing.assert_series_equal(table(OVERFLOW)["x"], dominant, check_names=False)

    refused = run(line := OVERFLOW.replace("--normalize", ""))
    assert refused.exit_code == 2 and "--normalize" in refused.stderr
    shift = re.search(r"--shift (\S+)", refused.stderr)[1]
    exact = dominant.to_numpy() * abs(V[:, -1].sum()) * np.exp(w[-1] + float(shift))
    assert table(f"{line} --shift {shift}")["x"].to_numpy() == pytest.approx(exact)


def test_entries_below_the_error_level_are_counted(graph):
    nx.write_edgelist(nx.lollipop_graph(60, 100), "g.txt")
    assert "smaller than" not in run("apply g.txt --undirected --function exp --top 3").stderr
    result = run("apply g.txt --undirected --function exp --top 3 --accuracy norm")
    count = re.search(r"(\d+) of 160 entries are smaller .* none .*--accuracy entry", result.stderr)
    assert 88 <= int(count[1]) <= 97  # along the path, x falls by a factor of 59 at each node
