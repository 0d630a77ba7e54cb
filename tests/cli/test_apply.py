import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner
from scipy.linalg import block_diag, expm, fractional_matrix_power, hilbert
from scipy.special import ive

from rbk_cli.cli.main import main
from rbk_cli.files.formats import FORMATS
from rbk_cli.solver.accuracy import one_matrix as one
from rbk_cli.solver.names import ROUTES

N = 30
L = 2 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("L.mtx", L)
    np.save("upper.npy", np.triu(L))


def apply(line):
    return CliRunner().invoke(main, ["apply", *line.split()], catch_exceptions=False)


def close(x, expected):
    return np.linalg.norm(x - expected) <= 1e-8 * np.linalg.norm(expected)


def test_says_what_it_understood_and_prints_only_the_result():
    run = apply("L.mtx --function exp --t -0.5 --shift 1 --method rgbl --ell 2")
    assert run.exit_code == 0
    assert "n = 30, 88 nonzeros, symmetric" in run.stderr
    assert "converged: method rgbl, ell = 2" in run.stderr
    assert "error estimate" in run.stderr
    x = np.loadtxt(io.StringIO(run.stdout), skiprows=1)
    assert close(x, expm(np.eye(N) - 0.5 * L).sum(axis=1))


@pytest.mark.parametrize(
    ("flags", "ran"),
    [
        ("exp --route dense", False),
        ("exp --route stepping", False),
        ("inv --route shift-invert", False),
        ("sqrt --route shift-invert", True),
    ],
)
def test_names_a_method_only_if_one_ran(flags, ran):
    run = apply(f"L.mtx --function {flags}")
    assert run.exit_code == 0 and ("method rcbl" in run.stderr) == ran


def test_gram_says_that_it_has_no_data():
    assert "data c is 1" in apply("L.mtx --operator gram --function exp").stderr


def test_several_complex_times_and_right_hand_sides():
    B = np.random.default_rng(0).standard_normal((N, 2))
    np.savetxt("B.csv", B, delimiter=",")
    run = apply("L.mtx --function exp --t -5i,-2j,0.5+1i --rhs B.csv -o new/x.npy")
    assert (run.exit_code, run.stdout) == (0, "")
    assert "2 right-hand sides" in run.stderr
    assert close(np.load("new/x.npy"), [expm(t * L) @ B for t in (-5j, -2j, 0.5 + 1j)])


def test_graph_rows_carry_their_labels():
    Path("g.csv").write_text("source,target\n=1+1,<b>\n<b>,ada\n")
    Path("b.csv").write_text("node,b\nada,6\n=1+1,1\n<b>,2\n")
    run = apply("g.csv --function exp --rhs b.csv")
    assert "not symmetric" in run.stderr
    x = {row["node"]: float(row["x"]) for row in csv.DictReader(io.StringIO(run.stdout))}
    assert x == pytest.approx({"ada": 6, "<b>": 2 + 6, "'=1+1": 1 + 2 + 6 / 2})
    assert "4 nonzeros, symmetric" in apply("g.csv --function exp --undirected").stderr


def test_powers_phi_and_a_function_of_ones_own():
    Path("mine.py").write_text("def resolvent(z):\n    return 1 / (z + 2)\n")
    inverse, I = np.linalg.inv(L), np.eye(N)  # noqa: E741
    for function, F in {
        "pow:-0.3": fractional_matrix_power(L, -0.3),
        "PHI2": inverse @ inverse @ (expm(L) - I - L),
        "mine.py:resolvent --route polynomial": np.linalg.inv(L + 2 * I),
    }.items():
        run = apply(f"L.mtx --function {function} -o x.npy")
        assert close(np.load("x.npy"), F.sum(axis=1))
    assert "route polynomial" in run.stderr


def test_symmetry_is_tested_once(monkeypatch):
    monkeypatch.setattr("rbk_cli.solver.matrix.is_hermitian", lambda A: pytest.fail("twice"))
    assert apply("L.mtx --function exp").exit_code == 0
    assert apply("upper.npy --function exp").exit_code == 0


@pytest.mark.parametrize("route", ROUTES)
def test_each_route(route):
    assert f"route {route}" in apply(f"L.mtx --function exp --t -2 --route {route} -o x.npy").stderr
    assert close(np.load("x.npy"), expm(-2 * L).sum(axis=1))


