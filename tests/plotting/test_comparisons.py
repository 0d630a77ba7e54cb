import re

import numpy as np
import pytest

from rbk_cli.plotting.figures import _items
from rbk_cli.plotting.grid import draw_grid
from rbk_cli.plotting.groups import split_groups
from rbk_cli.store.schema import load_results
from rbk_cli.sweeps import api


@pytest.fixture
def drawn(out):
    def draw(problem="shaw", **settings):
        methods = {"method": "rcbl,scipy-krylov", "ell": [1, 2], "reps": 3}
        runs = api.sweep(problem, out=out, progress=False, **methods | settings)
        groups = split_groups(load_results(out))
        return (
            runs,
            groups,
            {
                item.name: item.make()
                for item in _items(groups)
                if re.search("-vs-|overlay", item.name)
            },
        )

    return draw


def curve(figure, label):
    [line] = (line for line in figure.axes[0].lines if line.get_label() == label)
    return line.get_xydata()


def test_both_plots_show_the_saved_medians_of_every_method(drawn):
    runs, _, figures = drawn(n=[32, 48], tol=[1e-4, 1e-8])
    assert list(figures) == [
        "shaw-time-vs-n",
        "shaw-tol-1e-08-time-vs-n",
        "shaw-error-vs-time",
        "shaw-n-48-error-vs-time",
    ]
    for label, ell in [("scipy-krylov", 0), (r"RCBL, $\ell$ = 2", 2)]:
        rows = runs[runs["ell"] == ell]
        times = rows.query("tol == 1e-4").groupby("n")["time_s"].median().reset_index()
        np.testing.assert_allclose(curve(figures["shaw-time-vs-n"], label), times)
        points = rows.query("n == 32").groupby("tol")[["time_s", "rel_error"]].median()[::-1]
        np.testing.assert_allclose(curve(figures["shaw-error-vs-time"], label), points)


def test_sizes_of_an_edited_problem_are_not_joined(drawn):
    for scale, n in [(1, 8), (2, 16)]:
        settings = {"n": n, "function": "exp", "method": "rcbl"}
        *_, figures = drawn(lambda n, rng, scale=scale: scale * np.eye(n), **settings)
    assert not figures


def test_the_papers_figure_gains_reference_lines_and_the_true_error(drawn, out):
    runs, [group], _ = drawn(n=32, track_error=True)
    assert (group.methods, group.ells) == (["rcbl"], [1, 2])
    lines = [line.get_ydata() for axes in draw_grid(group).axes for line in axes.lines]
    steps = api.load_results(out, "history").merge(runs.query("ell == 1")["run_id"])
    for expected in (
        [runs.query("ell == 0")["time_s"].mean()] * 2,
        steps.groupby("step")["rel_error"].mean(),
    ):
        assert any(len(y) == len(expected) and np.allclose(y, expected, atol=0) for y in lines)


@pytest.mark.filterwarnings("error")
def test_methods_without_a_block_size_alone_are_drawn(drawn, out, rbk):
    def broken(A, b, f):
        raise ValueError

    drawn(n=32, method=["scipy-expm", broken], t=1j)
    assert rbk("figures", out).stdout.endswith("shaw-error-vs-time.png\n")
    assert not (out / "figures/shaw.png").exists()


def test_tracked_errors_of_all_methods_share_the_axes(drawn, out):
    def richardson(A, b, f):
        x = np.zeros_like(b)
        for _ in range(4):
            x = x + (b - A @ (A @ x) / 2) / 4
            yield x

    settings = {"method": ["rcbl", richardson], "function": "inv", "track_error": True}
    runs, _, figures = drawn(2 * np.eye(9), **settings)
    # Each step takes two passes, and halves the error.
    expected = [[2 * k, 0.5**k] for k in range(1, 5)]
    np.testing.assert_allclose(curve(figures["matrix-error-vs-passes"], "richardson"), expected)
    times = curve(figures["matrix-error-vs-time"], "richardson")[:, 0]
    assert times[-1] == pytest.approx(runs.query("ell == 0")["time_s"].median(), rel=0.5)
    assert len(curve(figures["matrix-error-vs-passes"], r"RCBL, $\ell$ = 1")) == 1


def test_the_values_of_a_list_are_overlaid_even_if_they_were_resumed(drawn):
    for t in (-1, -9):
        assert not drawn(n=32, method="rcbl", t=t)[2]
    runs, _, figures = drawn(n=32, method="rcbl", t=[-1, -9], reorth="none,full")
    assert list(figures) == ["shaw-overlay"]
    for (t, reorth), rows in runs.groupby(["t", "reorth"]):
        shown = curve(figures["shaw-overlay"], f"RCBL, reorth = {reorth}, t = {t:g}")
        np.testing.assert_allclose(shown, rows.groupby("ell")["steps"].median().reset_index())
