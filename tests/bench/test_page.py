"""The benchmark's page on made-up rows, and the docs against the saved ones."""

import json
import runpy
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd
import pytest

from rbk_cli.bench import rows
from rbk_cli.bench.page import bench_figure, write_bench_report
from rbk_cli.bench.rows import COLUMNS, RBK, Row
from rbk_cli.store.machine import describe_environment
from rbk_cli.store.typed_csv import format_header, format_rows

SAVED = Path(__file__).parents[2] / "docs" / "bench"


def page_of(folder, made_up):
    content = format_header(COLUMNS) + format_rows(COLUMNS, map(asdict, made_up))
    (folder / "bench.csv").write_bytes(content)
    (folder / "bench.json").write_text(json.dumps(describe_environment() | {"quick": False}))
    page = write_bench_report(folder)
    assert (folder / "bench.png").read_bytes().startswith(b"\x89PNG")
    return page


def solve(job, contender, seconds, outcome="right", spread=0.0):
    row = Row("solves", job, 9, contender, seconds, rel_error=1e-12, setting="dense")
    return replace(row, outcome=outcome, fastest=seconds - spread, upper_quartile=seconds + spread)


def test_only_a_right_result_wins_and_losses_are_shown(tmp_path):
    page = page_of(
        tmp_path,
        [
            solve("won", RBK, 2.0),
            solve("won", rows.EXPM_MULTIPLY, 8.0),
            solve("won", rows.KRYLOV_DEFAULT, 0.1, "wrong"),
            solve("Stokes system", RBK, 2.0),
            solve("Stokes system", rows.KRYLOV_TUNED, 8.0),
            solve("Stokes system", rows.SPSOLVE, 1.0),
            solve("alone", RBK, 2.0),
            solve("alone", rows.EXPM_MULTIPLY, 10.0, "stopped"),
            solve("alone", rows.POLYNOMIAL, 4.0),
            solve("missed", RBK, 1e-4, "wrong"),
            solve("missed", rows.QUSPIN, 8.0),
        ],
    )
    for line in (
        r"| won | expm\_multiply | 9 | 2000 | 1e-12 | 4.0× as fast |",
        "| alone | – | 9 | 2000 | 1e-12 | the only one right in time |",
        "| missed | QuSpin | 9 | wrong | 1e-12 | **not right** |",
        "| Sparse linear system | SciPy's spsolve | 9 | 2.00 | **2.0× as slow** |",
        "rbk gets 3 of the 4 jobs right.",
        "It wins 1, ties 0 and loses 1. On the other 1, no other solver",
        "At worst it is 2.0× as slow, on the job “Stokes system”.",
    ):
        assert line in page
    losses = page.partition("## Losses")[2]
    assert "Stokes system" in losses and "won" not in losses


@pytest.mark.parametrize(
    ("seconds", "spread", "counts"),
    [
        (2.6, 0.4, "wins 0, ties 1 and loses 0"),
        (1.4, 0.4, "wins 0, ties 1 and loses 0"),
        (2.1, 0.01, "wins 1, ties 0 and loses 0"),
        (1.9, 0.01, "wins 0, ties 0 and loses 1"),
    ],
)
def test_a_tie_comes_from_the_spread(tmp_path, seconds, spread, counts):
    race = [solve("a", RBK, 2.0, spread=spread), solve("a", rows.QUSPIN, seconds, spread=spread)]
    assert counts in page_of(tmp_path, race)


@pytest.mark.parametrize(
    ("row", "line"),
    [
        (Row("products", "Grid", 9, RBK, 0.002, 3), "| Grid | rbk | 9 | 2.00 |"),
        (Row("scaling", "big", 9, RBK, 2.0, peak_bytes=3e9), "| 2.00 | 3 GB |"),
    ],
)
def test_one_part_makes_a_page(tmp_path, row, line):
    assert line in page_of(tmp_path, [row])


def test_a_term_stands_beside_its_limit(tmp_path):
    term, limit = Row("terms", "Grid", 9, RBK, 0.003), Row("terms", "Grid", 9, "memory", 0.002)
    page = page_of(tmp_path, [term, replace(limit, peak_bytes=4e7)])
    assert "## One term" in page and "| Grid | 9 | 40 MB | 20 GB/s | 3.00 | 2.00 | 1.5× |" in page


def test_the_figure_shows_every_kind_of_solver():
    names = [RBK, rows.POLYNOMIAL, *rows.PEERS]
    figure = bench_figure(pd.DataFrame(asdict(solve("a", name, 1.0)) for name in names))
    assert sum(len(line.get_xdata()) for line in figure.axes[0].lines) == len(names)


def test_the_docs_agree_with_the_saved_rows():
    script = runpy.run_path(str(SAVED / "update.py"))
    for page in script["PAGES"]:
        text = page.read_text(encoding="utf-8")
        assert script["updated"](text) == text, "run python docs/bench/update.py"