def test_a_named_method_solves_a_plain_matrix_whole():
    np.save("D.npy", np.diag(np.arange(1.0, N)))
    assert apply("D.npy --function sqrt --max-steps 2").exit_code == 1
    assert "29 connected components" in apply("D.npy --function sqrt").stderr


def test_top_rows_of_a_matrix_are_numbered_from_1():
    np.save("D.npy", np.diag([1.0, 3, -5, 2]))
    table = np.loadtxt(
        io.StringIO(apply("D.npy --function pow:1 --t 1,2 --top 3").stdout),
        delimiter=",",
        skiprows=1,
    )
    assert close(table, [[2, 3, 6], [4, 2, 4], [1, 1, 2]])
    by_modulus = apply("D.npy --function pow:1 --t 1i --top 1").stdout
    assert by_modulus.splitlines()[1].startswith("3,")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("g.csv --rhs node:adda", "no node 'adda'. Did you mean 'ada'?"),
        ("L.mtx --rhs node:0", "a row from 1 to 30"),
        ("g.csv --weight cost", "no column 'cost'"),
        ("g.csv --operator normalized-laplacian", "degrees of 0 or more"),
        ("g.csv --t 0 --function sin --normalize", "x is zero"),
    ],
)
def test_graph_options_that_do_not_fit(line, message):
    Path("g.csv").write_text("source,target,weight\nada,bob,-2\n")
    run = apply(f"--function exp {line}")
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


def test_guessed_columns_show_the_first_edge():
    Path("g.csv").write_text("id,u,v,weight\n0,ada,bob,0.9\n1,bob,cy,2\n")
    status = apply("g.csv --function exp").stderr.splitlines()[0]
    assert status.endswith("first edge ada → bob, weight 0.9")
    run = apply("g.csv --function exp --columns v,u --weight none")
    assert "first edge bob → ada, weight 1" in run.stderr
    x = {row["node"]: float(row["x"]) for row in csv.DictReader(io.StringIO(run.stdout))}
    assert x == pytest.approx({"ada": 1, "bob": 2, "cy": 2.5})


def test_notices_and_format():
    Path("g.txt").write_text("2 30\n1 2\n")
    assert apply("g.txt --function exp").exit_code == 2
    run = apply("g.txt --function exp --format edges")
    assert "Note: The node ids run from 1 to 30 with gaps" in run.stderr
    table = np.loadtxt(io.StringIO(run.stdout), delimiter=",", skiprows=1)
    assert close(table, [[1, 2.5], [2, 2], [30, 1]])


def test_the_seed_fixes_a_random_right_hand_side():
    first, again, other = (
        apply(f"L.mtx --function exp --rhs random --seed {seed}").stdout for seed in (1, 1, 2)
    )
    assert first == again != other


def test_not_converged_exits_1_and_keeps_the_iterate():
    run = apply("L.mtx --function sqrt --rhs random --ell 1 --max-steps 3 -o x.npy")
    assert run.exit_code == 1
    assert "max_steps: method" in run.stderr
    assert "--max-steps" in run.stderr
    assert np.load("x.npy").shape == (N,)


def test_a_bounded_basis():
    assert apply("L.mtx --function exp --ell 1 --max-basis 8 --tol 1e-11 -o x.npy").exit_code == 0
    assert close(np.load("x.npy"), expm(L).sum(axis=1))


def test_a_long_solve_shows_progress(monkeypatch):
    assert "Solving" not in apply("L.mtx --function exp").stderr
    monkeypatch.setattr("rbk_cli.cli.user_matrix._PROGRESS_AFTER_S", 0)
    assert "Solving: 2 steps" in apply("L.mtx --function exp --ell 1").stderr


