"""Sweeps on a real scheduler and real worker processes, all on loopback."""

import importlib
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

import rbk_cli
from rbk_cli.errors import InputError, RunError
from rbk_cli.store.schema import load_results
from rbk_cli.sweeps.config import Sweep
from rbk_cli.sweeps.plan import plan_jobs

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SMALL = {"problem": "shaw", "n": 32, "method": "rcbl", "ell": "1,2", "threads": 1}


class Cluster:
    """A scheduler in this process, and workers that the tests may kill."""

    def __init__(self, folder):
        self.folder = folder
        self.workers = []
        self.scheduler = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        )
        self.address = self.scheduler.scheduler_address
        self.client = distributed.Client(self.address, set_as_default=False)

    def add_workers(self, *environments):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, *LOOPBACK]
        command += ["--no-nanny", "--nthreads", "2", "--local-directory", str(self.folder)]
        self.workers += [
            subprocess.Popen(command, env=os.environ | extra, cwd=self.folder)
            for extra in environments
        ]
        self.client.wait_for_workers(len(self.workers), timeout=120)

    def kill_worker(self):
        worker = self.workers.pop()
        worker.kill()
        worker.wait()

    def close(self):
        while self.workers:
            self.kill_worker()
        self.client.close()
        self.scheduler.close()


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(shared_cluster):
    """Two workers, which count as unlike machines."""
    unlike = [{}, {"NUMBA_CPU_NAME": "generic"}]
    shared_cluster.add_workers(*unlike[len(shared_cluster.workers) :])
    return shared_cluster


def in_order(runs):
    columns = ["problem", "method", "ell", "rep", "steps", "rdbi", "rel_error", "status"]
    return runs[columns].sort_values(columns[:4], ignore_index=True)


def test_rows_equal_a_local_sweep(cluster, sweep, out, tmp_path, builds, assert_whole):
    def watch():
        from rbk_cli.sweeps import runner

        build, solve = runner.build_problem, runner.solve_by_rdbi
        runner.seen = seen = {"builds": [], "active": [], "most": 0}

        def counted_build(spec, *args, **kwargs):
            seen["builds"].append(spec.name)
            return build(spec, *args, **kwargs)

        def counted_solve(*args, **kwargs):
            import time

            seen["active"].append(1)
            time.sleep(0.002)  # lets the worker's other thread in, if anything does
            seen["most"] = max(seen["most"], len(seen["active"]))
            result = solve(*args, **kwargs)
            seen["active"].pop()
            return result

        runner.build_problem, runner.solve_by_rdbi = counted_build, counted_solve

    cluster.client.run(watch)
    settings = SMALL | {"problem": "shaw,phillips", "method": "all", "reps": 4}
    remote = sweep(**settings, scheduler=cluster.address)
    assert builds == []
    seen = cluster.client.run(lambda: sys.modules["rbk_cli.sweeps.runner"].seen)
    assert [(s["builds"], s["most"]) for s in seen.values()] == [(["shaw", "phillips"], 1)] * 2
    local = sweep(**settings, out=tmp_path / "local")
    pd.testing.assert_frame_equal(in_order(remote), in_order(local), check_exact=True)
    assert_whole(out, 48)

    environments = load_results(out).manifest["environments"]
    assert {e["compiled_for"] for e in environments.values()} == {"host", "generic"}
    assert (
        len(pd.read_csv(out / "summary.csv"))
        == remote.groupby(["problem", "method", "ell", "environment"]).ngroups
    )
    assert "127.0.0.1" not in (out / "manifest.json").read_text()


def test_a_killed_client_resumes(cluster, sweep, start_rbk, out, assert_whole):
    client = start_rbk(5, **SMALL, reps=30, scheduler=cluster.address)
    client.kill()
    client.wait()
    saved = load_results(out).runs
    assert 5 <= len(saved) < 60
    assert sweep(**SMALL, reps=30, scheduler=cluster.address).head(len(saved)).equals(saved)
    assert_whole(out, 60)


