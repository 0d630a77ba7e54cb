"""A compiler that is off, broken or has a damaged cache."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from rbk_cli.kernels.jit import compile_kernel, target

EVERY_KERNEL = """
import numpy as np, scipy.sparse as sp
from rbk_cli.kernels.checks import is_hermitian
from rbk_cli.kernels.operator import as_operator
for ell in (1, 3):
    assert (as_operator(np.ones((2000, 2000))).apply(np.ones((ell, 2000))) == 2000).all()
    S = 2 * sp.eye_array(10**6, format="csr")
    assert (as_operator(S).apply(np.ones((ell, 10**6))) == 2).all()
assert is_hermitian(S)
"""


@pytest.mark.parametrize(
    ("damage", "disabled", "cause"),
    [
        ("", "1", "NUMBA_DISABLE_JIT"),
        ("import sys; sys.modules['numba'] = None", "0", "numba"),
        ("from rbk_cli.kernels import tiles; del tiles._Emitter.load", "0", "load"),
    ],
    ids=["turned off", "not importable", "changed internals"],
)
def test_numpy_takes_over_and_that_is_said_once(damage, disabled, cause, tmp_path):
    settings = {"NUMBA_DISABLE_JIT": disabled, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-W", "error", "-c", damage + EVERY_KERNEL]
    ended = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    (line,) = ended.stderr.splitlines()
    assert "NumPy and SciPy" in line and cause in line


def test_a_damaged_cache_is_compiled_afresh_and_mended(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def loaded_from_cache():
        def total(x, first, last):
            x[0] = first + last

        kernel, x = compile_kernel(total, (), target(float, 1)), np.zeros(1)
        kernel(x, 2, 3)
        assert x[0] == 5
        return bool(kernel.stats.cache_hits)

    loaded_from_cache()
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    index.write_bytes(b"")
    assert not loaded_from_cache()
    code.write_bytes(code.read_bytes()[:100])
    assert not loaded_from_cache()
    assert loaded_from_cache()
    index.unlink()
    index.mkdir()  # neither readable nor replaceable, even by root
    assert not loaded_from_cache()
