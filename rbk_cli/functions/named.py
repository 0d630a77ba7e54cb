"""The functions that have a name. A new one needs a row here, and one in ``gallery/reference``."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.functions import schur
from rbk_cli.functions.callables import MatrixCallable, matrix_function
from rbk_cli.functions.exponential import cos_or_sin_action, phi, phi_action
from rbk_cli.functions.function import ArrayMap, Function
from rbk_cli.functions.refined import inverse_action, sqrt_action

FunctionLike = str | Function | MatrixCallable

_HIGHEST_PHI = 30  # exponential integrators use orders up to about 5
_LARGEST_POWER = 1000  # beyond it, |z|^α overflows or underflows for nearly every z


def _sqrt(z: np.ndarray) -> np.ndarray:
    return np.emath.sqrt(z + 0.0)  # adding zero turns −0j into +0j, the principal side


def _from_cut(z: np.ndarray) -> np.ndarray:
    """Real arithmetic keeps a negative z exactly on the cut, so only complex z is in doubt."""
    return np.where((z.real < 0) & np.iscomplexobj(z), np.abs(z.imag), np.inf)


def _principal(name: str, scalar: ArrayMap, triangular: ArrayMap, effort: float) -> Function:
    """A function with a cut along the negative real axis."""
    action = partial(schur.principal_action, triangular)
    return Function(
        name,
        scalar,
        action,
        triangular,
        singular=True,
        jump=_from_cut,
        branch_cut=True,
        effort=effort,
    )


def _phi(order: int) -> Function:
    name, scalar = (f"phi{order}", partial(phi, order)) if order else ("exp", np.exp)
    return Function(name, scalar, partial(phi_action, order), phi_terms=((1, 1),), phi_order=order)


def _power(alpha: float) -> Function:
    name = "pow:" + repr(alpha + 0.0).removesuffix(".0")
    if not alpha.is_integer():
        triangular = partial(schur.triangular_power, alpha)
        f = _principal(name, lambda z: np.emath.power(z + 0.0, alpha), triangular, 30)
        return replace(f, steep=abs(alpha) > 1)
    return Function(
        name,
        lambda z: z**alpha,
        lambda M, C: np.linalg.matrix_power(M, int(alpha)) @ C,
        singular=alpha < 0,
        inverse_power=max(0, -int(alpha)),
        steep=abs(alpha) > 1,
    )


_FUNCTIONS = {
    f.name: f
    for f in (
        _phi(0),
        _phi(1),
        replace(_principal("sqrt", _sqrt, schur.triangular_sqrt, 6), refined=sqrt_action),
        _principal("invsqrt", lambda z: 1 / _sqrt(z), schur.triangular_inverse_sqrt, 6),
        Function(
            "inv",
            lambda z: 1 / z,
            np.linalg.solve,
            refined=inverse_action,
            singular=True,
            inverse_power=1,
        ),
        _principal("log", lambda z: np.emath.log(z + 0.0), schur.triangular_log, 25),
        Function(
            "cos",
            np.cos,
            partial(cos_or_sin_action, 0),
            phi_terms=((0.5, 1j), (0.5, -1j)),
            effort=6,
        ),
        Function(
            "sin",
            np.sin,
            partial(cos_or_sin_action, 1),
            phi_terms=((-0.5j, 1j), (0.5j, -1j)),
            effort=6,
        ),
        Function(
            "sign",
            lambda z: np.sign(z.real),
            lambda M, C: schur.signm(M) @ C,
            schur.signm,
            singular=True,
            jump=lambda z: abs(z.real),
            effort=6,
        ),
    )
}
FUNCTION_NAMES = (*_FUNCTIONS, "phi2", "pow:0.3")  # the last two stand for any order and power


def find_function(f: FunctionLike) -> Function:
    """The function with this name, in any case; or a user's own.

    >>> find_function("POW:-1/4").name
    'pow:-0.25'
    """
    if isinstance(f, Function):
        return f
    if callable(f):
        return matrix_function(f)
    if not isinstance(f, str):
        raise TypeError(f"f must be a function's name or a callable, not {type(f).__name__}.")
    name = f.strip().lower()
    if name in _FUNCTIONS:
        return _FUNCTIONS[name]
    if name.partition(":")[0].strip() == "pow":
        return _power(_exponent(name.partition(":")[2]))
    if found := re.fullmatch("phi([0-9]{1,9})", name):
        if (order := int(found[1])) > _HIGHEST_PHI:
            raise InputError(f"the order of phi may be at most {_HIGHEST_PHI}, not {order}.")
        return _phi(order)
    if re.fullmatch("s?log[-_ ]?det", name):
        raise InputError(
            "the log-determinant is the trace of the logarithm. "
            'Use `rbk trace FILE --function log`, or funm_trace("log", A).'
        )
    raise unknown_name("function", f, FUNCTION_NAMES)


def _exponent(text: str) -> float:
    top, slash, bottom = text.replace("−", "-").partition("/")
    alpha = math.nan
    with suppress(ValueError, ZeroDivisionError, OverflowError):
        alpha = float(Fraction(int(top), int(bottom))) if slash else float(top)
    if not abs(alpha) <= _LARGEST_POWER:
        raise InputError(
            f"pow needs a real exponent within ±{_LARGEST_POWER}, as in pow:-0.3 or pow:1/3, "
            f"not {text!r}."
        )
    return alpha