@pytest.mark.parametrize(("A", "symmetry"), [(L, "is symmetric"), (np.triu(L), "is not symmetric")])
def test_a_mapped_file_is_read_only_by_the_solver(monkeypatch, A, symmetry):
    np.save("A.npy", A)
    monkeypatch.setattr("rbk_cli.files.readers.npy.MAPPED_FROM_BYTES", 0)
    solve, received = one.run, []
    monkeypatch.setattr(
        one, "run", lambda task: received.append(type(task.op.matrix)) or solve(task)
    )
    monkeypatch.setattr("rbk_cli.kernels.checks.is_hermitian", pytest.fail)
    run = apply("A.npy --function exp -o x.npy")
    assert received == [np.memmap]
    assert "mapped from disk" in run.stderr and "nonzeros" not in run.stderr
    assert symmetry in run.stderr
    assert close(np.load("x.npy"), expm(A).sum(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--function ex", "Did you mean 'exp'"),
        ("--function exp --method rcbx", "unknown method"),
        ("--function exp --ell 0", "--ell"),
        ("--function exp --t 1,,2", "--t"),
        ("--function exp --t nan", "--t"),
        ("--function exp --tol nan", "--tol"),
        ("--function exp --shift 0,5", "--shift"),
        ("--function inv --shift 0.1,0.01", "Only --t takes a list"),
        ("--function exp --route fast", "--route"),
        ("--function exp --top 0", "--top"),
        ("--function exp --operator modularity", "--operator"),
        ("--function exp --encoding klingon", "unknown encoding"),
        ("--function pow:x", "real exponent"),
        ("--function mine.py:f", "no Python file"),
        ("--function exp --rhs one", "not ones, random or a file"),
        ("--function exp -o x.xlsx", "must end in .csv, .npy, .mtx, .mat"),
        ("--function exp -o L.mtx/x.csv", "is not a folder"),
        ("--function exp -o .", "it is a folder"),
        ("--function exp -o L.mtx", "it is an input"),
    ],
)
def test_bad_options_are_refused_before_reading(options, message):
    run = apply(f"L.mtx {options}")
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Read L.mtx" not in run.stderr


def test_bad_matrices_leave_the_old_output():
    Path("x.csv").write_text("old")
    np.save("nan.npy", np.diag([1, np.nan]))
    for line, message in [("upper.npy --method rcbl", "rcba"), ("nan.npy", "nan")]:
        run = apply(f"{line} --function exp -o x.csv")
        assert run.exit_code == 2
        assert message in run.stderr.lower().rpartition("error")[2]
    assert Path("x.csv").read_text() == "old"


def test_help_lists_every_route_and_format():
    words = (
        apply("--help")
        .stdout.replace(",", " ")
        .replace(".", " ")
        .replace("|", " ")
        .replace("]", " ")
        .split()
    )
    assert {*ROUTES, *FORMATS} <= set(words)


def test_names_take_any_letter_case():
    run = apply("L.mtx --function EXP --method RCBL --rhs Node:2")
    assert close(np.loadtxt(io.StringIO(run.stdout), skiprows=1), expm(L)[1])
    assert apply("L.mtx --function exp --method Auto --ell AUTO --rhs Ones").exit_code == 0


@pytest.mark.parametrize(
    ("flags", "warned"), [("", True), ("--t -1,2", True), ("--t -1,2i", False)]
)
def test_heat_with_the_wrong_sign_gets_a_warning(flags, warned):
    Path("g.txt").write_text("ada bob\nbob cy\n")
    run = apply(f"g.txt --undirected --operator laplacian --function exp --rhs node:ada {flags}")
    assert run.exit_code == 0
    assert ("negative --t" in run.stderr) == warned


def lollipop():
    """A clique of 40 with a tail of 60, and the communicabilities by a sum that cannot cancel."""
    A = np.eye(100, k=1)
    A[:40, :40] = np.triu(np.ones((40, 40)), 1)
    term = exact = np.ones(100)
    for k in range(1, 200):
        exact = exact + (term := (A + A.T) @ term / k)
    np.save("A.npy", A + A.T)
    return exact


@pytest.mark.parametrize("flags", ["", "--accuracy entry"])
def test_entries_that_would_be_noise_get_their_own_accuracy(flags):
    exact = lollipop()
    run = apply(f"A.npy --function exp {flags} -o x.npy")
    np.testing.assert_allclose(np.load("x.npy"), exact, rtol=1e-9)
    assert "smaller than the estimated error" not in run.stderr


def test_entries_that_are_not_printed_need_no_second_solve():
    lollipop()
    assert "Each entry" not in apply("A.npy --function exp --top 5").stderr


