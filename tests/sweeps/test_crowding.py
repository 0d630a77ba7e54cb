from types import SimpleNamespace

import pytest

from rbk_cli.sweeps import crowding


@pytest.mark.parametrize(
    ("cores", "threads", "own", "others", "share"),
    [
        (2, 2, 1.9, 0.1, 0),
        (2, 2, 0.4, 1.6, 0.8),
        (2, 1, 1, 1, 0),
        (64, 2, 2, 30, 0),
        (4, 4, 1, 2, 0.5),
    ],
)
def test_only_work_on_the_cores_that_we_need_counts(
    monkeypatch, cores, threads, own, others, share
):
    now = [0.0]
    clock = SimpleNamespace(perf_counter=lambda: now[0], process_time=lambda: own * now[0])
    idle = 1 - (own + others) / cores
    monkeypatch.setattr(crowding, "time", clock)
    monkeypatch.setattr(
        crowding, "_our_cores", lambda: [SimpleNamespace(idle=idle * now[0])] * cores
    )
    watch = crowding.Crowding(threads)
    now[0] = 10.0
    assert watch.share() == pytest.approx(share)
