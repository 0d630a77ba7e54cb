"""Turn what the user named into a plain file on disk: unpacked, within limits, seekable."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rbk_cli.errors import InputError
from rbk_cli.files.source import MAX_TEXT_BYTES, Source, library_errors
from rbk_cli.files.text.decoding import require_encoding
from rbk_cli.files.workbook import sheet_as_text
from rbk_cli.memory import format_bytes

# A packed file may grow to this many bytes, or by this factor if that is more.
FREE_UNPACKED_BYTES = 256 * 10**6
MAX_EXPANSION = 100

_MAX_LAYERS = 3
_CHUNK = 2**20
_TRIAL_BYTES = 64 * 10**6  # unpacked before the whole size is estimated
_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PACKED_SUFFIXES = (".gz", ".tgz", ".bz2", ".xz")
_DAMAGE = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    NotImplementedError,
)


def split_member(path: str | Path) -> tuple[Path, str | None]:
    """Split ``FILE:NAME``, which picks one variable or file out of several."""
    text = str(path)
    file, colon, member = text.rpartition(":")
    if colon and member and not Path(text).exists() and Path(file).is_file():
        return Path(file), member
    return Path(text), None


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Make every failure to read ``path`` an InputError that starts with its name."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: the file is damaged or cut short ({error}).") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}.") from error


@contextmanager
def open_source(path: str | Path, encoding: str | None = None) -> Iterator[Source]:
    """The content of a file, pipe or archive. Unpacked copies last until the block ends."""
    require_encoding(encoding)
    with naming(path), tempfile.TemporaryDirectory(prefix="rbk-") as folder:
        file, member = split_member(path)
        source = Source(file, file.name.lower(), member)
        if not file.is_file():
            source = Source(Path(folder, "pipe"), source.name, member, temporary=True)
            with file.open("rb") as stream:
                _copy(stream, source.path, MAX_TEXT_BYTES)
        size = source.size
        limit = min(MAX_TEXT_BYTES, max(FREE_UNPACKED_BYTES, MAX_EXPANSION * size))
        for layer in range(_MAX_LAYERS):
            source = _unpack(source, Path(folder, str(layer)), limit)
        if not source.start():
            raise InputError("the file is empty.")
        choice = list(source.notices)  # of one sheet among several
        try:
            yield replace(source, encoding=encoding)
        except InputError as error:
            if not choice:
                raise
            raise type(error)(f"{error}\n{choice[0]} For another, write FILE:SHEET.") from error


def _unpack(source: Source, target: Path, limit: int) -> Source:
    """Take off one layer of packing, if there is one."""
    start = source.start()
    for magic, decompress in _COMPRESSORS.items():
        if start.startswith(magic):
            with source.path.open("rb") as packed, decompress(packed) as stream:
                _copy(stream, target, limit, lambda: packed.tell() / source.size)
            stem = source.name.removesuffix(source.suffix)
            name = stem if source.suffix in _PACKED_SUFFIXES else source.name
            return Source(target, name, source.member, temporary=True)
    if start.startswith(_OLD_WORKBOOK):
        return sheet_as_text(source, target, source.size, limit)
    if start[257:263] in (b"ustar\0", b"ustar "):
        with tarfile.open(source.path, "r:") as tar:
            files = {entry.name: entry for entry in tar if entry.isfile()}
            name = _choose(list(files), source.member)
            _require_within(files[name].size, limit)
            _copy(tar.extractfile(files[name]), target, limit)  # type: ignore[arg-type]
    elif start.startswith(b"PK\3\4"):
        with zipfile.ZipFile(source.path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
            if {"[Content_Types].xml", "mimetype"} & set(names):
                unpacked = sum(entry.file_size for entry in archive.infolist())
                _require_within(unpacked, limit)
                with library_errors("workbook"):
                    if damaged := archive.testzip():  # a part may be larger than it claims
                        raise zipfile.BadZipFile(damaged)
                return sheet_as_text(source, target, unpacked, limit)
            if all(name.endswith(".npy") for name in names):
                return source  # NumPy's .npz
            name = _choose(names, source.member)
            _require_within(archive.getinfo(name).file_size, limit)
            try:
                stream = archive.open(name)
            except RuntimeError as error:  # a password, or a rare compression method
                raise InputError(f"{error}. Unpack the archive first.") from error
            with stream:
                _copy(stream, target, limit)
    else:
        return source
    return Source(target, PurePosixPath(name).name.lower(), None, temporary=True)


def _choose(names: list[str], member: str | None) -> str:
    """The named file, else the main file of a SuiteSparse or KONECT archive, else the only one."""
    paths = {name: PurePosixPath(name) for name in names}
    data = [
        name
        for name, path in paths.items()
        if not path.name.lower().startswith((".", "readme", "license"))
    ]
    if member:
        found = [name for name, path in paths.items() if member in (name, path.name)]
    else:
        found = [
            name
            for name in data
            if paths[name].stem == paths[name].parent.name or paths[name].name.startswith("out.")
        ] or data
    if len(found) != 1:
        raise InputError(
            f"the archive holds {', '.join(data[:20]) or 'no data file'}. "
            "Choose one file by adding :NAME to the archive's name."
        )
    return found[0]


def _copy(
    stream: IO[bytes], target: Path, limit: int, share_read: Callable[[], float] = lambda: 1.0
) -> None:
    with target.open("wb") as file:
        while chunk := stream.read(_CHUNK):
            file.write(chunk)
            size = file.tell()
            _require_within(size / share_read() if size > _TRIAL_BYTES else size, limit)


def _require_within(size: float, limit: int) -> None:
    if size > limit:
        advice = " If that size is right, unpack it first." if size < MAX_TEXT_BYTES else ""
        raise InputError(
            f"it unpacks to about {format_bytes(size)} or more, "
            f"past the limit of {format_bytes(limit)}.{advice}"
        )
