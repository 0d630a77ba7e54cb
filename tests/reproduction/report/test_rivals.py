"""Who wins follows from the rows, whichever way they fall."""

from itertools import product
from math import log10
from types import SimpleNamespace

import pandas as pd
import pytest

from rbk_cli.reproduction import studies
from rbk_cli.reproduction.report.tables import who_wins


def runs(contender, ell, seconds, passes, slack=1):
    """Each digit of the tolerance takes ``seconds`` and ``passes``. The error is slack × tol."""
    rows = pd.DataFrame(product(range(1, 6), (2, 4, 6, 8)), columns=["rep", "digits"])
    return rows.assign(
        contender=contender,
        ell=ell,
        tol=10.0 ** -rows["digits"],
        rel_error=slack * 10.0 ** -rows["digits"],
        time_s=seconds * rows["digits"] * (1 + rows["rep"] / 1000),
        steps=passes * rows["digits"],
    )


OURS, CG = "ours at ℓ = 5", "CG at ℓ = 2"


@pytest.mark.parametrize(
    ("seconds", "slack", "fastest", "behind"),
    [
        (0.5, 1, [CG], [f"{OURS} (2.0 times as long)"]),
        (3, 1, [OURS], [f"{CG} (3.0 times as long)"]),
        (1.05, 1, [OURS, CG], []),
        (3, 10, [OURS], [f"{CG} (3.5 times as long)"]),
        (0.01, 1e4, [OURS], [f"{CG} (misses the target)"]),
    ],
)
def test_methods_are_compared_at_one_true_error(seconds, slack, fastest, behind):
    rows = pd.concat([runs("ours", 5, 1, 2), runs("CG", 2, seconds, 3, slack)], ignore_index=True)
    race = who_wins(rows)
    assert (race["fastest"], race["behind"]) == (fastest, behind)
    assert (race["passes"], race["fewest"]) == (12, [OURS])


def test_a_block_size_is_picked_at_the_true_error_and_not_at_the_tolerance(monkeypatch):
    def solve(method, ell, rep=0, tol=1, reorth="none"):
        """ℓ = 1 stops soonest at a tolerance, but with 100 times the error."""
        seconds, slack = (0.9, 100) if ell == 1 else (1 + ell / 100, 1)
        row = {"ell": ell, "rep": rep, "tol": tol, "reorth": reorth, "rel_error": slack * tol / 2}
        return row | {"time_s": -seconds * log10(tol)}

    monkeypatch.setattr(studies, "pose", lambda _: SimpleNamespace(solve=solve))
    rows = pd.DataFrame(studies.rival_solves("shaw-inverse", 64))
    assert set(rows.query("rep > 0 and reorth == 'none'")["ell"]) == {2}


def test_nobody_wins_who_misses_the_target():
    assert who_wins(runs("ours", 5, 1, 2, 1e4)) is None
