"""The two kinds of failure that the command line reports without a traceback."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from typing import TypeVar

E = TypeVar("E", bound=BaseException)


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause; the exit code is 2."""


class RunError(RuntimeError):
    """Valid work could not be finished. The message names the cause; the exit code is 1."""


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name outside ``choices``, with the nearest valid one.

    >>> unknown_name("function", "sqr", ["exp", "sqrt"])
    InputError("unknown function 'sqr'. Did you mean 'sqrt'? Choose from: exp, sqrt.")
    """
    valid, typed = list(choices), str(name).lower()
    spelled = {choice.lower(): choice for choice in valid}
    close = get_close_matches(typed, spelled, n=len(valid) or 1, cutoff=0.5)
    nearest = max(close, key=lambda choice: _likeness(typed, choice), default=None)
    hint = f" Did you mean {spelled[nearest]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(valid)}.")


def _likeness(typed: str, choice: str) -> float:
    """Letters shared in order, plus those shared in any order: a swap beats a wrong letter."""
    match = SequenceMatcher(None, choice, typed)
    shortened = typed.startswith(choice) and len(typed) >= 2 * len(choice)  # tol for tolerance
    return match.ratio() + match.quick_ratio() + (1 if shortened else 0)


def find_cause(error: BaseException | None, kind: type[E]) -> E | None:
    """The first exception of this kind among ``error`` and those that led to it."""
    while error is not None and not isinstance(error, kind):
        error = error.__cause__ or error.__context__
    return error
