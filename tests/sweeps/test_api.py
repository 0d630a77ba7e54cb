"""Users' functions, problems and methods in a sweep, from files and as objects."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg as la
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import LinearOperator

import rbk_cli
from rbk_cli.errors import InputError
from rbk_cli.gallery import inputs
from rbk_cli.store.machine import TIMED_CODE
from rbk_cli.sweeps import api, runner
from rbk_cli.sweeps.api import load_results

CODE = """\
import numpy as np
from scipy.sparse.linalg import LinearOperator

def fermi(z):
    return 1 / (1 + np.exp(z))

def ring(n, rng):
    def product(x):
        return 2 * x - np.roll(x, 1) - np.roll(x, -1)
    return LinearOperator((n, n), matvec=product, dtype=float), rng.standard_normal(n)

def whole(A, b, f):
    return f(A @ np.eye(len(b))) @ b

def fussy(A, b, f, *, ell):
    if ell == 2:
        raise ValueError("no pairs")
    return whole(A, b, f)
"""
MATRIX = np.diag(np.linspace(1, 2, 40)) + np.eye(40, k=1) / 4 + np.eye(40, k=-1) / 4


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(CODE)
    small = {"method": "rcbl", "ell": [1, 2], "reps": 2, "out": "out", "progress": False}
    return partial(api.sweep, **small)


@pytest.fixture
def shaw(run):
    return partial(run, "shaw", n=32)


def test_python_and_the_command_share_their_rows(shaw, rbk):
    first = shaw(method=["rcbl", "mine.py:whole"], ell=range(1, 3))
    flags = "run --problem shaw --n 32 --method rcbl,mine.py:whole --ell 1,2 --reps 2 --out out"
    assert "6 of 6 solves are already saved" in rbk(*flags.split(), "--resume").stderr
    pd.testing.assert_frame_equal(load_results("out"), first)
    assert len(load_results("out", "history")) == first.query("method == 'rcbl'")["steps"].sum()
    assert sorted(load_results("out", "summary")["ell"]) == [0, 1, 2]


def test_every_method_on_a_users_matrix_free_problem_and_function(run):
    methods = "rcbl,scipy-krylov,mine.py:whole"
    runs = run("mine.py:ring", n=60, function="mine.py:fermi", t=0.5, method=methods)
    assert set(zip(runs["problem"], runs["function"], runs["rhs"], strict=True)) == {
        ("ring", "fermi", "own")
    }
    assert runs["method"].value_counts().to_dict() == {"rcbl": 4, "scipy-krylov": 2, "whole": 2}
    assert (runs["rel_error"] < 1e-9).all()
    whole = runs[runs["method"] == "whole"]
    assert whole[["ell", "steps", "matvecs"]].to_numpy().tolist() == [[0, 1, 60]] * 2


@pytest.mark.parametrize(
    "form",
    [np.asarray, coo_matrix, np.ndarray.tolist, lambda A: LinearOperator(A.shape, A.dot)],
)
def test_a_matrix_with_a_complex_t(run, form):
    b = np.arange(40.0)

    def exact(A, b_given, f):
        return la.expm(-2j * MATRIX) @ b

    methods = ["all", "scipy-krylov", "scipy-expm", exact]
    runs = run(form(MATRIX), rhs=b, function="exp", t="-2i", method=methods, ell=1, reps=1)
    assert set(runs["method"]) == {"rcbl", "rgbl", "rlbl", "scipy-krylov", "scipy-expm", "exact"}
    assert (runs["rel_error"] < 1e-9).all()
    assert set(runs["t"]) == {-2j}
    assert ",(0.0-2.0j)," in Path("out/runs.csv").read_text()


def test_a_method_gets_the_seeds_of_ours_and_its_own_b(shaw, monkeypatch):
    ours, theirs, solve = set(), set(), runner.solve_by_rdbi

    def spy(*args, **kwargs):
        ours.add((kwargs["ell"], kwargs["tol"], str(kwargs["rng"].bit_generator.state)))
        return solve(*args, **kwargs)

    def vandal(A, b, f, *, ell, tol, rng):
        theirs.add((ell, tol, str(rng.bit_generator.state)))
        b[:] = 0
        return b

    monkeypatch.setattr(runner, "solve_by_rdbi", spy)
    errors = shaw(method=["rcbl", vandal]).groupby("method")["rel_error"].max()
    assert ours == theirs
    assert len(ours) == 4
    assert errors["rcbl"] < 1e-9
    assert errors["vandal"] == 1


def test_a_method_that_raises_fails_alone_with_the_users_line(shaw, capsys):
    runs = shaw(method="mine.py:fussy,rcbl")
    failed = runs[runs["status"] == "failed"]
    assert failed[["method", "ell"]].to_numpy().tolist() == [["fussy", 2]] * 2
    cause = "mine.py, line 17, in fussy: ValueError: no pairs"
    assert capsys.readouterr().err.count(cause) == 1
    assert list(failed.merge(load_results("out", "failures"))["cause"]) == [cause] * 2


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda A, b, f: b[:, None], r"shape \(32, 1\)"),
        (lambda A, b, f: None, "returned None"),
        (lambda A, b, f: (b, 0), "returned a tuple"),
        (lambda A, b, f: b * np.nan, "NaN"),
        (lambda A, b, f: f(b), "test_api.py, line .* f takes a square matrix"),
        (lambda A, b, f: sys.exit(), "SystemExit"),
        (lambda A, b, f: A[0, 0] * b, "A is a LinearOperator"),
        (lambda A, b, f: b / A.diagonal(), "A is a LinearOperator"),
        (lambda A, b, f: np.linalg.solve(A, b), "A is a LinearOperator"),
        (lambda A, b, f: f(A) @ b, "A is a LinearOperator"),
        (lambda A, b, f: (A - np.eye(32)) @ b, "A is a LinearOperator"),
        (lambda A, b, f: (A @ b)[99], "size 32$"),
    ],
)
def test_an_unusable_answer_is_a_failed_row(shaw, method, cause):
    assert list(shaw(method=method, reps=1)["status"]) == ["failed"]
    assert load_results("out", "failures")["cause"].str.contains(cause).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "mine.py:ring"}, r"mine.py:ring cannot be called as a method.*\(A, b, f\)"),
        ({"function": lambda z: z.nothing}, r"test_api.py, line \d+.*AttributeError"),
        ({"function": lambda z: np.exp(z - z.max())}, "not entrywise"),
        ({"function": lambda z: z / np.linalg.norm(z)}, "not entrywise"),
        ({"function": lambda z: z - min(z.min(), 0)}, "not entrywise"),
        ({"function": np.cumsum}, "not entrywise"),
        ({"function": np.sort}, "not entrywise"),
        ({"problem": lambda n, rng: None}, "must return A, "),
        ({"problem": lambda n, rng: np.ones((n, 3))}, "must be a square matrix"),
        ({"problem": lambda n, rng: np.full((n, n), np.nan)}, r"A\[0, 0\] is nan"),
        ({"problem": lambda n, rng: (np.eye(n), np.ones(3))}, r"b must have shape \(8,\)"),
        ({"problem": lambda n, rng: LinearOperator((n, n), lambda x: 1 / 0, dtype=float)}, "Zero"),
        ({"problem": "mine.py:ring", "n": None}, "needs a size"),
        ({"problem": (np.eye(8), np.ones(8))}, "Pass b as rhs"),
        ({"methods": "rcbl"}, "Did you mean 'method'"),
    ],
)
def test_bad_code_is_explained(run, settings, message):
    with pytest.raises(InputError, match=message):
        run(**{"problem": "shaw", "n": 8, "function": "exp"} | settings)


def test_edited_code_is_never_pooled_and_figures_need_none_of_it(shaw, rbk):
    shaw(method="rcbl,mine.py:whole")
    Path("mine.py").write_text(CODE.replace(")) @ b", ")) @ b / 2"))
    runs = shaw(method="rcbl,mine.py:whole")
    assert runs.query("method == 'whole'")["rel_error"].tolist() == pytest.approx([0.5, 0.5])
    assert list(pd.read_csv("out/summary.csv")["runs"]) == [2] * 4
    Path("mine.py").write_text("raise SystemExit")
    assert rbk("figures", "out").exit_code == 0
    table = Path("out/figures/shaw.md").read_text(encoding="utf-8")
    assert "| RCBL |" in table and table.count("| whole |") == 1


def test_a_function_is_the_same_with_and_without_its_wrapper(shaw):
    plain = shaw(function=np.tanh)
    pd.testing.assert_frame_equal(
        shaw(function=rbk_cli.scalar_function(np.tanh), resume=True), plain
    )
    assert set(plain["function"]) == {"tanh"}


@pytest.mark.parametrize("function", ["pow:-0.3", "POW:3/2", "pow:3", "phi3"])
@pytest.mark.parametrize("problem", ["laplacian", "scale-free-directed"])
def test_solver_and_reference_agree_on_the_families_of_functions(run, problem, function):
    runs = run(problem, n=100, function=function, t=0.05, shift=1, method="all", ell=1, reps=1)
    assert (runs["rel_error"] < 1e-9).all()


@pytest.mark.parametrize(("limit", "steps"), [(7, 7), (50, 40), (200, 200)])
def test_scipy_krylov_stops_at_the_step_limit_whatever_the_size(run, limit, steps):
    A = np.diag(np.geomspace(1, 1e6, 30))
    runs = run(A, function="inv", method="scipy-krylov", max_steps=limit, reps=1)
    assert list(runs["steps"]) == [steps]


def test_scipy_krylov_is_right_after_more_steps_than_rows(run):
    A = np.diag(np.geomspace(1, 1e3, 30))
    [row] = run(A, function="inv", method="scipy-krylov", max_steps=400, reps=1).itertuples()
    assert row.steps > 40
    assert row.rel_error < 1e-8


def test_methods_with_one_name_stay_apart(shaw):
    def rcbl(A, b, f, *, ell, k=1):
        return k * b

    runs = shaw(method=["rcbl", rcbl, partial(rcbl, ell=3, k=2), "mine.py:whole"], reps=1)
    names = {"rcbl": 2, "user-rcbl": 2, "rcbl(ell=3 k=2)": 1, "whole": 1}
    assert runs["method"].value_counts().to_dict() == names


def test_a_problem_file_names_code_beside_it(run):
    Path("lib").mkdir()
    Path("mine.py").rename("lib/mine.py")
    Path("lib/p.toml").write_text('generator = "mine.py:ring"\nfunction = "mine.py:fermi"\nn = 20')
    runs = run("lib/p.toml", n="20,30", tol=[1e-3, 1e-9], rhs="ones", ell=1, reps=1)
    cases = sorted(zip(runs["n"], runs["tol"], runs["rhs"], strict=True))
    assert cases == [(n, tol, "ones") for n in (20, 30) for tol in (1e-9, 1e-3)]


def test_a_users_files_are_parsed_once(run, monkeypatch):
    read = []
    for name in ("read_matrix", "read_rhs"):
        reader = getattr(inputs, name)

        def spy(path, *args, reader=reader, **kwargs):
            read.append(Path(path).name)
            return reader(path, *args, **kwargs)

        monkeypatch.setattr(inputs, name, spy)
    np.save("A.npy", MATRIX)
    np.save("B.npy", -MATRIX)
    np.save("b.npy", np.ones(40))
    run("A.npy,B.npy", function="exp", rhs="b.npy", tol="1e-3,1e-6")
    assert read == ["A.npy", "b.npy", "B.npy", "b.npy"]


def test_the_error_after_each_step_is_that_of_a_solve_stopped_there(shaw):
    before = shaw(ell=2, reps=1)
    pd.testing.assert_frame_equal(shaw(ell=2, reps=1, track_error=True), before)
    errors = load_results("out", "history").set_index("step")["rel_error"]
    assert len(errors) == before["steps"].item()
    for q in (1, 3, len(errors)):
        stopped = shaw(ell=2, reps=1, max_steps=q, out="other")["rel_error"].item()
        assert errors[q] == pytest.approx(stopped, rel=1e-6, abs=1e-14)


@pytest.mark.parametrize("lost", [1, 5, 25, 60])
def test_tracking_resumes_from_a_file_that_was_cut_short(shaw, builds, lost):
    shaw(track_error=True, method="rcbl,scipy-krylov")
    whole, file = load_results("out", "history"), Path("out/true_errors.csv")
    shaw(track_error=True, method="rcbl,scipy-krylov")
    assert len(builds) == 1
    file.write_bytes(file.read_bytes()[:-lost])
    shaw(track_error=True)
    pd.testing.assert_frame_equal(load_results("out", "history"), whole)


def test_the_solvers_digest_covers_all_code_that_runs_on_the_clock(run, monkeypatch):
    package, ran = Path(rbk_cli.__file__).parent, set()

    def traced(solve):
        def call(*args, **kwargs):
            sys.setprofile(lambda frame, event, value: ran.add(frame.f_code.co_filename))
            try:
                return solve(*args, **kwargs)
            finally:
                sys.setprofile(None)

        return call

    for name in ("solve_by_rdbi", "run_guest"):
        monkeypatch.setattr(runner, name, traced(getattr(runner, name)))
    small = {"n": 30, "reps": 1, "ell": 2}
    run("mine.py:ring", function="mine.py:fermi", method="all,mine.py:whole", **small)
    run("shaw", method="rcba,scipy-krylov,scipy-expm,sketched", **small)
    run("decay-uniform", method="nystrom-cg", **small)
    timed = {Path(name) for name in ran if Path(name).is_relative_to(package)}
    assert package / "sweeps" / "peers.py" in timed
    assert timed <= {file for pattern in TIMED_CODE for file in package.glob(pattern)}


def test_the_named_columns_of_an_edge_list_are_read(run):
    Path("routes.csv").write_text("XX,7,AAA,1,BBB,2\nXX,7,BBB,2,CCC,3\n")
    runs = run("routes.csv", function="exp", columns="3,5", method="rcba", ell=1)
    assert set(runs["n"]) == {3}


def test_a_space_that_runs_out_without_b_has_a_status_of_its_own(tmp_path):
    options = {"start": "random", "reorth": "full", "ell": 3, "reps": 2, "progress": False}
    runs = rbk_cli.sweep(problem="shaw-inverse", n=400, out=tmp_path, **options)
    assert set(runs["status"]) == {"exhausted"}
    assert (runs["rdbi"] > 1e-3).all()
    assert load_results(tmp_path, "summary")["runs_exhausted"].tolist() == [2]
