import html
import json
import re

import pandas as pd
import pytest

from rbk_cli.plotting.text import escaped, table
from rbk_cli.reproduction.report import tables
from rbk_cli.reproduction.report.page import as_html, fill_template
from rbk_cli.reproduction.report.sources import read_sources
from rbk_cli.reproduction.saved_tables import PRODUCTS, STEPS
from rbk_cli.sweeps.plan import PAPER_BLOCK_SIZES as ELLS


@pytest.fixture(scope="module")
def folder(tmp_path_factory, made_up, save, rbk):
    """Figure 6 with its extras and Table 2, but no Table 3, and a few rows from elsewhere."""
    classical = {"methods": ["rcbl"], "ells": [3]}
    folder = save(
        tmp_path_factory.mktemp("results"),
        made_up("shaw-inverse"),
        made_up("shaw-inverse", **classical, reorth="full", steps=9),
        made_up(
            "shaw-inverse", **classical, start="random", reorth="full", max_steps=40, rel_error=0.9
        ).assign(rdbi=0.0),  # as rbk 0.2 saved a space that ran out
        made_up("internet", ells=[1, 3]),
        made_up("internet", **classical, environment="env-b", steps=77),
    )
    costs = {
        ("full", "env-a"): lambda ell: 0.5 * (1 + ell / 10),
        ("tuned", "env-a"): lambda ell: 0.25 * ell,
        ("blas", "env-a"): lambda ell: 1 if ell == 1 else 4,
        ("full", "env-b"): lambda ell: 9,
    }
    matrix = {"matrix": "dense symmetric", "n": 10000, "rep": 0, "threads": 2}
    for (kernel, environment), ms in costs.items():
        case = matrix | {"kernel": kernel, "environment": environment}
        PRODUCTS.add(folder, [case | {"ell": ell, "time_s": ms(ell) / 1000} for ell in ELLS])
    studies = [
        ("ci-size", "shaw-inverse", 0, 20, 5),
        ("seeds", "shaw-inverse", 0, 20, 5),
        ("seeds", "shaw-inverse", 1, 25, 5),
        ("decay", "decay-harmonic", 0, 40, 30),
    ]
    for study, problem, seed, single, block in studies:
        rows = made_up("shaw-inverse", ["rcbl"], reps=1, problem=problem, seed=seed, n=2048)
        rows = rows.assign(study=study, steps=[single] + [block] * 6)
        STEPS.add(folder, rows.to_dict("records"))
    result = rbk("report", folder)
    assert result.exit_code == 0
    assert result.stdout.endswith(f"Report: {folder / 'report.html'}\n")
    return folder


@pytest.fixture(scope="module")
def markdown(folder):
    return (folder / "report.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def sources(folder):
    return read_sources(folder)


def test_claims_csv_has_the_papers_value_ours_and_the_verdict(folder):
    claims = pd.read_csv(folder / "claims.csv", index_col=["experiment", "id"])
    steps = claims.loc["fig6-shaw-inverse", "rcbl-steps-1-15"]
    assert list(steps[["paper", "ours", "low", "high", "verdict"]]) == [-70] * 4 + ["reproduced"]
    time = claims.loc["fig6-shaw-inverse", "rcbl-time-1-15"]
    assert time["low"] < time["ours"] < time["high"]
    assert time["ours"] == pytest.approx(100 * (6 * 2.5 / (20 * 1.1) - 1), abs=0.5)
    assert time["verdict"] == "direction only"
    assert set(claims.loc["table3-wiki-vote", "verdict"]) == {"not run"}


def test_times_are_predicted_from_this_machines_products(sources):
    assert tables.cost_of_15(sources)["Full product"] == pytest.approx([2.5 / 1.1])
    [(_, full, _, numpy)] = tables.best_block_sizes(sources)
    assert full.startswith("5<") and numpy.startswith("1<")


def test_the_studies_are_set_beside_the_papers_runs(sources):
    assert tables.reorthogonalization(sources) == [0.75]
    assert tables.decay(sources)["savings"] == {"1/k": "25% fewer"}


def test_times_from_a_crowded_machine_are_not_judged(tmp_path, made_up, save):
    manifest = save(tmp_path, made_up()) / "manifest.json"
    crowded = {"invocations": {"inv-a": {"crowded": {"shaw": 0.8}}}}
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | crowded))
    sources = read_sources(tmp_path)
    judged = [one for _, one in sources.assessment.claims if one.ours]
    assert {one.claim.measure for one in judged if one.verdict == "not judged"} == {"time_s"}
    assert all(one.verdict == "not judged" for one in judged if one.claim.measure == "time_s")
    assert all("Other work took the cores" in text for text in fill_template(sources))


def test_the_twins_have_the_same_pictures_and_the_page_needs_nothing_else(folder, markdown):
    page = (folder / "report.html").read_text(encoding="utf-8")
    pictures = re.findall(r"^!\[.*\]\((.*)\)$", markdown, re.MULTILINE)
    assert len(pictures) == page.count('src="data:image/png') == 4
    assert all((folder / picture).is_file() for picture in pictures)
    for target in re.findall(r'(?:src|href)="([^"]*)"', page):
        assert target.startswith("data:") or f'id="{target.removeprefix("#")}"' in page
    assert page.count("<table>") == markdown.count("\n| --- |") and "| ---" not in page
    assert "<code>wiki-Vote.txt</code>" in page
    assert "&lt;b&gt;Fast&lt;/b&gt; | CPU" in page
    assert r"| \<b\>Fast\</b\> \| CPU |" in markdown


@pytest.mark.parametrize(
    "text",
    ["<i>a</i> &amp; b", "![a](gone.png) [b](c)", "*a* _b_ `c`", "a | b \\| c\\", "a\n\n# b"],
)
def test_a_users_text_stays_text_on_the_page(tmp_path, text):
    page = as_html(f"# Title\n\n{escaped(text)}\n\n{table(['Name'], [[text]])}", tmp_path)
    shown = re.findall("<(?:p|td)\\b[^>]*>([^<]*)</", page)
    assert list(map(html.unescape, shown)) == [text.replace("\n", " ")] * 2


def test_a_folder_without_the_papers_experiments_is_refused(tmp_path, made_up, save, rbk):
    result = rbk("report", save(tmp_path, made_up(reps=1, function="sqrt")))
    assert result.exit_code == 2
    assert "none of the paper's experiments" in result.stderr
