"""--transpose, against SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse
from scipy.linalg import expm

from rbk_cli.gallery.build import build_problem
from rbk_cli.gallery.registry import find_problem

A = np.array([[0.5, 2, 0], [0, -1, 1j], [0.25, 0, 0]])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rbk_cli.files.readers.npy.MAPPED_FROM_BYTES", 0)
    np.save("a.npy", A)
    io.mmwrite("a.mtx", sparse.coo_array(A))


@pytest.mark.parametrize("name", ["a.npy", "a.mtx"])
def test_apply_does_not_conjugate(rbk, name):
    assert rbk("apply", name, "--transpose", "--function", "exp", "-o", "x.npy").exit_code == 0
    assert np.load("x.npy") == pytest.approx(expm(A.T).sum(axis=1))


def test_gram_has_no_use_for_it(rbk):
    result = rbk("apply", "a.npy", "--transpose", "--operator", "gram", "--function", "exp")
    assert result.exit_code == 2 and "--transpose" in result.stderr


def test_a_problem_file():
    Path("p.toml").write_text('matrix = "a.mtx"\nfunction = "exp"\ntranspose = true\n')
    assert build_problem(find_problem("p.toml"), 0).A.toarray().tolist() == A.T.tolist()


def test_run_does_not_take_it_for_the_same_problem(rbk):
    command = ["run", "--problem", "a.mtx", "--function", "exp", "--reps", "1", "--ell", "1"]
    assert rbk(*command, "--out", "plain").exit_code == 0
    assert rbk(*command, "--out", "transposed", "--transpose").exit_code == 0
    settings = {"seed": 0, "function": "exp"}
    marks = [find_problem("a.mtx", transpose=flag, **settings).fingerprint for flag in (None, True)]
    manifests = [Path(out, "manifest.json").read_text() for out in ("plain", "transposed")]
    assert marks[0] in manifests[0] and marks[1] in manifests[1] and marks[0] != marks[1]