def test_users_code_and_matrices_reach_the_workers(cluster, sweep, out, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def whole(A, b, f):\n    return f(A.dot([[1, 0], [0, 1]])) @ b"
    )
    methods = ["rcbl", f"{tmp_path / 'mine.py'}:whole", lambda A, b, f: 1 / 0]
    own = {"problem": [[2.0, 1.0], [1.0, 3.0]], "n": None, "function": lambda z: 1 / (1 + z)}
    runs = sweep(scheduler=cluster.address, **own, method=methods, reps=1, track_error=True)
    assert list(runs.loc[~(runs["rel_error"] < 1e-14), "method"]) == ["lambda"]
    results = load_results(out)
    assert results.failures["cause"].item().startswith("test_cluster.py, line ")
    assert len(results.true_errors) == len(results.history) > 0


SCALED = {
    "at the top": "import knob\ndef scaled(A, b, f):\n    k = knob.K\n",
    "inside": "def scaled(A, b, f):\n    import knob\n    k = knob.K\n",
    "plain folder": "def scaled(A, b, f):\n    from knobs.knob import K as k\n",
    "by name": "import importlib\ndef scaled(A, b, f):\n"
    "    k = importlib.import_module('knob').K\n",
}


@pytest.fixture
def study(cluster, tmp_path, monkeypatch):
    """Write a method that returns K times the right x. The workers have their own folder."""

    def forget():
        for name in ("study", "knob", "knobs", "knobs.knob"):
            sys.modules.pop(name, None)

    def write(way, here, there):
        for folder, knob in [(tmp_path, here), (cluster.folder, there)]:
            (folder / "knobs").mkdir(exist_ok=True)
            for name in ("knob.py", "knobs/knob.py"):
                (folder / name).write_text(knob)
        (tmp_path / "study.py").write_text(
            SCALED[way] + "    return k * f(A @ [[1, 0], [0, 1]]) @ b"
        )
        forget()
        importlib.invalidate_caches()
        own = {"problem": [[2.0, 1.0], [1.0, 3.0]], "n": None, "function": "exp", "reps": 4}
        return own | {"method": importlib.import_module("study").scaled}

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


@pytest.mark.parametrize("extra", ["", "import threading\nlock = threading.Lock()"])
@pytest.mark.parametrize("way", SCALED)
def test_workers_run_an_edited_module(cluster, sweep, study, way, extra):
    for k in (2, 5):
        settings = study(way, *[f"K = {k}\n{extra}"] * 2)
        runs = sweep(**settings, scheduler=cluster.address)
        assert list(runs["rel_error"]) == pytest.approx([k - 1] * 4)
    assert sweep(**settings, scheduler=cluster.address, resume=True).equals(runs)


@pytest.mark.parametrize("way", ["at the top", "inside", "plain folder"])
def test_workers_run_a_module_as_it_is_in_the_clients_memory(cluster, sweep, study, way):
    settings = study(way, "K = 2", "K = 3")
    for name in ("knob", "knobs.knob"):
        importlib.import_module(name).K = 5
    runs = sweep(**settings, scheduler=cluster.address)
    assert list(runs["rel_error"]) == pytest.approx([4] * 4)


def test_a_module_that_differs_on_a_worker_is_named(cluster, sweep, study, out):
    with pytest.raises(RunError, match=r"module knob on the worker at tcp://.* differs"):
        sweep(**study("by name", "K = 2", "K = 3"), scheduler=cluster.address)
    assert load_results(out).runs.empty


def test_a_workers_refusal_reaches_the_user(cluster, sweep):
    with pytest.raises(InputError, match=r"needs .* of memory.*--n"):
        sweep(n=10**7, scheduler=cluster.address)


def test_a_killed_worker_loses_no_row(cluster, sweep, out, wait_until, assert_whole):
    def saved():
        return load_results(out).runs if (out / "runs.csv").exists() else pd.DataFrame()

    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, **SMALL, reps=60, scheduler=cluster.address)
        wait_until(lambda: running.done() or saved().nunique().get("environment") == 2)
        cluster.kill_worker()
        assert len(saved()) < 120
        runs = running.result()
    assert_whole(out, 120)
    # The dead worker's rows still count, though no present worker is like it.
    assert sweep(**SMALL, reps=60, scheduler=cluster.address).equals(runs)


def test_another_version_on_a_worker(shared_cluster, sweep, tmp_path, out):
    package = shutil.copytree(Path(rbk_cli.__file__).parent, tmp_path / "other" / "rbk_cli")
    with (package / "version.py").open("a") as source:
        source.write('__version__ = "99.0"\n')
    shared_cluster.add_workers({"PYTHONPATH": str(package.parent)})
    try:
        with pytest.raises(RunError, match=r"worker at tcp://127.0.0.1:\d+ has rbk 99.0.*same rbk"):
            sweep(scheduler=shared_cluster.address)
    finally:
        shared_cluster.kill_worker()
    assert not out.exists()


