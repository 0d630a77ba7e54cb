"""The manual's examples run, and its links lead somewhere on a code host."""

import inspect
import re
import shlex
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import rbk_cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    assert found
    return found


@pytest.mark.filterwarnings("error::rbk_cli.ConvergenceWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/traces.md"])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exec("\n".join(examples(page, "python")), {})
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/sweeps.md", "docs/problems.md", "docs/own-code.md", "docs/traces.md"],
)
def test_commands_run_at_a_small_size(page, tmp_path, monkeypatch, rbk):
    monkeypatch.chdir(tmp_path)
    script = re.sub(r"^(make|source|pip) .*\n", "", "".join(examples(page, "sh")), flags=re.M)
    *parts, rest = re.split(r"^rbk (.*)\n", script.replace("\\\n", ""), flags=re.M)
    assert parts and not rest.strip()
    for preparation, command in zip(parts[::2], parts[1::2], strict=True):
        subprocess.run(["sh", "-ec", preparation], check=True)
        words = shlex.split(command, comments=True)
        if "shaw" in words or "--n" in words:
            words += ["--n", "64", "--reps", "1"]
        result = rbk(*words)
        assert result.exit_code == 0 and "failed" not in result.stdout, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_pages_that_the_source_names_exist():
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("rbk_cli/**/*.py"))
    named = {ROOT / name for name in re.findall(r"\bdocs/[\w-]+\.md", sources)}
    assert named and named <= set(PAGES)


def test_the_api_reference_has_each_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\.\. auto\w+:: (\w+)\b(?!\.)", page)) == sorted(rbk_cli.__all__)


@pytest.mark.parametrize(
    "name", ["funm_multiply", "block_krylov", "read_matrix", "sweep", "load_results"]
)
def test_a_docstring_describes_each_argument(name):
    function = getattr(rbk_cli, name)
    described = re.findall(r"^\**(\w+)\n    \S", inspect.getdoc(function), re.M)
    assert set(inspect.signature(function).parameters) <= set(described)
