"""Test problems: matrix generators, data sets, the registry and reference solutions.

>>> shaw(64).matrix().shape
(64, 64)
"""

from rbk_cli.gallery.equation import Equation
from rbk_cli.gallery.integral import baart, deriv2, foxgood, gravity, heat, phillips, shaw, wing
from rbk_cli.gallery.models import gp_kernel, laplacian, scale_free

__all__ = [
    "Equation",
    "baart",
    "deriv2",
    "foxgood",
    "gp_kernel",
    "gravity",
    "heat",
    "laplacian",
    "phillips",
    "scale_free",
    "shaw",
    "wing",
]
