import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.toml import read_toml

TEXT = "title = \"Zoë's # 1\" # it's a note\nell = [1, 2]\n[b]\npath = 'C:\\x'\n"
TABLE = {"title": "Zoë's # 1", "ell": [1, 2], "b": {"path": "C:\\x"}}


def test_however_saved(save, saved):
    assert read_toml(save("c.toml", saved(TEXT))) == TABLE


def test_western_european_text(save):
    assert read_toml(save("c.toml", TEXT.encode("cp1252"))) == TABLE


@pytest.mark.parametrize(
    "line",
    [
        "problem = “shaw”",
        "problem\u00a0= 1",
        "ell = 1..20",
        'matrix = "C:\\Users\\a.mtx"',
        "t = 0,5",
        "undirected = True",
        "reps: 3",
        "n = 2",
    ],
)
def test_a_mistake_is_refused_with_its_line(save, line):
    with pytest.raises(InputError, match=r"c\.toml: .*line 2"):
        read_toml(save("c.toml", f"n = 1\n{line}\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [("#" * 2 * 10**6, "past the limit of 1 MB"), ("a = " + "[" * 5000, "not valid TOML")],
    ids=["long", "deep"],
)
def test_limits(save, text, message):
    with pytest.raises(InputError, match=message):
        read_toml(save("c.toml", text))
