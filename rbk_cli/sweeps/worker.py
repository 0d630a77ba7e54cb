"""What a Dask worker runs for a sweep: one solve at a time, on a problem it builds itself."""

import pickle
import threading

from distributed import get_worker

from rbk_cli.errors import InputError, RunError
from rbk_cli.gallery.build import check_available
from rbk_cli.kernels.threads import use_threads
from rbk_cli.memory import format_bytes
from rbk_cli.store.machine import describe_environment, solver_version
from rbk_cli.sweeps import shipping
from rbk_cli.sweeps.plan import Job, require_room
from rbk_cli.sweeps.runner import LoadedProblem
from rbk_cli.user_code import no_cached_bytecode

TOPIC = "rbk-outcomes"  # one for all clients, since the scheduler never forgets a topic

_one_at_a_time = threading.Lock()
_batches: dict[str, tuple[list[Job], LoadedProblem]] = {}  # at most one: a problem and its jobs


def solve(client_version: str, task: tuple[str, bytes, int]) -> None:
    """Solve one job, given as a batch, the batch's parcel and a position in it.

    The outcome goes to the client as an event: a task's result would stay here until fetched, and
    asking a worker that has died for it stalls the client. The jobs stay pickled until the
    versions are known to agree, since a worker may join at any time.
    """
    require_same_version(client_version, solver_version(), get_worker().address)
    batch, parcel, position = task
    with _one_at_a_time, no_cached_bytecode():
        every_job, loaded = _batches.get(batch) or _load(batch, parcel)
        job = every_job[position]
        with use_threads(job.sweep.threads):
            loaded.warm_up(job)
            outcome = loaded.measure(job), get_worker().address, shipping.imported_here()
    get_worker().log_event(TOPIC, (batch, position, pickle.dumps(outcome)))


def release() -> None:
    """Give the problem's memory back."""
    _batches.clear()


def require_same_version(client_version: str, worker_version: str, address: str) -> None:
    if worker_version != client_version:
        raise RunError(
            f"the worker at {address} has rbk {worker_version}, but this is rbk {client_version}. "
            "Install the same rbk everywhere, and restart the workers."
        )


def _load(batch: str, pickled: bytes) -> tuple[list[Job], LoadedProblem]:
    release()
    jobs = shipping.unpack(pickle.loads(pickled))
    largest = max(jobs, key=Job.memory_bytes)
    require_room(largest)
    _require_dask_room(largest)
    check_available(largest.spec)
    with use_threads(largest.sweep.threads):
        return _batches.setdefault(batch, (jobs, LoadedProblem(largest, describe_environment())))


def _require_dask_room(job: Job) -> None:
    """Dask pauses a worker that nears its own memory limit, which would hang the sweep."""
    memory = get_worker().memory_manager
    need = job.memory_bytes()
    if memory.memory_limit:
        allowed = memory.memory_limit * (memory.memory_pause_fraction or 1)
        if need + get_worker().monitor.get_process_memory() > allowed:
            raise InputError(
                f"{job.spec.name} needs {format_bytes(need)} of memory, but Dask holds a worker to "
                f"{format_bytes(allowed)} in all. Start the workers with --memory-limit 0."
            )
