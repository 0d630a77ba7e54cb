"""How much memory this process can still take, a container's limit included."""

from collections.abc import Iterator
from pathlib import Path

import psutil

from rbk_cli.errors import InputError

# (folder under the mount, limit file, usage file, reclaimable cache in memory.stat)
_CGROUP_V2 = ("", "memory.max", "memory.current", "inactive_file")
_CGROUP_V1 = ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


def available_bytes() -> int:
    """The least of the machine's free memory and the room under each limit on this process."""
    return max(0, min([psutil.virtual_memory().available, *cgroup_room(), *_address_room()]))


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


def cgroup_room(
    membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """Bytes left in this process's control group and in each limited group above it."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, limit_file, usage_file, cache_key = _CGROUP_V1 if controllers else _CGROUP_V2
        own = Path(group.lstrip("/"))
        for folder in (mount / root / part for part in (own, *own.parents)):
            try:
                limit = int((folder / limit_file).read_text())
                usage = int((folder / usage_file).read_text())
                words = (folder / "memory.stat").read_text().split()
            except (OSError, ValueError):  # not visible from here, or the limit is "max"
                continue
            cache = int(words[words.index(cache_key) + 1]) if cache_key in words else 0
            yield limit - usage + cache


def _address_room() -> Iterator[int]:
    """Bytes left under ``ulimit -v``, which batch systems set."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            yield limit - process.memory_info().vms
