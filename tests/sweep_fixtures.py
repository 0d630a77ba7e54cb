import signal
import subprocess
import sys
import time

import pytest

from rbk_cli.store.schema import load_results
from rbk_cli.sweeps import runner
from rbk_cli.sweeps.config import Sweep
from rbk_cli.sweeps.sweep import run_sweeps


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def sweep(out):
    """Run a sweep of four small solves, or whatever the settings make of it."""

    def run(out=out, **settings):
        how = {key: settings.pop(key, None) for key in ("force", "resume", "scheduler")}
        small = {"problem": "shaw", "n": 32, "method": "rcbl", "ell": "1,2", "reps": 2}
        sweeps = [Sweep(**small | settings)]
        return run_sweeps(sweeps, out, progress=False, **how)

    return run


@pytest.fixture
def builds(monkeypatch):
    """The names of the problems that this process builds."""
    names, build = [], runner.build_problem

    def spy(spec, *args, **kwargs):
        names.append(spec.name)
        return build(spec, *args, **kwargs)

    monkeypatch.setattr(runner, "build_problem", spy)
    return names


@pytest.fixture(scope="session")
def assert_whole():
    """Check that a folder holds ``count`` solves, each once with all its steps, and no more."""

    def check(folder, count):
        results = load_results(folder)
        runs, history = results.runs, results.history
        assert len(runs) == len(runs.drop_duplicates(["problem", "method", "ell", "rep"])) == count
        steps = history.groupby("run_id")["step"].agg(list).to_dict()
        assert steps == {run.run_id: list(range(1, run.steps + 1)) for run in runs.itertuples()}
        assert (folder / "runs.csv").read_bytes().count(b"\n") == count + 1
        assert (folder / "history.csv").read_bytes().count(b"\n") == len(history) + 1
        assert set(runs["environment"]) <= set(results.manifest["environments"])
        assert set(runs["invocation"]) <= set(results.manifest["invocations"])

    return check


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.005)

    return wait


@pytest.fixture
def start_rbk(out, wait_until):
    """Start ``rbk run`` in a process of its own, and return once it has saved ``rows`` rows."""
    started = []

    def start(rows, **settings):
        flags = [f"--{name}={value}" for name, value in settings.items()]
        command = [sys.executable, "-m", "rbk_cli", "run", "--out", str(out), *flags]
        # A shell's background job ignores Ctrl-C, and would pass that on.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        signal.signal(signal.SIGINT, before)
        started.append(process)
        runs = out / "runs.csv"
        wait_until(
            lambda: (
                process.poll() is not None
                or (runs.exists() and runs.read_bytes().count(b"\n") > rows)
            )
        )
        assert process.poll() is None, process.stderr.read().decode()
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()
