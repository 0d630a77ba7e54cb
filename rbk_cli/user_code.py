"""A user's own function, from ``FILE.py:NAME`` or as an object, and the errors in it.

Only ``load_code`` and unpickling run a user's file.
"""

import inspect
import re
import site
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import decode_source, module_from_spec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.functions.callables import NOT_ENTRYWISE, depends_on_neighbours

FILE_MODULE = "rbk_user_"  # begins the name under which a file is run
_REFERENCE = re.compile(r"(?P<file>.+\.py)(?:\s*:\s*(?P<name>[^:/\\]*))?", re.IGNORECASE)
_INSTALLED = {"site-packages", "dist-packages"}  # a cluster has many such folders on its path


class UserCodeError(InputError):
    """A user's code raised an exception. The message has their file and line."""


class _Source(NamedTuple):
    path: Path
    text: str
    name: str


@dataclass(frozen=True)
class UserCode:
    """A callable that reports its errors as ``UserCodeError``."""

    name: str
    function: Callable[..., Any] = field(compare=False)
    source: _Source | None = field(default=None, repr=False)
    identity: int = field(default=0, repr=False)
    """Tells apart two objects with one name."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with user_errors(self):
            return self.function(*args, **kwargs)

    def __str__(self) -> str:
        return f"{self.source.path.name}:{self.name}" if self.source else self.name

    def name_apart_from(self, taken: Collection[str]) -> str:
        """The name for result rows, which must not pass for one of rbk's own."""
        return f"user-{self.name}" if self.name.lower() in taken else self.name

    @property
    def home(self) -> str:
        """The name of the module that defines it."""
        return str(getattr(_unbound(self.function), "__module__", ""))

    def __reduce__(self) -> tuple[Any, ...]:
        """A file travels as its text, so a Dask worker runs what the client has read."""
        if self.source:
            return _from_source, (self.source,)
        file = getattr(getattr(_unbound(self.function), "__code__", None), "co_filename", "")
        return _from_object, (self.name, self.function, self.identity, file)


def names_code(text: object) -> bool:
    """Whether a flag or key names a Python file.

    >>> names_code("lib/mine.py:fermi"), names_code("pow:0.5"), names_code("two.npz:K")
    (True, False, False)
    """
    return isinstance(text, str | Path) and bool(_REFERENCE.fullmatch(str(text).strip()))


def load_code(text: str | Path, folder: Path = Path()) -> UserCode:
    """Run the file of ``FILE.py:NAME``, found from ``folder``, and return its function NAME."""
    found = _REFERENCE.fullmatch(str(text).strip())
    if not found:
        raise InputError(f"{str(text)!r} is not of the form FILE.py:NAME.")
    # A config written on Windows may separate folders with backslashes.
    for spelling in (found["file"], found["file"].replace("\\", "/")):
        with suppress(OSError, RuntimeError):  # a name that is too long, or an unknown ~user
            if (path := (folder / Path(spelling).expanduser()).absolute()).is_file():
                return _from_source(_Source(path, read_source(path), found["name"] or ""))
    raise InputError(f"there is no Python file {str(folder / found['file'])!r}.")


def as_code(function: Callable[..., Any]) -> UserCode:
    """A function that was given as an object."""
    if isinstance(function, UserCode):
        return function
    return UserCode(_name_of(function), function, identity=id(function))


def require_arguments(code: UserCode, *names: str) -> None:
    """Refuse a function that cannot be called with one argument for each of ``names``."""
    try:
        signature = inspect.signature(code.function)
    except (TypeError, ValueError):  # compiled functions may not tell
        return
    try:
        signature.bind(*names)
    except TypeError as error:
        raise InputError(f"{code} must take ({', '.join(names)}): {error}.") from None


def require_entrywise(code: UserCode) -> None:
    """Refuse an f that does not map an array entry by entry. Other faults show in the solve."""
    require_arguments(code, "z")
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        _require_arrays(code)
        if depends_on_neighbours(code.function, code):
            raise InputError(f"{code} {NOT_ENTRYWISE}")


def _require_arrays(code: UserCode) -> None:
    try:
        code(np.ones(2))
    except UserCodeError as error:
        try:
            code(1.0)
        except UserCodeError:
            return
        raise UserCodeError(
            f"{str(error).rstrip('.')}. f gets an array of eigenvalues, not one number or "
            "a matrix: use NumPy's entrywise functions and np.where, or put "
            "@np.vectorize(otypes=[float]) above it."
        ) from error


@contextmanager
def user_errors(code: object) -> Iterator[None]:
    """Report an exception in the block at the user's innermost line, or else under ``code``."""
    try:
        yield
    except UserCodeError:
        raise
    except (Exception, SystemExit) as error:
        raise UserCodeError(_describe(error, str(code))) from error


@contextmanager
def fresh_files() -> Iterator[None]:
    """Each file that the block uses is run again, with the modules beside it and their data.

    Afterwards the caller's own imports are as they were.
    """
    forget_files()
    modules, path = users_modules(), list(sys.path)
    try:
        with no_cached_bytecode():
            yield
    finally:
        if _run.cache_info().currsize:
            forget_modules(users_modules())
            sys.modules.update(modules)
            sys.path[:] = path


