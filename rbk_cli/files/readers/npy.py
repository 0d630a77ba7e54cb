"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import zipfile
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from scipy import sparse

from rbk_cli.errors import InputError
from rbk_cli.files.readers.pick_array import (
    Stored,
    checked_in_double,
    load_one,
    require_room,
)
from rbk_cli.files.source import Source, library_errors
from rbk_cli.memory import format_bytes, require_memory

MAPPED_FROM_BYTES = 100 * 10**6


def read_npy(source: Source) -> np.ndarray:
    """A large array is mapped read-only, in its own type, and none of it is read."""
    with library_errors(".npy"), source.path.open("rb") as file:
        shape, dtype = _read_header(file)
        _require_numbers(dtype)
        size = prod(shape) * dtype.itemsize
        if (missing := file.tell() + size - source.size) > 0:
            raise InputError(f"the file is cut short by {format_bytes(missing)}.")
        if size >= MAPPED_FROM_BYTES and not source.temporary:
            return np.load(source.path, mmap_mode="r", allow_pickle=False)
        require_room(shape, dtype)
        return checked_in_double(np.load(source.path, allow_pickle=False))


def read_npz(source: Source, rows: int | None) -> Any:
    with library_errors(".npz"), zipfile.ZipFile(source.path) as archive:
        headers = {}
        for name in archive.namelist():
            with archive.open(name) as file:
                headers[name.removesuffix(".npy")] = _read_header(file)
        if {"format", "shape", "data"} <= headers.keys():
            size = sum(prod(shape) * dtype.itemsize for shape, dtype in headers.values())
            require_memory(3 * size, "the sparse matrix")
            _require_numbers(headers["data"][1])
            return checked_in_double(sparse.load_npz(source.path))

        def load(name: str) -> np.ndarray:
            require_room(*headers[name])
            with archive.open(f"{name}.npy") as file:
                return npy_format.read_array(file, allow_pickle=False)

        arrays = {
            name: Stored(shape, partial(load, name))
            for name, (shape, dtype) in headers.items()
            if dtype.kind in "biufc"
        }
        if headers and not arrays:
            _require_numbers(next(iter(headers.values()))[1])
        return checked_in_double(load_one(arrays, source, rows))


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first_version = npy_format.read_magic(file) == (1, 0)
    read = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _require_numbers(dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which rbk never loads. Save an array of numbers "
            "with numpy.save, or a sparse matrix with scipy.sparse.save_npz."
        )
    if dtype.kind not in "biufc":
        raise InputError(f"it holds values of type {dtype}, not numbers.")
