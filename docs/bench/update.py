"""Rewrite the measured parts of the docs from the rows saved beside this file.

    rbk bench --out docs/bench && python docs/bench/update.py

A part lies between the lines ``<!-- bench: TITLE -->`` and ``<!-- /bench -->``, where TITLE is a
heading of ``bench.md``.
"""

import re
from pathlib import Path

from rbk_cli.bench.page import sections
from rbk_cli.plotting.text import write_text

HERE = Path(__file__).resolve().parent
PAGES = (HERE.parent / "performance.md", HERE.parent.parent / "README.md")


def updated(text: str) -> str:
    measured = sections(HERE)

    def fill(part: re.Match[str]) -> str:
        if part[1] not in measured:
            raise SystemExit(f"bench.csv has no rows for {part[1]!r}. Run all of rbk bench.")
        return f"<!-- bench: {part[1]} -->\n{measured[part[1]]}\n<!-- /bench -->"

    return re.sub(r"<!-- bench: (.*?) -->.*?<!-- /bench -->", fill, text, flags=re.DOTALL)


if __name__ == "__main__":
    for page in PAGES:
        write_text(page, updated(page.read_text(encoding="utf-8")))
