"""Carrying on without the compiler. The kernels use Numba's internals, which may change."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rbk_cli.memory import address_room

_FOR_THE_COMPILER = 6e8  # bytes of address space; LLVM ends the process if it runs out
_failed = threading.Lock()  # taken at the first failure, and never released


def compiler_works() -> bool:
    """False once a kernel has failed, or if there is no room. It does not load the compiler."""
    return not _failed.locked() and ("numba" in sys.modules or address_room() > _FOR_THE_COMPILER)


@contextmanager
def or_without_compiler() -> Iterator[None]:
    """If the block fails, say so once and go on after it, where NumPy or SciPy does the work.

    It is logged, not warned of: the result is as right as before, even where warnings are errors.
    """
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if _failed.acquire(blocking=False):
            logging.getLogger("rbk_cli").warning(
                "rbk cannot compile its kernels, so it uses NumPy and SciPy, which are slower on "
                "large matrices. %s: %s",
                type(error).__name__,
                " ".join(str(error).split())[:200],
            )
