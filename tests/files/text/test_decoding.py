import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbk_cli.errors import InputError
from rbk_cli.files.matrix import read_matrix
from rbk_cli.files.rhs import read_rhs
from rbk_cli.files.text.decoding import decode

GRAPHS = {
    "g.csv": "source;target\r\n{0};{1}\r\n",
    "g.txt": "{0} {1}\n",
    "a.csv": ",{1},{0}\n{0},1,0\n{1},0,0\n",
    "g.net": '*Vertices 2\n1 "{0}"\n2 "{1}"\n*Arcs\n1 2\n',
    "g.gml": 'graph [ directed 1 node [ id 1 label "{0}" ] node [ id 2 label "{1}" ] '
    "edge [ source 1 target 2 ] ]",
}


@pytest.mark.parametrize("name", GRAPHS)
def test_western_labels(save, edges, name):
    path = save(name, GRAPHS[name].format("Zoë", "Œuvre’s").encode("cp1252"))
    assert edges(path) == {("Zoë", "Œuvre’s"): 1}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1251", ("Москва", "Тверь")), ("shift-jis", ("表", "東京")), ("mac-roman", ("Zoë", "Åsa"))],
)
def test_a_named_code_page(save, edges, name, encoding, labels):
    path = save(name, GRAPHS[name].format(*labels).encode(encoding))
    assert edges(path, encoding=encoding) == {labels: 1}


def test_a_byte_order_mark_outranks_the_named_encoding(save, edges):
    for marked in ("utf-8-sig", "utf-16"):
        assert edges(save("g.txt", "Zoë b\n".encode(marked)), encoding="cp1251") == {
            ("Zoë", "b"): 1
        }


@given(
    st.text("ab1 ,;éë×µ€’ŒМ東−😀", max_size=12),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
)
def test_short_unicode_is_never_garbled(text, encoding):
    assert decode(f"a,{text}\n".encode(encoding)) == f"a,{text}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("padding", range(4))
def test_the_first_accent_may_come_late(save, edges, monkeypatch, encoding, padding):
    monkeypatch.setattr("rbk_cli.files.source._SAMPLE_BYTES", 16)
    text = "a b\n" * 11 + " " * padding + "éé€ b\n"
    assert set(edges(save("g.txt", text.encode(encoding)))) == {("a", "b"), ("éé€", "b")}


def test_labels_of_a_right_hand_side(save):
    path = save("b.csv", "node;b\nZoë;2\nb;1\n".encode("cp1252"))
    assert read_rhs(path, 2, ["b", "Zoë"]).tolist() == [1, 2]
    assert read_rhs(path, 2, ["b", "Zoл"], encoding="cp1251").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("encoding", "message"),
    [
        (None, "not text.*--encoding"),
        ("ascii", "not text in ascii"),
        ("utf-16", "not text in utf-16"),
        ("klingon", "unknown encoding"),
        ("hex", "unknown encoding"),
    ],
)
def test_faults_name_the_cause(save, encoding, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save("g.txt", b"a b\nc \x81\n"), encoding=encoding)
