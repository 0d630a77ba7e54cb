"""The manual as a site: `make docs`.

Sphinx reads the whole repository, not only this folder, so that a page's relative links lead to
the same place as on a code host. The README is the front page.
"""

import re
import shutil
from pathlib import Path
from typing import Any

import click
from sphinx.application import Sphinx

from rbk_cli.cli.main import COMMANDS, main
from rbk_cli.version import __version__

ROOT = Path(__file__).resolve().parent.parent
LINK = re.compile(r"\[([^\]]+)\]\((?!https?:)([^)#]+)[^)]*\)")  # its text, and its local file
HELP_WIDTH = 96  # characters, which fit across a page
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
LINKED = {
    (page.parent / file).resolve()
    for page in PAGES
    for _, file in LINK.findall(page.read_text(encoding="utf-8"))
}

project = "rbk"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
# A linked source file becomes a page too. Any other linked file is offered for download.
source_suffix = {".md": "markdown", ".py": "markdown"}
include_patterns = [path.relative_to(ROOT).as_posix() for path in sorted({*PAGES, *LINKED})]
exclude_patterns = [".*", "build"]  # Sphinx would walk through all of .venv

myst_heading_anchors = 4
smartquotes = False  # they would turn the two hyphens of a flag into a dash
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"rbk {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch the excerpts from a local folder


def contents(readme: str) -> str:
    """The sidebar. It has a part for each row of the README's table of the manual."""
    parts = []
    for caption, links in re.findall(r"^\| (\w+) \| (\[.*)", readme.split("## Manual")[1], re.M):
        entries = "".join(f"{title} <{file}>\n" for title, file in LINK.findall(links))
        parts.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(parts)


def command_reference() -> str:
    """The help of each command, as Click prints it."""
    group = click.Context(main, info_name="rbk", terminal_width=HELP_WIDTH, **main.context_settings)
    contexts = [group]
    for name in COMMANDS:
        command = main.get_command(group, name)
        contexts.append(click.Context(command, group, name, **command.context_settings))
    return "".join(f"\n## {c.command_path}\n\n```text\n{c.get_help()}\n```\n" for c in contexts)


def listing(path: Path, code: str) -> str:
    """A page that shows a source file, and stays out of the sidebar and the search."""
    settings = "---\norphan: true\nnosearch: true\n---"
    return f"{settings}\n# `{path.name}`\nIn `{path.parent.as_posix()}/`.\n~~~python\n{code}~~~\n"


def prepare_page(app: Sphinx, name: str, source: list[str]) -> None:
    path = Path(app.env.doc2path(name, base=False))
    if name == root_doc:
        source[0] += contents(source[0])
    elif name == "docs/commands":
        source[0] += command_reference()
    elif path.suffix == ".py":
        source[0] = listing(path, source[0])


def link_to_pages(
    app: Sphinx, kind: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """A docstring names a page by its path. In the site that becomes a link."""
    lines[:] = [re.sub(r"\b(docs/[\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", prepare_page)
    app.connect("autodoc-process-docstring", link_to_pages)
    app.connect("build-finished", add_index)
