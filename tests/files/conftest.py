import codecs

import pytest
from scipy import sparse

from rbk_cli.files.matrix import read_matrix

SAVINGS = {
    "plain": str.encode,
    "bom-crlf": lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
    "bare-cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "no-last-line-end": lambda text: text.rstrip("\n").encode(),
    "blank-lines": lambda text: text.replace("\n", " \n\n").encode(),
    "dos-end-mark": lambda text: text.encode() + b"\x1a",
}


@pytest.fixture(params=SAVINGS)
def saved(request):
    """Each way in which an editor or a system turns text into bytes."""
    return SAVINGS[request.param]


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def rows():
    """The matrix in a file, as lists."""

    def read(path, **options):
        A = read_matrix(path, **options).A
        return (A.toarray() if sparse.issparse(A) else A).tolist()

    return read


@pytest.fixture
def edges():
    """The graph in a file, as {(source label, target label): weight}."""

    def read(path, **options):
        content = read_matrix(path, **options)
        entries = sparse.dok_array(content.A).items()
        return {(content.labels[i], content.labels[j]): weight for (i, j), weight in entries}

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a short file span many blocks."""
    monkeypatch.setattr("rbk_cli.files.source.BLOCK_CHARACTERS", 64)


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr("rbk_cli.memory.available_bytes", lambda: 10**6)
