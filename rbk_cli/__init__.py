"""f(A)b by randomized block Krylov methods.

The names in ``__all__`` are the public interface; every submodule is internal. They load on first
use, so that ``rbk --help`` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rbk_cli.krylov.api import block_krylov, funm_multiply
    from rbk_cli.krylov.result import ConvergenceWarning, Result

__version__ = "0.1.0"
__all__ = ["ConvergenceWarning", "Result", "block_krylov", "funm_multiply"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("rbk_cli.krylov.api"), name)
    raise AttributeError(f"module 'rbk_cli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
