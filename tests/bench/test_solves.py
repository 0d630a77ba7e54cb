"""The race and its peers, on small jobs."""

import signal

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.sparse import csc_array
from scipy.sparse.linalg import funm_multiply_krylov, splu
from threadpoolctl import threadpool_info

from rbk_cli.bench import peers, quspin, rows
from rbk_cli.bench.jobs import graphs, grids
from rbk_cli.bench.jobs.dense import kriging, matern_root, regularization, small_dense
from rbk_cli.bench.jobs.job import registered
from rbk_cli.bench.krylov_search import KrylovSearch
from rbk_cli.bench.peers import by_krylov
from rbk_cli.bench.solves import race
from rbk_cli.bench.trial import Trial, attempt, worst_error
from rbk_cli.cli.main import main

JOB = small_dense(5)


def forever():
    while True:
        try:
            sum(range(100))
        except Exception:
            continue


@pytest.mark.parametrize(
    ("solve", "outcome"),
    [
        (lambda: JOB.reference * (1 + 0.9e-8), "right"),
        (lambda: JOB.reference * (1 + 1.1e-8), "wrong"),
        (lambda: JOB.reference * np.nan, "wrong"),
        (lambda: np.linalg.inv(np.zeros((2, 2))), "failed"),
        (lambda: splu(csc_array((2, 2))), "failed"),
    ],
)
def test_a_trial_is_judged_by_its_true_error(solve, outcome):
    assert attempt(JOB, solve, 60).outcome == outcome


@pytest.mark.parametrize("handler", [signal.default_int_handler, signal.SIG_IGN])
def test_a_solver_that_never_ends_is_stopped_even_in_the_background(handler):
    previous = signal.signal(signal.SIGINT, handler)
    try:
        assert attempt(JOB, forever, 0.01).outcome == "stopped"
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, previous)


def test_ctrl_c_is_not_taken_for_the_time_limit():
    with pytest.raises(KeyboardInterrupt):
        attempt(JOB, lambda: signal.raise_signal(signal.SIGINT), 60)


def test_scipy_told_when_to_stop_takes_not_one_product_too_many():
    job = registered("shaw-inverse", 200)
    told = min(
        (each for each in KrylovSearch(job, False, 60)._single_cycles("general", 60) if each.right),
        key=lambda each: each.passes,
    )

    def error(products):
        def f(H):
            return np.linalg.inv(H + job.shift * np.eye(len(H)))

        x = funm_multiply_krylov(f, job.A, job.b, restart_every_m=products, max_restarts=1)
        return worst_error(job, x)

    assert error(told.passes) <= 1e-8 < error(told.passes - 1)


def test_the_search_finds_a_setting_where_the_default_is_wrong():
    job = grids.inverse_root(25, 2)
    assert not attempt(job, by_krylov(job), 60).right
    assert KrylovSearch(job, hermitian=True, limit_s=60).tuned().right


def test_the_search_finds_one_long_cycle_where_restarts_fail():
    job = grids.inverse_root(140, 1)
    assert not attempt(job, by_krylov(job, restart_every_m=100, rtol=0), 60).right
    found = KrylovSearch(job, hermitian=True, limit_s=60).tuned()
    assert found.right and 100 < found.passes <= 140


@pytest.mark.parametrize(
    ("job", "hermitian", "name"),
    [
        (kriging(40, "Matérn"), True, rows.CHOLESKY),
        (grids.stokes(4), True, rows.SPSOLVE),
        (grids.olmstead(8, f="log"), False, "logm"),
        (grids.olmstead(8), False, "expm"),
        (grids.wave_packet(50, 3), True, rows.EIGH),
        (matern_root(30), True, rows.EIGH),
        (graphs.network_diffusion(40, 3), True, rows.EIGH),
    ],
)
def test_a_job_gets_its_direct_solver(job, hermitian, name):
    assert attempt(job, peers.direct_solvers(job, hermitian)[name], 60).right


SERIES = [graphs.spin_quench(7, 3, 5), graphs.network_diffusion(90, 3), grids.heat(40, 1, 0.3)]


@pytest.mark.parametrize("job", [*SERIES[:2], regularization(60)])
def test_scipy_takes_times_columns_and_operators(job):
    assert all(attempt(job, solve, 60).right for solve in peers.by_expm_multiply(job).values())
    assert attempt(job, by_krylov(job, rtol=1e-12), 60).right


