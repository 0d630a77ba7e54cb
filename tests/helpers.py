"""Inputs and checks that several test files share."""

import warnings

import numpy as np

from rbk_cli import ConvergenceWarning, funm_multiply


def random_array(shape, dtype=float, seed=0):
    """Entries that are large enough to be other than zero in an integer type too."""
    real, imaginary = 3 * np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


def assert_right_or_says_so(f, A, b, exact, tol=1e-10, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = funm_multiply(f, A, b, tol=tol, **options)
    errors = np.linalg.norm(result.x - exact, axis=-1) / np.linalg.norm(exact, axis=-1)
    assert not result.converged or errors.max() <= 100 * tol
