"""What the names of columns mean, and how the labels of rows are matched."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from rbk_cli.files.text.formula_guard import unprotect

UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?")  # a column of row names, and the same saved twice
AUTOMATIC = re.compile(r"(V|X|Var|Column ?|)\d+")  # as R, MATLAB, Excel and pandas make up
TOTAL = re.compile(r"(?i)((grand )?total[es]?|all|sum(m[ae])?|som(me)?|gesamt|итого|合[计計]):?")
NUMERAL = re.compile(r"[+-]?[0-9]{1,100}(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")

_END = "(node|vertex)?(id|name|label)?"
_SOURCE = f"(source|src|from|origin|sender){_END}"
_TARGET = f"(target|tgt|dst|dest|destination|to|receiver|recipient){_END}"
_PAIR = re.compile(
    r"u,v|i,j|row,col(?:umn)?|(\w{2,})[01a](id|),\1[12b]\2|(?:from|source)(\w+),(?:to|target)\3"
)


def find(pattern: str, names: list[str]) -> list[int]:
    return [place for place, name in enumerate(names) if re.fullmatch(pattern, _plain(name))]


def named(wanted: str, names: list[str]) -> list[int]:
    """The columns with this name, or else with a name that differs only in its spelling."""
    exact = [place for place, name in enumerate(names) if name == wanted]
    return exact or (find(re.escape(_plain(wanted)), names) if _plain(wanted) else [])


def named_ends(names: list[str]) -> list[int]:
    ends = find(_SOURCE, names)[:1] + find(_TARGET, names)[:1]
    return ends if len(ends) == 2 else []


def paired_ends(names: list[str]) -> list[int]:
    """Neighbours such as u and v, or gene1 and gene2. The one that is first by name comes first."""
    for place in range(len(names) - 1):
        for ends in ([place, place + 1], [place + 1, place]):
            if _PAIR.fullmatch(",".join(_plain(names[end]) for end in ends)):
                return ends
    return []


def is_known_header(names: list[str]) -> bool:
    return bool(named_ends(names) or paired_ends(names)) or are_automatic(names)


def are_automatic(names: Sequence[str]) -> bool:
    numbers = [
        name.removeprefix(found[1]) for name in names if (found := AUTOMATIC.fullmatch(name))
    ]
    return len(numbers) == len(names) and counts(numbers)


def counts(cells: Sequence[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are 0, 1, 2 and so on, as pandas counts, or 1, 2, 3, as R does."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in starts)


def match_labels(given: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """The place of each name among the labels. Its spelling may differ, if only one label fits.

    >>> match_labels(["Ann.Wu", "X7", "bob", "BOB"], ["7", "ann wu", "Bob", "bob"])
    [1, 0, 3, None]
    """
    exact = {label: place for place, label in enumerate(labels[:])}
    places = [exact.get(unprotect(name), exact.get(name)) for name in given]
    if None not in places:
        return places
    keys = list(map(_loose, labels[:]))
    uses = Counter(keys)
    loose = {key: place for place, key in enumerate(keys) if uses[key] == 1}
    return [
        loose.get(_loose(name)) if place is None else place
        for name, place in zip(given, places, strict=True)
    ]


def tidy_label(label: str) -> str:
    """One spelling for labels that look the same: composed accents, ordinary spaces."""
    if label.isascii():
        return label
    return unicodedata.normalize("NFC", re.sub("[\u00a0\u202f]", " ", label)).strip()


def plain_numeral(label: str) -> str:
    """A whole number without the point or exponent that some programs add to it.

    >>> [plain_numeral(label) for label in ("3.0", "1e+05", "007", "2.5", "ada")]
    ['3', '100000', '007', '2.5', 'ada']
    """
    if (match := NUMERAL.fullmatch(label)) and match.lastindex:
        value = Decimal(label)
        if value == int(value):
            return str(int(value))
    return label


def _loose(label: str) -> str:
    """Without case, and as R rewrites a name: a dot for each blank or dash, an X before a digit."""
    label = plain_numeral(re.sub(r"^X(?=\d)", "", tidy_label(label.strip())))
    return re.sub(r"(?<=\w)[\s\-'’/(),&]", ".", label.casefold())


def _plain(name: str) -> str:
    """A column's name without its case, punctuation or unit in brackets."""
    return re.sub(r"(?<=.)[(\[（].*|[\W_]", "", name.lower())
