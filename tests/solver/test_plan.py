"""What `auto` chooses. The benchmark shows what the choices are worth."""

import re

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from rbk_cli import ConvergenceWarning, block_krylov, funm_multiply, scalar_function
from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.registry import find_problem
from rbk_cli.solver import run
from rbk_cli.solver.arguments import checked_task
from rbk_cli.solver.outcome import Cause, Outcome
from rbk_cli.solver.plan import Attempt
from rbk_cli.solver.routes.offer import Offer

INVERTED = "a Krylov space of (A − σ·I)⁻¹"


def laplacian(*sides):
    A = sp.csr_array((1, 1))
    for side in sides:
        A = sp.kronsum(A, sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(side, side)))
    return sp.csr_array(A)


def random(n):
    return np.random.default_rng(0).standard_normal(n)


@pytest.mark.parametrize(
    ("f", "A", "t", "route"),
    [
        ("exp", laplacian(8), 1, "dense"),
        ("exp", laplacian(200), 1e4, "dense"),
        ("exp", np.triu(np.ones((160, 160))) - np.tril(np.ones((160, 160))), 3, "dense"),
        ("exp", laplacian(5000), 1, "stepping"),
        ("exp", laplacian(5000), 500j, "stepping"),
        ("exp", laplacian(5000), 1e5, "shift-invert"),
        ("inv", laplacian(1000), 1, "shift-invert"),
        ("exp", aslinearoperator(laplacian(5000)), 3000j, "stepping"),
        ("invsqrt", laplacian(20, 20, 20), -1, "polynomial"),
    ],
)
def test_the_route_suits_the_problem_and_a_call_repeats_exactly(f, A, t, route):
    first, again = (funm_multiply(f, A, random(A.shape[0]), t=t) for _ in range(2))
    assert (first.route, first.converged) == (route, True)
    assert np.array_equal(first.x, again.x)


@pytest.mark.parametrize(
    "name", ["baart", "phillips", "shaw", "baart-sqrt-ones", "baart-sqrt-random", "shaw-inverse"]
)
def test_the_papers_problems_stay_polynomial(name):
    spec = find_problem(name, n=512)
    problem = build_problem(spec, 0, reference=False)
    result = funm_multiply(spec.function, problem.A, problem.b, t=spec.t, shift=spec.shift)
    assert (result.route, result.converged) == ("polynomial", True)


@pytest.mark.parametrize(
    "option",
    [{"method": "rcbl"}, {"ell": 1}, {"reorth": "full"}, {"max_steps": 9}, {"max_basis": 9}],
)
def test_a_krylov_option_keeps_the_polynomial_route_unless_another_is_named(option):
    assert funm_multiply("exp", laplacian(8), random(8), **option).route == "polynomial"
    assert funm_multiply("exp", laplacian(8), random(8), route="dense", **option).route == "dense"


def test_a_steady_state_is_noticed():
    A = laplacian(5000) + sp.diags_array(np.r_[1.0, np.zeros(4998), 1])
    result = funm_multiply("exp", A, np.ones(5000), t=1e5)
    assert result.converged and result.matvecs < 20
    np.testing.assert_allclose(result.x, 1)


def test_a_thin_system_is_solved_at_once():
    assert funm_multiply("inv", laplacian(2000), random(2000)).steps == 1


def test_a_slow_start_is_left_early():
    A = laplacian(1000).toarray()
    result = funm_multiply("exp", A, random(1000), t=1e4)
    assert result.converged
    assert result.route != "polynomial"
    assert result.steps < 200  # where the polynomial route takes about 700


@pytest.mark.parametrize("A", [laplacian(30_000), 1j * laplacian(30_000)], ids=["i·t", "i·A"])
def test_a_hopeless_task_ends_soon(A):
    with pytest.warns(ConvergenceWarning, match="smaller"):
        result = funm_multiply("exp", A, random(30_000), t=1e9j if A.dtype == float else 1e9)
    assert result.status == "max_steps"
    assert result.steps < 200


def test_a_result_that_underflows_is_called_that():
    with pytest.warns(ConvergenceWarning, match="underflows"):
        funm_multiply("exp", laplacian(300), np.ones(300), t=1e8)


