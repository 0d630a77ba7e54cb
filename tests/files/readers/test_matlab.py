import sys

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix
from rbk_cli.files.rhs import read_rhs

A = np.array([[1.0, 2, 0], [0, 4, 0], [5, 0, 0]])


def save_v73(path, variables):
    """Lay the variables out as MATLAB does."""

    def parts(values):
        if np.iscomplexobj(values):
            return np.rec.fromarrays([values.real, values.imag], names="real,imag")
        return values

    def store(parent, name, value):
        kind = b"double"
        if isinstance(value, dict):
            node, kind = parent.create_group(name), b"struct"
            for field, part in value.items():
                store(node, field, part)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], np.uint16)
            node, kind = parent.create_dataset(name, data=codes), b"char"
        elif sparse.issparse(value):
            node, value = parent.create_group(name), sparse.csc_array(value)
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = value.indptr.astype(np.uint64)
            if value.nnz:
                node["ir"], node["data"] = value.indices.astype(np.uint64), parts(value.data)
        else:
            node = parent.create_dataset(name, data=parts(value.T), compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)

    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["5", "7", "7.3"])
def mat(request, tmp_path):
    def write(**variables):
        path = tmp_path / "a.mat"
        if request.param == "7.3":
            save_v73(path, variables)
        else:
            scipy.io.savemat(path, variables, do_compression=request.param == "7")
        return path

    return write


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("scale", [1, 1 - 2j, 0])
def test_dense_and_sparse(mat, rows, form, scale):
    path = mat(A=form(scale * A), b=np.ones((3, 1)), n=np.array([[3.0]]), title="abc")
    assert rows(path) == (scale * A).tolist()


def test_problem_struct(mat, rows):
    b = np.array([[1.0], [2], [3]])
    path = mat(Problem={"A": sparse.csc_array(A), "Zeros": sparse.eye_array(3), "b": b})
    assert rows(path) == A.tolist()
    assert read_rhs(path, 3).tolist() == [1, 2, 3]


def test_several_matrices(mat, rows):
    path = mat(K=A, M=A.T)
    with pytest.raises(InputError, match=r"more than one.*K \(3 × 3\), M \(3 × 3\).*FILE:K"):
        read_matrix(path)
    assert rows(f"{path}:M") == A.T.tolist()
    with pytest.raises(InputError, match=r"no numeric array named 'Q'.*K \(3 × 3\)"):
        read_matrix(f"{path}:Q")


def test_a_scalar_beside_vectors_is_not_the_matrix(mat):
    with pytest.raises(InputError, match="no square matrix"):
        read_matrix(mat(x=np.ones((3, 1)), t=np.array([[1.0]])))


def test_cut_short(mat, save):
    with pytest.raises(InputError, match="cut short"):
        read_matrix(save("b.mat", mat(A=A).read_bytes()[:-20]))


@pytest.mark.parametrize("byte", [0, 7], ids=["type", "size"])
def test_a_damaged_tag_does_not_crash(tmp_path, save, byte):
    scipy.io.savemat(tmp_path / "a.mat", {"A": A})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[-A.nbytes - 8 + byte] = 200
    with pytest.raises(InputError, match="damaged"):
        read_matrix(save("b.mat", content))


def test_past_memory(mat, little_memory):
    with pytest.raises(InputError, match="of memory"):
        read_matrix(mat(A=np.zeros((500, 500))))


def test_version_4_and_ascii(tmp_path, save, rows):
    scipy.io.savemat(tmp_path / "a.mat", {"A": A}, format="4")
    assert rows(tmp_path / "a.mat") == A.tolist()
    assert rows(save("b.mat", "  1.5e+00  2.0e+00\n  3.0e+00  4.0e+00\n")) == [[1.5, 2], [3, 4]]


def test_missing_extra(tmp_path, monkeypatch):
    save_v73(tmp_path / "a.mat", {"A": A})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_matrix(tmp_path / "a.mat")