@pytest.mark.parametrize(
    ("flags", "remedy"), [("--accuracy norm", "--accuracy entry"), ("--t 1+0.1i", "smaller --tol")]
)
def test_noise_is_counted_with_what_to_try(flags, remedy):
    lollipop()
    assert re.search(
        f"of 100 entries are smaller.*{remedy}", apply(f"A.npy --function exp {flags}").stderr
    )


def test_a_component_that_rounding_limits_is_not_converged():
    np.save("A.npy", block_diag(1e-20 * L, hilbert(14)))
    run = apply("A.npy --function inv")
    assert run.exit_code == 1 and "--accuracy norm" in run.stderr


def test_the_flags_for_an_overflow_work():
    run = apply("L.mtx --function exp --t 900 --rhs random")
    assert run.exit_code == 2 and "--normalize" in run.stderr
    shift = re.search(r"--shift (\S+)", run.stderr)[1]
    assert apply(f"L.mtx --function exp --t 900 --rhs random --shift {shift}").exit_code == 0


def test_verbose_says_why():
    assert "because the matrix is small" in apply("L.mtx --function exp -v").stderr
    assert "because" not in apply("L.mtx --function exp").stderr


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
def test_tikhonov_without_forming_the_gram_matrix(monkeypatch, mapped, shape):
    if mapped:
        monkeypatch.setattr("rbk_cli.files.readers.npy.MAPPED_FROM_BYTES", 0)
    rng = np.random.default_rng(0)
    np.save("M.npy", M := rng.standard_normal(shape))
    np.save("c.npy", c := rng.standard_normal(len(M)))
    apply("M.npy --operator gram --rhs c.npy --function inv --shift 0.5 --t 1,4 -o x.npy")
    for t, x in zip([1, 4], np.load("x.npy"), strict=True):
        stacked = np.vstack([M, (0.5 / t) ** 0.5 * np.eye(shape[1])])
        assert close(t * x, np.linalg.lstsq(stacked, np.r_[c, np.zeros(shape[1])])[0])
    assert "--operator gram" in apply("M.npy --function inv").stderr
    np.save("c.npy", np.ones(shape[1]))
    run = apply("M.npy --operator gram --rhs c.npy --function inv")
    assert run.exit_code == 2 and str(shape[0]) in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("name", ["L.npy", "M.npy", "M.mtx", "M.txt"])
def test_gram_refuses_undirected_for_a_matrix_that_is_not_symmetric(name):
    M = np.array([[1, 2], [2, 3], [3, 1]])
    np.save("L.npy", np.triu(L))
    np.save("M.npy", M)
    scipy.io.mmwrite("M.mtx", M)
    np.savetxt("M.txt", M, fmt="%d")
    run = apply(f"{name} --operator gram --undirected --function exp")
    assert run.exit_code == 2
    assert "not symmetric" in run.stderr
    assert ("--format edges" in run.stderr) == (name == "M.txt")


@pytest.mark.parametrize("undirected", [False, True])
def test_gram_of_a_graph_keeps_its_nodes(undirected):
    Path("g.csv").write_text("u,v,km\nada,bob,0.5\nbob,cy,2\n")
    run = apply("g.csv --operator gram --weight km --function exp" + " --undirected" * undirected)
    assert "first edge ada → bob, weight 0.5" in run.stderr
    M = np.diag([0.5, 2], 1) + undirected * np.diag([0.5, 2], -1)
    x = {row["node"]: float(row["x"]) for row in csv.DictReader(io.StringIO(run.stdout))}
    assert list(x) == ["ada", "bob", "cy"]
    assert close(list(x.values()), expm(M.T @ M) @ M.T @ np.ones(3))


def test_heat_that_has_decayed_is_printed_with_all_its_digits():
    n = 61
    Path("ring.txt").write_text("".join(f"n{i:02} n{(i + 1) % n:02}\n" for i in range(n)))
    run = apply("ring.txt --undirected --operator laplacian --function exp --t -1 --rhs node:n00")
    x = np.loadtxt(io.StringIO(run.stdout), skiprows=1, delimiter=",", usecols=1)
    exact = ive(np.arange(n), 2) + ive(n - np.arange(n), 2)  # the two ways round; down to 1e-33
    np.testing.assert_allclose(x, exact, rtol=1e-6)
