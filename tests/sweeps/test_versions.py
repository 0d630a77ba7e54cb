"""Saved rows of a user's code are reused only while the code does what it did."""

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

from rbk_cli.sweeps import api
from rbk_cli.sweeps.api import load_results

# Ways to hold a number, which k() returns. VALUE stands for it.
HIDDEN = {
    "class": {"study.py": "class Config:\n    _beta = VALUE\ndef k(): return Config._beta"},
    "enum": {
        "study.py": "import enum\nclass E(enum.Enum):\n    A = VALUE\ndef k(): return E.A.value"
    },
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
    "wrapped partial": {
        "study.py": "from functools import *\ndef g(a): return a[0]\n"
        "k = update_wrapper(partial(g, a=[VALUE]), g)"
    },
    "attribute": {"study.py": "def k(): return k.value\nk.value = VALUE"},
    "ufunc": {
        "study.py": "import numpy\nu = numpy.frompyfunc(lambda z: VALUE, 1, 1)\nk = lambda: u(0)"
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


@pytest.mark.parametrize("as_object", [False, True], ids=["file", "object"])
@pytest.mark.parametrize("role", ["problem", "function", "method"])
@pytest.mark.parametrize("way", HIDDEN)
def test_an_edit_is_solved_again_wherever_it_hides(run, way, role, as_object, capsys):
    def sweep(value, **settings):
        write(HIDDEN[way], value)
        if not as_object:
            return run(**{role: f"study.py:{role}"}, **settings)
        forget_study()
        return run(**{role: getattr(importlib.import_module("study"), role)}, **settings)

    old = sweep(1.0)
    pd.testing.assert_frame_equal(sweep(1.0), old)
    assert not capsys.readouterr().err
    new = sweep(3.0)
    assert capsys.readouterr().err.count("has changed") == 1
    assert set(new["run_id"]).isdisjoint(old["run_id"])
    if role == "method":  # three times the right x
        assert list(new["rel_error"]) == pytest.approx([2, 2])
    assert list(load_results("out", "summary")["runs"]) == [2, 2]
    pd.testing.assert_frame_equal(sweep(3.0), new)
    pd.testing.assert_frame_equal(sweep(1.0), old)


class Knob:
    """A value that no digest sees, and code that uses it."""

    def __init__(self, value=1.0):
        self.value, self.calls = value, 0

    def problem(self, n, rng):
        return self.value * np.diag(np.linspace(1, 2, n))

    def method(self, A, b, f, *, ell):
        self.calls += 1
        return self.value * f(A @ np.eye(len(b))) @ b


def test_resuming_costs_one_solve_and_forgives_rounding(run):
    knob = Knob()
    first = run(method=knob.method, ell=[1, 2, 3])
    knob.value, knob.calls = 1 + 4e-16, 0
    pd.testing.assert_frame_equal(run(method=knob.method, ell=[1, 2, 3]), first)
    assert knob.calls == 1


@pytest.mark.parametrize("role", ["problem", "method"])
def test_a_small_edit_shows_even_without_a_reference(run, role, monkeypatch):
    monkeypatch.setattr("rbk_cli.gallery.build.find_reference", lambda *_, **__: (None, "none"))
    knob = Knob()
    for knob.value in (1, 1 + 4e-16, 1 + 1e-10):
        run(**{role: getattr(knob, role)})
    assert load_results("out")["fingerprint"].nunique() == 2


def test_the_same_entries_stored_in_another_way_are_timed_again(run):
    knob, forms = Knob(), [np.array, np.asfortranarray, np.complex128, csr_array, aslinearoperator]
    for knob.value in forms:
        run(problem=lambda n, rng: knob.value(np.eye(n)))
    assert load_results("out")["fingerprint"].nunique() == len(forms)


@pytest.mark.parametrize(("form", "resumes"), [("np.array", True), ("aslinearoperator", False)])
def test_a_problem_is_known_by_what_it_returns_unless_its_code_is_timed(run, rbk, form, resumes):
    text = "import numpy as np\nfrom scipy.sparse.linalg import aslinearoperator\n"
    text += f"def problem(n, rng): return {form}(np.diag(np.linspace(1, 2, n)))\n"
    Path("study.py").write_text(text)
    old = run(problem="study.py:problem", n=8)
    Path("study.py").write_text(text + "def method(A, b, f): return b")
    new = run(problem="study.py:problem", n=[8, 12])
    assert new.head(2).equals(old) == resumes
    drawn = rbk("figures", "out", "--format", "svg").stdout
    assert "problem-time-vs-n" in drawn
    assert ("version-1" not in drawn) == resumes


def test_a_narrow_change_of_f_shows(run):
    knob = Knob(1000.2)
    settings = {"problem": np.diag(np.arange(995.5, 1005)), "n": None}
    for knob.value in (1000.2, 1000.7):
        run(function=lambda z: z < knob.value, **settings)
    assert load_results("out")["fingerprint"].nunique() == 2


def test_new_cases_of_an_edited_method_do_not_join_the_old(run):
    knob = Knob()
    old = run(method=knob.method)
    knob.value = 2
    new = run(method=knob.method, n=[10, 12], ell=2, tol=1e-3)
    [before], [after] = ({one.partition("+")[2] for one in r["fingerprint"]} for r in (old, new))
    assert before != after


def test_a_method_that_cannot_be_checked_says_so(run, capsys):
    method = Knob().method
    for n, unchecked in [(12, False), (12, False), (10, True), ([8, 10], False)]:
        run(method=method, n=n)
        assert ("cannot check" in capsys.readouterr().err) == unchecked


def test_a_method_that_failed_is_tried_again(run):
    def needy(A, b, f, *, ell):
        return b * np.loadtxt("k.txt") if ell == 1 else b

    assert set(run(method=needy, ell=[1, 2])["status"]) == {"failed", "returned"}
    assert len(run(method=needy, ell=[1, 2])) == len(load_results("out"))
    Path("k.txt").write_text("2")
    assert set(run(method=needy, ell=[1, 2])["status"]) == {"returned"}


@pytest.mark.parametrize(
    "code",
    [
        {"problem": lambda n, rng: np.diag(np.random.default_rng().random(n))},
        {"function": lambda z: z + np.random.default_rng().random()},
        {"method": lambda A, b, f: b * np.random.default_rng().random()},
    ],
    ids=lambda code: next(iter(code)),
)
def test_code_that_does_not_repeat_is_told_once_and_never_pooled(run, code, capsys):
    run(**code, n=[8, 12])
    run(**code, n=[8, 12], reps=3)
    [message] = capsys.readouterr().err.splitlines()
    assert "does not repeat" in message
    assert sorted(load_results("out", "summary")["runs"]) == [2, 2, 3, 3]


@pytest.mark.parametrize(
    "pair",
    [
        {"problem": [Knob(1).problem, Knob(2).problem]},
        {"problem": [aslinearoperator(k * np.eye(12)) for k in (1, 2)]},
        {"method": [Knob(1).method, Knob(2).method]},
    ],
)
def test_two_objects_with_the_same_code_are_both_solved(run, pair):
    first = run(**pair)
    assert list(load_results("out", "summary")["runs"]) == [2, 2]
    pd.testing.assert_frame_equal(run(**pair), first)


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda file: file.write_text("run_id,part,sample")]
)
@pytest.mark.parametrize("role", ["problem", "method"])
def test_an_edit_shows_in_a_folder_without_samples(run, role, damage):
    knob = Knob()
    old = run(**{role: getattr(knob, role)})
    damage(Path("out/samples.csv"))
    knob.value = 2
    assert set(run(**{role: getattr(knob, role)})["run_id"]).isdisjoint(old["run_id"])


