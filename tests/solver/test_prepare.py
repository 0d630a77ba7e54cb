"""``prepare`` may change the time of a call, and nothing else."""

import gc
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from campaign.draw import draw, family_and_route
from campaign.judge import judge
from campaign.references import HAS_LONG_DOUBLE
from campaign.scalars import scalar
from helpers import assert_right_or_says_so, random_array
from scipy.sparse.linalg import LinearOperator

from rbk_cli import block_krylov, funm_diagonal, funm_multiply, funm_trace, prepare, sweep
from rbk_cli.solver.matrix import Matrix


def line(n, skew=0.0):
    return sp.diags_array([1 + skew, -2.0, 1 - skew], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def exactly(f, A, b, t=1.0, shift=0.0):
    values, V = np.linalg.eigh(A.toarray() if sp.issparse(A) else A)
    return V @ (scalar(f)(t * values + shift + 0j) * (V.conj().T @ b).T).T


def assert_right(result, exact, tol=1e-10):
    assert result.converged
    errors = np.linalg.norm(result.x - exact, axis=0) / np.linalg.norm(exact, axis=0)
    assert errors.max() <= 100 * tol


@pytest.fixture(params=["at first", "after many calls"])
def age(request, monkeypatch):
    if request.param == "after many calls":
        monkeypatch.setattr(Matrix, "spent", np.inf)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("f", "t", "shift"),
    [
        ("exp", 1, 0),
        ("phi2", 300, 0),
        ("exp", 9j, 1),
        ("cos", 3, 0),
        ("inv", -1, 1),
        ("log", -1, 2),
    ],
)
def test_every_call_of_a_loop_is_right(age, f, t, shift, dtype):
    twist = sp.diags_array(np.exp(1j * np.arange(150)) if dtype is complex else np.ones(150))
    A = sp.csr_array(twist @ line(150) @ twist.conj())
    A = (A + A.conj().T) / 2
    known = prepare(A)
    for b in (random_array((150,)), random_array((150, 3), complex), np.eye(150)[7]):
        assert_right(funm_multiply(f, known, b, t=t, shift=shift), exactly(f, A, b, t, shift))


def test_a_kept_approximation_does_not_drown_a_result_that_has_decayed(age):
    """Its error is relative to ‖b‖, and x is e⁻⁴⁰ times that."""
    A, b = sp.diags_array(-np.linspace(0, 80, 200), format="csr"), 1.0 * (np.arange(200) >= 100)
    assert_right(funm_multiply("exp", prepare(A), b), np.exp(A.diagonal()) * b)
    b = np.sin(np.arange(1, 201) * 200 * np.pi / 201)
    assert_right_or_says_so("exp", prepare(line(200)), b, exactly("exp", line(200), b, 5), t=5.0)


@pytest.mark.parametrize("f", ["inv", "invsqrt", "pow:-2"])
def test_eigenvalues_that_rounding_has_lost_are_not_used(age, f):
    """Penalties of 1e30 fix the ends, and the other eigenvalues are far below their rounding."""
    A, b = (-line(102)).toarray(), np.r_[0, random_array((100,)), 0]
    A[[0, -1], [0, -1]] = 1e30
    order, exact = np.random.default_rng(0).permutation(102), np.zeros(102)
    exact[1:-1] = exactly(f, -line(100), b[1:-1]).real
    assert_right_or_says_so(f, prepare(A[order][:, order]), b[order], exact[order])


def test_small_entries_stay_right(age):
    A = sp.block_diag([np.ones((60, 60)), line(90) + 2 * sp.eye_array(90)], "csr")
    x = funm_multiply("exp", prepare(A), np.ones(150)).x
    np.testing.assert_allclose(x[60:], sl.expm(A[60:, 60:].toarray()).sum(axis=1), rtol=1e-8)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
def test_a_later_change_to_an_array_has_no_effect(age, form):
    A, b = form(line(80)), random_array((80,))
    known = prepare(A)
    (A.data if sp.issparse(A) else A)[:] *= 3
    assert_right(funm_multiply("exp", known, b), exactly("exp", line(80), b))


