import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from threadpoolctl import threadpool_info, threadpool_limits

from rbk_cli import ConvergenceWarning, funm_multiply

DENSE = {
    "exp": sl.expm,
    "phi1": lambda M: sl.solve(M, sl.expm(M) - np.eye(len(M))),
    "sqrt": sl.sqrtm,
    "invsqrt": lambda M: sl.inv(sl.sqrtm(M)),
    "inv": sl.inv,
    "log": sl.logm,
    "cos": sl.cosm,
    "sin": sl.sinm,
    "sign": lambda M: sl.solve(M, sl.sqrtm(M @ M)),
}


def problem(symmetric, n=60):
    rng = np.random.default_rng(0)
    G = rng.standard_normal((n, n)) / (2 * n**0.5)
    return (G + G.T if symmetric else G) + 2 * np.eye(n), rng.standard_normal(n)


def large(n=2100):
    """2·I + u·uᵀ, large enough for the compiled kernels, with b and the exact inverse times b."""
    u, b = np.random.default_rng(0).standard_normal((2, n))
    u /= sl.norm(u)
    return 2 * np.eye(n) + np.outer(u, u), b, b / 2 - u * (u @ b) / 6


def error(x, exact):
    return (sl.norm(x - exact, axis=0) / sl.norm(exact, axis=0)).max()


@pytest.mark.filterwarnings("ignore:logm result may be inaccurate")
@pytest.mark.parametrize("f", DENSE)
def test_every_function_and_method(f, method):
    A, b = problem(method.endswith("l"))
    if f == "sign":
        A -= np.diag(np.resize([0, 4], len(A)))
    result = funm_multiply(f, A, b, t=0.9, shift=0.1, method=method, ell=2)
    assert (result.status, result.method, result.ell, result.x.dtype) == (
        "converged",
        method,
        2,
        float,
    )
    assert error(result.x, DENSE[f](0.9 * A + 0.1 * np.eye(len(A))) @ b) < 1e-9
    assert result.error_estimate < 1e-9
    assert result.rdbi < 1e-6


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_dependent_zero_and_unequal_columns(method, form):
    A, b = problem(method.endswith("l"))
    B = np.column_stack([b, 0 * b, 1e-30 * b[::-1], 3 * b, b + b[::-1]])
    for options in ({"method": method}, {"method": method, "ell": 6}, {"route": "polynomial"}, {}):
        x = funm_multiply("exp", form(A), B, t=[1, 2], **options).x
        assert x.shape == (2, *B.shape)
        assert not x[:, :, 1].any()
        assert error(np.delete(x[1], 1, 1), np.delete(sl.expm(2 * A) @ B, 1, 1)) < 1e-9


def test_more_columns_than_rows():
    A = problem(False, 5)[0]
    B = np.hstack([np.eye(5), np.ones((5, 3))])
    assert error(funm_multiply("exp", A, B).x, sl.expm(A) @ B) < 1e-13


def test_global_method_judges_b_and_not_the_random_columns():
    spectrum, b = np.r_[np.linspace(-4, 0, 99), 9], np.r_[np.ones(99), 0]
    result = funm_multiply("exp", np.diag(spectrum), b, method="rgbl", ell=5, tol=1e-6)
    assert result.converged
    assert error(result.x, np.exp(spectrum) * b) < 1e-6


def test_times_share_one_basis():
    A, b = problem(True)
    together, alone = (funm_multiply("exp", A, b, t=t, ell=1) for t in ([1, 2, 3], 3))
    assert together.matvecs <= alone.matvecs + 2


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_one_asymmetric_entry_selects_arnoldi(form):
    A, b, exact = large()
    result = funm_multiply("inv", form(A), b)
    assert (result.method, result.hermitian) == ("rcbl", True)
    assert error(result.x, exact) < 1e-12
    A[1500, 7] += 1e-9
    assert funm_multiply("inv", form(A), b).method == "rcba"


@pytest.mark.parametrize("ell", [1, 5, 12])
def test_a_smooth_matrix_with_b_along_its_top_eigenvector_is_found_symmetric(ell):
    u, v = np.linspace(1, 2, 2100), np.cos(np.linspace(0, 9, 2100))
    A = (np.outer(u, u) + 1e-4 * np.outer(v, v)) / 2100
    assert all(funm_multiply("exp", A, u, ell=ell, seed=seed).hermitian for seed in range(10))


def test_nan_in_the_half_of_a_large_matrix_that_lanczos_skips():
    A, b, _ = large()
    A[7, 1500] = np.nan
    with pytest.raises(ValueError, match=r"A\[7, 1500\] is nan"):
        funm_multiply("exp", A, b, hermitian=True)


def test_blocks_are_chosen_for_large_dense_matrices_only():
    A, b, _ = large()
    assert funm_multiply("inv", A, b).ell == 12
    assert funm_multiply("inv", sp.eye_array(len(b)), b).ell == 1


