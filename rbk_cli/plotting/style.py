"""The look shared by all figures, and how they are saved."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from rbk_cli.files.atomic import atomic_write

FORMATS = ("png", "pdf", "svg")
WIDTH = 7.2  # inches: the text width of a two-column journal page
_BARE_WIDTH = 5.1  # and of a one-column page, such as SIAM's

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, *_ = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#555555"
MARKERS = "osD^PX*h"

Look = dict[str, Any]  # keywords of a line or marker

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.2,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "rbk",
}
# Without a date, the same rows give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and save inside this context, whatever the user's matplotlibrc says."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def save_figure(figure: Figure, stem: Path, formats: Sequence[str] = ("png",)) -> list[Path]:
    """Write ``stem.png`` and so on, each atomically, and return the paths."""
    paths = [stem.with_name(f"{stem.name}.{extension}") for extension in formats]
    for path, extension in zip(paths, formats, strict=True):
        with atomic_write(path) as file:
            figure.savefig(file, format=extension, metadata=_METADATA.get(extension))
    return paths


def make_bare(figure: Figure) -> None:
    """For a journal, where the caption takes the place of the title and the footer."""
    for text in figure.texts:
        text.set(text="", in_layout=False)
    for legend in figure.legends:
        legend.set_title("")
    width, height = figure.get_size_inches()
    figure.set_size_inches(_BARE_WIDTH, height * (_BARE_WIDTH / width) ** 0.5 - 0.4)


def literal(text: str) -> str:
    r"""A user's text as matplotlib must be given it: no mathematics, no missing glyph.

    >>> print(literal("$x$ 行"))
    \$x\$ [U+884C]
    """
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    return "".join(
        char if char.isprintable() and font.get_char_index(ord(char)) else code_point(char)
        for char in text
    ).replace("$", r"\$")


def code_point(char: str) -> str:
    """What stands in for a character that a font lacks."""
    return f"[U+{ord(char):04X}]"


def decades(values: Iterable[float]) -> tuple[float, float]:
    """Limits for a logarithmic axis: powers of ten that leave room around the positive values.

    >>> decades([0.0, 3e-5, 0.2])
    (1e-05, 1.0)
    """
    powers = [math.log10(value) for value in values if 0 < value < math.inf] or [0.0]
    low, high = math.floor(min(powers) - 0.3), math.ceil(max(powers) + 0.3)
    return float(f"1e{max(low, -100)}"), float(f"1e{min(high, 100)}")
