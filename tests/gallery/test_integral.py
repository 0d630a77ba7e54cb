import tracemalloc

import numpy as np
import pytest

from rbk_cli.errors import InputError
from rbk_cli.gallery import equation as equation_module
from rbk_cli.gallery import integral
from rbk_cli.gallery.generators import EQUATIONS


def gap(ours, theirs):
    return np.abs(ours - theirs.reshape(ours.shape)).max() / np.abs(theirs).max()


@pytest.mark.parametrize("n", [32, 64])
@pytest.mark.parametrize("name", EQUATIONS)
def test_equations_match_regularization_tools(outside_data, name, n):
    toolbox, equation = np.load(outside_data / "hansen" / f"{name}.npz"), getattr(integral, name)(n)
    assert gap(equation.matrix(), toolbox[f"A{n}"]) < 1e-13
    assert gap(equation.data(), toolbox[f"b{n}"]) < 1e-13
    assert gap(equation.x, toolbox[f"x{n}"]) < 1e-13


@pytest.mark.parametrize("name", ["baart", "phillips", "shaw"])
def test_large_equations_match_regularization_tools(outside_data, name):
    toolbox = np.load(outside_data / "hansen" / f"{name}.npz")
    equation, v = getattr(integral, name)(1000), np.cos(np.arange(1, 1001))
    M, values = equation.matrix(), toolbox["sv1000"].ravel()
    for ours, key in [(M @ v, "Av1000"), (equation.transposed_product(v), "ATv1000")]:
        assert np.linalg.norm(ours - toolbox[key].ravel()) < 1e-13 * values[0] * np.linalg.norm(v)
    assert gap(np.linalg.svd(M, compute_uv=False)[: len(values)], values) < 2e-12
    assert gap(equation.data(), toolbox["b1000"]) < 2e-13
    assert gap(equation.x, toolbox["x1000"]) < 2e-13


@pytest.mark.parametrize("name", ["baart", "phillips", "deriv2", "foxgood", "wing"])
def test_discretization_error_falls_like_h_squared(name, distance):
    coarse, fine = (getattr(integral, name)(n) for n in (48, 192))
    errors = [distance(each.matrix() @ each.x, each.data()) for each in (coarse, fine)]
    assert errors[1] < errors[0] / 12 + 1e-14


@pytest.mark.parametrize("name", EQUATIONS)
@pytest.mark.parametrize("n", [4, 36, 300])
def test_symmetry_is_exact_and_as_declared(name, n):
    M = getattr(integral, name)(n).matrix()
    assert M.flags.c_contiguous
    assert np.array_equal(M, M.T) == EQUATIONS[name].hermitian


@pytest.mark.parametrize("name", EQUATIONS)
@pytest.mark.parametrize("n", [4, 300])
def test_products_formed_by_panels_equal_those_of_the_whole(name, n, monkeypatch, distance):
    monkeypatch.setattr(equation_module, "PANEL_ROWS", 41)
    monkeypatch.setattr(equation_module, "TILE_ROWS", 23)
    equation = getattr(integral, name)(n)
    M, v = equation.rows(slice(0, n)), np.arange(1.0, n + 1)
    A = equation.normal_matrix()
    assert A.flags.c_contiguous
    assert np.array_equal(A, A.T)
    assert distance(A, M.T @ M) < 2e-15
    assert np.array_equal(equation.matrix(), M)
    assert distance(equation.transposed_product(v), M.T @ v) < 2e-15


def test_normal_matrix_never_holds_a_second_matrix(monkeypatch):
    monkeypatch.setattr(equation_module, "PANEL_ROWS", 64)
    monkeypatch.setattr(equation_module, "TILE_ROWS", 64)
    tracemalloc.start()
    A = integral.shaw(1024).normal_matrix()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * A.nbytes


@pytest.mark.parametrize(
    ("name", "n", "message"),
    [
        ("phillips", 30, "multiple of 4, not 30. Try 28 or 32"),
        ("phillips", 2, "Try 4"),
        ("baart", 7, "Try 6 or 8"),
        ("shaw", 7, "Try 6 or 8"),
        ("heat", 7, "Try 6 or 8"),
        ("wing", 0, "whole number"),
        ("gravity", 8.5, "whole number"),
    ],
)
def test_sizes_that_an_equation_does_not_allow(name, n, message):
    with pytest.raises(InputError, match=message):
        EQUATIONS[name].sizes.require(n, name)