@pytest.mark.parametrize("hermitian", [None, False])
def test_the_block_narrows_when_no_eigenvalues_dominate(hermitian):
    spectrum, B = np.linspace(-1, 1, 2100), np.random.default_rng(1).standard_normal((2100, 2))
    result = funm_multiply("exp", np.diag(spectrum), B, hermitian=hermitian)
    assert (result.ell, result.matvecs) == (3, 12 + 3 * (result.steps - 1))
    assert error(result.x, np.exp(spectrum)[:, None] * B) < 1e-9


def test_no_random_column_is_kept_where_eigenvalues_fall_slowly_and_a_is_small():
    U = np.linalg.qr(np.random.default_rng(1).standard_normal((2100, 60)))[0]
    spectrum, b = 1 / np.arange(1.0, 61), np.ones(2100)
    result = funm_multiply("exp", U * spectrum @ U.T, b)
    assert result.ell == 1
    assert error(result.x, b + U @ (np.expm1(spectrum) * (b @ U))) < 1e-9


def test_a_tolerance_below_the_floor_is_reported():
    A, b = problem(True)
    with pytest.warns(ConvergenceWarning, match=r"stagnated.*Raise tol"):
        result = funm_multiply("exp", A, b, tol=1e-19)
    assert (result.status, result.converged) == ("stagnated", False)
    assert error(result.x, sl.expm(A) @ b) < 1e-12


def test_callback_sees_the_history():
    seen = []
    result = funm_multiply("exp", *problem(True), callback=seen.append)
    assert tuple(seen) == result.history
    assert [step.q for step in seen] == list(range(1, result.steps + 1))


@pytest.mark.parametrize("f", ["log", "sqrt", "sign", "exp"])
def test_global_state_is_left_as_found(f):
    before = np.random.get_state()[1:3], np.geterr()  # noqa: NPY002
    with threadpool_limits(2):
        funm_multiply(f, *problem(False))
        with pytest.raises(ValueError, match="overflows"):
            funm_multiply("exp", *problem(True), t=1000)
        assert {pool["num_threads"] for pool in threadpool_info()} == {2}
    np.testing.assert_equal((np.random.get_state()[1:3], np.geterr()), before)  # noqa: NPY002


def test_calls_from_several_threads():
    A, b, exact = large()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda k: funm_multiply("inv", A, k * b), range(1, 13)))
    assert max(error(result.x, k * exact) for k, result in enumerate(results, 1)) < 1e-12


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_call_after_a_fork():
    A, b, exact = large()

    def check():
        assert error(funm_multiply("inv", A, b).x, exact) < 1e-12

    check()
    child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"f": "exponential"}, ValueError, "Choose from: exp"),
        ({"f": 3}, TypeError, "name or a callable"),
        ({"f": np.exp}, ValueError, "not a matrix function"),
        ({"f": np.trace}, ValueError, "shaped like its argument"),
        ({"A": np.ones((3, 4))}, ValueError, r"square.*\(3, 4\)"),
        ({"A": np.ones((0, 0))}, ValueError, "at least one row"),
        ({"A": [[1, 2], [3]]}, ValueError, "rectangular"),
        ({"A": nx.path_graph(3)}, ValueError, "to_scipy_sparse_array"),
        ({"A": "matrix.mtx"}, TypeError, "must hold numbers"),
        ({"A": np.ma.masked_equal(np.eye(3), 0)}, ValueError, "masked"),
        ({"A": LinearOperator((3, 3), lambda v: 1j * v, dtype=float)}, TypeError, "complex"),
        ({"A": LinearOperator((3, 3), lambda v: np.nan * v, dtype=float)}, ValueError, "NaN"),
        ({"b": np.ones(4)}, ValueError, r"\(3,\) or \(3, k\)"),
        ({"t": []}, ValueError, "non-empty"),
        ({"t": np.inf}, ValueError, "finite"),
        ({"shift": "1"}, TypeError, "shift must be a number"),
        ({"tol": 0}, ValueError, "between 0 and 1"),
        ({"ell": 0}, ValueError, "at least 1"),
        ({"ell": 2.5}, TypeError, "whole number"),
        ({"method": "rcbx"}, ValueError, "Did you mean"),
        ({"max_basis": 3, "ell": 2}, ValueError, "at least 4"),
        ({"reorth": True}, ValueError, "auto, none, full"),
        ({"A": LinearOperator((3, 3), np.float32)}, TypeError, "double precision"),
        ({"callback": 3}, TypeError, "callback"),
        ({"seed": -1}, ValueError, "seed"),
    ],
)
def test_bad_input(change, kind, message):
    with pytest.raises(kind, match=message):
        funm_multiply(**{"f": "exp", "A": np.diag([1, 2, 3]), "b": np.ones(3)} | change)
