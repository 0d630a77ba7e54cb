"""MATLAB files: versions 4 to 7 through SciPy, and 7.3 through h5py."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import io, sparse

from rbk_cli.files.readers.pick_array import (
    Stored,
    checked_in_double,
    load_one,
    require_room,
)
from rbk_cli.files.source import Source, import_extra, library_errors
from rbk_cli.memory import require_memory

HDF5_MAGIC = b"\x89HDF"

_HEADER_BYTES = 128
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_COMPLEX_FLAG = 0x800
_MATRIX = 14
_COMPRESSED = 15  # miCOMPRESSED, the type of a deflated variable
_NUMERIC_CLASSES = (b"double", b"single", b"logical", b"int", b"uint")


def read_mat(source: Source, rows: int | None) -> Any:
    with library_errors("MAT"):
        if source.start()[512:516] != HDF5_MAGIC:
            return checked_in_double(load_one(_classic_arrays(source.path), source, rows))
        h5py = import_extra("h5py", "hdf5", "a MAT file of version 7.3")
        with h5py.File(source.path, "r") as file:
            return checked_in_double(load_one(_hdf5_arrays(file), source, rows))


def _classic_arrays(path: Path) -> dict[str, Stored]:
    require_memory(2 * _unpacked_size(path), "its content")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
        warnings.filterwarnings("ignore", "Duplicate variable name")  # MATLAB objects have none
        variables = io.loadmat(file, spmatrix=False)
    return {
        name: Stored(array.shape, partial(lambda loaded: loaded, array))
        for variable, value in variables.items()
        if not variable.startswith("__")
        for name, array in _numeric_parts(variable, value)
    }


def _numeric_parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            if hasattr(part := value.flat[0][field], "dtype"):
                yield from _numeric_parts(f"{name}.{field}", part)


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that the variables declare, unpacking only the first bytes of each."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        if order is None:  # version 4 has no compression
            return path.stat().st_size
        total = 0
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if end > path.stat().st_size:
                raise EOFError("a variable runs past the end of the file")
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                _, size = struct.unpack(f"{order}II", inner)
            else:  # no checksum covers this one
                _check_tags(file, order, end)
            total += size
            file.seek(end)
    return total


def _check_tags(file: BinaryIO, order: str, end: int) -> None:
    """Walk the parts of one array. SciPy crashes if it wants numbers and finds another type."""
    kinds: list[int] = []
    flags = 0
    while file.tell() < end:
        start = file.tell()
        kind, size, word = struct.unpack(f"{order}III", file.read(12).ljust(12, b"\0"))
        if kind >> 16:  # up to four bytes share the tag
            kind, size = kind & 0xFFFF, 0
        if start + 8 + size > end:
            raise ValueError("an array is damaged")
        flags = flags if kinds else word
        kinds.append(kind)
        if kind == _MATRIX:
            file.seek(start + 8)
            _check_tags(file, order, start + 8 + size)
        file.seek(start + 8 + (size + 7) // 8 * 8)
    if (array_class := flags & 0xFF) in range(4, 16):  # char, sparse, and the numeric classes
        parts = 4 + 2 * (array_class == 5) + bool(flags & _COMPLEX_FLAG)
        if len(kinds) < parts or not _NUMBER_TYPES.issuperset(kinds):
            raise ValueError("an array is damaged")


def _hdf5_arrays(file: Any) -> dict[str, Stored]:
    """MATLAB stores a dense array transposed, and a sparse one as a group in CSC form."""
    arrays = {}

    def visit(path: str, node: Any) -> None:
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.encode() if isinstance(kind, str) else bytes(kind)
        if path[0] == "#" or not kind.startswith(_NUMERIC_CLASSES) or "MATLAB_empty" in node.attrs:
            return
        if "MATLAB_sparse" in node.attrs:
            shape = (int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1)
            stored = Stored(shape, partial(_hdf5_sparse, node, shape))
        else:
            stored = Stored(node.shape[::-1], lambda: _hdf5_values(node).T)
        arrays[path.replace("/", ".")] = stored

    file.visititems(visit)
    return arrays


def _hdf5_sparse(group: Any, shape: tuple[int, int]) -> sparse.csc_array:
    pointers = _hdf5_values(group["jc"]).astype(np.int64)
    if "data" not in group:  # all zero
        return sparse.csc_array(shape)
    indices = _hdf5_values(group["ir"]).astype(np.int64)
    return sparse.csc_array((_hdf5_values(group["data"]), indices, pointers), shape=shape)


def _hdf5_values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("an array is stored in another file")
    require_room(dataset.shape, dataset.dtype)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
