"""Whether other work took the cores while solves were timed."""

import os
import time

import psutil

# Of our cores. That is twice the margin within which a saving in time counts as the paper's.
MOST_CROWDING = 0.2
_SHORTEST_S = 0.5  # the system counts in ticks of 10 ms, and so says little about less than this


class Crowding:
    """It watches from when it is made. The load average would count a container's host too."""

    def __init__(self, threads: int) -> None:
        self._threads, self._at_start = threads, self._clocks()

    def share(self) -> float:
        """The part of the cores for our threads that others have had, or 0 if that is harmless."""
        elapsed, others = (
            now - then for now, then in zip(self._clocks(), self._at_start, strict=True)
        )
        if elapsed < _SHORTEST_S:
            return 0.0
        spare = len(_our_cores()) - self._threads
        share = (others / elapsed - spare) / self._threads
        return round(min(share, 1.0), 2) if share > MOST_CROWDING else 0.0

    @staticmethod
    def _clocks() -> tuple[float, float]:
        """The time, and the seconds that our cores have spent on anything but this process."""
        now, cores = time.perf_counter(), _our_cores()
        idle = sum(core.idle + getattr(core, "iowait", 0) for core in cores)
        return now, len(cores) * now - idle - time.process_time()


def _our_cores() -> list:
    cores = psutil.cpu_times(percpu=True)
    if not hasattr(os, "sched_getaffinity"):
        return cores
    return [core for number, core in enumerate(cores) if number in os.sched_getaffinity(0)] or cores
