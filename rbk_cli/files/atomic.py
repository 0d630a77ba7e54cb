"""Write a file completely or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rbk_cli.errors import InputError, RunError


@contextmanager
def atomic_write(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` when the block ends without an error.

    Missing folders are made. A link is written through, and an old file keeps its permissions.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".rbk-{secrets.token_hex(6)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        file = draft.open("xb")
        try:
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}.") from error


def require_writable(path: str | Path) -> None:
    """Refuse a file or folder that could not be written or made. Nothing is left behind."""
    target = Path(os.path.realpath(path))
    try:
        nearest = next(place for place in (target, *target.parents) if place.exists())
        if not nearest.is_dir():
            if nearest != target:
                raise InputError(f"cannot write {path}: {nearest} is not a folder.")
            if not target.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file.")
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: the file is read-only.")
            nearest = target.parent
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error
