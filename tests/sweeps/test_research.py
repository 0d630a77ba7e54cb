"""What a follow-up paper needs: true errors, curves, and settings that vary."""

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, spsolve

from rbk_cli import load_results, sweep
from rbk_cli.errors import InputError
from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.registry import find_problem
from rbk_cli.gallery.values import given
from rbk_cli.sweeps.config import load_config

LINE = np.diag(np.linspace(1, 2, 30))


@pytest.fixture
def run(out):
    small = {"method": "rcbl", "ell": 1, "reps": 1, "function": "exp", "progress": False}
    return lambda problem=LINE, **settings: sweep(problem, out=out, **small | settings)


def test_a_rough_reference_measures_the_errors_above_its_own(tmp_path, rbk, out):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((120, 120)))[0]
    values = np.logspace(-8, 0, 120)
    np.save(tmp_path / "A.npy", Q * values @ Q.T)
    words = ["--function", "invsqrt", "--method", "rcbl", "--ell", 1, "--reps", 1, "--out", out]
    text = rbk(
        "run", "--problem", tmp_path / "A.npy", "--tol", "0.3,1e-14", "--reorth", "full", *words
    ).stdout
    loose, tight = load_results(out).sort_values("steps").itertuples()
    assert 0.5 < loose.rel_error < 1 and np.isnan(tight.rel_error)
    assert "Fastest at tol = 0.3: none" in text
    assert " <" in text and "a smaller error cannot be measured" in text


def test_the_inverse_of_a_large_sparse_matrix_has_a_reference():
    line = sp.diags_array([-1.3, 2, -0.7], offsets=(-1, 0, 1), shape=(100, 100))
    A = sp.kronsum(line, line, "csc")
    problem = build_problem(find_problem(given("matrix", A), function="inv"), 0)
    assert problem.relative_error(spsolve(A, problem.b)) < 1e-12


def test_a_problem_may_return_its_solution(run, capsys):
    def shift(n, rng):
        """Too large, and too far from normal, for any reference of ours."""
        return sp.eye_array(n, k=1), np.eye(1, n, 1)[0], np.eye(1, n, 1)[0] + np.eye(1, n)[0] / 2

    root = {"n": 3000, "function": "sqrt", "shift": 1, "method": "rcba"}
    assert run(shift, **root)["rel_error"].item() < 1e-14
    assert run(lambda n, rng: shift(n, rng)[:2], **root)["rel_error"].isna().all()
    with pytest.raises(InputError, match="holds for one f, t and shift"):
        run(shift, **root | {"t": [1, 2]})
    assert run(shift, n=30, method="rcba")["rel_error"].item() > 0.1
    assert "its x differs from exp(A)b" in capsys.readouterr().err
    with pytest.raises(InputError, match="vector of 30 finite numbers"):
        run(lambda n, rng: (LINE, np.ones(n), np.ones(n + 1)), n=30)


def test_every_combination_is_solved_and_two_objects_get_two_names(run):
    vectors = [np.ones(30), np.arange(30.0)]
    runs = run([LINE, 2 * LINE], function=[lambda z: z, lambda z: z**2], rhs=vectors, t=[1, 2j])
    assert len(runs.groupby(["problem", "function", "rhs", "t"])) == len(runs) == 16
    assert set(runs["problem"]) == {"matrix", "matrix-2"}
    assert (runs["rel_error"] < 1e-12).all()


def test_only_the_papers_methods_run_for_each_reorth_and_start(run):
    lists = {"reorth": "none,full", "start": "with-b,random", "kernel": "full,blas"}
    counts = run(method="all,sketched", **lists)["method"].value_counts()
    assert counts.to_dict() == {"rcbl": 8, "rgbl": 4, "rlbl": 4, "sketched": 2}


@pytest.mark.parametrize(
    ("rhs", "expected"),
    [
        ("ones, noisy:0.05", ("ones", "noisy:0.05")),
        ("node:Smith, J.", ("node:Smith, J.",)),
        ("node:a,b,node:c,ones", ("node:a,b", "node:c", "ones")),
        ([1.0, 2.0], ("vector",)),
        ([[1.0], [2.0]], ("vector",)),
        ([[1.0, 2.0], "ones"], ("vector", "ones")),
    ],
)
def test_lists_of_right_hand_sides(rhs, expected):
    assert tuple(map(str, load_config(None, problem="shaw", rhs=rhs).rhs)) == expected


def test_the_level_of_noise():
    def b(rhs):
        return build_problem(find_problem("shaw-inverse", n=64, rhs=rhs), 0, reference=False).b

    assert np.linalg.norm(b("noisy:0.05") - b("noisy:0")) == pytest.approx(
        0.05 * sl.norm(b("noisy:0"))
    )
    assert (b("Noisy:1e-2") == b("noisy")).all()
    with pytest.raises(InputError, match="level of noise"):
        b("noisy:5%")


def test_the_clock_stops_while_an_iterate_is_formed_or_scored(run, out, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("rbk_cli.sweeps.guests.perf_counter", lambda: now[0])

    def taylor(A, b, f):
        def formed():
            now[0] += 100
            return x

        x, term = b.copy(), b
        for k in range(1, 21):
            now[0] += 1
            term = A @ term / k
            x += term  # in place, so each iterate must be scored when it is yielded
            yield formed

    [row] = run(method=taylor, track_error=True).itertuples()
    steps = load_results(out, "history")
    assert (row.time_s, row.steps) == (120, 20)
    assert steps["elapsed_s"].tolist() == list(range(101, 121))
    assert steps["rel_error"].is_monotonic_decreasing and steps["rel_error"][0] > 0.1
    assert row.rel_error == steps["rel_error"].iloc[-1] < 1e-13 < steps["rdbi"][1]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [([], "no iterate"), ([np.ones(3)], "yielded shape (3,)"), ([np.full(30, np.nan)], "NaN")],
)
def test_a_method_that_yields_no_usable_x_fails(run, out, steps, cause):
    assert run(method=lambda A, b, f: iter(steps))["status"].item() == "failed"
    assert cause in load_results(out, "failures")["cause"].item()


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_a_method_may_read_the_stored_matrix_but_cannot_spoil_it(run, form):
    def direct(A, b, f, *, matrix, t, shift=0):
        return np.exp(t * matrix.diagonal() + shift) * b

    def spoiler(A, b, f, matrix):
        matrix *= 0
        return b

    def positional(matrix, b, f):
        return f(matrix @ np.eye(30)) @ b

    runs = run(form(LINE), method=[spoiler, direct, positional], reps=2, t=2).groupby("method")
    assert runs["rel_error"].max()[["direct", "positional"]].max() < 1e-14
    assert runs["matvecs"].max()["direct"] == 0
    assert run(aslinearoperator(LINE), method=direct)["status"].item() == "failed"


def test_auto_is_the_solver_with_its_own_status(run):
    [row] = run(method="auto", function="sqrt").itertuples()
    assert (row.status, row.ell) == ("converged", 0) and row.rel_error < 1e-10
    assert run(method="auto", function="inv", shift=-1)["status"].item() == "failed"
