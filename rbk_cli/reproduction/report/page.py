"""``rbk report``: fill the template from a result folder, and make a web page of the Markdown."""

import base64
import html
from collections import deque
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.anchors import anchors_plugin

from rbk_cli.files.atomic import require_writable
from rbk_cli.gallery.datasets import DATASETS
from rbk_cli.plotting import text
from rbk_cli.plotting.figures import FIGURES, update_folder
from rbk_cli.plotting.style import plot_style, save_figure
from rbk_cli.plotting.tables import outcomes
from rbk_cli.reproduction.claims import judge, rules
from rbk_cli.reproduction.claims.evidence import Assessment
from rbk_cli.reproduction.report import tables, wording
from rbk_cli.reproduction.report.figures import draw_figures
from rbk_cli.reproduction.report.findings import paper_findings
from rbk_cli.reproduction.report.sources import Sources, read_sources
from rbk_cli.sweeps.rivals.nystrom_cg import RANK_PER_ELL

REPORT = "report.html"
_EXACT = " (judged on exact arithmetic, which gives no change)"
_PICTURE = (
    '<label><input type="checkbox"> <span class="hint">Show at full size</span>'
    '<span class="picture"><img alt="{}" src="data:image/png;base64,{}"></span></label>'
)

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    autoescape=True,  # so that the Markdown of a macro is marked, and not escaped again
    finalize=text.escaped,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {
    "scientific": text.scientific,
    "significant": text.significant,
    "numbers": wording.numbers,
    "listed": wording.listed,
    "capitalized": wording.capitalized,
    "outcomes": outcomes,
    "as": format,
    "one_line": lambda markup: Markup(" ".join(markup.split())),
}


def write_report(folder: Path) -> str:
    """Write the figures, ``claims.csv`` and both reports. Returns a summary for the terminal."""
    sources = read_sources(folder)
    require_writable(folder / FIGURES)
    require_writable(folder)
    update_folder(sources.groups, folder)
    with plot_style():
        for name, figure in draw_figures(sources):
            save_figure(figure, folder / FIGURES / name)
    markdown, summary = fill_template(sources)
    text.write_text(folder / "claims.csv", _claims_csv(sources.assessment))
    text.write_text(folder / "report.md", markdown)
    text.write_text(folder / REPORT, as_html(markdown, folder))
    return summary


def fill_template(sources: Sources) -> tuple[str, str]:
    """The report in Markdown, and its summary."""
    names = {
        "sources": sources,
        "assessment": sources.assessment,
        "findings": paper_findings(sources),
        "tables": tables,
        "wording": wording,
        "rules": rules,
        "judge": judge,
        "table": text.table,
        "DATASETS": DATASETS,
        "RANK_PER_ELL": RANK_PER_ELL,
    }
    filled: Any = _TEMPLATES.get_template("report.md.jinja").make_module(names)
    return str(filled).lstrip(), str(filled.summary)


def as_html(markdown: str, folder: Path) -> str:
    """One file that needs no other: it holds the pictures that ``folder`` has."""

    def picture(_: Any, tokens: list, place: int, *unused: Any) -> str:
        data = base64.b64encode((folder / tokens[place].attrs["src"]).read_bytes()).decode()
        return _PICTURE.format(html.escape(tokens[place].content), data)

    parser = MarkdownIt().enable("table").use(anchors_plugin, max_level=3)
    parser.add_render_rule("image", picture)
    parser.add_render_rule("table_open", lambda *_: '<div class="table"><table>')
    parser.add_render_rule("table_close", lambda *_: "</table></div>")
    tokens = parser.parse(markdown)
    # On a narrow screen a row becomes a card, in which each cell shows its column's heading.
    headings: deque[str] = deque()
    for token, inside in pairwise(tokens):
        if token.type == "table_open":
            headings.clear()
        elif token.type == "th_open":
            headings.append(inside.content)
        elif token.type == "td_open":
            token.attrSet("data-label", headings[0])
            headings.rotate(-1)
    body = parser.renderer.render(tokens, parser.options, {}).replace(" = ", "&nbsp;=&nbsp;")
    title = next(token.content for token in tokens if token.type == "inline")
    return _TEMPLATES.get_template("page.html").render(title=title, body=Markup(body))


def _claims_csv(assessment: Assessment) -> str:
    rows = [
        {
            "experiment": evidence.experiment.name,
            "id": judgement.claim.id,
            "place": evidence.experiment.place,
            "section": evidence.experiment.section,
            "claim": judgement.claim.text
            + (_EXACT if judgement.claim.settled_by_mathematics else ""),
            "measure": judgement.claim.measure,
            "statistic": judgement.claim.statistic,
            "kind": judgement.claim.kind,
            "unit": "percent" if judgement.claim.against else "level",
            "paper": judgement.claim.paper,
            **{key: getattr(judgement.ours, key, None) for key in ("value", "low", "high")},
            "verdict": judgement.verdict,
            "runs": judgement.runs,
            "unconverged": judgement.unconverged,
            "n": evidence.n or "",
            "environment": assessment.environment if judgement.ours else "",
            "finding": judgement.claim.finding,
            "aside": judgement.claim.aside,
            "noise": judgement.noise or "",
            "basis": evidence.basis(judgement.claim) if judgement.ours else "",
        }
        for evidence, judgement in assessment.claims
    ]
    table = pd.DataFrame(rows).rename(columns={"value": "ours"})
    return str(table.to_csv(index=False, lineterminator="\n"))
