"""How much memory this process can still take, a container's limit included."""

import math
import os
import sys

import psutil

from rbk_cli.cgroups import memory_room
from rbk_cli.errors import InputError

_SURELY_FREE = 2e8
# Bytes of address space. BLAS does not report a failure to get them: it hangs, or ends the process.
_FOR_LIBRARIES, _FOR_A_THREAD, _SPARE = 4e8, 1.5e8, 5e7


def available_bytes() -> int:
    """The least of the machine's free memory and the room under each limit on this process."""
    return max(0, int(min([psutil.virtual_memory().available, *memory_room(), address_room()])))


def fits(need: float) -> bool:
    """Whether ``need`` bytes are available. Asking the system takes longer than a small solve."""
    surely = need <= _SURELY_FREE and _address_limit() == math.inf
    return surely or need <= available_bytes()


def require_memory(need: float, what: str, advice: str = "") -> None:
    """Refuse ``what`` before it starts if its ``need`` in bytes is not available."""
    available = available_bytes()
    if need > available:
        raise InputError(
            f"{what} needs {format_bytes(need)} of memory, "
            f"but only {format_bytes(available)} is available. {advice}".rstrip()
        )


def format_bytes(count: float) -> str:
    """A size in decimal units.

    >>> format_bytes(8 * 16384**2)
    '2.15 GB'
    """
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def address_room() -> float:
    """Bytes left under ``ulimit -v``, which batch systems set."""
    limit = _address_limit()
    return limit if limit == math.inf else limit - psutil.Process().memory_info().vms - _SPARE


def _address_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit


def start_blas_within_limit() -> None:
    """Under ``ulimit -v``: load BLAS with the threads that fit, and let it take its buffers now."""
    if (limit := _address_limit()) == math.inf:
        return
    if limit < _FOR_LIBRARIES:
        raise InputError(
            f"ulimit -v allows {format_bytes(limit)} of memory, but rbk needs "
            f"{format_bytes(_FOR_LIBRARIES)} before it reads any data. Raise the limit."
        )
    threads = 1 + int((limit - _FOR_LIBRARIES) / 2 // _FOR_A_THREAD)  # half is left for the data
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        asked = os.environ.get(name) or os.environ.get("OMP_NUM_THREADS", "")
        os.environ[name] = str(min(threads, int(asked)) if asked.isdecimal() else threads)
    import numpy as np
    from scipy.linalg import blas

    M = np.ones((400, 400))
    blas.dgemm(1.0, M @ M, M)  # NumPy and SciPy may each have a BLAS of their own
