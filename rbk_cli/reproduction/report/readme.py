"""``python -m rbk_cli.reproduction.report.readme DIR README.md`` renews the README's findings.

They stand between the two comments below.
"""

import sys
from pathlib import Path

from rbk_cli.plotting.text import as_markdown, write_text
from rbk_cli.reproduction.report.findings import findings_table, paper_findings
from rbk_cli.reproduction.report.sources import read_sources

BEGIN, END = "<!-- findings -->", "<!-- end of findings -->"


def with_findings(readme: Path, folder: Path) -> str:
    """The text of ``readme`` with the findings of the result folder ``folder``, below it."""
    before, begin, rest = readme.read_text(encoding="utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not (begin and end):
        raise ValueError(f"{readme} lacks the line {BEGIN}, or after it {END}.")
    table = findings_table(paper_findings(read_sources(folder)))
    return f"{before}{BEGIN}\n\n{as_markdown([table], readme.resolve().parent)}\n{END}{after}"


if __name__ == "__main__":
    folder, readme = map(Path, sys.argv[1:])
    write_text(readme, with_findings(readme, folder))
