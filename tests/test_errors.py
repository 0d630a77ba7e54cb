import pytest

from rbk_cli.errors import unknown_name
from rbk_cli.paper.methods import METHODS


@pytest.mark.parametrize(
    "names", [list(METHODS), ["exp", "sin", "sinh", "sign", "inv", "cos", "cosh", "sqrt"]]
)
def test_swapped_letters_suggest_the_name_that_has_them(names):
    for name in names:
        for k in range(len(name) - 1):
            typed = name[:k] + name[k + 1] + name[k] + name[k + 2 :]
            assert f"Did you mean {name!r}?" in str(unknown_name("name", typed, names))


def test_a_name_with_capitals_is_suggested():
    assert "Did you mean 'RCBL'?" in str(unknown_name("function", "RBCL", ["RCBL", "other"]))
