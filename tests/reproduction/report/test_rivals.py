"""Who wins follows from the rows, whichever way they fall."""

import numpy as np
import pandas as pd
import pytest

from rbk_cli.reproduction import studies
from rbk_cli.reproduction.report.tables import fastest_to_target


def curve(contender, ell, seconds, least=1e-9):
    """Each pass takes ``seconds``, and gains a digit."""
    passes = np.arange(1, 10)
    errors = np.maximum(0.5 * 10.0**-passes, least)
    columns = {"passes": passes, "time_s": seconds * passes, "rel_error": errors}
    return pd.DataFrame(columns | {"contender": contender, "ell": ell})


def test_methods_are_compared_at_one_true_error():
    curves = [curve("ours", 1, 0.1, 1e-4), curve("ours", 5, 2), curve("ours", 9, 3)]
    best = fastest_to_target(pd.concat([*curves, curve("CG", 2, 1), curve("quick", 1, 0.1, 1e-3)]))
    assert best[["contender", "ell", "passes"]][:2].values.tolist() == [
        ["CG", 2, 6],
        ["ours", 5, 6],
    ]
    assert best["missed_by"].tolist() == pytest.approx([0, 0, 1e-3])


def test_the_study_has_a_curve_down_to_the_target_for_each_method(monkeypatch):
    small = studies.Sweep
    monkeypatch.setattr(studies, "Sweep", lambda *given, **more: small(*given, n=200, **more))
    monkeypatch.setattr(studies, "_RIVAL_ELLS", (3,))
    curves = pd.DataFrame(studies.rival_solves(studies.KERNEL)).groupby(["method", "reorth"])
    assert curves.ngroups == 4
    for _, points in curves:
        assert points["steps"].tolist() == list(range(1, len(points) + 1))
        assert points["rel_error"].iloc[0] > 0.1 > 1e-6 > points["rel_error"].iloc[-1]
