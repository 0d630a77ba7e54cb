import numpy as np
from scipy.linalg import expm

from rbk_cli.functions.function import Function
from rbk_cli.reproduction.studies import on_whole_h


def test_f_meets_a_matrix_of_the_papers_order_and_gives_the_same_column():
    orders = []

    def action(M, C):
        orders.append(len(M))
        return expm(M)[:, : len(C)] @ C

    H = np.random.default_rng(0).standard_normal((5, 5))
    y = on_whole_h(Function("exp", np.exp, action), 3).action(H, 2 * np.eye(5, 1))
    np.testing.assert_allclose(y, 2 * expm(H)[:, :1], rtol=1e-12)
    assert orders == [15]