@pytest.mark.parametrize("method", ["rcbl", "rgba"])
def test_the_papers_rule(method):
    A, b, seen = laplacian(300), 50 * random(300), []
    result = funm_multiply(
        "exp", A, b, method=method, ell=3, stop="rdbi", seed=4, callback=seen.append
    )
    H = block_krylov(A, b, method, 3, result.steps, seed=4, reorth="none")[1]
    ys = [np.pad(sl.expm(H[:m, :m])[:, 0], (0, len(H) - m)) for m in range(6, len(H), 3)]
    rdbi = sl.norm(np.diff(ys, axis=0), axis=1) / sl.norm(ys[1:], axis=1)
    np.testing.assert_allclose([step.rdbi for step in seen[2:]], rdbi, rtol=1e-3)
    assert rdbi[-1] <= 1e-10 < rdbi[-2]
    assert (result.route, result.converged) == ("polynomial", True)
    np.testing.assert_allclose(result.x, sl.expm(A.toarray()) @ b, atol=1e-7)


def test_what_the_papers_rule_refuses_or_warns_of():
    A, b = laplacian(300), random(300)
    with pytest.raises(ValueError, match="one t"):
        funm_multiply("exp", A, b, t=[1, 2], stop="rdbi")
    with pytest.raises(ValueError, match="not dense"):
        funm_multiply("exp", A, b, route="dense", stop="rdbi")
    with pytest.warns(ConvergenceWarning, match="RDBI is"):
        assert funm_multiply("exp", A, b, max_steps=4, stop="rdbi").status == "max_steps"


def test_an_oscillating_scalar_function_is_not_left_to_the_dense_route():
    wave = scalar_function(lambda z: np.cos(50 * z))
    result = funm_multiply(wave, laplacian(40, 40), random(1600), tol=1e-8)
    assert result.converged and result.route != "dense"


def task_for(f, A, **options):
    return checked_task(f, A, random(A.shape[0]), **funm_multiply.__kwdefaults__ | options)


def test_the_log_says_why(caplog):
    with caplog.at_level("INFO", "rbk_cli"):
        funm_multiply("inv", laplacian(100_000), random(100_000))
    assert re.search(
        r"Trying a Krylov space of A \(route polynomial\), because .*Leaving it.*"
        r"Trying a direct solve \(route shift-invert\), because .*converged",
        " ".join(caplog.messages),
    )


def test_a_route_that_was_left_goes_on_from_there():
    A, b = aslinearoperator(laplacian(3000)), random(3000)
    free, named = (
        funm_multiply("sqrt", -A, b, shift=1e-2, route=r) for r in ("auto", "polynomial")
    )
    assert free.route == "polynomial" and free.steps == named.steps > 100
    assert np.array_equal(free.x, named.x)


@pytest.mark.parametrize(
    ("later", "proves", "status"),
    [(1 + 1e-7, False, "converged"), (1.1, False, "stagnated"), (1.1, True, "converged")],
)
def test_a_later_route_does_not_win_a_contradiction_by_default(monkeypatch, later, proves, status):
    x = np.ones((1, 1, 8))
    offers = [
        Offer("stepping", "one", 1, lambda: Outcome(x.copy(), 1e-7, Cause.ILL_CONDITIONED)),
        Offer("dense", "another", 1, lambda: Outcome(later * x, error=1e-12), proves=proves),
    ]
    monkeypatch.setattr(run, "plan", lambda task: (Attempt(offer, "") for offer in offers))
    assert run.run(task_for("exp", laplacian(8))).status == status


def test_a_route_that_rounding_would_limit_too_is_skipped(caplog):
    A = laplacian(100) + sp.diags_array(np.r_[1.0, np.zeros(98), 1])
    with caplog.at_level("INFO", "rbk_cli"), pytest.warns(ConvergenceWarning):
        result = funm_multiply("exp", A, random(100), t=1e7, tol=1e-16)
    assert "rounding would limit it too" in caplog.text and result.matvecs < 5000


@pytest.mark.parametrize("f", ["log", "pow:0.4"])
def test_dear_checks_do_not_keep_a_root_from_its_factorization(f):
    A = -laplacian(3000) + sp.diags_array([-0.01, 0.01], offsets=[-1, 1], shape=(3000, 3000))
    result = funm_multiply(f, A, random(3000), shift=0.002, tol=1e-6)
    assert (result.route, result.converged) == ("shift-invert", True)
    assert result.steps < 250  # the polynomial route takes more than that by itself
