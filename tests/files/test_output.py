import csv

import numpy as np
import pytest
import scipy.io

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import IntegerLabels
from rbk_cli.files.output import Solution, check_fit, write_solution
from rbk_cli.files.rhs import read_rhs

LABELS = ["=1+1", "<b>", "#1", 'a,"b"', "Zoë; x", "007"]


def values(shape, dtype=float):
    real, imag = np.random.default_rng(0).standard_normal((2, *shape))
    return real + 1j * imag if dtype is complex else real


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".mtx", ".MAT"])
@pytest.mark.parametrize("shape", [(6,), (6, 2), (6, 6)])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("labels", [None, LABELS, IntegerLabels(np.arange(6) * 10)])
def test_a_result_reads_back_exactly(tmp_path, suffix, shape, dtype, labels):
    x, path = values(shape, dtype), tmp_path / f"x{suffix}"
    write_solution(path, Solution(x, [1.0], labels))
    assert (read_rhs(path, 6, labels) == x).all()


def test_several_times_and_right_hand_sides(tmp_path):
    x = values((2, 6, 3), complex)
    for suffix in ("csv", "npy", "mtx", "mat"):
        write_solution(tmp_path / f"x.{suffix}", Solution(x, [0.5, -5j], LABELS))
    table = np.hstack([x[0], x[1]])
    mat = scipy.io.loadmat(tmp_path / "x.mat", simplify_cells=True)
    assert (np.load(tmp_path / "x.npy") == x).all()
    assert (scipy.io.mmread(tmp_path / "x.mtx", spmatrix=False) == table).all()
    assert (mat["x"] == table).all()
    assert (mat["t"].tolist(), mat["labels"].tolist()) == ([0.5, -5j], LABELS)
    with (tmp_path / "x.csv").open(encoding="utf-8") as file:
        records = list(csv.DictReader(file))
    assert [record["node"] for record in records] == ["'=1+1", *LABELS[1:]]
    assert [float(record["x2(t=-5j)_imag"]) for record in records] == x[1, :, 1].imag.tolist()
    assert [float(record["x3(t=0.5)_real"]) for record in records] == x[0, :, 2].real.tolist()


def test_what_a_format_cannot_hold(tmp_path):
    assert "labels" in check_fit(tmp_path / "x.npy", 10, labelled=True)[0]
    assert check_fit(tmp_path / "x.csv", 10**9, labelled=True) == []
    with pytest.raises(InputError, match="too large for MAT"):
        check_fit(tmp_path / "x.mat", 10**9, labelled=False)
