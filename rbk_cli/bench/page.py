"""The benchmark's page and its figure, from the saved rows."""

import json
import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from rbk_cli.bench.races import race_sections
from rbk_cli.bench.rows import CG, DIRECT, IMATE, NETWORKX, RBK, read_rows
from rbk_cli.memory import format_bytes
from rbk_cli.plotting.style import BLUE, COLOURS, GREY, MARKERS, WIDTH, plot_style, save_figure
from rbk_cli.plotting.text import (
    MISSING,
    escaped,
    scientific,
    significant,
    table,
    write_text,
)

_INCHES_A_CASE, _MARGIN_INCHES = 0.19, 1.1
_GROUPS = dict.fromkeys((*DIRECT, NETWORKX), "Direct") | dict.fromkeys((CG, IMATE), "cg or imate")
_LIMIT = (
    "The limit is the time that this machine's memory needs to deliver A in CSR form and the "
    "vectors. A term can beat it where its data stay in the cache, or A is held as a stencil."
)


def write_bench_report(folder: Path) -> str:
    """Write ``bench.md`` and ``bench.png``, and return the Markdown."""
    with plot_style():
        save_figure(bench_figure(read_rows(folder)), folder / "bench")
    page = "\n".join(f"## {title}\n\n{section}" for title, section in sections(folder).items())
    write_text(folder / "bench.md", page)
    return page


def sections(folder: Path) -> dict[str, str]:
    """What the saved rows have to show, as Markdown by title."""
    rows = read_rows(folder)
    found: dict[str, list[str]] = {"Machine": [_machine(folder)]}
    found |= race_sections(rows[rows.part == "solves"])
    if len(products := rows[rows.part == "products"]):
        found["One product"] = _products(products)
    if len(terms := rows[rows.part == "terms"]):
        found["One term"] = [_LIMIT, _terms(terms)]
    if len(scaling := rows[rows.part == "scaling"]):
        found["Scaling"] = [_scaling(scaling)]
    return {title: "\n\n".join(paragraphs) + "\n" for title, paragraphs in found.items()}


def _machine(folder: Path) -> str:
    facts = json.loads((folder / "bench.json").read_text(encoding="utf-8"))
    packages = ", ".join(f"{name} {version}" for name, version in facts["packages"].items())
    command = "rbk bench --quick" if facts["quick"] else "rbk bench"
    machine = f"{facts['cpu']} with {facts['threads']} threads; {facts['blas']}; {packages}"
    return f"Measured by `{command}` on {escaped(machine)}."


def _products(rows: pd.DataFrame) -> list[str]:
    by_ell = rows.pivot_table("seconds", ["case", "n", "contender"], "ell", sort=False)
    lines = [
        [case, contender, str(n), *(significant(1e3 * time) for time in times)]
        for (case, n, contender), times in by_ell.iterrows()
    ]
    header = ("Matrix", "By", "n", *(f"ℓ = {ell:.0f}" for ell in by_ell.columns))
    return ["Milliseconds for A·X, where X has ℓ columns:", table(header, lines, 2)]


def _terms(rows: pd.DataFrame) -> str:
    lines = []
    for case, pair in rows.groupby("case", sort=False):
        ours, limit = pair.itertuples()
        times = (significant(1e3 * each.seconds) for each in (ours, limit))
        rate = f"{format_bytes(limit.peak_bytes / limit.seconds)}/s"
        ratio = f"{ours.seconds / limit.seconds:.1f}×"
        lines.append([case, str(ours.n), format_bytes(limit.peak_bytes), rate, *times, ratio])
    header = ("Matrix", "n", "Bytes to move", "Bandwidth", "Term, ms", "Limit, ms", "Term / limit")
    return table(header, lines)


def _scaling(rows: pd.DataFrame) -> str:
    lines = [
        [
            row.case,
            MISSING if row.setting == "none" else row.setting,
            str(row.n),
            MISSING if math.isnan(row.passes) else f"{row.passes:.0f}",
            significant(row.seconds),
            MISSING if math.isnan(row.peak_bytes) else format_bytes(row.peak_bytes),
            scientific(row.rel_error, 1),
        ]
        for row in rows.itertuples()
    ]
    return table(("Run", "Route", "n", "Steps", "Seconds", "Peak memory", "True error"), lines, 2)


def bench_figure(rows: pd.DataFrame) -> Figure:
    """Of the whole solves, if there are any. Only a right result has a mark."""
    if (rows.part == "solves").any():
        rows = rows[rows.part == "solves"]
        rows = rows.assign(contender=rows.contender.replace(_GROUPS))
        labels = rows.case
    else:
        block = rows.ell.map(", ℓ = {:.0f}".format)
        labels = rows.case + block.where(rows.part == "products", ", n = " + rows.n.astype(str))
    places, cases = pd.factorize(labels)
    shown = rows.assign(place=places)[rows.outcome.isin(["right", "unchecked"])]

    figure = Figure(figsize=(WIDTH, _MARGIN_INCHES + _INCHES_A_CASE * len(cases)))
    axes = figure.subplots()
    ours, others = shown[shown.contender == RBK], shown[shown.contender != RBK]
    axes.plot(ours.seconds, ours.place, "o", color=BLUE, markersize=5.5, label=RBK)
    looks = zip((*COLOURS[1:], "black", GREY), MARKERS[1:], strict=False)
    for (name, own), (colour, marker) in zip(others.groupby("contender"), looks, strict=False):
        axes.plot(own.seconds, own.place, marker, color=colour, fillstyle="none", ms=5, label=name)
    axes.set(xscale="log", xlabel="Seconds (left is faster)", ylim=(len(cases) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_yticks(range(len(cases)), cases)
    figure.legend(ncols=3, loc="outside upper right")
    return figure
