"""The benchmark's figure: the time of each contender in each case."""

import pandas as pd
from matplotlib.figure import Figure

from rbk_cli.bench.rows import DIRECT, KRYLOV_TOLD, RBK
from rbk_cli.plotting.style import BLUE, COLOURS, MARKERS, WIDTH

_INCHES_A_CASE, _MARGIN_INCHES = 0.19, 1.1


def bench_figure(rows: pd.DataFrame) -> Figure:
    """Of the whole solves, if there are any. Only a right result has a mark."""
    if (rows.part == "solves").any():
        rows = rows[(rows.part == "solves") & (rows.contender != KRYLOV_TOLD)]
        rows = rows.assign(contender=rows.contender.mask(rows.contender.isin(DIRECT), "Direct"))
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
    looks = zip((*COLOURS[1:], "black"), MARKERS[1:], strict=False)
    for (name, own), (colour, marker) in zip(others.groupby("contender"), looks, strict=False):
        axes.plot(own.seconds, own.place, marker, color=colour, fillstyle="none", ms=5, label=name)
    axes.set(xscale="log", xlabel="Seconds (left is faster)", ylim=(len(cases) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_yticks(range(len(cases)), cases)
    figure.legend(ncols=3, loc="outside upper right")
    return figure