def test_force_discards_only_the_present_version(run):
    knob = Knob()
    old = run(method=knob.method)
    knob.value = 2
    for _ in range(2):
        run(method=knob.method, force=True)
    pd.testing.assert_frame_equal(load_results("out").head(2), old)
    assert len(load_results("out")) == len(pd.read_csv("out/samples.csv")) == 4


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


# The code behind tests/fixtures/format-1-own-code, which rbk 0.2.0 wrote.
RELEASED = """\
import numpy as np
def problem(n, rng): return np.diag(np.linspace(1, 2, n))
def method(A, b, f): return np.loadtxt("k.txt") * f(A @ np.eye(len(b))) @ b
"""


@pytest.mark.parametrize(("k", "versions"), [(1, 1), (2, 2)])
def test_a_released_folder_with_a_users_rows_takes_new_ones(run, rbk, k, versions):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1-own-code", "out")
    old = load_results("out")
    Path("study.py").write_text(RELEASED)
    Path("k.txt").write_text(str(k))
    settings = {"problem": "shaw,study.py:problem", "method": "rcbl,study.py:method"}
    new = run(**settings)
    pd.testing.assert_frame_equal(run(**settings), new)
    runs = load_results("out")
    pd.testing.assert_frame_equal(runs, pd.concat([old, new], ignore_index=True))
    assert (
        runs.query("problem == 'shaw' and method == 'method'")["fingerprint"].nunique() == versions
    )
    assert rbk("figures", "out", "--format", "svg").exit_code == 0
