"""What every reader is given: a plain file, to be read as bytes or as text."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any, TextIO

from rbk_cli.errors import InputError
from rbk_cli.files.text.decoding import find_encoding, not_text
from rbk_cli.memory import format_bytes

MAX_TEXT_BYTES = 4 * 10**9
MAX_LINE_CHARACTERS = 16 * 10**6
BLOCK_CHARACTERS = 2**20

_SAMPLE_BYTES = 2**20
_MAX_QUOTED_LINES = 100


@dataclass(frozen=True)
class Source:
    """A plain file on disk, and the notices that reading it gives rise to."""

    path: Path
    name: str  # of the innermost file, in lower case
    member: str | None = None  # the NAME in FILE:NAME, unless an archive took it
    temporary: bool = False
    encoding: str | None = None  # as the user named it
    delimiter: str | None = None  # if it is known, as for the copy of a workbook's sheet
    square: bool = True  # whether only a square matrix will do
    notices: list[str] = field(default_factory=list)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    def require_size(self, limit: int) -> None:
        if self.size > limit:
            raise InputError(
                f"its size, {format_bytes(self.size)}, is past the limit of {format_bytes(limit)} "
                "for this kind of file."
            )

    def start(self) -> bytes:
        """Enough bytes for any signature: that of MAT v7.3 comes after 512."""
        with self.path.open("rb") as file:
            return file.read(520)

    def opening(self) -> str:
        """Enough of the text to tell its format, without leading blanks."""
        return self.text(2**16).lstrip()

    def text(self, characters: int = -1) -> str:
        with self._open() as file:
            return _clean(file.read(characters))

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first line."""
        line = 1
        with self._open() as file:
            while block := file.read(BLOCK_CHARACTERS):
                for _ in range(_MAX_QUOTED_LINES):  # a quoted cell may hold line breaks
                    rest = file.readline(MAX_LINE_CHARACTERS)
                    block = _clean(block + rest)
                    if len(rest) == MAX_LINE_CHARACTERS:
                        raise InputError(f"a line is past the limit of {len(rest):,} characters.")
                    if not rest or '"' not in block or block.count('"') % 2 == 0:
                        break
                yield line, block if block.endswith("\n") else block + "\n"
                line += block.count("\n")

    @cached_property
    def _codec(self) -> str:
        """The file may be large, so its first part that is not plain ASCII stands for it."""
        with self.path.open("rb") as file:
            part = file.read(_SAMPLE_BYTES)
            if b"\0" not in part:  # UTF-16 shows at the start
                while part and part.isascii():
                    part = file.read(_SAMPLE_BYTES)
            while not part[-1:].isascii() and (more := file.read(4)):  # cut no character in two
                part += more
        return find_encoding(part, self.encoding)

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        self.require_size(MAX_TEXT_BYTES)
        try:
            with self.path.open(encoding=self._codec) as file:
                yield file
        except UnicodeError as error:
            raise not_text(self._codec) from error


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with exceptions of every type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"not a valid {kind} file, or cut short: {cause}") from error


def import_extra(module: str, extra: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading {kind} needs {module}, from rbk's extra '{extra}'. Run: pip install {module}"
        ) from error


def _clean(text: str) -> str:
    """Drop byte-order marks, which joined files have anywhere, and the DOS end-of-file mark."""
    if "\0" in text:
        raise InputError("it holds a NUL byte, so it is damaged or is not text.")
    return text.replace("\ufeff", "").removesuffix("\x1a")
