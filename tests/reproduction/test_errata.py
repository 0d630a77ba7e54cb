"""The errata that take a computation to see, in plain NumPy and with the report's numbers."""

import numpy as np
import pytest
from scipy.linalg import expm, norm, qr, solve_triangular

from rbk_cli.gallery.integral import baart, shaw


def test_the_bound_of_section_2_1_holds_for_a_times_omega_and_not_for_omega():
    A, k, p = shaw(1024).matrix(), 10, 5
    ell, sigma = k + p, np.sort(abs(np.linalg.eigvalsh(A)))[::-1]
    bound = (1 + 8 * (ell * p * np.log(p)) ** 0.5) * sigma[k] + 3 * ell**0.5 * norm(sigma[k:])
    Omega = np.random.default_rng(0).standard_normal((len(A), ell))
    printed, mended = (A - Q @ (Q.T @ A) for Q in (np.linalg.qr(X)[0] for X in (Omega, A @ Omega)))
    assert bound == pytest.approx(1e-3, rel=0.1)
    assert norm(printed, 2) == pytest.approx(3, rel=0.05)
    assert norm(mended) < bound


def test_xi_must_carry_the_sign_that_qr_gives_it():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((6, 6)), np.ones(6)
    V, R = qr(np.c_[b, rng.standard_normal((6, 5))])  # one block fills the space: no other error
    x = V @ expm(V.T @ A @ V)[:, 0]
    np.testing.assert_allclose(x * norm(b), -expm(A) @ b)
    np.testing.assert_allclose(x * R[0, 0], expm(A) @ b)


def test_algorithm_4s_w_times_r_inverse_is_not_orthonormal_on_baart():
    M, ell = baart(256).matrix(), 15
    V = np.linalg.qr(np.c_[np.ones(256), np.random.default_rng(0).standard_normal((256, 14))])[0]
    W = M @ V - V @ (V.T @ M @ V)
    Q, R = np.linalg.qr(W)
    literal = solve_triangular(R, W.T, trans="T").T
    assert norm(literal.T @ literal - np.eye(ell), 2) > 1e-3
    assert norm(Q.T @ Q - np.eye(ell), 2) < 1e-14