@pytest.mark.parametrize("job", SERIES)
def test_quspin_takes_times_columns_and_a_long_time(job):
    pytest.importorskip("parallel_sparse_tools")
    assert quspin.applies(job)
    assert attempt(job, quspin.by_quspin(job, 1e-14, threads=1), 60).right


def test_quspin_is_called_stopped_if_only_a_loose_tolerance_ends_in_time(monkeypatch):
    def solver(job, tol, threads):
        is_loose = tol > 0.01 * job.tol or threads > 1
        return (lambda: 2 * job.reference) if is_loose else forever

    monkeypatch.setattr(quspin, "by_quspin", solver)
    monkeypatch.setattr(quspin, "default_threads", lambda: 2)
    assert quspin.tuned(JOB, 0.05).outcome == "stopped"


def test_the_command_runs_only_the_named_job(tmp_path, monkeypatch):
    monkeypatch.setattr("rbk_cli.bench.solves._ROUNDS", (2, 2))
    monkeypatch.delenv("RBK_TEST_DATA", raising=False)
    done = CliRunner().invoke(main, ["bench", "--job", "small", "--out", str(tmp_path)])
    saved = rows.read_rows(tmp_path)
    assert done.exit_code == 0 and set(saved.case) == {"Small dense"}
    ours = saved[saved.contender == rows.RBK].iloc[0]
    assert ours.fastest <= ours.seconds <= ours.upper_quartile
    for word, message in [("mhd1280b", "nothing was saved"), ("nonesuch", "unknown job")]:
        done = CliRunner().invoke(main, ["bench", "--job", word, "--out", str(tmp_path)])
        assert done.exit_code and message in done.stderr
        assert rows.read_rows(tmp_path).equals(saved)


def test_a_race_has_a_right_row_for_each_solver():
    found = {row.contender: row for row in race("small", small_dense(30), 60)}
    for contender in (rows.RBK, rows.EXPM_MULTIPLY, rows.KRYLOV_TUNED, "expm"):
        assert found[contender].outcome == "right"
        assert found[contender].rel_error <= 1e-8
    assert (rows.POLYNOMIAL in found) == (found[rows.RBK].setting != "polynomial")


@pytest.mark.parametrize(
    ("own", "peer", "outcome", "limit"),
    [(0.1, 3, "right", 6), (4, 3, "right", 8), (0.1, 0.1, "right", 1), (0.1, 3, "wrong", 10)],
)
def test_the_search_is_cut_short_only_where_it_could_not_win(
    monkeypatch, own, peer, outcome, limit
):
    limits = []

    def tuned(search):
        limits.append(search.limit_s)
        return Trial(None, "none found", 0)

    peer_trials = {rows.EIGH: Trial(None, outcome, peer)}
    monkeypatch.setattr("rbk_cli.bench.solves.attempt", lambda *_: Trial(None, "right", own))
    monkeypatch.setattr("rbk_cli.bench.solves._plain_peers", lambda *_: peer_trials)
    monkeypatch.setattr("rbk_cli.bench.solves._retimed", lambda trials: trials)
    monkeypatch.setattr(KrylovSearch, "tuned", tuned)
    list(race("small", JOB, 10))
    assert limits == [limit]


def test_no_longer_cycle_is_tried_once_the_shortest_runs_out_of_time(monkeypatch):
    lengths = []

    def stopped(search, setting, limit_s):
        lengths.extend([setting.restart] if setting.cycles else [])
        return Trial(None, "stopped", limit_s)

    monkeypatch.setattr(KrylovSearch, "_try", stopped)
    assert KrylovSearch(grids.short_step(900), False, 1).tuned().outcome == "none found"
    assert lengths == sorted(lengths, reverse=True) and max(lengths) <= 10


def test_scipy_gets_one_blas_thread_on_a_small_job(monkeypatch, tmp_path):
    counts = set()

    def dense(job, hermitian):
        def solve():
            counts.update(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
            return job.reference

        return {rows.EIGH: solve}

    monkeypatch.setattr("rbk_cli.bench.peers.direct_solvers", dense)
    monkeypatch.setattr("rbk_cli.bench.jobs.QUICK", {"small": lambda: JOB})
    monkeypatch.setattr("rbk_cli.bench.solves._ROUNDS", (1, 1))
    done = CliRunner().invoke(
        main, ["bench", "--quick", "--only", "solves", "--out", str(tmp_path)]
    )
    assert "rbk gets 1 of the 1 jobs right" in done.stdout
    assert counts == {1}
