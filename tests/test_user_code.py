import pickle
import sys

import numpy as np
import pytest

from rbk_cli.errors import InputError
from rbk_cli.user_code import fresh_files, load_code

SOURCE = "# é\ndef twice(z):\n    return 2 * z\n\nsize = 3\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write_and_load(text, name="twice", encoding="utf-8"):
        (tmp_path / "mine.py").write_bytes(text.encode(encoding))
        return load_code(f"mine.py:{name}", tmp_path)

    return write_and_load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_the_same_however_it_was_saved(load, encoding):
    code = load(SOURCE.replace("\n", "\r\n"), encoding=encoding)
    assert (code(4), str(code), code) == (8, "mine.py:twice", load(SOURCE))


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (SOURCE, "twise", "Did you mean 'twice'"),
        (SOURCE, "", "as in mine.py:twice"),
        (SOURCE, "size", "must be a function, but its type is int"),
        ("", "twice", "defines no function twice"),
        ("x = 1\ndef twice(:\n", "twice", "mine.py, line 2: SyntaxError"),
        ("\n\nimport absent_module\n", "twice", "mine.py, line 3: ModuleNotFoundError"),
        ("import sys\nsys.exit(3)\n", "twice", "mine.py, line 2: SystemExit"),
    ],
)
def test_a_bad_file_is_explained(load, text, name, message):
    with pytest.raises(InputError, match=message):
        load(text, name)


def test_an_error_in_a_library_is_shown_at_the_users_line(load):
    code = load("import numpy as np\ndef inner(z):\n    np.linalg.inv(z)\ntwice = inner")
    with pytest.raises(InputError, match=r"^mine.py, line 3, in inner: LinAlgError: Singular"):
        code(np.zeros((2, 2)))


def test_a_module_beside_the_file_is_read_afresh_and_then_forgotten(load, tmp_path):
    for k in (2, 3):
        (tmp_path / "my_factor.py").write_text(f"K = {k}")
        with fresh_files():
            assert load("from my_factor import K\ndef twice(z):\n    return K * z\n")(1) == k
        assert "my_factor" not in sys.modules


def test_a_stray_file_does_not_replace_a_library(load, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    assert load("import numpy\ndef twice(z):\n    return numpy")(0) is np


def test_code_travels_without_its_file(load, tmp_path):
    sent = pickle.dumps(load(SOURCE))
    (tmp_path / "mine.py").unlink()
    assert pickle.loads(sent)(4) == 8
