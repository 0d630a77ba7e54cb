"""The client's side of a sweep on dask.distributed. Jobs go out, and rows come back."""

import asyncio
import logging
import pickle
import sys
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import Client, Future, KilledWorker, Security, comm
from distributed.comm import CommClosedError
from distributed.utils import silence_logging_cmgr
from tqdm import tqdm

from rbk_cli.errors import InputError, RunError, find_cause
from rbk_cli.store.folder import Measurement
from rbk_cli.store.machine import (
    Environment,
    describe_environment,
    environment_key,
    solver_version,
)
from rbk_cli.sweeps import shipping, worker
from rbk_cli.sweeps.plan import Job

CONNECT_SECONDS = 4
_QUIET_SECONDS = 1  # after which the client asks whether any worker is left
_News = tuple[str, int, bytes | Future]
_RESUME = "The rows saved so far are safe, and the same command with --resume goes on."


class ClusterRunner:
    """Runs a sweep's jobs on the workers of one scheduler. ``connect`` makes one."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._workers: dict[str, Environment] = {}
        # A job's batch and position, with its pickled outcome or else its failed future.
        self._news: SimpleQueue[_News] = SimpleQueue()
        client.subscribe_topic(worker.TOPIC, lambda event: self._news.put(event[1]))
        for address, answer in client.run(describe_environment, on_error="return").items():
            if isinstance(answer, OSError):  # it has just died; Dask will drop it
                continue
            if isinstance(answer, BaseException):
                raise RunError(
                    f"the worker at {address} cannot run rbk {solver_version()}: {answer}. "
                    "Install the same rbk everywhere, and restart the workers."
                )
            worker.require_same_version(solver_version(), answer.get("solver", "?"), address)
            self._workers[environment_key(answer)] = answer

    def environments(self, manifest: dict[str, Any]) -> dict[str, Environment]:
        """The environments whose saved rows count as done.

        Workers come and go, so besides those present these are all earlier workers with this rbk.
        """
        on_clusters = {
            key
            for invocation in manifest["invocations"].values()
            if invocation.get("cluster")
            for key in invocation.get("environments", ())
        }
        earlier = {
            key: environment
            for key, environment in manifest["environments"].items()
            if key in on_clusters and environment.get("solver") == solver_version()
        }
        return earlier | self._workers

    def check(self, jobs: Sequence[Job]) -> None:
        """Memory and data are each worker's own; it checks them before it builds a problem."""

    def run(self, jobs: Sequence[Job]) -> Generator[Measurement, None, None]:
        """Each job's outcome once, as it finishes. Dask redoes the jobs of a worker that dies."""
        batch, pickled = uuid4().hex, pickle.dumps(shipping.pack(list(jobs)))
        pending: dict[int, Future] = {}
        try:
            # A job may hold a user's whole matrix, so all travel once. Unlike scattered data, a
            # task's result is made again if its worker dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                shared = self._client.submit(bytes, pickled, pure=False)
            for position in range(len(jobs)):
                task = solver_version(), (batch, shared, position)
                future = self._client.submit(worker.solve, *task, pure=False, priority=-position)
                future.add_done_callback(partial(self._report_failure, batch, position))
                pending[position] = future
            while pending:
                whose, position, outcome = self._next_news()
                if whose == batch and position in pending:
                    yield _received(outcome)
                    pending.pop(position).release()
        except (InputError, RunError, MemoryError):
            raise
        except KilledWorker:
            raise RunError(
                f"several workers in turn died on {jobs[0].spec.name}, most likely for lack of "
                f"memory. {_RESUME}"
            ) from None
        except (Exception, CancelledError) as error:
            cut_off = isinstance(error, CancelledError) or find_cause(error, CommClosedError)
            if cut_off or self._client.status != "running":
                raise RunError(f"lost the connection to the scheduler. {_RESUME}") from None
            raise RunError(f"the cluster failed: {error!r}. {_RESUME}") from error
        finally:  # after Ctrl-C or an error, the workers should not start on the rest
            for future in pending.values():
                future.release()

    def _report_failure(self, batch: str, position: int, future: Future) -> None:
        if future.status in ("error", "cancelled"):
            self._news.put((batch, position, future))

    def _next_news(self) -> _News:
        """Wait for news, and say so whenever the last worker has left."""
        announced = False
        while True:
            with suppress(Empty):
                return self._news.get(timeout=_QUIET_SECONDS)
            deserted = not self._client.nthreads()
            if deserted and not announced:
                tqdm.write("The scheduler has no worker. Waiting for one.", file=sys.stderr)
            announced = deserted


def _received(outcome: bytes | Future) -> Measurement:
    """The result of a failed future is its exception, raised here."""
    content = outcome.result() if isinstance(outcome, Future) else outcome
    measurement, address, modules = pickle.loads(content)
    shipping.require_same_modules(modules, address)
    return measurement


@contextmanager
def connect(address: str) -> Iterator[ClusterRunner]:
    """A runner on the scheduler at ``address``, whose present workers all have this rbk."""
    client = _open_client(address)
    # Dask logs tracebacks for the failures that we report in a line.
    with silence_logging_cmgr(logging.CRITICAL), client:
        try:
            yield ClusterRunner(client)
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.run(worker.release, on_error="ignore")


def _open_client(address: str) -> Client:
    # Given no address, Dask would start a cluster of its own.
    if not address.rpartition(":")[2].isdecimal():
        raise InputError(
            f"--scheduler must be an address such as tcp://host:8786, not {address!r}."
        )
    try:
        with ThreadPoolExecutor(1) as thread:  # in Jupyter, this thread has its own event loop
            thread.submit(asyncio.run, _greet(address)).result()
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # another protocol's greeting can make Dask raise anything
        cause = " ".join(f"{error} {error.__cause__ or ''}".split()) or "no answer in time"
        raise RunError(
            f"no Dask scheduler answered at {address}: {cause.rstrip('.')}. Check the address "
            "and Dask's TLS settings, or start one with `dask scheduler`."
        ) from None


async def _greet(address: str) -> None:
    """``Client`` waits for ever on a port that accepts and is silent, such as the dashboard's."""
    greeting = comm.connect(address, CONNECT_SECONDS, **Security().get_connection_args("client"))
    # Dask's own deadline must come first, since its error holds the cause.
    await (await asyncio.wait_for(greeting, 1.25 * CONNECT_SECONDS)).close()
