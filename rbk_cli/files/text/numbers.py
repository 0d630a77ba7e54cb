"""Numbers as programs and people write them."""

import cmath
import re
from dataclasses import dataclass

from rbk_cli.errors import InputError
from rbk_cli.files.matrix_file import excerpt

MISSING = re.compile(r"(?i)|[-–—?.]|#[A-Z/0]+[!?]?|nan|<?n[/.]?a[.>]?|null|none|unknown")

# float() takes 1_0 for 10, so the underscore is spoiled.
_SPELLINGS = str.maketrans("−－．,dD_", "--..ee?")
# As pandas writes them, and as R and Excel do.
_TRUTH_VALUES = {"True": 1.0, "False": 0.0, "TRUE": 1.0, "FALSE": 0.0}
_NUMBER_LIKE = re.compile(r"[-−+.($€£]*\d")
_COULD_BE_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2},\d{3}")


def parse_number(text: str) -> float | complex | None:
    """The value of ``text``, or None. A comma counts as a decimal mark.

    >>> [parse_number(text) for text in ("1.5D+02", "2,75", "-5i", "1 + 2j", "1.5 kg", "i")]
    [150.0, 2.75, -5j, (1+2j), None, None]
    """
    text = text.strip().translate(_SPELLINGS)
    try:
        return float(text)
    except ValueError:
        if not re.search(r"[\d.](i|j|im)\)?$", text, re.IGNORECASE):
            return _TRUTH_VALUES.get(text)
    try:
        return complex(re.sub(r"\s*([+-])\s*", r"\1", re.sub("(?i)im?", "j", text)))
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """Whether ``text`` is a finite number. Nan and Inf may be names."""
    value = parse_number(text)
    return value is not None and cmath.isfinite(value)


def is_word(text: str) -> bool:
    """Whether ``text`` is no number, faulty or missing ones included."""
    return parse_number(text) is None and not (MISSING.fullmatch(text) or _NUMBER_LIKE.match(text))


def could_be_node(text: str) -> bool:
    """A name, such as ada or Nan, or a whole number from 0."""
    value = parse_number(text)
    return not is_number(text) or (isinstance(value, float) and value >= 0 and value.is_integer())


@dataclass
class NumberReader:
    """Reads the numbers of one file, and holds the file to one decimal mark."""

    mark: str | None = None
    comma_is_certain: bool = False
    doubt: str = ""

    def read(self, text: str, line: int) -> float | complex:
        value = parse_number(text)
        if value is None or not cmath.isfinite(value):
            found = excerpt(text) if text else "an empty cell"
            hint = " Remove the thousands separators." if _is_grouped(text) else ""
            raise InputError(f"line {line}: expected a finite number, found {found}.{hint}")
        if mark := "," if "," in text else "." if "." in text else None:
            self.mark = self.mark or mark
            if mark != self.mark:
                raise InputError(
                    f"line {line}: {excerpt(text)} has {mark!r} where earlier numbers have "
                    f"{self.mark!r}. Use one decimal mark and no thousands separators."
                )
        if mark == "," and not self.comma_is_certain:
            self.comma_is_certain = not _COULD_BE_THOUSANDS.fullmatch(text)
            self.doubt = self.doubt or f"line {line}: the comma in {excerpt(text)}"
        return value

    def finish(self) -> None:
        if self.doubt and not self.comma_is_certain:
            raise InputError(
                f"{self.doubt} could mark decimals or thousands. "
                "Use a decimal point and no thousands separators."
            )


def _is_grouped(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,3}([\s.,']\d{3})+([.,]\d+)?", text))
