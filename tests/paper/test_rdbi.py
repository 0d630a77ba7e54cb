"""The paper's stopping rule."""

import numpy as np
import pytest
import scipy.linalg as sl

from rbk_cli import block_krylov
from rbk_cli.gallery.integral import baart, shaw
from rbk_cli.kernels.operator import as_operator
from rbk_cli.paper import process
from rbk_cli.paper.rdbi import solve_by_rdbi


def solve(A, f, b, method, ell, **options):
    settings = {"t": 1, "shift": 0, "tol": 1e-12, "max_steps": 200} | options
    rng = np.random.default_rng(0)
    return solve_by_rdbi(as_operator(A), f, b, method=method, ell=ell, rng=rng, **settings)


def error(result, exact):
    return sl.norm(result.x - exact) / sl.norm(exact)


def problem(method, n=200):
    rng = np.random.default_rng(1)
    G = rng.standard_normal((n, n)) / n**0.5
    return (G + G.T if method.endswith("l") else G), rng.standard_normal(n)


@pytest.mark.parametrize("reorth", ["none", "full"])
@pytest.mark.parametrize(("f", "dense"), [("exp", sl.expm), ("sqrt", sl.sqrtm), ("inv", sl.inv)])
def test_agrees_with_dense(method, reorth, f, dense):
    A, b = problem(method)
    result = solve(A, f, b, method, 3, shift=4, reorth=reorth)
    assert result.status == "converged"
    assert error(result, dense(A + 4 * np.eye(len(A))) @ b) < 1e-11


def test_rdbi_is_the_papers_formula(method):
    A, b = problem(method)
    result = solve(A, "exp", b, method, 3, max_steps=6)
    H = block_krylov(A, b, method, 3, 6, seed=0)[1]
    y5, y6 = (sl.expm(H[:m, :m])[:, 0] for m in (15, 18))
    assert result.rdbi == pytest.approx(sl.norm(y6 - np.pad(y5, (0, 3))) / sl.norm(y6), rel=1e-9)
    assert (result.status, result.steps, result.matvecs) == ("max_steps", 6, 18)
    assert np.isnan([step.rdbi for step in result.history]).tolist() == [True] * 2 + [False] * 4


@pytest.mark.parametrize("recurrence", "al")
def test_loop_interchange_equals_block_size_one(recurrence):
    A, b = problem(recurrence)
    wide = solve(A, "exp", b, f"rlb{recurrence}", 5)
    single = solve(A, "exp", b, f"rcb{recurrence}", 1)
    assert (wide.steps, wide.matvecs) == (single.steps, 5 * single.matvecs)
    assert error(wide, single.x) < 1e-14


@pytest.mark.parametrize("n", [1, 2, 5, 30, 120])
@pytest.mark.parametrize("ell", [1, 3, 20])
def test_breakdown_and_singular_blocks(method, n, ell):
    rng = np.random.default_rng(n)
    b, first = rng.standard_normal(n), np.eye(n)[0]
    for spectrum, rhs in [
        (np.arange(2.0, n + 2), first),
        (np.full(n, 3.0), b),
        (rng.choice([1.0, 4.0], n), b),
        (np.r_[5.0, np.ones(n - 1)], np.ones(n)),
        (np.linspace(1, 9, n), b),
    ]:
        result = solve(np.diag(spectrum), "inv", rhs, method, ell)
        assert error(result, rhs / spectrum) < 1e-10
        assert result.status != "max_steps"


@pytest.mark.parametrize("name", ["rcba", "rgba", "rlba"])
def test_baarts_root_is_complex(name):
    M, b = baart(256).matrix(), np.random.default_rng(0).standard_normal(256)
    result = solve(M, "sqrt", b, name, 3, shift=0.01, tol=1e-15)
    exact = sl.sqrtm(M + 0.01 * np.eye(256)) @ b
    assert sl.norm(exact.imag) > 0.01 * sl.norm(exact)
    assert error(result, exact) < 1e-12


@pytest.mark.parametrize("name", ["rcba", "rgba", "rlba"])
def test_a_tolerance_out_of_reach_ends_at_the_floor(name):
    M, b = baart(256).matrix(), np.random.default_rng(0).standard_normal(256)
    result = solve(M, "log", b, name, 3, shift=0.01, tol=1e-18)
    assert result.status == "stagnated"
    assert result.steps < 25


