import bz2
import gzip
import io
import lzma
import os
import pickle
import struct
import tarfile
import tempfile
import threading
import zipfile

import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix

MARKET = b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n"
EXPECTED = [[0, 3], [0, 0]]


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mtx.gz", gzip.compress(MARKET)),
        ("A.MTX.BZ2", bz2.compress(MARKET)),
        ("a.xz", lzma.compress(MARKET)),
        ("unpacked-by-the-browser.mtx.gz", MARKET),
        ("a.tar.gz", tarred({"a/a_b.mtx": b"x", "a/._a.mtx": b"x", "a/a.mtx": MARKET})),
        ("k.tar.gz", tarred({"k/meta.k": b"x", "k/out.k": b"% asym posweighted\n1 2 3\n"})),
        ("a.zip", zipped({"readme.html": b"x", "a.mtx": MARKET})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_packed_files(save, rows, tmp_path, monkeypatch, name, content):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = save(name, content)
    assert rows(path) == EXPECTED
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("pack", [tarred, zipped])
def test_choice_in_an_archive(save, rows, pack):
    path = save("both", pack({"d/K.mtx": b"x", "d/M.mtx": MARKET}))
    with pytest.raises(InputError, match=r"d/K.mtx, d/M.mtx.*:NAME"):
        read_matrix(path)
    assert rows(f"{path}:M.mtx") == EXPECTED


def test_a_pipe(tmp_path, rows):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[MARKET], daemon=True)
    writer.start()
    assert rows(tmp_path / "pipe") == EXPECTED
    writer.join()


def test_a_huge_packed_file_is_refused_from_its_start(save):
    packed = gzip.compress(b"1 2\n" * 2_500_000) * 1000  # 10 GB
    with pytest.raises(InputError, match=r"unpacks to about [\d.]+ GB or more, past the limit"):
        read_matrix(save("g.txt.gz", packed))


@pytest.mark.parametrize("pack", [tarred, zipped])
def test_archives_have_the_same_limit(save, monkeypatch, pack):
    monkeypatch.setattr("rbk_cli.files.unpack.FREE_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match=r"past the limit.*unpack it first"):
        read_matrix(save("g", pack({"g.txt": b"1 2\n" * 10**5})))


@pytest.mark.parametrize(("name", "size"), [("g.txt", 5 * 10**9), ("g.gml", 3 * 10**8)])
def test_size_limits(save, name, size):
    path = save(name, "#\n" * 10**6)
    os.truncate(path, size)
    with pytest.raises(InputError, match="past the limit"):
        read_matrix(path)


def test_line_limit(save):
    with pytest.raises(InputError, match="a line is past the limit"):
        read_matrix(save("g.txt", "1" * 18 * 10**6))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", b"", "empty"),
        ("a.mtx.gz", gzip.compress(MARKET)[:-12], "cut short"),
        ("a.zip", zipped({"a.mtx": MARKET})[:-30], "cut short"),
        ("a.xlsx", zipped({"[Content_Types].xml": b""}), "not a valid workbook"),
        ("a.rua", b"title\n1 1 1\n", "Harwell-Boeing.*Matrix Market"),
        ("a.npy", pickle.dumps([[1.0]]), "pickles"),
        ("a.mat", b"# Created by Octave 7\n", "save -v7"),
        ("a.mtx", b"<!DOCTYPE html>\n", "download"),
        ("a.json", b"[[1, 2], [3, 4]]", "JSON"),
        ("a.dat", struct.pack(">4i", 1211216, 2, 2, 0), "PETSc"),
        ("a64.dat", struct.pack(">4q", 1211216, 2, 2, 0), "PETSc"),
        ("a.rds", gzip.compress(b"X\n" + struct.pack(">2i", 3, 0x40301)), "R's data.*writeMM"),
        ("a", gzip.compress(b"RDX3\nX\n\0\0"), "R's data"),
        ("a.bin", b"\1\2\3\0\0", "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_say_what_to_do(save, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_matrix(save(name, content))


def test_bad_names(tmp_path, save):
    with pytest.raises(InputError, match="No such file"):
        read_matrix(tmp_path / "absent.mtx")
    with pytest.raises(InputError, match="directory"):
        read_matrix(tmp_path)
    with pytest.raises(InputError, match="leave out ':A'"):
        read_matrix(f"{save('a.mtx', MARKET)}:A")
    with pytest.raises(InputError, match="Did you mean 'edges'"):
        read_matrix(tmp_path / "a.mtx", format="edgelist")
