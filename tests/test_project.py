"""What holds for the project as a whole."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rbk_cli.reproduction.report.page import fill_template
from rbk_cli.reproduction.report.sources import read_sources

ROOT = Path(__file__).parent.parent
ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)/` \|", ARCHITECTURE.partition("## ")[0], re.M)


def test_the_architecture_lists_every_folder():
    assert set(LAYERS) == {path.parent.name for path in ROOT.glob("rbk_cli/*/__init__.py")}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    imported = set()
    for source in (ROOT / "rbk_cli" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    used = {name.split(".")[1] for name in imported if name.startswith("rbk_cli.")}
    assert used
    assert not used & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_help_loads_no_numerical_library():
    code = """
import sys
from rbk_cli.cli.main import COMMANDS, main
for words in [[], *([name] for name in COMMANDS)]:
    main([*words, "--help"], standalone_mode=False)
assert "numpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_solver_loads_neither_pandas_nor_click():
    code = """
import sys
from rbk_cli import funm_multiply, scalar_function
funm_multiply(scalar_function(abs), [[2, 1], [1, 2]], [1, 0])
assert not {"pandas", "click", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_readme_has_the_findings_of_the_saved_rows():
    report, _ = fill_template(read_sources(ROOT / "results" / "paper"))
    findings = re.search("<!-- findings -->.*<!-- end of findings -->", report, re.S)[0]
    assert findings in (ROOT / "README.md").read_text(encoding="utf-8"), "run `make findings`"