@pytest.mark.parametrize("strategy", ["rcb", "rgb", "rlb"])
@pytest.mark.parametrize(("equation", "f", "kind"), [(baart, "sqrt", "a"), (shaw, "inv", "l")])
def test_the_papers_rule_ends_its_runs_at_1e_15(strategy, equation, f, kind):
    M = equation(256).matrix()
    results = [
        solve(M, f, b, strategy + kind, ell, shift=0.01, tol=1e-15)
        for b in np.random.default_rng(0).standard_normal((5, 256))
        for ell in (1, 2, 5, 10)
    ]
    assert np.mean([result.status == "converged" for result in results]) >= 0.95


@pytest.mark.parametrize("ell", [2, 20])
def test_blocks_beyond_the_numerical_rank(ell):
    M, b = shaw(400).matrix(), np.random.default_rng(0).standard_normal(400)
    result = solve(M, "inv", b, "rcbl", ell, shift=0.01, tol=1e-15)
    assert error(result, sl.solve(M + 0.01 * np.eye(400), b)) < 1e-11


def test_a_slow_plateau_is_not_the_floor():
    spectrum = np.geomspace(1e-4, 1, 90)
    result = solve(np.diag(spectrum), "inv", np.ones(90), "rcbl", 1, tol=1e-10, max_steps=2000)
    assert result.status == "converged"
    assert result.steps > 150
    assert error(result, 1 / spectrum) < 1e-7


def test_a_start_without_b_gives_only_the_part_of_b_in_the_space():
    U = np.linalg.qr(np.random.default_rng(4).standard_normal((300, 4)))[0]
    A, inside, outside = U * [1, 2, 3, 4] @ U.T, U @ np.ones(4), np.ones(300)
    options = {"start": "random", "reorth": "full", "max_steps": 6}
    assert error(solve(A, "exp", inside, "rcbl", 2, **options), sl.expm(A) @ inside) < 1e-12
    assert error(solve(A, "exp", outside, "rcbl", 2, **options), sl.expm(A) @ outside) > 0.1


def test_a_space_that_runs_out_without_b_has_not_converged():
    M, b = shaw(400).matrix(), np.random.default_rng(1).standard_normal(400)
    result = solve(M, "inv", b, "rcbl", 3, shift=0.01, start="random", reorth="full")
    assert error(result, sl.solve(M + 0.01 * np.eye(400), b)) > 0.5
    assert result.status == "exhausted"
    assert result.rdbi > 1e-3


def test_a_start_without_b_that_fills_the_whole_space_is_exact():
    A, b = problem("rcbl", n=12)
    result = solve(A, "exp", b, "rcbl", 3, start="random")
    assert (result.status, result.rdbi) == ("converged", 0)
    assert error(result, sl.expm(A) @ b) < 1e-13


def test_without_the_newton_correction_rounding_can_hold_rdbi_above_1e_15():
    M = baart(256).matrix()
    results = [
        solve(M, "sqrt", b, "rcba", 3, shift=0.01, tol=1e-15, newton=False)
        for b in np.random.default_rng(1).standard_normal((8, 256))
    ]
    assert np.mean([result.status == "converged" for result in results]) < 0.5
    assert max(result.rdbi for result in results) < 1e-12


@pytest.mark.parametrize("recurrence", "al")
@pytest.mark.parametrize("reorth", ["none", "full"])
def test_chains_in_a_stack_take_the_steps_that_they_take_alone(recurrence, reorth, monkeypatch):
    A, b = problem(recurrence)
    monkeypatch.setattr(process, "_FIRST_BYTES", 50_000)  # the shared arrays must grow
    together = block_krylov(A + 0j, 1j * b, f"rlb{recurrence}", 3, 70, reorth=reorth, seed=0)
    monkeypatch.setattr(process, "_STACK_BYTES", 0)
    alone = block_krylov(A + 0j, 1j * b, f"rlb{recurrence}", 3, 70, reorth=reorth, seed=0)
    V, H = together
    assert sl.norm(A @ V[:, : H.shape[1]] - V @ H) < 1e-12
    assert sl.norm((H - alone[1])[:60, :60]) < 1e-11


def test_bounded_basis(method):
    A, b = problem(method)
    assert error(solve(A, "exp", b, method, 2, max_basis=8), sl.expm(A) @ b) < 1e-11