def test_finished_rows_outlive_the_workers_and_the_wait_is_announced(
    shared_cluster, wait_until, capsys
):
    from rbk_cli.sweeps.cluster import connect

    def announced():
        return "no worker" in capsys.readouterr().err

    if not shared_cluster.workers:
        shared_cluster.add_workers({})
    (jobs,) = plan_jobs([Sweep(**SMALL, reps=3)])
    tasks, background = shared_cluster.scheduler.scheduler.tasks, ThreadPoolExecutor(1)
    with connect(shared_cluster.address) as runner:
        outcomes = runner.run(jobs)
        next(outcomes)
        wait_until(lambda: all(task.state == "memory" for task in list(tasks.values())))
        while shared_cluster.workers:
            shared_cluster.kill_worker()
        assert len(background.submit(list, outcomes).result(timeout=20)) == 5

        shared_cluster.add_workers({})
        (jobs,) = plan_jobs([Sweep(**SMALL, reps=100)])
        outcomes = runner.run(jobs)
        rows = [next(outcomes).row]
        assert not announced()
        shared_cluster.kill_worker()
        rest = background.submit(list, outcomes)
        wait_until(lambda: rest.done() or announced())
        assert not rest.done()
        shared_cluster.add_workers({})
        rows += [outcome.row for outcome in rest.result(timeout=120)]
    assert len(rows) == len({(row["ell"], row["rep"]) for row in rows}) == 200


def test_a_lost_scheduler(sweep, tmp_path, wait_until):
    empty = Cluster(tmp_path)
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, scheduler=empty.address)
        try:
            wait_until(lambda: running.done() or len(empty.scheduler.scheduler.tasks) == 5)
        finally:
            empty.close()
        with pytest.raises(RunError, match=r"lost the connection.*--resume"):
            running.result()


@pytest.mark.parametrize("silent", [False, True], ids=["closed", "such as the dashboard"])
def test_an_unreachable_scheduler(silent, sweep, monkeypatch):
    monkeypatch.setattr("rbk_cli.sweeps.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answered at {address}"):
            sweep(scheduler=address)


def test_another_service_on_the_port(sweep):
    def greet():
        with server.accept()[0] as peer:
            peer.sendall(b"SSH-2.0-Example\r\n" * 4)
            peer.recv(1024)

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as background:
        server.settimeout(30)
        background.submit(greet)
        with pytest.raises(RunError, match="no Dask scheduler answered"):
            sweep(scheduler=f"tcp://127.0.0.1:{server.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(sweep, address):
    with pytest.raises(InputError, match="must be an address such as"):
        sweep(scheduler=address)


@pytest.fixture(scope="module")
def tls_address(certificates):
    ours = str(certificates[0])
    security = distributed.Security(tls_ca_file=ours, tls_scheduler_cert=ours, tls_client_cert=ours)
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tls://",
        security=security,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as scheduler:
        yield scheduler.scheduler_address


@pytest.mark.parametrize(
    ("scheme", "authority", "own", "cause"),
    [
        ("tls", "ours", "ours", None),
        ("tls", None, None, "TLS configuration"),
        ("tls", "missing", "ours", "No such file"),
        ("tls", "theirs", "ours", "certificate"),
        ("tls", "ours", "theirs", "TLS settings"),
        ("tcp", None, None, "TLS settings"),
    ],
)
def test_tls_failures_are_named(
    scheme, authority, own, cause, tls_address, certificates, monkeypatch
):
    import dask

    from rbk_cli.sweeps.cluster import connect

    monkeypatch.setattr("rbk_cli.sweeps.cluster.CONNECT_SECONDS", 2)
    settings = {
        f"distributed.comm.tls.{key}": name and str(certificates[0].with_stem(name))
        for key, name in [("ca-file", authority), ("client.cert", own)]
    }
    outcome = pytest.raises((InputError, RunError), match=cause) if cause else nullcontext()
    address = tls_address.replace("tls", scheme)
    with dask.config.set(settings), outcome, connect(address) as runner:
        assert runner.environments({"invocations": {}, "environments": {}}) == {}
