"""The benchmark's page, from its saved rows."""

import json
import math
from pathlib import Path

import pandas as pd

from rbk_cli.bench.figure import bench_figure
from rbk_cli.bench.races import race_sections, whole
from rbk_cli.bench.rows import read_rows
from rbk_cli.memory import format_bytes
from rbk_cli.plotting.style import plot_style, save_figure
from rbk_cli.plotting.text import (
    MISSING,
    Block,
    Heading,
    Table,
    Text,
    as_markdown,
    scientific,
    significant,
    write_text,
)

_LIMIT = (
    "The limit is the time that this machine's memory needs to deliver A in CSR form and the "
    "vectors. A term can beat it where its data stay in the cache, or A is held as a stencil."
)


def write_bench_report(folder: Path) -> str:
    """Write ``bench.md`` and ``bench.png``, and return the Markdown."""
    with plot_style():
        save_figure(bench_figure(read_rows(folder)), folder / "bench")
    blocks: list[Block] = []
    for title, section in sections(folder).items():
        blocks += [Heading(title), *section]
    page = as_markdown(blocks, folder)
    write_text(folder / "bench.md", page)
    return page


def sections(folder: Path) -> dict[str, list[Block]]:
    """What the saved rows have to show, by title."""
    rows = read_rows(folder)
    found: dict[str, list[Block]] = {"Machine": [_machine(folder)]}
    found |= race_sections(rows[rows.part == "solves"])
    if len(products := rows[rows.part == "products"]):
        found["One product"] = _products(products)
    if len(terms := rows[rows.part == "terms"]):
        found["One term"] = [Text(_LIMIT), _terms(terms)]
    if len(scaling := rows[rows.part == "scaling"]):
        found["Scaling"] = [_scaling(scaling)]
    return found


def _machine(folder: Path) -> Text:
    facts = json.loads((folder / "bench.json").read_text(encoding="utf-8"))
    packages = ", ".join(f"{name} {version}" for name, version in facts["packages"].items())
    return Text(
        f"Measured by `rbk bench{' --quick' * facts['quick']}` on {facts['cpu']} with "
        f"{facts['threads']} threads; {facts['blas']}; {packages}."
    )


def _products(rows: pd.DataFrame) -> list[Block]:
    table = rows.pivot_table("seconds", ["case", "n", "contender"], "ell", sort=False)
    lines = [
        [case, contender, str(n), *(significant(1e3 * time) for time in times)]
        for (case, n, contender), times in table.iterrows()
    ]
    header = ("Matrix", "By", "n", *(f"ℓ = {ell:.0f}" for ell in table.columns))
    return [Text("Milliseconds for A·X, where X has ℓ columns:"), Table(header, lines, 2)]


def _terms(rows: pd.DataFrame) -> Table:
    lines = []
    for case, pair in rows.groupby("case", sort=False):
        ours, limit = pair.itertuples()
        times = (significant(1e3 * each.seconds) for each in (ours, limit))
        rate = f"{format_bytes(limit.peak_bytes / limit.seconds)}/s"
        ratio = f"{ours.seconds / limit.seconds:.1f}×"
        lines.append([case, str(ours.n), format_bytes(limit.peak_bytes), rate, *times, ratio])
    header = ("Matrix", "n", "Bytes to move", "Bandwidth", "Term, ms", "Limit, ms", "Term / limit")
    return Table(header, lines)


def _scaling(rows: pd.DataFrame) -> Table:
    lines = [
        [
            row.case,
            MISSING if row.setting == "none" else row.setting,
            str(row.n),
            whole(row.passes),
            significant(row.seconds),
            MISSING if math.isnan(row.peak_bytes) else format_bytes(row.peak_bytes),
            scientific(row.rel_error, 1),
        ]
        for row in rows.itertuples()
    ]
    return Table(("Run", "Route", "n", "Steps", "Seconds", "Peak memory", "True error"), lines, 2)
