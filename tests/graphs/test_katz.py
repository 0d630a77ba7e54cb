import networkx as nx
import numpy as np
import pytest

from rbk_cli import funm_multiply
from rbk_cli.graphs.katz import katz_warning
from rbk_cli.solver.arguments import checked_task


def warning(graph, alpha, shift=1.0, f="inv"):
    A, options = nx.to_scipy_sparse_array(graph, dtype=float), funm_multiply.__kwdefaults__
    options = options | {"t": -alpha * shift, "shift": shift}
    return katz_warning(checked_task(f, A, np.ones(len(graph)), **options))


def tail_into_a_clique():
    graph = nx.complete_graph(4, nx.DiGraph)
    nx.add_path(graph, range(400, 2, -1), weight=50)
    return graph


@pytest.mark.parametrize(
    ("graph", "radius"),
    [
        (nx.star_graph(9), 3),
        (nx.star_graph(400), 20),
        (nx.grid_2d_graph(30, 30), 4 * np.cos(np.pi / 31)),
        (nx.path_graph(3000), 2),
        (nx.cycle_graph(300, nx.DiGraph), 1),
        (tail_into_a_clique(), 3),
    ],
    ids=str,
)
@pytest.mark.parametrize("shift", [1.0, -2.0])
def test_only_past_the_limit(graph, radius, shift):
    assert warning(graph, 0.99 / radius, shift) is None
    text = warning(graph, 1.01 / radius, shift)
    assert float(text.split("(λmax = ")[1].split(")")[0]) == pytest.approx(radius, rel=1e-3)
    assert 0 < -float(text.split("--t ")[1][:-1]) / shift < 1 / radius


def test_at_the_limit():
    assert "diverges" in warning(nx.complete_graph(5), 0.25)


def test_no_limit_without_cycles_or_for_other_functions():
    assert warning(nx.path_graph(500, nx.DiGraph), 5) is None
    assert warning(nx.complete_graph(5), 5, f="exp") is None
    assert warning(nx.complete_graph(5), -5) is None
