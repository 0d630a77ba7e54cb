"""The six methods: two recurrences times three block strategies.

A strategy is a way to view a block of ℓ vectors as independent *chains*, each an ordinary block
recurrence under the Euclidean inner product. The view fixes the paper's block product and its
scaling function at once, so the two cannot disagree:

================  ======  ========================  ==============
strategy          chains  a block of one chain      prd(X, Y)
================  ======  ========================  ==============
classical         1       ℓ vectors of length n     XᴴY
global            1       1 vector of length ℓn     trace(XᴴY)·I
loop-interchange  ℓ       1 vector of length n      diag(XᴴY)
================  ======  ========================  ==============
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbk_cli.errors import InputError, unknown_name

STRATEGIES: dict[str, Callable[[np.ndarray], list[np.ndarray]]] = {
    "classical": lambda block: [block],
    "global": lambda block: [block.reshape(1, -1)],
    "loop-interchange": lambda block: list(block[:, np.newaxis]),
}


@dataclass(frozen=True)
class Method:
    name: str
    lanczos: bool
    strategy: str


METHODS = {
    method.name: method
    for method in (
        Method("rcba", lanczos=False, strategy="classical"),  # Algorithm 1
        Method("rgba", lanczos=False, strategy="global"),  # Algorithm 3
        Method("rlba", lanczos=False, strategy="loop-interchange"),
        Method("rcbl", lanczos=True, strategy="classical"),  # Algorithm 2
        Method("rgbl", lanczos=True, strategy="global"),
        Method("rlbl", lanczos=True, strategy="loop-interchange"),
    )
}


def method_of(strategy: str, lanczos: bool) -> Method:
    return next(m for m in METHODS.values() if (m.strategy, m.lanczos) == (strategy, lanczos))


def find_method(name: str, hermitian: bool = True) -> Method:
    """The method called ``name``, if it suits the matrix."""
    if not isinstance(name, str) or name not in METHODS:
        raise unknown_name("method", name, METHODS)
    method = METHODS[name]
    if method.lanczos and not hermitian:
        raise InputError(
            f"{name} is a Lanczos method, but the matrix is not symmetric (Hermitian). "
            f"Use its Arnoldi twin, {method_of(method.strategy, lanczos=False).name}."
        )
    return method


def methods_for(hermitian: bool) -> list[str]:
    """The three methods that suit the matrix.

    >>> methods_for(hermitian=True)
    ['rcbl', 'rgbl', 'rlbl']
    """
    return [name for name, method in METHODS.items() if method.lanczos == hermitian]
