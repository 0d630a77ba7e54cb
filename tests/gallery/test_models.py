import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from rbk_cli.gallery.models import exponential_kernel, gp_kernel, laplacian, scale_free, with_decay


@pytest.mark.parametrize("side", [2, 3, 17])
def test_laplacian_is_the_kronecker_sum(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    A = laplacian(side**2)
    assert np.array_equal(A.toarray(), sparse.kronsum(line, line).toarray())
    assert A.has_canonical_format
    assert A.indices.dtype == A.indptr.dtype == np.int32


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("n", [2, 3, 11, 500])
def test_scale_free_graph_is_simple_and_connected(n, directed):
    A = scale_free(n, np.random.default_rng(n), directed=directed)
    assert A.has_canonical_format
    assert A.indices.dtype == np.int32
    assert set(A.data) == {1.0}
    assert not A.diagonal().any()
    assert connected_components(A, directed=False)[0] == 1
    assert ((A != A.T).nnz == 0) != directed


def test_degrees_follow_the_law_of_preferential_attachment():
    n, m = 50_000, 10
    degrees = scale_free(n, np.random.default_rng(0)).sum(axis=1)
    assert 0.99 * m * n < degrees.sum() / 2 < m * n
    for k in (20, 40, 80):
        assert np.mean(degrees >= k) == pytest.approx(m * (m + 1) / (k * (k + 1)), rel=0.1)


def test_directed_graph_has_cycles():
    A = scale_free(500, np.random.default_rng(0), directed=True)
    assert connected_components(A, connection="strong")[0] < 25


def test_gp_kernel_is_the_squared_exponential_with_a_nugget():
    K = gp_kernel(101, np.random.default_rng(3))
    points = np.random.default_rng(3).random((2, 101)).T
    expected = np.exp(-(cdist(points, points) ** 2) / (2 * 0.2**2)) + 0.01 * np.eye(101)
    np.testing.assert_allclose(K, expected, atol=1e-14)
    assert np.array_equal(K, K.T)


@pytest.mark.parametrize(
    ("name", "eigenvalues"),
    [
        ("decay-geometric", [1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32]),
        ("decay-quadratic", [1, 1 / 4, 1 / 9, 1 / 16, 1 / 25]),
        ("decay-harmonic", [1, 1 / 2, 1 / 3, 1 / 4, 1 / 5]),
        ("decay-uniform", [1, 0.8, 0.6, 0.4, 0.2]),
    ],
)
def test_a_matrix_has_the_chosen_decay(name, eigenvalues):
    A = with_decay(name, 5, np.random.default_rng(0))
    assert np.array_equal(A, A.T)
    assert np.count_nonzero(abs(A) > 1e-6) > 15
    np.testing.assert_allclose(np.linalg.eigvalsh(A)[::-1], eigenvalues, atol=1e-15)


def test_the_exponential_kernel_is_definite_and_decays_slowly():
    K = exponential_kernel(1000, np.random.default_rng(0))
    eigenvalues = np.linalg.eigvalsh(K)[::-1]
    assert np.array_equal(K, K.T)
    assert eigenvalues[-1] > 0
    assert np.log2(eigenvalues[50] / eigenvalues[100]) == pytest.approx(1.5, abs=0.2)
