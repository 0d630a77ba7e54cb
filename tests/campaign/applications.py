"""Matrices from applications, in the folder that RBK_TEST_DATA names. Most are badly scaled."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from campaign.problem import Problem, log_uniform, pick, some_columns, some_times
from campaign.references import LONG, by_taylor_steps, cast, cosine

FILES = sorted(Path(os.environ.get("RBK_TEST_DATA", "no folder")).glob("matrices/*.mtx"))


@cache
def _load(path):
    """A, and about the spectral radius of |A|."""
    A = sp.csr_array(scipy.io.mmread(path, spmatrix=False))
    A, x, radius = A.astype(np.result_type(A.dtype, float)), np.ones(A.shape[0]), 1.0
    for _ in range(60):
        x = abs(A) @ x
        radius, x = radius * x.max() ** (1 / 60), x / x.max()
    return A, radius


def application(rng):
    path, name = pick(rng, *FILES), pick(rng, "exp", "exp", "exp", "cos", "inv")
    A, radius = _load(path)
    b = some_columns(rng, A.shape[0])
    if name == "inv" and path.stem != "gent113":  # which is singular
        return Problem(f"inv of {path.stem}", "inv", A, b, [1.0], _refined(A, b))
    exact, name = by_taylor_steps(A, b, radius), "exp" if np.iscomplexobj(A) else name
    name, exact = ("cos", cosine(exact)) if name == "cos" else ("exp", exact)
    times = some_times(rng, pick(rng, 1, -1) * log_uniform(rng, 0.1, 40) / radius)
    return Problem(f"{name} of {path.stem}", name, A, b, times, exact)


def _refined(A, b):
    def exact(t, real):
        lu, x = splu(sp.csc_array(A)), np.zeros_like(cast(b, real))
        for _ in range(6 if real is LONG else 2):
            x = x + lu.solve((b - cast(A, real) @ x).astype(A.dtype))
        return x

    return exact