@pytest.mark.parametrize("form", ["operator", "memory map"])
def test_a_change_to_what_cannot_be_copied_is_followed(form, tmp_path):
    M, b = np.lib.format.open_memmap(tmp_path / "A.npy", "w+", float, (80, 80)), np.ones(80)
    M[:] = line(80).toarray()
    known = prepare(LinearOperator(M.shape, lambda x: M @ x) if form == "operator" else M)
    assert funm_multiply("exp", known, b).hermitian
    M[3, 70] = 1e-3
    assert_right(funm_multiply("exp", known, b), sl.expm(np.array(M)) @ b)


def test_factors_are_made_once(monkeypatch):
    made, splu = [], sp.linalg.splu
    monkeypatch.setattr(
        "rbk_cli.solver.routes.factors.splu", lambda *a, **k: made.append(1) or splu(*a, **k)
    )
    known = prepare(A := line(900, skew=0.3))
    for seed in range(5):
        b = random_array((900,), seed=seed)
        assert_right(funm_multiply("inv", known, b), np.linalg.solve(A.toarray(), b))
    assert len(made) == 1


@pytest.mark.parametrize("f", ["inv", "exp"])
def test_what_is_kept_is_bounded_when_t_keeps_changing(f):
    A = line(120, skew=0.3).toarray() if f == "inv" else line(4000)
    known, b, held = prepare(A), random_array((A.shape[0],)), []
    tracemalloc.start()
    try:
        for times in np.linspace(1, 2, 300).reshape(3, -1):
            for t in times:
                funm_multiply(f, known, b, t=t, shift=-1)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[2] < 1.2 * held[0] + 5e4


@pytest.mark.parametrize(("f", "skew"), [("phi1", 0), ("inv", 0), ("inv", 0.3)])
def test_threads_may_share_it(f, skew):
    known, b = prepare(A := line(300, skew)), random_array((300,))

    def check(k):
        M = (t := 1.0 + k % 9) * A.toarray() - np.eye(300)
        exact = np.linalg.solve(M, b) if f == "inv" else exactly(f, M, b)
        assert_right(funm_multiply(f, known, b, t=t, shift=-1), exact)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, range(40)))


def test_every_public_function_takes_it(tmp_path):
    known, b = pickle.loads(pickle.dumps(prepare(prepare(A := line(40))))), np.ones(40)
    whole = sl.expm(A.toarray())
    assert funm_trace("exp", known).value == pytest.approx(whole.trace(), 1e-3)
    np.testing.assert_allclose(funm_diagonal("exp", known).x, whole.diagonal(), 1e-6)
    V, H = block_krylov(known, b, "rcbl")
    np.testing.assert_allclose(known @ V[:, : H.shape[1]], V @ H, atol=1e-12)
    rows = sweep(problem=known, function="exp", method="rcbl", ell=2, reps=1, out=tmp_path)
    assert rows["rel_error"].max() < 1e-8


@pytest.mark.parametrize(
    ("A", "cause"),
    [(np.ones((2, 3)), "square"), ([[1, np.nan], [0, 1]], "NaN|finite"), ("A", "numbers")],
)
def test_a_bad_matrix_is_refused(A, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        prepare(A)


@pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="the references need long double")
def test_a_slice_of_the_campaign(monkeypatch):
    monkeypatch.setattr(Matrix, "spent", np.inf)
    monkeypatch.setattr(
        "campaign.judge.funm_multiply", lambda f, A, b, **k: funm_multiply(f, prepare(A), b, **k)
    )
    seeds = [s for s in range(400, 520) if family_and_route(s)[0] != "large"]
    verdicts = [judge(draw(s)) for s in seeds if family_and_route(s)[1] == "auto"]
    assert [
        str(v) for v in verdicts if v.broken or v.wrongly_refused or v.status == "crashed"
    ] == []
    assert sum(verdict.converged for verdict in verdicts) > len(verdicts) / 2
