"""Saved rows of a user's code are reused only on the user's word."""

import importlib
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from rbk_cli.errors import RunError
from rbk_cli.plotting.groups import split_groups
from rbk_cli.store import schema
from rbk_cli.sweeps import api
from rbk_cli.sweeps.api import load_results

# Ways to hold a number, which k() returns. VALUE stands for it.
HIDDEN = {
    "class": {"study.py": "class Config:\n    _beta = VALUE\ndef k(): return Config._beta"},
    "inner import": {
        "study.py": "def k():\n    import knob\n    return knob.K",
        "knob.py": "K = VALUE",
    },
    "import by name": {
        "study.py": "import importlib\ndef k(): return importlib.import_module('knob').K",
        "knob.py": "K = VALUE",
    },
    "plain folder": {
        "study.py": "from knobs.one import K\ndef k(): return K[0]",
        "knobs/one.py": "K = [VALUE]",
    },
    "data": {"study.py": "import numpy\ndef k(): return numpy.loadtxt('k.txt')", "k.txt": "VALUE"},
    "data at import": {
        "study.py": "from knob import K\ndef k(): return K",
        "knob.py": "import numpy\nK = numpy.loadtxt('k.txt')",
        "k.txt": "VALUE",
    },
}
USES = """
import numpy as np
def problem(n, rng): return k() * np.diag(np.linspace(1, 2, n))
def function(z): return np.exp(k() * z)
def method(A, b, f): return k() * f(A @ np.eye(len(b))) @ b
"""
PLAIN = {"problem": "shaw", "n": 12, "function": "exp", "method": "rcbl"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield partial(api.sweep, **PLAIN, ell=1, reps=2, out="out", progress=False)
    forget_study()


def forget_study():
    for name in ("study", "knob", "knobs", "knobs.one"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


def write(files, value):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text.replace("VALUE", str(value)) + USES * (name == "study.py"))


@pytest.mark.parametrize("role", ["problem", "function", "method"])
@pytest.mark.parametrize("way", HIDDEN)
def test_an_edit_is_solved_again_wherever_it_hides(run, way, role):
    def sweep(value):
        write(HIDDEN[way], value)
        return run(**{role: f"study.py:{role}"})

    old, new = sweep(1.0), sweep(3.0)
    assert set(new["run_id"]).isdisjoint(old["run_id"])
    assert list(load_results("out", "summary")["runs"]) == [2, 2]
    if role == "method":  # three times the right x
        assert list(new["rel_error"]) == pytest.approx([2, 2])


class Knob:
    """A value that nothing outside can see, and code that uses it."""

    def __init__(self, value=1.0):
        self.value, self.calls = value, 0

    def problem(self, n, rng):
        return self.value * np.diag(np.linspace(1, 2, n))

    def operator(self, n, rng):
        return aslinearoperator(self.problem(n, rng))

    def function(self, z):
        return np.exp(self.value * z)

    def method(self, A, b, f, *, ell):
        self.calls += 1
        return (self.value if ell == 2 else 1) * f(A @ np.eye(len(b))) @ b


def test_an_edit_that_touches_one_block_size_gives_new_rows(run, rbk):
    knob = Knob()
    old = run(method=knob.method, ell=[1, 2, 3])
    knob.value = 3
    new = run(method=knob.method, ell=[1, 2, 3])
    assert list(new.query("ell == 2")["rel_error"]) == pytest.approx([2, 2])
    pd.testing.assert_frame_equal(load_results("out"), pd.concat([old, new], ignore_index=True))
    [shown] = split_groups(schema.load_results("out"))
    assert set(shown.solves["run_id"]) == set(new["run_id"])


@pytest.mark.parametrize("role", ["operator", "function", "method"])
def test_timed_code_is_solved_again_unless_the_user_resumes(run, role, capsys):
    code = {role.replace("operator", "problem"): getattr(Knob(), role)}
    first = run(**code)
    assert not capsys.readouterr().err
    second = run(**code)
    assert "--resume" in capsys.readouterr().err
    assert set(first["run_id"]).isdisjoint(second["run_id"])
    more = run(**code, resume=True, reps=3)
    pd.testing.assert_frame_equal(more.head(2), second)
    assert sorted(load_results("out", "summary")["runs"]) == [2, 3]


def test_built_in_methods_beside_a_users_still_resume(run):
    methods = ["rcbl", Knob().method]
    first, second = run(method=methods), run(method=methods)
    kept = second["run_id"].isin(first["run_id"])
    assert set(second.loc[kept, "method"]) == {"rcbl"} and kept.sum() == 2


def test_resuming_a_command_that_saved_nothing_takes_no_row_from_before_it(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    old = run(method=Knob().method)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("rbk_cli.sweeps.runner.LoadedProblem.warm_up", interrupt)
        run(method=Knob(2).method)
    assert set(run(method=Knob(2).method, resume=True)["run_id"]).isdisjoint(old["run_id"])


@pytest.mark.parametrize("as_object", [False, True])
def test_a_stored_matrix_resumes_by_its_content(run, as_object):
    def sweep(value):
        problem = Knob(value).problem
        return run(problem=problem(12, None) if as_object else problem)

    old = sweep(1)
    pd.testing.assert_frame_equal(sweep(1), old)
    assert set(sweep(1 + 1e-15)["run_id"]).isdisjoint(old["run_id"])
    pd.testing.assert_frame_equal(sweep(1), old)


def test_the_same_entries_stored_in_another_way_are_timed_again(run):
    knob, forms = Knob(), [np.array, np.asfortranarray, np.complex128, csr_array, aslinearoperator]
    for knob.value in forms:
        run(problem=lambda n, rng: knob.value(np.eye(n)))
    assert load_results("out")["fingerprint"].nunique() == len(forms)


def test_a_problem_that_differs_when_it_is_built_again_is_refused(run, monkeypatch):
    monkeypatch.setattr("rbk_cli.sweeps.plan._KEPT_SHARE", 0)
    with pytest.raises(RunError, match="does not repeat"):
        run(problem=lambda n, rng: np.diag(np.random.default_rng().random(n)), n=[8, 12])


@pytest.mark.parametrize(
    "pair",
    [
        {"problem": [np.eye(12), 2 * np.eye(12)]},
        {"problem": [Knob(1).operator, Knob(2).operator]},
        {"problem": [aslinearoperator(k * np.eye(12)) for k in (1, 2)]},
        {"method": [Knob(1).method, Knob(2).method]},
    ],
)
def test_two_objects_of_one_name_get_two(run, pair):
    first = run(**pair)
    assert first[next(iter(pair))].nunique() == 2
    pd.testing.assert_frame_equal(run(**pair, resume=True), first)


def test_force_discards_no_earlier_edition(run):
    old = run(method=Knob().method)
    run(method=Knob().method, force=True)
    run(method=Knob().method, force=True, resume=True)
    pd.testing.assert_frame_equal(load_results("out").head(2), old)
    assert len(load_results("out")) == 4


def test_the_plain_name_shows_the_version_that_was_last_asked_for(run, rbk):
    def drawn():
        assert rbk("figures", "out", "--format", "svg").exit_code == 0
        files = Path("out/figures").glob("*.md")
        return {file.stem: file.read_text(encoding="utf-8").splitlines()[2] for file in files}

    knob = Knob()
    run(problem=knob.problem, n=[8, 12])
    assert set(drawn()) == {"problem", "problem-n-12"}
    knob.value = 2
    run(problem=knob.problem, n=8, reps=3)
    captions = drawn()
    assert set(captions) == {"problem", "problem-version-1", "problem-n-12-version-1"}
    assert captions["problem"].endswith("3 repetitions")
    assert captions["problem-version-1"].endswith("2 repetitions, older version 1")
    assert not Path("out/figures/problem-time-vs-n.svg").exists()
    knob.value = 1
    run(problem=knob.problem, n=8)
    assert drawn()["problem"].endswith("2 repetitions")


def test_an_edited_matrix_file_of_another_size_takes_the_plain_name(run, rbk):
    for n in (3, 4):
        np.save("A.npy", np.diag(np.arange(1.0, n + 1)))
        run(problem="A.npy", n=None)
    rbk("figures", "out")
    assert "n = 4" in Path("out/figures/a-npy.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("name", ["format-1-own-code", "release-0.3.0"])
def test_a_released_folder_with_a_users_rows_opens_whole_and_takes_new_ones(run, rbk, name, resume):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / name, "out")
    old, files = (
        load_results("out"),
        {file: file.read_bytes() for file in Path("out").glob("*.csv")},
    )
    assert len(old) == len(pd.read_csv("out/runs.csv"))
    write(HIDDEN["data"], 1)
    new = run(problem="shaw,study.py:problem", method="rcbl,study.py:method", resume=resume)
    assert list(load_results("out")["run_id"]) == [*old["run_id"], *new["run_id"]]
    del files[Path("out/summary.csv")]
    assert all(file.read_bytes().startswith(content) for file, content in files.items())
    shown = pd.concat(group.solves for group in split_groups(schema.load_results("out")))
    assert set(new["run_id"]) <= set(shown["run_id"])