def forget_files() -> None:
    _run.cache_clear()


def forget_modules(names: Collection[str]) -> None:
    for name in names:
        del sys.modules[name]
    invalidate_caches()


@contextmanager
def no_cached_bytecode() -> Iterator[None]:
    """Write none. It would hide an edit that is made within a second and keeps the file's size."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def users_modules() -> dict[str, ModuleType]:
    """Those that are imported, but for packages with compiled parts, which load only once."""
    found = {
        name: module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and not name.startswith("__")
        and any(map(_is_users_file, _places(module)))
    }
    compiled = {
        top_name(name)
        for name, module in found.items()
        if Path(file_of(module)).suffix not in ("", ".py")
    }
    return {name: module for name, module in found.items() if top_name(name) not in compiled}


def file_of(module: ModuleType) -> str:
    return str(vars(module).get("__file__") or "")


def top_name(module: str) -> str:
    return module.partition(".")[0]


def read_source(path: Path) -> str:
    """The same text whatever the line ends and byte-order mark. PowerShell writes UTF-16."""
    try:
        content = path.read_bytes()
        if content.startswith((b"\xff\xfe", b"\xfe\xff")):
            content = content.decode("utf-16").encode()
        return decode_source(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None


def _places(module: ModuleType) -> list[str]:
    """A folder without ``__init__.py`` is a module too, which has a path and no file."""
    return [file] if (file := file_of(module)) else list(vars(module).get("__path__", ()))


@cache
def _is_users_file(name: str) -> bool:
    """Whether code is from a script or notebook, and not from Python, rbk or a package."""
    if name.startswith("<"):
        return name.startswith(("<stdin", "<python-input", "<ipython-input", "<string"))
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    folders = [Path(__file__).parent, *map(Path, libraries)]
    path = Path(name).resolve()
    # A compiled extension names its source by a relative path, which is no file here.
    if path.suffix == ".pyx" or _INSTALLED.intersection(path.parts):
        return False
    return not any(path.is_relative_to(folder.resolve()) for folder in folders)


def _describe(error: BaseException, code: str) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_users_file(f.filename)]
    # Generated code, such as a dataclass's __init__, shares the name <string> with `python -c`.
    frames = [frame for frame in frames if frame.filename != "<string>"] or frames
    place, cause = code, str(error)
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        place, cause = f"{Path(error.filename).name}, line {error.lineno}", error.msg
    elif frames:
        place = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}"
        place += f", in {frames[-1].name}" if frames[-1].name != "<module>" else ""
    kind = "" if isinstance(error, InputError) else type(error).__name__
    return ": ".join(filter(None, (place, kind, " ".join(cause.split()))))


def _name_of(function: Any) -> str:
    """
    >>> _name_of(partial(round, ndigits=2)), _name_of(lambda z: z)
    ('round(ndigits=2)', 'lambda')
    """
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        plain = {k: v for k, v in function.keywords.items() if isinstance(v, int | float | str)}
        bound = " ".join(f"{key}={value}" for key, value in plain.items())
        return _name_of(function.func) + (f"({bound})" if bound else "")
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _unbound(function: Any) -> Any:
    return function.func if isinstance(function, partial) else function


def _from_object(name: str, function: Any, identity: int, file: str) -> UserCode:
    plain = _unbound(function)
    if isinstance(plain, FunctionType):  # cloudpickle drops the file's name, which errors show
        plain.__code__ = plain.__code__.replace(co_filename=file)
    return UserCode(name, function, identity=identity)


def _from_source(source: _Source) -> UserCode:
    path, text, name = source
    module = _run(path, text)
    if name and callable(function := getattr(module, name, None)):
        return UserCode(name, function, source)
    if hasattr(module, name):
        kind = type(getattr(module, name)).__name__
        raise InputError(f"{path.name}:{name} must be a function, but its type is {kind}.")
    own = [
        key
        for key, value in vars(module).items()
        if callable(value) and getattr(value, "__module__", None) == module.__name__
    ]
    if not own:
        raise InputError(f"{path.name} defines no function {name}".rstrip() + ".")
    if not name:
        raise InputError(f"name a function of {path.name}, as in {path.name}:{own[0]}.")
    raise InputError(f"{path.name}: {unknown_name('function', name, own)}")


@cache
def _run(path: Path, text: str) -> ModuleType:
    """Run a file as a script is run: it imports from its own folder, and imports afresh."""
    loader = SourceFileLoader(FILE_MODULE + uuid4().hex, str(path))
    module = module_from_spec(ModuleSpec(loader.name, loader))
    module.__file__ = str(path)
    beside = {entry.stem for entry in path.parent.glob("*")}
    forget_modules([name for name in users_modules() if top_name(name) in beside])
    sys.modules[module.__name__] = module  # dataclasses and pickle look it up
    sys.path.insert(0, str(path.parent))
    with no_cached_bytecode(), user_errors(path.name):
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    return module
