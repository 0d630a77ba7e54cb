"""f(A)b by randomized block Krylov methods.

The names in ``__all__`` are the public interface; every submodule is internal. They load on first
use, so that ``rbk --help`` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbk_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from rbk_cli.files.matrix import read_matrix
    from rbk_cli.functions.callables import scalar_function
    from rbk_cli.solver.api import block_krylov, funm_multiply, prepare
    from rbk_cli.solver.outcome import ConvergenceWarning, Result
    from rbk_cli.spectra.api import funm_diagonal, funm_trace
    from rbk_cli.sweeps.api import load_results, sweep

__all__ = [
    "ConvergenceWarning",
    "Result",
    "block_krylov",
    "funm_diagonal",
    "funm_multiply",
    "funm_trace",
    "load_results",
    "prepare",
    "read_matrix",
    "scalar_function",
    "sweep",
]
_HOMES = {
    "funm_diagonal": "spectra.api",
    "funm_trace": "spectra.api",
    "load_results": "sweeps.api",
    "read_matrix": "files.matrix",
    "scalar_function": "functions.callables",
    "sweep": "sweeps.api",
}


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("rbk_cli." + _HOMES.get(name, "solver.api")), name)
    raise AttributeError(f"module 'rbk_cli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
