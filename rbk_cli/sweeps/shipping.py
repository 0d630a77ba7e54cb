"""How a worker comes to run the user's code as the client has it.

The user's modules travel with the jobs, as they are in the client's memory. The worker first
forgets its own copies. Whatever it still imports from its disk, the client compares with its own.
"""

import dis
import hashlib
import io
import pickle
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle  # comes with Dask

from rbk_cli.errors import InputError, RunError
from rbk_cli.gallery.values import Given
from rbk_cli.sweeps.plan import Job
from rbk_cli.user_code import (
    FILE_MODULE,
    UserCode,
    file_of,
    forget_files,
    forget_modules,
    read_source,
    top_name,
    user_errors,
    users_modules,
)

_PROCESS = uuid4().hex  # a worker may be a thread of the client, with the client's own modules
_UNPICKLABLE = (TypeError, ValueError, AttributeError, pickle.PicklingError)
_received: dict[str, ModuleType] = {}


class Parcel(NamedTuple):
    sender: str
    content: bytes
    """The pickled jobs, and the modules that their code imports as it runs."""


class _Pickler(cloudpickle.Pickler):
    """It notes what the code that it sends would import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.imported: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            steps = dis.get_instructions(value)
            self.imported |= {top_name(s.argval) for s in steps if s.opname == "IMPORT_NAME"}
        return super().reducer_override(value)


def pack(jobs: list[Job]) -> Parcel:
    """If a module cannot be pickled, the worker imports all but those of the jobs' functions."""
    modules = {k: v for k, v in users_modules().items() if not k.startswith(FILE_MODULE)}
    with suppress(*_UNPICKLABLE):
        return _packed(jobs, modules)
    parts = [part for job in jobs for part in (job.code, *job.users_parts)]
    homes = {part.home for part in parts if isinstance(part, UserCode)}
    homes |= {type(part.value).__module__ for part in parts if isinstance(part, Given)}
    try:
        return _packed(jobs, {name: modules[name] for name in homes if name in modules})
    except _UNPICKLABLE as error:
        raise InputError(
            f"an object cannot be sent to the workers: {error}. Build it in a function of a "
            "Python file, and name that as FILE.py:NAME."
        ) from error


def _packed(jobs: list[Job], by_value: dict[str, ModuleType]) -> Parcel:
    registered = cloudpickle.list_registry_pickle_by_value()  # by the user, for their own tasks
    ours = [module for module in by_value.values() if module.__name__ not in registered]
    for module in ours:
        cloudpickle.register_pickle_by_value(module)
    try:
        imported: dict[str, ModuleType] = {}
        while True:  # a module that is added may import others
            pickler = _Pickler(file := io.BytesIO())
            pickler.dump((jobs, imported))
            wanted = {k: v for k, v in by_value.items() if top_name(k) in pickler.imported}
            if wanted.keys() <= imported.keys():
                return Parcel(_PROCESS, file.getvalue())
            imported |= wanted
    finally:
        for name in cloudpickle.list_registry_pickle_by_value() - registered:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def unpack(parcel: Parcel) -> list[Job]:
    """On a worker, which first forgets the code of any earlier parcel."""
    if apart := parcel.sender != _PROCESS:
        forget_modules(users_modules())
        forget_files()
    with user_errors("a worker cannot load your code"):
        jobs, imported = pickle.loads(parcel.content)
    if apart:
        sys.modules.update(imported)
        _received.update(imported)
    return list(jobs)


def imported_here() -> dict[str, str]:
    """On a worker: the digest of each module of the user's that it has read from its own disk."""
    return {
        name: _digest(file_of(module))
        for name, module in users_modules().items()
        if module is not _received.get(name) and not name.startswith(FILE_MODULE)
    }


def require_same_modules(on_worker: dict[str, str], address: str) -> None:
    """On the client. It cannot judge a module that only the workers have."""
    for name, digest in on_worker.items():
        here = _digest(_find_file(name))
        if digest and here and digest != here:
            raise RunError(
                f"the module {name} on the worker at {address} differs from {_find_file(name)}. "
                "Make it the same everywhere."
            )


def _find_file(name: str) -> str:
    if name in sys.modules:
        return file_of(sys.modules[name])
    with suppress(ImportError):
        if spec := find_spec(name):
            return spec.origin or ""
    return ""


def _digest(file: str) -> str:
    """Empty if there is no such file."""
    with suppress(InputError):
        return hashlib.sha256(read_source(Path(file)).encode()).hexdigest()
    return ""
