"""Problems as a plain-text table."""

from collections.abc import Sequence

from rbk_cli.gallery.registry import ProblemSpec
from rbk_cli.gallery.values import short_number

_LEGEND = """\
--n resizes every problem but those marked *, which are downloaded on first use or read from
RBK_DATA_DIR. Lanczos methods need a symmetric A; Arnoldi methods take any."""


def formula(function: str, t: complex | str, shift: complex | str) -> str:
    """f(t·A + shift·I) as one would write it. t and the shift may be names.

    >>> formula("exp", -1, 0), formula("sqrt", 2, 0.01), formula("pow:-0.3", -2j, 1 + 1j)
    ('exp(-A)', 'sqrt(2A + 0.01I)', '(-2iA + (1+1i)I)^-0.3')
    """
    factor, offset = (f"{x}·" if isinstance(x, str) else short_number(x) for x in (t, shift))
    factor = {"1": "", "-1": "-"}.get(factor, factor)
    added = f" + {offset}I".replace("+ -", "- ") if shift else ""
    if function.startswith("pow:"):
        return f"({factor}A{added})^{function.removeprefix('pow:')}"
    return f"{function}({factor}A{added})"


def problem_table(specs: Sequence[ProblemSpec]) -> str:
    rows = [("name", "n", "symmetric", "f", "b", "tol", "A")]
    rows += [
        (
            spec.name,
            f"{spec.n}{'' if spec.resizable else '*'}",
            "yes" if spec.hermitian else "no",
            formula(spec.function, spec.t, spec.shift),
            spec.rhs,
            f"{spec.tol:g}",
            spec.title,
        )
        for spec in specs
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", _LEGEND])
