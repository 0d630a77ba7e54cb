"""Turn bytes into text: Unicode in any form, Western European, or a code page that is named."""

import io
import math

from charset_normalizer import from_bytes

from rbk_cli.errors import InputError

# In order of preference. With more to choose from, or by the library's own ranking, some short
# files are garbled, even valid UTF-8.
_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "utf_16_le", "utf_16_be"]


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, without its byte-order mark.

    >>> {decode("Zoë".encode(name)) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")}
    {'Zoë'}
    """
    encoding = find_encoding(data, encoding)
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeError as error:
        raise not_text(encoding) from error


def find_encoding(data: bytes, named: str | None = None) -> str:
    """The encoding that a byte-order mark shows, else the named one, else the first that fits."""
    fits = from_bytes(data, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    for fit in sorted(fits, key=lambda fit: _ENCODINGS.index(fit.encoding)):
        # Nearly any bytes are valid UTF-16, but only true UTF-16 then has line ends.
        is_text = "\n" in str(fit) if fit.encoding.startswith("utf_16_") else "\0" not in str(fit)
        if fit.bom or (is_text and not named):
            return fit.encoding
    if named is None:
        raise not_text("Unicode or cp1252")
    return named


def require_encoding(name: str | None) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), "utf-8" if name is None else name)
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {name!r}. Use a name such as utf-8, cp1251, mac-roman or shift-jis."
        ) from None


def not_text(encoding: str) -> InputError:
    return InputError(
        f"it is not text in {encoding}, or is damaged. "
        'Save it as UTF-8, which Excel calls "CSV UTF-8", or name its code page with --encoding.'
    )
