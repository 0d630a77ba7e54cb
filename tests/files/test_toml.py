import pytest

from rbk_cli.errors import InputError
from rbk_cli.files.toml import read_toml


def test_however_saved(save, saved):
    text = "title\u00a0= \"Zoë's\u00a0# 1\" # it's a note\nell = [1, 2]\n[b]\npath = 'C:\\x'\n"
    assert read_toml(save("c.toml", saved(text))) == {
        "title": "Zoë's\u00a0# 1",
        "ell": [1, 2],
        "b": {"path": "C:\\x"},
    }


def test_long_strings_keep_their_content(save):
    text = 'a = """x "y" # z\n\tw""""  # "note\nb = \'\'\'it\'s # 2\'\'\'\n'
    assert read_toml(save("c.toml", text)) == {"a": 'x "y" # z\n\tw"', "b": "it's # 2"}


def test_a_code_page_matters_only_outside_comments(save):
    assert read_toml(save("c.toml", "n = 1 # é\n".encode("cp1252"))) == {"n": 1}
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_toml(save("c.toml", 'n = 1\ntitle = "é"\n'.encode("cp1252")))


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("problem = “shaw”", "straight quotes"),
        ("problem = shaw", "Put text in quotes"),
        ("ell = 1..20", "Put text in quotes"),
        ('matrix = "C:\\Users\\a.mtx"', "Windows path"),
        ("t = 0,5", "decimal point"),
        ("undirected = True", "lower case"),
        ("reps: 3", "key = value"),
        ("n = 2", "overwrite"),
    ],
)
def test_mistakes_get_the_line_and_a_fix(save, line, hint):
    with pytest.raises(InputError, match=r"c\.toml: .*line 2") as caught:
        read_toml(save("c.toml", f"n = 1\n{line}\n"))
    assert hint in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [("#" * 2 * 10**6, "past the limit of 1 MB"), ("a = " + "[" * 5000, "not valid TOML")],
    ids=["long", "deep"],
)
def test_limits(save, text, message):
    with pytest.raises(InputError, match=message):
        read_toml(save("c.toml", text))
