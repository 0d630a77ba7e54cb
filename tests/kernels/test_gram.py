"""Operators made of arrays and sparse matrices, against the matrices that they stand for."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import random_array
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import aslinearoperator as wrap

from rbk_cli import funm_multiply
from rbk_cli.errors import InputError
from rbk_cli.kernels import dense, stored
from rbk_cli.kernels.gram import adjoint_times, gram, require_finite_arrays
from rbk_cli.kernels.operator import as_operator
from rbk_cli.kernels.threads import use_threads


def assert_acts_as(A, matrix):
    for ell, dtype in [(1, float), (3, float), (3, complex)]:
        X = random_array((ell, len(matrix)), dtype, seed=1)
        error = np.linalg.norm(as_operator(A).apply(X) - X @ matrix.T)
        assert error <= 1e-13 * np.linalg.norm(X @ matrix.T)


@pytest.fixture
def compiled(monkeypatch):
    """Small matrices go to the kernels of large ones."""
    for name in (
        "_DENSE_FROM",
        "_GRAM_FROM_IF_REUSED",
        "_SPARSE_FROM_IF_REUSED",
        "_ONE_VECTOR_FROM",
    ):
        monkeypatch.setattr(stored, name, 1)


FORMS = {
    "rows": np.asarray,
    "columns": np.asfortranarray,
    "strided": lambda M: np.repeat(M, 2, axis=1)[:, ::2],
    "reversed": lambda M: M[::-1].copy()[::-1],
    "csr": sp.csr_array,
    "csc": sp.csc_matrix,
    "coo": sp.coo_array,
    "lil": sp.lil_array,
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(531, 43), (29, 70), (9, 1), (1, 9)])
def test_combinations_of_rectangular_matrices(request, large, form, dtype, shape):
    if large:
        request.getfixturevalue("compiled")
    M, K = random_array(shape, dtype), random_array(shape, seed=2)
    A, B, H = wrap(FORMS[form](M)), wrap(FORMS[form](K)), M.conj().T
    for operator, matrix in [
        (gram(FORMS[form](M)), H @ M),
        (gram(FORMS[form](M)).T, (H @ M).T),
        (A @ A.H, M @ H),
        (A.T @ A, M.T @ M),
        ((A.H @ A).T, (H @ M).T),
        (((A - 2j * B).H @ B) ** 2, np.linalg.matrix_power((M - 2j * K).conj().T @ K, 2)),
    ]:
        assert_acts_as(operator, matrix)
    c = random_array((shape[0], 2), complex)
    np.testing.assert_allclose(adjoint_times(FORMS[form](M), c), H @ c, atol=1e-11)
    np.testing.assert_allclose(gram(FORMS[form](M)).H @ H[:, 0], H @ M @ H[:, 0], atol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.int8, ">f8"])
def test_other_types_are_multiplied_in_double_precision(compiled, dtype):
    M = random_array((300, 21), dtype)
    assert_acts_as(gram(M), M.astype(float).T @ M.astype(float))


@pytest.mark.parametrize("form", [form for form in FORMS if form != "lil"])
def test_structure_proves_symmetry_and_nothing_else(form):
    R, C, S = (
        FORMS[form](M)
        for M in (random_array((9, 5)), random_array((9, 5), complex), random_array((5, 5)))
    )
    r, c, s, identity = wrap(R), wrap(C), wrap(S), wrap(sp.eye_array(5))
    weights, own = wrap(sp.diags_array(np.arange(9.0))), LinearOperator((9, 5), r.dot, r.T.dot)
    proven = [r.T @ r, r.H @ r, r @ r.T, wrap(R.T) @ r, c.H @ c, c @ c.H, c.T @ c.T.H, gram(C)]
    proven += [-2 * (r.T @ r) + c.H @ c, r.T @ (0.1 * r) + 3 * identity, (2j * c).H @ (2j * c)]
    proven += [(r.T @ r) ** 3, (r - c).H @ (r - c), r.T @ weights @ r, s + s.T, s.T @ gram(R) @ s]
    others = [c.T @ c, 1j * (r.T @ r), r.T @ c, s, s @ s, s - s.T, gram(R) @ gram(C)]
    others += [gram(R) + 1j * identity, gram(R) + wrap(1j * sp.eye_array(5)), s + s.T + s]
    others += [gram(R) + wrap(sp.eye_array(5, k=1)), r.T @ (1j * weights) @ r]
    for A in proven + others:
        matrix = A @ np.eye(A.shape[0])
        assert as_operator(A).hermitian == (A in proven) == np.allclose(matrix, matrix.conj().T)
    assert not as_operator(own.H @ own).hermitian


def test_different_views_of_one_array_are_different_matrices():
    M = random_array((12, 12))
    for other in (M[1:7, :6], M[::2, :6], M[:6, :6].T, M.view(np.int64)[:6, :6]):
        assert not as_operator(wrap(other).T @ wrap(M[:6, :6])).hermitian


def test_the_work_is_counted_and_large_dense_arrays_are_streamed(tmp_path):
    large, small, S = np.zeros((4000, 1000)), np.ones((30, 1000)), sp.eye_array(1000)
    np.save(tmp_path / "M.npy", small)
    mapped = wrap(np.load(tmp_path / "M.npy", mmap_mode="r"))
    own = LinearOperator((1000, 1000), lambda x: x)
    assert as_operator(gram(large) + wrap(S)).entries == 2 * large.size + 2000
    for A in (gram(large), gram(large) + wrap(S), mapped.T @ mapped, np.zeros((2000, 2000))):
        assert as_operator(A).streamed
    for A in (gram(small), gram(S), gram(large) + own, S, np.eye(5)):
        assert not as_operator(A).streamed


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", "CF")
def test_a_mapped_matrix_is_not_copied_and_threads_do_not_change_rounding(tmp_path, order, dtype):
    np.save(tmp_path / "M.npy", np.asarray(random_array((4003, 1001), dtype), order=order))
    M, X = np.load(tmp_path / "M.npy", mmap_mode="r"), random_array((3, 1001))
    with use_threads(1):
        alone = as_operator(gram(M)).apply(X), adjoint_times(M, np.ones(4003))
    tracemalloc.start()
    with use_threads(3):
        shared = as_operator(gram(M)).apply(X), adjoint_times(M, np.ones(4003))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < M.nbytes / 8
    assert all(map(np.array_equal, alone, shared))


def test_tikhonov_needs_no_probes_and_one_pass_for_a_step(compiled, monkeypatch):
    M, c = random_array((400, 300)) * 0.7 ** np.arange(300), random_array((400,))
    passes, product = [], dense.dense_gram_product
    monkeypatch.setattr(
        dense, "dense_gram_product", lambda M, X: passes.append(len(X)) or product(M, X)
    )
    result = funm_multiply("inv", wrap(M).T @ wrap(M), M.T @ c, shift=0.01, route="polynomial")
    U, sigma, Vt = np.linalg.svd(M, full_matrices=False)
    np.testing.assert_allclose(result.x, Vt.T @ (sigma / (sigma**2 + 0.01) * (U.T @ c)), atol=1e-8)
    assert result.converged and result.hermitian and result.ell > 1
    assert len(passes) == result.steps and sum(passes) == result.matvecs


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_bad_input_is_named(form):
    M = np.ones((5, 3))
    with pytest.raises(InputError, match=r"M is 5 × 3, so c must have shape \(5,\)"):
        adjoint_times(form(M), np.ones(3))
    with pytest.raises(InputError, match="overflows"):
        adjoint_times(form(1e200 * M), np.full(5, 1e200))
    with pytest.raises(InputError, match="at least one row"):
        gram(form(M[:0]))
    require_finite_arrays(gram(form(M)))
    M[4, 1] = np.inf
    with pytest.raises(InputError, match=r"M\[4, 1\] is inf"):
        adjoint_times(form(M), np.zeros(5))
    with pytest.raises(InputError, match=r"M\[4, 1\] is inf.*5 × 3 matrix inside A"):
        require_finite_arrays(wrap(form(M.T)) @ wrap(form(M)))


@pytest.mark.parametrize("shape", [(1501, 997), (100_003, 7), (7, 100_003)])
@pytest.mark.parametrize("ell", [1, 20])
def test_threads_do_not_change_rounding_where_blas_does_the_work(shape, ell):
    M, X, results = random_array(shape), random_array((ell, shape[1])), []
    for threads in (1, 2, 3):
        with use_threads(threads):
            results.append(as_operator(gram(M)).apply(X))
    assert all(np.array_equal(results[0], other) for other in results)
    assert np.linalg.norm(results[0] - X @ M.T @ M) <= 1e-13 * np.linalg.norm(results[0])
