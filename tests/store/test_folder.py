import signal
import sys

import pytest

from rbk_cli.errors import InputError, RunError
from rbk_cli.store import folder as store
from rbk_cli.store.schema import load_results

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@posix_only
@pytest.mark.parametrize(("how", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_sweep_resumes(sweep, start_rbk, out, assert_whole, how, code):
    settings = {"problem": "shaw", "n": 32, "method": "rcbl", "ell": "1,2"}
    process = start_rbk(10, **settings, reps=5000)
    with pytest.raises(RunError, match="another rbk command is writing"):
        sweep()
    process.send_signal(getattr(signal, how))
    message = process.communicate()[1]
    assert b"Traceback" not in message and (b"--resume" in message) == (how == "SIGINT")
    assert process.returncode == code
    saved = load_results(out).runs
    assert len(saved) >= 10
    reps = saved["rep"].max() + 3
    assert sweep(**settings, reps=reps).head(len(saved)).equals(saved)
    assert_whole(out, 2 * reps)


@pytest.mark.parametrize("cut", ["history", "between", "row", "run_id", "newline"])
def test_a_write_may_stop_anywhere(sweep, out, assert_whole, cut):
    last = sweep().iloc[-1]
    runs, history = (out / "runs.csv").read_bytes(), (out / "history.csv").read_bytes()
    row = len(runs.splitlines(keepends=True)[-1])
    lost = {"history": row, "between": row, "row": row // 2, "run_id": 2, "newline": 1}[cut]
    (out / "runs.csv").write_bytes(runs[:-lost])
    (out / "history.csv").write_bytes(history[:-9] if cut == "history" else history)
    results = load_results(out)
    assert (last.run_id in set(results.runs["run_id"])) == (cut == "newline")
    assert set(results.history["run_id"]) == set(results.runs["run_id"])
    sweep(reps=3)
    assert_whole(out, 6)


@posix_only
@pytest.mark.parametrize("max_steps", [1, 50], ids=["runs.csv fills first", "history.csv does"])
def test_a_write_that_the_system_refuses(sweep, out, assert_whole, max_steps):
    import resource

    settings = {"problem": "phillips", "reps": 15, "max_steps": max_steps}
    sweep(**settings | {"reps": 1})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        with pytest.raises(RunError, match=r"cannot write to .*--resume"):
            sweep(**settings)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    saved = len(load_results(out).runs)
    assert 2 < saved < 30
    assert_whole(out, saved)
    sweep(**settings)
    assert_whole(out, 30)


def test_force_that_stops_between_the_two_files_doubles_nothing(
    sweep, out, assert_whole, monkeypatch
):
    sweep()
    rewrite = store._replace

    def interrupted(path, content):
        rewrite(path, content)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store, "_replace", interrupted)
        sweep(ell=1, force=True)
    assert len(load_results(out).runs) == 2
    sweep()
    assert_whole(out, 4)


@pytest.mark.parametrize("name", ["runs.csv", "history.csv", "summary.csv", "manifest.json"])
def test_a_strangers_file_is_left_alone(sweep, out, name):
    out.mkdir()
    (out / name).write_text('{"mine": 1}\n')
    with pytest.raises(InputError, match=name):
        sweep()
    assert {file.name: file.read_text() for file in out.iterdir()} == {name: '{"mine": 1}\n'}
